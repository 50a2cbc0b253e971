import numpy as np
import pytest
import scipy.io
import scipy.sparse

import pyomo_sed as sed
from pyomo_sed.formats.matpower.script import read_case_data
from tests.grid.samples import MATPOWER, MATPOWER_COST

TABLES = {name: table.values for name, table in read_case_data(MATPOWER).tables.items()}
MPC = TABLES | {"version": "2", "bus_name": np.array(["a", "b"], dtype=object)}


def load(folder, variables, **options):
    scipy.io.savemat(folder / "two.mat", variables, **options)
    return sed.load_case(folder / "two.mat")


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": MPC}, {}),
        ({"results": MPC | {"success": 1}, "note": "x"}, {"do_compression": True}),
        ({"mpc": MPC | {"baseMVA": np.uint8(100), "version": 2}}, {}),
        ({"mpc": MPC | {"bus": scipy.sparse.csc_array(TABLES["bus"])}}, {}),
        (TABLES, {}),
        (TABLES, {"format": "4"}),
    ],
)
def test_a_mat_file_gives_the_case_of_its_m_file(tmp_path, variables, options):
    (tmp_path / "two.m").write_text(MATPOWER)
    case = load(tmp_path, variables, **options)
    assert case == sed.load_case(tmp_path / "two.m").derive(source=case.source)
    assert sed.solve(case).cost == pytest.approx(MATPOWER_COST)


def test_a_field_that_is_left_out_is_warned_of(tmp_path):
    with pytest.warns(sed.SedWarning, match=r"mpc\.if"):
        load(tmp_path, {"mpc": MPC | {"if": {"map": [1, 1]}}})


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"x": 1}, "it has no mpc.baseMVA"),
        ({"a": MPC, "b": MPC}, r"several cases \(a, b\)"),
        ({"mpc": MPC | {"gen": "text"}}, "mpc.gen must be a matrix of numbers"),
        ({"mpc": MPC | {"gen": TABLES["bus"] * 1j}}, "complex"),
        ({"mpc": MPC | {"A": scipy.sparse.csc_array((1, 4))}}, "user-defined constraints"),
        ({"mpc": MPC | {"bus": TABLES["bus"][[0, 0]]}}, "row 2: bus 10 is already in row 1"),
        ({"mpc": MPC | {"bus": scipy.sparse.csc_array((10**9, 13))}}, "limit of"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, variables, words):
    with pytest.raises(sed.InputError, match=f"two.mat: .*{words}"):
        load(tmp_path, variables)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "damaged"), (MATPOWER.encode(), "damaged"), (b"MATLAB 7.3 MAT-file", "save -v7")],
    ids=range(3),
)
def test_another_kind_of_file(tmp_path, content, words):
    (tmp_path / "two.mat").write_bytes(content)
    with pytest.raises(sed.InputError, match=words):
        sed.load_case(tmp_path / "two.mat")


def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("pyomo_sed.formats.matpower.mat_file.MAX_CASE_BYTES", 10_000)
    with pytest.raises(sed.InputError, match="unpacks to more"):
        load(tmp_path, {"mpc": MPC, "x": np.zeros(10_000)}, do_compression=True)
