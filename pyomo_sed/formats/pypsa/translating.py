"""The steps from a network to a case and to records."""

import datetime
from typing import Any

import numpy as np

from pyomo_sed.formats.pypsa.branches import (
    IMPEDANCE_KEYS,
    add_branches,
    add_links,
    with_dependent_values,
)
from pyomo_sed.formats.pypsa.components import Components
from pyomo_sed.formats.pypsa.draft import Draft
from pyomo_sed.formats.pypsa.emissions import Emissions
from pyomo_sed.formats.pypsa.generators import add_generators
from pyomo_sed.formats.pypsa.horizon import horizon_of, require_one_timeline
from pyomo_sed.formats.pypsa.series import as_records, load_profiles, plants
from pyomo_sed.formats.pypsa.storage import add_storage
from pyomo_sed.formats.source import Imported
from pyomo_sed.formats.translation import Ledger, named
from pyomo_sed.records.records import Records

_DESCRIPTIVE = ("Carrier", "LineType", "TransformerType", "Shape", "SubNetwork", "GlobalConstraint")


def as_case(
    network: Any, date: datetime.date | None, ledger: Ledger, name: str, origin: str
) -> Imported:
    horizon = horizon_of(network, date, ledger)
    with with_dependent_values(network, ledger):
        draft, emissions = Draft(network, horizon, ledger), Emissions(network, ledger)
        if not draft.lists["buses"]:
            raise ledger.error("it has no buses")
        _add_loads(draft)
        add_branches(draft)
        add_links(draft)
        add_generators(draft, emissions)
        add_storage(draft, emissions)
        draft.note_priced_lines()
        _account_for_the_rest(draft)
    values: dict[str, Any] = {
        "name": name,
        "periods": horizon.periods,
        "period_hours": horizon.hours,
        "shedding_cost": None,
        "emission_cap_t": emissions.cap_t(horizon),
        **{key: [] for key in ("loads", "branches", "generators")},
    }
    return ledger.imported(values | draft.values | draft.lists, origin)


def records_of(network: Any, ledger: Ledger) -> Records | None:
    require_one_timeline(network, ledger)
    generators, loads = (Components(network, k, slice(None), ledger) for k in ("Generator", "Load"))
    emitting = Emissions(network, ledger).of_carriers(generators) != 0
    offers = plants(generators, generators.size("p_nom"), emitting)
    return as_records(network, list(offers.values()), list(load_profiles(loads).values()), ledger)


def _add_loads(draft: Draft) -> None:
    table, profiles = draft.tables["Load"], {}
    changing = load_profiles(table)
    steady_mw = -table.numbers("sign") * table.series("p_set")[0]
    for at, (name, bus) in enumerate(zip(table.names, table.texts("bus"), strict=True)):
        load = {"id": name, "bus": bus, "mw": steady_mw[at]}
        if profile := changing.get(at):
            profiles[name] = (profile.values_mw[table.rows] / profile.size_mw).tolist()
            load |= {"mw": profile.size_mw, "profile": name}
        draft.lists["loads"].append(load)
    draft.values["profiles"] = profiles


def _account_for_the_rest(draft: Draft) -> None:
    ledger, harmless = draft.ledger, []
    for kind, table in draft.tables.items():
        used = {"Bus": table.static.columns, "Line": IMPEDANCE_KEYS, "Transformer": IMPEDANCE_KEYS}
        if kind == "Link":
            # The other attributes of a commitment mean nothing without it.
            table.refuse(table.flags("committable"), "it is committable")
            used[kind] = [key for key in table.static if _is_idle_on_link(str(key))]
        harmless += table.account_for_the_rest(used.get(kind, ()))
    for kind in sorted(draft.network.all_components - {*draft.tables, *_DESCRIPTIVE}):
        names = Components(draft.network, kind, draft.horizon.rows, ledger).names
        if kind != "ShuntImpedance":
            ledger.refuse(kind, names, "it has no counterpart; describe it with links")
        elif names:
            ledger.note(f"Dropped, as in PyPSA's own optimisation: {named(kind, names)}.")
    others = "".join(f", {key}" for key in np.unique(harmless))
    ledger.note(
        "Dropped, as they change no linear dispatch: losses on lines, reactive power, voltages, "
        f"coordinates, results, other custom columns{others}."
    )


def _is_idle_on_link(key: str) -> bool:
    return key.startswith(("efficiency", "cyclic_delay", "start_up", "shut_down", "stand_by")) or (
        "_time" in key
    )
