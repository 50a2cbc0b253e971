"""Generators: output limits under a fixed commitment, ramps and emissions."""

from typing import Any

import pyomo.environ as pyo

from pyomo_sed.dispatch.schedules import is_online, output_range_mw, step_range_mw
from pyomo_sed.grid.schema import Case


def add_generators(model: pyo.ConcreteModel, case: Case) -> None:
    """p_min ≤ generation ≤ p_max while a unit is online, and 0 while it is not."""
    units = {unit.id: unit for unit in case.generators}
    model.generators = pyo.Set(initialize=list(units))
    model.generation = pyo.Var(
        model.generators, model.periods, bounds=lambda _, g, t: output_range_mw(units[g], t)
    )


def add_ramp_limits(model: pyo.ConcreteModel, case: Case) -> None:
    """The step from one period to the next stays within the ramp, start-up or shut-down limit."""
    units = {unit.id: unit for unit in case.generators}

    def ramp_limit(model: pyo.ConcreteModel, g: str, t: int) -> Any:
        fall, rise = step_range_mw(units[g], t, case.period_hours)
        if fall is None and rise is None:
            return pyo.Constraint.Skip
        before = model.generation[g, t - 1] if t else units[g].p_initial_mw
        return fall, model.generation[g, t] - before, rise

    model.ramp_limits = pyo.Constraint(model.generators, model.periods, rule=ramp_limit)


def add_emissions(model: pyo.ConcreteModel, case: Case) -> None:
    """The horizon's emissions in tonnes, and their cap."""
    tonnes = [
        case.period_hours * unit.emission_t_per_mwh * model.generation[unit.id, t]
        for unit in case.generators
        if unit.emission_t_per_mwh
        for t in model.periods
        if is_online(unit, t)
    ]
    if not tonnes:
        return
    model.emissions_t = pyo.Expression(expr=pyo.quicksum(tonnes))
    if case.emission_cap_t is not None:
        model.emission_limit = pyo.Constraint(expr=model.emissions_t <= case.emission_cap_t)
