"""Which reader a case's file goes to."""

import os
from importlib import resources
from pathlib import Path

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, read_text
from pyomo_sed.formats.json_case import MAX_CASE_BYTES, case_from_data, file_kind, parse_json
from pyomo_sed.grid.messages import shown, suggestion
from pyomo_sed.grid.schema import Case

BUNDLED_CASES = ("ieee118",)


def load_case(source: PathLike) -> Case:
    """The case in a `.json`, `.m` or `.m.gz` file, or the bundled one of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case is loaded from a path or a bundled name, not {shown(source)}")
    name = os.fspath(source)
    if not os.path.isfile(name) and name.lower() in BUNDLED_CASES:
        bundled = resources.files("pyomo_sed.cases") / f"{name.lower()}.json"
        return case_from_data(parse_json(bundled.read_text("utf-8"), name), name)
    if not os.path.exists(name) and not Path(name).suffix:
        hint = suggestion(name, BUNDLED_CASES) or f" ({', '.join(BUNDLED_CASES)})"
        raise InputError(f"{name}: there is no such file or bundled case{hint}")
    if is_matpower(name):
        from pyomo_sed.formats.matpower.importing import import_matpower

        return import_matpower(name).case
    if file_kind(name) in (".mat", ".raw", ".xlsx", ".csv"):
        raise InputError(
            f"{name}: a case is a .json, .m or .m.gz file; MATPOWER's savecase writes a .m file"
        )
    return case_from_data(parse_json(read_text(name, MAX_CASE_BYTES), name), name)


def is_matpower(path: PathLike) -> bool:
    return file_kind(path) == ".m"
