"""The edits behind `Case.derive`. The new case validates whatever comes of them."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyomo_sed.errors import InputError
from pyomo_sed.grid.components import Component, WindFarm
from pyomo_sed.grid.consistency import COMPONENT_LISTS, absent
from pyomo_sed.grid.fields import as_id, as_word
from pyomo_sed.grid.messages import quoted, shown, suggestion


def derived_values(values: dict[str, Any], add: Any, change: Any, remove: Any) -> dict[str, Any]:
    """A case's top-level values after the edits."""
    values = dict(values)
    for key, names in _edits("remove", remove):
        gone = set(_positions("remove", key, values[key], _as_list(names)))
        _forget(values, key, {_id_of(values[key][position]) for position in gone})
        values[key] = [part for position, part in enumerate(values[key]) if position not in gone]
    for key, changes in _edits("change", change):
        if not isinstance(changes, Mapping) or not all(
            isinstance(new, Mapping) for new in changes.values()
        ):
            raise InputError(f'change: {key} must look like {{"an id": {{"a key": value}}}}')
        values[key] = parts = list(values[key])
        positions = _positions("change", key, parts, changes)
        for position, new in zip(positions, changes.values(), strict=True):
            parts[position] = _changed(parts[position], new)
    for key, new_parts in _edits("add", add):
        values[key] = [*values[key], *_as_list(new_parts)]
    return values


def _edits(verb: str, edits: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(edits, Mapping):
        raise InputError(
            f'{verb} must be keyed by the list to edit, as in {{"branches": …}}, not {shown(edits)}'
        )
    for written, edit in edits.items():
        key = as_word(str(written))
        if key not in COMPONENT_LISTS:
            hint = suggestion(key, COMPONENT_LISTS) or f"; they are {', '.join(COMPONENT_LISTS)}"
            raise InputError(f"{verb}: {quoted(key)} is not a list of components{hint}")
        yield key, edit


def _as_list(given: Any) -> list[Any]:
    alone = isinstance(given, str | Mapping | Component) or not isinstance(given, Iterable)
    return [given] if alone else list(given)


def _id_of(part: Any) -> str:
    return str(as_id(part.get("id") if isinstance(part, Mapping) else getattr(part, "id", None)))


def _positions(verb: str, key: str, parts: Iterable[Any], names: Iterable[Any]) -> list[int]:
    positions = {_id_of(part): position for position, part in enumerate(parts)}
    wanted = [str(as_id(name)) for name in names]
    for name in wanted:
        if name not in positions:
            raise InputError(f"{verb}: {absent(name, key, positions)}")
    return [positions[name] for name in wanted]


def _forget(values: dict[str, Any], key: str, gone: set[str]) -> None:
    """Drop the outages of removed branches and the offers of removed generators."""
    if key == "branches" and not isinstance(values["outages"], str):
        values["outages"] = [name for name in values["outages"] if as_id(name) not in gone]
    if key == "generators":
        values["reserves"] = [
            reserve.model_copy(
                update={"offers": tuple(o for o in offers if o.generator not in gone)}
            )
            if (offers := getattr(reserve, "offers", None))
            else reserve
            for reserve in values["reserves"]
        ]


def _changed(part: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    new = {as_word(key): value for key, value in changes.items()}
    resized = isinstance(part, WindFarm) and isinstance(new.get("capacity_mw"), numbers.Real)
    if resized and part.forecast_mw and part.capacity_mw:
        growth = new["capacity_mw"] / part.capacity_mw
        new.setdefault("forecast_mw", [power_mw * growth for power_mw in part.forecast_mw])
    return {**dict(part), **new}
