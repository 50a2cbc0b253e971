"""Reads a load profile from a table, as a spreadsheet saves it: one value for each period."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from pyomo_sed.errors import InputError, warn
from pyomo_sed.files import PathLike, read_text
from pyomo_sed.grid.messages import counted, quoted
from pyomo_sed.grid.schema import MAX_PERIODS

MAX_PROFILE_BYTES = 16 * 1024**2

# Above this, values are MW or percentages rather than multipliers.
_LARGEST_MULTIPLIER = 3
_ROWS_IN_ONE_DAY = (48, 96, 144, 288)
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*+|[.,]\d++)(?:e[-+]?\d{1,2})?(?: ?%)?", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d:+])(\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)?\s*(?:([ap])\.?m\b)?", re.I)
_DIGIT_GROUPS = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(?!\d))")
_TIME_HEADER = re.compile(r"\b(hours?|hr|h|he|period|step|index|time|t|minutes?|year|month|day)\b")
_LOAD_HEADER = re.compile(r"load|demand|multiplier|factor|profile|share|\b(mw|pu)\b")
_MISSING = re.compile(r"nan|#?n/?a|null", re.IGNORECASE)
_SUMMARY = re.compile(
    r"#(?![A-Z/0]+[!?]?$)|(total|sum|average|mean|source|note)s?\b", re.IGNORECASE
)


@dataclass(frozen=True)
class LoadProfile:
    name: str
    multipliers: tuple[float, ...]
    period_hours: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Column:
    header: str
    cells: tuple[str, ...]
    lines: tuple[int, ...]


class _ProfileError(Exception):
    pass


def read_profile(path: PathLike) -> LoadProfile:
    """The multipliers in a CSV file, and the period's length, from its times if it has them."""
    notes: list[str] = []
    try:
        columns = _columns(read_text(path, MAX_PROFILE_BYTES))
        loads = _load_column(columns)
        multipliers = _multipliers(loads, notes)
        hours = _period_hours([c for c in columns if c is not loads], len(multipliers), notes)
    except (_ProfileError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if round(horizon_h := hours * len(multipliers), 6) % 24:
        warn(f"{path}: the profile covers {horizon_h:g} hours, not a whole day")
    name = Path(path).stem.encode(errors="replace").decode().strip() or "load"
    return LoadProfile(name, multipliers, hours, tuple(notes))


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _delimiter(lines: list[str]) -> str:
    data = [line for line in lines if re.search(r"\d", line)][-200:]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    if 2 * sum("," in line for line in data) <= len(data):
        return " " if all(re.fullmatch(r"[\d.:% ]+", line) for line in data[-3:]) else ";"
    # A lone column of 0,67 and 1,05 has decimal commas; 0,67 then 1,63 then 2,60 counts hours.
    lone = [line for line in map(str.strip, data) if re.fullmatch(r"-?\d+(,\d+)? ?%?", line)]
    wholes = [float(re.split("[, %]", line)[0]) for line in lone]
    counts = all(after > before for before, after in itertools.pairwise(wholes))
    return ";" if 2 * len(lone) > len(data) and not counts else ","


def _columns(text: str) -> list[_Column]:
    lines = text.replace("\u2212", "-").split("\n")
    delimiter = _delimiter(lines)
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(lines, 1):
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        cells = [_DIGIT_GROUPS.sub("", cell.strip()) for cell in cells]
        if any(cells) and not _SUMMARY.match(cells[0] if rows else ""):
            rows.append((number, cells))
    first = next((i for i, (_, cells) in enumerate(rows) if _holds_data(cells)), None)
    if first is None:
        raise _ProfileError("it has no numbers; a profile has one row for each period")
    above, rows = rows[:first], rows[first:]
    if len(rows) <= 2 and sum(map(_is_number, rows[-1][1])) > 4:
        return [_across(number, cells) for number, cells in rows]
    if len(rows) > MAX_PERIODS:
        raise _ProfileError(
            f"{len(rows):,} rows are more than the limit of {MAX_PERIODS:,} periods"
        )
    _refuse_stray_numbers(rows)
    table = list(itertools.zip_longest(*(cells for _, cells in rows), fillvalue=""))
    headings = [cells for _, cells in above[-2:] if len(cells) >= sum(map(any, table))]
    return [
        _Column(
            " ".join(heading[index] for heading in headings if index < len(heading)),
            cells,
            tuple(number for number, _ in rows),
        )
        for index, cells in enumerate(table)
        if any(cells)
    ]


def _refuse_stray_numbers(rows: list[tuple[int, list[str]]]) -> None:
    """A decimal comma in a comma-separated row would otherwise cut its number short."""
    ((usual, _),) = Counter(len(cells) for _, cells in rows).most_common(1)
    for line, cells in rows:
        if any(map(_is_number, cells[usual:])):
            raise _ProfileError(f"line {line}: it has {len(cells)} cells, but others have {usual}")


def _holds_data(cells: list[str]) -> bool:
    """A title may hold a number ("Year, 2024"), but data begins with a digit or is mostly such."""
    filled = [cell for cell in cells if cell]
    if _CLOCK.match(filled[0]) or _MISSING.fullmatch(filled[0]):
        return True
    numeric = sum(_is_number(cell) or bool(_CLOCK.search(cell)) for cell in filled)
    if filled[0][0].isdigit() and numeric and len(cells) > 1:
        return True
    return any(map(_is_number, filled)) and 2 * numeric > len(filled)


def _across(line: int, cells: list[str]) -> _Column:
    """A profile that is written along one row, perhaps after its label."""
    label = "" if _is_number(cells[0]) or _CLOCK.search(cells[0]) else cells[0]
    values = cells[1:] if label else cells
    while not values[-1]:
        values = values[:-1]
    return _Column(label, tuple(values), (line,) * len(values))


def _words(header: str) -> str:
    return header.lower().replace("_", " ")


def _counts(column: _Column) -> bool:
    """Whether the column numbers the rows: it starts at 0 or 1 and mostly rises by 1."""
    if not all(cell.isdecimal() for cell in column.cells):
        return False
    values = [float(cell) for cell in column.cells]
    rises = sum(after == before + 1 for before, after in itertools.pairwise(values))
    return min(values) <= 1 and 2 * rises >= len(values) - 1


def _load_column(columns: list[_Column]) -> _Column:
    numeric = [c for c in columns if 2 * sum(map(_is_number, c.cells)) > len(c.cells)]
    named = [c for c in numeric if _LOAD_HEADER.search(_words(c.header))]
    others = [c for c in numeric if not _TIME_HEADER.search(_words(c.header)) and not _counts(c)]
    candidates = named or others
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise _ProfileError("no column holds the load; head one with load")
    names = ", ".join(quoted(column.header or column.cells[0]) for column in candidates[:4])
    raise _ProfileError(f"{len(candidates)} columns could be the load ({names}); keep only one")


def _numbers(column: _Column) -> list[float]:
    """The decimal mark is settled from the whole column."""
    for cell, line in zip(column.cells, column.lines, strict=True):
        if not _is_number(cell):
            found = quoted(cell) if cell else "an empty cell"
            raise _ProfileError(f"line {line}: {found} is not a number")
    digits = [cell.rstrip("% ") for cell in column.cells]
    readings, first_misfits = [], []
    for point, group in ((".", ","), (",", ".")):
        whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
        form = re.compile(rf"[-+]?{whole}(?:[{point}]\d*)?(?:[eE].*)?")
        if misfits := [index for index, cell in enumerate(digits) if not form.fullmatch(cell)]:
            first_misfits.append((len(misfits), misfits[0]))
        else:
            readings.append([float(cell.replace(group, "").replace(point, ".")) for cell in digits])
    if not readings:
        _, index = min(first_misfits)
        raise _ProfileError(
            f"line {column.lines[index]}: {quoted(digits[index])} and the other rows differ in "
            "their use of points and commas"
        )
    # Beside 945, 1.005 is a thousand and five: load does not jump a thousandfold.
    return min(readings, key=lambda values: (max(values) > 100 * min(values), max(values)))


def _multipliers(column: _Column, notes: list[str]) -> tuple[float, ...]:
    values = _numbers(column)
    for value, line in zip(values, column.lines, strict=True):
        if not 0 <= value < 1e12:
            raise _ProfileError(f"line {line}: {value:g} cannot be a load")
    peak = max(values)
    if len(values) < 2 or peak == 0:
        raise _ProfileError("a profile needs at least two periods, and some load")
    if re.search("%|percent|pct", column.header.lower() + "".join(column.cells)):
        scale = 100.0 if peak > _LARGEST_MULTIPLIER or "%" in "".join(column.cells) else 1.0
    elif peak > _LARGEST_MULTIPLIER or re.search(r"\b[kmg]w", _words(column.header)):
        scale = peak
        notes.append(f"Assumed: the profile's peak of {peak:,.6g} is the load in the case.")
    else:
        scale = 1.0
    return tuple(round(value / scale, 12) for value in values)


def _period_hours(columns: list[_Column], periods: int, notes: list[str]) -> float:
    for column in sorted(columns, key=lambda column: not _CLOCK.search(column.cells[-1])):
        if times_h := _times_h(column):
            step_h = _even_step(column, times_h, wrap=24)
            if times_h[0] % 24 > step_h + 1e-6:
                notes.append(f"Assumed: period 0 is line {column.lines[0]}, though not midnight.")
            return step_h
    for column in filter(_counts, columns):
        _even_step(column, _numbers(column), wrap=max(_numbers(column)) + 1 - min(_numbers(column)))
    hours = 24 / periods if periods in _ROWS_IN_ONE_DAY else 1.0
    notes.append(f"Assumed: the profile's {counted(periods, 'value')} are {hours:.4g} h apart.")
    return hours


def _times_h(column: _Column) -> list[float]:
    """Hours from midnight, if the column holds clock times or is headed as hours."""
    clocks = [_CLOCK.search(cell) for cell in column.cells]
    if 2 * sum(map(bool, clocks)) >= len(clocks):
        # A spreadsheet shows midnight as the bare date.
        return [_clock_h(clock) if clock else 0.0 for clock in clocks]
    if re.search(r"\b(hours?|hr|h|he)\b", _words(column.header)) and _is_number(column.cells[0]):
        return _numbers(column)
    return []


def _clock_h(clock: re.Match[str]) -> float:
    hour, half = int(clock[1]), (clock[3] or "").lower()
    return (hour % 12 + 12 * (half == "p") if half else hour) + int(clock[2]) / 60


def _even_step(column: _Column, times: list[float], wrap: float) -> float:
    steps = [(after - before) % wrap for before, after in itertools.pairwise(times)]
    usual = sorted(steps)[len(steps) // 2]
    for step, cell, line in zip(steps, column.cells[1:], column.lines[1:], strict=True):
        if abs(step - usual) > 0.011 or not 0.01 < step <= wrap / 2:
            raise _ProfileError(
                f"line {line}: {quoted(cell)} is out of step; rows must be in order, "
                "evenly spaced, with none missing or repeated"
            )
    return round(60 * usual) / 60
