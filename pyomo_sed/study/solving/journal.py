"""Finished solves on disk, so that an interrupted run solves only what is missing.

The file's name holds the model's hash. It is a sequence of lines, each a checksum and a JSON
object: first the format and version, then one solved day a line, keyed by the hash of its wind.
A line that a kill or a full disk cut short fails its checksum and is solved again.
"""

import contextlib
import hashlib
import json
import os
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.grid.network import Floats
from pyomo_sed.study.solving.days import SolvedDays

_HEADER = {"format": "pyomo-sed-journal", "version": 1}
_SYNC_SECONDS = 2.0


def wind_key(wind_mw: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(wind_mw + 0.0, "<f8").tobytes()).hexdigest()[:32]


class Journal:
    def __init__(self, folder: PathLike, model_hash: str) -> None:
        self.path = Path(folder) / f"journal-{model_hash[:24]}.log"
        self.days: dict[str, SolvedDays] = {}
        self._synced = time.monotonic()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            has_header = self._read()
        except OSError as error:
            raise InputError(f"{self.path}: cannot be opened: {error.strerror}") from None
        if not has_header:
            self._append([_HEADER])

    def add(self, days: dict[str, SolvedDays]) -> None:
        self._append(
            [
                {"wind": key, **{name: values[0].tolist() for name, values in day.arrays().items()}}
                for key, day in days.items()
            ]
        )

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()

    def _read(self) -> bool:
        has_header = False
        with contextlib.suppress(FileNotFoundError), open(self.path, "rb") as file:
            for line in file:
                checksum, _, text = line.rstrip(b"\n").partition(b" ")
                if checksum != _checksum(text) or not text:
                    continue
                record = json.loads(text)
                if "wind" in record:
                    key = record.pop("wind")
                    arrays = {name: np.array([values], float) for name, values in record.items()}
                    self.days[key] = SolvedDays.from_arrays(arrays)
                elif record == _HEADER:
                    has_header = True
                else:
                    raise InputError(
                        f"{self.path}: a later pyomo-sed wrote this; upgrade, or delete it"
                    )
        return has_header

    def _append(self, records: list[dict[str, Any]]) -> None:
        texts = (json.dumps(record, separators=(",", ":")).encode() for record in records)
        # Each line starts with its line end, which also closes one that was cut short.
        content = b"".join(b"\n" + _checksum(text) + b" " + text for text in texts)
        try:
            with open(self.path, "ab") as file:
                file.write(content)
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written: {error.strerror}. The solves so far are kept; "
                "mend that and run the same command again"
            ) from None


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
