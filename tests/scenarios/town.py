"""A one-bus town with a wind farm, a solar plant and a load, and made-up records of them."""

import numpy as np
from scipy.signal import lfilter

import pyomo_sed as sed

NAMES = ("hill", "roof", "town")
FIRST_DAY = np.datetime64("2021-01-01")
SUN = np.maximum(0, np.sin((np.arange(24) - 6) / 12 * np.pi)).round(9)


def town(periods=24, period_hours=1.0, **changes):
    """Gas at 20 $/MWh makes all that the plants do not, so a cost is easy to work out."""
    values = {
        "name": "town",
        "base_mva": 100,
        "periods": periods,
        "period_hours": period_hours,
        "shedding_cost": 1000,
        "profiles": {"town": [1.0] * periods},
        "buses": [{"id": "a"}],
        "branches": [],
        "loads": [{"id": "homes", "bus": "a", "mw": 300, "profile": "town"}],
        "generators": [
            {"id": "gas", "bus": "a", "p_min_mw": 0, "p_max_mw": 900, "cost": {"linear": 20}}
        ],
        "wind_farms": [
            {"id": "hill", "bus": "a", "capacity_mw": 100, "forecast_mw": [50] * periods}
        ],
        "renewables": [{"id": "roof", "bus": "a", "kind": "solar", "capacity_mw": 40}],
    }
    return sed.Case(**(values | changes))


def weather(days, seed, memory=0.9):
    """Days × 24 of standard normal noise, of which each hour keeps `memory` of the last."""
    white = np.random.default_rng(seed).normal(size=24 * days + 100)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[100:].reshape(days, 24)


def as_records(values, names=NAMES, unit="MW"):
    dates = FIRST_DAY + np.arange(len(values))
    return sed.Records(names, dates, values, (unit,) * len(names))


def history(days=120):
    """Outcomes and forecasts. The load comes 10 MW above its forecast, with an error of 5 MW."""
    wind, cloud, demand, miss, sun_miss, load_miss = (weather(days, seed) for seed in range(6))
    forecast = [
        (50 + 25 * wind).clip(0, 100),
        SUN * (25 + 5 * cloud).clip(5, 40),
        300 - 20 * wind + 10 * demand,
    ]
    actual = [
        (forecast[0] + 10 * miss).clip(0, 100),
        (forecast[1] * (1 + 0.1 * sun_miss)).clip(0, 40),
        forecast[2] + 10 + 5 * (0.8 * miss + 0.6 * load_miss),
    ]
    return as_records(np.stack(actual, axis=2)), as_records(np.stack(forecast, axis=2))
