"""A table, wide or long, as rows of wind for each of its sites."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_sed.records.arrays import Integers
from pyomo_sed.records.labels import Kind, read_label
from pyomo_sed.records.long_tables import FEWEST_ROWS_PER_KEY, find_sites, rows_of_sites
from pyomo_sed.records.rows import Readings, Rows, timed_rows
from pyomo_sed.records.table import Table, distinct_texts
from pyomo_sed.wind.reading.answers import WindAnswers
from pyomo_sed.wind.reading.columns import choose_power, choose_speeds
from pyomo_sed.wind.reading.speeds import power_kw, speeds_m_s

_WIND_KINDS = (Kind.SPEED, Kind.EASTWARD, Kind.NORTHWARD)
_VALUE_HEADINGS = {(word,) for word in ("value", "values", "val", "reading", "wert", "valeur")}


def wind_rows(table: Table, answers: WindAnswers) -> list[Rows]:
    """The table's speeds with their power: one item for a wide table, or one for each site."""
    rows, free = timed_rows(table, answers)
    free = _spread_long_columns(table, free)
    sources = choose_speeds(table, [c for c in free if c != answers.site_column], answers)
    series = []
    for source in sources:
        column = choose_power(table, source, len(sources) == 1, answers)
        power = None if column is None else power_kw(table, column)
        series.append(Readings(source.site, speeds_m_s(table, source, answers), power))
    used = {column for source in sources for column in source.columns}
    free, speed = [column for column in free if column not in used], series[0].values
    sites = find_sites(rows, speed, free, answers, several_series=len(series) > 1)
    if sites is None:
        return [replace(rows, series=series)]
    return [
        rows.take(at, [_of_site(one, name, at, alone=len(series) == 1) for one in series])
        for name, at in rows_of_sites(table, sites, speed)
    ]


def _of_site(series: Readings, site: str, positions: Integers, *, alone: bool) -> Readings:
    power = None if series.beside is None else series.beside[positions]
    return Readings(site if alone else f"{site} {series.site}", series.values[positions], power)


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
        if len(texts) > min(200, 1 + len(codes) / FEWEST_ROWS_PER_KEY):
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
