"""How sure a study's answer is: the emulator's, the sampling's and the history's errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pyomo_sed.grid.network import Floats
from pyomo_sed.study.sampling import evenly, hypercubes
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.training import Trained

STATISTICS = ("mean", "std", "q975", "cvar95")
REMEDIES = {"emulator": "more solves", "sampling": "more samples", "history": "more years of wind"}
_REPLICATES = 300
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Errors:
    """Half-widths of 95% bounds on one statistic, in $. Independent errors add as squares."""

    emulator: float
    sampling: float
    history: float
    emulator_and_sampling: float
    total: float
    largest: str


@dataclass(frozen=True)
class ErrorBudget:
    """`rmse` is the emulator's on a single day that it was not fitted on, from `tested` solves."""

    mean: Errors
    std: Errors
    q975: Errors
    cvar95: Errors
    rmse: float
    relative_rmse: float
    tested: int
    history_days: int
    history_block_days: int


@dataclass(frozen=True)
class Validation:
    """Emulator against solver on unseen samples. `relative_mean_error` is the paper's d_r."""

    solves: int
    rmse: float
    relative_rmse: float
    mean_error: float
    relative_mean_error: float
    largest_error: float


def error_budget(trained: Trained, recorded_costs: Floats, horizon_days: int) -> ErrorBudget:
    """`recorded_costs` are the emulated costs of the recorded days, in the order of their dates."""
    block = block_days(len(recorded_costs), horizon_days)
    sources = np.column_stack(
        [
            emulator_error(trained),
            sampling_error(trained.costs),
            history_error(recorded_costs, block),
        ]
    )
    mean, std, q975, cvar95 = (_errors(*row) for row in sources.tolist())
    tested = trained.rmse, trained.relative_rmse, len(trained.residuals)
    return ErrorBudget(mean, std, q975, cvar95, *tested, len(recorded_costs), block)


def emulator_error(trained: Trained) -> Floats:
    """How far each statistic moves if unsolved samples err like the solved days near them in cost.

    A Bayesian bootstrap: each solved day's residual is scaled by a random factor of mean 1 and
    variance 1, so the bound holds both the bias that the residuals show and the doubt about it.
    """
    some = evenly(len(trained.costs), _MOST_SAMPLES)
    costs, stand_in = trained.costs[some], trained.stand_ins[some]
    errors = trained.residuals[stand_in] * ~trained.is_solved[some]
    factors = np.random.default_rng(0).normal(1, 1, (_REPLICATES, len(trained.residuals)))
    moved = _table(costs + factor[stand_in] * errors for factor in factors) - _table([costs])
    return np.asarray(np.quantile(np.abs(moved), 0.95, axis=0))


def sampling_error(costs: Floats) -> Floats:
    """A jackknife that leaves out one of the independent hypercubes at a time."""
    cubes = hypercubes(len(costs))
    table = _table(np.delete(costs, cube) for cube in cubes)
    return np.asarray(
        stdtrit(len(cubes) - 1, 0.975) * np.sqrt((len(cubes) - 1) * table.var(axis=0))
    )


def block_days(days: int, horizon_days: int) -> int:
    """Weather lasts for days, and runs of several days overlap, so blocks are longer than both."""
    return max(min(math.ceil(days ** (1 / 3)) + 2 * (horizon_days - 1), days // 3), 1)


def history_error(recorded_costs: Floats, block: int) -> Floats:
    """A circular block bootstrap (Politis and Romano 1992) of the recorded days."""
    days, rng = len(recorded_costs), np.random.default_rng(0)
    blocks = math.ceil(days / block)
    starts = rng.integers(days, size=(_REPLICATES, blocks, 1))
    table = _table(recorded_costs[(row + np.arange(block)).ravel()[:days] % days] for row in starts)
    spread = table.std(axis=0, ddof=1) * np.sqrt(blocks / (blocks - 1))
    return np.asarray(stdtrit(blocks - 1, 0.975) * spread)


def validation(solved: Floats, predicted: Floats, cost: CostStatistics) -> Validation:
    errors = predicted - solved
    rmse, bias = float(np.sqrt(np.mean(errors**2))), float(errors.mean())
    return Validation(
        solves=len(errors),
        rmse=rmse,
        relative_rmse=cost.share_of_std(rmse),
        mean_error=bias,
        relative_mean_error=abs(bias) / max(abs(float(solved.mean())), 1e-9),
        largest_error=float(np.abs(errors).max()),
    )


def _errors(emulator: float, sampling: float, history: float) -> Errors:
    sizes = dict(zip(REMEDIES, (emulator, sampling, history), strict=True))
    together, total = math.hypot(emulator, sampling), math.hypot(emulator, sampling, history)
    return Errors(emulator, sampling, history, together, total, max(sizes, key=sizes.__getitem__))


def _table(samples: Iterable[Floats]) -> Floats:
    rows = map(CostStatistics.of, samples)
    return np.array([[getattr(row, name) for name in STATISTICS] for row in rows])
