"""Building a case once and solving it for many days of wind."""

from numpy.typing import ArrayLike

from pyomo_sed.dispatch.fast.engine import Engine
from pyomo_sed.dispatch.fast.prepare import Customize, prepare
from pyomo_sed.dispatch.readout import warn_of_cycling
from pyomo_sed.dispatch.result import Dispatch
from pyomo_sed.dispatch.wind_input import checked_wind_mw, forecast_mw
from pyomo_sed.grid.schema import Case


class Dispatcher:
    """Compiles a case's Pyomo model once, with what `customize` adds, and solves it many times.

    A result depends only on its own wind, never on the days solved before it.
    """

    def __init__(self, case: Case, *, customize: Customize | None = None) -> None:
        self._engine = build_engine(case, customize, guided=True)

    def solve(self, wind_mw: ArrayLike | None = None) -> Dispatch:
        """The optimal dispatch for the wind on offer, periods × farms; by default the forecast."""
        case = self._engine.case
        wind = forecast_mw(case) if wind_mw is None else checked_wind_mw(case, wind_mw)
        dispatch = self._engine.solve(wind)
        warn_of_cycling(dispatch)
        return dispatch

    def __repr__(self) -> str:
        return f"<Dispatcher of {self._engine.case.name!r}>"


def build_engine(case: Case, customize: Customize | None, *, guided: bool) -> Engine:
    return Engine(case, prepare(case, customize), guided=guided)
