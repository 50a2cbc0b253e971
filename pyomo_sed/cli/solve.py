"""`pyomo-sed solve`: one day's dispatch."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_sed.cli.options import CaseArgument, GapOption, JsonOption, OutOption, TimeLimitOption
from pyomo_sed.cli.output import gap_line, note, say, say_json, say_table
from pyomo_sed.files import as_folder

if TYPE_CHECKING:
    from pyomo_sed.dispatch.result import Dispatch

_LINES_SHOWN = 5
_HEADINGS = {
    "optimal": "Commitment and dispatch, optimal within the gap",
    "time_limit": "The best commitment at the time limit; the gap was not reached",
    "feasible": "A feasible commitment; the gap was not reached",
}


def solve(
    case: CaseArgument,
    solver: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="highs, one of its methods (highs-hipo, highs-simplex, highs-ipx, highs-qpasm), "
            "or any solver that Pyomo drives, such as glpk or cbc.",
        ),
    ] = "highs",
    out: OutOption = None,
    as_json: JsonOption = False,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD", help="The day, for a case that holds many, as rts-gmlc does."
        ),
    ] = None,
) -> None:
    """Dispatch one day for its forecasts, and commit the units that the case leaves open."""
    import pyomo_sed as sed

    out = out and as_folder(out)
    loaded = sed.load_case(case, date=date)
    with gap_line() as progress:
        dispatch = sed.solve(
            loaded, solver=solver, gap=gap, time_limit=time_limit, progress=progress
        )
    if as_json:
        say_json(dispatch.to_dict())
    else:
        _say_dispatch(dispatch)
    if out is not None:
        from pyomo_sed.report.dispatch_page import write_dispatch

        write_dispatch(dispatch, out)
        note(f"wrote {out / 'report.html'}")


def _say_dispatch(dispatch: "Dispatch") -> None:
    case, prices = dispatch.case, dispatch.prices
    energy_mwh = case.period_hours * dispatch.generation_mw.to_numpy().sum()
    commits = any(unit.is_switched for unit in case.generators)
    rows = [["cost", f"{dispatch.cost:,.2f}", "$"]]
    if any(unit.commitment for unit in case.generators):
        parts = {"start-up": dispatch.startup_cost, "no-load": dispatch.no_load_cost}
        parts |= {"shut-down": dispatch.shutdown_cost} if dispatch.shutdown_cost else {}
        rows += [[f"  of which {name}", f"{cost:,.2f}", "$"] for name, cost in parts.items()]
    if commits:
        rows.append(["proven bound", f"{dispatch.bound:,.2f}", "$"])
        rows.append(["gap", f"{100 * dispatch.gap:.2f}", "%"])
    rows.append(["generation", f"{energy_mwh:,.1f}", "MWh"])
    if case.wind_farms:
        wind_mwh = case.period_hours * dispatch.wind_used_mw.to_numpy().sum()
        rows.append(["wind used", f"{wind_mwh:,.1f}", "MWh"])
    if case.wind_farms or case.renewables:
        curtailed = "renewables curtailed" if case.renewables else "wind curtailed"
        rows.append([curtailed, f"{dispatch.curtailed_mwh:,.1f}", "MWh"])
    rows.append(["load shed", f"{dispatch.shed_mwh:,.1f}", "MWh"])
    if dumped_mwh := case.period_hours * dispatch.surplus_mw.to_numpy().sum():
        rows.append(["surplus dumped", f"{dumped_mwh:,.1f}", "MWh"])
    if case.reserves:
        short_mwh = case.period_hours * dispatch.reserve_shortfall_mw.to_numpy().sum()
        rows.append(["reserve shortfall", f"{short_mwh:,.1f}", "MWh"])
    if dispatch.emissions_t:
        rows.append(["emissions", f"{dispatch.emissions_t:,.1f}", "t"])
    if prices is not None:
        low, high = prices.to_numpy().min(), prices.to_numpy().max()
        rows.append(["prices (LMP)", f"{low:z,.2f} to {high:z,.2f}", "$/MWh"])
    if commits and dispatch.uplift is not None:
        rows.append(["uplift (costs above revenues)", f"{dispatch.uplift:,.2f}", "$"])
    if case.emission_cap_t is not None and dispatch.emission_cap_price is not None:
        rows.append(["price of the emission cap", f"{dispatch.emission_cap_price:z,.2f}", "$/t"])
    say(f"{case.name}: {case.summary()}")
    say(_HEADINGS[dispatch.status] if commits else "Optimal dispatch")
    say_table(rows, "<><")
    if prices is not None:
        _say_binding_lines(dispatch)


def _say_binding_lines(dispatch: "Dispatch") -> None:
    shadow, rent = dispatch.line_shadow_prices, dispatch.congestion_rent.sum()
    binding = rent[shadow.max() > 0].sort_values(ascending=False)
    if binding.empty:
        return
    say(f"Binding lines ({min(len(binding), _LINES_SHOWN)} of {len(binding)}, by rent)")
    rows = [
        [line, str((shadow[line] > 0).sum()), f"{shadow[line].max():,.2f}", f"{earned:,.0f}"]
        for line, earned in binding.head(_LINES_SHOWN).items()
    ]
    say_table([["branch", "periods", "top shadow price, $/MWh", "rent, $"], *rows], "<>>>")
