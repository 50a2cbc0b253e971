"""The one place that picks a study's source of scenarios, and restores a stored one."""

import datetime
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_sed.errors import InputError
from pyomo_sed.grid.schema import Case
from pyomo_sed.scenarios.source import Arrays, Source
from pyomo_sed.wind import source as wind_source
from pyomo_sed.wind.bundled import default_history
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel
from pyomo_sed.wind.source import WindSource

_DATA = "json"


def open_sources(
    cases: Sequence[Case],
    *,
    wind: WindModel | WindHistory | None = None,
    records: Any = None,
    forecasts: Any = None,
    scenarios: Any = None,
    date: datetime.date | str | None = None,
    forced_outages: str | None = None,
) -> list[Source]:
    """A source for each case. One seed gives them all the same days, and the same coefficients."""
    for case in cases:
        if not isinstance(case, Case):
            raise InputError(f"a study takes what load_case returns, not {type(case).__name__}")
    if any(given is not None for given in (records, forecasts, scenarios, date, forced_outages)):
        raise InputError("only wind speeds can be studied")
    if not any(case.wind_farms for case in cases):
        raise InputError(_certain(cases))
    return list(WindSource.for_cases(cases, _fitted_wind(wind)))


def source_to_arrays(source: Source) -> Arrays:
    """A source as named arrays, for an archive."""
    arrays, data = source.to_arrays()
    return arrays | {_DATA: np.frombuffer(json.dumps(data).encode(), np.uint8)}


def source_from_arrays(arrays: Mapping[str, NDArray[Any]], case: Case) -> Source:
    """What `source_to_arrays` stored, for this case."""
    data = json.loads(arrays[_DATA].tobytes())
    if data["kind"] != wind_source.KIND:
        raise InputError(f"the scenarios are of an unknown kind, {data['kind']}; upgrade pyomo-sed")
    return released_source(arrays, data, case)


def released_source(
    arrays: Mapping[str, NDArray[Any]], data: Mapping[str, Any], case: Case
) -> Source:
    """The source of a study of version 1, which stored a bare wind model."""
    return WindSource.of(case, WindModel.from_arrays(arrays, data))


def wind_model(source: Source) -> WindModel | None:
    """The model of wind speeds behind a source, if it has one."""
    return source.model if isinstance(source, WindSource) else None


def _fitted_wind(wind: WindModel | WindHistory | None) -> WindModel:
    if wind is None or isinstance(wind, WindHistory):
        return WindModel().fit(wind or default_history())
    if not isinstance(wind, WindModel):
        raise InputError(
            f"wind is a WindModel or what read_wind returns, not {type(wind).__name__}"
        )
    wind.n_coefficients_  # noqa: B018  (refuses a model that was never fitted)
    return wind


def _certain(cases: Sequence[Case]) -> str:
    advice = "give --records or --scenarios, or add farms with `convert --farm ID:BUS:MW`"
    if len(cases) > 1:
        return (
            "none of the cases has wind farms, so their costs are certain. Use `solve` on each, "
            + advice
        )
    return (
        f"{cases[0].name}: the case has no wind farms, so its cost is certain. Use `solve`, "
        + advice
    )
