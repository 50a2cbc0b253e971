"""`pyomo-sed wind`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_sed.cli import wind_options as shared
from pyomo_sed.cli.options import JsonOption
from pyomo_sed.cli.output import say, say_json, say_table
from pyomo_sed.cli.record_options import POWER_KEYS, read_as_pairs
from pyomo_sed.errors import InputError

if TYPE_CHECKING:
    from pyomo_sed.wind.summary import WindSummary

FilesArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FARM=]FILE...",
        help="Wind records, or globs. Default: the bundled.",
        show_default=False,
    ),
]


def wind(
    files: FilesArgument = None,
    months: shared.MonthsOption = None,
    years: shared.YearsOption = None,
    speed_column: shared.SpeedColumnOption = None,
    height: shared.HeightOption = None,
    read_as: shared.ReadAsOption = None,
    power_curve: shared.PowerCurveOption = None,
    variance_kept: shared.VarianceKeptOption = 0.95,
    as_json: JsonOption = False,
) -> None:
    """Show how wind records are read: sites, complete days, and what was assumed."""
    from pyomo_sed.wind.sites import parse_curves
    from pyomo_sed.wind.summary import summarise

    for key, value in read_as_pairs(read_as):
        if key in ("power-unit", *POWER_KEYS):
            raise InputError(
                f"--read-as {key.removeprefix('power-')}={value} is for records of power; "
                "give those to the records command"
            )
    history = shared.WindChoices(
        wind=files,
        months=months,
        years=years,
        speed_column=speed_column,
        height=height,
        read_as=read_as,
    ).history()
    summary = summarise(history, parse_curves(power_curve or [], history.sites), variance_kept)
    if as_json:
        say_json(summary.to_dict())
    else:
        _show(summary)


def _show(summary: "WindSummary") -> None:
    days = "1 complete day" if summary.days == 1 else f"{summary.days:,} complete days"
    too_few = "" if summary.enough_for_study else ": too few for a study"
    say(f"{days}, {summary.first_date} to {summary.last_date}{too_few}\n")
    rows = [
        [
            name,
            f"{site.mean_speed_m_s:.2f} m/s",
            f"{site.max_speed_m_s:.1f} m/s",
            f"{site.capacity_factor:.0%}",
            "" if site.modes is None else str(site.modes),
            site.power_curve,
        ]
        for name, site in summary.sites.items()
    ]
    headings = ["site", "mean", "highest", "capacity factor", "modes", "power curve from"]
    say_table([headings, *rows], "<>>>><")
    if summary.notes:
        say("\nNotes:")
        say_table([[note] for note in summary.notes], "<")
