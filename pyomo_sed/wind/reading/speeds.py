"""The speeds and the power of each row, in m/s and kW."""

import re

import numpy as np

from pyomo_sed.errors import warn
from pyomo_sed.records.arrays import Floats
from pyomo_sed.records.labels import METRES_PER_SECOND, Kind, Unit
from pyomo_sed.records.names import listed
from pyomo_sed.records.power_units import remarked_units
from pyomo_sed.records.table import Table
from pyomo_sed.wind.reading.answers import WindAnswers
from pyomo_sed.wind.reading.columns import FOR_POWER, SpeedSource
from pyomo_sed.wind.reading.units import find_unit

HIGHEST_SPEED_M_S = 75.0
_HIGHEST_LIKELY_MEAN_M_S = 18.0
_HUB_HEIGHT = re.compile(r"hub.?height\W{0,5}(?:m\W+)?(\d+(?:\.\d+)?)(?![\d.]| ?f)", re.I)


def power_kw(table: Table, column: str) -> Floats:
    """The power of each row, NaN where it is missing; in kW if its heading gives a unit."""
    values = table.numbers(column)[0]
    marked = np.isin(values, (-99, -999, -999.9, -9999, -99999, 9999, 99999)) | (abs(values) > 1e12)
    return np.where(marked, np.nan, values * table.labels[column].power_kw)


def speeds_m_s(table: Table, source: SpeedSource, answers: WindAnswers) -> Floats:
    """The speed of each row, NaN where it is missing."""
    unit = find_unit(table, source.columns, answers)
    signed = len(source.columns) > 1
    parts = [
        _values_m_s(table, column, unit or METRES_PER_SECOND, signed) for column in source.columns
    ]
    speed = np.hypot(*parts) if signed else parts[0]
    known = speed[np.isfinite(speed)]
    if not len(known):
        raise table.error(f"column {source.title} holds no speeds")
    if unit is None:
        _refuse_power(table, source, known)
        if len(known) > 7 * 24 and known.mean() > _HIGHEST_LIKELY_MEAN_M_S:
            raise table.error(
                f"column {source.title} states no unit, and its mean of {known.mean():.1f} is "
                f"too high for m/s; say --read-as unit=km/h, knots, mph or m/s. {FOR_POWER}"
            )
        table.notes.append("no unit is stated, so m/s is assumed (--read-as unit=km/h changes it)")
    elif unit != METRES_PER_SECOND:
        table.notes.append(f"speeds converted from {unit.name}")
    if known.max() <= 1.5:
        warn(f"{table.name}: {source.title} never passes 1.5 m/s; is it really a wind speed?")
    speed *= _height_factor(table, source, answers)
    return speed


def _refuse_power(table: Table, source: SpeedSource, known: Floats) -> None:
    """Where neither the heading nor a unit says "speed", the values may be a plant's output."""
    if source.label.kind is Kind.SPEED or len(source.columns) > 1:
        return
    stated = listed([unit.name for unit in remarked_units(table)])
    if known.max() <= 1.5 or stated:
        why = f"is in {stated}" if stated else "never passes 1.5, like a capacity factor"
        raise table.error(
            f"column {source.title} {why}, so it is no wind speed (if it is, say --read-as "
            f"unit=m/s). {FOR_POWER}"
        )
    if min(np.mean(known == 0), np.mean(known >= 0.99 * known.max())) > 0.05:
        warn(
            f"{table.name}: {source.title} often rests at 0 and at {known.max():g}, as a plant's "
            f"output does; is it really a wind speed? {FOR_POWER}"
        )


def _values_m_s(table: Table, column: str, unit: Unit, signed: bool) -> Floats:
    raw, is_text = table.numbers(column)
    values = raw * unit.m_s
    beyond = (values > HIGHEST_SPEED_M_S) | (values < (-HIGHEST_SPEED_M_S if signed else -0.5))
    # Markers are a few fixed numbers; a spread of impossible values is some other quantity.
    if beyond.sum() > 0.01 * len(values) and len(np.unique(raw[beyond])) > 5:
        raise table.error(
            f"column {column} holds {raw[beyond][0]:g} and {beyond.sum() - 1:,} more values that "
            f"are no wind speeds in {unit.name}; pick the right column with --speed-column, "
            f"or its unit with --read-as unit=UNIT. {FOR_POWER}",
            int(beyond.argmax()),
        )
    marked = beyond | ((values < 0) & (not signed))
    if unit.m_s > 0.4:  # 99 km/h is a real wind, but 99 knots is a marker
        marked |= (raw >= 99) & (raw < 100)
    if marked.any():
        examples = listed([f"{value:g}" for value in np.unique(raw[marked])], 3)
        table.notes.append(f"{column}: {marked.sum():,} values such as {examples} count as missing")
    table.note_text_cells(column, is_text)
    values[marked] = np.nan
    return values


def _height_factor(table: Table, source: SpeedSource, answers: WindAnswers) -> float:
    remarked = set(map(float, _HUB_HEIGHT.findall(table.preamble)))
    height = answers.measured_at_m or source.label.height_m
    height, wanted = height or (remarked.pop() if len(remarked) == 1 else None), answers.height_m
    if answers.shear is not None:
        if not height:
            raise table.error(
                f"a shear needs a height, but the heading {source.title} states none; "
                "give it with --read-as measured-at=METRES"
            )
        table.notes.append(f"speeds scaled from {height:g} m to {wanted:g} m")
        return float((wanted / height) ** answers.shear)
    if height is None and "hub" not in source.label.words:
        table.notes.append(
            "no height is stated, so the speeds count as at hub height (--read-as "
            "measured-at=10 and shear=0.14 scale those of a lower mast)"
        )
    if height is not None and height < wanted / 2:
        warn(
            f"{table.name}: the speeds are from {height:g} m, where the wind is weaker than at "
            f"{wanted:g} m; --read-as shear=0.14 scales them up by the power law"
        )
    return 1.0
