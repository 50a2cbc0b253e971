"""What a convex model allows and real plant does not: energy burnt in losses, or made by them."""

import numpy as np

from pyomo_sed.dispatch.result import Dispatch, has_prices, table_values
from pyomo_sed.errors import warn
from pyomo_sed.grid.network import Ints
from pyomo_sed.grid.schema import Branch, DcLine

_NOTICED_MW = 1e-3
_NO_PRICE = 1e-5


def cycling(dispatch: Dispatch) -> Ints:
    """The (period, unit) pairs in which storage charges and discharges at once."""
    if not dispatch.case.storage:
        return np.zeros((0, 2), np.intp)
    both_mw = np.minimum(
        table_values(dispatch, "charge_mw"), table_values(dispatch, "discharge_mw")
    )
    return np.argwhere(both_mw > _NOTICED_MW)


def warn_of_cycling(dispatch: Dispatch) -> None:
    """Name each storage unit and DC line whose losses the dispatch misuses."""
    places = cycling(dispatch)
    for unit in np.unique(places[:, 1]):
        periods = ", ".join(map(str, places[places[:, 1] == unit, 0]))
        warn(
            f'storage "{dispatch.case.storage[unit].id}" charges and discharges at once in period '
            f"{periods}: it burns surplus energy in its losses, which a real unit may not do"
        )
    for fault in dc_line_faults(dispatch):
        warn(fault)


def dc_line_faults(dispatch: Dispatch) -> list[str]:
    """Lossy lines that run backwards, or in a ring with other lines."""
    lines, flows_mw = dispatch.case.dc_lines, table_values(dispatch, "dc_flows_mw")
    faults = []
    for line, sent_mw in zip(lines, flows_mw.T, strict=True):
        if not line.loss_fraction:
            continue
        gain_mw = -(line.loss_fraction * sent_mw + line.loss_mw)
        if len(gaining := np.flatnonzero((sent_mw < -_NOTICED_MW) & (line.loss_fraction > 0))):
            outcome = (
                f"creates {dispatch.case.period_hours * gain_mw.clip(min=0).sum():,.4g} MWh"
                if gain_mw.max() > 0
                else "lowers its losses"
            )
            faults.append(
                f'DC line "{line.id}" runs backwards in period {_listed(gaining)}, where its '
                f"loss_fraction {outcome}; give each direction a line of its own with p_min_mw 0"
            )
        forward = np.flatnonzero(sent_mw > _NOTICED_MW).tolist()
        if burning := [t for t in forward if _flows_back(dispatch, t, line.to_bus, line.from_bus)]:
            faults.append(
                f'DC line "{line.id}" carries power that other lines bring back in period '
                f"{_listed(burning)}: it burns surplus energy in its losses, which a real link "
                "may not do"
            )
    return faults


def _flows_back(dispatch: Dispatch, period: int, start: str, end: str) -> bool:
    """Whether lines carry power from one bus to the other, directly or by way of others.

    A ring through AC branches may relieve congestion, so it counts only where power has no value.
    """
    lines: list[DcLine | Branch] = [*dispatch.case.dc_lines]
    flows_mw = table_values(dispatch, "dc_flows_mw")[period]
    bus = [bus.id for bus in dispatch.case.buses].index(start)
    if has_prices(dispatch) and table_values(dispatch, "prices")[period, bus] < _NO_PRICE:
        lines += dispatch.case.branches
        flows_mw = np.r_[flows_mw, table_values(dispatch, "flows_mw")[period]]
    links = [
        (line.from_bus, line.to_bus) if mw > 0 else (line.to_bus, line.from_bus)
        for line, mw in zip(lines, flows_mw, strict=True)
        if abs(mw) > _NOTICED_MW
    ]
    reached = {start}
    while further := {to for sender, to in links if sender in reached} - reached:
        reached |= further
    return end in reached


def _listed(periods: Ints | list[int]) -> str:
    return ", ".join(map(str, periods))
