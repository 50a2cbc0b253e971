"""Loss of load, from the solved scenarios to all samples: LOLP, LOLH and EENS.

The scenarios are ranked by a score that rises with shedding, and an isotonic regression through the
solved ones gives each of the others its shedding.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from pyomo_sed.grid.network import Floats
from pyomo_sed.scenarios.source import Draws
from pyomo_sed.study.budget import Errors, bounds
from pyomo_sed.study.estimate import Estimate
from pyomo_sed.study.responses import Cost
from pyomo_sed.study.subjects import Solves, Subject

# With no event in n independent trials, its chance is below this over n, at 95% confidence.
_RULE_OF_THREE = 3.0


@dataclass(frozen=True)
class Shedding:
    """The `…_error` are half-widths of 95% bounds from the emulator, the sampling and the history.

    They and `lolh` are None in a study that was stored in version 1.

    Attributes:
        lolp: The loss-of-load probability: that of a scenario with any shedding. Also `chance`.
        lolh: The expected hours with shedding, over the case's horizon.
        eens_mwh: The expected energy not served. Also `expected_mwh`.
        chance_low, chance_high: The LOLP of the samples if none, or all, of those that the solves
            leave in doubt shed load.
    """

    chance: float
    chance_low: float
    chance_high: float
    expected_mwh: float
    solves: int
    solves_that_shed: int
    lolp: float
    eens_mwh: float
    lolh: float | None = None
    lolp_error: float | None = None
    lolh_error: float | None = None
    eens_mwh_error: float | None = None


@dataclass(frozen=True)
class _Score:
    """A number that rises with shedding: of the solved scenarios, and of any with their costs."""

    solved: Floats
    of: Callable[[Draws, Floats], Floats]

    @classmethod
    def of_values(cls, function: Callable[[Draws], Floats], solved: Draws) -> "_Score":
        return cls(function(solved), lambda days, costs: function(days))

    def misfit(self, values: Floats) -> float:
        return float(np.sum((_isotonic(self.solved, values, self.solved) - values) ** 2))

    def held_out(self, values: Floats) -> Floats:
        """Each solved scenario's value as the regression through the others gives it."""
        return np.array(
            [
                _isotonic(np.delete(self.solved, k), np.delete(values, k), self.solved[k])
                for k in range(len(values))
            ]
        )

    def edges(self, sheds: NDArray[np.bool_]) -> tuple[float, float]:
        """The scores up to which no solved scenario sheds, and from which they all do."""
        below = self.solved[self.solved < self.solved[sheds].min(initial=np.inf)]
        above = self.solved[self.solved > self.solved[~sheds].max(initial=-np.inf)]
        return below.max(initial=-np.inf), above.min(initial=np.inf)


def estimate_shedding(subject: Subject, cost: Cost, solves: Solves, costs: Floats) -> Shedding:
    """`costs` are the samples', and `cost` has their emulator."""
    results, days = solves.results[cost.case], solves.days[cost.case]
    sheds, samples = results.sheds.astype(float), subject.samples
    all_solved = np.isin(np.arange(len(samples)), solves.sample).all()
    layout = subject.layout
    scores = [_Score.of_values(lambda d: layout.peak_net_load_mw(d.values_mw), days)]
    by_price = []
    if sheds.any():
        # The samples' costs by gp are rough, so the solved ones must be too, to rank alike.
        as_rough = results.cost if all_solved or cost.untrained.uses_prices else cost.unseen
        scores = [_unexplained_cost(subject, days, as_rough, results.shed_mwh), *scores]
        scores += [_lull(column, days) for column in layout.sums.T]
        if cost.untrained.uses_prices and not all_solved:
            peaks = cost.emulator.peak_price(days)
            by_price = [] if peaks is None else [_Score.of_values(cost.emulator.peak_price, days)]

    def mean(estimates: Floats | NDArray[np.bool_], solved: Floats) -> float:
        values = solves.overlay(np.asarray(estimates, float), solved)
        return float(np.average(values, weights=subject.weights))

    def regressed(candidates: list[_Score], values: Floats) -> tuple[_Score, Floats]:
        # Among scores that sort the solves equally well, the first is the likeliest to be right.
        score = min(candidates, key=lambda score: score.misfit(values))
        return score, score.of(samples, costs)

    def expected(score: _Score, at: Floats, values: Floats) -> tuple[float, Errors]:
        unseen = values if all_solved else score.held_out(values)
        predicted = _isotonic(score.solved, values, at)
        estimate = Estimate(predicted, solves.sample, values, unseen, subject.weights)
        recorded = None if subject.recorded is None else estimate.values
        if subject.recorded is not None and subject.source.fixed is None:
            on_record = score.of(subject.recorded, cost.emulator.predict(subject.recorded))
            recorded = _isotonic(score.solved, values, on_record)
        errors = bounds(estimate, subject.batches, recorded, subject.source.horizon_days)
        return mean(predicted, values), errors["mean"]

    score, at = regressed(by_price + scores, sheds)
    surely_not, surely = score.edges(sheds > 0)
    low, high = mean(at >= surely, sheds), mean(at > surely_not, sheds)
    lolp = lolh = eens_mwh = lolh_error = eens_error = 0.0
    lolp_error = high + (_RULE_OF_THREE / len(samples) if subject.batches else 0)
    if sheds.any():
        lolp, errors = expected(score, at, sheds)
        lolp_error = math.hypot(max(lolp - low, high - lolp), errors.sampling, errors.history)
        hours, shed_mwh = sheds * results.shed_hours, sheds * results.shed_mwh
        lolh, errors = expected(*regressed(by_price + scores, hours), hours)
        lolh_error = errors.total
        eens_mwh, errors = expected(*regressed(scores, shed_mwh), shed_mwh)
        eens_error = errors.total
    return Shedding(
        chance=lolp,
        chance_low=low,
        chance_high=high,
        expected_mwh=eens_mwh,
        solves=len(solves),
        solves_that_shed=int(sheds.sum()),
        lolp=lolp,
        eens_mwh=eens_mwh,
        lolh=lolh,
        lolp_error=min(lolp_error, 1.0),
        lolh_error=lolh_error,
        eens_mwh_error=eens_error,
    )


def _isotonic(scores: Floats, values: Floats, at: Floats) -> Floats:
    levels, level_of, counts = np.unique(scores, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(level_of, values) / counts, weights=counts).x
    return np.asarray(np.interp(at, levels, fit))


def _lull(signs: Floats, solved: Draws) -> _Score:
    """On an island or behind a full line, the leanest period of one series may decide."""
    return _Score.of_values(lambda days: -(days.values_mw @ signs).min(axis=1), solved)


def _unexplained_cost(subject: Subject, days: Draws, costs: Floats, shed_mwh: Floats) -> _Score:
    """Shedding regressed on cost and net supply: in effect, the cost that the supply leaves over."""

    def columns(days: Draws, costs: Floats) -> Floats:
        energy = days.values_mw.sum(axis=1) @ [one.sign for one in subject.source.series]
        return np.column_stack([costs, energy, energy**2])

    solved = columns(days, costs)
    centre, spread = solved.mean(axis=0), solved.std(axis=0) + 1e-9
    slopes = np.linalg.lstsq((solved - centre) / spread, shed_mwh)[0] / spread
    return _Score((solved - centre) @ slopes, lambda *some: (columns(*some) - centre) @ slopes)
