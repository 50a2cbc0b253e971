"""Spending the solves: each method's way from samples to costs and a tested emulator."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.errors import InputError
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.design import Design
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.sampling import Days, Indices, Stream, draw_extra
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.solving.days import SolvedDays
from pyomo_sed.study.solving.solver import DaySolver
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.weights import stand_ins
from pyomo_sed.surrogate.gp import GaussianProcess
from pyomo_sed.wind.model import WindModel

NOT_A_SAMPLE = -1
SHED_MWH = 1e-3
_FOLDS = 5
_FIRST_SHARE = 0.6
_GROWTH = 1.5
# Monte Carlo needs an emulator only to price recorded and new days.
_MONTE_CARLO_TRAINING = 100


@dataclass(frozen=True, eq=False)
class Solves:
    """Solved days: which samples they are, their wind, and what the solver found."""

    sample: Indices  # NOT_A_SAMPLE for a day drawn apart from the samples
    days: Days
    results: SolvedDays

    def __len__(self) -> int:
        return len(self.sample)

    def __add__(self, other: "Solves") -> "Solves":
        results = SolvedDays.concatenate([self.results, other.results])
        return Solves(np.r_[self.sample, other.sample], self.days + other.days, results)

    def take(self, rows: Indices) -> "Solves":
        return Solves(self.sample[rows], self.days[rows], self.results.take(rows))

    def overlay(self, estimates: Floats, solved_values: Floats) -> Floats:
        """One value for each sample: the solver's where there is one, or else the estimate."""
        values, is_sample = estimates.copy(), self.sample != NOT_A_SAMPLE
        values[self.sample[is_sample]] = solved_values[is_sample]
        return values


@dataclass(frozen=True, eq=False)
class Trained:
    """`unseen_costs` are the first solves' costs as emulators fitted without them predict them."""

    emulator: Emulator
    solves: Solves
    costs: Floats
    unseen_costs: Floats

    @property
    def is_solved(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self.costs)), self.solves.sample)

    @property
    def residuals(self) -> Floats:
        return self.solves.results.cost[: len(self.unseen_costs)] - self.unseen_costs

    @property
    def stand_ins(self) -> Indices:
        """For each sample, the residual that speaks for it."""
        return stand_ins(self.costs, self.solves.results.cost[: len(self.unseen_costs)])

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals[self.stand_ins] ** 2)))

    @property
    def overshoot(self) -> float:
        """How far the samples' costs reach beyond those of all solved days."""
        solved = self.solves.results.cost
        return float(max(self.costs.max() - solved.max(), solved.min() - self.costs.min(), 0))

    @property
    def relative_rmse(self) -> float:
        return CostStatistics.of(self.costs).share_of_std(self.rmse)


@dataclass(frozen=True)
class Trainer:
    case: Case
    wind: WindModel
    samples: Days
    settings: Settings
    solver: DaySolver
    progress: Callable[[str, int, int], None]

    def train(self) -> Trained:
        if self.settings.method == "monte-carlo":
            return self._monte_carlo()
        emulator, grow = self._paper() if self.settings.method == "gp" else self._price_informed()
        trained = self._assess(emulator, grow(None, self.settings.train))
        tolerance, cap = self.settings.tolerance or math.inf, self.settings.max_solves
        while trained.relative_rmse >= tolerance and len(trained.solves) < cap:
            total = min(math.ceil(_GROWTH * len(trained.solves)), cap)
            trained = self._assess(emulator, grow(trained.solves, total))
        return trained

    def solve_unseen(self, trained: Trained) -> Solves:
        """The samples to validate on, made up with further days if too few are unsolved."""
        unseen = np.setdiff1d(np.arange(len(self.samples)), trained.solves.sample)
        chosen = unseen[: self.settings.validate]
        return self._solve(chosen, self.settings.validate, "validating", Stream.VALIDATION)

    def _monte_carlo(self) -> Trained:
        count = len(self.samples)
        solves = self._solve(np.arange(count), count, "solving samples")
        if self.solver.has_prices:
            emulator = Emulator.price_informed(self.case)
        else:
            trend = self.wind.n_coefficients_ + 3 <= min(count, _MONTE_CARLO_TRAINING)
            emulator = Emulator.of_paper(self.settings, "linear" if trend else "constant")
        tested = solves.take(np.arange(min(count, _MONTE_CARLO_TRAINING)))
        emulator = emulator.fitted(tested.days, tested.results)
        return Trained(
            emulator, solves, solves.results.cost, self._cross_validate(emulator, tested)
        )

    def _paper(self) -> tuple[Emulator, Callable[[Solves | None, int], Solves]]:
        """The paper's design: a Latin hypercube of its own."""
        emulator = Emulator.of_paper(self.settings)
        assert isinstance(emulator.model, GaussianProcess)
        modes = max(self.wind.n_coefficients_, 1)
        if self.settings.train < (fewest := emulator.model.fewest_points(modes)):
            raise InputError(
                f"gp with a {self.settings.gp_mean} mean in {modes} KLE modes needs at least "
                f"{fewest} solves, not {self.settings.train}; raise --train, or choose a simpler "
                "--gp-mean or the method price-gp"
            )

        def grow(solves: Solves | None, total: int) -> Solves:
            count = total - len(solves or ())
            batch = self._solve(np.arange(0), count, "solving", Stream.TRAINING, total)
            return solves + batch if solves else batch

        return emulator, grow

    def _price_informed(self) -> tuple[Emulator, Callable[[Solves | None, int], Solves]]:
        """A broad first batch of samples, then those that the emulator so far points to."""
        if not self.solver.has_prices:
            raise InputError(
                "the model has integer variables, so it has no prices and its cost is not convex; "
                "price-gp needs both. Use the method gp or monte-carlo"
            )
        emulator = Emulator.price_informed(self.case)
        design = Design(self.samples, load_mw(self.case).sum(axis=1))

        def grow(solves: Solves | None, total: int) -> Solves:
            if solves is None:
                count = max(round(_FIRST_SHARE * total), 2)
                solves = self._solve(design.first(count), count, "solving", Stream.TRAINING)
            step = total - len(solves)
            while len(solves) < total:
                # The edge of shedding is found by closing in on it, so that takes more batches.
                sheds = solves.results.shed_mwh.max() > SHED_MWH
                count = min(math.ceil(step / 3) if sheds else step, total - len(solves))
                chosen = design.next(count, emulator.fitted(solves.days, solves.results))
                solves += self._solve(chosen, count, "solving tails", Stream.TRAINING, len(solves))
            return solves

        return emulator, grow

    def _solve(self, samples: Indices, count: int, step: str, *stream: int) -> Solves:
        """Solve `count` days: these samples, and then days from the seed's `stream`."""
        days, lacking = self.samples[samples], count - len(samples)
        if lacking:
            days += draw_extra(self.case, self.wind, lacking, self.settings.seed, *stream)
        numbers = np.r_[samples, np.full(lacking, NOT_A_SAMPLE)]
        return Solves(numbers, days, self.solver.solve(days.wind_mw, step))

    def _assess(self, untrained: Emulator, solves: Solves) -> Trained:
        self.progress("fitting", 0, 1)
        emulator = untrained.fitted(solves.days, solves.results)
        unseen_costs = self._cross_validate(emulator, solves)
        self.progress("emulating samples", 0, 1)
        costs = solves.overlay(emulator.predict(self.samples), solves.results.cost)
        return Trained(emulator, solves, costs, unseen_costs)

    def _cross_validate(self, emulator: Emulator, solves: Solves) -> Floats:
        """Each fold's emulator learns all its settings anew, so nothing of a day leaks into it."""
        if isinstance(emulator.model, GaussianProcess):
            return solves.results.cost - emulator.model.leave_one_out()
        folds = min(_FOLDS, len(solves))
        fold_of = np.argsort(np.argsort(solves.results.cost, kind="stable")) % folds
        predicted = np.empty(len(solves))
        for fold in range(folds):
            self.progress("cross-validating", fold, folds)
            kept, out = (
                solves.take(np.flatnonzero(fold_of != fold)),
                np.flatnonzero(fold_of == fold),
            )
            predicted[out] = emulator.fitted(kept.days, kept.results).predict(solves.days[out])
        return predicted
