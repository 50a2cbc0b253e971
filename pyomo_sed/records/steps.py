"""From rows at any times to means over even steps of the clock."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pyomo_sed.records.arrays import Flags, Floats, Integers
from pyomo_sed.records.calendar import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pyomo_sed.records.rows import Rows
from pyomo_sed.records.table import Table

_STEPS_S = 60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720])
_JITTER = 1.05  # a logger's clock drifts, and spreadsheets round their times
_ROUTINE_SHARE = 0.75  # of the rows at a day's commonest minute


@dataclass(frozen=True)
class Stepped:
    """One series by step of the clock; `coverage` is the share of each step that has values."""

    table: Table
    site: str | None
    step_s: int
    steps: Integers  # since 1970, rising
    coverage: Floats
    values: Floats
    beside: Floats | None


def own_step_s(rows: Rows) -> int:
    """The longest step at which a fair part of the rows come, as a whole share of a day."""
    times = _distinct_times(rows)[0]
    lengths = _covered_s(times)
    if np.median(lengths) > _JITTER * _STEPS_S[-1]:
        raise _too_coarse(rows.table, times, "have several values a day, each with its time")
    steps = _STEPS_S[np.searchsorted(_JITTER * _STEPS_S, lengths).clip(max=len(_STEPS_S) - 1)]
    # Rows in a spell of many gaps look coarse, but cover little of the record.
    for step in np.unique(steps)[::-1]:
        if np.mean(steps >= step) >= 0.01 and lengths[steps >= step].sum() >= 0.1 * lengths.sum():
            return int(step)
    return int(steps.min())


def interval_lengths_s(rows: Rows) -> Floats:
    """The length of the interval that each row stands for."""
    times, time_of_row = _distinct_times(rows)
    return _usual_steps_s(times)[time_of_row]


def step_means(rows: Rows, step_s: int) -> list[Stepped]:
    """Average each series over repeated times, and then over steps of the clock."""
    times, time_of_row = _distinct_times(rows)
    if np.mean(np.diff(times) <= _JITTER * step_s) < 0.25:
        pace = "be hourly or finer" if step_s == SECONDS_PER_HOUR else "come at an even pace"
        raise _too_coarse(rows.table, times, pace)
    steps, step_of_time = groups(times // step_s)
    share = _covered_s(times).clip(max=step_s) / step_s
    in_order = np.array_equal(times, rows.local_s)
    found = []
    for series in rows.series:
        values = series.values
        if not in_order:
            values, repeats = means(time_of_row, values)
            if repeats.max() > 1:
                rows.table.notes.append(f"{np.sum(repeats > 1):,} repeated times are averaged")
        beside = series.beside
        if beside is not None:
            beside = np.where(np.isnan(values), np.nan, means(time_of_row, beside)[0])
            beside = means(step_of_time, beside, share)[0]
        values, coverage = means(step_of_time, values, share)
        coverage = coverage.clip(0, 1)
        found.append(Stepped(rows.table, series.site, step_s, steps, coverage, values, beside))
    return found


def groups(keys: Integers) -> tuple[Integers, Integers]:
    """The distinct keys, rising, and each key's place among them. Most need no sorting."""
    if (keys[1:] < keys[:-1]).any():
        return np.unique(keys, return_inverse=True)
    new = np.append(True, keys[1:] != keys[:-1])
    return keys[new], np.cumsum(new) - 1


def means(group: Integers, values: Floats, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Each group's weighted mean of the known values, and their total weight."""
    known = np.isfinite(values)
    weights = known * weights
    total = np.bincount(group, weights).astype(float)
    sums = np.bincount(group, np.where(known, values, 0) * weights)
    return np.divide(sums, total, out=np.full(len(total), np.nan), where=total > 0), total


def _distinct_times(rows: Rows) -> tuple[Integers, Integers]:
    times, time_of_row = groups(rows.local_s)
    if len(times) < 2:
        site = rows.series[0].site if rows.series else None
        raise rows.table.error(
            f"{f'the site {site!r}' if site else 'it'} has just one time; "
            "the records must cover whole days"
        )
    return times, time_of_row


def _too_coarse(table: Table, times: Integers, demand: str) -> Exception:
    apart_h = np.median(np.diff(times)) / SECONDS_PER_HOUR
    return table.error(f"its rows are {apart_h:.3g} hours apart, but the records must {demand}")


def _usual_steps_s(times: Integers) -> Floats:
    """The usual step around each time, since a logger's step may change over the years."""
    steps = np.diff(times).astype(float)
    if np.ptp(steps):
        steps = median_filter(steps, size=13, mode="mirror")
    return np.append(steps, steps[-1])


def _covered_s(times: Integers) -> Floats:
    """The time that each row covers. Extra reports between routine ones do not shorten it."""
    steps = _usual_steps_s(times)
    if not np.ptp(steps):
        return steps
    routine = _is_routine(times)
    if routine.all() or routine.sum() < 2:
        return steps
    routine_steps = _usual_steps_s(times[routine]).clip(max=SECONDS_PER_HOUR)
    return np.asarray(np.maximum(steps, routine_steps[(np.cumsum(routine) - 1).clip(min=0)]))


def _is_routine(times: Integers) -> Flags:
    """Which times are at a minute of the hour that recurs through their day."""
    day = groups(times // SECONDS_PER_DAY)[1]
    minute = (times + 30) // 60 % 60
    counts = np.bincount(day * 60 + minute, minlength=(day[-1] + 1) * 60).reshape(-1, 60)
    return np.asarray(counts[day, minute] >= _ROUTINE_SHARE * counts.max(axis=1)[day])
