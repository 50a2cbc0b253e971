"""`pyomo-sed compare`: which of several cases is cheaper."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_sed.cli.output import note, say, say_json, say_table
from pyomo_sed.cli.study_options import Request, with_study_options

if TYPE_CHECKING:
    from pyomo_sed.decisions.comparing.result import Comparison, Saving

CasesArgument = Annotated[
    list[str],
    typer.Argument(metavar="CASE CASE...", help="Two or more. Savings are against the first."),
]


@with_study_options
def compare(request: Request, cases: CasesArgument) -> None:
    """Find what each case saves against the first, on the same days of wind.

    --train, --validate and --max-solves count days, each of which is solved on every case.
    """
    from pyomo_sed.formats.table import load_case

    grids, model = [load_case(case) for case in cases], request.wind.model()

    from pyomo_sed.decisions.comparing.compare import conduct_comparison, unique_names

    # A case edited from a copy keeps its name, and then its file tells it apart.
    names = [grid.name for grid in grids]
    by_name = dict(
        zip(unique_names(names if len(set(names)) == len(names) else cases), grids, strict=True)
    )
    with request.execution("compare", *cases) as how:
        result = conduct_comparison(by_name, model, request.settings, how)
    if request.as_json:
        say_json(result.to_dict())
    else:
        _say_comparison(result)
    if out := request.out:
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
