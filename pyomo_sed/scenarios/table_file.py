"""Files of scenarios: a row for each scenario and period, and a column for each series."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyomo_sed.errors import InputError, warn
from pyomo_sed.files import PathLike, atomic_path
from pyomo_sed.records.arrays import Floats, Integers
from pyomo_sed.records.names import folded, listed
from pyomo_sed.records.records import MW
from pyomo_sed.scenarios.scenarios import Scenarios

if TYPE_CHECKING:
    from pyomo_sed.records.table import Table

_UNNAMED = re.compile(r"unnamed:? \d+", re.IGNORECASE)  # such as the row numbers that pandas writes
_KEYS = ("scenario", "period", "weight")
_ALIASES = {"probability": "weight", "weights": "weight"}
_BRACKETED = re.compile(r"\s*[\[(]([^()\[\]]+)[\])]")

Fail = Callable[[str, int | None], InputError]


def read_scenarios(
    path: PathLike, encoding: str | None = None, decimal: str | None = None
) -> Scenarios | None:
    """The scenarios in the order of their first rows; None if the file has no `scenario` column."""
    from pyomo_sed.records.loading import read_tables  # needs pandas

    if not os.path.isfile(path):
        return None  # a glob or SERIES=FILE, or else the reader of records says what is wrong
    tables = read_tables(path, headings_needed=False, encoding=encoding)
    numbered = [table for table in tables if "scenario" in _keys(table)]
    if len(numbered) > 1:
        raise InputError(f"{path}: {len(numbered)} sheets hold scenarios; keep one in a workbook")
    return _scenarios(numbered[0], decimal) if numbered else None


def _keys(table: "Table") -> dict[str, str]:
    """The columns that are no series, by what they hold."""
    found = {_ALIASES.get(folded(column), folded(column)): column for column in table.labels}
    return {key: column for key, column in found.items() if key in _KEYS}


def _scenarios(table: "Table", decimal: str | None) -> Scenarios:
    import pandas as pd

    from pyomo_sed.records.power_values import require_marks
    from pyomo_sed.records.table import distinct_texts

    keys, fail = _keys(table), table.error
    require_marks(table, [c for c in table.labels if c != keys["scenario"]], decimal)

    def numbers(column: str) -> Floats:
        values = table.numbers(column)[0]
        if (wrong := np.flatnonzero(~np.isfinite(values))).size:
            raise fail(f'"{column}" has no number', int(wrong[0]))
        return values

    if "period" not in keys:
        raise fail('a table of scenarios needs a column "period", counted from 0')
    codes, texts = distinct_texts(table.cells[keys["scenario"]])
    scenario, found = pd.factorize(texts.to_numpy(object)[codes])
    ids = list(found)
    if "" in ids:
        raise fail('"scenario" is empty', int(np.argmax(scenario == ids.index(""))))
    columns = [c for c in table.labels if c not in keys.values() and not _UNNAMED.fullmatch(c)]
    if remarks := [column for column in columns if _holds_only_text(table, column)]:
        warn(f"{table.name}: left out, as they hold only text: {listed(remarks)}")
        columns = [column for column in columns if column not in remarks]
    if not columns or not ids:
        raise fail("a table of scenarios needs rows, and a column for at least one series")
    rows = _rows(scenario, numbers(keys["period"]), ids, fail)
    names, units, factors = zip(*(_heading(table, column) for column in columns), strict=True)
    values = np.column_stack([numbers(column) for column in columns])[rows] * factors
    weights = _weights(numbers(keys["weight"]), rows, ids, fail) if "weight" in keys else None
    try:
        return Scenarios(names, values, weights, units)
    except InputError as error:
        raise fail(str(error).removeprefix("scenarios: ")) from None


def write_scenarios(scenarios: Scenarios, path: Path) -> None:
    """As Parquet if the name says so, and otherwise as CSV."""
    from pyomo_sed.spreadsheet import write_csv

    frame = scenarios.to_frame()
    if scenarios.equally_likely:
        frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), _KEYS.index("weight"))]
    if path.suffix.lower() == ".parquet":
        with atomic_path(path) as scratch:
            frame.to_parquet(scratch, index=False)
    else:
        write_csv(path, list(frame.columns), frame.itertuples(index=False))


def _holds_only_text(table: "Table", column: str) -> bool:
    values, is_text = table.numbers(column)
    return bool(is_text.any() and np.isnan(values).all())


def _heading(table: "Table", column: str) -> tuple[str, str, float]:
    """A series' name, its unit, and the factor to that unit.

    A unit counts only in brackets or in a row of units, since `solar_cf` may be a plant's id.
    """
    from pyomo_sed.records.labels import speed_unit
    from pyomo_sed.records.power_units import named_unit

    stated = _BRACKETED.findall(table.labels[column].text)
    if any(speed_unit(text, whole=True) for text in stated):
        raise table.error(f'"{column}" holds wind speeds, but scenarios are power; use --wind')
    name = _BRACKETED.sub(lambda part: "" if named_unit(part[1]) else part[0], column)
    name = name.removeprefix("'")  # what keeps a name text in a spreadsheet
    if (unit := next(filter(None, map(named_unit, stated)), None)) is None:
        return name, MW, 1.0
    if unit.per_interval:
        raise table.error(f'"{name}" is in {unit.name}; give the mean MW of each period')
    return name, unit.becomes, unit.factor


def _rows(scenario: Integers, period: Floats, ids: Sequence[str], fail: Fail) -> Integers:
    """Scenarios × periods: the row of each. Every scenario has every period once."""
    if (wrong := np.flatnonzero((period < 0) | (period % 1 != 0))).size:
        raise fail(f"the period {period[wrong[0]]:g} is not a whole number from 0", int(wrong[0]))
    if period.min() > 0:
        raise fail(f"periods are counted from 0, but the first here is {period.min():g}", None)
    order = np.lexsort((period, scenario))
    counts, periods = np.bincount(scenario), int(period.max()) + 1
    expected = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    if (wrong := np.flatnonzero(period[order] != expected)).size:
        row, wanted = int(order[wrong[0]]), expected[wrong[0]]
        if period[row] < wanted:
            raise fail(f"scenario {ids[scenario[row]]} has period {period[row]:g} twice", row)
        raise fail(f"scenario {ids[scenario[row]]} lacks period {wanted}", None)
    if (short := np.flatnonzero(counts < periods)).size:
        raise fail(f"scenario {ids[short[0]]} lacks period {counts[short[0]]}", None)
    return order.reshape(len(ids), periods)


def _weights(by_row: Floats, rows: Integers, ids: Sequence[str], fail: Fail) -> Floats:
    weights = by_row[rows]
    for wrong, cause in (
        (weights < 0, "is negative"),
        (~np.isclose(weights, weights[:, :1], atol=0), "differs from that in its period 0"),
    ):
        if wrong.any():
            scenario, period = np.argwhere(wrong)[0]
            said = f"the weight of scenario {ids[scenario]}, {weights[scenario, period]:g}, {cause}"
            raise fail(said, int(rows[scenario, period]))
    return weights[:, 0]
