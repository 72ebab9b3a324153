"""A guided run through failed sweeps, misplaced steps, failed verifications and a second process."""

import contextlib
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import KIT, distance, network
from plain_analyzer import Instrument, Plain
from vnacal.bench import selftest, station
from vnacal.sim import example_device, serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

SWEEP = vnacal.Sweep(1e9, 9e9, 21)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def vna():
    with vnacal.connect("sim", kit=KIT, noise=1e-6) as analyzer:
        yield analyzer


def setup(**changes):
    return vnacal.Setup(**{"kit": KIT, "sweep": SWEEP} | changes)


def walk(run, slips=None):
    while step := run.next_step:
        run.analyzer.attach((slips or {}).get(step.number, step.standard), step.ports)
        review = run.measure()
    return review


def touch(vna, command):
    """Behind the driver's back."""
    vna.simulator.answer(command.encode())


@pytest.mark.parametrize("fault", ["dropped link", "overload", "SENS1:SWE:POIN 7", "SENS1:BAND 10", "SOUR1:POW1 3"])
def test_a_failed_sweep_is_asked_for_again_with_the_same_settings(fault):
    asked = []
    with serve("pna", kit=KIT, noise=1e-6) as sim:

        def prompt(step):
            asked.append(step.number)
            sim.attach(step.standard, step.ports)
            if asked == [1, 2] and ":" in fault:
                sim.answer(fault.encode())
            elif asked == [1, 2]:
                sim.inject(fault)

        with pytest.warns(vnacal.InstrumentWarning, match="step 2 was not measured"):
            result = vnacal.calibrate(setup(address=sim.addresses["hislip"], method="sol"), prompt)
    assert asked == [1, 2, 2, 3] and not result.calibration.objections
    assert len({vnacal.sweep_record(path).settings for path in result.folder.glob("*.s1p")}) == 1


@pytest.mark.parametrize(("with_prompt", "tries"), [(True, 3), (False, 1)])
def test_a_sweep_that_always_fails_ends_the_run(vna, with_prompt, tries):
    sweeps = []

    def progress(step, seconds):
        sweeps.append(step.number)
        vna.simulator.inject("overload")
        return contextlib.nullcontext()

    prompt = (lambda step: None) if with_prompt else None
    with pytest.raises(vnacal.InstrumentError, match=r"overload.*resumes"):
        vnacal.calibrate(setup(), prompt, analyzer=vna, progress=progress)
    assert sweeps == [1] * tries


def test_a_power_that_was_turned_down_on_the_panel_is_not_raised(vna):
    with vnacal.Run(setup(), analyzer=vna) as run:
        run.measure(1)
        touch(vna, "SOUR1:POW1 -30")
        for words in ("changed on the analyzer", "does not raise it"):
            with pytest.raises(vnacal.InstrumentError, match=words):
                run.measure(1)
        assert (run.next_step.number, vna.present_sweep().power_at(1)) == (1, -30)
        touch(vna, f"SOUR1:POW1 {run.sweep.power_at(1)}")
        run.measure()
        assert run.next_step.number == 2


def test_an_analyzer_with_its_own_link_is_opened_anew_and_must_be_the_same(monkeypatch):
    first, stranger, again = (Plain(Instrument()) for _ in range(3))
    stranger.identity = replace(first.identity, serial="2")
    analyzers = iter([first, stranger, again])
    monkeypatch.setattr(station, "connect", lambda *_, **__: next(analyzers))
    monkeypatch.setattr(station, "driver_with_own_link", lambda *_: Plain)

    def unplugged(*_):
        raise vnacal.InstrumentError("unplugged")

    first.take_sweep = unplugged
    with vnacal.Run(setup(address="plain:0")) as run:
        assert "sends no error terms" in run.upload_obstacle
        for words in ("unplugged", "serial 2"):
            with pytest.raises(vnacal.InstrumentError, match=words):
                run.measure()
        run.measure()
        assert len(vnacal.read(run.folder / run.steps[0].file)) == SWEEP.points


@pytest.mark.parametrize(("method", "thru"), [("solt", "thru"), ("solr", "adapter"), ("one-path", "thru")])
def test_the_isolation_is_blamed_only_when_it_is_at_fault(vna, method, thru):
    with vnacal.Run(setup(method=method), analyzer=vna) as run:
        isolation, last = run.steps[-2:]
        review = walk(run, {isolation.number: thru})
        assert [step.kind for step in review.suspects] == ["isolation"]
        assert "connected too early" in " ".join(review.problems)
        run.redo(isolation, last)
        assert [step.kind for step in walk(run, {last.number: "isolation"}).suspects] == ["thru"]
        run.redo(last)
        assert walk(run).problems == []


def test_what_is_seen_does_not_depend_on_the_receivers(monkeypatch):
    vna = vnacal.connect("sim", kit=KIT, noise=0)
    pad = network([[0, 0.5], [0.5, 0]], SWEEP.frequencies())
    said, take_sweep = [], vna.take_sweep
    for number, gains in enumerate(({1: 1, 2: 1}, {1: -30, 2: 0.05j})):

        def scaled(ports, sources, gains=gains):
            sweep, axis, values = take_sweep(ports, sources)
            return sweep, axis, [gains[port] * v for port, v in zip(ports * len(sources), values, strict=True)]

        monkeypatch.setattr(vna, "take_sweep", scaled)
        with vnacal.Run(
            setup(output=f"{number}.vcal", thru=str(vnacal.write(f"{number}.s2p", pad))), analyzer=vna
        ) as run:
            vna.attach("open")
            run.measure()
            assert not any(map(str.isdigit, run.describe(1)))
            walk(run, {8: pad})
            said.append([run.describe(step) for step in run.steps])
    assert said[0] == said[1]
    assert "Port 2 solves" in said[0][5] and "below a lossless thru" in said[0][6] and "about 6 dB" in said[0][7]


def verified(**changes):
    reference = vnacal.write("reference.s1p", network(0.2, SWEEP.frequencies()))
    return setup(method="sol", verification={"reference": reference, "tolerance": 0.02}, **changes)


POOR_LOAD = network(0.1, SWEEP.frequencies())


def test_a_step_is_redone_after_a_failed_verification(vna):
    slips, outcomes = {3: POOR_LOAD}, []

    def prompt(step):
        right = "reference.s1p" if step.kind == "verification" else step.standard
        vna.attach(slips.pop(step.number, right), step.ports)

    def conclude(review):
        outcomes.append(review.verification.passed)
        return "keep" if review.verification.passed else 3

    assert not vnacal.calibrate(verified(), prompt, analyzer=vna, conclude=conclude).calibration.objections
    assert outcomes == [False, True]


def test_a_run_that_failed_is_reopened_and_its_failure_stays_until_it_is_mended(vna):
    bench = verified()
    with vnacal.Run(bench, analyzer=vna) as run:
        walk(run, {3: POOR_LOAD, 4: "reference.s1p"})
        run.skip(4)
        assert not run.finish().verification.passed
    vnacal.Run(bench, analyzer=vna, reopen=True).close()
    with pytest.raises(vnacal.FileError, match="finished run"):
        vnacal.Run(bench, analyzer=vna)
    with vnacal.Run(bench, analyzer=vna, reopen=True) as run:
        vna.attach("load")
        run.measure(3)
    assert vnacal.load_calibration("bench.vcal").failed_verifications
    with vnacal.Run(bench, analyzer=vna) as run:
        run.finish()
    assert not vnacal.load_calibration("bench.vcal").objections
    with pytest.raises(vnacal.FileError, match="finished run"):
        vnacal.Run(bench, analyzer=vna, reopen=True)


def test_reopening_never_replaces_a_file_that_has_changed(vna):
    bench = verified()
    with vnacal.Run(bench, analyzer=vna) as run:
        walk(run, {4: "load"})
        cal = run.finish().calibration
    cal.verify("bench-run/verification.s1p", "reference.s1p", tolerance=0.5)
    cal.save("bench.vcal", overwrite=True)
    with pytest.raises(vnacal.FileError, match="finished run"):
        vnacal.Run(bench, analyzer=vna, reopen=True)


def test_a_folder_is_locked_until_its_process_is_killed():
    script = "import vnacal; run = vnacal.Run(vnacal.Setup(address='sim', kit='ideal')); print(flush=True); input()"
    bench = vnacal.Setup(address="sim", kit="ideal")
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        # The address shows that the analyzer is not touched.
        with pytest.raises(vnacal.FileError, match="in use by another run"):
            vnacal.Run(bench.changed(address="nowhere", folder=Path("bench-run").absolute()), restart=True)
        other.kill()
    with vnacal.Run(bench) as run:
        assert run.resumed
    assert [path.name for path in Path().iterdir()] == ["bench-run"]


@pytest.mark.parametrize("model", ["pna", "ena", "znb", "vectorstar", "shockline"])
@pytest.mark.parametrize("points", [{}, {"points": 5}])
def test_one_frequency(model, points):
    with vnacal.connect(f"sim:{model}", kit=KIT, noise=1e-6) as vna:
        before = vna.present_sweep()
        cal = vnacal.calibrate(setup(sweep={"start": 2.4e9, "stop": 2.4e9} | points), analyzer=vna).calibration
        vna.configure(before)
        vna.attach("dut")
        device = vnacal.measure(vna, "bench.vcal")[1]
    assert list(device.f) == [2.4e9] and not cal.objections
    assert distance(device, example_device(device.f)) < 1e-4


def test_the_readings_at_zero_span_are_averaged():
    with vnacal.connect("sim", noise=1e-3) as vna:
        vna.configure(vnacal.Sweep(1e9, 1e9, 400))
        scatter = np.std([vna.measure(1).s[0, 0, 0].real for _ in range(20)])
    assert 0 < scatter < 2 * 1e-3 / np.sqrt(400)


@pytest.mark.parametrize("setting", [{"power": -20}, {"if_bandwidth": 100}, {"points": 7}, {"stop": 2e9}])
def test_one_setting_leaves_the_others_as_on_the_front_panel(vna, setting):
    touch(vna, "SENS1:SWE:TYPE LOG")
    panel = vna.present_sweep()
    with vnacal.Run(setup(sweep=setting), analyzer=vna) as run:
        assert run.sweep == replace(panel, **setting)


def test_segments_take_a_power_but_no_start(vna):
    touch(vna, "SENS1:SWE:TYPE SEGM")
    with pytest.raises(vnacal.InputError, match="segmented"):
        vnacal.Run(setup(sweep={"start": 2e9}), analyzer=vna)
    with vnacal.Run(setup(sweep={"power": -20}), analyzer=vna) as run:
        assert (run.sweep.spacing, run.sweep.power) == ("segmented", -20)


def test_the_self_test_of_an_analyzer_without_scpi(monkeypatch):
    instrument = Instrument()
    before = instrument.state()
    monkeypatch.setattr(selftest, "connect", lambda *_, **__: instrument.connect())
    monkeypatch.setattr(selftest, "driver_with_own_link", lambda *_: Plain)
    outcomes, files = selftest.selftest("plain:0", Path("out"), overwrite=False)
    results = {item.name: item.result for item in outcomes}
    assert [results[name] for name in ("two ports", "restore", "error queue")] == ["pass", "pass", "skipped"]
    # It has no noise, so its sweeps cannot be told from stale ones.
    assert [name for name, result in results.items() if result == "FAIL"] == ["fresh data"]
    assert files == list(Path("out").iterdir()) and instrument.state() == before
