"""Constraints that only some components and periods have."""

from typing import Any

import pyomo.environ as pyo

Rows = dict[tuple[Any, ...], Any]


def add_rows(model: pyo.ConcreteModel, name: str, rows: Rows) -> None:
    """A constraint with one row for each key, if there are any."""
    if rows:
        model.add_component(name, pyo.Constraint(pyo.Any))
        constraint = model.component(name)
        for key, row in rows.items():
            constraint[key] = row
