"""The convexity bound: each solve gives a plane that lies under the cost everywhere."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.surrogate.mean import Array


@dataclass(frozen=True)
class Tangents:
    """A plane `is_facet` if two different days lie on it: the cost is flat between those."""

    slopes: Array
    intercepts: Array
    is_facet: NDArray[np.bool_]

    @classmethod
    def at(cls, values_mw: Array, cost: Array, gradient: Array) -> Self:
        values, slopes = values_mw.reshape(len(cost), -1), gradient.reshape(len(cost), -1)
        intercepts = cost - np.sum(slopes * values, axis=1)
        touches = cost[:, None] - values @ slopes.T - intercepts <= 1e-6 * np.ptp(cost)
        _, distinct = np.unique(values, axis=0, return_index=True)
        return cls(slopes, intercepts, touches[distinct].sum(axis=0) > 1)

    def highest(self, values_mw: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The bound on each day, and whether a facet gives it."""
        heights = values_mw.reshape(len(values_mw), -1) @ self.slopes.T + self.intercepts
        return heights.max(axis=1), self.is_facet[heights.argmax(axis=1)]
