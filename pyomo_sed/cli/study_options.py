"""The options that `study` and `compare` share, and the command line that repeats a run."""

import dataclasses
import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pyomo_sed.cli.wind_options import WindChoices

if TYPE_CHECKING:
    from pyomo_sed.study.settings import Settings
    from pyomo_sed.wind.history import WindHistory

MethodOption = Annotated[
    Literal["price-gp", "gp", "monte-carlo"],
    typer.Option(
        "--method", help="Learn from prices, do as the paper does, or solve every sample."
    ),
]
TrainOption = Annotated[
    int | None,
    typer.Option("--train", metavar="N", help="Solves for the emulator. Default: 40, for gp 100."),
]
SamplesOption = Annotated[int, typer.Option("--samples", metavar="N", help="Days of wind to draw.")]
ValidateOption = Annotated[
    int,
    typer.Option(
        "--validate", metavar="N", help="Also solve N unseen samples, to test the emulator."
    ),
]
ToleranceOption = Annotated[
    float | None,
    typer.Option(
        "--tolerance",
        metavar="X",
        help="Go on solving until the emulator's RMSE is under X standard deviations.",
    ),
]
MaxSolvesOption = Annotated[
    int | None,
    typer.Option(
        "--max-solves", metavar="N", help="Where --tolerance stops. Default: 10 x --train."
    ),
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", help="One seed gives every method the same samples.")
]
GpMeanOption = Annotated[
    Literal["constant", "linear", "quadratic"],
    typer.Option("--gp-mean", help="The mean function of --method gp."),
]
GpKernelOption = Annotated[
    Literal["squared-exponential", "exponential", "rational-quadratic", "matern-3/2"],
    typer.Option("--gp-kernel", help="The kernel of --method gp."),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", help="Local processes. Default: only where they pay."),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace a finished result in the --out folder.")
]


def all_years(choices: WindChoices) -> "WindHistory | None":
    """The user's whole records, if --years left some out. The wind model is checked on those."""
    if not choices.wind or choices.years is None:
        return None
    return dataclasses.replace(choices, years=None).history()


def command_line(start: Sequence[str], choices: WindChoices, settings: "Settings") -> str:
    """A shell command that gives the same result."""
    defaults = dataclasses.asdict(WindChoices())
    wind = {name: v for name, v in dataclasses.asdict(choices).items() if v != defaults[name]}
    return shlex.join(["pyomo-sed", *start, *_flags(wind), *_flags(settings.given())])


def _flags(options: Mapping[str, Any]) -> list[str]:
    return [
        word
        for name, values in options.items()
        for value in (values if isinstance(values, list) else [values])
        for word in (f"--{name.replace('_', '-')}", str(value))
    ]
