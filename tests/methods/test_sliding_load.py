"""The sliding load, on an analyzer that scikit-rf simulates."""

import json
import zipfile

import numpy as np
import pytest
from skrf.network import two_port_reflect

import vnacal
from helpers import FIXTURES, Analyzer, distance, network, one_port_kit, random_device, write_all
from vnacal.sim import example_device, sliding_load

F = np.linspace(0.5e9, 26e9, 52)
KIT = vnacal.load_kit("85052B", sex="male")
OWN = one_port_kit(open={"type": "open"}, short={"type": "short"}, load={"type": "load", "sliding": True})
PLACES = (0, 0.0105, 0.0123, 0.0163, 0.0198, 0.0332)
quiet = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


def element(place, size=0.05, f=F, z0=50):
    return network(size * np.exp(0.3j - 4j * np.pi * f * place / 3e8), f, z0)


def sweeps(vna, kit=KIT, places=PLACES, size=0.05):
    lowband = {"load_lowband": vna.measure(network(0, vna.f))} if kit is KIT else {}
    positions = [vna.measure(element(place, size, vna.f, vna.z0)) for place in places]
    return vna.reflects(kit, ["open", "short"]) | lowband | {"load": vnacal.Positions(positions)}


def error(cal, vna):
    device = network(0.4 + 0.3j, vna.f, vna.z0)
    return distance(cal.correct(vna.measure(device)), device)


def checks(cal):
    return [item.check for item in cal.findings]


@pytest.mark.parametrize("size", [0.002, 0.05, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_exact_although_the_centre_is_not_the_directivity(size, seed):
    vna = Analyzer(seed, F, rough=True)
    cal = vnacal.sol(KIT, sweeps(vna, size=size))
    assert error(cal, vna) < 1e-11
    lowband, sliding = cal.problem.reflects[0][2:]
    assert (F[lowband.band].max(), F[sliding.band].min()) == (3e9, 3.5e9)
    assert np.abs(sliding.circle.centre - cal.terms.forward.directivity)[sliding.band].max() > 1e-8


def test_at_75_ohm_with_a_fourth_standard():
    extra = {"offset_short": {"type": "short", "delay": 9e-12}}
    kit, vna = OWN.changed(z0=75, standards={**OWN.standards, **extra}), Analyzer(1, F[6:], 75)
    assert error(vnacal.sol(kit, sweeps(vna, kit) | vna.reflects(kit, extra)), vna) < 1e-11


def test_two_ports_with_a_sliding_load_on_both_or_on_one(tmp_path):
    vna = Analyzer(2, F, rough=True)
    given, device = vna.standards((KIT, KIT)), random_device(vna.random, F)
    both = [vna.measure(two_port_reflect(element(place), element(place + 1e-3, 0.03))) for place in PLACES]
    given["load_lowband"] = given["load"]
    for load in (vnacal.Positions(both), (given["load"], vnacal.Positions([each.s22 for each in both[:5]]))):
        cal = vnacal.solt(KIT, given | {"load": load})
        assert distance(cal.correct(vna.measure(device)), device) < 1e-11
        assert vnacal.solt(KIT, cal.measurements).id == cal.id
    text = vnacal.write_report(tmp_path / "report.html", cal).read_text("utf-8")
    assert "5 positions, element up to 0.03" in text


@quiet
def test_bunching_is_reported_where_it_is():
    f = np.linspace(4e9, 26e9, 89)
    vna = Analyzer(0, f, noise=1e-6)
    # Even steps of 10.1 mm are half a wavelength near 15 GHz, and a quarter near 7.4 and 22.3 GHz.
    cal = vnacal.sol(OWN, sweeps(vna, OWN, np.arange(5) * 0.0101))
    assert checks(cal) == ["positions"]
    assert "another position" in cal.findings[0].advice
    assert checks(cal.crop(14e9, 16e9)) == ["positions"]
    assert checks(cal.crop(9e9, 13e9)) == []


@quiet
def test_an_element_that_was_not_moved_or_a_stray_sweep():
    vna = Analyzer(0, F[6:], noise=1e-5)
    for count in (3, 6):
        assert checks(vnacal.sol(OWN, sweeps(vna, OWN, [0.01] * count))) == ["sliding"]
    given = sweeps(vna, OWN)
    stray = vnacal.Positions([*given["load"].sweeps, vna.measure(element(0, 0, vna.f))])
    assert checks(vnacal.sol(OWN, given | {"load": stray})) == ["sliding"]


def test_refusals():
    vna = Analyzer(0, F)
    given = sweeps(vna)
    one = given["load"].sweeps[0]
    for action, message in [
        (lambda: vnacal.Positions([one, one]), "at least 3"),
        (lambda: vnacal.Positions(one), "list of sweeps"),
        (lambda: vnacal.sol(KIT, given | {"load": vnacal.Positions([one] * 4)}), "describe no circle"),
        (lambda: vnacal.sol(KIT, given | {"load": None, "load_sliding": one}), "needs at least 3 positions"),
        (lambda: vnacal.sol(KIT, given | {"load_lowband": None}), "load_lowband_male or load_male is missing"),
        (lambda: vnacal.sol(KIT, given | {"open": given["load"]}), "positions are given for 'open'"),
        (lambda: vnacal.sol("ideal", given | {"load_lowband": None}), "has no sliding load"),
        (lambda: vnacal.Standard(type="load", sliding=True, resistance=49), "that slides"),
        (lambda: vnacal.Standard(type="short", sliding=True), "for a load"),
    ]:
        with pytest.raises(vnacal.Error, match=message):
            action()


@pytest.mark.filterwarnings("ignore:Frequency values")
@quiet
def test_scatter_and_noise_in_the_budget_agree_with_monte_carlo():
    # Each of the trials is a point of a sweep at one frequency.
    vna = Analyzer(3, np.full(4000, 5e9))
    given, raw = sweeps(vna, OWN, [0, 0.003, 0.007, 0.01, 0.015]), vna.measure(network(0.1, vna.f))
    vna.noise = 2e-5
    cal = vnacal.sol(OWN, given | {"load": sweeps(vna, OWN, [0, 0.003, 0.007, 0.01, 0.015])["load"]})
    results = cal.correct(raw).s[:, 0, 0]
    expected = np.cov(results.real, results.imag)
    stated = cal.uncertainty(raw).contributions["scatter of the sliding load"].mean(axis=0)[0, 0]
    assert np.abs(stated - expected).max() < 0.07 * expected.max()
    cal, raw = vnacal.sol(OWN, sweeps(vna, OWN, [0, 0.004, 0.01])), vna.measure(network(0.1, vna.f))
    budget, results = cal.uncertainty(raw, vnacal.Influences(noise={"floor": 2e-5})), cal.correct(raw).s[:, 0, 0]
    expected = np.cov(results.real, results.imag)
    assert np.abs(budget.covariance.mean(axis=0)[0, 0] - expected).max() < 0.07 * expected.max()
    assert "scatter of load (three positions show none)" in budget.omitted


def test_without_the_sliding_load_the_file_is_of_version_1(tmp_path):
    given = Analyzer(0, F).reflects(KIT)
    cal = vnacal.sol(KIT, given | {"load_lowband": given["load"]})
    with zipfile.ZipFile(cal.save(tmp_path / "a.vcal")) as archive:
        (manifest,) = (name for name in archive.namelist() if name.endswith(".json"))
        assert json.loads(archive.read(manifest))["version"] == 1
        assert b"sliding = " not in archive.read("kit1/kit.toml")


@pytest.mark.parametrize("pattern", ["sliding_{}", "Slide{}_p1", "load_pos{}", "SlidingLoad male {}"])
def test_solve_finds_the_positions(pattern, cli, tmp_path):
    vna = Analyzer(0, F)
    given = sweeps(vna)
    write_all(tmp_path, {pattern.format(n): sweep for n, sweep in enumerate(given.pop("load").sweeps, 1)} | given)
    command = ["solve", "sol", tmp_path, "--kit", "85052B", "--sex", "male", "-o"]
    status, out, err = cli(*command, tmp_path / "a.vcal")
    assert (status, "6 positions" in out, "not used" in err) == (0, True, False)
    assert error(vnacal.load_calibration(tmp_path / "a.vcal"), vna) < 1e-11
    write_all(tmp_path, dict.fromkeys(["load", "slide_tuner"], given["load_lowband"]))
    assert "not used: load.s1p, slide_tuner.s1p" in cli(*command, tmp_path / "c.vcal")[2]
    named = [f"--sliding=1:{tmp_path / pattern.format(n)}.s1p" for n in range(1, 6)]
    assert "5 positions" in cli(*command, tmp_path / "b.vcal", *named)[1]


def test_guided_run_of_two_ports(cli, tmp_path):
    sweep = [
        "--start",
        "1GHz",
        "--stop",
        "18GHz",
        "--points",
        18,
        "--kit",
        "85054B",
        "--sex",
        "male",
        "--sex",
        "female",
    ]
    assert cli("calibrate", "sim", *sweep, "--sliding", "--yes", "-o", tmp_path / "a.vcal")[0] == 0
    assert cli("solve", "solt", tmp_path / "a-run", *sweep[6:], "-o", tmp_path / "b.vcal")[0] == 0
    cal = vnacal.load_calibration(tmp_path / "a.vcal")
    assert vnacal.load_calibration(tmp_path / "b.vcal").id == cal.id
    with vnacal.connect("sim") as vna:
        vna.configure(vnacal.Sweep(1e9, 18e9, 18))
        assert distance(cal.correct(vna.measure()), example_device(cal.frequencies)) < 1e-3


def test_a_run_asks_for_another_position(tmp_path):
    setup = vnacal.Setup(method="sol", kit=KIT, sliding=True, sweep=vnacal.Sweep(4e9, 8e9, 9), output=tmp_path / "a")
    asked = []
    with vnacal.connect("sim", kit=KIT) as vna:

        def prompt(step):
            asked.append(step.position)
            place = 0.012 if step.spare else 0.0008 * (step.position or 0)
            vna.attach(sliding_load(place) if step.position else step.standard, 1)

        result = vnacal.calibrate(setup, prompt, analyzer=vna, review=lambda *_: "redo")
    assert asked == [None, None, 1, 2, 3, 4, 5, 6, 7]
    assert result.calibration.findings == ()


def test_the_stored_fixture():
    cal, raw = vnacal.load_calibration(FIXTURES / "v3/sliding.vcal"), vnacal.read(FIXTURES / "v3/sliding-dut.s1p")
    assert np.abs(cal.correct(raw).s - 0.5).max() < 1e-3
    assert vnacal.sol(cal.kit, cal.measurements).id == cal.id
    assert "scatter of the sliding load" in cal.uncertainty(raw).contributions


@pytest.mark.parametrize("band", [("--start", "5GHz"), ("--stop", "2.5GHz")])
def test_part_of_a_runs_band_leaves_out_the_load_that_serves_elsewhere(cli, tmp_path, band):
    kit, sweep = ["--kit", "85052B", "--sex", "male"], ["--start", "1GHz", "--stop", "12GHz", "--points", 23]
    assert (
        cli("calibrate", "sim", "--method", "sol", "--sliding", *kit, *sweep, "--yes", "-o", tmp_path / "a.vcal")[0]
        == 0
    )
    assert cli("solve", "sol", tmp_path / "a-run", *kit, *band, "-o", tmp_path / "b.vcal")[0] == 0
    whole, part = (vnacal.load_calibration(tmp_path / name) for name in ("a.vcal", "b.vcal"))
    assert vnacal.compare(whole.crop(*part.frequencies[[0, -1]]), part).worst_change < 1e-9
