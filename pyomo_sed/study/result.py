"""A finished study."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyomo_sed.dispatch.wind_input import checked_wind_mw
from pyomo_sed.errors import InputError
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.budget import ErrorBudget, Validation
from pyomo_sed.study.drivers import Drivers
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.provenance import Inputs
from pyomo_sed.study.sampling import Days, Indices
from pyomo_sed.study.shedding import Shedding
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.wind_check import WindCheck
from pyomo_sed.surrogate.price_gp import PriceGP
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel, WindSamples

FORMAT = "pyomo-sed-study"
VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A study's figures: what `--json` prints. `cautions` say what should not be trusted."""

    method: str
    solves: int
    samples: int
    seed: int
    cost: CostStatistics
    errors: ErrorBudget
    cautions: list[str]
    validation: Validation | None
    shedding: Shedding
    drivers: Drivers
    wind_check: WindCheck
    inputs: Inputs

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON data."""
        figures = {field.name: getattr(self, field.name) for field in dataclasses.fields(Summary)}
        return {"format": FORMAT, "version": VERSION, **dataclasses.asdict(Summary(**figures))}


@dataclass(frozen=True, eq=False)
class Checks:
    """Solved days beside what an emulator that had not seen them predicted.

    `sample` is each day's position among the samples, or −1 if it was drawn apart from them.
    """

    sample: Indices
    solved: Floats
    predicted: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Study(Summary):
    """The distribution of a day's cost, how sure it is, and what drives it.

    Attributes:
        costs: One for each sample: the solver's where `is_solved`, or else the emulator's.
        wind_mw: Samples × periods × farms, the wind on offer that each cost belongs to.
        cross_validated, validated: The emulator against the solver, on the training days and on
            those of `validate`.
        recorded_costs: The emulated cost of each recorded day, as dated by `wind.dates_`.
        wind: The wind model, for this case's farms and periods.
    """

    case: Case
    wind: WindModel
    costs: Floats
    wind_mw: Floats
    is_solved: np.typing.NDArray[np.bool_]
    recorded_costs: Floats
    cross_validated: Checks
    validated: Checks | None
    emulator: Emulator

    def __post_init__(self) -> None:
        for values in (self.costs, self.wind_mw, self.is_solved, self.recorded_costs):
            values.flags.writeable = False

    def predict(self, wind: ArrayLike | WindHistory | WindSamples) -> Floats:
        """The cost of new days, without a solve.

        `wind` is records from `read_wind`, samples from `study.wind`, or MW as days × periods ×
        farms. One day of periods × farms gives one cost.
        """
        days, shape = self._days(wind)
        return self.emulator.predict(days).reshape(shape)[()]

    def predict_std(self, wind: ArrayLike | WindHistory | WindSamples) -> Floats:
        """The emulator's own standard deviation about each cost that `predict` gives."""
        days, shape = self._days(wind)
        return np.sqrt(self.emulator.variance(days)).reshape(shape)[()]

    def _days(self, wind: Any) -> tuple[Days, tuple[int, ...]]:
        if isinstance(wind, WindHistory):
            wind = self.wind.recorded(wind)
        if isinstance(wind, WindSamples):
            shape = wind.power_pu.shape[1:], wind.coefficients.shape[1]
            if shape != (self.wind_mw.shape[1:], self.wind.n_coefficients_):
                raise InputError("these samples are of another wind model; use study.wind.sample")
            return Days.of(wind, self.case), (-1,)
        if not isinstance(self.emulator.model, PriceGP):
            raise InputError(
                "the gp emulator works on wind speeds, not MW; give it records from read_wind "
                "or samples from study.wind"
            )
        several = _holds_days(wind)
        wind_mw = np.array(
            [checked_wind_mw(self.case, day) for day in (wind if several else [wind])]
        )
        return Days(wind_mw, np.zeros((len(wind_mw), 0))), (-1,) if several else ()

    def __repr__(self) -> str:
        cost, error = self.cost, self.errors.mean.total
        return (
            f"<Study of {self.case.name!r}: mean {cost.mean:z,.0f} ± {error:,.0f} $, "
            f"95% of days {cost.q025:z,.0f} to {cost.q975:z,.0f} $; {self.method}, "
            f"{self.solves:,} solves, {self.samples:,} samples>"
        )


def _holds_days(wind: Any) -> bool:
    try:
        return np.ndim(wind) == 3 and len(wind) > 0
    except ValueError:  # ragged, which the check of a single day explains
        return False
