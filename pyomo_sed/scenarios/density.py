"""A Gaussian kernel density that keeps the data's mean and covariance."""

from typing import Self

import numpy as np
from scipy.special import ndtri

from pyomo_sed.records.arrays import Floats
from pyomo_sed.scenarios.axes import settled_axes

BANDWIDTH_SHARE = 0.5


class KernelDensity:
    """An equal mixture of Gaussians, one for each row of the data.

    A plain kernel density adds the kernel's covariance to the data's. Here the centres and the
    kernel shrink together by 1/√(1 + h²), which undoes that.

    Attributes:
        bandwidth_: h, in standard deviations of the data.
        centres_: The shrunk rows, ordered along the data's main direction.
        kernel_root_: The symmetric square root of the kernel's covariance.
    """

    bandwidth_: float
    centres_: Floats
    kernel_root_: Floats

    def fit(self, data: Floats) -> Self:
        """Learn the density of rows × dimensions. The covariance may be singular."""
        mean = data.mean(axis=0)
        centred = data - mean
        variances, axes = np.linalg.eigh(centred.T @ centred / len(data))
        variances[variances < 1e-10 * variances.max(initial=0)] = 0
        rank = np.count_nonzero(variances)
        silverman = (4 / ((rank + 2) * len(data))) ** (1 / (rank + 4))
        self.bandwidth_ = float(BANDWIDTH_SHARE * silverman)
        shrink = 1 / np.hypot(1, self.bandwidth_)
        self.kernel_root_ = shrink * self.bandwidth_ * (axes * np.sqrt(variances)) @ axes.T
        if rank:
            lean = np.linspace(2, 1, len(axes))
            main = settled_axes(variances[::-1][:rank], axes.T[::-1][:rank], lean)[0]
            # One site's coefficients all have a variance of 1, so its first mode gives the order.
            along = (centred @ main / np.sqrt(variances[-1])).round(9)
            centred = centred[np.argsort(along, kind="stable")]
        self.centres_ = mean + shrink * centred
        return self

    @property
    def uniforms_(self) -> int:
        """How many uniform numbers make one draw."""
        return 1 + len(self.kernel_root_)

    def draw(self, uniforms: Floats) -> Floats:
        """Map points of the unit cube to draws: one number picks a centre, the rest its offset.

        A Latin hypercube thus uses every centre equally often, and a small one still spans them
        from calm to windy. Unlike conditional inverse CDFs, the work does not grow with the data.
        """
        chosen = (uniforms[:, 0] * len(self.centres_)).astype(int)
        return np.asarray(self.centres_[chosen] + ndtri(uniforms[:, 1:]) @ self.kernel_root_)
