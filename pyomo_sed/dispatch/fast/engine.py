"""The engine's former place."""

from pyomo_sed.dispatch.engine import Engine

__all__ = ["Engine"]
