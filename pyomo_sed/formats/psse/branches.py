"""Lines, transformers and switches as branches, from the tables that powerio gives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_sed.formats.translation import Ledger

Values = dict[str, Any]

# The format's default for a switching device, which powerio does not repeat.
_SWITCH_X_PU = 1e-4


def branches_of(grid: Values, ledger: Ledger) -> Iterator[Values]:
    """Each is named FROM_TO_CIRCUIT, and a winding after its transformer and its number."""
    for line in grid["branches"]:
        extras = line["extras"]
        impedance_pu = _corrected(
            complex(line["r"], line["x"]), line, extras.get("impedance_correction"), ledger
        )
        name = _name(line["from"], line["to"], extras.get("id", "1"))
        yield _branch(name, line["from"], line["to"], impedance_pu.imag, line, ledger)
    for switch in grid["switches"]:
        extras = switch["extras"]
        data = {
            "rate_a": switch.get("thermal_rating"),
            "rate_c": extras.get("psse_rate3"),
            "in_service": switch["closed"],
        }
        name = _name(switch["from"], switch["to"], extras.get("psse_ckt", "1"))
        x_pu = extras.get("psse_xpu", _SWITCH_X_PU)
        yield _branch(name, switch["from"], switch["to"], x_pu, data, ledger)
    for transformer in three_winding_transformers(grid):
        yield from _windings(transformer, ledger)


def three_winding_transformers(grid: Values) -> list[Values]:
    """powerio wraps those of which one winding is out of service."""
    return [transformer.get("value", transformer) for transformer in grid["transformers_3w"]]


def star_id(transformer: Values) -> str:
    """The id of the bus at which the three windings meet."""
    buses = [winding["bus"] for winding in transformer["windings"]]
    return _name(*buses, transformer["extras"].get("id", "1"))


def _windings(transformer: Values, ledger: Ledger) -> Iterator[Values]:
    # powerio gives the impedances between windings 1-2, 2-3 and 3-1 on the system's base.
    between = [complex(pair["r"], pair["x"]) for pair in transformer["z"]]
    extras, star = transformer["extras"], star_id(transformer)
    tables = extras.get("impedance_correction") or [None] * 3
    closed = extras.get("winding_in_service") or [True] * 3
    for at, winding in enumerate(transformer["windings"]):
        own_pu = (between[at] + between[at - 1] - between[at - 2]) / 2
        x_pu = _corrected(own_pu, winding, tables[at], ledger).imag
        data = winding | {"in_service": transformer["in_service"] and closed[at]}
        yield _branch(f"{star}_w{at + 1}", winding["bus"], star, x_pu, data, ledger)


def _corrected(
    impedance_pu: complex, data: Values, table: Values | None, ledger: Ledger
) -> complex:
    """The impedance at the transformer's present angle or ratio, if a table makes it vary."""
    if not table:
        return impedance_pu
    ledger.note("Assumed: impedance correction tables apply at the stated angles and ratios.")
    setting = data["shift"] if table["variable"] == "angle" else data["tap"]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in table["points"]]
    settings = [point["value"] for point in table["points"]]
    return impedance_pu * complex(np.interp(setting, settings, factors))


def _branch(name: str, start: Any, end: Any, x_pu: float, data: Values, ledger: Ledger) -> Values:
    rating_mw, emergency_mw = data["rate_a"] or None, data["rate_c"] or 0
    control = data.get("control") or {}
    if control.get("enabled") and "active" in control["mode"].split("_") and data["in_service"]:
        ledger.note("Assumed: a phase shifter that controls its flow keeps its stated angle.")
    return {
        "id": name,
        "from_bus": str(start),
        "to_bus": str(end),
        "x_pu": x_pu,
        "tap": data.get("tap") or 1.0,
        "shift_deg": data.get("shift", 0.0),
        "rating_mw": rating_mw,
        "emergency_rating_mw": emergency_mw if emergency_mw > (rating_mw or 0) else None,
        "in_service": data["in_service"],
    }


def _name(*parts: Any) -> str:
    return "_".join(str(part).strip() for part in parts)
