"""What drives the cost: the farms' shares, the value of wind, prices, curtailment, congestion."""

from dataclasses import dataclass

import numpy as np

from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.sampling import Days, hypercubes
from pyomo_sed.study.shapley import variance_shares
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.training import Trained
from pyomo_sed.study.weights import representative_weights
from pyomo_sed.surrogate.price_gp import PriceGP

_MOST_SAMPLES = 20_000
_GRADIENT_SAMPLES = 400


@dataclass(frozen=True)
class LineAtLimit:
    """The share of days on which a branch reaches its limit, and the share of all periods."""

    share_of_days: float
    share_of_periods: float


@dataclass(frozen=True)
class Drivers:
    """Expected values, by id. All rest on `solves` solves, which as a weighted sample are worth
    `effective_solves` random ones. Prices are None where the model has integer variables.

    Attributes:
        variance_share: Shapley effects. They share out `variance_explained` of the variance.
        wind_value_per_mwh: What one more MWh on offer saves, by farm and period.
        lines_at_limit: Only the branches that reach a limit, the most often first.
    """

    solves: int
    effective_solves: float
    variance_share: dict[str, float]
    variance_explained: float
    wind_mwh: dict[str, float]
    curtailed_mwh: dict[str, float]
    wind_value_per_mwh: dict[str, list[float]] | None
    bus_price_per_mwh: dict[str, float] | None
    period_price_per_mwh: list[float] | None
    emissions_t: float
    lines_at_limit: dict[str, LineAtLimit]


def find_drivers(case: Case, samples: Days, trained: Trained) -> Drivers:
    farms, solved = [farm.id for farm in case.wind_farms], trained.solves.results
    wind_mw, costs = samples.wind_mw[:_MOST_SAMPLES], trained.costs[:_MOST_SAMPLES]
    every_sample_solved = trained.is_solved.all()
    if every_sample_solved:
        weights = (trained.solves.sample >= 0) / len(samples)
    else:
        weights = representative_weights(wind_mw, costs, trained.solves.days.wind_mw, solved.cost)
    shares, explained = np.zeros(len(farms)), 0.0
    if CostStatistics.of(costs).varies:
        shares, explained = variance_shares(wind_mw, costs)
    wind_values = bus_prices = period_prices = None
    if solved.gradient is not None:
        gradient = np.tensordot(weights, solved.gradient, 1)
        if isinstance(model := trained.emulator.model, PriceGP) and not every_sample_solved:
            gradient = model.gradient(_whole_hypercubes(samples.wind_mw)).mean(axis=0)
            gradient = gradient.clip(solved.gradient.min(), solved.gradient.max())
        wind_values = dict(zip(farms, (0.0 - gradient.T / case.period_hours).tolist(), strict=True))
    if solved.bus_prices is not None and solved.period_prices is not None:
        bus_prices = _by_id([bus.id for bus in case.buses], weights @ solved.bus_prices)
        period_prices = (weights @ solved.period_prices).tolist()
    return Drivers(
        solves=len(solved),
        effective_solves=float(1 / np.sum(weights**2)),
        variance_share=_by_id(farms, shares),
        variance_explained=explained,
        wind_mwh=_by_id(farms, case.period_hours * samples.wind_mw.mean(axis=0).sum(axis=0)),
        curtailed_mwh=_by_id(farms, weights @ solved.curtailed_mwh),
        wind_value_per_mwh=wind_values,
        bus_price_per_mwh=bus_prices,
        period_price_per_mwh=period_prices,
        emissions_t=float(weights @ solved.emissions_t),
        lines_at_limit=_lines(case, weights, solved.periods_at_limit),
    )


def _whole_hypercubes(wind_mw: Floats) -> Floats:
    enough = (cube.stop for cube in hypercubes(len(wind_mw)) if cube.stop >= _GRADIENT_SAMPLES)
    return wind_mw[: min(next(enough, len(wind_mw)), _MOST_SAMPLES)]


def _by_id(ids: list[str], values: Floats) -> dict[str, float]:
    return dict(zip(ids, values.tolist(), strict=True))


def _lines(case: Case, weights: Floats, periods_at_limit: Floats) -> dict[str, LineAtLimit]:
    days = np.minimum(weights @ (periods_at_limit > 0), 1)
    periods = np.minimum(weights @ periods_at_limit / case.periods, 1)
    return {
        case.branches[k].id: LineAtLimit(float(days[k]), float(periods[k]))
        for k in np.argsort(-periods, kind="stable")[: np.count_nonzero(periods)]
    }
