"""The part of a day that goes to HiGHS in one call."""

import dataclasses

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.draft import Columns, assemble, slack_columns
from pyomo_sed.dispatch.fast.folding import Fold
from pyomo_sed.dispatch.fast.iterate import InfeasibleIterateError, Iterate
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
        iterate: Iterate,
        rows: Flags,
        lines: Ints,
        chosen: Flags,
    ) -> None:
        self._program, self._day = compiled.program, iterate
        self.rows, self.lines = np.flatnonzero(rows), lines
        line_rows, entries = iterate.line_rows[lines], structure.entries
        kept = rows[entries.row] & chosen[entries.column]
        row = (np.cumsum(rows) - 1)[entries.row[kept]]
        column, value = entries.column[kept], entries.value[kept]
        low = np.where(iterate.lower_side, self._program.row_lower - iterate.activity, -np.inf)[
            rows
        ]
        high = np.where(iterate.upper_side, self._program.row_upper - iterate.activity, np.inf)[
            rows
        ]
        if compiled.lines is not None and len(lines):
            more = compiled.lines.entries(line_rows, chosen)
            row = np.concatenate([row, more.row + len(low)])
            column = np.concatenate([column, more.column])
            value = np.concatenate([value, more.value])
            room_mw = line_rows["limit_mw"] - row_flows_mw(line_rows, iterate.flows_mw)
            low = np.concatenate([low, np.where(line_rows["side"] < 0, room_mw, -np.inf)])
            high = np.concatenate([high, np.where(line_rows["side"] > 0, room_mw, np.inf)])
        self._entries, self._room = Entries(row, column, value), (low, high)
        self.period = np.concatenate([structure.first_period[rows], line_rows["period"]])
        self.soft = np.concatenate([~structure.rigid[rows], np.ones(len(lines), bool)])

    def columns(self, which: Flags, linear: Floats, curvature: Floats) -> Columns:
        entries, iterate = self._entries, self._day
        kept = which[entries.column]
        numbers = (np.cumsum(which) - 1)[entries.column[kept]]
        own = Entries(entries.row[kept], numbers, entries.value[kept])
        return Columns(
            own, linear[which], curvature[which], iterate.lower[which], iterate.upper[which]
        )

    def limits(self, plain: Columns, x: Floats) -> tuple[Floats, Floats]:
        """The rows' limits on the `plain` columns, now at `x`, and on the steps of the others."""
        entries, (low, high) = plain.entries, self._room
        own = np.bincount(entries.row, entries.value * x[entries.column], len(low))
        return low + own, high + own


def solve_part(compiled: Compiled, structure: Structure, iterate: Iterate, periods: Flags) -> None:
    """Solve some periods, which no working row ties to the others, and update the day."""
    inside = periods[compiled.program.column_period] & iterate.movable
    if np.isinf(iterate.penalty[periods]).any():
        iterate.free |= inside
        iterate.loose &= ~inside
    while True:
        part = _Part(compiled, structure, iterate, periods, inside)
        try:
            solution = optimise(
                part.problem, screened=compiled.lines is not None, failed=iterate.failed_routes
            )
        except NoSolutionError:
            if not (iterate.loose & inside).any():
                raise InfeasibleIterateError(iterate) from None
            iterate.loose &= ~inside  # then every balance and line row can have slack
        else:
            part.store(solution)
            return


class _Part:
    """The problem's columns are the plain ones, the slack ones, and the folded ones."""

    def __init__(
        self,
        compiled: Compiled,
        structure: Structure,
        iterate: Iterate,
        periods: Flags,
        inside: Flags,
    ) -> None:
        program = compiled.program
        self._day, self._periods = iterate, periods
        chosen, self._loose = inside & iterate.free, inside & iterate.loose
        self._plain = plain = chosen & ~self._loose
        working = (iterate.lower_side | iterate.upper_side) & periods[structure.first_period]
        lines = np.flatnonzero(periods[iterate.line_rows["period"]])
        self._rows = rows = Rows(compiled, structure, iterate, working, lines, chosen)

        others = np.where(plain, 0, iterate.x)
        costs = program.gradient(others), program.curvature
        columns = rows.columns(plain, *costs)
        if structure.breaks_ties:
            columns = _drawn_towards(columns, iterate.x[plain], structure.price_scale)
        low, high = rows.limits(columns, iterate.x[plain])

        # Enough loose columns can meet their period's rows without any slack.
        loose_period = program.column_period[self._loose]
        spare = np.bincount(loose_period, minlength=len(periods))
        spare -= np.bincount(rows.period[rows.soft], minlength=len(periods))
        soft = rows.soft & (spare[rows.period] <= 0) & (inside & ~chosen).any()
        self._groups = [columns, slack_columns(low, high, soft, iterate.penalty[rows.period])]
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
        iterate, rows, (plain, slacks, *_) = self._day, self._rows, self._groups
        first, second = len(plain.linear), len(plain.linear) + len(slacks.linear)
        x = solution.x[:first]
        x = np.where(x < plain.lower + _ON_BOUND, plain.lower, x)
        iterate.x[self._plain] = np.where(x > plain.upper - _ON_BOUND, plain.upper, x)
        if self._fold is not None:
            iterate.x[self._loose] += self._fold.steps(solution.x[second:])
        if solution.duals is not None:
            iterate.duals[rows.rows] = solution.duals[: len(rows.rows)]
            iterate.line_rows["dual"][rows.lines] = solution.duals[len(rows.rows) :]
        slack_rows = slacks.entries.row[solution.x[first:second] > FEASIBILITY]
        iterate.uses_slack[self._periods] = False
        iterate.uses_slack[rows.period[slack_rows]] = True


def _drawn_towards(columns: Columns, x: Floats, price_scale: float) -> Columns:
    """Among equally cheap answers prefer the nearest, or each round would break new limits."""
    pull = _TIE_BREAK * price_scale / np.maximum(columns.upper - columns.lower, 1e-3)
    return dataclasses.replace(columns, linear=columns.linear - pull * x, curvature=pull)
