"""A day in the course of its solve, and the part of it that goes to HiGHS in one call."""

import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.lines import LINE_ROW, LineRows, row_flows_mw
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY, NoSolutionError, optimise
from pyomo_sed.dispatch.program import Flags, Problem
from pyomo_sed.grid.network import Floats, Ints

_ON_BOUND = 1e-7


class Day:
    """The answer so far, and the rows and columns that HiGHS sees.

    A column that is not `free` is held at a bound. Holding columns can leave a part without a
    solution, so its rows may stretch at a `penalty`, whose duals show which columns to release.
    A day with a `stretched` period is not finished.
    """

    def __init__(self, lower: Floats, upper: Floats, structure: Structure) -> None:
        self.lower, self.upper = lower, upper
        self.x = np.zeros(len(lower))
        self.reduced_costs = np.zeros(len(lower))
        self.free = lower < upper
        self.duals = np.zeros(len(structure.required))
        self.lower_side, self.upper_side = structure.required.copy(), structure.required.copy()
        self.line_rows: LineRows = np.zeros(0, LINE_ROW)
        self.flows_mw = np.zeros((structure.periods, 0))
        self.penalty = np.zeros(structure.periods)
        self.stretched = np.zeros(structure.periods, bool)


class StuckError(Exception):
    """The day has no feasible dispatch, as its working rows alone show."""

    def __init__(self, day: Day) -> None:
        self.day = day


def solve_part(compiled: Compiled, structure: Structure, day: Day, periods: Flags) -> None:
    """Solve some periods, which no working row ties to the others, and update the day."""
    program = compiled.program
    inside = periods[program.column_period] & (day.lower < day.upper)
    if np.isinf(day.penalty[periods]).any():
        day.free |= inside
    chosen = inside & day.free
    working = (day.lower_side | day.upper_side) & periods[structure.first_period]
    rows, columns = np.flatnonzero(working), np.flatnonzero(chosen)
    line_rows = np.flatnonzero(periods[day.line_rows["period"]])
    problem = part_problem(compiled, structure, day, working, chosen, day.line_rows[line_rows])

    row_period = np.concatenate([structure.first_period[rows], day.line_rows["period"][line_rows]])
    elastic = np.zeros(0, np.intp)
    if (inside & ~chosen).any():
        soft = np.concatenate([~structure.rigid[rows], np.ones(len(line_rows), bool)])
        problem, elastic = stretchable(problem, soft, day.penalty[row_period])
    try:
        solution = optimise(problem, screened=compiled.lines is not None)
    except NoSolutionError:
        raise StuckError(day) from None

    x, lower, upper = solution.x[: len(columns)], day.lower[columns], day.upper[columns]
    day.x[columns] = np.where(
        x < lower + _ON_BOUND, lower, np.where(x > upper - _ON_BOUND, upper, x)
    )
    if solution.duals is not None:
        day.duals[rows] = solution.duals[: len(rows)]
        day.line_rows["dual"][line_rows] = solution.duals[len(rows) :]
    day.stretched[periods] = False
    day.stretched[row_period[elastic[solution.x[len(columns) :] > FEASIBILITY]]] = True


def part_problem(
    compiled: Compiled, structure: Structure, day: Day, rows: Flags, columns: Flags, lines: LineRows
) -> Problem:
    """The chosen rows and columns, with what the other columns contribute moved to the bounds."""
    program, entries = compiled.program, structure.entries
    kept = rows[entries.row] & columns[entries.column]
    row, column = (np.cumsum(rows) - 1)[entries.row[kept]], entries.column[kept]
    value = entries.value[kept]
    activity = (program.matrix @ day.x)[rows]
    low = np.where(day.lower_side, program.row_lower, -np.inf)[rows]
    high = np.where(day.upper_side, program.row_upper, np.inf)[rows]
    if compiled.lines is not None and len(lines):
        more = compiled.lines.entries(lines, columns)
        row = np.concatenate([row, more.row + len(low)])
        column, value = np.concatenate([column, more.column]), np.concatenate([value, more.value])
        activity = np.concatenate([activity, row_flows_mw(lines, day.flows_mw)])
        low = np.concatenate([low, np.where(lines["side"] < 0, lines["limit_mw"], -np.inf)])
        high = np.concatenate([high, np.where(lines["side"] > 0, lines["limit_mw"], np.inf)])
    held = activity - np.bincount(row, value * day.x[column], len(low))
    starts = np.searchsorted(row, np.arange(len(low) + 1))
    shape = (len(low), np.count_nonzero(columns))
    matrix = sp.csr_matrix((value, (np.cumsum(columns) - 1)[column], starts), shape=shape)
    matrix.sum_duplicates()  # a DC line enters a PTDF row at both of its ends
    others = np.where(columns, 0, day.x)
    return Problem(
        linear=program.gradient(others)[columns],
        curvature=program.curvature[columns],
        coupling=None if program.coupling is None else program.coupling[columns][:, columns],
        offset=0.0 if structure.splits else program.objective(others),
        lower=day.lower[columns],
        upper=day.upper[columns],
        integer=None if program.integer is None else program.integer[columns],
        matrix=matrix,
        row_lower=low - held,
        row_upper=high - held,
    )


def stretchable(problem: Problem, soft: Flags, penalty: Floats) -> tuple[Problem, Ints]:
    """The problem with a column for each side of each soft row, and those columns' rows."""
    sides = np.isfinite([problem.row_lower, problem.row_upper]) & soft
    row, side = np.nonzero(sides.T)
    matrix, count = problem.matrix, len(problem.linear)
    ends = matrix.indptr[row + 1]
    parts = (
        np.insert(matrix.data, ends, 1.0 - 2 * side),
        np.insert(matrix.indices, ends, count + np.arange(len(row))),
        matrix.indptr + np.searchsorted(row, np.arange(len(soft) + 1)),
    )
    zeros = np.zeros(len(row))
    widened = Problem(
        linear=np.concatenate([problem.linear, penalty[row]]),
        curvature=np.concatenate([problem.curvature, zeros]),
        lower=np.concatenate([problem.lower, zeros]),
        upper=np.concatenate([problem.upper, zeros + np.inf]),
        integer=None if problem.integer is None else np.r_[problem.integer, zeros > 0],
        matrix=sp.csr_matrix(parts, shape=(len(soft), count + len(row))),
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )
    return widened, row
