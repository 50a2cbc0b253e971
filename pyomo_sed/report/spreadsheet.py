"""CSV files in which a spreadsheet neither runs nor rewrites a name."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyomo_sed.files import write_atomically
from pyomo_sed.report.wording import visible

Cell = str | float | None

# Where lists are separated by semicolons, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')
_NUMBER_OR_DATE = re.compile(r"[\d.][\d.,:/%\s-]*([eE][+-]?\d+)?")
_KEPT_NUMBER = re.compile(r"0|[1-9]\d{0,10}")


def as_text(name: str) -> str:
    """The name, behind a spreadsheet's mark for text if it looks like `=1+1`, `007` or `1-2`."""
    if _NUMBER_OR_DATE.fullmatch(name) and not _KEPT_NUMBER.fullmatch(name):
        return f"'{visible(name)}"
    return _FORMULA.sub(r"\1'", visible(name))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in itertools.chain([header], rows)
    )
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    write_atomically(path, text if text.isascii() else f"\ufeff{text}")
