"""A user's discrete decisions are honoured by every solver, or refused by name."""

import importlib.util
import itertools
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import pyomo_sed as sed
from tests.dispatch.cases import solved, tiny, unit

CASE = tiny([unit("steps", "a", 200), unit("dear", "a", 200, linear=30)], {"a": [110]})


def needing(solver, program=None, module=None):
    there = shutil.which(program) if program else importlib.util.find_spec(module)
    reason = f"{program or module} is not installed"
    return pytest.param(solver, marks=pytest.mark.skipif(not there, reason=reason))


OUTSIDE = [needing("glpk", "glpsol"), needing("cbc", "cbc"), "appsi_highs"]
OUTSIDE += [needing(name, module="cplex") for name in ("cplex", "cplex_persistent")]


def in_steps(domain, mw_per_step=1):
    def customize(model):
        model.level = pyo.Var(domain=domain(model))
        model.stepped = pyo.Constraint(
            expr=model.generation["steps", 0] == mw_per_step * model.level
        )

    return customize


def listed(*values):
    def domain(model):
        model.levels = pyo.Set(initialize=values)
        return model.levels

    return domain


@pytest.mark.parametrize("solver", ["highs", "highs-simplex"])
@pytest.mark.parametrize(
    ("customize", "output_mw"),
    [
        (in_steps(listed(0, 40, 80, 120)), 80),
        (in_steps(listed(0, 0.5, 1), 150), 75),
        (in_steps(lambda _: pyo.RangeSet(5, 200, 50)), 105),
        (in_steps(listed(2, 3, 4), 30), 90),
    ],
)
def test_a_domain_that_is_a_set_is_honoured(customize, output_mw, solver):
    day = solved(CASE, customize=customize, solver=solver)
    assert day.generation_mw.loc[0].tolist() == approx([output_mw, 110 - output_mw])
    assert day.prices.loc[0, "a"] == approx(30)


@pytest.mark.parametrize("solver", OUTSIDE)
def test_a_set_is_refused_by_a_solver_that_would_take_it_for_integers(solver):
    with pytest.raises(sed.InputError, match="cannot hold level to a set of values"):
        sed.solve(CASE, customize=in_steps(listed(0, 40, 80)), solver=solver)


@pytest.mark.parametrize("solver", ["highs-qpasm", needing("ipopt", "ipopt")])
def test_a_solver_without_integers_is_refused(solver):
    with pytest.raises(sed.InputError, match=f"{solver} takes no integer variables, such as level"):
        sed.solve(CASE, customize=in_steps(lambda _: pyo.Integers, 40), solver=solver)
    assert sed.solve(CASE, solver=solver).cost == approx(1100)


@pytest.mark.parametrize("solver", ["highs", "highs-simplex", *OUTSIDE])
def test_a_named_solver_does_not_stop_at_its_own_gap(solver):
    """Next to the constant cost, every choice of blocks is within the usual gap of 0.01%."""
    blocks_mw = np.random.default_rng(3).uniform(5, 30, 12).round(2)
    units = [unit("steps", "a", 200), unit("dear", "a", 200) | {"cost": {"linear": 30}}]
    units[0]["cost"] = {"linear": 10, "constant": 2e6}

    def in_blocks(model):
        model.takes = pyo.Var(range(12), domain=pyo.Binary)
        total = sum(mw * model.takes[k] for k, mw in enumerate(blocks_mw))
        model.blocks = pyo.Constraint(expr=model.generation["steps", 0] == total)

    sums_mw = np.array(list(itertools.product((0, 1), repeat=12))) @ blocks_mw
    best = 2e6 + 30 * 77.77 - 20 * sums_mw[sums_mw <= 77.77 + 1e-9].max()
    case = tiny(units, {"a": [77.77]})
    day = solved(case, customize=in_blocks, solver=solver)
    assert (day.cost, day.status) == (approx(best, abs=0.15), "optimal")
    loose = solved(case, customize=in_blocks, solver=solver, gap=0.01)
    assert loose.bound - 1e-3 <= best <= loose.cost + 1e-3 and loose.status == "optimal"


@pytest.mark.parametrize("solver", ["highs", needing("cbc", "cbc")])
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_is_solved_once_it_is_transformed(transformation, solver):
    def forbidden_zone(model):
        output = model.generation["steps", 0]
        model.zone = Disjunction(expr=[[output <= 60], [output >= 120]])

    def transformed(model):
        forbidden_zone(model)
        pyo.TransformationFactory(transformation).apply_to(model)

    with pytest.raises(sed.InputError, match=r"gdp\.bigm"):
        sed.solve(CASE, customize=forbidden_zone, solver=solver)
    assert solved(CASE, customize=transformed, solver=solver).cost == approx(600 + 1500)
