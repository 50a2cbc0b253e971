"""The simple causes of an infeasible case, in a planner's words."""

import numpy as np

from pyomo_sed.dispatch.schedules import load_mw, output_range_mw, step_range_mw
from pyomo_sed.grid.network import Floats, Network
from pyomo_sed.grid.schema import Case

_SLACK_MW = 1e-6


def simple_cause(case: Case, wind_mw: Floats, network: Network) -> str | None:
    """Why the case has no feasible dispatch, if one unit or one island's totals show it."""
    limits = np.array(
        [[output_range_mw(g, t) for g in case.generators] for t in range(case.periods)]
    )
    limits = limits.reshape(case.periods, -1, 2)
    reach = _within_ramps(case, limits)
    if len(stuck := np.argwhere(reach[..., 0] > reach[..., 1] + _SLACK_MW)):
        period, unit = stuck[0]
        low, high = limits[period, unit]
        goal = "shut down" if low == high == 0 else f"reach its range of {low:,g} to {high:,g} MW"
        return (
            f'no feasible dispatch in period {period}: generator "{case.generators[unit].id}" '
            f"cannot {goal} within its ramp, start-up and shut-down limits"
        )
    return _imbalance(case, wind_mw, network, limits, "") or _imbalance(
        case, wind_mw, network, reach, "within their ramp limits, "
    )


def _within_ramps(case: Case, limits: Floats) -> Floats:
    """Each unit's range in each period, given where it could be in the one before."""
    reach = limits.copy()
    for g, unit in enumerate(case.generators):
        low = high = unit.p_initial_mw or 0.0
        for t in range(case.periods):
            fall, rise = step_range_mw(unit, t, case.period_hours)
            low = limits[t, g, 0] if fall is None else max(limits[t, g, 0], low + fall)
            high = limits[t, g, 1] if rise is None else min(limits[t, g, 1], high + rise)
            reach[t, g] = low, high
    return reach


def _imbalance(
    case: Case, wind_mw: Floats, network: Network, ranges: Floats, proviso: str
) -> str | None:
    def island(bus: str) -> int:
        return int(network.island[network.bus_index[bus]])

    def by_island(mw: Floats, buses: list[str]) -> Floats:
        total = np.zeros((len(network.references), case.periods))
        np.add.at(total, [island(bus) for bus in buses], mw.T)
        return total.T

    buses, unit_buses = list(network.bus_index), [unit.bus for unit in case.generators]
    load = by_island(load_mw(case), buses)
    least, most = (by_island(ranges[..., end], unit_buses) for end in (0, 1))
    most += by_island(wind_mw, [farm.bus for farm in case.wind_farms])
    if case.shedding_cost is not None:
        most += by_island(load_mw(case, sheddable=True), buses)
    # Storage and DC lines might close a gap of up to this size, in either direction.
    leeway = np.full(len(network.references), _SLACK_MW)
    for store in case.storage:
        leeway[island(store.bus)] += store.power_mw
    for line in case.dc_lines:
        for bus in (line.from_bus, line.to_bus) if line.in_service else ():
            leeway[island(bus)] += max(-line.p_min_mw, line.p_max_mw) + abs(line.loss_mw)
    if not len(found := np.argwhere((least > load + leeway) | (most < load - leeway))):
        return None
    at = tuple(found[0])
    where = f' on the island of bus "{buses[network.references[at[1]]]}"' * (len(leeway) > 1)
    start = f"no feasible dispatch in period {at[0]}{where}: {proviso}"
    if least[at] > load[at]:
        return (
            f"{start}online units must make {least[at]:,.7g} MW, but the load is {load[at]:,.7g} MW"
        )
    return (
        f"{start}online units and wind can make {most[at]:,.7g} MW, but the load is "
        f"{load[at]:,.7g} MW; a shedding_cost would let load be shed"
    )
