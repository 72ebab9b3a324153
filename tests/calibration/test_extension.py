"""Port extension, given or found, against scikit-rf's lines and waveguides."""

import warnings

import numpy as np
import pytest
import skrf
from scipy.constants import c

import vnacal
from helpers import KIT, ROOT, Analyzer, F, distance, line, network

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

DEVICE = [[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]]
GUIDE = vnacal.load_kit(ROOT / "configs/kit-waveguide.toml")
BAND = np.linspace(60e9, 90e9, 101)


def lossy(delay, decibels_at_1_ghz, f=F):
    gamma = decibels_at_1_ghz / 8.685889638065037 * np.sqrt(f / 1e9) + 2j * np.pi * f * delay
    return skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(f, unit="Hz"), gamma=gamma, z0=50).line(1, "m")


def guide(length, rho=None):
    width = c / 2 / GUIDE.waveguide.cutoff
    band = skrf.Frequency.from_f(BAND, unit="Hz")
    medium = skrf.media.RectangularWaveguide(band, a=width, b=width / 2, rho=rho, model="marcuvitz")
    passed = np.exp(-medium.gamma * length)
    return network(np.array([[0 * passed, passed], [passed, 0 * passed]]).transpose(2, 0, 1), BAND, 1)


def one_port(f=F):
    vna = Analyzer(f=f)
    return vna, vnacal.sol(KIT, vna.reflects())


def in_the_guide():
    vna = Analyzer(f=BAND, z0=1)
    return vna, vnacal.sol(GUIDE, vna.reflects(GUIDE, ("short", "offset_short", "load")))


def test_delay_and_loss():
    vna, device = Analyzer(), network(DEVICE)
    cal = vnacal.solt(KIT, vna.standards())
    raw = vna.measure(lossy(100e-12, 0.2) ** device ** lossy(40e-12, 0))
    moved = cal.extend({1: "100 ps", 2: 40e-12}, loss={1: 0.4}, loss_frequency="4 GHz")
    assert distance(moved.correct(raw), device) < 1e-11
    assert str(moved.moves[0]) == "port 1 extended by 100 ps and 0.4 dB at 4 GHz"
    back = moved.extend({1: "-100ps", 2: -40e-12}, loss={1: -0.2})
    assert distance(back.correct(raw), cal.correct(raw)) < 1e-11


def test_the_line_has_the_impedance_of_its_place_in_the_chain():
    vna, cal = one_port()
    device, cable = network(0.3j, z0=75), line(70e-12, z0=75)
    seen = cable**device
    seen.renormalize(50)
    assert distance(cal.renormalize(75).extend({1: 70e-12}).correct(vna.measure(seen)), device) < 1e-11


def test_a_waveguide_is_dispersive():
    (vna, cal), device = in_the_guide(), network(0.4j, BAND, 1)
    raw = vna.measure(guide(0.02) ** device)
    assert distance(cal.extend({1: 0.02 / c}).correct(raw), device) < 1e-8
    assert distance(cal.extend({1: 0.02 / c}, cutoff=0).correct(raw), device) > 0.5
    walls = guide(0.2, rho=2e-8)
    moved = cal.extend({1: 0.2 / c}, loss={1: -walls.s21.s_db[50, 0, 0]}, loss_frequency=BAND[50])
    assert np.abs(moved.correct(vna.measure(walls**device)).s_mag - 0.4).max() < 1e-6


def test_the_medium_behind_a_waveguides_fixture_is_asked_for():
    _, cal = in_the_guide()
    with pytest.raises(vnacal.CalibrationError, match="only a label"):
        cal.renormalize(50)
    moved = cal.deembed({1: network(guide(0.01).s, BAND, 50)})
    assert moved.z0 == 1
    with pytest.raises(vnacal.InputError, match="medium is not known"):
        moved.extend({1: 1e-12})
    assert moved.extend({1: 1e-12}, cutoff="50 GHz").extend({1: 1e-12}).moves[-1].cutoff == 50e9


@pytest.mark.parametrize(
    ("delays", "options", "message"),
    [
        ({1: 40}, {}, "probably meant: 40ps"),
        ({1: -40}, {}, "implausible"),
        ({1: float("nan")}, {}, "not a time"),
        (40e-12, {}, "in a dict"),
        ({}, {}, "at least one port"),
        ({2: 1e-12}, {}, "given for port 2"),
        ({1: 1e-12}, {"loss": {1: -0.1}}, "gain"),
        ({1: 1e-12}, {"loss": {1: 1e9}}, "transmits too little"),
        ({1: 1e-12}, {"loss": {2: 0.1}}, "not moved"),
        ({1: 1e-12}, {"loss_frequency": 1e9}, "no loss is given"),
        ({1: 1e-12}, {"cutoff": "1 GHz"}, "no wave at 100 MHz to 995 MHz"),
    ],
)
def test_what_is_no_extension(delays, options, message):
    with pytest.raises(vnacal.Error, match=message):
        one_port()[1].extend(delays, **options)


@pytest.mark.parametrize(("end", "ideal"), [("open", 1), ("short", -1)])
def test_it_is_found_from_a_sweep(end, ideal):
    vna, device, a, b = Analyzer(), network(DEVICE), lossy(300e-12, 0.15), lossy(35e-12, 0)
    raw = vna.measure(a ** network(ideal * np.eye(2)) ** b)
    moved = vnacal.solt(KIT, vna.standards()).auto_extend({1: raw, 2: raw}, end)
    figures = [(move.delay * 1e12, move.loss, move.residual) for move in moved.moves]
    np.testing.assert_allclose(figures, [(300, 0.15, 0), (35, 0, 0)], atol=1e-9)
    assert distance(moved.correct(vna.measure(a**device**b)), device) < 1e-10
    # It agrees with what it was fitted to, whatever the fixture is.
    assert moved.verify(raw, network(ideal), port=1, tolerance=0.01).covered.errors == ()


def test_it_is_found_in_a_waveguide():
    vna, cal = in_the_guide()
    raw = vna.measure(guide(0.03) ** network(-1, BAND, 1))
    (move,) = cal.auto_extend({1: raw}, "short").moves
    assert move.delay == pytest.approx(0.03 / c, rel=1e-8, abs=0) and move.residual < 1e-8
    with pytest.raises(vnacal.InputError, match="radiates"):
        cal.auto_extend({1: raw}, "open")


def test_the_residual_is_what_is_left():
    vna, cal = one_port()
    raw = vna.measure(line(200e-12, loss=0.01, mismatch=0.03) ** network(1))
    moved = cal.auto_extend({1: raw}, "open", loss=False)
    (move,) = moved.moves
    assert move.residual == pytest.approx(np.abs(moved.correct(raw).s - 1).max()) and move.residual > 0.02
    assert move.loss == 0 and f"within {move.residual:.2g} of an ideal open" in moved.correct(raw).comments
    with pytest.warns(vnacal.CalibrationWarning, match="no matched line"):
        poor = cal.auto_extend({1: vna.measure(line(200e-12, mismatch=0.3) ** network(1))}, "open")
    assert poor.verdict.level == "bad"


@pytest.mark.parametrize(("end", "message"), [(-1, "phase of an ideal short at DC"), (0.02, "reflects too little")])
def test_another_end_is_refused(end, message):
    vna, cal = one_port()
    with pytest.raises(vnacal.CalibrationError, match=message):
        cal.auto_extend({1: vna.measure(line(200e-12) ** network(end))}, "open")


def test_a_rough_delay_settles_what_the_sweep_cannot():
    narrow = np.linspace(2.4e9, 2.5e9, 21)
    for f, delay, rough, doubt in ((narrow, 700e-12, 650e-12, "too narrow"), (F, 1.6e-9, 1.5e-9, "Port 1, ")):
        vna, cal = one_port(f)
        raw = {1: vna.measure(line(delay, f) ** network(1, f))}
        with pytest.warns(vnacal.CalibrationWarning, match=doubt):
            cal.auto_extend(raw, "open")
        assert abs(cal.auto_extend(raw, "open", rough_delay={1: rough}).moves[0].delay - delay) < 1e-18


class TestInterpolation:
    """The calibration's steps are far too wide for what is added to it."""

    coarse, fine = np.linspace(1e9, 9e9, 81), np.linspace(1e9, 9e9, 333)

    @pytest.mark.parametrize("cable_delay", [None, 100e-12])
    @pytest.mark.parametrize("delay", [12.3e-9, -2e-9])
    def test_an_extension_is_exact_between_the_points(self, delay, cable_delay):
        cal = vnacal.solt(KIT, Analyzer(f=self.coarse).standards()).extend({1: delay}).renormalize({1: 75})
        device = network(DEVICE, self.fine)
        raw = Analyzer(f=self.fine).measure(line(delay, self.fine) ** device)
        result = cal.correct(raw, interpolate=True, cable_delay=cable_delay)
        device.renormalize([75, 50])
        assert distance(result, device) < 1e-4

    @pytest.mark.parametrize("mismatch", [0, 0.01, 0.1])
    def test_behind_a_fixture_it_is_right_or_warns(self, mismatch):
        cal, quiet = one_port(self.coarse)[1], 0
        step, vna = self.coarse[1] - self.coarse[0], Analyzer(f=self.fine)
        for delay in np.arange(1, 30) * 0.02 / step:
            raw = vna.measure(line(delay, self.fine, mismatch=mismatch) ** network(0.5, self.fine))
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = cal.deembed({1: line(delay, self.coarse, mismatch=mismatch)}).correct(raw, interpolate=True)
            assert caught or np.abs(result.s - 0.5).max() < 4e-3
            quiet += not caught
        assert quiet >= 1

    def test_a_fixtures_delay_is_not_taken_for_its_alias(self):
        _, cal = one_port(self.coarse)
        grid = np.linspace(1e9, 9e9, 801)
        raw = Analyzer(f=self.fine).measure(line(5.2e-9, self.fine, mismatch=0.1) ** network(0.5, self.fine))
        with pytest.warns(vnacal.CalibrationWarning, match="turn too fast"):
            result = cal.deembed({1: line(5.2e-9, grid, mismatch=0.1)}).correct(raw, interpolate=True)
        plain = cal.correct(Analyzer(f=self.fine).measure(network(0.5, self.fine)), interpolate=True)
        assumed = [next(s for s in each.comments.splitlines() if "assuming" in s) for each in (result, plain)]
        picoseconds = [float(text.split("delay of ")[1].split()[0]) for text in assumed]
        assert picoseconds[0] == pytest.approx(picoseconds[1], abs=1)


def test_a_loss_that_swamps_the_device():
    cal = one_port()[1]
    with pytest.warns(vnacal.CalibrationWarning, match="over 30 dB"):
        cal.extend({1: 1e-10}, loss={1: 8})
    with pytest.raises(vnacal.CalibrationError, match="transmits too little"):
        cal.extend({1: 1e-10}, loss={1: 80})


def test_exported_terms_of_a_waveguide_are_not_taken_for_coax(tmp_path):
    cal = vnacal.Calibration.from_csv(in_the_guide()[1].to_csv(tmp_path / "terms.csv"))
    with pytest.raises(vnacal.InputError, match="--cutoff"):
        cal.extend({1: 1e-11})
    with pytest.raises(vnacal.CalibrationError, match="only a label"):
        cal.renormalize(50)
