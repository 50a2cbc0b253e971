"""The check's rules for wind farms, other renewables, storage and DC lines."""

from collections.abc import Iterator

import numpy as np

from pyomo_sed.dispatch.checking.findings import Array, Judge, Violation, by_period, column
from pyomo_sed.dispatch.checking.stored import Stored
from pyomo_sed.grid.schema import Case


def check_plants(case: Case, stored: Stored) -> Iterator[Violation]:
    curtailed = np.split(stored.curtailment_mw, [len(case.wind_farms)])
    wind = case.wind_farms, stored.wind_offer_mw, stored.wind_used_mw, curtailed[0]
    other = case.renewables, stored.renewable_offer_mw, stored.renewable_used_mw, curtailed[1]
    for kind, noun, (plants, offer_mw, used_mw, curtailed_mw) in (
        ("wind", "wind farm", wind),
        ("renewable", "renewable", other),
    ):
        judge = Judge(noun, [plant.id for plant in plants])
        capacity_mw, unused_mw = column(plant.capacity_mw for plant in plants), offer_mw - used_mw
        yield from judge.at_most(kind, "it offers", offer_mw, "its capacity of", capacity_mw)
        yield from judge.at_most(kind, "it delivers", used_mw, "its offer of", offer_mw)
        yield from judge.not_negative(kind, "it delivers", used_mw)
        yield from judge.equal(kind, "it curtails", curtailed_mw, "the unused offer is", unused_mw)
    yield from _check_renewables(case, stored)


def _check_renewables(case: Case, stored: Stored) -> Iterator[Violation]:
    """A plant offers its forecast unless it was uncertain; its minimum then keeps its share."""
    plants, offer_mw = case.renewables, stored.renewable_offer_mw
    judge = Judge("renewable", [plant.id for plant in plants])
    forecast_mw = by_period((plant.forecast_mw for plant in plants), case.periods, 0)
    due_mw = np.where(column(p.id in stored.uncertain for p in plants), offer_mw, forecast_mw)
    yield from judge.equal("renewable", "it offers", offer_mw, "its forecast is", due_mw)
    share = np.divide(offer_mw, forecast_mw, out=np.zeros_like(offer_mw), where=forecast_mw > 0)
    least_mw = share * by_period((plant.min_mw for plant in plants), case.periods, 0)
    least_mw = np.where(column(plant.must_take for plant in plants), offer_mw, least_mw)
    used_mw = np.maximum(stored.renewable_used_mw, 0)
    yield from judge.at_least("renewable", "it delivers", used_mw, "its minimum of", least_mw)


def charge_limits_mw(case: Case) -> Array:
    limit_mw = column((unit.charge_power_mw for unit in case.storage), np.nan)
    return np.where(np.isnan(limit_mw), column(unit.power_mw for unit in case.storage), limit_mw)


def check_storage(case: Case, stored: Stored) -> Iterator[Violation]:
    units, hours = case.storage, case.period_hours
    judge, level_mwh = Judge("storage", [unit.id for unit in units]), stored.stored_mwh
    inflow_mw = by_period((unit.inflow_mw for unit in units), case.periods)
    for what, flow_mw, rule, limit_mw in (
        ("it charges", stored.charge_mw, "its power of", charge_limits_mw(case)),
        ("it discharges", stored.discharge_mw, "its power of", column(u.power_mw for u in units)),
        ("it spills", stored.spill_mw, "its inflow of", inflow_mw),
    ):
        yield from judge.not_negative("storage", what, flow_mw)
        yield from judge.at_most("storage", what, flow_mw, rule, limit_mw)
    gain_mw = stored.charge_mw * column(unit.charge_efficiency for unit in units)
    gain_mw -= stored.discharge_mw / column(unit.discharge_efficiency for unit in units)
    gain_mw += inflow_mw - stored.spill_mw
    is_cyclic = column(unit.final_mwh == "cyclic" for unit in units)
    initial_mwh = np.where(is_cyclic, level_mwh[:, -1:], column(u.initial_mwh for u in units))
    kept = column(1 - unit.self_discharge_per_h for unit in units) ** hours
    due_mwh = kept * np.hstack([initial_mwh, level_mwh[:, :-1]]) + hours * gain_mw
    size_mwh = column(unit.energy_mwh for unit in units)
    yield from judge.equal("storage", "it holds", level_mwh, "its flows leave", due_mwh, "MWh")
    yield from judge.not_negative("storage", "it holds", level_mwh, "MWh")
    yield from judge.at_most("storage", "it holds", level_mwh, "its size of", size_mwh, "MWh")
    final_mwh = level_mwh.copy()
    for row, unit in enumerate(units):
        if not isinstance(unit.final_mwh, str):
            final_mwh[row, -1] = unit.initial_mwh if unit.final_mwh is None else unit.final_mwh
    yield from judge.equal("storage", "it ends at", level_mwh, "should end at", final_mwh, "MWh")


def check_dc_lines(case: Case, stored: Stored) -> Iterator[Violation]:
    judge, flow_mw = Judge("DC line", [line.id for line in case.dc_lines]), stored.dc_flows_mw
    lowest_mw = column(line.p_min_mw * line.in_service for line in case.dc_lines)
    highest_mw = column(line.p_max_mw * line.in_service for line in case.dc_lines)
    yield from judge.at_least("dc_line", "it carries", flow_mw, "its minimum of", lowest_mw)
    yield from judge.at_most("dc_line", "it carries", flow_mw, "its maximum of", highest_mw)
