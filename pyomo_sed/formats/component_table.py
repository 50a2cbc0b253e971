"""A table with one component a row, read by heading, with errors that name the line."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, read_text
from pyomo_sed.grid.messages import quoted

_EMPTY = ("", "na", "n/a", "nan")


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
    reader = csv.reader(io.StringIO(read_text(path)))
    headings = [heading.strip().lower() for heading in next(reader, [])]
    return [
        TableRow(
            f"{path}: line {reader.line_num}",
            dict(zip(headings, map(str.strip, cells), strict=False)),
        )
        for cells in reader
        if any(cells)
    ]
