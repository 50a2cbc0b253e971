"""A table with one component a row, read by heading, with errors that name the line."""

import csv
import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, read_text
from pyomo_sed.grid.messages import quoted

_EMPTY = ("", "na", "n/a", "nan")
_SEPARATOR_HINT = re.compile(r"sep=(.)\n", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"^([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)$")


@dataclass(frozen=True)
class TableRow:
    """One row's cells, by heading in lower case."""

    place: str
    cells: Mapping[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def has(self, heading: str) -> bool:
        """Whether the table has this column, and this row a value in it."""
        return self.cells.get(heading.lower(), "").lower() not in _EMPTY

    def text(self, heading: str) -> str:
        if not self.has(heading):
            what = "is empty" if heading.lower() in self.cells else "is not among the columns"
            raise self.error(f"{quoted(heading)} {what}")
        return self.cells[heading.lower()]

    def number(self, heading: str, default: float | None = None) -> float:
        if default is not None and not self.has(heading):
            return default
        text = self.text(heading)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{quoted(heading)} must be a number, not {quoted(text)}")
        return value


def read_rows(path: PathLike) -> list[TableRow]:
    """The rows under the headings."""
    lines = read_cells(path)
    headings = [heading.lower() for heading in lines[0][1]] if lines else []
    return [
        TableRow(f"{path}: line {number}", dict(zip(headings, cells, strict=False)))
        for number, cells in lines[1:]
    ]


def read_cells(path: PathLike) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that has any, however a spreadsheet saved them."""
    text = read_text(path)
    if hint := _SEPARATOR_HINT.match(text):
        text = text[hint.end() - 1 :]
    first = text.lstrip().partition("\n")[0]
    delimiter = hint[1] if hint else max(",;\t", key=first.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    if delimiter == ";":
        lines = [(n, [_DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in cells]) for n, cells in lines]
    return [(number, cells) for number, cells in lines if any(cells)]
