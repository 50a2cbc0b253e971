import highspy
import pandas as pd
import pytest

import pyomo_sed as sed
from pyomo_sed.formats.load_shapes import LOAD_SHAPES
from tests.grid.samples import MATPOWER, MATPOWER_COST


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(MATPOWER)
    return tmp_path


def test_without_options_the_problem_stays_the_same(cli):
    assert cli("convert", "grid.m", "grid.json", "--json").json["periods"] == 1
    assert sed.load_case("grid.json") == sed.load_case("grid.m")


def test_a_farm_makes_a_day_and_the_assumptions_are_said(cli):
    run = cli("convert", "grid.m", "day.json", "--farm", "[b]a:1:30:40", "--farm", "x:10:5 MW")
    assert (run.status, run.err) == (0, "")
    for words in ("winter_weekday", "20% of capacity", "5,000 $/MWh", "Dropped"):
        assert words in run.out
    day = sed.load_case("day.json")
    farms = [(farm.id, farm.bus, farm.capacity_mw) for farm in day.wind_farms]
    assert farms == [("[b]a:1", "30", 40), ("x", "10", 5)]
    assert (day.periods, day.shedding_cost) == (24, 5000)
    assert [unit.ramp_down_mw_per_h for unit in day.generators] == [40, 16]


def test_the_days_cost_is_that_of_its_hours(cli):
    cli("convert", "grid.m", "day.json", "--profile", "summer_weekend", "--ramp", "none")
    loads_mw = [150 * share for share in LOAD_SHAPES["summer_weekend"]]
    expected = sum(10 * mw + 20 * max(mw - 100, 0) for mw in loads_mw)
    assert sed.solve(sed.load_case("day.json")).cost == pytest.approx(expected)


def test_a_profile_from_a_file_scales_loads_but_not_shunts(cli, folder):
    (folder / "grid.m").write_text(MATPOWER + "mpc.bus(1, 5) = 2;")
    (folder / "mine.csv").write_text("time;MW\n00:00;400\n12:00;800\n")
    options = ("--profile", "mine.csv", "--ramp", "5%", "--shedding-cost", "none")
    assert cli("convert", "grid.m", "day.json", *options).status == 0
    day = sed.load_case("day.json")
    assert (day.period_hours, day.profiles["mine"], day.shedding_cost) == (12, (0.5, 1), None)
    assert {load.id: load.profile for load in day.loads} == {"d30": "mine", "shunt10": None}
    assert day.generators[0].ramp_up_mw_per_h == 10


def test_a_day_keeps_all_that_no_option_changes(cli):
    cli("convert", "ieee118", "more.json", "--farm", "new:5:100")
    more = sed.load_case("more.json")
    assert more.derive(remove={"wind_farms": ["new"]}) == sed.load_case("ieee118")


def test_minimum_outputs_above_the_nights_load_are_pointed_out(cli, folder):
    (folder / "grid.m").write_text(MATPOWER + "mpc.gen(:, 10) = 60;")
    run = cli("convert", "grid.m", "day.json", "--ramp", "0.5")
    assert "must make 120 MW" in run.err
    assert "--min-output 0.7" in run.err
    assert cli("convert", "grid.m", "day.json", "--ramp", "0.5", "--min-output", "0.7").err == ""
    assert sed.solve(sed.load_case("day.json")).shed_mwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["model.lp", "model.MPS"])
def test_highs_reads_the_exported_model_back_to_the_same_cost(cli, folder, name):
    (folder / "grid.m").write_text(MATPOWER + "mpc.gencost(1, 5:7) = [0.01 10 7];")
    assert cli("convert", "grid.m", name).status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str((folder / name).rename(name.lower())))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(MATPOWER_COST + 107, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["out.txt"], "must end in .json, .nc, .lp or .mps"),
        (["out.json", "--farm", "a:30"], "write ID:BUS:MW"),
        (["out.json", "--farm", "a:20:5"], 'bus "20" is not in the case'),
        (["out.json", "--farm", "a:30:nan"], "must be a number"),
        (["out.json", "--farm", "a:30:1", "--farm", "a:10:1"], 'already has a farm "a"'),
        (["out.json", "--ramp", "20"], "write 20%"),
        (["out.json", "--ramp", "0"], "--ramp none"),
        (["out.json", "--min-output", "50"], "from 0 to 1"),
        (["out.json", "--shedding-cost", "-1"], "not a negative one"),
        (["out.json", "--profile", "winter"], 'did you mean "winter_week'),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_written(cli, folder, arguments, words):
    run = cli("convert", "grid.m", *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert [path.name for path in folder.iterdir()] == ["grid.m"]


@pytest.mark.parametrize("name", ["load.xlsx", "load.parquet"])
def test_a_profile_is_a_chosen_column_and_day_of_any_table(name, cli):
    times = pd.date_range("2030-01-01", periods=48, freq="h", name="time")
    table = pd.DataFrame({"north": 500.0, "south": [*[900.0] * 24, *[400.0, 800.0] * 12]}, times)
    (table.to_excel if name.endswith("xlsx") else table.to_parquet)(name)
    assert "--column" in cli("convert", "grid.m", "day.json", "--profile", name).err
    choice = ("--column", "south", "--date", "2030-01-02")
    assert cli("convert", "grid.m", "day.json", "--profile", name, *choice).status == 0
    assert sed.load_case("day.json").profiles["load"] == (0.5, 1) * 12
    assert "give one" in cli("convert", "grid.m", "day.json", "--column", "south").err


def test_the_bundled_battery_is_all_that_differs():
    with_battery = sed.load_case("ieee118-battery")
    assert with_battery.derive(name="ieee118", storage=[]) == sed.load_case("ieee118")
    assert [(store.bus, store.energy_mwh) for store in with_battery.storage] == [("16", 400)]
