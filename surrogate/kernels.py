"""The paper's four kernels (its Table I), each with one length scale per input."""

from collections.abc import Callable
from typing import Any

import GPy
import numpy as np
from paramz.transformations import Logexp
from scipy.spatial.distance import cdist

from pyomo_sed.errors import InputError
from pyomo_sed.surrogate.mean import Array


class ManhattanExponential(GPy.kern.Kern):  # type: ignore[misc]
    """τ² exp(−Σ |rₖ| / ℓₖ). GPy's own `Exponential` takes the Euclidean distance instead."""

    def __init__(self, input_dim: int) -> None:
        super().__init__(input_dim, None, "exponential")
        self.variance = GPy.core.Param("variance", 1.0, Logexp())
        self.lengthscale = GPy.core.Param("lengthscale", np.ones(input_dim), Logexp())
        self.link_parameters(self.variance, self.lengthscale)

    def K(self, X: Array, X2: Array | None = None) -> Any:
        lengths = self.lengthscale.values
        distance = cdist(X / lengths, (X if X2 is None else X2) / lengths, "cityblock")
        return self.variance.values * np.exp(-distance)

    def Kdiag(self, X: Array) -> Array:
        return np.full(len(X), self.variance.values[0])

    def update_gradients_full(self, dL_dK: Array, X: Array, X2: Array | None = None) -> None:
        weighted = dL_dK * self.K(X, X2)
        pairs = zip(np.asarray(X).T, np.asarray(X if X2 is None else X2).T, strict=True)
        spreads = [np.sum(weighted * np.abs(a[:, None] - b)) for a, b in pairs]
        self.variance.gradient = weighted.sum() / self.variance.values
        self.lengthscale.gradient = np.array(spreads) / self.lengthscale.values**2


KERNELS: dict[str, Callable[[int], Any]] = {
    "squared-exponential": lambda inputs: GPy.kern.RBF(inputs, ARD=True),
    "exponential": ManhattanExponential,
    # GPy leaves α out of the denominator, so its length scale is the paper's times √α.
    "rational-quadratic": lambda inputs: GPy.kern.RatQuad(inputs, ARD=True),
    # Euclidean: the paper's sum of absolute distances is not positive definite beyond one input.
    "matern-3/2": lambda inputs: GPy.kern.Matern32(inputs, ARD=True),
}


def make_kernel(name: str, inputs: int) -> Any:
    """The GPy kernel of that name, with unit variance and length scales."""
    if name not in KERNELS:
        raise InputError(f"kernel must be one of {', '.join(KERNELS)}, not {name!r}")
    return KERNELS[name](inputs)
