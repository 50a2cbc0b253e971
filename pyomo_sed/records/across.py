"""Tables with a day in each row and its hours across, turned so that time runs down."""

import re

import numpy as np
import pandas as pd

from pyomo_sed.records.labels import Kind, read_label
from pyomo_sed.records.periods import USUAL_PERIODS_A_DAY
from pyomo_sed.records.table import Table

VALUE = "value"
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"
_NUMBERED = re.compile(r"(\D*?)(\d{1,4})(?:\.0)?(\D*)")
_TIMED = re.compile(rf"(\D*?)({_CLOCK}(?: ?[-–] ?{_CLOCK})?)(\D*)", re.I)
_ENDING = re.compile(r"\b(he|end|ending)\b", re.I)


def turn_hours_down(table: Table) -> bool:
    """Make one column of values and one of times, if the headings are the periods of a day."""
    for pattern, heading in ((_NUMBERED, "period"), (_TIMED, "time of day")):
        groups: dict[tuple[str, str], dict[str, str]] = {}
        for column in table.labels:
            if match := pattern.fullmatch(column):
                groups.setdefault((match[1], match[3]), {})[column] = match[2]
        whole = {words: times for words, times in groups.items() if _fills_a_day(times, pattern)}
        if len(whole) > 1:
            raise table.error("it has several sets of hours across; give each its own file")
        for words, times in whole.items():
            ending = pattern is _TIMED and _ENDING.search(words[0])
            _turn(table, times, f"{heading} ending" if ending else heading)
            return True
    return False


def _fills_a_day(times: dict[str, str], pattern: re.Pattern[str]) -> bool:
    if not any(len(times) in (n, n + n // 24) for n in USUAL_PERIODS_A_DAY):
        return False
    if pattern is _TIMED:
        return True
    numbers = sorted(map(int, times.values()))
    return numbers[0] <= 1 and numbers[-1] - numbers[0] == len(set(numbers)) - 1 == len(times) - 1


def _turn(table: Table, times: dict[str, str], heading: str) -> None:
    cells = table.cells[list(times)].to_numpy().ravel()
    first = table.labels[next(iter(times))]
    # A day's total or peak stands beside its hours, and is no series.
    kept = [c for c in table.labels if c not in times and not _sums_up_the_day(table, c)]
    turned = table.cells[kept].iloc[np.repeat(np.arange(len(table.cells)), len(times))].copy()
    names = [int(time) if time.isdecimal() else time for time in times.values()]
    if re.fullmatch(r"(?i)0?0:00(:00)?|12:00(:00)? ?am", str(names[-1])):  # the day's end
        names[-1] = "24:00"
    turned[heading] = np.tile(names, len(table.cells))
    turned[VALUE] = cells
    # A 25th hour is blank on other days. The first is kept, since it shows where numbers start.
    needed = pd.notna(cells) | (np.arange(len(cells)) % len(times) == 0)
    table.cells = turned[needed]
    unit_words = re.sub(r"(?i)\d+ m\b|\d|\b(he?|hours?|hr|period|time|ending)\b", " ", first.text)
    table.labels = {column: table.labels[column] for column in kept} | {
        heading: read_label(heading),
        VALUE: read_label(f"{VALUE} {unit_words}"),
    }
    table.notes.append("each row is a day, with its periods across")


def _sums_up_the_day(table: Table, column: str) -> bool:
    label = table.labels[column]
    summary = {"total", "sum", "avg", "average", "mean", "min", "max", "peak", "daily", "energy"}
    if label.kind in (Kind.TIME, Kind.SITE):
        return False
    return table.holds_numbers(column) and (
        bool(summary & set(label.words)) or bool((table.numbers(column)[0] % 1 > 0).any())
    )
