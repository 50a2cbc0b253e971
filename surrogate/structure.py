"""Which terms a day's cost is made of, and where their inducing points lie."""

from dataclasses import dataclass

import numpy as np

from pyomo_sed.surrogate.mean import Array
from pyomo_sed.surrogate.ridges import find_ridges
from pyomo_sed.surrogate.spacing import spread_out
from pyomo_sed.surrogate.terms import Process, Term, TimeOfDay, Trend

_NO_BLEND = np.zeros((0, 0))
_ACTIVE_DIRECTIONS = 3
_MOST_SPANS = 48
# A blend is a dense matrix of periods × periods.
_MOST_BLENDED_PERIODS = 1000
_MOST_CANDIDATES = 4000


@dataclass(frozen=True)
class _Signal:
    direction: Array
    offset: Array


def choose_terms(wind: Array, gradient: Array, conditions: Array) -> list[Term]:
    """The terms for these solved days, in the scaled units of `find_ridges`."""
    days, periods, farms = wind.shape
    load, flat = conditions[:, 0], np.zeros(periods)
    net_load = _Signal(-np.ones(farms), load)
    by_farm = [_Signal(direction, flat) for direction in np.eye(farms)]
    rows = wind.reshape(-1, farms), np.tile(conditions, (days, 1)), gradient.reshape(-1, farms)
    ridges = [_Signal(u[:farms], conditions @ u[farms:]) for u in find_ridges(*rows)]
    active = [_Signal(u, flat) for u in _active_directions(gradient, load - wind.sum(axis=2))]
    # Inducing points reach out to a calm day, whose cost is the highest of all.
    reach = np.concatenate([wind, np.zeros_like(wind[:1])])
    linear = _stack([*by_farm, _Signal(-np.ones(farms) / farms, load / farms)])
    terms: list[Term | None] = [
        Trend(*linear, _NO_BLEND),
        _process(reach, [net_load], knots=80, length=1.0),
        *(_process(reach, [signal], knots=25, length=1.0) for signal in ridges),
        *(_process(reach, [signal], knots=12, length=1.0) for signal in by_farm),
        _process(reach, [net_load, *active], knots=100, length=1.5),
    ]
    if periods > 1:
        spans = np.arange(periods) * min(periods, _MOST_SPANS) // periods
        terms.append(TimeOfDay(*_stack([net_load]), _NO_BLEND, np.eye(spans[-1] + 1)[spans]))
    if 1 < periods <= _MOST_BLENDED_PERIODS:
        terms += [
            _process(reach, [net_load, net_load], knots=50, length=2.0, blend=blend)
            for blend in _blends(periods)
        ]
    return [term for term in terms if term is not None]


def _blends(periods: int) -> list[Array]:
    """What links periods: the last step (ramps), the nearby mean (storage), the day's (budgets)."""
    identity, t = np.eye(periods), np.arange(periods)
    step = identity - identity[np.maximum(t - 1, 0)]
    nearby = np.exp(-6 * np.abs(t[:, None] - t) / periods)
    return [step, identity - nearby / nearby.sum(axis=1)[:, None], np.full_like(step, 1 / periods)]


def _active_directions(gradient: Array, net_load: Array) -> Array:
    """The directions in which prices vary most, once the net load's effect is taken out."""
    prices = gradient.reshape(net_load.size, -1)
    powers = np.vander((net_load - net_load.mean()).ravel() / (net_load.std() or 1.0), 6)
    rest = prices - (powers @ np.linalg.lstsq(powers, prices.mean(axis=1))[0])[:, None]
    return np.linalg.eigh(rest.T @ rest)[1].T[::-1][:_ACTIVE_DIRECTIONS]


def _stack(signals: list[_Signal]) -> tuple[Array, Array]:
    return np.array([s.direction for s in signals]), np.array([s.offset for s in signals]).T


def _process(
    wind: Array, signals: list[_Signal], *, knots: int, length: float, blend: Array = _NO_BLEND
) -> Process | None:
    """A process whose length scales are `length` standard deviations, or None if nothing varies."""
    directions, offsets = _stack(signals)
    points = Trend(directions, offsets, blend).signals(wind).reshape(-1, len(signals))
    if np.ptp(points, axis=0).max() < 1e-9:
        return None
    scale = length * np.where(np.ptp(points, axis=0) < 1e-9, 1.0, points.std(axis=0))
    points = points / scale
    if len(signals) == 1:
        chosen = np.linspace(points.min(axis=0), points.max(axis=0), knots)
    else:
        points = points[np.random.default_rng(0).permutation(len(points))[:_MOST_CANDIDATES]]
        chosen = points[spread_out(points, knots)]
    return Process.on(directions / scale[:, None], offsets / scale, blend, chosen)
