"""Tables that do not fit in the memory that a process may use."""

import contextlib
import sys

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pyomo_sed as sed

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is free")
READERS = (sed.read_records, sed.read_wind)


@contextlib.contextmanager
def only_free(megabytes):
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    most = psutil.Process().memory_info().vms + megabytes * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.parametrize("read", READERS)
def test_a_huge_csv_is_refused_before_it_is_parsed(tmp_path, read):
    (tmp_path / "long.csv").write_text("time,value\n" + "20200101,5\n" * 3_000_000)
    with only_free(300), pytest.raises(sed.InputError, match=r"rows need about 0\.\d GB of memory"):
        read(tmp_path / "long.csv")


@pytest.mark.parametrize("read", READERS)
def test_parquet_that_unpacks_large_is_refused_and_not_called_damaged(tmp_path, read):
    zeros = pa.array(np.zeros(3_000_000, np.int32))
    pq.write_table(pa.table({"time": zeros, "value": zeros}), tmp_path / "packed.parquet")
    with only_free(300), pytest.raises(sed.InputError, match="3,000,000 rows need about"):
        read(tmp_path / "packed.parquet")
