"""The cal pool, logical ports and channels of the Rohde & Schwarz analyzers, and uploads that cannot succeed."""

import io
from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import KIT, SWEEP, calibrate, error, quiet, sweeps

pytestmark = quiet
both = pytest.mark.parametrize("model", ["znb", "zva"])


@both
@pytest.mark.parametrize("active", ["A2D1/B2D1", "S33"])
def test_the_backup_does_not_depend_on_the_active_trace(model, active):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.write(f"CALC1:PAR:SDEF 'mine','{active}'")
        users = vna.simulator.state()["terms"]
        vna.upload(calibrate(vna))
        assert list(vna.simulator.files().values()) == [users]


@both
@pytest.mark.parametrize("link", ["", "lab's.cal"])
@pytest.mark.parametrize("fails", [False, True])
def test_the_cal_pool_keeps_its_file_and_the_channel_its_link(model, link, fails):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        sim = vna.simulator
        sim.set_panel({"pool link": link})
        before = sim.state()
        cal = calibrate(vna)
        if fails:
            sim.inject("refused term")
            with pytest.raises(vnacal.InstrumentError, match=r"was taken back$"):
                vna.upload(cal)
            assert sim.state() == before
        else:
            vna.upload(cal)
            assert sim.state()["pool link"] == ""
        assert all(terms == before["terms"] for terms in sim.files().values())


@both
@pytest.mark.parametrize(
    ("ports", "cause"),
    [
        ({1: (2,), 2: (1,)}, "logical port 1 is physical port 2"),
        ({1: (1,), 2: (2, 4)}, "port 2 is the balanced pair 2,4"),
        ({1: (1,), 3: (3,)}, "port 2 is disabled"),
    ],
)
def test_logical_ports_must_be_the_physical_ones(model, ports, cause):
    with vnacal.connect(f"sim:{model}") as vna, vna.stay_set_up():
        vna.measure()
        vna.simulator.set_panel({"logical ports": ports})
        with pytest.raises(vnacal.InstrumentError, match=cause):
            vna.measure()


def test_ports_that_are_not_in_use_may_be_disabled():
    with vnacal.connect("sim:znb", kit=KIT, noise=0) as vna:
        vna.simulator.set_panel({"logical ports": {3: (3,), 4: (4,)}})
        cal = calibrate(vna, (3, 4))
        vna.upload(cal)
        assert error(vnacal.measure(vna, cal)[1]) < 1e-9
        assert vna.simulator.state()["logical ports"] == {3: (3,), 4: (4,)}


def test_an_upload_leaves_the_other_ports_enabled():
    with vnacal.connect("sim:znb", kit=KIT) as vna:
        vna.upload(calibrate(vna))
        assert sorted(vna.simulator.state()["logical ports"]) == [1, 2, 3, 4]


@both
@pytest.mark.parametrize("part", [("full", (3, 4)), ("one path", (1, 2)), ("full", (1,))])
def test_a_download_names_what_the_channel_has_instead(model, part):
    with vnacal.connect(f"sim:{model}") as vna:
        vna.simulator.set_calibration(part)
        with pytest.raises(vnacal.InstrumentError, match=r"no full calibration of ports 1 and 2, but \w+ of port"):
            vna.download()


@both
@pytest.mark.parametrize(
    ("setting", "cause"), [({"offset delay 2": 1e-10}, "has an offset"), ({"output": 0}, "is off")]
)
def test_what_would_stop_the_proof_shows_before_a_term_is_written(model, setting, cause):
    log = io.StringIO()
    with vnacal.connect(f"sim:{model}", kit=KIT, log=log) as vna:
        cal = calibrate(vna)
        vna.simulator.set_panel(setting)
        with pytest.raises(vnacal.InstrumentError, match=cause):
            vna.upload(cal)
    assert "CORR:COLL" not in log.getvalue()


@pytest.mark.parametrize("model", ["znb", "zva", "vectorstar", "shockline"])
def test_an_unknown_thru_is_refused_untouched_and_the_advice_leads_to_an_upload(model):
    log = io.StringIO()
    with vnacal.connect(f"sim:{model}", kit=KIT, noise=0, log=log) as vna:
        vna.configure(vnacal.Sweep(1e8, 18e9, 201, receiver_ratios=True))
        names = ["open", "short", "load", "isolation", "adapter"]
        measured = sweeps(vna, names)
        measured["thru"] = measured.pop("adapter")
        cal = vnacal.solr(KIT, measured, switch_terms=vna.measure_switch_terms())
        traffic = log.getvalue()
        with pytest.raises(vnacal.errors.UnsupportedError, match=r"factory correction.*--thru"):
            vna.upload(cal)
        assert log.getvalue() == traffic

        adapter = vnacal.measure(vna, cal)[1]
        vna.configure(replace(cal.provenance.sweep, receiver_ratios=False))
        measured = sweeps(vna, names)
        measured["thru"] = measured.pop("adapter")
        known = vnacal.solt(KIT, measured, thru=adapter)
        vna.attach("dut")
        vna.upload(known)
        assert error(vnacal.measure(vna, known)[1]) < 1e-9
    assert vna.simulator.state().get("factory correction", True)


@pytest.mark.parametrize("model", ["znb", "vectorstar"])
def test_terms_that_stay_in_an_empty_channel_are_owned_up_to(model):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.simulator.set_calibration()
        cal = calibrate(vna)
        vna.simulator.inject("exchanged terms")
        with pytest.raises(vnacal.InstrumentError, match="the correction is off, but the channel holds the terms"):
            vna.upload(cal)
        assert not vna.simulator.state()["correction"]


def test_a_calibration_of_another_trace_is_not_uploaded():
    with vnacal.connect("sim:znb", kit=KIT) as vna:
        vna.configure(SWEEP)
        cal = vnacal.sol(KIT, sweeps(vna, ["open", "short", "load"], 1))
        users = vna.download()
        with pytest.raises(vnacal.InstrumentError, match="S21 taken as a reflection"):
            vna.upload(replace(cal, provenance=replace(cal.provenance, parameter="S21")))
        np.testing.assert_array_equal(vna.download().terms.forward.directivity, users.terms.forward.directivity)
