"""The options of a study, stated once for `run_study`, `compare` and the commands."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from pyomo_sed.errors import InputError
from pyomo_sed.files import PathLike, as_folder

if TYPE_CHECKING:
    import datetime

    from pyomo_sed.dispatch.fast.prepare import Customize
    from pyomo_sed.wind.history import WindHistory
    from pyomo_sed.wind.model import WindModel

Progress = Callable[[str, int, int], None]
MAX_JOBS = 1024

_Given = ParamSpec("_Given")
_Subject = TypeVar("_Subject")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True, eq=False)
class Execution:
    """Where the work runs and is kept. None of it changes the result.

    Args:
        jobs: The number of local processes. By default they are used only where they pay.
        scheduler: A Dask `Client`, or its scheduler's address.
        out: A folder for the result. An interrupted run resumes there and a finished one is
            reopened. A result of other inputs is an error, unless `overwrite` is set.
        overwrite: Replace a finished result in `out`.
        progress: A function that is called with (step, done, total).
    """

    jobs: int | None = None
    scheduler: Any = None
    out: PathLike | None = None
    overwrite: bool = False
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.out is not None:
            as_folder(self.out)
        if not (self.progress is None or callable(self.progress)):
            raise InputError(
                f"progress is a function of (step, done, total), not {self.progress!r}"
            )
        jobs = self.jobs
        if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
            raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
        if jobs is not None and self.scheduler is not None:
            raise InputError("give either jobs or a scheduler: a cluster has its own workers")

    def report(self, step: str, done: int = 0, total: int = 1) -> None:
        if self.progress is not None:
            self.progress(step, done, total)


@dataclass(frozen=True, eq=False)
class SourceInputs:
    """What is uncertain.

    Args:
        wind: A fitted model of wind speeds, or records of speeds to fit one on. Without any
            source of scenarios, the bundled Januaries are used.
        records: What happened, from `read_records`, or a fitted `ScenarioModel`. Scenarios are
            generated that are like its days.
        forecasts: What had been forecast for the hours of `records`. With both, the scenarios
            follow the case's own forecast.
        scenarios: A weighted set of `Scenarios`, a file that holds one, or records of which each
            day is a scenario. The set is used whole and in its order, in place of `samples`.
        date: The day of `forecasts` that the scenarios follow, in place of the case's forecast.
        forced_outages: "steady" or "available": also draw the units' forced outages.
    """

    wind: "WindModel | WindHistory | None" = None
    _: KW_ONLY
    records: Any = None
    forecasts: Any = None
    scenarios: Any = None
    date: "datetime.date | str | None" = None
    forced_outages: str | None = None

    def source_inputs(self) -> dict[str, Any]:
        """Those that were given, as keywords of `open_sources`."""
        names = (field.name for field in dataclasses.fields(SourceInputs))
        return {name: value for name in names if (value := getattr(self, name)) is not None}


@dataclass(frozen=True, kw_only=True, eq=False)
class Options(Execution, SourceInputs):
    """How a study is made.

    Args:
        method: "price-gp", the paper's "gp", or "monte-carlo", which solves every scenario.
        train: The solves that the emulator gets: by default 40 for price-gp and 100 for gp.
            With forced outages it is 150, of which 60% measure rare shedding instead.
        samples: The number of scenarios to generate.
        seed: One seed gives the same scenarios for every method.
        validate: Further solves, of unseen scenarios, that measure the emulator's real error.
        tolerance: Go on solving after `train` until the emulator's RMSE is under this many
            standard deviations.
        max_solves: Where `tolerance` stops; by default at ten times `train`.
        gp_mean: "constant", "linear" or "quadratic".
        gp_kernel: "squared-exponential", "exponential", "rational-quadratic" or "matern-3/2".
        commitment: "held" commits the units once, for the case's forecast, and "per-scenario"
            commits them anew in each scenario. The default is "held" where the scenarios follow a
            forecast or come numbered in a file.
        unseen_wind: Records with years that the wind model was not fitted on, to check it by.
        customize: A function that is handed the Pyomo model and may add to it.
    """

    method: str = "price-gp"
    train: int | None = None
    samples: int = 8000
    seed: int = 0
    validate: int = 0
    tolerance: float | None = None
    max_solves: int | None = None
    gp_mean: str = "quadratic"
    gp_kernel: str = "squared-exponential"
    commitment: str | None = None
    unseen_wind: "WindHistory | None" = None
    customize: "Customize | Sequence[Customize | None] | None" = None


def with_options(
    options: Callable[_Given, _Options],
) -> Callable[
    [Callable[[_Subject, _Options], _Result]], Callable[Concatenate[_Subject, _Given], _Result]
]:
    """Let a function of (subject, options) take the options' fields as its own arguments.

    They show in its signature, and their descriptions are added to its docstring.
    """

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        subject = next(iter(own.parameters.values()))
        signature = own.replace(
            parameters=[subject, *inspect.signature(options).parameters.values()]
        )

        @functools.wraps(function)
        def gathered(*arguments: Any, **keywords: Any) -> Any:
            try:
                given = signature.bind(*arguments, **keywords).arguments
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            gather: Any = options
            return function(given.pop(subject.name), gather(**given))

        described = [inspect.cleandoc(kind.__doc__ or "") for kind in _ancestry(options)]
        lines = (text.partition("Args:\n")[2] for text in described)
        gathered.__doc__ = "\n".join(
            [inspect.cleandoc(function.__doc__ or ""), *filter(None, lines)]
        )
        gathered.__signature__ = signature  # type: ignore[attr-defined]
        del gathered.__wrapped__
        return gathered

    return decorate


def _ancestry(options: Any) -> list[type]:
    return [kind for kind in reversed(options.__mro__) if kind is not object]
