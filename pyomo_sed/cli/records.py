"""`pyomo-sed records`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_sed.cli import record_options as shared
from pyomo_sed.cli.options import JsonOption
from pyomo_sed.cli.output import say, say_json, say_table
from pyomo_sed.errors import InputError

if TYPE_CHECKING:
    from pyomo_sed.records.records import Records

FilesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="[SERIES=]FILE...",
        help="Records of power or load, or globs: CSV, Excel or Parquet.",
        show_default=False,
    ),
]


def records(
    files: FilesArgument,
    column: shared.ColumnOption = None,
    read_as: shared.ReadAsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show how records of power or load are read: series, complete days, and what was assumed."""
    from pyomo_sed.records.read import read_answered
    from pyomo_sed.records.sources import parse_sources

    for key, value in shared.read_as_pairs(read_as):
        if key in ("speed-unit", *shared.SPEED_KEYS):
            raise InputError(
                f"--read-as {key.removeprefix('speed-')}={value} is for wind speeds; "
                "give those to the wind command"
            )
    found = read_answered(parse_sources(files, "SERIES"), shared.power_answers(column, read_as))
    if as_json:
        say_json(found.summary())
    else:
        _show(found)


def _show(found: "Records") -> None:
    from pyomo_sed.records.records import summary_rows

    days = "1 complete day" if found.days == 1 else f"{found.days:,} complete days"
    step = f"in steps of {60 * found.step_hours:.0f} minutes"
    say(f"{days}, {found.dates[0]} to {found.dates[-1]}, {step}\n")
    say_table(summary_rows(found), "<<>>>")
    if found.notes:
        say("\nNotes:")
        say_table([[note] for note in found.notes], "<")
