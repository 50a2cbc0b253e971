"""`pyomo-sed compare`: which of several cases is cheaper."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_sed.cli import study_options as options
from pyomo_sed.cli import wind_options
from pyomo_sed.cli.options import JsonOption, OutOption
from pyomo_sed.cli.output import note, progress_bar, say, say_json, say_table

if TYPE_CHECKING:
    from pyomo_sed.study.comparison import Comparison, Saving

CasesArgument = Annotated[
    list[str],
    typer.Argument(metavar="CASE CASE...", help="Two or more. Savings are against the first."),
]


def compare(
    cases: CasesArgument,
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
    """Find what each case saves against the first, on the same days of wind.

    --train, --validate and --max-solves count days, each of which is solved on every case.
    """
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
    grids, model = [load_case(case) for case in cases], choices.model()

    from pyomo_sed.study.compare import conduct_comparison, unique_names
    from pyomo_sed.study.run import Execution

    # A case edited from a copy keeps its name, and then its file tells it apart.
    names = [grid.name for grid in grids]
    by_name = dict(
        zip(unique_names(names if len(set(names)) == len(names) else cases), grids, strict=True)
    )
    with progress_bar() as progress:
        command = options.command_line(["compare", *cases], choices, settings)
        how = Execution(
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            overwrite=overwrite,
            progress=progress,
            command=command,
        )
        result = conduct_comparison(by_name, model, settings, how)
    if as_json:
        say_json(result.to_dict())
    else:
        _say_comparison(result)
    if out is not None:
        from pyomo_sed.report.comparison_page import write_comparison

        note(f"stored the comparison in {out}; open {write_comparison(result, out)}")


def _say_comparison(comparison: "Comparison") -> None:
    first, dates = comparison.cases[0], comparison.wind.history_.dates
    say(
        f"{comparison.method}: {comparison.solves:,} solves, {comparison.samples:,} samples, "
        f"seed {comparison.seed}; wind from {len(dates):,} days, {dates[0]} to {dates[-1]}"
    )
    hours = first.periods * first.period_hours
    say(f"\nCost of {hours:g} hour{'' if hours == 1 else 's'}")
    rows = [["", "mean, $", "std, $", "CVaR 95%, $", "cheapest on"]]
    for option in comparison.options:
        dollars = (f"{x:z,.0f}" for x in (option.cost.mean, option.cost.std, option.cost.cvar95))
        rows.append([option.name, *dollars, f"{option.chance_cheapest:.1%} of days"])
    say_table(rows, "<>>>>")
    for option in comparison.options:
        if option.saving:
            say(f"\nSaving of {option.name} against {comparison.options[0].name}")
            _say_saving(option.saving, emulated=not comparison.is_solved.all())


def _say_saving(saving: "Saving", *, emulated: bool) -> None:
    from pyomo_sed.study.budget import REMEDIES

    labels = {
        "mean": "mean",
        "std": "standard deviation",
        "q025": "2.5% quantile",
        "q975": "97.5% quantile",
    }
    rows = [["", "$", "95% bound", *REMEDIES, "to narrow it"]]
    for name, label in labels.items():
        bounds = getattr(saving.errors, name)
        sizes = (f"{getattr(bounds, source):,.0f}" for source in REMEDIES)
        remedy = REMEDIES[bounds.largest] if round(bounds.total) else ""
        rows.append(
            [label, f"{getattr(saving, name):z,.0f}", f"± {bounds.total:,.0f}", *sizes, remedy]
        )
    say_table(rows, "<>>>>><")
    say(
        f"  It is cheaper on {saving.chance_of_gain:.1%} of days "
        f"and dearer on {saving.chance_of_loss:.1%}."
    )
    if abs(saving.mean) < saving.errors.mean.total:
        say("  The mean saving is within its error, so either may be the cheaper in the long run.")
    if emulated:
        say(
            f"  Cross-validated, the emulator misses a day's saving "
            f"by {saving.errors.rmse:,.0f} $ (RMSE)."
        )
    if tested := saving.validation:
        say(f"  On {tested.solves:,} unseen samples it missed by {tested.rmse:,.0f} $.")
