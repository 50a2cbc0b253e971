"""Generators, wind, shedding, storage, reserves and emissions, worked by hand on one bus."""

import pytest
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import battery, farm, solved, tiny, unit

pytestmark = [
    pytest.mark.parametrize("solver", ["highs", "highs-hipo"]),
    pytest.mark.filterwarnings("error"),
]

DEAR = unit("dear", "a", 500, linear=50)


def near(values):
    return approx(values, abs=1e-3)


def ramps(mw_per_h):
    return {"ramp_up_mw_per_h": mw_per_h, "ramp_down_mw_per_h": mw_per_h}


@pytest.mark.parametrize("hours", [0.25, 1, 3])
def test_quadratic_units_run_at_equal_marginal_cost_whatever_the_period(solver, hours):
    units = [unit("1", "a", quadratic=0.1), unit("2", "a", linear=14, quadratic=0.05)]
    day = solved(tiny(units, {"a": [110]}, period_hours=hours), solver=solver)
    assert day.generation_mw.loc[0].tolist() == near([50, 60])
    assert day.prices.loc[0, "a"] == near(20)
    assert day.cost == approx(hours * (750 + 1020))


@pytest.mark.parametrize(("load_mw", "cost", "price"), [(5, 50, 10), (40, 500, 20), (90, 1800, 30)])
def test_a_piecewise_cost_extends_its_end_segments(solver, load_mw, cost, price):
    points = [[10, 100], [30, 300], [60, 900], [70, 1200]]
    day = solved(tiny([unit("g", "a", cost={"points": points})], {"a": [load_mw]}), solver=solver)
    assert (day.cost, day.prices.loc[0, "a"]) == near((cost, price))


def test_points_that_are_concave_only_by_rounding_are_solved(solver):
    points = [[0, 0], [30, 333.3334], [60, 666.6667], [90, 1000]]
    day = solved(tiny([unit("g", "a", cost={"points": points})], {"a": [45]}), solver=solver)
    assert day.cost == near(500)


def test_a_ramp_spares_the_first_period_and_can_make_a_price_negative(solver):
    case = tiny([unit("slow", "a", 200, **ramps(40)), DEAR], {"a": [80, 150]}, period_hours=0.5)
    day = solved(case, solver=solver)
    assert day.generation_mw["slow"].tolist() == near([80, 100])
    assert day.prices["a"].tolist() == near([-30, 50])


def test_an_initial_output_limits_the_first_period(solver):
    case = tiny([unit("slow", "a", p_initial_mw=10, **ramps(20)), DEAR], {"a": [80, 80]})
    assert solved(case, solver=solver).generation_mw["slow"].tolist() == near([30, 50])


@pytest.mark.parametrize(
    ("limits", "output_mw"),
    [({}, [0, 40, 50, 40, 0]), ({"startup_mw": 90, "shutdown_mw": 60}, [0, 80, 70, 60, 0])],
)
def test_a_unit_starts_and_stops_although_its_minimum_is_above_its_ramp(solver, limits, output_mw):
    online = [False, True, True, True, False]
    slow = unit("slow", "a", p_min_mw=40, online=online, **ramps(10), **limits)
    slow["cost"]["constant"] = 100
    day = solved(tiny([slow, DEAR], {"a": [100] * 5}), solver=solver)
    assert day.generation_mw["slow"].tolist() == near(output_mw)
    assert day.cost == approx(300 + 10 * sum(output_mw) + 50 * (500 - sum(output_mw)))


def test_wind_is_free_and_curtailed_and_its_gradient_is_the_price(solver):
    wind = [farm("w", "a", [0, 30, 150])]
    case = tiny([unit("g", "a", p_min_mw=20)], {"a": [80] * 3}, wind_farms=wind, period_hours=2)
    day = solved(case, solver=solver)
    assert day.curtailment_mw["w"].tolist() == near([0, 0, 90])
    assert day.curtailed_mwh == near(180)
    assert day.wind_gradient[:, 0] == near([-20, -20, 0])


def test_load_is_shed_before_a_unit_that_costs_more(solver):
    case = tiny([unit("g", "a", 60), DEAR], {"a": [100]}, shedding_cost=40, period_hours=0.5)
    day = solved(case, solver=solver)
    assert (day.shed_mwh, day.prices.loc[0, "a"], day.cost) == near((20, 40, 1100))


def test_only_positive_load_is_shed(solver):
    case = tiny([unit("g", "a")], {"a": [50]}, shedding_cost=5)
    day = solved(case.derive(add={"loads": [{"id": "pv", "bus": "a", "mw": -20}]}), solver=solver)
    assert (day.shed_mwh, day.cost) == near((30, 150))


def test_storage_moves_cheap_energy_less_its_losses(solver):
    store = battery("s", "a", initial_mwh=5, charge_efficiency=0.9, discharge_efficiency=0.8)
    case = tiny([unit("g", "a"), DEAR], {"a": [10, 200]}, storage=[store], period_hours=0.5)
    day = solved(case, solver=solver)
    assert day.charge_mw["s"].tolist() == near([50, 0])
    assert day.discharge_mw["s"].tolist() == near([0, 36])
    assert day.stored_mwh["s"].tolist() == near([27.5, 5])
    assert day.cost == approx(0.5 * (600 + 1000 + 64 * 50))


def test_storage_that_must_burn_a_surplus_is_warned_of(solver):
    store = battery("s", "a", charge_efficiency=0.5)
    case = tiny([unit("g", "a", p_min_mw=30)], {"a": [20]}, storage=[store])
    with pytest.warns(sed.SedWarning, match='"s" charges and discharges at once in period 0'):
        day = solved(case, solver=solver)
    assert day.charge_mw.loc[0, "s"] == near(20)


def test_reserve_takes_headroom_and_is_priced_at_the_lost_opportunity(solver):
    # The dear unit can ramp 10 MW in time, so the cheap one must hold back the other 20 MW.
    reserve = {"id": "r", "direction": "up", "requirement_mw": 30}
    case = tiny(
        [unit("g", "a"), DEAR | ramps(60)], {"a": [150]}, reserves=[reserve], period_hours=2
    )
    day = solved(case, solver=solver)
    assert day.reserves_mw["r"].loc[0].tolist() == near([20, 10])
    assert day.reserve_prices.loc[0, "r"] == near(40)
    assert day.cost == approx(2 * (800 + 3500))


def test_down_reserve_is_offered_and_falls_short(solver):
    offers = [{"generator": "g", "price": 2, "max_mw": 15}]
    reserve = {"id": "r", "direction": "down", "load_share": 0.5, "shortfall_cost": 7}
    case = tiny([unit("g", "a")], {"a": [20, 60]}, reserves=[reserve | {"offers": offers}])
    day = solved(case, solver=solver)
    assert day.reserve_shortfall_mw["r"].tolist() == near([0, 15])
    assert day.reserve_prices["r"].tolist() == near([2, 7])


def test_reserve_for_wind_joins_the_gradient(solver):
    offers = [{"generator": "g", "price": 4}]
    reserve = {"id": "r", "direction": "up", "wind_share": 0.5, "offers": offers}
    case = tiny(
        [unit("g", "a")], {"a": [70]}, wind_farms=[farm("w", "a", [20])], reserves=[reserve]
    )
    assert solved(case, solver=solver).wind_gradient[0, 0] == near(-10 + 0.5 * 4)


@pytest.mark.parametrize(
    ("policy", "emissions_t", "cost"),
    [
        ({}, 160, 1600),
        ({"emission_price": 30}, 160, 1600 + 4800),
        ({"emission_price": 90}, 80, 8000 + 7200),
        ({"emission_cap_t": 100}, 100, 400 + 6000),
    ],
)
def test_emissions_are_counted_priced_and_capped(solver, policy, emissions_t, cost):
    units = [unit("coal", "a", emission_t_per_mwh=1), DEAR | {"emission_t_per_mwh": 0.5}]
    day = solved(tiny(units, {"a": [80]}, period_hours=2, **policy), solver=solver)
    assert (day.emissions_t, day.cost) == near((emissions_t, cost))
