"""What screening needs to know of a compiled model, worked out once."""

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.lines import Entries, LineRows
from pyomo_sed.dispatch.program import Flags, Label, Program
from pyomo_sed.grid.network import Floats, Ints

# Up to this many rows, a model with bus angles is quickest in one piece.
_WHOLE_ROWS = 30_000
# With this many linear units, equally cheap answers are so many that one must be preferred.
_MANY_UNITS = 400


class Structure:
    """Which rows may be left out, which columns held or folded, and which periods a row spans.

    A row is `required` if it is never left out, and `rigid` unless it belongs to the network.
    """

    def __init__(self, compiled: Compiled) -> None:
        program, lines = compiled.program, compiled.lines
        self._lines = lines
        self.periods = len(program.input_columns)
        self.bound_rows = compiled.bound_rows
        self._transposed = program.matrix.T.tocsr()
        # Without the wind forecast in them, two cases that differ only in it are solved alike.
        lower, upper = self.bound_rows.column_bounds(compiled.usual_mw(wind_mw=1.0))
        self.follows_inputs = self.bound_rows.follows_inputs()
        self.price_scale = _typical_marginal_cost(program, lower, upper)

        general = np.ones(len(program.rows), bool)
        general[self.bound_rows.rows] = False
        found = program.matrix.tocoo()
        kept = general[found.row] & (program.lower < program.upper)[found.col]
        row, column = found.row[kept].astype(np.intp), found.col[kept].astype(np.intp)
        self.entries = Entries(row, column, found.data[kept])
        self.has_columns = np.bincount(row, minlength=len(general)) > 0
        self.constant_rows = np.flatnonzero(general & ~self.has_columns)

        self.defines = program.row_lower == program.row_upper
        self.required = self.defines.copy()
        # Without its rows, a column that has no bound on its cheap side could run away.
        runaway = (np.isinf(lower) & (program.linear >= 0)) | (
            np.isinf(upper) & (program.linear <= 0)
        )
        self.required[row[runaway[column]]] = True
        self.required |= lines is None and len(general) <= _WHOLE_ROWS
        self.required &= self.has_columns
        self.rigid = general.copy()
        self.rigid[compiled.balance_rows] = False
        self.rigid_entries = row[self.rigid[row]], column[self.rigid[row]]

        self.buses_balanced = np.array(
            [r.component == "power_balance" for r in program.rows], float
        )
        if lines is not None:
            self.buses_balanced[compiled.balance_rows] = np.tile(
                np.bincount(lines.network.island), self.periods
            )

        separable = program.coupling is None
        self.splits = separable and (lines is None or lines.stays_in_period(program.column_period))
        self.holdable = np.full(
            len(lower), separable and program.integer is None and lines is not None
        )
        balanced = np.bincount(column[~self.rigid[row]], minlength=len(lower)) > 0
        self.foldable = self.holdable & balanced & (program.curvature > 0) & self.splits

        self.breaks_ties = (
            self.holdable.any()
            and not program.is_quadratic
            and self.periods > 1
            and np.bincount(
                program.column_period[np.unique(self.rigid_entries[1])], minlength=1
            ).max()
            > _MANY_UNITS
        )

        self.first_period = np.full(len(general), self.periods - 1)
        self.last_period = np.zeros(len(general), np.intp)
        np.minimum.at(self.first_period, row, program.column_period[column])
        np.maximum.at(self.last_period, row, program.column_period[column])
        self.neighbours = _neighbours(program.rows, self.has_columns & ~self.required)

        reach = np.minimum(upper - lower, 1e6)[column] * abs(self.entries.value)
        width = np.minimum(
            program.row_upper - program.row_lower, np.bincount(row, reach, len(general))
        )
        self.row_range = np.maximum(width, 1e-3)

    def earnings(self, duals: Floats, line_rows: LineRows) -> Floats:
        """What each column earns per unit from the rows' duals."""
        earnings: Floats = self._transposed @ duals
        if self._lines is not None and len(line_rows):
            earnings += self._lines.by_column(self._lines.congestion(line_rows))
        return earnings


def _typical_marginal_cost(program: Program, lower: Floats, upper: Floats) -> float:
    marginal = abs(program.gradient(np.clip(100, lower, upper)))
    ordinary = np.array([label.component != "shedding" for label in program.columns], bool)
    marginal = marginal[ordinary & (lower < upper) & (marginal > 0)]
    return float(np.median(marginal)) if len(marginal) else 1.0


def _neighbours(labels: list[Label], optional: Flags) -> Ints:
    """For each optional row, the same row a period earlier and a period later, or else itself."""
    place = {labels[index]: index for index in np.flatnonzero(optional)}
    neighbours = np.tile(np.arange(len(labels)), (2, 1))
    for (name, key), index in place.items():
        if key and type(key[-1]) is int:
            for side, step in enumerate((-1, 1)):
                neighbours[side, index] = place.get(Label(name, (*key[:-1], key[-1] + step)), index)
    return neighbours
