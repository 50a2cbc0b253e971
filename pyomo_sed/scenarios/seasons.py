"""Days like the recorded ones, when there is no forecast to follow."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from pyomo_sed.records.arrays import Dates, Floats
from pyomo_sed.scenarios.copula import Copula, at_scores, quantile_table

# A season is short enough that sunrise hardly moves in it, and long enough to give quantiles.
_FEWEST_DAYS = 28
_MOST_SEASONS = 12
# A calm day's scores are rough. Unsmoothed, they would add ramps to the windy days that they vary.
_NOISE_SMOOTHING_HOURS = 2.0


class SeasonalDays:
    """Each season has its own quantiles for every period and series, and its own copula.

    No value leaves the range that its period had in its season, so the night has no sun.
    """

    uniforms = Copula.uniforms

    def __init__(self, dates: Dates, days: Floats, period_hours: float) -> None:
        day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int)
        count = int(np.clip(len(dates) // _FEWEST_DAYS, 1, _MOST_SEASONS))
        parts = np.array_split(np.argsort(day_of_year, kind="stable"), count)
        seasons = [days[part] for part in parts]
        self._tables = np.stack([quantile_table(season) for season in seasons])
        scores = [_normal_scores(season) for season in seasons]
        self._copula = Copula.of(scores, _NOISE_SMOOTHING_HOURS / period_hours)

    def draw(self, points: Floats) -> Floats:
        """Map points of the unit cube to days × periods × series."""
        return at_scores(self._tables, *self._copula.draw(points))


def _normal_scores(days: Floats) -> Floats:
    """Values that differ only by rounding, as the means of a period may, count as tied."""
    size = np.abs(days).max(axis=(0, 1))
    ranks = rankdata((days / np.where(size > 0, size, 1)).round(9), axis=0)
    scores = ndtri((ranks - 0.5) / len(days))
    return np.asarray(scores - scores.mean(axis=0))
