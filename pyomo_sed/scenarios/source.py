"""What a study needs of a source of scenarios, whatever it is made from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.grid.messages import counted
from pyomo_sed.grid.series import Series
from pyomo_sed.records.arrays import Dates, Floats
from pyomo_sed.scenarios.scores import Calibration

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Draws:
    """Scenarios once they are matched to a case: its series, in MW, over its periods.

    Attributes:
        values_mw: Scenarios × periods × series.
        coefficients: Scenarios × modes, the latent coordinates that the `gp` emulator works on.
        weights: Relative, so that they keep their meaning in a part or a union.
    """

    values_mw: Floats
    coefficients: Floats
    weights: Floats

    @classmethod
    def of(
        cls, values_mw: Floats, coefficients: Floats | None = None, weights: Floats | None = None
    ) -> Self:
        """By default there are no coefficients, and every weight is 1."""
        count = len(values_mw)
        coefficients = np.zeros((count, 0)) if coefficients is None else coefficients
        return cls(values_mw, coefficients, np.ones(count) if weights is None else weights)

    @classmethod
    def gathered(cls, chunks: Iterable["Draws"], count: int) -> "Draws":
        """Chunks of `count` scenarios in all as one, without holding them twice."""
        whole, done = None, 0
        for chunk in chunks:
            parts = vars(chunk).values()
            if whole is None:
                whole = cls(*(np.empty((count, *part.shape[1:])) for part in parts))
            rows = slice(done, done := done + len(chunk))
            for target, part in zip(vars(whole).values(), parts, strict=True):
                target[rows] = part
        assert whole is not None
        return whole

    def __len__(self) -> int:
        return len(self.values_mw)

    def __getitem__(self, rows: NDArray[Any] | slice) -> "Draws":
        return Draws(self.values_mw[rows], self.coefficients[rows], self.weights[rows])

    def __add__(self, other: "Draws") -> "Draws":
        return Draws.gathered([self, other], len(self) + len(other))


@runtime_checkable
class Source(Protocol):
    """The uncertain series of one case."""

    @property
    def series(self) -> tuple[Series, ...]:
        """The series that vary. All others keep the case's own values."""

    @property
    def fixed(self) -> Draws | None:
        """The whole weighted set, if the source is one. A study then takes it as its samples."""

    @property
    def follows_forecast(self) -> bool:
        """Whether the scenarios are outcomes of one day ahead, and so share a commitment."""

    @property
    def dates(self) -> Dates | None:
        """The first date of each of the `recorded` days."""

    @property
    def horizon_days(self) -> int:
        """How many calendar days a recorded scenario spans, and so how far two of them overlap."""

    @property
    def content_hash(self) -> str:
        """A SHA-256 digest of all that decides the scenarios, but for the case and the seed."""

    @property
    def notes(self) -> Sequence[str]:
        """What was assumed, clipped or left at the case's own values."""

    @property
    def cautions(self) -> Sequence[str]:
        """Why the scenarios should not be trusted, if there is a reason."""

    @property
    def calibration(self) -> Calibration | None:
        """How scenarios that follow a forecast did on held-out days. The first use computes it."""

    def describe(self) -> str:
        """What the scenarios are, as a phrase for a report."""

    def chunks(self, count: int, seed: int) -> Iterator[Draws]:
        """One Latin hypercube of scenarios, a few megabytes at a time."""

    def recorded(self) -> Draws | None:
        """The days that the scenarios are meant to be like, in the order of their dates.

        Their scatter gives the error that a short history causes.
        """

    def read(self, days: object) -> Draws:
        """A user's own days (records, scenarios, wind speeds) in the form that `chunks` gives."""

    def to_arrays(self) -> tuple[Arrays, dict[str, Any]]:
        """Plain arrays and JSON data, from which `study.sources` rebuilds it."""


def draw(source: Source, count: int, seed: int) -> Draws:
    """One Latin hypercube of a source's scenarios."""
    return Draws.gathered(source.chunks(count, seed), count)


def span(dates: Dates) -> str:
    """Recorded days, as a phrase."""
    return f"{counted(len(dates), 'recorded day')}, {dates[0]} to {dates[-1]}"
