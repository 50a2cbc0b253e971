"""A RAW file's sections, told apart as the format defines: by their order, each ending in a 0.

powerio goes by the comments after those zeros, and passes over the data without a word if they
are missing. It is therefore handed the sections again, under the comments that it knows.
"""

import re
from dataclasses import dataclass

from pyomo_sed.formats.translation import Ledger

VERSIONS = range(32, 36)

# In their order: the name, and a word by which a comment may announce the section.
_SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM.WIDE",
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED",
    "GENERATOR": "GENERATOR",
    "BRANCH": "BRANCH",
    "SYSTEM SWITCHING DEVICE": "SYSTEM SWITCHING",
    "TRANSFORMER": "TRANSFORMER DATA",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "TWO.TERMINAL",
    "VSC DC LINE": "VSC|VOLTAGE SOURCE",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMPEDANCE",
    "MULTI-TERMINAL DC": "MULTI.TERMINAL",
    "MULTI-SECTION LINE": "MULTI.SECTION",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.AREA",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS",
    "SWITCHED SHUNT": "SWITCHED",
    "GNE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
    "SUBSTATION": "SUBSTATION",
}
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE")
_FOR_POWERIO = (*list(_SECTIONS)[1:10], "IMPEDANCE CORRECTION")
_END = re.compile(r"\s*0[\s,]*(/.*|END\b.*)?", re.IGNORECASE)
_DATA = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/])*""")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,]*)\s*,?""")
# A minus before a branch's second bus only marks the metered end.
_METERED = re.compile(r"^(\s*\d+[\s,]+)-")


@dataclass(frozen=True)
class Record:
    """One line of data."""

    line: int
    text: str

    @property
    def fields(self) -> list[str]:
        return [field.strip("'\"").strip() for field in _FIELD.findall(self.text)]

    def field(self, at: int, default: str = "") -> str:
        return "".join(self.fields[at : at + 1]) or default


class Sections:
    """The version, and each section's lines."""

    def __init__(self, text: str, ledger: Ledger) -> None:
        numbered = enumerate(text.split("\n"), 1)
        lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
        while lines and not lines[0][1].strip():
            del lines[0]
        if not lines:
            raise ledger.error("the file is empty")
        self._header = _record(*lines[0])
        self.version = _version(self._header, ledger)
        self.records: dict[str, list[Record]] = {
            name: [] for name in _SECTIONS if self.version >= 34 or name not in _SINCE_34
        }
        self._split([(number, line) for number, line in lines[3:] if line.strip()], ledger)

    def _split(self, lines: list[tuple[int, str]], ledger: Ledger) -> None:
        names = list(self.records)
        if lines and re.match(r"\s*[1-9]", lines[0][1]):
            names = names[names.index("BUS") :]
        for number, line in lines:
            if line.strip().upper().startswith("Q") and _record(number, line).field(0) in "Qq":
                return
            if not _END.fullmatch(line):
                if (record := _record(number, line)).text:
                    self.records[names[0]].append(record)
            elif len(names) > 1:  # substations, which come last, have zeros of their own
                # Some writers leave a section out, and say so in the comment.
                said = (n for n in names[1:] if re.search(f"(?i)BEGIN +({_SECTIONS[n]})", line))
                names = names[names.index(next(said, names[1])) :]
        if "SWITCHED SHUNT" in names:
            raise ledger.error(
                f"it ends in the {names[0].lower()} data without a Q, so it may have been cut short"
            )

    def for_powerio(self) -> str:
        """The sections that powerio reads, each announced by its comment."""
        lines, last = [self._header.text, "", ""], "SYSTEM-WIDE"
        for name in (name for name in _FOR_POWERIO if name in self.records):
            if name != "BUS" or self.version >= 34:
                lines.append(f"0 / END OF {last} DATA, BEGIN {name} DATA")
            texts, last = [record.text for record in self.records[name]], name
            lines += [_METERED.sub(r"\1", text) for text in texts] if name == "BRANCH" else texts
        return "\n".join([*lines, f"0 / END OF {last} DATA", "Q", ""])

    def line_with(self, field: str) -> int | None:
        """The first line that powerio reads and that has this field."""
        records = (record for name in _FOR_POWERIO for record in self.records.get(name, ()))
        return next((r.line for r in records if field in r.text and field in r.fields), None)


def _record(number: int, line: str) -> Record:
    return Record(number, _DATA.findall(line)[0].strip())


def _version(header: Record, ledger: Ledger) -> int:
    change, version = header.field(0, "0"), header.field(2).removesuffix(".0")
    if change not in ("0", "1"):
        raise ledger.error(f"line {header.line}: this is not a PSS/E RAW file, which begins with 0")
    if change == "1":
        raise ledger.error("it holds changes to another case (IC is 1); save the whole case")
    if version not in map(str, VERSIONS):
        stated = f"it is of version {version[:20]}" if version else "it states no version"
        raise ledger.error(
            f"{stated}, and RAW {VERSIONS[0]} to {VERSIONS[-1]} are read; save it as one of those"
        )
    return int(version)
