"""Batteries, pumped hydro and reservoirs."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from pyomo_sed.grid.fields import (
    Component,
    Efficiency,
    Id,
    NonNegative,
    NonNegativeByPeriod,
    Number,
    Share,
    as_word,
    require_order,
)
from pyomo_sed.grid.messages import MANY, ONE

_FinalLevel = Annotated[
    Annotated[NonNegative, Tag(ONE)]
    | Annotated[Literal["free", "cyclic"], BeforeValidator(as_word), Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, str) else ONE),
]


class Storage(Component):
    """A store of energy. It ends the horizon at `final_mwh`, or else where it began.

    With a `final_mwh` of "free" it may end anywhere. With "cyclic" the solver chooses one level
    for the start and the end, and `initial_mwh` is unused. Inflow that finds no room is spilled.
    """

    bus: Id
    power_mw: NonNegative
    charge_power_mw: NonNegative | None = None
    energy_mwh: NonNegative
    initial_mwh: NonNegative
    final_mwh: _FinalLevel | None = None
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    self_discharge_per_h: Share = 0.0
    inflow_mw: NonNegativeByPeriod = 0.0
    discharge_cost: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "initial_mwh", "energy_mwh")
        if not isinstance(self.final_mwh, str):
            require_order(self, "final_mwh", "energy_mwh")
        return self
