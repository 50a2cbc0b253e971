"""The wind on offer in a solve, as periods × farms in MW."""

import numpy as np
from numpy.typing import ArrayLike

from pyomo_sed.errors import InputError
from pyomo_sed.grid.messages import counted
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case

_ROUNDING_MW = 1e-6


def checked_wind_mw(case: Case, wind_mw: ArrayLike) -> Floats:
    """A copy of the caller's wind. A table whose columns are named is read by those names."""
    farms = [farm.id for farm in case.wind_farms]
    names = list(getattr(wind_mw, "columns", ()))
    try:
        wind = np.array(wind_mw, float)
    except (TypeError, ValueError):
        raise InputError("wind_mw must be a table of numbers, periods × farms") from None
    if wind.ndim == 1 and len(farms) == 1:
        wind = wind[:, None]
    if wind.shape != (case.periods, len(farms)):
        raise InputError(
            f"wind_mw has shape {wind.shape}, but the case has {counted(case.periods, 'period')} "
            f"× {counted(len(farms), 'farm')}"
        )
    if any(isinstance(name, str) for name in names):
        if set(names) != set(farms):
            raise InputError(f"wind_mw has the columns {names}, but the farms are {farms}")
        wind = wind[:, [names.index(farm) for farm in farms]]
    capacity_mw = np.array([farm.capacity_mw for farm in case.wind_farms])
    within = (wind >= -_ROUNDING_MW) & (wind <= capacity_mw + _ROUNDING_MW)
    if not within.all():
        period, farm = np.argwhere(~within)[0]
        raise InputError(
            f'wind_mw: period {period}, farm "{farms[farm]}": {wind[period, farm]:g} MW is not '
            f"between 0 and the farm's capacity of {capacity_mw[farm]:g} MW"
        )
    return wind.clip(min=0)
