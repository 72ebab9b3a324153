"""Files that belong together are replaced together."""

from pathlib import Path

import pytest

from vnacal.errors import FileError
from vnacal.files.output import write_together


def listing(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_all_are_replaced_and_nothing_else_is_left(tmp_path):
    (tmp_path / "a").write_text("old")
    write_together({tmp_path / "a": "new a", tmp_path / "b": b"new b"}, overwrite=True)
    assert listing(tmp_path) == {"a": "new a", "b": "new b"}


def test_one_existing_file_stops_them_all(tmp_path):
    (tmp_path / "b").write_text("old")
    with pytest.raises(FileError, match="already exists"):
        write_together({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert listing(tmp_path) == {"b": "old"}


@pytest.mark.parametrize("locked", ["a", "b", "c"])
def test_a_file_that_cannot_be_replaced_brings_the_old_ones_back(tmp_path, monkeypatch, locked):
    for name in "ac":
        (tmp_path / name).write_text(f"old {name}")
    replace = Path.replace

    def unless_locked(source, target):
        if locked in (source.name, target.name):
            raise PermissionError(13, "in use by another program")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_locked)
    with pytest.raises(FileError, match=f"{locked}: cannot be written: in use"):
        write_together({tmp_path / name: "new" for name in "abc"}, overwrite=True)
    assert listing(tmp_path) == {"a": "old a", "c": "old c"}
