"""`pyomo-sed study`: the distribution of a day's cost."""

from pyomo_sed.cli import study_options as options
from pyomo_sed.cli import wind_options
from pyomo_sed.cli.options import CaseArgument, JsonOption, OutOption
from pyomo_sed.cli.output import note, progress_bar, say_json


def study(
    case: CaseArgument = "ieee118",
    wind: wind_options.WindOption = None,
    months: wind_options.MonthsOption = None,
    years: wind_options.YearsOption = None,
    method: options.MethodOption = "price-gp",
    train: options.TrainOption = None,
    samples: options.SamplesOption = 8000,
    validate: options.ValidateOption = 0,
    tolerance: options.ToleranceOption = None,
    max_solves: options.MaxSolvesOption = None,
    seed: options.SeedOption = 0,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: JsonOption = False,
    speed_column: wind_options.SpeedColumnOption = None,
    height: wind_options.HeightOption = None,
    read_as: wind_options.ReadAsOption = None,
    power_curve: wind_options.PowerCurveOption = None,
    dependence: wind_options.DependenceOption = "joint",
    variance_kept: wind_options.VarianceKeptOption = 0.95,
    gp_mean: options.GpMeanOption = "quadratic",
    gp_kernel: options.GpKernelOption = "squared-exponential",
) -> None:
    """Find what a day will cost under uncertain wind, how bad it can get, and how sure that is."""
    from pyomo_sed.grid.case_file import load_case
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
    grid, model, records = load_case(case), choices.model(), options.all_years(choices)

    from pyomo_sed.cli.study_text import say_study
    from pyomo_sed.study.run import Execution, conduct

    with progress_bar() as progress:
        how = Execution(
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            overwrite=overwrite,
            progress=progress,
            command=options.command_line(["study", case], choices, settings),
        )
        result = conduct(grid, model, settings, how, unseen_wind=records)
    if as_json:
        say_json(result.to_dict())
    else:
        say_study(result)
    if out is not None:
        from pyomo_sed.report.study_page import write_study

        note(f"stored the study in {out}; open {write_study(result, out)}")
