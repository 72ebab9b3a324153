"""The set-up screen: every field of a set-up, its file, and where mistakes are shown."""

import dataclasses
import shutil
from pathlib import Path

import pytest

import vnacal
from helpers import ROOT
from vnacal.bench.setup import VerificationStep
from vnacal.core.instrument import USER_FIELDS
from vnacal.core.lines import LineKit
from vnacal.methods import method_names
from vnacal.sim import example_device
from vnacal.ui.fields import FIELDS

SWEEP = '[sweep]\nstart = 1000000000.0000001\nstop = "2.123456789012 GHz"\npoints = 11\n'
SETUPS = {
    "everything": f"""
        address = "sim:znb"\ndriver = "znb"\nchannel = 2\ntimeout = 2.5\nbackend = "ivi"\nmethod = "solt"
        ports = [3, 1]\nkit = ["a, b.toml", "85052D"]\nsex = ["male", "female"]\nthru = "thru.s2p"
        standards = ["open", "short", "load"]\nisolation = false\nbare = true\nattenuation = {{ 1 = 40.5, 3 = -3 }}
        output = "cals/x.vcal"\nfolder = "raw"
        {SWEEP}spacing = "log"\nif_bandwidth = 300\npower = -12.5\naverages = 4
        [verification]\nreference = "check.s1p"\nport = 1\ntolerance = 0.02\ninterpolate = true
        influences = "influences.toml"
    """,
    "multiport": f'method = "multiport"\nkit = "ideal"\nports = [1, 2, 3]\npairs = ["1,2", "1,3:thru.s2p"]\n{SWEEP}',
    "sliding": 'method = "solr"\nkit = "85052B"\nsex = "male"\nconnector = "3.5 mm"\nsliding = true\n'
    'thru_delay = "77 ps"\n[sweep]\npower = 0',
    "module": 'module = "ecal:2"\nmodule_ports = "BA"\nmodule_data = 1',
    "lines": f"""
        method = "trl"\n{SWEEP}[lines]\nlengths = [0, "1234.5678 mil", 0.0100000000000001]\npermittivity = 2.5
        reflect_type = "short"\nreflect_offset = "-100 um"\nline_z0 = 49.5\nplane = ["1 mm", "-2 mm"]
        impedance_uncertainty = 0.1\nreflect_uncertainty = 0.01\nlength_uncertainty = "5 um"
    """,
}


def test_every_setting_has_a_field_and_every_method_a_choice():
    tables = {
        "sweep": USER_FIELDS,
        "verification": VerificationStep.model_fields,
        "lines": [field.name for field in dataclasses.fields(LineKit)],
    }
    wanted = {f"{table}.{name}" for table, names in tables.items() for name in names}
    assert set(FIELDS) == wanted | set(vnacal.Setup.model_fields) - {*tables, "version"}
    assert [value for value, _ in FIELDS["method"].choices] == ["", *method_names()]


@pytest.mark.parametrize("name", SETUPS)
def test_a_file_that_is_loaded_and_saved_elsewhere_loses_nothing(ui, name):
    Path("old").mkdir()
    Path("old/setup.toml").write_text(SETUPS[name], "utf-8")
    vnacal.load_kit("85052D").save("old/a, b.toml")
    shutil.copy(ROOT / "configs/influences.toml", "old")
    device = example_device([0.5e9 + 1e7 * n for n in range(200)])
    vnacal.write("old/thru.s2p", device)
    vnacal.write("old/check.s1p", device.s11)
    ui.do("load_setup", texts={"setup_file": "old/setup.toml"})
    ui.do("save_setup", texts={"setup_file": "new.toml"})
    old, new = map(vnacal.load_setup, ("old/setup.toml", "new.toml"))
    assert dict(new) | {"backend": ""} == dict(old) | {"backend": ""}
    assert new.backend.lstrip("@") == old.backend.lstrip("@")
    assert ("method" in new.model_fields_set) == ("method =" in SETUPS[name])


def test_a_file_is_replaced_only_on_request_and_its_kit_is_found_from_there(ui):
    vnacal.load_kit("85052D").save("kit.toml")
    ui.do("save_setup", texts={"setup_file": "a/b.toml", "kit.0": "kit.toml"})
    error = ui.attempt("save_setup", texts={"sweep.points": "5"})["error"]
    assert "--force" not in error["text"]
    assert vnacal.load_setup("a/b.toml").sweep.points == 401
    # The offer is for that file alone.
    assert ui.post("type", texts={"setup_file": "a/c.toml"}) == 200
    assert ui.until(lambda state: state["setup"]["texts"]["setup_file"] == "a/c.toml")["error"] is None
    ui.do(**error["offer"]["order"], texts={"setup_file": "a/b.toml"})
    saved = vnacal.load_setup("a/b.toml")
    assert (saved.sweep.points, saved.kit[0].resolve()) == (5, Path("kit.toml").resolve())
    assert "is an input" in ui.attempt("save_setup", texts={"setup_file": "kit.toml"}, overwrite=True)["error"]["text"]


def test_mistakes_are_named_beside_their_field(ui):
    usual = ui.state["setup"]["texts"]
    trl = {"method": "trl", "lines.lengths": "0, 4mm", "lines.permittivity": "1", "lines.reflect_type": "open"}
    for texts, boxes in (
        ({"sweep.start": "ten", "sweep.points": "-1", "timeout": "0"}, ["sweep.points", "sweep.start", "timeout"]),
        ({"sweep.stop": "40 GHz"}, ["sweep.stop"]),
        ({"sweep.stop": "1 MHz"}, ["sweep.stop"]),
        ({"kit.1": "85052Z"}, ["kit.1"]),
        ({"kit.0": ""}, ["kit.0"]),
        ({"sex.0": "", "sex.1": ""}, ["sex.0"]),
        ({"connector.0": "N"}, ["connector.0"]),
        ({"ports": "1, 1"}, ["ports"]),
        ({"ports": "one"}, ["ports"]),
        ({"thru": "none.s2p"}, ["thru"]),
        ({"standards": "open, shrot, load"}, ["standards"]),
        ({"attenuation": "40"}, ["attenuation"]),
        ({"sliding": "true"}, ["sliding"]),
        ({"backend": "library.dll"}, ["backend"]),
        ({"output": "a\0b"}, ["output"]),
        ({"verification.tolerance": "0.1"}, ["verification.reference"]),
        (trl | {"lines.cutoff": "low"}, ["lines.cutoff"]),
        (trl | {"lines.permittivity": ""}, ["lines.permittivity"]),
        (trl | {"lines.lengths": "0"}, ["lines.lengths"]),
    ):
        screen = ui.fill(usual | texts)
        assert (sorted(screen["mistakes"]), screen["steps"]) == (boxes, []), screen["mistakes"]
    assert len(ui.fill(usual)["steps"]) == 8


def test_the_front_panel_gives_the_plan_its_sweep(ui):
    screen = ui.fill({"sweep.start": "", "sweep.points": "", "method": "sol"})
    assert (screen["steps"], screen["mistakes"]) == ([], {})
    state = ui.do("read_panel")
    assert (len(state["setup"]["steps"]), state["connected"]) == (3, False)
    assert "points" in state["setup"]["panel"]


def test_numbers_are_read_as_people_type_them(ui):
    texts = {"method": "multiport", "ports": "1 2 3", "kit.0": "ideal", "sex.0": "", "sex.1": ""}
    ui.do("save_setup", texts=texts | {"sweep.power": "−10 dBm", "timeout": "5 s", "attenuation": "2:10 dB"})
    setup = vnacal.load_setup("bench.toml")
    assert (setup.port_numbers, setup.sweep.power, setup.timeout, setup.attenuation) == ((1, 2, 3), -10, 5, {2: 10})
    assert ui.fill({"sweep.power": "1 mW"})["mistakes"]["sweep.power"].endswith("a number of dBm, not '1 mW'")
    assert "whole number" in ui.fill({"sweep.power": "", "ports": "1 b 3"})["mistakes"]["ports"]
