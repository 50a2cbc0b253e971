"""Putting all records on one clock."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from pyomo_sed.records.arrays import Integers
from pyomo_sed.records.calendar import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pyomo_sed.records.rows import Rows

_SHORTEST_SEASON_S = 20 * SECONDS_PER_DAY


def on_one_clock(records: list[Rows], zone: tzinfo | None, notes: list[str]) -> list[Rows]:
    """The records on the zone's clock, or else on their own if they share one.

    Load follows the wall clock, so daylight saving stays in: the skipped hour is a short gap,
    and the repeated one is averaged.
    """
    stated = [np.isfinite(part.utc_offset_s) for part in records]
    partly_unstated = not all(known.all() for known in stated)
    if zone is not None:
        assumed = "; those without an offset are taken as UTC" if partly_unstated else ""
        notes.append(f"times converted to {zone}{assumed}")
        return [replace(part, local_s=_in_zone(part.utc_s, zone)) for part in records]
    if not any(known.any() for known in stated):
        return records
    if partly_unstated:
        notes.append("times without an offset from UTC are taken to be on the others' clock")
    utc_s = np.concatenate([p.utc_s[known] for p, known in zip(records, stated, strict=True)])
    offsets = np.concatenate([p.utc_offset_s[k] for p, k in zip(records, stated, strict=True)])
    changes = np.sort(utc_s)[1:][np.diff(offsets[np.argsort(utc_s, kind="stable")]) != 0]
    if np.ptp(offsets) <= SECONDS_PER_HOUR and (np.diff(changes) > _SHORTEST_SEASON_S).all():
        if len(changes):
            notes.append("times follow the records' wall clock, with its daylight saving")
        return records
    offset = int(offsets[0])
    notes.append(
        f"the records are on different clocks, so all are converted to UTC{offset / 3600:+g} "
        "(--read-as time-zone=ZONE takes another)"
    )
    return [
        replace(part, local_s=np.where(known, part.utc_s + offset, part.local_s))
        for part, known in zip(records, stated, strict=True)
    ]


def _in_zone(utc_s: Integers, zone: tzinfo) -> Integers:
    local = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    return np.asarray(local.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64))
