"""A day in the course of its solve: the answer so far, and what HiGHS gets to see of it."""

import numpy as np

from pyomo_sed.dispatch.fast.lines import LINE_ROW, LineRows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.grid.network import Floats


class Day:
    """The working set, and the values and duals that were last found with it.

    A column that is not `free` is held at a bound. A `loose` one is so far from its bounds that
    they are left out. `lower_side` and `upper_side` mark the working limits of the program's rows.

    Holding columns can leave a part without a solution, so rows may stretch at a `penalty`, whose
    duals show which columns to release. A day with a `stretched` period is not finished. An
    infinite penalty ends all of that for a period: its columns are free and its rows are firm.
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
        self.penalty = np.zeros(structure.periods)
        self.stretched = np.zeros(structure.periods, bool)

    def between_bounds(self) -> Flags:
        return (self.x > self.lower + 1e-4) & (self.x < self.upper - 1e-4)


class StuckError(Exception):
    """The day has no feasible dispatch, as its working rows alone show."""

    def __init__(self, day: Day) -> None:
        self.day = day
