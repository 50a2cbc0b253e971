"""Tiny cases for working by hand, and seeded random ones with every feature."""

import warnings

import numpy as np

import pyomo_sed as sed


def unit(name, bus, p_max_mw=100, *, linear=10, quadratic=0, p_min_mw=0, **more):
    cost = {"linear": linear, "quadratic": quadratic}
    return {"id": name, "bus": bus, "p_min_mw": p_min_mw, "p_max_mw": p_max_mw, "cost": cost} | more


def line(name, start, end, x_pu=0.1, **more):
    return {"id": name, "from_bus": start, "to_bus": end, "x_pu": x_pu} | more


def farm(name, bus, forecast_mw, capacity_mw=200):
    return {"id": name, "bus": bus, "capacity_mw": capacity_mw, "forecast_mw": forecast_mw}


def battery(name, bus, **more):
    usual = {"power_mw": 50, "energy_mwh": 100, "initial_mwh": 0}
    losses = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {"id": name, "bus": bus} | usual | losses | more


def tiny(generators, load_mw, *, buses="a", branches=(), **more):
    """`load_mw` maps a bus to its load in each period. Each letter of `buses` is a bus."""
    return sed.Case(
        name="tiny",
        base_mva=100,
        periods=len(next(iter(load_mw.values()))),
        profiles=load_mw,
        buses=[{"id": bus} for bus in buses],
        loads=[{"id": bus, "bus": bus, "mw": 1, "profile": bus} for bus in load_mw],
        branches=branches,
        generators=generators,
        **more,
    )


def solved(case, **options):
    """The dispatch, once the independent check has passed it."""
    dispatch = sed.solve(case, **options)
    assert sed.check_dispatch(case, dispatch) == []
    return dispatch


def quietly(action, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sed.SedWarning)
        return action(*arguments, **options)


def random_case(seed, *, all_features=False, linear=None):
    """A meshed grid of a few buses. Some of these cases are infeasible."""
    rng = np.random.default_rng(seed)
    count, periods = int(rng.integers(4, 12)), int(rng.integers(3 if all_features else 1, 9))
    linear = rng.random() < 0.3 if linear is None else linear

    def sometimes(chance):
        return all_features or rng.random() < chance

    def bus():
        return str(rng.integers(count))

    def pair():
        return [str(k) for k in rng.choice(count, 2, replace=False)]

    ends = [(str(k), str((k + 1) % count)) for k in range(count)]
    ends += [pair() for _ in range(rng.integers(1, count))]
    branches = [_random_branch(rng, f"l{k}", *end) for k, end in enumerate(ends)]
    units = [_random_unit(rng, f"g{k}", bus(), periods, linear) for k in range(count + 2)]
    more = {}
    if sometimes(0.4):
        losses = {"charge_efficiency": 0.9, "discharge_efficiency": rng.choice([0.8, 1])}
        more["storage"] = [battery("s", bus(), power_mw=20, initial_mwh=30, **losses)]
    if sometimes(0.3):
        start, end = pair()
        link = {"id": "dc", "from_bus": start, "to_bus": end, "p_min_mw": 0, "p_max_mw": 30}
        more["dc_lines"] = [link | {"loss_mw": 0.5, "loss_fraction": 0.03, "cost": {"linear": 1}}]
    if sometimes(0.4):
        offers = [{"generator": u["id"], "price": rng.uniform(0, 8)} for u in units[::2]]
        more["reserves"] = [
            {"id": "fast", "direction": "up", "wind_share": 0.2, "load_share": 0.02},
            {"id": "slow", "direction": "up", "requirement_mw": 25, "response_minutes": 30}
            | {"offers": offers},
            {"id": "down", "direction": "down", "wind_share": 0.1, "buses": pair()}
            | {"shortfall_cost": 15},
        ]
    if sometimes(0.3):
        more["outages"] = "all"
    if sometimes(0.3):
        more |= {"emission_price": 5, "emission_cap_t": 18.0 * count * periods}
    return sed.Case(
        name=f"random {seed}",
        base_mva=100,
        periods=periods,
        period_hours=rng.choice([0.5, 1, 2]),
        shedding_cost=None if rng.random() < 0.25 and not all_features else 900,
        profiles={"day": rng.uniform(0.6, 1.2, periods).tolist()},
        buses=[{"id": str(k)} for k in range(count)],
        loads=[
            {"id": f"d{k}", "bus": str(k), "mw": rng.uniform(-5, 90), "profile": "day"}
            for k in range(count)
        ],
        branches=branches,
        generators=units,
        wind_farms=[farm(f"w{k}", bus(), rng.uniform(1, 120, periods).tolist()) for k in range(2)],
        **more,
    )


def _random_branch(rng, name, start, end):
    branch = line(name, start, end, rng.uniform(0.03, 0.3), tap=rng.choice([1, 0.95]))
    if rng.random() < 0.8:
        branch["rating_mw"] = rng.uniform(30, 110)
    if rng.random() < 0.3:
        branch["emergency_rating_mw"] = rng.uniform(110, 140)
    if rng.random() < 0.1:
        branch["shift_deg"] = rng.uniform(-3, 3)
    if rng.random() < 0.1:
        branch |= {"angle_min_deg": -5, "angle_max_deg": 4}
    if rng.random() < 0.05:
        branch["in_service"] = False
    return branch


def _random_unit(rng, name, bus, periods, linear):
    p_max_mw, slope = rng.uniform(30, 160), rng.uniform(8, 45)
    made = unit(name, bus, p_max_mw, linear=slope, p_min_mw=rng.choice([0, 0, 8]))
    made["emission_t_per_mwh"] = rng.uniform(0, 0.9)
    if rng.random() < 0.2:
        made["cost"] = {"points": [[0, 5], [20, 5 + 20 * slope], [60, 205 + 60 * slope]]}
    elif not linear and rng.random() < 0.85:
        made["cost"] |= {"quadratic": rng.uniform(0.01, 0.3), "constant": 7}
    if rng.random() < 0.7:
        made |= {"ramp_up_mw_per_h": rng.uniform(8, 50), "ramp_down_mw_per_h": rng.uniform(8, 50)}
    if rng.random() < 0.2:
        made["online"] = (rng.random(periods) < 0.75).tolist()
    elif rng.random() < 0.3:
        made["p_initial_mw"] = rng.uniform(8, 30)
    return made
