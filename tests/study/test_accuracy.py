"""The default emulator and its error bounds, against the solver or a closed form."""

import numpy as np
import pytest

import pyomo_sed as sed
from pyomo_sed.study.options import Execution
from pyomo_sed.study.solving.solver import DaySolver
from tests.study.solar_case import solar_case, year_of_records

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_sed.errors.SedWarning")


def test_load_solar_and_wind_over_a_year_in_40_solves():
    case = solar_case()
    study = sed.run_study(case, scenarios=year_of_records(), jobs=1)
    unsolved = np.flatnonzero(~study.is_solved)[::6]
    with DaySolver(case, how=Execution(jobs=1), series=study.series) as solver:
        true = solver.solve(study.values_mw[unsolved]).cost
    assert {one.kind for one in study.series} == {"wind", "solar", "load"}
    assert (study.solves, study.samples) == (40, 366)
    assert np.sqrt(np.mean((study.costs[unsolved] - true) ** 2)) < 0.02 * true.std()
