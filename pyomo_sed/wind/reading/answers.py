"""What the user says about wind records where the file itself leaves it open."""

from dataclasses import dataclass

from pyomo_sed.errors import InputError
from pyomo_sed.records.answers import Answers
from pyomo_sed.records.arrays import is_number
from pyomo_sed.records.labels import speed_unit


@dataclass(frozen=True, kw_only=True)
class WindAnswers(Answers):
    """The options of `read_wind`, checked."""

    speed_columns: tuple[str, ...] = ()
    height_m: float = 100
    measured_at_m: float | None = None
    shear: float | None = None
    unit: str | None = None
    power_column: str | None = None

    def __post_init__(self) -> None:
        for height in [self.height_m] + [self.measured_at_m] * (self.measured_at_m is not None):
            if not (height and is_number(height) and height > 0):
                raise InputError(f"the height must be above 0 m, not {height!r}")
        if self.shear is not None and not (is_number(self.shear) and 0 <= self.shear <= 1):
            raise InputError(f"the shear exponent must be from 0 to 1, not {self.shear!r}")
        if self.unit is not None and speed_unit(str(self.unit)) is None:
            raise InputError(f"the unit is m/s, km/h, knots or mph, not {self.unit!r}")
        super().__post_init__()
