"""The former home of `scenarios.kle`."""

from pyomo_sed.scenarios.kle import KarhunenLoeve

__all__ = ["KarhunenLoeve"]
