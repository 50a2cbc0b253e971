"""Folds a period's loose columns into as few columns as the period has rows.

A loose column has a quadratic cost, no bounds, and entries only in its period's balance and line
rows. With z = √curvature · step, those columns cost ½·|z|² + gᵀz and add B·z to the rows. Take
Bᵀ = Q·R. The rows see only u = Qᵀz, through Rᵀ; the rest of z goes to its own minimum. So HiGHS is
handed u, and the optimum and the duals are exactly those of the unfolded problem.
"""

import numpy as np

from pyomo_sed.dispatch.fast.draft import Columns
from pyomo_sed.dispatch.fast.lines import Entries, ranks
from pyomo_sed.dispatch.program import Flags
from pyomo_sed.grid.network import Floats, Ints


class Fold:
    """`loose` are steps from the present values, and `dense` marks the balance and line rows.

    All periods are factorised in one call, as layers of one array that is padded with zeros.
    """

    def __init__(self, loose: Columns, column_period: Ints, dense: Flags, row_period: Ints) -> None:
        used = np.bincount(column_period, minlength=row_period.max() + 1) > 0
        rows, layer = np.flatnonzero(dense & used[row_period]), np.cumsum(used) - 1
        self._places = layer[column_period], ranks(column_period)
        row_places = layer[row_period[rows]], ranks(row_period[rows])
        shape = (layer[-1] + 1, self._places[1].max() + 1, row_places[1].max() + 1)
        row_rank, row_at = np.zeros(len(dense), np.intp), np.full(shape[::2], -1)
        row_rank[rows], row_at[row_places] = row_places[1], rows

        self._scale = 1 / np.sqrt(loose.curvature)
        row, column = loose.entries.row, loose.entries.column
        flat = (self._places[0] * shape[1] + self._places[1])[column] * shape[2] + row_rank[row]
        stacked = np.bincount(flat, loose.entries.value * self._scale[column], np.prod(shape))
        self._basis, triangles = np.linalg.qr(stacked.reshape(shape))
        self._gradient = np.zeros(shape[:2])
        self._gradient[self._places] = loose.linear * self._scale
        self._along = np.einsum("tjk,tj->tk", self._basis, self._gradient)

        sizes = np.minimum(np.bincount(self._places[0]), np.bincount(row_places[0]))
        self._real = np.arange(triangles.shape[1]) < sizes[:, None]
        number = np.cumsum(self._real).reshape(self._real.shape) - 1
        t, i, j = np.nonzero((abs(triangles) > 1e-10) & self._real[..., None])
        # HiPO is more reliable with bounds. These cut off no point within the real ones.
        widths = ((loose.upper - loose.lower) / self._scale) ** 2
        reach = np.repeat(1.5 * np.sqrt(np.bincount(self._places[0], widths)), sizes)
        entries = Entries(row_at[t, j], number[t, i], triangles[t, i, j])
        self.columns = Columns(entries, self._along[self._real], np.ones(len(reach)), -reach, reach)

    def steps(self, folded: Floats) -> Floats:
        """The loose columns' steps, given the values of the folded ones."""
        along = np.zeros(self._real.shape)
        along[self._real] = folded + self._along[self._real]
        scaled = np.einsum("tjk,tk->tj", self._basis, along) - self._gradient
        return np.asarray(scaled[self._places] * self._scale)
