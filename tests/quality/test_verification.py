"""The rule that passes a sweep, and what a pass covers."""

import json

import numpy as np
import pytest
from scipy import stats

import decisions
import vnacal
from helpers import KIT, Analyzer, F, line, network
from vnacal.quality.acceptance import limits_for


@pytest.mark.parametrize(("points", "parameters"), [(1, 1), (9, 4), (1601, 2)])
def test_the_limits_are_quantiles_of_chi_squared(points, parameters):
    shares = np.array([0.04 / parameters, 0.01 / parameters / points])
    np.testing.assert_allclose(limits_for(points, parameters), np.sqrt(stats.chi2.isf(shares, 2)) / 2.45)


@pytest.mark.parametrize("points", [1, 9, 201])
@pytest.mark.parametrize("common", [0, 0.5, 0.9, 1])
def test_the_risk_holds_for_any_correlation(points, common):
    random, trials = np.random.default_rng(0), 3000
    shared, own = (decisions.circular(random, trials, count, 2, 2) for count in (1, points))
    errors = np.abs(common**0.5 * shared + (1 - common) ** 0.5 * own) / 2.45
    limits = limits_for(points, 4)
    assert np.mean([not limits.allow(error) for error in errors]) <= 0.05
    assert np.mean([not limits.allow(3 * error) for error in errors]) > 0.8


@pytest.mark.parametrize("sources", decisions.SOURCES)
def test_a_whole_bench(sources):
    assert decisions.failure_rate(60, 9, 2, sources, times=1) <= 0.05
    assert decisions.failure_rate(60, 9, 2, sources, times=3) > 0.8


@pytest.fixture
def vna():
    return Analyzer()


def passes(cal, vna, device, port=None, points=slice(None), tolerance=0.01):
    raw = vna.measure(device, port or 1)
    outcome = cal.verify(raw, device[points], port=port, tolerance=tolerance)
    assert outcome.passed
    return outcome


def test_a_mismatch_verifies_one_port_whole(vna):
    cal = vnacal.sol(KIT, vna.reflects())
    assert cal.verdict.headline == "Not verified"
    assert str(passes(cal, vna, network(0.1), points=slice(None, None, 2))).startswith("PASS: ")
    assert cal.verdict.headline == "Verified"


@pytest.mark.parametrize(
    ("reflection", "points", "tolerance", "gap"),
    [
        (0.1, slice(0, 1), 0.01, "398.333 MHz to 18 GHz"),
        (0.1, slice(None, None, 60), 0.01, "398.333 MHz to 17.7017 GHz"),
        (0.02, slice(None), 0.01, "a wrong or exchanged open and short on port 1"),
        (-1, slice(None), 0.01, "a poor load on port 1"),
        (0.1, slice(None), 5, "a poor load on port 1, a wrong or exchanged open and short on port 1"),
    ],
)
def test_a_pass_names_what_it_leaves_out(vna, reflection, points, tolerance, gap):
    cal = vnacal.sol(KIT, vna.reflects())
    outcome = passes(cal, vna, network(reflection), points=points, tolerance=tolerance)
    assert outcome.not_covered == (gap,)
    assert str(outcome).startswith("PASS in part only")
    assert cal.verdict.headline == "Partly verified"
    assert f"Not covered: {gap}." in cal.correct(vna.measure(network(0.3))).comments


def test_a_matched_load_passes_an_exchange_and_says_that_it_would(vna):
    sweeps = vna.reflects()
    cal = vnacal.sol(KIT, sweeps | {"open": sweeps["short"], "short": sweeps["open"]})
    passes(cal, vna, network(0.002))
    assert "exchanged open and short" in cal.verdict.reason.partition("Not covered")[2]


def test_passes_add_up_and_are_stored(vna, tmp_path):
    cal = vnacal.solt(KIT, vna.standards())
    passes(cal, vna, network(0.1), port=1)
    passes(cal, vna, network(0.2), port=2, points=slice(0, 31))
    gaps = cal.verdict.reason.partition("Not covered: ")[2]
    assert "open and short on port 2 at 9.34833 GHz to 18 GHz" in gaps and "thru from ports 1 and 2" in gaps
    passes(cal, vna, network(0.2), port=2, points=slice(31, None))
    assert cal.verdict.reason.endswith("Not covered: a wrong thru from ports 1 and 2.")
    passes(cal, vna, line(1e-10, loss=1))
    assert vnacal.load_calibration(cal.save(tmp_path / "a.vcal")).verdict.headline == "Verified"
    assert vnacal.Calibration.from_csv(cal.to_csv(tmp_path / "a.csv")).verdict.headline == "Verified"


def test_one_path_is_covered_by_a_device_turned_round(vna):
    cal = vnacal.one_path(KIT, vna.reflects() | {"thru": vna.forward(KIT.response("thru", F))})
    device = network([[0, 0.5], [0.5, 0.3]])
    cal.verify(vna.forward(device), device, flipped=vna.forward(device.flipped()), tolerance=0.01)
    assert cal.verdict.headline == "Verified"


def test_a_standard_verifies_nothing(vna):
    cal = vnacal.sol(KIT, vna.reflects())
    outcome = passes(cal, vna, KIT.response("open", F))
    assert outcome.covered.errors == () and "one of the standards" in str(outcome)


def test_a_poor_load_measured_again_verifies_nothing():
    vna = Analyzer(noise=1e-4)
    cal = vnacal.sol(KIT, vna.reflects() | {"load": vna.measure(network(0.1))})
    assert cal.verify(vna.measure(network(0.1)), KIT.response("load", F), tolerance=0.01).covered.errors == ()


def test_the_calibrations_own_result_is_no_reference(vna):
    cal, raw = vnacal.sol(KIT, vna.reflects()), vna.measure(network(0.3))
    assert cal.verify(raw, cal.correct(raw), tolerance=0.01).covered.errors == ()


def test_a_small_part_of_the_band_is_not_covered_by_the_whole(vna):
    cal = vnacal.sol(KIT, vna.reflects())
    passes(cal, vna, network(np.where(F > 8.5e9, 0.3, 0.0)))
    assert [part.verdict.headline for part in (cal.crop(2e9), cal.crop(stop=8e9))] == ["Verified", "Partly verified"]


def test_the_report_and_json_say_what_is_not_covered(vna, cli, tmp_path):
    cal = vnacal.solt(KIT, vna.standards())
    unstored = vnacal.verify(cal.correct(vna.measure(network(0.1)), port=1), network(0.1), tolerance=0.01)
    text = vnacal.write_report(tmp_path / "r.html", cal, verification=unstored).read_text("utf-8")
    assert "<strong>Partly verified</strong>" in text
    files = [vnacal.write(tmp_path / f"{n}.s1p", s) for n, s in enumerate([vna.measure(network(0.1), 2), network(0.1)])]
    path = cal.save(tmp_path / "a.vcal")
    status, out, _ = cli("verify", *files, "--cal", path, "--port", 2, "--tolerance", 0.01, "--json")
    assert status == 0 and json.loads(out)["covered"]["errors"] == [["load", 2], ["reflects", 2]]
    assert "Partly verified" in cli("info", path)[1]
