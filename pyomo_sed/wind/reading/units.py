"""The unit of a speed, from wherever the file states it."""

import re

import numpy as np

from pyomo_sed.records.labels import METRES_PER_SECOND, Kind, Unit, speed_unit
from pyomo_sed.records.names import listed
from pyomo_sed.records.table import Table, distinct_texts
from pyomo_sed.wind.reading.answers import WindAnswers
from pyomo_sed.wind.reading.services import unit_is_in_doubt

# In running text, short forms may mean anything, unless "in" or a bracket leads to them.
_SHORT_FORMS = re.compile(r"\b(?:ms|mps|fps)\b|(?<![(\[])(?<!\bin )\bk[nt]\b|(?-i:kN)", re.I)


def find_unit(table: Table, columns: tuple[str, ...], answers: WindAnswers) -> Unit | None:
    """From the user, the heading, a column of units, or the remarks round the table."""
    label, title = table.labels[columns[0]], " and ".join(columns)
    if answers.unit or label.unit:
        return speed_unit(answers.unit) if answers.unit else label.unit
    lines = _SHORT_FORMS.sub("", table.preamble).splitlines()
    stated = _units_by_row(table, columns[0]) or set(filter(None, map(speed_unit, lines)))
    odd = re.search(r"(?i)[(\[]\s*[a-z]+/[a-z]+\s*[)\]]", title)
    scale = {"bft", "beaufort"} & set(label.words)
    # A file's name is a reason to ask, but too weak to convert by.
    hinted = speed_unit(_SHORT_FORMS.sub("", table.stem)) not in (None, METRES_PER_SECOND)
    if (
        len(stated) > 1
        or odd
        or scale
        or (not stated and (hinted or unit_is_in_doubt(table, title)))
    ):
        raise table.error(
            f"the unit of {title} is unclear; say --read-as unit=m/s, km/h, knots or mph"
        )
    return stated.pop() if stated else None


def _units_by_row(table: Table, speed_column: str) -> set[Unit]:
    """What columns of units say on the rows that hold this speed."""
    stated: set[Unit] = set()
    for column, label in table.labels.items():
        if label.kind is Kind.UNIT:
            measured = np.isfinite(table.numbers(speed_column)[0])
            texts = distinct_texts(table.cells[column][measured])[1]
            stated.update(filter(None, (speed_unit(text, whole=True) for text in texts)))
    if len(stated) > 1:
        names = listed(sorted(unit.name for unit in stated))
        raise table.error(
            f"the rows of {speed_column} are in several units ({names}); give each its own file"
        )
    return stated
