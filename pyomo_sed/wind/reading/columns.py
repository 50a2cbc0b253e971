"""Which columns hold the wind speeds, and which the power beside them."""

import fnmatch
import re
from dataclasses import dataclass, replace

import numpy as np

from pyomo_sed.records.columns import holds_measurements, is_bookkeeping
from pyomo_sed.records.labels import (
    Kind,
    Label,
    without_unit,
    words_of,
)
from pyomo_sed.records.names import find_name, listed
from pyomo_sed.records.power_units import unit_in_heading
from pyomo_sed.records.table import Table
from pyomo_sed.wind.reading.answers import WindAnswers
from pyomo_sed.wind.reading.services import apply_service_conventions

FOR_POWER = "Give power or capacity factors with --records, or to the records command"
_NAMELESS = {"", "wind", "value", "values", "data", "v"}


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


def choose_speeds(table: Table, free: list[str], answers: WindAnswers) -> list[SpeedSource]:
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
        or (table.labels[column].kind is Kind.SITE and holds_measurements(table, column))
    ]
    _read_bare_heights(table, numeric)
    candidates = _labelled_speeds(table, numeric)
    if candidates:
        return [_nearest(table, candidates, answers.height_m)]
    for column in free:
        if table.labels[column].kind is Kind.SPEED:
            raise table.error(f"column {column} holds no speeds as plain numbers", 0)
    return _sites(table, numeric, free)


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
    for column in columns:
        if not table.labels[column].unit and (unit := unit_in_heading(table.labels[column])):
            raise table.error(f"column {column} is in {unit.name}, so it is no speed. {FOR_POWER}")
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
    if not speeds:
        _refuse_lone_component(table, numeric)
    return speeds or [source for source in single if source.label.height_m is not None]


def _read_bare_heights(table: Table, numeric: list[str]) -> None:
    """In ws_2, ws_38, ws_98 the numbers are heights: they lie far apart, and the wind rises."""
    labels = {c: table.labels[c] for c in numeric if table.labels[c].kind is Kind.SPEED}
    bare = {c: float(one.rest) for c, one in labels.items() if re.fullmatch(r"\d{1,3}", one.rest)}
    heights = bare | {c: label.height_m for c, label in labels.items() if label.height_m}
    if not bare or not 1 < len(labels) == len(set(heights.values())) == len(heights):
        return
    columns = sorted(heights, key=heights.__getitem__)
    metres = np.array([heights[column] for column in columns])
    speeds = np.column_stack([table.numbers(column)[0] for column in columns])
    speeds = speeds[((speeds >= 0) & (speeds < 99)).all(axis=1)]
    spaced = np.diff(metres).mean() >= 10 and 30 <= metres[-1] <= 500
    if spaced and len(speeds) and (np.diff(speeds.mean(axis=0)) > 0).all():
        table.notes.append(f"the numbers in {listed(columns)} are taken as heights in metres")
        for column in bare:
            table.labels[column] = replace(labels[column], height_m=heights[column], rest="")


def _refuse_lone_component(table: Table, numeric: list[str]) -> None:
    """A lone u100 is only the wind's eastward part. But v or v_80m is a common name for a speed."""
    for column in numeric:
        label = table.labels[column]
        if label.kind not in (Kind.EASTWARD, Kind.NORTHWARD):
            continue
        eastward = label.kind is Kind.EASTWARD
        by_letter = [word for word in label.words if not word.isdecimal()] in (["u"], ["v"])
        like_reanalysis = re.fullmatch(r"(?i)v(10|100|(2|10|50)m)", column)
        values = table.numbers(column)[0]
        signed = ((values < -0.5) & (values > -75)).any()
        if signed or like_reanalysis or not by_letter or (eastward and label.height_m):
            raise table.error(
                f"{column} is only the {'eastward' if eastward else 'northward'} part of the wind, "
                f"and the speed also needs {_other_component(column, eastward)}; "
                "if it is the speed, say so with --speed-column"
            )


def _other_component(column: str, eastward: bool) -> str:
    for pair in (("east", "north"), ("zonal", "meridional"), ("u", "v"), ("U", "V")):
        old, new = pair if eastward else pair[::-1]
        if (other := re.sub(f"(?<![A-Za-z]){old}", new, column, count=1)) != column:
            return other
    return "the other part"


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
    # Beside other quantities with their units, one without a unit is no site but a plain number.
    quantities = any(re.search(r"[(\[]", c) and not table.labels[c].unit for c in free)
    if not quantities:
        columns = numeric
    columns = [column for column in columns if not is_bookkeeping(table, column)]
    columns = [column for column in columns if not unit_in_heading(table.labels[column])]
    if not columns:
        raise table.error(
            f"no column looks like a wind speed (there are {listed(list(table.labels))}); "
            f"name it with --speed-column. {FOR_POWER}"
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


def choose_power(
    table: Table, source: SpeedSource, alone: bool, answers: WindAnswers
) -> str | None:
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
