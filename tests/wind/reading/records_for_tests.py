"""Three days of known wind, which the reading tests write in many ways."""

import numpy as np
import pandas as pd

TIMES = pd.date_range("2020-02-01", periods=72, freq="h")
SPEED = np.round(8 + 4 * np.sin(np.arange(72) / 5), 2)


def lines(heading, row, times=TIMES, speed=SPEED):
    """The heading's lines, then `row` filled with each time t, speed v, and another speed w."""
    rows = [
        row.format(t=t, v=v, w=v + 1, i=i)
        for i, (t, v) in enumerate(zip(times, speed, strict=True))
    ]
    return [*heading.split("\n"), *rows]


def frame(**columns):
    return pd.DataFrame({"time": TIMES, **(columns or {"speed": SPEED})})


def assert_speeds(history, *sites, first="2020-02-01"):
    assert str(history.dates[0]) == first
    expected = np.column_stack(sites or [SPEED])
    np.testing.assert_allclose(
        history.speed_m_s.reshape(-1, len(history.sites)), expected, atol=1e-6
    )


def said(history, text):
    return any(text in note for note in history.notes)
