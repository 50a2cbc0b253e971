"""The part of a day that goes to HiGHS in one call."""

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.day import Day, StuckError
from pyomo_sed.dispatch.fast.draft import Columns, assemble, stretching
from pyomo_sed.dispatch.fast.folding import Fold
from pyomo_sed.dispatch.fast.lines import Entries, row_flows_mw
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY, NoSolutionError, optimise
from pyomo_sed.dispatch.program import Flags, Problem
from pyomo_sed.grid.network import Floats, Ints

_ON_BOUND = 1e-7


class Part:
    """Some rows of the program, then some line rows, on the `chosen` columns."""

    def __init__(
        self,
        compiled: Compiled,
        structure: Structure,
        day: Day,
        rows: Flags,
        lines: Ints,
        chosen: Flags,
    ) -> None:
        self._program, self._day = compiled.program, day
        self.rows, self.lines = np.flatnonzero(rows), lines
        line_rows, entries = day.line_rows[lines], structure.entries
        kept = rows[entries.row] & chosen[entries.column]
        row, column = (np.cumsum(rows) - 1)[entries.row[kept]], entries.column[kept]
        value = entries.value[kept]
        low = np.where(day.lower_side, self._program.row_lower - day.activity, -np.inf)[rows]
        high = np.where(day.upper_side, self._program.row_upper - day.activity, np.inf)[rows]
        if compiled.lines is not None and len(lines):
            more = compiled.lines.entries(line_rows, chosen)
            row = np.concatenate([row, more.row + len(low)])
            column, value = (
                np.concatenate([column, more.column]),
                np.concatenate([value, more.value]),
            )
            room_mw = line_rows["limit_mw"] - row_flows_mw(line_rows, day.flows_mw)
            low = np.concatenate([low, np.where(line_rows["side"] < 0, room_mw, -np.inf)])
            high = np.concatenate([high, np.where(line_rows["side"] > 0, room_mw, np.inf)])
        self._entries, self._room = Entries(row, column, value), (low, high)
        self.row_period = np.concatenate([structure.first_period[rows], line_rows["period"]])
        self.soft = np.concatenate([~structure.rigid[rows], np.ones(len(lines), bool)])

    def columns(self, which: Flags, linear: Floats) -> Columns:
        entries, day = self._entries, self._day
        kept = which[entries.column]
        own = Entries(
            entries.row[kept], (np.cumsum(which) - 1)[entries.column[kept]], entries.value[kept]
        )
        return Columns(
            own, linear[which], self._program.curvature[which], day.lower[which], day.upper[which]
        )

    def limits(self, plain: Columns, x: Floats) -> tuple[Floats, Floats]:
        """The rows' limits on the `plain` columns, now at `x`, and on the steps of the others."""
        entries, (low, high) = plain.entries, self._room
        own = np.bincount(entries.row, entries.value * x[entries.column], len(low))
        return low + own, high + own


def solve_part(compiled: Compiled, structure: Structure, day: Day, periods: Flags) -> None:
    """Solve some periods, which no working row ties to the others, and update the day."""
    try:
        _solve(compiled, structure, day, periods)
    except NoSolutionError:
        inside = periods[compiled.program.column_period]
        if not (inside & day.movable & ~day.free).any():
            raise StuckError(day) from None
        day.loose &= ~inside
        solve_part(compiled, structure, day, periods)


def _solve(compiled: Compiled, structure: Structure, day: Day, periods: Flags) -> None:
    program = compiled.program
    inside = periods[program.column_period] & day.movable
    if np.isinf(day.penalty[periods]).any():
        day.free |= inside
        day.loose &= ~inside
    chosen, loose = inside & day.free, inside & day.loose
    rows = (day.lower_side | day.upper_side) & periods[structure.first_period]
    part = Part(
        compiled, structure, day, rows, np.flatnonzero(periods[day.line_rows["period"]]), chosen
    )

    plain = chosen & ~loose
    others = np.where(plain, 0, day.x)
    gradient = program.gradient(others)
    groups = [part.columns(plain, gradient)]
    low, high = part.limits(groups[0], day.x[plain])
    loose_period = program.column_period[loose]
    # Enough loose columns can meet their period's rows without any stretching.
    freedom = np.bincount(loose_period, minlength=len(periods))
    freedom -= np.bincount(part.row_period[part.soft], minlength=len(periods))
    soft = part.soft & (freedom[part.row_period] <= 0) & (inside & ~chosen).any()
    groups.append(stretching(low, high, soft, day.penalty[part.row_period]))
    if len(loose_period):
        dense = np.flatnonzero(part.soft)
        fold = Fold(
            part.columns(loose, gradient), loose_period, dense, part.row_period[dense], len(low)
        )
        groups.append(fold.columns)
    coupling = None if program.coupling is None else program.coupling[plain][:, plain]
    integer = None if program.integer is None else program.integer[plain]
    # With the rest of these periods' cost as an offset, HiGHS's relative gap is a true one.
    offset = (
        program.objective(others * periods[program.column_period])
        - program.offset * structure.splits
    )
    problem = assemble(groups, low, high, offset, coupling, integer)
    try:
        solution = optimise(problem, screened=compiled.lines is not None)
    except NoSolutionError:
        if not len(loose_period):
            raise StuckError(day) from None
        raise

    first, second = len(groups[0].linear), len(groups[0].linear) + len(groups[1].linear)
    x, lower, upper = solution.x[:first], groups[0].lower, groups[0].upper
    day.x[plain] = np.where(x < lower + _ON_BOUND, lower, np.where(x > upper - _ON_BOUND, upper, x))
    if len(loose_period):
        day.x[loose] += fold.steps(solution.x[second:])
    if solution.duals is not None:
        day.duals[part.rows] = solution.duals[: len(part.rows)]
        day.line_rows["dual"][part.lines] = solution.duals[len(part.rows) :]
    day.stretched[periods] = False
    day.stretched[
        part.row_period[groups[1].entries.row[solution.x[first:second] > FEASIBILITY]]
    ] = True
