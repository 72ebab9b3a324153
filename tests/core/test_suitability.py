"""Every route by which a sweep of other ports, or of another kind, can reach a calibration."""

import shutil
from pathlib import Path

import pytest
import skrf

import vnacal
from benches import SWEEP, foreign, reflects, standards, switch_terms, taken
from helpers import FIXTURES, KIT, REFLECTS, distance, line, write_all
from vnacal.sim import example_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

DEVICE = example_device(SWEEP.frequencies())
KIT_FLAGS = ("--kit", "85052D", "--sex", "male")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refused(message):
    return pytest.raises(vnacal.CalibrationError, match=message)


def right(result, truth=DEVICE):
    return distance(result, truth) < 1e-9


class TestSolving:
    @pytest.mark.parametrize("ports", [(1, 2), (2, 1), (3, 4)])
    def test_the_ports_are_those_of_the_sweeps(self, ports):
        assert vnacal.solt(KIT, standards(ports)).ports == ports
        assert vnacal.sol(KIT, reflects(ports[1])).ports == ports[1:]
        assert vnacal.one_path(KIT, standards(ports) | reflects(ports[0])).ports == ports
        pairs = {name: tuple(taken(name, port) for port in ports) for name in REFLECTS}
        assert vnacal.solt(KIT, pairs | {"thru": taken("thru", ports)}).ports == ports

    def test_a_standard_of_another_port_is_refused(self):
        with refused("load is of port 2, not of port 1"):
            vnacal.sol(KIT, reflects(2), port=1)
        with refused("short is of port 2, not of port 1"):
            vnacal.sol(KIT, reflects(1) | {"short": taken("short", 2)})
        with refused("open on port 1 is of port 2"):
            vnacal.solt(KIT, standards() | {"open": (taken("open", 2), taken("open", 1))})
        with refused("is of ports 3 and 4, not of ports 1 and 2"):
            vnacal.solt(KIT, standards() | {"isolation": taken("isolation", (3, 4))})

    def test_standards_in_another_order_are_reordered(self):
        mixed = standards() | {"open": taken("open", (2, 1)), "isolation": taken("isolation", (2, 1))}
        assert right(vnacal.solt(KIT, mixed).correct(taken("dut")))
        assert right(vnacal.solt(KIT, standards(), ports=(2, 1)).correct(taken("dut")))
        assert vnacal.sol(KIT, reflects((2, 1)), port=1).id == vnacal.sol(KIT, reflects(1)).id

    def test_switch_terms_follow_their_ports(self):
        sweeps, (forward, reverse) = standards(thru="adapter"), switch_terms()
        assert right(vnacal.solr(KIT, sweeps, switch_terms=(forward, reverse), ports=(2, 1)).correct(taken("dut")))
        assert right(vnacal.solr(KIT, sweeps, switch_terms=(reverse, forward)).correct(taken("dut")))
        with refused("reverse switch term is of port 2, not of port 1"):
            vnacal.solr(KIT, sweeps, switch_terms=(forward, forward))
        with refused("is an S-parameter sweep, not a switch term"):
            vnacal.solr(KIT, sweeps, switch_terms=sweeps["load"])
        with refused("is a switch term, not an S-parameter sweep"):
            vnacal.sol(KIT, reflects(2) | {"load": forward})

    def test_a_reordered_thru_leaves_an_asymmetric_definition_open(self):
        with refused("which way round its definition lies"):
            vnacal.solt(KIT, standards(), ports=(2, 1), thru=line(1e-12, DEVICE.f, mismatch=0.01))

    def test_foreign_sweeps_with_the_higher_port_first(self):
        sweeps = {name: foreign(sweep) for name, sweep in standards((2, 1)).items()}
        with pytest.warns(vnacal.CalibrationWarning, match="analyzers export the lower port first"):
            assert right(vnacal.solt(KIT, sweeps, ports=(2, 1)).correct(taken("dut", (2, 1))), DEVICE.flipped())
        with refused("thru does not say which ports it is of"):
            vnacal.solt(KIT, standards((2, 1)) | {"thru": foreign(taken("thru"))})

    def test_a_port_that_did_not_drive(self):
        with refused("port 2 was not driven in thru"):
            vnacal.solt(KIT, standards() | {"thru": taken("thru", forward_only=True)})

    def test_a_calibrations_own_measurements_solve_again(self):
        cal = vnacal.solr(KIT, standards((4, 3), thru="adapter"), switch_terms=switch_terms((4, 3)))
        again = vnacal.solr(KIT, cal.measurements, switch_terms=cal.switch_terms)
        assert (again.id, again.ports, again.provenance.sweep) == (cal.id, (4, 3), cal.provenance.sweep)

    def test_standards_from_other_conditions(self):
        def with_comment(old, new):
            load = taken("load", 1)
            load.comments = load.comments.replace(old, new)
            return reflects(1) | {"load": load}

        with refused("the instrument is the .* serial SIMULATED, not the .* serial OTHER"):
            vnacal.sol(KIT, with_comment("SIMULATED", "OTHER"))
        with refused("receiver ratios is True, not False"):
            vnacal.sol(KIT, with_comment('"receiver_ratios": true', '"receiver_ratios": false'))
        with pytest.warns(vnacal.CalibrationWarning, match="power is -5.00 dBm, not 0.00"):
            assert vnacal.sol(KIT, with_comment('"power": -5.0', '"power": 0.0')).provenance.sweep.power == -5
        with refused("is a sweep of time"):
            vnacal.sol(KIT, with_comment('"frequency"', '"time"'))
        # Another port's power, and more averages, are no cause for alarm.
        vnacal.sol(KIT, with_comment('"power": -5.0', '"power": {"1": -5.0, "2": 0.0}'))
        vnacal.sol(KIT, with_comment('"averages": 1', '"averages": 16'))


class TestCorrecting:
    @pytest.fixture
    def cal(self):
        return vnacal.load_calibration(vnacal.solt(KIT, standards()).save("cal.vcal"))

    def test_a_sweep_of_another_port_is_refused_on_every_way_in(self, cal, cli):
        first, other = vnacal.sol(KIT, reflects(1)), vnacal.write("other.s1p", taken("open", 2))
        for use in (
            lambda: first.correct(other),
            lambda: cal.correct(other, port=1),
            lambda: first.uncertainty(other, FIXTURES / "v1/influences.toml"),
            lambda: first.verify(other, other, tolerance=1),
            lambda: vnacal.write_report("r.html", first, raw=other),
            lambda: vnacal.Calibration.from_csv(first.to_csv("terms.csv")).correct(other),
            lambda: vnacal.Calibration.from_skrf(first.to_skrf()).correct(other),
        ):
            with refused("is of port 2, not of port 1"):
                use()
        command = ("correct", first.save("first.vcal"), other, "-o", "out")
        assert cli(*command)[0] == 2
        assert cli(*command, "--allow-mismatch")[0] == 0
        assert "WARNING: the raw data (other.s1p) is of port 2" in vnacal.read("out/other.s1p").comments

    def test_the_result_keeps_the_order_of_the_sweep(self, cal):
        for sweep in (taken("dut", (2, 1)), taken("dut").flipped()):
            result = cal.correct(sweep)
            assert right(result, DEVICE.flipped())
            assert vnacal.sweep_record(result).ports == (2, 1)
        # Measured the other way round and put right by the user, the comment alone would mislead.
        assert right(cal.correct(taken("dut", (2, 1)).flipped()))

    def test_the_budget_is_reordered_with_the_result(self, cal):
        influences = FIXTURES / "v1/influences.toml"
        straight, turned = (cal.uncertainty(taken("dut", ports), influences) for ports in ((1, 2), (2, 1)))
        assert turned.covariance == pytest.approx(straight.covariance[:, ::-1, ::-1], rel=1e-6, abs=1e-16)

    def test_a_reflection_is_found_by_its_port(self, cal):
        truth = KIT.response("open", DEVICE.f)
        assert right(cal.correct(taken("open", 2)), truth)
        assert right(cal.correct(taken("open", (2, 1)), port=2), truth)
        assert right(vnacal.sol(KIT, reflects(3)).correct(taken("open", (4, 3))), truth)
        with refused("state its port"):
            cal.correct(foreign(taken("open", 2)))
        with refused("port 2 was not driven"):
            cal.correct(taken("open", forward_only=True), port=2)

    def test_an_order_that_is_not_certain_is_refused(self, cal):
        with refused("nothing in the sweep confirms"):
            cal.correct(taken("dut", (2, 1))[1:5])
        terms = vnacal.solt(KIT, standards((2, 1)))
        unlabelled = vnacal.Calibration.from_terms(DEVICE.f, terms.terms.as_dict(), provenance=terms.provenance)
        for doubtful in (unlabelled, vnacal.solt(KIT, {n: foreign(s) for n, s in standards((2, 1)).items()})):
            with refused("no record that its standards were measured on those ports"):
                doubtful.correct(taken("dut", (2, 1)))
        with pytest.warns(vnacal.CalibrationWarning, match="taken by position"):
            assert right(unlabelled.correct(taken("dut", (2, 1)), allow_mismatch=True), DEVICE.flipped())

    def test_a_version_1_calibration_does_not_reorder(self):
        with refused("in that order"):
            vnacal.load_calibration(FIXTURES / "v1/solt.vcal").correct(
                vnacal.read(FIXTURES / "v1/dut.s2p", ports=(2, 1))
            )

    def test_an_analyzers_export_and_the_higher_port_first(self):
        cal, export = vnacal.solt(KIT, standards((2, 1))), vnacal.write("export.s2p", foreign(taken("dut")))
        with refused("--file-ports 2,1"):
            cal.correct(export)
        assert right(cal.correct(vnacal.read(export, ports=(2, 1))), DEVICE.flipped())

    def test_a_scripts_own_network_is_in_the_calibrations_order(self):
        with pytest.warns(vnacal.CalibrationWarning, match="taken by position"):
            assert right(vnacal.solt(KIT, standards((2, 1))).correct(foreign(taken("dut", (2, 1)))), DEVICE.flipped())

    def test_a_script_that_counts_unnamed_ports_from_1(self):
        truth = KIT.response("open", DEVICE.f)
        for ports, sweep, meant in (((3, 4), (3, 4), 3), ((2, 1), 2, 2), ((2, 1), (2, 1), 1)):
            cal = vnacal.load_calibration(vnacal.solt(KIT, standards(ports)).save("a.vcal", overwrite=True))
            with pytest.warns(vnacal.CalibrationWarning, match=f"port 1 is taken to mean the analyzer's port {meant}"):
                assert right(cal.correct(taken("open", sweep), port=1), truth)
        with refused("reflections at ports 3 and 4, not 1"):
            vnacal.solt(KIT, standards((3, 4)), ports=(3, 4)).correct(taken("open", (3, 4)), port=1)

    def test_the_advice_for_an_unconfirmed_order_is_right(self, cal):
        part = taken("dut", (2, 1))[1:5]
        with refused(r"flipped\(\)"):
            cal.correct(part)
        assert right(cal.correct(part.flipped()), DEVICE[1:5])

    def test_numbers_that_are_no_longer_the_measured_ones(self, cal):
        disguised, averaged = taken("dut"), taken("dut")
        disguised.renormalize(75)
        disguised.z0 = 50
        for sweep, port in ((disguised, None), (cal.to_skrf().apply_cal(taken("dut")), None), (taken("dut").s21, 1)):
            with pytest.warns(vnacal.CalibrationWarning, match="not those that were measured"):
                cal.correct(sweep, port=port)
        averaged.s = averaged.s + 0.005
        assert distance(cal.correct(averaged), DEVICE) < 0.05

    def test_a_files_own_numbering_gives_a_warning(self, cal):
        export = vnacal.write("export.s2p", foreign(taken("open")))
        with pytest.warns(vnacal.CalibrationWarning, match="is of port 2, not of port 1"):
            cal.correct(vnacal.read(export, ports=2), port=1)

    def test_one_path(self):
        cal = vnacal.one_path(KIT, standards() | reflects(1))
        with refused("port 1 was not driven"):
            cal.correct(taken("dut", (2, 1), forward_only=True))
        with refused("the flipped sweep is of ports 2 and 1"):
            cal.correct(taken("dut"), flipped=taken("dut", (2, 1)))

    def test_a_renormalised_sweep_is_not_raw_but_a_relabelled_one_is(self, cal):
        sweep = taken("dut")
        sweep.z0 = 75
        assert right(cal.correct(sweep))
        for sweep, words in ((taken("dut"), "renormalised after it was measured"), (taken("dut")[1:5], "75 ohm")):
            sweep.renormalize(75)
            with refused(words):
                cal.correct(sweep)
        sweeps = reflects(1)
        for sweep in sweeps.values():
            sweep.renormalize(75)
        with refused("renormalised"):
            vnacal.sol(KIT.changed(z0=75), sweeps)

    def test_the_tiers_of_a_two_tier_calibration_are_not_mixed(self, cal):
        once = {name: cal.correct(sweep) for name, sweep in reflects(2).items()}
        second = vnacal.load_calibration(vnacal.sol(KIT, once).save("second.vcal"))
        assert right(second.correct(once["open"], allow_corrected=True), once["open"])
        with refused("uncorrected, unlike the standards of the calibration"):
            second.correct(taken("open", 2))
        with pytest.warns(vnacal.CalibrationWarning, match="only one of .* is known to be corrected"):
            second.correct(foreign(taken("open", 2)))
        with refused("short is uncorrected, unlike load"):
            vnacal.sol(KIT, once | {"short": taken("short", 2)})


class TestFolders:
    def test_files_whose_names_have_the_ports_exchanged(self, cli):
        write_all(Path("raw"), {f"{name}_p{3 - port}": taken(name, port) for name in REFLECTS for port in (1, 2)})
        vnacal.write("raw/thru.s2p", taken("thru", (2, 1)))
        for method in ("sol", "solt"):
            status, _, error = cli("solve", method, "raw", *KIT_FLAGS, "-o", "a.vcal")
            assert status == 2 and "is of port 2, not of port 1" in error

    def test_port_names_and_a_thru_that_does_not_say(self, cli):
        sweeps = {f"{name}_p{port}": taken(name, port) for name in REFLECTS for port in (1, 2)}
        write_all(Path("raw"), {name: foreign(sweep) for name, sweep in (sweeps | {"thru": taken("thru")}).items()})
        status, _, error = cli("solve", "solt", "raw", *KIT_FLAGS, "--ports", "2,1", "-o", "a.vcal")
        assert status == 2 and "Give the lower port first" in error
        assert cli("solve", "solt", "raw", *KIT_FLAGS, "-o", "a.vcal")[0] == 0

    @pytest.mark.parametrize("method", ["solt", "solr"])
    def test_a_run_folder_solved_with_its_ports_the_other_way_round(self, cli, method):
        vnacal.calibrate(vnacal.Setup(address="sim", kit="ideal", method=method, sweep=SWEEP))
        assert cli("solve", method, "bench-run", "--kit", "ideal", "--ports", "2,1", "-o", "turned.vcal")[0] == 0
        turned, straight = (vnacal.load_calibration(name) for name in ("turned.vcal", "bench.vcal"))
        assert turned.ports == (2, 1)
        assert right(turned.correct(taken("dut")), straight.correct(taken("dut")))

    def test_a_version_1_run_folder_as_another_port(self, cli):
        shutil.copytree(FIXTURES / "v1/bench-run", "run")
        files = [
            f"--{name}=run/{stem}_male_p1.s1p" for name, stem in zip(REFLECTS, ("open", "short", "open"), strict=True)
        ]
        assert "is of port 1, not of port 2" in cli("solve", "sol", *files, "--port", 2, *KIT_FLAGS, "-o", "a.vcal")[2]

    def test_noise_is_not_estimated_across_ports(self):
        with refused("sweep 2 for noise is of port 2, not of port 1"):
            vnacal.estimate_influences(noise=[[taken("load", 1), taken("load", 2)]])


class TestScikitRf:
    def theirs(self, kind, ports, strip=lambda sweep: sweep, **options):
        sweeps = standards(ports)
        ideals = [skrf.network.two_port_reflect(KIT.response(name, DEVICE.f)) for name in REFLECTS]
        measured = [strip(sweeps[name]) for name in (*REFLECTS, "thru")]
        return kind(measured, [*ideals, KIT.response("thru", DEVICE.f)], n_thrus=1, **options)

    def test_ports_and_power_come_from_its_sweeps(self):
        theirs = self.theirs(skrf.calibration.TwelveTerm, (2, 1))
        cal = vnacal.Calibration.from_skrf(theirs)
        assert (cal.ports, cal.provenance.sweep.power) == ((2, 1), -5)
        assert right(cal.correct(taken("dut")), theirs.apply_cal(taken("dut", (2, 1))).flipped())
        with refused("was measured on ports 2 and 1"):
            vnacal.Calibration.from_skrf(theirs, ports=(1, 2))

    def test_ports_survive_the_way_there_and_back(self):
        cal = vnacal.solt(KIT, standards((4, 3)))
        for back in (vnacal.Calibration.from_skrf(cal.to_skrf()), vnacal.Calibration.from_csv(cal.to_csv("terms.csv"))):
            assert back.ports == (4, 3)
            assert right(back.correct(taken("dut", (3, 4))))

    def test_one_path_driven_from_its_second_port(self):
        theirs = self.theirs(skrf.calibration.TwoPortOnePath, (1, 2), foreign, source_port=2)
        cal, raw = vnacal.Calibration.from_skrf(theirs), vnacal.read(vnacal.write("raw.s2p", foreign(taken("dut"))))
        with refused("does not say which ports"):
            cal.correct(raw, flipped=raw)
        turned = vnacal.read("raw.s2p", ports=(2, 1))
        with pytest.warns(vnacal.CalibrationWarning, match="same numbers"):
            assert right(cal.correct(turned, flipped=turned), theirs.apply_cal((raw, raw)).flipped())
        with refused("drives its second port"):
            vnacal.Calibration.from_skrf(theirs, ports=(1, 2))
