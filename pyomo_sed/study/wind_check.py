"""Is the wind model right? Generated days beside recorded ones, in wind and in cost."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pyomo_sed.grid.network import Floats
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.wind.bundled import bundled_history
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import MIN_DAYS, WindModel
from pyomo_sed.wind.realism import WindComparison


@dataclass(frozen=True)
class Replay:
    """Recorded days as they were, priced by the emulator.

    Attributes:
        mean_shift: The generated days' mean cost less theirs, in generated standard deviations.
        share_in_interval: How many of them lie within the generated days' 95% interval.
    """

    years: list[int]
    days: int
    cost: CostStatistics
    mean_shift: float
    share_in_interval: float


@dataclass(frozen=True)
class WindCheck:
    """`fitted` replays the days that the wind model learned from, `unseen` those of other years."""

    wind: WindComparison
    fitted: Replay
    unseen: Replay | None


def replay(history: WindHistory, costs: Floats, generated: CostStatistics) -> Replay:
    cost = CostStatistics.of(costs)
    inside = (generated.q025 <= costs) & (costs <= generated.q975)
    return Replay(
        years=np.unique(_years(history)).tolist(),
        days=len(costs),
        cost=cost,
        mean_shift=generated.share_of_std(generated.mean - cost.mean),
        share_in_interval=float(inside.mean()) if generated.varies else 1.0,
    )


def unseen_years(model: WindModel, records: WindHistory | None) -> WindHistory | None:
    """The days of `records` in the model's months but not its years, if there are enough.

    Without `records`, a model of bundled days is checked on the other bundled years.
    """
    seen = model.history_
    records = records or _bundled_around(seen)
    if records is None:
        return None
    keep = np.isin(_months(records), _months(seen)) & ~np.isin(_years(records), _years(seen))
    span, dates = model.horizon_.days - 1, records.dates[keep].astype(int)
    if np.sum(dates[span:] - dates[: max(len(dates) - span, 0)] == span) < MIN_DAYS:
        return None
    speed_m_s = records.speed_m_s[keep]
    return dataclasses.replace(records, dates=records.dates[keep], speed_m_s=speed_m_s, power=None)


def _bundled_around(history: WindHistory) -> WindHistory | None:
    bundled = bundled_history()
    same_days = bundled.speed_m_s[np.isin(bundled.dates, history.dates)]
    same = bundled.sites == history.sites and np.array_equal(same_days, history.speed_m_s)
    return bundled if same else None


def _years(history: WindHistory) -> np.typing.NDArray[np.int64]:
    return history.dates.astype("datetime64[Y]").astype(np.int64) + 1970


def _months(history: WindHistory) -> np.typing.NDArray[np.int64]:
    return history.dates.astype("datetime64[M]").astype(np.int64) % 12
