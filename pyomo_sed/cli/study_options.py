"""The options that `study` and `compare` share, and the command line that repeats a run."""

import contextlib
import dataclasses
import inspect
import shlex
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pyomo_sed.cli import wind_options
from pyomo_sed.cli.options import JsonOption, OutOption
from pyomo_sed.cli.output import note, progress_bar
from pyomo_sed.cli.wind_options import WindChoices

if TYPE_CHECKING:
    from pyomo_sed.study.run import Execution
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


@dataclasses.dataclass(frozen=True)
class Request:
    """What the shared options ask for."""

    settings: "Settings"
    wind: WindChoices
    jobs: int | None
    scheduler: str | None
    out: Path | None
    overwrite: bool
    as_json: bool

    def all_years(self) -> "WindHistory | None":
        """The user's whole records, if --years left some out, to check the wind model on."""
        if not self.wind.wind or self.wind.years is None:
            return None
        return dataclasses.replace(self.wind, years=None).history()

    @contextlib.contextmanager
    def execution(self, *start: str) -> Iterator["Execution"]:
        """Where to run, with a progress bar and a shell command that gives the same result."""
        from pyomo_sed.study.run import Execution

        defaults = dataclasses.asdict(WindChoices())
        wind = {name: v for name, v in dataclasses.asdict(self.wind).items() if v != defaults[name]}
        words = ["pyomo-sed", *start, *_flags(wind), *_flags(self.settings.given())]
        try:
            with progress_bar() as progress:
                yield Execution(
                    jobs=self.jobs,
                    scheduler=self.scheduler,
                    out=self.out,
                    overwrite=self.overwrite,
                    progress=progress,
                    command=shlex.join(words),
                )
        except KeyboardInterrupt:
            if self.out is not None:
                note(f"interrupted; the same command resumes from the solves kept in {self.out}")
            raise


def with_study_options(command: Callable[[Request, Any], None]) -> Callable[..., None]:
    """Show typer a command's own argument and then the shared options, and gather those."""
    _, own = inspect.signature(command).parameters.values()
    parameters = [own, *inspect.signature(_request).parameters.values()]

    def gathered(**given: Any) -> None:
        argument = given.pop(own.name)
        command(_request(**given), argument)

    gathered.__name__, gathered.__doc__ = command.__name__, command.__doc__
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return gathered


def _request(
    wind: wind_options.WindOption = None,
    months: wind_options.MonthsOption = None,
    years: wind_options.YearsOption = None,
    method: MethodOption = "price-gp",
    train: TrainOption = None,
    samples: SamplesOption = 8000,
    validate: ValidateOption = 0,
    tolerance: ToleranceOption = None,
    max_solves: MaxSolvesOption = None,
    seed: SeedOption = 0,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    speed_column: wind_options.SpeedColumnOption = None,
    height: wind_options.HeightOption = None,
    read_as: wind_options.ReadAsOption = None,
    power_curve: wind_options.PowerCurveOption = None,
    dependence: wind_options.DependenceOption = "joint",
    variance_kept: wind_options.VarianceKeptOption = 0.95,
    gp_mean: GpMeanOption = "quadratic",
    gp_kernel: GpKernelOption = "squared-exponential",
) -> Request:
    from pyomo_sed.study.settings import Settings

    settings = Settings.checked(
        method=method,
        train=train,
        samples=samples,
        seed=seed,
        validate=validate,
        tolerance=tolerance,
        max_solves=max_solves,
        gp_mean=gp_mean,
        gp_kernel=gp_kernel,
    )
    choices = wind_options.WindChoices(
        wind=wind,
        months=months,
        years=years,
        speed_column=speed_column,
        height=height,
        read_as=read_as,
        power_curve=power_curve,
        dependence=dependence,
        variance_kept=variance_kept,
    )
    return Request(settings, choices, jobs, scheduler, out, overwrite, as_json)


def _flags(options: Mapping[str, Any]) -> list[str]:
    return [
        word
        for name, values in options.items()
        for value in (values if isinstance(values, list) else [values])
        for word in (f"--{name.replace('_', '-')}", str(value))
    ]
