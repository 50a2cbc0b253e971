"""The rules that tie a case's parts together: distinct ids, references, one value a period."""

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from pyomo_sed.grid.messages import counted, place_of, quoted, suggestion

if TYPE_CHECKING:
    from pyomo_sed.grid.schema import Case

# Each list of components, and the keys by which its members name a bus.
COMPONENT_LISTS = {
    "buses": (),
    "loads": ("bus",),
    "branches": ("from_bus", "to_bus"),
    "generators": ("bus",),
    "wind_farms": ("bus",),
    "storage": ("bus",),
    "dc_lines": ("from_bus", "to_bus"),
    "reserves": (),
}
_KEYS_BY_PERIOD = {
    "generators": "online",
    "wind_farms": "forecast_mw",
    "reserves": "requirement_mw",
}


def require_consistent(case: "Case") -> None:
    """Raise `ValueError` for the first rule that the case breaks."""
    for faults in (_repeated_ids, _dangling_references, _bad_reserves, _wrong_lengths):
        for fault in faults(case):
            raise ValueError(fault)


def _repeated_ids(case: "Case") -> Iterator[str]:
    for key in COMPONENT_LISTS:
        first: dict[str, int] = {}
        for index, part in enumerate(getattr(case, key)):
            if first.setdefault(part.id, index) != index:
                yield f"{place_of(key, index, part.id)}: {key}[{first[part.id]}] has the same id"


def _dangling_references(case: "Case") -> Iterator[str]:
    buses = _ids(case.buses)
    for key, bus_keys in COMPONENT_LISTS.items():
        for index, part in enumerate(getattr(case, key)):
            for bus_key in bus_keys:
                if (bus := getattr(part, bus_key)) not in buses:
                    place = place_of(key, index, part.id)
                    yield f"{place}: {bus_key} {absent(bus, 'buses', buses)}"
    for index, load in enumerate(case.loads):
        if load.profile is not None and load.profile not in case.profiles:
            place = place_of("loads", index, load.id)
            yield f"{place}: profile {absent(load.profile, 'profiles', case.profiles)}"
    if case.outages != "all":
        yield from _bad_list("outages", case.outages, "branches", _ids(case.branches))


def _bad_reserves(case: "Case") -> Iterator[str]:
    buses, generators = _ids(case.buses), _ids(case.generators)
    for index, reserve in enumerate(case.reserves):
        place = place_of("reserves", index, reserve.id)
        offering = [offer.generator for offer in reserve.offers or ()]
        yield from _bad_list(f"{place}: buses", reserve.buses or (), "buses", buses)
        yield from _bad_list(f"{place}: offers", offering, "generators", generators)


def _wrong_lengths(case: "Case") -> Iterator[str]:
    series = [(f"profiles: {quoted(name)}", values) for name, values in case.profiles.items()]
    for key, series_key in _KEYS_BY_PERIOD.items():
        series += [
            (f"{place_of(key, index, part.id)}: {series_key}", values)
            for index, part in enumerate(getattr(case, key))
            if isinstance(values := getattr(part, series_key), tuple)
        ]
    for place, values in series:
        if len(values) != case.periods:
            yield (
                f"{place} has {counted(len(values), 'value')}, "
                f"but the case has {counted(case.periods, 'period')}"
            )


def _bad_list(place: str, names: Iterable[str], key: str, known: Collection[str]) -> Iterator[str]:
    seen = set()
    for index, name in enumerate(names):
        if name not in known:
            yield f"{place}[{index}]: {absent(name, key, known)}"
        if name in seen:
            yield f"{place}[{index}]: {quoted(name)} is listed twice"
        seen.add(name)


def _ids(parts: Iterable[Any]) -> Collection[str]:
    return dict.fromkeys(part.id for part in parts)


def absent(name: str, key: str, known: Collection[str]) -> str:
    """Says that a name is not in one of the case's lists."""
    # Every number looks like some other number, so those get no suggestion.
    return f"{quoted(name)} is not in {key}{'' if name.isdigit() else suggestion(name, known)}"
