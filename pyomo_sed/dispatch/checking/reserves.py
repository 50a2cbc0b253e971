"""The check's rules for reserves: offers, requirements, and what can really be delivered."""

from collections.abc import Iterator

import numpy as np

from pyomo_sed.dispatch.checking.findings import Array, Judge, Violation, column
from pyomo_sed.dispatch.checking.generators import Fleet
from pyomo_sed.dispatch.checking.resources import charge_limits_mw
from pyomo_sed.dispatch.checking.stored import Stored
from pyomo_sed.grid.messages import quoted
from pyomo_sed.grid.schema import Case, Reserve


def check_reserves(case: Case, stored: Stored, fleet: Fleet, load_mw: Array) -> Iterator[Violation]:
    """`load_mw` is each bus's load, negative loads included."""
    stores = Judge("storage", [unit.id for unit in case.storage])
    for index, reserve in enumerate(case.reserves):
        what = f"for {quoted(reserve.id)} it holds"
        zone = set(reserve.buses or (bus.id for bus in case.buses))
        by_provider = stored.reserves_mw[index], stored.storage_reserves_mw[index]
        for judge, held_mw, offered_mw in zip(
            (fleet.judge, stores), by_provider, _offered_mw(case, reserve, zone), strict=True
        ):
            yield from judge.not_negative("reserve", what, held_mw)
            yield from judge.at_most("reserve", what, held_mw, "its offer of", offered_mw)
        yield from _requirement(case, stored, index, zone, load_mw)
    for direction in ("up", "down"):
        chosen = [k for k, reserve in enumerate(case.reserves) if reserve.direction == direction]
        if chosen:
            yield from _within_units_reach(case, stored, fleet, direction, chosen)
            yield from _within_stores_reach(case, stored, stores, direction, chosen)


def reserve_cost(case: Case, stored: Stored) -> float:
    """$/h, summed over the periods."""
    cost = 0.0
    for index, reserve in enumerate(case.reserves):
        cost += (reserve.shortfall_cost or 0) * stored.reserve_shortfall_mw[index].sum()
        prices = {(offer.generator, offer.storage): offer.price for offer in reserve.offers or ()}
        for unit, held_mw in zip(case.generators, stored.reserves_mw[index], strict=True):
            cost += prices.get((unit.id, None), 0) * held_mw.sum()
        for store, held_mw in zip(case.storage, stored.storage_reserves_mw[index], strict=True):
            cost += prices.get((None, store.id), 0) * held_mw.sum()
    return float(cost)


def _offered_mw(case: Case, reserve: Reserve, zone: set[str]) -> tuple[Array, Array]:
    """By generator, and by storage unit."""
    most_mw = {(offer.generator, offer.storage): offer.max_mw for offer in reserve.offers or ()}
    if reserve.offers is None:
        most_mw = {(unit.id, None): None for unit in case.generators if unit.bus in zone}
    return (
        column(most_mw.get((unit.id, None), 0) for unit in case.generators),
        column(most_mw.get((None, unit.id), 0) for unit in case.storage),
    )


def _requirement(
    case: Case, stored: Stored, index: int, zone: set[str], load_mw: Array
) -> Iterator[Violation]:
    reserve = case.reserves[index]
    zone_load_mw = load_mw[[bus.id in zone for bus in case.buses]].sum(axis=0)
    wind_mw = stored.wind_offer_mw[[farm.bus in zone for farm in case.wind_farms]].sum(axis=0)
    need_mw = reserve.load_share * np.maximum(zone_load_mw, 0) + reserve.wind_share * wind_mw
    need_mw += reserve.requirement_mw
    judge, short_mw = Judge("reserve", [reserve.id]), stored.reserve_shortfall_mw[[index]]
    met_mw = short_mw.copy()
    for k, other in enumerate(case.reserves):
        if k == index or reserve.id in other.counts_toward:
            met_mw += stored.reserves_mw[k].sum(axis=0) + stored.storage_reserves_mw[k].sum(axis=0)
    yield from judge.at_least("reserve", "held and short are", met_mw, "the need of", need_mw)
    yield from judge.not_negative("reserve", "the shortfall is", short_mw)
    if reserve.shortfall_cost is None:
        yield from judge.at_most("reserve", "the shortfall is", short_mw, "the allowed", 0.0)


def _within_units_reach(
    case: Case, stored: Stored, fleet: Fleet, direction: str, chosen: list[int]
) -> Iterator[Violation]:
    """A unit's reserves together fit in its headroom, and in what it can ramp in time."""
    output_mw, what = stored.generation_mw, f"its {direction} reserves"
    room_mw = fleet.highest_mw - output_mw if direction == "up" else output_mw - fleet.lowest_mw
    total_mw = np.sum([stored.reserves_mw[k] for k in chosen], axis=0)
    yield from fleet.judge.at_most(
        "reserve", f"{what} are", total_mw, "its room of", np.maximum(room_mw, 0)
    )
    ramp_mw_per_h = column(getattr(unit, f"ramp_{direction}_mw_per_h") for unit in case.generators)
    timed = {k: minutes for k in chosen if (minutes := case.reserves[k].response_minutes)}
    for minutes in sorted(set(timed.values())):
        due_mw = np.sum([stored.reserves_mw[k] for k in timed if timed[k] <= minutes], axis=0)
        due, reach_mw = f"{what} due in {minutes:g} minutes are", ramp_mw_per_h * minutes / 60
        yield from fleet.judge.at_most("reserve", due, due_mw, "its ramp of", reach_mw)


def _within_stores_reach(
    case: Case, stored: Stored, judge: Judge, direction: str, chosen: list[int]
) -> Iterator[Violation]:
    """Storage has the power for its reserves, and the energy or the room for a whole period."""
    units, output_mw = case.storage, stored.discharge_mw - stored.charge_mw
    if direction == "up":
        power_mw = column(unit.power_mw for unit in units) - output_mw
        energy_mwh = stored.stored_mwh * column(unit.discharge_efficiency for unit in units)
    else:
        power_mw = charge_limits_mw(case) + output_mw
        energy_mwh = column(unit.energy_mwh for unit in units) - stored.stored_mwh
        energy_mwh /= column(unit.charge_efficiency for unit in units)
    room_mw = np.maximum(np.minimum(power_mw, energy_mwh / case.period_hours), 0)
    total_mw = np.sum([stored.storage_reserves_mw[k] for k in chosen], axis=0)
    what = f"its {direction} reserves are"
    yield from judge.at_most("reserve", what, total_mw, "its room of", room_mw)
