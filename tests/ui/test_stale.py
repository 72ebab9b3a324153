"""What is left from an earlier device, run or analyzer must not pass for the present one's."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import ROOT
from ui_helpers import running
from vnacal.sim import serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

FEW = {"sweep.start": "2 GHz", "sweep.stop": "12 GHz", "sweep.points": "21"}


def old(state):
    return state["device"]["sweep"]["old"]


def is_refused_as_old(ui):
    return "old sweep" in ui.attempt("save_sweep")["error"]["text"] and not list(Path().glob("dut*"))


@pytest.mark.parametrize("action", ["sweep", "continuous"])
def test_after_a_lost_link_the_last_device_is_not_saved_as_the_next(ui, action):
    ui.calibrate(FEW)
    with serve("pna") as simulator:
        assert not old(ui.do("sweep", texts={"address": simulator.address}))
        simulator.inject("dropped link")
        ui.attempt(action)
        assert "has failed" in old(ui.until(lambda state: state["error"]))
        assert old(ui.do("dismiss"))
        assert is_refused_as_old(ui)
        assert not old(ui.do("sweep"))
        ui.do("save_sweep")
        ui.do("release")


def test_other_ports_or_a_calibration_that_does_not_open_make_the_sweep_old(ui):
    ui.calibrate(FEW)
    ui.do("sweep")
    assert "of ports 1 and 2" in old(ui.do("dismiss", texts={"device.ports": "2"}))
    assert is_refused_as_old(ui)
    assert not old(ui.do("dismiss", texts={"device.ports": "1 2"}))
    state = ui.attempt("open_calibration", texts={"calibration_file": "none.vcal"}, drop_sweep=True)
    assert "corrected with bench.vcal" in old(state)
    assert is_refused_as_old(ui)
    text = ui.attempt("sweep", texts={"device.ports": "2,1"})["error"]["text"]
    assert text == "the calibration is of ports 1 and 2, in that order; “Ports” can only pick one of its ports"


def test_a_turned_sweep_never_completes_that_of_an_earlier_device():
    with running("sim:nanovna") as ui:
        ui.calibrate({"sweep.start": "10 MHz", "sweep.stop": "200 MHz", "sweep.points": "21"})
        bad, good = {"device.simulated": "none"}, {"device.simulated": "dut"}
        ui.do("sweep")
        assert old(ui.attempt("sweep_turned", texts=bad))
        assert is_refused_as_old(ui)
        assert not old(ui.do("sweep_turned", texts=good))
        ui.attempt("sweep", texts=bad)
        assert "right way round first" in ui.attempt("sweep_turned", texts=good)["error"]["text"]


def test_a_failed_step_leaves_an_old_trace(ui):
    ui.do("begin", texts=FEW)
    assert not ui.do("measure")["run"]["trace"]["old"]
    trace = ui.attempt("measure", mistake=ui.state["run"]["current"]["mistakes"][-1])["run"]["trace"]
    assert (trace["number"], "step 2 has failed" in trace["old"]) == (1, True)
    assert not ui.do("measure")["run"]["trace"]["old"]


@pytest.mark.parametrize("action", ["begin", "open_calibration"])
def test_an_unsaved_sweep_is_dropped_only_on_request_and_its_warnings_with_it(ui, action):
    ui.calibrate(FEW)
    sweeps = {name: next(Path("bench-run").glob(f"{name}*p1.s1p")) for name in ("open", "short", "load")}
    bare = {name: vnacal.read(path) for name, path in sweeps.items()}
    for network in bare.values():
        network.comments = ""
    vnacal.sol(vnacal.load_kit("ideal"), bare).save("bare.vcal")
    ui.do("open_calibration", texts={"calibration_file": "bare.vcal"})
    state = ui.do("sweep")
    assert state["device"]["unsaved"]
    assert any("does not record its instrument" in notice for notice in state["notices"])
    state = ui.attempt(action, texts={"output": "next/", "calibration_file": "bench.vcal"})
    assert ("not saved" in state["error"]["text"], old(state)) == (True, "")
    assert ui.do(**state["error"]["offer"]["order"])["notices"] == []
    assert Path("next/bench-run").exists() == (action == "begin")


def test_influences_that_are_named_after_the_sweep_apply_to_it(ui):
    shutil.copy(ROOT / "configs/influences.toml", ".")
    ui.calibrate(FEW)
    ui.do("sweep")
    assert "no such file" in ui.do("dismiss", texts={"device.influences": "infl"})["device"]["sweep"]["band"]
    assert "no such file" in ui.attempt("save_sweep")["error"]["text"]
    ui.fill({"device.influences": "influences.toml", "device.name": "lot8/"})
    shown = ui.get("api/plot/device")["curves"][1]["db_up"]
    ui.do("save_sweep")
    budget = vnacal.load_calibration("bench.vcal").uncertainty("lot8/dut_001_raw.s2p", "influences.toml")
    assert np.allclose(shown, budget.expanded().db_up[:, 1, 0])
    assert Path("lot8/dut_001.uncertainty.csv").exists()
    assert not ui.state["device"]["unsaved"]


def test_another_analyzer_is_not_blamed_on_its_cable(ui):
    ui.calibrate(FEW)
    error = ui.attempt("sweep", texts={"address": "sim:nanovna"})["error"]
    assert ("calibrate this one" in error["advice"], error["offer"]) == (True, None)
