"""Solves a day by handing HiGHS only the rows and columns that the day needs.

Most limits never bind and most variables never leave a bound. So: guess which do, let HiGHS
solve that small problem, and check its answer against the whole one. Violated rows and columns
with a wrong reduced cost are added, and only the periods that they touch are solved again. When
nothing is left to add, the answer meets the optimality conditions of the whole problem.

Nothing is carried from one day to the next, so a result never depends on the days before it.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.lines import LineRows, row_flows_mw
from pyomo_sed.dispatch.fast.merit_order import MeritOrder
from pyomo_sed.dispatch.fast.part import Day, StuckError, solve_part
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY
from pyomo_sed.dispatch.program import Flags, Solution
from pyomo_sed.grid.network import Floats

import os


def _e(n, d):
    return float(os.environ.get(n, d))


_COLUMN_MARGIN = _e("CM", 0.1)
_ROW_MARGIN = _e("RM", 0.15)
_LINE_MARGIN = _e("LM", 0.03)
_DUAL_TOLERANCE = 1e-7
_FIRST_PENALTY = _e("FP", 10)
_LAST_PENALTY = 1e5
_NEW_LINE_ROWS = _e("NL", 20)
_PART_SIZE = _e("PS", 20000)


class Screener:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._program, self._lines = compiled, compiled.program, compiled.lines
        self.structure = Structure(compiled)
        self._merit_order = MeritOrder(compiled.program, compiled.balance_rows)

    def solve(
        self, lower: Floats, upper: Floats, *, guide: Day | None = None, hold_columns: bool = True
    ) -> Day:
        """The optimum within column bounds. A solved day, the `guide`, improves the first guess."""
        day = self._guess(lower, upper, guide)
        if not hold_columns:
            day.penalty[:] = np.inf
        unsettled = np.ones(self.structure.periods, bool)
        while unsettled.any():
            for periods in self._parts(day, unsettled):
                solve_part(self._compiled, self.structure, day, periods)
            unsettled = self._repair(day)
        return day

    def solution(self, day: Day) -> tuple[Solution, Floats | None]:
        """A solved day with the duals of all the program's rows, and its gradient in the wind."""
        if self._program.integer is not None:
            return Solution(day.x, None), None
        bound_rows, duals = self.structure.bound_rows, day.duals.copy()
        duals[bound_rows.rows], gradient = bound_rows.duals(day.x, day.reduced_costs)
        return Solution(day.x, duals), gradient

    def _guess(self, lower: Floats, upper: Floats, guide: Day | None) -> Day:
        program, structure = self._program, self.structure
        day = Day(lower, upper, structure)
        day.penalty[:] = _FIRST_PENALTY * structure.price_scale
        costs = program.linear
        if guide is not None:
            day.duals[:], day.line_rows = (
                guide.duals,
                guide.line_rows[self._binds(guide.line_rows["dual"])],
            )
            day.duals[self._compiled.balance_rows] = 0
            costs = self._reduced_costs(day, costs)
            day.upper_side |= self._binds(guide.duals) & (guide.duals < 0)
            day.lower_side |= self._binds(guide.duals) & (guide.duals > 0)
            np.maximum.at(day.penalty, structure.first_period, 3 * abs(guide.duals))
            np.maximum.at(day.penalty, guide.line_rows["period"], 3 * abs(guide.line_rows["dual"]))
        day.x, prices = self._merit_order.clear(costs, lower, upper)
        if self._lines is not None:
            day.flows_mw = self._lines.flows_mw(day.x)
        beyond_help = self._excess(day)[:, structure.general & ~structure.has_columns]
        if (lower > upper).any() or (beyond_help > FEASIBILITY).any():
            raise StuckError(day)
        day.duals[self._compiled.balance_rows] = prices
        day.reduced_costs = self._reduced_costs(day, program.gradient(day.x))
        everywhere = np.ones(structure.periods, bool)
        day.free = (lower < upper) & (~structure.holdable | ((day.x > lower) & (day.x < upper)))
        if guide is not None:
            day.free |= (
                (lower < upper) & (guide.x > guide.lower + 1e-4) & (guide.x < guide.upper - 1e-4)
            )
        self._release_columns(day, everywhere)
        self._add_rows(day, self._excess(day), everywhere)
        if self._lines is not None:
            self._add_line_rows(day, *self._line_candidates(day), everywhere)
        return day

    def _binds(self, duals: Floats) -> Flags:
        return abs(duals) > 1e-5 * self.structure.price_scale

    def _repair(self, day: Day) -> Flags:
        """Add what the answer shows to be missing, and return the periods to solve again."""
        program, structure = self._program, self.structure
        unsettled = day.stretched.copy()
        excess = self._excess(day)
        unsettled[
            structure.first_period[(excess.max(axis=0) > FEASIBILITY) & structure.general]
        ] = True
        if program.integer is None:
            day.reduced_costs = self._reduced_costs(day, program.gradient(day.x))
            wrong = self._gain(day) > _DUAL_TOLERANCE * structure.price_scale
            unsettled[program.column_period[wrong]] = True
        if self._lines is not None:
            day.flows_mw = self._lines.flows_mw(day.x)
            rows, shares = self._line_candidates(day)
            passed_mw = rows["side"] * (row_flows_mw(rows, day.flows_mw) - rows["limit_mw"])
            unsettled[rows["period"][passed_mw > FEASIBILITY]] = True
        if not unsettled.any():
            return unsettled
        day.penalty[day.stretched] *= 30
        day.penalty[day.penalty > _LAST_PENALTY * structure.price_scale] = np.inf
        self._release_columns(day, unsettled)
        self._add_rows(day, excess, unsettled)
        if self._lines is not None:
            self._add_line_rows(day, rows, shares, unsettled)
        return unsettled

    def _reduced_costs(self, day: Day, gradient: Floats) -> Floats:
        reduced: Floats = gradient - self.structure.transposed @ day.duals
        if self._lines is not None and len(day.line_rows):
            reduced -= self._lines.by_column(self._lines.congestion(day.line_rows))
        return reduced

    def _gain(self, day: Day) -> Floats:
        """What each held column would save per unit by leaving its bound."""
        gain = np.where(day.x >= day.upper, day.reduced_costs, -day.reduced_costs)
        return np.where(day.free | (day.lower == day.upper), -np.inf, gain)

    def _excess(self, day: Day) -> Floats:
        """By how much each row that is left out passes its lower and its upper limit."""
        activity = self._program.matrix @ day.x
        below = np.where(day.lower_side, -np.inf, self._program.row_lower - activity)
        above = np.where(day.upper_side, -np.inf, activity - self._program.row_upper)
        return np.array([below, above])

    def _release_columns(self, day: Day, periods: Flags) -> None:
        near = self._gain(day) > -_COLUMN_MARGIN * self.structure.price_scale
        day.free |= near & periods[self._program.column_period]

    def _add_rows(self, day: Day, excess: Floats, periods: Flags) -> None:
        structure = self.structure
        touched = periods[structure.first_period] | periods[structure.last_period]
        near = (excess > -_ROW_MARGIN * structure.row_range) & (touched & structure.has_columns)
        day.lower_side |= near[0]
        day.upper_side |= near[1]

    def _line_candidates(self, day: Day) -> tuple[LineRows, Floats]:
        """The line limits that are left out and nearly reached, worst first."""
        assert self._lines is not None
        rows, shares = self._lines.reached(
            day.flows_mw, np.full(self.structure.periods, _LINE_MARGIN)
        )
        new = np.flatnonzero(~np.isin(self._keys(rows), self._keys(day.line_rows)))
        new = new[np.argsort(-shares[new], kind="stable")]
        return rows[new], shares[new]

    def _keys(self, rows: LineRows) -> np.ndarray:
        assert self._lines is not None
        count = len(self._lines.network.branches) + 1
        place = (rows["period"] * count + rows["branch"]) * 2 + (rows["side"] > 0)
        return place * count + rows["lost"] + 1

    def _add_line_rows(self, day: Day, rows: LineRows, shares: Floats, periods: Flags) -> None:
        assert self._lines is not None
        rows = rows[periods[rows["period"]]]
        place = self._keys(rows) // (len(self._lines.network.branches) + 1)
        rows = rows[np.sort(np.unique(place, return_index=True)[1])]
        rows = rows[np.argsort(rows["period"], kind="stable")]
        rank = np.arange(len(rows)) - np.searchsorted(rows["period"], rows["period"])
        allowed = _NEW_LINE_ROWS + np.bincount(day.line_rows["period"], minlength=len(periods)) // 2
        day.line_rows = np.concatenate([day.line_rows, rows[rank < allowed[rows["period"]]]])

    def _parts(self, day: Day, unsettled: Flags) -> Iterator[Flags]:
        """The unsettled periods and those that rows tie to them, in parts of a quick size."""
        structure, count = self.structure, len(unsettled)
        if not structure.splits:
            yield np.ones(count, bool)
            return
        working = day.lower_side | day.upper_side
        spans = np.bincount(structure.first_period[working], minlength=count)
        spans -= np.bincount(structure.last_period[working], minlength=count)
        block = np.concatenate([[0], np.cumsum(np.cumsum(spans)[:-1] == 0)])
        chosen = np.bincount(block, unsettled) > 0
        columns = np.bincount(self._program.column_period[day.free], minlength=count)
        rows = np.bincount(day.line_rows["period"], minlength=count) + 3
        sizes = np.bincount(block, columns * rows) * chosen
        part = np.where(chosen, np.cumsum(sizes) // _PART_SIZE, -1)[block]
        for number in np.unique(part[part >= 0]):
            yield part == number
