"""A study as text for the terminal."""

from pyomo_sed.cli.output import say, say_table
from pyomo_sed.study.budget import REMEDIES, STATISTICS
from pyomo_sed.study.result import Study
from pyomo_sed.study.wind_check import Replay

_LABELS = {
    "mean": "mean",
    "std": "standard deviation",
    "q975": "97.5% quantile",
    "cvar95": "CVaR 95%",
}
_LINES_SHOWN = 3


def say_study(study: Study) -> None:
    dates = study.wind.history_.dates
    say(f"{study.case.name}: {study.case.summary()}")
    say(
        f"{study.method}: {study.solves:,} solves, {study.samples:,} samples, seed {study.seed}; "
        f"wind from {len(dates):,} days, {dates[0]} to {dates[-1]}"
    )
    for section in (_say_cost, _say_errors, _say_drivers, _say_wind_check):
        say()
        section(study)


def _say_cost(study: Study) -> None:
    cost, hours = study.cost, study.case.periods * study.case.period_hours
    say(f"Cost of {hours:g} hour{'' if hours == 1 else 's'}")
    rows = [
        ["mean", f"{cost.mean:z,.0f} $", f"± {study.errors.mean.total:,.0f} $"],
        ["standard deviation", f"{cost.std:,.0f} $", ""],
        ["95% interval", f"{cost.q025:z,.0f} $", f"to {cost.q975:z,.0f} $"],
        ["CVaR 95%", f"{cost.cvar95:z,.0f} $", "the mean of the dearest 5% of days"],
    ]
    say_table(rows, "<><")
    shedding = study.shedding
    if shedding.solves_that_shed:
        doubt = f" ({shedding.chance_low:.2%} to {shedding.chance_high:.2%})"
        say(
            f"  Load is shed on {shedding.chance:.2%} of days"
            f"{doubt if shedding.chance_low < shedding.chance_high else ''}; expect "
            f"{shedding.expected_mwh:,.2f} MWh. {shedding.solves_that_shed:,} solved days shed."
        )
    else:
        chosen = ", which include the dearest" if study.method == "price-gp" else ""
        say(f"  No load is shed on the {shedding.solves:,} solved days{chosen}.")


def _say_errors(study: Study) -> None:
    errors = study.errors
    if not study.cost.varies:
        say("The wind does not change this case's cost.")
        return
    say("How sure (95% bounds, ± $)")
    rows = [["", *REMEDIES, "to narrow it"]]
    for name in STATISTICS:
        bounds = getattr(errors, name)
        sizes = (f"{getattr(bounds, source):,.0f}" for source in REMEDIES)
        rows.append([_LABELS[name], *sizes, REMEDIES[bounds.largest]])
    say_table(rows, "<>>><")
    if study.method != "monte-carlo":
        say(
            f"  Cross-validated, the emulator misses a day by {errors.rmse:,.0f} $ (RMSE), "
            f"{errors.relative_rmse:.1%} of the standard deviation."
        )
    if tested := study.validation:
        say(
            f"  On {tested.solves:,} unseen samples it missed by {tested.rmse:,.0f} $ "
            f"({tested.relative_rmse:.1%}), and their mean by {tested.relative_mean_error:.3%}."
        )


def _say_drivers(study: Study) -> None:
    drivers = study.drivers
    say(f"What drives it (from {drivers.solves:,} solves)")
    rows = [["farm", "share of variance", "wind, MWh", "curtailed, MWh", "one more MWh saves"]]
    for farm, share in drivers.variance_share.items():
        values = (drivers.wind_value_per_mwh or {}).get(farm)
        energies = (f"{mwh[farm]:z,.0f}" for mwh in (drivers.wind_mwh, drivers.curtailed_mwh))
        value = f"{sum(values) / len(values):z,.2f} $" if values else "no prices"
        rows.append([farm, f"{share:.0%}", *energies, value])
    say_table(rows, "<>>>>")
    if prices := drivers.period_price_per_mwh:
        say(f"  Expected prices run from {min(prices):z,.2f} to {max(prices):z,.2f} $/MWh.")
    if drivers.emissions_t:
        say(f"  Expected emissions are {drivers.emissions_t:,.0f} t.")
    if lines := list(drivers.lines_at_limit.items())[:_LINES_SHOWN]:
        shown = ", ".join(f"{name} ({line.share_of_periods:.0%})" for name, line in lines)
        say(f"  Branches most often at their limit, by share of periods: {shown}.")


def _say_wind_check(study: Study) -> None:
    def row(label: str, replay: Replay) -> list[str]:
        first, last = replay.years[0], replay.years[-1]
        years = str(first) if first == last else f"{first}-{last}"
        cost = f"{replay.cost.mean:z,.0f}", f"{replay.cost.std:,.0f}"
        return [f"{label}, {years}", f"{replay.days:,}", *cost, f"{replay.share_in_interval:.0%}"]

    check, cost = study.wind_check, study.cost
    say("Is the wind model right? (recorded days, priced by the emulator)")
    rows = [
        ["", "days", "mean, $", "std, $", "in the 95% interval"],
        ["generated", f"{study.samples:,}", f"{cost.mean:z,.0f}", f"{cost.std:,.0f}", ""],
        row("recorded", check.fitted),
        *([row("unseen", check.unseen)] if check.unseen else []),
    ]
    say_table(rows, "<>>>>")
