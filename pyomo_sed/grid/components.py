"""The network and its loads. Field names are the keys of the JSON format."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from pyomo_sed.errors import warn
from pyomo_sed.grid.costs import Cost
from pyomo_sed.grid.fields import Component, Id, NonNegative, Number, Positive, require_order
from pyomo_sed.grid.messages import quoted


def _require_two_ends(from_bus: str, to_bus: str) -> None:
    if from_bus == to_bus:
        raise ValueError(f"from_bus and to_bus are both {quoted(from_bus)}")


def _zero_is_no_limit(rating_mw: float | None) -> float | None:
    if rating_mw == 0:
        warn(
            "a branch's rating of 0 counts as none given, as in MATPOWER; "
            "to take a branch out, set in_service to false"
        )
    return rating_mw or None


Rating = Annotated[NonNegative | None, AfterValidator(_zero_is_no_limit)]


class Bus(Component):
    """A node of the grid. An island's angles are measured from its reference bus."""

    reference: bool = False
    area: Id | None = None


class Load(Component):
    """Demand of `mw` times its profile's multiplier. A negative load is a fixed injection."""

    bus: Id
    mw: Number
    profile: Id | None = None


class Branch(Component):
    """A line or transformer: x_pu · tap · flow = base_mva · (θ_from − θ_to − shift).

    The angle limits bound θ_from − θ_to. After an outage the emergency rating holds, if given.
    """

    from_bus: Id
    to_bus: Id
    x_pu: Number
    tap: Positive = 1.0
    shift_deg: Number = 0.0
    rating_mw: Rating = None
    emergency_rating_mw: Rating = None
    in_service: bool = True
    angle_min_deg: Number | None = None
    angle_max_deg: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_two_ends(self.from_bus, self.to_bus)
        require_order(self, "angle_min_deg", "angle_max_deg")
        return self


class DcLine(Component):
    """An HVDC link: from_bus sends flow, to_bus gets flow · (1 − loss_fraction) − loss_mw."""

    from_bus: Id
    to_bus: Id
    p_min_mw: Number
    p_max_mw: Number
    loss_mw: Number = 0.0
    loss_fraction: Annotated[float, Field(strict=True, allow_inf_nan=False, gt=-1, lt=1)] = 0.0
    cost: Cost | None = None
    in_service: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_two_ends(self.from_bus, self.to_bus)
        require_order(self, "p_min_mw", "p_max_mw")
        return self
