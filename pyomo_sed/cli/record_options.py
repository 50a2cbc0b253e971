"""The options for records of power and load that several commands share, and what they read."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyomo_sed.errors import InputError

if TYPE_CHECKING:
    from pyomo_sed.records.power_answers import PowerAnswers
    from pyomo_sed.records.records import Records


def option(flag: str, metavar: str, text: str) -> Any:
    """An option that shows no default."""
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


RecordsOption = Annotated[
    list[str] | None,
    option(
        "--records",
        "[SERIES=]FILE",
        "Recorded power or load, in MW or as shares, or a glob; repeatable.",
    ),
]
ForecastsOption = Annotated[
    list[str] | None,
    option(
        "--forecasts",
        "[SERIES=]FILE",
        "What had been forecast for the hours of the records, or a glob; repeatable. "
        "It may be the file of the records, if that has columns for both.",
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    option(
        "--column",
        "[SERIES=]NAME",
        "A column or zone to take from the records, or a pattern with *; repeatable. "
        "Name a series twice for its outcome and its forecast. Default: all.",
    ),
]
ReadAsOption = Annotated[
    list[str] | None,
    option(
        "--read-as",
        "KEY=VALUE",
        "What a file leaves open; repeatable: date-order=dmy|mdy|ymd, stamps=start|end, "
        "time-zone=ZONE, time-column=NAME, site-column=NAME, encoding=CODEPAGE. "
        "For power and load: unit=[SERIES=]kW|MW|GW|MWh|share|percent, size=[SERIES=]MW (the "
        "capacity of the plant that was recorded), decimal=MARK. For wind speeds: "
        "unit=m/s|km/h|knots|mph, power-column=NAME, measured-at=METRES, shear=EXPONENT.",
    ),
]

SHARED_KEYS = ("date-order", "stamps", "time-zone", "time-column", "site-column", "encoding")
POWER_KEYS = ("size", "decimal")
SPEED_KEYS = ("power-column", "shear", "measured-at")


def read_as_pairs(texts: list[str] | None) -> list[tuple[str, str]]:
    """Each `--read-as` as its key and value. A unit's key is "speed-unit" or "power-unit"."""
    from pyomo_sed.records.labels import speed_unit
    from pyomo_sed.records.power_units import named_unit

    keys, pairs = ("unit", *SHARED_KEYS, *POWER_KEYS, *SPEED_KEYS), []
    for text in texts or []:
        key, _, value = (part.strip() for part in text.partition("="))
        key = key.replace("_", "-")
        if key not in keys or not value:
            raise InputError(f"--read-as {text}: give KEY=VALUE, with a key from {', '.join(keys)}")
        if key == "unit":
            for_power = named_unit(value.rpartition("=")[2])
            if not (for_power or speed_unit(value)):
                raise InputError(
                    f"--read-as {text}: the unit is m/s, km/h, knots or mph for wind speeds, and "
                    "W, kW, MW, GW, kWh, MWh, GWh, share or percent for records"
                )
            key = "power-unit" if for_power else "speed-unit"
        pairs.append((key, value))
    return pairs


def number_of(key: str, value: str, example: str) -> float:
    """The value of a `--read-as` that is a number."""
    try:
        return float(value)
    except ValueError:
        raise InputError(f"--read-as {key}: give a number, such as {example}") from None


def power_answers(column: list[str] | None, read_as: list[str] | None) -> "PowerAnswers":
    """The options `--column` and `--read-as`, less what they say about wind speeds."""
    from pyomo_sed.records.power_answers import Ask, PowerAnswers

    pairs = read_as_pairs(read_as)
    units = dict(_for_series(value) for key, value in pairs if key == "power-unit")
    sizes = dict(_for_series(value) for key, value in pairs if key == "size")
    plain = {k.replace("-", "_"): v for k, v in pairs if k in (*SHARED_KEYS, "decimal")}
    cuts = [text.partition("=") for text in column or []]
    return PowerAnswers(
        asks=tuple(Ask(b, a.strip()) if a.strip() and b else Ask(a + eq + b) for a, eq, b in cuts),
        units=units,
        sizes_mw={series: number_of("size", size, "150") for series, size in sizes.items()},
        **plain,
    )


def _for_series(text: str) -> tuple[str | None, str]:
    series, _, value = text.rpartition("=")
    return series.strip() or None, value.strip()


def read_chosen(
    records: list[str] | None,
    forecasts: list[str] | None,
    column: list[str] | None,
    read_as: list[str] | None,
) -> tuple["Records | None", "Records | None"]:
    """The records and the forecasts that these options name, each None if it was not given."""
    if not (records or forecasts):
        if column:
            raise InputError("--column needs a file of --records or --forecasts")
        return None, None
    from pyomo_sed.records.read import read_pair
    from pyomo_sed.records.sources import parse_sources

    outcomes, foreseen = (parse_sources(t, "SERIES") if t else None for t in (records, forecasts))
    return read_pair(outcomes, foreseen, power_answers(column, read_as))
