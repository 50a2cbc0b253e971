"""A comparison in a folder: `costs.csv`, and then `summary.json`, which holds that table's hash."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pydantic
from numpy.typing import NDArray

from pyomo_sed.decisions.comparing.result import FORMAT, VERSION, Comparison, ComparisonSummary
from pyomo_sed.errors import InputError
from pyomo_sed.files import read_text, write_atomically
from pyomo_sed.formats.json_case import parse_json, require_version
from pyomo_sed.grid.network import Floats
from pyomo_sed.study.provenance import Inputs
from pyomo_sed.study.store import COSTS_FILE, SUMMARY_FILE

_ADVICE = "choose another folder, or replace it with --overwrite"


def save_comparison(comparison: Comparison, folder: Path) -> None:
    """Columns are numbered like the options, so no user's text reaches a spreadsheet."""
    header = ["sample", *(f"cost_{k}" for k in range(len(comparison.options))), "source"]
    rows = zip(comparison.costs.T.tolist(), comparison.is_solved.tolist(), strict=True)
    lines = (
        [str(sample), *map(repr, costs), "solver" if is_solved else "emulator"]
        for sample, (costs, is_solved) in enumerate(rows)
    )
    table = "".join(",".join(line) + "\n" for line in (header, *lines))
    write_atomically(folder / COSTS_FILE, table)
    summary = comparison.to_dict() | {"costs_hash": _hash(table)}
    write_atomically(folder / SUMMARY_FILE, json.dumps(summary, indent=1, allow_nan=False) + "\n")


def reopen_same(
    folder: Path, inputs: dict[str, Inputs]
) -> tuple[ComparisonSummary, Floats, NDArray[np.bool_]]:
    """The summary, costs and solved samples of a comparison of these very inputs."""
    summary, costs_hash = _read_summary(folder / SUMMARY_FILE)
    differences = (
        {"cases"} if [option.name for option in summary.options] != list(inputs) else set()
    )
    for option, wanted in zip(summary.options, inputs.values(), strict=False):
        differences |= {"cases" if d == "case" else d for d in wanted.differences(option.inputs)}
    if differences:
        raise InputError(
            f"{folder}: holds a finished comparison that differs in its "
            f"{', '.join(sorted(differences))}; {_ADVICE}"
        )
    table = read_text(folder / COSTS_FILE) if (folder / COSTS_FILE).exists() else ""
    if _hash(table) != costs_hash:
        raise InputError(f"{folder / COSTS_FILE}: is missing or was changed; {_ADVICE}")
    cells = np.loadtxt(io.StringIO(table), dtype=str, delimiter=",", skiprows=1)
    return summary, cells[:, 1:-1].astype(float).T, cells[:, -1] == "solver"


def _read_summary(path: Path) -> tuple[ComparisonSummary, object]:
    try:
        data = parse_json(read_text(path), path)
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path}: holds something other than a comparison; {_ADVICE}")
    require_version(data.get("version"), VERSION, path)
    try:
        return pydantic.TypeAdapter(ComparisonSummary).validate_python(data), data.get("costs_hash")
    except pydantic.ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: {place} is damaged; {_ADVICE}") from None


def _hash(table: str) -> str:
    return hashlib.sha256(table.encode()).hexdigest()
