"""A problem being put together for HiGHS, as entries to which columns are cheaply added."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.fast.lines import Entries
from pyomo_sed.dispatch.program import Flags, Problem, Sparse
from pyomo_sed.grid.network import Floats


@dataclass(frozen=True)
class Columns:
    """Some columns, with entries that number them from 0."""

    entries: Entries
    linear: Floats
    curvature: Floats
    lower: Floats
    upper: Floats


def slack_columns(row_lower: Floats, row_upper: Floats, soft: Flags, penalty: Floats) -> Columns:
    """A column for each finite side of each soft row, which relaxes it at its penalty."""
    side, row = np.nonzero(np.isfinite([row_lower, row_upper]) & soft)
    entries, zeros = (
        Entries(row, np.arange(len(row)), np.where(side, -1.0, 1.0)),
        np.zeros(len(row)),
    )
    return Columns(entries, penalty[row], zeros, zeros, zeros + np.inf)


def assemble(
    groups: list[Columns],
    row_lower: Floats,
    row_upper: Floats,
    offset: float = 0.0,
    coupling: Sparse | None = None,
    integer: Flags | None = None,
) -> Problem:
    """The groups side by side. `coupling` and `integer` are of the first one."""
    firsts = np.cumsum([0] + [len(group.linear) for group in groups])
    row = np.concatenate([group.entries.row for group in groups])
    column = np.concatenate([g.entries.column + k for g, k in zip(groups, firsts, strict=False)])
    value = np.concatenate([group.entries.value for group in groups])
    order = np.argsort(row, kind="stable")
    starts = np.searchsorted(row[order], np.arange(len(row_lower) + 1))
    parts = value[order], column[order].astype(np.int32), starts.astype(np.int32)
    matrix = sp.csr_matrix(parts, shape=(len(row_lower), firsts[-1]))
    matrix.sum_duplicates()  # a DC line enters a PTDF row at both of its ends
    if coupling is not None:
        coupling.resize(firsts[-1], firsts[-1])
    return Problem(
        linear=np.concatenate([group.linear for group in groups]),
        curvature=np.concatenate([group.curvature for group in groups]),
        coupling=coupling,
        offset=offset,
        lower=np.concatenate([group.lower for group in groups]),
        upper=np.concatenate([group.upper for group in groups]),
        integer=None if integer is None else np.pad(integer, (0, firsts[-1] - firsts[1])),
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
    )
