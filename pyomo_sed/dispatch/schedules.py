"""What a case's data mean in each period: loads, commitment, and the room that units have."""

import numpy as np

from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case, Generator


def load_mw(case: Case, *, sheddable: bool = False) -> Floats:
    """Periods × buses: the net load, or only the positive loads, which can be shed."""
    column = {bus.id: index for index, bus in enumerate(case.buses)}
    profiles = {name: np.array(values) for name, values in case.profiles.items()}
    total = np.zeros((case.periods, len(column)))
    for load in case.loads:
        mw = load.mw if load.profile is None else load.mw * profiles[load.profile]
        total[:, column[load.bus]] += np.maximum(mw, 0) if sheddable else mw
    return total


def is_online(unit: Generator, period: int) -> bool:
    return unit.online if isinstance(unit.online, bool) else unit.online[period]


def output_range_mw(unit: Generator, period: int) -> tuple[float, float]:
    return (unit.p_min_mw, unit.p_max_mw) if is_online(unit, period) else (0.0, 0.0)


def step_range_mw(unit: Generator, period: int, hours: float) -> tuple[float | None, float | None]:
    """The least and the most by which output may change into a period; None is no limit."""
    if period > 0:
        was_online = is_online(unit, period - 1)
    elif unit.p_initial_mw is None:
        return None, None
    else:
        was_online = unit.p_initial_mw != 0 or unit.p_min_mw <= 0
    rise = None if unit.ramp_up_mw_per_h is None else unit.ramp_up_mw_per_h * hours
    fall = None if unit.ramp_down_mw_per_h is None else unit.ramp_down_mw_per_h * hours
    online = is_online(unit, period)
    if online and not was_online:
        rise, fall = _jump_mw(unit.startup_mw, unit.p_min_mw, rise), None
    elif was_online and not online:
        rise, fall = None, _jump_mw(unit.shutdown_mw, unit.p_min_mw, fall)
    elif not online:
        rise, fall = None, None
    return None if fall is None else -fall, rise


def _jump_mw(given_mw: float | None, p_min_mw: float, ramp_mw: float | None) -> float | None:
    if given_mw is not None or ramp_mw is None:
        return given_mw
    return max(p_min_mw, ramp_mw)
