"""Unit commitment, against every schedule of a tiny case and against cases worked by hand."""

import pytest
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import quietly, solved, tiny, unit
from tests.dispatch.commitment_cases import brute_force, committed_case

DEAR = unit("dear", "a", 500, linear=50)


def steam(**rules):
    """It saves 40 $/MWh, and cannot run while the load is below 40 MW."""
    cost = {"constant": 100, "linear": 10}
    return unit("steam", "a", p_min_mw=40, cost=cost, commitment=rules)


@pytest.mark.parametrize(
    ("seed", "shape"),
    [
        *((seed, {}) for seed in range(10)),
        *((seed, {"switched": 1, "periods": 6}) for seed in range(14, 22)),
        *((seed, {"grid": True, "periods": 3}) for seed in range(27, 32)),
    ],
)
def test_the_optimum_is_the_best_of_all_schedules(seed, shape):
    case = committed_case(seed, **shape)
    if (cost := brute_force(case)) is None:
        with pytest.raises(sed.InfeasibleError):
            sed.solve(case, gap=0)
    else:
        assert quietly(solved, case, gap=0).cost == approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    ("rules", "hours", "online"),
    [
        ({"initial_h": -9}, 1, "101101"),
        ({"initial_h": -9, "min_up_h": 2}, 1, "001101"),  # nothing is owed past the end
        ({"min_up_h": 2}, 1, "101101"),  # a free first state has lasted long enough
        ({"initial_h": -9, "min_up_h": 0.6}, 0.5, "001101"),
        ({"initial_h": -1, "min_down_h": 2}, 1, "001001"),
        ({"initial_h": -9, "startup_cost": 3500}, 1, "001101"),
        ({"initial_h": -9, "startup_cost": [[1, 0], [5, 3500]]}, 1, "101101"),
    ],
)
def test_a_units_rules_decide_when_it_runs(rules, hours, online):
    case = tiny([steam(**rules), DEAR], {"a": [50, 10, 60, 55, 10, 100]}, period_hours=hours)
    assert "".join(map(str, solved(case, gap=0).online["steam"])) == online


def test_prices_are_those_of_the_fixed_commitment_and_uplift_makes_a_unit_whole():
    rules = {"initial_h": -1, "startup_cost": 700, "shutdown_cost": 30}
    day = solved(tiny([steam(**rules), DEAR], {"a": [80, 10]}, period_hours=2), gap=0)
    assert day.prices["a"].tolist() == approx([10, 50])
    assert (day.no_load_cost, day.startup_cost, day.shutdown_cost) == approx((200, 700, 30))
    assert day.cost == approx(1600 + 930 + 1000)
    accounts = day.unit_accounts[["cost", "revenue", "uplift"]]
    assert accounts.loc["steam"].tolist() == approx([2530, 1600, 930])
    assert accounts.loc["dear"].tolist() == approx([1000, 1000, 0])
    assert day.uplift == approx(930)


def test_a_given_schedule_holds_and_pays_although_it_breaks_a_minimum_time():
    given = steam(initial_h=-1, min_up_h=3, startup_cost=700) | {"online": [True, False]}
    with pytest.warns(sed.SedWarning, match='breaks min_up_h of "steam" in period 1'):
        day = solved(tiny([given, DEAR], {"a": [80, 80]}))
    assert day.cost == approx(700 + 900 + 4000)


def test_a_unit_that_owes_time_is_the_stated_cause_of_a_surplus():
    case = tiny([steam(initial_h=1, min_up_h=3), DEAR], {"a": [80, 10, 10]})
    with pytest.raises(sed.InfeasibleError, match="period 1: units that may not stop must make 40"):
        sed.solve(case)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"min_up_h": 2}, 'period 1: generator "steam": it stops after 1 h on'),
        ({"min_down_h": 1.5}, 'period 2: generator "steam": it starts after 1 h off'),
        ({"must_run": True}, 'period 1: generator "steam": it is off, but must run'),
        ({"startup_cost": [[1, 0], [2, 5]]}, "startup_cost is stated as 0, but the tables give 5"),
        ({"shutdown_cost": 7}, "shutdown_cost is stated as 0, but the tables give 7"),
    ],
)
def test_the_check_finds_a_broken_rule(rules, words):
    def case(**more):
        return tiny([steam(initial_h=-9, **more), DEAR], {"a": [50, 10, 60]})

    assert words in str(sed.check_dispatch(case(**rules), sed.solve(case(), gap=0))[0])
