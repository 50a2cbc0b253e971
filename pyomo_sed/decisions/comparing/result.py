"""A finished comparison of cases on the same days of wind."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.budget import Errors, Validation
from pyomo_sed.study.provenance import Inputs
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.wind.model import WindModel

FORMAT = "pyomo-sed-comparison"
VERSION = 1


@dataclass(frozen=True)
class SavingErrors:
    """95% bounds on a saving's statistics. `rmse` is the emulator's on an unseen day."""

    mean: Errors
    std: Errors
    q025: Errors
    q975: Errors
    rmse: float
    relative_rmse: float


@dataclass(frozen=True)
class Saving:
    """The first case's cost less this one's on the same day, in $. A loss is negative.

    On the days that are neither a gain nor a loss, the two cost the same.
    """

    mean: float
    std: float
    q025: float
    q500: float
    q975: float
    chance_of_gain: float
    chance_of_loss: float
    errors: SavingErrors
    validation: Validation | None


@dataclass(frozen=True)
class Option:
    """One of the cases. `name` is unique, and `saving` is None for the first.

    `chance_cheapest` is its share of days as the cheapest. Options that tie share the day equally.
    """

    name: str
    cost: CostStatistics
    saving: Saving | None
    chance_cheapest: float
    inputs: Inputs


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonSummary:
    """What `--json` prints. `solves` counts those of every case."""

    method: str
    solves: int
    samples: int
    seed: int
    options: list[Option]
    cautions: list[str]
    command: str

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON data."""
        figures = {f.name: getattr(self, f.name) for f in dataclasses.fields(ComparisonSummary)}
        data = dataclasses.asdict(ComparisonSummary(**figures))
        return {"format": FORMAT, "version": VERSION, **data}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonSummary):
    """What each case saves against the first, how sure that is, and which is cheapest.

    Attributes:
        cases: In the order of `options`.
        costs: Options × samples: the solver's where `is_solved`, or else the emulator's.
        wind_mw: For each option, samples × periods × its own farms.
        wind: The wind model of all the cases' sites together.
    """

    cases: list[Case]
    wind: WindModel
    costs: Floats
    wind_mw: list[Floats]
    is_solved: NDArray[np.bool_]

    def __post_init__(self) -> None:
        for values in (self.costs, self.is_solved, *self.wind_mw):
            values.flags.writeable = False

    @property
    def savings(self) -> Floats:
        """Options × samples, against the first option, whose own row is zero."""
        return np.asarray(self.costs[0] - self.costs)

    def __repr__(self) -> str:
        savings = "; ".join(
            f"{option.name!r} saves {saving.mean:z,.0f} ± {saving.errors.mean.total:,.0f} $"
            for option in self.options
            if (saving := option.saving)
        )
        return f"<Comparison with {self.options[0].name!r}: {savings}; {self.solves:,} solves>"
