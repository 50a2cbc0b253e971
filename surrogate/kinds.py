"""The table of emulators, by the names under which they are stored."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from pyomo_sed.surrogate.gp import GaussianProcess
from pyomo_sed.surrogate.mean import Array
from pyomo_sed.surrogate.price_gp import PriceGP, SavingGP
from pyomo_sed.surrogate.protocol import Regressor


class Constant(Regressor):
    """For a response that does not vary, such as the saving of a line that is never used."""

    def __init__(self, *, uses_gradients: bool) -> None:
        self._uses_gradients = uses_gradients

    @property
    def uses_gradients(self) -> bool:
        return self._uses_gradients

    def fewest_points(self, inputs: int) -> int:
        return 1

    def unfitted(self) -> "Constant":
        return Constant(uses_gradients=self.uses_gradients)

    def fit(self, x: Array, y: Array, gradient: Array | None = None, /) -> Self:
        self.value_ = float(np.median(y))
        return self

    def predict(self, x: Array, /) -> Array:
        return np.full(len(x), self.value_)

    def variance(self, x: Array, /) -> Array:
        return np.zeros(len(x))

    def to_arrays(self) -> dict[str, Any]:
        return {"value": np.array(self.value_), "uses_gradients": np.array(self.uses_gradients)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        emulator = cls(uses_gradients=bool(arrays["uses_gradients"]))
        emulator.value_ = float(arrays["value"])
        return emulator


KINDS: dict[str, type[Regressor]] = {
    "Constant": Constant,
    "GaussianProcess": GaussianProcess,
    "PriceGP": PriceGP,
    "SavingGP": SavingGP,
}
