"""Finding the directions in which the cost bends.

A limit starts to bind when some weighted sum of the inputs and the load passes a
threshold, and prices then change in the direction of those same weights. So prices are close to
a sum of steps, Σₖ aₖ σ(uₖ·x) uₖ, and fitting that sum reveals the directions uₖ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from pyomo_sed.surrogate.mean import Array

# Beside one ridge for each input: two for the merit order, and three for lines that several load.
_SHARED_RIDGES = 5
# Each ridge becomes a term of the emulator, whose fit grows with the cube of their number.
_MOST_RIDGES = 24
# A step takes rows × parameters² operations, so these keep a fit to about a second.
_MOST_PARAMETERS = 600
_MOST_ROWS = 3000
# Only the directions are kept, and they settle long before the steps' heights do.
_STEPS = 25
# Weak penalties: a ridge that is not needed fades out, and a sharp step stays finite.
_HEIGHT_DECAY = 1e-4
_DIRECTION_DECAY = 1e-6


@dataclass(frozen=True)
class _Steps:
    """A sum of steps on its data. Each row of `parameters` is a ridge: u, then its height a."""

    parameters: Array
    levels: Array
    residuals: Array
    loss: float


def find_ridges(supply: Array, conditions: Array, gradient: Array) -> Array:
    """Weights on the inputs and then on the conditions, one row for each ridge.

    Each row of the arguments is one period of one day. `supply` is in units of about one input, and
    the first of the `conditions` is the load in the same units.
    """
    inputs = supply.shape[1]
    rows = _informative_rows(gradient)
    spread = np.r_[np.ones(inputs), np.maximum(conditions.std(axis=0), 1e-6)]
    x = np.c_[supply, conditions][rows] / spread
    x, y = np.c_[x - x.mean(axis=0), np.ones(len(x))], gradient[rows] - gradient[rows].mean(axis=0)
    if y.std() < 1e-9:
        return np.zeros((0, len(spread)))
    start = _first_guess(y, x.shape[1], load_spread=spread[inputs])
    return np.asarray(_levenberg_marquardt(x, y / y.std(), start)[:, :-2] / spread)


def _informative_rows(gradient: Array) -> NDArray[np.intp]:
    """All rows, or else an even selection together with those whose prices stand out."""
    if len(gradient) <= _MOST_ROWS:
        return np.arange(len(gradient))
    oddness = np.linalg.norm(gradient - np.median(gradient, axis=0), axis=1)
    drawn = np.random.default_rng(0).permutation(len(gradient))[: _MOST_ROWS * 9 // 10]
    return np.union1d(drawn, np.argsort(-oddness)[: _MOST_ROWS // 10])


def _first_guess(gradient: Array, columns: int, load_spread: float) -> Array:
    """Two ridges along the net load, one for each input, most distinct first, and a few more."""
    inputs, rng = gradient.shape[1], np.random.default_rng(0)
    count = min(inputs + _SHARED_RIDGES, _MOST_RIDGES, max(_MOST_PARAMETERS // columns, 4))
    distinct = np.argsort(-(gradient - np.median(gradient, axis=1, keepdims=True)).var(axis=0))
    shared = (
        np.r_[np.ones((2, inputs)), rng.normal(size=(_SHARED_RIDGES - 2, inputs))] / inputs**0.5
    )
    directions = np.r_[shared[:2], np.eye(inputs)[distinct], shared[2:]][:count]
    start = np.zeros((count, columns + 1))
    start[:, :inputs] = 5 * directions
    start[:, inputs] = -0.5 * directions.sum(axis=1) * min(load_spread, 1.0)
    start[0, inputs] = -5 * load_spread / inputs**0.5
    start[:, -2], start[:, -1] = rng.normal(size=count), 0.1
    return start


def _levenberg_marquardt(x: Array, y: Array, start: Array) -> Array:
    decay = len(x) * np.r_[np.full(x.shape[1], _DIRECTION_DECAY), _HEIGHT_DECAY]
    penalty = np.tile(decay, len(start))

    def evaluate(parameters: Array) -> _Steps:
        levels = expit(x @ parameters[:, :-1].T)
        heights = (levels - levels.mean(axis=0)) * parameters[:, -1]
        residuals = y - heights @ parameters[:, : y.shape[1]]
        loss = np.sum(residuals**2) + penalty @ parameters.ravel() ** 2
        return _Steps(parameters, levels, residuals, float(loss))

    fit, damping = evaluate(start), 1e-2
    for _ in range(_STEPS):
        curvature, descent = _normal_equations(x, fit)
        descent -= penalty * fit.parameters.ravel()
        diagonal = np.diag(curvature) + penalty
        while damping < 1e8:
            factor = cho_factor(curvature + np.diag(penalty + damping * diagonal))
            trial = evaluate(fit.parameters + cho_solve(factor, descent).reshape(start.shape))
            if trial.loss < fit.loss:
                fit, damping = trial, max(damping / 4, 1e-8)
                break
            damping *= 4
    return fit.parameters


def _normal_equations(x: Array, fit: _Steps) -> tuple[Array, Array]:
    """JᵀJ and Jᵀr. J is a sum of two outer products, so it is never formed."""
    (ridges, width), inputs = fit.parameters.shape, fit.residuals.shape[1]
    heights = fit.parameters[:, -1]
    # A parameter moves its step's level, which acts along the ridge...
    moves = np.empty((len(x), ridges, width))
    moves[:, :, :-1] = (heights * fit.levels * (1 - fit.levels))[:, :, None] * x[:, None]
    moves[:, :, -1] = fit.levels
    moves -= moves.mean(axis=0)
    flat = moves.reshape(len(x), -1)
    along = np.repeat(fit.parameters[:, :inputs], width, axis=0)
    products = flat.T @ flat
    curvature = (products * (along @ along.T)).reshape(ridges, width, ridges, width)
    descent = np.sum(flat.T @ fit.residuals * along, axis=1).reshape(ridges, width)
    # ...and an input's weight also turns the ridge itself.
    with_steps = products[:, width - 1 :: width] * heights
    cross = (with_steps[:, :, None] * along[:, None]).reshape(ridges, width, ridges, inputs)
    between_steps = with_steps[width - 1 :: width] * heights[:, None]
    curvature[:, :, :, :inputs] += cross
    curvature[:, :inputs] += cross.transpose(2, 3, 0, 1)
    curvature[:, :inputs, :, :inputs] += between_steps[:, None, :, None] * np.eye(inputs)[:, None]
    descent[:, :inputs] += (moves[:, :, -1] * heights).T @ fit.residuals
    return curvature.reshape(ridges * width, -1), descent.ravel()
