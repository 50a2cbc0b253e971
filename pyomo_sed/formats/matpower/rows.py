"""The rows of MATPOWER's tables, read by column name, with errors that name the line."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import ValidationError

from pyomo_sed.formats.matpower.case_data import CaseData
from pyomo_sed.formats.matpower.columns import CONSTANTS, DC_LINE_COLUMNS
from pyomo_sed.formats.matpower.statements import CodeError
from pyomo_sed.grid.fields import Part
from pyomo_sed.grid.messages import explain, shown
from pyomo_sed.grid.schema import Cost

AnyPart = TypeVar("AnyPart", bound=Part)

# The last column that a DC optimal power flow needs.
_WIDTHS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}


@dataclass(slots=True)
class Row:
    table: str
    number: int
    line: int
    values: list[float]
    columns: Mapping[str, int]

    def __getitem__(self, column: str) -> float:
        """The value in a column; 0 in an optional column that the table leaves out."""
        index = self.columns[column] - 1
        value = self.values[index] if index < len(self.values) else 0.0
        if math.isnan(value):
            raise self.error(f"{column} is NaN")
        return value

    def bus(self, column: str) -> str:
        """The id of the bus whose number is in a column."""
        number = self[column]
        if not number.is_integer() or not 0 <= number < 2**53:
            raise self.error(f"{column} must be a bus number, not {shown(number)}")
        return str(int(number))

    def error(self, cause: str) -> CodeError:
        return CodeError(f"mpc.{self.table} row {self.number}: {cause}", self.line)

    def build(self, kind: type[AnyPart], **values: Any) -> AnyPart:
        """A part of the case, made from this row's values."""
        try:
            return kind.model_validate(values)
        except ValidationError as error:
            cause = explain(error, {}, f"mpc.{self.table} row {self.number}")
            raise CodeError(cause, self.line) from None


def rows_of(data: CaseData, name: str) -> Iterator[Row]:
    """The rows of a table, numbered from 1; none if the file does not have it."""
    table = data.tables.get(name)
    if table is None or not table.values.size:
        return
    if (width := table.values.shape[1]) < _WIDTHS[name]:
        cause = f"mpc.{name} needs at least {_WIDTHS[name]} columns, but has {width}"
        raise CodeError(cause, table.lines[0])
    columns = DC_LINE_COLUMNS if name == "dcline" else CONSTANTS
    used = table.values if name.endswith("cost") else table.values[:, : max(columns.values())]
    for index, values in enumerate(used):
        yield Row(name, index + 1, table.lines[index], values.tolist(), columns)


def cost_of(row: Row, only_mw: float | None = None) -> Cost:
    """The cost in a row of gencost or dclinecost. A unit with no range has `only_mw`."""
    model, count = row["MODEL"], row["NCOST"]
    if model not in (CONSTANTS["PW_LINEAR"], CONSTANTS["POLYNOMIAL"]):
        raise row.error(f"MODEL must be 1 (piecewise linear) or 2 (polynomial), not {shown(model)}")
    if not count.is_integer() or count < 0:
        raise row.error(f"NCOST must be a whole number, not {shown(count)}")
    piecewise = model == CONSTANTS["PW_LINEAR"]
    needed = int(count) * (2 if piecewise else 1)
    numbers = row.values[CONSTANTS["COST"] - 1 :][:needed]
    if len(numbers) < needed:
        raise row.error(f"NCOST is {shown(count)}, but only {len(numbers)} values follow it")
    try:
        return _curve(row, numbers) if piecewise else _polynomial(row, numbers)
    except CodeError:
        if only_mw is None:
            raise
    # With one possible output, the cost's shape is of no account.
    if piecewise:
        return row.build(Cost, constant=_highest_line(_points(numbers), only_mw))
    return row.build(Cost, constant=functools.reduce(lambda s, c: s * only_mw + c, numbers, 0.0))


def _points(numbers: list[float]) -> list[tuple[float, float]]:
    """The points, once each."""
    return [point for point, _ in itertools.groupby(zip(numbers[::2], numbers[1::2], strict=True))]


def _curve(row: Row, numbers: list[float]) -> Cost:
    return row.build(Cost, points=_points(numbers))


def _highest_line(points: list[tuple[float, float]], output_mw: float) -> float:
    """MATPOWER's cost at an output, or the points' own where no two of them make a line."""
    on_lines = [
        cost + (next_cost - cost) * (output_mw - mw) / (next_mw - mw)
        for (mw, cost), (next_mw, next_cost) in itertools.pairwise(points)
        if next_mw != mw
    ]
    return max(on_lines or [cost for _, cost in points], default=0.0)


def _polynomial(row: Row, numbers: list[float]) -> Cost:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *numbers]
    if any(higher):
        raise row.error("the cost is cubic or higher; give a quadratic or piecewise-linear one")
    return row.build(Cost, constant=constant, linear=linear, quadratic=quadratic)
