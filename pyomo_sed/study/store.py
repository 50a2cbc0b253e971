"""A study in a folder: `summary.json`, `study.npz` and `costs.csv`.

The summary is written last and holds the archive's hash, so a folder has a whole study or none.
"""

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, as_folder, atomic_path, read_text, write_atomically
from pyomo_sed.formats.json_case import case_from_data, parse_json, require_version
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.provenance import Inputs
from pyomo_sed.study.result import FORMAT, VERSION, Checks, Study, Summary
from pyomo_sed.wind.model import WindModel

SUMMARY_FILE = "summary.json"
ARRAYS_FILE = "study.npz"
COSTS_FILE = "costs.csv"
_PLAIN_ARRAYS = ("costs", "wind_mw", "is_solved", "recorded_costs")


def save_study(study: Study, folder: PathLike) -> None:
    folder = Path(folder)
    with atomic_path(folder / ARRAYS_FILE) as scratch:
        _write_archive(scratch, _arrays(study))
        digest = _file_hash(scratch)
    rows = enumerate(zip(study.costs.tolist(), study.is_solved.tolist(), strict=True))
    lines = (f"{k},{cost!r},{'solver' if solved else 'emulator'}\n" for k, (cost, solved) in rows)
    write_atomically(folder / COSTS_FILE, "sample,cost,source\n" + "".join(lines))
    summary = study.to_dict() | {"arrays_hash": digest}
    write_atomically(folder / SUMMARY_FILE, json.dumps(summary, indent=1, allow_nan=False) + "\n")


def load_study(folder: PathLike) -> Study:
    """Reopen what `run_study(out=...)` or `pyomo-sed study --out` stored. Nothing is solved."""
    if isinstance(folder, str | os.PathLike) and Path(folder).name == SUMMARY_FILE:
        folder = Path(folder).parent if os.path.isfile(folder) else folder
    folder = as_folder(folder)
    if not holds_study(folder):
        unfinished = any(folder.glob("journal-*.log"))
        advice = "run its command again to finish it" if unfinished else "make one with --out"
        raise InputError(f"{folder}: holds no finished study ({SUMMARY_FILE} is missing); {advice}")
    summary, digest = _read_summary(folder)
    path = folder / ARRAYS_FILE
    try:
        if _file_hash(path) != digest:
            raise ValueError(f"it is not the one that {SUMMARY_FILE} describes")
        with np.load(path, allow_pickle=False) as archive:
            return _study(summary, dict(archive), path)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be used: {cause}. Run the study again, with --overwrite"
        ) from None


def holds_study(folder: PathLike) -> bool:
    try:
        return (Path(folder) / SUMMARY_FILE).exists()
    except OSError as error:
        raise InputError(f"{folder}: cannot be opened: {error.strerror}") from None


def reopen_same(folder: PathLike, inputs: Inputs) -> Study:
    """The folder's finished study, which must be of these very inputs."""
    if differences := inputs.differences(_read_summary(Path(folder))[0].inputs):
        raise InputError(
            f"{folder}: holds a finished study that differs in its {', '.join(differences)}; "
            "choose another folder, or replace it with --overwrite"
        )
    return load_study(folder)


def _read_summary(folder: Path) -> tuple[Summary, Any]:
    path = folder / SUMMARY_FILE
    data = parse_json(read_text(path), path)
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'{path}: not a stored study: its format is not "{FORMAT}"')
    require_version(data.get("version"), VERSION, path)
    try:
        # pydantic takes a config for a container of dataclasses, but not for one alone.
        checker = pydantic.TypeAdapter(tuple[Summary], config={"allow_inf_nan": False})
        return checker.validate_python([data])[0], data.get("arrays_hash")
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:]))
        raise InputError(
            f"{path}: {place}: {first['msg']}. Run the study again, with --overwrite"
        ) from None


def _arrays(study: Study) -> dict[str, Any]:
    wind_arrays, wind_data = study.wind.to_arrays()
    arrays = {name: getattr(study, name) for name in _PLAIN_ARRAYS}
    for name, text in (("case", study.case.model_dump_json()), ("wind", json.dumps(wind_data))):
        arrays[f"{name}_json"] = np.frombuffer(text.encode(), np.uint8)
    groups = {
        "wind": wind_arrays,
        "emulator": study.emulator.to_arrays(),
        "cross_validated": vars(study.cross_validated),
        "validated": vars(study.validated) if study.validated else {},
    }
    return arrays | {f"{g}.{name}": v for g, group in groups.items() for name, v in group.items()}


def _study(summary: Summary, arrays: Mapping[str, Any], path: Path) -> Study:
    def group(prefix: str) -> dict[str, Any]:
        parts = ((name.partition("."), values) for name, values in arrays.items())
        return {name: values for (start, _, name), values in parts if start == prefix}

    return Study(
        **vars(summary),
        **{name: arrays[name] for name in _PLAIN_ARRAYS},
        case=case_from_data(json.loads(arrays["case_json"].tobytes()), path),
        wind=WindModel.from_arrays(group("wind"), json.loads(arrays["wind_json"].tobytes())),
        cross_validated=Checks(**group("cross_validated")),
        validated=Checks(**group("validated")) if summary.validation else None,
        emulator=Emulator.from_arrays(group("emulator")),
    )


def _write_archive(path: Path, arrays: Mapping[str, Any]) -> None:
    """As `np.savez_compressed`, at a level that is several times as fast."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def _file_hash(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
