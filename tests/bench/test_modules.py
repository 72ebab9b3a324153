"""Electronic modules, from their drivers to the saved calibration. The simulator knows the true device."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import serial

import vnacal
from helpers import FIXTURES, KIT, Analyzer, F, distance, line, network, random_device
from vnacal.kit.standard import Table
from vnacal.sim import example_device, serve

pytestmark = pytest.mark.filterwarnings("error::vnacal.CalibrationWarning", "ignore::vnacal.InstrumentWarning")
SWEEP = vnacal.Sweep(0.5e9, 6e9, 12, power=-20)
FLAGS = ("--start", "0.5GHz", "--stop", "6GHz", "--points", "12", "--power", "-20")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def vna():
    with vnacal.connect("sim", kit=KIT, noise=0) as analyzer:
        yield analyzer


@pytest.fixture
def librecal(vna):
    module = vna.simulator.plug_librecal({3: 1, 1: 2})
    with module.serial_port.serve():
        yield module


def setup(module="ecal", **fields):
    return vnacal.Setup(**{"module": module, "sweep": SWEEP} | fields)


def error_of(vna, cal):
    """The simulator's leakage of some 1e-5 is left, as a module measures no isolation."""
    device = example_device(cal.frequencies)
    if len(cal.ports) == 1:
        device = device.s11
    vna.attach(device, cal.ports)
    if cal.method != "one_path":
        return distance(vnacal.measure(vna, cal)[1], device)
    forward = vna.measure(forward_only=True)
    vna.attach(device.flipped(), cal.ports)
    return distance(cal.correct(forward, flipped=vna.measure(forward_only=True)), device)


@pytest.mark.parametrize(
    ("model", "wiring", "fields"),
    [
        ("N4691D", {"A": 2, "B": 1}, {}),
        ("N4433A", {"D": 1, "B": 2}, {}),
        ("N7555A", {"A": 2, "B": 1}, {"method": "solr", "thru_delay": "300 ps"}),
        ("85092C", {"A": 2, "B": 1}, {"method": "one_path"}),
        ("N4691B", {"B": 2}, {"method": "sol", "ports": 2}),
    ],
)
def test_an_ecal_calibrates_with_one_connection(vna, model, wiring, fields):
    vna.simulator.plug_ecal(model, wiring)
    asked = []
    vna.configure(SWEEP)
    before = vna.simulator.state()
    cal = vnacal.calibrate(setup(**fields), asked.append, analyzer=vna).calibration
    assert (len(asked), cal.findings) == (1, ())
    assert cal.kit.name == f"ECal {model} port {min(wiring, key=wiring.get)}"
    assert vna.simulator.state() == before
    assert error_of(vna, vnacal.load_calibration("bench.vcal")) < 2e-4


@pytest.mark.parametrize("method", ["solt", "one_path"])
def test_a_librecal_is_found_by_its_states_and_given_back(vna, librecal, method):
    before = librecal.state()
    cal = vnacal.calibrate(setup(f"librecal:{librecal.address}", method=method), analyzer=vna).calibration
    assert json.loads(Path("bench-run/run.json").read_text("utf-8"))["module_ports"] == ["3", "1"]
    assert librecal.state() == before
    assert error_of(vna, cal) < 2e-4


def test_early_librecal_firmware_is_read_point_by_point(vna, monkeypatch):
    monkeypatch.setattr("vnacal.sim.librecal._GRID", np.linspace(0.1, 0.9, 5).round(6))
    module = vna.simulator.plug_librecal(firmware="0.1.0")
    module._commands["*IDN?"] = (lambda: "LibreCAL_EARLY", (0,))
    with module.serial_port.serve(), vnacal.open_module(f"librecal:{module.address}", vna) as opened:
        kit = opened.kit()
    assert (kit.serial, len(kit.standards)) == ("EARLY", 18)
    assert np.abs(kit.response("thru_24", 0.5e9).s - module.true_state("thru 2-4", [0.5e9])).max() < 1e-6


def test_a_librecals_wrong_thru_delay_is_told(vna, librecal):
    librecal.set_panel({"wrong thru delay": True})
    with vnacal.open_module(f"librecal:{librecal.address}", vna) as module:
        with pytest.warns(vnacal.DataWarning, match="thru 1-2 has a delay of 558 ps"):
            assert len(module.kit().notes) == 1
        librecal.serial_port.unplug()
        with pytest.raises(vnacal.InstrumentError):
            module.select("1", "open")
        librecal.serial_port.replug()
        module.select("1", "short")
        assert librecal.state()["selected"][1] == "short"


@pytest.mark.parametrize(("model", "limit"), [("N4691D", -5), ("N7555A", -15), ("N4433A", -7), ("N4431B", 7)])
def test_too_much_power_is_refused_before_any_sweep(vna, model, limit):
    module = vna.simulator.plug_ecal(model)
    with pytest.raises(vnacal.InputError, match=f"above the limit of the ECal {model}, {limit} dBm"):
        vnacal.Run(setup(sweep=vnacal.Sweep(1e9, 2e9, 3, power=limit + 0.5)), analyzer=vna)
    vna.configure(vnacal.Sweep(1e9, 2e9, 3, power=limit + 0.5))
    with pytest.raises(vnacal.InputError, match="above the limit"):
        vnacal.Run(setup(sweep=None), analyzer=vna)
    assert module.state()["highest level"] is None


def test_a_run_resumes_only_with_the_module_on_the_same_ports(vna):
    module = vna.simulator.plug_ecal("N4691B", {"A": 2, "B": 1})
    with vnacal.Run(setup(), analyzer=vna) as run:
        assert "by any of its ports" in run.prompt_for()
        run.measure()
        assert run.prompt_for() is None
        run.measure()
    module.connect({"A": 1, "B": 2})
    with vnacal.Run(setup(), analyzer=vna) as run:
        assert "its port B on port 1" in run.prompt_for()
        with pytest.raises(vnacal.InstrumentError, match="in another way"):
            run.measure()
        module.connect({"A": 2, "B": 1})
        assert run.next_step.number == 3
        while run.next_step:
            run.measure()
        assert error_of(vna, run.finish().calibration) < 2e-4


def test_a_module_that_is_cold_or_not_connected_is_not_measured(vna):
    module = vna.simulator.plug_ecal("N4691B", {"A": 1})
    module.set_panel({"warm-up": 10**6})
    with vnacal.Run(setup(timeout=0.01), analyzer=vna) as run:
        with pytest.raises(vnacal.InstrumentError, match="working temperature"):
            run.measure()
        module.set_panel({"warm-up": 0})
        with pytest.raises(vnacal.InstrumentError, match="was found on port 2"):
            run.measure()
        assert not any(step.measured for step in run.steps)


def test_stated_ports_serve_unless_they_are_contradicted(vna):
    module = vna.simulator.plug_ecal("N4691B", {"A": 2, "B": 1})
    with pytest.raises(vnacal.InstrumentError, match="where its port A should be"):
        vnacal.calibrate(setup(module_ports="AB", output="a.vcal"), analyzer=vna)
    module.set_panel({"orients": False})
    assert error_of(vna, vnacal.calibrate(setup(module_ports="b,a"), analyzer=vna).calibration) < 2e-4


def test_going_back_from_the_verification_asks_for_the_module_again(vna):
    vna.simulator.plug_ecal("N4691B")
    vnacal.write("device.s1p", example_device(SWEEP.frequencies()).s11)
    answers, asked = iter([None, "back", "stop"]), []
    check = {"reference": "device.s1p", "tolerance": 0.01}
    vnacal.calibrate(setup(verification=check), lambda step: asked.append(step) or next(answers), analyzer=vna)
    assert [step.instruction[:16] for step in asked] == ["Connect the ECal", "Connect the veri", "Connect the ECal"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ports": (1, 2, 3)}, "three and more"),
        ({"thru": "flush"}, "no meaning with a module"),
        ({"isolation": True}, "cannot be measured with a module"),
        ({"module": "other"}, "there is no module 'other'"),
        ({"module": "ecal:7"}, "name the module as ecal:1"),
        ({"module": "librecal"}, "serial port"),
        ({"module_data": 3}, "no characterization 3"),
        ({"module_ports": "AC"}, "must be 2 of A, B"),
        ({"sweep": vnacal.Sweep(1e9, 12e9, 3, power=-20)}, "has data for 300 kHz to 9 GHz"),
        ({"kit": "85052D"}, "is no module's"),
        ({"kit": KIT.changed(serial="7")}, "serial number 7"),
    ],
)
def test_refusals(vna, fields, message):
    vna.simulator.plug_ecal("85092C")
    with pytest.raises(vnacal.Error, match=message):
        vnacal.Run(setup(**fields), analyzer=vna)


def test_an_ecal_needs_the_pna_dialect():
    with vnacal.connect("sim:ena") as ena, pytest.raises(vnacal.InstrumentError, match="vnacal download"):
        vnacal.open_module("ecal:1", ena)


def test_the_command_line_from_the_run_to_the_report(cli, tmp_path):
    assert cli("calibrate", "sim", "--module", "ecal", "--module-ports", "B,A", *FLAGS, "--yes")[0] == 0
    assert cli("solve", "solt", "bench-run", "-o", "a.vcal")[0] == 0
    assert cli("solve", "sol", "bench-run", "--ports", "2", "-o", "second.vcal")[0] == 0
    assert vnacal.load_calibration("second.vcal").kit.name == "ECal N4691D port A"
    (kit,) = tmp_path.glob("bench-run/module-*/kit.toml")
    assert "B,A there" in cli("solve", "solt", "bench-run", "--module-ports", "A,B", "-o", "b.vcal")[2]
    (tmp_path / "bench-run/run.json").unlink()
    assert "--module-ports" in cli("solve", "solt", "bench-run", "--kit", kit, "-o", "b.vcal")[2]
    assert cli("solve", "solt", "bench-run", "--kit", kit, "--module-ports", "B,A", "-o", "b.vcal")[0] == 0
    assert len({vnacal.load_calibration(f"{name}.vcal").id for name in ("bench", "a", "b")}) == 1
    assert cli("report", "bench.vcal", "-o", "r.html")[0] == 0
    assert "ECal N4691D port B" in (tmp_path / "r.html").read_text("utf-8")


def test_a_labs_own_switch_is_characterised_and_used(vna):
    f = SWEEP.frequencies()
    first = vnacal.Setup(kit=KIT, sweep=SWEEP, output="m.vcal")
    mechanical = vnacal.calibrate(first, analyzer=vna, announce=print).calibration
    values = {"x": 1.6j, "y": -0.9, "z": 0.4 - 0.5j}
    presented = {f"{port} {name}": {port: network(value, f)} for port in "AB" for name, value in values.items()}
    relay = vna.simulator.plug_switch(presented | {"AB thru": {"AB": line(1e-10, f, 0.2, 0.1)}}, {"A": 2, "B": 1})

    class Switch(vnacal.Module):
        states = {"A": list(values), "B": list(values), "AB": ["thru"]}  # noqa: RUF012

        def select(self, path, state):
            relay.select(f"{path} {state}")

    with pytest.raises(vnacal.KitError, match="holds no data"):
        vnacal.Run(setup(Switch()), analyzer=vna)
    kit = vnacal.characterise_module(vna, Switch(), mechanical).save("switch.toml")
    assert np.abs(vnacal.load_kit(kit).response("x_A", f).s - 1.6j).max() < 1e-6
    relay.connect({"A": 1, "B": 2})
    cal = vnacal.calibrate(setup(Switch(), kit=kit), analyzer=vna).calibration
    assert cal.findings == ()
    assert error_of(vna, cal) < 2e-4


def module_kit(thru, z0=50, kind="state", first=1.5j):
    standards = {"thru_AB": {"type": "thru", "path": "AB", "data": Table.of(thru, "")}}
    for port, turn in (("A", 1), ("B", 0.8j)):
        for name, value in (("u", first), ("v", -0.9), ("w", 0.3 - 0.4j), ("x", 0.7 + 0.2j)):
            data = Table.of(network(value * turn, z0=z0), "")
            standards[f"{name}_{port}"] = {"type": kind, "path": port, "data": data}
    return vnacal.Kit(name="module", z0=z0, standards=standards)


def sweeps_of(analyzer, kit, thru):
    """With port B on the analyzer's first port."""
    states = {
        name: tuple(analyzer.measure(kit.response(f"{name}_{own}", F), port) for port, own in ((1, "B"), (2, "A")))
        for name in "uvwx"
    }
    return states | {"thru": analyzer.measure(thru.flipped())}


@pytest.mark.parametrize("z0", [50, 75])
def test_active_states_solve_exactly_whichever_way_the_kits_were_split(z0):
    analyzer, thru = Analyzer(z0=z0), line(1e-10, F, 0.3, 0.1, z0)
    kit, device = module_kit(thru, z0), random_device(np.random.default_rng(1), z0=z0)
    for kits in (vnacal.module_kits(kit, "BA"), vnacal.module_kits(kit, "AB")[::-1]):
        cal = vnacal.solt(kits, sweeps_of(analyzer, kit, thru))
        assert distance(cal.correct(analyzer.measure(device)), device) < 1e-11


def test_data_that_no_switch_has_is_questioned(cli):
    analyzer, thru = Analyzer(), line(1e-10, F, 0.3, 0.1)
    thru.s[:5, 0, 1] *= 0.5
    kit = module_kit(thru, kind="load")
    with pytest.warns(vnacal.CalibrationWarning):
        cal = vnacal.solt(vnacal.module_kits(kit, "BA"), sweeps_of(analyzer, kit, thru))
    assert [(item.check, item.ports) for item in cal.findings] == [("definition", p) for p in ((1,), (2,), (1, 2))]
    status, output, _ = cli("kit", "check", kit.save("bad.toml"))
    assert status == 1
    assert "u_A has gain" in output
    assert "thru_AB is not reciprocal" in output
    assert cli("kit", "check", module_kit(line(1e-10)).save("good.toml"))[0] == 0


def test_the_real_librecal_file_is_questioned_in_a_solve(shared):
    kits = vnacal.module_kits(shared / "data/librecal-kit-file/LIBRECAL.cal", [3, 1])
    analyzer = Analyzer(f=kits[0].standards["open"].data.frequencies)
    with pytest.warns(vnacal.CalibrationWarning):
        cal = vnacal.solt(kits, analyzer.standards(kits))
    assert sum(item.check == "definition" for item in cal.findings) == 4


def test_the_budget_has_one_connection_for_all_states():
    """A connection before all states moves the plane, which is as if the device had that one more."""
    analyzer, thru = Analyzer(), line(1e-10, F, 0.3, 0.1)
    kit, device = module_kit(thru), random_device(np.random.default_rng(1))
    cal = vnacal.solt(vnacal.module_kits(kit, "BA"), sweeps_of(analyzer, kit, thru))
    budget = cal.uncertainty(analyzer.measure(device), vnacal.Influences(repeatability={"reflection": 1e-3}))
    step, variance = 1e-7, 0
    joint = network([[step, 1], [1, step]])
    for moved in (joint**device, device**joint):
        variance += 2 * np.abs((moved.s - device.s) / step * 1e-3) ** 2
    np.testing.assert_allclose(budget.standard("repeatability"), np.sqrt(variance), rtol=1e-4)
    assert any("module's switch" in text for text in budget.omitted)


def test_characterised_states_carry_the_mechanical_kits_uncertainty():
    stated = {"k": 1, "reflection": 0.005}
    mechanical = KIT.changed(standards={name: each.changed(uncertainty=stated) for name, each in KIT.standards.items()})
    analyzer, values = Analyzer(), [0.05, 0.85j, -0.8 - 0.3j, 0.7 - 0.55j, -0.4j, -0.35 + 0.3j, 0.45 + 0.2j]
    states = {f"s{number}": analyzer.measure(network(value)) for number, value in enumerate(values)}
    kit = vnacal.characterise_states(mechanical, analyzer.reflects(), states)
    for value in (0, 0.5j, 0.9):
        raw = analyzer.measure(network(value))
        # Without noise the module's calibration is the mechanical one, so that one's budget is the true one.
        true = vnacal.sol(mechanical, analyzer.reflects()).uncertainty(raw).standard()
        ratio = vnacal.sol(kit, states).uncertainty(raw).standard() / true
        assert ratio.min() > 1.2
        assert ratio.max() < 3.8


def test_states_beside_each_standard_take_out_the_drift():
    true = {"a": network(1.8j), "b": network(-0.7), "c": network(0.2)}
    benches = {name: Analyzer(seed) for seed, name in enumerate(("open", "short", "load"))}
    raw = {name: bench.measure(KIT.response(name, F)) for name, bench in benches.items()}
    beside = {state: {name: bench.measure(each) for name, bench in benches.items()} for state, each in true.items()}
    kit = vnacal.characterise_states(KIT, raw, beside)
    assert max(distance(kit.response(state, F), each) for state, each in true.items()) < 1e-11
    assert kit.notes == ()


def test_version_3_module_run(cli):
    folder = shutil.copytree(FIXTURES / "v3/module-run", "bench-run")
    stored = vnacal.load_calibration(FIXTURES / "v3/module.vcal")
    assert (stored.kit.standards["state1"].path, stored.kit.standards["thru"].path) == ("B", "BA")
    assert cli("solve", "solt", folder, "-o", "a.vcal")[0] == 0
    assert vnacal.compare("a.vcal", stored).worst_change < 1e-12


def test_a_stuck_state_is_caught_and_redone_after_one_more_prompt(vna):
    simulated, asked = vna.simulator.plug_ecal("N4691D"), []
    switch, stuck = simulated.select, [("A", 4)]
    simulated.select = lambda *state: stuck.remove(state) if state in stuck else switch(*state)
    heard = []
    result = vnacal.calibrate(
        setup(), asked.append, analyzer=vna, review=lambda problems, *_: heard.extend(problems) or "redo"
    )
    assert "state3 and state4 read the same" in heard[0]
    assert len(asked) == 2
    assert error_of(vna, result.calibration) < 2e-4


@pytest.mark.parametrize("model", ["pna", "znb"])
def test_a_served_analyzer_with_noise_needs_no_prompt(cli, model):
    with serve(model) as sim:
        module = sim.plug_librecal({4: 1, 2: 2})
        assert cli("calibrate", sim.address, "--module", f"librecal:{module.address}", *FLAGS, "--yes")[0] == 0
        assert module.state()["harm"] == []
    assert [kit.name for kit in vnacal.load_calibration("bench.vcal").kits] == ["LibreCAL port 4", "LibreCAL port 2"]


def test_a_setup_file_with_a_bare_step_and_a_restart(cli):
    text = 'address = "sim"\nmodule = "ecal"\nmodule_ports = ["B", "A"]\nbare = true\n'
    Path("bench.toml").write_text(text, "utf-8")
    for extra in ((), ("--force", "--module-ports", "A,B")):
        assert cli("calibrate", "bench.toml", *FLAGS, "--yes", *extra)[0] == 0
    assert vnacal.load_calibration("bench.vcal").kit.name == "ECal N4691D port A"


@pytest.mark.parametrize("sweep", [(1e9, 6e9, 6), (2.4e9, 2.5e9, 11), (2.45e9, 2.45e9, 1)])
def test_a_modules_own_data_settles_the_sign_of_its_unknown_thru(vna, librecal, sweep):
    fields = {"method": "solr", "sweep": vnacal.Sweep(*sweep, power=-20)}
    cal = vnacal.calibrate(setup(f"librecal:{librecal.address}", **fields), lambda step: None, analyzer=vna).calibration
    assert cal.findings == ()
    assert error_of(vna, cal) < 1e-3


def test_a_source_at_its_high_level_is_refused():
    class Switch(vnacal.Module):
        states, max_power = {"A": ["open", "short", "load"]}, -20

        def select(self, path, state):
            raise AssertionError

    with serve("fieldfox") as sim:
        sim.set_panel({"power mode": "HIGH"})
        fields = {"address": sim.address, "kit": "ideal", "method": "sol", "sweep": vnacal.Sweep(1e8, 1e9, 5)}
        with pytest.raises(vnacal.InputError, match="highest level"):
            vnacal.calibrate(setup(Switch(), **fields), lambda step: None)


def test_half_a_line_left_in_a_librecal(vna, librecal):
    with serial.serial_for_url(librecal.address) as port:
        port.write(b"info\r")
    with vnacal.open_module(f"librecal:{librecal.address}", vna) as module:
        assert module.name == "LibreCAL"
