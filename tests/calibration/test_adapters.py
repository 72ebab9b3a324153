"""An adapter from two one-port calibrations."""

import numpy as np
import pytest

import vnacal
from benches import reflects
from helpers import KIT, REFLECTS, Analyzer, F, distance, line, network

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

VNA = Analyzer()
NEAR = vnacal.sol(KIT, VNA.reflects())
ADAPTER = line(150e-12, loss=0.05, mismatch=0.1)


def behind(adapter, kit=KIT):
    return vnacal.sol(kit, {name: VNA.measure(adapter ** kit.response(name, F)) for name in REFLECTS}, raw_z0=50)


def test_it_serves_as_a_fixture_and_as_a_thru():
    far = behind(ADAPTER)
    found = vnacal.adapter(NEAR, far)
    assert distance(found, ADAPTER) < 1e-11
    assert vnacal.compare(vnacal.Calibration.from_terms(F, NEAR.deembed({1: found}).terms), far).worst_change < 1e-11
    cal, device = vnacal.solt(KIT, VNA.standards(thru=ADAPTER), thru=found), network([[0.3, 0.1j], [0.6, -0.4]])
    assert distance(cal.correct(VNA.measure(device)), device) < 1e-11


def test_each_end_has_the_impedance_of_its_kit():
    pad = ADAPTER.copy()
    pad.renormalize([50, 75])
    found = vnacal.adapter(NEAR, behind(pad, vnacal.load_kit("ideal").changed(z0=75)))
    assert distance(found, pad) < 1e-11 and (found.z0 == (50, 75)).all()
    assert NEAR.deembed({1: found}).z0 == 75


def test_a_long_cable_needs_its_rough_delay():
    cable = line(2.4e-9, loss=0.2, mismatch=0.02)
    with pytest.raises(vnacal.CalibrationError, match=r"adapter's transmission is ambiguous.*rough_delay"):
        vnacal.adapter(NEAR, behind(cable))
    assert distance(vnacal.adapter(NEAR, behind(cable), rough_delay="2.3 ns"), cable) < 1e-11


def test_near_and_far_exchanged():
    with pytest.raises(vnacal.CalibrationError, match="near calibration comes first"):
        vnacal.adapter(behind(ADAPTER), NEAR)
    with pytest.warns(vnacal.CalibrationWarning, match="exchanged"):
        vnacal.adapter(behind(line(20e-12)), NEAR)


def test_the_port_of_two_port_calibrations():
    near = vnacal.solt(KIT, VNA.standards())
    far = near.deembed({2: ADAPTER})
    assert distance(vnacal.adapter(near, far, port=2), ADAPTER) < 1e-11
    with pytest.raises(vnacal.InputError, match="choose one"):
        vnacal.adapter(near, far)


def test_calibrations_that_do_not_belong_together():
    second_tier = vnacal.sol(KIT, {name: NEAR.correct(sweep) for name, sweep in VNA.reflects().items()})
    for far, message in (
        (vnacal.sol(KIT, VNA.reflects(), port=2), "both must be of one port"),
        (NEAR.crop(stop=9e9), "other frequencies"),
        (second_tier, "from corrected sweeps"),
    ):
        with pytest.raises(vnacal.CalibrationError, match=message):
            vnacal.adapter(NEAR, far)


def test_another_instrument_is_refused():
    near = vnacal.sol(KIT, reflects(1))
    assert distance(vnacal.adapter(near, near), line(0, near.frequencies)) < 1e-11
    other = vnacal.Provenance(instrument=vnacal.Identity("Other", "Model", "7"))
    with pytest.raises(vnacal.CalibrationError, match="the instrument is"):
        vnacal.adapter(near, vnacal.Calibration.from_terms(near.frequencies, near.terms, provenance=other))


def test_a_failure_reaches_whatever_is_de_embedded_with_it(tmp_path):
    far = behind(ADAPTER)
    far.verify(VNA.measure(network(0.1)), network(np.full((len(F), 1, 1), 0.9)), tolerance=0.01)
    path = vnacal.write(tmp_path / "adapter.s2p", vnacal.adapter(NEAR, far))
    with pytest.warns(vnacal.CalibrationWarning, match="The far calibration: Verification FAILED"):
        assert NEAR.deembed({1: path}).verdict.level == "bad"


@pytest.mark.parametrize("delay", [5.8e-9, 11.4e-9])
def test_a_cable_that_passes_for_a_short_one_is_told_by_its_phase_at_dc(delay):
    f = np.linspace(10e6, 18e9, 201)
    vna, ideal, cable = Analyzer(f=f), vnacal.load_kit("ideal"), line(delay, f, loss=0.2, mismatch=0.02)
    near = vnacal.sol(ideal, vna.reflects(ideal))
    sweeps = {name: vna.measure(cable ** ideal.response(name, f)) for name in REFLECTS}
    far = vnacal.sol(ideal, sweeps)
    with pytest.raises(vnacal.CalibrationError, match="rough_delay"):
        vnacal.adapter(near, far)
    with pytest.raises(vnacal.Error if delay < 1e-8 else vnacal.CalibrationWarning, match="rough_delay"):
        near.auto_extend({1: sweeps["open"]}, "open")
    assert distance(vnacal.adapter(near, far, rough_delay=1.02 * delay), cable) < 1e-9


def test_it_says_which_delay_it_cannot_tell_from_its_own():
    assert "cannot tell that from" in vnacal.adapter(NEAR, behind(ADAPTER)).comments
