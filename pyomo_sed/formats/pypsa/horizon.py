"""Which snapshots a case takes, and how long they last."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyomo_sed.formats.translation import Ledger
from pyomo_sed.grid.schema import MAX_PERIODS


@dataclass(frozen=True)
class Horizon:
    """The chosen snapshots. `hours` is their weight in the objective."""

    rows: slice
    weights: pd.DataFrame
    hours: float

    @property
    def periods(self) -> int:
        return len(self.weights)

    def weight(self, column: str, ledger: Ledger) -> float:
        """The weight that every snapshot has in one of PyPSA's three sums."""
        return _one_weight(self.weights, column, ledger)


def horizon_of(network: Any, date: datetime.date | None, ledger: Ledger) -> Horizon:
    require_one_timeline(network, ledger)
    snapshots = network.snapshots
    rows = slice(None) if date is None else _rows_on(date, snapshots, ledger)
    weights = network.snapshot_weightings.iloc[rows]
    if not 0 < len(weights) <= MAX_PERIODS:
        raise ledger.error(
            f"it has {len(weights):,} snapshots, and a case has 1 to {MAX_PERIODS:,} periods; "
            "pick a day with --date"
        )
    hours = _one_weight(weights, "objective", ledger)
    if isinstance(snapshots, pd.DatetimeIndex) and len(weights) > 1:
        apart_h = float(np.median(np.diff(wall_clock(weights.index)) / np.timedelta64(1, "h")))
        if not np.isclose(apart_h, hours):
            ledger.warn(
                f"the snapshots are {apart_h:g} h apart, but snapshot_weightings says {hours:g} h, "
                "so that is how long a period lasts, as in PyPSA"
            )
    return Horizon(rows, weights, hours)


def require_one_timeline(network: Any, ledger: Ledger) -> None:
    if network.has_scenarios:
        raise ledger.error("it has scenarios; give one of them, from network.get_scenario(name)")
    if isinstance(network.snapshots, pd.MultiIndex):
        raise ledger.error("it has investment periods; give a network with the snapshots of one")


def wall_clock(snapshots: pd.DatetimeIndex) -> Any:
    """The times as they read in their own zone."""
    return snapshots.tz_localize(None).to_numpy()


def _rows_on(date: datetime.date, snapshots: pd.Index, ledger: Ledger) -> slice:
    if not isinstance(snapshots, pd.DatetimeIndex):
        raise ledger.error("its snapshots are not times, so --date cannot pick a day")
    days = wall_clock(snapshots).astype("datetime64[D]")
    found = np.flatnonzero(days == np.datetime64(date))
    if not found.size:
        raise ledger.error(f"no snapshot is on {date}; they run from {days.min()} to {days.max()}")
    if found[-1] - found[0] >= found.size:
        raise ledger.error(f"the snapshots of {date} do not follow one another; sort them")
    if found.size < len(snapshots):
        ledger.note(
            f"Assumed: on {date}, units and storage begin in the network's initial state, and "
            "cyclic storage cycles within the day."
        )
    return slice(found[0], found[-1] + 1)


def _one_weight(weights: pd.DataFrame, column: str, ledger: Ledger) -> float:
    values = pd.to_numeric(weights[column], errors="coerce").to_numpy(float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ledger.error(f"snapshot_weightings.{column} must be positive numbers")
    if not np.allclose(values, values[0], rtol=1e-9, atol=0):
        raise ledger.error(
            f"snapshot_weightings.{column} runs from {values.min():g} to {values.max():g}, but a "
            "case's periods all have one length; resample the network to equal snapshots"
        )
    return float(values[0])
