"""Finds a commitment and proves how near the optimum it is.

HiGHS is slow to find good schedules, not to bound them. So the relaxation gives the bound, a dive
rounds it to a schedule, and small mixed-integer problems improve that. Only if the gap is still
open does HiGHS branch on the whole problem. No step looks at the clock but to stop, so a search
that reaches its gap gives the same schedule on every run.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_sed.dispatch.fast.lines import LineRows
from pyomo_sed.dispatch.highs import EXACT_GAP, NotOptimalError, branch
from pyomo_sed.dispatch.limits import Limits
from pyomo_sed.dispatch.optimise import UNBOUNDED, NoSolutionError
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.dispatch.search.cuts import OuterApproximation
from pyomo_sed.dispatch.search.diving import WHOLE, Dive
from pyomo_sed.dispatch.search.merged import Merged
from pyomo_sed.dispatch.search.reduction import Reduction
from pyomo_sed.dispatch.search.relaxation import OutOfTimeError, Relaxation
from pyomo_sed.dispatch.search.task import Task
from pyomo_sed.errors import SolverError
from pyomo_sed.grid.network import Floats, Ints

_NEIGHBOURHOOD_NODES = 200
# A schedule of counts that was found in time gets this long to be shared out among the twins.
_GRACE_SECONDS = 30.0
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
    if state.best is None and limits.seconds_left() > 0:
        raise SolverError("HiGHS found no schedule that stays feasible once it is rounded")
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
        self._merged = Merged(self.outer, merges=True)
        # Tangents may take up a tenth of the gap.
        self._tolerance = max(limits.gap / 10, EXACT_GAP)

    @property
    def _is_done(self) -> bool:
        return self._limits.is_met(self.cost, self.bound)

    def run(self, starts: Sequence[Floats]) -> None:
        self._tell()
        for start in starts:
            self._try_schedule(np.pad(start, (0, len(self.outer.problem.linear) - len(start))))
        self._round_the_relaxation()
        self._branch_on_all()
        if self._merged.has_twins and not self._is_done:
            self._merged = Merged(self.outer, merges=False)
            self._branch_on_all()

    def _round_the_relaxation(self) -> None:
        merged, problem = self._merged, self._merged.problem
        root = Relaxation(merged, problem.lower, problem.upper, self._limits)
        relaxed = root.solve(self._tolerance)
        self.bound = problem.objective(relaxed)
        self._tell()
        if problem.integer is None:
            self._keep(merged.shared_evenly(relaxed))
        if self._is_done or problem.integer is None:
            return
        unit, on = (
            self._for_all_columns(of)[merged.first] for of in (self._task.unit, self._task.on)
        )
        dive = Dive(root, problem, unit, on == merged.first, self._tolerance)
        target = self.bound + self._limits.gap * abs(self.bound)
        with contextlib.suppress(NoSolutionError, NotOptimalError):
            self._try_counts(dive.schedule(relaxed, target))
        del dive, root
        self._improve(relaxed, on == merged.first)

    def _improve(self, relaxed: Floats, is_on: Flags) -> None:
        """Branch only where the best schedule and the relaxation differ (Danna et al. 2005)."""
        if self._is_done or self.best is None or not is_on.any():
            return
        problem, counts = self._merged.problem, self._merged.sums @ self.best
        lower = np.where(is_on, np.floor(np.minimum(counts, relaxed) + WHOLE), problem.lower)
        upper = np.where(is_on, np.ceil(np.maximum(counts, relaxed) - WHOLE), problem.upper)
        with contextlib.suppress(NoSolutionError, NotOptimalError):
            options = {"mip_rel_gap": self._tolerance, "mip_max_nodes": _NEIGHBOURHOOD_NODES}
            self._branch(lower, upper, is_whole=False, **options)

    def _branch_on_all(self) -> None:
        """Again and again, as long as the answers show that lines or tangents were missing."""
        for _ in range(_MOST_ROUNDS):
            if self._is_done:
                return
            problem, rows = self._merged.problem, len(self.outer.problem.row_lower)
            self._branch(problem.lower, problem.upper, is_whole=True)
            if len(self.outer.problem.row_lower) == rows:
                return

    def _branch(self, lower: Floats, upper: Floats, *, is_whole: bool, **options: Any) -> None:
        """Let HiGHS branch within these bounds. Only the whole problem's bound is the task's."""
        merged = self._merged
        reduction = Reduction(merged.problem, lower, upper)
        if not reduction.integer.any():
            x = Relaxation(merged, lower, upper, self._limits).solve(self._tolerance / 10)
            if is_whole:
                self.bound = max(self.bound, merged.problem.objective(x))
            self._try_counts(x)
            return
        margin = self._tolerance * self._task.problem.is_quadratic
        options = {"mip_rel_gap": max(self._limits.gap - 2 * margin, EXACT_GAP)} | options
        start = None if self.best is None else (merged.sums @ self.best)[reduction.columns]

        def watch(cost: float, bound: float) -> bool:
            bound = max(self.bound, bound) if is_whole else self.bound
            self._tell(min(self.cost, cost), bound)
            cost = min(self.cost, cost + 2 * margin * abs(cost)) if cost < math.inf else self.cost
            return bool(self._limits.gap) and self._limits.is_met(cost, bound)

        status, found, bound = branch(
            reduction.whole_problem(), self._limits.seconds_left(), watch, start, **options
        )
        if status == "Infeasible" and (self.best is None or not is_whole):
            raise NoSolutionError
        if status not in _ENDINGS:
            raise NotOptimalError(status)
        if is_whole:
            self.bound = max(self.bound, bound)
        if found is not None and not self._is_done:
            x = reduction.expanded(found.x)
            merged.missing_lines(x)
            merged.missing_tangents(x, self._tolerance)
            self._try_counts(x)
        self._tell()
        if status == "Time limit reached":
            raise OutOfTimeError

    def _try_counts(self, counts: Floats) -> None:
        """Share a merged solution out among the twins, and try that schedule."""
        merged, problem = self._merged, self.outer.problem
        x = merged.shared_evenly(counts)
        if problem.integer is None or (abs(x - x.round())[problem.integer] < WHOLE).all():
            self._try_schedule(x)
            return
        # The counts of starts and stops are left free, which gives the twins room to take turns.
        on, unit = self._for_all_columns(self._task.on), self._for_all_columns(self._task.unit)
        decided = problem.integer & ((on == np.arange(len(on))) | (unit < 0))
        rows = decided[merged.first]
        totals = counts[rows].round()
        with contextlib.suppress(NoSolutionError):
            shared = problem.with_rows(merged.sums[rows], totals, totals)
            reduction = Reduction(shared, problem.lower, problem.upper)
            _, found, _ = branch(
                reduction.whole_problem(),
                max(self._limits.seconds_left(), _GRACE_SECONDS),
                mip_rel_gap=max(self._tolerance / 10, EXACT_GAP),
                mip_max_nodes=_NEIGHBOURHOOD_NODES,
            )
            if found is not None:
                self._try_schedule(reduction.expanded(found.x))

    def _try_schedule(self, x: Floats) -> None:
        """Dispatch for a point's integer columns, and keep the result if it is the best so far."""
        problem = self.outer.problem
        fixed = problem if problem.integer is None else problem.with_integers_fixed(x)
        if (fixed.lower < problem.lower).any() or (fixed.upper > problem.upper).any():
            return
        # A schedule that was found in time is worth its dispatch, even after the time limit.
        with contextlib.suppress(NoSolutionError):
            dispatch = Relaxation(self.outer, fixed.lower, fixed.upper, Limits())
            self._keep(dispatch.solve(self._tolerance / 10))

    def _for_all_columns(self, meanings: Ints) -> Ints:
        more = len(self.outer.problem.linear) - len(meanings)
        return np.pad(meanings, (0, more), constant_values=-1)

    def _keep(self, x: Floats) -> None:
        if (cost := self.outer.cost(x)) < self.cost:
            self.best, self.cost = x, cost
        self._tell()

    def _tell(self, cost: float | None = None, bound: float | None = None) -> None:
        if self._limits.watch:
            self._limits.watch(
                self.cost if cost is None else cost, self.bound if bound is None else bound
            )
