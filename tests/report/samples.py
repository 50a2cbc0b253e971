"""Small cases and wind records for the reports' tests."""

import numpy as np

import pyomo_sed as sed

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac$", "[bold]", "_hidden", "北海风电场"]


def unit(name, bus, p_max_mw, linear, **more):
    cost = {"linear": linear, "quadratic": more.pop("quadratic", 0)}
    return {"id": name, "bus": bus, "p_min_mw": 0, "p_max_mw": p_max_mw, "cost": cost, **more}


def two_buses(**changes):
    """Town takes 150 MW. The line from the 10 $/MWh unit carries 100, and the rest costs 30."""
    line = {"id": "tie", "from_bus": "hill", "to_bus": "town", "x_pu": 0.1, "rating_mw": 100}
    fields = {
        "name": "two buses",
        "base_mva": 100,
        "periods": 1,
        "buses": [{"id": "hill", "reference": True}, {"id": "town"}],
        "loads": [{"id": "d", "bus": "town", "mw": 150}],
        "branches": [line],
        "generators": [unit("cheap", "hill", 200, 10), unit("dear", "town", 80, 30)],
    }
    return sed.Case(**fields | changes)


def battery(name, bus):
    sizes = {"power_mw": 20, "energy_mwh": 60, "initial_mwh": 30}
    return {"id": name, "bus": bus, **sizes, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def star(names, periods=6, period_hours=4, **changes):
    """A bus for each name, with a farm, a unit and a tight line to the hub, all so named."""
    phase = np.linspace(0, 2 * np.pi, periods, endpoint=False)
    forecast_mw = (30 + 25 * np.sin(phase)).tolist()
    fields = {
        "name": " ".join(names[:6]),
        "base_mva": 100,
        "periods": periods,
        "period_hours": period_hours,
        "profiles": {"day": (0.8 - 0.2 * np.cos(phase)).tolist()},
        "buses": [{"id": "hub", "reference": True}, *({"id": name} for name in names)],
        "loads": [{"id": "d", "bus": "hub", "mw": 100 * len(names), "profile": "day"}],
        "branches": [
            {"id": name, "from_bus": name, "to_bus": "hub", "x_pu": 0.1, "rating_mw": 70 + k}
            for k, name in enumerate(names)
        ],
        "generators": [
            unit("peaker", "hub", 100 * len(names), 60, quadratic=0.05, emission_t_per_mwh=0.6),
            *(unit(name, name, 80, 10 + k, quadratic=0.1) for k, name in enumerate(names)),
        ],
        "wind_farms": [
            {"id": name, "bus": name, "capacity_mw": 60 + 5 * k, "forecast_mw": forecast_mw}
            for k, name in enumerate(names)
        ],
    }
    return sed.Case(**fields | changes)


def with_everything(names, **options):
    link = {"id": names[0], "from_bus": names[0], "to_bus": "hub", "p_min_mw": 0, "p_max_mw": 3}
    return star(
        names,
        storage=[battery(name, "hub") for name in names],
        reserves=[{"id": name, "direction": "up", "load_share": 0.02} for name in names],
        dc_lines=[link],
        emission_price=5,
        **options,
    )


def records(sites, days=40):
    rng = np.random.default_rng(0)
    weather = rng.normal(size=(days, 1, 1)) + rng.normal(size=(days, 1, len(sites)))
    gusts = rng.normal(size=(days, 24, len(sites))).cumsum(axis=1)
    speed_m_s = np.abs(8 + 2 * weather + 0.4 * gusts)
    return sed.WindHistory(tuple(sites), np.datetime64("2020-02-10") + np.arange(days), speed_m_s)


def wind(sites):
    return sed.WindModel().fit(records(sites))


def add_a_switch(model):
    """An integer variable, which leaves the model without prices."""
    import pyomo.environ as pyo

    model.running = pyo.Var(domain=pyo.Binary)
    output = next(iter(model.generation.values()))
    model.switch = pyo.Constraint(expr=output <= 1000 * model.running)
