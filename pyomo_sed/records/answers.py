"""What the user says about a file where the file itself leaves it open."""

import re
import zoneinfo
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from pyomo_sed.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, kw_only=True)
class Answers:
    """The options that hold for any table over time, checked."""

    date_order: str | None = None
    stamps: str | None = None
    time_zone: str | None = None
    time_column: str | None = None
    site_column: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"the date order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.stamps not in (None, "start", "end"):
            raise InputError(f"stamps mark a step's start or end, not {self.stamps!r}")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"unknown encoding {self.encoding!r}; give one such as cp1251, cp1250 or gbk"
            ) from None
        self.zone()

    def zone(self) -> tzinfo | None:
        """The time zone, from a name such as Europe/Berlin or an offset such as +01:00."""
        if self.time_zone is None:
            return None
        name = str(self.time_zone)  # a ZoneInfo prints as its name
        fixed = re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name, re.I)
        if fixed:
            offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
            return timezone(-offset if fixed[1] == "-" else offset)
        try:
            return zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"unknown time zone {self.time_zone!r}; give one such as Europe/Berlin or +01:00"
            ) from None
