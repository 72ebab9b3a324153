import pytest

import vnacal
from vnacal.files.archive import Archive, pack, unpack


def test_versions_are_read_up_to_the_newest_known(tmp_path):
    path = tmp_path / "a.vcal"
    path.write_bytes(pack(Archive({"format": "test", "version": 2})))
    assert unpack(path, "test", 2).manifest["version"] == unpack(path, "test", 3).manifest["version"] == 2
    with pytest.raises(vnacal.FileError, match="has format version 2, and this vnacal reads up to 1"):
        unpack(path, "test", 1)
