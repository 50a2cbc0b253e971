"""The chance of shedding load, and the energy shed, from the solved days to all samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import isotonic_regression

from pyomo_sed.grid.network import Floats
from pyomo_sed.study.design import peak_net_load_mw
from pyomo_sed.study.sampling import Days
from pyomo_sed.study.training import SHED_MWH, Trained
from pyomo_sed.surrogate.price_gp import PriceGP


@dataclass(frozen=True)
class Shedding:
    """Samples that the solves leave in doubt count as no in `chance_low`, yes in `chance_high`."""

    chance: float
    chance_low: float
    chance_high: float
    expected_mwh: float
    solves: int
    solves_that_shed: int


@dataclass(frozen=True)
class _Score:
    """A number that rises with shedding, for the samples and for the solved days."""

    samples: Floats
    solved: Floats

    def curve(self, values: Floats) -> tuple[float, Floats]:
        """The misfit of the best rising curve through `values`, and that curve at the samples."""
        levels, level_of, counts = np.unique(self.solved, return_inverse=True, return_counts=True)
        fit = isotonic_regression(np.bincount(level_of, values) / counts, weights=counts).x
        return float(np.sum((fit[level_of] - values) ** 2)), np.interp(self.samples, levels, fit)

    def edges(self, sheds: NDArray[np.bool_]) -> tuple[float, float]:
        """The scores up to which no solved day sheds, and from which they all do."""
        below = self.solved[self.solved < self.solved[sheds].min(initial=np.inf)]
        above = self.solved[self.solved > self.solved[~sheds].max(initial=-np.inf)]
        return below.max(initial=-np.inf), above.min(initial=np.inf)


def estimate_shedding(trained: Trained, samples: Days, load_mw: Floats) -> Shedding:
    """Rank the days by a score, and give each sample the shedding of solved days of like rank."""
    solves, model = trained.solves, trained.emulator.model
    sheds = (solves.results.shed_mwh > SHED_MWH).astype(float)
    shed_mwh, winds = sheds * solves.results.shed_mwh, (samples.wind_mw, solves.days.wind_mw)
    scores = [_Score(*(peak_net_load_mw(wind_mw, load_mw) for wind_mw in winds))]
    if sheds.any():
        scores.insert(0, _unexplained_cost(trained, samples))
        # On an island or behind a full line, one farm's calmest period may decide.
        lulls = (-wind_mw.min(axis=1).T for wind_mw in winds)
        scores += [_Score(*lull) for lull in zip(*lulls, strict=True)]
    energy = min((score.curve(shed_mwh) for score in scores), key=lambda curve: curve[0])[1]
    if sheds.any() and isinstance(model, PriceGP) and not trained.is_solved.all():
        scores.insert(0, _Score(*map(model.peak_price, winds)))
    # Among scores that sort the solved days equally well, the first is the likeliest to be right.
    score = min(scores, key=lambda score: score.curve(sheds)[0])
    surely_not, surely = score.edges(sheds > 0)

    def mean(estimates: ArrayLike, solved: Floats) -> float:
        return float(solves.overlay(np.asarray(estimates, float), solved).mean())

    return Shedding(
        chance=mean(score.curve(sheds)[1], sheds),
        chance_low=mean(score.samples >= surely, sheds),
        chance_high=mean(score.samples > surely_not, sheds),
        expected_mwh=mean(energy, shed_mwh),
        solves=len(solves),
        solves_that_shed=int(sheds.sum()),
    )


def _unexplained_cost(trained: Trained, samples: Days) -> _Score:
    """Shedding regressed on cost and wind energy: in effect, the cost that the wind leaves over."""

    def columns(days: Days, costs: Floats) -> Floats:
        energy = days.wind_mw.sum(axis=(1, 2))
        return np.column_stack([costs, energy, energy**2])

    solves = trained.solves
    costs = solves.results.cost
    if not isinstance(trained.emulator.model, PriceGP) and not trained.is_solved.all():
        costs = trained.unseen_costs  # as rough as the samples' costs, so that the two rank alike
    everyone, solved = columns(samples, trained.costs), columns(solves.days, costs)
    centre, spread = solved.mean(axis=0), solved.std(axis=0) + 1e-9
    slopes = np.linalg.lstsq((solved - centre) / spread, solves.results.shed_mwh)[0] / spread
    return _Score((everyone - centre) @ slopes, (solved - centre) @ slopes)
