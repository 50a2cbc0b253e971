"""One set of wind days for cases whose farms differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.grid.components import WindFarm
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.run import wind_for
from pyomo_sed.study.sampling import Days, Indices, draw_samples
from pyomo_sed.wind.bundled import default_history
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel


@dataclass(frozen=True, eq=False)
class Farms:
    """A case's farms, by their place among the shared sites."""

    site: Indices
    capacity_mw: Floats

    def wind(self, days_pu: Days) -> Days:
        return Days(days_pu.wind_mw[:, :, self.site] * self.capacity_mw, days_pu.coefficients)

    def by_site(self, sites: int) -> Floats:
        """Farms × sites, each farm's capacity in the column of its site."""
        return np.asarray(np.eye(sites)[self.site] * self.capacity_mw[:, None])


@dataclass(frozen=True, eq=False)
class SharedWind:
    """A wind model of every site that any case uses. Its days are those of 1 MW at each site."""

    model: WindModel
    farms: list[Farms]
    unit_case: Case

    @classmethod
    def of(cls, cases: Sequence[Case], wind: WindModel | WindHistory | None) -> Self:
        windy = [case for case in cases if case.wind_farms]
        if not windy:
            raise InputError(
                "none of the cases has wind farms, so their costs are certain. Use `solve` on "
                "each, or add farms with `convert --farm ID:BUS:MW`"
            )
        fitted = wind if isinstance(wind, WindModel) else _fitted(wind)
        used = [wind_for(case, fitted).sites_ if case.wind_farms else () for case in cases]
        sites = list(dict.fromkeys(site for names in used for site in names))
        farms = [
            Farms(
                np.array([sites.index(name) for name in names], dtype=np.intp),
                np.array([farm.capacity_mw for farm in case.wind_farms], dtype=float),
            )
            for case, names in zip(cases, used, strict=True)
        ]
        bus = windy[0].wind_farms[0].bus
        units = tuple(WindFarm(id=site, bus=bus, capacity_mw=1) for site in sites)
        unit_case = windy[0].model_copy(update={"wind_farms": units})
        return cls(wind_for(unit_case, fitted), farms, unit_case)

    def samples(self, count: int, seed: int) -> Days:
        return draw_samples(self.unit_case, self.model, count, seed)

    def recorded(self) -> Days:
        return Days.of(self.model.recorded(), self.unit_case)

    @property
    def largest_mw(self) -> Floats:
        """The most that any case has at each site."""
        sites = len(self.model.sites_)
        largest = np.max([farms.by_site(sites).sum(axis=0) for farms in self.farms], axis=0)
        return np.where(largest > 0, largest, 1.0)


def _fitted(history: WindHistory | None) -> WindModel:
    if not isinstance(history, WindHistory | None):
        raise InputError(
            f"wind is a WindModel or what read_wind returns, not {type(history).__name__}"
        )
    return WindModel().fit(history or default_history())
