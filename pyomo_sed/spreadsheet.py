"""CSV files in which a spreadsheet neither runs nor rewrites a name."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyomo_sed.files import write_atomically
from pyomo_sed.text import visible

Cell = str | float | None

_FORMULA = re.compile(r"\s*[=+\-@]")
# Where lists are separated by semicolons, a spreadsheet starts a new cell after each one.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+\-@])')
_NUMBER_OR_DATE = re.compile(r"[\d.][\d.,:/%\s-]*([eE][+-]?\d+)?")
_KEPT_NUMBER = re.compile(r"0|[1-9]\d{0,10}")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    lines = io.StringIO()
    csv.writer(lines).writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in itertools.chain([header], rows)
    )
    # The byte-order mark is what makes Excel read UTF-8.
    write_atomically(path, "\ufeff" + lines.getvalue())


def _as_text(name: str) -> str:
    """Unmarked, `=1+1` would be run, branch `1-2` would become a date, and bus `007` a 7."""
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", visible(name))
    rewritten = _NUMBER_OR_DATE.fullmatch(name) and not _KEPT_NUMBER.fullmatch(name)
    return f"'{text}" if rewritten or _FORMULA.match(text) else text
