"""The cases that come with the package; `cases/README.md` has their sources."""

import functools
from importlib import resources

from pyomo_sed.formats.json_case import case_from_data
from pyomo_sed.formats.json_text import parse_json
from pyomo_sed.formats.source import CaseSource, Imported
from pyomo_sed.grid.schema import Case

_BATTERY = {
    "id": "battery",
    "bus": "16",
    "power_mw": 100,
    "energy_mwh": 400,
    "initial_mwh": 200,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.92,
}


def import_case(source: CaseSource) -> Imported:
    name = source.path.lower()
    if name == "ieee118-battery":
        return Imported(bundled_case("ieee118").derive(name=name, add={"storage": [_BATTERY]}))
    return Imported(bundled_case(name))


@functools.cache
def bundled_case(name: str) -> Case:
    file = resources.files("pyomo_sed.cases") / f"{name}.json"
    return case_from_data(parse_json(file.read_text("utf-8"), name), name)
