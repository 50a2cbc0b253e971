"""How much of the distribution each solved day stands for.

Solved days are chosen to be informative, not typical, so a plain mean over them would mislead.
"""

import numpy as np
from scipy.special import softmax

from pyomo_sed.grid.network import Floats
from pyomo_sed.study.sampling import Indices

_SLACK = 1e-3
_STEPS = 50


def stand_ins(costs: Floats, solved_costs: Floats) -> Indices:
    """For each sample, one of the solved days that are next to it in cost.

    Neighbouring samples take turns among four, so that no one solved day speaks for a whole range.
    """
    order = np.argsort(solved_costs, kind="stable")
    above = np.searchsorted(solved_costs[order], costs)
    turn = np.array([-2, -1, -1, 0, 0, 1])[np.arange(len(costs)) % 6]
    return np.asarray(order[np.clip(above + turn, 0, len(order) - 1)])


def representative_weights(
    wind_mw: Floats, costs: Floats, solved_wind_mw: Floats, solved_costs: Floats
) -> Floats:
    """Weights under which the solved days have the samples' mean cost and wind (raking)."""
    wanted, traits = _traits(wind_mw, costs), _traits(solved_wind_mw, solved_costs)
    spread = np.maximum(wanted.std(axis=0), 1e-6 * np.abs(wanted).max(axis=0) + 1e-9)
    traits = (traits - wanted.mean(axis=0)) / spread
    shares = np.bincount(stand_ins(costs, solved_costs), minlength=len(traits)) + 0.5
    tilt = np.zeros(traits.shape[1])
    for _ in range(_STEPS):
        weights = softmax(np.log(shares) + traits @ tilt)
        gap = weights @ traits
        curvature = (traits - gap).T * weights @ (traits - gap) + _SLACK * np.eye(len(tilt))
        step = np.linalg.solve(curvature, gap + _SLACK * tilt)
        tilt -= step / max(np.ptp(traits @ step), 1.0)
    return np.asarray(weights)


def _traits(wind_mw: Floats, costs: Floats) -> Floats:
    squares = np.einsum("dtf,dtf->df", wind_mw, wind_mw)
    return np.column_stack([costs, wind_mw.sum(axis=1), squares])
