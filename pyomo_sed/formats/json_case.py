"""The project's own case format, in JSON."""

import itertools
import json
import os
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, write_atomically
from pyomo_sed.grid.fields import as_word
from pyomo_sed.grid.messages import explain, shown
from pyomo_sed.grid.schema import Case

MAX_CASE_BYTES = 256 * 1024**2
MAX_NESTING = 100

_FORMAT = Case.model_fields["format"].default
_VERSION = Case.model_fields["version"].default
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^][{}"]++)++', re.DOTALL)


def save_case(case: Case, path: PathLike) -> None:
    """Write a case as JSON, one component a line, leaving out what has its default value."""
    if not (isinstance(case, Case) and isinstance(path, str | os.PathLike)):
        raise InputError(f"save_case takes a Case and a path, not {shown(case)} and {shown(path)}")
    if file_kind(path) == ".m" or Path(path).suffix.lower() == ".gz":
        raise InputError(f"{path}: a case is saved as plain JSON; name the file .json")
    given = case.model_dump(mode="json", exclude_defaults=True)
    stated = {"format", "version", "period_hours", "shedding_cost"}
    entries = [
        f"  {_compact(key)}: {_laid_out(given.get(key, value))}"
        for key, value in case
        if key in given or key in stated
    ]
    write_atomically(path, "{\n" + ",\n".join(entries) + "\n}\n")


def file_kind(path: PathLike) -> str:
    """A file's extension in lower case, looking through `.gz`."""
    return Path(os.fspath(path).lower().removesuffix(".gz")).suffix


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a case file as `save_case` spells it, for editors and other tools."""
    schema = Case.model_json_schema()
    schema["required"] = ["format", "version", *schema["required"]]
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def parse_json(text: str, name: PathLike) -> Any:
    """JSON data. The second use of a key in one object is kept, with a space after its name."""
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    steps = (1 if bracket in "[{" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text))
    if any(depth > MAX_NESTING for depth in itertools.accumulate(steps)):
        raise InputError(f"{name}: nested more deeply than the limit of {MAX_NESTING} levels")
    try:
        return json.loads(text, object_pairs_hook=_keeping_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name}: {place}: not valid JSON: {_json_cause(error)}") from None
    except ValueError:
        raise InputError(f"{name}: a number has thousands of digits") from None


def case_from_data(data: Any, name: PathLike) -> Case:
    """The case that a file's JSON data describes."""
    if not isinstance(data, dict):
        raise InputError(f"{name}: a case is a JSON object, not {shown(data)}")
    header = {as_word(key): value for key, value in data.items()}
    if as_word(header.get("format")) != _FORMAT:
        found = f", not {shown(header['format'])}" if "format" in header else ""
        raise InputError(f'{name}: not a case: it needs "format": "{_FORMAT}"{found}')
    require_version(header.get("version"), _VERSION, name)
    data = {key: value for key, value in data.items() if as_word(key) != "$schema"}
    try:
        return Case.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error, data, str(name))) from None


def require_version(version: Any, known: int, name: PathLike) -> None:
    """Refuse a file that a later release wrote, or that does not say which did."""
    if type(version) in (int, float) and version > known:
        raise InputError(
            f"{name}: version {shown(version)} is newer than this release reads ({known}); "
            "upgrade pyomo-sed"
        )
    if version != known or isinstance(version, bool):
        found = "" if version is None else f", not {shown(version)}"
        raise InputError(f'{name}: it needs "version": {known}{found}')


def _keeping_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Validation ignores spaces round a key, so it will see the repeat, and it knows the place.
    entries = dict(pairs)
    if len(entries) < len(pairs):
        entries = {}
        for key, value in pairs:
            entries[f"{key} " if key in entries else key] = value
    return entries


def _json_cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after:
        return "the file ends too soon"
    if before.endswith(",") and after[0] in "]}":
        return f"remove the comma before {after[0]}"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if after.startswith(("function", "%", "mpc")):
        return "a MATPOWER file's name must end in .m"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at")


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _laid_out(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(f"    {_compact(entry)}" for entry in value) + "\n  ]"
    return _compact(value)
