"""Finding the table in a text file: its delimiter, headings, rows of units and first data row."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from pyomo_sed.errors import InputError
from pyomo_sed.wind.reading.cells import SPACES, read_cells
from pyomo_sed.wind.reading.dates import looks_like_date
from pyomo_sed.wind.reading.labels import (
    STATISTICS,
    Kind,
    read_label,
    speed_unit,
    vocabulary,
    words_of,
)
from pyomo_sed.wind.reading.table import MAX_COLUMNS, MISSING_WORDS, Table, name_columns

_HEAD_LINES = 1000
_BODY_ROWS = 40
_NUMBER = re.compile(r"[+−-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_UNDER_HEADINGS = STATISTICS | vocabulary("avg average mean smp sample tot wvc m kw mw")
_SAM_HEADINGS = vocabulary("temperature pressure speed direction")


@dataclass(frozen=True)
class _Row:
    line: int  # from 0
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class _Body:
    """What the data rows look like."""

    dates: list[int]
    numbers: list[int]

    def fits(self, row: _Row) -> bool:
        if self.dates:
            return looks_like_date(row.cell(self.dates[0]))
        leading = [row.cell(column) for column in self.numbers[:3]]
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in leading]
        missing = [cell.casefold() in MISSING_WORDS for cell in leading]
        return any(numeric) and all(map(max, numeric, missing))


def text_table(text: str, name: str, stem: str, *, headings_needed: bool = True) -> Table:
    """The table in a delimited text, below any title rows."""
    lines = [line[1] for line in itertools.islice(re.finditer("(.*)\n?", text), _HEAD_LINES)]
    delimiter = _find_delimiter(lines, name)
    rows = _split(lines, delimiter)
    body = _describe_body(rows[-_BODY_ROWS:])
    start = _first_data_row(rows, body, name)
    header = _find_header(rows[:start], body)
    if header is None and headings_needed:
        raise InputError(
            f"{name}: line {rows[start].line + 1}: the data has no row of headings above it; "
            "add one, such as time,wind_speed"
        )
    headings, extras = [""] * len(rows[start].cells), []
    if header is not None:
        start = _after_headings(rows, header, start, body)
        headings = _headings(rows, header, name)
        extras = [row for row in rows[header + 1 : start] if row.filled > 1 or not row.cells[0]]
        if is_sam_resource(name, headings) and extras and start + 1 < len(rows):
            extras, start = [*extras, rows[start]], start + 1  # its heights look like data
    width = max(len(headings), *(len(row.cells) for row in rows[start:]))
    if width > MAX_COLUMNS:
        raise InputError(f"{name}: more than the limit of {MAX_COLUMNS:,} columns")
    under = [" ".join(_as_unit(row.cell(at)) for row in extras) for at in range(len(headings))]
    preamble = "\n".join(lines[: rows[start if header is None else header].line])
    table = Table(name, stem, pd.DataFrame(), name_columns(headings, under), preamble)
    table.decimal_comma = _has_decimal_commas(rows[start:])
    read_cells(table, text, rows[start].line, delimiter, width)
    return table


def is_sam_resource(file_name: str, headings: list[str]) -> bool:
    """Whether this is a SAM .srw file, which has a row of heights and no time column."""
    names = {heading.split(" #")[0].casefold() for heading in headings}
    names = {name for name in names if name and not name.startswith("unnamed")}
    by_suffix = file_name.casefold().removesuffix(".gz").endswith(".srw")
    return "speed" in names and (by_suffix or {"direction"} <= names <= _SAM_HEADINGS)


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines):
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        if any(cells := [cell.strip() for cell in cells]):
            rows.append(_Row(number, cells))
    return rows


def _find_delimiter(lines: list[str], name: str) -> str:
    last = [line for line in lines if line.strip(" \t,;|")][-_BODY_ROWS:]
    if not last:
        raise InputError(f"{name}: the file is empty")
    if re.match(r"(?i)\s*(\[?\s*\{|<!doctype|<html|<\?xml)", "".join(lines[:5])):
        raise InputError(f"{name}: this is JSON, XML or a web page; save the records as CSV")
    # The comma comes late, since it may be the decimal mark.
    for delimiter in ("\t", ";", "|", ",", SPACES):
        if (
            sum(row.filled > 1 or not row.cells[-1] for row in _split(last, delimiter))
            > len(last) / 2
        ):
            return delimiter
    raise InputError(
        f"{name}: no table found; it needs two columns or more, such as time and speed"
    )


def _describe_body(rows: list[_Row]) -> _Body:
    dates: Counter[int] = Counter()
    numbers: Counter[int] = Counter()
    for row in rows:
        for column, cell in enumerate(row.cells):
            dates[column] += looks_like_date(cell) and not cell.isdecimal()
            numbers[column] += bool(_NUMBER.fullmatch(cell))
    common = [[at for at in sorted(seen) if seen[at] >= len(rows) / 2] for seen in (dates, numbers)]
    return _Body(common[0], [column for column in common[1] if column not in common[0]])


def _first_data_row(rows: list[_Row], body: _Body, name: str) -> int:
    for position in range(len(rows)):
        # A short run that other rows cut off is a block of facts about the site.
        following = body.fits(rows[position]) and list(map(body.fits, rows[position:][:8]))
        if following and all(following[:2]) and sum(following) > len(following) / 2:
            return position
    raise InputError(
        f"{name}: no rows of data; they must hold numbers and begin within {_HEAD_LINES:,} lines"
    )


def _find_header(above: list[_Row], body: _Body) -> int | None:
    """The nearest row over the data that is neither units, a remark nor damaged data."""
    columns = len(body.dates) + len(body.numbers)
    wide = [
        position
        for position, row in enumerate(above)
        if row.filled >= max(1, columns / 3) and len(row.cells) > 1 and not _is_data(row, body)
    ]
    wide = [at for at in wide if any(map(above[at].cell, body.numbers or [1]))] or wide
    for position in reversed(wide[-6:]):
        if not _is_annotation(above[position], body):
            return position
    return wide[-1] if wide else None


def _is_data(row: _Row, body: _Body) -> bool:
    """Whether a row is data, even if its time is damaged. Heights and sites' ids are whole."""
    first = row.cell((body.dates or body.numbers or [0])[0])
    numbers = [cell for cell in map(row.cell, body.numbers) if _NUMBER.fullmatch(cell)]
    begins_as_data = re.search(r"\d", first) if body.dates else _NUMBER.fullmatch(first)
    fractions = not first and any(re.search("[.,]0*[1-9]", cell) for cell in numbers)
    mostly_numbers = len(numbers) >= max(1, len(body.numbers) / 2)
    return body.fits(row) or bool((begins_as_data or fractions) and mostly_numbers)


def _is_annotation(row: _Row, body: _Body) -> bool:
    """Whether a row holds units, statistics, heights or rules, and so stands under the headings."""
    cells = [cell for at, cell in enumerate(row.cells) if cell and at not in body.dates]
    if any(speed_unit(cell, whole=True) for cell in cells):
        return True
    if any(read_label(cell).kind is Kind.TIME for cell in row.cells):
        return not cells
    if not body.dates and any(cell.casefold() in ("year", "yyyy") for cell in cells):
        return False
    plain = sum(all(w in _UNDER_HEADINGS or w.isdecimal() for w in words_of(c)) for c in cells)
    return plain > len(cells) / 2


def _after_headings(rows: list[_Row], header: int, start: int, body: _Body) -> int:
    return next((at for at in range(header + 1, start) if _is_data(rows[at], body)), start)


def _headings(rows: list[_Row], header: int, name: str) -> list[str]:
    cells = [rows[header].cells[0].lstrip("#% "), *rows[header].cells[1:]]
    named = [cell for cell in cells if cell]
    if header and len(set(named)) < len(named) and not is_sam_resource(name, cells):
        # Repeated headings are told apart by the row above them, such as a row of sites.
        upper = rows[header - 1]
        if len(upper.cells) == len(cells) and upper.filled > 1:
            group = ""
            for at, cell in enumerate(cells):
                group = upper.cells[at] or group
                cells[at] = f"{group} {cell}" if named.count(cell) > 1 else cell
    return cells


def _as_unit(cell: str) -> str:
    return f"{cell} m" if _NUMBER.fullmatch(cell) else f"({cell})" if cell else ""


def _has_decimal_commas(rows: list[_Row]) -> bool:
    cells = {cell for row in rows[:200] for cell in row.cells}
    commas = [cell for cell in cells if re.fullmatch(r"[+−-]?[\d.]*,\d+", cell)]
    if not all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        return True
    return bool(commas) and not any(re.fullmatch(r"-?[\d,]*\.\d+", cell) for cell in cells)
