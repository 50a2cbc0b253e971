"""Reads a table that is written out in brackets, quickly, and keeps the line of each row."""

import re
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pyomo_sed.formats.matpower.budget import PER_ROW, OverBudgetError
from pyomo_sed.formats.matpower.expressions import Expression, Matrix, Workspace
from pyomo_sed.formats.matpower.statements import CONTINUATION, CodeError

# What Python's float() would take, or splitting would hide, but MATLAB reads otherwise.
_NOT_PLAIN = re.compile(r"[^-+.,0-9eEInf\s]|,\s*,")
_DECIMAL_COMMAS = re.compile(r"\s*(?:[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$)){5,}+")
_LONG_ROW = 10_000


def is_literal(text: str) -> bool:
    return text[:1] == "[" and text[-1:] == "]" and text.count("[") == 1


def read_literal(text: str, line: int, workspace: Workspace) -> tuple[Matrix, list[int]]:
    """The matrix in `[...]`, which begins on `line`, and the line of each of its rows."""
    rows: list[Sequence[float]] = []
    lines: list[int] = []
    for text_line in text[1:-1].split("\n"):
        for row_text in text_line.split(";"):
            if cells := row_text.lstrip():
                start = line + row_text.count(CONTINUATION, 0, len(row_text) - len(cells))
                new_rows = _read_row(cells, start, workspace)
                rows += new_rows
                lines += [start] * len(new_rows)
            line += row_text.count(CONTINUATION)
        line += 1
    if not rows:
        return np.empty((0, 0)), []
    ((usual, _),) = Counter(map(len, rows)).most_common(1)
    for row, row_line in zip(rows, lines, strict=True):
        if len(row) != usual:
            raise CodeError(f"this row has {len(row)} values, but others have {usual}", row_line)
    return np.array(rows), lines


def _read_row(text: str, line: int, workspace: Workspace) -> list[Sequence[float]]:
    if len(text) > _LONG_ROW:
        workspace.budget.spend(4 * len(text))  # its cells are held as text, all at once
    if "," in text and _DECIMAL_COMMAS.fullmatch(text):
        raise CodeError("this row seems to have decimal commas; MATLAB needs points", line)
    if not _NOT_PLAIN.search(text):
        try:
            cells = text.replace(",", " ").split()
            workspace.budget.spend(len(cells) + PER_ROW // 5)
            return [array("d", map(float, cells))]
        except ValueError:
            pass  # arithmetic, such as 1 - 2
    try:
        values = Expression(f"[{text}]", workspace).value()
        workspace.budget.spend(values.size + PER_ROW * len(values))
        return list(values)
    except OverBudgetError:
        raise
    except CodeError as error:
        raise CodeError(str(error), error.line or line) from None
