"""From rows to hourly means, from turbines to a farm, and from hours to complete days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pyomo_sed.wind.arrays import Floats, Integers
from pyomo_sed.wind.history import HOURS_PER_DAY
from pyomo_sed.wind.power_curve import LOWEST_CUT_OUT_M_S, MIN_PAIRS, running_normally
from pyomo_sed.wind.reading.dates import SECONDS_PER_HOUR
from pyomo_sed.wind.reading.records import Records
from pyomo_sed.wind.reading.table import Table

MIN_COVERAGE = 0.5
LONGEST_FILLED_GAP_H = 3
MOST_FILLED_HOURS_A_DAY = 6


@dataclass(frozen=True)
class Hourly:
    """One series by clock hour; `coverage` is the share of each hour that has speeds."""

    table: Table
    site: str | None
    hours: Integers  # since 1970, rising
    coverage: Floats
    speed_m_s: Floats
    power_kw: Floats | None


@dataclass(frozen=True)
class Days:
    """One site's complete days, each as 24 hours."""

    days: Integers  # since 1970
    speed_m_s: Floats
    power_kw: Floats | None
    filled_hours: Integers
    touched: Integers  # every day with a row, complete or not


def hourly_means(records: Records) -> list[Hourly]:
    """Average each series over repeated times, and then over clock hours."""
    times, time_of_row = _groups(records.local_s)
    if len(times) < 2:
        site = records.series[0].site
        raise records.table.error(
            f"{f'the site {site!r}' if site else 'it'} has just one time; "
            "the records must cover whole days"
        )
    hours, hour_of_time = _groups(times // SECONDS_PER_HOUR)
    share = _step_lengths_s(times, records.table) / SECONDS_PER_HOUR
    in_order = np.array_equal(times, records.local_s)
    found = []
    for series in records.series:
        speed = series.speed_m_s
        if not in_order:
            speed, rows = _means(time_of_row, speed)
            if rows.max() > 1:
                records.table.notes.append(f"{np.sum(rows > 1):,} repeated times are averaged")
        power = series.power_kw
        if power is not None:
            power = np.where(np.isnan(speed), np.nan, _means(time_of_row, power)[0])
            power = _means(hour_of_time, power, share)[0]
        speed, coverage = _means(hour_of_time, speed, share)
        found.append(Hourly(records.table, series.site, hours, coverage.clip(0, 1), speed, power))
    return found


def _groups(keys: Integers) -> tuple[Integers, Integers]:
    """The distinct keys, rising, and each key's place among them. Most need no sorting."""
    if (keys[1:] < keys[:-1]).any():
        return np.unique(keys, return_inverse=True)
    new = np.append(True, keys[1:] != keys[:-1])
    return keys[new], np.cumsum(new) - 1


def _step_lengths_s(times: Integers, table: Table) -> Floats:
    """The usual step around each time, since a logger's step may change over the years."""
    steps = np.diff(times).astype(float)
    if np.mean(steps <= 1.05 * SECONDS_PER_HOUR) < 0.25:
        raise table.error(
            f"its rows are {np.median(steps) / SECONDS_PER_HOUR:.3g} hours apart, "
            "but the records must be hourly or finer"
        )
    if np.ptp(steps):
        steps = median_filter(steps, size=13, mode="mirror")
    return np.append(steps, steps[-1]).clip(max=SECONDS_PER_HOUR)


def _means(group: Integers, values: Floats, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Each group's weighted mean of the known values, and their total weight."""
    known = np.isfinite(values)
    weights = known * weights
    total = np.bincount(group, weights).astype(float)
    sums = np.bincount(group, np.where(known, values, 0) * weights)
    return np.divide(sums, total, out=np.full(len(total), np.nan), where=total > 0), total


def complete_days(parts: Sequence[Hourly], site: str, notes: list[str]) -> Days:
    """Join a site's files, average its turbines hour by hour, and fill short gaps."""
    hours = np.concatenate([part.hours for part in parts])
    coverage = np.concatenate([part.coverage for part in parts])
    touched, day_of_hour = _groups(hours // HOURS_PER_DAY)
    slot = day_of_hour * HOURS_PER_DAY + hours % HOURS_PER_DAY
    size = len(touched) * HOURS_PER_DAY

    def by_slot(values: Sequence[Floats]) -> Floats:
        means, covered = _means(slot, np.concatenate(values), coverage)
        means[covered < MIN_COVERAGE - 1e-9] = np.nan
        return np.append(means, np.full(size - len(means), np.nan)).reshape(-1, HOURS_PER_DAY)

    speed = by_slot([part.speed_m_s for part in parts])
    present = np.bincount(slot, coverage >= MIN_COVERAGE - 1e-9)
    averaged = bool(np.mean(present > 1) > 0.01)
    if averaged:
        short = np.sum((present > 0) & (present < present.max()))
        fewer = f"; {short:,} hours rest on fewer of them" if short else ""
        notes.append(f"{site} is the mean of {present.max():.0f} turbines or records{fewer}")
    power = None
    if any(part.power_kw is not None for part in parts):
        power = by_slot([_power(part, without_stops=averaged) for part in parts])
    filled = _fill_short_gaps(speed, touched)
    keep = np.isfinite(speed).all(axis=1) & (filled <= MOST_FILLED_HOURS_A_DAY)
    kept_power = None if power is None else power[keep]
    return Days(touched[keep], speed[keep], kept_power, filled[keep], touched)


def _power(part: Hourly, *, without_stops: bool) -> Floats:
    """In a farm's mean, one stopped turbine would pass for a weaker curve, so it goes first."""
    if part.power_kw is None:
        return np.full(len(part.hours), np.nan)
    power, known = part.power_kw.copy(), np.flatnonzero(np.isfinite(part.power_kw))
    if without_stops and len(known) >= MIN_PAIRS:
        speed = part.speed_m_s[known]
        power[known[~running_normally(speed, power[known]) & (speed < LOWEST_CUT_OUT_M_S)]] = np.nan
    return power


def _fill_short_gaps(speed: Floats, days: Integers) -> Integers:
    """Bridge short gaps by a straight line, in place, and count each day's filled hours."""
    hours = days[:, None] * HOURS_PER_DAY + np.arange(HOURS_PER_DAY)
    gaps = np.isnan(speed)
    known, missing = hours[~gaps], hours[gaps]
    if not len(known):
        return np.zeros(len(days), dtype=np.int64)
    bounds = np.r_[-np.inf, known, np.inf]
    after = np.searchsorted(bounds, missing)
    short = bounds[after] - bounds[after - 1] <= LONGEST_FILLED_GAP_H + 1
    speed[gaps] = np.where(short, np.interp(missing, known, speed[~gaps]), np.nan)
    return np.asarray((gaps & np.isfinite(speed)).sum(axis=1))
