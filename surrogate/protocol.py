"""What every emulator can do, so that nothing above it needs to know which one it has."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

import numpy as np

from pyomo_sed.surrogate.mean import Array

Progress = Callable[[int, int], None]

# Each fold loses a fifth of the solves, which overstates the error a little, and costs one fit.
_FOLDS = 5


class Regressor(Protocol):
    """Settings go in the constructor, and `fit` comes before the rest, as in scikit-learn.

    One that `uses_gradients` takes days × periods × series in MW, and any other points × inputs.
    Implementations inherit from this class, which gives them its defaults.
    """

    @property
    def uses_gradients(self) -> bool: ...

    def fewest_points(self, inputs: int) -> int:
        """How many solves `fit` needs."""

    def unfitted(self) -> "Regressor":
        """A new emulator with the same settings."""

    def fit(self, x: Array, y: Array, gradient: Array | None = None, /) -> Self:
        """Learn from the inputs, the responses and ∂response/∂input in the inputs' shape."""

    def predict(self, x: Array, /) -> Array:
        """The expected response at each point."""

    def variance(self, x: Array, /) -> Array:
        """The emulator's own doubt about each prediction."""

    def gradient(self, x: Array, /) -> Array | None:
        """The expected ∂response/∂input, or None if the emulator has learned none."""
        return None

    def peak_price(self, x: Array, /) -> Array | None:
        """The most that one more MW of supply saves in any period, or None if unknown."""
        return None

    def held_out(
        self, x: Array, y: Array, gradient: Array | None, progress: Progress | None = None
    ) -> Array:
        """Each training response as predicted without it, by stratified cross-validation.

        Each fold's emulator learns all its settings anew, so nothing of a point leaks into it.
        """
        folds = min(_FOLDS, len(y))
        fold_of, predicted = np.argsort(np.argsort(y, kind="stable")) % folds, np.empty(len(y))
        for fold in range(folds):
            if progress:
                progress(fold, folds)
            kept = fold_of != fold
            slopes = None if gradient is None else gradient[kept]
            predicted[~kept] = self.unfitted().fit(x[kept], y[kept], slopes).predict(x[~kept])
        return predicted

    def to_arrays(self) -> dict[str, Any]:
        """Plain arrays from which `from_arrays` rebuilds the fitted emulator."""

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The emulator that `to_arrays` described."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_arrays, (self.to_arrays(),)
