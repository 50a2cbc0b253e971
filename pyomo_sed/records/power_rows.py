"""A table, wide or long, as rows of MW or shares for each series that was chosen."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_sed.records.arrays import Floats, Integers
from pyomo_sed.records.calendar import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pyomo_sed.records.names import find_name, folded, listed
from pyomo_sed.records.power_answers import PowerAnswers
from pyomo_sed.records.power_columns import Offer, offers_of
from pyomo_sed.records.power_units import PowerUnit, unit_in_heading
from pyomo_sed.records.power_values import (
    LARGEST_MULTIPLIER,
    assumed_units,
    checked_unit,
    column_values,
    require_marks,
    stated_unit,
)
from pyomo_sed.records.roles import Role, in_role
from pyomo_sed.records.rows import Readings, Rows, timed_rows
from pyomo_sed.records.steps import interval_lengths_s
from pyomo_sed.records.table import Table


@dataclass(frozen=True)
class Taken:
    """A series that was read: where it stood, the name that the user gave it, and its unit."""

    offer: Offer
    given: str | None
    unit: str


@dataclass(frozen=True)
class PowerTable:
    """What one table gave. `taken` follows the series of `rows`; `offered` is all that it has."""

    table: Table
    rows: list[Rows]
    taken: list[Taken]
    offered: list[str]
    picked: list[Offer]


def power_table(
    table: Table, owner: str | None, answers: PowerAnswers, role: Role | None
) -> PowerTable:
    """The series that were asked for, or else all. `owner` is the series that it was given for."""
    rows, free = timed_rows(table, answers)
    require_marks(table, free, answers.decimal)
    if not answers.stamps:
        _note_likely_ends(rows)
    asks = [
        ask
        for ask in answers.asks
        if not (owner and ask.series) or folded(owner) == folded(ask.series)
    ]
    offers, picked = offers_of(rows, free, asks, answers)
    chosen = picked or offers
    if role:
        chosen = in_role(chosen, offers, role)
    if owner:
        chosen = [_the_one(table, chosen, owner)]
    columns = {c: column_values(table, c) for c in dict.fromkeys(o.column for o in chosen)}
    values = [
        columns[o.column][slice(None) if o.positions is None else o.positions] for o in chosen
    ]
    units = _units(table, chosen, values, offers, owner, answers)
    parts: list[Rows] = []
    last_positions = None
    for offer, raw, unit in zip(chosen, values, units, strict=True):
        if not np.isfinite(raw).any():
            raise table.error(f"{offer.name} has no numbers in column {offer.column}")
        positions = offer.positions
        if (due := _rows_due(rows, positions, raw)) is not None:
            raw, positions = raw[due], due if positions is None else positions[due]
        if not parts or positions is not last_positions:
            parts.append(
                replace(rows, series=[]) if positions is None else rows.take(positions, [])
            )
        last_positions = positions
        name = offer.name if offer.named or len(chosen) > 1 else None
        parts[-1].series.append(Readings(name, _converted(parts[-1], raw, unit)))
    taken = [Taken(o, owner or o.series, u.becomes) for o, u in zip(chosen, units, strict=True)]
    offered = [offer.column if offer.positions is None else offer.name for offer in offers]
    return PowerTable(table, parts, taken, offered, picked)


def _rows_due(rows: Rows, positions: Integers | None, values: Floats) -> Integers | None:
    """The rows with values, if those come at a slower, even pace, as hours among quarter hours."""
    known = np.isfinite(values)
    if not 2 < np.count_nonzero(known) <= 0.55 * len(known):
        return None
    times = rows.local_s if positions is None else rows.local_s[positions]
    steps, all_steps = (np.diff(np.unique(some)) for some in (times[known], times))
    usual = np.median(steps) if len(steps) else 0
    slower = 0 < usual <= SECONDS_PER_HOUR and usual >= 2 * np.median(all_steps)
    return np.flatnonzero(known) if slower and np.mean(steps == usual) > 0.9 else None


def _note_likely_ends(rows: Rows) -> None:
    """Stamps from just after one midnight up to another are mostly those of the steps' ends."""
    first, last = rows.local_s.min(), rows.local_s.max()
    later = rows.local_s[rows.local_s > first]
    if len(later) and not last % SECONDS_PER_DAY and first % SECONDS_PER_DAY == later.min() - first:
        rows.table.notes.append(
            "its times are taken as the starts of their steps, but they run from just after "
            "midnight up to midnight, as ends do (--read-as stamps=end changes it)"
        )


def _the_one(table: Table, chosen: list[Offer], owner: str) -> Offer:
    """A file that was given for one series holds just one, or has one of that name."""
    for names in ([o.series or "" for o in chosen], [o.name for o in chosen]):
        if (found := find_name(owner, names)) and names.count(found) == 1:
            return chosen[names.index(found)]
    if len(chosen) > 1:
        raise table.error(
            f"it is given for {owner}, but holds {len(chosen)} series "
            f"({listed([offer.name for offer in chosen], 8)}); pick one with --column {owner}=NAME"
        )
    return chosen[0]


def _units(
    table: Table,
    chosen: list[Offer],
    values: list[Floats],
    offers: list[Offer],
    owner: str | None,
    answers: PowerAnswers,
) -> list[PowerUnit]:
    """Each series' unit: the user's, the file's, or else what its values suggest."""
    units = []
    for offer, raw in zip(chosen, values, strict=True):
        unit = answers.unit_of(owner, offer.series, offer.name, offer.column)
        if unit is None and (stated := stated_unit(table, offer.column, offer.positions)):
            unit = checked_unit(table, offer.column, stated, raw)
        units.append(unit)
    unstated = [(o.name, v) for o, v, u in zip(chosen, values, units, strict=True) if u is None]
    others = {offer.column for offer in offers} - {offer.column for offer in chosen}
    larger = bool(unstated) and any(
        np.nanmax(table.numbers(column)[0], initial=0) > LARGEST_MULTIPLIER
        for column in others
        if not unit_in_heading(table.labels[column])
    )
    assumed = iter(assumed_units(table, unstated, larger))
    return [unit or next(assumed) for unit in units]


def _converted(rows: Rows, values: Floats, unit: PowerUnit) -> Floats:
    if unit.per_interval:
        rows.table.notes.append(f"{unit.name} in each interval are converted to mean MW")
        return values * unit.factor * SECONDS_PER_HOUR / interval_lengths_s(rows)
    if unit.factor == 1:
        return values
    rows.table.notes.append(f"values converted from {unit.name}")
    return values * unit.factor
