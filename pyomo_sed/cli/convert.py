"""`pyomo-sed convert`."""

from pathlib import Path
from typing import Annotated

import typer

from pyomo_sed.cli.options import JsonOption
from pyomo_sed.cli.output import say, say_json
from pyomo_sed.errors import InputError


def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A case in any format, or ieee118 or rts-gmlc.")
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="A .json case, a .nc network for PyPSA, or an .lp or .mps model."
        ),
    ],
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="The day to take from rts-gmlc, RTS-GMLC's folder or a PyPSA network.",
        ),
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="The day's load: a CSV file, or winter_weekday (a new day's default), "
            "winter_weekend, summer_weekday, summer_weekend or flat.",
        ),
    ] = None,
    ramp: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Every unit's ramp limit, as a share of its capacity an hour (0.2 or 20%, "
            "a new day's default), or none.",
        ),
    ] = None,
    farm: Annotated[
        list[str] | None, typer.Option(metavar="ID:BUS:MW", help="Add a wind farm. Repeatable.")
    ] = None,
    shedding_cost: Annotated[
        str | None,
        typer.Option(
            metavar="PRICE",
            help="$/MWh of load not served (5000 in a new day), or none to forbid shedding.",
        ),
    ] = None,
    min_output: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Scale every unit's minimum output by this, so that all can run at night.",
        ),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Write a case of any format as JSON, PyPSA, LP or MPS, and make a day of a single period.

    Any of --profile, --ramp and --farm turns a single period into a day. Without options the
    problem stays as it is.
    """
    from pyomo_sed.formats.converting import convert_case
    from pyomo_sed.formats.table import write_case

    kind = target.suffix.lower()
    if kind not in (".json", ".nc", ".lp", ".mps"):
        raise InputError(f"{target}: the name must end in .json, .nc, .lp or .mps")
    case, notes = convert_case(
        source,
        date=date,
        profile=profile,
        ramp=ramp,
        farms=farm or (),
        shedding_cost=shedding_cost,
        min_output=min_output,
    )
    if kind in (".json", ".nc"):
        notes += write_case(case, target)
    else:
        from pyomo_sed.dispatch.export import export_model

        export_model(case, target)
    if json:
        say_json({"file": str(target), "case": case.name, "periods": case.periods, "notes": notes})
    else:
        say(f"Wrote {target}: {case.summary()}.")
        for line in notes:
            say(f"  {line}")
