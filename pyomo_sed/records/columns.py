"""Telling columns of measurements from those that only keep the books."""

import numpy as np

from pyomo_sed.records.labels import vocabulary
from pyomo_sed.records.table import Table

_BOOKKEEPING = vocabulary(
    "day of the week weekday dayofweek dow weekend quarter season holiday is total sum"
)


def holds_measurements(table: Table, column: str) -> bool:
    """Whether a column has many different fractions, which no column of ids has."""
    values = table.head(5000).numbers(column)[0]
    return len(np.unique(values[values % 1 > 0])) > 20


def counts_rows(table: Table, column: str) -> bool:
    """Whether a column numbers the rows."""
    values = table.head(100).numbers(column)[0]
    return bool(len(values) > 20 and values[0] in (0, 1) and (np.diff(values) == 1).all())


def is_bookkeeping(table: Table, column: str) -> bool:
    """Whether a column numbers the rows, adds them up, or repeats the calendar."""
    words = set(table.labels[column].words)
    return counts_rows(table, column) or bool(words - {"is"} and words <= _BOOKKEEPING)
