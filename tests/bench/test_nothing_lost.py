"""What was measured outlasts restarts, full disks and names that are taken."""

import contextlib
import io
import re
from pathlib import Path

import pytest

import vnacal
from helpers import FIXTURES, KIT, distance
from vnacal.calibration.correction import Correction
from vnacal.files import output
from vnacal.jobs.correcting import Outputs
from vnacal.jobs.measuring import Corrected, Operator, Uncorrected
from vnacal.sim import serve

SETUP = vnacal.Setup(address="sim", kit=KIT, method="sol", sweep=vnacal.Sweep(1e9, 2e9, 5))
COMMAND = ("calibrate", "sim", "--kit", "ideal", "--method", "sol", "--start", "1GHz", "--stop", "2GHz", "--points", 5)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fill_disk(monkeypatch):
    """Returns a function that makes each later write fail where `full(path, content)` holds."""
    stage = output._stage

    def fill(full):
        def limited(path, content, sync):
            if full(path, content):
                raise OSError(28, "No space left on device")
            stage(path, content, sync=sync)

        monkeypatch.setattr(output, "_stage", limited)

    return fill


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in Path(folder).glob(pattern) if path.is_file()}


def rescued(caught):
    return re.findall(r"is saved as ([^;]+)", str(caught.value))


def test_restart_alone_does_not_replace_a_finished_run(cli):
    cli(*COMMAND, "--yes")
    Path("bench.vcal").unlink()
    before = contents("bench-run")
    status, _, error = cli(*COMMAND, "--yes", "--restart")
    assert status == 2 and "finished run" in error and contents("bench-run") == before


def test_a_replaced_run_is_kept_until_its_replacement_is_finished():
    vnacal.calibrate(SETUP)
    before, other = contents("bench-run"), SETUP.changed(sweep=vnacal.Sweep(1e9, 2e9, 7))
    with vnacal.Run(other, overwrite=True) as run:
        assert run.next_step.number == 1 and contents("bench-run") == before
        run.measure()
    with vnacal.Run(other, overwrite=True, restart=True) as run:
        run.measure()
    assert contents("bench-run/replaced") == before
    assert len(contents("bench-run/replaced-2", "*.s1p")) == len(contents("bench-run", "*.s1p")) == 1
    assert len(vnacal.calibrate(other, overwrite=True).calibration.frequencies) == 7
    assert {path.name for path in Path("bench-run").iterdir()} == set(before)


def test_a_restart_that_cannot_write_its_record_leaves_the_earlier_run(fill_disk):
    vnacal.calibrate(SETUP)
    before = contents("bench-run")
    fill_disk(lambda path, _: path.parent.name == "bench-run")
    with vnacal.Run(SETUP, overwrite=True) as run, pytest.raises(vnacal.FileError) as caught:
        run.measure()
    assert contents("bench-run") == before
    assert vnacal.sweep_record(*rescued(caught)).ports == (1,)


def test_the_advice_after_a_restart_does_not_restart_again(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\nq\n"))
    assert "without --restart" in cli(*COMMAND, "--restart")[2]


def test_a_skipped_step_keeps_its_sweep_aside():
    with vnacal.Run(SETUP.changed(method="solt")) as run:
        step = next(step for step in run.steps if step.kind == "isolation")
        run.measure(step)
        before = (run.folder / step.file).read_bytes()
        run.skip(step)
    assert contents("bench-run/skipped") == {step.file: before}


def test_a_thru_and_its_switch_terms_are_replaced_together(fill_disk):
    with vnacal.Run(SETUP.changed(method="solr")) as run:
        thru = run.steps[-1]
        run.measure(thru)
        before = contents("bench-run")
        fill_disk(lambda path, content: path.parent.name == "bench-run" and b"sweep of port 1 and 2" in content)
        with pytest.raises(vnacal.FileError) as caught:
            run.measure(thru)
    assert contents("bench-run") == before
    assert [vnacal.read(path).nports for path in rescued(caught)] == [1, 1, 2]


def test_a_calibration_whose_name_was_taken_meanwhile_is_saved_elsewhere():
    with pytest.raises(vnacal.FileError, match="already exists") as caught:
        vnacal.calibrate(SETUP, lambda step: Path("bench.vcal").write_bytes(b"theirs") and None)
    assert Path("bench.vcal").read_bytes() == b"theirs"
    assert vnacal.load_calibration(*rescued(caught)).method == "sol"


def test_standards_whose_files_would_be_one_are_refused_before_the_run():
    long = "a" * 120
    standards = {f"{long}_{kind}": {"type": kind} for kind in ("open", "short", "load")}
    with pytest.raises(vnacal.KitError, match="would both be saved"):
        vnacal.Run(SETUP.changed(kit=vnacal.Kit(name="k", standards=standards)))
    with pytest.raises(vnacal.FileError, match="one of its files"):
        vnacal.Run(SETUP.changed(output="run/run.json", folder="run"))
    assert not list(Path().iterdir())


def test_the_prompt_takes_what_input_returns():
    answers, asked = iter(["", " 1 ", "", "", "STOP"]), []
    result = vnacal.calibrate(SETUP, lambda step: asked.append(step.number) or next(answers))
    assert asked == [1, 2, 1, 2, 3] and result.calibration is None


def test_a_sweep_is_saved_at_home_if_the_working_folder_is_full(fill_disk, tmp_path):
    fill_disk(lambda path, _: path.absolute().is_relative_to(tmp_path))
    operator = Operator(lambda: vnacal.connect("sim"), contextlib.nullcontext, print)
    with pytest.raises(vnacal.FileError, match="No space") as caught:
        list(Uncorrected(Path("x" * 300), (2,), {}, overwrite=False).once(operator))
    (path,) = rescued(caught)
    assert Path(path).is_relative_to(Path.home()) and vnacal.sweep_record(path).ports == (2,)


def test_a_failed_budget_leaves_the_old_files_and_saves_the_new_sweep(monkeypatch):
    cal = vnacal.calibrate(SETUP).calibration
    outputs = Outputs(influences=FIXTURES / "v1/influences.toml", overwrite=True)

    def measure(standard):
        with vnacal.connect("sim", kit=KIT) as vna:
            vna.attach(standard)
            operator = Operator(lambda: contextlib.nullcontext(vna), contextlib.nullcontext, print)
            return list(Corrected(Path("out/a"), None, cal, outputs, flip=False, allow_mismatch=False).once(operator))

    def fail(*_):
        raise vnacal.CalibrationError("no budget")

    with pytest.warns(vnacal.DataWarning, match="left out of the uncertainty"):
        assert measure("load") == measure("short")
    before = contents("out")
    monkeypatch.setattr(Correction, "budget", fail)
    with pytest.raises(vnacal.CalibrationError, match="no budget") as caught:
        measure("open")
    assert len(before) == 3 and contents("out") == before
    assert distance(cal.correct(*rescued(caught)), KIT.response("open", cal.frequencies)) < 0.01


def test_measure_saves_a_sweep_that_it_cannot_correct(monkeypatch):
    def fail(*_, **__):
        raise vnacal.CalibrationError("no solution")

    cal = vnacal.calibrate(SETUP).calibration
    monkeypatch.setattr(vnacal.Calibration, "correct", fail)
    with vnacal.connect("sim") as vna, pytest.raises(vnacal.CalibrationError) as caught:
        vnacal.measure(vna, cal)
    assert len(vnacal.read(*rescued(caught))) == 5


def test_a_slash_names_a_folder(cli):
    assert cli("measure", "sim", "-o", "lot7/")[0] == cli(*COMMAND, "--yes", "-o", "lot8/")[0] == 0
    assert Path("lot7/dut.s2p").is_file() and Path("lot8/bench.vcal").is_file()


def test_a_log_that_fails_costs_neither_the_sweep_nor_the_front_panel():
    log = io.StringIO()
    with serve("pna") as sim:
        before = sim.state()
        with (
            pytest.warns(vnacal.DataWarning, match="log cannot be written"),
            vnacal.connect(sim.address, log=log) as vna,
        ):
            vna.configure(SETUP.sweep)
            log.close()
            assert len(vna.measure()) == 5
        assert sim.state() == before
