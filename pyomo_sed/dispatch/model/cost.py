"""The objective: fuel, DC line charges, shedding, reserves and emissions over the horizon."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from pyomo_sed.dispatch.model.reserves import reserve_offers
from pyomo_sed.dispatch.schedules import is_online
from pyomo_sed.grid.schema import Case, Cost, DcLine, Generator


@dataclass(frozen=True)
class _Curve:
    """A convex piecewise-linear cost in $/h, from its value at the least output upwards."""

    start_mw: float
    start_cost: float
    widths_mw: list[float]
    slopes: list[float]


def add_cost(model: pyo.ConcreteModel, case: Case) -> None:
    """cost = period_hours · Σ hourly rates + the price of emissions."""
    rates = [*_running_rates(model, case), *_reserve_rates(model, case)]
    rates += [case.shedding_cost * shed for shed in model.shedding.values()]
    total = case.period_hours * pyo.quicksum(rates)
    if case.emission_price and hasattr(model, "emissions_t"):
        total += case.emission_price * model.emissions_t
    model.cost = pyo.Objective(expr=total)


def _running_rates(model: pyo.ConcreteModel, case: Case) -> Iterator[Any]:
    """Each online generator's and DC line's cost, as a polynomial or a sum over segments."""
    priced: list[tuple[str, Generator | DcLine, Any, list[int]]] = [
        ("generator", unit, model.generation, [t for t in model.periods if is_online(unit, t)])
        for unit in case.generators
    ]
    lines = (line for line in case.dc_lines if line.in_service)
    priced += [("dc_line", line, model.dc_flow, list(model.periods)) for line in lines]
    curves: dict[tuple[str, str, int], tuple[_Curve, Any]] = {}
    for kind, unit, output, periods in priced:
        cost = unit.cost or Cost(linear=0)
        if cost.points:
            curve = _convex_curve(cost.points, unit.p_min_mw, unit.p_max_mw)
            curves |= {(kind, unit.id, t): (curve, output[unit.id, t]) for t in periods}
        else:
            yield from (_polynomial(cost, output[unit.id, t]) for t in periods)
    if curves:
        yield from _add_segments(model, curves)


def _polynomial(cost: Cost, mw: Any) -> Any:
    rate = cost.constant + cost.linear * mw
    return rate + cost.quadratic * mw**2 if cost.quadratic else rate


def _add_segments(
    model: pyo.ConcreteModel, curves: dict[tuple[str, str, int], tuple[_Curve, Any]]
) -> Iterator[Any]:
    """output = p_min + Σ segment. The curve is convex, so the cheap segments fill first."""
    widths_mw = {
        (kind, name, k, t): width
        for (kind, name, t), (curve, _) in curves.items()
        for k, width in enumerate(curve.widths_mw)
    }
    model.segment = pyo.Var(list(widths_mw), bounds=lambda _, *key: (0, widths_mw[key]))
    model.segment_sums = pyo.Constraint(list(curves))
    for (kind, name, t), (curve, output) in curves.items():
        parts = [model.segment[kind, name, k, t] for k in range(len(curve.slopes))]
        model.segment_sums[kind, name, t] = output == curve.start_mw + sum(parts)
        yield curve.start_cost + sum(s * part for s, part in zip(curve.slopes, parts, strict=True))


def _convex_curve(points: tuple[tuple[float, float], ...], low: float, high: float) -> _Curve:
    """The maximum of the segments' lines between two outputs, which is MATPOWER's reading."""
    lines = []
    for (x0, y0), (x1, y1) in pairwise(points):
        slope = (y1 - y0) / (x1 - x0)
        lines.append((slope, y0 + slope * (low - x0)))
    slope, height = max(lines, key=lambda line: (line[1], line[0]))
    curve, reached = _Curve(low, height, [], []), 0.0
    while True:
        crossings = [((height - h) / (s - slope), -s, h) for s, h in lines if s > slope]
        crossing, falling, height = min(crossings, default=(high - low, 0.0, 0.0))
        end = min(max(crossing, reached), high - low)
        curve.widths_mw.append(end - reached)
        curve.slopes.append(slope)
        if end >= high - low:
            return curve
        reached, slope = end, -falling


def _reserve_rates(model: pyo.ConcreteModel, case: Case) -> Iterator[Any]:
    for reserve in case.reserves:
        offers = [offer for offer in reserve_offers(case, reserve) if offer.price]
        for t in model.periods:
            yield (reserve.shortfall_cost or 0) * model.reserve_shortfall[reserve.id, t]
            yield from (o.price * model.reserve[reserve.id, o.generator, t] for o in offers)
