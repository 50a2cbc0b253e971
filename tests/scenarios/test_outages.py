"""The two-state chains of forced outages, against the matrix exponential of their rates."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import pyomo_sed as sed
from pyomo_sed.scenarios.outages import Chains
from tests.dispatch.cases import tiny, unit


def failing(name, rate=0.2, repair_h=3):
    return unit(name, "a", forced_outage_rate=rate, mean_repair_h=repair_h)


@pytest.mark.parametrize("hours", [0.25, 4])
@pytest.mark.parametrize(("start", "at_first"), [("steady", 0.2), ("available", 0)])
def test_a_unit_fails_and_is_repaired_at_its_rates(start, at_first, hours):
    chains = Chains.of(tiny([failing("g")], {"a": [50] * 6}, period_hours=hours), start)
    repairs, failures = 1 / 3, 1 / 12  # per hour, so that it is out for 3 hours in 15
    step = expm(hours * np.array([[-failures, failures], [repairs, -repairs]]))
    chances = [([1 - at_first, at_first] @ np.linalg.matrix_power(step, t))[1] for t in range(6)]
    assert chains.chance_out[:, 0] == approx(chances)
    out = chains.draw(40_000, seed=0)[:, :, 0]
    assert out.mean(axis=0) == approx(chances, abs=0.006)
    assert out[:, 1:][out[:, :-1]].mean() == approx(step[1, 1], abs=0.012)


def test_a_units_failures_do_not_depend_on_the_other_units():
    def drawn(*names):
        return Chains.of(tiny(list(map(failing, names)), {"a": [50] * 6}), "steady").draw(500, 7)

    both = drawn("new", "g")
    assert (both[:, :, 1] == drawn("g")[:, :, 0]).all()
    assert abs(np.corrcoef(both[:, 0].T)[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("generator", "start", "words"),
    [
        (failing("g", rate=1.5), "steady", r'"g".*forced_outage_rate'),
        (failing("g", rate=-0.1), "steady", r'"g".*forced_outage_rate'),
        (failing("g", repair_h=0), "steady", r'"g".*mean_repair_h'),
        (failing("g", repair_h=None), "steady", r"mean_repair_h .* is missing for .?g"),
        (unit("g", "a"), "steady", "no generator has a forced_outage_rate"),
        (failing("g"), "on", "steady or available"),
    ],
)
def test_missing_or_wrong_data_is_refused(generator, start, words):
    with pytest.raises(sed.InputError, match=words):
        sed.run_study(tiny([generator], {"a": [50]}), forced_outages=start)
