"""A table, wide or long, as one record of rows for each of its sites."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyomo_sed.wind.arrays import Floats, Integers
from pyomo_sed.wind.reading.answers import Answers
from pyomo_sed.wind.reading.labels import Kind, read_label
from pyomo_sed.wind.reading.speeds import choose_power, choose_speeds, power_kw, speeds_m_s
from pyomo_sed.wind.reading.stamps import Stamps, read_stamps
from pyomo_sed.wind.reading.table import Table, distinct_texts
from pyomo_sed.wind.sites import listed

_MOST_FOOTER_ROWS = 10
_WIND_KINDS = (Kind.SPEED, Kind.EASTWARD, Kind.NORTHWARD)
_FEWEST_ROWS_PER_KEY = 12
_VALUE_HEADINGS = {(word,) for word in ("value", "values", "val", "reading", "wert", "valeur")}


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

    @property
    def utc_s(self) -> Integers:
        """The times in UTC, where their offsets are known."""
        known = np.isfinite(self.utc_offset_s)
        if not known.any():
            return self.local_s
        return self.local_s - np.where(known, self.utc_offset_s, 0).astype(np.int64)


@dataclass(frozen=True)
class _Sites:
    column: str
    codes: Integers  # each row's place in `names`
    names: list[str]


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
    sites = _find_sites(records, [column for column in free if column not in used], answers)
    return [records] if sites is None else _split_by_site(records, sites)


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
        # A closing remark may state the unit, as a title does.
        remarks = said.loc[lines[-_MOST_FOOTER_ROWS:]].to_numpy()
        table.preamble += "".join(f"\n{' '.join(cells)}" for cells in remarks)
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
        spread = [
            column
            for column in free
            if table.labels[column].words[:1] in _VALUE_HEADINGS
            or (kind is Kind.HEIGHT and table.labels[column].kind in _WIND_KINDS)
        ]
        key = _key_column(table, free, kind) if spread else None
        if key is None:
            continue
        codes, texts = distinct_texts(table.cells[key])
        if len(texts) > min(200, 1 + len(codes) / _FEWEST_ROWS_PER_KEY):
            continue
        if kind is Kind.HEIGHT and len(texts) > 2 and _follows_site(table, free, codes):
            table.notes.append(f"each site is at its own height, as in {key}")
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


def _key_column(table: Table, free: list[str], kind: Kind) -> str | None:
    """The column headed as this key, or else one that lists a speed among other quantities."""
    key = next((column for column in free if table.labels[column].kind is kind), None)
    if key is None and kind is Kind.VARIABLE:
        for column in (c for c in free if table.cells[c].dtype.kind == "O"):
            kinds = {read_label(text).kind for text in distinct_texts(table.cells[column])[1][:200]}
            if kinds & set(_WIND_KINDS) and kinds & {Kind.OTHER, Kind.POWER, Kind.NORTHWARD}:
                return column
    return key


def _follows_site(table: Table, free: list[str], codes: Integers) -> bool:
    """Whether each site has just one of these codes."""
    sites = (table.cells[column] for column in free if table.labels[column].kind is Kind.SITE)
    return any(pd.Series(codes).groupby(distinct_texts(s)[0]).nunique().max() == 1 for s in sites)


def _find_sites(records: Records, free: list[str], answers: Answers) -> _Sites | None:
    """Each row's site, if the table is long."""
    table = records.table
    named = [column for column in free if table.labels[column].kind is Kind.SITE]
    others = [c for c in free if c not in named and table.cells[c].dtype.kind not in "fb"]
    given = [table.column_named(answers.site_column)] if answers.site_column else []
    needless = functools.cache(lambda: not _times_clash(records, 0))
    lone = None
    for column in given or named + others:
        # Only a heading that says "site" may split rows whose times are already distinct.
        if not given and (column in others or len(records.series) > 1) and needless():
            break
        codes, texts = distinct_texts(table.cells[column])
        merged, names = pd.factorize(texts)  # names may differ only in their outer spaces
        sites = _Sites(column, merged.astype(np.min_scalar_type(-len(names)))[codes], list(names))
        count = len(names) - 1
        if count > 1 and column in named + given:
            sites = _filled_down(sites)
        if count == 1 and not given:
            lone = lone or sites
        plausible = given or 1 < count <= len(codes) / _FEWEST_ROWS_PER_KEY
        if plausible and not _times_clash(records, sites.codes):
            return sites
    if needless():
        return lone
    raise table.error(
        "many times come more than once, with different speeds. If the rows are of several sites, "
        f"name their column with --read-as site-column=NAME (of {listed(list(table.labels))}); "
        "otherwise the time of day, or its AM and PM, is missing"
    )


def _filled_down(sites: _Sites) -> _Sites:
    """A workbook's merged cells name each site once, at the top of its rows."""
    has_name = sites.codes != sites.names.index("")
    if not has_name[0] or np.count_nonzero(has_name) >= len(sites.names):
        return sites
    return replace(sites, codes=sites.codes[has_name][np.cumsum(has_name) - 1])


def _times_clash(records: Records, site_codes: Integers | int) -> bool:
    """Whether over a tenth of the rows repeat a time of their site with another speed."""
    utc_s, codes = records.utc_s, np.broadcast_to(site_codes, len(records.local_s))
    rising = (codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (utc_s[1:] > utc_s[:-1]))
    if rising.all():
        return False
    keys = (codes.astype(np.int64) << 34) + utc_s  # 2³⁴ seconds span all the years that we read
    known = np.isfinite(records.series[0].speed_m_s)
    keys, speed = keys[known], records.series[0].speed_m_s[known]
    order = np.argsort(keys, kind="stable")
    clashes = (np.diff(keys[order]) == 0) & (np.diff(speed[order]) != 0)
    return bool(clashes.sum() > 0.1 * len(keys))


def _split_by_site(records: Records, sites: _Sites) -> list[Records]:
    table = records.table
    order = np.argsort(sites.codes, kind="stable")
    ends = np.searchsorted(
        sites.codes[order], np.arange(len(sites.names), dtype=sites.codes.dtype), "right"
    )
    parts = []
    for name, rows in zip(sites.names, np.split(order, ends[:-1]), strict=True):
        series = [
            Series(
                name if len(records.series) == 1 else f"{name} {one.site}",
                one.speed_m_s[rows],
                None if one.power_kw is None else one.power_kw[rows],
            )
            for one in records.series
        ]
        if name:
            parts.append(Records(table, records.local_s[rows], records.utc_offset_s[rows], series))
        elif (measured := np.isfinite(series[0].speed_m_s)).any():
            raise table.error(f"the site in {sites.column} is missing", rows[measured][0])
    return parts
