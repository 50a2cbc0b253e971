"""Reserves: requirements by zone, met from the units' headroom and ramp rates."""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from pyomo_sed.dispatch.schedules import load_mw, output_range_mw
from pyomo_sed.grid.schema import Case, Generator, Reserve, ReserveOffer


def reserve_offers(case: Case, reserve: Reserve) -> tuple[ReserveOffer, ...]:
    """The listed offers, or else a free one from every generator in the zone."""
    if reserve.offers is not None:
        return reserve.offers
    zone = _zone(case, reserve)
    return tuple(ReserveOffer(generator=unit.id) for unit in case.generators if unit.bus in zone)


def add_reserves(model: pyo.ConcreteModel, case: Case) -> None:
    if case.reserves:
        _add_offers(model, case)
        _add_requirements(model, case)
        _add_unit_limits(model, case)


def _add_offers(model: pyo.ConcreteModel, case: Case) -> None:
    """0 ≤ reserve ≤ the least of the offer, the unit's range and what it can ramp in time."""
    units = {unit.id: unit for unit in case.generators}
    most_mw = {
        (reserve.id, offer.generator): min(
            math.inf if offer.max_mw is None else offer.max_mw,
            _reach_mw(units[offer.generator], reserve.direction, reserve.response_minutes),
        )
        for reserve in case.reserves
        for offer in reserve_offers(case, reserve)
    }

    def reserve_range(_: pyo.ConcreteModel, r: str, g: str, t: int) -> tuple[float, float]:
        low, high = output_range_mw(units[g], t)
        return 0, min(most_mw[r, g], high - low)

    model.reserve_offers = pyo.Set(initialize=list(most_mw), dimen=2)
    model.reserve = pyo.Var(model.reserve_offers, model.periods, bounds=reserve_range)


def _add_requirements(model: pyo.ConcreteModel, case: Case) -> None:
    """Σ reserve + shortfall ≥ a fixed amount + shares of the zone's load and wind on offer."""
    reserves = {reserve.id: reserve for reserve in case.reserves}
    zones = {reserve.id: _zone(case, reserve) for reserve in case.reserves}
    net_load_mw = load_mw(case)
    zone_load_mw = {
        r: net_load_mw[:, [bus in zone for bus in model.buses]].sum(axis=1).clip(min=0).tolist()
        for r, zone in zones.items()
    }

    def requirement(model: pyo.ConcreteModel, r: str, t: int) -> Any:
        reserve = reserves[r]
        fixed_mw = reserve.requirement_mw
        need = fixed_mw[t] if isinstance(fixed_mw, tuple) else fixed_mw
        need += reserve.load_share * zone_load_mw[r][t]
        for farm in case.wind_farms:
            if reserve.wind_share and farm.bus in zones[r]:
                need += reserve.wind_share * model.wind_offer[farm.id, t]
        held = sum(model.reserve[r, g, t] for owner, g in model.reserve_offers if owner == r)
        return held + model.reserve_shortfall[r, t] - need >= 0

    model.reserves = pyo.Set(initialize=list(reserves))
    model.reserve_shortfall = pyo.Var(
        model.reserves,
        model.periods,
        bounds=lambda _, r, t: (0, 0 if reserves[r].shortfall_cost is None else None),
    )
    model.reserve_requirements = pyo.Constraint(model.reserves, model.periods, rule=requirement)


def _add_unit_limits(model: pyo.ConcreteModel, case: Case) -> None:
    """A unit's reserves share its headroom, and those due within a time share its ramp."""
    units = {unit.id: unit for unit in case.generators}
    reserves = {reserve.id: reserve for reserve in case.reserves}
    served: dict[tuple[str, str], list[Reserve]] = defaultdict(list)
    for r, g in model.reserve_offers:
        served[reserves[r].direction, g].append(reserves[r])

    def headroom(model: pyo.ConcreteModel, direction: str, g: str, t: int) -> Any:
        low, high = output_range_mw(units[g], t)
        held = sum(model.reserve[reserve.id, g, t] for reserve in served[direction, g])
        if direction == "up":
            return model.generation[g, t] + held <= high
        return model.generation[g, t] - held >= low

    def ramp(model: pyo.ConcreteModel, r: str, g: str, t: int) -> Any:
        direction, minutes = reserves[r].direction, reserves[r].response_minutes
        due = [other for other in served[direction, g] if other.response_minutes <= minutes]
        reach_mw = _reach_mw(units[g], direction, minutes)
        if len(due) == 1 or reach_mw == math.inf:
            return pyo.Constraint.Skip
        return sum(model.reserve[other.id, g, t] for other in due) <= reach_mw

    model.reserve_providers = pyo.Set(initialize=list(served), dimen=2)
    model.reserve_headroom = pyo.Constraint(model.reserve_providers, model.periods, rule=headroom)
    model.reserve_ramp_limits = pyo.Constraint(model.reserve_offers, model.periods, rule=ramp)


def _zone(case: Case, reserve: Reserve) -> set[str]:
    return {bus.id for bus in case.buses} if reserve.buses is None else set(reserve.buses)


def _reach_mw(unit: Generator, direction: str, minutes: float) -> float:
    ramp_mw_per_h = unit.ramp_up_mw_per_h if direction == "up" else unit.ramp_down_mw_per_h
    return math.inf if ramp_mw_per_h is None else ramp_mw_per_h * minutes / 60
