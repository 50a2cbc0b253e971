"""Plants whose available power is a series: wind farms, solar plants, run-of-river hydro."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from pyomo_sed.grid.fields import Component, Id, NonNegative, as_word, require_order
from pyomo_sed.grid.messages import shown


class Plant(Component):
    """Free power that may be curtailed. `site` is its name in records, by default `id`."""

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


class WindFarm(Plant):
    """A plant whose power may also come from records of wind speed."""

    @property
    def kind(self) -> str:
        return "wind"


class Renewable(Plant):
    """Any other plant. All its power is taken with `must_take`, and at least `min_mw` with that."""

    kind: Annotated[Id, BeforeValidator(as_word)] = "renewable"
    must_take: bool = False
    min_mw: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _check_minimum(self) -> Self:
        if self.must_take and self.min_mw is not None:
            raise ValueError("give either must_take or min_mw")
        require_order(self, "min_mw", "capacity_mw")
        require_order(self, "min_mw", "forecast_mw")
        return self
