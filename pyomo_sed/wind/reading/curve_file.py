"""A power curve from a file: a manufacturer's table, or measured pairs."""

import numpy as np

from pyomo_sed.files import PathLike
from pyomo_sed.wind.arrays import Floats
from pyomo_sed.wind.power_curve import PowerCurve
from pyomo_sed.wind.reading.formats import read_tables
from pyomo_sed.wind.reading.labels import METRES_PER_SECOND, Kind
from pyomo_sed.wind.reading.speeds import HIGHEST_SPEED_M_S, power_kw
from pyomo_sed.wind.reading.table import Table
from pyomo_sed.wind.sites import listed

_LONGEST_TABLE = 100
_LARGEST_DIP = 0.03  # of the highest power


def read_power_curve(path: PathLike) -> PowerCurve:
    """Rows that trace one curve are interpolated; scattered ones get the decision tree."""
    sheets = read_tables(path, headings_needed=False)
    table, *others = [sheet for sheet in sheets if len(sheet.cells) > 3] or sheets
    if others:
        raise table.error("other sheets hold tables too; save the power curve alone")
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
    if _traces_one_curve(speed, power):
        return PowerCurve.from_table(speed, power, source=table.name)
    return PowerCurve().fit(speed, power, source=table.name)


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


def _traces_one_curve(speed: Floats, power: Floats) -> bool:
    """Whether power rises to a top and at most falls after it, with no scatter."""
    if len(speed) < 3:
        return True
    ordered = power[np.argsort(speed, kind="stable")]
    envelope = np.minimum(
        np.maximum.accumulate(ordered), np.maximum.accumulate(ordered[::-1])[::-1]
    )
    return bool((envelope - ordered).max() <= _LARGEST_DIP * ordered.max())
