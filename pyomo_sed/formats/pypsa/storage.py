"""Storage units and stores, which both become a case's storage."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_sed.formats.pypsa.components import Components, Flags, Floats, once_or_each, scaled
from pyomo_sed.formats.pypsa.draft import Draft, costs_of
from pyomo_sed.formats.pypsa.emissions import Emissions
from pyomo_sed.formats.translation import Ids, named


def add_storage(draft: Draft, emissions: Emissions) -> None:
    ids = Ids()
    for kind, read in (("StorageUnit", _storage_units), ("Store", _stores)):
        if not len(table := draft.tables[kind]):
            continue
        table.refuse(table.numbers("sign") != 1, "sign is not 1")
        levels, stores = read(draft, table)
        if emissions.is_capped:
            emptying = (emissions.of_carriers(table) != 0) & ~levels.cyclic
            table.refuse(emptying, "what it holds counts toward the emission cap")
        for at, (name, store) in enumerate(zip(table.names, stores, strict=True)):
            identifier = ids.claim(name, f"store {name}")
            draft.lists["storage"].append(
                {"id": identifier, **store, **levels.of(at, draft, table)}
            )


@dataclass(frozen=True)
class _Levels:
    """What settles the energy held, by component, in PyPSA's terms."""

    most_mwh: Floats
    initial_mwh: Floats
    final_mwh: Floats
    cyclic: Flags
    loss_per_h: Floats
    inflow_mw: Floats

    def of(self, at: int, draft: Draft, table: Components) -> dict[str, Any]:
        hours, own_hours = draft.horizon.hours, draft.horizon.weight("stores", draft.ledger)
        # If a snapshot is shorter for storage than for the objective, the store must be larger.
        if not np.isclose(stretch := hours / own_hours, 1):
            draft.ledger.note(
                f"Assumed: stored energy is {stretch:g} times PyPSA's, since the "
                "snapshot_weightings of the objective and the stores differ by that much."
            )
        kept = (1 - self.loss_per_h[at]) ** own_hours
        most_mwh, final_mwh = stretch * self.most_mwh[at], stretch * self.final_mwh[at]
        inflow_mw = self.inflow_mw[:, at].copy()
        if self.cyclic[at]:
            initial_mwh = float(np.nan_to_num(final_mwh))
        else:
            # PyPSA's initial level suffers no standing loss in the first snapshot, and ours does.
            wanted_mwh = stretch * self.initial_mwh[at]
            initial_mwh = min(wanted_mwh / kept, most_mwh) if kept else 0.0
            if (missing_mwh := wanted_mwh - kept * initial_mwh) > 1e-12 * wanted_mwh:
                inflow_mw[0] += missing_mwh / hours
                draft.ledger.note(
                    f"Assumed: {named(table.kind, [table.names[at]])} gets {missing_mwh:.6g} MWh "
                    "of its initial level as inflow in the first period."
                )
        open_end = "cyclic" if self.cyclic[at] else "free"
        return {
            "energy_mwh": most_mwh,
            "initial_mwh": initial_mwh,
            "final_mwh": open_end if np.isnan(final_mwh) else final_mwh,
            "self_discharge_per_h": 1 - kept ** (1 / hours)
            if stretch != 1
            else self.loss_per_h[at],
            "inflow_mw": once_or_each(inflow_mw),
        }


def _storage_units(draft: Draft, table: Components) -> tuple[_Levels, list[dict[str, Any]]]:
    size_mw, inflow_mw = table.size("p_nom"), table.series("inflow")
    table.refuse(
        table.series("spill_cost").any(axis=0) & inflow_mw.any(axis=0), "spill_cost is set"
    )
    out_mw = draft.finite(scaled(table.steady("p_max_pu"), size_mw))
    in_mw = draft.finite(scaled(-table.steady("p_min_pu"), size_mw)) + 0.0
    # A reservoir that cannot pump is often written with an efficiency of 0.
    into = np.where(in_mw == 0, 1.0, table.steady("efficiency_store", matters=in_mw != 0))
    out_of, cost = table.steady("efficiency_dispatch"), table.steady("marginal_cost")
    levels = _Levels(
        most_mwh=_finite_mwh(draft, scaled(table.numbers("max_hours"), size_mw)),
        initial_mwh=table.numbers("state_of_charge_initial"),
        final_mwh=_final_mwh(table, "state_of_charge_set"),
        cyclic=table.flags("cyclic_state_of_charge"),
        loss_per_h=_standing_loss(table),
        inflow_mw=inflow_mw,
    )
    return levels, [
        {
            "bus": bus,
            "power_mw": out_mw[at],
            "charge_power_mw": None if in_mw[at] == out_mw[at] else in_mw[at],
            "charge_efficiency": into[at],
            "discharge_efficiency": out_of[at],
            "discharge_cost": cost[at],
        }
        for at, bus in enumerate(table.texts("bus"))
    ]


def _stores(draft: Draft, table: Components) -> tuple[_Levels, list[dict[str, Any]]]:
    size_mwh, loss_per_h = table.size("e_nom"), _standing_loss(table)
    floor_mwh, top_mwh = (
        _finite_mwh(draft, scaled(table.steady(key), size_mwh)) for key in ("e_min_pu", "e_max_pu")
    )
    cyclic, initial_mwh = table.flags("e_cyclic"), table.numbers("e_initial") - floor_mwh
    table.refuse((floor_mwh != 0) & (loss_per_h != 0), "it has both e_min_pu and a standing_loss")
    table.refuse((initial_mwh < 0) & ~cyclic, "e_initial is below e_min_pu")
    if floor_mwh.any():
        names = named("Store", table.among(floor_mwh != 0))
        draft.ledger.note(f"Assumed: the level of {names} is counted from its e_min_pu.")
    levels = _Levels(
        most_mwh=top_mwh - floor_mwh,
        initial_mwh=initial_mwh,
        final_mwh=_final_mwh(table, "e_set") - floor_mwh,
        cyclic=cyclic,
        loss_per_h=loss_per_h,
        inflow_mw=np.zeros((draft.horizon.periods, len(table))),
    )
    # A store has no limit on power, so it gets the power that empties it in one snapshot.
    power_mw = np.maximum(levels.most_mwh, initial_mwh) / draft.horizon.weight(
        "stores", draft.ledger
    )
    return levels, [
        {
            "bus": draft.behind_priced_line(name, bus, (-mw, mw), cost),
            "power_mw": mw,
            "charge_efficiency": 1.0,
            "discharge_efficiency": 1.0,
        }
        for name, bus, mw, cost in zip(
            table.names, table.texts("bus"), power_mw, costs_of(table), strict=True
        )
    ]


def _standing_loss(table: Components) -> Floats:
    loss_per_h = table.steady("standing_loss")
    table.refuse(~((loss_per_h >= 0) & (loss_per_h <= 1)), "standing_loss is not from 0 to 1")
    return np.clip(loss_per_h, 0, 1)


def _final_mwh(table: Components, key: str) -> Floats:
    levels_mwh = table.series(key)
    table.refuse(~np.isnan(levels_mwh[:-1]).all(axis=0), f"{key} is set before the last snapshot")
    return np.asarray(levels_mwh[-1])


def _finite_mwh(draft: Draft, energy_mwh: Floats) -> Floats:
    return draft.finite(energy_mwh, draft.horizon.periods * draft.horizon.hours)
