"""A table of the units' costs, ramps and commitment data, keyed by bus and unit id."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pyomo_sed.errors import InputError, warn
from pyomo_sed.files import PathLike
from pyomo_sed.formats.component_table import TableRow, read_keyed_rows
from pyomo_sed.formats.translation import named
from pyomo_sed.grid.messages import counted, explain, quoted
from pyomo_sed.grid.schema import Case, Generator
from pyomo_sed.spreadsheet import Cell, write_csv

_KEYS = ("bus", "unit")
_COSTS = {"cost_per_mwh": "linear", "cost_per_h": "constant", "cost_per_mw2h": "quadratic"}
_OWN = (
    "p_min_mw",
    "p_max_mw",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "p_initial_mw",
    "startup_mw",
    "shutdown_mw",
    "emission_t_per_mwh",
    "forced_outage_rate",
    "mean_repair_h",
)
_COMMITMENT = ("startup_cost", "shutdown_cost", "min_up_h", "min_down_h", "initial_h")
_COMMITMENT_FLAGS = ("must_run", "fast_start")
COLUMNS = (*_KEYS, "fuel", "in_service", *_COSTS, *_OWN, *_COMMITMENT, *_COMMITMENT_FLAGS)


def write_cost_table(case: Case, path: PathLike) -> list[str]:
    """Write the table with what the case knows, to be filled in. Returns notes on it."""
    write_csv(Path(path), COLUMNS, (list(_cells(unit)) for unit in case.generators))
    return ["Fill in cost_per_mwh and any other cells, and give the table to convert with --costs."]


def with_cost_table(case: Case, path: PathLike, notes: list[str]) -> Case:
    """The case in which each filled cell replaces the unit's own value."""
    units = {(unit.bus, name): unit for unit in case.generators for name in (_short(unit), unit.id)}
    changed: dict[str, Generator] = {}
    places: dict[str, str] = {}
    for row in read_keyed_rows(path, COLUMNS, _KEYS):
        unit = _unit_of(row, units)
        if places.setdefault(unit.id, row.place) != row.place:
            first = places[unit.id].rpartition(": ")[2]
            raise row.error(f"unit {quoted(unit.id)} is already on {first}")
        changed[unit.id] = _changed(unit, row)
    notes.append(f"Assumed: {counted(len(changed), 'unit')} as in {Path(path).name} (--costs).")
    if held := [u.id for u in changed.values() if u.commitment and u.online is False]:
        notes.append(f"Assumed: {named('unit', held)} stays off, as it is not in_service.")
    return case.derive(generators=[changed.get(unit.id, unit) for unit in case.generators])


def warn_of_missing_costs(case: Case, source: str) -> None:
    if unpriced := [unit.id for unit in case.generators if unit.cost is None]:
        warn(
            f"{source}: there is no cost for {named('generator', unpriced)}, so the case cannot be "
            "solved yet; convert it to a .csv table, fill that in, and give it with --costs"
        )


def _short(unit: Generator) -> str:
    """PSS/E's own id of a unit, which is distinct only at its bus."""
    return unit.id.removeprefix(f"{unit.bus}_")


def _cells(unit: Generator) -> Iterator[Cell]:
    """A value that one cell cannot hold, such as one for each period, is left empty."""
    cost = unit.cost if unit.cost and unit.cost.points is None else None
    in_service = True if unit.is_switched else unit.online if unit.commitment is None else None
    values = [unit.bus, _short(unit), unit.fuel, in_service]
    values += [getattr(cost, key, None) for key in _COSTS.values()]
    values += [getattr(unit, key) for key in _OWN]
    values += [getattr(unit.commitment, key, None) for key in (*_COMMITMENT, *_COMMITMENT_FLAGS)]
    for value in values:
        if isinstance(value, bool):
            yield "yes" if value else "no"
        else:
            yield None if isinstance(value, tuple) else value


def _unit_of(row: TableRow, units: dict[tuple[str, str], Generator]) -> Generator:
    bus, name = row.name("bus"), row.name("unit")
    if (bus, name) in units:
        return units[bus, name]
    alike = {
        unit.id: unit
        for (its_bus, its_name), unit in units.items()
        if (_loosely(its_bus), _loosely(its_name)) == (_loosely(bus), _loosely(name))
    }
    if len(alike) == 1:
        return alike.popitem()[1]
    there = list(dict.fromkeys(_short(unit) for unit in units.values() if unit.bus == bus))
    found = named("it has", there) if there else "it has none"
    raise row.error(f"bus {quoted(bus)} has no unit {quoted(name)}; {found}")


def _loosely(name: str) -> str:
    """A spreadsheet turns 01 into 1, and a data frame 1 into 1.0."""
    return name.casefold().removesuffix(".0").lstrip("0")


def _changed(unit: Generator, row: TableRow) -> Generator:
    values: dict[str, Any] = unit.stated() | {k: row.number(k) for k in _OWN if row.has(k)}
    if row.has("fuel"):
        values["fuel"] = row.name("fuel")
    if terms := {term: row.number(key) for key, term in _COSTS.items() if row.has(key)}:
        values["cost"] = (dict(unit.cost) if unit.cost and not unit.cost.points else {}) | terms
    rules: dict[str, Any] = {key: row.number(key) for key in _COMMITMENT if row.has(key)}
    rules |= {key: row.flag(key) for key in _COMMITMENT_FLAGS if row.has(key)}
    if rules:
        values["commitment"] = dict(unit.commitment or {}) | rules
    newly_committed = bool(rules) and unit.commitment is None and unit.online is True
    if row.flag("in_service") if row.has("in_service") else newly_committed:
        values["online"] = None if values.get("commitment") else True
    else:
        values["online"] = False if row.has("in_service") else unit.online
    try:
        return Generator.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(error, values, row.place)) from None
