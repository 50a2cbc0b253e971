"""Three days of known MW in two zones, which the tests of records write in many ways."""

import numpy as np
import pandas as pd

HOURS = np.arange(72)
NORTH = np.round(1500 + 400 * np.sin(HOURS / 5), 1)
SOUTH = np.round(300 + 200 * np.cos(HOURS / 7), 1)
FIRST_DAY = "2023-02-13"
TIMES = pd.date_range(FIRST_DAY, periods=72, freq="h")


def text(heading, *rows, per_hour=1):
    """The heading, and then these rows for each step.

    A row may use the step's start t, end e and start in UTC u; its hour ending he, its period of
    the day p and of the hour q; and the zones' MW n and s, or their MWh in the step nh and sh.
    """
    step = pd.Timedelta(hours=1) / per_hour
    lines = [heading] if heading else []
    for at in range(72 * per_hour):
        t, n, s = TIMES[0] + at * step, NORTH[at // per_hour], SOUTH[at // per_hour]
        times = {"t": t, "e": t + step, "u": t + pd.Timedelta(hours=5), "he": t.hour + 1}
        numbers = {"p": at % (24 * per_hour) + 1, "q": at % per_hour + 1}
        values = {"n": n, "s": s, "nh": n / per_hour, "sh": s / per_hour}
        lines += [row.format(**times, **numbers, **values) for row in rows]
    return "\n".join(lines) + "\n"


def days_across(heading, *rows):
    """As `text`, with a row for each day t, in which n and s are all its hours."""
    lines = [heading]
    for day in range(3):
        n, s = (",".join(map(str, mw.reshape(3, 24)[day])) for mw in (NORTH, SOUTH))
        lines += [row.format(t=TIMES[24 * day], n=n, s=s) for row in rows]
    return "\n".join(lines) + "\n"


def frame(**columns):
    return pd.DataFrame(columns or {"north": NORTH, "south": SOUTH}, TIMES.rename("time"))


def assert_series(records, expected):
    """The records hold these hourly values by name, in this order, on the three days."""
    assert records.names == tuple(expected), records.names
    assert (str(records.dates[0]), records.days) == (FIRST_DAY, 3)
    found = records.at_step(1).values.reshape(72, -1)
    np.testing.assert_allclose(found, np.column_stack(list(expected.values())), rtol=1e-9)


def said(records, words):
    return any(words in note for note in records.notes)
