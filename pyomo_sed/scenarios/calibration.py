"""Would the scenarios have held on past days? A test on days that the model has not seen."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pyomo_sed.records.arrays import Dates, Floats
from pyomo_sed.scenarios.forecast_errors import ForecastErrors
from pyomo_sed.scenarios.history import ForecastHistory, over_horizon
from pyomo_sed.scenarios.horizon import Horizon
from pyomo_sed.scenarios.learning import MIN_DAYS, draw_chunks
from pyomo_sed.scenarios.scores import Calibration, Scores, Skill

# A study's own check: enough to tell 90% from 80%, in a second or two.
_FOLDS, _MOST_DAYS, _SCENARIOS = 4, 200, 100
_TOO_NARROW = 0.8
_CLEARLY_WORSE = 1.1

Totals = Callable[[Floats], Mapping[str, Floats]]


def held_out(
    history: ForecastHistory,
    horizon: Horizon,
    totals: Totals,
    folds: Iterable[Dates] | None = None,
    scenarios: int = _SCENARIOS,
) -> Calibration | None:
    """Scores on each fold's dates, of a model fitted without them and their copies.

    `totals` turns scenarios × periods × series into named totals in MW, each kept in its range.
    By default the folds are four stretches of the history, of which some days are scored.
    """
    dates, actual = over_horizon(history.actual, horizon)
    forecast, stride = over_horizon(history.forecasts, horizon)[1], 1
    if folds is None:
        folds, stride = np.array_split(dates, _FOLDS), -(-len(dates) // _MOST_DAYS)
    rows, random = [], np.random.default_rng(0)
    for fold in folds:
        hidden = history.days_and_copies(np.unique(fold[:, None] + np.arange(horizon.days)))
        past, past_forecast = history.without(hidden, horizon)
        if len(past) < MIN_DAYS:
            continue
        errors = ForecastErrors(past, past_forecast, horizon.period_hours)
        scored = np.flatnonzero(np.isin(dates, fold))[::stride]
        for day, outlook in zip(scored, errors.given(forecast[scored]), strict=True):
            chunks = draw_chunks(outlook, scenarios, int(day), actual[day].size)
            others = np.resize(random.permutation(len(past)), scenarios)
            simple = forecast[day] + past[others] - past_forecast[others]
            days = (np.concatenate(list(chunks)), simple, actual[day][None], forecast[day][None])
            rows.append([totals(values) for values in days])
    if not rows:
        return None
    kinds = {}
    for kind in rows[0][0]:
        ours, simple, came, foretold = (
            np.array([day[kind] for day in column]) for column in zip(*rows, strict=True)
        )
        if not np.allclose(came, foretold):
            kinds[kind] = Skill(Scores.of(ours, came[:, 0]), Scores.of(simple, came[:, 0]))
    return Calibration(len(rows), kinds)


def calibration_cautions(calibration: Calibration | None) -> list[str]:
    """What the held-out days say against the scenarios."""
    if calibration is None:
        return [
            "the history is too short to test the scenarios on days that they were not fitted on"
        ]
    cautions = []
    for kind, skill in calibration.kinds.items():
        ours, simple = skill.model, skill.baseline
        if min(ours.periods_covered, ours.energy_covered + 0.05) < _TOO_NARROW:
            cautions.append(
                f"the scenarios of {kind} are too narrow: on {calibration.days} held-out days, "
                f"their 90% interval held in {ours.periods_covered:.0%} of periods and for "
                f"{ours.energy_covered:.0%} of days' energy, so risks are understated. Give a "
                "longer history, from one forecaster and one fleet"
            )
        elif ours.crps_mw > _CLEARLY_WORSE * simple.crps_mw:
            cautions.append(
                f"on held-out days, the scenarios of {kind} scored worse than a random past day's "
                f"error (a CRPS of {ours.crps_mw:,.1f} MW against {simple.crps_mw:,.1f}). Give a "
                "longer history"
            )
    return cautions
