"""The rows of RTS-GMLC's gen.csv as generators, plants and storage."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo_sed.formats.component_table import TableRow

COMMITTED = ("CT", "CC", "STEAM", "NUCLEAR")
# Each type's kind, and whether all its power must be taken.
RENEWABLES = {
    "PV": ("solar", False),
    "RTPV": ("solar", True),
    "HYDRO": ("hydro", True),
    "ROR": ("hydro", True),
}
LEFT_OUT = ("CSP", "SYNC_COND")
UNIT_TYPES = (*COMMITTED, *RENEWABLES, "WIND", "STORAGE", *LEFT_OUT)

_TONNES_PER_POUND = 0.45359237e-3


def unit_type(row: TableRow) -> str:
    if (kind := row.text("Unit Type").upper()) not in UNIT_TYPES:
        raise row.error(f"Unit Type is {kind}, but must be one of {', '.join(UNIT_TYPES)}")
    return kind


def generator(row: TableRow) -> dict[str, Any]:
    """A committed unit, which starts and stops at its minimum output."""
    lowest_mw, ramp_mw_per_h = row.number("PMin MW"), round(60 * row.number("Ramp Rate MW/Min"), 6)
    fuel_price, upkeep = row.number("Fuel Price $/MMBTU"), row.number("VOM", 0)
    burn = _fuel_curve(row)
    points = [(round(mw, 4), round(fuel_price * heat + upkeep * mw, 4)) for mw, heat in burn]
    full_mw, full_heat = burn[-1]
    co2_t_per_h = row.number("Emissions CO2 Lbs/MMBTU", 0) * _TONNES_PER_POUND * full_heat
    return _placed(row) | {
        "fuel": row.text("Fuel"),
        "p_min_mw": lowest_mw,
        "p_max_mw": row.number("PMax MW"),
        "cost": {"points": points} if len(points) > 1 else {"constant": points[0][1]},
        "ramp_up_mw_per_h": ramp_mw_per_h,
        "ramp_down_mw_per_h": ramp_mw_per_h,
        "startup_mw": lowest_mw,
        "shutdown_mw": lowest_mw,
        "emission_t_per_mwh": round(co2_t_per_h / full_mw, 6) if full_mw else 0.0,
        "forced_outage_rate": row.number("FOR", 0) or None,
        "mean_repair_h": row.number("MTTR Hr", 0) or None,
        "commitment": _commitment(row),
    }


def plant(row: TableRow) -> dict[str, Any]:
    """A wind farm or another renewable, without its forecast."""
    values = _placed(row) | {"capacity_mw": row.number("PMax MW")}
    if unit_type(row) in RENEWABLES:
        values["kind"], values["must_take"] = RENEWABLES[unit_type(row)]
    return values


def battery(row: TableRow, reservoirs: Sequence[TableRow]) -> dict[str, Any]:
    """A storage unit, whose energy is that of its head reservoir in storage.csv."""
    heads = {r.text("GEN UID"): r for r in reservoirs if r.text("position").lower() == "head"}
    if (head := heads.get(row.text("GEN UID"))) is None:
        raise row.error(f"storage.csv has no head reservoir for {row.text('GEN UID')}")
    power_mw, charge_mw = row.number("PMax MW"), row.number("Pump Load MW")
    one_way = round(math.sqrt(max(row.number("Storage Roundtrip Efficiency"), 0) / 100), 6)
    return _placed(row) | {
        "power_mw": power_mw,
        "charge_power_mw": None if charge_mw == power_mw else charge_mw,
        "energy_mwh": round(1000 * head.number("Max Volume GWh"), 6),
        "initial_mwh": round(1000 * head.number("Initial Volume GWh"), 6),
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
    }


def _placed(row: TableRow) -> dict[str, Any]:
    return {"id": row.text("GEN UID"), "bus": row.text("Bus ID")}


def _fuel_curve(row: TableRow) -> list[tuple[float, float]]:
    """Pairs of MW and MMBTU/h, from heat rates in BTU/kWh."""
    size_mw = row.number("PMax MW")
    first_mw = size_mw * row.number("Output_pct_0")
    curve = [(first_mw, first_mw * row.number("HR_avg_0") / 1000)]
    while row.has(f"Output_pct_{len(curve)}") and row.number(f"Output_pct_{len(curve)}"):
        (last_mw, heat), mw = curve[-1], size_mw * row.number(f"Output_pct_{len(curve)}")
        curve.append((mw, heat + (mw - last_mw) * row.number(f"HR_incr_{len(curve)}") / 1000))
    return curve


def _commitment(row: TableRow) -> dict[str, Any]:
    down_h = math.ceil(row.number("Min Down Time Hr"))
    times = {"min_up_h": math.ceil(row.number("Min Up Time Hr")), "min_down_h": down_h}
    if unit_type(row) == "NUCLEAR":
        return times | {"must_run": True}
    # A colder start replaces a warmer one that the minimum down time rules out.
    cost_from_h: dict[float, float] = {}
    for state in ("Hot", "Warm", "Cold"):
        hours = down_h if state == "Hot" else max(row.number(f"Start Time {state} Hr"), down_h)
        fuel_cost = row.number(f"Start Heat {state} MBTU") * row.number("Fuel Price $/MMBTU")
        cost_from_h[hours] = round(fuel_cost + row.number("Non Fuel Start Cost $", 0), 4)
    return times | {
        "startup_cost": list(cost_from_h.items()),
        "shutdown_cost": row.number("Non Fuel Shutdown Cost $", 0),
        "fast_start": unit_type(row) == "CT",
    }
