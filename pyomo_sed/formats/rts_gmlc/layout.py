"""Where RTS-GMLC keeps its tables."""

from pathlib import Path

from pyomo_sed.formats.source import CaseSource, find_file


def tables_folder(source: CaseSource) -> Path | None:
    """SourceData, given itself, the folder above it or the repository's top; else None."""
    for steps in ((), ("SourceData",), ("RTS_Data", "SourceData")):
        if table := find_file(source.path, *steps, "gen.csv"):
            return table.parent
    return None
