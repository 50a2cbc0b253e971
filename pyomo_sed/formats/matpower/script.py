"""Follows a case file's statements to the tables that it defines.

Assignments and simple arithmetic are evaluated. Any other code that could change a table
stops the reading: a grid that is silently wrong would be worse than none.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from pyomo_sed.formats.matpower.columns import CONSTANTS, INDEX_FUNCTIONS
from pyomo_sed.formats.matpower.expressions import Expression, Indices, Matrix, Workspace
from pyomo_sed.formats.matpower.literals import is_literal, read_literal
from pyomo_sed.formats.matpower.statements import (
    CodeError,
    Statement,
    count_lines,
    split_statements,
)

USED_FIELDS = ("basemva", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")

_NAME = r"[A-Za-z]\w*+"
_ASSIGNMENT = re.compile(rf"({_NAME}(?:\.{_NAME})*+)\s*+([({{][^=]*+)?=(?!=)\s*+(.*)", re.DOTALL)
_COLUMN_NAMES = re.compile(r"\[([\w\s,~]*+)\]\s*=\s*(idx_\w+)(?:\(\))?")
_FUNCTION = re.compile(rf"function\s*+(?:\[\s*+)?({_NAME})\s*+\]?\s*+=", re.IGNORECASE)
_FIRST_WORD = re.compile(rf"{_NAME}|")
_HARMLESS = {"clc", "disp", "display", "format", "fprintf", "printf", "warning"}
_BLOCKS = {"if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect"}
_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_ADVICE = "load the case in MATPOWER and write it out with savecase"


@dataclass(frozen=True)
class Table:
    """A field's numbers, and the line that each row stands on."""

    values: Matrix
    lines: list[int]


@dataclass
class CaseData:
    """What a file defines. Fields are named in lower case; `others` has the line of each."""

    tables: dict[str, Table] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    version: str = "2"


@dataclass
class _Block:
    """An open `if`: whether its present arm is followed, and whether any arm has been."""

    line: int
    active: bool
    settled: bool


def read_case_data(text: str) -> CaseData:
    """The fields that the text leaves in its case. Raises `CodeError`, with the line."""
    script = _Script()
    with np.errstate(all="ignore"):
        for statement in split_statements(text):
            try:
                if not script.follow(statement):
                    return script.data
            except RecursionError:
                raise CodeError("the expression is nested too deeply", statement.line) from None
            except CodeError as error:
                if error.line:
                    raise
                raise _refusal(statement, error) from None
    if script.blocks:
        raise CodeError("this block has no end; is the file cut short?", script.blocks[-1].line)
    return script.data


def _refusal(statement: Statement, error: CodeError) -> CodeError:
    code = " ".join(statement.text[:200].split())
    code = code if len(code) <= 60 else code[:60] + "…"
    cause = f"`{code}` may change the data, and cannot be evaluated: {error}"
    return CodeError(f"{cause}. Remove it, or {_ADVICE}", statement.line)


class _Script:
    def __init__(self) -> None:
        self.data = CaseData()
        self.blocks: list[_Block] = []
        self._workspace = Workspace()
        self._in_function = False

    def follow(self, statement: Statement) -> bool:
        """Take one statement into account. False once the case's function is over."""
        word = _FIRST_WORD.findall(statement.text[:100])[0].lower()
        active = not self.blocks or self.blocks[-1].active
        if word == "function":
            return self._begin_function(statement)
        if word in _ENDS and not self.blocks and not self._in_function:
            raise CodeError("this end closes nothing", statement.line)
        if word in _ENDS:
            return bool(self.blocks and self.blocks.pop())
        if word == "if" or (word in _BLOCKS and not active):
            chosen = active and self._holds(statement.text[len(word) :])
            self.blocks.append(_Block(statement.line, chosen, settled=chosen or not active))
        elif word in ("else", "elseif") and self.blocks:
            return self._next_arm(word, Statement(statement.line, statement.text[len(word) :]))
        elif active and word == "return":
            return False
        elif active:
            self._evaluate(statement, word)
        return True

    def _begin_function(self, statement: Statement) -> bool:
        if self._in_function or self.data.tables:
            return False
        header = _FUNCTION.match(statement.text)
        if not header:
            cause = f"a version 2 case's function returns one structure, mpc; {_ADVICE}"
            raise CodeError(cause, statement.line)
        self._workspace.structure, self._in_function = header[1], True
        return True

    def _holds(self, condition: str) -> bool:
        value = Expression(condition, self._workspace).value()
        if np.isnan(value).any():
            raise CodeError("the condition is NaN")
        return bool(value.size and value.all())

    def _next_arm(self, word: str, rest: Statement) -> bool:
        block = self.blocks[-1]
        block.active = not block.settled and (word == "else" or self._holds(rest.text))
        block.settled |= block.active
        if word == "else" and rest.text:
            return self.follow(Statement(rest.line, rest.text.strip()))
        return True

    def _evaluate(self, statement: Statement, word: str) -> None:
        if word in _BLOCKS:
            raise CodeError(f"{word} blocks are not followed")
        if assignment := _ASSIGNMENT.fullmatch(statement.text):
            self._assign(statement, assignment)
        elif word == "define_constants":
            self._define(CONSTANTS)
        elif (call := _COLUMN_NAMES.fullmatch(statement.text)) and call[2] in INDEX_FUNCTIONS:
            names = call[1].replace(",", " ").split()
            self._define(dict(zip(names, INDEX_FUNCTIONS[call[2]].values(), strict=False)))
        elif word not in _HARMLESS and not (word == "clear" and not self._workspace.values):
            raise CodeError("it is not an assignment")

    def _define(self, numbers: dict[str, int]) -> None:
        for name, number in numbers.items():
            self._workspace.values[name] = np.array([[float(number)]])

    def _assign(self, statement: Statement, assignment: re.Match[str]) -> None:
        name, subscripts, right = assignment.groups()
        key = self._workspace.key(name)
        field_name = key.split(".")[1] if key.startswith(".") else None
        if key == ".":
            self._replace_case(subscripts, right)
            return
        if key == ".version":
            self.data.version = right.strip("'")
            return
        if field_name and field_name not in USED_FIELDS and right != "[]":
            self.data.others.setdefault(field_name, statement.line)
        line = statement.line + count_lines(statement.text, 0, assignment.start(3))
        whole_key = f".{field_name}" if field_name else key.partition(".")[0]
        try:
            if key != whole_key:
                raise CodeError("structures other than the case are not followed")
            table = self._value_of(right, line)
            if subscripts:
                table = self._edited(name, subscripts, table, deleting=right == "[]", line=line)
        except CodeError as error:
            if field_name in USED_FIELDS:
                raise
            # Harmless, unless a table is later computed from it.
            self._workspace.values[whole_key] = error if error.line else _refusal(statement, error)
            return
        self._workspace.values[key] = table.values
        if field_name in USED_FIELDS:
            self.data.tables[field_name] = table

    def _replace_case(self, subscripts: str | None, right: str) -> None:
        call = "".join(right.split()).lower()
        starts_empty = call in ("struct", "struct()", "[]") and not self.data.tables
        dc_lines_on = call == f"toggle_dcline({self._workspace.structure.lower()},'on')"
        if subscripts or not (starts_empty or dc_lines_on):
            raise CodeError("it replaces the whole case")

    def _value_of(self, text: str, line: int) -> Table:
        if is_literal(text):
            return Table(*read_literal(text, line, self._workspace))
        if text.startswith("{"):
            raise CodeError("a cell array holds no table")
        values = Expression(text, self._workspace).value()
        return Table(values, [line] * len(values))

    def _edited(
        self, name: str, subscripts: str, new: Table, *, deleting: bool, line: int
    ) -> Table:
        old = self._workspace.get(name)
        known = self.data.tables.get(self._workspace.key(name)[1:]) if "." in name else None
        lines = known.lines if known else [line] * len(old)
        rows, columns = Expression(subscripts, self._workspace).subscripts(old.shape)
        if deleting:
            if not subscripts.replace(" ", "").endswith(",:)") or (rows >= len(old)).any():
                raise CodeError("only whole rows that exist can be deleted")
            self._workspace.reserve(old.size)
            return Table(np.delete(old, rows, axis=0), np.delete(lines, rows).tolist())
        values = self._with_block(old, rows, columns, new.values)
        return Table(values, lines + [line] * (len(values) - len(old)))

    def _with_block(self, old: Matrix, rows: Indices, columns: Indices, block: Matrix) -> Matrix:
        shape = (rows.size, columns.size)
        if block.size != 1 and np.squeeze(block).shape != tuple(n for n in shape if n != 1):
            raise CodeError("the two sides differ in size")
        # As in MATLAB, a subscript beyond the end makes the table grow, with zeros.
        height = max(old.shape[0], int(rows.max(initial=-1)) + 1)
        width = max(old.shape[1], int(columns.max(initial=-1)) + 1)
        self._workspace.reserve(shape[0] * shape[1] + height * width - old.size + old.size // 100)
        values = np.zeros((height, width))
        values[: old.shape[0], : old.shape[1]] = old
        values[np.ix_(rows, columns)] = block.item() if block.size == 1 else block.reshape(shape)
        return values
