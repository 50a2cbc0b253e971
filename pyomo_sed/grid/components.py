"""The things that a grid is made of. Field names are the keys of the JSON format."""

import itertools
import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pyomo_sed.errors import warn
from pyomo_sed.grid.fields import (
    Efficiency,
    FlagByPeriod,
    Id,
    NonNegative,
    NonNegativeByPeriod,
    Number,
    Part,
    Positive,
    as_word,
)
from pyomo_sed.grid.messages import quoted, shown

# How far a marginal cost may fall, as a share of itself, and still count as rounding.
CONVEXITY_TOLERANCE = 2e-3


def _require_order(part: Part, lower_key: str, upper_key: str) -> None:
    lower, upper = getattr(part, lower_key), getattr(part, upper_key)
    if lower is not None and upper is not None and lower > upper:
        raise ValueError(f"{lower_key} ({shown(lower)}) is above {upper_key} ({shown(upper)})")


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


class Component(Part):
    """A part of a case with an id of its own."""

    id: Id


class Bus(Component):
    """A node of the grid. An island's angles are measured from its reference bus."""

    reference: bool = False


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
        _require_order(self, "angle_min_deg", "angle_max_deg")
        return self


class Cost(Part):
    """$/h as a polynomial in MW, or as the largest of the lines through neighbouring points."""

    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: Number = Field(0.0, json_schema_extra={"minimum": 0})
    points: tuple[tuple[Number, Number], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.quadratic < 0:
            raise ValueError(f"quadratic ({shown(self.quadratic)}) is negative, so not convex")
        if self.points is not None:
            if self.constant or self.linear or self.quadratic:
                raise ValueError("give either points, or constant, linear and quadratic")
            _require_convex(self.points)
        return self


def _require_convex(points: tuple[tuple[float, float], ...]) -> None:
    if len(points) < 2:
        raise ValueError("points needs at least two pairs of [MW, $/h]")
    steepest = -math.inf
    for (left_mw, left_cost), (right_mw, right_cost) in itertools.pairwise(points):
        if right_mw - left_mw < 1e-9:
            raise ValueError(
                f"points must rise in MW, but {shown(right_mw)} follows {shown(left_mw)}"
            )
        slope = (right_cost - left_cost) / (right_mw - left_mw)
        if slope < steepest - CONVEXITY_TOLERANCE * abs(steepest) - 1e-6:
            raise ValueError(
                f"points are not convex: at {shown(left_mw)} MW the marginal cost falls "
                f"from {steepest:.6g} to {slope:.6g} $/MWh"
            )
        steepest = max(steepest, slope)


class Generator(Component):
    """A unit whose commitment is fixed by `online`. A negative output is a dispatchable load."""

    bus: Id
    p_min_mw: Number
    p_max_mw: Number
    cost: Cost
    ramp_up_mw_per_h: NonNegative | None = None
    ramp_down_mw_per_h: NonNegative | None = None
    p_initial_mw: Number | None = None
    online: FlagByPeriod = True
    startup_mw: NonNegative | None = None
    shutdown_mw: NonNegative | None = None
    emission_t_per_mwh: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_order(self, "p_min_mw", "p_max_mw")
        return self


class WindFarm(Component):
    """Free power that may be curtailed. `site` is its name in the wind records, by default `id`."""

    bus: Id
    capacity_mw: NonNegative
    forecast_mw: tuple[NonNegative, ...] | None = None
    site: Id | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for period, forecast_mw in enumerate(self.forecast_mw or ()):
            if forecast_mw > self.capacity_mw * (1 + 1e-9):
                raise ValueError(
                    f"forecast_mw[{period}] ({shown(forecast_mw)}) is above "
                    f"capacity_mw ({shown(self.capacity_mw)})"
                )
        return self


class Storage(Component):
    """A store of energy that ends the horizon where it began."""

    bus: Id
    power_mw: NonNegative
    energy_mwh: NonNegative
    initial_mwh: NonNegative
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_order(self, "initial_mwh", "energy_mwh")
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
        _require_order(self, "p_min_mw", "p_max_mw")
        return self


class ReserveOffer(Part):
    """A generator's offer to hold reserve, at `price` $ per MW and hour."""

    generator: Id
    price: NonNegative = 0.0
    max_mw: NonNegative | None = None


class Reserve(Component):
    """A zone's need for requirement_mw + load_share · load + wind_share · wind on offer.

    Without `buses` the zone is the whole grid. Without `offers` each of its units offers for free.
    """

    direction: Annotated[Literal["up", "down"], BeforeValidator(as_word)]
    buses: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    requirement_mw: NonNegativeByPeriod = 0.0
    load_share: NonNegative = 0.0
    wind_share: NonNegative = 0.0
    response_minutes: Positive = 10.0
    shortfall_cost: NonNegative | None = 1000.0
    offers: tuple[ReserveOffer, ...] | None = None
