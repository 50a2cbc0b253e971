"""A case's periods laid over days of records, from midnight."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Dates, Floats, Integers
from pyomo_sed.records.calendar import HOURS_PER_DAY


@dataclass(frozen=True)
class Horizon:
    """So many periods of equal length."""

    periods: int = HOURS_PER_DAY
    period_hours: float = 1.0

    def __post_init__(self) -> None:
        if self.periods < 1 or not 0 < self.period_hours < math.inf:
            raise InputError(f"no records fit {self.periods} periods of {self.period_hours} hours")

    def steps(self, step_hours: float) -> int:
        """How many steps the periods touch, forgiving a length such as 0.1667 for 1/6."""
        return max(1, math.ceil((self.periods * self.period_hours - 0.02) / step_hours))

    @property
    def hours(self) -> int:
        """How many clock hours the periods touch."""
        return self.steps(1.0)

    @property
    def days(self) -> int:
        """How many calendar days the periods touch."""
        return math.ceil(self.hours / HOURS_PER_DAY)

    def runs(self, dates: Dates, days: Floats) -> tuple[Dates, Floats]:
        """Each run of enough consecutive days: its first date, and runs × steps × series.

        `days` are days × steps × series, and a run keeps their steps.
        """
        _, steps, series = days.shape
        first = np.arange(max(0, len(dates) - self.days + 1))
        first = first[(dates[first + self.days - 1] - dates[first]).astype(int) == self.days - 1]
        touched = min(self.steps(HOURS_PER_DAY / steps), self.days * steps)
        if not len(first):
            return dates[:0], np.empty((0, touched, series))
        return dates[first], days.reshape(-1, series)[steps * first[:, None] + np.arange(touched)]

    def require_runs(self, count: int, at_least: int, who: str) -> None:
        """Refuse records with too few runs."""
        if count < at_least:
            what = f"runs of {self.days:,} consecutive complete days"
            raise InputError(
                f"too few days: {who} needs at least {at_least} "
                f"{'complete days' if self.days == 1 else what}, and the records have {count}; "
                "give longer records, or more months or years"
            )

    def averaged(self, values: Floats, step_hours: float) -> Floats:
        """Runs × steps × series as runs × periods × series, by the mean over each period's time.

        That keeps the energy, and a zero stays a zero.
        """
        ratio = self.period_hours / step_hours
        if abs((simple := float(Fraction(ratio).limit_denominator(60))) - ratio) < 1e-3 * ratio:
            ratio = simple
        if ratio == 1:
            return values[:, : self.periods]
        starts = np.arange(self.periods, dtype=float)[:, None] * ratio
        step = np.floor(starts) + np.arange(math.ceil(ratio) + 1)
        overlap = np.minimum(step + 1, starts + ratio) - np.maximum(step, starts)
        return _weighted(values, step, np.where(overlap > 1e-9, overlap, 0))

    def interpolated(self, hourly: Floats) -> Floats:
        """Runs × hours as runs × periods: interpolated to shorter ones, averaged over longer."""
        if self.period_hours >= 1:
            return self.averaged(hourly[..., None], 1.0)[..., 0]
        # An hour's mean stands at its middle.
        starts = np.arange(self.periods, dtype=float)[:, None] * self.period_hours
        place = np.clip(starts + self.period_hours / 2 - 0.5, 0, self.hours - 1)
        hour = np.floor(place) + np.arange(2)
        return _weighted(hourly[..., None], hour, 1 - np.abs(place - hour))[..., 0]


def _weighted(values: Floats, step: Floats | Integers, weight: Floats) -> Floats:
    """For each row of `step`, the weighted mean of those steps of runs × steps × series."""
    runs, steps, series = values.shape
    step = np.minimum(step, steps - 1).astype(int)
    rows = np.broadcast_to(np.arange(len(step))[:, None], step.shape)
    shares = weight / weight.sum(axis=1, keepdims=True)
    matrix = sparse.csr_array((shares.ravel(), (rows.ravel(), step.ravel())), (len(step), steps))
    periods = matrix @ values.transpose(1, 0, 2).reshape(steps, runs * series)
    return np.ascontiguousarray(periods.reshape(len(step), runs, series).transpose(1, 0, 2))
