"""Few round trips, with errors still checked, a touched front panel still noticed and stale data still refused."""

import numpy as np
import pytest

import vnacal
from round_trips import count_round_trips
from vnacal.analyzer.measuring import holding
from vnacal.sim.simulator import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")

SWEEP = vnacal.Sweep(1e9, 9e9, 11)
every_model = pytest.mark.parametrize("model", MODELS)


@every_model
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_round_trips(model, noise):
    trips = count_round_trips(model, noise)
    assert 0 < trips.in_a_series <= 15 < trips.repeated <= 40


@pytest.mark.parametrize(
    ("model", "touch"),
    [
        ("pna", b"SENS1:CORR 1"),
        ("pna", b"SENS1:CORR:EXT 1"),
        ("pna", b"TRIG:SOUR MAN"),
        ("pna", b"CALC1:FSIM:STAT 1"),
        ("pna", b"SENS1:SWE:MODE CONT"),
        ("e5080", b"SYST:FCOR:CHAN1:RFR 1"),
        ("ena", b"TRIG:POIN ON"),
        ("ena", b"INIT1:CONT ON"),
        ("e5080", b"CALC1:PAR:DEL 'vnacal_1_2'"),
        ("ena", b"CALC1:PAR2:DEF S22"),
        ("ena", b"CALC1:PAR:COUN 1"),
        ("znb", b"CALC1:PAR:SDEF 'vnacal1','S22'"),
        ("zva", b"FORM REAL,32"),
        ("vectorstar", b"SENS1:CORR:EXT:PORT2 1e-10"),
        ("vectorstar", b"FDH2"),
    ],
)
def test_a_touch_between_devices_is_set_right(model, touch):
    with vnacal.connect(f"sim:{model}", noise=0) as vna:
        vna.configure(SWEEP)
        vna.attach("dut")
        expected = vna.measure()
        with holding(vna):
            vna.attach("open")
            vna.measure()
            vna.simulator.answer(touch)
            vna.attach("dut")
            np.testing.assert_array_equal(vna.measure().s, expected.s)


@every_model
def test_a_changed_sweep_or_an_overload_is_an_error_in_a_series(model):
    with vnacal.connect(f"sim:{model}") as vna:
        before = vna.simulator.state()
        vna.configure(vnacal.Sweep(1e9, 9e9, 11, if_bandwidth=1e3, averages=2))
        with holding(vna):
            vna.measure()
            vna.simulator.answer(b"SENS1:BAND 10")
            with pytest.raises(vnacal.InstrumentError, match="changed on the analyzer: IF bandwidth"):
                vna.measure()
            vna.simulator.answer(b"SENS1:BAND 1000")
            vna.measure()
            vna.simulator.inject("overload")
            with pytest.raises(vnacal.InstrumentError, match="overload"):
                vna.measure()
    free = {"output": True}
    assert vna.simulator.state() | free == before | free


@every_model
def test_a_touch_during_the_sweep_is_an_error(model):
    with vnacal.connect(f"sim:{model}") as vna:
        wait = vna.session.wait
        vna.session.wait = lambda *arguments: (vna.simulator.answer(b"SENS1:BAND 10"), wait(*arguments))
        with pytest.raises(vnacal.InstrumentError, match=r"during the sweep: SENS1:BAND\?"):
            vna.measure()


def test_the_users_own_commands_meet_the_users_state():
    with vnacal.connect("sim:pna") as vna, holding(vna):
        vna.measure()
        assert (vna.simulator.state()["correction"], vna.query("TRIG:SOUR?")) == (False, "MAN")
        vna.measure()
        vna.write("TRIG:SOUR EXT")
        vna.measure()
    assert vna.simulator.state()["trigger"] == "EXT"


@every_model
@pytest.mark.parametrize("averages", [1, 3])
def test_a_sweep_that_repeats_the_last_is_stale(model, averages):
    with vnacal.connect(f"sim:{model}") as vna:
        vna.configure(vnacal.Sweep(1e9, 9e9, 11, averages=averages))
        vna.measure()
        vna.simulator._instrument._sweep = lambda: None
        with pytest.raises(vnacal.InstrumentError, match=r"S11 .* repeats the last sweep"):
            vna.measure()


@pytest.mark.parametrize("options", ['"NO NOISE"', "0"])
def test_a_simulator_may_repeat_itself_only_without_noise(options):
    with vnacal.connect("sim:znb", noise=0) as vna:
        vna.simulator._instrument.options = options
        first = vna.measure()
        if "NO NOISE" in options:
            np.testing.assert_array_equal(vna.measure().s, first.s)
        else:
            with pytest.raises(vnacal.InstrumentError, match="stale"):
                vna.measure()


def test_an_analyzer_that_answers_only_the_first_of_joined_queries_is_asked_one_by_one():
    with vnacal.connect("sim:zva", noise=0) as vna, vnacal.connect("sim:zva", noise=0) as usual:
        answer = vna.simulator.answer
        vna.simulator.answer = lambda message: answer(message.partition(b";:")[0])
        with holding(vna):
            np.testing.assert_array_equal(vna.measure().s, usual.measure().s)
        assert (vna.session.compound, vna.simulator.state()) == (False, usual.simulator.state())


def test_nothing_is_swept_behind_a_refused_command():
    with vnacal.connect("sim:ena") as vna:
        before, sweeps = vna.simulator.state(), vna.simulator._instrument.sweeps
        vna.bypass = lambda ports, corrected: vna.session.write("NO:SUCH 1")
        with pytest.raises(vnacal.InstrumentError, match="Undefined header"):
            vna.measure()
        assert (vna.simulator.state(), vna.simulator._instrument.sweeps) == (before, sweeps)


def test_an_analyzer_of_any_class_can_be_held():
    class Bare:
        identity, measure = None, None

    with holding(Bare()) as result:
        assert result is None
    with pytest.raises(vnacal.InputError, match="expected an analyzer"):
        holding("sim")
