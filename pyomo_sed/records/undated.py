"""Tables without dates, which hold one run of periods: their rows, and the step between them."""

import re

import numpy as np
import pandas as pd

from pyomo_sed.records.arrays import Floats
from pyomo_sed.records.calendar import HOURS_PER_DAY, SECONDS_PER_HOUR
from pyomo_sed.records.cells import REMARK
from pyomo_sed.records.dates import read_clocks
from pyomo_sed.records.labels import vocabulary
from pyomo_sed.records.table import Table, distinct_texts, name_columns

_HOURS = vocabulary("hour hours hr h he stunde")
_COUNTERS = _HOURS | vocabulary("period step index time t minute minutes year month day")
_SUMMARY = rf"{REMARK}|(?i:total|sum|average|mean)s?\b"
_CLOCK = r"(?i)(?<![\d:+])(\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m\b)?)"
_TOLERANCE_H = 0.011  # hours that are written to two decimals


def periods_down(table: Table) -> None:
    """Leave one row for each period: totals and remarks go, and a row of periods is turned."""
    first = table.cells.iloc[:, 0].astype("string").fillna("").str.strip()
    is_summary = first.str.match(_SUMMARY).to_numpy(dtype=bool)
    if is_summary.any() and not is_summary.all():
        table.cells = table.cells[~is_summary]
    if len(table.cells) > 2 or sum(map(table.holds_numbers, table.labels)) <= 4:
        return
    line = table.cells.index[-1]
    rows = [list(table.labels)] * table.headed + table.cells.to_numpy(dtype=object).tolist()
    labelled = not re.search(r"\d", str(rows[-1][0]))
    table.labels = name_columns([str(row[0]) if labelled else "" for row in rows])
    table.headed = labelled
    turned = pd.DataFrame(dict(zip(table.labels, (row[labelled:] for row in rows), strict=True)))
    turned = turned.loc[: turned.iloc[:, -1].last_valid_index()]
    table.cells = turned.set_axis([line] * len(turned)).infer_objects()


def keeps_time(table: Table, column: str) -> bool:
    """Whether a column holds the rows' times or numbers, by its heading or by its values."""
    return bool(_COUNTERS & set(table.labels[column].words)) or _counts(table, column)


def step_hours(table: Table, columns: list[str]) -> float | None:
    """The step that any of these columns shows, which must be even. None if they only count."""
    for read in (_clock_hours, _numbered_hours):
        for column in columns:
            if (hours := read(table, column)) is not None:
                return even_step_h(table, hours, np.arange(len(hours)), wrap=HOURS_PER_DAY)
    for column in (c for c in columns if _counts(table, c)):
        numbers = table.numbers(column)[0]
        _even_step(table, numbers, np.arange(len(numbers)), np.ptp(numbers) + 1)
    return None


def even_step_h(table: Table, hours: Floats, positions: np.ndarray, wrap: float = np.inf) -> float:
    """The step between the rows at these positions, to the minute. Times may start anew."""
    step_h = round(60 * _even_step(table, hours, positions, wrap)) / 60
    if hours[0] % HOURS_PER_DAY > step_h + 1e-6:
        line = table.cells.index[positions[0]]
        table.notes.append(f"period 0 is {table.row_word} {line}, though not midnight")
    return step_h


def _even_step(table: Table, times: Floats, positions: np.ndarray, wrap: float) -> float:
    steps = np.diff(times) % wrap
    usual = float(np.sort(steps)[len(steps) // 2])
    even = (np.abs(steps - usual) <= _TOLERANCE_H) & (steps > 0.01) & (steps <= min(wrap / 2, 24))
    if not even.all():
        raise table.error(
            "it is out of step; rows must be in order, evenly spaced, with none missing or "
            "repeated",
            int(positions[1 + even.argmin()]),
        )
    return usual


def _counts(table: Table, column: str) -> bool:
    """Whether a column starts at 0 or 1 and mostly rises by 1."""
    values = table.numbers(column)[0]
    whole = len(values) > 1 and (values % 1 == 0).all()
    return bool(whole and 0 <= values.min() <= 1 and np.mean(np.diff(values) == 1) >= 0.5)


def _clock_hours(table: Table, column: str) -> Floats | None:
    codes, texts = distinct_texts(table.cells[column])
    clocks = texts.str.extract(_CLOCK)[0]
    if clocks.notna().to_numpy()[codes].mean() < 0.5:
        return None
    # A spreadsheet shows midnight as the bare date.
    return np.asarray(read_clocks(list(clocks.fillna("0:00")))[0][codes] / SECONDS_PER_HOUR)


def _numbered_hours(table: Table, column: str) -> Floats | None:
    numbered = _HOURS & set(table.labels[column].words) and table.holds_numbers(column)
    return table.numbers(column)[0] if numbered else None
