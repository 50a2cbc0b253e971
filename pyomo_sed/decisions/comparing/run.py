"""The work of a comparison: solving, emulating and summing up."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.decisions.comparing.cautions import saving_cautions
from pyomo_sed.decisions.comparing.design import PairedSolver
from pyomo_sed.decisions.comparing.emulators import Emulators, PairedSolves
from pyomo_sed.decisions.comparing.result import ComparisonSummary, Option, Saving
from pyomo_sed.decisions.comparing.savings import SavingEstimate, chances_cheapest
from pyomo_sed.decisions.comparing.wind import SharedWind
from pyomo_sed.errors import InputError
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.provenance import Inputs
from pyomo_sed.study.sampling import Days
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.solving.solver import DaySolver, Progress
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.surrogate.gp import GaussianProcess

_GROWTH = 1.5
# With every sample solved, an emulator is needed only to price the recorded days.
_MONTE_CARLO_TRAINING = 100


@dataclass(frozen=True, eq=False)
class Run:
    """`solvers` are by the options' names."""

    cases: list[Case]
    solvers: dict[str, DaySolver]
    wind: SharedWind
    samples_pu: Days
    settings: Settings
    progress: Progress

    def results(self, inputs: list[Inputs]) -> tuple[ComparisonSummary, Floats, NDArray[np.bool_]]:
        """The figures, the costs as options × samples, and which samples were solved."""
        settings, emulators = self.settings, Emulators(self.cases, self.wind, self._paper())
        solver = PairedSolver(self.solvers, emulators, self.samples_pu, settings.seed)
        estimates = self._train(solver, emulators)
        solves = estimates[0].solves
        held_out = solver.unsolved(solves.sample)[: settings.validate]
        unseen = solver.solve(held_out, "validating") if len(held_out) else None
        self.progress("summing up", 0, 1)
        costs = self._costs(emulators, estimates)
        recorded_pu, days = self.wind.recorded(), self.wind.model.horizon_.days
        savings: list[Saving | None] = [None]
        cautions = []
        for name, estimate in zip(list(self.solvers)[1:], estimates, strict=True):
            savings.append(saving := estimate.summary(recorded_pu, days, unseen))
            cautions += [f"{name}: {text}" for text in saving_cautions(saving, estimate, settings)]
        chances = chances_cheapest(costs, solves.tie).tolist()
        statistics = map(CostStatistics.of, costs)
        summary = ComparisonSummary(
            method=settings.method,
            solves=sum(solver.solves for solver in self.solvers.values()),
            samples=settings.samples,
            seed=settings.seed,
            options=list(map(Option, self.solvers, statistics, savings, chances, inputs)),
            cautions=cautions,
            command=inputs[0].command,
        )
        return summary, costs, np.isin(np.arange(settings.samples), solves.sample)

    def _paper(self) -> Emulator | None:
        """The paper's emulator where it is asked for, or where a case has no prices."""
        settings, modes = self.settings, max(self.wind.model.n_coefficients_, 1)
        priceless = [name for name, solver in self.solvers.items() if not solver.has_prices]
        if settings.method == "gp":
            fewest = GaussianProcess(mean=settings.gp_mean).fewest_points(modes)
            if min(settings.train, settings.samples) < fewest:
                raise InputError(
                    f"gp with a {settings.gp_mean} mean in {modes} KLE modes needs --train and "
                    f"--samples of at least {fewest}; or choose a simpler --gp-mean, or price-gp"
                )
            return Emulator.of_paper(settings)
        if not priceless:
            return None
        if settings.method == "price-gp":
            raise InputError(
                f"{priceless[0]}: the model has integer variables, so it has no prices, which "
                "price-gp needs. Use the method gp or monte-carlo"
            )
        fewest = GaussianProcess(mean="linear").fewest_points(modes)
        enough = min(settings.samples, _MONTE_CARLO_TRAINING) >= fewest
        return Emulator.of_paper(settings, "linear" if enough else "constant")

    def _train(self, solver: PairedSolver, emulators: Emulators) -> list[SavingEstimate]:
        settings = self.settings
        if settings.method == "monte-carlo" or settings.train >= settings.samples:
            solves = solver.solve(np.arange(settings.samples))
            training = max(settings.train, _MONTE_CARLO_TRAINING)
            return self._estimates(emulators, solves.take(solves.sample[:training]), solves)
        solves = solver.grow(None, settings.train)
        tolerance, cap = settings.tolerance or math.inf, min(settings.max_solves, settings.samples)
        while True:
            estimates = self._estimates(emulators, solves, solves)
            if len(solves) >= cap or max(e.relative_rmse for e in estimates) < tolerance:
                return estimates
            solves = solver.grow(solves, min(math.ceil(_GROWTH * len(solves)), cap))

    def _estimates(
        self, emulators: Emulators, training: PairedSolves, solves: PairedSolves
    ) -> list[SavingEstimate]:
        estimates = []
        for option in range(1, len(self.cases)):
            self.progress("emulating savings", option - 1, len(self.cases) - 1)
            fitted = emulators.saving(option, training)
            predicted = fitted.predict(self.samples_pu)
            estimates.append(SavingEstimate(option, fitted, training, solves, predicted))
        return estimates

    def _costs(self, emulators: Emulators, estimates: list[SavingEstimate]) -> Floats:
        solves = estimates[0].solves
        costs = np.empty((len(self.cases), len(self.samples_pu)))
        if len(solves) < len(self.samples_pu):
            costs[:] = emulators.cost(0, solves)(self.samples_pu)
            costs[1:] -= [estimate.savings for estimate in estimates]
        costs[:, solves.sample] = [solved.cost for solved in solves.results]
        return costs
