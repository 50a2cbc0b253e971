"""JSON text, for cases and stored results alike: its limits, its faults and its version."""

import itertools
import json
import re
from typing import Any

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.grid.messages import shown

MAX_NESTING = 100

_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^][{}"]++)++', re.DOTALL)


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


def require_version(version: Any, known: int, name: PathLike) -> None:
    """Refuse a file of a version after `known`, or one that does not state its version."""
    if type(version) in (int, float) and version > known:
        raise InputError(
            f"{name}: version {shown(version)} is newer than this release reads ({known}); "
            "upgrade pyomo-sed"
        )
    if version not in range(1, known + 1) or isinstance(version, bool):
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
