"""Solves many scenarios of one case."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pyomo_sed.dispatch.dispatcher import build_engine
from pyomo_sed.dispatch.fast.prepare import Customize
from pyomo_sed.errors import warn
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.grid.series import Series, wind_series
from pyomo_sed.study.fingerprint import digest, model_hash
from pyomo_sed.study.options import Execution
from pyomo_sed.study.solving.days import DayWorker, SolvedDays
from pyomo_sed.study.solving.runner import Runner
from pyomo_sed.study.solving.tasks import array_key


class DaySolver(Runner):
    """A context manager. Units that the solver switches may run in fractions.

    Args:
        series: Those that the scenarios give values for; by default the wind farms.
        how: Where to solve, and the folder for the journal.
    """

    def __init__(
        self,
        case: Case,
        customize: Customize | None = None,
        how: Execution | None = None,
        *,
        series: Sequence[Series] | None = None,
    ) -> None:
        series = tuple(wind_series(case) if series is None else series)
        engine = build_engine(case, customize, guided=True, uncertain=series, relaxed=True)
        self.has_prices = engine.is_convex
        how, work = how or Execution(), ""
        if how.out is not None:
            names = [one.name for one in series]
            work = digest("scenarios", model_hash(case, customize, series), names)
        super().__init__(DayWorker(engine, series), work, how)

    def solve(self, values_mw: Floats, step: str = "solving") -> SolvedDays:
        """The results of scenarios × periods × series, in order. A failure is never dropped."""
        values_mw = np.asarray(values_mw, float)
        records = self.run(list(values_mw), [array_key(one) for one in values_mw], step)
        result = SolvedDays.from_records(records)
        if result.gradient is not None:  # a journal forgets the shape of an empty table
            result = dataclasses.replace(result, gradient=result.gradient.reshape(values_mw.shape))
        if result.periods_cycling.any():
            warn(
                "in some solved scenarios storage charges and discharges at once: it burns "
                "surplus energy in its losses, which a real unit may not do"
            )
        return result
