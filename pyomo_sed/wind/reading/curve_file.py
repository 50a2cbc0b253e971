"""A power curve from a file: a manufacturer's table, or measured pairs."""

import re

import numpy as np
import pandas as pd

from pyomo_sed.files import PathLike
from pyomo_sed.records.arrays import Floats
from pyomo_sed.records.labels import METRES_PER_SECOND, Kind
from pyomo_sed.records.loading import read_tables
from pyomo_sed.records.names import listed
from pyomo_sed.records.table import Table
from pyomo_sed.wind.power_curve import MIN_PAIRS, PowerCurve
from pyomo_sed.wind.reading.speeds import HIGHEST_SPEED_M_S, power_kw

_LONGEST_TABLE = 100
# As shares of the highest power. Bins of a measured curve hold few hours in strong wind, so
# they dip further than a manufacturer's rows, but they have each speed just once.
_LARGEST_SCATTER = 0.03
_LARGEST_DIP = 0.15


def read_power_curve(path: PathLike) -> PowerCurve:
    """Rows that trace one curve are interpolated; scattered ones get the decision tree."""
    sheets = read_tables(path, headings_needed=False)
    table, *others = [sheet for sheet in sheets if len(sheet.cells) > 3] or sheets
    if others:
        raise table.error("other sheets hold tables too; save the power curve alone")
    if (across := _curve_across(table)) is not None:
        return across
    if table.headed and any(re.fullmatch(r"\d+", column) for column in table.labels):
        line = table.cells.index[0] - 1
        raise table.error(f"{table.row_word} {line}: the speed and the power must be numbers")
    speed_column, power_column = _columns(table)
    speed, power = table.numbers(speed_column)[0], power_kw(table, power_column)
    speed = speed * (table.labels[speed_column].unit or METRES_PER_SECOND).m_s
    if len(speed) < _LONGEST_TABLE:
        # Every row of a short table matters, but power may be blank where the turbine stands.
        given = np.isfinite(power)
        inside = np.maximum.accumulate(given) & np.maximum.accumulate(given[::-1])[::-1]
        needed = inside | table.numbers(power_column)[1]
        faulty = (given & np.isnan(speed)) | (~given & needed & np.isfinite(speed))
        if faulty.any():
            raise table.error("the speed and the power must be numbers", int(faulty.argmax()))
    known = np.isfinite(power) & (speed >= 0) & (speed <= HIGHEST_SPEED_M_S)
    speed, power = speed[known], power[known]
    if len(speed) and power.max() > 0 and not 5 <= speed[power >= 0.9 * power.max()].min() <= 25:
        raise table.error(
            f"full power comes at an unlikely speed in column {speed_column}; "
            "head the columns with their units, such as speed (km/h),power (kW)"
        )
    dips = _dips(speed, power)
    binned = len(speed) < 3 or np.diff(np.sort(speed)).min() >= 0.1
    if dips.max(initial=0) <= (_LARGEST_DIP if binned else _LARGEST_SCATTER):
        return PowerCurve.from_table(speed, power, source=table.name)
    if len(speed) < MIN_PAIRS:
        raise table.error(
            f"the power dips by {dips.max():.0%} of its highest at {speed[dips.argmax()]:g} m/s. "
            f"Mend that row, or give at least {MIN_PAIRS} measured pairs to fit a curve on",
            int(np.flatnonzero(known)[dips.argmax()]),
        )
    return PowerCurve().fit(speed, power, source=table.name)


def _curve_across(table: Table) -> PowerCurve | None:
    """The curve of a table with the speeds along its top and a row for each type of turbine."""
    numeric = [column for column in table.labels if table.holds_numbers(column)]
    if len(numeric) < 6:
        return None
    rows = np.column_stack([table.numbers(column)[0] for column in numeric])
    texts = [column for column in table.labels if column not in numeric]
    names = list(table.cells[texts[0]] if texts else table.cells.index)
    if table.headed:
        speed = np.array([pd.to_numeric(c.replace(",", "."), errors="coerce") for c in numeric])
    else:
        speed, rows, names = rows[0], rows[1:], names[1:]
    if not (len(rows) and (np.diff(speed) > 0).all() and speed[-1] <= HIGHEST_SPEED_M_S):
        return None
    if len(rows) > 1:
        raise table.error(
            f"it holds {len(rows):,} power curves, one in each row "
            f"({listed(list(map(str, names)), 5)}); keep the row of speeds and that of your turbine"
        )
    return PowerCurve.from_table(speed, rows[0], source=table.name)


def _columns(table: Table) -> tuple[str, str]:
    numeric = [column for column in table.labels if table.holds_numbers(column)]
    labels = {column: table.labels[column] for column in numeric}
    speeds = [c for c, label in labels.items() if label.kind is Kind.SPEED] or [
        c for c, label in labels.items() if label.unit and label.kind is not Kind.OTHER
    ]
    powers = [
        column
        for column, label in labels.items()
        if label.kind is Kind.POWER and not {"coefficient", "cp"} & set(label.words)
    ]
    if len(numeric) == 2:
        speeds = speeds or [column for column in numeric if column not in powers][:1]
        powers = powers or [column for column in numeric if column not in speeds]
    if len(speeds) != 1 or len(powers) != 1:
        raise table.error(
            "a power curve needs one column of speed and one of power, but there are "
            f"{listed(list(table.labels))}; keep just those two"
        )
    return speeds[0], powers[0]


def _dips(speed: Floats, power: Floats) -> Floats:
    """How far each power lies below a curve that rises to a top and at most falls after it."""
    if len(speed) < 3 or power.max() <= 0:
        return np.zeros(len(speed))
    order = np.argsort(speed, kind="stable")
    ordered = power[order]
    envelope = np.minimum(
        np.maximum.accumulate(ordered), np.maximum.accumulate(ordered[::-1])[::-1]
    )
    return np.asarray((envelope - ordered)[np.argsort(order)] / ordered.max())
