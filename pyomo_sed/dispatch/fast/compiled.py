"""A case's model, ready for many solves. It holds no Pyomo object, so it can go to a worker."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyomo_sed.dispatch.fast.bounds import BoundRows
from pyomo_sed.dispatch.fast.lines import Lines
from pyomo_sed.dispatch.program import Program
from pyomo_sed.grid.network import Floats, Ints
from pyomo_sed.grid.series import Series


def _none() -> Ints:
    return np.zeros(0, np.intp)


@dataclass(frozen=True)
class Compiled:
    """Without `lines`, the program holds the whole network itself, with bus angles.

    `balance_rows` are by period and then island. Each of `link_rows` ties a flow or an angle
    that a user's constraint mentions to the injections; `link_states` has its period and state.
    `switches` are the on, start and stop columns that the solver decides, whole or relaxed.
    """

    program: Program
    lines: Lines | None = None
    balance_rows: Ints = field(default_factory=_none)
    link_rows: Ints = field(default_factory=_none)
    link_states: tuple[Ints, Ints] = field(default_factory=lambda: (_none(), _none()))
    uncertain: tuple[Series, ...] = ()
    switches: Ints = field(default_factory=_none)

    @cached_property
    def bound_rows(self) -> BoundRows:
        return BoundRows(self.program)

    @property
    def commits(self) -> bool:
        """Whether the solver switches whole units."""
        integer = self.program.integer
        return integer is not None and bool(integer[self.switches].any())

    def usual_mw(self, wind_mw: Floats | float) -> Floats:
        """Periods × series: the case's own values, but for this wind at the farms."""
        own_mw = self.program.lower[self.program.input_columns]
        is_wind = [series.kind == "wind" for series in self.uncertain]
        return np.where(is_wind, wind_mw, own_mw) if is_wind else own_mw

    def digest(self) -> bytes:
        """A hash of every number, which tells two customised models apart."""
        program, lines = self.program, self.lines
        arrays = [
            program.linear,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
        ]
        arrays += [np.zeros(0) if program.integer is None else program.integer.astype(float)]
        arrays += [lines.constant_mw.ravel()] if lines else []
        for matrix in (program.matrix, program.hessian(), *([lines.matrix] if lines else [])):
            arrays += [matrix.data, matrix.indices, matrix.indptr]
        return hashlib.sha256(np.r_[program.offset, *arrays].tobytes()).digest()
