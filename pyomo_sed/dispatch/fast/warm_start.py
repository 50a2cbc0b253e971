"""Solves a linear program with commitment by the dual simplex method, from one scenario's basis.

A new scenario moves only bounds, so that basis stays dual feasible, and few steps mend it. Every
solve starts from the same one, so a result never depends on the scenarios before it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.iterate import InfeasibleIterateError, Iterate
from pyomo_sed.dispatch.fast.lines import LINE_ROW, LineRows
from pyomo_sed.dispatch.fast.structure import Structure
from pyomo_sed.dispatch.highs import Instance
from pyomo_sed.dispatch.optimise import FEASIBILITY
from pyomo_sed.dispatch.program import Problem
from pyomo_sed.errors import SolverError
from pyomo_sed.grid.network import Floats, Ints

_DEVEX = 1


@dataclass(frozen=True)
class Start:
    """A solved scenario's rows and basis. A row's place is its index, or −1 for the next line."""

    rows: Ints
    line_rows: LineRows
    column_status: Ints
    row_status: Ints

    @cached_property
    def basis(self) -> Any:
        basis, kinds = highspy.HighsBasis(), [highspy.HighsBasisStatus(k) for k in range(5)]
        basis.col_status = [kinds[k] for k in self.column_status]
        basis.row_status = [kinds[k] for k in self.row_status]
        basis.valid, basis.alien = True, False
        return basis

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "basis"}


class WarmSimplex:
    def __init__(self, compiled: Compiled, structure: Structure) -> None:
        self._compiled, self._structure = compiled, structure
        program = compiled.program
        self._free = program.lower < program.upper
        self._matrix = program.matrix[:, self._free]

    def solve(self, lower: Floats, upper: Floats, start: Start | None) -> Iterate:
        """The optimum within the columns' bounds, or `InfeasibleIterateError`."""
        return self._solve(lower, upper, start)[0]

    def start(self, lower: Floats, upper: Floats) -> Start:
        """What later solves take from this scenario's."""
        iterate, instance, places = self._solve(lower, upper, None)
        basis = instance.highs.getBasis()
        columns, rows = (np.array(list(map(int, s))) for s in (basis.col_status, basis.row_status))
        own = places >= 0
        return Start(places[own], iterate.line_rows, columns, np.r_[rows[own], rows[~own]])

    def _solve(
        self, lower: Floats, upper: Floats, start: Start | None
    ) -> tuple[Iterate, Instance, Ints]:
        compiled, structure, free = self._compiled, self._structure, self._free
        program, lines = compiled.program, compiled.lines
        iterate = Iterate(lower, upper, structure)
        iterate.x = fixed = np.where(free, 0, lower)
        taken = program.matrix @ fixed
        low, high = program.row_lower - taken, program.row_upper - taken
        excess = np.maximum(low, -high)[structure.constant_rows]
        if (lower > upper).any() or (excess > FEASIBILITY).any():
            raise InfeasibleIterateError(iterate)
        places = np.flatnonzero(structure.has_columns) if start is None else start.rows
        problem = Problem(
            linear=program.linear[free],
            curvature=program.curvature[free],
            lower=lower[free],
            upper=upper[free],
            matrix=self._matrix[places],
            row_lower=low[places],
            row_upper=high[places],
        )
        instance = Instance(problem, solver="simplex")
        new_lines = iterate.line_rows if start is None else start.line_rows
        while True:
            if lines is not None and len(new_lines):
                matrix = lines.row_matrix(new_lines)
                least, most = np.array(lines.row_limits(new_lines)) - matrix @ fixed
                instance.add_rows(matrix[:, free], least, most)
                places = np.r_[places, np.full(len(new_lines), -1)]
                iterate.line_rows = np.concatenate([iterate.line_rows, new_lines], dtype=LINE_ROW)
            if start is not None:
                # Exact steepest-edge weights take longer to set up than the solve itself.
                instance.set(simplex_dual_edge_weight_strategy=_DEVEX)
                instance.highs.setBasis(start.basis)
                start = None
            if (status := instance.run()) == "Infeasible":
                iterate.lower_side = iterate.upper_side = structure.has_columns.copy()
                raise InfeasibleIterateError(iterate)
            if status != "Optimal":
                raise SolverError(status)
            found, iterate.x = instance.solution(), fixed.copy()
            iterate.x[free] = np.clip(found.x, problem.lower, problem.upper)
            iterate.update_rows(compiled)
            if lines is not None:
                new_lines = lines.violated(iterate.flows_mw, iterate.line_rows)
            if not len(new_lines):
                break
        assert found.duals is not None
        iterate.duals[places[places >= 0]] = found.duals[places >= 0]
        iterate.line_rows["dual"] = found.duals[places < 0]
        iterate.update_reduced_costs(compiled, structure)
        return iterate, instance, places
