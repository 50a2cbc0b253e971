"""The table of case formats: how each is recognised, and which module reads it.

A format's module has `import_case(source: CaseSource) -> Imported`. One that holds many days
also has `import_records(source) -> (records, forecasts)`. Modules are imported on first use.
"""

import datetime
import importlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.formats.extras import require_extra
from pyomo_sed.formats.rts_gmlc.layout import tables_folder
from pyomo_sed.formats.source import CaseSource, Imported, as_date, find_file
from pyomo_sed.grid.messages import shown, suggestion
from pyomo_sed.grid.schema import Case

if TYPE_CHECKING:
    from pyomo_sed.records.read import Records

BUNDLED_CASES = ("ieee118", "ieee118-battery", "rts-gmlc")

Date = datetime.date | str


@dataclass(frozen=True)
class CaseFormat:
    """A kind of case. `library` is what its module needs, and `extra` the extra that brings it."""

    name: str
    module: str
    recognises: Callable[[CaseSource], bool]
    holds_dates: bool = False
    library: str | None = None
    extra: str | None = None

    def reader(self, path: str) -> ModuleType:
        if self.library and self.extra:
            require_extra(self.library, self.extra, f"{path}: reading {self.name}")
        return importlib.import_module(f"pyomo_sed.formats.{self.module}")


def _bundled(name: str) -> Callable[[CaseSource], bool]:
    # A case of that name wins, but another folder does not: it may well hold a study of this one.
    return lambda source: (
        source.path.lower() == name and not (os.path.isfile(source.path) or _is_rts_gmlc(source))
    )


def _is_rts_gmlc(source: CaseSource) -> bool:
    return tables_folder(source) is not None


def _named(*suffixes: str) -> Callable[[CaseSource], bool]:
    return lambda source: source.suffix in suffixes and not os.path.isdir(source.path)


def _is_pypsa(source: CaseSource) -> bool:
    return _named(".nc")(source) or find_file(source.path, "buses.csv") is not None


def _is_pandapower(source: CaseSource) -> bool:
    return _json_with("_class", "_object")(source) or _json_with("bus", "ext_grid")(source)


def _json_with(*keys: str) -> Callable[[CaseSource], bool]:
    return lambda source: _may_be_json(source) and source.has_keys(*keys)


def _may_be_json(source: CaseSource) -> bool:
    if not os.path.exists(source.path):
        return bool(source.suffix)  # the reader says that it is missing
    return not os.path.isdir(source.path) and source.suffix not in (".xlsx", ".csv", ".parquet")


# The first that recognises a source reads it.
FORMATS = (
    CaseFormat("the bundled ieee118", "bundled", _bundled("ieee118")),
    CaseFormat("the bundled ieee118-battery", "bundled", _bundled("ieee118-battery")),
    CaseFormat("the bundled rts-gmlc", "rts_gmlc.bundled", _bundled("rts-gmlc"), holds_dates=True),
    CaseFormat("RTS-GMLC's folder", "rts_gmlc.folder", _is_rts_gmlc, holds_dates=True),
    CaseFormat("a MATPOWER file (.m)", "matpower.importing", _named(".m")),
    CaseFormat("a MATPOWER file (.mat)", "matpower.mat_file", _named(".mat")),
    CaseFormat(
        "a PSS/E RAW file (.raw)", "psse.reading", _named(".raw"), library="powerio", extra="psse"
    ),
    CaseFormat(
        "a PyPSA network (.nc, or a folder)",
        "pypsa.reading",
        _is_pypsa,
        holds_dates=True,
        library="pypsa",
        extra="pypsa",
    ),
    CaseFormat(
        "a pandapower network (.json)",
        "pandapower.reading",
        _is_pandapower,
        library="pandapower",
        extra="pandapower",
    ),
    CaseFormat("a PGLib-UC file (.json)", "pglib_uc", _json_with("thermal_generators")),
    CaseFormat("a JSON case (.json)", "json_case", _may_be_json),
)


def load_case(source: PathLike, *, date: Date | None = None) -> Case:
    """The case in a file or folder of any known format, or the bundled one of that name.

    `date`, such as "2020-07-06", picks a day of a source that holds many: `rts-gmlc`, RTS-GMLC's
    own folder or a PyPSA network.
    """
    return import_case(source, date=date).case


def import_case(source: PathLike, *, date: Date | None = None) -> Imported:
    """As `load_case`, with the reader's notes on what it assumed and dropped."""
    kind, opened = _recognised(source, date)
    if date is not None and not kind.holds_dates:
        raise InputError(f"{opened.path}: {kind.name} has no dates, so --date cannot pick one")
    imported: Imported = kind.reader(opened.path).import_case(opened)
    return imported


def holds_dates(source: PathLike) -> bool:
    """Whether `load_case` takes a date for this source."""
    return _recognised(source)[0].holds_dates


def case_records(source: PathLike) -> "tuple[Records | None, Records | None]":
    """The records and the forecasts that come with a case, each None if it brings none."""
    kind, opened = _recognised(source)
    if not kind.holds_dates:
        return None, None
    records, forecasts = kind.reader(opened.path).import_records(opened)
    return records, forecasts


def _recognised(source: PathLike, date: Date | None = None) -> tuple[CaseFormat, CaseSource]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case is loaded from a path or a bundled name, not {shown(source)}")
    opened = CaseSource(os.fspath(source), None if date is None else as_date(date))
    for kind in FORMATS:
        if kind.recognises(opened):
            return kind, opened
    name = opened.path
    if not Path(name).exists():
        hint = suggestion(name, BUNDLED_CASES) or f" ({', '.join(BUNDLED_CASES)})"
        raise InputError(f"{name}: there is no such file or bundled case{hint}")
    known = "; ".join(kind.name for kind in FORMATS)
    raise InputError(f"{name}: this is not a case. A case is one of these: {known}")
