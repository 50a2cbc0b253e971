"""What enters and leaves each bus: wind, shedding, DC lines, and their sum with the rest."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case


def add_wind(model: pyo.ConcreteModel, case: Case, wind_mw: Floats) -> None:
    """0 ≤ wind_used ≤ wind_offer.

    The offer is a fixed variable, not a number, so that every constraint that mentions it
    follows each new day's wind and adds its share to the cost's gradient.
    """
    farms = {farm.id: farm for farm in case.wind_farms}
    model.farms = pyo.Set(initialize=list(farms))
    model.wind_offer = pyo.Var(model.farms, model.periods)
    for offer, mw in zip(model.wind_offer.values(), wind_mw.T.flat, strict=True):
        offer.fix(float(mw))
    model.wind_used = pyo.Var(model.farms, model.periods, bounds=(0, None))
    model.wind_limits = pyo.Constraint(
        model.farms, model.periods, rule=lambda m, f, t: m.wind_used[f, t] <= m.wind_offer[f, t]
    )


def add_shedding(model: pyo.ConcreteModel, case: Case) -> None:
    """0 ≤ shedding ≤ the positive load at a bus, unless the case forbids shedding."""
    by_bus = zip(model.buses, load_mw(case, sheddable=True).T.tolist(), strict=True)
    most_mw = {bus: mw for bus, mw in by_bus if any(mw) and case.shedding_cost is not None}
    model.shedding_buses = pyo.Set(initialize=list(most_mw))
    model.shedding = pyo.Var(
        model.shedding_buses, model.periods, bounds=lambda _, b, t: (0, most_mw[b][t])
    )


def add_dc_lines(model: pyo.ConcreteModel, case: Case) -> None:
    """p_min ≤ dc_flow ≤ p_max, measured at the sending end."""
    lines = {line.id: line for line in case.dc_lines if line.in_service}
    model.dc_lines = pyo.Set(initialize=list(lines))
    model.dc_flow = pyo.Var(
        model.dc_lines, model.periods, bounds=lambda _, d, t: (lines[d].p_min_mw, lines[d].p_max_mw)
    )


def add_injections(model: pyo.ConcreteModel, case: Case) -> None:
    """injection = all that is put in at a bus, less all that is taken out."""
    net_load_mw = dict(zip(model.buses, load_mw(case).T.tolist(), strict=True))
    terms: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for t in model.periods:
        for unit in case.generators:
            terms[unit.bus, t].append(model.generation[unit.id, t])
        for farm in case.wind_farms:
            terms[farm.bus, t].append(model.wind_used[farm.id, t])
        for bus in model.shedding_buses:
            terms[bus, t].append(model.shedding[bus, t])
        for store in case.storage:
            terms[store.bus, t].append(model.discharge[store.id, t] - model.charge[store.id, t])
        for line in case.dc_lines:
            if line.in_service:
                sent = model.dc_flow[line.id, t]
                terms[line.from_bus, t].append(-sent)
                terms[line.to_bus, t].append((1 - line.loss_fraction) * sent - line.loss_mw)
    model.injection = pyo.Expression(
        model.buses,
        model.periods,
        rule=lambda _, b, t: sum(terms.get((b, t), ()), -net_load_mw[b][t]),
    )
