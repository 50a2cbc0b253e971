"""The rows of pandapower's tables, under the names that the user gave them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyomo_sed.formats.translation import Ledger
from pyomo_sed.grid.messages import shown


@dataclass(frozen=True)
class Element:
    """One row. `name` is the user's, or else the table's name and the row's index."""

    table: str
    index: int
    name: str
    cells: dict[str, Any]
    ledger: Ledger

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}"

    def number(self, key: str, default: float | None = None) -> float:
        value = self.cells.get(key)
        if default is not None and pd.isna(value):
            return default
        number = float(pd.to_numeric(value, errors="coerce"))
        if pd.isna(number):
            raise self.ledger.error(f"{self.label}: {key} must be a number, not {shown(value)}")
        return number

    def flag(self, key: str, default: bool) -> bool:
        return bool(self.number(key, float(default)))


def elements(net: Any, table: str, ledger: Ledger) -> list[Element]:
    frame = net.get(table)
    if not isinstance(frame, pd.DataFrame):
        return []
    if not frame.index.is_unique:
        raise ledger.error(f"the table {table} has two rows with one index")
    rows = frame.to_dict("records")
    names = [as_name(row.get("name")) for row in rows]
    uses = Counter(names)
    found = []
    for index, name, cells in zip(frame.index, names, rows, strict=True):
        if not name:
            name = str(index) if table == "bus" and str(index) not in uses else f"{table} {index}"
        elif uses[name] > 1:
            name = f"{name} ({table} {index})"
        found.append(Element(table, index, name, cells, ledger))
    return found


def as_name(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else " ".join(str(value).split())
