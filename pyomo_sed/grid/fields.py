"""What every part of a case shares: the types of its values, and how its keys are read."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    StringConstraints,
    Tag,
    ValidationError,
    model_validator,
)

from pyomo_sed.errors import InputError
from pyomo_sed.grid.messages import MANY, ONE, explain, quoted, shown, suggestion

# Solvers read larger numbers as infinite, or refuse them.
MAX_MAGNITUDE = 1e12


def as_id(value: Any) -> Any:
    """An id without spaces round it; a number stands for its digits."""
    if isinstance(value, str):
        return value.strip()
    return str(as_whole_number(value)) if _is_number(value) else value


def as_word(value: Any) -> Any:
    """A key or a keyword of the format, in its own spelling."""
    return value.strip().lower() if isinstance(value, str) else value


def as_whole_number(value: Any) -> Any:
    """24.0 and NumPy's 24 as 24."""
    return int(value) if _is_number(value) and value % 1 == 0 else value


def _is_number(value: Any) -> bool:
    return (
        bool(isinstance(value, numbers.Real) and not isinstance(value, bool)) and abs(value) < 1e30
    )


def _one_or_many(value: Any) -> str:
    return MANY if isinstance(value, Iterable) and not isinstance(value, str) else ONE


def _number(**bounds: Any) -> Any:
    return Field(strict=True, allow_inf_nan=False, **{"le": MAX_MAGNITUDE, **bounds})


Id = Annotated[str, StringConstraints(strict=True, min_length=1), BeforeValidator(as_id)]
Text = Annotated[str, StringConstraints(strict=True, min_length=0), BeforeValidator(as_id)]
Number = Annotated[float, _number(ge=-MAX_MAGNITUDE)]
NonNegative = Annotated[float, _number(ge=0)]
Positive = Annotated[float, _number(gt=0)]
Efficiency = Annotated[float, _number(gt=0, le=1)]
ONE_OR_MANY = Discriminator(_one_or_many)
FlagByPeriod = Annotated[
    Annotated[bool, Tag(ONE)] | Annotated[tuple[bool, ...], Tag(MANY)], ONE_OR_MANY
]
NonNegativeByPeriod = Annotated[
    Annotated[NonNegative, Tag(ONE)] | Annotated[tuple[NonNegative, ...], Tag(MANY)], ONE_OR_MANY
]


class FrozenProfiles(Mapping[str, tuple[float, ...]]):
    """A read-only mapping that, unlike `MappingProxyType`, can be hashed and sent to a worker."""

    def __init__(self, profiles: Mapping[str, tuple[float, ...]]) -> None:
        self._profiles = dict(profiles)

    def __getitem__(self, name: str) -> tuple[float, ...]:
        return self._profiles[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._profiles)

    def __len__(self) -> int:
        return len(self._profiles)

    def __hash__(self) -> int:
        return hash(frozenset(self._profiles.items()))

    def __repr__(self) -> str:
        return repr(self._profiles)


def _with_distinct_names(profiles: Any) -> Any:
    if not isinstance(profiles, Mapping):
        return profiles
    named = {}
    for name, multipliers in profiles.items():
        if as_id(name) in named:
            raise ValueError(f"the name {shown(as_id(name))} is given twice")
        named[as_id(name)] = multipliers
    return named


Profiles = Annotated[
    Mapping[Id, tuple[Number, ...]],
    BeforeValidator(_with_distinct_names),
    AfterValidator(FrozenProfiles),
    PlainSerializer(lambda profiles: {name: list(row) for name, row in profiles.items()}),
]


class Part(BaseModel):
    """An immutable, validated part of a case. Bad values raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    if not TYPE_CHECKING:  # type checkers derive a better signature from the fields

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise InputError(explain(error, values, type(self).__name__)) from None

        # Unmarked, pydantic would build nested parts through __init__, and lose their place.
        __init__.__pydantic_base_init__ = True

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, given: Any) -> Any:
        return cls.with_known_keys(given) if isinstance(given, Mapping) else given

    @classmethod
    def with_known_keys(cls, given: Mapping[Any, Any]) -> Mapping[str, Any]:
        """The values under the format's own keys, whatever their letter case and outer spaces."""
        known = cls.__pydantic_fields__.keys()
        if given.keys() <= known:
            return given
        values = {}
        for written, value in given.items():
            key = as_word(str(written))
            if key not in known:
                hint = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
                raise InputError(f"unknown key {quoted(str(written))}{hint}")
            if key in values:
                raise InputError(f"the key {quoted(key)} is given twice")
            values[key] = value
        return values

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((key, value) for key, value in self if value != fields[key].default)
