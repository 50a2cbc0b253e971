"""Rows with one variable, such as wind_used ≤ wind_offer, handled as that variable's bounds."""

import numpy as np

from pyomo_sed.dispatch.program import Flags, Program
from pyomo_sed.grid.network import Floats


class BoundRows:
    """Turns such rows into bounds for a scenario, and reduced costs back into their duals."""

    def __init__(self, program: Program) -> None:
        self._program = program
        decided = np.ones(len(program.linear), bool)
        decided[program.input_columns] = False
        without_inputs = program.matrix.multiply(decided[None, :]).tocsr()
        without_inputs.eliminate_zeros()
        alone = np.flatnonzero(without_inputs.getnnz(axis=1) == 1)
        # A balance stays a row even with one unit in it, so that a tie in its price is settled.
        self.rows = alone[[program.rows[i].component != "power_balance" for i in alone]]
        single = without_inputs[self.rows]
        self._column, self._factor = single.indices, single.data
        self._on_inputs = program.matrix[self.rows][:, program.input_columns.ravel()]
        self._on_inputs_transposed = self._on_inputs.T.tocsr()

    def follows_inputs(self) -> Flags:
        """The columns that have a bound which moves with an uncertain series."""
        moved = self._column[self._on_inputs.getnnz(axis=1) > 0]
        return np.bincount(moved, minlength=len(self._program.linear)) > 0

    def column_bounds(self, values_mw: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[self._program.input_columns] = upper[self._program.input_columns] = values_mw
        least, most = self._implied(values_mw)
        np.maximum.at(lower, self._column, least)
        np.minimum.at(upper, self._column, most)
        # Bounds that cross only by rounding are one value.
        return np.where(lower - upper < 1e-8, np.minimum(lower, upper), lower), upper

    def duals(self, x: Floats, reduced_costs: Floats) -> tuple[Floats, Floats]:
        """These rows' duals, and with them the objective's gradient in the uncertain series.

        At zero wind both of a farm's bounds bind. The sign of the reduced cost then picks the
        derivative towards more wind, which is the one that exists.
        """
        values_mw = x[self._program.input_columns]
        lower, upper = self.column_bounds(values_mw)
        least, most = self._implied(values_mw)
        pull = reduced_costs[self._column]
        tight = np.where(pull > 0, least >= lower[self._column], most <= upper[self._column])
        binding = np.flatnonzero(tight)
        binding = binding[np.unique(self._column[binding], return_index=True)[1]]
        duals = np.zeros(len(self.rows))
        duals[binding] = pull[binding] / self._factor[binding]
        through_rows = (self._on_inputs_transposed @ duals).reshape(values_mw.shape)
        return duals, reduced_costs[self._program.input_columns] - through_rows

    def _implied(self, values_mw: Floats) -> tuple[Floats, Floats]:
        taken = self._on_inputs @ values_mw.ravel()
        low = (self._program.row_lower[self.rows] - taken) / self._factor
        high = (self._program.row_upper[self.rows] - taken) / self._factor
        return np.where(self._factor > 0, low, high), np.where(self._factor > 0, high, low)
