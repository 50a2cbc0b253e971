"""Storage: power and energy limits, losses, and ending where it began."""

from typing import Any

import pyomo.environ as pyo

from pyomo_sed.grid.schema import Case


def add_storage(model: pyo.ConcreteModel, case: Case) -> None:
    """stored = what was stored before + h · (η_charge · charge − discharge / η_discharge)."""
    stores = {store.id: store for store in case.storage}
    if not stores:
        return

    def power_range(_: pyo.ConcreteModel, s: str, t: int) -> tuple[float, float]:
        return 0, stores[s].power_mw

    def energy_range(_: pyo.ConcreteModel, s: str, t: int) -> tuple[float, float]:
        if t == case.periods - 1:
            return stores[s].initial_mwh, stores[s].initial_mwh
        return 0, stores[s].energy_mwh

    def energy_balance(model: pyo.ConcreteModel, s: str, t: int) -> Any:
        store = stores[s]
        before = model.stored[s, t - 1] if t else store.initial_mwh
        gain_mw = store.charge_efficiency * model.charge[s, t]
        loss_mw = model.discharge[s, t] / store.discharge_efficiency
        return model.stored[s, t] == before + case.period_hours * (gain_mw - loss_mw)

    model.storage_units = pyo.Set(initialize=list(stores))
    model.charge = pyo.Var(model.storage_units, model.periods, bounds=power_range)
    model.discharge = pyo.Var(model.storage_units, model.periods, bounds=power_range)
    model.stored = pyo.Var(model.storage_units, model.periods, bounds=energy_range)
    model.storage_balance = pyo.Constraint(model.storage_units, model.periods, rule=energy_balance)
