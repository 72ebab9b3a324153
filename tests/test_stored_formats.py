"""A file of every version of every stored format opens whole. The fixtures are never regenerated."""

import shutil
import zipfile

import numpy as np
import pytest

import vnacal
from helpers import FIXTURES, KIT, F, distance
from vnacal.sim import example_device

V1, V2, V3 = FIXTURES / "v1", FIXTURES / "v2", FIXTURES / "v3"
LEAKAGE = 3e-5  # the version 2 calibration has no isolation step, and the simulator leaks 1e-5


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@pytest.mark.parametrize("name", ["v1/solt", "v1/solr", "v1/low-power", "v2/solt", "v3/sol", "v3/bridge", "v3/moved"])
def test_opening_and_saving_loses_nothing(name, tmp_path):
    path = FIXTURES / f"{name}.vcal"
    assert members(vnacal.load_calibration(path).save(tmp_path / "again.vcal")) == members(path)


@pytest.mark.parametrize("name", ["solt", "solr"])
def test_version_1_calibrations(name):
    cal, raw = vnacal.load_calibration(V1 / f"{name}.vcal"), vnacal.read(V1 / "dut.s2p")
    assert distance(cal.correct(raw), example_device(raw.f)) < 1e-9
    assert (cal.method, cal.provenance.instrument.model, cal.provenance.sweep.points) == (name, "N5227B", 11)
    assert [kit.name for kit in cal.kits] == ["85052B", "Characterised standards"]
    assert cal.uncertainty(raw, V1 / "influences.toml").standard().max() > 1e-4
    assert vnacal.Calibration.from_csv(V1 / "terms.csv").id == vnacal.load_calibration(V1 / "solt.vcal").id


def test_version_1_kit():
    kit = vnacal.load_kit(V1 / "fitted.toml")
    assert distance(kit.response("open", F), KIT.response("open", F)) < 1e-3
    assert len(kit.standards["open"].uncertainty.covariance) == 5


def test_version_1_set_up_and_unfinished_run(tmp_path, monkeypatch):
    shutil.copytree(V1 / "bench-run", tmp_path / "bench-run")
    monkeypatch.chdir(tmp_path)
    asked = []
    result = vnacal.calibrate(V1 / "bench.toml", lambda step: asked.append(step.number))
    assert asked == [3]
    assert result.calibration.findings == ()


@pytest.mark.parametrize(
    ("name", "load"), [("solt.vcal", vnacal.load_calibration), ("terms.csv", vnacal.Calibration.from_csv)]
)
def test_version_2_calibration(name, load):
    failure = "Verification FAILED on ports 1 and 2"
    with pytest.warns(vnacal.CalibrationWarning, match=failure):
        cal = load(V2 / name)
    assert [(each.passed, each.reference, each.band) for each in cal.verifications] == [
        (True, "example", (1e9, 9e9)),
        (False, "other", (1e9, 9e9)),
    ]
    assert (cal.id, cal.record.powers, cal.provenance.instrument.model) == ("f46d36cf4bf2", {1: -30, 2: -15}, "N5227B")
    corrected = cal.correct(V2 / "dut.s2p")
    assert distance(corrected, example_device(cal.frequencies)) < LEAKAGE
    assert f"WARNING: {failure}" in corrected.comments


def test_version_2_sweep():
    record = vnacal.sweep_record(vnacal.read(V2 / "port2.s1p"))
    assert (record.ports, record.port_evidence, record.correction, record.powers) == ((2,), "measured", "raw", {2: -15})
    assert vnacal.sweep_record(vnacal.read(V2 / "dut.s2p").flipped()).ports == (2, 1)


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
def test_version_2_unfinished_run(tmp_path, monkeypatch):
    shutil.copytree(V2 / "bench-run", tmp_path / "bench-run")
    monkeypatch.chdir(tmp_path)
    sweep, asked = vnacal.Sweep(1e9, 9e9, 5, power={1: -30, 2: -15}), []
    setup = vnacal.Setup(address="sim", kit="85052D", sex="male", method="sol", ports=(2,), sweep=sweep)
    cal = vnacal.calibrate(setup, lambda step: asked.append(step.number)).calibration
    assert (asked, cal.findings, cal.record.powers) == ([3], (), {2: -15})


def test_version_3_calibration_and_terms():
    cal = vnacal.load_calibration(V3 / "sol.vcal")
    assert set(cal.measurements) == {"open_male", "short_male", "load_male", "bare"}
    assert cal.problem.attenuation == (3,)
    for each in (cal, vnacal.Calibration.from_csv(V3 / "terms.csv")):
        assert each.verifications[0].covered == vnacal.Coverage(((1e9, 9e9),), (("load", 1), ("reflects", 1)))
        assert (each.id, each.verdict.headline) == (cal.id, "Verified")


def test_version_3_moved_plane():
    cal, raw = vnacal.load_calibration(V3 / "moved.vcal"), vnacal.read(V3 / "moved-dut.s2p")
    expected = example_device(raw.f)
    expected.renormalize([50, 75])
    for each in (cal, vnacal.Calibration.from_csv(V3 / "moved-terms.csv")):
        assert distance(each.correct(raw), expected) < 1e-9
        assert [(move.kind, move.port) for move in each.moves] == [("fixture", 1), ("extension", 2), ("impedance", 2)]
        assert (each.z0, each.verdict.headline) == ((50, 75), "Partly verified")
    # Magnitude alone is uncertain, by 0.002 of the fixture's 0.8.
    np.testing.assert_allclose(
        cal.uncertainty(raw).expanded().magnitude[:, 1, 0], 2 * 0.002 / 0.8 * np.abs(expected.s[:, 1, 0]), rtol=0.1
    )


def test_version_3_run(cli, tmp_path):
    assert cli("solve", "sol", V3 / "bench-run", "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")[0] == 0
    assert vnacal.load_calibration(tmp_path / "a.vcal").problem.attenuation == (3,)


def test_a_calibration_keeps_the_trace_of_its_standards():
    cal = vnacal.load_calibration(V3 / "bridge.vcal")
    assert vnacal.sol(cal.kit, cal.measurements).provenance.parameter == "S21"


@pytest.mark.parametrize("name", ["v3/trl", "v3/sliding"])
def test_lines_and_positions_are_kept(name, tmp_path):
    test_opening_and_saving_loses_nothing(name, tmp_path)
