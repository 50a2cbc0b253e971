"""A case's periods laid over hourly records, from midnight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Dates, Floats
from pyomo_sed.wind.history import HOURS_PER_DAY, WindHistory


@dataclass(frozen=True)
class Horizon:
    """So many periods of equal length."""

    periods: int = HOURS_PER_DAY
    period_hours: float = 1.0

    def __post_init__(self) -> None:
        if self.periods < 1 or not 0 < self.period_hours < math.inf:
            raise InputError(f"no wind fits {self.periods} periods of {self.period_hours} hours")

    @property
    def hours(self) -> int:
        """How many clock hours the periods touch, forgiving a length such as 0.1667 for 1/6."""
        return max(1, math.ceil(self.periods * self.period_hours - 0.02))

    @property
    def days(self) -> int:
        """How many calendar days the periods touch."""
        return math.ceil(self.hours / HOURS_PER_DAY)

    def runs(self, history: WindHistory, columns: Sequence[int]) -> tuple[Dates, Floats]:
        """Each run of enough consecutive days: its first date, and runs × hours × sites."""
        first = np.arange(max(0, history.days - self.days + 1))
        span = history.dates[first + self.days - 1] - history.dates[first]
        first = first[span.astype(int) == self.days - 1]
        if not len(first):
            return history.dates[:0], np.empty((0, self.hours, len(columns)))
        hourly = history.speed_m_s[:, :, list(columns)].reshape(-1, len(columns))
        return history.dates[first], hourly[HOURS_PER_DAY * first[:, None] + np.arange(self.hours)]

    def to_periods(self, hourly: Floats) -> Floats:
        """Days × hours to days × periods: interpolated to shorter ones, averaged over longer."""
        return hourly if self.period_hours == 1 else np.asarray(hourly @ self._weights.T)

    @cached_property
    def _weights(self) -> sparse.csr_array:
        """Periods × hours, each row summing to 1."""
        starts = np.arange(self.periods, dtype=float)[:, None] * self.period_hours
        if self.period_hours < 1:
            # An hour's mean stands at its middle.
            place = np.clip(starts + self.period_hours / 2 - 0.5, 0, self.hours - 1)
            hour = np.floor(place) + np.arange(2)
            weight = 1 - np.abs(place - hour)
        else:
            hour = np.floor(starts) + np.arange(math.ceil(self.period_hours) + 1)
            weight = np.minimum(hour + 1, starts + self.period_hours) - np.maximum(hour, starts)
        weight = np.where(hour < self.hours, np.maximum(weight, 0), 0)
        weight /= weight.sum(axis=1, keepdims=True)
        used = np.nonzero(weight)
        places = (used[0], hour[used].astype(int))
        return sparse.csr_array((weight[used], places), shape=(self.periods, self.hours))
