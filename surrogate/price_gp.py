"""The price-informed emulator: a Gaussian process that learns from costs and their gradients."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from scipy.special import expit

from pyomo_sed.errors import InputError
from pyomo_sed.surrogate.mean import Array
from pyomo_sed.surrogate.surface import Surface, typical_price
from pyomo_sed.surrogate.tangents import Tangents
from pyomo_sed.surrogate.terms import chunks

FEWEST_DAYS = 2
# A price this many times the typical one marks a day of scarcity.
_SPIKE = 10.0


class PriceGP:
    """Emulates a convex cost Q(wind) that is nearly a sum over periods.

    `load_mw` holds each period's total load. `context` (periods × any) may describe whatever else
    sets periods apart. Wind is days × periods × farms, in MW.

    A few price spikes would drown the fine structure of all other days. So where a minority of
    days has them, a second surface is fitted without those days, and it answers wherever the
    first sees no significant extra cost.
    """

    def __init__(self, load_mw: Array, *, context: Array | None = None) -> None:
        self.load_mw = np.asarray(load_mw, dtype=float)
        self.context = np.zeros((len(self.load_mw), 0)) if context is None else context

    def fit(self, wind_mw: Array, cost: Array, gradient: Array) -> Self:
        """Learn from solved days: their wind, cost, and ∂cost/∂wind in the wind's shape."""
        if wind_mw.shape != gradient.shape or wind_mw.shape[:2] != (len(cost), len(self.load_mw)):
            raise InputError("wind and gradient must both be days × periods × farms")
        if len(cost) < FEWEST_DAYS:
            raise InputError(f"price-gp needs at least {FEWEST_DAYS} solves, not {len(cost)}")

        def surface(days: Any) -> Surface:
            data = wind_mw[days], cost[days], gradient[days]
            return Surface.fit(*data, self.load_mw, self.context)

        self.tangents_ = Tangents.at(wind_mw, cost, gradient)
        self.whole_ = surface(slice(None))
        ordinary = np.abs(gradient).max(axis=(1, 2)) < _SPIKE * typical_price(gradient)
        apart = max(len(cost) / 2, FEWEST_DAYS) <= ordinary.sum() < len(cost)
        self.ordinary_ = surface(ordinary) if apart else None
        return self

    def predict(self, wind_mw: Array) -> Array:
        """The posterior mean, or the convexity bound where that is higher or likely exact."""

        def mean(chunk: Array) -> Array:
            bound, on_facet = self.tangents_.highest(chunk)
            if self.ordinary_ is None and not on_facet.any():
                return np.maximum(self.whole_.mean(self.whole_.features(chunk)), bound)
            mean, variance, _ = self._moments(chunk)
            return np.where(mean < bound + on_facet * 3 * np.sqrt(variance), bound, mean)

        return _in_chunks(mean, wind_mw)

    def variance(self, wind_mw: Array) -> Array:
        """The posterior variance, including what the terms cannot express."""
        return _in_chunks(lambda chunk: self._moments(chunk)[1], wind_mw)

    def gradient(self, wind_mw: Array) -> Array:
        """The expected ∂cost/∂wind, in $ per MW and in the wind's shape."""

        def gradient(chunk: Array) -> Array:
            if self.ordinary_ is None:
                return self.whole_.gradient(chunk)
            scarce = self._moments(chunk)[2][:, None, None]
            whole, ordinary = self.whole_.gradient(chunk), self.ordinary_.gradient(chunk)
            return ordinary + scarce * (whole - ordinary)

        return _in_chunks(gradient, wind_mw)

    def peak_price(self, wind_mw: Array) -> Array:
        """The most that one more MW saves at any farm in any period: a sign of scarcity."""
        return _in_chunks(lambda w: -self.whole_.gradient(w).min(axis=(1, 2)), wind_mw)

    def lower_bound(self, wind_mw: Array) -> Array:
        """The highest of the solved days' tangent planes. A convex cost is never below it."""
        return _in_chunks(lambda chunk: self.tangents_.highest(chunk)[0], wind_mw)

    def to_arrays(self) -> dict[str, Any]:
        """Plain arrays from which `from_arrays` rebuilds the fitted emulator."""
        return {
            "load_mw": self.load_mw,
            "context": self.context,
            **vars(self.tangents_),
            **self.whole_.to_arrays("whole"),
            **(self.ordinary_.to_arrays("ordinary") if self.ordinary_ else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        emulator = cls(arrays["load_mw"], context=arrays["context"])
        emulator.tangents_ = Tangents(arrays["slopes"], arrays["intercepts"], arrays["is_facet"])
        emulator.whole_ = Surface.from_arrays(arrays, "whole")
        apart = "ordinary.units" in arrays
        emulator.ordinary_ = Surface.from_arrays(arrays, "ordinary") if apart else None
        return emulator

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_arrays, (self.to_arrays(),)

    def _moments(self, wind_mw: Array) -> tuple[Array, Array, Array]:
        """Mean, variance, and the weight of the surface that has seen the price spikes."""
        features = self.whole_.features(wind_mw)
        mean, variance = self.whole_.mean(features), self.whole_.variance(features)
        if self.ordinary_ is None:
            return mean, variance, np.ones(len(mean))
        features = self.ordinary_.features(wind_mw)
        extra = mean - self.ordinary_.mean(features)
        # Significant means two standard deviations, with a soft edge.
        scarce = expit(6 * (extra / np.sqrt(variance) - 2))
        within = scarce * variance + (1 - scarce) * self.ordinary_.variance(features)
        return mean - (1 - scarce) * extra, within + scarce * (1 - scarce) * extra**2, scarce


def _in_chunks(function: Callable[[Array], Array], wind_mw: Array) -> Array:
    return np.concatenate([function(wind_mw[days]) for days in chunks(wind_mw)])
