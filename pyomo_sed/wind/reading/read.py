"""Reading users' wind records into a `WindHistory`."""

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.wind.arrays import Integers
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.reading.answers import Answers
from pyomo_sed.wind.reading.clocks import on_one_clock
from pyomo_sed.wind.reading.hourly import (
    LONGEST_FILLED_GAP_H,
    MOST_FILLED_HOURS_A_DAY,
    Days,
    complete_days,
    hourly_means,
)
from pyomo_sed.wind.reading.labels import without_unit
from pyomo_sed.wind.reading.records import read_records
from pyomo_sed.wind.reading.sources import Source, group_by_site, tables_of
from pyomo_sed.wind.reading.table import Table
from pyomo_sed.wind.sites import listed

_INCOMPLETE = (
    f"a gap of over {LONGEST_FILLED_GAP_H} hours, more than {MOST_FILLED_HOURS_A_DAY} hours "
    "missing, or the record's start or end"
)


def read_wind(
    source: Source,
    *,
    speed_column: str | Sequence[str] | None = None,
    height_m: float = 100,
    shear: float | None = None,
    unit: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    stamps: Literal["start", "end"] | None = None,
    time_zone: str | None = None,
    time_column: str | None = None,
    site_column: str | None = None,
    power_column: str | None = None,
) -> WindHistory:
    """Hourly speeds on the complete days that all sites share; its `notes` say what was assumed.

    Args:
        source: A path, a glob, a DataFrame, a list of those, or a mapping from farm to those.
            The turbines that are given for one farm are averaged.
        speed_column: The speed's column. Several names, or a pattern with `*`, give several sites.
        height_m: Of speeds at several heights, the nearest to this is taken.
        shear: An exponent, such as 0.14, that scales the speeds to `height_m` by the power law.
        unit: "m/s", "km/h", "knots" or "mph", whatever the file says.
        date_order: The order of day, month and year, where the dates leave it open.
        stamps: Whether a time marks the start or the end of its step.
        time_zone: The clock to convert to. Times without an offset are then taken as UTC.
        time_column, site_column, power_column: Where these are, if not found or found wrongly.
    """
    alone = isinstance(speed_column, str | int)
    names = [] if speed_column is None else [speed_column] if alone else speed_column
    answers = Answers(
        speed_columns=tuple(map(str, names)),
        height_m=height_m,
        shear=shear,
        unit=unit,
        date_order=date_order,
        stamps=stamps,
        time_zone=time_zone,
        time_column=time_column,
        site_column=site_column,
        power_column=power_column,
    )
    farms, records, tables = [], [], []
    for farm, table in tables_of(source):
        found = read_records(table, answers)
        table.cells = table.cells.iloc[:0].copy()  # a glob may hold more than fits in memory
        farms += [farm] * len(found)
        records += found
        tables.append(table)
    if not records:
        raise InputError("no wind records were given")
    notes: list[str] = []
    records = on_one_clock(records, answers.zone(), notes)
    series = [
        (farm, hourly)
        for farm, part in zip(farms, records, strict=True)
        for hourly in hourly_means(part)
    ]
    sites = {
        site: complete_days(parts, site, notes)
        for site, parts in group_by_site(series, notes).items()
    }
    # The id of a file's only station is no more a farm's name than the file's own name is.
    headed = (part.site in set(map(without_unit, part.table.labels)) for _, part in series)
    named = len(sites) > 1 or any(farms) or any(headed)
    where = listed(list(dict.fromkeys(table.name for table in tables)), 3)
    return _shared_days(sites, where, _notes_of(tables) + notes, named)


def _notes_of(tables: Sequence[Table]) -> list[str]:
    """Each note once, with the files that it is about."""
    files: dict[str, dict[str, None]] = {}
    for table in tables:
        for note in table.notes:
            files.setdefault(note, {})[table.name] = None
    return [
        f"{next(iter(names))}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {note}"
        for note, names in files.items()
    ]


def _shared_days(sites: dict[str, Days], where: str, notes: list[str], named: bool) -> WindHistory:
    for site, one in sites.items():
        if not len(one.days):
            way_out = ". Leave it out, or name the others as FARM=FILE" if len(sites) > 1 else ""
            raise InputError(
                f"{where}: {site} has no complete day; each has {_INCOMPLETE}{way_out}"
            )
    shared = functools.reduce(np.intersect1d, (one.days for one in sites.values()))
    if not len(shared):
        spans = [f"{site} {_date(d.days[0])} to {_date(d.days[-1])}" for site, d in sites.items()]
        raise InputError(f"{where}: the sites share no complete day: {listed(spans)}")
    rows = [(one, np.searchsorted(one.days, shared)) for one in sites.values()]
    speed = np.stack([one.speed_m_s[at] for one, at in rows], axis=2)
    power = None
    if any(one.power_kw is not None for one in sites.values()):
        power = np.full(speed.shape, np.nan)
        for column, (one, at) in enumerate(rows):
            if one.power_kw is not None:
                power[..., column] = one.power_kw[at]
    filled = sum(int(one.filled_hours[at].sum()) for one, at in rows)
    if filled:
        notes.append(f"missing hours filled in gaps of up to {LONGEST_FILLED_GAP_H}: {filled:,}")
    notes += _dropped_days(sites, shared)
    for site, stuck in zip(sites, (np.ptp(speed, axis=1) == 0).sum(axis=0), strict=True):
        if stuck:
            notes.append(f"{site}: days of one unchanging speed, as from a stuck sensor: {stuck:,}")
    dates = shared.astype("datetime64[D]")
    return WindHistory(tuple(sites), dates, speed, power=power, notes=tuple(notes), named=named)


def _dropped_days(sites: dict[str, Days], shared: Integers) -> list[str]:
    notes = []
    for site, one in sites.items():
        reasons = {
            f"incomplete ({_INCOMPLETE})": np.setdiff1d(one.touched, one.days),
            "not complete at every other site": np.setdiff1d(one.days, shared),
        }
        for reason, days in reasons.items():
            if len(days):
                count = "1 day" if len(days) == 1 else f"{len(days):,} days"
                notes.append(f"{site}: dropped {count} as {reason}, first {_date(days[0])}")
        absent = one.touched[-1] - one.touched[0] + 1 - len(one.touched)
        if absent:
            notes.append(f"{site}: days inside the record with no rows at all: {absent:,}")
    return notes


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
