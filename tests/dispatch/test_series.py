"""Every kind of uncertain series: its gradient, and what an outage does to a unit."""

import numpy as np
import pytest
from pytest import approx

import pyomo_sed as sed
from pyomo_sed.dispatch.dispatcher import build_engine
from pyomo_sed.grid.series import availability_series, case_series, own_values_mw
from tests.dispatch.cases import quietly, tiny, unit
from tests.dispatch.commitment_cases import committed_case

FAILS = {"forced_outage_rate": 0.1, "mean_repair_h": 5}
DEAR = unit("dear", "a", 500, linear=50)


def with_every_series(seed, *, held):
    case = committed_case(seed, grid=True, periods=3)
    schedule = {"online": [True, True, False], "p_initial_mw": None} if held else {}
    panels = {"id": "panels", "bus": "b", "kind": "solar", "capacity_mw": 50}
    return case.derive(
        change={"generators": {"g0": FAILS | schedule, "g1": FAILS, "dear": FAILS}},
        add={"renewables": [panels | {"forecast_mw": [4, 31, 12]}]},
        surplus_cost=20,
        emission_cap_t=None,
    )


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_each_series_matches_finite_differences(seed, held):
    case, rng = with_every_series(seed, held=held), np.random.default_rng(seed)
    series = (*case_series(case), *availability_series(case))
    assert {one.kind for one in series} == {"wind", "solar", "hydro", "load", "availability"}
    engine = quietly(build_engine, case, None, guided=False, uncertain=series, relaxed=True)
    values_mw = own_values_mw(series, case.periods) * rng.uniform(0.5, 0.98, (3, len(series)))
    day = engine.solve(values_mw)
    for k, one in enumerate(series):
        step_mw = np.zeros_like(values_mw)
        step_mw[:, k] = 0.02 * rng.uniform(0.5, 1, case.periods)
        more, less = (engine.solve(values_mw + sign * step_mw).cost for sign in (1, -1))
        change = (day.gradient * step_mw).sum()
        # The cost is convex, so even at a kink its slope lies between the two differences.
        assert day.cost - less - 2e-3 <= change <= more - day.cost + 2e-3, one.name
        assert change == approx((more - less) / 2, rel=0.02, abs=2e-3), one.name


def test_the_gradients_of_one_bus_are_as_worked_by_hand():
    plant = {"bus": "a", "capacity_mw": 99, "forecast_mw": [10, 60]}
    case = tiny(
        [unit("g", "a", p_min_mw=20, **FAILS), DEAR],
        {"a": [200, 50]},
        renewables=[plant | {"id": "solar"}, plant | {"id": "roofs", "must_take": True}],
        surplus_cost=7,
        period_hours=2,
    )
    day = sed.Dispatcher(case, uncertain=["solar", "roofs", "a", "g"]).solve(
        series_mw={"g": [90, 90]}
    )
    assert day.gradient[0].tolist() == approx([-100, -100, 100, -80])
    assert day.gradient[1].tolist() == approx([0, 14, -14, 2 * 0.2 * (10 + 7)], abs=1e-6)


@pytest.mark.parametrize("commitment", [None, {"min_up_h": 9, "min_down_h": 9, "initial_h": 1}])
def test_a_unit_that_trips_ignores_its_ramps_and_minimum_times_and_holds_no_reserve(commitment):
    slow = unit("slow", "a", p_min_mw=40, p_initial_mw=90, commitment=commitment, **FAILS)
    slow |= {"ramp_up_mw_per_h": 6, "ramp_down_mw_per_h": 6}
    slow["cost"]["constant"] = 100
    reserve = {"id": "r", "direction": "up", "requirement_mw": 1, "offers": [{"generator": "slow"}]}
    case = tiny([slow, DEAR], {"a": [120] * 4}, reserves=[reserve])
    day = sed.Dispatcher(case, uncertain=["slow"]).solve(series_mw={"slow": [100, 0, 0, 100]})
    assert day.generation_mw["slow"].tolist() == approx([96, 0, 0, 99], abs=1e-5)
    assert day.reserve_shortfall_mw["r"].tolist() == approx([0, 1, 1, 0], abs=1e-5)
    assert day.cost == approx(200 + 10 * 195 + 50 * 285 + 2000)
    assert sed.check_dispatch(case, day) == []


@pytest.mark.parametrize("seed", range(8))
def test_a_unit_that_could_fail_but_does_not_changes_nothing(seed):
    case = committed_case(seed).derive(
        change={"generators": {"g0": FAILS, "g1": FAILS}}, surplus_cost=50
    )
    dispatcher = sed.Dispatcher(case, uncertain=["g0", "g1"])
    assert dispatcher.solve(gap=0).cost == approx(sed.solve(case, gap=0).cost, rel=1e-6)
    up = np.random.default_rng(seed).random((2, case.periods)) < 0.6
    available_mw = {g.id: np.max(g.p_max_mw) * up[k] for k, g in enumerate(case.generators[:2])}
    assert sed.check_dispatch(case, dispatcher.solve(series_mw=available_mw, gap=0)) == []
