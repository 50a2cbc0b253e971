import openpyxl
import pytest

import pyomo_sed as sed
from tests.formats.psse.samples import raw

COST = 100 * 10.5 + 50 * 30


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.raw").write_text(raw())
    return tmp_path


@pytest.fixture
def convert(cli, folder):
    def convert(text):
        (folder / "costs.csv").write_text(text)
        return cli("convert", "grid.raw", "grid.json", "--costs", "costs.csv")

    return convert


def test_without_costs_convert_warns_and_solve_refuses(cli):
    run = cli("convert", "grid.raw", "grid.json")
    assert run.status == 0 and 'no cost for generator "1_1", "2_G2"' in run.err
    refusal = cli("solve", "grid.json")
    assert refusal.status == 2 and "has no cost" in refusal.err


def test_the_written_table_is_filled_in_and_read_back(cli, convert, folder):
    assert cli("convert", "grid.raw", "costs.csv").status == 0
    empty = (folder / "costs.csv").read_text()
    assert convert(empty.replace("yes,", "yes,10.5", 1).replace("yes,,", "yes,30,")).err == ""
    assert cli("solve", "grid.json", "--json").json["cost"] == pytest.approx(COST)
    assert "it exists" in cli("convert", "grid.raw", "costs.csv").err


def test_a_cases_own_table_changes_nothing(cli):
    assert cli("convert", "rts-gmlc", "units.csv").status == 0
    assert cli("convert", "rts-gmlc", "same.json", "--costs", "units.csv").status == 0
    assert sed.load_case("same.json") == sed.load_case("rts-gmlc")


@pytest.mark.parametrize(
    "text",
    [
        "bus,unit,cost_per_mwh\n2,G2,30\n1,1,10.5\n",
        'bus,unit,cost_per_mwh,p_max_mw\n2,G2,$30.00,"1,200.0"\n1,1,$10.50,\n',
        "Costs, 2030\n\nBus;Unit;Cost per MWh;Notes\n1;1;10,5;new, cheap\n2;g2;30\n",
        "unit\tbus\tcost_per_mwh\tmin_up_h\n'1 '\t1.0\t10.5\tNA\n2_G2\t2\t30\t\n",
    ],
)
def test_tables_as_people_save_them(text, convert):
    assert convert(text).err == ""
    assert sed.solve(sed.load_case("grid.json")).cost == pytest.approx(COST)


def test_commitment_data_in_a_workbook_let_the_solver_switch_a_unit(cli):
    book = openpyxl.Workbook()
    book.active.append(["bus", "unit", "cost_per_mwh", "startup_cost", "initial_h", "fast_start"])
    book.active.append([1, 1, 10.5])
    book.active.append([2, "G2", 30, 400, -3, True])
    book.save("costs.xlsx")
    assert cli("convert", "grid.raw", "grid.json", "--costs", "costs.xlsx").status == 0
    case = sed.load_case("grid.json")
    assert [unit.is_switched for unit in case.generators] == [False, True]
    assert case.generators[1].commitment.fast_start
    assert sed.solve(case).cost == pytest.approx(COST + 400)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bus,unit,cost_per_mw\n1,1,5", 'line 1: the column "cost_per_mw" is not known'),
        ("bus,cost_per_mwh\n1,5", "no line has the headings bus and unit"),
        ("bus,unit,cost_per_mwh\n2,1,5", 'line 2: bus "2" has no unit "1"; it has "G2"'),
        ("bus,unit,cost_per_mwh\n1,1,5\n1,01,6", 'line 3: unit "1_1" is already on line 2'),
        ("bus,unit,cost_per_mwh\n1,1,cheap", 'line 2: "cost_per_mwh" must be a number'),
        ("bus,unit,cost_per_mwh\n1,1,10,5", "line 2: it has 4 cells, but there are 3 headings"),
        ("bus;unit;cost_per_mwh;startup_cost\n1;1;10,5;1.200", "line 2: 1.200 may have a decimal"),
        ("bus,unit,p_min_mw\n1,1,300", 'line 2 "1_1": p_min_mw (300) is above p_max_mw (200)'),
        ("bus,unit,must_run\n1,1,maybe", 'line 2: "must_run" must be yes or no'),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, cause, convert):
    run = convert(text)
    assert run.status == 2 and f"costs.csv: {cause}" in " ".join(run.err.split())
