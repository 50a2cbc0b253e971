"""A file as tables, by its content: delimited text, Parquet, or the sheets of a workbook."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from pyomo_sed.errors import InputError
from pyomo_sed.files import MAX_FILE_BYTES, PathLike, decode, read_bytes
from pyomo_sed.wind.reading.layout import text_table
from pyomo_sed.wind.reading.table import Table, frame_table

MAX_CELLS = MAX_FILE_BYTES // 8
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"CDF\x01": "NetCDF; export it as CSV, or pass xarray's to_dataframe() to read_wind",
    b"CDF\x02": "NetCDF; export it as CSV, or pass xarray's to_dataframe() to read_wind",
    b"\x89HDF": "NetCDF or HDF5; export it as CSV, or pass a DataFrame to read_wind",
    b"GRIB": "GRIB; export it as CSV, or pass a DataFrame to read_wind",
}


def read_tables(path: PathLike, *, headings_needed: bool = True) -> list[Table]:
    """The file's table, or one for each sheet that holds a table."""
    data, name = read_bytes(path), str(path)
    stem = Path(name.removesuffix(".gz")).stem
    for magic, advice in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this is {advice}")
    if data.startswith(b"PAR1"):
        return [_parquet_table(data, name, stem)]
    if not data.startswith(b"PK\x03\x04"):
        return [text_table(decode(data, name), name, stem, headings_needed=headings_needed)]
    tables, faults = [], []
    for title, text in _sheets(data, name).items():
        try:
            sheet = text_table(
                text, f"{name}, sheet {title}", title, headings_needed=headings_needed
            )
        except InputError as error:
            faults.append(error)
        else:
            sheet.row_word = "row"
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
        too_large = file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS
        frame = None if too_large else file.read().to_pandas()
    except Exception as error:  # damage surfaces as many kinds of error
        raise InputError(f"{name}: the Parquet data is damaged ({error})") from None
    if frame is None:
        raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells")
    return frame_table(frame, name, stem)


def _sheets(data: bytes, name: str) -> dict[str, str]:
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
    except InputError:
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
