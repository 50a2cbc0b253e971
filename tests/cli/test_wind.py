import numpy as np
import pandas as pd
import pytest

from pyomo_sed.cli.wind_options import WindChoices


@pytest.fixture
def mast(tmp_path):
    times = pd.date_range("2020-01-01", periods=40 * 24, freq="h")
    speed = np.resize([6.0, 10.0], len(times))
    table = pd.DataFrame({"time": times, "ws_60m": speed - 1, "ws_90m": speed})
    table.to_csv(tmp_path / "mast.csv", index=False)
    return tmp_path / "mast.csv"


def test_json_gives_days_and_means(cli, mast):
    result = cli("wind", mast, "--json").json
    assert (result["days"], result["sites"]["mast"]["mean_speed_m_s"]) == (40, 8)


@pytest.mark.parametrize(
    ("options", "days", "mean"),
    [
        (["--height", 50], 40, 7),
        (["--speed-column", "ws_60m", "--months", "2"], 9, 7),
        (["--months", "11-1", "--years", "2019-2020"], 31, 8),
        (["--read-as", "unit=km/h"], 40, 8 / 3.6),
        (["--read-as", "shear=0.5", "--height", 360], 40, 16),
    ],
)
def test_options(cli, mast, options, days, mean):
    result = cli("wind", f"north={mast}", *options, "--json").json
    assert result["days"] == days
    assert result["sites"]["north"]["mean_speed_m_s"] == pytest.approx(mean)


def test_the_text_names_the_choice_and_shows_names_as_typed(cli, mast):
    out = cli("wind", f"[bold]={mast}", "--months", 2).out
    for text in ("9 complete days", "too few for a study", "[bold]", "8.00 m/s", "from ws_90m"):
        assert text in out


def test_a_curve_for_all_and_another_for_one(cli, mast, tmp_path):
    (tmp_path / "curve.csv").write_text("speed,power\n0,0\n10,50\n20,100\n")
    curves = ["--power-curve", tmp_path / "curve.csv", "--power-curve", "b=bundled"]
    sites = cli("wind", f"a={mast}", f"b={mast}", *curves, "--json").json["sites"]
    assert sites["a"]["capacity_factor"] == pytest.approx(0.4)
    assert sites["b"]["power_curve"] == "the bundled pairs"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: cannot be read"),
        (["--months", "13"], "--months 13"),
        (["--years", "2006-2004"], "--years"),
        (["--years", "1999"], "no complete day"),
        (["--height", "80"], "need a --wind file"),
        (["--variance-kept", "2"], "variance"),
        (["a.csv", "--read-as", "units"], "KEY=VALUE"),
        (["a.csv", "--read-as", "shear=x"], "shear"),
    ],
)
def test_bad_input(cli, arguments, message):
    run = cli("wind", *arguments)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_choices_build_a_model(mast, capfd):
    assert WindChoices().model() is None
    assert WindChoices(dependence="linked").model().history_.days == 93
    assert WindChoices(months="7").model().history_.days == 9 * 31
    assert WindChoices(wind=[str(mast)]).model().sites_ == ("mast",)
    assert "from ws_90m" in capfd.readouterr().err


GRID = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 300 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""
WESTERN_HEADING = (
    "Date(YYYY-MM-DD hh:mm:ss),100m wind speed (m/s), rated power output at 100m (MW),"
    " SCORE-lite power output at 100m (MW),CorrectedScore\n"
)


def test_from_matpower_and_western_wind_files_to_a_study(cli, tmp_path, monkeypatch):
    """With one unit at 20 $/MWh, the mean cost follows from the records' mean power."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(GRID)
    (tmp_path / "flat.csv").write_text("load\n" + "1\n" * 24)
    powers = []
    for year in (2004, 2005):
        times = pd.date_range(f"{year}-01-01", periods=31 * 144, freq="10min")
        for turbine in (1, 2, 3):
            speed = 9 + 7 * np.sin(np.arange(len(times)) / 200 + year) + turbine / 10
            powers.append(30 * np.clip((speed - 3) / 10, 0, 1))
            rows = (
                f"{t},{v:.2f}{f',{p:.3f}' * 3}\n"
                for t, v, p in zip(times, speed, powers[-1], strict=True)
            )
            (tmp_path / f"{turbine}_{year}.csv").write_text(WESTERN_HEADING + "".join(rows))
    day = cli(
        "convert",
        "grid.m",
        "day.json",
        "--farm",
        "coast:2:60",
        "--profile",
        "flat.csv",
        "--ramp",
        "none",
    )
    assert day.status == 0, day.err
    study = cli("study", "day.json", "--wind", "coast=?_200?.csv", "--samples", 1000, "--json").json
    assert study["cost"]["mean"] == pytest.approx(24 * 20 * (150 - 2 * np.mean(powers)), rel=0.005)
