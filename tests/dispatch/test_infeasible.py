"""An infeasible case says why, and where."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_sed as sed
from tests.dispatch.cases import line, tiny, unit

SLOW = {"ramp_up_mw_per_h": 10, "ramp_down_mw_per_h": 10}


def across(*branches, **more):
    generators = [unit("g", "a", quadratic=0.1)]
    return tiny(
        generators, {"b": [10, 50]}, buses="ab", branches=branches, shedding_cost=None, **more
    )


CAUSES = {
    "period 1: online units must make 60 MW, but the load is 50 MW": tiny(
        [unit("g", "a", p_min_mw=60)], {"a": [70, 50]}
    ),
    "period 0: online units and wind can make 100 MW, but the load is 1,200 MW": tiny(
        [unit("g", "a")], {"a": [1200]}, shedding_cost=None
    ),
    "period 0: within their ramp limits, online units must make 80 MW": tiny(
        [unit("g", "a", p_initial_mw=90, **SLOW)], {"a": [50]}
    ),
    'period 1: generator "g" cannot shut down': tiny(
        [unit("g", "a", p_initial_mw=90, online=[True, False], **SLOW)], {"a": [90, 0]}
    ),
    'period 0 on the island of bus "b"': across(),
    'the limit of branch "1" in period 1 by 20': across(line("1", "a", "b", rating_mw=30)),
    'branch "1" after losing "2" in period 1 by 20': across(
        line("1", "a", "b", rating_mw=30), line("2", "a", "b"), outages=["2"]
    ),
    'no flow on branch "1" meets both': across(
        line("1", "a", "b", rating_mw=60, angle_min_deg=math.degrees(0.07))
    ),
    'the ramp limit of "g" in period 1 by 30': tiny(
        [unit("g", "a", **SLOW)], {"a": [10, 50]}, shedding_cost=None
    ),
    "the emission cap by 5": tiny(
        [unit("g", "a", emission_t_per_mwh=1)],
        {"a": [10, 15]},
        shedding_cost=None,
        emission_cap_t=20,
    ),
}


@pytest.mark.parametrize("solver", ["highs", "highs-hipo"])
@pytest.mark.parametrize("cause", CAUSES)
def test_the_cause_is_named(cause, solver):
    with pytest.raises(sed.InfeasibleError) as error:
        sed.solve(CAUSES[cause], solver=solver)
    assert cause in str(error.value)


@pytest.mark.parametrize("cause", CAUSES)
def test_the_complete_model_is_infeasible_too(cause):
    with pytest.raises(sed.InfeasibleError):
        sed.solve_model(sed.build_model(CAUSES[cause]))


def test_a_users_own_constraint_is_named():
    def too_little(model):
        model.fuel = pyo.Constraint(expr=sum(model.generation.values()) <= 45)

    with pytest.raises(sed.InfeasibleError, match="misses fuel by 15"):
        sed.solve(across(line("1", "a", "b")), customize=too_little)
