"""The check's rules for generators, reserves, wind, storage and DC lines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.dispatch.checking.findings import Array, Judge, Violation, column
from pyomo_sed.dispatch.checking.stored import Stored
from pyomo_sed.grid.messages import quoted
from pyomo_sed.grid.schema import Case, Reserve


def commitment(case: Case) -> NDArray[np.bool_]:
    on = np.zeros((len(case.generators), case.periods), bool)
    for row, unit in enumerate(case.generators):
        on[row] = unit.online
    return on


def check_output(case: Case, stored: Stored) -> Iterator[Violation]:
    judge, on, output_mw = _generators(case), commitment(case), stored.generation_mw
    lowest_mw, highest_mw = _output_range_mw(case)
    running_mw = np.where(on, output_mw, 0)
    yield from judge.at_least("output", "it makes", running_mw, "its minimum of", lowest_mw)
    yield from judge.at_most("output", "it makes", running_mw, "its maximum of", highest_mw)
    yield from judge.equal("output", "it makes", output_mw - running_mw, "offline means", 0.0)


def check_ramps(case: Case, stored: Stored) -> Iterator[Violation]:
    units, judge = case.generators, _generators(case)
    on, output_mw = commitment(case), stored.generation_mw
    minimum_mw = column(unit.p_min_mw for unit in units)
    initial_mw = column((unit.p_initial_mw for unit in units), np.nan)
    was_on = np.hstack([(initial_mw != 0) | (minimum_mw <= 0), on[:, :-1]])
    before_mw = np.hstack([initial_mw, output_mw[:, :-1]])
    known = ~np.isnan(before_mw)
    up_mw = case.period_hours * column(unit.ramp_up_mw_per_h for unit in units)
    down_mw = case.period_hours * column(unit.ramp_down_mw_per_h for unit in units)

    rise_mw = np.where(on & was_on & known, output_mw - before_mw, 0)
    yield from judge.at_most("ramp", "it rises by", rise_mw, "its limit of", up_mw)
    yield from judge.at_most("ramp", "it falls by", -rise_mw, "its limit of", down_mw)
    for what, happens, level_mw, stated_mw, ramp_mw in (
        ("it starts at", on & ~was_on, output_mw, [unit.startup_mw for unit in units], up_mw),
        ("it stops from", ~on & was_on, before_mw, [unit.shutdown_mw for unit in units], down_mw),
    ):
        given_mw = column(stated_mw, np.nan)
        limit_mw = np.where(np.isnan(given_mw), np.maximum(minimum_mw, ramp_mw), given_mw)
        jump_mw = np.where(happens & known, level_mw, 0)
        yield from judge.at_most("ramp", what, jump_mw, "its limit of", limit_mw)


def check_wind(case: Case, stored: Stored) -> Iterator[Violation]:
    judge = Judge("wind farm", [farm.id for farm in case.wind_farms])
    offer_mw, used_mw = stored.wind_offer_mw, stored.wind_used_mw
    capacity_mw = column(farm.capacity_mw for farm in case.wind_farms)
    yield from judge.at_most("wind", "it offers", offer_mw, "its capacity of", capacity_mw)
    yield from judge.at_most("wind", "it delivers", used_mw, "its offer of", offer_mw)
    yield from judge.not_negative("wind", "it delivers", used_mw)
    yield from judge.equal(
        "wind", "it curtails", stored.curtailment_mw, "the unused offer is", offer_mw - used_mw
    )


def check_storage(case: Case, stored: Stored) -> Iterator[Violation]:
    units = case.storage
    judge, level_mwh = Judge("storage", [unit.id for unit in units]), stored.stored_mwh
    power_mw = column(unit.power_mw for unit in units)
    for what, flow_mw in (("it charges", stored.charge_mw), ("it discharges", stored.discharge_mw)):
        yield from judge.not_negative("storage", what, flow_mw)
        yield from judge.at_most("storage", what, flow_mw, "its power of", power_mw)
    gain_mw = stored.charge_mw * column(unit.charge_efficiency for unit in units)
    gain_mw -= stored.discharge_mw / column(unit.discharge_efficiency for unit in units)
    initial_mwh = column(unit.initial_mwh for unit in units)
    due_mwh = np.hstack([initial_mwh, level_mwh[:, :-1]]) + case.period_hours * gain_mw
    size_mwh = column(unit.energy_mwh for unit in units)
    final_mwh = np.where(np.arange(case.periods) == case.periods - 1, level_mwh, initial_mwh)
    yield from judge.equal("storage", "it holds", level_mwh, "its flows leave", due_mwh, "MWh")
    yield from judge.not_negative("storage", "it holds", level_mwh, "MWh")
    yield from judge.at_most("storage", "it holds", level_mwh, "its size of", size_mwh, "MWh")
    yield from judge.equal("storage", "it ends at", final_mwh, "it began at", initial_mwh, "MWh")


def check_dc_lines(case: Case, stored: Stored) -> Iterator[Violation]:
    judge, flow_mw = Judge("DC line", [line.id for line in case.dc_lines]), stored.dc_flows_mw
    lowest_mw = column(line.p_min_mw * line.in_service for line in case.dc_lines)
    highest_mw = column(line.p_max_mw * line.in_service for line in case.dc_lines)
    yield from judge.at_least("dc_line", "it carries", flow_mw, "its minimum of", lowest_mw)
    yield from judge.at_most("dc_line", "it carries", flow_mw, "its maximum of", highest_mw)


def check_reserves(case: Case, stored: Stored, load_mw: Array) -> Iterator[Violation]:
    """`load_mw` is each bus's load, negative loads included."""
    for index, reserve in enumerate(case.reserves):
        held_mw, what = stored.reserves_mw[index], f"for {quoted(reserve.id)} it holds"
        zone = set(reserve.buses or (bus.id for bus in case.buses))
        offered_mw = _offered_mw(case, reserve, zone)
        yield from _generators(case).not_negative("reserve", what, held_mw)
        yield from _generators(case).at_most("reserve", what, held_mw, "its offer of", offered_mw)

        zone_load_mw = load_mw[[bus.id in zone for bus in case.buses]].sum(axis=0)
        wind_mw = stored.wind_offer_mw[[farm.bus in zone for farm in case.wind_farms]].sum(axis=0)
        need_mw = reserve.load_share * np.maximum(zone_load_mw, 0) + reserve.wind_share * wind_mw
        need_mw += reserve.requirement_mw
        judge, short_mw = Judge("reserve", [reserve.id]), stored.reserve_shortfall_mw[[index]]
        met_mw = held_mw.sum(axis=0) + short_mw
        yield from judge.at_least("reserve", "held and short are", met_mw, "the need of", need_mw)
        yield from judge.not_negative("reserve", "the shortfall is", short_mw)
        if reserve.shortfall_cost is None:
            yield from judge.at_most("reserve", "the shortfall is", short_mw, "the allowed", 0.0)
    for direction in ("up", "down"):
        yield from _deliverable(case, stored, direction)


def _offered_mw(case: Case, reserve: Reserve, zone: set[str]) -> Array:
    if reserve.offers is None:
        return column(None if unit.bus in zone else 0 for unit in case.generators)
    offers_mw = {offer.generator: offer.max_mw for offer in reserve.offers}
    return column(offers_mw.get(unit.id, 0) for unit in case.generators)


def _deliverable(case: Case, stored: Stored, direction: str) -> Iterator[Violation]:
    """A unit's reserves together fit in its headroom, and in what it can ramp in time."""
    held = [
        (reserve.response_minutes, held_mw)
        for reserve, held_mw in zip(case.reserves, stored.reserves_mw, strict=True)
        if reserve.direction == direction
    ]
    if not held:
        return
    judge, output_mw = _generators(case), stored.generation_mw
    lowest_mw, highest_mw = _output_range_mw(case)
    room_mw = np.maximum(highest_mw - output_mw if direction == "up" else output_mw - lowest_mw, 0)
    total_mw = np.sum([held_mw for _, held_mw in held], axis=0)
    yield from judge.at_most(
        "reserve", f"its {direction} reserves are", total_mw, "its room of", room_mw
    )
    ramp_mw_per_h = column(getattr(unit, f"ramp_{direction}_mw_per_h") for unit in case.generators)
    for minutes in sorted({minutes for minutes, _ in held}):
        due_mw = np.sum([held_mw for within, held_mw in held if within <= minutes], axis=0)
        what = f"its {direction} reserves due in {minutes:g} minutes are"
        yield from judge.at_most(
            "reserve", what, due_mw, "its ramp of", ramp_mw_per_h * minutes / 60
        )


def _generators(case: Case) -> Judge:
    return Judge("generator", [unit.id for unit in case.generators])


def _output_range_mw(case: Case) -> tuple[Array, Array]:
    on = commitment(case)
    lowest_mw = column(unit.p_min_mw for unit in case.generators)
    return on * lowest_mw, on * column(unit.p_max_mw for unit in case.generators)
