"""Finds a commitment and proves how near the optimum it is.

HiGHS is slow to find good schedules, not to bound them. So the relaxation gives the bound, a dive
rounds it to a schedule, and small mixed-integer problems improve that. Only if the gap is still
open does HiGHS branch on the whole problem. No step looks at the clock but to stop, so a search
that reaches its gap gives the same schedule on every run.
"""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_sed.dispatch.fast.lines import LineRows
from pyomo_sed.dispatch.highs import EXACT_GAP, Instance, NotOptimalError
from pyomo_sed.dispatch.limits import Limits
from pyomo_sed.dispatch.optimise import UNBOUNDED, NoSolutionError
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.dispatch.search.cuts import OuterApproximation
from pyomo_sed.dispatch.search.reduction import Reduction
from pyomo_sed.dispatch.search.relaxation import OutOfTimeError, Relaxation
from pyomo_sed.dispatch.search.task import Task
from pyomo_sed.errors import SolverError
from pyomo_sed.grid.network import Floats

WHOLE = 1e-6
_MOST_ROUNDS = 50
_ENDINGS = ("Optimal", "Time limit reached", "Interrupted by user", "Solution limit reached")


@dataclass(frozen=True)
class Found:
    """The best solution, over all the task's columns, with its cost and a bound on the optimum."""

    x: Floats
    cost: float
    bound: float
    line_rows: list[LineRows]


class InfeasibleTaskError(NoSolutionError):
    """The task has no solution, given the `line_rows` that were found for each copy."""

    def __init__(self, line_rows: list[LineRows]) -> None:
        self.line_rows = line_rows


def search(task: Task, limits: Limits, starts: Sequence[Floats] = ()) -> Found:
    """The best solution within the limits; `limits.status` says whether it reached the gap.

    Of each of `starts`, only the integer columns are read. An infeasible task raises
    `InfeasibleTaskError`, and one with no solution yet at the time limit `SolverError`.
    """
    state = _Search(task, limits)
    try:
        with contextlib.suppress(OutOfTimeError):
            state.run(starts)
    except NoSolutionError:
        raise InfeasibleTaskError(state.outer.line_rows) from None
    except NotOptimalError as failure:
        if "unbounded" in failure.status.lower():
            raise SolverError(UNBOUNDED) from None
        raise SolverError(f"HiGHS found no optimum ({failure.status.lower()})") from None
    if state.best is None:
        raise SolverError(
            f"no feasible schedule was found within the time limit of {limits.seconds:g} s"
        )
    x = state.best[: len(task.problem.linear)]
    return Found(x, state.cost, min(state.bound, state.cost), state.outer.line_rows)


class _Search:
    def __init__(self, task: Task, limits: Limits) -> None:
        self._task, self._limits = task, limits
        self.outer = OuterApproximation(task)
        self.best: Floats | None = None
        self.cost, self.bound = math.inf, -math.inf
        problem = self.outer.problem
        self._lower, self._upper = problem.lower, problem.upper
        self._integer: Flags = self._lower < self._upper
        self._integer &= False if problem.integer is None else problem.integer
        # Tangents may take up a tenth of the gap.
        self._tolerance = max(limits.gap / 10, EXACT_GAP)

    @property
    def _is_done(self) -> bool:
        return self._limits.is_met(self.cost, self.bound)

    def run(self, starts: Sequence[Floats]) -> None:
        self._tell()
        for start in starts:
            self._try_schedule(np.pad(start, (0, len(self._lower) - len(start))))
        root = Relaxation(self.outer, self._lower, self._upper, self._limits)
        relaxed = root.solve(self._tolerance)
        self.bound = self.outer.problem.objective(relaxed)
        self._tell()
        if (abs(relaxed - relaxed.round())[self._integer] < WHOLE).all():
            self._try_schedule(relaxed)
        self._heuristics(root, relaxed)
        for _ in range(_MOST_ROUNDS):
            rows = len(self.outer.problem.row_lower)
            if self._is_done:
                return
            self._branch(self._lower, self._upper, is_whole=True)
            if self.best is not None and len(self.outer.problem.row_lower) == rows:
                return

    def _heuristics(self, root: Relaxation, relaxed: Floats) -> None:
        pass

    def _branch(self, lower: Floats, upper: Floats, *, is_whole: bool, **options: Any) -> None:
        """Let HiGHS branch within these bounds. Only the whole problem's bound is the task's."""
        reduction = Reduction(self.outer.problem, lower, upper)
        if not reduction.integer.any():
            self._try_schedule(reduction.expanded(np.zeros(len(reduction.columns))))
            return
        margin = self._tolerance * self._task.problem.is_quadratic
        options = {"mip_rel_gap": max(self._limits.gap - 2 * margin, EXACT_GAP)} | options
        problem = dataclasses.replace(reduction.problem, integer=reduction.integer)
        instance = Instance(problem, **options)
        if self.best is not None:
            instance.suggest(self.best[reduction.columns])

        def watch(cost: float, bound: float) -> bool:
            bound = max(self.bound, bound) if is_whole else self.bound
            self._tell(min(self.cost, cost), bound)
            return cost < math.inf and self._limits.is_met(cost + 2 * margin * abs(cost), bound)

        instance.watch = watch if self._limits.gap or not is_whole else self._only_tell
        status = instance.run(self._limits.seconds_left())
        if status == "Infeasible" and (self.best is None or not is_whole):
            raise NoSolutionError
        if status not in _ENDINGS:
            raise NotOptimalError(status)
        found, bound = instance.incumbent()
        if is_whole:
            self.bound = max(self.bound, bound)
        if found is not None:
            x = reduction.expanded(found.x)
            self.outer.missing_lines(x)
            self.outer.missing_tangents(x, self._tolerance)
            self._try_schedule(x)
        if status == "Time limit reached":
            raise OutOfTimeError

    def _try_schedule(self, x: Floats) -> None:
        """Dispatch for a point's integer columns, and keep the result if it is the best so far."""
        lower, upper = (np.where(self._integer, x.round(), b) for b in (self._lower, self._upper))
        if (lower < self._lower).any() or (upper > self._upper).any():
            return
        # A schedule that was found in time is worth its dispatch, even after the time limit.
        with contextlib.suppress(NoSolutionError):
            self._keep(Relaxation(self.outer, lower, upper, Limits()).solve(self._tolerance / 10))

    def _keep(self, x: Floats) -> None:
        if (cost := self.outer.cost(x)) < self.cost:
            self.best, self.cost = x, cost
        self._tell()

    def _only_tell(self, cost: float, bound: float) -> bool:
        self._tell(min(self.cost, cost), max(self.bound, bound))
        return False

    def _tell(self, cost: float | None = None, bound: float | None = None) -> None:
        if self._limits.watch:
            self._limits.watch(
                self.cost if cost is None else cost, self.bound if bound is None else bound
            )
