"""A weighted set of days: the one form in which a study or a decision sees uncertainty."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyomo_sed.errors import InputError
from pyomo_sed.notebook import html_table
from pyomo_sed.records.arrays import Dates, Floats, is_number
from pyomo_sed.records.names import listed
from pyomo_sed.records.records import MW, SHARE

if TYPE_CHECKING:
    import pandas as pd


class Scenarios:
    """Possible days, each with a value for every series in every period.

    Args:
        names: The series. Each is named as a plant's `site` or `id`, or as a load profile.
        values: Scenarios × periods × series.
        weights: How likely each scenario is, in any proportion. By default all are equally likely.
        units: "MW" or "share", for all series or for each. A share multiplies a plant's
            `capacity_mw`, or the `mw` of a profile's loads.
        period_hours: The length of a period. By default it is that of the case.
        follows_forecast: True for the outcomes of one day ahead, which share a commitment. False
            for different days, such as recorded ones, each of which has its own.
        dates: The date of each scenario, if they are recorded days.

    Attributes:
        weights: The probabilities, which sum to 1.
    """

    names: tuple[str, ...]
    values: Floats
    weights: Floats
    units: tuple[str, ...]
    dates: Dates | None

    def __init__(
        self,
        names: Iterable[str],
        values: ArrayLike,
        weights: ArrayLike | None = None,
        units: str | Iterable[str] = "MW",
        *,
        period_hours: float | None = None,
        follows_forecast: bool = True,
        dates: ArrayLike | None = None,
    ) -> None:
        self.names = (names,) if isinstance(names, str) else tuple(map(str, names))
        self.values = _checked_values(values, self.names)
        self.weights = _checked_weights(weights, len(self.values))
        self.units = (units,) * len(self.names) if isinstance(units, str) else tuple(units)
        if len(self.units) != len(self.names) or not set(self.units) <= {MW, SHARE}:
            raise InputError(f'scenarios: each series\' unit is "MW" or "share", not {units!r}')
        if period_hours is not None and not (is_number(period_hours) and period_hours > 0):
            raise InputError(f"scenarios: period_hours is a number above 0, not {period_hours!r}")
        self.period_hours, self.follows_forecast = period_hours, follows_forecast
        self.dates = None if dates is None else np.asarray(dates, "datetime64[D]")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def periods(self) -> int:
        """How many periods a scenario has."""
        return int(self.values.shape[1])

    @property
    def equally_likely(self) -> bool:
        """Whether all weights are the same."""
        return bool(np.ptp(self.weights) <= 1e-12 * self.weights.max())

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**(vars(self) | changes))

    def take(self, rows: ArrayLike | slice) -> Self:
        """Some of the scenarios, by index. Their weights keep their proportions, if any is left."""
        chosen = rows if isinstance(rows, slice) else np.asarray(rows)
        weights = self.weights[chosen]
        return self.replace(
            values=self.values[chosen],
            weights=weights if weights.any() else None,
            dates=None if self.dates is None else self.dates[chosen],
        )

    def mean(self) -> Floats:
        """Periods × series, the expected value."""
        return np.tensordot(self.weights, self.values, 1)

    def to_frame(self) -> "pd.DataFrame":
        """The table that `--scenarios` reads: `scenario`, `period`, `weight` and each series."""
        import pandas as pd

        count, periods, width = self.values.shape
        keys = {
            "scenario": np.repeat(np.arange(count), periods),
            "period": np.tile(np.arange(periods), count),
            "weight": np.repeat(self.weights, periods),
        }
        names = [
            name if unit == MW else f"{name} [share]"
            for name, unit in zip(self.names, self.units, strict=True)
        ]
        values = pd.DataFrame(self.values.reshape(count * periods, width), columns=names)
        return pd.concat([pd.DataFrame(keys), values], axis=1)

    @property
    def content_hash(self) -> str:
        """A SHA-256 digest of the names, units, values and weights."""
        return digest([self.names, self.units, self.values.shape], [self.values, self.weights])

    def _repr_html_(self) -> str:
        means, by_series = self.mean().mean(axis=0), self.values.reshape(-1, len(self.names)).T
        rows = [
            (name, unit, *(f"{value:,.4g}" for value in (values.min(), mean, values.max())))
            for name, unit, mean, values in zip(
                self.names, self.units, means, by_series, strict=True
            )
        ]
        title = f"{len(self):,} scenarios of {self.periods:,} periods"
        return html_table(title, rows, ("series", "unit", "least", "mean", "most"))

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self):,} of {self.periods:,} periods; {listed(self.names, 6)}>"


def digest(data: Any, arrays: Sequence[ArrayLike] = ()) -> str:
    """A SHA-256 digest of JSON data and of numbers, the same on every machine."""
    running = hashlib.sha256(json.dumps(data).encode())
    for values in arrays:
        running.update(np.ascontiguousarray(values, "<f8").tobytes())
    return running.hexdigest()


def _checked_values(given: ArrayLike, names: Sequence[str]) -> Floats:
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError("scenarios: values are numbers, scenarios × periods × series") from None
    if values.ndim == 2 and len(names) == 1:
        values = values[..., None]
    if values.ndim != 3 or values.shape[2] != len(names) or 0 in values.shape[:2]:
        raise InputError(
            f"scenarios: values have shape {values.shape}, but should be scenarios × periods × "
            f"{len(names)} series"
        )
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f'scenarios: the series "{twice[0]}" is named twice')
    if not np.isfinite(values).all():
        scenario, period, series = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f'scenario {scenario}, period {period}: "{names[series]}" has no finite value'
        )
    return values


def _checked_weights(given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return np.full(count, 1 / count)
    try:
        weights = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError("scenarios: weights are numbers, one for each scenario") from None
    if weights.shape != (count,):
        raise InputError(f"scenarios: {weights.size:,} weights do not fit {count:,} scenarios")
    if (wrong := np.flatnonzero(~np.isfinite(weights) | (weights < 0))).size:
        raise InputError(
            f"scenario {wrong[0]}: its weight is {weights[wrong[0]]:g}, but a weight is a finite "
            "number, 0 or more"
        )
    if not weights.any():
        raise InputError("scenarios: every weight is 0; at least one must be positive")
    # Weights that already sum to 1 keep their digits, so that a copy has the same hash.
    return weights if abs(weights.sum() - 1) < 1e-12 else weights / weights.sum()
