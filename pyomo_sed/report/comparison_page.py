"""A comparison in a folder: `comparison.json`, its tables as CSV, and `report.html`."""

import dataclasses
import json
from pathlib import Path

from pyomo_sed.files import PathLike, write_atomically
from pyomo_sed.report import comparison_figures
from pyomo_sed.report.page import write_page
from pyomo_sed.report.spreadsheet import Cell, write_csv
from pyomo_sed.study.comparison import Comparison, Option

COMPARISON_FILE = "comparison.json"
_SAVING_FIGURES = ("mean", "std", "q025", "q500", "q975", "chance_of_gain", "chance_of_loss")


def write_comparison(comparison: Comparison, folder: PathLike) -> Path:
    """Write the files, and return the page's path."""
    folder, options = Path(folder), comparison.options
    summary = json.dumps(comparison.to_dict(), indent=1, allow_nan=False)
    write_atomically(folder / COMPARISON_FILE, summary + "\n")
    rows = [_row(option) for option in options]
    write_csv(folder / "options.csv", list(rows[0]), [list(row.values()) for row in rows])
    for name, table, first in (
        ("option_costs", comparison.costs, 0),
        ("savings", comparison.savings, 1),
    ):
        by_sample = zip(range(comparison.samples), *table[first:].tolist(), strict=True)
        write_csv(folder / f"{name}.csv", ["sample", *(o.name for o in options[first:])], by_sample)
    return write_page("comparison.html", folder, comparison=comparison, figures=comparison_figures)


def _row(option: Option) -> dict[str, Cell]:
    saving = option.saving
    return {
        "option": option.name,
        "chance_cheapest": option.chance_cheapest,
        **{f"cost_{name}": value for name, value in dataclasses.asdict(option.cost).items()},
        **{f"saving_{name}": getattr(saving, name, None) for name in _SAVING_FIGURES},
        "saving_mean_error": saving.errors.mean.total if saving else None,
    }
