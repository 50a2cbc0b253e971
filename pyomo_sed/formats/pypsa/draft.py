"""The case that a network is being turned into."""

from collections import defaultdict
from typing import Any

import numpy as np

from pyomo_sed.formats.pypsa.components import Components, Floats, once_or_each
from pyomo_sed.formats.pypsa.horizon import Horizon
from pyomo_sed.formats.translation import UNLIMITED_FROM_MW, Ids, Ledger, beyond_any_mw, named

_KINDS = ("Bus", "Load", "Generator", "Line", "Transformer", "Link", "StorageUnit", "Store")


class Draft:
    """A network's components by kind, and the case's lists as they fill."""

    def __init__(self, network: Any, horizon: Horizon, ledger: Ledger) -> None:
        self.network, self.horizon, self.ledger = network, horizon, ledger
        self.tables = {kind: Components(network, kind, horizon.rows, ledger) for kind in _KINDS}
        self.lists: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.values: dict[str, Any] = {}
        buses = self.tables["Bus"]
        self._areas = dict(zip(map(str.strip, buses.names), buses.texts("country"), strict=True))
        self._bus_ids, self._link_ids = Ids(buses.names), Ids(self.tables["Link"].names)
        self._behind_lines: list[str] = []
        self._unlimited_mw = beyond_any_mw(
            [
                *np.abs(self.tables["Load"].series("p_set")).max(axis=0),
                *(mw for kind in _KINDS for mw in self.tables[kind].numbers("p_nom", 0.0)),
                *self.tables["Store"].numbers("e_nom") / horizon.hours,
            ]
        )
        for bus, area in self._areas.items():
            self.lists["buses"].append({"id": bus, "area": area or None})
        if len(self._areas) < len(buses):
            raise ledger.error("two buses have names that differ only in the spaces round them")

    def finite(self, mw: Floats, periods_worth: float = 1.0) -> Floats:
        """The limits, with a size that nothing can reach in place of infinity."""
        infinite = np.abs(mw) >= UNLIMITED_FROM_MW
        if infinite.any():
            self.ledger.note(f"Assumed: an infinite capacity is {self._unlimited_mw:,.0f} MW.")
        return np.where(infinite, np.copysign(self._unlimited_mw * periods_worth, mw), mw)

    def behind_priced_line(
        self, name: str, bus: str, limits_mw: tuple[float, float], cost: dict[str, Any]
    ) -> str:
        """The bus for a plant or a store, which in a case has no cost of its own.

        If it has one in PyPSA, it gets a bus to itself, and a DC line from there bears the cost.
        """
        if not any(np.any(value) for value in cost.values()):
            return bus
        own_bus = self._bus_ids.claim(name, f"{name} terminal")
        self.lists["buses"].append({"id": own_bus, "area": self._areas.get(bus) or None})
        self.lists["dc_lines"].append(
            {
                "id": self._link_ids.claim(name, f"{name} cost"),
                "from_bus": own_bus,
                "to_bus": bus,
                "p_min_mw": limits_mw[0],
                "p_max_mw": limits_mw[1],
                "cost": cost,
            }
        )
        self._behind_lines.append(name)
        return own_bus

    def note_priced_lines(self) -> None:
        if self._behind_lines:
            priced = named("here", self._behind_lines)
            self.ledger.note(
                f"Assumed: a plant or store with a marginal cost ({priced}) has a bus of its own, "
                "behind a DC line that bears that cost."
            )


def costs_of(table: Components, sign: Floats | float = 1.0) -> list[dict[str, Any]]:
    """Each component's cost per MW at its bus, which is `sign` times PyPSA's variable."""
    linear = table.series("marginal_cost") / sign
    quadratic = table.steady("marginal_cost_quadratic") / np.square(sign)
    return [
        {"linear": once_or_each(linear[:, at]), "quadratic": float(quadratic[at])}
        for at in range(len(table))
    ]
