"""A guided run on an analyzer that drives only port 1, and the NanoVNA's page of the manual."""

import re
import shlex
import sys

import numpy as np
import pytest

import vnacal
from helpers import ROOT
from vnacal.errors import UnsupportedError
from vnacal.files.read import read_data
from vnacal.sim import example_device, serve

PAGE = (ROOT / "docs/nanovna.md").read_text("utf-8")
SWEEP = {"start": "120MHz", "stop": "900MHz", "points": 21}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def setup(address, **fields):
    return vnacal.Setup(address=address, kit="ideal", sweep=SWEEP, **fields)


@pytest.mark.parametrize("model", ["nanovna", "nanovna-v2", "E5061B-TR"])
def test_one_path_is_chosen_and_resumed(model):
    with vnacal.Run(setup(f"sim:{model}")) as run:
        assert "one-path" in run.notes[0]
        run.measure()
    with vnacal.Run(setup(f"sim:{model}")) as run:
        assert run.resumed
        assert run.next_step.number == 2
        while run.next_step:
            run.measure()
        calibration = run.finish().calibration
    assert (calibration.method, calibration.findings) == ("one_path", ())


def test_asking_an_analyzer_that_drives_both_ports_changes_nothing():
    with vnacal.connect("sim:E5061B") as vna:
        before = vna.simulator.state()
        with vnacal.Run(vnacal.Setup(kit="ideal"), analyzer=vna) as run:
            assert run.setup.method == "solt"
            assert vna.simulator.state() == before


@pytest.mark.parametrize("fields", [{"method": "solt"}, {"method": "sol", "ports": 2}, {"ports": (2, 1)}])
def test_what_would_drive_port_2_is_refused_before_the_first_step(fields):
    with pytest.raises(UnsupportedError, match="would drive port 2"):
        vnacal.Run(setup("sim:nanovna", **fields))


@pytest.mark.parametrize(
    ("line", "status", "words"), [("", 0, "one-path"), ('method = "sol"', 0, "SOL"), ('method = "solt"', 2, "port 2")]
)
def test_a_set_up_file(line, status, words, cli, tmp_path):
    (tmp_path / "bench.toml").write_text(f'version = 1\naddress = "sim:nanovna"\nkit = "ideal"\n{line}\n', "utf-8")
    result = cli("calibrate", "bench.toml", "--points", 11, "--yes")
    assert result[0] == status
    assert words in result[1] + result[2]


def test_an_uncorrected_two_port_says_what_is_missing(cli):
    status, _, error = cli("measure", "sim:nanovna")
    assert status == 0
    assert "S12 and S22 are written as 0" in error


def test_a_run_goes_on_after_the_cable_was_out():
    with serve("nanovna-original") as sim:
        before = sim.state()
        with vnacal.Run(setup(sim.address)) as run:
            sim.attach("open", 1)
            sim.inject("unplugged cable")
            for _ in range(2):
                with pytest.raises(vnacal.InstrumentError):
                    run.measure()
            sim.replug()
            run.measure()
            assert run.next_step.number == 2
        assert sim.state() == before


class Hands:
    """Standard input, which connects the next thing before it presses Enter."""

    def __init__(self, sim, things):
        self.sim, self.things = sim, iter(things)

    def isatty(self):
        return False

    def readline(self):
        self.sim.attach(next(self.things))
        return "\n"


@pytest.mark.parametrize("model", ["nanovna", "nanovna-v2"])
def test_the_manuals_two_commands_give_the_device(model, cli, monkeypatch):
    calibrate, measure = re.findall(r"(?m)^vnacal (.*COM3.*)", PAGE)[:2]
    device = example_device(np.linspace(1e6, 901e6, 301))
    with serve(model, noise=0) as sim:
        monkeypatch.setattr(sys, "stdin", Hands(sim, ["open", "short", "load", "load", "thru", device.flipped()]))
        status, _, error = cli(*shlex.split(calibrate.replace("COM3", sim.address)))
        assert status == 0, error
        sim.attach(device)
        status, _, error = cli(*shlex.split(measure.replace("COM3", sim.address)))
        assert (status, "warning" in error) == (0, False), error
    np.testing.assert_allclose(read_data("filter.s2p").s, device.s, rtol=0, atol=2e-5)


def test_the_manuals_cost_of_an_ideal_kit(capsys):
    script = next(block for block in re.findall(r"(?ms)^```python\n(.*?)^```", PAGE) if "def cost" in block)
    names = {}
    exec(script, names)  # noqa: S102
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 12
    assert [row for row in rows if row not in PAGE] == []
    # To first order, a wrong open moves G by e G (1 + G) / 2, a short by e G (G - 1) / 2 and a load by e (1 - G^2).
    error = 1e-4
    assert names["cost"](open=1 + error)[:2] == pytest.approx((0, error), abs=1e-7)
    assert names["cost"](short=-1 + error)[:2] == pytest.approx((0, error), abs=1e-7)
    assert names["cost"](load=error)[:2] == pytest.approx((error, 2 * error), abs=1e-7)


def calibrated(sim, prompt=None, **fields):
    return vnacal.calibrate(
        setup(sim.address, **fields), prompt or (lambda step: sim.attach(step.standard, step.ports))
    )


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
@pytest.mark.parametrize("model", ["nanovna-h4", "nanovna-original"])
def test_another_harmonic_threshold_is_noticed(model):
    with serve(model) as sim:
        cal = calibrated(sim, method="sol").calibration
        sim.set_panel({"threshold": 290_000_000})
        with vnacal.connect(sim.address) as vna, pytest.raises(vnacal.Error, match="threshold"):
            vnacal.measure(vna, cal)


def test_a_device_that_was_not_turned_round():
    with serve("nanovna") as sim:
        cal = calibrated(sim).calibration
        with vnacal.connect(sim.address) as vna:
            vna.configure(cal.provenance.sweep)
            device, sweeps = example_device(cal.frequencies), []
            for connected in (device, device, device.flipped()):
                sim.attach(connected, (1, 2))
                sweeps.append(vna.measure(forward_only=True))
    with pytest.warns(vnacal.CalibrationWarning, match="turned round"):
        cal.correct(sweeps[0], flipped=sweeps[1])
    assert "WARNING" not in cal.correct(sweeps[0], flipped=sweeps[2]).comments


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
def test_the_panel_is_restored_after_a_freeze_and_a_new_plugging():
    with serve("nanovna-original") as sim:
        before, actions = sim.state(), [None, lambda: sim.inject("hang"), sim.replug]

        def prompt(step):
            sim.attach(step.standard, step.ports)
            if actions and (action := actions.pop(0)):
                action()

        calibrated(sim, prompt, method="sol", timeout=0.3)
        assert sim.state() == before
