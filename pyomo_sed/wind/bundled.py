"""The records and power pairs that come with the package; `cases/README.md` has their sources."""

import functools
from importlib import resources
from typing import Any

import numpy as np
import pyarrow.parquet
from numpy.typing import NDArray

from pyomo_sed.records.arrays import Floats, frozen
from pyomo_sed.wind.history import HOURS_PER_DAY, WindHistory
from pyomo_sed.wind.power_curve import PowerCurve

RECORDS_FILE = "north_sea_wind.parquet"
PAIRS_FILE = "la_haute_borne_power.parquet"
RATED_KW = 2050.0
DEFAULT_MONTHS = (1,)
DEFAULT_YEARS = (2004, 2005, 2006)


@functools.cache
def bundled_history() -> WindHistory:
    """Three North Sea sites, 2004 to 2012."""
    columns = _read_columns(RECORDS_FILE)
    dates = columns.pop("time")[::HOURS_PER_DAY]
    speed = np.column_stack(list(columns.values()))
    return WindHistory(tuple(columns), dates, speed.reshape(len(dates), HOURS_PER_DAY, -1))


def default_history() -> WindHistory:
    """What a study uses when it is given no wind: January 2004 to 2006, as in the paper."""
    return bundled_history().select(months=DEFAULT_MONTHS, years=DEFAULT_YEARS)


@functools.cache
def bundled_pairs() -> tuple[Floats, Floats]:
    """Hourly speed (m/s) and power (kW) of four 2,050 kW turbines, downtime included."""
    columns = _read_columns(PAIRS_FILE)
    return frozen(columns["wind_speed_m_s"]), frozen(columns["power_kw"])


@functools.cache
def bundled_power_curve() -> PowerCurve:
    """The decision tree fitted on the bundled pairs."""
    return PowerCurve(rated_power=RATED_KW).fit(*bundled_pairs(), source="the bundled pairs")


def _read_columns(name: str) -> dict[str, NDArray[Any]]:
    with resources.files("pyomo_sed.cases").joinpath(name).open("rb") as file:
        table = pyarrow.parquet.ParquetFile(file).read(use_threads=False)
    return {column: table[column].to_numpy() for column in table.column_names}
