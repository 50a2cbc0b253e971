"""Emulators of one case's cost, and of its saving against the first case."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_sed.decisions.comparing.wind import SharedWind
from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.sampling import Days, Indices, evenly
from pyomo_sed.study.solving.days import SolvedDays
from pyomo_sed.study.statistics import SOLVER_PRECISION
from pyomo_sed.surrogate.gp import GaussianProcess
from pyomo_sed.surrogate.posterior import condition
from pyomo_sed.surrogate.spacing import spread_out
from pyomo_sed.surrogate.structure import choose_terms
from pyomo_sed.surrogate.surface import Surface, typical_price
from pyomo_sed.surrogate.terms import Process, Term, Trend

Predictor = Callable[[Days], Floats]

_FOLDS = 5
# A price this many times the typical one marks a day of scarcity.
_SPIKE = 10.0
_MOST_SHIFTING_SITES = 3
_KNOTS = 30
_MOST_CANDIDATES = 4000
_CHUNK_PERIODS = 1500


@dataclass(frozen=True, eq=False)
class PairedSolves:
    """Samples that were solved on every case."""

    sample: Indices
    days_pu: Days
    results: list[SolvedDays]

    def __len__(self) -> int:
        return len(self.sample)

    def __add__(self, other: "PairedSolves") -> "PairedSolves":
        pairs = zip(self.results, other.results, strict=True)
        results = [SolvedDays.concatenate(pair) for pair in pairs]
        return PairedSolves(np.r_[self.sample, other.sample], self.days_pu + other.days_pu, results)

    def take(self, rows: Indices) -> "PairedSolves":
        results = [solved.take(rows) for solved in self.results]
        return PairedSolves(self.sample[rows], self.days_pu[rows], results)

    def saving(self, option: int) -> Floats:
        return self.results[0].cost - self.results[option].cost

    @property
    def tie(self) -> float:
        """Costs that are closer than this are equal, as far as the solver can tell."""
        return tie_for(self.results[0].cost)

    def spike(self, option: int) -> float:
        """The case's highest price at a farm, in typical prices, or 0 if that is ordinary."""
        gradient = self.results[option].gradient
        if gradient is None or not gradient.size:
            return 0.0
        height = float(np.abs(gradient).max()) / typical_price(gradient)
        return height if height >= _SPIKE else 0.0


def tie_for(costs: Floats) -> float:
    return SOLVER_PRECISION * max(float(np.median(np.abs(costs))), 1.0)


@dataclass(frozen=True, eq=False)
class FittedSaving:
    """`unseen` are the solved days' savings as emulators fitted without them predict them."""

    predict: Predictor
    unseen: Floats
    is_direct: bool


@dataclass(frozen=True, eq=False)
class Emulators:
    """They are price-informed, unless the `paper`'s emulator is given to copy."""

    cases: list[Case]
    wind: SharedWind
    paper: Emulator | None

    def cost_emulator(self, option: int, solves: PairedSolves) -> Emulator:
        days = self.wind.farms[option].wind(solves.days_pu)
        kind = self.paper or Emulator.price_informed(self.cases[option])
        return kind.fitted(days, solves.results[option])

    def cost(self, option: int, solves: PairedSolves) -> Predictor:
        if np.ptp(solves.results[option].cost) <= solves.tie:
            return _constant(solves.results[option].cost)
        emulator, farms = self.cost_emulator(option, solves), self.wind.farms[option]
        return lambda days_pu: emulator.predict(farms.wind(days_pu))

    def saving(self, option: int, solves: PairedSolves) -> FittedSaving:
        """The saving itself is emulated, so that all that the cases share drops out beforehand.

        Price spikes are the exception: only each cost's own convexity keeps those in hand.
        """
        saving = solves.saving(option)
        if np.ptp(saving) <= solves.tie:
            return FittedSaving(_constant(saving), saving, True)
        if self.paper:
            return self._as_in_paper(self.paper, saving, solves)
        is_direct = not (solves.spike(0) or solves.spike(option))
        fit = self._direct if is_direct else self._subtracted
        fold_of = np.argsort(np.argsort(saving, kind="stable")) % _FOLDS
        unseen = np.empty(len(solves))
        for fold in np.unique(fold_of):
            out, kept = np.flatnonzero(fold_of == fold), np.flatnonzero(fold_of != fold)
            unseen[out] = fit(option, solves.take(kept))(solves.days_pu[out])
        return FittedSaving(fit(option, solves), unseen, is_direct)

    def _as_in_paper(self, kind: Emulator, saving: Floats, solves: PairedSolves) -> FittedSaving:
        emulator = kind.fitted(solves.days_pu, replace(solves.results[0], cost=saving))
        assert isinstance(emulator.model, GaussianProcess)
        return FittedSaving(emulator.predict, saving - emulator.model.leave_one_out(), True)

    def _subtracted(self, option: int, solves: PairedSolves) -> Predictor:
        first, other = self.cost(0, solves), self.cost(option, solves)
        return lambda days_pu: first(days_pu) - other(days_pu)

    def _direct(self, option: int, solves: PairedSolves) -> Predictor:
        saving, site_mw = solves.saving(option), self.wind.largest_mw
        if np.ptp(saving) <= solves.tie:
            return _constant(saving)
        gradient = (self._per_unit(0, solves) - self._per_unit(option, solves)) / site_mw
        load = load_mw(self.cases[0]).sum(axis=1)
        surface = _fit_surface(solves.days_pu.wind_mw * site_mw, saving, gradient, load)
        step = max(_CHUNK_PERIODS // len(load), 1)

        def predict(days_pu: Days) -> Floats:
            chunks = np.split(days_pu.wind_mw, range(step, len(days_pu), step))
            return np.concatenate([surface.mean(surface.features(c * site_mw)) for c in chunks])

        return predict

    def _per_unit(self, option: int, solves: PairedSolves) -> Floats:
        """The cost's gradient in each site's wind, where 1 is rated power."""
        gradient = solves.results[option].gradient
        assert gradient is not None
        return gradient @ self.wind.farms[option].by_site(len(self.wind.model.sites_))


def _constant(values: Floats) -> Predictor:
    return lambda days: np.full(len(days), np.median(values))


def _fit_surface(wind_mw: Floats, saving: Floats, gradient: Floats, load: Floats) -> Surface:
    """As a cost is fitted, but in the saving's own units and with terms for moving energy."""
    unit_mw = float(wind_mw.max(axis=(0, 1)).mean()) or 1.0
    price = max(float(np.sqrt(np.mean(gradient**2))), saving.std() / (unit_mw * len(load)))
    wind, slope, relative_load = wind_mw / unit_mw, gradient / price, (load - load.mean()) / unit_mw
    terms = choose_terms(wind, slope, relative_load[:, None])
    terms += _shifting_terms(wind, slope, relative_load)
    posterior = condition(terms, wind, saving / (price * unit_mw), slope)
    return Surface(unit_mw, price * unit_mw, terms, posterior)


def _shifting_terms(wind: Floats, slope: Floats, load: Floats) -> list[Term]:
    """What storage earns turns on each period's wind against the load and the other periods'."""
    _, periods, sites = wind.shape
    t = np.arange(periods)
    nearby = np.exp(-6 * np.abs(t[:, None] - t) / periods)
    departure = np.eye(periods) - nearby / nearby.sum(axis=1)[:, None]
    whole_day, no_blend = np.full((periods, periods), 1 / periods), np.zeros((0, 0))
    sensitive = np.argsort(-np.sum(slope**2, axis=(0, 1)))[:_MOST_SHIFTING_SITES]
    shapes = []
    for direction in np.eye(sites)[sensitive]:
        twice, flat = np.array([direction, direction]), np.zeros((periods, 2))
        shapes += [Trend(twice, flat, departure), Trend(twice, flat, whole_day)]
        shapes += [Trend(twice * [[1], [0]], np.outer(load, [0, 1]), no_blend)]
    return [term for shape in shapes if (term := _process_of(shape, wind))]


def _process_of(shape: Trend, wind: Floats) -> Process | None:
    """A Gaussian process of the same signals, or None if one of them never changes."""
    points = shape.signals(wind).reshape(-1, len(shape.directions))
    length = 2 * points.std(axis=0)
    if length.min() < 1e-9:
        return None
    points = points[evenly(len(points), _MOST_CANDIDATES)] / length
    knots = points[spread_out(points, _KNOTS)]
    return Process.on(
        shape.directions / length[:, None], shape.offsets / length, shape.blend, knots
    )
