"""Unknown thru, one-path, waveguide, and the exchange of terms."""

import numpy as np
import pytest
import skrf

import detection
import vnacal
from helpers import KIT, Analyzer, F, as_50_ohm, distance, line, network, random_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")


def solr(vna, thru, kit=KIT, **options):
    return vnacal.solr(kit, vna.standards((kit, kit), thru), switch_terms=vna.switch_terms, **options)


@pytest.mark.parametrize(("delay", "loss"), [(0, 0), (77e-12, 0.02), (1e-9, 1.0), (5e-9, 3.0), (12e-9, 3.0)])
@pytest.mark.parametrize(
    "f", [np.linspace(2e7, 18e9, 900), np.linspace(20e9, 26.5e9, 401), np.geomspace(1e6, 1e9, 101)]
)
def test_unknown_thru_has_no_jump(delay, loss, f):
    vna, thru = Analyzer(f=f), line(delay, f, loss, 0.05)
    cal, device = solr(vna, thru), random_device(vna.random, f)
    assert distance(cal.correct(vna.measure(device)), device) < 1e-11
    assert cal.unknown_thru.delay == pytest.approx(delay, abs=1e-14)
    assert cal.unknown_thru.loss == pytest.approx(8.6859 * loss, abs=1e-3)


def test_unknown_thru_agrees_with_scikit_rf():
    vna, thru = Analyzer(noise=1e-4), line(77e-12, loss=0.1)
    sweeps, raw = vna.standards(thru=thru), vna.measure(random_device(vna.random))
    theirs = skrf.calibration.UnknownThru(
        list(sweeps.values()), list(vna.ideals(thru=thru).values()), switch_terms=vna.switch_terms
    )
    for sweep in list(sweeps.values())[:3]:
        sweep.s[:, 0, 1] = sweep.s[:, 1, 0] = 0
    theirs.measured = list(sweeps.values())
    assert distance(vnacal.solr(KIT, sweeps, switch_terms=vna.switch_terms).correct(raw), theirs.apply_cal(raw)) < 1e-10


@pytest.mark.parametrize(
    ("f", "delay"),
    [(np.linspace(1e8, 1e10, 100), 5.077e-9), (np.linspace(20e9, 20.01e9, 11), 1e-10), (np.array([1e10]), 1e-10)],
)
def test_an_ambiguous_sign_asks_for_the_delay(f, delay):
    vna, thru = Analyzer(f=f), line(delay, f)
    with pytest.raises(vnacal.CalibrationError, match=r"ambiguous.*thru_delay"):
        solr(vna, thru)
    assert distance(solr(vna, thru, thru_delay=delay + 4e-12).correct(vna.measure(thru)), thru) < 1e-11


def test_unknown_thru_on_varied_benches():
    ends = [detection.unknown_thru(seed, hinted=seed % 3 == 0) for seed in range(90)]
    assert "wrong" not in ends
    assert ends.count("right") > 75


def test_unknown_thru_refuses_what_it_cannot_use():
    vna = Analyzer(leakage=1e-5)
    with pytest.raises(vnacal.CalibrationError, match="needs the analyzer's switch terms"):
        vnacal.solr(KIT, vna.standards())
    with pytest.raises(vnacal.InputError, match="77e-12"):
        solr(vna, line(0), thru_delay=77)
    with pytest.raises(vnacal.CalibrationError, match="was it connected"):
        solr(vna, network(0.9j * np.eye(2)))


def test_one_path():
    vna = Analyzer(rough=True, leakage=1e-4)
    sweeps = vna.reflects() | {"thru": vna.forward(line(0)), "isolation": vna.forward(network(np.zeros((2, 2))))}
    cal, device = vnacal.one_path(KIT, sweeps), random_device(vna.random)
    assert distance(cal.correct(vna.forward(device), flipped=vna.forward(device.flipped())), device) < 1e-12
    # Load match cannot disturb a device with no S12 and no S22, so there enhanced response is exact.
    device.s[:, :, 1] = 0
    with pytest.warns(vnacal.CalibrationWarning, match="enhanced response"):
        enhanced = cal.correct(vna.forward(device))
    assert distance(enhanced, device) < 1e-12
    assert "enhanced response" in enhanced.comments


class TestWaveguide:
    f = np.linspace(8.2e9, 12.4e9, 85)
    kit = vnacal.load_kit("X11644A")

    def test_offset_and_loss_agree_with_scikit_rf(self):
        width = 299792458 / 2 / 6.555e9
        # The loss figure is the wall resistance at cutoff, times c over the height.
        resistivity = (0.798e9 * 0.444 * width / 299792458) ** 2 / (np.pi * 6.555e9 * 4e-7 * np.pi)
        guide = skrf.media.RectangularWaveguide(
            skrf.Frequency.from_f(self.f, "Hz"), a=width, b=0.444 * width, rho=resistivity
        )
        length, ours = 32.6332e-12 * 299792458, self.kit.response("offset_short", self.f).s[:, 0, 0]
        np.testing.assert_allclose(-np.log(np.abs(ours)), 2 * length * guide.alpha_c, rtol=1e-6)
        np.testing.assert_allclose(
            ours / np.abs(ours), -np.exp(-2j * length * np.sqrt(guide.k0**2 - guide.kc**2)), atol=1e-8
        )
        assert 1 / resistivity == pytest.approx(3.5e7, rel=0.02)
        assert np.angle(self.kit.response("line", [10.083e9]).s[0, 1, 0], deg=True) == pytest.approx(-90, abs=0.02)

    def test_unknown_thru_follows_the_dispersion(self):
        vna, names = Analyzer(f=self.f, z0=1), ("short", "offset_short", "load")
        thru = self.kit.changed(standards={"thru": {"type": "thru", "delay": 5e-10}}).response("thru", self.f)
        sweeps = {name: tuple(vna.reflects(self.kit, [name], port)[name] for port in (1, 2)) for name in names}
        cal = vnacal.solr(self.kit, sweeps | {"thru": vna.measure(thru)}, switch_terms=vna.switch_terms)
        assert distance(cal.correct(vna.measure(thru)), thru) < 1e-12
        assert cal.unknown_thru.delay == pytest.approx(5e-10)

    def test_cutoff_and_coinciding_shorts(self):
        kit, f = self.kit.changed(min_frequency=None, max_frequency=None), np.linspace(12e9, 18e9, 25)
        with pytest.raises(vnacal.KitError, match=r"cut off up to 6\.555 GHz.*6 GHz"):
            kit.response("short", [6e9, 9e9])
        with pytest.warns(
            vnacal.CalibrationWarning, match=r"16\.25 GHz to 17 GHz: short and offset_short nearly coincide"
        ):
            vnacal.sol(kit, Analyzer(f=f, z0=1).reflects(kit, ("short", "offset_short", "load")))


@pytest.mark.filterwarnings("ignore:.*(switch|thru).*")
@pytest.mark.parametrize("kind", ["OnePort", "TwelveTerm", "EightTerm", "TwoPortOnePath"])
def test_exchange_with_scikit_rf(kind, tmp_path):
    vna = Analyzer(z0=75)
    kits = (vnacal.load_kit("ideal").changed(z0=75),) * 2
    sweeps, ideals = list(vna.standards(kits).values()), list(vna.ideals(kits).values())
    device = random_device(vna.random, z0=75)
    if kind == "OnePort":
        sweeps, ideals, device = [s.s11 for s in sweeps[:3]], [s.s11 for s in ideals[:3]], device.s11
    options = {"EightTerm": {"switch_terms": vna.switch_terms}, "OnePort": {}}.get(kind, {"n_thrus": 1})
    cal = vnacal.Calibration.from_skrf(
        getattr(skrf.calibration, kind)(as_50_ohm(sweeps), as_50_ohm(ideals), **options), z0=75
    )
    raw, flipped = vna.measure(device), vna.measure(device.flipped()) if kind == "TwoPortOnePath" else None
    assert distance(cal.correct(raw, flipped=flipped), device) < 1e-10
    back = cal.to_skrf(eight_term=kind == "EightTerm")
    assert type(back).__name__ == kind
    assert (
        distance(back.apply_cal(tuple(as_50_ohm([raw, flipped])) if flipped else as_50_ohm([raw])[0]), device) < 1e-10
    )
    again = vnacal.Calibration.from_csv(cal.to_csv(tmp_path / "terms.csv"))
    assert (again.id, again.z0, again.ports) == (cal.id, 75, cal.ports)


def test_terms_that_cannot_be_exchanged_are_refused(tmp_path):
    cal = vnacal.solt(KIT, Analyzer(noise=1e-4).standards())
    with pytest.raises(vnacal.CalibrationError, match="no exact 8-term form"):
        cal.to_skrf(eight_term=True)
    with pytest.raises(vnacal.InputError, match=r"missing: forward\.source_match"):
        vnacal.Calibration.from_terms(F, {"forward.directivity": 0})
    path = cal.to_csv(tmp_path / "terms.csv")
    path.write_text(path.read_text("utf-8").replace("reverse.isolation im", "reverse.leak im"), "utf-8")
    with pytest.raises(vnacal.FileError, match="not one of a pair"):
        vnacal.Calibration.from_csv(path)
