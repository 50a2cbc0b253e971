"""Eigenvectors that are the same on every processor.

Rounding decides an eigenvector's sign, and which ones span a repeated eigenvalue. Rules do here.
"""

import numpy as np

from pyomo_sed.records.arrays import Floats

# Eigenvalues within this share of each other count as one, and so small a component as none.
_TIED = 1e-7


def settled_axes(variances: Floats, axes: Floats, lean: Floats) -> Floats:
    """The same eigenvectors, one a row and the largest variance first, with every tie broken.

    Each points toward `lean` where it can. Those of one variance follow the coordinates, in order.
    """
    settled = np.empty_like(axes)
    distinct = np.flatnonzero(variances[1:] < (1 - _TIED) * variances[:-1]) + 1
    for rows in np.split(np.arange(len(axes)), distinct):
        wanted = np.eye(axes.shape[1])
        if len(rows) == 1:
            wanted = np.vstack([lean, wanted])
        left = wanted @ axes[rows].T  # each wanted direction's part in what is still to be spanned
        for row in rows:
            lengths = np.linalg.norm(left, axis=1)
            first = int(np.argmax(lengths > np.sqrt(_TIED)))
            direction = left[first] / lengths[first]
            settled[row] = direction @ axes[rows]
            left -= np.outer(left @ direction, direction)
    return settled
