"""The session by canned replies, and what is peculiar to one dialect."""

import numpy as np
import pytest

import vnacal
from helpers import ROOT
from vnacal.analyzer.connection import Options, _driver_for, _load
from vnacal.core.instrument import Identity
from vnacal.sim.inprocess import DirectLink
from vnacal_drivers import Session

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")


@pytest.mark.parametrize("model", ["pna", "e5080", "ena", "znb", "zva", "vectorstar", "shockline"])
def test_a_preset_analyzer_without_a_calibration(model):
    with vnacal.connect(f"sim:{model}", noise=0) as vna:
        vna.write("*RST")
        with pytest.raises(vnacal.InstrumentError, match="no active calibration"):
            vna.download()
        vna.configure(vnacal.Sweep(1e9, 2e9, 11))
        sweeps = {name: vna.attach(name) or vna.measure(1) for name in ("load", "open", "short")}
        cal = vnacal.sol("ideal", sweeps)
        vna.upload(cal)
        np.testing.assert_allclose(vna.download(1).terms.forward.directivity, cal.terms.forward.directivity)


def test_an_offset_is_read_past_on_a_znb_and_refused_on_a_zva():
    with vnacal.connect("sim:znb", noise=0) as znb, vnacal.connect("sim:zva") as zva:
        before = znb.measure()
        for vna in (znb, zva):
            vna.simulator.set_panel({"offset delay 2": 1e-10})
        assert np.array_equal(znb.measure().s, before.s)
        with pytest.raises(vnacal.InstrumentError, match=r"port 2 .* has an offset"):
            zva.measure()


def test_an_upload_that_a_reflect_cannot_prove_says_so():
    with vnacal.connect("sim") as vna:
        sweeps = {name: vna.attach(name) or vna.measure() for name in ("thru", "load", "open", "short")}
        with pytest.warns(vnacal.InstrumentWarning, match="transmits too little"):
            vna.upload(vnacal.solt("ideal", sweeps))


def test_the_timeout_follows_the_sweep_time(monkeypatch):
    with vnacal.connect("sim") as vna:
        vna.configure(vnacal.Sweep(1e9, 2e9, 1001, if_bandwidth=10, averages=2))
        link, timeouts = vna.session.link, []
        receive = link.receive
        monkeypatch.setattr(
            link, "receive", lambda most, timeout, line: timeouts.append(timeout) or receive(most, timeout, line)
        )
        vna.measure()
        assert 400 < vna.measurement_time() < max(timeouts) < 2000


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"#9999999999", "above 64 MiB"),
        (b"#216" + bytes(15) + b"\n", "no complete reply"),
        (b"#18" + bytes(16) + b"\n", "longer than its header"),
        (b"#18" + bytes(8) + b"\n", "1 numbers, not 2"),
        (b"#216" + np.array([1, 9.91e37]).tobytes() + b"\n", "not measured"),
    ],
)
def test_a_bad_block_never_yields_data(reply, message):
    link = DirectLink("sim")
    session, send = Session(link, link.identify(1), Options()), link.send
    link.send = lambda sent, timeout: link._waiting.extend(reply) if sent == b"DATA?\n" else send(sent, timeout)
    with pytest.raises(vnacal.InstrumentError, match=message):
        session.array("DATA?", True, 2)
    assert session.query("*OPC?") == "1"


@pytest.mark.parametrize(
    ("driver", "models"),
    [
        ("pna", "N5225A N5242A E8361C P5004B E5080B M9804A"),
        ("ena", "E5071C E5063A E5061B"),
        ("znb", "ZNB8-4Port ZNA67-4Port ZNBT8-8Port"),
        ("fieldfox", "N9912A N9918A N9952B"),
        ("znl", "ZNL20-2Port ZNLE18-2Port ZNL3"),
        ("znd", "ZND-2Port ZND"),
        ("znc", "ZNC3-2Port"),
        ("zva", "ZVA50-4Port"),
        ("vectorstar", "MS4647B"),
        ("shockline", "MS46122B MS46522B"),
    ],
)
def test_drivers_are_chosen_by_model_and_documented_as_they_are(driver, models):
    assert {_driver_for(Identity("", model, "")) for model in models.split()} == {_load(driver)}
    manual = (ROOT / "docs/instruments.md").read_text("utf-8")
    section = manual.split(f"(`{driver}`)")[1].split("\n#")[0]
    for operation, (level, note) in _load(driver).evidence.items():
        assert f"| {operation} | {level} | {note}".rstrip() in section


def test_an_unknown_model_is_not_guessed():
    with pytest.raises(vnacal.InstrumentError, match="no driver knows"):
        _driver_for(Identity("Keysight Technologies", "N9020A", ""))
