"""Which of several cases is cheaper, on the same days of wind."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pyomo_sed.decisions.comparing.design import named
from pyomo_sed.decisions.comparing.result import Comparison
from pyomo_sed.decisions.comparing.run import Run
from pyomo_sed.decisions.comparing.store import reopen_same, save_comparison
from pyomo_sed.decisions.comparing.wind import SharedWind
from pyomo_sed.dispatch.fast.prepare import Customize
from pyomo_sed.errors import InputError, warn
from pyomo_sed.files import PathLike
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.provenance import describe_inputs
from pyomo_sed.study.run import Execution
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.solving.solver import DaySolver, Progress
from pyomo_sed.study.store import holds_study
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel

Cases = Sequence[Case] | Mapping[str, Case]
Customizers = Customize | Sequence[Customize | None] | None


def compare(
    cases: Cases,
    wind: WindModel | WindHistory | None = None,
    *,
    method: str = "price-gp",
    train: int | None = None,
    samples: int = 8000,
    seed: int = 0,
    validate: int = 0,
    tolerance: float | None = None,
    max_solves: int | None = None,
    gp_mean: str = "quadratic",
    gp_kernel: str = "squared-exponential",
    customize: Customizers = None,
    jobs: int | None = None,
    scheduler: Any = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """What each case saves against the first, how sure that is, and how often each is cheapest.

    The options are those of `run_study`. `train`, `validate` and `max_solves` count days, each of
    which is solved on every case, and `tolerance` is in standard deviations of the saving.

    Args:
        cases: Two or more, over the same periods: a list, or a mapping from the names to show.
        customize: One function for all cases, or a list with a function or None for each.
    """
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
    how = Execution(jobs=jobs, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress)
    return conduct_comparison(cases, wind, settings, how, customize=customize)


def conduct_comparison(
    cases: Cases,
    wind: WindModel | WindHistory | None,
    settings: Settings,
    how: Execution,
    *,
    customize: Customizers = None,
) -> Comparison:
    """`compare`, with its options gathered."""
    options = _options(cases)
    grids, customizers = list(options.values()), _one_each(customize, len(options))
    shared = SharedWind.of(grids, wind)
    settings.require_room(grids[0].periods, sum(len(case.wind_farms) for case in grids))
    folder = None if how.out is None else Path(how.out)
    finished = folder is not None and not how.overwrite and holds_study(folder)
    command = how.command or _library_call(settings, any(customizers))
    with threadpool_limits(1), contextlib.ExitStack() as stack:
        solvers, inputs = {}, {}
        for (name, case), own in zip(options.items(), customizers, strict=True):
            with named(name):
                journal = None if finished else folder
                solver = DaySolver(case, own, how.jobs, how.scheduler, journal, how.progress)
            solvers[name] = stack.enter_context(solver)
            inputs[name] = describe_inputs(
                case,
                shared.model,
                None,
                settings,
                model_hash=solver.model_hash,
                customized=own is not None,
                command=command,
            )
        samples_pu = shared.samples(settings.samples, settings.seed)
        if folder is not None and finished:
            summary, costs, is_solved = reopen_same(folder, inputs)
        else:
            progress = how.progress or (lambda step, done, total: None)
            run = Run(grids, solvers, shared, samples_pu, settings, progress)
            summary, costs, is_solved = run.results(list(inputs.values()))
    comparison = Comparison(
        **vars(summary),
        cases=grids,
        wind=shared.model,
        costs=costs,
        wind_mw=[farms.wind(samples_pu).wind_mw for farms in shared.farms],
        is_solved=is_solved,
    )
    if folder is not None and not finished:
        save_comparison(comparison, folder)
        for solver in solvers.values():
            solver.clear_journal()
    for caution in comparison.cautions:
        warn(caution)
    return comparison


def unique_names(names: Iterable[str]) -> list[str]:
    """A name that was already taken gets a number: grid, grid (2)."""
    unique: list[str] = []
    for name in names:
        choices = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
        unique.append(next(choice for choice in choices if choice not in unique))
    return unique


def _options(cases: Cases) -> dict[str, Case]:
    if isinstance(cases, Case | str) or not isinstance(cases, Iterable):
        raise InputError("compare takes its cases in one list: compare([first, second])")
    grids = list(cases.values() if isinstance(cases, Mapping) else cases)
    for case in grids:
        if not isinstance(case, Case):
            raise InputError(f"compare takes what load_case returns, not {type(case).__name__}")
    if len(grids) < 2:
        raise InputError("a comparison needs at least two cases; for one, run a study")
    names = map(str, cases) if isinstance(cases, Mapping) else (case.name for case in grids)
    options = dict(zip(unique_names(names), grids, strict=True))
    first_name, first = next(iter(options.items()))
    for name, case in options.items():
        if case.periods != first.periods or not math.isclose(case.period_hours, first.period_hours):
            raise InputError(
                f"{name} has {case.periods} periods of {case.period_hours:g} h, but {first_name} "
                f"has {first.periods} of {first.period_hours:g} h; give the cases the same periods"
            )
    return options


def _one_each(customize: Customizers, cases: int) -> list[Customize | None]:
    if not isinstance(customize, Sequence) or isinstance(customize, str):
        return [customize] * cases
    if len(customize) != cases:
        raise InputError(f"customize is one function, or a list of one for each of {cases} cases")
    return list(customize)


def _library_call(settings: Settings, customized: bool) -> str:
    options = [f"{name}={value!r}" for name, value in settings.given().items()]
    given = ["comparison.cases", "comparison.wind", *options, *["customize=customize"] * customized]
    return f"sed.compare({', '.join(given)})"
