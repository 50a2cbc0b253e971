"""`ScenarioModel`: from records of power and load to any number of scenarios."""

import datetime
from typing import Any, Self

import numpy as np

from pyomo_sed.errors import InputError, warn
from pyomo_sed.formats.source import as_date
from pyomo_sed.records.calendar import HOURS_PER_DAY
from pyomo_sed.records.names import listed
from pyomo_sed.records.records import Records
from pyomo_sed.scenarios.given import read_given
from pyomo_sed.scenarios.horizon import Horizon
from pyomo_sed.scenarios.hypercube import Seed
from pyomo_sed.scenarios.learning import Learner, draw_chunks
from pyomo_sed.scenarios.scenarios import Scenarios

_MOST_VALUES = 250_000_000  # 2 GB


class ScenarioModel:
    """Generates scenarios from records of plants' output and of load.

    Without a forecast, they are days like the recorded ones, from all seasons. Given a forecast,
    they are its possible outcomes, with errors like those of past forecasts. Both keep each
    series' range, the zeros of solar power at night, the dependence over time and between series,
    and the size of the changes from one period to the next.

    Attributes:
        records_: What happened.
        forecasts_: What had been forecast, for the same series; or None.
    """

    records_: Records
    forecasts_: Records | None

    def fit(self, records: Records, forecasts: Records | None = None) -> Self:
        """Learn from what `read_records` returns: the outcomes, and optionally their forecasts."""
        self._learner = Learner(records, forecasts)
        self.records_, self.forecasts_ = records, self._learner.forecasts
        return self

    @property
    def learner(self) -> Learner:
        """What a study takes from the model, which must be fitted."""
        if not hasattr(self, "records_"):
            raise InputError("the model is not fitted; use ScenarioModel().fit(read_records(FILE))")
        return self._learner

    def sample(
        self,
        n: int,
        seed: Seed = 0,
        *,
        given: Any = None,
        date: datetime.date | str | None = None,
    ) -> Scenarios:
        """`n` equally likely scenarios, as a Latin hypercube, in the records' units.

        Args:
            given: The forecast to follow: a DataFrame of periods × series, from midnight. Its
                index, if it holds times, gives the date and the length of a period.
            date: The day asked about. Without `given`, its forecast is taken from the fitted ones.
                The model learns nothing from that day, or from a recorded copy of it.
        """
        learner, records, forecast = self.learner, self.records_, None
        horizon = Horizon(records.values.shape[1], records.step_hours)
        if given is not None:
            forecast = read_given(given, records.names, learner.fitted_forecasts().step_hours, date)
        elif date is not None:
            step = max(learner.fitted_forecasts().step_hours, records.step_hours)
            forecast = learner.forecast_on(
                np.datetime64(as_date(date)), Horizon(round(HOURS_PER_DAY / step), step)
            )
        horizon = forecast.horizon if forecast else horizon
        law, days = learner.law(horizon, forecast)
        for caution in learner.cautions(days, forecast):
            warn(caution)
        width = horizon.periods * len(records.names)
        chunks = draw_chunks(law, n, seed, width)
        if n * width > _MOST_VALUES:
            raise InputError(f"at most {_MOST_VALUES // width:,} such scenarios fit in 2 GB")
        values, done = np.empty((n, horizon.periods, len(records.names))), 0
        for chunk in chunks:
            values[done : done + len(chunk)] = chunk
            done += len(chunk)
        return Scenarios(
            records.names,
            values,
            units=records.units,
            period_hours=horizon.period_hours,
            follows_forecast=forecast is not None,
        )

    def __repr__(self) -> str:
        if not hasattr(self, "records_"):
            return "<ScenarioModel: not fitted>"
        what = "days" if self.forecasts_ is None else "days with forecasts"
        return f"<ScenarioModel: {self.records_.days:,} {what} of {listed(self.records_.names, 6)}>"
