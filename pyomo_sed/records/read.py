"""Reading users' records of power and load."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.records.records import MW, SHARE, Records

__all__ = ["Records", "read_records"]


def read_records(
    source: PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame],
    *,
    columns: Sequence[str] | Mapping[str, str] | None = None,
) -> Records:
    """The complete days of evenly spaced tables, indexed by time or by Year,Month,Day,Period."""
    parts = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else source
    frame = pd.concat([_timed(part) for part in parts], axis=1).sort_index().dropna()
    if columns is not None:
        chosen = columns if isinstance(columns, Mapping) else {name: name for name in columns}
        frame = frame[list(chosen.values())].set_axis(list(chosen), axis=1)
    dates = frame.index.to_numpy().astype("datetime64[D]")
    days, day_of_row, rows = np.unique(dates, return_inverse=True, return_counts=True)
    steps = round(pd.Timedelta(days=1) / (frame.index[1] - frame.index[0]))
    if not (rows == steps).any():
        raise InputError("the records have no complete day")
    values = frame.to_numpy(float)[rows[day_of_row] == steps].reshape(-1, steps, frame.shape[1])
    units = tuple(SHARE if top <= 1 else MW for top in [values.max()] * frame.shape[1])
    return Records(tuple(frame.columns), days[rows == steps], values, units)


def _timed(part: PathLike | pd.DataFrame) -> pd.DataFrame:
    if isinstance(part, pd.DataFrame):
        return part
    frame = pd.read_csv(part)
    if "Period" not in frame:
        return frame.iloc[:, 1:].set_axis(pd.DatetimeIndex(frame.iloc[:, 0]))
    step = pd.Timedelta(days=1) / frame["Period"].max()
    times = pd.to_datetime(frame[["Year", "Month", "Day"]]) + (frame["Period"] - 1) * step
    return frame.iloc[:, 4:].set_axis(pd.DatetimeIndex(times))
