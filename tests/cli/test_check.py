import json

import pytest

from tests.grid.samples import MATPOWER


@pytest.fixture
def grid(tmp_path):
    path = tmp_path / "grid.m"
    path.write_text(MATPOWER)
    return path


def test_a_case_alone_is_validated(cli, grid):
    assert "2 buses, 1 branch, 2 generators" in cli("check", grid).out
    assert cli("check", grid, "--json").json == {"case": "grid", "valid": True, "violations": []}
    grid.write_text(MATPOWER.replace("\t30\t0.01", "\t31\t0.01"))
    run = cli("check", grid)
    assert run.status == 2
    assert "line 14: mpc.branch row 1: bus 31 is not in mpc.bus" in run.err


def test_a_stored_dispatch_passes_until_the_case_changes(cli, grid, tmp_path):
    assert cli("solve", grid, "--out", tmp_path / "result").status == 0
    assert cli("check", grid, tmp_path / "result", "--json").json["valid"]

    grid.write_text(MATPOWER + "mpc.branch(1, 6) = 90;")
    run = cli("check", grid, tmp_path / "result")
    assert run.status == 2
    assert 'period 0: branch "1": it carries 100 MW, above its rating of 90 MW' in run.out
    run = cli("check", grid, tmp_path / "result" / "dispatch.json", "--json")
    (violation,) = json.loads(run.out)["violations"]
    assert (run.status, violation["kind"]) == (2, "line_limit")
    assert violation["amount"] == pytest.approx(10)


def test_a_folder_without_a_dispatch_is_bad_input(cli, grid, tmp_path):
    run = cli("check", grid, tmp_path)
    assert run.status == 2
    assert "dispatch.json: cannot be read" in run.err
