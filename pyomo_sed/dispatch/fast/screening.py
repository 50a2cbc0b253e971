"""Solves a day by handing HiGHS only the rows and columns that the day needs.

Most limits never bind and most variables never leave a bound. So: guess which do, let HiGHS
solve that small problem, and check its answer against the whole one. Violated limits and columns
with a wrong reduced cost are added, and only the periods that they touch are solved again. When
nothing is left to add, the answer meets the optimality conditions of the whole problem.

Nothing is carried from one day to the next, so a result never depends on the days before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.day import Day, StuckError
from pyomo_sed.dispatch.fast.lines import LINE_ROW, LineRows, row_flows_mw
from pyomo_sed.dispatch.fast.merit_order import MeritOrder
from pyomo_sed.dispatch.fast.part import solve_part
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.fast.widening import Widener
from pyomo_sed.dispatch.optimise import FEASIBILITY
from pyomo_sed.dispatch.program import Flags, Solution
from pyomo_sed.grid.network import Floats

# These are multiples of the typical marginal cost.
_DUAL_TOLERANCE = 1e-7
_BINDING_DUAL = 1e-5
_FIRST_PENALTY = 3.0
_LAST_PENALTY = 1e5

_PENALTY_GROWTH = 30.0
# Independent periods share a call to HiGHS up to about this many entries.
_PART_ENTRIES = 20_000


@dataclass(frozen=True)
class Guide:
    """What a few solved days say of the others: which limits bind, and what they do to costs."""

    costs: Floats
    free: Flags
    sides: Flags
    line_rows: LineRows
    penalty: Floats


class Screener:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._program, self._lines = compiled, compiled.program, compiled.lines
        self.structure = Structure(compiled)
        self._merit_order = MeritOrder(compiled.program, compiled.balance_rows)
        self._widener = Widener(compiled, self.structure)
        self._no_guide = self.guide(None)

    def solve(
        self, lower: Floats, upper: Floats, *, guide: Guide | None = None, hold_columns: bool = True
    ) -> Day:
        """The optimum within the columns' bounds, or `StuckError`."""
        day = self._guess(lower, upper, guide or self._no_guide)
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

    def guide(self, typical: Day | None, *extremes: Day) -> Guide:
        """A typical day's congestion, and all that was in play on it or on the extreme days."""
        program, structure = self._program, self.structure
        least = _BINDING_DUAL * structure.price_scale
        free, sides = np.zeros(len(program.linear), bool), np.zeros((2, len(program.rows)), bool)
        penalty = np.full(structure.periods, structure.price_scale)
        if typical is None:
            return Guide(
                program.linear, free, sides, np.zeros(0, LINE_ROW), _FIRST_PENALTY * penalty
            )
        for day in (typical, *extremes):
            free |= day.between_bounds()
            sides |= [day.duals > least, day.duals < -least]
        for day in extremes:
            # One farm can congest its lines while the others' wind, and so the price, is typical.
            costs = program.linear - self._earnings(0 * day.duals, day.line_rows)
            x, _ = self._merit_order.clear(costs, typical.lower, typical.upper)
            free |= (x > typical.lower) & (x < typical.upper)
        sides |= self._widener.ramps_at_risk(free & ~typical.between_bounds())
        line_rows = typical.line_rows[abs(typical.line_rows["dual"]) > least]
        duals = typical.duals.copy()
        np.maximum.at(penalty, structure.first_period, abs(duals))
        np.maximum.at(penalty, line_rows["period"], abs(line_rows["dual"]))
        duals[self._compiled.balance_rows] = 0
        costs = program.linear - self._earnings(duals, line_rows)
        return Guide(costs, free, sides, line_rows, _FIRST_PENALTY * penalty)

    def _guess(self, lower: Floats, upper: Floats, guide: Guide) -> Day:
        structure = self.structure
        day = Day(lower, upper, structure)
        day.x, day.reduced_costs = self._merit_order.clear(guide.costs, lower, upper)
        self._update_rows(day)
        excess = self._widener.excess(day)
        if (lower > upper).any() or (excess[:, structure.constant_rows] > FEASIBILITY).any():
            raise StuckError(day)
        day.line_rows, day.penalty = guide.line_rows.copy(), guide.penalty.copy()
        day.lower_side |= guide.sides[0]
        day.upper_side |= guide.sides[1]
        day.free &= guide.free | ~structure.holdable | ((day.x > lower) & (day.x < upper))
        day.loose = day.free & structure.foldable
        everywhere = np.ones(structure.periods, bool)
        self._widener.widen(day, everywhere, excess, self._widener.lines_near(day))
        return day

    def _repair(self, day: Day) -> Flags:
        """Add what the answer shows to be missing, and return the periods to solve again."""
        program, structure, widener = self._program, self.structure, self._widener
        self._update_rows(day)
        excess, lines = widener.excess(day), widener.lines_near(day)
        wrong = (day.x < day.lower) | (day.x > day.upper)
        if program.integer is None:
            day.reduced_costs = program.gradient(day.x) - self._earnings(day.duals, day.line_rows)
            wrong |= widener.gain(day) > _DUAL_TOLERANCE * structure.price_scale
        passed_mw = lines["side"] * (row_flows_mw(lines, day.flows_mw) - lines["limit_mw"])
        unsettled = day.stretched.copy()
        unsettled[program.column_period[wrong]] = True
        unsettled[
            structure.first_period[(excess > FEASIBILITY).any(axis=0) & structure.has_columns]
        ] = True
        unsettled[lines["period"][passed_mw > FEASIBILITY]] = True
        if unsettled.any():
            day.penalty[day.stretched] *= _PENALTY_GROWTH
            day.penalty[day.stretched & (day.penalty > _LAST_PENALTY * structure.price_scale)] = (
                np.inf
            )
            widener.widen(day, unsettled, excess, lines)
        return unsettled

    def _update_rows(self, day: Day) -> None:
        day.activity = self._program.matrix @ day.x
        if self._lines is not None:
            day.flows_mw = self._lines.flows_mw(day.x)

    def _earnings(self, duals: Floats, line_rows: LineRows) -> Floats:
        """What each column earns per unit from the rows' duals."""
        earnings: Floats = self.structure.transposed @ duals
        if self._lines is not None and len(line_rows):
            earnings += self._lines.by_column(self._lines.congestion(line_rows))
        return earnings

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
        # Branching on independent blocks together would multiply their trees.
        part = np.cumsum(sizes) // (_PART_ENTRIES if self._program.integer is None else 1)
        part = np.where(chosen, part, -1)[block]
        for number in sorted(set(part.tolist()) - {-1}):
            yield part == number
