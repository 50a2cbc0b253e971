"""A dispatch in a folder: `dispatch.json`, its tables as CSV, and `report.html`."""

import contextlib
import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyomo_sed.dispatch.result import PRICE_TABLES, Dispatch, demand_mw, has_prices, table_values
from pyomo_sed.files import PathLike, write_atomically
from pyomo_sed.report import dispatch_figures, dispatch_supply_figures, dispatch_totals
from pyomo_sed.report.drawing import MOST_BARS, largest
from pyomo_sed.report.page import write_page
from pyomo_sed.spreadsheet import write_csv

DISPATCH_FILE = "dispatch.json"


def write_dispatch(dispatch: Dispatch, folder: PathLike) -> Path:
    """Write the files, and return the page's path."""
    data, case = dispatch.to_dict(), dispatch.case
    write_atomically(Path(folder) / DISPATCH_FILE, json.dumps(data, allow_nan=False) + "\n")
    return write_page(
        "dispatch.html",
        folder,
        dispatch=dispatch,
        case=case,
        tables=_write_tables(data, Path(folder), case.periods),
        figures=dispatch_figures,
        values=functools.partial(table_values, dispatch),
        mwh=functools.partial(dispatch_totals.energy_mwh, dispatch),
        load_mw=demand_mw(dispatch).sum(axis=1),
        supply=dispatch_supply_figures,
        fuels=dispatch_totals.fuel_members(case),
        starts=dispatch_totals.starts(dispatch),
        accounts=data["unit_accounts"],
        lines=dispatch_totals.line_use(dispatch),
        buses=has_prices(dispatch) and dispatch_totals.extreme_prices(dispatch),
        largest=largest,
        most=MOST_BARS,
    )


def _write_tables(data: Mapping[str, Any], folder: Path, periods: int) -> list[str]:
    """Periods down and ids across. An empty table gets no file, nor keeps an earlier one."""
    written = []
    for name, table in data.items():
        if not isinstance(table, dict) and name not in PRICE_TABLES:
            continue
        path = folder / f"{name}.csv"
        if not table:
            _remove_stale(path)
            continue
        if name == "reserves_mw":
            held = (
                [period, reserve, unit, mw]
                for reserve, units in table.items()
                for unit, by_period in units.items()
                for period, mw in enumerate(by_period)
            )
            write_csv(path, ["period", "reserve", "generator", "held_mw"], held)
        elif name == "unit_accounts":
            dollars = (by_unit.values() for by_unit in table.values())
            write_csv(path, ["generator", *table], zip(table["cost"], *dollars, strict=True))
        else:
            write_csv(path, ["period", *table], zip(range(periods), *table.values(), strict=True))
        written.append(path.name)
    return written


def _remove_stale(path: Path) -> None:
    """Only a file that starts as ours do: the user's own `prices.csv` stays."""
    with contextlib.suppress(OSError):
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            ours = file.read(7) == "period,"
        if ours:
            path.unlink()
