"""The complete model, with bus angles, handed whole to one named solver."""

import numpy as np
import pyomo.environ as pyo

from pyomo_sed.dispatch import highs
from pyomo_sed.dispatch.compile import Compiler
from pyomo_sed.dispatch.dispatcher import build_engine
from pyomo_sed.dispatch.fast.bounds import BoundRows
from pyomo_sed.dispatch.fast.prepare import Customize, apply_customize
from pyomo_sed.dispatch.highs import NotOptimalError
from pyomo_sed.dispatch.model.build import build_model
from pyomo_sed.dispatch.program import Program, Solution
from pyomo_sed.dispatch.readout import Readout
from pyomo_sed.dispatch.result import Dispatch
from pyomo_sed.dispatch.solvers import catalogue
from pyomo_sed.dispatch.solvers.piecewise import SEGMENTS, overstatement, with_piecewise_costs
from pyomo_sed.dispatch.wind_input import forecast_mw
from pyomo_sed.errors import InputError, SolverError, warn
from pyomo_sed.grid.network import Network
from pyomo_sed.grid.schema import Case


def solve_complete(case: Case, customize: Customize | None, solver: str) -> Dispatch:
    run = CompleteRun(case, customize, solver)
    if run.is_piecewise:
        warn(
            f"{solver} takes no quadratic costs, so each got {SEGMENTS} straight segments: the "
            "cost is the true cost of a dispatch that is nearly optimal, and prices are approximate"
        )
    try:
        return run.dispatch(run.solve())
    except NotOptimalError as failure:
        # Solvers are vague about infeasibility. The fast path settles it, and says why.
        build_engine(case, customize, guided=False).solve(forecast_mw(case, quietly=True))
        raise SolverError(
            f"{case.name}: {solver} found no optimum ({failure.status}); the default solver does"
        ) from None


class CompleteRun:
    """Builds on creation, so that building and solving can be timed apart."""

    def __init__(self, case: Case, customize: Customize | None, solver: str) -> None:
        catalogue.require_installed(solver)
        self._case, self._solver, self._network = case, solver, Network(case)
        self._given = (
            case if catalogue.takes_quadratic_costs(solver) else with_piecewise_costs(case)
        )
        self.is_piecewise = self._given is not case
        self._model = build_model(self._given)
        if customize:
            apply_customize(customize, self._model)
        self._compiler = Compiler(self._model)
        self._program: Program = self._compiler.program()
        if self._program.is_quadratic and not catalogue.takes_quadratic_costs(solver):
            raise InputError(f"{solver} cannot take the quadratic cost that customize added")

    def solve(self) -> Solution:
        """The optimum, or `NotOptimalError`."""
        if self._solver in catalogue.HIGHS_METHODS:
            return highs.run(self._program, self._solver.removeprefix("highs-"))
        model, has_duals = self._model, self._program.integer is None
        if has_duals and not hasattr(model, "dual"):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        driver = catalogue.pyomo_driver(self._solver)
        with catalogue.quiet_pyomo():
            try:
                results = driver.solve(model, load_solutions=False)
                if self._solver == "glpk" and str(results.solver.termination_condition) == "other":
                    # GLPK gives no reason when it is its presolver that finds no solution.
                    results = driver.solve(model, load_solutions=False, options={"nopresol": ""})
            except Exception as error:  # each driver fails in its own way
                raise NotOptimalError(str(error).strip() or type(error).__name__) from None
            if not pyo.check_optimal_termination(results):
                raise NotOptimalError(str(results.solver.termination_condition))
            model.solutions.load_from(results)
        # A solver leaves out the variables that nothing mentions, and sometimes the zeros.
        values = np.array([variable.value or 0.0 for variable in self._compiler.variables])
        x = np.clip(values, self._program.lower, self._program.upper)
        if not has_duals or not len(model.dual):
            return Solution(x, None)
        return Solution(
            x, np.array([model.dual.get(row, 0.0) for row in self._compiler.constraints])
        )

    def dispatch(self, solution: Solution) -> Dispatch:
        program, gradient = self._program, None
        if solution.duals is not None:
            bound_rows, duals = BoundRows(program), solution.duals.copy()
            duals[bound_rows.rows] = 0
            reduced_costs = program.gradient(solution.x) - program.matrix.T @ duals
            gradient = bound_rows.duals(solution.x, reduced_costs)[1]
        readout = Readout(self._case, self._network, program)
        cost = program.objective(solution.x)
        if self.is_piecewise:
            outputs = [solution.x[readout.columns[t][1]] for t in ("generation_mw", "dc_flows_mw")]
            cost -= overstatement(self._case, np.hstack(outputs))
        return readout.dispatch(cost, solution, readout.from_angles(solution), gradient)
