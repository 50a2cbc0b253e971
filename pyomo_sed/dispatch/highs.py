"""One call to HiGHS by one named route, with its traps taken care of."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.program import Problem, Solution

_HIPO = {
    "solver": "hipo",
    "ipm_iteration_limit": 200,
    "ipm_optimality_tolerance": 1e-8,
}
# On a screened problem, presolve and the search for an ordering cost more than they save.
_HIPO_SMALL = _HIPO | {
    "ipm_iteration_limit": 80,
    "hipo_ordering": "amd",
    "presolve": "off",
    "run_crossover": "off",
}
ROUTES: dict[str, dict[str, Any]] = {
    "hipo": _HIPO,
    "hipo-normal": _HIPO_SMALL | {"hipo_system": "normaleq", "ipm_optimality_tolerance": 3e-9},
    "hipo-augmented": _HIPO_SMALL | {"hipo_system": "augmented", "ipm_iteration_limit": 200},
    "ipx": {"solver": "ipx"},
    "simplex": {"solver": "simplex"},
    "simplex-small": {"solver": "simplex", "presolve": "off"},
    "qpasm": {"solver": "qpasm"},
    "qpasm-small": {
        "solver": "qpasm",
        "qp_iteration_limit": 5000,
        "qp_regularization_value": 1e-11,
    },
    "mip": {"mip_rel_gap": 5e-8},
    "mip-plain": {"mip_rel_gap": 5e-8, "presolve": "off"},
}
# In $/MWh. HiPO stops on a relative measure, and HiGHS then holds it to this absolute one.
_DUAL_TOLERANCE = 1e-5
_ROW_WISE, _TRIANGULAR, _MINIMISE = 2, 1, 1
# A kept instance holds on to its last problem, so large ones get their own.
_KEPT_ENTRIES = 30_000
_banner_lock = threading.Lock()


class _Kept(threading.local):
    """A thread's instance for small problems, where making one takes a tenth of the call.

    HiGHS's clock and options carry over, so it serves one route, which has no time limit or basis.
    """

    def __init__(self) -> None:
        self.highs = highspy._core._Highs()


_kept = _Kept()


class NotOptimalError(Exception):
    """HiGHS ended without a proven optimum; `status` is its word for how."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


def run(problem: Problem, route: str) -> Solution:
    """The optimum, or `NotOptimalError`."""
    if route.startswith("hipo"):
        with _banner_lock:
            _print_banner_to_nowhere()
        # Next to a huge penalty, the last digits of an ordinary price are only rounding.
        tolerance = max(_DUAL_TOLERANCE, 1e-10 * abs(problem.linear).max())
        options = ROUTES[route] | {"dual_feasibility_tolerance": tolerance}
        reuse = route == "hipo-normal" and problem.matrix.nnz <= _KEPT_ENTRIES
        return _run(problem, options, reuse=reuse)
    return _run(problem, ROUTES[route])


def _run(problem: Problem, options: dict[str, Any], *, reuse: bool = False) -> Solution:
    highs = _kept.highs if reuse else highspy._core._Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        highs.setOptionValue(name, value)
    if _pass_model(highs, problem) == highspy.HighsStatus.kError:
        raise NotOptimalError("Model error")
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Someone else started HiGHS with more threads, and their number cannot change.
        highs.setOptionValue("threads", 0)
        highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise NotOptimalError(highs.modelStatusToString(status))
    found = highs.getSolution()
    duals = np.array(found.row_dual) if problem.integer is None else None
    return Solution(np.array(found.col_value), duals)


def _pass_model(highs: Any, problem: Problem) -> Any:
    count, matrix = len(problem.linear), problem.matrix
    if problem.coupling is None:
        curved = problem.curvature != 0
        starts = np.concatenate([[0], np.cumsum(curved)])
        indices, values = np.flatnonzero(curved), problem.curvature[curved]
    else:
        lower_half = sp.tril(problem.hessian(), format="csc")
        starts, indices, values = lower_half.indptr, lower_half.indices, lower_half.data
    integer = np.zeros(count, np.int32) if problem.integer is None else problem.integer
    return highs.passModel(
        *(count, len(problem.row_lower), matrix.nnz, len(values)),
        *(_ROW_WISE, _TRIANGULAR, _MINIMISE, problem.offset),
        *(problem.linear, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, starts, indices, values, integer),
    )


@functools.cache
def _print_banner_to_nowhere() -> None:
    """HiPO prints a banner on its first run in a process, whatever `output_flag` says."""
    two = np.ones(2)
    tiny = Problem(
        linear=two,
        curvature=two,
        lower=0 * two,
        upper=2 * two,
        matrix=sp.csr_matrix([[1.0, 1.0], [1.0, -1.0]]),
        row_lower=np.array([1.0, 0.0]),
        row_upper=two,
    )
    with _standard_output_closed(), contextlib.suppress(NotOptimalError):
        _run(tiny, ROUTES["hipo"])


@contextlib.contextmanager
def _standard_output_closed() -> Iterator[None]:
    if sys.__stdout__ is None:
        yield
        return
    sys.__stdout__.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
