"""The figures that sum up a distribution of costs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyomo_sed.grid.network import Floats

# The solver proves costs to this relative precision, so a smaller spread is no spread.
SOLVER_PRECISION = 1e-6


@dataclass(frozen=True)
class CostStatistics:
    """In $ over the case's horizon. `cvar95` is the mean cost of the dearest 5% of days."""

    mean: float
    std: float
    q025: float
    q500: float
    q975: float
    cvar95: float

    @classmethod
    def of(cls, costs: Floats) -> Self:
        ordered = np.sort(costs)
        positions = np.array([0.025, 0.5, 0.975]) * (len(ordered) - 1)
        below = positions.astype(int)
        above = np.minimum(below + 1, len(ordered) - 1)
        quantiles = ordered[below] + (positions - below) * (ordered[above] - ordered[below])
        # The day on the edge of the dearest 5% counts in part.
        tail = len(ordered) / 20
        edge = ordered[-int(tail) - 1]
        cvar = edge + np.sum(ordered[len(ordered) - int(tail) :] - edge) / tail
        std = ordered.std(ddof=1) if len(ordered) > 1 else 0.0
        return cls(*map(float, (ordered.mean(), std, *quantiles, cvar)))

    @property
    def varies(self) -> bool:
        """Whether the spread is more than the solver's own rounding."""
        return self.std > SOLVER_PRECISION * max(abs(self.mean), 1.0)

    def share_of_std(self, dollars: float) -> float:
        """An amount in standard deviations, or 0 for a cost that does not vary."""
        return dollars / self.std if self.varies else 0.0
