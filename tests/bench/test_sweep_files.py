"""A run parses each sweep once, and yet never uses one that is not on disk."""

import os

import pytest

import vnacal
from vnacal.bench import Run, Setup, sweep_files


def test_each_sweep_is_parsed_once_until_its_file_changes(tmp_path, monkeypatch):
    parsed, read_data = [], sweep_files.read_data
    monkeypatch.setattr(sweep_files, "read_data", lambda path: parsed.append(path) or read_data(path))
    sweep = vnacal.Sweep(1e9, 2e9, 11)
    with Run(Setup(address="sim", kit="ideal", method="sol", sweep=sweep, output=tmp_path / "a.vcal")) as run:
        while run.next_step:
            assert not run.measure().problems
        first, second, _ = paths = [run.folder / step.file for step in run.steps]
        assert sorted(parsed) == sorted(paths)
        second.write_bytes(first.read_bytes())
        assert run.check().refusal
        second.unlink()
        with pytest.raises(vnacal.FileError, match="no such file"):
            run.sweep_files.read(second)


def test_a_change_shows_although_size_and_time_stay(tmp_path):
    path, files = tmp_path / "a.s1p", sweep_files.SweepFiles()
    for value in (0.25, 0.75):
        path.write_text(f"# Hz S RI R 50\n1 {value} 0\n")
        os.utime(path, (1e9, 1e9))
        assert files.read(path).s.item() == value
