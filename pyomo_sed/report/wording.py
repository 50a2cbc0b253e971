"""Numbers, dates and names as a reader wants them."""

import calendar
import math
import re
from collections.abc import Iterable

from pyomo_sed.grid.schema import Case
from pyomo_sed.records.arrays import Dates

# Each is also a filter in the templates.
__all__ = [
    "about",
    "amount",
    "dollars",
    "listed",
    "number",
    "percent",
    "season",
    "sentence_case",
    "span",
    "years",
]

_SPANS = {1.0: "hour", 24.0: "day", 168.0: "week"}


def number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−")


def amount(value: float) -> str:
    """A whole number, unless it is small."""
    return number(value, 2 if 0.005 <= abs(value) < 10 else 0)


def dollars(value: float, decimals: int | None = None) -> str:
    digits = amount(value) if decimals is None else number(value, decimals)
    return re.sub("^(−?)", r"\1$", digits)


def about(value: float, doubt: float | None = None) -> str:
    """Dollars without the digits that `doubt` makes meaningless; by default, two digits."""
    doubt = abs(value) / 10 if doubt is None else min(doubt, abs(value) / 10)
    if doubt < 1:
        return dollars(value)
    place = math.floor(math.log10(doubt))
    rounded = round(value, -place)
    for power, word in ((9, "billion"), (6, "million")):
        if abs(rounded) >= 10**power and place >= power - 3:
            return f"{dollars(rounded / 10**power, max(power - place, 0))}\u00a0{word}"
    return dollars(rounded)


def percent(share: float) -> str:
    """With enough decimals that a small share is not 0%, nor a large one 100%."""
    gap = 100 * min(abs(share), abs(1 - share))
    decimals = 0 if gap < 1e-4 else 2 if gap < 0.1 else 1 if gap < 1 or abs(share) < 0.1 else 0
    return "<0.01%" if 1e-6 <= share < 5e-5 else f"{number(100 * share, decimals)}%"


def sentence_case(text: str) -> str:
    """With a capital first letter. `str.capitalize` would also turn "MWh" into "mwh"."""
    return text[:1].upper() + text[1:]


def span(case: Case) -> str:
    """What one horizon of the case is called: "day", "hour" or "6-hour run"."""
    hours = round(case.periods * case.period_hours, 2)
    return _SPANS.get(hours, f"{hours:g}-hour run")


def listed(words: Iterable[str]) -> str:
    *rest, last = words
    return f"{', '.join(rest)} and {last}" if rest else last


def years(numbers: Iterable[int]) -> str:
    """Rising years, with each unbroken run as a range."""
    runs: list[list[int]] = []
    for year in numbers:
        if runs and year == runs[-1][-1] + 1:
            runs[-1][1:] = [year]
        else:
            runs.append([year])
    return listed("–".join(map(str, run)) for run in runs)


def season(dates: Dates) -> str:
    """When days were recorded, such as "January 2004–2006"."""
    days = dates.tolist()
    months = sorted({day.month for day in days})
    when = years(sorted({day.year for day in days}))
    if len(months) == 12:
        return when
    return f"{listed(calendar.month_name[month] for month in months)} {when}"
