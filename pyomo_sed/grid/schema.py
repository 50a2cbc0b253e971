"""A case: the grid, its loads and its horizon. Immutable and validated as a whole."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from pyomo_sed.grid.components import (
    Branch,
    Bus,
    Component,
    Cost,
    DcLine,
    Generator,
    Load,
    Reserve,
    ReserveOffer,
    Storage,
    WindFarm,
)
from pyomo_sed.grid.consistency import require_consistent
from pyomo_sed.grid.deriving import Edits
from pyomo_sed.grid.fields import (
    ONE_OR_MANY,
    FrozenProfiles,
    Id,
    NonNegative,
    Part,
    Positive,
    Profiles,
    Text,
    as_whole_number,
    as_word,
)
from pyomo_sed.grid.messages import MANY, ONE, counted

__all__ = [
    "Branch",
    "Bus",
    "Case",
    "Cost",
    "DcLine",
    "Generator",
    "Load",
    "Reserve",
    "ReserveOffer",
    "Storage",
    "WindFarm",
]

MAX_PERIODS = 10_000

_Outages = Annotated[
    Annotated[Literal["all"], BeforeValidator(as_word), Tag(ONE)]
    | Annotated[tuple[Id, ...], Tag(MANY)],
    ONE_OR_MANY,
]


class Case(Part):
    """A grid over a horizon of equal periods. Field names are the keys of the JSON format."""

    format: Annotated[Literal["pyomo-sed-case"], BeforeValidator(as_word)] = "pyomo-sed-case"
    version: Literal[1] = 1
    name: Text
    source: Text | None = None
    base_mva: Positive
    periods: Annotated[
        int, Field(strict=True, ge=1, le=MAX_PERIODS), BeforeValidator(as_whole_number)
    ]
    period_hours: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-4, le=8784)] = 1.0
    shedding_cost: NonNegative | None = 5000.0
    emission_price: NonNegative = 0.0
    emission_cap_t: NonNegative | None = None
    profiles: Profiles = Field(default_factory=lambda: FrozenProfiles({}))
    buses: tuple[Bus, ...] = Field(min_length=1, fail_fast=True)
    loads: tuple[Load, ...] = Field(fail_fast=True)
    branches: tuple[Branch, ...] = Field(fail_fast=True)
    generators: tuple[Generator, ...] = Field(fail_fast=True)
    wind_farms: tuple[WindFarm, ...] = ()
    storage: tuple[Storage, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    outages: _Outages = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_consistent(self)
        return self

    def derive(
        self,
        *,
        add: Mapping[str, Iterable[Mapping[str, Any] | Component]] | None = None,
        change: Mapping[str, Mapping[Any, Mapping[str, Any]]] | None = None,
        remove: Mapping[str, Iterable[Any]] | None = None,
        **values: Any,
    ) -> Self:
        """A validated copy with components removed, changed and added, in that order.

        Each of the three is keyed by the list that it acts on. Other keywords replace top-level
        values. A farm's forecast follows a change of its capacity, and a removed branch or
        generator takes its outage or its reserve offers with it.

            case.derive(
                name="reinforced",
                add={"branches": [{"id": "new", "from_bus": 16, "to_bus": 17, "x_pu": 0.1}]},
                change={"wind_farms": {"scotland": {"capacity_mw": 600}}},
                remove={"generators": ["g1"]},
            )
        """
        edits = Edits(add or {}, change or {}, remove or {}, self.with_known_keys(values))
        return type(self)(**edits.applied_to(dict(self)))

    def summary(self) -> str:
        """The horizon and how many components of each kind there are, in one line."""
        counts = [
            (len(self.buses), "bus", "buses"),
            (len(self.branches), "branch", "branches"),
            (len(self.generators), "generator", ""),
            (len(self.loads), "load", ""),
            (len(self.wind_farms), "wind farm", ""),
            (len(self.storage), "storage unit", ""),
            (len(self.dc_lines), "DC line", ""),
            (len(self.reserves), "reserve", ""),
            (len(self.branches if self.outages == "all" else self.outages), "outage", ""),
        ]
        horizon = f"{counted(self.periods, 'period')} of {self.period_hours:g} h"
        return ", ".join([horizon, *(counted(*count) for count in counts if count[0])])

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.summary()}>"

    __str__ = __repr__
