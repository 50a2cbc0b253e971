"""Which rows, columns and bounds join a day's working set.

It takes all that is violated, and what is near enough to be violated next. These margins were
tuned on the benchmark's cases; they change how many rounds a day takes, never its answer.
"""

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.day import Day
from pyomo_sed.dispatch.fast.draft import ranks
from pyomo_sed.dispatch.fast.lines import LineRows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.grid.network import Floats, Ints

# Shares of the typical marginal cost.
_HELD_MARGIN = 0.03
_LOOSE_MARGIN = 0.1
# Shares of a limit's range.
_ROW_MARGIN = 0.08
_LINE_MARGIN = 0.03
# Relieving the worst lines relieves many others, so a period takes only so many at a time.
_NEW_LINES = 20
# The most ramp rows a period that are worth adding before any is violated.
_RAMPS_AT_RISK = 6


class Widener:
    def __init__(self, compiled: Compiled, structure: Structure) -> None:
        self._program, self._lines, self._structure = compiled.program, compiled.lines, structure
        self._branches = len(compiled.lines.network.branches) if compiled.lines else 0

    def gain(self, day: Day) -> Floats:
        """What each held column would save per unit by leaving its bound."""
        gain = np.where(day.x >= day.upper, day.reduced_costs, -day.reduced_costs)
        return np.where(day.movable & ~day.free, gain, -np.inf)

    def excess(self, day: Day) -> Floats:
        """By how much each row passes its lower and its upper limit, where those are left out."""
        below = np.where(day.lower_side, -np.inf, self._program.row_lower - day.activity)
        above = np.where(day.upper_side, -np.inf, day.activity - self._program.row_upper)
        return np.array([below, above])

    def lines_near(self, day: Day) -> LineRows:
        """The line limits that are left out and nearly reached, or passed; the worst first."""
        if self._lines is None:
            return day.line_rows
        rows, shares = self._lines.reached(day.flows_mw, _LINE_MARGIN)
        if len(rows) and len(day.line_rows):
            keys, known = self._keys(rows), np.sort(self._keys(day.line_rows))
            new = known[known.searchsorted(keys, "right") - 1] != keys
            rows, shares = rows[new], shares[new]
        return rows[(-shares).argsort(kind="stable")]

    def ramps_at_risk(self, columns: Flags) -> Flags:
        """The rows between periods that these columns would cross on a small change of price.

        If they are many, none is returned: they would cost more than the round that they save.
        """
        structure = self._structure
        row, column = structure.rigid_entries
        crossing = structure.row_range[row] * self._program.curvature[column]
        jumps = columns[column] & (crossing < _LOOSE_MARGIN * structure.price_scale)
        rows = np.bincount(row[jumps], minlength=len(structure.required)) > 0
        rows[structure.neighbours[:, rows]] = True
        rows &= structure.first_period < structure.last_period
        return rows if rows.sum() <= _RAMPS_AT_RISK * structure.periods else np.zeros_like(rows)

    def widen(self, day: Day, periods: Flags, excess: Floats, lines: LineRows) -> None:
        gain = self.gain(day)
        self._add_rows(day, periods, self._foreseen(day, gain, excess))
        self._add_lines(day, lines[periods[lines["period"]]])
        structure, period = self._structure, self._program.column_period
        near = gain > -_HELD_MARGIN * structure.price_scale
        # Curtailing wind is the usual way to relieve a line, although it is dear.
        congested = np.bincount(day.line_rows["period"], minlength=len(periods)) > 0
        day.free |= (
            (near | (structure.follows_wind & congested[period])) & periods[period] & day.movable
        )
        room = np.minimum(np.minimum(day.x - day.lower, day.upper - day.x), 1e9)
        day.loose &= ~periods[period] | (
            room * self._program.curvature > _LOOSE_MARGIN * structure.price_scale
        )
        # Only balance and line rows can stretch or fold, so the others need their columns plain.
        row, column = structure.rigid_entries
        needed = column[(day.lower_side | day.upper_side)[row]]
        day.free[needed], day.loose[needed] = True, False

    def _foreseen(self, day: Day, gain: Floats, excess: Floats) -> Floats:
        """The rows' excess now, or once the columns that want to move have moved, if greater."""
        moving = np.flatnonzero(gain > 0)
        if not len(moving):
            return excess
        wanted = gain[moving] / np.maximum(self._program.curvature[moving], 1e-9)
        step = np.zeros(len(gain))
        step[moving] = np.minimum(wanted, (day.upper - day.lower)[moving])
        change = self._program.matrix @ np.copysign(step, -day.reduced_costs)
        return np.asarray(excess + np.maximum([-change, change], 0))

    def _add_rows(self, day: Day, periods: Flags, excess: Floats) -> None:
        structure = self._structure
        touched = periods[structure.first_period] | periods[structure.last_period]
        near = (excess > -_ROW_MARGIN * structure.row_range) & (touched & structure.has_columns)
        # A binding ramp drags the periods on both sides of it along.
        side, passed = np.nonzero(near & (excess > FEASIBILITY))
        near[side, structure.neighbours[:, passed]] = True
        near &= excess > -np.inf
        day.lower_side |= near[0]
        day.upper_side |= near[1]

    def _add_lines(self, day: Day, rows: LineRows) -> None:
        if not len(rows):
            return
        if (rows["lost"] >= 0).any():  # of the outages that overload a branch, only the worst
            limit = self._keys(rows) // (self._branches + 1)
            rows = rows[np.sort(np.unique(limit, return_index=True)[1])]
        present = np.bincount(day.line_rows["period"], minlength=self._structure.periods)
        allowed = ranks(rows["period"]) < _NEW_LINES + present[rows["period"]] // 2
        day.line_rows = np.concatenate([day.line_rows, rows[allowed]], dtype=rows.dtype)

    def _keys(self, rows: LineRows) -> Ints:
        limit = (rows["period"] * self._branches + rows["branch"]) * 2 + (rows["side"] > 0)
        return np.asarray(limit * (self._branches + 1) + rows["lost"] + 1)
