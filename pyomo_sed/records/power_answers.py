"""What the user says about records of power: which columns, in which unit, of what size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from pyomo_sed.errors import InputError
from pyomo_sed.records.answers import Answers
from pyomo_sed.records.arrays import is_number
from pyomo_sed.records.names import find_name
from pyomo_sed.records.power_units import PowerUnit, named_unit

Columns: TypeAlias = str | Mapping[str, str | Sequence[str]] | Sequence["Columns"] | None
_Value = TypeVar("_Value")
# A value for each series. That under None holds for all the others.
BySeries: TypeAlias = Mapping[str | None, _Value]


@dataclass(frozen=True)
class Ask:
    """A column that the user asked for, and the series that it is to be, if they named one."""

    column: str
    series: str | None = None


@dataclass(frozen=True, kw_only=True)
class PowerAnswers(Answers):
    """The options of `read_records`, checked."""

    asks: tuple[Ask, ...] = ()
    units: BySeries[str] = field(default_factory=dict)
    sizes_mw: BySeries[float] = field(default_factory=dict)
    decimal: str | None = None

    def __post_init__(self) -> None:
        for unit in self.units.values():
            if named_unit(str(unit)) is None:
                raise InputError(
                    "the unit of records is W, kW, MW, GW, kWh, MWh, GWh, share or percent, "
                    f"not {unit!r}"
                )
        for size in self.sizes_mw.values():
            if not (is_number(size) and size > 0):
                raise InputError(f"a recorded plant's size must be above 0 MW, not {size!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is . or , and not {self.decimal!r}")
        super().__post_init__()

    def unit_of(self, *names: str | None) -> PowerUnit | None:
        """The unit that the user gave for a series that goes by any of these names."""
        unit = value_for(self.units, *names)
        return None if unit is None else named_unit(unit)


def by_series(given: _Value | BySeries[_Value] | Mapping[str, _Value] | None) -> BySeries[_Value]:
    """An option that is one value for all series, or a mapping from series to value."""
    if isinstance(given, Mapping):
        return {None if name is None else str(name): value for name, value in given.items()}
    return {} if given is None else {None: given}


def value_for(values: BySeries[_Value], *names: str | None) -> _Value | None:
    """The value for the first of these names that has one, or else that for all series."""
    keys = [key for key in values if key is not None]
    return values.get(next(filter(None, (find_name(name, keys) for name in names if name)), None))


def asks_of(columns: Columns, series: str | None = None) -> tuple[Ask, ...]:
    """The `columns` of `read_records`, in their order."""
    if columns is None:
        return ()
    if isinstance(columns, Mapping):
        return tuple(ask for name, part in columns.items() for ask in asks_of(part, str(name)))
    if isinstance(columns, str) or not hasattr(columns, "__iter__"):
        return (Ask(str(columns), series),)
    return tuple(ask for part in columns for ask in asks_of(part, series))
