"""A stored dispatch as arrays in the case's order, components down and periods across."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_sed.dispatch.checking.findings import Array
from pyomo_sed.errors import InputError
from pyomo_sed.files import read_text
from pyomo_sed.formats.json_text import parse_json, require_version
from pyomo_sed.grid.messages import counted, quoted, shown
from pyomo_sed.grid.schema import Case

_FORMAT, _VERSION = "pyomo-sed-dispatch", 2
_TOTALS = ("cost", "shed_mwh", "curtailed_mwh", "emissions_t")
_LARGEST = 1e30
_OTHER_CASE = "is this the result of another case?"


@dataclass(frozen=True)
class Stored:
    totals: Mapping[str, float]
    generation_mw: Array
    flows_mw: Array
    wind_offer_mw: Array
    wind_used_mw: Array
    curtailment_mw: Array
    shedding_mw: Array
    charge_mw: Array
    discharge_mw: Array
    stored_mwh: Array
    dc_flows_mw: Array
    reserve_shortfall_mw: Array
    reserves_mw: Sequence[Array]  # for each reserve, by generator


def read_stored(case: Case, dispatch: Any) -> Stored:
    """From a dispatch, its `to_dict()`, or the file or folder that `solve --out` wrote."""
    data, name = _as_data(dispatch)
    if not isinstance(data, Mapping) or data.get("format") != _FORMAT:
        raise InputError(f"{name}: not a stored dispatch; `pyomo-sed solve --out DIR` writes one")
    require_version(data.get("version"), _VERSION, name)

    def table(key: str, parts: Sequence[Any], *, sparse: bool = False) -> Array:
        needed = () if sparse else {part.id for part in parts if getattr(part, "in_service", True)}
        return _table(data.get(key, {}), f"{name}: {key}", parts, needed, case.periods)

    held = _by_id(data.get("reserves_mw", {}), f"{name}: reserves_mw", case.reserves, ())
    return Stored(
        totals={key: _total(data, key, name) for key in _TOTALS},
        generation_mw=table("generation_mw", case.generators),
        flows_mw=table("flows_mw", case.branches),
        wind_offer_mw=table("wind_offer_mw", case.wind_farms),
        wind_used_mw=table("wind_used_mw", case.wind_farms),
        curtailment_mw=table("curtailment_mw", case.wind_farms),
        shedding_mw=table("shedding_mw", case.buses, sparse=True),
        charge_mw=table("charge_mw", case.storage),
        discharge_mw=table("discharge_mw", case.storage),
        stored_mwh=table("stored_mwh", case.storage),
        dc_flows_mw=table("dc_flows_mw", case.dc_lines),
        reserve_shortfall_mw=table("reserve_shortfall_mw", case.reserves, sparse=True),
        reserves_mw=[
            _table(
                held.get(reserve.id, {}),
                f"{name}: reserves_mw: {quoted(reserve.id)}",
                case.generators,
                (),
                case.periods,
            )
            for reserve in case.reserves
        ],
    )


def _as_data(dispatch: Any) -> tuple[Any, str]:
    if isinstance(dispatch, str | os.PathLike):
        path = Path(dispatch, "dispatch.json") if os.path.isdir(dispatch) else Path(dispatch)
        return parse_json(read_text(path), path), str(path)
    return dispatch.to_dict() if hasattr(dispatch, "to_dict") else dispatch, "the dispatch"


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int) and not isinstance(value, bool) and abs(value) < _LARGEST


def _total(data: Mapping[str, Any], key: str, name: str) -> float:
    if not _is_number(data.get(key)):
        raise InputError(f"{name}: {key} must be a number, not {shown(data.get(key))}")
    return float(data[key])


def _by_id(
    given: Any, place: str, parts: Sequence[Any], needed: Collection[str]
) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{place} must be an object, not {shown(given)}")
    known = {part.id for part in parts}
    for key in given:
        if key not in known:
            raise InputError(f"{place}: {shown(key)} is not in the case; {_OTHER_CASE}")
    for part in parts:
        if part.id in needed and part.id not in given:
            raise InputError(f"{place}: {quoted(part.id)} is missing; {_OTHER_CASE}")
    return given


def _table(
    given: Any, place: str, parts: Sequence[Any], needed: Collection[str], periods: int
) -> Array:
    series = _by_id(given, place, parts, needed)
    table = np.zeros((len(parts), periods))
    for row, part in enumerate(parts):
        if part.id not in series:
            continue
        values = series[part.id]
        if not isinstance(values, list | tuple) or len(values) != periods:
            wanted = counted(periods, "value")
            raise InputError(f"{place}: {quoted(part.id)} must list {wanted}; {_OTHER_CASE}")
        for period, value in enumerate(values):
            if not _is_number(value):
                cause = f"must be a number, not {shown(value)}"
                raise InputError(f"{place}: {quoted(part.id)}[{period}] {cause}")
        table[row] = values
    return table
