"""Weather services whose headings are codes, and whose units only their manuals give."""

import re

from pyomo_sed.records.labels import read_label, vocabulary
from pyomo_sed.records.table import Table

# The service, headings that only it has, its speed columns (best first), and what they mean.
_SERVICES = (
    ("DWD", {"stations_id", "mess_datum"}, ("f", "ff", "ff_10"), "m/s"),
    ("KNMI", {"stn", "yyyymmdd"}, ("fh", "ff"), "0.1 m/s"),
    ("Meteostat", {"wspd", "wpgt"}, ("wspd",), "km/h"),
    ("Meteostat", {"wspd", "coco"}, ("wspd",), "km/h"),
    ("Meteostat", {"wspd", "rhum"}, ("wspd",), "km/h"),
    ("Meteostat", {"wspd", "dwpt"}, ("wspd",), "km/h"),
    ("Meteostat", {"wspd", "tsun"}, ("wspd",), "km/h"),
    ("the Iowa Environmental Mesonet", {"sknt"}, ("sknt",), "knots"),
    ("the Iowa Environmental Mesonet", {"sped", "valid"}, ("sped",), "mph"),
    ("NOAA's Integrated Surface Database", {"station", "wnd"}, ("wnd",), "0.1 m/s"),
)
_METEOSTAT = vocabulary("time date hour year month day station temp prcp snow wdir wspd pres")


def apply_service_conventions(table: Table) -> str | None:
    """Label a known service's speed column, and return its name."""
    columns = {column.casefold(): column for column in table.labels}
    for service, marks, speeds, unit in _SERVICES:
        column = next((columns[name] for name in speeds if name in columns), None)
        if column and marks <= set(columns) and table.labels[column].unit is None:
            if column.casefold() == "wnd":  # direction, its quality, type, speed, its quality
                coded = table.cells[column].astype("string")
                table.cells[column] = coded.str.extract(r"^\d+,.,.,(\d{4}),[^2367]$")[0]
            table.labels[column] = read_label(f"speed at 10 m ({unit})")
            table.notes.append(f"laid out as by {service}, where {column} is in {unit} at 10 m")
            return column
    return None


def unit_is_in_doubt(table: Table, column: str) -> bool:
    """Whether a service that is not in m/s may have written this column, which states no unit.

    NOAA's local climatological data come in mph or in m/s under one heading. Meteostat's km/h
    cannot be told from others' m/s once the columns that only it has are cut away.
    """
    headings = {name for name in table.labels if not name.startswith("unnamed")}
    like_meteostat = column == "wspd" and headings <= _METEOSTAT
    return like_meteostat or bool(re.fullmatch("hourlywindspeed", column, re.I))
