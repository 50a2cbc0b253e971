"""The Karhunen-Loève expansion: a day's wind at one site as a few uncorrelated numbers."""

from typing import Self

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Floats, is_number
from pyomo_sed.scenarios.axes import settled_axes

_NEGLIGIBLE_M2_S2 = 1e-12


class KarhunenLoeve:
    """The leading modes of the empirical covariance (the paper's section III-B).

    Attributes:
        mean_: The mean day, one value an hour.
        eigenvalues_: The variance of every mode, kept or not, largest first.
        modes_: The kept eigenfunctions, modes × hours. A constant site has none.
    """

    mean_: Floats
    eigenvalues_: Floats
    modes_: Floats

    def __init__(self, *, variance_kept: float = 0.95) -> None:
        if not (is_number(variance_kept) and 0 < variance_kept <= 1):
            raise InputError(f"the variance kept must be above 0, up to 1, not {variance_kept!r}")
        self.variance_kept = variance_kept

    def fit(self, days: Floats) -> Self:
        """Learn the modes from days × hours."""
        self.mean_ = days.mean(axis=0)
        _, singular_values, modes = np.linalg.svd(days - self.mean_, full_matrices=False)
        self.eigenvalues_ = singular_values**2 / len(days)
        before = np.cumsum(self.eigenvalues_) - self.eigenvalues_
        needed = before < self.variance_kept * self.eigenvalues_.sum()
        real = self.eigenvalues_ > _NEGLIGIBLE_M2_S2
        lean = np.linspace(1, 2, modes.shape[1])
        self.modes_ = settled_axes(self.eigenvalues_[real], modes[real], lean)[needed[real]]
        return self

    @property
    def n_modes_(self) -> int:
        """How many modes are kept."""
        return len(self.modes_)

    @property
    def variance_share_(self) -> float:
        """The share of the total variance that the kept modes hold."""
        kept = self.eigenvalues_[: self.n_modes_]
        return float(kept.sum() / self.eigenvalues_.sum()) if self.n_modes_ else 1.0

    def transform(self, days: Floats) -> Floats:
        """The coefficients ξ of days × hours, by projection on the modes."""
        return (days - self.mean_) @ self.modes_.T / self._scales()

    def inverse_transform(self, coefficients: Floats) -> Floats:
        """Days × hours from their coefficients, by the truncated expansion."""
        return self.mean_ + (coefficients * self._scales()) @ self.modes_

    def _scales(self) -> Floats:
        return np.sqrt(self.eigenvalues_[: self.n_modes_])
