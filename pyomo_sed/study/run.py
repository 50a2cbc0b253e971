"""A study from start to end: the paper's Algorithm 1, with an error budget and cost drivers."""

from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from pyomo_sed.dispatch.fast.prepare import Customize
from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.errors import InputError, warn
from pyomo_sed.files import PathLike, as_folder
from pyomo_sed.grid.schema import Case
from pyomo_sed.study import store
from pyomo_sed.study.budget import error_budget, validation
from pyomo_sed.study.cautions import emulator_cautions, wind_cautions
from pyomo_sed.study.drivers import find_drivers
from pyomo_sed.study.provenance import Inputs, describe_inputs
from pyomo_sed.study.result import Checks, Study
from pyomo_sed.study.sampling import Days, draw_samples
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.shedding import estimate_shedding
from pyomo_sed.study.solving.solver import DaySolver, Progress
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.training import Trained, Trainer
from pyomo_sed.study.wind_check import WindCheck, replay, unseen_years
from pyomo_sed.wind.bundled import default_history
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel
from pyomo_sed.wind.realism import compare_wind

_COMPARED_DAYS = 4000


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where a study runs and is kept. None of it changes the result."""

    jobs: int | None = None
    scheduler: Any = None
    out: PathLike | None = None
    overwrite: bool = False
    progress: Progress | None = None
    command: str | None = None

    def __post_init__(self) -> None:
        if self.out is not None:
            as_folder(self.out)
        if not (self.progress is None or callable(self.progress)):
            raise InputError(
                f"progress is a function of (step, done, total), not {self.progress!r}"
            )


def run_study(
    case: Case,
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
    unseen_wind: WindHistory | None = None,
    customize: Customize | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """The distribution of the case's cost under uncertain wind.

    Args:
        wind: A fitted wind model, or records to fit one on. By default the bundled Januaries.
        method: "price-gp", the paper's "gp", or "monte-carlo", which solves every sample.
        train: The solves that the emulator gets: by default 40 for price-gp and 100 for gp.
        samples: The days of wind to generate. One seed gives the same days for every method.
        validate: Further solves, of unseen samples, that measure the emulator's real error.
        tolerance: Go on solving after `train` until the emulator's RMSE is under this many
            standard deviations, or `max_solves` (by default ten times `train`) are spent.
        gp_mean: "constant", "linear" or "quadratic".
        gp_kernel: "squared-exponential", "exponential", "rational-quadratic" or "matern-3/2".
        unseen_wind: Records with years that the wind model was not fitted on, to check it by.
        customize: A function that is handed the Pyomo model and may add to it.
        jobs: Local processes. By default they are used only where they pay.
        scheduler: A Dask `Client`, or its scheduler's address.
        out: A folder for the study. An interrupted run resumes there and a finished one is
            reopened. One of other inputs is an error, unless `overwrite` is set.
        progress: Called with (step, done, total).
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
    return conduct(case, wind, settings, how, unseen_wind=unseen_wind, customize=customize)


def conduct(
    case: Case,
    wind: WindModel | WindHistory | None,
    settings: Settings,
    how: Execution,
    *,
    unseen_wind: WindHistory | None = None,
    customize: Customize | None = None,
) -> Study:
    """`run_study`, with its options gathered."""
    model = wind_for(case, wind)
    settings.require_room(case.periods, len(case.wind_farms))
    if not isinstance(unseen_wind, WindHistory | None):
        raise InputError(f"unseen_wind is what read_wind returns, not {type(unseen_wind).__name__}")
    unseen = unseen_years(model, unseen_wind)
    finished = how.out is not None and not how.overwrite and store.holds_study(how.out)
    journal = None if finished else how.out
    # One thread is fastest for matrices this small, and the digits do not depend on the cores.
    with (
        threadpool_limits(1),
        DaySolver(case, customize, how.jobs, how.scheduler, journal, how.progress) as solver,
    ):
        inputs = describe_inputs(
            case,
            model,
            unseen,
            settings,
            model_hash=solver.model_hash,
            customized=customize is not None,
            command=how.command,
        )
        if finished and how.out is not None:
            study = store.reopen_same(how.out, inputs)
        else:
            samples = draw_samples(case, model, settings.samples, settings.seed)
            progress = how.progress or (lambda step, done, total: None)
            trainer = Trainer(case, model, samples, settings, solver, progress)
            study = _study(trainer, inputs, unseen)
            if how.out is not None:
                store.save_study(study, how.out)
                solver.clear_journal()
    for caution in study.cautions:
        warn(caution)
    return study


def wind_for(case: Case, wind: WindModel | WindHistory | None) -> WindModel:
    """The wind model of the case's farms and periods."""
    if not isinstance(case, Case):
        raise InputError(f"a study takes what load_case returns, not {type(case).__name__}")
    if not case.wind_farms:
        raise InputError(
            f"{case.name}: the case has no wind farms, so its cost is certain. Use `solve`, or add "
            "farms with `convert --farm ID:BUS:MW`"
        )
    if wind is None or isinstance(wind, WindHistory):
        wind = WindModel().fit(wind or default_history())
    if not isinstance(wind, WindModel):
        raise InputError(
            f"wind is a WindModel or what read_wind returns, not {type(wind).__name__}"
        )
    sites = [farm.site or farm.id for farm in case.wind_farms]
    farms = [farm.id for farm in case.wind_farms]
    return wind.for_horizon(sites, case.periods, case.period_hours, farms=farms)


def _study(trainer: Trainer, inputs: Inputs, unseen: WindHistory | None) -> Study:
    case, wind, samples, settings = trainer.case, trainer.wind, trainer.samples, trainer.settings
    unseen_days = Days.of(wind.recorded(unseen), case) if unseen else None
    trained = trainer.train()
    cost, emulator, solves = CostStatistics.of(trained.costs), trained.emulator, trained.solves
    validated = _validate(trainer, trained)
    trainer.progress("summing up", 0, 1)
    recorded = wind.recorded()
    recorded_costs = emulator.predict(Days.of(recorded, case))
    generated = wind.from_coefficients(samples.coefficients[:_COMPARED_DAYS])
    check = WindCheck(
        compare_wind([farm.id for farm in case.wind_farms], recorded, generated),
        replay(wind.history_, recorded_costs, cost),
        replay(unseen, emulator.predict(unseen_days), cost) if unseen and unseen_days else None,
    )
    errors = error_budget(trained, recorded_costs, wind.horizon_.days)
    shedding = estimate_shedding(trained, samples, load_mw(case).sum(axis=1))
    tested = validation(validated.solved, validated.predicted, cost) if validated else None
    cautions = emulator_cautions(settings, cost, errors, shedding, tested, trained.overshoot)
    first = slice(len(trained.unseen_costs))
    return Study(
        method=settings.method,
        solves=trainer.solver.solves,
        samples=settings.samples,
        seed=settings.seed,
        cost=cost,
        errors=errors,
        cautions=cautions + wind_cautions(cost, errors, check),
        validation=tested,
        shedding=shedding,
        drivers=find_drivers(case, samples, trained),
        wind_check=check,
        inputs=inputs,
        case=case,
        wind=wind,
        costs=trained.costs,
        wind_mw=samples.wind_mw,
        is_solved=trained.is_solved,
        recorded_costs=recorded_costs,
        cross_validated=Checks(
            solves.sample[first], solves.results.cost[first], trained.unseen_costs
        ),
        validated=validated,
        emulator=emulator,
    )


def _validate(trainer: Trainer, trained: Trained) -> Checks | None:
    if not trainer.settings.validate:
        return None
    unseen = trainer.solve_unseen(trained)
    return Checks(unseen.sample, unseen.results.cost, trained.emulator.predict(unseen.days))
