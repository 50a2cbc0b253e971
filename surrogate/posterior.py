"""The terms' weights, given costs and gradients, with the settings that make those likeliest.

The settings are each term's variance, the noise in the costs, and the covariance between inputs of
the noise in the prices. They follow MacKay's (1992) fixed-point updates of the evidence.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from pyomo_sed.surrogate.mean import Array
from pyomo_sed.surrogate.terms import Term, chunks

_ROUNDS = 6
# What the terms miss lasts for hours, so a day's prices are worth about this many separate ones.
_INDEPENDENT_PERIODS = 5
# In units of one typical price on one input. The floors keep an exact fit well conditioned.
_LEAST_NOISE = 3e-4
_VARIANCE_RANGE = (1e-12, 1e5)


@dataclass(frozen=True)
class Posterior:
    """Cost is `level` + (features − `centre`) · weights, with weights ~ N(`mean`, rootᵀ root)."""

    level: float
    centre: Array
    mean: Array
    root: Array
    noise: float


class _Prices:
    """All that the regression needs of the gradients, in a size that the days do not affect."""

    def __init__(self, terms: list[Term], supply: Array, gradient: Array) -> None:
        layouts = [term.slope_layout() for term in terms]
        self.sizes = np.array([owners.max() + 1 for _, owners in layouts])
        starts = np.cumsum(self.sizes) - self.sizes
        self.directions = np.concatenate([directions for directions, _ in layouts])
        self.owners = np.concatenate([o + at for (_, o), at in zip(layouts, starts, strict=True)])
        slots = np.arange(len(self.owners))
        self._gather = sparse.csr_array((np.ones(len(slots)), (self.owners, slots)))
        self.rows = supply[:, :, 0].size
        moments = np.zeros((len(slots) + supply.shape[2],) * 2)
        for days in chunks(supply):
            columns = [*(term.slopes(supply[days]) for term in terms), gradient[days]]
            block = np.concatenate(columns, axis=2).reshape(-1, len(moments))
            moments += block.T @ block
        at = len(slots)
        self._slopes = moments[:at, :at].copy()
        self._mixed, self._own = moments[:at, at:], moments[at:, at:]

    def normal_equations(self, noise: Array) -> tuple[Array, Array]:
        weighted = np.linalg.solve(noise, self.directions.T).T
        matrix = weighted @ self.directions.T
        matrix *= self._slopes
        target = self._gather @ np.sum(self._mixed * weighted, axis=1)
        return self._gather @ (self._gather @ matrix).T, target

    def noise(self, weights: Array, fitted_values: float) -> Array:
        """The residuals' covariance between inputs, allowing for what the fit has absorbed."""
        effect = weights[self.owners, None] * self.directions
        cross = effect.T @ self._mixed
        scatter = self._own - cross - cross.T + effect.T @ (self._slopes @ effect)
        freedom = max(self.rows - fitted_values / len(scatter), 1.0)
        values, vectors = np.linalg.eigh(scatter / freedom)
        values = np.maximum(values, 0)
        return np.asarray(
            vectors * (values + max(values.mean() / 100, _LEAST_NOISE**2)) @ vectors.T
        )


def condition(terms: list[Term], supply: Array, cost: Array, gradient: Array) -> Posterior:
    """The posterior after seeing these days, in units where a typical price is 1."""
    days, periods, inputs = supply.shape
    prices = _Prices(terms, supply, gradient)
    features = np.block(
        [[term.features(supply[part]) for term in terms] for part in chunks(supply)]
    )
    centre, level = features.mean(axis=0), float(cost.mean())
    x, y = features - centre, cost - level
    cost_matrix = x.T @ x
    redundancy = max(periods / _INDEPENDENT_PERIODS, 1.0)
    term_of = np.repeat(np.arange(len(terms)), prices.sizes)
    variances = np.full(len(terms), 0.1)
    cost_noise, price_noise = 0.01 * periods, 0.05**2 * np.eye(inputs)
    for _ in range(_ROUNDS):
        matrix, target = prices.normal_equations(redundancy * price_noise)
        matrix += cost_matrix / cost_noise**2
        root = _covariance_root(matrix, variances[term_of])
        mean = root.T @ (root @ (target + x.T @ y / cost_noise**2))
        determined = np.maximum(1 - np.einsum("ij,ij->j", root, root) / variances[term_of], 0)
        variances = np.bincount(term_of, mean**2) / (np.bincount(term_of, determined) + 1e-6)
        variances = np.clip(variances, *_VARIANCE_RANGE)
        freedom = max(days - 1 - np.sum((root @ x.T) ** 2) / cost_noise**2, 0.5)
        cost_noise = max(np.sqrt(np.sum((y - x @ mean) ** 2) / freedom), _LEAST_NOISE)
        price_noise = prices.noise(mean, determined.sum() - (days - 1 - freedom))
    return Posterior(level, centre, mean, root, cost_noise)


def _covariance_root(matrix: Array, prior_variances: Array) -> Array:
    """R with RᵀR the inverse of `matrix` + 1 / `prior_variances`. Changes `matrix`."""
    diagonal, jitter = matrix.diagonal().copy(), 1e-11
    while True:
        np.fill_diagonal(matrix, diagonal * (1 + jitter) + 1 / prior_variances)
        try:
            lower = cholesky(matrix.T, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            # Rounding can leave a nearly singular matrix indefinite.
            if (jitter := 100 * jitter) > 1e3:
                raise
        else:
            return np.asarray(dtrtri(lower, lower=True, overwrite_c=True)[0])
