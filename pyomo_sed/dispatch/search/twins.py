"""Identical units merged into one, whose integer columns count how many of them run.

Columns that nothing tells apart are found by colour refinement (Grohe, Kersting, Mladenov and
Selman 2014), so a constraint that a user adds for one unit parts it from its twins. The sums of
any solution solve the merged problem at the same cost, so its bounds hold. The converse can fail,
as with ramps, so a merged solution must be shared out among the units and checked.
"""

import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.program import Problem, Sparse
from pyomo_sed.dispatch.search.cuts import OuterApproximation, Rows
from pyomo_sed.grid.network import Floats, Ints


class Merged:
    """An outer approximation over the sums of its twin columns; unless `merges`, it is the same.

    Attributes:
        first: For each merged column, the first of the columns that it sums.
        sums: The matrix that takes the columns to their sums.
    """

    def __init__(self, outer: OuterApproximation, *, merges: bool) -> None:
        self._outer, whole = outer, outer.problem
        rows, columns = (np.arange(count) for count in whole.matrix.shape)
        if merges:
            rows, columns = _colours(whole, outer.bus_marks())
        self.first = np.unique(columns, return_index=True)[1]
        self.sums = _summing(columns)
        self._means = (sp.diags(1 / np.bincount(columns)) @ self.sums).T.tocsr()
        self._known_rows, kept = len(rows), np.unique(rows, return_index=True)[1]
        # Twin rows are equal in the merged columns. Their sum has the coefficients of one unit.
        counts = np.bincount(rows)
        self._base = Problem(
            linear=whole.linear[self.first],
            curvature=whole.curvature[self.first],
            offset=whole.offset,
            lower=self.sums @ whole.lower,
            upper=self.sums @ whole.upper,
            integer=None if whole.integer is None else whole.integer[self.first],
            matrix=(_summing(rows) @ whole.matrix)[:, self.first].tocsr(),
            row_lower=counts * whole.row_lower[kept],
            row_upper=counts * whole.row_upper[kept],
        )

    @property
    def has_twins(self) -> bool:
        """Whether any integer columns were merged."""
        integer = self._base.integer
        return integer is not None and bool((self.sums.getnnz(axis=1)[integer] > 1).any())

    @property
    def problem(self) -> Problem:
        whole, new = self._outer.problem, slice(self._known_rows, None)
        later = whole.matrix[new] @ self._means
        return self._base.with_rows(later, whole.row_lower[new], whole.row_upper[new])

    def shared_evenly(self, x: Floats) -> Floats:
        return np.asarray(self._means @ x)

    def missing_lines(self, x: Floats) -> Rows | None:
        return self._merged(self._outer.missing_lines(self.shared_evenly(x)))

    def missing_tangents(self, x: Floats, tolerance: float) -> Rows | None:
        return self._merged(self._outer.missing_tangents(self.shared_evenly(x), tolerance))

    def _merged(self, rows: Rows | None) -> Rows | None:
        return None if rows is None else (rows[0] @ self._means, rows[1], rows[2])


def _colours(problem: Problem, marks: Floats) -> tuple[Ints, Ints]:
    """The coarsest classes of rows and of columns whose members meet each other class alike."""
    generator = np.random.default_rng(0)

    def tokens(classes: Ints) -> np.typing.NDArray[np.uint64]:
        """A random 64-bit number for each class. Sums of them tell multisets of classes apart."""
        return generator.integers(2**64, size=classes.max(initial=0) + 1, dtype=np.uint64)[classes]

    def classes(values: np.ndarray) -> Ints:
        return np.unique(values, return_inverse=True)[1]

    def alike(*keys: np.ndarray) -> Ints:
        return classes(np.sum([tokens(classes(key)) for key in keys], axis=0))

    matrix = problem.matrix
    integer = 0 * marks if problem.integer is None else problem.integer
    rows = alike(problem.row_lower, problem.row_upper)
    columns = alike(problem.linear, problem.lower, problem.upper, integer, marks)
    entries = tokens(classes(matrix.data)) | np.uint64(1)
    links = sp.csr_matrix((entries, matrix.indices, matrix.indptr), matrix.shape)
    count = -1
    while count < columns.max():
        count = columns.max()
        rows = classes(links @ tokens(columns) + tokens(rows))
        columns = classes(links.T @ tokens(rows) + tokens(columns))
    return _in_order(rows), _in_order(columns)


def _in_order(classes: Ints) -> Ints:
    """Numbered by first member: the simplex method is quicker when neighbours stay together."""
    first = np.unique(classes, return_index=True)[1]
    return np.argsort(np.argsort(first))[classes]


def _summing(classes: Ints) -> Sparse:
    count = len(classes)
    shape = classes.max(initial=-1) + 1, count
    return sp.csr_matrix((np.ones(count), (classes, np.arange(count))), shape)
