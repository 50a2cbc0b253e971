"""From an emulated saving to its distribution, its errors and the chance of being cheapest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from pyomo_sed.decisions.comparing.emulators import FittedSaving, PairedSolves
from pyomo_sed.decisions.comparing.result import Saving, SavingErrors
from pyomo_sed.grid.network import Floats
from pyomo_sed.study import budget
from pyomo_sed.study.sampling import Days, Indices, evenly
from pyomo_sed.study.statistics import CostStatistics

_STATISTICS = ("mean", "std", "q025", "q975")
# A typical miss of this many standard deviations marks a rough emulator.
_ROUGH = 0.05
_STAND_INS = 6
_NEIGHBOURS = 11
_REPLICATES = 400
_MOST_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class SavingEstimate:
    """A saving is a small difference, so the emulator may explain only part of it.

    Then each unsolved day also gets the miss of a solved day with a like prediction, as in
    predictive mean matching. That takes the bias out of the mean, and puts the spread that the
    emulator lacks back into the distribution.
    """

    option: int
    fitted: FittedSaving
    trained_on: PairedSolves
    solves: PairedSolves
    predicted: Floats

    @cached_property
    def savings(self) -> Floats:
        """One for each sample, and the solver's own where there is one."""
        savings = self._matched(self.predicted)
        savings[self.solves.sample] = self.solves.saving(self.option)
        return savings

    @cached_property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self._misses[self._stand_ins(self.predicted)] ** 2)))

    @property
    def relative_rmse(self) -> float:
        spread = float(self.savings.std(ddof=1))
        return self.rmse / spread if spread > self.solves.tie else 0.0

    def summary(self, recorded_pu: Days, horizon_days: int, unseen: PairedSolves | None) -> Saving:
        figures, tie = CostStatistics.of(self.savings), self.solves.tie
        validation = unseen and budget.validation(
            unseen.saving(self.option), self.predicted[unseen.sample], figures
        )
        return Saving(
            mean=figures.mean,
            std=figures.std,
            q025=figures.q025,
            q500=figures.q500,
            q975=figures.q975,
            chance_of_gain=float(np.mean(self.savings > tie)),
            chance_of_loss=float(np.mean(self.savings < -tie)),
            errors=self._errors(self._matched(self.fitted.predict(recorded_pu)), horizon_days),
            validation=validation or None,
        )

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(self.fitted.unseen, kind="stable")

    @cached_property
    def _misses(self) -> Floats:
        """The solved days' cross-validated residuals, in the order of their predictions."""
        return (self.trained_on.saving(self.option) - self.fitted.unseen)[self._order]

    @cached_property
    def _lends_misses(self) -> bool:
        """A good emulator's few large misses, like those at price spikes, would only add noise."""
        spread = self.trained_on.saving(self.option).std()
        return self.fitted.is_direct and bool(np.median(np.abs(self._misses)) > _ROUGH * spread)

    def _stand_ins(self, predicted: Floats) -> Indices:
        """For each day, a place in `_misses`. Days take turns among the nearest few."""
        count = len(self._order)
        above = np.searchsorted(self.fitted.unseen[self._order], predicted)
        turn = np.arange(len(predicted)) % _STAND_INS - _STAND_INS // 2
        return _reflected(above + turn, count)

    def _matched(self, predicted: Floats) -> Floats:
        stand_in = self._stand_ins(predicted)
        savings = predicted + self._misses[stand_in] * self._lends_misses
        # No smooth emulator gives exactly 0, yet many a new line is idle on many a day.
        tied = (np.abs(self.trained_on.saving(self.option)) <= self.trained_on.tie)[self._order]
        if tied.any():
            blur = np.abs(self._misses[tied]).max() + self.trained_on.tie
            savings[tied[stand_in] & (np.abs(predicted) <= blur)] = 0.0
        return np.asarray(savings)

    def _errors(self, recorded: Floats, horizon_days: int) -> SavingErrors:
        block = budget.block_days(len(recorded), horizon_days)
        sources = [
            self._emulator_error(),
            _two_sided(budget.sampling_error(self.savings), budget.sampling_error(-self.savings)),
            _two_sided(*(budget.history_error(sign * recorded, block) for sign in (1, -1))),
        ]
        mean, std, q025, q975 = (_combined(*row) for row in np.transpose(sources).tolist())
        return SavingErrors(mean, std, q025, q975, self.rmse, self.relative_rmse)

    def _emulator_error(self) -> Floats:
        """A local bootstrap: how the figures move if each solved day had a neighbour's miss."""
        unsolved = ~np.isin(np.arange(len(self.savings)), self.solves.sample)
        if not unsolved.any():
            return np.zeros(len(_STATISTICS))
        some, count = evenly(len(unsolved), _MOST_SAMPLES), len(self._misses)
        stand_in, unsolved = self._stand_ins(self.predicted)[some], unsolved[some]
        bare = np.where(unsolved, self.predicted[some], self.savings[some])
        window = min(_NEIGHBOURS, count)
        starts = np.clip(np.arange(count) - window // 2, 0, count - window)
        drawn = starts + np.random.default_rng(0).integers(window, size=(_REPLICATES, count))
        table = np.array([_figures(bare + self._misses[row][stand_in] * unsolved) for row in drawn])
        spread = table.std(axis=0, ddof=1) * math.sqrt(window / (window - 1))
        bound, moved = stdtrit(count - 1, 0.975) * spread, table.mean(axis=0) - _figures(bare)
        if not self._lends_misses:
            return np.asarray(bound + np.abs(moved))
        # Lent misses set the mean right, but what they do to the shape is itself in doubt.
        return np.asarray(np.hypot(bound, moved * [name != "mean" for name in _STATISTICS]))


def chances_cheapest(costs: Floats, tie: float) -> Floats:
    """Each option's share of the samples. Those within `tie` of the least split a day equally."""
    cheapest = costs <= costs.min(axis=0) + tie
    return np.asarray((cheapest / cheapest.sum(axis=0)).mean(axis=1))


def _reflected(places: Indices, count: int) -> Indices:
    """Places past either end are folded back, so that the ends get no more than their share."""
    folded = places % (2 * count)
    return np.minimum(folded, 2 * count - 1 - folded)


def _figures(savings: Floats) -> Floats:
    figures = CostStatistics.of(savings)
    return np.array([getattr(figures, name) for name in _STATISTICS])


def _two_sided(of_saving: Floats, of_loss: Floats) -> Floats:
    """A saving's lower quantile is the upper one of its opposite."""
    mean, std, upper = (budget.STATISTICS.index(name) for name in ("mean", "std", "q975"))
    return np.array([of_saving[mean], of_saving[std], of_loss[upper], of_saving[upper]])


def _combined(emulator: float, sampling: float, history: float) -> budget.Errors:
    sizes = [emulator, sampling, history]
    largest = list(budget.REMEDIES)[int(np.argmax(sizes))]
    return budget.Errors(
        emulator, sampling, history, math.hypot(emulator, sampling), math.hypot(*sizes), largest
    )
