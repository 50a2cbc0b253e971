"""Quadratic costs by outer approximation, for what HiGHS takes only in linear form.

That is a model with integer variables, and the last resort when the quadratic routes fail.
Tangents lie under a convex cost, so each linear optimum is a lower bound on the true one.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.highs import NotOptimalError
from pyomo_sed.dispatch.program import Problem, Solution, Sparse
from pyomo_sed.grid.network import Floats

_GAP = 2e-7
_PRICE_TOLERANCE = 1e-3
_MAX_ROUNDS = 100
# Where a square's argument has no bound, its first tangents are taken this far out.
_FAR = 1e5


def solve_by_tangents(problem: Problem, optimise: Callable[[Problem], Solution]) -> Solution:
    """The optimum, with each ½·(rootᵀx)² of the objective replaced by its tangents."""
    roots = square_roots(problem)
    count, rows = len(problem.linear), len(problem.row_lower)
    touching = first_tangents(problem, roots)
    best: Solution | None = None
    if problem.integer is not None:
        touching.append(roots @ optimise(dataclasses.replace(problem, integer=None)).x)
    for _ in range(_MAX_ROUNDS):
        linear = _linearised(problem, roots, touching)
        found = optimise(linear)
        x = found.x[:count]
        if problem.integer is None:
            # A tangent at distance d gives the marginal cost to within d times the root.
            distance = abs(np.array(touching) - roots @ x).min(axis=0)
            settled = (abs(roots).T @ distance).max() <= _PRICE_TOLERANCE
            best = Solution(x, None if found.duals is None else found.duals[:rows])
        else:
            x, settled = optimise(problem.with_integers_fixed(x)).x, True
            if best is None or problem.objective(x) < problem.objective(best.x):
                best = Solution(x, None)
        cost = problem.objective(best.x)
        if settled and cost - linear.objective(found.x) <= _GAP * max(abs(cost), 1):
            return best
        touching.append(roots @ x)
    raise NotOptimalError("Iteration limit reached")


def first_tangents(problem: Problem, roots: Sparse) -> list[Floats]:
    """Points that are spread evenly over each square's range."""
    low, high = [roots @ np.clip(bound, -_FAR, _FAR) for bound in (problem.lower, problem.upper)]
    return list(np.linspace(low, high, 5))


def square_roots(problem: Problem) -> Sparse:
    """A matrix R with RᵀR = Q."""
    hessian = problem.hessian()
    coupled = np.zeros(len(problem.linear), bool)
    if problem.coupling is not None:
        coupled = problem.coupling.getnnz(axis=1) > 0
    select = sp.identity(len(coupled), format="csr")
    alone = ~coupled & (problem.curvature > 0)
    values, vectors = np.linalg.eigh(hessian[coupled][:, coupled].toarray())
    kept = values > 1e-12 * values.max(initial=0)
    mixed = sp.csr_matrix((vectors[:, kept] * np.sqrt(values[kept])).T) @ select[coupled]
    return sp.vstack([sp.diags(np.sqrt(problem.curvature[alone])) @ select[alone], mixed], "csr")


def _linearised(problem: Problem, roots: Sparse, touching: list[Floats]) -> Problem:
    """Each square becomes a column s, with s ≥ p·(rootᵀx) − p²/2 for each touching point p."""
    squares = roots.shape[0]
    cuts = [[-sp.diags(point) @ roots, sp.identity(squares)] for point in touching]
    floors = -(np.concatenate(touching) ** 2) / 2
    linear = np.r_[problem.linear, np.ones(squares)]
    integer = None if problem.integer is None else np.r_[problem.integer, np.zeros(squares, bool)]
    return Problem(
        linear=linear,
        curvature=0 * linear,
        offset=problem.offset,
        lower=np.r_[problem.lower, np.zeros(squares)],
        upper=np.r_[problem.upper, np.full(squares, np.inf)],
        integer=integer,
        matrix=sp.bmat([[problem.matrix, None], *cuts], "csr"),
        row_lower=np.r_[problem.row_lower, floors],
        row_upper=np.r_[problem.row_upper, np.full(len(floors), np.inf)],
    )
