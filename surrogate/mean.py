"""The paper's mean functions, m(x) = H(x) β."""

from typing import Any

import GPy
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lstsq, solve_triangular

from pyomo_sed.errors import InputError

Array = NDArray[np.float64]

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


class PolynomialMean(GPy.core.Mapping):  # type: ignore[misc]
    """A constant, linear or pure quadratic trend: H(x) = (1, x₁ … xₚ, x₁² … xₚ²).

    β is no parameter of GPy's optimiser. It has a closed form, which `estimate` applies.
    """

    def __init__(self, input_dim: int, kind: str = "quadratic") -> None:
        if kind not in DEGREES:
            raise InputError(f"mean must be one of {', '.join(DEGREES)}, not {kind!r}")
        super().__init__(input_dim, 1, name=kind)
        self.degree = DEGREES[kind]
        self.terms = 1 + self.degree * input_dim
        self.beta: Array = np.zeros(self.terms)

    def basis(self, x: Array) -> Array:
        """H(x), for inputs along the last axis."""
        powers = [x**power for power in range(1, self.degree + 1)]
        return np.concatenate([np.ones((*x.shape[:-1], 1)), *powers], axis=-1)

    def basis_slopes(self, x: Array) -> Array:
        """The derivative of each term after the constant by the one input that it holds."""
        slopes = [power * x ** (power - 1) for power in range(1, self.degree + 1)]
        return np.concatenate([x[..., :0], *slopes], axis=-1)

    def estimate(self, x: Array, y: Array, cholesky: Array) -> None:
        """Set β by generalised least squares, given the lower Cholesky factor of K + σ²I."""
        basis = solve_triangular(cholesky, self.basis(x), lower=True)
        self.beta = lstsq(basis, solve_triangular(cholesky, y, lower=True), cond=1e-12)[0]

    def f(self, x: Array) -> Array:
        return (self.basis(np.asarray(x)) @ self.beta)[:, None]

    def update_gradients(self, *_: Any) -> None:
        """Nothing to do: at its estimate, the likelihood's slope in β is zero."""
