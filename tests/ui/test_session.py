"""Runs and measurements, through the orders that the page gives."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf

import vnacal
from helpers import ROOT
from ui_helpers import running
from vnacal.sim import devices, example_device, serve
from vnacal.ui.plots import Curve, Plot

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

FEW = {"sweep.start": "2 GHz", "sweep.stop": "12 GHz", "sweep.points": "41"}
LINES = {"lines.lengths": "0, 10 mm", "lines.permittivity": "1", "lines.reflect_type": "short"}


def curves(ui, name):
    plot = ui.get(f"api/plot/{name}")
    return {each["name"]: np.array(each["real"]) + 1j * np.array(each["imaginary"]) for each in plot["curves"]}


def error(ui):
    """Of the curves on the measure screen, from the simulator's true device."""
    true = example_device(ui.get("api/plot/device")["frequencies"]).s
    shown = {name: values for name, values in curves(ui, "device").items() if "3" not in name}
    assert len(shown) == 4
    return max(np.abs(values - true[:, int(name[1]) - 1, int(name[2]) - 1]).max() for name, values in shown.items())


@pytest.mark.parametrize(
    "texts",
    [
        {},
        {"method": "solr", "sex.1": "male"},
        {"method": "trl", **LINES},
        {"method": "multiport", "ports": "1, 2, 3", "kit.0": "ideal", "sex.0": "", "sex.1": ""},
        {"kit.0": "85052B", "sliding": "true", "bare": "true"},
        {"module": "ecal", "kit.0": ""},
    ],
    ids=lambda texts: "-".join(texts.values()),
)
def test_each_kind_of_run_recovers_the_device(ui, texts):
    assert ui.calibrate(FEW | texts)["result"]["verdict"]["headline"] == "Not verified"
    ui.do("sweep")
    assert error(ui) < 0.005


def test_an_analyzer_with_one_source_needs_the_device_turned_round():
    with running("sim:nanovna") as ui:
        state = ui.calibrate({"sweep.start": "10 MHz", "sweep.stop": "200 MHz", "sweep.points": "21"})
        assert "turned round" in state["result"]["obstacle"]
        assert "right way round first" in ui.attempt("sweep_turned")["error"]["text"]
        assert "enhanced response" in ui.do("sweep")["device"]["sweep"]["doubts"][-1]
        assert list(curves(ui, "device")) == ["S11", "S21"]
        ui.do("sweep_turned")
        assert error(ui) < 0.005
        ui.do("save_sweep")
    assert sorted(path.name for path in Path().glob("dut*")) == [
        "dut_001.s2p",
        "dut_001_flipped_raw.s2p",
        "dut_001_raw.s2p",
    ]


def test_a_run_goes_from_the_page_to_the_terminal_and_back(ui, cli, monkeypatch):
    ui.do("save_setup", texts=FEW)
    ui.do("begin")
    ui.do("measure")
    assert "in use by another run" in cli("calibrate", "bench.toml", "--yes")[2]
    ui.do("release")
    first = Path("bench-run/open_male_p1.s1p").read_bytes()
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\nq\n"))
    assert "Resuming" in cli("calibrate", "bench.toml")[2]
    error = ui.attempt("begin", texts={"sweep.points": "5"})["error"]
    assert error["offer"]["label"] == "Begin anew"
    assert ui.fill(FEW)["resumes"]
    assert ui.do("begin")["run"]["current"]["number"] == 4
    assert Path("bench-run/open_male_p1.s1p").read_bytes() == first


def test_a_repeat_shows_the_true_difference_between_two_connections(ui):
    ui.do("begin", texts=FEW | {"method": "sol"})
    for mistake in ("", "", "nothing"):
        ui.do("measure", mistake=mistake)
    assert ui.state["run"]["undecided"]
    ui.do("choose", step=3)
    run = ui.do("measure")["run"]
    assert (run["problems"], run["trace"]["repeat"][:9]) == ([], "Corrected")
    # The load is defined as perfect, so it differs from a bare port by that port's reflection.
    bare = devices.bare_port(np.linspace(2e9, 12e9, 41))[:, 0, 0]
    assert np.abs(curves(ui, "difference")["S11"] + bare).max() < 0.005
    assert list(curves(ui, "step")) == ["S11", "S11 before"]


def test_a_finding_that_is_kept_stays_with_the_calibration(ui):
    ui.do("begin", texts={"method": "sol"})
    for mistake in ("", "the right standard, but loose", ""):
        run = ui.do("measure", mistake=mistake)["run"]
    ((low, high),) = run["trace"]["bands"]
    assert (run["trace"]["number"], run["suspects"]) == (2, [2])
    assert 10.5e9 < low < 10.81e9 < high < 11.1e9
    assert not ui.do("keep")["run"]["undecided"]
    assert ui.do("finish")["result"]["verdict"]["level"] == "bad"
    assert "in doubt" in ui.attempt("upload")["error"]["text"]
    assert vnacal.load_calibration("bench.vcal").findings


def test_verification_upload_and_report(ui):
    device = example_device(np.linspace(2e9, 12e9, 41))
    vnacal.write("device.s2p", device)
    ui.calibrate(FEW)
    terms = vnacal.load_calibration("bench.vcal").terms
    assert np.allclose(curves(ui, "load_match")["1 to 2"], terms["load_match", 2, 1])
    assert "is active" in ui.do("upload")["result"]["uploaded"]
    texts = {"finish.verification.reference": "device.s2p", "finish.verification.tolerance": "0.01"}
    assert ui.do("verify", texts=texts)["result"]["verification"].startswith("PASS")
    assert ui.do("report")["result"]["report"] == "bench.html"
    _, headers, report = ui.request(ui.link + "report")
    assert (report, "sandbox" in headers["Content-Security-Policy"]) == (Path("bench.html").read_bytes(), True)
    result = ui.do("verify", texts={"finish.verification.tolerance": "1e-7"})["result"]
    assert (result["verdict"]["level"], result["report"]) == ("bad", "")
    assert vnacal.load_calibration("bench.vcal").failed_verifications
    assert "already exists" in ui.attempt("begin", texts={"folder": "other"})["error"]["text"]
    assert ui.state["setup"]["texts"]["verification.reference"] == ""

    result = ui.do("verify", texts=texts)["result"]
    assert (result["verdict"]["level"], "stricter" in result["failure_counts"]) == ("bad", True)
    assert ui.attempt("verify", texts={"finish.verification.reference": "none.s2p"})["result"]["old"]
    result = ui.do("verify", texts=texts, supersede=True)["result"]
    assert (result["verdict"]["level"], result["failure_counts"], result["old"]) == ("good", "", "")
    assert not vnacal.load_calibration("bench.vcal").failed_verifications


def test_a_series_has_the_band_that_was_shown_and_saves_no_sweep_twice(ui):
    shutil.copy(ROOT / "configs/influences.toml", ".")
    ui.calibrate(FEW)
    ui.do("sweep", texts={"device.influences": "influences.toml", "device.name": "lot/f"})
    ui.do("save_sweep")
    assert "saved already" in ui.attempt("save_sweep")["error"]["text"]
    assert np.allclose(curves(ui, "device")["S12"], skrf.Network("lot/f_001.s2p").s[:, 0, 1], atol=1e-6)
    budget = vnacal.load_calibration("bench.vcal").uncertainty("lot/f_001_raw.s2p", "influences.toml")
    assert np.allclose(ui.get("api/plot/device")["curves"][1]["db_up"], budget.expanded().db_up[:, 1, 0])
    assert Path("lot/f_001.uncertainty.csv").exists()
    ui.do("continuous", texts={"device.ports": "2"})
    ui.until(lambda state: state["device"]["sweep"]["title"].startswith("Sweep 3"))
    assert ui.do("save_sweep")["device"]["continuous"]
    assert Path("lot/f_002.s1p").exists()
    assert not ui.do("dismiss", texts={"address": "si"})["device"]["continuous"]


def test_after_a_lost_link_measuring_goes_on_but_the_power_is_not_raised(cli):
    cli("calibrate", "sim", "--kit", "ideal", "--start", "2GHz", "--stop", "12GHz", "--points", "41", "--yes")
    with serve("pna") as simulator, running(simulator.address) as ui:
        before = simulator.state()
        ui.do("open_calibration", texts={"calibration_file": "bench.vcal"})
        ui.do("continuous")
        simulator.inject("dropped link")
        state = ui.until(lambda state: state["error"])
        assert (state["error"]["offer"]["label"], state["device"]["continuous"]) == ("Try again", False)
        ui.do("sweep")
        assert error(ui) < 0.005
        simulator.set_panel({"power": -30})
        assert ui.attempt("sweep")["error"]
        assert "does not raise it" in ui.attempt("sweep")["error"]["text"]
        assert not ui.do("release")["connected"]
        assert simulator.state()["points"] == before["points"]


def test_thinning_keeps_peaks_and_notches_of_one_point():
    frequencies = np.linspace(1e6, 1e10, 100_001)
    random = np.random.default_rng(0)
    values = (0.5 + 1e-3 * random.normal(size=(4, 100_001))).astype(complex)
    places = random.choice(100_001, (4, 3), replace=False)
    for row, place in zip(values, places, strict=True):
        row[place] = 0.9, 1e-4, 0.5j
    plot = Plot(frequencies, [Curve(str(n), row) for n, row in enumerate(values)])
    whole = plot.thinned(-np.inf, np.inf)
    assert len(whole["frequencies"]) < 7000
    assert {*frequencies[places.ravel()], 1e6, 1e10} <= set(whole["frequencies"])
    assert np.array_equal(plot.thinned(*frequencies[[500, 900]])["frequencies"], frequencies[499:902])
    for low, high in ((2e10, 3e10), (5, 4), (5e9, 1e9), (np.nan, np.nan)):
        assert len(plot.thinned(low, high)["frequencies"]) == 1
