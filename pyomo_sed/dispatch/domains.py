"""Variables whose domain is a set of values, such as {0, 40, 80}, in a form that HiGHS takes."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp

from pyomo_sed.dispatch.program import Label, Program
from pyomo_sed.errors import InputError

CHOICE = "choice of a value"
_MOST_VALUES = 10_000


def listed_values(variable: Any, label: Label) -> list[float] | None:
    """The values that a discrete variable may take, or None if they are plain integers."""
    domain = variable.domain
    if not domain.isfinite() or len(domain) > _MOST_VALUES:
        start, _, step = domain.get_interval()
        if step in (1, -1) and (start is None or start == int(start)):
            return None
        raise InputError(
            f"{label} has a domain that is not an interval, the integers or a set of at most "
            f"{_MOST_VALUES:,} values; write its gaps with an integer variable and constraints"
        )
    values = sorted(map(float, domain))
    is_plain = values and values == list(range(int(values[0]), int(values[0]) + len(values)))
    return None if is_plain else values


def with_choices(program: Program, values: dict[int, list[float]]) -> Program:
    """Each of these columns equals Σ value · choice, over new binary columns that sum to 1."""
    assert program.integer is not None
    count, columns = len(program.linear), np.array(list(values))
    owner = np.repeat(np.arange(len(values)), [len(own) for own in values.values()])
    members = sp.csr_matrix((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    weighted = members.multiply(np.concatenate(list(values.values()))[None, :])
    itself = sp.identity(count, format="csr")[columns]
    integer = np.pad(program.integer, (0, len(owner)), constant_values=True)
    integer[columns] = False
    names = [str(program.columns[j]) for j in columns]
    wider = dataclasses.replace(
        program.with_columns(0.0, 0.0, 1.0, len(owner)),
        integer=integer,
        columns=program.columns + [Label(CHOICE, (names[k],)) for k in owner],
        column_period=np.r_[program.column_period, program.column_period[columns][owner]],
    )
    return wider.with_equalities(
        sp.bmat([[itself, -weighted], [None, members]], "csr"),
        np.repeat([0.0, 1.0], len(values)),
        [Label("domain", (name,)) for name in names] * 2,
    )
