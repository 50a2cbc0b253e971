"""The total of each kind of series, such as all solar plants, and its statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyomo_sed.grid.series import Series
from pyomo_sed.records.arrays import Floats
from pyomo_sed.scenarios.source import Draws


def totals_by_kind(series: Sequence[Series], values_mw: Floats) -> dict[str, Floats]:
    """Scenarios × periods × series as scenarios × periods for each kind."""
    kinds = list(dict.fromkeys(one.kind for one in series))
    members = np.array([[one.kind == kind for one in series] for kind in kinds], float)
    flat = values_mw.reshape(len(values_mw) * values_mw.shape[1], len(series))
    totals = members.reshape(len(kinds), len(series)) @ flat.T
    return dict(zip(kinds, totals.reshape(len(kinds), *values_mw.shape[:2]), strict=True))


@dataclass(frozen=True)
class Total:
    """One kind of series over a weighted set of scenarios.

    Attributes:
        std_of_means_mw: The standard deviation, between scenarios, of the mean over the periods.
        rms_change_mw: The root mean square change from one period to the next.
    """

    mean_mw: float
    lowest_mw: float
    highest_mw: float
    std_of_means_mw: float
    rms_change_mw: float

    @classmethod
    def of(cls, total_mw: Floats, weights: Floats) -> Self:
        means_mw = total_mw.mean(axis=1)
        mean_mw = np.average(means_mw, weights=weights)
        changes = (np.diff(total_mw) ** 2).sum(axis=1) / max(total_mw.shape[1] - 1, 1)
        return cls(
            float(mean_mw),
            float(total_mw.min()),
            float(total_mw.max()),
            float(np.sqrt(np.average((means_mw - mean_mw) ** 2, weights=weights))),
            float(np.sqrt(np.average(changes, weights=weights))),
        )


def summed_up(series: Sequence[Series], days: Draws) -> dict[str, Total]:
    """The statistics of each kind's total."""
    totals = totals_by_kind(series, days.values_mw)
    return {kind: Total.of(total_mw, days.weights) for kind, total_mw in totals.items()}
