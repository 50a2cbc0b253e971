"""One fitted sum of terms, in MW and dollars."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyomo_sed.surrogate.mean import Array
from pyomo_sed.surrogate.posterior import Posterior, condition
from pyomo_sed.surrogate.structure import choose_terms, commitment_terms, shifting_terms
from pyomo_sed.surrogate.terms import Process, Term, TimeOfDay, Trend

_TERM_KINDS: dict[str, type[Term]] = {"Process": Process, "TimeOfDay": TimeOfDay, "Trend": Trend}


@dataclass(frozen=True)
class Surface:
    """Inside, supply is in units of one input and prices in units of a typical price."""

    unit_mw: float
    unit_cost: float
    terms: list[Term]
    posterior: Posterior

    @classmethod
    def fit(
        cls,
        supply_mw: Array,
        cost: Array,
        gradient: Array,
        load_mw: Array,
        context: Array,
        committed_mw: Array,
        *,
        saving: bool,
    ) -> Self:
        """A `saving` is fitted in its own units, and with more terms for moving energy."""
        unit_mw, price = float(supply_mw.max(axis=(0, 1)).mean()) or 1.0, typical_price(gradient)
        if saving:
            spread = cost.std() / (unit_mw * len(load_mw))
            price = max(float(np.sqrt(np.mean(gradient**2))), spread) or 1.0
        supply, slope, load = (
            supply_mw / unit_mw,
            gradient / price,
            (load_mw - load_mw.mean()) / unit_mw,
        )
        terms = choose_terms(supply, slope, np.c_[load, context])
        if committed_mw.size:
            terms += commitment_terms(supply, slope, load, committed_mw / unit_mw)
        if saving:
            terms += shifting_terms(supply, slope, load)
        posterior = condition(terms, supply, cost / (price * unit_mw), slope)
        return cls(unit_mw, price * unit_mw, terms, posterior)

    def features(self, supply_mw: Array) -> Array:
        supply = supply_mw / self.unit_mw
        features = np.concatenate([term.features(supply) for term in self.terms], axis=1)
        return features - self.posterior.centre

    def mean(self, features: Array) -> Array:
        return self.unit_cost * (self.posterior.level + features @ self.posterior.mean)

    def variance(self, features: Array) -> Array:
        of_weights = np.sum((features @ self.posterior.root.T) ** 2, axis=1)
        return np.asarray(self.unit_cost**2 * (of_weights + self.posterior.noise**2))

    def gradient(self, supply_mw: Array) -> Array:
        total, at = np.zeros(supply_mw.shape), 0
        for term in self.terms:
            directions, owners = term.slope_layout()
            effect = self.posterior.mean[at + owners, None] * directions
            total += term.slopes(supply_mw / self.unit_mw) @ effect
            at += owners.max() + 1
        return total * self.unit_cost / self.unit_mw

    def to_arrays(self, prefix: str) -> dict[str, Any]:
        arrays: dict[str, Any] = {
            "units": np.array([self.unit_mw, self.unit_cost]),
            "kinds": np.array([type(term).__name__ for term in self.terms]),
        }
        parts = {"posterior": self.posterior} | {f"term{k}": t for k, t in enumerate(self.terms)}
        for name, part in parts.items():
            arrays |= {f"{name}.{f.name}": getattr(part, f.name) for f in dataclasses.fields(part)}
        return {f"{prefix}.{name}": np.asarray(values) for name, values in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], prefix: str) -> Self:
        def read(kind: Any, name: str) -> Any:
            return kind(*(arrays[f"{prefix}.{name}.{f.name}"] for f in dataclasses.fields(kind)))

        unit_mw, unit_cost = arrays[f"{prefix}.units"]
        kinds = enumerate(arrays[f"{prefix}.kinds"])
        terms = [read(_TERM_KINDS[kind], f"term{k}") for k, kind in kinds]
        return cls(unit_mw, unit_cost, terms, read(Posterior, "posterior"))


def typical_price(gradient: Array) -> float:
    """The median of the periods' top prices, zeros aside. Rare shedding hardly moves it."""
    sizes = np.abs(gradient).max(axis=2)
    notable = sizes[sizes > 1e-6 * max(sizes.max(), 1.0)]
    return float(np.median(notable)) if notable.size else 1.0
