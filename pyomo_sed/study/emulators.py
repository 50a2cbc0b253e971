"""The two emulators behind one interface, and what each is told about the case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.sampling import Days
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.solving.days import SolvedDays
from pyomo_sed.surrogate.gp import GaussianProcess
from pyomo_sed.surrogate.price_gp import PriceGP

_CONTEXT_PATTERNS = 2


@dataclass(frozen=True)
class Emulator:
    """`price-gp` works on the wind's power, and `gp` on its KLE coefficients."""

    model: PriceGP | GaussianProcess

    @classmethod
    def price_informed(cls, case: Case) -> Self:
        return cls(PriceGP(load_mw(case).sum(axis=1), context=_context(case)))

    @classmethod
    def of_paper(cls, settings: Settings, mean: str | None = None) -> Self:
        mean = mean or settings.gp_mean
        return cls(GaussianProcess(mean=mean, kernel=settings.gp_kernel, seed=settings.seed))

    def fitted(self, days: Days, solved: SolvedDays) -> "Emulator":
        """A new emulator of the same kind, which knows these days and no others."""
        model = self.model
        if isinstance(model, GaussianProcess):
            fresh = GaussianProcess(mean=model.mean, kernel=model.kernel, seed=model.seed)
            return Emulator(fresh.fit(self._inputs(days), solved.cost))
        assert solved.gradient is not None
        informed = PriceGP(model.load_mw, context=model.context)
        return Emulator(informed.fit(days.wind_mw, solved.cost, solved.gradient))

    def predict(self, days: Days) -> Floats:
        return self.model.predict(self._inputs(days))

    def variance(self, days: Days) -> Floats:
        return self.model.variance(self._inputs(days))

    def to_arrays(self) -> dict[str, Any]:
        return {"kind": np.array(type(self.model).__name__), **self.model.to_arrays()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        informed = str(arrays["kind"]) == PriceGP.__name__
        return cls((PriceGP if informed else GaussianProcess).from_arrays(arrays))

    def _inputs(self, days: Days) -> Floats:
        if isinstance(self.model, PriceGP):
            return days.wind_mw
        # Wind that never changes has no modes, and a kernel needs an input.
        return days.coefficients if days.coefficients.size else np.zeros((len(days), 1))


def _context(case: Case) -> Floats:
    """The main patterns, beyond the total load, in where load is and which units are online."""
    loads = load_mw(case)
    online = [
        np.broadcast_to(unit.online, case.periods) * unit.p_max_mw for unit in case.generators
    ]
    table, total = np.column_stack([loads, *online]), np.vander(loads.sum(axis=1), 2)
    rest = table - total @ np.linalg.lstsq(total, table)[0]
    patterns, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    notable = patterns[:, sizes > 1e-6 * np.linalg.norm(table)]
    return np.asarray(notable[:, :_CONTEXT_PATTERNS] * np.sqrt(case.periods))
