"""Solving one day: a case on the fast path or by a named solver, or a model of the user's own."""

import pyomo.environ as pyo

from pyomo_sed.dispatch.compile import Compiler
from pyomo_sed.dispatch.dispatcher import build_engine
from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.conflict import conflict
from pyomo_sed.dispatch.fast.day import StuckError
from pyomo_sed.dispatch.fast.prepare import Customize
from pyomo_sed.dispatch.fast.screening import Screener
from pyomo_sed.dispatch.readout import warn_of_cycling
from pyomo_sed.dispatch.result import Dispatch
from pyomo_sed.dispatch.wind_input import forecast_mw
from pyomo_sed.errors import InfeasibleError, InputError
from pyomo_sed.grid.schema import Case


def solve(case: Case, *, customize: Customize | None = None, solver: str = "highs") -> Dispatch:
    """The optimal dispatch of a case for its farms' forecasts.

    `customize` is handed the Pyomo model and may add to it. `solver` is "highs" for the fast
    path, or else one of HiGHS's methods or any solver that Pyomo drives, for the complete model.
    """
    if not isinstance(solver, str):
        raise InputError(f'solver is a name, such as "highs" or "glpk", not {solver!r}')
    if solver.lower() == "highs":
        dispatch = build_engine(case, customize, guided=False).solve(forecast_mw(case))
    else:
        from pyomo_sed.dispatch.solvers.complete import solve_complete

        dispatch = solve_complete(case, customize, solver.lower())
    warn_of_cycling(dispatch)
    return dispatch


def solve_model(model: pyo.ConcreteModel) -> float:
    """Solve a model from `build_model` with HiGHS, and return its cost.

    The variables get their values, and the suffix `model.dual` each constraint's dual.
    """
    if not isinstance(model, pyo.Block):
        raise InputError(f"solve_model takes what build_model returns, not {type(model).__name__}")
    compiler = Compiler(model)
    compiled = Compiled(compiler.program())
    program, screener = compiled.program, Screener(compiled)
    wind_mw = program.lower[program.wind_columns]
    try:
        day = screener.solve(*screener.structure.bound_rows.column_bounds(wind_mw))
    except StuckError as stuck:
        raise InfeasibleError(conflict(compiled, screener.structure, stuck.day)) from None
    solution, _ = screener.solution(day)
    for variable, value in zip(compiler.variables, solution.x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    if not hasattr(model, "dual"):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.dual.clear()
    if solution.duals is not None:
        model.dual.update(zip(compiler.constraints, solution.duals.tolist(), strict=True))
    return program.objective(day.x)
