"""What a study keeps of each solved day."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from pyomo_sed.dispatch.fast.engine import Engine
from pyomo_sed.dispatch.readout import cycling
from pyomo_sed.dispatch.result import table_values
from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.errors import InfeasibleError, SedError, SolverError
from pyomo_sed.grid.network import Floats

_AT_LIMIT_MW = 1e-3
_thread_pools = functools.cache(ThreadpoolController)


@dataclass(frozen=True)
class SolvedDays:
    """Arrays with the days first. Those from duals are None if the model has integer variables."""

    cost: Floats
    gradient: Floats | None  # periods × farms, $ per MW on offer
    shed_mwh: Floats
    curtailed_mwh: Floats  # by farm
    emissions_t: Floats
    bus_prices: Floats | None  # the mean over periods
    period_prices: Floats | None  # the mean over buses, weighted by load
    periods_at_limit: Floats  # by branch
    periods_cycling: Floats  # in which storage charged and discharged at once

    def __len__(self) -> int:
        return len(self.cost)

    def arrays(self) -> dict[str, Floats]:
        return {name: values for name, values in vars(self).items() if values is not None}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> "SolvedDays":
        missing = dict.fromkeys(field.name for field in dataclasses.fields(cls))
        return cls(**(missing | arrays))  # type: ignore[arg-type]

    def take(self, indices: ArrayLike) -> "SolvedDays":
        chosen = np.arange(len(self))[np.asarray(indices) if np.size(indices) else slice(0)]
        return self.from_arrays({name: values[chosen] for name, values in self.arrays().items()})

    @classmethod
    def concatenate(cls, parts: Sequence["SolvedDays"]) -> "SolvedDays":
        arrays = [part.arrays() for part in parts]
        return cls.from_arrays({n: np.concatenate([a[n] for a in arrays]) for n in arrays[0]})


Outcomes = list[SolvedDays | SedError]


class DayWorker:
    """Solves days one at a time. It is what gets sent to other processes."""

    def __init__(self, engine: Engine) -> None:
        self._engine, case = engine, engine.case
        weights = load_mw(case, sheddable=True) + 1e-12
        self._load_shares = weights / weights.sum(axis=1, keepdims=True)
        self._flow_range_mw = np.tile([[-np.inf], [np.inf]], len(case.branches))
        in_service = np.flatnonzero([branch.in_service for branch in case.branches])
        self._flow_range_mw[:, in_service] = engine.network.flow_min_mw, engine.network.flow_max_mw

    def solve(self, wind_mw: Floats) -> Outcomes:
        """Each day's result, or its error, so that one bad day does not lose the others."""
        outcomes: Outcomes = []
        with _thread_pools().limit(limits=1):
            for day_mw in wind_mw:
                try:
                    outcomes.append(self._solve_day(day_mw))
                except (InfeasibleError, SolverError) as error:
                    outcomes.append(type(error)(f"{error}\n{self._wind_in_words(day_mw)}"))
        return outcomes

    def _solve_day(self, wind_mw: Floats) -> SolvedDays:
        dispatch = self._engine.solve(wind_mw)
        flows_mw, (low, high) = table_values(dispatch, "flows_mw"), self._flow_range_mw
        at_limit = (flows_mw < low + _AT_LIMIT_MW) | (flows_mw > high - _AT_LIMIT_MW)
        curtailed_mw = table_values(dispatch, "curtailment_mw")
        day = {
            "cost": dispatch.cost,
            "shed_mwh": dispatch.shed_mwh,
            "curtailed_mwh": dispatch.case.period_hours * curtailed_mw.sum(axis=0),
            "emissions_t": dispatch.emissions_t,
            "periods_cycling": len(cycling(dispatch)),
        }
        if dispatch.wind_gradient is not None:
            prices = table_values(dispatch, "prices")
            day["gradient"] = dispatch.wind_gradient
            day["bus_prices"] = prices.mean(axis=0)
            day["period_prices"] = (prices * self._load_shares).sum(axis=1)
            # A limit that holds only after an outage shows in its price, not in the flow.
            at_limit |= table_values(dispatch, "line_shadow_prices") > 1e-3
        day["periods_at_limit"] = at_limit.sum(axis=0)
        return SolvedDays.from_arrays({name: np.array([v], float) for name, v in day.items()})

    def _wind_in_words(self, wind_mw: Floats) -> str:
        farms = zip(self._engine.case.wind_farms, wind_mw.T, strict=True)
        lines = [f"  {farm.id}: {', '.join(f'{mw:.6g}' for mw in day)}" for farm, day in farms]
        return "\n".join(["The wind on offer on that sampled day, in MW by period:", *lines])
