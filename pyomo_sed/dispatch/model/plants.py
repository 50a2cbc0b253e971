"""Wind farms and other renewables: free power, up to what is on offer."""

from typing import Any

import pyomo.environ as pyo

from pyomo_sed.dispatch.model.rows import add_rows
from pyomo_sed.grid.schema import Case


def add_wind(model: pyo.ConcreteModel) -> None:
    """0 ≤ wind_used ≤ wind_offer."""
    model.wind_used = pyo.Var(model.farms, model.periods, bounds=(0, None))
    model.wind_limits = pyo.Constraint(
        model.farms, model.periods, rule=lambda m, f, t: m.wind_used[f, t] <= m.wind_offer[f, t]
    )


def add_renewables(model: pyo.ConcreteModel, case: Case) -> None:
    """min_mw ≤ renewable_used ≤ renewable_offer, and all of the offer with `must_take`.

    Where the offer is uncertain, the minimum keeps its share of the forecast. It can then always
    be met, and the cost stays convex in the offer.
    """
    plants = {plant.id: plant for plant in case.renewables}
    uncertain = {one.id for one in model.uncertain if one.role == "plant"}

    def least(_: pyo.ConcreteModel, r: str, t: int) -> tuple[float, None]:
        min_mw = plants[r].min_mw
        return min_mw[t] if min_mw and r not in uncertain else 0, None

    def limit(model: pyo.ConcreteModel, r: str, t: int) -> Any:
        used, offer = model.renewable_used[r, t], model.renewable_offer[r, t]
        return used == offer if plants[r].must_take else used <= offer

    model.renewable_used = pyo.Var(model.renewables, model.periods, bounds=least)
    model.renewable_limits = pyo.Constraint(model.renewables, model.periods, rule=limit)
    floors = {
        (r, t): model.renewable_used[r, t] >= least_mw / mw * model.renewable_offer[r, t]
        for r, plant in plants.items()
        if r in uncertain and plant.min_mw and plant.forecast_mw
        for t, (least_mw, mw) in enumerate(zip(plant.min_mw, plant.forecast_mw, strict=True))
        if least_mw
    }
    add_rows(model, "renewable_floors", floors)
