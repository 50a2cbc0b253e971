"""The forecast that scenarios follow, from what a user passes for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.formats.source import as_date
from pyomo_sed.records.arrays import Floats
from pyomo_sed.records.names import find_name, listed
from pyomo_sed.records.records import Records
from pyomo_sed.scenarios.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Given:
    """Periods × series in the records' units, and the first day, if it is known."""

    values: Floats
    horizon: Horizon
    date: np.datetime64 | None


def read_given(table: Any, names: Sequence[str], step_hours: float, date: Any = None) -> Given:
    """From a DataFrame, `Records` or an array. Without times, a period is `step_hours` long."""
    import pandas as pd

    try:
        frame = table.to_frame() if isinstance(table, Records) else pd.DataFrame(table)
        frame = frame.iloc[:, _columns(list(frame.columns), names)]
        values = frame.to_numpy(float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("given: the forecast is a table of numbers, periods × series") from None
    if not len(values):
        raise InputError("given: the forecast has no periods")
    if not np.isfinite(values).all():
        period, series = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f'given: period {period} has no forecast of "{names[series]}"')
    if isinstance(frame.index, pd.DatetimeIndex):
        times = frame.index
        steps = np.unique((times[1:] - times[:-1]).total_seconds()) / 3600
        if times[0] != times[0].normalize() or len(steps) > 1 or (steps <= 0).any():
            raise InputError(
                "given: the forecast's times must start at midnight and rise in equal steps; "
                f"they run from {times[0]} to {times[-1]} in {len(times)} rows"
            )
        step_hours = float(steps[0]) if len(steps) else step_hours
        date = times[0].date() if date is None else date
    day = None if date is None else np.datetime64(as_date(date))
    return Given(values, Horizon(len(values), step_hours), day)


def _columns(labels: list[Any], names: Sequence[str]) -> list[int]:
    texts = list(map(str, labels))
    if len(labels) == len(names) and (len(names) == 1 or labels == list(range(len(names)))):
        return list(range(len(names)))
    found = [find_name(name, texts) for name in names]
    if missing := [name for name, text in zip(names, found, strict=True) if text is None]:
        raise InputError(
            f"given: no forecast of {listed(missing)}; its columns are {listed(texts)}"
        )
    return [texts.index(str(text)) for text in found]
