"""The network's laws on grids of two to four buses, on the fast path and the complete model."""

import math

import pytest
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import line, solved, tiny, unit

pytestmark = pytest.mark.parametrize("solver", ["highs", "highs-hipo"])

CHEAP_AND_DEAR = [unit("cheap", "a", 300), unit("dear", "b", 300, linear=30)]


def two_buses(*branches, **more):
    return tiny(CHEAP_AND_DEAR, {"b": [100]}, buses="ab", branches=branches, **more)


def row(table, period=0):
    return approx(table.loc[period].tolist(), abs=1e-4)


def test_a_congested_triangle_has_the_textbook_prices(solver):
    # Two thirds of a's output and one third of b's cross a–c, so a makes 90 MW and b 60 MW.
    branches = [line("ab", "a", "b"), line("bc", "b", "c"), line("ac", "a", "c", rating_mw=80)]
    case = tiny(CHEAP_AND_DEAR, {"c": [150]}, buses="abc", branches=branches, period_hours=2)
    day = solved(case, solver=solver)
    assert day.cost == approx(2 * (900 + 1800))
    assert row(day.flows_mw) == [10, 70, 80]
    assert row(day.prices) == [10, 30, 50]
    assert row(day.energy_prices) == [10, 10, 10]
    assert row(day.congestion_prices) == [0, 20, 40]
    assert row(day.line_shadow_prices) == [0, 0, 60]
    assert row(day.congestion_rent) == [0, 0, 2 * (150 * 50 - 900 - 1800)]


def test_a_limit_against_the_direction_of_a_branch_earns_the_same_rent(solver):
    day = solved(two_buses(line("ba", "b", "a", rating_mw=40)), solver=solver)
    assert row(day.flows_mw) == [-40]
    assert row(day.line_shadow_prices) == [20]
    assert row(day.congestion_rent) == [800]


def test_the_energy_price_is_that_of_the_marked_reference(solver):
    case = two_buses(line("1", "a", "b", rating_mw=40))
    day = solved(case.derive(change={"buses": {"b": {"reference": True}}}), solver=solver)
    assert row(day.energy_prices) == [30, 30]
    assert row(day.congestion_prices) == [-20, 0]


@pytest.mark.parametrize(
    ("second", "flows_mw"),
    [
        ({"x_pu": 0.3}, [75, 25]),
        ({"tap": 1.5}, [60, 40]),
        ({"x_pu": 0}, [0, 100]),
        ({"x_pu": -0.3}, [150, -50]),
        ({"in_service": False}, [100, 0]),
        ({"shift_deg": math.degrees(0.04)}, [70, 30]),
    ],
)
def test_parallel_branches_share_a_flow(solver, second, flows_mw):
    day = solved(two_buses(line("1", "a", "b"), line("2", "a", "b") | second), solver=solver)
    assert row(day.flows_mw) == flows_mw


def test_a_branch_without_reactance_keeps_its_rating(solver):
    day = solved(two_buses(line("1", "a", "b", 0, rating_mw=40)), solver=solver)
    assert day.cost == approx(400 + 1800)


def test_a_loop_without_reactance_can_fill_both_of_its_branches(solver):
    case = two_buses(line("1", "a", "b", 0, rating_mw=10), line("2", "a", "b", 0, rating_mw=50))
    day = sed.solve(case, solver=solver)
    assert row(day.flows_mw) == [10, 50]
    assert row(day.prices) == [10, 30]


@pytest.mark.parametrize(
    ("branch", "flow_mw"),
    [
        ({"angle_max_deg": math.degrees(0.05)}, 50),
        ({"angle_max_deg": math.degrees(0.05), "shift_deg": math.degrees(0.02)}, 30),
        ({"angle_min_deg": math.degrees(-0.05), "x_pu": -0.1}, 50),
        ({"angle_min_deg": -1}, 100),
    ],
)
def test_angle_limits_bound_the_flow(solver, branch, flow_mw):
    assert row(solved(two_buses(line("1", "a", "b") | branch), solver=solver).flows_mw) == [flow_mw]


def test_each_island_balances_alone(solver):
    case = tiny(
        CHEAP_AND_DEAR, {"a": [20], "c": [50]}, buses="abcd", branches=[line("1", "b", "c")]
    )
    day = solved(case, solver=solver)
    assert row(day.generation_mw) == [20, 50]
    assert row(day.prices[["a", "b", "c"]]) == [10, 30, 30]


def test_an_island_with_a_single_variable_has_its_price(solver):
    units = [unit("only", "a", quadratic=0.1)]
    firm = tiny(units, {"a": [20]}, shedding_cost=None)
    assert row(solved(firm, solver=solver).prices) == [14]
    stranded = tiny(units, {"a": [20], "b": [5]}, buses="ab")
    # Once the whole load is shed, any price from the shedding cost upwards is valid.
    assert row(solved(stranded, solver=solver).prices.clip(upper=5000)) == [14, 5000]


def test_a_dc_line_joins_islands_and_loses_power(solver):
    link = {"id": "dc", "from_bus": "a", "to_bus": "b", "p_min_mw": 0, "p_max_mw": 200}
    link |= {"loss_mw": 8, "loss_fraction": 0.1, "cost": {"linear": 2}}
    day = solved(two_buses(dc_lines=[link]), solver=solver)
    assert row(day.dc_flows_mw) == [120]
    assert day.cost == approx(120 * 12)
    assert row(day.prices) == [10, 12 / 0.9]


def test_the_dispatch_survives_an_outage_within_emergency_ratings(solver):
    branches = [line(name, "a", "b", rating_mw=50, emergency_rating_mw=70) for name in "12"]
    assert solved(two_buses(*branches), solver=solver).cost == approx(1000)
    day = solved(two_buses(*branches, outages=["2"]), solver=solver)
    assert row(day.generation_mw) == [70, 30]
    assert row(day.prices) == [10, 30]
    assert row(day.line_shadow_prices) == [20, 0]
    assert row(day.congestion_rent) == [1400, 0]


def test_the_outage_of_a_branch_without_reactance_counts(solver):
    case = two_buses(line("1", "a", "b", rating_mw=60), line("2", "a", "b", 0), outages="all")
    assert row(solved(case, solver=solver).generation_mw) == [60, 40]


def test_an_outage_that_splits_the_grid_is_named_and_left_out(solver):
    with pytest.warns(sed.SedWarning, match='split the grid are left out: branch "only"'):
        day = sed.solve(two_buses(line("only", "a", "b"), outages="all"), solver=solver)
    assert day.cost == approx(1000)


def link(name, start, end, p_min_mw=0):
    ends = {"id": name, "from_bus": start, "to_bus": end}
    return ends | {"p_min_mw": p_min_mw, "p_max_mw": 200, "loss_fraction": 0.2}


def test_a_lossy_dc_line_that_runs_backwards_is_warned_of(solver):
    with pytest.warns(sed.SedWarning, match='"dc" runs backwards in period 0.*creates 20 MWh'):
        solved(two_buses(dc_lines=[link("dc", "b", "a", -200)]), solver=solver)


def test_dc_lines_that_burn_a_surplus_between_them_are_named(solver):
    links = [link("out", "a", "b"), link("back", "b", "a")]
    case = tiny([unit("g", "a", p_min_mw=50)], {"a": [32]}, buses="ab", dc_lines=links)
    with pytest.warns(sed.SedWarning, match="burns surplus energy") as caught:
        solved(case, solver=solver)
    assert [str(one.message).split('"')[1] for one in caught] == ["out", "back"]


def test_a_dc_line_that_burns_a_surplus_beside_a_branch_is_named(solver):
    branches, links = [line("1", "a", "b")], [link("dc", "a", "b")]
    case = tiny(
        [unit("g", "a", p_min_mw=50)], {"a": [32]}, buses="ab", branches=branches, dc_lines=links
    )
    with pytest.warns(sed.SedWarning, match='"dc" .* burns surplus energy'):
        assert row(solved(case, solver=solver).dc_flows_mw) == [90]


@pytest.mark.filterwarnings("error")
def test_a_dc_line_that_relieves_a_branch_is_not_warned_of(solver):
    case = two_buses(line("1", "a", "b", rating_mw=60), dc_lines=[link("dc", "a", "b")])
    assert row(solved(case, solver=solver).dc_flows_mw) == [50]


def test_a_price_includes_the_reserve_that_more_load_would_need(solver):
    need = {"id": "r", "direction": "up", "load_share": 0.1, "buses": ["b"]}
    reserves = [need | {"offers": [{"generator": "cheap", "price": 20}]}]
    day = solved(two_buses(line("1", "a", "b"), reserves=reserves), solver=solver)
    assert row(day.prices) == [10, 12]
    more = day.case.derive(add={"loads": [{"id": "more", "bus": "b", "mw": 1}]})
    assert solved(more, solver=solver).cost - day.cost == approx(12, abs=1e-3)


def test_an_idle_islands_price_is_the_cost_of_its_first_mwh(solver):
    day = solved(tiny(CHEAP_AND_DEAR, {"a": [20]}, buses="ab"), solver=solver)
    assert row(day.prices) == [10, 30]
