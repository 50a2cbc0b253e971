"""A scenario in the course of its solve: the answer so far, and what HiGHS gets to see of it."""

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.lines import LINE_ROW, LineRows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.program import Flags, Solution
from pyomo_sed.grid.network import Floats


class Iterate:
    """The working set, and the values and duals that were last found with it.

    A column that is not `free` is held at a bound. A `loose` one is so far from its bounds that
    they are left out. `lower_side` and `upper_side` mark the working limits of the program's rows.

    Holding columns can leave a part without a solution, so rows get slack at a `penalty`, whose
    duals show which columns to release. While a period `uses_slack`, the solve is not finished.
    An infinite penalty ends all of that for a period: its columns are free and its rows are firm.
    """

    def __init__(self, lower: Floats, upper: Floats, structure: Structure) -> None:
        self.lower, self.upper, self.movable = lower, upper, lower < upper
        self.x = np.zeros(len(lower))
        self.reduced_costs = np.zeros(len(lower))
        self.free, self.loose = self.movable.copy(), np.zeros(len(lower), bool)
        self.duals = np.zeros(len(structure.required))
        self.activity = np.zeros(len(structure.required))
        self.lower_side, self.upper_side = structure.required.copy(), structure.required.copy()
        self.line_rows: LineRows = np.zeros(0, LINE_ROW)
        self.flows_mw = np.zeros((structure.periods, 0))
        self.failed_routes: set[str] = set()
        self.penalty = np.zeros(structure.periods)
        self.uses_slack = np.zeros(structure.periods, bool)

    def take(self, compiled: Compiled, structure: Structure, x: Floats, duals: Floats) -> None:
        """Adopt an optimum that was found elsewhere, for the present `line_rows`."""
        self.x, self.duals = x, duals
        self.update_rows(compiled)
        self.update_reduced_costs(compiled, structure)

    def update_rows(self, compiled: Compiled) -> None:
        self.activity = compiled.program.matrix @ self.x
        if compiled.lines is not None:
            self.flows_mw = compiled.lines.flows_mw(self.x)

    def update_reduced_costs(self, compiled: Compiled, structure: Structure) -> None:
        earnings = structure.earnings(self.duals, self.line_rows)
        self.reduced_costs = compiled.program.gradient(self.x) - earnings

    def solution(self, structure: Structure) -> tuple[Solution, Floats]:
        """An optimum with the duals of all the program's rows, and its gradient in the series."""
        bound_rows, duals = structure.bound_rows, self.duals.copy()
        duals[bound_rows.rows], gradient = bound_rows.duals(self.x, self.reduced_costs)
        return Solution(self.x, duals), gradient

    def between_bounds(self) -> Flags:
        return (self.x > self.lower + 1e-4) & (self.x < self.upper - 1e-4)


class InfeasibleIterateError(Exception):
    """The scenario has no feasible dispatch, as its working rows alone show."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate
