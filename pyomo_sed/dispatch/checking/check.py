"""An independent check of a dispatch against its case.

It shares no code with the model or its network matrices: from the case and the stored numbers
it works out the flows, every limit and the cost again. It tests feasibility, not optimality.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pyomo_sed.dispatch.checking import units
from pyomo_sed.dispatch.checking.findings import (
    Array,
    Judge,
    Violation,
    beyond_tolerance,
    column,
    figure,
)
from pyomo_sed.dispatch.checking.network import check_network
from pyomo_sed.dispatch.checking.stored import Stored, read_stored
from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.grid.messages import shown
from pyomo_sed.grid.schema import Case, Cost

__all__ = ["Violation", "check_dispatch"]


class _HasDict(Protocol):
    def to_dict(self) -> Mapping[str, Any]: ...


def check_dispatch(
    case: Case, dispatch: _HasDict | Mapping[str, Any] | PathLike
) -> list[Violation]:
    """Every rule of the case that the dispatch breaks; an empty list if it is sound.

    `dispatch` is a `Dispatch`, its `to_dict()`, or the folder or file that `solve --out` wrote.
    The wind on offer is taken from the dispatch. What `customize` added is not known here.
    """
    if not isinstance(case, Case):
        raise InputError(f"the case must be a Case, as load_case returns, not {shown(case)}")
    stored = read_stored(case, dispatch)
    loads_mw = _loads_mw(case)
    load_buses = [load.bus for load in case.loads]
    load_mw = _by_bus(case, load_buses, loads_mw)
    return [
        *check_network(case, stored, _supply_mw(case, stored) - load_mw),
        *units.check_output(case, stored),
        *units.check_ramps(case, stored),
        *units.check_wind(case, stored),
        *units.check_storage(case, stored),
        *units.check_dc_lines(case, stored),
        *units.check_reserves(case, stored, load_mw),
        *_check_shedding(case, stored, _by_bus(case, load_buses, np.maximum(loads_mw, 0))),
        *_check_totals(case, stored),
    ]


def _loads_mw(case: Case) -> Array:
    loads_mw = np.zeros((len(case.loads), case.periods))
    for row, load in enumerate(case.loads):
        loads_mw[row] = np.multiply(load.mw, case.profiles[load.profile] if load.profile else 1)
    return loads_mw


def _by_bus(case: Case, buses: Sequence[str], power_mw: Array) -> Array:
    position = {bus.id: index for index, bus in enumerate(case.buses)}
    total_mw = np.zeros((len(case.buses), case.periods))
    np.add.at(total_mw, np.array([position[bus] for bus in buses], int), power_mw)
    return total_mw


def _supply_mw(case: Case, stored: Stored) -> Array:
    """What each bus gets from everything but its branches; shed load counts as supply."""
    lines, sent_mw = case.dc_lines, stored.dc_flows_mw
    arriving_mw = sent_mw * column(1 - line.loss_fraction for line in lines)
    arriving_mw -= column(line.loss_mw * line.in_service for line in lines)
    return (
        stored.shedding_mw
        + _by_bus(case, [unit.bus for unit in case.generators], stored.generation_mw)
        + _by_bus(case, [farm.bus for farm in case.wind_farms], stored.wind_used_mw)
        + _by_bus(case, [unit.bus for unit in case.storage], stored.discharge_mw - stored.charge_mw)
        + _by_bus(case, [line.to_bus for line in lines], arriving_mw)
        - _by_bus(case, [line.from_bus for line in lines], sent_mw)
    )


def _check_shedding(case: Case, stored: Stored, demand_mw: Array) -> Iterator[Violation]:
    judge = Judge("bus", [bus.id for bus in case.buses])
    allowed_mw = demand_mw * (case.shedding_cost is not None)
    yield from judge.not_negative("shedding", "it sheds", stored.shedding_mw)
    yield from judge.at_most("shedding", "it sheds", stored.shedding_mw, "the allowed", allowed_mw)


def _check_totals(case: Case, stored: Stored) -> Iterator[Violation]:
    hours = case.period_hours
    rates = column(unit.emission_t_per_mwh for unit in case.generators)
    emissions_t = hours * float((rates * stored.generation_mw).sum())
    shed_mwh = hours * float(stored.shedding_mw.sum())
    cost = hours * (_running_cost(case, stored) + _reserve_cost(case, stored))
    cost += (case.shedding_cost or 0) * shed_mwh + case.emission_price * emissions_t
    for kind, key, due in (
        ("shedding", "shed_mwh", shed_mwh),
        ("wind", "curtailed_mwh", hours * float(stored.curtailment_mw.sum())),
        ("emissions", "emissions_t", emissions_t),
        ("cost", "cost", cost),
    ):
        stated = stored.totals[key]
        if beyond_tolerance(abs(stated - due), due):
            message = f"{key} is stated as {figure(stated)}, but the tables give {figure(due)}"
            yield Violation(kind, None, None, abs(stated - due), message)
    cap_t = case.emission_cap_t
    if cap_t is not None and beyond_tolerance(emissions_t - cap_t, cap_t):
        message = f"emissions are {figure(emissions_t)} t, above the cap of {figure(cap_t)} t"
        yield Violation("emissions", None, None, emissions_t - cap_t, message)


def _running_cost(case: Case, stored: Stored) -> float:
    """$/h, summed over the periods."""
    outputs = zip(case.generators, stored.generation_mw, units.commitment(case), strict=True)
    lines = zip(case.dc_lines, stored.dc_flows_mw, strict=True)
    return sum(_cost_at(unit.cost, output_mw[on]) for unit, output_mw, on in outputs) + sum(
        _cost_at(line.cost, flow_mw) for line, flow_mw in lines if line.cost and line.in_service
    )


def _cost_at(cost: Cost, power_mw: Array) -> float:
    if cost.points is None:
        return float(np.polyval([cost.quadratic, cost.linear, cost.constant], power_mw).sum())
    corners_mw, dollars = np.array(cost.points).T
    slopes = np.diff(dollars) / np.diff(corners_mw)
    return float((dollars[:-1] + slopes * (power_mw[:, None] - corners_mw[:-1])).max(axis=1).sum())


def _reserve_cost(case: Case, stored: Stored) -> float:
    """$/h, summed over the periods."""
    row = {unit.id: index for index, unit in enumerate(case.generators)}
    cost = 0.0
    for index, reserve in enumerate(case.reserves):
        cost += (reserve.shortfall_cost or 0) * stored.reserve_shortfall_mw[index].sum()
        for offer in reserve.offers or ():
            cost += offer.price * stored.reserves_mw[index][row[offer.generator]].sum()
    return float(cost)
