"""The tables of RTS-GMLC's SourceData folder as a case, still without any day's series."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from pyomo_sed.formats.component_table import TableRow
from pyomo_sed.formats.rts_gmlc import units
from pyomo_sed.formats.rts_gmlc.year import NAME

NOTES = (
    "Dropped: the concentrating solar plant (CSP) and the synchronous condensers.",
    "Assumed: shedding costs 5,000 $/MWh, and surplus and reserve shortfall 1,000.",
    "Assumed: units start and stop at their minimum output, their first hour's state is free, "
    "and they emit CO₂ at their full-load rate.",
    "Assumed: hydro and rooftop solar must be taken, and only fossil units offer reserve.",
)

# What reserves.csv says, for the copies of the data that lack it: minutes, areas and direction.
_PRODUCTS = {
    "Spin_Up_R1": (10, "1", "up"),
    "Spin_Up_R2": (10, "2", "up"),
    "Spin_Up_R3": (10, "3", "up"),
    "Flex_Up": (20, "1,2,3", "up"),
    "Flex_Down": (20, "1,2,3", "down"),
    "Reg_Up": (5, "1,2,3", "up"),
    "Reg_Down": (5, "1,2,3", "down"),
}
_FOSSIL = "Gas CT,Gas CC,Oil CT,Oil ST,Coal"


def case_values(
    table: Callable[[str], list[TableRow]], with_series: Collection[str]
) -> dict[str, Any]:
    """A case's keys. `table` gives a file's rows, and `with_series` names reserves that vary."""
    buses = table("bus.csv")
    area_of = {row.text("Bus ID"): row.text("Area") for row in buses}

    def of_type(*kinds: str) -> list[TableRow]:
        return [row for row in table("gen.csv") if units.unit_type(row) in kinds]

    committed, loads = of_type(*units.COMMITTED), _loads(buses)
    products = table("reserves.csv") or _published_products(with_series)
    return {
        "name": NAME,
        "source": "RTS-GMLC, by DOE/NREL/Alliance, without its CSP plant and condensers",
        "base_mva": 100,
        "periods": 24,
        "shedding_cost": 5000,
        "surplus_cost": 1000,
        "profiles": {load["profile"]: [1.0] * 24 for load in loads if "profile" in load},
        "buses": [_bus(row) for row in buses],
        "loads": loads,
        "branches": [_branch(row) for row in table("branch.csv")],
        "dc_lines": [_dc_line(row) for row in table("dc_branch.csv")],
        "generators": [units.generator(row) for row in committed],
        "wind_farms": [units.plant(row) for row in of_type("WIND")],
        "renewables": [units.plant(row) for row in of_type(*units.RENEWABLES)],
        "storage": [units.battery(row, table("storage.csv")) for row in of_type("STORAGE")],
        "reserves": [_reserve(row, committed, area_of) for row in products],
    }


def _bus(row: TableRow) -> dict[str, Any]:
    reference = row.text("Bus Type").lower() == "ref"
    return {"id": row.text("Bus ID"), "reference": reference, "area": row.text("Area")}


def _loads(buses: Sequence[TableRow]) -> list[dict[str, Any]]:
    loads: list[dict[str, Any]] = []
    for row in buses:
        bus = row.text("Bus ID")
        if load_mw := row.number("MW Load"):
            loads.append({"id": bus, "bus": bus, "mw": load_mw, "profile": row.text("Area")})
        if shunt_mw := row.number("MW Shunt G", 0):
            loads.append({"id": f"shunt{bus}", "bus": bus, "mw": shunt_mw})
    return loads


def _ends(row: TableRow) -> dict[str, Any]:
    return {"id": row.text("UID"), "from_bus": row.text("From Bus"), "to_bus": row.text("To Bus")}


def _branch(row: TableRow) -> dict[str, Any]:
    return _ends(row) | {
        "x_pu": row.number("X"),
        "tap": row.number("Tr Ratio", 0) or 1.0,
        "rating_mw": row.number("Cont Rating") or None,
        "emergency_rating_mw": row.number("STE Rating", 0) or None,
    }


def _dc_line(row: TableRow) -> dict[str, Any]:
    limit_mw = abs(row.number("MW Load"))
    return _ends(row) | {"p_min_mw": -limit_mw, "p_max_mw": limit_mw}


def _published_products(with_series: Collection[str]) -> list[TableRow]:
    return [
        TableRow(
            "the published reserve products",
            {
                "reserve product": name,
                "timeframe (sec)": str(60 * minutes),
                "eligible regions": areas,
                "eligible device subcategories": _FOSSIL,
                "direction": direction,
            },
        )
        for name, (minutes, areas, direction) in _PRODUCTS.items()
        if name in with_series
    ]


def _reserve(
    row: TableRow, committed: Sequence[TableRow], area_of: dict[str, str]
) -> dict[str, Any]:
    areas, categories = (
        [word.strip() for word in row.text(heading).strip("()").split(",")]
        for heading in ("Eligible Regions", "Eligible Device SubCategories")
    )
    return {
        "id": row.text("Reserve Product"),
        "direction": row.text("Direction"),
        "requirement_mw": row.number("Requirement (MW)", 0),
        "response_minutes": row.number("Timeframe (sec)") / 60,
        "shortfall_cost": 1000,
        "day_ahead_only": row.text("Reserve Product").lower().startswith("flex"),
        "offers": [
            {"generator": unit.text("GEN UID")}
            for unit in committed
            if unit.text("Category") in categories and area_of.get(unit.text("Bus ID")) in areas
        ],
    }
