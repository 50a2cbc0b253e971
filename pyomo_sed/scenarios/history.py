"""Records of outcomes beside their forecasts, and the days that a fit must not see."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Dates, Flags, Floats
from pyomo_sed.records.calendar import HOURS_PER_DAY
from pyomo_sed.records.names import find_name, listed
from pyomo_sed.records.records import Records
from pyomo_sed.scenarios.horizon import Horizon

# A copy may have been rounded: values count as equal within this share of the series' largest.
_SAME = 1e-3
# So few equal values could be chance, and a day that recurs this often is a pattern, not a copy.
_FEWEST_VALUES = 6
_MOST_COPIES = 3


def over_horizon(records: Records, horizon: Horizon) -> tuple[Dates, Floats]:
    """The first date of each run of days that covers the horizon, and runs × periods × series."""
    dates, steps = horizon.runs(records.dates, records.values)
    return dates, horizon.averaged(steps, records.step_hours)


def side_by_side(first: Records, second: Records, what: str) -> tuple[Records, Records]:
    """Both on the days that they share, at the longer of their steps."""
    dates = np.intersect1d(first.dates, second.dates)
    if not len(dates):
        raise InputError(
            f"{what} share no complete day: they run from {first.dates[0]} to {first.dates[-1]}, "
            f"and from {second.dates[0]} to {second.dates[-1]}"
        )
    step = max(first.step_hours, second.step_hours)
    return first.select(dates=dates).at_step(step), second.select(dates=dates).at_step(step)


def forecasts_of(actual: Records, forecasts: Records) -> Records:
    """The forecasts of just these series, in their order. Two lone series belong together."""
    if len(actual.names) == len(forecasts.names) == 1:
        forecasts = replace(forecasts, names=actual.names)
    if missing := [name for name in actual.names if find_name(name, forecasts.names) is None]:
        raise InputError(
            f"there are records of {listed(missing)}, but forecasts only of "
            f"{listed(forecasts.names)}. Give a forecast for each series, under the same name"
        )
    forecasts = replace(forecasts.select(names=actual.names), names=actual.names)
    for name, unit, other in zip(actual.names, actual.units, forecasts.units, strict=True):
        if unit != other:
            raise InputError(
                f'"{name}": the records are in {unit}, but the forecasts in {other}; give both in '
                "one unit, or state it with --read-as unit=MW"
            )
    return forecasts


@dataclass(frozen=True, eq=False)
class ForecastHistory:
    """Outcomes and forecasts of the same series, days and steps."""

    actual: Records
    forecasts: Records

    @classmethod
    def of(cls, actual: Records, forecasts: Records) -> Self:
        return cls(*side_by_side(actual, forecasts_of(actual, forecasts), "records and forecasts"))

    def without(self, days: Flags, horizon: Horizon) -> tuple[Floats, Floats]:
        """The runs of outcomes and of forecasts that touch none of these days."""
        runs = (
            horizon.averaged(horizon.runs(one.dates[~days], one.values[~days])[1], one.step_hours)
            for one in (self.actual, self.forecasts)
        )
        return next(runs), next(runs)

    def days_and_copies(self, dates: Dates) -> Flags:
        """These days, and those that repeat the outcomes or the forecast of one of them."""
        asked = np.isin(self.actual.dates, dates)
        found = asked.copy()
        for values in (self.actual.values, self.forecasts.values):
            found |= _copies(values, values[asked])
        return found

    def days_forecast_as(self, forecast: Floats, period_hours: float) -> Flags:
        """The days whose forecast was this one, or that of one of its days."""
        per_day = max(round(HOURS_PER_DAY / period_hours), 1)
        found = np.zeros(self.actual.days, bool)
        for day in np.split(forecast, range(per_day, len(forecast), per_day)):
            horizon = Horizon(len(day), period_hours)
            recorded = horizon.averaged(self.forecasts.values, self.forecasts.step_hours)
            found |= _copies(recorded, day[None])
        return found


def _copies(days: Floats, wanted: Floats) -> Flags:
    """The days that equal a wanted one, in all series or in any one that varies through it."""
    tolerance = _SAME * np.abs(days).max(axis=(0, 1))
    means, found = days.mean(axis=1), np.zeros(len(days), bool)
    for day in wanted:
        row, series = np.nonzero(np.abs(means - day.mean(axis=0)) <= tolerance)
        same = np.zeros(means.shape, bool)
        gaps = np.abs(days[row, :, series] - day.T[series]).max(axis=1)
        same[row, series] = gaps <= tolerance[series]
        telling = (np.ptp(day, axis=0) > 10 * tolerance) & (len(day) >= _FEWEST_VALUES)
        evidence = np.column_stack([same[:, telling], same.all(axis=1)])
        found |= evidence[:, evidence.sum(axis=0) <= _MOST_COPIES].any(axis=1)
    return found
