import json
import sys

import pandapower as pp
import pytest

import pyomo_sed as sed
from tests.formats.pandapower.networks import empty_network, optimum, random_network


@pytest.fixture
def net():
    """50 MW in town, from a grid at 10 $ behind a line of 30 MW and an engine at 40 $."""
    net = empty_network()
    hill, town = pp.create_buses(net, 2, 100, name=["hill", "town"])
    pp.create_line_from_parameters(
        net, hill, town, 1, 0, 10, 0, 0.3 / 3**0.5, name="line", max_loading_percent=100
    )
    pp.create_load(net, town, 50, name="mill")
    pp.create_poly_cost(net, pp.create_ext_grid(net, hill), "ext_grid", 10)
    engine = pp.create_gen(net, town, 0, min_p_mw=0, max_p_mw=60, name="engine")
    pp.create_poly_cost(net, engine, "gen", 40)
    return net


@pytest.mark.filterwarnings("ignore::pyomo_sed.SedWarning")
@pytest.mark.parametrize("seed", [1, 4, 5])
def test_a_random_network_has_the_cost_of_rundcopp(seed):
    net = random_network(seed)
    assert sed.solve(sed.from_pandapower(net)).cost == pytest.approx(optimum(net), rel=1e-6)


def test_names_are_kept_and_the_network_is_left_alone(net):
    pp.create_load(net, 1, 0, name="mill")
    gens = net.gen.copy()
    case = sed.from_pandapower(net)
    dispatch = sed.solve(case)
    assert dispatch.generation_mw.iloc[0].to_dict() == pytest.approx(
        {"ext_grid 0": 30, "engine": 20}
    )
    assert [bus.id for bus in case.buses] == ["hill", "town"]
    assert [load.id for load in case.loads] == ["mill (load 0)", "mill (load 1)"]
    assert (case.branches[0].id, case.branches[0].x_pu) == ("line", pytest.approx(0.1))
    assert net.gen.equals(gens)


def test_an_idle_units_cost_stays_its_own_and_lost_load_is_told(net):
    spare = pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=9, in_service=False, index=7)
    pp.create_poly_cost(net, spare, "gen", 1)
    pp.create_load(net, pp.create_bus(net, 100, name="isle"), 4)
    with pytest.warns(sed.SedWarning, match="4 MW of load is at buses that are out of service"):
        case = sed.from_pandapower(net)
    assert sed.solve(case).cost == pytest.approx(30 * 10 + 20 * 40)
    assert 'bus "isle"' in case.source


def test_what_has_no_counterpart_is_refused_by_name(net):
    pp.create_asymmetric_load(net, 1, p_a_mw=1, name="kiln")
    pp.create_tcsc(net, 0, 1, 1, -10, 20, 140, name="booster")
    with pytest.raises(sed.InputError, match=r'(?s)asymmetric_load "kiln".*tcsc "booster"'):
        sed.from_pandapower(net)
    net.load.loc[0, "bus"] = 9
    with pytest.raises(sed.InputError, match="load 0: bus 9 does not exist"):
        sed.from_pandapower(net)


def test_a_file_is_read_without_importing_what_it_names(net, tmp_path, monkeypatch):
    (tmp_path / "named_in_a_grid.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_in_a_grid", "_class": "Thing", "_object": "{}"}
    data = json.loads(pp.to_json(net))
    buses = json.loads(data["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("type")] = thing
    data["_object"]["bus"]["_object"] = json.dumps(buses)
    data["_object"]["extra"] = [thing, thing | {"_class": "function", "_object": "Thing"}]
    (tmp_path / "grid.json").write_text(json.dumps(data))
    case = sed.load_case(tmp_path / "grid.json")
    assert "named_in_a_grid" not in sys.modules
    assert '"Thing"' in case.source
    assert sed.solve(case).cost == pytest.approx(30 * 10 + 20 * 40)

    data["_object"]["bus"]["_object"] = str(tmp_path / "grid.json")  # pandapower would open it
    (tmp_path / "grid.json").write_text(json.dumps(data))
    with pytest.raises(sed.InputError, match=r"grid\.json: bus: line 1, column 1: not valid JSON"):
        sed.load_case(tmp_path / "grid.json")
