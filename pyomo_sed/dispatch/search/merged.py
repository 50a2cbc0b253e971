"""The outer approximation with identical units merged, so that integers count how many run."""

import numpy as np

from pyomo_sed.dispatch.program import Flags, Problem
from pyomo_sed.dispatch.search.cuts import OuterApproximation, Rows
from pyomo_sed.dispatch.twins import Twins
from pyomo_sed.grid.network import Floats


class Merged:
    """A row that joins the approximation later joins this too, as the mean over its twins.

    The columns that are `apart` get no twins. `first` and `sums` are those of `Twins`.
    """

    def __init__(self, outer: OuterApproximation, apart: Flags) -> None:
        self._outer = outer
        self._twins = Twins(outer.problem, outer.bus_marks(), apart)
        self.first, self.sums = self._twins.first, self._twins.sums

    @property
    def has_twins(self) -> bool:
        """Whether any integer columns were merged."""
        integer = self._twins.problem.integer
        return integer is not None and bool((self.sums.getnnz(axis=1)[integer] > 1).any())

    @property
    def problem(self) -> Problem:
        whole, new = self._outer.problem, slice(len(self._twins.rows), None)
        later = whole.matrix[new] @ self._twins.means
        return self._twins.problem.with_rows(later, whole.row_lower[new], whole.row_upper[new])

    def shared_evenly(self, x: Floats) -> Floats:
        return np.asarray(self._twins.means @ x)

    def missing_lines(self, x: Floats) -> Rows | None:
        return self._merged(self._outer.missing_lines(self.shared_evenly(x)))

    def missing_tangents(self, x: Floats, tolerance: float) -> Rows | None:
        return self._merged(self._outer.missing_tangents(self.shared_evenly(x), tolerance))

    def _merged(self, rows: Rows | None) -> Rows | None:
        return None if rows is None else (rows[0] @ self._twins.means, rows[1], rows[2])
