"""Bare ports and a declared attenuation in a guided run."""

import pytest

import vnacal
from helpers import KIT

SETUP = vnacal.Setup(kit=KIT, method="one-path", sweep=vnacal.Sweep(1e8, 9e9, 21), bare=True, isolation=False)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_exchange_shows_before_the_thru_and_can_be_redone():
    with vnacal.connect("sim", kit=KIT) as vna, vnacal.Run(SETUP, analyzer=vna) as run:
        assert [(step.kind, step.optional) for step in run.steps[:2]] == [("bare", True), ("reflect", False)]
        for connected in ("bare", "short", "open", "load"):
            vna.attach(connected)
            review = run.measure()
        assert "exchanged" in review.problems[0]
        assert [step.standard for step in review.suspects] == ["open_male", "short_male"]
        run.redo(*review.suspects)
        while step := run.next_step:
            vna.attach(step.standard)
            run.measure()
        assert run.finish().calibration.findings == ()


def test_the_step_can_be_skipped():
    result = vnacal.calibrate(SETUP.changed(address="sim"), lambda step: "skip" if step.kind == "bare" else None)
    assert "bare" not in result.calibration.measurements


def test_solve_takes_both_from_the_runs_folder(cli):
    sweep = ("--start", "1GHz", "--stop", "2GHz", "--points", 11)
    status, out, _ = cli("calibrate", "sim", "--kit", "ideal", *sweep, "--bare", "--attenuation", "2:-20", "--yes")
    again = cli("solve", "solt", "bench-run", "--kit", "ideal", "-o", "again.vcal")[1]
    assert status == 0 and all("20 dB of gain" in text and "bare port 2" in text for text in (out, again))


def test_attenuation_in_a_set_up_file(tmp_path):
    (tmp_path / "a.toml").write_text('kit = "ideal"\nattenuation = { 2 = 40 }\n')
    assert vnacal.load_setup("a.toml").attenuation == {2: 40}
    (tmp_path / "a.toml").write_text('kit = "ideal"\nattenuation = { 3 = 40 }\n')
    with pytest.raises(vnacal.FileError, match=r"line 2.*port 3"):
        vnacal.load_setup("a.toml")
