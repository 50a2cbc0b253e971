"""A case over another horizon, or with other values in its series."""

from collections.abc import Sequence
from typing import Any

from pyomo_sed.grid.consistency import KEYS_BY_PERIOD, value_at
from pyomo_sed.grid.fields import in_period
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.grid.series import Series


def with_values(case: Case, series: Sequence[Series], values_mw: Floats) -> Case:
    """The case in which these plants and profiles have these values, periods × series."""
    by_key = {(one.role, one.id): (one, mw) for one, mw in zip(series, values_mw.T, strict=True)}
    change: dict[str, dict[str, Any]] = {"wind_farms": {}, "renewables": {}}
    for key, changes in change.items():
        for plant in getattr(case, key):
            if found := by_key.get(("plant", plant.id)):
                offer_mw = found[1].clip(0, plant.capacity_mw)
                changes[plant.id] = {"forecast_mw": offer_mw.tolist()}
                if least_mw := getattr(plant, "min_mw", None):
                    changes[plant.id]["min_mw"] = offer_mw.clip(max=least_mw).tolist()
    profiles = {
        one.id: (mw / one.size_mw).tolist() for one, mw in by_key.values() if one.role == "load"
    }
    return case.derive(change=change, profiles={**case.profiles, **profiles})


def extended(case: Case, following: Case, periods: int) -> Case:
    """The case, and then the first periods of another one that has the same components.

    A cap on emissions grows with the horizon.
    """
    if not periods:
        return case

    def joined(first: Any, second: Any) -> Any:
        if first is None or (first == second and not isinstance(first, tuple)):
            return first
        later = first if second is None else second
        values = [in_period(first, t) for t in range(case.periods)]
        return values + [in_period(later, t % following.periods) for t in range(periods)]

    change: dict[str, dict[str, Any]] = {key: {} for key in KEYS_BY_PERIOD}
    for key, paths in KEYS_BY_PERIOD.items():
        partners = {part.id: part for part in getattr(following, key)}
        for part in getattr(case, key):
            new = change[key][part.id] = {}
            for path in paths:
                if (first := value_at(part, path)) is not None:
                    value = joined(first, value_at(partners.get(part.id), path))
                    outer, _, inner = path.partition(": ")
                    new[outer] = dict(getattr(part, outer)) | {inner: value} if inner else value
    total = case.periods + periods
    return case.derive(
        change=change,
        periods=total,
        profiles={
            name: joined(v, following.profiles.get(name)) for name, v in case.profiles.items()
        },
        emission_cap_t=case.emission_cap_t and case.emission_cap_t * total / case.periods,
    )
