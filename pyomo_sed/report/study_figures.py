"""Figures of a study: its cost, how sure that is, and what drives it."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from pyomo_sed.grid.network import Floats
from pyomo_sed.report import drawing as draw
from pyomo_sed.report.dispatch_figures import NO_PRICES
from pyomo_sed.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, SKY
from pyomo_sed.report.labels import show_as_typed
from pyomo_sed.report.wording import about, dollars, number, percent, span

if TYPE_CHECKING:
    from pyomo_sed.study.result import Study

CONSTANT_COST = "The wind does not change the cost"
NO_EMULATOR = "Monte Carlo solves every sample"
SOURCES = {"history": "Wind record", "sampling": "Sampling", "emulator": "Emulator"}
STATISTICS = {"mean": "Mean", "std": "Std. dev.", "q975": "97.5% point", "cvar95": "CVaR 95%"}


def cost_distribution(study: "Study", ax: Axes | None = None) -> Axes:
    """A histogram of the costs, with their mean, their 95% interval and the CVaR."""
    ax, cost, day = draw.prepared(ax), study.cost, span(study.case)
    if not cost.varies:
        return draw.nothing_to_draw(ax, f"Every {day} costs {dollars(cost.mean)}")
    edges = draw.bin_edges(study.costs, reach=cost.cvar95)
    dearest = np.sort(study.costs)[-max(round(study.samples / 20), 1) :]
    every, tail = (np.histogram(c, edges)[0] / study.samples for c in (study.costs, dearest))
    interval = ax.axvspan(cost.q025, cost.q975, color=PALE, linewidth=0, zorder=0)
    centres, width = (edges[:-1] + edges[1:]) / 2, 0.9 * (edges[1] - edges[0])
    ax.bar(centres, every - tail, width, color=BLUE)
    bad = ax.bar(centres, tail, width, bottom=every - tail, color=ORANGE)
    mean = ax.axvline(cost.mean, color=INK)
    cvar = ax.axvline(cost.cvar95, color=RED, linestyle="--")
    ax.set_ylim(0, 1.06 * every.max())
    draw.note_beyond(ax, study.costs, edges)
    draw.money_axis(ax.xaxis, f"Cost of the {day}")
    draw.share_axis(ax.yaxis, f"Share of {day}s")
    names = ["Expected", f"95% of {day}s", "Dearest 5%", "Their mean (CVaR)"]
    if draw.room(ax) > draw.WIDE_LETTERS:
        doubt = min(study.errors.mean.total, cost.std)
        names[0] += f": {about(cost.mean, doubt)}"
        names[1] += f": {about(cost.q025, doubt)} to {about(cost.q975, doubt)}"
        names[3] += f": {about(cost.cvar95, doubt)}"
    draw.legend(ax, list(zip((mean, interval, bad[0], cvar), names, strict=True)))
    return ax


def error_budget(study: "Study", ax: Axes | None = None) -> Axes:
    """How far each statistic may be off, at 95% confidence, by source of error."""
    ax = draw.prepared(ax)
    if not study.cost.varies:
        return draw.nothing_to_draw(ax, CONSTANT_COST)
    sources = [name for name in SOURCES if name != "emulator" or study.method != "monte-carlo"]
    at, key = draw.rows(ax, list(STATISTICS.values())), draw.Key()
    for k, (source, colour) in enumerate(zip(sources, (BLUE, ORANGE, GREEN), strict=False)):
        sizes = [getattr(getattr(study.errors, name), source) for name in STATISTICS]
        bars = ax.barh(at + 0.29 * (k - (len(sources) - 1) / 2), sizes, 0.25, color=colour)
        show_as_typed(ax.bar_label(bars, list(map(dollars, sizes)), padding=3, fontsize="small"))
        key.append((bars[0], SOURCES[source]))
    ax.margins(x=0.25)
    draw.money_axis(ax.xaxis, "May be off by")
    draw.legend(ax, key, over_names=True)
    return ax


def emulator_fit(study: "Study", ax: Axes | None = None) -> Axes:
    """The emulator's cost against the solver's, on days that it had not seen."""
    return _against_solver(study, draw.prepared(ax), as_error=False)


def emulator_errors(study: "Study", ax: Axes | None = None) -> Axes:
    """The emulator's cost less the solver's, on days that it had not seen."""
    return _against_solver(study, draw.prepared(ax), as_error=True)


def _against_solver(study: "Study", ax: Axes, *, as_error: bool) -> Axes:
    if study.method == "monte-carlo":
        return draw.nothing_to_draw(ax, NO_EMULATOR)
    if not study.cost.varies:
        return draw.nothing_to_draw(ax, CONSTANT_COST)
    key = draw.Key()
    for checks, name, colour, marker in (
        (study.validated, "Validation", ORANGE, "^"),
        (study.cross_validated, "Cross-validation", BLUE, "o"),
    ):
        if checks is not None:
            height = checks.predicted - checks.solved if as_error else checks.predicted
            (dots,) = ax.plot(checks.solved, height, marker, color=colour, ms=4.5, mew=0, alpha=0.8)
            dots.set_rasterized(len(height) > draw.MOST_VECTOR_POINTS)
            key.append((dots, f"{name} ({len(height):,})"))
    through = (study.cost.mean, 0 if as_error else study.cost.mean)
    ax.axline(through, slope=0 if as_error else 1, color=GREY, linewidth=1, zorder=1)
    draw.money_axis(ax.xaxis, "Solver's cost")
    draw.money_axis(ax.yaxis, "Emulator's error" if as_error else "Emulator's cost")
    draw.legend(ax, key, over_names=True)
    return ax


def cost_drivers(study: "Study", ax: Axes | None = None) -> Axes:
    """Each farm's share of the cost's variance."""
    ax, shares = draw.prepared(ax), study.drivers.variance_share
    if not study.cost.varies:
        return draw.nothing_to_draw(ax, CONSTANT_COST)
    names = farms_by_share(study)
    values = [shares[name] for name in names]
    if len(names) > draw.MOST_BARS:
        kept = draw.MOST_BARS - 1
        names[kept:], values[kept:] = [f"{len(names) - kept:,} others"], [sum(values[kept:])]
    draw.labelled_bars(ax, names, values, list(map(percent, values)))
    ax.set_xticks([])
    ax.set_xlabel("Share of the variance")
    return ax


def wind_value(study: "Study", ax: Axes | None = None) -> Axes:
    """What one more MWh on offer is expected to save, by farm and period."""
    ax, values = draw.prepared(ax), study.drivers.wind_value_per_mwh
    if values is None:
        return draw.nothing_to_draw(ax, NO_PRICES)
    edges = draw.time_axis(ax, study.case)
    curves = {farm: (edges, draw.held(values[farm])) for farm in farms_to_draw(study)}
    draw.legend(ax, draw.lines(ax, curves, drawstyle="steps-post"))
    ax.set_ylim(min(1.1 * ax.dataLim.y0, 0), max(1.1 * ax.dataLim.y1, 1))
    draw.quantity_axis(ax.yaxis, "Saving, $/MWh")
    return ax


def expected_prices(study: "Study", ax: Axes | None = None) -> Axes:
    """The price that load is expected to pay in each period."""
    ax, prices = draw.prepared(ax), study.drivers.period_price_per_mwh
    if prices is None:
        return draw.nothing_to_draw(ax, NO_PRICES)
    edges, steps = draw.time_axis(ax, study.case), draw.held(prices)
    ax.fill_between(edges, steps, step="post", color=PALE, linewidth=0, zorder=0)
    ax.step(edges, steps, where="post", color=BLUE)
    ax.set_ylim(min(1.1 * steps.min(), 0), max(1.1 * steps.max(), 1))
    draw.quantity_axis(ax.yaxis, "Price, $/MWh")
    return ax


def congested_lines(study: "Study", ax: Axes | None = None) -> Axes:
    """The branches that are most often at their limit."""
    ax, lines = draw.prepared(ax), list(study.drivers.lines_at_limit.items())[: draw.MOST_BARS]
    if not lines:
        return draw.nothing_to_draw(ax, "No branch reached its limit")
    at = draw.rows(ax, [name for name, _ in lines])
    days = ax.barh(at, [line.share_of_days for _, line in lines], 0.7, color=SKY)
    periods = ax.barh(at, [line.share_of_periods for _, line in lines], 0.36, color=BLUE)
    ax.set_xlim(0, 1)
    ax.set_ylabel("Branch")
    draw.share_axis(ax.xaxis, "Share at the limit")
    key = draw.Key([(days[0], f"Of {span(study.case)}s"), (periods[0], "Of periods")])
    draw.legend(ax, key, over_names=True)
    return ax


def recorded_costs(study: "Study", ax: Axes | None = None) -> Axes:
    """The cumulative distribution of cost, on generated days and on recorded ones."""
    ax = draw.prepared(ax)
    if not study.cost.varies:
        return draw.nothing_to_draw(ax, CONSTANT_COST)
    (generated,) = ax.step(*_cumulative(study.costs), where="post", color=BLUE, linewidth=2.2)
    (recorded,) = ax.step(*_cumulative(study.recorded_costs), where="post", color=ORANGE)
    edges = draw.bin_edges(study.costs, reach=study.recorded_costs.max())
    ax.set(xlim=(min(edges[0], study.recorded_costs.min()), edges[-1]), ylim=(0, 1.02))
    draw.money_axis(ax.xaxis, f"Cost of the {span(study.case)}")
    draw.share_axis(ax.yaxis, "Share that cost less")
    recorded_name = f"Recorded ({number(len(study.recorded_costs))})"
    draw.legend(ax, [(generated, "Generated"), (recorded, recorded_name)])
    return ax


def _cumulative(costs: Floats) -> tuple[Floats, Floats]:
    shares = np.linspace(0, 1, min(len(costs), 300) + 1)
    ranks = np.maximum(np.round(shares * len(costs)).astype(int) - 1, 0)
    return np.sort(costs)[ranks], shares


def farms_by_share(study: "Study") -> list[str]:
    shares = study.drivers.variance_share
    return sorted(shares, key=shares.__getitem__, reverse=True)


def farms_to_draw(study: "Study") -> list[str]:
    """In the case's order if each can have a colour, or else the weightiest first."""
    farms = list(study.drivers.variance_share)
    return farms if len(farms) <= len(draw.SERIES) else farms_by_share(study)
