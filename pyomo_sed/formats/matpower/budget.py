"""One budget for all the time and memory that reading a file may take."""

from dataclasses import dataclass

from pyomo_sed.formats.matpower.statements import CodeError

# The unit is one number that is stored, copied or computed: 8 bytes, and a few nanoseconds.
# The largest public case, of 82,000 buses, takes about two thirds of the budget.
BUDGET = 30_000_000
# What the steps that run in Python cost in that unit.
PER_MARK = 5  # a bracket, a quote, a comment or the end of a row
PER_TOKEN = 50
PER_ROW = 50  # of a table that becomes components
PER_SUBSCRIPT = 4  # each is checked and sorted


class OverBudgetError(CodeError):
    """Stops the reading, even where the value that was being computed is never used."""


@dataclass
class Budget:
    left: int = BUDGET

    def spend(self, amount: float) -> None:
        """Pay for work before doing it."""
        if not amount <= self.left:
            raise OverBudgetError(
                f"reading it takes more than the limit of {BUDGET:,} values computed or stored"
            )
        self.left -= int(amount)
