"""Which files were given for which series, and which parts of them make one series."""

import glob
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.records.calendar import HOURS_PER_DAY
from pyomo_sed.records.loading import read_tables
from pyomo_sed.records.names import folded, listed, split_named_file
from pyomo_sed.records.stamps import has_dates
from pyomo_sed.records.steps import Stepped
from pyomo_sed.records.table import Table, frame_table

Source: TypeAlias = PathLike | pd.DataFrame | Sequence["Source"] | Mapping[str, "Source"]


@dataclass(frozen=True)
class Subject:
    """What the tables are about, in the words that names and messages need."""

    records: str  # such as "wind records"
    owner: str  # what a file may be given for, such as "farm"
    quantity: str  # the heading of a pandas Series that has no name
    stem: str  # the name of a series that has no other
    headings_needed: bool


def parse_sources(texts: Sequence[str], word: str = "FARM") -> Source:
    """The command line's repeated `[NAME=]FILE` as a source."""
    pairs = (split_named_file(text, word) for text in texts)
    return [path if name is None else {name: path} for name, path in pairs]


def tables_of(
    source: Source, subject: Subject, encoding: str | None, owner: str | None = None
) -> Iterator[tuple[str | None, Table]]:
    """Every table in the source, with the name that it was given for."""
    if isinstance(source, pd.DataFrame | pd.Series):
        name = f"the DataFrame of {owner}" if owner else "the DataFrame"
        frame = source.to_frame(source.name or subject.quantity) if source.ndim == 1 else source
        yield owner, frame_table(frame, name, subject.stem)
    elif isinstance(source, str | os.PathLike):
        for path in _paths(os.fspath(source)):
            tables = read_tables(path, headings_needed=subject.headings_needed, encoding=encoding)
            timed = [table for table in tables if len(tables) == 1 or _holds_records(table)]
            timed = timed or tables[:1]
            if len(timed) < len(tables):
                skipped = [table.stem for table in tables if all(table is not t for t in timed)]
                timed[0].notes.append(f"sheets without records are left out: {listed(skipped)}")
                timed[0].stem = Path(path).stem if len(timed) == 1 else timed[0].stem
            yield from ((owner, table) for table in timed)
    elif isinstance(source, Mapping):
        for name, part in source.items():
            yield from tables_of(part, subject, encoding, str(name))
    elif isinstance(source, Sequence | Iterator) and not isinstance(source, bytes | io.IOBase):
        for part in source:
            yield from tables_of(part, subject, encoding, owner)
    else:
        raise InputError(
            f"{subject.records} are a path, a glob, a DataFrame, a list of those, or a mapping "
            f"from {subject.owner} to those, not {type(source).__name__}"
        )


def _holds_records(sheet: Table) -> bool:
    return max(sheet.cells.shape) >= HOURS_PER_DAY and has_dates(sheet)


def _paths(pattern: str) -> list[str]:
    pattern = os.path.expanduser(pattern)  # a shell leaves the ~ in FARM=~/file alone
    if os.path.isdir(pattern):
        example = os.path.join(pattern, "*.csv")
        raise InputError(f"{pattern}: this is a folder; give its files, such as '{example}'")
    if os.path.exists(pattern) or not re.search(r"[*?\[]", pattern):
        return [pattern]
    paths = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if not paths:
        raise InputError(f"{pattern}: no file matches")
    return paths


def site_names(
    series: Sequence[tuple[str | None, Stepped]], subject: Subject, notes: list[str]
) -> list[str]:
    """Each part's site: the name that it was given for, or its own, or else its file's."""
    nameless = [part for owner, part in series if owner is None and part.site is None]
    file_names = iter(_names_from_files(nameless, subject, notes))
    names = [owner or part.site or next(file_names) for owner, part in series]
    # North in one file is NORTH in the next, unless one table has both.
    in_table: dict[tuple[int, str], set[str]] = {}
    for name, (_, part) in zip(names, series, strict=True):
        in_table.setdefault((id(part.table), folded(name)), set()).add(name)
    distinct = {key for (_, key), spellings in in_table.items() if len(spellings) > 1}
    first = {folded(name): name for name in reversed(names)}
    return [name if folded(name) in distinct else first[folded(name)] for name in names]


def _names_from_files(parts: list[Stepped], subject: Subject, notes: list[str]) -> list[str]:
    """Files that cover the same time are sites; files that follow each other are one site."""
    if len(parts) < 2:
        return [part.table.stem for part in parts]
    stems = [part.table.stem for part in parts]
    undated = [_undated(stem) or subject.stem for stem in stems]
    folders = [Path(part.table.name).parent.name or part.table.stem for part in parts]
    joined = [undated[0]] * len(parts)
    for names in (stems, undated, folders, joined):
        groups: dict[str, list[Stepped]] = {}
        for name, part in zip(names, parts, strict=True):
            groups.setdefault(name, []).append(part)
        if not any(map(_overlap, groups.values())) and _contemporary(list(groups.values())):
            for name, group in groups.items():
                if len(group) > 1:
                    notes.append(f"{len(group)} files that follow each other are joined as {name}")
            return names
    if len(set(stems)) < len(stems):
        raise InputError(
            f"cannot tell which sites {listed([part.table.name for part in parts], 6)} belong to; "
            f"give each as {subject.owner.upper()}=FILE"
        )
    return stems


def _undated(stem: str) -> str:
    return re.sub(r"[ _.-]*(?<!\d)(19|20)\d\d([_-]?\d\d){0,2}(?!\d)", "", stem).strip(" _.-")


def _overlap(group: list[Stepped]) -> bool:
    steps = np.concatenate([part.steps for part in group])
    return len(np.unique(steps)) < 0.9 * len(steps)


def _contemporary(groups: list[list[Stepped]]) -> bool:
    starts = [min(part.steps[0] for part in group) for group in groups]
    ends = [max(part.steps[-1] for part in group) for group in groups]
    shortest = min(end - start for start, end in zip(starts, ends, strict=True))
    return bool(min(ends) - max(starts) >= 0.1 * shortest)
