"""From steps to complete days, and to the days that all series share."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Dates, Floats, Integers
from pyomo_sed.records.calendar import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pyomo_sed.records.names import listed
from pyomo_sed.records.steps import Stepped, groups, means

MIN_COVERAGE = 0.5 - 1e-9
LONGEST_FILLED_GAP_H = 3
MOST_FILLED_HOURS_A_DAY = 6
_INCOMPLETE = (
    f"a gap of over {LONGEST_FILLED_GAP_H} hours, more than {MOST_FILLED_HOURS_A_DAY} hours "
    "missing, or the record's start or end"
)


@dataclass(frozen=True)
class Days:
    """One series' complete days, each as a row of steps."""

    days: Integers  # since 1970
    values: Floats
    beside: Floats | None
    filled_hours: Floats
    touched: Integers  # every day with a row, complete or not


def parts_present(parts: Sequence[Stepped]) -> Floats:
    """For each step with rows, how many of the parts cover it."""
    step = groups(np.concatenate([part.steps for part in parts]))[1]
    covered = np.concatenate([part.coverage for part in parts]) >= MIN_COVERAGE
    return np.bincount(step, covered).astype(float)


def complete_days(parts: Sequence[Stepped]) -> Days:
    """Join the parts of a series, average them where they overlap, and fill short gaps."""
    step_h, per_day = parts[0].step_s / SECONDS_PER_HOUR, SECONDS_PER_DAY // parts[0].step_s
    steps = np.concatenate([part.steps for part in parts])
    coverage = np.concatenate([part.coverage for part in parts])
    touched, day_of_step = groups(steps // per_day)
    slot = day_of_step * per_day + steps % per_day

    def by_slot(values: Sequence[Floats]) -> Floats:
        mean, covered = means(slot, np.concatenate(values), coverage)
        mean[covered < MIN_COVERAGE] = np.nan
        rest = np.full(len(touched) * per_day - len(mean), np.nan)
        return np.append(mean, rest).reshape(-1, per_day)

    values = by_slot([part.values for part in parts])
    filled = step_h * _fill_short_gaps(values, touched, LONGEST_FILLED_GAP_H / step_h)
    keep = np.isfinite(values).all(axis=1) & (filled <= MOST_FILLED_HOURS_A_DAY + 1e-9)
    beside = None
    if any(part.beside is not None for part in parts):
        beside = by_slot([p.values * np.nan if p.beside is None else p.beside for p in parts])[keep]
    return Days(touched[keep], values[keep], beside, filled[keep].astype(float), touched)


def _fill_short_gaps(values: Floats, days: Integers, longest: float) -> Integers:
    """Bridge short gaps by a straight line, in place, and count each day's filled steps."""
    gaps = np.isnan(values)
    if gaps.all() or not gaps.any():
        return np.zeros(len(days), dtype=np.int64)
    steps = days[:, None] * values.shape[1] + np.arange(values.shape[1])
    known, missing = steps[~gaps], steps[gaps]
    bounds = np.r_[-np.inf, known, np.inf]
    after = np.searchsorted(bounds, missing)
    short = bounds[after] - bounds[after - 1] <= longest + 1 + 1e-9
    values[gaps] = np.where(short, np.interp(missing, known, values[~gaps]), np.nan)
    return np.asarray((gaps & np.isfinite(values)).sum(axis=1))


def shared_days(
    series: Mapping[str, Days], where: str, notes: list[str], *, word: str, way_out: str
) -> tuple[Dates, Floats, Floats | None]:
    """The dates that all series have complete, with the values and those beside them.

    Both are days × steps × series. Messages call a series by `word`, and `way_out` tells how to
    do without one.
    """
    for name, one in series.items():
        if not len(one.days):
            advice = f". {way_out}" if len(series) > 1 else ""
            raise InputError(f"{where}: {name} has no complete day; each has {_INCOMPLETE}{advice}")
    shared = functools.reduce(np.intersect1d, (one.days for one in series.values()))
    if not len(shared):
        spans = [f"{name} {_date(d.days[0])} to {_date(d.days[-1])}" for name, d in series.items()]
        plural = word.removesuffix("s") + "s"
        raise InputError(f"{where}: the {plural} share no complete day: {listed(spans)}")
    rows = [(one, np.searchsorted(one.days, shared)) for one in series.values()]
    values = np.stack([one.values[at] for one, at in rows], axis=2)
    beside = None
    if any(one.beside is not None for one in series.values()):
        beside = np.full(values.shape, np.nan)
        for column, (one, at) in enumerate(rows):
            if one.beside is not None:
                beside[..., column] = one.beside[at]
    if filled := round(sum(float(one.filled_hours[at].sum()) for one, at in rows), 2):
        notes.append(f"missing hours filled in gaps of up to {LONGEST_FILLED_GAP_H}: {filled:,.9g}")
    notes += said_once([(name, n) for name, d in series.items() for n in _losses(d, shared, word)])
    return shared.astype("datetime64[D]"), values, beside


def said_once(notes: Sequence[tuple[str, str]]) -> list[str]:
    """Each note once, after the files or series that it is about."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, note in notes:
        subjects.setdefault(note, {})[subject] = None
    return [
        f"{next(iter(names))}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {note}"
        for note, names in subjects.items()
    ]


def _losses(one: Days, shared: Integers, word: str) -> list[str]:
    reasons = {
        f"incomplete ({_INCOMPLETE})": np.setdiff1d(one.touched, one.days),
        f"not complete at every other {word}": np.setdiff1d(one.days, shared),
    }
    notes = []
    for reason, days in reasons.items():
        if len(days):
            count = "1 day" if len(days) == 1 else f"{len(days):,} days"
            notes.append(f"dropped {count} as {reason}, first {_date(days[0])}")
    if absent := one.touched[-1] - one.touched[0] + 1 - len(one.touched):
        notes.append(f"days inside the record with no rows at all: {absent:,}")
    return notes


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
