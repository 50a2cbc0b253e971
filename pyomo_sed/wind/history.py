"""Recorded wind: hourly speeds on the complete days that all sites share."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.notebook import html_table
from pyomo_sed.records.arrays import Dates, Floats, frozen
from pyomo_sed.records.calendar import HOURS_PER_DAY, in_season

__all__ = ["HOURS_PER_DAY", "WindHistory"]


@dataclass(frozen=True, eq=False, repr=False)
class WindHistory:
    """Whole days of hourly wind speed at one or more sites.

    Attributes:
        sites: The sites' names.
        dates: One date for each day, rising.
        speed_m_s: Days × 24 × sites.
        power: Measured power in the same shape, in any one unit for each site, with NaN where
            there is none; or None.
        notes: What was assumed, filled and dropped while reading.
        named: False if the only site is named just after its file or station; it fits any one farm.
    """

    sites: tuple[str, ...]
    dates: Dates
    speed_m_s: Floats
    _: KW_ONLY
    power: Floats | None = None
    notes: tuple[str, ...] = ()
    named: bool = True

    def __post_init__(self) -> None:
        try:
            fields = {
                "sites": tuple(map(str, self.sites)),
                "dates": frozen(self.dates, "datetime64[D]"),
                "speed_m_s": frozen(self.speed_m_s),
                "power": None if self.power is None else frozen(self.power),
                "notes": tuple(self.notes),
            }
        except (TypeError, ValueError) as error:
            raise InputError(f"wind history: needs dates and numbers ({error})") from None
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check()

    def _check(self) -> None:
        shape = (self.dates.size, HOURS_PER_DAY, len(self.sites))
        for name, values in (("speed_m_s", self.speed_m_s), ("power", self.power)):
            if values is not None and values.shape != shape:
                raise InputError(
                    f"wind history: {name} has shape {values.shape}, "
                    f"but days × hours × sites is {shape}"
                )
        if 0 in shape or self.dates.ndim != 1:
            raise InputError("wind history: needs a list of dates and at least one site")
        if len(set(self.sites)) < len(self.sites):
            raise InputError(f"wind history: a site is named twice in {', '.join(self.sites)}")
        if np.isnat(self.dates).any() or (self.dates[1:] <= self.dates[:-1]).any():
            raise InputError("wind history: the dates must rise, with none repeated or missing")
        if not (np.isfinite(self.speed_m_s) & (self.speed_m_s >= 0)).all():
            raise InputError("wind history: every speed must be a finite number, 0 or more")

    @property
    def days(self) -> int:
        """The number of complete days."""
        return len(self.dates)

    @property
    def content_hash(self) -> str:
        """A SHA-256 digest of the names, dates and values."""
        digest = hashlib.sha256(json.dumps(self.sites).encode())
        digest.update(self.dates.astype("<i8").tobytes())
        for values in (self.speed_m_s, self.power):
            if values is not None:
                digest.update(np.nan_to_num(values, nan=-np.inf).astype("<f8").tobytes())
        return digest.hexdigest()

    def select(
        self, *, months: Iterable[int] | None = None, years: Iterable[int] | None = None
    ) -> "WindHistory":
        """The days in these months (1 to 12) of these years; None means all."""
        keep = in_season(self.dates, months, years, "the wind records")
        power = None if self.power is None else self.power[keep]
        return replace(self, dates=self.dates[keep], speed_m_s=self.speed_m_s[keep], power=power)

    def _repr_html_(self) -> str:
        rows = [
            [site, f"{speed.mean():.2f}", f"{speed.max():.1f}"]
            for site, speed in zip(self.sites, self.speed_m_s.T, strict=True)
        ]
        title = f"Wind on {self.days:,} days, {self.dates[0]} to {self.dates[-1]}"
        return html_table(title, rows, ["site", "mean (m/s)", "highest (m/s)"])

    def __repr__(self) -> str:
        return (
            f"<WindHistory: {self.days:,} days from {self.dates[0]} to {self.dates[-1]} "
            f"at {', '.join(self.sites)}>"
        )
