"""Which columns are the wind speed and the power, and the speeds in m/s."""

import fnmatch
import re
from dataclasses import dataclass, replace

import numpy as np

from pyomo_sed.errors import warn
from pyomo_sed.wind.arrays import Floats
from pyomo_sed.wind.reading.answers import Answers
from pyomo_sed.wind.reading.labels import (
    METRES_PER_SECOND,
    Kind,
    Label,
    Unit,
    vocabulary,
    without_unit,
    words_of,
)
from pyomo_sed.wind.reading.services import apply_service_conventions
from pyomo_sed.wind.reading.table import Table
from pyomo_sed.wind.reading.units import find_unit
from pyomo_sed.wind.sites import find_name, listed

HIGHEST_SPEED_M_S = 75.0
_HIGHEST_LIKELY_MEAN_M_S = 18.0
_NAMELESS = {"", "wind", "value", "values", "data", "v"}
_BOOKKEEPING = vocabulary(
    "day of the week weekday dayofweek dow weekend quarter season holiday is total sum"
)


@dataclass(frozen=True)
class SpeedSource:
    """One speed column, or a pair of components; and the site that its heading names, if any."""

    columns: tuple[str, ...]
    label: Label
    site: str | None = None

    @property
    def title(self) -> str:
        """Its columns, for messages."""
        return " and ".join(self.columns)


def choose_speeds(table: Table, free: list[str], answers: Answers) -> list[SpeedSource]:
    """Of the free columns: the user's choice, the speed nearest the height, or else sites."""
    coded = apply_service_conventions(table)
    if answers.speed_columns:
        return _asked_for(table, free, answers.speed_columns)
    if coded:
        return [SpeedSource((coded,), table.labels[coded])]
    useful = (Kind.SPEED, Kind.EASTWARD, Kind.NORTHWARD, Kind.UNKNOWN)
    numeric = [
        column
        for column in free
        if (table.labels[column].kind in useful and table.holds_numbers(column))
        # A heading such as "mast" names a key, unless fractions stand under it.
        or (table.labels[column].kind is Kind.SITE and _holds_measurements(table, column))
    ]
    candidates = _labelled_speeds(table, numeric)
    if candidates:
        return [_nearest(table, candidates, answers.height_m)]
    for column in free:
        if table.labels[column].kind is Kind.SPEED:
            raise table.error(f"column {column} holds no speeds as plain numbers", 0)
    return _sites(table, numeric, free)


def _holds_measurements(table: Table, column: str) -> bool:
    values = replace(table, cells=table.cells.head(5000)).numbers(column)[0]
    return len(np.unique(values[values % 1 > 0])) > 20


def _asked_for(table: Table, free: list[str], names: tuple[str, ...]) -> list[SpeedSource]:
    columns: list[str] = []
    for name in names:
        exact = find_name(name, list(table.labels))
        alike = [c for c in free if without_unit(c).casefold() == name.strip().casefold()]
        matching = [c for c in free if fnmatch.fnmatchcase(c.casefold(), name.casefold())]
        found = [exact] if exact else alike or matching
        # Several names may be meant for several files, so one that is here is enough.
        columns += [column for column in found if column not in columns]
        if not found and len(names) > 1:
            table.notes.append(f"it has no column {name}")
    columns = columns or [table.column_named(names[0])]
    pairs = _component_pairs(table, columns)
    paired = {column for pair in pairs for column in pair.columns}
    sources = pairs + [SpeedSource((c,), table.labels[c]) for c in columns if c not in paired]
    if len(sources) == 1 and sources[0].label.kind is not Kind.UNKNOWN:
        return sources
    short = [_site_name(source) for source in sources]
    distinct = all(short) and len(set(short)) == len(short)
    return [
        replace(source, site=name if distinct else source.title)
        for source, name in zip(sources, short, strict=True)
    ]


def _site_name(source: SpeedSource) -> str:
    """`North wind speed (m/s)` as `North`."""
    name = without_unit(source.columns[0])
    if source.label.kind is not Kind.SPEED:
        return name
    quantity = r"(?:wind[ _]?)?(?:speed|spd)|ws"
    return re.sub(rf"^(?:{quantity})[ _.-]+|[ _.-]+(?:{quantity})$", "", name, flags=re.I)


def _component_pairs(table: Table, columns: list[str]) -> list[SpeedSource]:
    labels = {column: table.labels[column] for column in columns}
    northward = {
        (label.height_m, label.rest): column
        for column, label in labels.items()
        if label.kind is Kind.NORTHWARD
    }
    return [
        SpeedSource((column, northward[label.height_m, label.rest]), label)
        for column, label in labels.items()
        if label.kind is Kind.EASTWARD and (label.height_m, label.rest) in northward
    ]


def _labelled_speeds(table: Table, numeric: list[str]) -> list[SpeedSource]:
    single = [SpeedSource((column,), table.labels[column]) for column in numeric]
    speeds = [source for source in single if source.label.kind is Kind.SPEED]
    heights = {source.label.height_m for source in speeds}
    # A speed that is given needs no working out from its components.
    if None not in heights:
        speeds += [p for p in _component_pairs(table, numeric) if p.label.height_m not in heights]
    return speeds or [source for source in single if source.label.height_m is not None]


def _nearest(table: Table, candidates: list[SpeedSource], height_m: float) -> SpeedSource:
    heights = {source.label.height_m for source in candidates}
    known = sorted((height for height in heights if height is not None), reverse=True)
    if known:
        nearest = min(known, key=lambda height: abs(height - height_m))
        candidates = [source for source in candidates if source.label.height_m in (nearest, None)]
    if len(candidates) > 1:
        raise table.error(
            f"{len(candidates)} columns could be the wind speed "
            f"({listed([source.title for source in candidates], 8)}); pick one with "
            "--speed-column, or repeat that option if they are different sites"
        )
    chosen = candidates[0]
    why = f", at {nearest:g} m the nearest to {height_m:g} m" if len(known) > 1 else ""
    table.notes.append(f"speed from {chosen.title}{why}")
    return chosen


def _sites(table: Table, numeric: list[str], free: list[str]) -> list[SpeedSource]:
    columns = [column for column in numeric if table.labels[column].unit] or numeric
    columns = [c for c in numeric if c in columns or not re.search(r"[(\[]", c)]
    columns = [column for column in columns if not _is_bookkeeping(table, column)]
    if not columns:
        raise table.error(
            f"no column looks like a wind speed (there are {listed(list(table.labels))}); "
            "name it with --speed-column"
        )
    unused = [c for c in free if c not in columns and not c.casefold().startswith("unnamed")]
    if unused:
        table.notes.append(f"not taken as sites: {listed(unused)} (--speed-column takes any)")
    sources = [SpeedSource((c,), table.labels[c], without_unit(c)) for c in columns]
    names = [source.site for source in sources]
    for source in sources:
        if names.count(source.site) > 1 or re.search(r" #\d+$", source.title):
            raise table.error(f"two columns are named {source.title.split(' #')[0]}; rename one")
    if len(sources) == 1 and (" ".join(words_of(sources[0].site or "")) in _NAMELESS):
        return [replace(sources[0], site=None)]
    return sources


def _is_bookkeeping(table: Table, column: str) -> bool:
    """Whether a column numbers the rows, adds them up, or repeats the calendar."""
    words = set(table.labels[column].words)
    values = replace(table, cells=table.cells.head(100)).numbers(column)[0]
    counts_rows = len(values) > 20 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counts_rows or (words - {"is"} and words <= _BOOKKEEPING))


def choose_power(table: Table, source: SpeedSource, alone: bool, answers: Answers) -> str | None:
    """The column of power that goes with a speed, if there is one."""
    if answers.power_column:
        if not alone:
            raise table.error("one power column cannot serve several speed columns")
        return table.column_named(answers.power_column)
    found = [
        column
        for column, label in table.labels.items()
        if label.kind is Kind.POWER and column not in source.columns
        if (alone or label.rest == source.label.rest) and table.holds_numbers(column)
    ]
    # An active power beats any other, and a constant is a rating.
    found = [column for column in found if np.nanstd(table.numbers(column)[0]) > 0]
    found.sort(
        key=lambda c: (table.labels[c].rest != source.label.rest, "active" not in c.casefold())
    )
    if found:
        choice = " (--read-as power-column=NAME takes another)" if len(found) > 1 else ""
        table.notes.append(f"power from {found[0]}{choice}")
    return found[0] if found else None


def power_kw(table: Table, column: str) -> Floats:
    """The power of each row, NaN where it is missing; in kW if its heading gives a unit."""
    values = table.numbers(column)[0]
    marked = np.isin(values, (-99, -999, -999.9, -9999, -99999, 9999, 99999)) | (abs(values) > 1e12)
    return np.where(marked, np.nan, values * table.labels[column].power_kw)


def speeds_m_s(table: Table, source: SpeedSource, answers: Answers) -> Floats:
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
        if len(known) > 7 * 24 and known.mean() > _HIGHEST_LIKELY_MEAN_M_S:
            raise table.error(
                f"column {source.title} states no unit, and its mean of {known.mean():.1f} is "
                "too high for m/s; say --read-as unit=km/h, knots, mph or m/s"
            )
        table.notes.append("no unit is stated, so m/s is assumed (--read-as unit=km/h changes it)")
    elif unit != METRES_PER_SECOND:
        table.notes.append(f"speeds converted from {unit.name}")
    if known.max() <= 1.5:
        warn(f"{table.name}: {source.title} never passes 1.5 m/s; is it really a wind speed?")
    speed *= _height_factor(table, source, answers)
    return speed


def _values_m_s(table: Table, column: str, unit: Unit, signed: bool) -> Floats:
    raw, is_text = table.numbers(column)
    values = raw * unit.m_s
    beyond = (values > HIGHEST_SPEED_M_S) | (values < (-HIGHEST_SPEED_M_S if signed else -0.5))
    # Markers are a few fixed numbers; a spread of impossible values is some other quantity.
    if beyond.sum() > 0.01 * len(values) and len(np.unique(raw[beyond])) > 5:
        raise table.error(
            f"column {column} holds {raw[beyond][0]:g} and {beyond.sum() - 1:,} more values that "
            f"are no wind speeds in {unit.name}; pick the right column with --speed-column, "
            "or its unit with --read-as unit=UNIT",
            int(beyond.argmax()),
        )
    marked = beyond | ((values < 0) & (not signed))
    if unit.m_s > 0.4:  # 99 km/h is a real wind, but 99 knots is a marker
        marked |= (raw >= 99) & (raw < 100)
    if marked.any():
        examples = listed([f"{value:g}" for value in np.unique(raw[marked])], 3)
        table.notes.append(f"{column}: {marked.sum():,} values such as {examples} count as missing")
    if is_text.any():
        first = int(is_text.argmax())
        table.notes.append(
            f"{column}: {is_text.sum():,} cells of text count as missing, the first "
            f"{str(table.cells[column].iloc[first])[:40]!r} in {table.row_word} "
            f"{table.cells.index[first]}"
        )
    values[marked] = np.nan
    return values


def _height_factor(table: Table, source: SpeedSource, answers: Answers) -> float:
    height, wanted = source.label.height_m, answers.height_m
    if answers.shear is not None:
        if not height:
            raise table.error(f"a shear needs a height, but the heading {source.title} states none")
        table.notes.append(f"speeds scaled from {height:g} m to {wanted:g} m")
        return float((wanted / height) ** answers.shear)
    if height is not None and height < wanted / 2:
        warn(
            f"{table.name}: the speeds are from {height:g} m, where the wind is weaker than at "
            f"{wanted:g} m; --read-as shear=0.14 scales them up by the power law"
        )
    return 1.0
