"""Standards that are found in a folder by their file names."""

from helpers import KIT, Analyzer, write_all


def test_two_files_that_could_be_one_standard_are_refused(cli, tmp_path):
    sweeps = Analyzer().reflects(KIT)
    load = sweeps.pop("load")
    folder = write_all(tmp_path / "raw", sweeps | {"load_monday": load, "load_tuesday": load})
    status, _, error = cli("solve", "sol", folder, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")
    assert status == 2
    assert "load_monday.s1p and load_tuesday.s1p could both be load" in error
    assert not (tmp_path / "a.vcal").exists()
