"""Turns a PyPSA network into a case with the same optimum, and its time series into records."""

import datetime
from typing import Any

from pyomo_sed.errors import InputError
from pyomo_sed.formats.extras import require_extra
from pyomo_sed.formats.pypsa.files import read_network
from pyomo_sed.formats.pypsa.translating import as_case, records_of
from pyomo_sed.formats.source import CaseSource, Imported, as_date
from pyomo_sed.formats.translation import Ledger
from pyomo_sed.grid.schema import Case
from pyomo_sed.records.records import Records


def from_pypsa(network: Any, *, date: datetime.date | str | None = None) -> Case:
    """The case with the same optimum as a `pypsa.Network`, which is left as it is.

    `date`, such as "2030-01-15", picks one day of the snapshots. What a case cannot hold is
    refused by name, and the case's `source` says what was assumed and dropped.
    """
    ledger = _ledger_for(network)
    day = None if date is None else as_date(date)
    return as_case(network, day, ledger, network.name or "PyPSA network", "PyPSA network").case


def pypsa_records(network: Any) -> Records:
    """The complete days of a `pypsa.Network`'s variable generators and loads.

    They are named as the series of the case from `from_pypsa`, so a study can take them as
    `scenarios=` or `records=`.
    """
    ledger = _ledger_for(network)
    if (records := records_of(network, ledger)) is None:
        raise ledger.error(
            "it has no records: they need time series of loads or of variable generators, on "
            "snapshots that are evenly spaced times and cover a whole day from midnight"
        )
    return records


def import_case(source: CaseSource) -> Imported:
    ledger, origin = Ledger(source.path), f"PyPSA network {source.file_name}"
    return as_case(read_network(source, ledger), source.date, ledger, source.stem, origin)


def import_records(source: CaseSource) -> tuple[Records | None, None]:
    ledger = Ledger(source.path)
    return records_of(read_network(source, ledger), ledger), None


def _ledger_for(network: Any) -> Ledger:
    require_extra("pypsa", "pypsa", "reading a PyPSA network")
    import pypsa

    if not isinstance(network, pypsa.Network):
        raise InputError(
            f"a pypsa.Network is needed, not {type(network).__name__}; load_case reads files"
        )
    return Ledger("the PyPSA network")
