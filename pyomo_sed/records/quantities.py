"""Telling power and load from the weather, prices and wind speeds that stand beside them."""

import re

from pyomo_sed.records.columns import holds_measurements
from pyomo_sed.records.labels import NOT_POWER, STATISTICS, Kind, vocabulary
from pyomo_sed.records.power_units import unit_in_heading
from pyomo_sed.records.table import Table

_MONEY = vocabulary("price prices rrp lmp lbmp cost eur usd gbp")
_NOT_A_SERIES = NOT_POWER | _MONEY | vocabulary("ptid installed bulb cloud")
# A heading that ends in one of these is a name, whatever comes first, as in Elevation Solar.
_PLANTS = vocabulary("wind solar pv hydro onshore offshore farm load demand")
_OTHER_COMPONENT = {Kind.EASTWARD: Kind.NORTHWARD, Kind.NORTHWARD: Kind.EASTWARD}


def may_be_power(table: Table, column: str) -> bool:
    """Whether nothing in a column's heading says that it holds another quantity."""
    label = table.labels[column]
    words = set(label.words)
    if words & {"reactive", "mvar", "kvar", "humidity", "rh", "installed"}:
        return False
    if is_plant(table, column):
        return not says_speed(table, column) and not (label.words[0] in _MONEY and len(words) < 3)
    if words & _MONEY:
        return False
    if unit_in_heading(label):
        return True
    if label.kind in (Kind.SITE, Kind.UNIT):
        return label.words[-1].isdecimal() or holds_measurements(table, column)
    return not (says_speed(table, column) or words & _NOT_A_SERIES or label.kind is Kind.TIME)


def is_plant(table: Table, column: str) -> bool:
    """Whether a heading ends in a kind of plant, or in load."""
    return not _PLANTS.isdisjoint(table.labels[column].words[-1:])


def is_statistic(table: Table, column: str) -> bool:
    """Whether a heading names a maximum, a flag or the like."""
    words = set(table.labels[column].words)
    words -= {"max"} if "pu" in words else set()  # PyPSA's p_max_pu
    return bool(words & STATISTICS) and not is_plant(table, column)


def says_speed(table: Table, column: str) -> bool:
    """Whether a heading is that of a wind speed. MS and KN are zones, and U10 may be a unit."""
    label = table.labels[column]
    if label.unit and not re.match(r"(?i)(ms|kn|kts?)(?![^\W_])", label.text):
        return True
    if label.kind is Kind.SPEED:
        return label.words[-1:] == ("wind",) or not is_plant(table, column)
    if label.kind not in _OTHER_COMPONENT:
        return False
    others = [other for other in table.labels.values() if other is not label]
    paired = any(other.kind is _OTHER_COMPONENT[label.kind] for other in others)
    return paired or bool(label.height_m and all(other.kind is not label.kind for other in others))
