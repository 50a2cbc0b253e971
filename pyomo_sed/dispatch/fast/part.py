"""The part of a day that goes to HiGHS in one call."""

import dataclasses

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.day import Day, StuckError
from pyomo_sed.dispatch.fast.draft import Columns, assemble, stretching
from pyomo_sed.dispatch.fast.folding import Fold
from pyomo_sed.dispatch.fast.lines import Entries, row_flows_mw
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY, NoSolutionError, optimise
from pyomo_sed.dispatch.program import Flags, Problem, Solution
from pyomo_sed.grid.network import Floats, Ints

_ON_BOUND = 1e-7
# A tie-break adds this share of the typical marginal cost across a column's whole range. It can
# cost at most a quarter of that share, and only where two costs differ by less than it.
_TIE_BREAK = 2e-6


class Rows:
    """Some rows of the program, then some line rows, with their entries on the `chosen` columns."""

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
        row = (np.cumsum(rows) - 1)[entries.row[kept]]
        column, value = entries.column[kept], entries.value[kept]
        low = np.where(day.lower_side, self._program.row_lower - day.activity, -np.inf)[rows]
        high = np.where(day.upper_side, self._program.row_upper - day.activity, np.inf)[rows]
        if compiled.lines is not None and len(lines):
            more = compiled.lines.entries(line_rows, chosen)
            row = np.concatenate([row, more.row + len(low)])
            column = np.concatenate([column, more.column])
            value = np.concatenate([value, more.value])
            room_mw = line_rows["limit_mw"] - row_flows_mw(line_rows, day.flows_mw)
            low = np.concatenate([low, np.where(line_rows["side"] < 0, room_mw, -np.inf)])
            high = np.concatenate([high, np.where(line_rows["side"] > 0, room_mw, np.inf)])
        self._entries, self._room = Entries(row, column, value), (low, high)
        self.period = np.concatenate([structure.first_period[rows], line_rows["period"]])
        self.soft = np.concatenate([~structure.rigid[rows], np.ones(len(lines), bool)])

    def columns(self, which: Flags, linear: Floats, curvature: Floats) -> Columns:
        entries, day = self._entries, self._day
        kept = which[entries.column]
        numbers = (np.cumsum(which) - 1)[entries.column[kept]]
        own = Entries(entries.row[kept], numbers, entries.value[kept])
        return Columns(own, linear[which], curvature[which], day.lower[which], day.upper[which])

    def limits(self, plain: Columns, x: Floats) -> tuple[Floats, Floats]:
        """The rows' limits on the `plain` columns, now at `x`, and on the steps of the others."""
        entries, (low, high) = plain.entries, self._room
        own = np.bincount(entries.row, entries.value * x[entries.column], len(low))
        return low + own, high + own


def solve_part(compiled: Compiled, structure: Structure, day: Day, periods: Flags) -> None:
    """Solve some periods, which no working row ties to the others, and update the day."""
    inside = periods[compiled.program.column_period] & day.movable
    if np.isinf(day.penalty[periods]).any():
        day.free |= inside
        day.loose &= ~inside
    while True:
        part = _Part(compiled, structure, day, periods, inside)
        try:
            solution = optimise(part.problem, screened=compiled.lines is not None)
        except NoSolutionError:
            if not (day.loose & inside).any():
                raise StuckError(day) from None
            day.loose &= ~inside  # then every balance and line row can stretch
        else:
            part.store(solution)
            return


class _Part:
    """The problem's columns are the plain ones, those that stretch rows, and the folded ones."""

    def __init__(
        self, compiled: Compiled, structure: Structure, day: Day, periods: Flags, inside: Flags
    ) -> None:
        program = compiled.program
        self._day, self._periods = day, periods
        chosen, self._loose = inside & day.free, inside & day.loose
        self._plain = plain = chosen & ~self._loose
        working = (day.lower_side | day.upper_side) & periods[structure.first_period]
        lines = np.flatnonzero(periods[day.line_rows["period"]])
        self._rows = rows = Rows(compiled, structure, day, working, lines, chosen)

        others = np.where(plain, 0, day.x)
        costs = program.gradient(others), program.curvature
        columns = rows.columns(plain, *costs)
        if structure.breaks_ties:
            columns = _drawn_towards(columns, day.x[plain], structure.price_scale)
        low, high = rows.limits(columns, day.x[plain])

        # Enough loose columns can meet their period's rows without any stretching.
        loose_period = program.column_period[self._loose]
        spare = np.bincount(loose_period, minlength=len(periods))
        spare -= np.bincount(rows.period[rows.soft], minlength=len(periods))
        soft = rows.soft & (spare[rows.period] <= 0) & (inside & ~chosen).any()
        self._groups = [columns, stretching(low, high, soft, day.penalty[rows.period])]
        self._fold = None
        if len(loose_period):
            self._fold = Fold(
                rows.columns(self._loose, *costs), loose_period, rows.soft, rows.period
            )
            self._groups.append(self._fold.columns)

        # With the rest of these periods' cost as an offset, HiGHS's relative gap is a true one.
        offset = program.objective(others * periods[program.column_period])
        self.problem: Problem = assemble(
            self._groups,
            low,
            high,
            offset - program.offset * structure.splits,
            None if program.coupling is None else program.coupling[plain][:, plain],
            None if program.integer is None else program.integer[plain],
        )

    def store(self, solution: Solution) -> None:
        day, rows, (plain, stretches, *_) = self._day, self._rows, self._groups
        first, second = len(plain.linear), len(plain.linear) + len(stretches.linear)
        x = solution.x[:first]
        x = np.where(x < plain.lower + _ON_BOUND, plain.lower, x)
        day.x[self._plain] = np.where(x > plain.upper - _ON_BOUND, plain.upper, x)
        if self._fold is not None:
            day.x[self._loose] += self._fold.steps(solution.x[second:])
        if solution.duals is not None:
            day.duals[rows.rows] = solution.duals[: len(rows.rows)]
            day.line_rows["dual"][rows.lines] = solution.duals[len(rows.rows) :]
        stretched_rows = stretches.entries.row[solution.x[first:second] > FEASIBILITY]
        day.stretched[self._periods] = False
        day.stretched[rows.period[stretched_rows]] = True


def _drawn_towards(columns: Columns, x: Floats, price_scale: float) -> Columns:
    """Among equally cheap answers prefer the nearest, or each round would break new limits."""
    pull = _TIE_BREAK * price_scale / np.maximum(columns.upper - columns.lower, 1e-3)
    return dataclasses.replace(columns, linear=columns.linear - pull * x, curvature=pull)
