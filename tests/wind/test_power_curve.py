import numpy as np
import pandas as pd
import pytest

from pyomo_sed import InputError, PowerCurve, SedWarning, WindModel, read_wind
from pyomo_sed.wind.bundled import bundled_power_curve

GRID = np.arange(0.25, 20, 0.5)


def true_curve(speed, cut_out=25):
    return np.clip((speed**3 - 27) / (12**3 - 27), 0, 1) * (speed <= cut_out)


def measured(stopped=0.0, curtailed=0.0, cut_out=25, scale=10, count=9600):
    random = np.random.default_rng(0)
    speed = scale * random.weibull(2, count)
    power = true_curve(speed, cut_out) * random.normal(1, 0.02, count)
    power = np.where(random.random(count) < curtailed, np.minimum(power, 0.5), power)
    return speed, 3000 * power * (random.random(count) >= stopped)


@pytest.mark.filterwarnings("ignore:.*the fitted power curve gives")
@pytest.mark.parametrize(("stopped", "curtailed"), [(0, 0), (0.2, 0), (0.6, 0), (0.1, 0.2)])
def test_the_tree_finds_the_curve_through_downtime(stopped, curtailed):
    curve = PowerCurve().fit(*measured(stopped, curtailed))
    np.testing.assert_allclose(curve.predict(GRID), true_curve(GRID), atol=0.04)
    assert (np.diff(curve.predict(np.linspace(0, 24, 5000))) >= 0).all()


@pytest.mark.filterwarnings("error")
def test_a_curve_with_far_more_energy_than_the_records_says_so():
    PowerCurve().fit(*measured(stopped=0.04))
    with pytest.warns(
        SedWarning, match="capacity factor of 0.44, but the recorded power shows 0.3"
    ):
        PowerCurve().fit(*measured(stopped=0.13))


@pytest.mark.parametrize(("cut_out", "scale"), [(20, 10), (25, 12), (30, 14)])
def test_the_cut_out_is_read_from_the_pairs(cut_out, scale):
    curve = PowerCurve().fit(*measured(0.05, cut_out=cut_out, scale=scale))
    assert curve.predict([cut_out - 0.5, cut_out + 0.5]).tolist() == pytest.approx([1, 0], abs=0.03)


def test_the_bundled_curve_holds_rated_power_from_16_to_25():
    curve = bundled_power_curve()
    assert curve.predict([0, 2, 16.01, 25, 25.01]).tolist() == [0, 0, 1, 1, 0]
    assert curve.predict(8) == pytest.approx(0.41, abs=0.03)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (measured(count=50), "too few"),
        (measured(scale=3), "rated power is unknown"),
        ((measured()[0], np.zeros(9600)), "does not rise"),
        ((measured()[0], measured()[1][::-1]), "does not rise"),
        (([1, 2], [1]), "2 speeds, but 1"),
    ],
)
def test_pairs_that_hold_no_curve(pairs, message):
    with pytest.raises(InputError, match=message):
        PowerCurve().fit(*pairs)


def test_a_table_that_stops_at_rated_speed_is_held():
    curve = PowerCurve.from_table([12, 3, 6], [2000, 0, 500])
    assert curve.predict([2, 4.5, 24, 26]).tolist() == [0, 0.125, 1, 0]


def test_a_farms_curve_ignores_each_turbines_stops():
    speed, power = measured()
    times = pd.date_range("2020-01-01", periods=len(speed), freq="h")
    running = np.random.default_rng(1).random((4, len(speed))) > 0.3
    turbines = [
        pd.DataFrame({"time": times, "speed": speed, "power": power * on}) for on in running
    ]
    curve = WindModel().fit(read_wind({"farm": turbines})).power_curves_["farm"]
    np.testing.assert_allclose(curve.predict(GRID), true_curve(GRID), atol=0.04)


def test_useless_power_falls_back_with_a_warning(make_history):
    speed = measured()[0].reshape(-1, 24, 1)
    with pytest.warns(SedWarning, match="records of a: .*bundled"):
        model = WindModel().fit(make_history(speed, power=np.ones_like(speed)))
    assert model.power_curves_["a"] is bundled_power_curve()


@pytest.mark.parametrize(
    ("speed", "power"), [([0, 600, 3000], [3, 6, 12]), ([11, 22, 43], [0, 600, 3000])]
)
def test_a_table_with_swapped_columns_or_in_km_h_is_refused(speed, power):
    with pytest.raises(InputError, match="speeds first, and in m/s"):
        PowerCurve.from_table(speed, power)
