"""What running a unit or a DC line costs."""

import itertools
import math
from typing import Self

from pydantic import Field, model_validator

from pyomo_sed.grid.fields import (
    Number,
    NumberByPeriod,
    Part,
)
from pyomo_sed.grid.messages import shown

# How far a marginal cost may fall, as a share of itself, and still count as rounding.
CONVEXITY_TOLERANCE = 2e-3


class Cost(Part):
    """$/h as a polynomial in MW, or as the largest of the lines through neighbouring points."""

    constant: Number = 0.0
    linear: NumberByPeriod = 0.0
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
