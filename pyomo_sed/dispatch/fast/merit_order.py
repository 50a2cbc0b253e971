"""A first guess at a day: the merit order, with lines and ramps left out.

It only chooses what HiGHS sees first. A poor guess costs time, never accuracy.
"""

import numpy as np

from pyomo_sed.dispatch.program import Program
from pyomo_sed.grid.network import Floats, Ints

# Linear costs get this much slope per MW, so that supply is continuous in the price.
_FLAT = 1e-7
_FAR = 1e7


class MeritOrder:
    """The price that clears each balance row, and each column's output at that price."""

    def __init__(self, program: Program, balance_rows: Ints) -> None:
        balances = program.matrix[balance_rows].tocsc()
        self._balances = balances.tocsr()
        self._demand = program.row_lower[balance_rows]
        self._columns = np.flatnonzero(balances.getnnz(axis=0) == 1)
        own = balances[:, self._columns]
        self._row, self._factor = own.indices, own.data
        self._transposed, self._true_curvature = balances.T, program.curvature
        self._curvature = np.maximum(program.curvature[self._columns], _FLAT)

    def clear(self, costs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Every column's value, and its reduced cost, for the given linear costs."""
        x = np.clip(0, lower, upper)
        if not len(self._columns):
            return x, costs.copy()
        x[self._columns] = 0
        demand = self._demand - self._balances @ x
        cost = costs[self._columns]
        low, high = np.maximum(lower[self._columns], -_FAR), np.minimum(upper[self._columns], _FAR)

        def output(prices: Floats) -> Floats:
            wanted: Floats = (self._factor * prices[self._row] - cost) / self._curvature
            return np.minimum(np.maximum(wanted, low), high)

        def surplus(prices: Floats) -> Floats:
            supply = np.bincount(self._row, self._factor * output(prices), len(demand))
            return np.asarray(supply - demand)

        # Supply is linear between the prices at which a column leaves or reaches a bound.
        kinks = np.unique((cost + self._curvature * np.array([low, high])) / self._factor)
        below, above = np.zeros(len(demand), int), np.full(len(demand), len(kinks) - 1)
        for _ in range(len(kinks).bit_length()):
            middle = (below + above) // 2
            short = surplus(kinks[middle]) < 0
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        lack, excess = -surplus(kinks[below]), surplus(kinks[above])
        share = np.clip(lack / np.maximum(lack + excess, 1e-12), 0, 1)
        prices = kinks[below] + share * (kinks[above] - kinks[below])
        x[self._columns] = output(prices)
        return x, costs + self._true_curvature * x - self._transposed @ prices
