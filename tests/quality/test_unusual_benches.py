"""Sound benches that are unlike most, data that is given twice, and one fault beside another."""

import numpy as np
import pytest

import detection
import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, distance, line, network, one_port_kit, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
THRU = KIT.response("thru", F)


def checks(cal):
    return {item.check for item in cal.findings}


def with_path(port, two_port, **options):
    vna = Analyzer(**options)
    vna.boxes[port - 1] = vna.boxes[port - 1] ** two_port
    return vna


def pad(decibels):
    return network(np.array([[0, 1], [1, 0]]) * 10 ** (-decibels / 20))


def one_path_sweeps(vna):
    return vna.reflects() | {"thru": vna.forward(KIT.response("thru", vna.f))}


class TestAttenuation:
    def test_an_undeclared_pad_is_named_and_a_declared_one_is_no_alarm(self, cli, tmp_path):
        vna = with_path(2, pad(60), noise=1e-6)
        write_all(tmp_path, one_path_sweeps(vna))
        command = ("solve", "one-path", tmp_path, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")
        status, _, error = cli(*command)
        assert status != 0 and "--attenuation" in error and "noise" in error
        assert cli(*command, "--attenuation", "2:60dB", "--force")[0] == 0
        assert "60 dB of attenuation" in cli("info", tmp_path / "a.vcal")[1]
        gain = vnacal.load_calibration(tmp_path / "a.vcal").correct(vna.forward(network([[0, 0], [100, 0]])))
        np.testing.assert_allclose(gain.s[:, 1, 0], 100, rtol=0.05)

    @pytest.mark.parametrize("port", [1, 2])
    def test_a_pad_does_not_magnify_the_standards_errors_into_a_finding(self, port):
        for seed in range(12):
            bench = detection.Bench(seed)
            bench.ports[port - 1]["cable"] /= 1000
            bench.noise, bench.leak = 1e-11, 0
            sweeps = bench.sweeps()
            assert vnacal.solt(bench.kits, sweeps, attenuation={port: 60}).findings == ()
            detection.exchange(sweeps, "open", "short", 0)
            assert "consistency" in checks(vnacal.solt(bench.kits, sweeps, attenuation={port: 60}))

    @pytest.mark.parametrize("declared", [None, {1: 30}])
    def test_noise_behind_a_pad_is_reported_with_its_size(self, declared):
        vna = with_path(1, pad(30), noise=2e-5)
        cal, true = vnacal.sol(KIT, vna.reflects(), attenuation=declared), vna.boxes[0].s
        scatter = np.std(cal.terms.forward.reflection_tracking / (true[:, 0, 1] * true[:, 1, 0]))
        share = int(cal.findings[0].message.split("about ")[1].split("%")[0]) / 100
        assert cal.findings[0].check == "noise" and share == pytest.approx(scatter, rel=0.4)

    def test_a_declaration_does_not_hide_a_missing_thru(self):
        vna = with_path(2, pad(60), noise=1e-5)
        sweeps = vna.reflects() | {"thru": vna.forward(network(np.zeros((2, 2))))}
        assert "noise" in checks(vnacal.one_path(KIT, sweeps, attenuation={2: 60}))

    @pytest.mark.parametrize("declared", [40, {3: 40}, {1: "40"}, {1: np.nan}, {1: 1000}])
    def test_what_is_no_attenuation(self, declared):
        with pytest.raises(vnacal.InputError, match="attenuation"):
            vnacal.sol(KIT, Analyzer().reflects(), attenuation=declared)


@pytest.mark.parametrize("ohms", [2, 600, 2000, 10_000])
def test_an_impedance_far_from_the_analyzers(ohms):
    kit = one_port_kit(ohms, **{name: {"type": name} for name in (*REFLECTS, "thru")})
    vna, in_50 = Analyzer(), {"open": 1, "short": -1, "load": (ohms - 50) / (ohms + 50)}
    sweeps = {name: [vna.measure(network(value), port) for port in (1, 2)] for name, value in in_50.items()}
    sweeps["thru"] = vna.measure(THRU)
    cal = vnacal.solt(kit, sweeps, raw_z0=50)
    assert cal.findings == ()
    np.testing.assert_allclose(cal.correct(vna.measure(network(0.5)), port=1).z, 150)
    detection.exchange(sweeps, "load", "open" if ohms < 50 else "short", 0)
    assert detection.caught(lambda: vnacal.solt(kit, sweeps, raw_z0=50))


class TestFeatures:
    f = np.linspace(1e8, 4e9, 801)

    def dip(self, centre, depth=0.4):
        return 1 - depth / (1 + 1j * (self.f - centre) / 5e6)

    def test_the_ripple_of_a_large_match_is_no_resonance(self):
        vna = Analyzer(f=self.f)
        vna.boxes[0].s[:, 1, 1] = 0.72 * np.exp(-2j * np.pi * self.f * 5e-9)
        assert vnacal.solt(KIT, vna.standards()).findings == ()

    def test_a_filter_in_the_path_is_no_resonance(self):
        passed = self.dip(2e9)
        trap = network(np.array([[passed - 1, passed], [passed, passed - 1]]).transpose(2, 0, 1), self.f)
        assert vnacal.solt(KIT, with_path(1, trap, f=self.f).standards()).findings == ()
        sweeps = one_path_sweeps(with_path(2, trap, f=self.f))
        assert "filter" in vnacal.one_path(KIT, sweeps).findings[0].advice
        assert vnacal.one_path(KIT, sweeps, attenuation={2: 1}).findings == ()

    def test_each_resonance_of_a_sweep_is_reported(self):
        vna, short = Analyzer(f=self.f), KIT.response("short", self.f)
        short.s[:, 0, 0] *= self.dip(1e9) * self.dip(3e9, 0.2)
        findings = vnacal.sol(KIT, vna.reflects() | {"short": vna.measure(short)}).findings
        assert sorted(np.mean(item.band) for item in findings) == pytest.approx([1e9, 3e9], rel=0.01)


@pytest.mark.parametrize(
    ("mistake", "check"),
    [
        ("open and short exchanged on one port", "assignment"),
        ("load exchanged with a reflect", "assignment"),
        ("thru not connected", "thru"),
        ("adapter taken as flush", "consistency"),
    ],
)
@pytest.mark.parametrize("spoilt", [slice(0, 1), slice(-5, None)])
def test_a_bad_band_hides_nothing_outside_it(mistake, check, spoilt):
    for seed in range(6):
        bench = detection.Bench(seed)
        sweeps = bench.sweeps()
        detection.MUST_CATCH[mistake](bench, sweeps, 0)
        sweeps["load"][1].s[spoilt] = 1.01 * sweeps["open"][1].s[spoilt]
        assert check in checks(vnacal.solt(bench.kits, sweeps))


def test_a_thru_that_is_weak_in_one_band_is_checked_in_the_rest():
    thru = line(1e-10)
    thru.s[:10] *= 1e-3
    assert checks(vnacal.solt(KIT, Analyzer().standards(thru=thru))) >= {"thru", "consistency"}


class TestTheSameDataTwice:
    def mirrored(self, sweep):
        sweep = sweep.copy()
        sweep.s[:, :, 1] = sweep.s[:, ::-1, 0]
        return sweep

    def test_mirrored_standards(self):
        cal = vnacal.solt(KIT, {name: self.mirrored(sweep) for name, sweep in Analyzer().standards().items()})
        assert "same numbers" in cal.findings[0].message and "one-path" in cal.findings[0].advice

    def test_a_mirrored_thru_alone(self):
        sweeps = Analyzer().standards()
        assert "repeat" in checks(vnacal.solt(KIT, sweeps | {"thru": self.mirrored(sweeps["thru"])}))

    def test_a_mirrored_device(self):
        vna = Analyzer()
        with pytest.warns(vnacal.CalibrationWarning, match="same numbers for S11 and S22"):
            vnacal.solt(KIT, vna.standards()).correct(self.mirrored(vna.measure(line(1e-10))))

    def test_one_sweep_as_forward_and_flipped(self):
        vna = Analyzer()
        raw = vna.forward(line(1e-10, mismatch=0.2))
        with pytest.warns(vnacal.CalibrationWarning, match="same numbers as the forward sweep"):
            vnacal.one_path(KIT, one_path_sweeps(vna)).correct(raw, flipped=raw)

    @pytest.mark.parametrize("twice", ["forward", "load", "transmission"])
    def test_switch_terms(self, twice):
        vna = Analyzer()
        sweeps, (forward, reverse) = vna.standards(thru=line(5e-11)), vna.switch_terms
        reverse = {"forward": forward, "load": sweeps["load"].s11}.get(twice, reverse)
        if twice == "transmission":
            for box in vna.boxes:
                box.s[:, 0, 1] = box.s[:, 1, 0]
            sweeps = vna.standards(thru=line(5e-11))
            sweeps["thru"].s[:, 0, 1] = sweeps["thru"].s[:, 1, 0]
        assert "repeat" in checks(vnacal.solr(KIT, sweeps, switch_terms=(forward, reverse), thru_delay=5e-11))

    def test_what_may_well_be_the_same(self):
        vna = Analyzer(leakage=1e-4)
        sweeps = vna.standards()
        assert vnacal.solt(KIT, sweeps | {"isolation": sweeps["load"]}).findings == ()
        perfect = vnacal.solt(KIT, vna.ideals())
        assert perfect.findings == () and distance(perfect.correct(THRU), THRU) < 1e-12
