"""Who may talk to the server, which files it touches, and how it ends."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import vnacal
from helpers import ROOT
from ui_helpers import Client
from vnacal.sim import serve

STATIC = ROOT / "vnacal/ui/static"


def test_every_request_needs_the_token_our_host_and_our_origin(ui):
    port = ui.origin.rpartition(":")[2]
    assert ui.origin == f"http://127.0.0.1:{port}"
    for path in ("", "static/main.js", "api/state"):
        assert ui.request(ui.link + path)[0] == 200
        for start in (f"{ui.origin}/", f"{ui.link[:-2]}/", f"{ui.origin}/%C3%A4/"):
            assert ui.request(start + path)[0] == 403
        assert ui.request(ui.link + path, headers={"Host": f"other.example:{port}"})[0] == 403
        assert ui.request(ui.link + path, headers={"Origin": "http://other.example"})[0] == 403
    for origin in ("http://other.example", "http://127.0.0.1:1", "null", None):
        assert ui.request(ui.link + "api/do", {"action": "begin", "turn": 0}, {"Origin": origin})[0] == 403
    assert ui.get("api/state")["turn"] == 0
    assert ui.request(ui.link + "static/..%2Fserver.py")[0] == 404


@pytest.mark.parametrize("body", [[], {"action": "format"}, {"action": "choose", "step": "1"}, {"texts": {"a": 1}}])
def test_a_malformed_order_is_refused(ui, body):
    assert ui.request(ui.link + "api/do", body)[0] == 400


def test_the_page_loads_nothing_from_elsewhere_and_writes_no_html(ui):
    policy = ui.request(ui.link)[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for path in (*STATIC.glob("*.js"), *STATIC.glob("*.css"), STATIC / "index.html"):
        text = path.read_text("utf-8").replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"https?:|innerHTML|outerHTML|insertAdjacentHTML|eval\(", text), path.name


def test_no_file_outside_the_folder_is_read_or_written(ui, folder):
    outside = folder.parent
    shutil.copy(ROOT / "configs/kit-keysight.toml", outside / "kit.toml")
    shutil.copy(ROOT / "configs/bench-solt.toml", outside)
    vnacal.write(outside / "open.s1p", vnacal.load_kit("ideal").response("open", [1e6, 1e9, 2e10]))
    Path("indirect.toml").write_text(
        'name = "x"\nunits = "keysight"\n[standards.open]\ntype = "open"\ndata = "../open.s1p"\n', "utf-8"
    )
    named = [("kit.0", "../kit.toml"), ("kit.0", "indirect.toml"), ("output", "../x.vcal"), ("folder", "../run")]
    named += [("output", str(outside / "x.vcal")), ("folder", "."), ("verification.reference", "../open.s1p")]
    if os.name != "nt":
        Path("link").symlink_to(outside)
        named += [("output", "link/x.vcal"), ("kit.0", "link/kit.toml")]
    before = set(outside.iterdir())
    for box, text in named:
        usual = ui.state["setup"]["texts"][box]
        assert "is outside" in ui.fill({box: text})["mistakes"][box], text
        assert "is outside" in ui.attempt("begin")["error"]["text"]
        ui.fill({box: usual})
    ui.calibrate({"method": "sol"})
    ui.do("sweep")
    for action, box, text in (
        ("load_setup", "setup_file", "../bench-solt.toml"),
        ("save_setup", "setup_file", "../new.toml"),
        ("save_sweep", "device.name", "../dut"),
        ("open_calibration", "calibration_file", "../x.vcal"),
        ("verify", "finish.verification.reference", "../open.s1p"),
        ("sweep", "device.influences", "../kit.toml"),
    ):
        assert "is outside" in ui.attempt(action, texts={box: text})["error"]["text"], action
    assert set(outside.iterdir()) == before


def test_two_tabs_never_give_two_orders_at_once(ui, monkeypatch):
    ui.do("begin")
    other, sweeping, measure = Client(ui.link), threading.Event(), vnacal.Run.measure
    monkeypatch.setattr(vnacal.Run, "measure", lambda run, step: sweeping.wait(30) and measure(run, step))
    assert (ui.post("measure"), other.post("measure"), other.post("release")) == (200, 409, 409)
    assert "open on port 1" in other.until(lambda state: state["busy"] and state["busy"]["text"])["busy"]["text"]
    sweeping.set()
    ui.until(lambda state: state["run"]["steps"][0]["measured"])
    # The other tab still shows the open, so its key must not measure the short.
    assert other.post("measure") == 409
    assert [step["measured"] for step in ui.get("api/state")["run"]["steps"]] == [True] + [False] * 7


@pytest.mark.skipif(os.name == "nt", reason="a test cannot press Ctrl-C on Windows")
def test_ctrl_c_gives_the_analyzer_back(folder):
    with serve("znb") as simulator:
        before = simulator.state()
        command = [sys.executable, "-m", "vnacal", "ui", simulator.address, "--no-browser"]
        # A test runner in the background would pass on that it ignores Ctrl-C.
        listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "preexec_fn": listen}
        with subprocess.Popen(command, **pipes) as program:
            try:
                ui = Client(program.stdout.readline().strip())
                ui.do(
                    "begin", texts={"kit.0": "ideal", "sweep.start": "1GHz", "sweep.stop": "2GHz", "sweep.points": "7"}
                )
                assert ui.do("measure")["run"]["current"]["mistakes"] == []
                assert simulator.state() != before
            finally:
                program.send_signal(signal.SIGINT)
            complaints = program.communicate(timeout=30)[1]
        assert (program.returncode, "Traceback" in complaints) == (0, False)
        assert (simulator.state(), simulator.locked) == (before, False)
    assert (folder / "bench-run/open_p1.s1p").exists()


def test_other_commands_do_not_load_the_server():
    script = "import sys, vnacal.cli; print({'flask', 'waitress', 'webbrowser', 'vnacal.ui'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
