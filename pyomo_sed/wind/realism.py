"""Generated days beside recorded ones: marginals, changes between periods, correlation."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pyomo_sed.records.arrays import Floats
from pyomo_sed.wind.model import WindSamples

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_MOST_DAYS = 20_000


@dataclass(frozen=True)
class FarmWind:
    """One farm over all days and periods. A change is from one period to the next."""

    mean_speed_m_s: float
    std_speed_m_s: float
    speed_quantiles_m_s: list[float]
    rms_speed_change_m_s: float | None
    capacity_factor: float
    std_power_pu: float
    rms_power_change_pu: float | None


@dataclass(frozen=True)
class WindStatistics:
    """A set of days. `correlation` is Pearson's, of speed, farms × farms; None if constant."""

    days: int
    farms: list[FarmWind]
    correlation: list[list[float | None]]


@dataclass(frozen=True)
class WindComparison:
    """The same statistics of recorded and generated days, with quantiles at `levels`."""

    farms: list[str]
    levels: list[float]
    recorded: WindStatistics
    generated: WindStatistics

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        return asdict(self)


def compare_wind(
    farms: Sequence[str], recorded: WindSamples, generated: WindSamples
) -> WindComparison:
    """Set generated days beside recorded ones. The first 20,000 days of each are enough."""
    return WindComparison(list(farms), list(LEVELS), _statistics(recorded), _statistics(generated))


def _statistics(days: WindSamples) -> WindStatistics:
    speed, power = days.speed_m_s[:_MOST_DAYS], days.power_pu[:_MOST_DAYS]
    farms = [_farm(speed[..., farm], power[..., farm]) for farm in range(speed.shape[2])]
    covariance = np.atleast_2d(np.cov(speed.reshape(-1, len(farms)), rowvar=False, ddof=0))
    spread = [farm.std_speed_m_s for farm in farms]
    correlation = [
        [
            float(np.clip(value / (own * other), -1, 1)) if min(own, other) > 1e-9 else None
            for value, other in zip(row, spread, strict=True)
        ]
        for row, own in zip(covariance, spread, strict=True)
    ]
    return WindStatistics(len(speed), farms, correlation)


def _farm(speed: Floats, power: Floats) -> FarmWind:
    return FarmWind(
        mean_speed_m_s=float(speed.mean()),
        std_speed_m_s=float(speed.std()),
        speed_quantiles_m_s=np.quantile(speed, LEVELS).tolist(),
        rms_speed_change_m_s=_rms_change(speed),
        capacity_factor=float(power.mean()),
        std_power_pu=float(power.std()),
        rms_power_change_pu=_rms_change(power),
    )


def _rms_change(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(np.diff(values) ** 2))) if values.shape[1] > 1 else None
