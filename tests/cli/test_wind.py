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
