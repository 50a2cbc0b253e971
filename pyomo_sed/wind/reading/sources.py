"""Which files belong to which farm, and which series belong to one site."""

import glob
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike
from pyomo_sed.wind.history import HOURS_PER_DAY
from pyomo_sed.wind.reading.formats import read_tables
from pyomo_sed.wind.reading.hourly import Hourly
from pyomo_sed.wind.reading.stamps import has_time
from pyomo_sed.wind.reading.table import Table, frame_table
from pyomo_sed.wind.sites import find_name, listed, split_farm

Source: TypeAlias = "PathLike | pd.DataFrame | Sequence[Source] | Mapping[str, Source]"


def parse_sources(texts: Sequence[str]) -> Source:
    """The command line's repeated `[FARM=]FILE` as a source for `read_wind`."""
    return [path if farm is None else {farm: path} for farm, path in map(split_farm, texts)]


def tables_of(source: Source, farm: str | None = None) -> Iterator[tuple[str | None, Table]]:
    """Every table in the source, with the farm that it was given for."""
    if isinstance(source, pd.DataFrame | pd.Series):
        name = f"the DataFrame of {farm}" if farm else "the DataFrame"
        frame = source.to_frame(source.name or "speed") if source.ndim == 1 else source
        yield farm, frame_table(frame, name, "wind")
    elif isinstance(source, str | os.PathLike):
        for path in _paths(os.fspath(source)):
            tables = read_tables(path)
            timed = [table for table in tables if len(tables) == 1 or _holds_records(table)]
            timed = timed or tables[:1]
            if len(timed) < len(tables):
                skipped = [table.stem for table in tables if all(table is not t for t in timed)]
                timed[0].notes.append(f"sheets without records are left out: {listed(skipped)}")
                timed[0].stem = Path(path).stem if len(timed) == 1 else timed[0].stem
            yield from ((farm, table) for table in timed)
    elif isinstance(source, Mapping):
        for name, part in source.items():
            yield from tables_of(part, str(name))
    elif isinstance(source, Sequence | Iterator) and not isinstance(source, bytes | io.IOBase):
        for part in source:
            yield from tables_of(part, farm)
    else:
        raise InputError(
            "wind records are a path, a glob, a DataFrame, a list of those, or a mapping from "
            f"farm to those, not {type(source).__name__}"
        )


def _holds_records(sheet: Table) -> bool:
    return len(sheet.cells) >= HOURS_PER_DAY and has_time(sheet)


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


def group_by_site(
    series: Sequence[tuple[str | None, Hourly]], notes: list[str]
) -> dict[str, list[Hourly]]:
    """Each site's series, in the order given. All that is given for a farm is averaged into it."""
    nameless = [part for farm, part in series if farm is None and part.site is None]
    file_names = iter(_names_from_files(nameless, notes))
    sites: dict[str, list[Hourly]] = {}
    for farm, part in series:
        sites.setdefault(farm or part.site or next(file_names), []).append(part)
    for farm in dict.fromkeys(farm for farm, _ in series if farm):
        # A table of many sites that has the farm among them is not a table of its turbines.
        own = find_name(farm, list({part.site for part in sites[farm] if part.site}))
        if own:
            sites[farm] = [part for part in sites[farm] if part.site in (own, None)]
    return sites


def _names_from_files(parts: list[Hourly], notes: list[str]) -> list[str]:
    """Files that cover the same time are sites; files that follow each other are one site."""
    if len(parts) < 2:
        return [part.table.stem for part in parts]
    stems = [part.table.stem for part in parts]
    undated = [_undated(stem) for stem in stems]
    folders = [Path(part.table.name).parent.name or part.table.stem for part in parts]
    joined = [undated[0]] * len(parts)
    for names in (stems, undated, folders, joined):
        groups: dict[str, list[Hourly]] = {}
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
            "give each as FARM=FILE"
        )
    return stems


def _undated(stem: str) -> str:
    return (
        re.sub(r"[ _.-]*(?<!\d)(19|20)\d\d([_-]?\d\d){0,2}(?!\d)", "", stem).strip(" _.-") or "wind"
    )


def _overlap(group: list[Hourly]) -> bool:
    hours = np.concatenate([part.hours for part in group])
    return len(np.unique(hours)) < 0.9 * len(hours)


def _contemporary(groups: list[list[Hourly]]) -> bool:
    starts = [min(part.hours[0] for part in group) for group in groups]
    ends = [max(part.hours[-1] for part in group) for group in groups]
    shortest = min(end - start for start, end in zip(starts, ends, strict=True))
    return bool(min(ends) - max(starts) >= 0.1 * shortest)
