"""Reserve requirements, and offers to meet them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pyomo_sed.grid.fields import (
    ComponentWithDependentDefaults,
    Id,
    NonNegative,
    NonNegativeByPeriod,
    Part,
    Positive,
    as_word,
)

_RESPONSE_MINUTES = 10.0


class ReserveOffer(Part):
    """A generator's or a storage unit's offer to hold reserve, at `price` $ per MW and hour."""

    generator: Id | None = None
    storage: Id | None = None
    price: NonNegative = 0.0
    max_mw: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.generator is None and self.storage is None:
            raise ValueError("generator is missing; an offer names a generator or a storage unit")
        if self.generator is not None and self.storage is not None:
            raise ValueError("give either generator or storage")
        return self

    @property
    def provider(self) -> str:
        """The id of the generator or the storage unit."""
        return self.generator or self.storage or ""


def _as_several(given: Any) -> Any:
    return [given] if isinstance(given, str | int) else given


class Reserve(ComponentWithDependentDefaults):
    """A zone's need for requirement_mw + load_share · load + wind_share · wind on offer.

    Without `buses` the zone is the whole grid. Without `offers` each of its generators offers for
    free. What is held for it also counts toward each reserve that `counts_toward` lists.
    """

    direction: Annotated[Literal["up", "down"], BeforeValidator(as_word)]
    buses: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    requirement_mw: NonNegativeByPeriod = 0.0
    load_share: NonNegative = 0.0
    wind_share: NonNegative = 0.0
    response_minutes: Positive | None = _RESPONSE_MINUTES
    shortfall_cost: NonNegative | None = 1000.0
    day_ahead_only: bool = False
    within_ramps: bool = False
    counts_toward: Annotated[tuple[Id, ...], BeforeValidator(_as_several)] = ()
    offers: tuple[ReserveOffer, ...] | None = None

    @classmethod
    def dependent_defaults(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        flag = values.get("within_ramps", False)
        # The flag is not validated yet, and may be any spelling of false.
        is_off = str(flag).lower() in ("false", "0", "0.0", "no", "n", "f", "off")
        return {"response_minutes": _RESPONSE_MINUTES if is_off else None}
