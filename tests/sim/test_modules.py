"""Electronic modules. Their data are checked by calibrating with scikit-rf, which must give the true device."""

import numpy as np
import pytest
import serial
import skrf

from sim_client import Client, differ
from vnacal import InputError
from vnacal.sim import example_device, serve

GRID = skrf.Frequency(1, 3, 5, "GHz")
ECAL = "SENS:CORR:CKIT:ECAL"


def analyzer(model="pna"):
    sim = Client(model)
    sim.set_panel({"correction": False, "fixture": False, "port extension": False, "power": -20, "trigger": "IMM"})
    for name in ("S11", "S21", "S12", "S22"):
        sim.ask(f"CALC1:PAR:DEF:EXT 'own{name}','{name}'")
    sim.ask("CALC1:PAR:SEL 'ownS11'", "MMEM:STOR:TRAC:FORM:SNP RI")
    return sim


def matrix(columns):
    """Read the frequencies and the columns of S11, S21, S12 and S22."""
    parts = columns.reshape(-1, 5)
    np.testing.assert_array_equal(parts[0], GRID.f)
    size = int(np.sqrt(len(parts) // 2))
    return (parts[1::2] + 1j * parts[2::2]).T.reshape(5, size, size).transpose(0, 2, 1)


def measure(sim):
    return matrix(sim.numbers("SENS1:SWE:MODE SING", 'CALC1:DATA:SNP:PORT? "1,2"'))


def diagonal(first, second):
    return np.stack([first.ravel(), second.ravel()], axis=1)[:, :, None] * np.eye(2)


def error_after_solt(sim, readings, ideals):
    sim.attach("dut")
    readings, ideals = ([skrf.Network(frequency=GRID, s=s) for s in each] for each in (readings, ideals))
    device = skrf.calibration.SOLT(readings, ideals).apply_cal(skrf.Network(frequency=GRID, s=measure(sim)))
    return np.abs(device.s - example_device(GRID.f).s).max()


@pytest.mark.parametrize("model", ["N4691D", "N4433A"])
def test_an_ecal_that_is_turned_round_calibrates_by_its_own_data(model):
    sim = analyzer()
    sim.plug_ecal(model, {"A": 2, "B": 1}, number=3)
    assert sim.ask(f"{ECAL}:LIST?", *(f"{ECAL}3:ORI? {port}" for port in (1, 2, 3))) == "+3;+2;+1;+0"

    def state(path, number):
        sim.ask(f"CONT:ECAL:MOD3:PATH:STAT {path},{number}")
        return measure(sim), matrix(sim.numbers(f"{ECAL}3:PATH:DATA? {path},{number}"))

    readings, ideals = [], []
    for number in (1, 2, 3):
        (on_1, first), (on_2, second) = state("B", number), state("A", number)
        assert differ(on_1[:, 1, 1], on_2[:, 1, 1], by=0.1)  # setting B has changed what A presents
        readings.append(diagonal(on_1[:, 0, 0], on_2[:, 1, 1]))
        ideals.append(diagonal(first, second))
    thru, data = state("AB", 1)
    sim.ask("CONT:ECAL:MOD3:PORT:STAT REFL,A,2", "CONT:ECAL:MOD3:PORT:STAT TRAN,B,A")
    np.testing.assert_array_equal(measure(sim), thru)
    assert error_after_solt(sim, [*readings, thru], [*ideals, data[:, ::-1, ::-1]]) < 1e-9
    assert error_after_solt(sim, [*readings, thru], [*ideals, data]) > 1e-2


def test_what_an_ecal_tells_and_what_too_much_power_does():
    sim = analyzer()
    assert sim.ask(f"{ECAL}:LIST?") == "+0"
    module = sim.plug_ecal("N7555A")
    module.set_panel({"warm-up": 1, "characterizations": (2,)})
    assert sim.ask(*[f"{ECAL}:TEMP:COND?"] * 2, f"{ECAL}:CLIS?", f"{ECAL}:PATH:COUN? B") == "COLD;NOM;0,2;+4"
    assert sim.ask(f"{ECAL}:INF? CHAR0").startswith('"ModelNumber: N7555A, SerialNumber: ')
    assert sim.refusal("CONT:ECAL:MOD:PATH:STAT A,5").startswith("-222") and not sim.knows("CONT:ECAL:MOD:PATH:STAT?")
    gentle = measure(sim)
    sim.set_panel({"power": 0})
    assert differ(measure(sim), gentle) and (module.state()["highest level"], module.state()["damaged"]) == (0, False)


def talk(port, line):
    port.write(f"{line}\r\n".encode())
    return port.read_until(b"\r\n").decode().removesuffix("\r\n")


def test_a_librecal_calibrates_by_its_own_files():
    sim = analyzer()
    port = sim.plug_librecal({4: 1, 2: 2}).serial_port.open()

    def stored(name):
        assert talk(port, f":COEFF:GET? FACTORY {name}") == "START"
        rows = np.loadtxt(port.read(10**6).decode().splitlines()[:-1], comments=("!", "#"))
        assert int(talk(port, f":COEFF:NUM? FACTORY {name}")) == len(rows)
        assert list(map(float, talk(port, f":COEFF:GET? FACTORY {name} 7").split(","))) == list(rows[7])
        return matrix((rows[np.isin(rows[:, 0], GRID.f / 1e9)] * [1e9, *[1] * (rows.shape[1] - 1)]).T.ravel())

    readings, ideals = [], []
    for word in ("OPEN", "SHORT", "LOAD"):
        assert talk(port, f":PORT 4 {word}") == talk(port, f":PORT 2 {word}") == ""
        readings.append(measure(sim))
        ideals.append(diagonal(stored(f"P4_{word}"), stored(f"P2_{word}")))
    talk(port, ":PORT 2 THROUGH 4")
    assert error_after_solt(sim, [*readings, measure(sim)], [*ideals, stored("P24_THROUGH")[:, ::-1, ::-1]]) < 1e-5


def test_a_librecals_parser_over_its_own_socket():
    with serve("nanovna") as sim:
        module = sim.plug_librecal()
        with serial.serial_for_url(module.address, timeout=10) as port:
            lines = ["*IDN?", "*OPC?", ":PORT 1 open", ":PORT 1 THROUGH 3", ":PORT? 3", ":PORT? 4", ":TEMP 40"]
            replies = ["LibreCAL,LibreCAL,SIMULATED,0.3.0", "ERROR", "ERROR", "", "THROUGH 1", "NONE", ""]
            assert [talk(port, line) for line in lines] == replies
    assert module.state()["harm"] == [":TEMP 40"]


def test_early_librecals():
    module = Client("ena").plug_librecal(firmware="0.2.0")
    port = module.serial_port.open()
    assert talk(port, ":COEFF:GET? FACTORY P1_OPEN") == "ERROR"
    delays = []
    for wrong in (False, True):
        module.set_panel({"wrong thru delay": wrong, "short data": wrong})
        ghz, _, _, real, imaginary, *_ = map(float, talk(port, ":COEFF:GET? FACTORY P12_THROUGH 110").split(","))
        delays.append(-np.angle(complex(real, imaginary)) % (2 * np.pi) / (2 * np.pi * ghz) * 1e3)
    assert abs(delays[0] - 498) < 17 < abs(delays[1] - 498)
    last = int(talk(port, ":COEFF:NUM? FACTORY P34_THROUGH")) - 1
    assert talk(port, f":COEFF:GET? FACTORY P34_THROUGH {last}").startswith("7.900000,")
    port.write(b"*IDN?\n")
    assert port.read(99) == b""


def test_a_switch_acts_only_where_it_is_still_connected():
    sim = analyzer()
    device, short = example_device(GRID.f), skrf.Network(frequency=GRID, s=-np.ones(5))
    sim.attach(device, (2, 1))
    turned = measure(sim)
    sim.attach("short")
    shorts = measure(sim)
    switch = sim.plug_switch({"short": short, "device": device}, {"A": 2, "B": 1})
    np.testing.assert_allclose(measure(sim), shorts, atol=1e-12)
    switch.select("device")
    np.testing.assert_array_equal(measure(sim), turned)
    sim.ask("SIM:ATT 'short',1")
    switch.select("device")
    assert switch.state() == {"selected": "device", "ports": {"A": 2}} and not measure(sim)[:, 1, 0].any()
    np.testing.assert_allclose(measure(sim)[:, 0, 0], shorts[:, 0, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Client("ena").plug_ecal(), "only the models of the PNA's dialect"),
        (lambda: Client("pna").plug_ecal("N4691D", {"C": 1}), "has the ports A, B, not C"),
        (lambda: Client("pna").plug_librecal({1: 1, 2: 1}), "different test ports"),
        (lambda: Client("pna").plug_switch({"x": {"A": example_device(GRID.f)}}), "2-port on the path 'A'"),
    ],
)
def test_what_cannot_be_plugged_in_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
