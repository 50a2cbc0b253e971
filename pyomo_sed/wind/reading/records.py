"""A table, wide or long, as one record of rows for each of its sites."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyomo_sed.wind.arrays import Flags, Floats, Integers
from pyomo_sed.wind.reading.answers import Answers
from pyomo_sed.wind.reading.labels import Kind, read_label
from pyomo_sed.wind.reading.speeds import choose_power, choose_speeds, power_kw, speeds_m_s
from pyomo_sed.wind.reading.stamps import Stamps, read_stamps
from pyomo_sed.wind.reading.table import Table, distinct_texts
from pyomo_sed.wind.sites import listed

_MOST_FOOTER_ROWS = 10
_WIND_KINDS = (Kind.SPEED, Kind.EASTWARD, Kind.NORTHWARD)
_FEWEST_ROWS_PER_KEY = 12


@dataclass(frozen=True)
class Series:
    """One site's rows. `site` is None where only the file's name tells what it is."""

    site: str | None
    speed_m_s: Floats
    power_kw: Floats | None


@dataclass(frozen=True)
class Records:
    """Series of one table that share their times."""

    table: Table
    local_s: Integers
    utc_offset_s: Floats
    series: list[Series]


def read_records(table: Table, answers: Answers) -> list[Records]:
    """The table's wind: one item for a wide table, one for each site of a long one."""
    if not len(table.cells):
        raise table.error("it has no rows of data")
    stamps = read_stamps(table, answers)
    free = [column for column in table.labels if column not in stamps.columns]
    stamps = _drop_rows_without_time(table, stamps, free)
    free = _spread_long_columns(table, free)
    sources = choose_speeds(table, [c for c in free if c != answers.site_column], answers)
    series = []
    for source in sources:
        column = choose_power(table, source, len(sources) == 1, answers)
        power = None if column is None else power_kw(table, column)
        series.append(Series(source.site, speeds_m_s(table, source, answers), power))
    records = Records(table, stamps.local_s.astype(np.int64), stamps.utc_offset_s, series)
    used = {column for source in sources for column in source.columns}
    key = _site_key(records, [column for column in free if column not in used], answers)
    return [records] if key is None else _split_by_site(records, key)


def _drop_rows_without_time(table: Table, stamps: Stamps, free: list[str]) -> Stamps:
    """Remarks, repeated headings and closing totals go. Any other unreadable time is an error."""
    timed = np.isfinite(stamps.local_s)
    if timed.all():
        return stamps
    untimed = replace(table, cells=table.cells[~timed])
    has_numbers = np.zeros(len(timed), dtype=bool)
    for column in free:
        values = untimed.numbers(column)[0]
        heading = pd.to_numeric(column, errors="coerce")
        has_numbers[~timed] |= np.isfinite(values) & (values != heading)
    after_last = len(timed) - int(timed[::-1].argmax())
    if timed.any() and len(timed) - after_last <= _MOST_FOOTER_ROWS:
        has_numbers[after_last:] = False
    if has_numbers.any() or not timed.any():
        position = int(has_numbers.argmax())
        cells = table.cells.iloc[position][list(dict.fromkeys(stamps.columns))].dropna()
        text = " ".join(map(str, cells))[:60]
        raise table.error(f"cannot read the time {text!r}; write it as 2020-01-31 13:00", position)
    said = untimed.cells.astype("string").fillna("").apply(lambda cells: cells.str.strip())
    lines = untimed.cells.index[said.ne("").any(axis=1)]
    if len(lines):
        table.notes.append(
            f"rows without a time are left out: {len(lines):,}, from {table.row_word} {lines[0]}"
        )
    table.cells = table.cells[timed]
    return Stamps(
        stamps.days[timed], stamps.seconds[timed], stamps.utc_offset_s[timed], stamps.columns
    )


def _spread_long_columns(table: Table, free: list[str]) -> list[str]:
    """Turn a column of variables or of heights into headings, so that the usual choice applies."""
    for kind in (Kind.VARIABLE, Kind.HEIGHT):
        key = next((column for column in free if table.labels[column].kind is kind), None)
        spread = [
            column
            for column in free
            if table.labels[column].words[:1] == ("value",)
            or (kind is Kind.HEIGHT and table.labels[column].kind in _WIND_KINDS)
        ]
        if key is None or not spread:
            continue
        codes, texts = distinct_texts(table.cells[key])
        if len(texts) > min(200, 1 + len(codes) / _FEWEST_ROWS_PER_KEY):
            continue
        added = {}
        for column in spread:
            values, label = table.numbers(column)[0], table.labels.pop(column)
            for code, text in enumerate(texts[:-1]):
                name = f"{column} {text.rstrip('m ')} m" if kind is Kind.HEIGHT else text
                new = read_label(name)
                table.labels[name] = replace(new, unit=new.unit or label.unit)
                added[name] = np.where(codes == code, values, np.nan)
        kept = table.cells.drop(columns=[*spread, *added], errors="ignore")
        table.cells = kept.join(pd.DataFrame(added, index=kept.index))
        free = [
            column
            for column in dict.fromkeys([*free, *added])
            if column in table.labels and column != key
        ]
    return free


def _site_key(records: Records, free: list[str], answers: Answers) -> str | None:
    """The column that names each row's site, if the table is long."""
    table = records.table
    if answers.site_column:
        return table.column_named(answers.site_column)
    named = [column for column in free if table.labels[column].kind is Kind.SITE]
    texts = [column for column in free if table.cells[column].dtype.kind not in "fb"]
    clashing = _clashes(records, 0) > 0.1
    variety = {c: len(distinct_texts(table.cells[c])[1]) - 1 for c in named + texts * clashing}
    keys = [
        c for c, count in variety.items() if 0 < count <= len(table.cells) / _FEWEST_ROWS_PER_KEY
    ]
    if not clashing:
        return keys[0] if keys and len(records.series) == 1 else None
    for column in keys:
        if _clashes(records, distinct_texts(table.cells[column])[0]) <= 0.1:
            return column
    raise table.error(
        "many times come more than once, with different speeds. If the rows are of several sites, "
        f"name their column with --read-as site-column=NAME (of {listed(list(table.labels))}); "
        "otherwise the time of day, or its AM and PM, is missing"
    )


def _clashes(records: Records, site_codes: Integers | int) -> float:
    """The share of rows that repeat a time of their site with another speed."""
    speed, times = records.series[0].speed_m_s, records.local_s
    if (np.diff(times) > 0).all():
        return 0.0
    instants = times - np.nan_to_num(records.utc_offset_s)
    rows = pd.DataFrame({"site": site_codes, "time": instants, "speed": speed}).dropna()
    repeats = rows.duplicated(["site", "time"])
    return float((repeats & ~rows.duplicated()).mean()) if repeats.any() else 0.0


def _split_by_site(records: Records, key: str) -> list[Records]:
    table = records.table
    codes, texts = distinct_texts(table.cells[key])
    merged, names = pd.factorize(texts)  # names that differed only in their outer spaces
    codes = merged[codes]
    nameless: Flags = (names == "")[codes] & np.isfinite(records.series[0].speed_m_s)
    if nameless.any():
        raise table.error(f"the site in column {key} is missing", int(nameless.argmax()))
    if _clashes(records, codes) > 0.1:
        raise table.error(f"many times come more than once for one {key}, with different speeds")
    parts = []
    for code, rows in sorted(pd.Series(codes).groupby(codes).indices.items()):
        series = [
            Series(
                names[code] if len(records.series) == 1 else f"{names[code]} {one.site}",
                one.speed_m_s[rows],
                None if one.power_kw is None else one.power_kw[rows],
            )
            for one in records.series
        ]
        if names[code]:
            parts.append(Records(table, records.local_s[rows], records.utc_offset_s[rows], series))
    return parts
