"""A solved dispatch: its cost, and its tables with periods down and components across."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "pyomo-sed-dispatch", 1


@dataclass(frozen=True)
class Table:
    ids: tuple[str, ...]
    values: Floats

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        periods = pd.RangeIndex(len(self.values), name="period")
        return pd.DataFrame(self.values, index=periods, columns=list(self.ids), copy=True)

    def lists(self) -> dict[str, list[float]]:
        return dict(zip(self.ids, (self.values.T + 0.0).tolist(), strict=True))


def _table(name: str, meaning: str) -> Any:
    def frame(dispatch: "Dispatch") -> "pd.DataFrame | None":
        table = dispatch._tables[name]
        return None if table is None else table.frame()

    return property(frame, doc=meaning)


@dataclass(frozen=True, repr=False, eq=False)
class Dispatch:
    """The optimal dispatch of one horizon, with its `cost` in $.

    `wind_gradient` is the cost's change per MW more on offer, periods × farms. It and every table
    of prices are None if the model has integer variables.
    """

    case: Case
    cost: float
    wind_gradient: Floats | None
    _tables: Mapping[str, Table | None]
    _reserves: Mapping[str, Table]

    status = "optimal"

    generation_mw = _table("generation_mw", "Output by generator.")
    flows_mw = _table("flows_mw", "Flow by branch, from `from_bus` to `to_bus`.")
    prices = _table("prices", "$/MWh by bus: what one more MWh of load would cost.")
    energy_prices = _table("energy_prices", "$/MWh by bus: the price at its island's reference.")
    congestion_prices = _table("congestion_prices", "$/MWh by bus: the rest of its price.")
    line_shadow_prices = _table("line_shadow_prices", "$/MWh saved by one more MW of limit.")
    congestion_rent = _table("congestion_rent", "$ by branch: shadow price times energy at limit.")
    wind_offer_mw = _table("wind_offer_mw", "Wind on offer by farm.")
    wind_used_mw = _table("wind_used_mw", "Wind taken by farm.")
    curtailment_mw = _table("curtailment_mw", "Wind left unused by farm.")
    shedding_mw = _table("shedding_mw", "Load shed by bus.")
    charge_mw = _table("charge_mw", "Power drawn by storage unit.")
    discharge_mw = _table("discharge_mw", "Power given by storage unit.")
    stored_mwh = _table("stored_mwh", "Energy at the end of each period by storage unit.")
    dc_flows_mw = _table("dc_flows_mw", "Power sent by DC line.")
    reserve_prices = _table("reserve_prices", "$ per MW and hour by reserve.")
    reserve_shortfall_mw = _table("reserve_shortfall_mw", "Unmet requirement by reserve.")

    @property
    def reserves_mw(self) -> "dict[str, pd.DataFrame]":
        """For each reserve, what each generator holds."""
        return {reserve: table.frame() for reserve, table in self._reserves.items()}

    @property
    def shed_mwh(self) -> float:
        return self.case.period_hours * float(table_values(self, "shedding_mw").sum())

    @property
    def curtailed_mwh(self) -> float:
        return self.case.period_hours * float(table_values(self, "curtailment_mw").sum())

    @property
    def emissions_t(self) -> float:
        rates = [unit.emission_t_per_mwh for unit in self.case.generators]
        energy_mwh = self.case.period_hours * table_values(self, "generation_mw").sum(axis=0)
        return float(energy_mwh @ rates)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, with each table as {id: one value per period}."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "case": self.case.name,
            "status": self.status,
            "cost": self.cost,
            "shed_mwh": self.shed_mwh,
            "curtailed_mwh": self.curtailed_mwh,
            "emissions_t": self.emissions_t,
            **{name: table and table.lists() for name, table in self._tables.items()},
            "reserves_mw": {reserve: table.lists() for reserve, table in self._reserves.items()},
        }

    def __repr__(self) -> str:
        return (
            f"<Dispatch of {self.case.name!r}: ${self.cost:z,.2f}, {self.shed_mwh:z,.1f} MWh shed, "
            f"{self.curtailed_mwh:z,.1f} MWh of wind curtailed>"
        )


def table_values(dispatch: Dispatch, name: str) -> Floats:
    """A table's numbers without pandas, for code that reads thousands of dispatches."""
    table = dispatch._tables[name]
    assert table is not None, "a model with integer variables has no prices"
    return table.values
