"""The records and forecasts that come with a case, such as `rts-gmlc` or a PyPSA network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyomo_sed.formats.table import case_records, load_case
from pyomo_sed.grid.schema import Case
from pyomo_sed.grid.series import Series, case_series
from pyomo_sed.records.records import MW, SHARE, Records
from pyomo_sed.scenarios.matching import Matching

_BUNDLED = "rts-gmlc"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True, eq=False)
class OwnRecords:
    """`origin` is the case that they came with. `dated` is set if one of its days was picked."""

    origin: Case
    records: Records
    forecasts: Records | None
    dated: bool = False

    @classmethod
    def bundled(cls, cases: Sequence[Case]) -> Self | None:
        """RTS-GMLC's, if a case is that system: it has most of its series, at their sizes."""
        origin = load_case(_BUNDLED)
        known = {(one.name, one.size_mw): one for one in case_series(origin)}
        for case in cases:
            pairs = [(one, known.get((one.name, one.size_mw))) for one in case_series(case)]
            alike = [_same_values(one, other) for one, other in pairs if other is not None]
            if 2 * len(alike) > len(known):
                named_day = case.name != origin.name and _DATE.search(case.name) is not None
                records, forecasts = case_records(_BUNDLED)
                assert records is not None
                return cls(origin, records, forecasts, named_day or 2 * sum(alike) < len(alike))
        return None

    def fitted_to(self, cases: Sequence[Case]) -> Self:
        """Without the series that the cases lack, and in shares for those that they resize."""
        recorded_mw = _sizes_mw(self.origin, self.records)
        sizes_mw = np.array([_sizes_mw(case, self.records) for case in cases])
        kept = ~np.isnan(sizes_mw).all(axis=0)
        resized = (np.abs(sizes_mw / recorded_mw - 1) > 1e-9).any(axis=0)
        resized &= np.array(self.records.units) == MW
        names = np.array(self.records.names)

        def fitted(records: Records) -> Records:
            records = records.select(names=names.tolist())
            values = records.values / np.where(resized, recorded_mw, 1)
            units = tuple(np.where(resized, SHARE, records.units).tolist())
            return replace(records, values=values, units=units).select(names=names[kept].tolist())

        if not kept.any() or (kept.all() and not resized.any()):
            return self
        forecasts = self.forecasts and fitted(self.forecasts)
        return replace(self, records=fitted(self.records), forecasts=forecasts)


def _same_values(one: Series, other: Series) -> bool:
    return len(one.own_mw) == len(other.own_mw) and np.allclose(one.own_mw, other.own_mw, atol=0.01)


def _sizes_mw(case: Case, records: Records) -> np.typing.NDArray[np.float64]:
    """The size that each recorded series has in the case; NaN if it has none."""
    matching = Matching.of(case, records.names, records.units)
    sizes_mw = [one.size_mw for one in matching.series]
    total_mw = np.bincount(matching.columns, sizes_mw, len(records.names))
    return np.where(total_mw != 0, total_mw, np.nan)
