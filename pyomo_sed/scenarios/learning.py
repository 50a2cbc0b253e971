"""Which distribution scenarios are drawn from, for a horizon and perhaps a forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_sed.errors import InputError
from pyomo_sed.records.arrays import Floats
from pyomo_sed.records.names import listed
from pyomo_sed.records.records import Records
from pyomo_sed.scenarios.forecast_errors import ForecastErrors, Outlook
from pyomo_sed.scenarios.given import Given
from pyomo_sed.scenarios.history import ForecastHistory, forecasts_of, over_horizon
from pyomo_sed.scenarios.horizon import Horizon
from pyomo_sed.scenarios.hypercube import Seed, chunked_points
from pyomo_sed.scenarios.seasons import SeasonalDays

MIN_DAYS = 10
FEW_DAYS = 28
# Errors' tails take longer to learn than the days themselves.
FEW_DAYS_OF_ERRORS = 90
# A forecast this far outside all past ones, as a share of the largest, has errors never seen.
_FAR_OUTSIDE = 0.1
_WHO = "the scenario model"

Law = SeasonalDays | Outlook


class Learner:
    """Fits records when it is asked, because the horizon and the day decide what it may learn."""

    def __init__(self, records: Records, forecasts: Records | None) -> None:
        for given in (records, records if forecasts is None else forecasts):
            require_records(given)
        self.records = records
        self.forecasts = None if forecasts is None else forecasts_of(records, forecasts)
        self.history = None if forecasts is None else ForecastHistory.of(records, forecasts)
        days = self.history.actual.days if self.history else records.days
        Horizon().require_runs(days, MIN_DAYS, _WHO)
        self._laws: dict[Any, Any] = {}

    def fitted_forecasts(self) -> Records:
        """The forecasts, which there must be."""
        if self.forecasts is None:
            raise InputError(
                "scenarios can follow a forecast only if past forecasts show its errors; "
                "give --forecasts, or fit(records, forecasts=...)"
            )
        return self.forecasts

    def forecast_on(self, day: np.datetime64, horizon: Horizon) -> Given:
        """The forecast that was made for the horizon from this day on."""
        forecasts = self.fitted_forecasts()
        needed = day + np.arange(horizon.days)
        if len(missing := np.setdiff1d(needed, forecasts.dates)):
            raise InputError(
                f"the forecasts have no complete day on {missing[0]}; they run from "
                f"{forecasts.dates[0]} to {forecasts.dates[-1]}"
            )
        return Given(over_horizon(forecasts.select(dates=needed), horizon)[1][0], horizon, day)

    def law(self, horizon: Horizon, given: Given | None) -> tuple[Law, int]:
        """The distribution of scenarios, and how many recorded runs it rests on."""
        if given is None:
            if horizon not in self._laws:
                dates, runs = over_horizon(self.records, horizon)
                horizon.require_runs(len(dates), MIN_DAYS, _WHO)
                self._laws[horizon] = SeasonalDays(dates, runs, horizon.period_hours), len(dates)
            law, days = self._laws[horizon]
            return law, days
        history = self.history
        assert history is not None
        dates = history.actual.dates[history.days_forecast_as(given.values, horizon.period_hours)]
        if given.date is not None:
            dates = np.union1d(dates, given.date + np.arange(horizon.days))
        hidden = history.days_and_copies(dates)
        if (key := (horizon, hidden.tobytes())) not in self._laws:
            actual, forecast = history.without(hidden, horizon)
            horizon.require_runs(len(actual), MIN_DAYS, f"{_WHO}, apart from the day asked about,")
            # Only the latest is kept: each day asked about has its own.
            self._laws = {
                key: (ForecastErrors(actual, forecast, horizon.period_hours), len(actual))
            }
        errors, days = self._laws[key]
        return errors.given(given.values[None])[0], days

    def cautions(self, days: int, given: Given | None) -> list[str]:
        """Why a law that rests on so many days, and follows this forecast, may mislead."""
        cautions = list(filter(None, [too_short(days, given is not None)]))
        if given is None or self.history is None:
            return cautions
        past = self.history.forecasts
        nearest = given.values.clip(past.values.min(axis=(0, 1)), past.values.max(axis=(0, 1)))
        beyond = np.abs(given.values - nearest).max(axis=0)
        far = np.flatnonzero(beyond > _FAR_OUTSIDE * np.abs(past.values).max(axis=(0, 1)))
        if len(far):
            cautions.append(
                f"the forecast of {listed([past.names[at] for at in far], 6)} lies far outside "
                "the past forecasts, so its errors are only guessed from the nearest of them; "
                "check that both are of the same plant or system"
            )
        return cautions


def require_records(given: object) -> Records:
    """Refuse anything else that was passed as records or forecasts."""
    if not isinstance(given, Records):
        hint = "; wind speeds go to WindModel" if hasattr(given, "speed_m_s") else ""
        raise InputError(
            f"records and forecasts are what read_records returns, not {type(given).__name__}{hint}"
        )
    return given


def draw_chunks(law: Law, count: int, seed: Seed, width: int) -> Iterator[Floats]:
    """A Latin hypercube of scenarios with `width` numbers each, a few megabytes at a time."""
    return map(law.draw, chunked_points(count, law.uniforms, seed, width=width))


def too_short(days: int, follows_forecast: bool) -> str | None:
    """The caution for a history of so many days, if it needs one."""
    if follows_forecast and days < FEW_DAYS_OF_ERRORS:
        return (
            f"the forecast errors are learned from only {days} days, too few to show rare ones; "
            f"give at least {FEW_DAYS_OF_ERRORS}"
        )
    if days < FEW_DAYS:
        return f"the scenarios rest on only {days} days, too few to show rare weather"
    return None
