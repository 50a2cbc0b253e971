import gzip

import pytest

from pyomo_sed.errors import InputError
from pyomo_sed.files import atomic_path, read_text, write_atomically


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "text").write_bytes(f"Nysted Rødsand{line_end}5 °C{line_end}".encode(encoding))
    assert read_text(tmp_path / "text") == "Nysted Rødsand\n5 °C\n"


def test_the_size_limit_holds_after_unpacking(tmp_path):
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"0" * 3 * 1024**2))
    with pytest.raises(InputError, match="larger than the limit of 2 MB"):
        read_text(tmp_path / "big.gz", max_bytes=2 * 1024**2)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomically(tmp_path / "kept.txt", "old")
    with (
        pytest.raises(InputError, match=r"kept\.txt: cannot be written: No space"),
        atomic_path(tmp_path / "kept.txt") as scratch,
    ):
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.txt", "old")]
