"""The days of wind that a study works on. They depend on the seed, never on the method."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.wind.model import WindModel, WindSamples

Indices = NDArray[np.intp]


class Stream(IntEnum):
    """The independent uses of a study's seed."""

    SAMPLES = 0
    TRAINING = 1
    VALIDATION = 2


@dataclass(frozen=True, eq=False)
class Days:
    """Days of wind, as the solver sees them and as the paper's emulator does."""

    wind_mw: Floats  # days × periods × farms
    coefficients: Floats  # days × KLE modes

    @property
    def values_mw(self) -> Floats:
        return self.wind_mw

    @classmethod
    def of(cls, wind: WindSamples, case: Case) -> Self:
        capacity_mw = np.array([farm.capacity_mw for farm in case.wind_farms])
        return cls(wind.power_pu * capacity_mw, wind.coefficients)

    def __len__(self) -> int:
        return len(self.wind_mw)

    def __getitem__(self, days: Indices | slice) -> "Days":
        return Days(self.wind_mw[days], self.coefficients[days])

    def __add__(self, other: "Days") -> "Days":
        wind_mw = np.concatenate([self.wind_mw, other.wind_mw])
        return Days(wind_mw, np.concatenate([self.coefficients, other.coefficients]))


def hypercubes(samples: int) -> list[slice]:
    """The samples are independent Latin hypercubes, whose scatter shows the sampling's error."""
    count = min(max(samples // 50, 5), 20, samples)
    edges = [samples * k // count for k in range(count + 1)]
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def draw_samples(case: Case, model: WindModel, samples: int, seed: int) -> Days:
    shape = (samples, case.periods, len(case.wind_farms))
    days = Days(np.empty(shape), np.empty((samples, model.n_coefficients_)))
    for number, cube in enumerate(hypercubes(samples)):
        at = cube.start
        for chunk in model.sample_chunks(cube.stop - at, _seed(seed, Stream.SAMPLES, number)):
            rows, part = slice(at, at := at + len(chunk)), Days.of(chunk, case)
            days.wind_mw[rows], days.coefficients[rows] = part.wind_mw, part.coefficients
    return days


def draw_extra(case: Case, model: WindModel, count: int, seed: int, *stream: int) -> Days:
    """A Latin hypercube of days that are not among the samples."""
    return Days.of(model.sample(count, _seed(seed, *stream)), case)


def evenly(total: int, count: int) -> Indices:
    """At most `count` distinct positions below `total`, each in the middle of an equal share."""
    count = min(count, total)
    return (2 * np.arange(count) + 1) * total // (2 * max(count, 1))


def _seed(*parts: int) -> int:
    sequence = np.random.SeedSequence(parts[0], spawn_key=[int(part) for part in parts[1:]])
    return int(sequence.generate_state(1, np.uint64)[0])
