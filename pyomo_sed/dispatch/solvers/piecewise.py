"""Quadratic costs as straight segments, for solvers that take only linear models."""

import numpy as np

from pyomo_sed.dispatch.schedules import is_online
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case, DcLine, Generator

SEGMENTS = 30


def with_piecewise_costs(case: Case) -> Case:
    """A copy with chords in place of each quadratic cost, or the case itself if it has none."""
    change = {
        kind: {
            unit.id: {"cost": {"points": _chords(unit).tolist()}}
            for unit in units
            if _is_curved(unit)
        }
        for kind, units in (("generators", case.generators), ("dc_lines", case.dc_lines))
    }
    return case.derive(change=change) if any(change.values()) else case


def overstatement(case: Case, output_mw: Floats) -> float:
    """By how much the chords overstate the cost of the generators' and DC lines' outputs."""
    excess = 0.0
    units: list[Generator | DcLine] = [*case.generators, *case.dc_lines]
    for unit, mw in zip(units, output_mw.T, strict=True):
        if _is_curved(unit):
            running = [isinstance(unit, DcLine) or is_online(unit, t) for t in range(case.periods)]
            excess += (np.interp(mw, *_chords(unit).T) - _rate(unit, mw))[running].sum()
    return case.period_hours * excess


def _is_curved(unit: Generator | DcLine) -> bool:
    return bool(unit.cost and unit.cost.quadratic) and getattr(unit, "in_service", True)


def _chords(unit: Generator | DcLine) -> Floats:
    mw = np.linspace(unit.p_min_mw, max(unit.p_max_mw, unit.p_min_mw + 1e-2), SEGMENTS + 1)
    return np.column_stack([mw, _rate(unit, mw)])


def _rate(unit: Generator | DcLine, mw: Floats) -> Floats:
    assert unit.cost is not None
    return unit.cost.constant + unit.cost.linear * mw + unit.cost.quadratic * mw**2
