"""Constraint and column generation: which rows, columns and bounds join the working set.

It takes all that is violated, and what is near enough to be violated next. These margins were
tuned on the benchmark's cases; they change how many rounds a day takes, never its answer.
"""

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.iterate import Iterate
from pyomo_sed.dispatch.fast.lines import LineRows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.optimise import FEASIBILITY
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.grid.network import Floats

# Shares of the typical marginal cost.
_HELD_MARGIN = 0.03
_LOOSE_MARGIN = 0.1
# Shares of a limit's range.
_ROW_MARGIN = 0.08
# The most ramp rows a period that are worth adding before any is violated.
_RAMPS_AT_RISK = 6


class ConstraintGenerator:
    def __init__(self, compiled: Compiled, structure: Structure) -> None:
        self._program, self._lines, self._structure = compiled.program, compiled.lines, structure

    def gain(self, iterate: Iterate) -> Floats:
        """What each held column would save per unit by leaving its bound."""
        gain = np.where(iterate.x >= iterate.upper, iterate.reduced_costs, -iterate.reduced_costs)
        return np.where(iterate.movable & ~iterate.free, gain, -np.inf)

    def excess(self, iterate: Iterate) -> Floats:
        """By how much each row passes its lower and its upper limit, where those are left out."""
        below = np.where(iterate.lower_side, -np.inf, self._program.row_lower - iterate.activity)
        above = np.where(iterate.upper_side, -np.inf, iterate.activity - self._program.row_upper)
        return np.array([below, above])

    def lines_near(self, iterate: Iterate) -> LineRows:
        """The line limits that are left out and nearly reached, or passed; the worst first."""
        if self._lines is None:
            return iterate.line_rows
        return self._lines.missing(iterate.flows_mw, iterate.line_rows)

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

    def extend(self, iterate: Iterate, periods: Flags, excess: Floats, lines: LineRows) -> None:
        gain = self.gain(iterate)
        self._add_rows(iterate, periods, self._foreseen(iterate, gain, excess))
        self._add_lines(iterate, lines[periods[lines["period"]]])
        structure, period = self._structure, self._program.column_period
        near = gain > -_HELD_MARGIN * structure.price_scale
        # Curtailing wind is the usual way to relieve a line, although it is dear.
        congested = np.bincount(iterate.line_rows["period"], minlength=len(periods)) > 0
        iterate.free |= (
            (near | (structure.follows_inputs & congested[period]))
            & periods[period]
            & iterate.movable
        )
        room = np.minimum(np.minimum(iterate.x - iterate.lower, iterate.upper - iterate.x), 1e9)
        iterate.loose &= ~periods[period] | (
            room * self._program.curvature > _LOOSE_MARGIN * structure.price_scale
        )
        # Only balance and line rows can have slack or fold, so the others need their columns plain.
        row, column = structure.rigid_entries
        needed = column[(iterate.lower_side | iterate.upper_side)[row]]
        iterate.free[needed], iterate.loose[needed] = True, False

    def _foreseen(self, iterate: Iterate, gain: Floats, excess: Floats) -> Floats:
        """The rows' excess now, or once the columns that want to move have moved, if greater."""
        moving = np.flatnonzero(gain > 0)
        if not len(moving):
            return excess
        wanted = gain[moving] / np.maximum(self._program.curvature[moving], 1e-9)
        step = np.zeros(len(gain))
        step[moving] = np.minimum(wanted, (iterate.upper - iterate.lower)[moving])
        change = self._program.matrix @ np.copysign(step, -iterate.reduced_costs)
        return np.asarray(excess + np.maximum([-change, change], 0))

    def _add_rows(self, iterate: Iterate, periods: Flags, excess: Floats) -> None:
        structure = self._structure
        touched = periods[structure.first_period] | periods[structure.last_period]
        near = (excess > -_ROW_MARGIN * structure.row_range) & (touched & structure.has_columns)
        # A binding ramp drags the periods on both sides of it along.
        side, passed = np.nonzero(near & (excess > FEASIBILITY))
        near[side, structure.neighbours[:, passed]] = True
        near &= excess > -np.inf
        iterate.lower_side |= near[0]
        iterate.upper_side |= near[1]

    def _add_lines(self, iterate: Iterate, rows: LineRows) -> None:
        if self._lines is not None and len(rows):
            rows = self._lines.worth_adding(rows, iterate.line_rows)
            iterate.line_rows = np.concatenate([iterate.line_rows, rows], dtype=rows.dtype)
