"""What screening needs to know of a compiled model, worked out once."""

import numpy as np

from pyomo_sed.dispatch.fast.bounds import BoundRows
from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.lines import Entries

# Up to this many rows, a model with bus angles is quickest in one piece.
_WHOLE_ROWS = 30_000


class Structure:
    """Which rows may be left out, which columns may be held, and which periods each row spans."""

    def __init__(self, compiled: Compiled) -> None:
        program, lines = compiled.program, compiled.lines
        self.periods = len(program.wind_columns)
        self.bound_rows = BoundRows(program)
        self.transposed = program.matrix.T.tocsr()
        self.lower, self.upper = self.bound_rows.column_bounds(np.ones(program.wind_columns.shape))
        movable = program.lower < program.upper

        self.general = np.ones(len(program.rows), bool)
        self.general[self.bound_rows.rows] = False
        found = program.matrix.tocoo()
        kept = self.general[found.row] & movable[found.col]
        row, column = found.row[kept].astype(np.intp), found.col[kept].astype(np.intp)
        self.entries = Entries(row, column, found.data[kept])
        self.has_columns = np.bincount(row, minlength=len(program.rows)) > 0

        # Equalities, and rows that may be all that bounds a variable, are never left out.
        self.required = program.row_lower == program.row_upper
        unlimited = (np.isinf(self.lower) & (program.linear >= 0)) | (
            np.isinf(self.upper) & (program.linear <= 0)
        )
        self.required[row[unlimited[column]]] = True
        if lines is None and len(program.rows) <= _WHOLE_ROWS:
            self.required[:] = True
        self.required &= self.has_columns
        self.rigid = self.required.copy()
        self.rigid[compiled.balance_rows] = self.rigid[compiled.link_rows] = False

        plain = program.coupling is None and program.integer is None
        self.holdable = np.full(len(movable), plain and lines is not None)
        self.holdable[column[self.rigid[row]]] = False

        self.splits = plain and (lines is None or lines.stays_in_period(program.column_period))
        self.first_period = np.full(len(program.rows), self.periods - 1)
        self.last_period = np.zeros(len(program.rows), np.intp)
        np.minimum.at(self.first_period, row, program.column_period[column])
        np.maximum.at(self.last_period, row, program.column_period[column])

        width = program.row_upper - program.row_lower
        reach = np.minimum(self.upper - self.lower, 1e6)[column] * abs(self.entries.value)
        swing = np.bincount(row, reach, len(width))
        self.row_range = np.maximum(np.minimum(width, swing), 1e-3)

        # A typical marginal cost, which sets the scale of margins and tolerances.
        marginal = abs(program.gradient(np.clip(1e2, self.lower, self.upper)))
        ordinary = np.array([label.component != "shedding" for label in program.columns])
        marginal = marginal[ordinary & movable & (marginal > 0)]
        self.price_scale = float(np.median(marginal)) if len(marginal) else 1.0
