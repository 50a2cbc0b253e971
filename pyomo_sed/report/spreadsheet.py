"""CSV files in which a spreadsheet neither runs nor rewrites a name."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyomo_sed.files import csv_text, write_atomically
from pyomo_sed.report.wording import visible

Cell = str | float | None

# Where lists are separated by semicolons, a spreadsheet starts a new cell after each one.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+\-@])')
_NUMBER_OR_DATE = re.compile(r"[\d.][\d.,:/%\s-]*([eE][+-]?\d+)?")
_KEPT_NUMBER = re.compile(r"0|[1-9]\d{0,10}")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    cells = (
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in itertools.chain([header], rows)
    )
    write_atomically(path, csv_text(cells))


def _as_text(name: str) -> str:
    """Marks as text what `csv_text` does not: branch `1-2` would become a date, bus `007` a 7."""
    if _NUMBER_OR_DATE.fullmatch(name) and not _KEPT_NUMBER.fullmatch(name):
        return f"'{visible(name)}"
    return _FORMULA_AFTER_SEMICOLON.sub(";'", visible(name))
