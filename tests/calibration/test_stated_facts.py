"""What files say of their trace and their correction, and what they only fill in, decides whether they are used."""

from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import FIXTURES, KIT, REFLECTS, Analyzer, F, distance, line, network, random_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

OFF, ON = "Correction: S11(Off)", "Correction: S11(Full 2 Port(1,2))"
PNA, ENA = 1e-10 * np.exp(0.25j * np.pi), 1e-10
VNA = Analyzer(leakage=1e-4)
DEVICE = random_device(np.random.default_rng(1))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refused(match):
    return pytest.raises(vnacal.CalibrationError, match=match)


def headed(sweep, header):
    sweep.comments = header
    return sweep


def standards(thru=None):
    sweeps = VNA.standards(thru=thru)
    return sweeps | {"isolation": sweeps["load"].copy()}


def solved_with(header):
    sweeps = {name: headed(sweep, header) for name, sweep in standards().items()}
    return vnacal.load_calibration(vnacal.solt(KIT, sweeps).save("a.vcal"))


def filled(sweep, value, *places):
    sweep = sweep.copy()
    for i, j in places:
        sweep.s[:, i - 1, j - 1] = value
    return sweep


class TestCorrectionState:
    def test_a_device_that_the_analyzer_corrected_needs_the_flag(self, cli):
        cal, path = solved_with(OFF), vnacal.write("dut.s2p", headed(VNA.measure(DEVICE), ON))
        with refused("corrected by the analyzer, unlike the standards.*--allow-corrected"):
            cal.correct(path)
        assert cli("correct", "a.vcal", path, "-o", "out")[0] == 2
        assert cli("correct", "a.vcal", path, "-o", "out", "--allow-corrected")[0] == 0
        assert distance(vnacal.read("out/dut.s2p"), DEVICE) < 1e-12

    @pytest.mark.parametrize(("theirs", "ours"), [(ON, ON), (OFF, OFF), ("", ON), (ON, ""), (OFF, ""), ("", OFF)])
    def test_equal_and_unknown_states_raise_no_alarm(self, theirs, ours):
        assert distance(solved_with(theirs).correct(headed(VNA.measure(DEVICE), ours)), DEVICE) < 1e-12

    def test_a_raw_device_does_not_suit_a_second_tier(self):
        with refused("uncorrected, unlike the standards"):
            solved_with(ON).correct(headed(VNA.measure(DEVICE), OFF))

    def test_standards_must_agree_as_far_as_they_say(self):
        sweeps = VNA.reflects()
        headed(sweeps["open"], OFF)
        assert vnacal.sol(KIT, sweeps).provenance.correction == "raw"
        headed(sweeps["short"], ON)
        with refused("short is corrected by the analyzer, unlike open"):
            vnacal.sol(KIT, sweeps)


def export(name, sweep, trace="S21"):
    table = np.column_stack([sweep.f, sweep.s_re.ravel(), sweep.s_im.ravel()])
    np.savetxt(name, table, delimiter=",", header=f"Freq(Hz),{trace}(REAL),{trace}(IMAG)", comments="")
    return name


class TestBridge:
    @pytest.fixture
    def cal(self, cli):
        Path("raw").mkdir()
        for name, sweep in VNA.reflects().items():
            export(f"raw/{name}.csv", sweep)
        command = ("solve", "sol", "raw", "--kit", "85052D", "--sex", "male", "-o", "a.vcal")
        status, _, error = cli(*command)
        assert status == 2 and "holds S21 alone" in error and "--parameter S21" in error
        assert cli(*command, "--parameter", "S21")[0] == 0
        return vnacal.load_calibration("a.vcal")

    def test_the_advice_leads_to_the_device(self, cal, cli):
        export("dut.csv", VNA.measure(DEVICE.s11))
        status, _, error = cli("correct", "a.vcal", "dut.csv", "-o", "out")
        assert status == 2 and "--parameter S21" in error
        assert cli("correct", "a.vcal", "dut.csv", "-o", "out", "--parameter", "S21")[0] == 0
        assert distance(vnacal.read("out/dut.s1p"), DEVICE.s11) < 1e-12
        assert vnacal.sweep_record("out/dut.s1p").parameter is None
        assert "S21 alone" in cli("info", "dut.csv")[1]

    def test_traces_are_not_mixed(self, cal):
        raw = VNA.measure(DEVICE.s11)
        as_s21 = vnacal.read(export("dut.csv", raw), parameter="S21")
        for again in (cal, vnacal.Calibration.from_csv(cal.to_csv("terms.csv"))):
            for device in (export("s11.csv", raw, "S11"), VNA.measure(DEVICE)):
                with refused("own reflection, but the standards of the calibration as S21"):
                    again.correct(device)
        with pytest.warns(vnacal.CalibrationWarning, match="not known to be that trace"):
            cal.correct(raw)
        with refused("read as S21, but the standards"):
            vnacal.sol(KIT, VNA.reflects()).correct(as_s21)
        with refused("same --parameter"):
            vnacal.sol(KIT, VNA.reflects() | {"open": vnacal.read("raw/open.csv", parameter="S21")})

    def test_the_stored_calibration_of_version_3(self):
        cal = vnacal.load_calibration(FIXTURES / "v3/bridge.vcal")
        assert cal.record.parameter == "S21"
        assert abs(cal.correct(FIXTURES / "v3/bridge-dut.s1p").s - 0.3j).max() < 1e-12

    @pytest.mark.parametrize("traces", [("S21", "S12"), ("a2/b2", "a1/b1")])
    def test_switch_terms_may_be_any_trace(self, traces):
        forward = export("forward.csv", VNA.switch_terms[0], traces[0])
        reverse = vnacal.write("reverse.s1p", headed(VNA.switch_terms[1].copy(), f"Measurement: {traces[1]}\n{ON}"))
        sweeps = {name: headed(sweep, OFF) for name, sweep in standards(line(77e-12)).items()}
        cal = vnacal.solr(KIT, sweeps, switch_terms=(forward, reverse))
        assert distance(cal.correct(VNA.measure(DEVICE)), DEVICE) < 1e-12


class TestFillers:
    @pytest.mark.parametrize("value", [0, 1, PNA, ENA])
    @pytest.mark.parametrize("places", [[(1, 2), (2, 2)], [(1, 1)], [(2, 2)]])
    def test_in_a_device(self, value, places):
        with refused("no measured " + " and ".join(f"S{i}{j}" for i, j in places)):
            vnacal.solt(KIT, standards()).correct(filled(VNA.measure(DEVICE), value, *places))

    @pytest.mark.parametrize("value", [1, PNA, ENA])
    def test_in_what_a_reflection_or_one_path_needs(self, value):
        with refused("no measured S11"):
            vnacal.sol(KIT, VNA.reflects()).correct(filled(VNA.measure(DEVICE), value, (1, 1)))
        cal = vnacal.one_path(KIT, standards())
        with refused("flipped sweep has no measured S21"):
            cal.correct(VNA.forward(DEVICE), flipped=filled(VNA.forward(DEVICE.flipped()), value, (2, 1)))

    @pytest.mark.parametrize("value", [1, PNA, ENA])
    @pytest.mark.parametrize(
        ("name", "place"), [("open", (2, 2)), ("thru", (1, 1)), ("thru", (1, 2)), ("isolation", (2, 1))]
    )
    def test_in_a_standard(self, value, name, place):
        sweeps = standards()
        with refused(f"{name} has no measured S{place[0]}{place[1]}"):
            vnacal.solt(KIT, sweeps | {name: filled(sweeps[name], value, place)})

    @pytest.mark.parametrize("value", [1, PNA, ENA])
    def test_in_a_switch_term(self, value):
        with refused("reverse switch term has no measured"):
            vnacal.solr(KIT, standards(line(77e-12)), switch_terms=(VNA.switch_terms[0], network(value)))

    def test_a_zero_that_could_be_true_is_doubted_beside_a_measurement(self, recwarn):
        sweeps = standards()
        vnacal.solt(KIT, sweeps | {"load": filled(sweeps["load"], 0, (2, 2))})
        vnacal.solt(KIT, sweeps | {"isolation": filled(sweeps["isolation"], 0, (1, 2))})
        vnacal.solr(KIT, standards(line(77e-12)), switch_terms=(VNA.switch_terms[0], network(0)))
        vnacal.solt(KIT, sweeps).correct(headed(filled(VNA.measure(DEVICE), 0, (1, 2)), OFF))
        said = " ".join(str(warning.message) for warning in recwarn)
        for name in ("S22 of load", "S12 of isolation", "S11 of reverse switch term", "S12 of the raw data"):
            assert f"{name} is 0 at every frequency" in said

    @pytest.mark.parametrize("place", [(1, 1), (2, 1), (1, 2), (2, 2)])
    def test_a_zero_in_the_thru(self, place):
        sweeps = standards()
        with refused("thru"):
            vnacal.solt(KIT, sweeps | {"thru": filled(sweeps["thru"], 0, place)})

    def test_unused_parameters_may_be_fillers(self):
        sweeps = standards()
        sweeps |= {name: filled(sweeps[name], PNA, (2, 1), (1, 2)) for name in REFLECTS}
        assert distance(vnacal.solt(KIT, sweeps).correct(VNA.measure(DEVICE)), DEVICE) < 1e-12

    def test_faint_noise_and_an_isolator_are_no_fillers(self):
        vna = Analyzer()
        cal, isolator = vnacal.solt(KIT, vna.standards()), filled(DEVICE, 0, (1, 2))
        assert distance(cal.correct(vna.measure(isolator)), isolator) < 1e-12
        faint = filled(vna.measure(isolator), PNA * (1 + 1e-3 * np.cos(np.arange(len(F)))), (1, 2))
        assert distance(cal.correct(faint), isolator) < 1e-8

    def test_an_ideal_analyzer_reads_0_and_1_but_not_the_filler_of_a_pna(self):
        ideal = {"open": np.eye(2), "short": -np.eye(2), "load": np.zeros((2, 2)), "thru": 1 - np.eye(2)}
        cal = vnacal.solt("ideal", {name: headed(network(s), OFF) for name, s in ideal.items()})
        isolator = network([[0, 0], [1, 0]])
        assert distance(cal.correct(isolator), isolator) < 1e-12
        with refused("no measured S12 and S22"):
            cal.correct(filled(isolator, PNA, (1, 2), (2, 2)))
