"""What holds for every model and firmware of both Keysight dialects."""

from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import error
from keysight_bench import SWEEP, calibrate, connect, told
from round_trips import count_round_trips
from vnacal.errors import UnsupportedError
from vnacal.sim import serve
from vnacal.sim.keysight import Keysight
from vnacal.sim.models import UNITS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

FIRMWARE = ("08.00", "08.20", "08.33", "08.35", "09.00", "09.22", "09.33", "10.15", "10.40", "12.70", "14.40")
MODELS = [name for name, (dialect, _) in UNITS.items() if issubclass(dialect, Keysight) and name != "E5061B-TR"]
MODELS += [f"pna@A.{version}" for version in FIRMWARE]
MODELS += ["N5230C-2port@A.08.20", "E5080A@A.12.00", "ena-2port"]
TAKE_NO_TERMS = ("E5061A", "E5062A")
BOTH = ["pna", "pna@A.09.20", "e5080", "ena", "E5062A"]


@pytest.mark.parametrize("model", MODELS)
def test_every_model_measures_and_is_given_back(model):
    with connect(model) as vna:
        before = vna.simulator.state()
        assert vna.port_count == vna.simulator._instrument.hardware.ports
        cal = calibrate(vna, replace(SWEEP, averages=2))
        assert error(vnacal.measure(vna, cal)[1]) < 1e-9
    assert vna.simulator.state() == before


@pytest.mark.parametrize("model", [model for model in MODELS if model not in TAKE_NO_TERMS])
def test_every_model_takes_terms_and_gives_them_back(model):
    with connect(model) as vna:
        cal = calibrate(vna)
        vna.upload(cal)
        assert error(vna.download().correct(vna.measure())) < 1e-9
    np.testing.assert_allclose(vna.simulator.state()["terms"]["load match", 1, 2], cal.terms.forward.load_match)
    assert vna.simulator.state()["correction"]


@pytest.mark.parametrize("model", MODELS)
def test_switch_terms_are_true_or_refused(model):
    one_reference = model in ("N5230A", "N5230C", "N5231B", "N5232A", "N5232B", "N5239B")
    with connect(model) as vna:
        if one_reference or model.startswith(("E506", "E507", "ena", "E5080A@")):
            for ask in (vna.measure_switch_terms, lambda: vna.configure(replace(SWEEP, receiver_ratios=True))):
                with pytest.raises(UnsupportedError, match=f"{vna.identity.model}: switch terms: not supported"):
                    ask()
            return
        vna.configure(vnacal.Sweep(1e8, 9e9, 101, receiver_ratios=True))
        measured = {name: vna.attach(name) or vna.measure() for name in ("open", "short", "load", "isolation")}
        measured["thru"] = vna.attach("adapter") or vna.measure()
        cal = vnacal.solr("ideal", measured, switch_terms=vna.measure_switch_terms())
        vna.attach("dut")
        assert error(cal.correct(vna.measure())) < 1e-9


@pytest.mark.parametrize("model", ["N5230C-2port@A.08.20", "E5061A", "E5063A"])
def test_finding_out_what_a_model_lacks_costs_no_timeout(model, tmp_path):
    with serve(model) as sim, vnacal.connect(sim.address, log=tmp_path / "log") as vna:
        vna.measure()
    assert "reconnecting" not in (tmp_path / "log").read_text("utf-8")


@pytest.mark.parametrize("model", ["N5230C-2port@A.08.20", "N5242A", "P9374B", "M9485A", "E5063A", "E5061A"])
def test_round_trips_of_other_models(model):
    trips = count_round_trips(model)
    assert trips.in_a_series <= 15 and trips.repeated <= 40


@pytest.mark.parametrize("model", ["pna", "ena"])
def test_a_channel_that_is_set_running_during_a_series_is_held(model):
    with connect(model) as vna, vna.stay_set_up():
        vna.measure()
        vna.simulator.add_channel(2)
        vna.measure()
        assert not any(sweep.triggered for sweep in vna.simulator.sweeps() if sweep.channel == 2)
        assert vna.simulator.sweeps()[-1].channel == 1


@pytest.mark.parametrize("model", BOTH)
def test_other_channels_do_not_sweep_into_the_device(model):
    with connect(model, {"trigger": "MAN"}) as vna:
        sim = vna.simulator
        sim.add_channel(3)
        sim.set_panel({"power": 10}, channel=3)
        before = sim.state()
        vna.measure()
        assert {sweep.channel for sweep in sim.sweeps()} == {1}
        assert sim.state() == before


@pytest.mark.parametrize("model", BOTH)
@pytest.mark.parametrize(("power", "running", "warned"), [(10, True, 1), (10, False, 0), (-5, True, 0)])
def test_a_stronger_channel_that_runs_between_measurements_is_named(model, power, running, warned):
    with connect(model) as vna, told() as messages:
        sim = vna.simulator
        sim.add_channel(2)
        sim.set_panel({"power": power, "trigger": "MAN"}, channel=2)
        if running:
            sim.set_panel({"trigger": "IMM" if "mode" in sim.state() else "INT"})
        vna.configure(SWEEP)
        vna.adopt()
    assert sum("channel 2" in message and "10 dBm" in message for message in messages) == warned
    assert sum("channel 2" in message for message in messages) == warned


@pytest.mark.parametrize("model", ["pna", "pna@A.09.20", "e5080", "ena"])
@pytest.mark.parametrize("scope", ["ALL", "ACT"])
def test_a_channel_that_is_not_the_active_one_is_swept_and_stays_inactive(model, scope):
    with connect(model) as usual, connect(model, {"trigger scope": scope, "point trigger": True}, channel=2) as vna:
        sim = vna.simulator
        sim.add_channel(2)
        if model != "ena":
            sim.set_panel({"selected": "gain"})
            sim.set_panel({"selected": "CH2_S21"}, channel=2)
        before = sim.state()
        for device in ("open", "dut"):
            vna.attach(device), usual.attach(device)
            np.testing.assert_array_equal(vna.measure().s, usual.measure().s)
        assert sim.state() == before


@pytest.mark.parametrize(
    ("model", "panel"),
    [
        ("pna", {"sweep time": 60}),
        ("ena", {"sweep time": 60}),
        ("E5061B", {"automatic bandwidth": True, "bandwidth": 100}),
    ],
)
def test_a_slow_sweep_is_waited_for(model, panel):
    # In this process a reply that would be late is dropped, and nothing waits.
    with connect(model, panel) as vna:
        assert vna.measurement_time() >= 120
        assert len(vna.measure().f) == 201


@pytest.mark.parametrize("model", ["pna", "ena"])
def test_the_wait_covers_the_ports_that_the_users_traces_drive(model):
    with connect(model, {"sweep time": 60}) as vna:
        for port in (2, 3, 4):
            if model == "pna":
                vna.write(f"CALC1:PAR:DEF:EXT 'own{port}','S{port}{port}'")
            else:
                vna.write(f"CALC1:PAR:COUN {port};:CALC1:PAR{port}:DEF S{port}{port}")
        assert len(vna.measure(1).f) == 201


@pytest.mark.parametrize("model", ["pna", "ena"])
def test_a_sweep_slowed_down_in_a_series_is_waited_for(model):
    with connect(model) as vna, vna.stay_set_up():
        first = vna.measure()
        vna.simulator.set_panel({"sweep time": 60})
        np.testing.assert_array_equal(vna.measure().s, first.s)
