"""Solves a problem by the best HiGHS route for its kind, and by others when that one fails."""

import dataclasses

import numpy as np

from pyomo_sed.dispatch import highs
from pyomo_sed.dispatch.highs import NotOptimalError
from pyomo_sed.dispatch.program import Problem, Solution
from pyomo_sed.dispatch.tangents import solve_by_tangents
from pyomo_sed.errors import SolverError

FEASIBILITY = 1e-6
UNBOUNDED = "the cost has no lower limit: a variable that lowers it needs a bound"
_SIMPLEX_ENTRIES = 30_000
_TINY_COLUMNS, _SMALL_COLUMNS = 30, 400
# With so few squares, tangents take less time than a second interior-point run that may stall.
_FEW_SQUARES = 50


class NoSolutionError(Exception):
    """HiGHS has shown that the problem is infeasible."""


def optimise(
    problem: Problem,
    *,
    screened: bool = False,
    failed: set[str] | None = None,
    first: tuple[str, ...] = (),
) -> Solution:
    """The optimum. A `screened` problem has few, dense rows and needs no presolve.

    Routes that fail are added to `failed`, and those in it are tried last: a method that stalls
    on one round of constraint generation stalls on the next too. The routes in `first` go before
    the usual ones.
    """
    failed = set() if failed is None else failed
    if (problem.lower > problem.upper).any() or (problem.row_lower > problem.row_upper).any():
        raise NoSolutionError
    if not len(problem.linear):
        nothing = Solution(np.zeros(0), np.zeros(len(problem.row_lower)))
        if not is_feasible(problem, nothing):
            raise NoSolutionError
        return nothing
    failures: list[str] = []
    is_checked = False
    for route in sorted(
        dict.fromkeys([*first, *_routes(problem, screened)]), key=failed.__contains__
    ):
        try:
            if route == "tangents":
                solution = solve_by_tangents(problem, optimise)
            else:
                solution = highs.run(problem, route)
            if is_feasible(problem, solution):
                return solution
            failures.append(f"{route}: inaccurate")
        except NotOptimalError as failure:
            failures.append(f"{route}: {failure.status.lower()}")
        failed.add(route)
        # A second method must confirm infeasibility, which also hides behind other statuses.
        if not is_checked and (
            len(failures) > 1 or "infeasible" in failures[0] or problem.integer is not None
        ):
            if is_infeasible(problem):
                raise NoSolutionError
            is_checked = True
    if any("unbounded" in failure for failure in failures):
        raise SolverError(UNBOUNDED)
    raise SolverError(f"HiGHS found no optimum by any route ({'; '.join(failures)})")


def is_infeasible(problem: Problem) -> bool:
    """Whether HiGHS proves, with the objective left out, that no point meets the rows."""
    free = 0 * problem.linear
    rows_only = dataclasses.replace(problem, linear=free, curvature=free, coupling=None)
    for route in ("simplex", "ipx") if problem.integer is None else ("mip",):
        try:
            highs.run(rows_only, route)
            return False
        except NotOptimalError as failure:
            if "infeasible" in failure.status.lower():
                return True
    return False


def _routes(problem: Problem, screened: bool) -> list[str]:
    if problem.integer is not None:
        return ["tangents"] if problem.is_quadratic else ["mip", "mip-plain"]
    # HiPO cannot order normal equations that are diagonal, as they are with one entry a column.
    diagonal = np.bincount(problem.matrix.indices).max(initial=0) <= 1
    interior = ["hipo-augmented", "hipo"] if diagonal else ["hipo-normal", "hipo-augmented", "hipo"]
    if not screened:
        interior = ["hipo", "hipo-augmented"]
    if problem.is_quadratic:
        # The active-set method lands exactly on the bounds, but slows down sharply with size.
        if len(problem.linear) <= _TINY_COLUMNS:
            return ["qpasm-small", *interior, "tangents"]
        if np.count_nonzero(problem.curvature) <= _FEW_SQUARES and screened:
            interior.insert(1, "tangents")
        return [*interior, *["qpasm-small"] * (len(problem.linear) <= _SMALL_COLUMNS), "tangents"]
    if problem.matrix.nnz <= _SIMPLEX_ENTRIES:
        return ["simplex-small" if screened else "simplex", "hipo", "ipx"]
    return [interior[0], "simplex", "hipo", "ipx"]


def is_feasible(problem: Problem, solution: Solution) -> bool:
    """An optimum of the scaled problem can miss the real rows; NaN fails here too."""
    activity = problem.matrix @ solution.x
    slack = 10 * FEASIBILITY + 1e-9 * abs(activity)
    rows = (activity >= problem.row_lower - slack) & (activity <= problem.row_upper + slack)
    return bool(rows.all() and np.isfinite(solution.x).all())
