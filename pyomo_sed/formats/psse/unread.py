"""The sections that powerio does not read: refused if they move active power, and else noted."""

from pyomo_sed.formats.psse.sections import Sections
from pyomo_sed.formats.translation import Ledger

_LABELS = ("MULTI-SECTION LINE", "ZONE", "OWNER", "SWITCHED SHUNT", "SYSTEM-WIDE")
_LINES_OF_A_VSC = 3


def account_for_unread(sections: Sections, ledger: Ledger) -> None:
    records = sections.records
    by_hand = "it is not read; take it out of service, and add it to the converted case's"

    def account(kind: str, name: str, in_service: bool, cause: str) -> None:
        if in_service:
            ledger.refuse(kind, [name], cause)
        else:
            ledger.drop(kind, name, "out of service")

    for line in records["VSC DC LINE"][::_LINES_OF_A_VSC]:
        account("VSC DC line", line.field(0), line.field(1) != "0", f"{by_hand} dc_lines")
    rest = records["MULTI-TERMINAL DC"]
    while rest:
        line, sizes = rest[0], [rest[0].field(at) for at in (1, 2, 3)]
        in_service = line.field(4, "0") != "0"
        account("multi-terminal DC line", line.field(0), in_service, f"{by_hand} dc_lines")
        rest = rest[1 + sum(int(size) for size in sizes if size.isdecimal()) :]
    for line in records["FACTS DEVICE"]:
        if line.field(2, "0") == "0":
            ledger.drop("FACTS device", line.field(0), "which gives only reactive power")
        else:
            account(
                "series FACTS device", line.field(0), line.field(3) != "0", f"{by_hand} branches"
            )
    for line in records["INDUCTION MACHINE"]:
        name = f"{line.field(0)}_{line.field(1, '1')}"
        account("induction machine", name, line.field(2) != "0", f"{by_hand} loads")
    for line in records["GNE"][:1]:
        ledger.refuse("GNE device", [line.field(0)], "its model is the user's own code; remove it")
    if records["SUBSTATION"]:
        ledger.warn(
            "the nodes and switches inside substations are not read, so each bus is whole, and "
            "equipment is in service as its own record says"
        )
    if records["AREA"] or records["INTER-AREA TRANSFER"]:
        ledger.note("Dropped: scheduled interchanges between areas; the dispatch chooses them.")
    if labels := [name.lower() for name in _LABELS if records.get(name)]:
        ledger.note(f"Dropped, as they change no DC dispatch: the {', '.join(labels)} data.")
