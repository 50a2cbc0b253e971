"""From a program's numbers to a `Dispatch`, whichever solver and network part gave them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_sed.dispatch.program import Label, Program, Solution
from pyomo_sed.dispatch.result import Dispatch, Table, table_values
from pyomo_sed.errors import warn
from pyomo_sed.grid.network import Floats, Ints, Network
from pyomo_sed.grid.schema import Case

_PRICE_TABLES = (
    "prices",
    "energy_prices",
    "congestion_prices",
    "line_shadow_prices",
    "congestion_rent",
    "reserve_prices",
)
_CYCLING_MW = 1e-3


@dataclass(frozen=True)
class NetworkAnswer:
    """Flows of the branches in service, each bus's balance dual, and the line limits' duals."""

    flows_mw: Floats
    bus_duals: Floats
    limit_period: Ints
    limit_branch: Ints
    limit_duals: Floats
    limit_mw: Floats


class Readout:
    """Knows where each table's numbers are among a program's columns and rows."""

    def __init__(self, case: Case, network: Network, program: Program) -> None:
        self._case, self._network, self._program = case, network, program
        self._buses, self._branches = _ids(case.buses), _ids(case.branches)
        self._in_service = np.flatnonzero([branch.in_service for branch in case.branches])
        columns, rows = _by_component(program.columns), _by_component(program.rows)
        sources = {
            "generation_mw": ("generation", case.generators),
            "wind_offer_mw": ("wind_offer", case.wind_farms),
            "wind_used_mw": ("wind_used", case.wind_farms),
            "shedding_mw": ("shedding", case.buses),
            "charge_mw": ("charge", case.storage),
            "discharge_mw": ("discharge", case.storage),
            "stored_mwh": ("stored", case.storage),
            "dc_flows_mw": ("dc_flow", case.dc_lines),
            "reserve_shortfall_mw": ("reserve_shortfall", case.reserves),
        }
        self.columns = {
            table: (_ids(parts), self._places(columns[variable], _ids(parts)))
            for table, (variable, parts) in sources.items()
        }
        self._reserves = {}
        for reserve in _ids(case.reserves):
            own = {key[1:]: j for key, j in columns["reserve"].items() if key[0] == reserve}
            units = tuple(unit for unit, t in own if t == 0)
            self._reserves[reserve] = units, self._places(own, units)
        self._requirements = self._places(rows["reserve_requirements"], _ids(case.reserves))
        self._angle_parts = (
            columns["flow"],
            rows["power_balance"],
            rows["line_limits"] | rows["security_limits"],
        )

    def from_angles(self, solution: Solution) -> NetworkAnswer:
        """The network's part of the answer, for a program that has bus angles."""
        flows, balances, limits = self._angle_parts
        branches = _ids(self._network.branches)
        index = {branch: k for k, branch in enumerate(branches)}
        duals = np.zeros(len(self._program.rows)) if solution.duals is None else solution.duals
        binding = {key: i for key, i in limits.items() if duals[i]}
        rows = np.array(list(binding.values()), np.intp)
        return NetworkAnswer(
            flows_mw=_picked(solution.x, self._places(flows, branches)),
            bus_duals=_picked(duals, self._places(balances, self._buses)),
            limit_period=np.array([key[-1] for key in binding], np.intp),
            limit_branch=np.array([index[key[0]] for key in binding], np.intp),
            limit_duals=duals[rows],
            limit_mw=(self._program.matrix @ solution.x)[rows],
        )

    def dispatch(
        self, cost: float, solution: Solution, grid: NetworkAnswer, wind_gradient: Floats | None
    ) -> Dispatch:
        x = solution.x
        tables = {name: Table(ids, _picked(x, at)) for name, (ids, at) in self.columns.items()}
        offer, used = tables["wind_offer_mw"], tables["wind_used_mw"]
        tables["curtailment_mw"] = Table(offer.ids, np.maximum(offer.values - used.values, 0))
        flows_mw = np.zeros((self._case.periods, len(self._branches)))
        flows_mw[:, self._in_service] = grid.flows_mw
        tables["flows_mw"] = Table(self._branches, flows_mw)
        prices = (
            dict.fromkeys(_PRICE_TABLES)
            if solution.duals is None
            else self._prices(solution.duals, grid)
        )
        reserves = {r: Table(ids, _picked(x, at)) for r, (ids, at) in self._reserves.items()}
        return Dispatch(self._case, cost, wind_gradient, {**tables, **prices}, reserves)

    def _prices(self, duals: Floats, grid: NetworkAnswer) -> dict[str, Table | None]:
        hours, network = self._case.period_hours, self._network
        prices = grid.bus_duals / hours
        energy = prices[:, network.references[network.island]]
        shadow, rent = np.zeros((2, self._case.periods, len(self._branches)))
        places = (grid.limit_period, self._in_service[grid.limit_branch])
        # An interior-point method leaves a trace of a dual on limits that do not bind.
        limit_duals = np.where(abs(grid.limit_duals) > 1e-5 * hours, grid.limit_duals, 0)
        np.add.at(shadow, places, abs(limit_duals) / hours)
        np.add.at(rent, places, -limit_duals * grid.limit_mw)
        return {
            "prices": Table(self._buses, prices),
            "energy_prices": Table(self._buses, energy),
            "congestion_prices": Table(self._buses, prices - energy),
            "line_shadow_prices": Table(self._branches, shadow),
            "congestion_rent": Table(self._branches, rent),
            "reserve_prices": Table(
                tuple(self._reserves), _picked(duals, self._requirements) / hours
            ),
        }

    def _places(self, members: dict[tuple[Any, ...], int], ids: Sequence[str]) -> Ints:
        """Periods × ids of the members' positions, with −1 where there is none."""
        places = [[members.get((name, t), -1) for name in ids] for t in range(self._case.periods)]
        return np.array(places, np.intp)


def cycling(dispatch: Dispatch) -> Ints:
    """The (period, unit) pairs in which storage charges and discharges at once."""
    if not dispatch.case.storage:
        return np.zeros((0, 2), np.intp)
    both_mw = np.minimum(
        table_values(dispatch, "charge_mw"), table_values(dispatch, "discharge_mw")
    )
    return np.argwhere(both_mw > _CYCLING_MW)


def warn_of_cycling(dispatch: Dispatch) -> None:
    places = cycling(dispatch)
    for unit in np.unique(places[:, 1]):
        periods = ", ".join(map(str, places[places[:, 1] == unit, 0]))
        warn(
            f'storage "{dispatch.case.storage[unit].id}" charges and discharges at once in period '
            f"{periods}: it burns surplus energy in its losses, which a real unit may not do"
        )


def _picked(values: Floats, places: Ints) -> Floats:
    """The values at those places, and 0 where a place is −1."""
    return np.where(places < 0, 0.0, values[places]) if len(values) else np.zeros(places.shape)


def _ids(parts: Iterable[Any]) -> tuple[str, ...]:
    return tuple(part.id for part in parts)


def _by_component(labels: list[Label]) -> dict[str, dict[tuple[Any, ...], int]]:
    positions: dict[str, dict[tuple[Any, ...], int]] = defaultdict(dict)
    for position, (component, key) in enumerate(labels):
        positions[component][key] = position
    return positions
