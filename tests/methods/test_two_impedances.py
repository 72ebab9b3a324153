"""Calibrations between ports of two impedances or two media."""

from contextlib import nullcontext

import numpy as np
import pytest

import vnacal
from helpers import REFLECTS, ROOT, Analyzer, distance, line, network

pytestmark = pytest.mark.filterwarnings("error::vnacal.CalibrationWarning")

IDEAL = vnacal.load_kit("ideal")
DEVICE = network([[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]])
THRU = line(90e-12, loss=0.1, mismatch=0.05)


def referred(device, z0):
    result = device.copy()
    result.renormalize(np.full(device.z0.shape, z0))
    return result


def bench(z0):
    """The analyzer is 50 ohm on both ports, and labels its data so."""
    vna, kits = Analyzer(), [IDEAL.changed(z0=each) for each in z0]
    loads = np.diag([(each - 50) / (each + 50) for each in z0])
    ideals = {"open": network(np.eye(2)), "short": network(-np.eye(2)), "load": network(loads)}
    return vna, kits, {name: vna.measure(ideal) for name, ideal in (ideals | {"thru": THRU}).items()}


@pytest.mark.parametrize("z0", [(50, 75), (75, 50), (50, 600)])
@pytest.mark.parametrize("method", ["solr", "solt"])
def test_each_port_is_referred_to_its_own_kit(method, z0, tmp_path):
    vna, kits, sweeps = bench(z0)
    if method == "solr":
        cal = vnacal.solr(kits, sweeps, switch_terms=vna.switch_terms)
    else:
        cal = vnacal.solt(kits, sweeps, thru=vnacal.write(tmp_path / "thru.s2p", referred(THRU, z0)))
    cal = vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))
    raw, expected = vna.measure(DEVICE), referred(DEVICE, z0)
    result = cal.correct(raw)
    assert distance(result, expected) < 1e-11 and (result.z0 == z0).all() and cal.z0 == z0
    assert distance(cal.renormalize(50).correct(raw), DEVICE) < 1e-11
    assert cal.verify(raw, expected, influences=vnacal.Influences(noise={"floor": 1e-4})).passed


@pytest.mark.parametrize("thru", [None, "flush", THRU, referred(THRU, (75, 50))])
def test_a_known_thru_must_be_referred_to_both(thru):
    _, kits, sweeps = bench((50, 75))
    with pytest.raises(vnacal.KitError, match=r"is for 50 ohm, but kit .* for 75 ohm.*referred to both"):
        vnacal.solt(kits, sweeps, thru=thru)


@pytest.mark.parametrize("ripple", [0, 0.05])
@pytest.mark.parametrize("length", [0, 20e-12, 45e-12, 70e-12])
def test_coax_to_waveguide(length, ripple):
    """The transition is 60 ps of coax and some guide, so a straight line through its phase may end anywhere at DC."""
    guide, f = vnacal.load_kit(ROOT / "configs/kit-waveguide.toml"), np.linspace(60e9, 90e9, 201)
    vna, device = Analyzer(f=f), network(DEVICE.s[0], f)
    delays = 60e-12 + length * np.sqrt(1 - (guide.waveguide.cutoff / f) ** 2)

    delays += ripple * np.sin(f / 1e9) / (2 * np.pi * f)

    def reading(kit, name, port):
        if name in kit.standards:
            return vna.measure(network(kit.response(name, f).s, f), port)
        return None

    sweeps = {name: (reading(IDEAL, name, 1), reading(guide, name, 2)) for name in (*REFLECTS, "offset_short")}
    sweeps["thru"] = vna.measure(line(delays, f, mismatch=0.05))
    with pytest.warns(vnacal.CalibrationWarning, match="must be its phase delay") if ripple else nullcontext():
        cal = vnacal.solr([IDEAL, guide], sweeps, switch_terms=vna.switch_terms, thru_delay=delays[0] + 1e-12)
    result = cal.correct(vna.measure(device))
    assert distance(result, device) < 1e-11 and (result.z0 == (50, 1)).all()
    assert [move.cutoff for move in cal.extend({1: 1e-12, 2: 1e-12}).moves] == [0, guide.waveguide.cutoff]
    if ripple:
        with pytest.raises(vnacal.CalibrationError, match=r"between two media.*phase delay at 60 GHz, to within 2\.7"):
            vnacal.solr([IDEAL, guide], sweeps, switch_terms=vna.switch_terms)
    else:
        assert vnacal.solr([IDEAL, guide], sweeps, switch_terms=vna.switch_terms).id == cal.id


def test_at_the_bench(tmp_path):
    sweep, kits = vnacal.Sweep(1e8, 3e9, 51), [IDEAL, IDEAL.changed(z0=75)]
    reference = vnacal.write(tmp_path / "reference.s2p", network(DEVICE.s[0], sweep.frequencies(), z0=[50, 75]))
    setup = vnacal.Setup(address="sim", kit=kits, sweep=sweep, method="solr", output=tmp_path / "a.vcal")
    with pytest.raises(vnacal.KitError, match="unknown thru"):
        vnacal.calibrate(setup.changed(method="solt"))
    result = vnacal.calibrate(setup.changed(verification={"reference": reference, "tolerance": 0.01}))
    assert result.calibration.z0 == (50, 75) and result.verification.passed
