"""A file as tables, by its content: delimited text, Parquet, or the sheets of a workbook."""

import contextlib
import csv
import datetime
import functools
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from pyomo_sed.errors import InputError
from pyomo_sed.files import MAX_FILE_BYTES, PathLike, decode, read_bytes
from pyomo_sed.records.layout import text_table
from pyomo_sed.records.memory import out_of_memory, require_memory
from pyomo_sed.records.table import Table, frame_table

MAX_CELLS = MAX_FILE_BYTES // 8
SHEET = ", sheet "  # between the names of a workbook and its sheet
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"CDF\x01": "NetCDF; export it as CSV, or pass xarray's to_dataframe() to the library",
    b"CDF\x02": "NetCDF; export it as CSV, or pass xarray's to_dataframe() to the library",
    b"\x89HDF": "NetCDF or HDF5; export it as CSV, or pass a DataFrame to the library",
    b"GRIB": "GRIB; export it as CSV, or pass a DataFrame to the library",
}


def read_tables(
    path: PathLike,
    *,
    headings_needed: bool = True,
    lone_column: bool = False,
    encoding: str | None = None,
) -> list[Table]:
    """The file's table, or one for each sheet that holds a table."""
    layout = functools.partial(text_table, headings_needed=headings_needed, lone_column=lone_column)
    with contextlib.suppress(MemoryError):
        data, name = read_bytes(path), str(path)
        stem = Path(name.removesuffix(".gz")).stem
        for magic, advice in _UNSUPPORTED.items():
            if data.startswith(magic):
                raise InputError(f"{name}: this is {advice}")
        if data.startswith(b"PAR1"):
            return [_parquet_table(data, name, stem)]
        if data.startswith(b"PK\x03\x04"):
            return _sheet_tables(data, name, stem, layout)
        text = decode(data, name, encoding)
        del data  # a large file would otherwise be held twice while it is parsed
        return [layout(text, name, stem)]
    raise out_of_memory(str(path))


def _sheet_tables(
    data: bytes, name: str, stem: str, layout: Callable[[str, str, str], Table]
) -> list[Table]:
    tables, faults = [], []
    for title, text in sheet_texts(data, name).items():
        try:
            sheet = layout(text, f"{name}{SHEET}{title}", title)
        except InputError as error:
            faults.append(error)
        else:
            # A workbook's numbers are typed, so their points are decimal ones.
            sheet.row_word, sheet.delimiter, sheet.doubtful_mark = "row", "", ""
            tables.append(sheet)
    if not tables:
        raise faults[0] if faults else InputError(f"{name}: the workbook is empty")
    if len(tables) == 1:
        tables[0].stem = stem
    tables[0].notes += [f"left out {fault}" for fault in faults]
    return tables


def _parquet_table(data: bytes, name: str, stem: str) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        cells = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
        if cells > MAX_CELLS:
            raise InputError(f"{name}: {cells:,} cells are more than the limit of {MAX_CELLS:,}")
        packed_bytes = sum(group.total_byte_size for group in groups)
        require_memory(name, rows=file.metadata.num_rows, cells=cells, other_bytes=packed_bytes)
        # A text that is stored once for many rows must not be copied into each of them.
        texts = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY"]
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
        frame = file.read(use_threads=False).to_pandas(use_threads=False, ignore_metadata=True)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as many kinds of error
        raise InputError(f"{name}: the Parquet data is damaged ({error})") from None
    # pandas stores an index that has no name under one of its own making.
    unnamed = [column for column in frame if str(column).startswith("__index_level_")]
    if unnamed:
        frame = frame.set_index(unnamed).rename_axis([None] * len(unnamed))
    return frame_table(frame, name, stem)


def sheet_texts(data: bytes, name: str) -> dict[str, str]:
    """Each visible sheet that holds anything, as tab-separated text."""
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{name}: a zip archive but no .xlsx workbook; unpack or convert it")
        if sum(member.file_size for member in members) > MAX_FILE_BYTES:
            raise InputError(f"{name}: unpacks past the limit of {MAX_FILE_BYTES >> 20:,} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                if sheet.sheet_state == "visible":
                    texts[sheet.title] = _as_text(sheet.iter_rows(values_only=True), name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as many kinds of error
        raise InputError(f"{name}: the workbook is damaged ({error})") from None
    return {title: text for title, text in texts.items() if text.strip()}


def _as_text(rows: Iterator[tuple[object, ...]], name: str) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells += 1 + len(row)
        if cells > MAX_CELLS:
            raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells")
        writer.writerow(map(_cell_text, row))
    return text.getvalue()


def _cell_text(value: object) -> str:
    # A spreadsheet stores 24:00 as a duration, or as the first day of its calendar.
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if value == datetime.datetime(1900, 1, 1):
        return "24:00"
    return "" if value is None else " ".join(str(value).split())
