"""What does a daily fuel limit on the largest unit cost, over a January's weather?"""

import pyomo.environ as pyo

import pyomo_sed as sed


def limit_fuel(model: pyo.ConcreteModel) -> None:
    energy_mwh = sum(model.generation["g40", t] for t in model.periods)
    model.fuel_limit = pyo.Constraint(expr=energy_mwh <= 6000)


case = sed.load_case("ieee118")
free = sed.run_study(case, samples=2000)
limited = sed.run_study(case, samples=2000, customize=limit_fuel)

# The same seed gives the same days, so the costs can be set side by side.
extra = limited.costs - free.costs
print(limited)
print(f"The limit costs {extra.mean():,.0f} $ a day, and up to {extra.max():,.0f} $.")
