import json
import subprocess
import sys

import pytest

import pyomo_sed as sed
from tests.dispatch.cases import farm, line, tiny, unit


def run_and_list_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "pyomo_sed", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return run.stdout, {row.split("|")[-1].strip().split(".")[0] for row in run.stderr.splitlines()}


def test_help_imports_no_numerical_library():
    printed, imported = run_and_list_imports("--help")
    assert "study" in printed and "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pyomo", "highspy", "sklearn", "GPy"}


def test_solve_prints_only_json_and_does_not_import_gpy():
    printed, imported = run_and_list_imports("solve", "ieee118", "--json")
    result = json.loads(printed)
    assert (result["status"], len(result["prices"]["16"])) == ("optimal", 24)
    assert "highspy" in imported and not imported & {"GPy", "sklearn", "matplotlib"}


def test_the_summary_has_the_cost_and_the_binding_lines(cli, tmp_path):
    units = [unit("cheap", "a"), unit("dear", "b", linear=30)]
    branches = [line("[bold]", "a", "b", rating_mw=40)]
    case = tiny(
        units, {"b": [100]}, buses="ab", branches=branches, wind_farms=[farm("w", "a", None)]
    )
    sed.save_case(case, tmp_path / "case.json")
    run = cli("solve", tmp_path / "case.json")
    rows = [row.split() for row in run.out.splitlines()]
    assert ["cost", "2,200.00", "$"] in rows
    assert ["[bold]", "1", "20.00", "800"] in rows
    assert run.err == 'warning: tiny: no forecast_mw, and so no wind, at farm "w"\n'


@pytest.mark.parametrize(("name", "status"), [("absent.json", 2), ("infeasible.json", 3)])
def test_a_failure_has_its_status_and_prints_no_result(cli, tmp_path, name, status):
    sed.save_case(tiny([unit("g", "a", p_min_mw=60)], {"a": [50]}), tmp_path / "infeasible.json")
    run = cli("solve", tmp_path / name, "--json")
    assert (run.status, run.out) == (status, "")
    assert run.err.startswith("error: ")
