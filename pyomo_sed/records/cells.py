"""Reading the data rows of a text file whose layout is known."""

import functools
import io
import re
import warnings

import pandas as pd

from pyomo_sed.records.labels import Kind
from pyomo_sed.records.memory import out_of_memory, require_memory
from pyomo_sed.records.table import Table

SPACES = " "  # as a delimiter: any run of them
REMARK = r"#(?![A-Z/0]+[!?]?$)|(?i:source|note)s?\b"  # but not #N/A or #DIV/0!
_COMMON_MARKERS = ["", "NaN", "NAN", "NA"]  # these keep a column numeric, and so quick


def read_cells(table: Table, text: str, first_line: int, delimiter: str, width: int) -> None:
    """Fill the table from this line on (counted from 0), refusing rows of the wrong length."""
    sample = text[-1_000_000:]
    rows = round(len(text) * sample.count("\n") / len(sample))
    require_memory(table.name, rows=rows, cells=rows * width)
    try:
        cells = _parse(table, text, first_line, delimiter, width)
    except (ValueError, OverflowError) as error:
        if "out of memory" in str(error):
            raise out_of_memory(table.name) from None
        place = re.search(r"(line|row) (\d+)", str(error))
        line = f"line {first_line + int(place[2]) + (place[1] == 'row')}: " if place else ""
        cause = "more cells than the other rows" if "fields" in str(error) else "an unclosed quote"
        raise table.error(f"{line}cannot be read; it has {cause}") from None
    cells.index = pd.RangeIndex(first_line + 1, first_line + 1 + len(cells))
    filled = cells.notna().to_numpy()
    used = filled[:, 1:].any(axis=1)
    if not used.all():  # a line of nothing but spaces is blank too
        used[~used] = [pd.notna(cell) and bool(str(cell).strip()) for cell in cells[0][~used]]
    if not used.all():
        cells, filled = cells[used], filled[used]
    headings = len(table.labels)
    table.cells = cells.iloc[:, :headings].set_axis(list(table.labels), axis="columns")
    beyond = filled[:, headings:].any(axis=1)
    if beyond.any():  # a remark may have commas of its own
        beyond[beyond] = [not re.match(REMARK, str(cell)) for cell in cells[0][beyond]]
    if beyond.any():
        raise table.error(
            f"more cells than the {headings} headings; name every column, "
            "and separate cells with semicolons if numbers have decimal commas",
            int(beyond.argmax()),
        )
    # Without delimiters, a blank cell would move every later one into the wrong column.
    if delimiter == SPACES and not filled[:-1, headings - 1].all():
        raise table.error(
            f"fewer cells than the {headings} headings, so it is unclear which is missing",
            int(filled[:, headings - 1].argmin()),
        )


def _parse(table: Table, text: str, first_line: int, delimiter: str, width: int) -> pd.DataFrame:
    if text[-200:].rstrip("\n").endswith(delimiter * 2):  # closing rows of bare, surplus delimiters
        text = text.rstrip(f"\n {delimiter}")
    start = 0
    for _ in range(first_line):
        start = text.index("\n", start) + 1
    padded = f"{delimiter} " in text[start : start + 100_000]
    sites = [at for at, label in enumerate(table.labels.values()) if label.kind is Kind.SITE]
    parse = functools.partial(
        pd.read_csv,
        sep=r"\s+" if delimiter == SPACES else delimiter,
        header=None,
        names=range(width),
        dtype=dict.fromkeys(range(width) if table.doubtful_mark else [], "string")
        | dict.fromkeys(sites, "category"),
        decimal="," if table.decimal_comma and delimiter != "," else ".",
        keep_default_na=False,
        na_values={
            at: [""] if at in sites or delimiter == SPACES else _COMMON_MARKERS
            for at in range(width)
        },
        skip_blank_lines=False,
        skipinitialspace=padded,
    )
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
            return parse(_Encoded(text, start))
    except (pd.errors.DtypeWarning, TypeError):  # its chunks differ in type, so read it as one
        return parse(_Encoded(text, start), low_memory=False)


class _Encoded(io.BytesIO):
    """A text as UTF-8, a piece at a time, which spares a copy of a large file."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self._at = text, start

    def read(self, size: int | None = -1) -> bytes:
        end = len(self._text) if size is None or size < 0 else self._at + size
        piece, self._at = self._text[self._at : end], end
        return piece.encode(errors="replace")

    read1 = read
