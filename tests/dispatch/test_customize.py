"""What a user adds to the Pyomo model holds on the fast path."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import farm, line, random_case, tiny, unit

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_sed.SedWarning")


def complete_cost(case, customize):
    model = sed.build_model(case)
    customize(model)
    cost = sed.solve_model(model)
    assert cost == approx(pyo.value(model.cost))
    return cost


def test_an_energy_cap_costs_the_same_as_in_the_complete_model():
    def cap(model):
        model.cap = pyo.Constraint(
            expr=sum(model.generation["g40", t] for t in model.periods) <= 6000
        )

    case = sed.load_case("ieee118")
    day = sed.Dispatcher(case, customize=cap).solve()
    assert day.generation_mw["g40"].sum() == approx(6000)
    assert day.cost == approx(complete_cost(case, cap), rel=1e-7)


def must_run(model):
    model.generation["g1", 1].setlb(20)


def fixed_output(model):
    model.generation["g1", 0].fix(15)


def interface(model):
    model.corridor = pyo.Constraint(
        model.periods, rule=lambda m, t: (-2, m.flow["l0", t] + m.flow["l2", t], 2)
    )


def angle_spread(model):
    model.spread = pyo.Constraint(expr=model.angle["1", 0] - model.angle["3", 0] == 0.5)


def wheeling_charge(model):
    model.cost.expr += sum(0.05 * flow**2 for flow in model.flow.values())


def narrower_flow(model):
    model.flow["l0", 0].bounds = (-1, 1)


def no_line_limits(model):
    model.line_limits.deactivate()


def wear(model):
    steps = (model.generation["g1", t] - model.generation["g1", t - 1] for t in model.periods if t)
    model.cost.expr += sum(step**2 for step in steps) + 0.2 * model.generation["g1", 0]


def firm_import(model):
    model.bought = pyo.Var(bounds=(0, 40))
    model.cost.expr += 3 * model.bought
    for t in model.periods:
        model.injection["2", t].expr += model.bought


def peak_charge(model):
    model.extra = pyo.Block()
    model.extra.peak = pyo.Var()
    model.extra.above = pyo.ConstraintList()
    for t in model.periods:
        model.extra.above.add(model.extra.peak >= model.generation["g1", t])
    model.cost.expr += 30 * model.extra.peak


def backup_for_wind(model):
    model.backup = pyo.Constraint(
        model.periods,
        rule=lambda m, t: m.generation["g1", t] + m.generation["g2", t] >= m.wind_offer["w0", t],
    )


def take_or_pay(model):
    unused = (model.wind_offer[key] - model.wind_used[key] for key in model.wind_used)
    model.cost.expr += sum(mw**2 + 2 * mw for mw in unused)


ADDITIONS = [
    *(must_run, fixed_output, interface, angle_spread, wheeling_charge, narrower_flow),
    *(no_line_limits, wear, firm_import, peak_charge, backup_for_wind, take_or_pay),
]


@pytest.mark.parametrize("customize", ADDITIONS)
def test_an_addition_holds_for_new_wind(customize):
    free = {"p_initial_mw": None, "online": True, "p_min_mw": 0}
    case = random_case(1, all_features=True, linear=False).derive(outages=[], emission_cap_t=None)
    case = case.derive(change={"generators": {"g1": free, "g2": free}})
    case = case.derive(change={"branches": {b.id: {"rating_mw": 25} for b in case.branches}})
    calm = {f.id: {"forecast_mw": [1.0] * case.periods} for f in case.wind_farms}
    wind_mw = np.array([f.forecast_mw for f in case.wind_farms]).T
    dispatcher = sed.Dispatcher(case.derive(change={"wind_farms": calm}), customize=customize)
    day, complete = (
        dispatcher.solve(wind_mw),
        sed.solve(case, customize=customize, solver="highs-hipo"),
    )
    assert day.cost != approx(sed.solve(case).cost, rel=1e-5)
    assert day.cost == approx(complete.cost, rel=1e-6)
    assert day.cost == approx(complete_cost(case, customize), rel=1e-6)
    assert day.prices.to_numpy() == approx(complete.prices.to_numpy(), abs=0.05)
    step = np.full(wind_mw.shape, 0.01)
    difference = dispatcher.solve(wind_mw + step).cost - dispatcher.solve(wind_mw - step).cost
    assert day.wind_gradient.sum() == approx(difference / 0.02, rel=2e-3)


@pytest.mark.parametrize("quadratic", [0, 0.05])
def test_integer_variables_give_the_best_commitment_and_its_prices(quadratic):
    def case(online):
        units = [
            unit("base", "a", 120, linear=30, quadratic=quadratic),
            unit("peaker", "a", quadratic=quadratic, p_min_mw=online and 40, online=online or True),
        ]
        return tiny(units, {"a": [30, 45, 160]})

    def commit(model):
        model.on = pyo.Var(model.periods, domain=pyo.Binary)
        model.switch = pyo.ConstraintList()
        for t in model.periods:
            model.switch.add(model.generation["peaker", t] <= 100 * model.on[t])
            model.switch.add(model.generation["peaker", t] >= 40 * model.on[t])
            model.cost.expr += 1000 * model.on[t]

    def fixed_cost(online):
        change = {"generators": {"peaker": {"p_min_mw": 40, "online": online}}}
        return sed.solve(case(0).derive(change=change)).cost + 1000 * sum(online)

    best = min(fixed_cost([False, *rest]) for rest in itertools.product([False, True], repeat=2))
    day = sed.Dispatcher(case(0), customize=commit).solve()
    assert day.cost == approx(best, rel=1e-6)
    assert complete_cost(case(0), commit) == approx(best, rel=1e-6)
    # Only the last hour needs the peaker, which then runs at 100 MW and leaves 60 MW to the base.
    assert day.prices["a"].tolist() == approx(30 + 2 * quadratic * np.array([30, 45, 60]))
    assert day.wind_gradient is None


ONE_BUS = tiny(
    [unit("g", "a")], {"a": [50, 60]}, wind_farms=[farm("v", "a", [5, 5]), farm("w", "a", [0, 0])]
)


def product(model):
    model.odd = pyo.Constraint(expr=model.generation["g", 0] * model.generation["g", 1] <= 5)


def concave(model):
    model.cost.expr -= model.generation["g", 1] ** 2


def saddle(model):
    model.cost.expr += model.generation["g", 0] * model.generation["g", 1]


def second_objective(model):
    model.other = pyo.Objective(expr=model.generation["g", 0])


def ordered_set(model):
    model.either = pyo.SOSConstraint(var=model.generation, sos=1)


@pytest.mark.parametrize(
    ("customize", "message"),
    [
        (product, "odd is not linear"),
        (concave, r"not convex in generation\[g, 1\]"),
        (saddle, "not convex"),
        (second_objective, "one objective"),
        (ordered_set, "SOSConstraint"),
        (lambda model: model.wind_offer.unfix(), "must stay fixed"),
    ],
)
def test_what_highs_cannot_solve_is_refused_not_ignored(customize, message):
    with pytest.raises(sed.InputError, match=message):
        sed.Dispatcher(ONE_BUS, customize=customize)


def test_an_unbounded_cost_is_an_error():
    def windfall(model):
        model.windfall = pyo.Var()
        model.cost.expr += model.windfall

    with pytest.raises(sed.SolverError, match="no lower limit"):
        sed.solve(ONE_BUS, customize=windfall)


@pytest.mark.parametrize(
    ("wind_mw", "message"),
    [
        ([1, 2], r"shape \(2,\), but the case has 2 periods × 2 farms"),
        ([[1, 2], [3, np.nan]], 'period 1, farm "w": nan MW'),
        ([[-1, 2], [3, 4]], 'period 0, farm "v": -1 MW'),
        ([[1, 201], [3, 4]], "capacity of 200 MW"),
        ("windy", "table of numbers"),
        (pd.DataFrame({"v": [1, 2], "x": [3, 4]}), "the farms are"),
    ],
)
def test_bad_wind_is_refused(wind_mw, message):
    with pytest.raises(sed.InputError, match=message):
        sed.Dispatcher(ONE_BUS).solve(wind_mw)


def test_a_table_of_wind_is_read_by_its_column_names():
    day = sed.Dispatcher(ONE_BUS).solve(pd.DataFrame({"w": [1, 2], "v": [30, 40]}))
    assert day.wind_used_mw["v"].tolist() == approx([30, 40])


def test_solve_model_leaves_duals_that_are_prices():
    units = [unit("cheap", "a"), unit("dear", "b", linear=30)]
    branches = [line("1", "a", "b", rating_mw=40)]
    model = sed.build_model(tiny(units, {"b": [100]}, buses="ab", branches=branches))
    sed.solve_model(model)
    assert [model.dual[row] for row in model.power_balance.values()] == approx([10, 30])
    assert model.dual[model.line_limits["1", 0]] == approx(-20)


@pytest.mark.parametrize("call", [sed.solve, sed.Dispatcher, sed.build_model, sed.solve_model])
def test_a_name_where_a_case_belongs_is_a_clear_error(call):
    with pytest.raises(sed.InputError, match="returns, not str"):
        call("ieee118")


def test_one_binary_for_the_whole_bundled_day():
    def daily_fee(model):
        model.runs = pyo.Var(domain=pyo.Binary)
        model.switch = pyo.Constraint(
            model.periods, rule=lambda m, t: m.generation["g40", t] <= 707 * m.runs
        )
        model.cost.expr += 40_000 * model.runs

    case = sed.load_case("ieee118")
    without = sed.solve(case.derive(remove={"generators": ["g40"]})).cost
    best = min(sed.solve(case).cost + 40_000, without)
    assert sed.solve(case, customize=daily_fee).cost == approx(best, rel=1e-6)
