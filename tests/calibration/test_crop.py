"""Keeping part of the band."""

import numpy as np
import pytest

import vnacal
from benches import standards
from helpers import KIT, Analyzer, F, distance, network, random_device, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


def test_it_equals_a_calibration_of_that_band(tmp_path):
    vna, device = Analyzer(), random_device(np.random.default_rng(0))
    cal = vnacal.solt(KIT, vna.standards())
    part = vnacal.load_calibration(cal.crop(F[10], stop="9.05 GHz").save(tmp_path / "part.vcal"))
    np.testing.assert_array_equal(part.frequencies, F[10:31])
    assert distance(part.correct(vna.measure(device)[10:31]), device[10:31]) < 1e-12
    assert part.id == vnacal.solt(KIT, {name: sweep[10:31] for name, sweep in vna.standards().items()}).id
    assert len(cal.frequencies) == len(F)


def test_the_analyzer_is_set_to_the_part():
    part = vnacal.solt(KIT, standards()).crop(start=5e9)
    with vnacal.connect("sim", kit=KIT) as vna:
        np.testing.assert_allclose(vnacal.measure(vna, part)[1].f, part.frequencies)


def test_findings_go_only_with_their_band():
    vna = Analyzer()
    sweeps = vna.reflects()
    for end in (0, -1):
        sweeps["load"].s[end] = 1.001 * sweeps["open"].s[end]
    cal = vnacal.sol(KIT, sweeps)
    assert "match" in [item.check for item in cal.crop(start=F[1]).findings]
    assert cal.crop(F[5], F[-5]).findings == ()
    cal.verify(vna.measure(network(0.1)), network(0.5), tolerance=0.01)
    assert len(cal.crop(F[5], F[-5]).objections) == 1


@pytest.mark.parametrize(
    ("band", "message"), [((2e9, 1e9), "above stop"), ((19e9, None), "none of them"), (("x", None), "not a frequency")]
)
def test_a_band_that_cannot_be_kept(band, message):
    with pytest.raises(vnacal.InputError, match=message):
        vnacal.sol(KIT, Analyzer().reflects()).crop(*band)


def test_solve_leaves_out_what_the_kit_does_not_cover(cli, tmp_path):
    write_all(tmp_path, Analyzer().reflects())
    command = ("solve", "sol", tmp_path, "--kit", "85033E", "--sex", "male", "-o", tmp_path / "a.vcal")
    assert cli(*command)[0] == 2
    assert cli(*command, "--start", "1GHz", "--stop", "9GHz")[0] == 0
    np.testing.assert_array_equal(vnacal.load_calibration(tmp_path / "a.vcal").frequencies, F[4:30])
