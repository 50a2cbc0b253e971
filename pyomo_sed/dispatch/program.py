"""A Pyomo model as arrays: min ½·xᵀQx + cᵀx + offset, within row and column bounds."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pyomo_sed.grid.network import Floats, Ints

Flags = NDArray[np.bool_]
Sparse = Any


class Label(NamedTuple):
    """The Pyomo component and index that a row or a column came from."""

    component: str
    key: tuple[Any, ...]

    def __str__(self) -> str:
        return f"{self.component}[{', '.join(map(str, self.key))}]" if self.key else self.component


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What HiGHS is handed. Q is split into its diagonal and the rest, which is rarely there."""

    linear: Floats
    curvature: Floats
    coupling: Sparse | None = None
    offset: float = 0.0
    lower: Floats
    upper: Floats
    integer: Flags | None = None
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats

    @property
    def is_quadratic(self) -> bool:
        return self.coupling is not None or bool(self.curvature.any())

    def hessian(self) -> Sparse:
        diagonal = sp.diags(self.curvature, format="csr")
        return diagonal if self.coupling is None else diagonal + self.coupling

    def gradient(self, x: Floats) -> Floats:
        gradient: Floats = self.linear + self.curvature * x
        return gradient if self.coupling is None else gradient + self.coupling @ x

    def objective(self, x: Floats) -> float:
        return float(self.offset + (self.linear + self.gradient(x)) @ x / 2)


@dataclass(frozen=True, kw_only=True)
class Program(Problem):
    """A whole model. The wind on offer is a set of columns, which each solve fixes."""

    columns: list[Label]
    rows: list[Label]
    column_period: Ints
    wind_columns: Ints

    def with_equalities(self, matrix: Sparse, values: Floats, labels: list[Label]) -> "Program":
        return dataclasses.replace(
            self,
            matrix=sp.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.r_[self.row_lower, values],
            row_upper=np.r_[self.row_upper, values],
            rows=self.rows + labels,
        )


@dataclass(frozen=True)
class Solution:
    """An optimum. Each dual is the objective's change per unit of its row's bound."""

    x: Floats
    duals: Floats | None
