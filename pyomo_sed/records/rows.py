"""A table's rows with their times, and the series that were read from them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pyomo_sed.records.across import turn_hours_down
from pyomo_sed.records.answers import Answers
from pyomo_sed.records.arrays import Floats, Integers
from pyomo_sed.records.stamps import Stamps, read_stamps
from pyomo_sed.records.table import Table

_MOST_FOOTER_ROWS = 10


@dataclass(frozen=True)
class Readings:
    """One series, row by row.

    Attributes:
        site: Its name, or None where only the file's name tells what it is.
        values: NaN where they are missing.
        beside: A second quantity that is averaged along with it, such as a turbine's power.
    """

    site: str | None
    values: Floats
    beside: Floats | None = None


@dataclass(frozen=True)
class Rows:
    """Series of one table that share their times."""

    table: Table
    local_s: Integers
    utc_offset_s: Floats
    series: list[Readings] = field(default_factory=list)

    @property
    def utc_s(self) -> Integers:
        """The times in UTC, where their offsets are known."""
        known = np.isfinite(self.utc_offset_s)
        if not known.any():
            return self.local_s
        return self.local_s - np.where(known, self.utc_offset_s, 0).astype(np.int64)

    def take(self, positions: Integers, series: list[Readings]) -> "Rows":
        """The times at these positions, with series that hold just those rows."""
        return Rows(self.table, self.local_s[positions], self.utc_offset_s[positions], series)


def timed_rows(table: Table, answers: Answers) -> tuple[Rows, list[str]]:
    """The rows' times, still without series, and the columns that the times leave free."""
    if not len(table.cells):
        raise table.error("it has no rows of data")
    stamps = read_stamps(table, answers)
    if not stamps.has_time_of_day and turn_hours_down(table):
        stamps = read_stamps(table, answers)
    free = [column for column in table.labels if column not in stamps.columns]
    stamps = _drop_rows_without_time(table, stamps, free)
    return Rows(table, stamps.local_s.astype(np.int64), stamps.utc_offset_s), free


def _drop_rows_without_time(table: Table, stamps: Stamps, free: list[str]) -> Stamps:
    """Remarks, repeated headings and closing totals go. Any other unreadable time is an error."""
    timed = np.isfinite(stamps.local_s)
    if timed.all():
        return stamps
    untimed = replace(table, cells=table.cells[~timed])
    has_numbers = np.zeros(len(timed), dtype=bool)
    for column in free:
        values = untimed.numbers(column)[0]
        heading = pd.to_numeric(column, errors="coerce")
        has_numbers[~timed] |= np.isfinite(values) & (values != heading)
    after_last = len(timed) - int(timed[::-1].argmax())
    if timed.any() and len(timed) - after_last <= _MOST_FOOTER_ROWS:
        has_numbers[after_last:] = False
    if has_numbers.any() or not timed.any():
        position = int(has_numbers.argmax())
        cells = table.cells.iloc[position][list(dict.fromkeys(stamps.columns))].dropna()
        text = " ".join(map(str, cells))[:60]
        raise table.error(f"cannot read the time {text!r}; write it as 2020-01-31 13:00", position)
    said = untimed.cells.astype("string").fillna("").apply(lambda cells: cells.str.strip())
    lines = untimed.cells.index[said.ne("").any(axis=1)]
    if len(lines):
        # A closing remark may state the unit, as a title does.
        remarks = said.loc[lines[-_MOST_FOOTER_ROWS:]].to_numpy()
        table.preamble += "".join(f"\n{' '.join(cells)}" for cells in remarks)
        table.notes.append(
            f"rows without a time are left out: {len(lines):,}, from {table.row_word} {lines[0]}"
        )
    table.cells = table.cells[timed]
    days, seconds, offsets = (a[timed] for a in (stamps.days, stamps.seconds, stamps.utc_offset_s))
    return replace(stamps, days=days, seconds=seconds, utc_offset_s=offsets)
