"""A table with one component a row, read by heading, with errors that name the line."""

import csv
import io
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, decode, read_bytes, read_text
from pyomo_sed.grid.messages import counted, quoted, suggestion

_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_WORKBOOK_MARK = b"PK\x03\x04"
_LONGEST_TITLE_LINES = 20
_SEPARATOR_HINT = re.compile(r"sep=(.)\n", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+\.\d+")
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

    def name(self, heading: str) -> str:
        """A text, less the apostrophes that PSS/E, or our own tables, put round or before it."""
        return self.text(heading).strip("'").strip()

    def flag(self, heading: str) -> bool:
        text = self.text(heading)
        if (flag := _FLAGS.get(text.lower().removesuffix(".0"))) is None:
            raise self.error(f"{quoted(heading)} must be yes or no, not {quoted(text)}")
        return flag

    def number(self, heading: str, default: float | None = None) -> float:
        if default is not None and not self.has(heading):
            return default
        text = self.text(heading)
        try:
            value = float(_plain_number(text))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{quoted(heading)} must be a number, not {quoted(text)}")
        return value


def _plain_number(text: str) -> str:
    """Without a currency sign, and without thousands separators that can be nothing else."""
    text = text.replace("−", "-").strip("$€£ \xa0")
    return text.replace(",", "") if _GROUPED.fullmatch(text) else text


def read_rows(path: PathLike) -> list[TableRow]:
    """The rows under the headings."""
    lines = read_cells(path)
    headings = [heading.lower() for heading in lines[0][1]] if lines else []
    return [
        TableRow(f"{path}: line {number}", dict(zip(headings, cells, strict=False)))
        for number, cells in lines[1:]
    ]


def read_keyed_rows(
    path: PathLike, columns: Collection[str], keys: Sequence[str]
) -> list[TableRow]:
    """The rows of a CSV file or a workbook that a person filled in, under the line with the keys.

    A column that is not known is refused, since it may be a misspelling of one that matters.
    """
    for place, lines in _sheets(path):
        for at, (number, cells) in enumerate(lines[:_LONGEST_TITLE_LINES]):
            headings = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if set(keys) <= set(headings):
                _require_known(headings, columns, f"{place} {number}")
                return [
                    _keyed_row(f"{place} {line}", headings, values, len(keys))
                    for line, values in lines[at + 1 :]
                    if values != cells and not values[0].startswith("#")
                ]
    raise InputError(f"{path}: no line has the headings {' and '.join(keys)}")


def _sheets(path: PathLike) -> list[tuple[str, list[tuple[int, list[str]]]]]:
    """For each sheet, the words that come before a line's number in an error, and its lines."""
    if not (content := read_bytes(path)).startswith(_WORKBOOK_MARK):
        return [(f"{path}: line", _lines(decode(content, path), path))]
    from pyomo_sed.records.loading import sheet_texts  # this imports pandas

    sheets = sheet_texts(content, str(path)).items()
    return [(f"{path}, sheet {title}: row", _lines(text, path, "\t")) for title, text in sheets]


def _require_known(headings: list[str], columns: Collection[str], place: str) -> None:
    for heading in filter(None, headings):
        if headings.count(heading) > 1:
            raise InputError(f"{place}: two columns are headed {quoted(heading)}")
        if heading not in columns and not re.match("note|comment|name|unnamed|index", heading):
            hint = suggestion(heading, columns) or f" ({', '.join(columns)})"
            raise InputError(
                f"{place}: the column {quoted(heading)} is not known{hint}; begin the heading "
                'of a column of your own with "note"'
            )


def _keyed_row(place: str, headings: list[str], cells: list[str], least: int) -> TableRow:
    if any(cells[len(headings) :]) or len(cells) < least:
        raise InputError(
            f"{place}: it has {counted(len(cells), 'cell')}, but there are "
            f"{counted(len(headings), 'heading')}"
        )
    return TableRow(place, dict(itertools.zip_longest(headings, cells, fillvalue="")))


def read_cells(path: PathLike) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that has any, however a spreadsheet saved them."""
    return _lines(read_text(path), path)


def _lines(text: str, path: PathLike, delimiter: str = "") -> list[tuple[int, list[str]]]:
    if hint := _SEPARATOR_HINT.match(text):
        text = text[hint.end() - 1 :]
    delimiter = delimiter or (hint[1] if hint else _delimiter_of(text))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    if delimiter != "," and any(_DECIMAL_COMMA.match(c) for _, cells in lines for c in cells):
        _require_one_mark(lines, path, delimiter)
        lines = [(n, [_DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in cells]) for n, cells in lines]
    return [(number, cells) for number, cells in lines if any(cells)]


def _delimiter_of(text: str) -> str:
    """The mark that most of the first lines have; a comma may also be a decimal one."""
    lines = re.sub(r'"[^"]*"', "", text[:20_000]).split("\n")[: 2 * _LONGEST_TITLE_LINES]
    return max("\t;|,", key=lambda mark: sum(mark in line for line in lines))


def _require_one_mark(lines: list[tuple[int, list[str]]], path: PathLike, delimiter: str) -> None:
    """Refuse 1.200 beside decimal commas, and 1,200 where nothing shows that commas are those."""
    cells = [(number, cell) for number, line in lines for cell in line]
    commas = [(number, cell) for number, cell in cells if _DECIMAL_COMMA.match(cell)]
    doubtful = [(number, cell) for number, cell in cells if _MAY_BE_THOUSANDS.fullmatch(cell)]
    has_points = any(re.fullmatch(r"[-+]?\d*\.\d+", cell) for _, cell in cells)
    grouped = all(_MAY_BE_THOUSANDS.fullmatch(cell.replace(",", ".")) for _, cell in commas)
    if grouped and (has_points or delimiter != ";"):
        doubtful = commas
    for number, cell in doubtful[:1]:
        raise InputError(
            f"{path}: line {number}: {cell} may have a decimal mark or a thousands separator; "
            "save the numbers without separators, and with one kind of decimal mark"
        )
