"""Rows with one variable, such as wind_used ≤ wind_offer, handled as that variable's bounds."""

import numpy as np

from pyomo_sed.dispatch.program import Flags, Program
from pyomo_sed.grid.network import Floats


class BoundRows:
    """Turns such rows into bounds for a day's wind, and reduced costs back into their duals."""

    def __init__(self, program: Program) -> None:
        self._program = program
        decided = np.ones(len(program.linear), bool)
        decided[program.wind_columns] = False
        without_wind = program.matrix.multiply(decided[None, :]).tocsr()
        without_wind.eliminate_zeros()
        self.rows = np.flatnonzero(without_wind.getnnz(axis=1) == 1)
        single = without_wind[self.rows]
        self._column, self._factor = single.indices, single.data
        self._on_wind = program.matrix[self.rows][:, program.wind_columns.ravel()]
        self._on_wind_transposed = self._on_wind.T.tocsr()

    def follows_wind(self) -> Flags:
        """The columns that have a bound which moves with the wind."""
        moved = self._column[self._on_wind.getnnz(axis=1) > 0]
        return np.bincount(moved, minlength=len(self._program.linear)) > 0

    def column_bounds(self, wind_mw: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[self._program.wind_columns] = upper[self._program.wind_columns] = wind_mw
        least, most = self._implied(wind_mw)
        np.maximum.at(lower, self._column, least)
        np.minimum.at(upper, self._column, most)
        # Bounds that cross only by rounding are one value.
        return np.where(lower - upper < 1e-8, np.minimum(lower, upper), lower), upper

    def duals(self, x: Floats, reduced_costs: Floats) -> tuple[Floats, Floats]:
        """These rows' duals, and with them the objective's gradient in the wind on offer.

        At zero wind both of a farm's bounds bind. The sign of the reduced cost then picks the
        derivative towards more wind, which is the one that exists.
        """
        wind_mw = x[self._program.wind_columns]
        lower, upper = self.column_bounds(wind_mw)
        least, most = self._implied(wind_mw)
        pull = reduced_costs[self._column]
        tight = np.where(pull > 0, least >= lower[self._column], most <= upper[self._column])
        binding = np.flatnonzero(tight)
        binding = binding[np.unique(self._column[binding], return_index=True)[1]]
        duals = np.zeros(len(self.rows))
        duals[binding] = pull[binding] / self._factor[binding]
        through_rows = (self._on_wind_transposed @ duals).reshape(wind_mw.shape)
        return duals, reduced_costs[self._program.wind_columns] - through_rows

    def _implied(self, wind_mw: Floats) -> tuple[Floats, Floats]:
        taken = self._on_wind @ wind_mw.ravel()
        low = (self._program.row_lower[self.rows] - taken) / self._factor
        high = (self._program.row_upper[self.rows] - taken) / self._factor
        return np.where(self._factor > 0, low, high), np.where(self._factor > 0, high, low)
