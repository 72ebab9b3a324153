"""Sweeps in which a frequency stands twice or more: segments that share an edge, coarse rounding, zero span."""

import warnings

import numpy as np
import pytest
from skrf.frequency import InvalidFrequencyWarning

import vnacal
from helpers import KIT, Analyzer, distance, line, network, random_device, write_all

pytestmark = pytest.mark.filterwarnings("error", "ignore::skrf.frequency.InvalidFrequencyWarning")
EDGE = np.concatenate([np.linspace(1e8, 1e9, 46), np.linspace(1e9, 3e9, 51)])
GRIDS = {"edge": EDGE, "rounded": np.repeat(np.linspace(1e8, 3e9, 30), 3), "zero span": np.full(50, 2.4e9)}


def bench(f, **options):
    """scikit-rf cannot cascade on such a grid, so the sweeps are made a millihertz apart and then labelled."""
    vna = Analyzer(f=f + 1e-3 * np.arange(len(f)), **options)
    return vna, lambda sweep: network(sweep.s, f)


@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("method", ["solt", "solr"])
def test_each_point_is_solved_and_corrected_by_itself(cli, tmp_path, f, method):
    vna, labelled = bench(f)
    # The second segment has another gain, from its first point on.
    vna.boxes[0].s[46:, 0, 1] *= 1.5
    device = random_device(np.random.default_rng(0), vna.f)
    sweeps = vna.standards() | {"bare": vna.measure(network(np.eye(2), vna.f)), "dut": vna.measure(device)}
    sweeps |= dict(zip(("switch_forward", "switch_reverse"), vna.switch_terms, strict=True))
    write_all(tmp_path, {name: labelled(sweep) for name, sweep in sweeps.items()})
    vnacal.Influences(noise={"floor": 1e-4}).save(tmp_path / "i.toml")
    cal, hint = tmp_path / "a.vcal", ["--thru-delay", "1ps"] if method == "solr" else []
    assert cli("solve", method, tmp_path, "--kit", "85052D", "--sex", "male", "-o", cal, *hint)[0] == 0
    options = ("--influences", tmp_path / "i.toml", "--plot", "-o", tmp_path / "out")
    assert cli("correct", cal, tmp_path / "dut.s2p", *options)[0] == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error", InvalidFrequencyWarning)
        result = vnacal.read(tmp_path / "out/dut.s2p")
    np.testing.assert_array_equal(result.f, f)
    assert distance(result, device) < 1e-9
    assert vnacal.verify(tmp_path / "out/dut.uncertainty.csv", labelled(device)).passed


@pytest.mark.parametrize("gain", [1, 1.5])
def test_a_sweep_that_has_the_edge_once_or_lies_between(gain):
    vna, labelled = bench(EDGE)
    vna.boxes[0].s[46:, 0, 1] *= gain
    cal = vnacal.solt(KIT, {name: labelled(sweep) for name, sweep in vna.standards().items()})
    for f in (np.unique(EDGE), np.linspace(0.901e9, 1.1e9, 20)):
        raw = Analyzer(f=f).measure(line(1e-10, f))
        if gain == 1:
            assert distance(cal.correct(raw, interpolate=True), line(1e-10, f)) < 1e-5
        else:
            with pytest.warns(vnacal.CalibrationWarning, match="differing terms for 1 GHz|jump"):
                cal.correct(raw, interpolate=True)


def test_the_upper_segment_alone():
    vna, labelled = bench(EDGE)
    vna.boxes[0].s[46:, 0, 1] *= 1.5
    cal = vnacal.sol(KIT, {name: labelled(sweep) for name, sweep in vna.reflects().items()})
    np.testing.assert_allclose(
        cal.correct(network(vna.measure(network(0.3, vna.f)).s[46:], EDGE[46:])).s, 0.3, atol=1e-9
    )


def test_a_device_may_repeat_what_the_calibration_has_once():
    cal = vnacal.sol(KIT, Analyzer(f=np.unique(EDGE)).reflects())
    vna, labelled = bench(EDGE)
    budget = cal.uncertainty(labelled(vna.measure(network(0.3, vna.f))), vnacal.Influences(noise={"floor": 1e-4}))
    np.testing.assert_allclose(budget.s, 0.3, atol=1e-9)


def test_a_standard_whose_data_has_the_edge_twice():
    kit = vnacal.Kit.from_data(open=KIT.response("open", EDGE))
    assert distance(kit.response("open", [0.99e9, 1.01e9]), KIT.response("open", [0.99e9, 1.01e9])) < 1e-6
