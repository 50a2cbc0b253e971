"""The cases that come with the package; `cases/README.md` has their sources."""

import functools
from importlib import resources

from pyomo_sed.formats.json_case import case_from_data
from pyomo_sed.formats.json_text import parse_json
from pyomo_sed.formats.source import CaseSource, Imported
from pyomo_sed.grid.schema import Case


def import_case(source: CaseSource) -> Imported:
    return Imported(bundled_case(source.path.lower()))


@functools.cache
def bundled_case(name: str) -> Case:
    file = resources.files("pyomo_sed.cases") / f"{name}.json"
    return case_from_data(parse_json(file.read_text("utf-8"), name), name)
