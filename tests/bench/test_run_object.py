"""The guided run as an object. Any warning is an error here, as it must issue none."""

import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import pytest

import vnacal
from helpers import KIT, distance, network
from vnacal.sim import example_device

pytestmark = pytest.mark.filterwarnings("error")

SWEEP = vnacal.Sweep(1e8, 18e9, 21)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def vna():
    with vnacal.connect("sim", kit=KIT, noise=0) as analyzer:
        yield analyzer


def setup(**changes):
    return vnacal.Setup(**{"kit": KIT, "sweep": SWEEP} | changes)


def walk(run, slips=None):
    """Measure until the checks object or nothing is left."""
    review = run.check()
    while step := run.next_step:
        run.analyzer.attach((slips or {}).get(step.number, step.standard), step.ports)
        review = run.measure()
        if review.problems and not run.redoing:
            break
    return review


def test_a_mistake_is_returned_and_redone_without_a_word(vna, capsys):
    with vnacal.Run(setup(), analyzer=vna) as run:
        review = walk(run, {2: "load", 3: "short"})
        assert (review.findings[0].check, review.refusal) == ("assignment", None)
        assert [step.number for step in review.suspects] == [2, 3]
        run.redo(*review.suspects)
        assert (run.next_step.number, run.next_step.measured) == (2, True)
        assert walk(run).problems == []
        cal = run.finish().calibration
    vna.attach("dut")
    assert distance(cal.correct(vna.measure()), example_device(cal.frequencies)) < 1e-9
    assert capsys.readouterr() == ("", "")


def test_a_refusal_is_returned_and_raised_only_by_finish(vna):
    with vnacal.Run(setup(method="sol"), analyzer=vna) as run:
        assert "read the same" in str(walk(run, {2: "open"}).refusal)
        walk(run)
        with pytest.raises(vnacal.CalibrationError, match="read the same"):
            run.finish()
    assert not Path("bench.vcal").exists()


def test_state_is_kept_on_disk_and_shared_with_calibrate(vna):
    with vnacal.Run(setup(), analyzer=vna) as run:
        vna.attach("thru")
        run.measure(8)
        run.skip(7)
    with vnacal.Run(setup(), analyzer=vna) as run:
        assert run.resumed
        assert [(step.measured, step.skipped) for step in run.steps[5:]] == [
            (False, False),
            (False, True),
            (True, False),
        ]
    asked = []
    vnacal.calibrate(
        setup(), lambda step: asked.append(step.number) or vna.attach(step.standard), analyzer=vna, announce=len
    )
    assert asked == [1, 2, 3, 4, 5, 6]


def test_a_skipped_step_can_be_measured_after_all(vna):
    with vnacal.Run(setup(), analyzer=vna) as run:
        run.skip(7)
        run.redo(7)
        walk(run)
        assert run.finish().calibration.terms.forward.isolation.any()


def test_what_cannot_be_done(vna):
    with vnacal.Run(setup(method="sol"), analyzer=vna) as run:
        for action, message in (
            (run.finish, "before step 1"),
            (run.skip, "cannot be skipped"),
            (lambda: run.measure(4), "no step 4"),
            (lambda: run.redo(0), "no step 0"),
        ):
            with pytest.raises(vnacal.InputError, match=message):
                action()
        walk(run)
        with pytest.raises(vnacal.InputError, match="every step is done"):
            run.measure()
        run.finish()
        with pytest.raises(vnacal.InputError, match="is finished"):
            run.measure(1)


def test_warnings_are_kept_as_notices():
    with vnacal.Run(setup(address="sim", sweep=vnacal.Sweep(1e9, 2e9, 5, if_bandwidth=1234, power=-30))) as run:
        (notice,) = run.take_notices()
        assert "IF bandwidth is" in notice.message and notice.category is vnacal.InstrumentWarning
    assert ["power is left at -30" in notice.message for notice in run.take_notices()] == [True]


def test_a_failed_verification_is_in_the_file(vna):
    check = {"reference": vnacal.write("reference.s1p", network(0.2, SWEEP.frequencies())), "tolerance": 0.02}
    with vnacal.Run(setup(method="sol", verification=check), analyzer=vna) as run:
        review = walk(run, {4: "load"})
        assert ([step.number for step in review.suspects], review.problems[0][:17]) == ([4], "Verification FAIL")
        vna.attach("reference.s1p")
        assert run.measure(4).verification.passed
        vna.attach("load")
        run.measure(4)
        assert not run.finish().verification.passed
    with pytest.warns(vnacal.CalibrationWarning, match="Verification FAILED on port 1"):
        vnacal.load_calibration("bench.vcal")


def test_a_run_stays_in_its_folder_when_the_working_directory_changes(monkeypatch, tmp_path):
    check = {"reference": vnacal.write("reference.s1p", network(0.2, SWEEP.frequencies())), "tolerance": 0.02}
    with vnacal.Run(setup(address="sim", method="sol", verification=check)) as run:
        run.measure()
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        assert [run.measure().problems for _ in range(3)] == [[], [], []]
        assert run.finish().verification.passed
    assert list(Path().iterdir()) == [] and (tmp_path / "bench.vcal").exists()


@pytest.mark.parametrize("change", [{"points": 11}, {"receiver_ratios": True}])
def test_a_sweep_that_was_set_in_between_replaces_nothing(vna, change):
    with vnacal.Run(setup(), analyzer=vna) as run:
        run.measure()
        before = (run.folder / run.steps[0].file).read_bytes()
        vna.configure(replace(SWEEP, **change))
        with pytest.raises(vnacal.InstrumentError, match="no longer set to the run's sweep"):
            run.measure(1)
        assert (run.folder / run.steps[0].file).read_bytes() == before
        vna.configure(run.sweep)
        assert run.measure(1).problems == []


def test_closing_from_another_thread_waits_for_the_sweep(monkeypatch):
    run, pool = vnacal.Run(setup(address="sim")), ThreadPoolExecutor(1)
    measure, closing = run.analyzer.measure, []

    def interrupted(*arguments, **options):
        closing.append(pool.submit(run.close))
        assert not wait(closing, timeout=0.2).done
        return measure(*arguments, **options)

    monkeypatch.setattr(run.analyzer, "measure", interrupted)
    with pool:
        run.measure()
    closing[0].result()
    assert run.steps[0].measured and run.analyzer.simulator.state()["points"] == 201


def test_a_refused_resume_leaves_the_power_as_it_is(vna):
    vnacal.Run(setup(), analyzer=vna).close()
    with pytest.raises(vnacal.InstrumentError, match=r"power is -30\.00 dBm, not -5\.00"):
        vnacal.Run(setup(sweep=replace(SWEEP, power=-30)), analyzer=vna)
    assert vnacal.Run(setup(), analyzer=vna).resumed


def test_restart_discards_an_unfinished_run(cli):
    command = ("calibrate", "sim", "--kit", "ideal", "--method", "sol", "--start", "1GHz", "--stop", "2GHz", "--yes")
    with vnacal.Run(setup(address="sim", kit="ideal", method="sol", sweep=vnacal.Sweep(1e9, 2e9, 5))) as run:
        run.measure()
    assert "begun with other settings" in cli(*command, "--points", 7)[2]
    status, _, error = cli(*command, "--points", 7, "--restart")
    assert status == 0 and "[done]" not in error
    assert len(vnacal.read("bench-run/open_p1.s1p")) == 7


def test_the_warning_filters_are_never_touched(monkeypatch, cli):
    def job(number):
        cal = vnacal.calibrate(setup(address="sim", kit="ideal", output=f"{number}.vcal")).calibration
        return vnacal.Calibration.from_skrf(cal.to_skrf())

    job(0)  # whatever the libraries do when they are imported
    before, changes = list(warnings.filters), []
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "_filters_mutated", lambda: changes.append(1))
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(job, range(1, 4)))
        assert cli("selftest", "sim")[0] == 0
    assert (changes, warnings.filters) == ([], before)


def test_a_run_does_not_silence_another_thread(vna, monkeypatch):
    def measure(*arguments, **options):
        with ThreadPoolExecutor(1) as pool, pytest.raises(vnacal.InstrumentWarning):
            pool.submit(vnacal.connect("sim").configure, vnacal.Sweep(1e9, 2e9, 5, if_bandwidth=1234)).result()
        return type(vna).measure(vna, *arguments, **options)

    monkeypatch.setattr(vna, "measure", measure)
    with vnacal.Run(setup(), analyzer=vna) as run:
        run.measure()
        assert run.steps[0].measured and run.take_notices() == []
