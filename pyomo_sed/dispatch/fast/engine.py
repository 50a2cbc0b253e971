"""Solves a compiled case for one wind after another. It needs neither Pyomo nor pandas."""

import contextlib
import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_sed.dispatch.fast.compiled import Compiled
from pyomo_sed.dispatch.fast.conflict import conflict
from pyomo_sed.dispatch.fast.day import Day, StuckError
from pyomo_sed.dispatch.fast.lines import LineRows
from pyomo_sed.dispatch.fast.screening import Guide, Screener
from pyomo_sed.dispatch.infeasibility import simple_cause
from pyomo_sed.dispatch.program import Solution
from pyomo_sed.dispatch.readout import NetworkAnswer, Readout, cycling
from pyomo_sed.dispatch.result import Dispatch
from pyomo_sed.errors import InfeasibleError, SolverError
from pyomo_sed.grid.network import Floats, Network
from pyomo_sed.grid.schema import Case

_TIDYING_ROOM = 2e-7
_GUIDING_SHARES = (0.5, 1.0, 0.0)
# With more columns a period than this, the extreme days cost more time than they save.
_LARGE_PERIOD = 1000


class Engine:
    """With `guided`, days of half, full and no wind are solved first, to help guess the rest."""

    def __init__(self, case: Case, compiled: Compiled, *, guided: bool) -> None:
        self.case, self.compiled, self._guided = case, compiled, guided
        self.network = Network(case) if compiled.lines is None else compiled.lines.network
        self._screener = Screener(compiled)
        self._readout = Readout(case, self.network, compiled.program)

    def solve(self, wind_mw: Floats) -> Dispatch:
        try:
            day = self._solved_day(wind_mw)
        except StuckError as stuck:
            cause = simple_cause(self.case, wind_mw, self.network)
            cause = cause or conflict(self.compiled, self._screener.structure, stuck.day)
            raise InfeasibleError(f"{self.case.name}: {cause}") from None
        cost = self.compiled.program.objective(day.x)
        solution, gradient = self._screener.solution(day)

        def read(primal: Day) -> Dispatch:
            answer = dataclasses.replace(solution, x=primal.x)
            if self.compiled.lines is None:
                grid = self._readout.from_angles(answer)
            else:
                grid = self._network_answer(answer, day.line_rows, primal.flows_mw)
            return self._readout.dispatch(cost, answer, grid, gradient)

        dispatch = read(day)
        if len(cycling(dispatch)):
            with contextlib.suppress(StuckError, SolverError):
                return read(self._without_needless_cycling(day))
        return dispatch

    def _solved_day(self, wind_mw: Floats) -> Day:
        bounds = self._screener.structure.bound_rows.column_bounds(wind_mw)
        try:
            return self._screener.solve(*bounds, guide=self._guide)
        except SolverError:
            return self._screener.solve(*bounds, hold_columns=False)

    @cached_property
    def _guide(self) -> Guide | None:
        if (
            not self._guided
            or self.compiled.lines is None
            or self.compiled.program.integer is not None
        ):
            return None
        capacity_mw = np.array([[f.capacity_mw for f in self.case.wind_farms]] * self.case.periods)
        screener, days, guide = self._screener, [], None
        is_large = len(self.compiled.program.linear) > _LARGE_PERIOD * self.case.periods
        for share in _GUIDING_SHARES[: 1 if is_large else None]:
            bounds = screener.structure.bound_rows.column_bounds(share * capacity_mw)
            with contextlib.suppress(StuckError, SolverError):
                days.append(screener.solve(*bounds, guide=guide))
                guide = screener.guide(*days)
        return guide

    def _network_answer(self, answer: Solution, rows: LineRows, flows_mw: Floats) -> NetworkAnswer:
        compiled = self.compiled
        duals = np.zeros(len(compiled.program.rows)) if answer.duals is None else answer.duals
        assert compiled.lines is not None
        by_island = duals[compiled.balance_rows].reshape(self.case.periods, -1)
        bus_duals = by_island[:, self.network.island] + compiled.lines.congestion(rows)
        if len(compiled.link_rows):
            weights = np.zeros((self.case.periods, flows_mw.shape[1] + bus_duals.shape[1]))
            weights[compiled.link_states] = duals[compiled.link_rows]
            bus_duals += self.network.sensitivity(weights)
        limits: list[Any] = [rows[name] for name in ("period", "branch", "dual", "limit_mw")]
        return NetworkAnswer(flows_mw, bus_duals, *limits)

    def _without_needless_cycling(self, day: Day) -> Day:
        """Of the equally cheap dispatches, one that moves the least energy through storage.

        Where losses cost nothing, charging and discharging at once is as good as not doing so.
        """
        program = self.compiled.program
        priced = (program.linear != 0) | (program.hessian().getnnz(axis=0) > 0)
        if program.integer is not None:
            priced |= program.integer
        room = np.where((day.x > day.lower) & (day.x < day.upper), _TIDYING_ROOM, 0)
        lower, upper = (
            np.where(priced, day.x - room, day.lower),
            np.where(priced, day.x + room, day.upper),
        )
        return self._cycling_screener.solve(lower, upper, hold_columns=False)

    @cached_property
    def _cycling_screener(self) -> Screener:
        program = self.compiled.program
        throughput = np.zeros(len(program.linear))
        for table in ("charge_mw", "discharge_mw"):
            throughput[self._readout.columns[table][1]] = 1
        program = dataclasses.replace(
            program, linear=throughput, curvature=0 * throughput, coupling=None, integer=None
        )
        return Screener(dataclasses.replace(self.compiled, program=program))
