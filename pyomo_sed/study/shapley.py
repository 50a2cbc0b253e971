"""Each farm's share of the cost's variance, as Shapley effects (Owen 2014).

Unlike Sobol' indices these stay valid for dependent farms: they are never negative, and they add
up to one. A set of farms is worth the variance that a regression on their wind explains.
"""

import itertools
import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from pyomo_sed.grid.network import Floats

_MOST_ORDERS = 720
_SPANS = 4


def variance_shares(wind_mw: Floats, costs: Floats) -> tuple[Floats, float]:
    """The farms' shares of the explained variance, and the share of all variance that that is."""
    traits = _traits(wind_mw)
    days, farms, width = traits.shape
    x = traits.reshape(days, -1) - traits.mean(axis=0).ravel()
    x /= np.linalg.norm(x, axis=0) + 1e-9 * (1 + np.abs(traits).max(axis=0).ravel())
    y = (costs - costs.mean()) / np.linalg.norm(costs - costs.mean())
    gram, moments = x.T @ x + 1e-8 * np.eye(farms * width), x.T @ y
    orders, gains = _orders(farms), np.zeros(farms)
    for order in orders:
        # In a Cholesky factor's order, each column's gain is what it adds to those before it.
        columns = (order[:, None] * width + np.arange(width)).ravel()
        factor = cholesky(gram[np.ix_(columns, columns)], lower=True, check_finite=False)
        gain = solve_triangular(factor, moments[columns], lower=True, check_finite=False) ** 2
        gains[order] += gain.reshape(farms, width).sum(axis=1) / len(orders)
    return gains / max(gains.sum(), 1e-300), float(gains.sum())


def _traits(wind_mw: Floats) -> Floats:
    """Days × farms × traits: the energy in each part of the day, and two measures of its shape."""
    spans = np.array_split(wind_mw, min(_SPANS, wind_mw.shape[1]), axis=1)
    powers = [np.sum(wind_mw**2, axis=1), np.sum(np.sqrt(wind_mw), axis=1)]
    return np.stack([*(span.sum(axis=1) for span in spans), *powers], axis=2)


def _orders(farms: int) -> np.typing.NDArray[np.intp]:
    """Every order in which the farms can join, or else rotations of random ones, both ways."""
    if math.factorial(farms) <= _MOST_ORDERS:
        return np.array(list(itertools.permutations(range(farms))))
    rng = np.random.default_rng(0)
    drawn = [rng.permutation(farms) for _ in range(max(200 // farms, 1))]
    rotated = np.array([np.roll(order, shift) for order in drawn for shift in range(farms)])
    return np.concatenate([rotated, rotated[:, ::-1]])
