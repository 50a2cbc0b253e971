"""Outcomes given a forecast: a regression for the bias, then the errors of like forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pyomo_sed.records.arrays import Flags, Floats, Integers
from pyomo_sed.records.calendar import HOURS_PER_DAY
from pyomo_sed.scenarios.copula import SCORES, Copula, at_scores, quantile_table, scores_of

# Forecasts mistime events by an hour or two, so their smoothed values tell more than they do.
_SMOOTHING_HOURS = (1.0, 3.0)
# A regression sees a weighted sum of the forecasts of this many other series.
_NEIGHBOURS = 3
# Within this share of no power or of full power a power curve is flat, so errors differ there.
_FLAT_ENDS = 0.1
# The ridge penalty counts as this many days on which the forecast had no bias.
_PRIOR_DAYS = 2
# Each period's spread is drawn toward that of all periods, as by this many days.
_PRIOR_SPREAD_DAYS = 30
_FOLDS = 5
# Errors are pooled over this share of the periods, those nearest in their expected value.
_POOLED_SHARE = 0.05
_FEWEST_POOLED = 300
_KNOTS = 25
# Weights of the periods before and after, tried in turn until the changes are no rougher than
# the recorded ones.
_BLURS = np.array([0.0, 0.1, 0.25, 0.5, 1.0])
# As shares of a series' largest value: no error at all, no sun, and no more than a meter's noise.
_EXACT, _DARK, _DIM = 1e-6, 2e-3, 1e-2
# A series that comes this near to 0 is a plant, with a ceiling. A load may set a new record.
_PLANT_LIKE = 0.1


@dataclass(frozen=True, eq=False)
class Outlook:
    """The outcomes of one forecast: a table of quantiles, periods × series with errors × scores."""

    forecast: Floats
    erring: Flags
    table: Floats
    copula: Copula
    uniforms = Copula.uniforms

    def draw(self, points: Floats) -> Floats:
        """Map points of the unit cube to scenarios × periods × series."""
        values = np.repeat(self.forecast[None], len(points), axis=0)
        values[..., self.erring] = at_scores(self.table[None], *self.copula.draw(points))
        return values


class ForecastErrors:
    """Learns from days × periods × series of outcomes and of their forecasts.

    Attributes:
        erring: The series whose forecasts were ever wrong. The others equal their forecasts.
    """

    def __init__(self, actual: Floats, forecast: Floats, period_hours: float) -> None:
        size = np.maximum(np.abs(actual).max(axis=(0, 1)), np.abs(forecast).max(axis=(0, 1)))
        self.erring = np.abs(actual - forecast).max(axis=(0, 1)) > _EXACT * size
        self._size, self._period_hours = size[self.erring], period_hours
        actual, forecast = (days[..., self.erring] / self._size for days in (actual, forecast))
        self._neighbours = _neighbours(actual, _smoothed(forecast, period_hours)[-1])
        regressors = self._regressors(forecast)
        self._series = [
            _SeriesErrors(actual[..., at].copy(), forecast[..., at].copy(), own)
            for at, own in enumerate(regressors)
        ]
        scores = np.reshape([one.scores for one in self._series], (-1, *actual.shape[:2]))
        self._copula = Copula.of([np.ascontiguousarray(np.moveaxis(scores, 0, 2))])

    def given(self, forecasts: Floats) -> list[Outlook]:
        """The distribution of outcomes for each forecast of days × periods × series."""
        scaled = forecasts[..., self.erring] / self._size
        tables = np.empty((*scaled.shape, len(SCORES)))
        for at, own in enumerate(self._regressors(scaled)):
            tables[:, :, at] = self._series[at].quantiles(scaled[..., at], own) * self._size[at]
        return [
            Outlook(forecast, self.erring, table, self._copula)
            for forecast, table in zip(forecasts, tables, strict=True)
        ]

    def _regressors(self, forecasts: Floats) -> Iterator[Floats]:
        """Regressors × days × periods for each series: its forecast, its neighbours', the time."""
        level = np.broadcast_to(forecasts.mean(axis=1)[:, None], forecasts.shape)
        views = np.array([forecasts, *_smoothed(forecasts, self._period_hours), level])
        by_series = np.ascontiguousarray(np.moveaxis(views, 3, 0))
        angle = 2 * np.pi * np.arange(forecasts.shape[1]) * self._period_hours / HOURS_PER_DAY
        waves = np.array([wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)])
        clock = np.broadcast_to(waves[:, None], (len(waves), *forecasts.shape[:2]))
        for own, weights in zip(by_series, self._neighbours, strict=True):
            forecast, smooth = own[:2]
            swing = np.broadcast_to(forecast.std(axis=1)[:, None], forecast.shape)
            ends = np.minimum(smooth, _FLAT_ENDS), np.maximum(smooth, 1 - _FLAT_ENDS)
            shape = np.array([forecast**2, swing, *ends, *map(_slope, own[1:-1])])
            others = np.flatnonzero(weights)
            around = np.tensordot(weights[others], by_series[others, 1:], 1)
            yield np.concatenate([own, shape, around, clock])


class _SeriesErrors:
    """One series, as a share of its largest value. `scores` are those of the recorded days."""

    def __init__(self, actual: Floats, forecast: Floats, regressors: Floats) -> None:
        dark = np.abs(forecast) <= _DARK
        self._sleeps = 0.1 < dark.mean() < 1 and np.mean(np.abs(actual[dark]) <= _DIM) > 0.95
        self._never_on = (np.abs(actual) <= _EXACT).all(axis=0)
        is_plant = actual.min() <= _PLANT_LIKE * actual.max()
        self._least = min(actual.min(), 0.0) if actual.min() > -_PLANT_LIKE else -np.inf
        self._most = actual.max() if is_plant and np.isfinite(self._least) else np.inf
        lit = ~self._is_dark(forecast)
        self.scores = np.zeros(actual.shape)
        if not lit.any():
            self._sleeps, self._never_on, lit = False, self._never_on & False, ~lit
        day, period = np.nonzero(lit)
        bias = self._fit_bias(regressors[:, lit], (actual - forecast)[lit], day)
        centre = np.zeros(actual.shape)
        centre[lit] = self._within(forecast[lit] + bias, forecast[lit])
        residual = (actual - centre)[lit].round(9)
        self._fit_spread(centre[lit], residual, period, actual.shape[1])
        tables = self._residual_quantiles(centre)
        self.scores[lit] = scores_of(residual, tables[lit].round(9))
        self._calm_steps(actual, self._values(centre, tables, forecast), lit)

    def quantiles(self, forecast: Floats, regressors: Floats) -> Floats:
        """Days × periods × scores, for these forecasts."""
        bias = self._slopes @ self._design(regressors.reshape(len(regressors), -1))
        centre = self._within(forecast + bias.reshape(forecast.shape), forecast)
        return self._values(centre, self._residual_quantiles(centre), forecast)

    def _is_dark(self, forecast: Floats) -> Flags:
        night = self._never_on & (np.abs(forecast) <= _DIM)
        return np.asarray(night | (self._sleeps & (np.abs(forecast) <= _DARK)))

    def _within(self, values: Floats, forecast: Floats) -> Floats:
        """In the recorded range, which a forecast outside it widens."""
        least, most = np.minimum(self._least, forecast), np.maximum(self._most, forecast)
        return np.asarray(np.clip(values, least, most).round(9))

    def _values(self, centre: Floats, residuals: Floats, forecast: Floats) -> Floats:
        values = self._within(centre[..., None] + residuals, forecast[..., None])
        at_night = np.where(self._never_on, 0, forecast)
        return np.where(self._is_dark(forecast)[..., None], at_night[..., None], values)

    def _design(self, regressors: Floats) -> Floats:
        """Standardised, with a constant, and no further out than anything that was recorded."""
        design = np.ones((len(regressors) + 1, regressors.shape[1]))
        np.clip(regressors, *self._reach, out=design[:-1])
        design[:-1] -= self._mean
        design[:-1] /= self._std
        return design

    def _fit_bias(self, regressors: Floats, errors: Floats, day: Integers) -> Floats:
        """A ridge regression. It returns each period's bias as fitted without the days near it,
        so that the residuals are as large as tomorrow's will be.
        """
        self._reach = regressors.min(axis=1)[:, None], regressors.max(axis=1)[:, None]
        self._mean = regressors.mean(axis=1)[:, None]
        self._std = np.maximum(regressors.std(axis=1), 1e-6)[:, None]
        design, days = self._design(regressors), len(np.unique(day))
        penalty = np.r_[np.full(len(regressors), _PRIOR_DAYS), 0.1] * len(day) / days
        edges = np.searchsorted(day * _FOLDS // (day[-1] + 1), range(1, _FOLDS))
        parts = np.split(design, edges, axis=1)
        grams = np.array([part @ part.T for part in parts])
        moments = np.array(list(map(np.matmul, parts, np.split(errors, edges))))
        gram, moment = grams.sum(axis=0) + np.diag(penalty), moments.sum(axis=0)
        self._slopes = np.linalg.solve(gram, moment)
        without = np.linalg.solve(gram - grams, (moment - moments)[..., None])[..., 0]
        return np.concatenate(list(map(np.matmul, without, parts)))

    def _fit_spread(self, centre: Floats, residual: Floats, period: Integers, periods: int) -> None:
        """Residuals' quantiles by expected value, and a factor on them for each period."""
        order = np.argsort(centre, kind="stable")
        count = min(len(order), max(round(_POOLED_SHARE * len(order)), _FEWEST_POOLED))
        starts = np.linspace(0, len(order) - count, _KNOTS).round().astype(int)
        pools = order[np.arange(count)[:, None] + starts]
        self._knots = np.maximum.accumulate(np.median(centre[pools], axis=0))
        self._knots += 1e-7 * np.arange(_KNOTS)  # pools of equal forecasts need knots that rise
        usual = np.interp(centre, self._knots, np.abs(residual[pools]).mean(axis=0))
        seen, expected = (np.bincount(period, sizes, periods) for sizes in (abs(residual), usual))
        prior = _PRIOR_SPREAD_DAYS * usual.mean() + 1e-12
        self._factor = (seen + prior) / (expected + prior)
        self._table = quantile_table((residual / self._factor[period])[pools])

    def _residual_quantiles(self, centre: Floats) -> Floats:
        place = np.interp(centre, self._knots, np.arange(_KNOTS))
        below = np.minimum(place.astype(int), _KNOTS - 2)
        low, high = self._table[below], self._table[below + 1]
        return np.asarray((low + (place - below)[..., None] * (high - low)) * self._factor[:, None])

    def _calm_steps(self, actual: Floats, tables: Floats, lit: Flags) -> None:
        """Smooth the scores over time until scenarios change no faster than the outcomes did.

        A calm day's scores are rough, which on a windy day would make ramps that never happen.
        """
        recorded, days = np.mean(np.diff(actual) ** 2) if actual.shape[1] > 1 else 0, len(actual)
        padded = np.pad(self.scores, ((0, 0), (1, 1)), mode="edge")
        around, own = padded[:, :-2] + padded[:, 2:], self.scores

        def blurred(weight: float) -> Floats:
            scores = (own + weight * around) * lit
            return np.asarray(scores / max(np.sqrt(np.mean(scores[lit] ** 2)), 1e-9))

        def roughness(weight: float) -> float:
            others = np.roll(blurred(weight), days // 3, axis=0)[..., None]
            values = at_scores(tables[:, :, None], np.arange(days), others)[..., 0]
            return float(np.mean(np.diff(values) ** 2))

        weight = 0.0
        if recorded and roughness(0) > recorded:
            rough = np.minimum.accumulate([roughness(blur) for blur in _BLURS])
            weight = float(np.interp(-recorded, -rough, _BLURS))
        self.scores = blurred(weight)


def _smoothed(forecast: Floats, period_hours: float) -> list[Floats]:
    return [
        gaussian_filter1d(forecast, hours / period_hours, axis=1, mode="nearest")
        for hours in _SMOOTHING_HOURS
    ]


def _slope(days: Floats) -> Floats:
    """A forecast that is always early or late errs in proportion to this."""
    return np.asarray(np.gradient(days, axis=1)) if days.shape[1] > 1 else 0 * days


def _neighbours(actual: Floats, forecast: Floats) -> Floats:
    """Series × series: the few others whose forecasts correlate most with each one's outcomes.

    An entry is that correlation, and all the rest are 0.
    """
    rows, count = actual.shape[0] * actual.shape[1], actual.shape[2]
    outcome, foretold = (_standard(days.reshape(rows, count)) for days in (actual, forecast))
    correlation = (outcome.T @ foretold / rows).round(9)
    np.fill_diagonal(correlation, 0)
    weaker = np.argsort(-np.abs(correlation), axis=1, kind="stable")[:, _NEIGHBOURS:]
    np.put_along_axis(correlation, weaker, 0, axis=1)
    return np.asarray(correlation)


def _standard(columns: Floats) -> Floats:
    return np.asarray((columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-6))
