"""What a MATPOWER case holds, whether it came as code or as a .mat file."""

from collections.abc import Collection
from dataclasses import dataclass, field

from pyomo_sed.formats.matpower.budget import PER_ROW, Budget
from pyomo_sed.formats.matpower.expressions import Matrix

REQUIRED_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
USED_FIELDS = (*REQUIRED_FIELDS, "dcline", "dclinecost")
# What a version 1 case returns, in order, or leaves as variables.
VERSION_1_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


@dataclass(frozen=True)
class Table:
    """A field's numbers, and the line that each row stands on (0 if the file has no lines)."""

    values: Matrix
    lines: list[int]


@dataclass
class CaseData:
    """The tables that are used, and the first line of each other field."""

    tables: dict[str, Table] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    version: str = "2"

    def pay_for_rows(self, budget: Budget) -> None:
        """Spend what turning the tables into components will take."""
        for name, table in self.tables.items():
            points = table.values.size // 10 if name.endswith("cost") else 0
            budget.spend(PER_ROW * (len(table.values) + points))


def spellings(fields: Collection[str]) -> dict[str, str]:
    """For `version` and each used field, the name under which a case has it.

    MATLAB tells `Bus` from `bus`, and so do we. Only where MATPOWER would find no case at all
    does another letter case stand in.
    """
    found = {name: name for name in (*USED_FIELDS, "version") if name in fields}
    wanted = REQUIRED_FIELDS if "bus" in found else (*USED_FIELDS, "version")
    for name in wanted:
        alike = [other for other in fields if other.lower() == name.lower()]
        if len(alike) == 1:
            found.setdefault(name, alike[0])
    return found
