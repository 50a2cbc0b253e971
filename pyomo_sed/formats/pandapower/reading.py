"""Turns a pandapower network into a one-period case with the cost of pandapower's `rundcopp`."""

from typing import Any

from pyomo_sed.errors import InputError
from pyomo_sed.formats.extras import require_extra
from pyomo_sed.formats.pandapower.files import read_network
from pyomo_sed.formats.pandapower.injections import Injections
from pyomo_sed.formats.pandapower.topology import BASE_MVA, Topology
from pyomo_sed.formats.source import CaseSource, Imported
from pyomo_sed.formats.translation import Ledger
from pyomo_sed.grid.schema import Case


def from_pandapower(net: Any) -> Case:
    """The one-period case with the optimum of `pandapower.rundcopp(net)`. `net` is left as it is.

    Components keep their names. What a case cannot hold is refused by name, and the case's
    `source` says what was assumed and dropped.
    """
    require_extra("pandapower", "pandapower", "reading a pandapower network")
    import pandapower

    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(
            f"a pandapowerNet is needed, not {type(net).__name__}; load_case reads files"
        )
    name = str(net.name or "pandapower network")
    return _as_case(net, Ledger("the pandapower network"), name, "pandapower network").case


def import_case(source: CaseSource) -> Imported:
    ledger, origin = Ledger(source.path), f"pandapower network {source.file_name}"
    return _as_case(read_network(source, ledger), ledger, source.stem, origin)


def _as_case(net: Any, ledger: Ledger, name: str, origin: str) -> Imported:
    topology = Topology(net, ledger)
    injections = Injections(net, topology, ledger)
    values = {
        "name": name,
        "base_mva": BASE_MVA,
        "periods": 1,
        "shedding_cost": None,
        "buses": topology.buses(),
        "branches": topology.branches(),
        "loads": injections.loads(),
        "generators": injections.generators(),
        "dc_lines": injections.dc_lines(),
    }
    ledger.note(
        "Dropped, as in a DC optimal power flow: resistance, reactive power and its costs, "
        "voltages, coordinates and results."
    )
    return ledger.imported(values, origin)
