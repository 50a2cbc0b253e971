"""Storage, reserves, renewables and limits by period, worked by hand.

Each dispatch is also checked against a stricter case, in which the check must find the fault.
"""

import pytest
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import battery, farm, line, solved, tiny, unit

pytestmark = pytest.mark.filterwarnings("error")

CHEAP, DEAR = unit("g", "a"), unit("dear", "a", 500, linear=50)


def near(values):
    return approx(values, abs=1e-4)


def faults(day, key, name, **change):
    stricter = day.case.derive(change={key: {name: change}})
    return "\n".join(map(str, sed.check_dispatch(stricter, day)))


@pytest.mark.parametrize(
    ("keys", "stored_mwh", "cost"),
    [
        ({}, [0, 20], 1000 + 30 * 50 + 400),
        ({"final_mwh": "free"}, [0, 0], 1000 + 30 * 50 + 200),
        ({"final_mwh": 35}, [0, 35], 1000 + 30 * 50 + 550),
        ({"final_mwh": "cyclic", "energy_mwh": 50}, [0, 50], 1000 + 700),
        ({"self_discharge_per_h": 0.25}, [0, 20], 1000 + 35 * 50 + 400),
        ({"inflow_mw": [10, 0]}, [0, 20], 1000 + 20 * 50 + 400),
        ({"inflow_mw": [0, 500]}, [0, 20], 1000 + 30 * 50),
        ({"discharge_cost": 15}, [0, 20], 1000 + 30 * 50 + 400 + 20 * 15),
        ({"discharge_cost": 45}, [20, 20], 1000 + 50 * 50 + 200),
        ({"charge_power_mw": 5}, [15, 20], 1000 + 45 * 50 + 250),
    ],
)
def test_storage_follows_its_keys(keys, stored_mwh, cost):
    store = battery("s", "a", initial_mwh=20) | keys
    day = solved(tiny([CHEAP, DEAR], {"a": [150, 20]}, storage=[store]))
    assert day.stored_mwh["s"].tolist() == near(stored_mwh)
    assert day.cost == near(cost)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"final_mwh": 35}, "it ends at 20 MWh, but should end at 35 MWh"),
        ({"self_discharge_per_h": 0.25}, "it holds 0 MWh, but its flows leave -5 MWh"),
        ({"inflow_mw": [10, 0]}, "it holds 0 MWh, but its flows leave 10 MWh"),
        ({"discharge_cost": 15}, "cost is stated as 2,900, but the tables give 3,200"),
        ({"charge_power_mw": 5}, "it charges 20 MW, above its power of 5 MW"),
    ],
)
def test_the_check_knows_each_key_of_storage(change, words):
    case = tiny([CHEAP, DEAR], {"a": [150, 20]}, storage=[battery("s", "a", initial_mwh=20)])
    assert words in faults(solved(case), "storage", "s", **change)


@pytest.mark.parametrize(
    ("direction", "keys", "held_mw", "stricter"),
    [
        ("up", {"power_mw": 12}, 12, {"power_mw": 11}),
        ("up", {}, 20, {"discharge_efficiency": 0.5}),
        ("down", {"charge_power_mw": 9}, 9, {"charge_power_mw": 8}),
        ("down", {}, 30, {"energy_mwh": 90}),
    ],
)
def test_storage_holds_what_it_could_deliver_for_a_period(direction, keys, held_mw, stricter):
    need = {"id": "r", "direction": direction, "requirement_mw": 45, "offers": [{"storage": "s"}]}
    store = battery("s", "a", initial_mwh=40) | keys
    day = solved(tiny([CHEAP], {"a": [50]}, storage=[store], reserves=[need], period_hours=2))
    assert day.reserves_mw["r"].loc[0, "s"] == near(held_mw)
    assert day.cost == near(2 * (500 + 1000 * (45 - held_mw)))
    assert f"its {direction} reserves are {held_mw} MW" in faults(day, "storage", "s", **stricter)


def test_a_reserve_that_counts_toward_another_earns_both_prices():
    reserves = [
        {"id": "fast", "direction": "up", "requirement_mw": 10, "counts_toward": "slow"}
        | {"offers": [{"generator": "g", "price": 5}]},
        {"id": "slow", "direction": "up", "requirement_mw": 25}
        | {"offers": [{"generator": "g", "price": 2}]},
    ]
    day = solved(tiny([CHEAP], {"a": [50]}, reserves=reserves))
    assert day.cost == near(500 + 10 * 5 + 15 * 2)
    assert day.reserve_prices.loc[0].tolist() == near([5, 2])
    assert day.unit_accounts.loc["g", "revenue"] == near(day.cost)
    assert "15 MW, below the need of 25" in faults(day, "reserves", "fast", counts_toward=[])


def test_reserve_within_ramps_shares_the_ramp_with_the_output():
    slow = CHEAP | {"p_initial_mw": 40, "ramp_up_mw_per_h": 30}
    need = {"id": "r", "direction": "up", "requirement_mw": 5, "offers": [{"generator": "g"}]}
    apart, within = (
        solved(tiny([slow, DEAR], {"a": [90]}, reserves=[need | {"within_ramps": flag}]))
        for flag in (False, True)
    )
    assert (apart.generation_mw.loc[0, "g"], within.generation_mw.loc[0, "g"]) == near((70, 65))
    assert within.reserve_prices.loc[0, "r"] == near(40)
    assert "it rises by 35 MW" in faults(apart, "reserves", "r", within_ramps=True)


def test_limits_and_costs_change_by_period():
    varying = unit("g", "a", [30, 100, 100], p_min_mw=[0, 0, 25], linear=[10, 20, 60])
    day = solved(tiny([varying, DEAR], {"a": [80] * 3}))
    assert day.generation_mw["g"].tolist() == near([30, 80, 25])
    assert day.prices["a"].tolist() == near([50, 20, 50])
    assert day.cost == near(300 + 1600 + 1500 + 50 * 105)
    assert "period 1" in faults(day, "generators", "g", p_max_mw=[30, 70, 100])
    assert "period 2" in faults(day, "generators", "g", p_min_mw=[0, 0, 26])
    assert "the tables give 8,730" in faults(day, "generators", "g", cost={"linear": [10, 21, 60]})


@pytest.mark.parametrize(("cap_t", "price"), [(100, 80), (500, 0)])
def test_an_emission_cap_has_a_price_per_tonne(cap_t, price):
    units = [CHEAP | {"emission_t_per_mwh": 1}, DEAR | {"emission_t_per_mwh": 0.5}]
    day = solved(tiny(units, {"a": [80]}, period_hours=2, emission_cap_t=cap_t))
    assert day.emission_cap_price == near(price)
    assert day.prices.loc[0, "a"] == near(10 + price)


@pytest.mark.parametrize(
    ("keys", "dumped_mwh"), [({}, 0), ({"min_mw": [60]}, 10), ({"must_take": True}, 30)]
)
def test_what_must_be_taken_of_a_renewable_is_dumped_at_a_cost(keys, dumped_mwh):
    plants = [farm("sun", "a", [80]) | keys]
    day = solved(tiny([CHEAP], {"a": [50]}, renewables=plants, surplus_cost=7))
    assert (day.surplus_mwh, day.curtailed_mwh) == near((dumped_mwh, 30 - dumped_mwh))
    assert day.cost == near(7 * dumped_mwh)
    stricter = faults(day, "renewables", "sun", min_mw=None, must_take=True)
    assert ("below its minimum of 80 MW" in stricter) == (dumped_mwh < 30)


def test_the_stated_cost_is_that_of_the_tables_in_a_grid_of_kilowatts():
    """Lossless storage is tidied after the solve, and at the VOLL even a trace of that shows."""
    store = battery("s", "a", power_mw=0.04, energy_mwh=4000, initial_mwh=4000)
    day = solved(
        tiny(
            [unit("g", "a", 0.17, linear=20, quadratic=150)],
            {"b": [0.2, 0.05, 0.1]},
            buses="ab",
            branches=[line("1", "a", "b", rating_mw=0.06)],
            storage=[store],
        )
    )
    output_mw = day.generation_mw["g"]
    due = (20 * output_mw + 150 * output_mw**2).sum() + 5000 * day.shed_mwh
    assert day.cost == approx(due, abs=1e-6)
