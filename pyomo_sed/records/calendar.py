"""The lengths of days and hours, and choosing days by month and year."""

from collections.abc import Iterable

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Dates, Flags

HOURS_PER_DAY = 24
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400


def in_season(
    dates: Dates, months: Iterable[int] | None, years: Iterable[int] | None, owner: str
) -> Flags:
    """Which dates fall in these months (1 to 12) of these years; None means all."""
    since_1970 = dates.astype("datetime64[M]").astype(int)
    keep = np.ones(len(dates), dtype=bool)
    asked = []
    for name, wanted, actual in (
        ("months", months, since_1970 % 12 + 1),
        ("years", years, since_1970 // 12 + 1970),
    ):
        if isinstance(wanted, str):
            raise InputError(f"{name} are a list of numbers, not the text {wanted!r}")
        if wanted is not None:
            numbers = np.ravel(list(wanted) if isinstance(wanted, Iterable) else wanted)
            if name == "months" and not np.isin(numbers, range(1, 13)).all():
                raise InputError(f"months are numbers from 1 to 12, not {numbers.tolist()}")
            keep &= np.isin(actual, numbers)
            asked.append(f"{name} {', '.join(map(str, numbers))}")
    if not keep.any():
        raise InputError(
            f"{owner} have no complete day in {' of '.join(asked)}; "
            f"they run from {dates[0]} to {dates[-1]}"
        )
    return keep
