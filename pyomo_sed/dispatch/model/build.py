"""The dispatch of Safta et al. 2017, which Hu et al. 2019 call Q in their equation 1."""

import pyomo.environ as pyo

from pyomo_sed.dispatch.model.balance import add_dc_lines, add_injections, add_shedding, add_wind
from pyomo_sed.dispatch.model.cost import add_cost
from pyomo_sed.dispatch.model.flows import add_power_flow, add_security_limits
from pyomo_sed.dispatch.model.generators import add_emissions, add_generators, add_ramp_limits
from pyomo_sed.dispatch.model.reserves import add_reserves
from pyomo_sed.dispatch.model.storage import add_storage
from pyomo_sed.dispatch.outages import Outages
from pyomo_sed.dispatch.wind_input import forecast_mw
from pyomo_sed.grid.network import Floats, Network
from pyomo_sed.grid.schema import Case


def build_model(case: Case) -> pyo.ConcreteModel:
    """The complete model of a case, with bus angles, for the farms' forecasts.

    `solve_model` solves it. docs/formulation.md lists its components.
    """
    network = Network(case)
    model = build_without_network(case, forecast_mw(case))
    add_power_flow(model, network)
    add_security_limits(model, network, Outages(case, network))
    return model


def build_without_network(case: Case, wind_mw: Floats) -> pyo.ConcreteModel:
    """All but the network, which is either bus angles or, on the fast path, PTDF rows."""
    # Solver files quote the model's name, so the case's own name stays out of it.
    model = pyo.ConcreteModel("dispatch")
    model.periods = pyo.Set(initialize=range(case.periods))
    model.buses = pyo.Set(initialize=[bus.id for bus in case.buses])
    add_generators(model, case)
    add_ramp_limits(model, case)
    add_emissions(model, case)
    add_wind(model, case, wind_mw)
    add_shedding(model, case)
    add_storage(model, case)
    add_dc_lines(model, case)
    add_reserves(model, case)
    add_injections(model, case)
    add_cost(model, case)
    return model
