"""The linear relaxation, kept in HiGHS so that the dual simplex method can start from its basis."""

import math

import numpy as np

from pyomo_sed.dispatch.highs import Instance, NotOptimalError, has_hipo
from pyomo_sed.dispatch.limits import Limits
from pyomo_sed.dispatch.optimise import NoSolutionError
from pyomo_sed.dispatch.search.cuts import OuterApproximation
from pyomo_sed.dispatch.search.merged import Merged
from pyomo_sed.dispatch.search.reduction import Reduction
from pyomo_sed.grid.network import Floats, Ints

_MOST_TANGENT_ROUNDS = 40
# Beyond this many entries, HiPO reaches the first basis far sooner than the simplex method does.
_LARGE_ENTRIES = 1_200_000


class OutOfTimeError(Exception):
    """The time limit has passed."""


class Relaxation:
    """The outer approximation within some bounds, with its integer columns continuous."""

    def __init__(
        self, outer: OuterApproximation | Merged, lower: Floats, upper: Floats, limits: Limits
    ) -> None:
        self._outer, self._limits = outer, limits
        self._reduction = Reduction(outer.problem, lower, upper)
        self._instance = Instance(self._reduction.problem, solver="simplex")
        self._starts_with_hipo = self._reduction.problem.matrix.nnz > _LARGE_ENTRIES and has_hipo()

    def solve(self, tolerance: float, cutoff: float = math.inf) -> Floats:
        """The optimum within all line limits, with the squares true to a share of the cost.

        One that is proven to cost more than `cutoff` may count as no solution.
        """
        rounds = 0
        self._instance.set(objective_bound=cutoff)
        while True:
            x = self._solved()
            rows = self._outer.missing_lines(x)
            if rows is None and (rounds := rounds + 1) <= _MOST_TANGENT_ROUNDS:
                rows = self._outer.missing_tangents(x, tolerance)
            if rows is None:
                return x
            matrix, lower, upper = self._reduction.rows(*rows)
            if not matrix.shape[1]:
                raise NoSolutionError
            self._instance.add_rows(matrix, lower, upper)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """New bounds for some columns that are not fixed already."""
        places, own = self._reduction.columns.searchsorted(columns), self._reduction.problem
        lower, upper = np.maximum(lower, own.lower[places]), np.minimum(upper, own.upper[places])
        self._instance.set_bounds(places, lower, upper)

    def _solved(self) -> Floats:
        if not len(self._reduction.columns):
            return self._reduction.expanded(np.zeros(0))
        solvers = ["hipo"] * self._starts_with_hipo + ["simplex", "ipx"]
        self._starts_with_hipo = False
        for solver in solvers:
            self._instance.set(solver=solver)
            status = self._instance.run(self._limits.seconds_left())
            if status == "Optimal":
                return self._reduction.expanded(self._instance.solution().x)
            if status == "Time limit reached":
                raise OutOfTimeError
            # If HiPO finds no solution, the simplex method must confirm that.
            if solver != "hipo" and status in ("Infeasible", "Bound on objective reached"):
                raise NoSolutionError
        raise NotOptimalError(status)
