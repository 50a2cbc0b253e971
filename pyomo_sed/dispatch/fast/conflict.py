"""Names the constraints that stand in the way when no simple cause explains an infeasible day."""

import dataclasses

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.draft import assemble, slack_columns
from pyomo_sed.dispatch.fast.iterate import Iterate
from pyomo_sed.dispatch.fast.part import Rows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.highs import branch
from pyomo_sed.dispatch.optimise import FEASIBILITY, NoSolutionError, optimise
from pyomo_sed.dispatch.program import Label, Problem
from pyomo_sed.errors import SolverError
from pyomo_sed.grid.network import Floats

_SHOWN = 3
_FEW_INTEGERS, _BRANCHING_SECONDS = 300, 30.0
_UNEXPLAINED = "no feasible dispatch: the constraints contradict each other"
# Laws of physics are the last to be blamed.
_LAWS = {"power_balance", "flow_law", "storage_balance", "segment_sums", "flow", "angle"}
_LAWS |= {"segment_limits", "output_ceilings", "output_floors", "running_limits"}
_LAWS |= {"transitions", "restarts_by_start", "restarts_by_stop"}
# These count whole units where the others count MW.
_MINIMUM_TIMES = {"min_up_times", "min_down_times"}
_WORDS = {
    "line_limits": 'the limit of branch "{}" in period {}',
    "security_limits": 'the limit of branch "{}" after losing "{}" in period {}',
    "ramp_limits": 'the ramp limit of "{}" in period {}',
    "ramp_up_limits": 'the ramp-up limit of "{}" in period {}',
    "ramp_down_limits": 'the ramp-down limit of "{}" in period {}',
    "min_up_times": 'the minimum up time of "{}" in period {}',
    "min_down_times": 'the minimum down time of "{}" in period {}',
    "reserve_requirements": 'reserve "{}" in period {}',
    "reserve_headroom": 'the {} headroom of "{}" in period {}',
    "storage_balance": 'the energy balance of "{}" in period {}',
    "power_balance": 'the power balance at bus "{}" in period {}',
    "emission_limit": "the emission cap",
}


def conflict(compiled: Compiled, structure: Structure, iterate: Iterate) -> str:
    """The rows that the least total violation of the day's working rows must break."""
    program = compiled.program
    if len(crossed := np.flatnonzero(iterate.lower > iterate.upper)):
        j = crossed[0]
        return (
            f"no feasible dispatch: {program.columns[j]} must be at least {iterate.lower[j]:,.6g} "
            f"and at most {iterate.upper[j]:,.6g}"
        )
    rows = iterate.lower_side | iterate.upper_side
    rows[structure.constant_rows] = True
    iterate.lower_side = iterate.upper_side = rows
    iterate.activity = program.matrix @ iterate.x
    if compiled.lines is not None:
        iterate.flows_mw = compiled.lines.flows_mw(iterate.x)
    part = Rows(
        compiled, structure, iterate, rows, np.arange(len(iterate.line_rows)), iterate.movable
    )
    labels = [program.rows[i] for i in part.rows] + _line_labels(compiled, iterate)
    columns = part.columns(iterate.movable, 0 * iterate.x, 0 * iterate.x)
    limits = part.limits(columns, iterate.x[iterate.movable])
    weights = np.array([_weight(label.component) for label in labels])
    slacks = slack_columns(*limits, weights > 0, weights)
    slack_rows = slacks.entries.row
    integer = None if program.integer is None else program.integer[iterate.movable]
    try:
        problem = assemble([columns, slacks], *limits, integer=integer)
        misses = _least_misses(problem, len(columns.linear))
    except (NoSolutionError, SolverError):
        return _UNEXPLAINED
    worst = [k for k in np.argsort(-misses, kind="stable") if misses[k] > FEASIBILITY]
    if not worst:
        return _UNEXPLAINED
    named = [f"{_in_words(labels[slack_rows[k]])} by {misses[k]:,.6g}" for k in worst[:_SHOWN]]
    more = f", and {len(worst) - _SHOWN} more" if len(worst) > _SHOWN else ""
    return f"no feasible dispatch: the nearest one misses {', '.join(named)}{more}"


def _weight(component: str) -> float:
    return 1e3 if component in _LAWS else 100.0 if component in _MINIMUM_TIMES else 1.0


def _least_misses(problem: Problem, first: int) -> Floats:
    """The slack columns' values. On a large problem, branching is the last resort and is short."""
    if problem.integer is None or problem.integer.sum() <= _FEW_INTEGERS:
        return optimise(problem).x[first:]
    misses = optimise(dataclasses.replace(problem, integer=None), first=("simplex",)).x[first:]
    if (misses > FEASIBILITY).any():
        return misses
    status, found, _ = branch(problem, _BRANCHING_SECONDS, mip_rel_gap=0.5)
    return found.x[first:] if found is not None and status == "Optimal" else misses


def _line_labels(compiled: Compiled, iterate: Iterate) -> list[Label]:
    ids = [branch.id for branch in compiled.lines.network.branches] if compiled.lines else []
    return [
        Label("line_limits", (ids[branch], period))
        if lost < 0
        else Label("security_limits", (ids[branch], ids[lost], period))
        for period, branch, lost in iterate.line_rows[["period", "branch", "lost"]].tolist()
    ]


def _in_words(label: Label) -> str:
    words = _WORDS.get(label.component, "")
    return words.format(*label.key) if words and words.count("{}") == len(label.key) else str(label)
