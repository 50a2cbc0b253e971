"""Which series a table of power holds, and which of them the user means."""

import fnmatch
from dataclasses import dataclass, replace

import numpy as np

from pyomo_sed.records.arrays import Integers
from pyomo_sed.records.columns import counts_rows, is_bookkeeping
from pyomo_sed.records.labels import vocabulary, words_of
from pyomo_sed.records.long_tables import find_sites, rows_of_sites
from pyomo_sed.records.names import find_name, folded, listed
from pyomo_sed.records.power_answers import Ask, PowerAnswers
from pyomo_sed.records.power_units import without_power_unit
from pyomo_sed.records.power_values import FOR_SPEEDS
from pyomo_sed.records.quantities import is_statistic, may_be_power, says_speed
from pyomo_sed.records.rows import Rows
from pyomo_sed.records.table import Table

# Words that say what is measured, but not of what.
_QUANTITY = vocabulary(
    "value values data power active output generation production electricity energy actual "
    "forecast mw kw gw mwh kwh gwh cf capacity factor share pu percent unnamed"
)


@dataclass(frozen=True, eq=False)
class Offer:
    """A series that a table holds: a column, or one site's rows of it.

    Attributes:
        name: What it is called, unless the user says otherwise.
        named: False if that name says only what is measured, as "power" does.
        positions: Its rows, or None for all.
        ask: The user's request that chose it.
    """

    column: str
    name: str
    named: bool
    site: str | None = None
    positions: Integers | None = None
    ask: Ask | None = None

    @property
    def series(self) -> str | None:
        """The name that the user gave it."""
        return self.ask.series if self.ask else None


def offers_of(
    rows: Rows, free: list[str], asks: list[Ask], answers: PowerAnswers
) -> tuple[list[Offer], list[Offer]]:
    """The series that the table holds, and those of them that were asked for."""
    table = rows.table
    free = [column for column in free if column != answers.site_column]
    headed = {ask: columns_asked(table, free, ask.column) for ask in asks}
    asked = [column for columns in headed.values() for column in columns]
    usual = _power_columns(table, free, unit_given=bool(answers.units))
    columns = [column for column in free if column in {*asked, *usual}]
    if not columns:
        raise _nothing_found(table, free)
    unused = [c for c in free if not (asks or c in usual or c.startswith("unnamed"))]
    if unused := list(filter(table.holds_numbers, unused)):
        table.notes.append(f"not taken as series: {listed(unused)} (--column takes any)")
    if empty := [c for c in free if not (asks or c.startswith("unnamed")) and _is_empty(table, c)]:
        table.notes.append(f"left out, as they have no values: {listed(empty)}")
    offers = _split(rows, free, columns, asked, answers)
    picked = []
    for ask in asks:
        by_heading = [offer for offer in offers if offer.column in headed[ask]]
        by_name = [o for o in offers if _matches(ask.column, o.name, o.site)]
        picked += [replace(offer, ask=ask) for offer in by_heading or by_name]
    return offers, picked


def _is_empty(table: Table, column: str) -> bool:
    return bool(table.cells[column].isna().all())


def _matches(wanted: str, *names: str | None) -> bool:
    pattern = folded(wanted)
    return any(
        folded(name) == pattern or ("*" in pattern and fnmatch.fnmatchcase(folded(name), pattern))
        for name in names
        if name
    )


def columns_asked(table: Table, free: list[str], wanted: str) -> list[str]:
    """The columns that a name, a number or a pattern stands for."""
    exact = find_name(wanted, free) or find_name(f"column {wanted}", free)
    return [exact] if exact else [c for c in free if _matches(wanted, c, without_power_unit(c))]


def _power_columns(table: Table, free: list[str], *, unit_given: bool) -> list[str]:
    """The columns of numbers that are no other known quantity, key or bookkeeping."""
    numeric = [c for c in free if table.holds_numbers(c) and not counts_rows(table, c)]
    columns = [column for column in numeric if may_be_power(table, column)]
    if not columns and unit_given:
        return numeric
    plain = [c for c in columns if not is_bookkeeping(table, c) and not is_statistic(table, c)]
    return plain or columns


def _nothing_found(table: Table, free: list[str]) -> Exception:
    speeds = [column for column in free if says_speed(table, column)]
    if speeds:
        return table.error(f"it holds wind speeds ({listed(speeds, 5)}), not power. {FOR_SPEEDS}")
    return table.error(
        f"no column looks like power or load (there are {listed(list(table.labels))}); "
        "name it with --column"
    )


def _split(
    rows: Rows, free: list[str], columns: list[str], asked: list[str], answers: PowerAnswers
) -> list[Offer]:
    """An offer for each column, and in a long table for each site of each column."""
    table = rows.table
    probe = max(reversed(columns), key=lambda c: table.cells[c].head(5000).nunique())
    values = table.numbers(probe)[0]
    keys = [column for column in free if column != probe and column not in asked]
    sites = find_sites(rows, values, keys, answers, several_series=len(columns) > 1, most_keys=3)
    if sites is None or len(sites.names) <= 2:
        lone_site = sites.names[0] if sites else None
        return _named(table, [c for c in columns if not sites or c not in sites.columns], lone_site)
    parts = list(rows_of_sites(table, sites, values))
    # A number that never changes at a site is its id or its size.
    columns = [
        column
        for column in columns
        if column in (probe, *asked)
        or (column not in sites.columns and _varies(table, column, parts))
    ]
    wide = _named(table, columns, None)
    return [
        Offer(one.column, site if len(wide) == 1 else f"{site} {one.name}", True, site, positions)
        for site, positions in parts
        for one in wide
    ]


def _varies(table: Table, column: str, parts: list[tuple[str, Integers]]) -> bool:
    values = table.numbers(column)[0]
    return any(np.fmax.reduce(values[at]) > np.fmin.reduce(values[at]) for _, at in parts)


def _named(table: Table, columns: list[str], lone_site: str | None) -> list[Offer]:
    names = [without_power_unit(column) for column in columns]
    if len(set(names)) < len(names):
        names = columns
    offers = []
    for column, name in zip(columns, names, strict=True):
        words = set(words_of(name))
        blank = not table.headed or "unnamed" in words
        named = not (blank or words <= _QUANTITY)
        if not named and len(columns) == 1 and lone_site:
            name, named = lone_site, True
        elif len(columns) == 1 and (blank or name == "value"):
            name = table.stem
        offers.append(Offer(column, name, named, lone_site))
    return offers
