"""Opens a network's netCDF file or CSV folder through PyPSA. Nothing in them is run."""

import csv
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from pyomo_sed.errors import InputError
from pyomo_sed.files import read_bytes
from pyomo_sed.formats.component_table import read_cells
from pyomo_sed.formats.source import CaseSource
from pyomo_sed.formats.translation import Ledger, hushed, named
from pyomo_sed.grid.messages import counted

_MAX_UNPACKED_BYTES = 2 * 1024**3
_NETCDF_MARKS = (b"CDF", b"\x89HDF")
_ABOUT_THE_NETWORK = ("network", "snapshots", "investment_periods", "scenarios")
# The names under which PyPSA stores piecewise curves, which older releases pass over.
_CURVE = re.compile(r"(generators|links|storage_units|stores|processes)[-_](pw_\w+|\w+[-_]pw)\b")


def read_network(source: CaseSource, ledger: Ledger) -> Any:
    import pypsa

    # PyPSA would otherwise ask the internet for its newest release.
    offline = pypsa.option_context("general.allow_network_requests", False)
    with tempfile.TemporaryDirectory() as scratch, hushed(), offline:
        network = pypsa.Network()
        read = _read_folder if os.path.isdir(source.path) else _read_netcdf
        try:
            stored = read(network, source.path, Path(scratch), ledger)
        except InputError:
            raise
        except Exception as error:  # PyPSA raises whatever a damaged file leads it to
            failure = ledger.failure_of("PyPSA cannot read it", error)
            raise InputError(str(failure).replace(scratch, source.path)) from None
    if curves := [name for name in stored if _CURVE.match(name) and "capital_cost" not in name]:
        ledger.refuse("the table", curves, "it holds piecewise curves")
    return network


def _read_netcdf(network: Any, path: str, scratch: Path, ledger: Ledger) -> list[str]:
    import xarray

    content = read_bytes(path)
    if not content.startswith(_NETCDF_MARKS):
        raise ledger.error("this is not a netCDF file")
    (scratch / "network.nc").write_bytes(content)
    with xarray.open_dataset(scratch / "network.nc", engine="netcdf4") as data:
        if data.nbytes > _MAX_UNPACKED_BYTES:
            raise ledger.error(f"it unpacks to more than {_MAX_UNPACKED_BYTES >> 30} GB")
        if "buses_i" not in data.coords:
            raise ledger.error("this netCDF file is not a PyPSA network: it has no buses")
        network.import_from_netcdf(data)
        return [str(name) for name in data.data_vars]


def _read_folder(network: Any, path: str, scratch: Path, ledger: Ledger) -> list[str]:
    """PyPSA reads a copy in plain UTF-8 with commas, however a spreadsheet saved the tables."""
    kinds = {network.components[k].list_name: network.components[k] for k in network.all_components}
    stored, others = [], []
    for file in sorted(Path(path).iterdir()):
        name = file.name.lower().removesuffix(".gz")
        kind = name.removesuffix(".csv").partition("-")[0]
        if not name.endswith(".csv") or name.startswith((".", "~")):
            continue
        if kind not in kinds and kind not in _ABOUT_THE_NETWORK:
            others.append(file.name)
            continue
        stored.append(name)
        rows = _whole_rows(file)
        if "-" not in name:
            known = kinds[kind].defaults.index if kind in kinds else [h.lower() for h in rows[0]]
            rows[0] = [cell.lower() if cell.lower() in known else cell for cell in rows[0]]
        with open(scratch / name, "w", encoding="utf-8", newline="") as copy:
            csv.writer(copy).writerows(rows)
    if others:
        ledger.note(f"Dropped: {named('the file', others)}, which PyPSA does not read.")
    network.import_from_csv_folder(scratch, encoding="utf-8")
    return stored


def _whole_rows(file: Path) -> list[list[str]]:
    lines = read_cells(file)
    if not lines:
        raise InputError(f"{file}: it is empty")
    width = len(lines[0][1])
    for number, cells in lines:
        if any(cells[width:]) or len(cells) < width:
            raise InputError(
                f"{file}: line {number}: it has {counted(len(cells), 'cell')}, but there are "
                f"{counted(width, 'heading')}"
            )
    return [cells[:width] for _, cells in lines]
