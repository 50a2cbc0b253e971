"""The tables `poly_cost` and `pwl_cost`, as `rundcopp` reads them."""

from typing import Any

import numpy as np

from pyomo_sed.formats.pandapower.elements import Element, elements
from pyomo_sed.formats.translation import Ledger, named

_TERMS = {"constant": "cp0_eur", "linear": "cp1_eur_per_mw", "quadratic": "cp2_eur_per_mw2"}


class Costs:
    def __init__(self, net: Any, ledger: Ledger) -> None:
        self._ledger = ledger
        curves = [c for c in elements(net, "pwl_cost", ledger) if c.cells.get("power_type") != "q"]
        polynomials = elements(net, "poly_cost", ledger)
        self._rows: dict[tuple[Any, float], Element] = {}
        for row in (*polynomials, *curves):
            first = self._rows.setdefault((row.cells.get("et"), row.number("element")), row)
            if first is not row:
                raise ledger.error(f"{first.label} and {row.label} are costs of the same element")
        if curves and any(row.number("cp0_eur", 0.0) for row in polynomials):
            ledger.warn("cp0_eur counts here, but rundcopp leaves it out once there is a pwl_cost")

    def of_unit(self, part: Element, draws: bool) -> dict[str, Any] | None:
        """The cost of the power that it feeds in; None if the network has no costs at all."""
        if not self._rows:
            return None
        if (row := self._rows.get((part.table, part.index))) is None:
            self._ledger.note("Assumed, as in rundcopp: a unit without a cost is free.")
            return {}
        return self._fed_in(row, part, draws)

    def of_dc_line(self, part: Element) -> dict[str, Any] | None:
        """The cost of the power that it draws at its from_bus."""
        if (row := self._rows.get((part.table, part.index))) is None:
            return None
        cost = self._fed_in(row, part, draws=True)
        if "points" in cost:
            return {"points": [(-mw, per_h) for mw, per_h in reversed(cost["points"])]}
        return cost | {"linear": -cost["linear"]}

    def _fed_in(self, row: Element, part: Element, draws: bool) -> dict[str, Any]:
        sign, cost = -1 if draws else 1, dict[str, Any]()
        if row.table == "poly_cost":
            cost = {term: 0.0 + sign * row.number(key, 0.0) for term, key in _TERMS.items()}
            beyond_linear = bool(cost["constant"] or cost["quadratic"])
        else:
            starts_mw, ends_mw, slopes = self._segments(row).T
            per_h = np.cumsum([starts_mw[0] * slopes[0], *((ends_mw - starts_mw) * slopes)])
            cost["points"] = np.column_stack([[starts_mw[0], *ends_mw], sign * per_h]).tolist()
            beyond_linear = len(set(slopes)) > 1
        if draws and beyond_linear:
            self._ledger.warn(
                f"{named(part.table, [part.name])}: as in rundcopp, its cost is read as minus that "
                "function of the power fed in, which for more than a linear term is not the same "
                "function of the power drawn"
            )
        return cost

    def _segments(self, row: Element) -> Any:
        try:
            segments = np.array(row.cells.get("points"), float)
        except (TypeError, ValueError):
            segments = np.empty(0)
        if segments.shape[1:] != (3,) or not np.array_equal(segments[1:, 0], segments[:-1, 1]):
            raise self._ledger.error(
                f"{row.label}: points must be [from MW, to MW, cost per MW], each beginning where "
                "the last one ends"
            )
        return segments
