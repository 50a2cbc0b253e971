"""Printing: results on standard output, everything else on standard error.

Text is never read as markup, and control characters are shown instead of obeyed.
"""

import contextlib
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_CONTROL_CHARACTERS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control characters, other than line ends, written as escapes."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str = "") -> None:
    """Print part of the result."""
    print(printable(text))


def note(text: str) -> None:
    """Print a remark that is not part of the result."""
    print(printable(text), file=sys.stderr)


def say_json(result: dict[str, Any]) -> None:
    """Print the result as one JSON object."""
    print(json.dumps(result, allow_nan=False))


def say_table(rows: Sequence[Sequence[str]], align: str, indent: int = 2) -> None:
    """Print rows in columns; `align` holds `<` or `>` for each column."""
    cells = [[printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{s}{width}}" for cell, s, width in zip(row, align, widths, strict=True))
        print(" " * indent + "  ".join(padded).rstrip())


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A function of (step, done, total) that draws a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda step, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda step, done, total: bar.update(
            task, description=printable(step), completed=done, total=total
        )
