"""No port is driven harder than it was calibrated at, not even for a moment."""

from dataclasses import replace

import pytest

import vnacal
from helpers import FIXTURES, KIT, REFLECTS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")

SWEEP = vnacal.Sweep(1e9, 9e9, 5)


def levels(vna):
    state = vna.simulator.state()
    return [state[f"power {port}"] for port in (1, 2, 3, 4)]


def watched(vna):
    """Return a list that holds the highest level that each port has had since."""
    highest, link = levels(vna), vna.session.link
    send = link.send

    def watching(message, timeout):
        send(message, timeout)
        highest[:] = map(max, highest, levels(vna))

    link.send = watching
    return highest


def calibrated(model, power):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.configure(replace(SWEEP, power=power))
        return vnacal.solt(KIT, {name: vna.attach(name) or vna.measure() for name in (*REFLECTS, "thru")})


@pytest.mark.parametrize("model", ["pna", "vectorstar"])
@pytest.mark.parametrize("route", ["file", "terms", "scikit-rf"])
def test_each_port_gets_its_own_power(model, route, tmp_path):
    cal = calibrated(model, {1: -30, 2: -15, 3: 0})
    cal = {
        "file": lambda: vnacal.load_calibration(cal.save(tmp_path / "a.vcal")),
        "terms": lambda: vnacal.Calibration.from_csv(cal.to_csv(tmp_path / "a.csv")),
        "scikit-rf": lambda: vnacal.Calibration.from_skrf(cal.to_skrf()),
    }[route]()
    assert [cal.provenance.sweep.power_at(port) for port in (1, 2, 3)] == [-30, -15, None]
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        for port in (1, 2, 3, 4):
            vna.write(f"SOUR1:POW{port} -30" if model == "pna" else f"SOUR1:POW:PORT{port} -30")
        highest = watched(vna)
        vna.attach("dut")
        assert vnacal.sweep_record(vnacal.measure(vna, cal)[0]).powers == {1: -30, 2: -15}
        vna.upload(cal)
        assert vna.download().record.powers == {1: -30, 2: -15}
    assert highest == levels(vna) == [-30, -15, -30, -30]


@pytest.mark.parametrize("model", ["pna", "vectorstar"])
def test_a_calibration_at_one_power_raises_only_its_own_ports(model):
    cal = calibrated(model, 0)
    with vnacal.connect(f"sim:{model}") as vna:
        before, highest = vna.simulator.state(), watched(vna)
        vnacal.measure(vna, cal)
    assert highest == [0, 0, before["power 3"], before["power 4"]]
    assert vna.simulator.state() == before


def test_ports_are_not_coupled_again_where_that_would_raise_one():
    with vnacal.connect("sim:pna") as vna:
        vna.configure(replace(SWEEP, power={1: -5, 2: -40}))
        with pytest.warns(vnacal.InstrumentWarning, match="left uncoupled"):
            vna.close()
    assert levels(vna) == [-5, -40, -5, -5]


def test_one_source_for_all_ports_takes_the_lowest():
    with vnacal.connect("sim:znb") as vna, pytest.warns(vnacal.InstrumentWarning, match="power on port 2 is -30.00"):
        assert vna.configure(replace(SWEEP, power={1: -30, 2: 0})).power == -30


def test_one_power_for_all_is_set_although_the_highest_port_has_it_already():
    with vnacal.connect("sim:vectorstar") as vna:
        vna.configure(replace(SWEEP, power={1: -30}))
        vna.configure(replace(SWEEP, power=-10))
        assert levels(vna) == [-10] * 4


@pytest.mark.parametrize(("power", "was"), [({1: -30, 2: -15}, -30), (-10, -10)])
def test_a_device_measured_at_another_power_on_one_port(power, was):
    cal = calibrated("vectorstar", power)
    with vnacal.connect("sim:vectorstar") as vna:
        vna.configure(replace(SWEEP, power={1: -20, 2: cal.record.powers[2]}))
        with pytest.warns(vnacal.CalibrationWarning, match=f"power on port 1 is -20.00 dBm, not {was}"):
            cal.correct(vna.measure())


class TestVersion1:
    """The release made this file with ports 1 and 2 at -30 dBm, and recorded the -10 dBm of ports 3 and 4."""

    @pytest.fixture(params=["as released", "saved again", "verified", "through a terms file"])
    def cal(self, request, tmp_path):
        cal = vnacal.load_calibration(FIXTURES / "v1/low-power.vcal")
        if request.param == "verified":
            cal.verify(cal.measurements["thru"], KIT.response("thru", cal.frequencies), tolerance=0.01)
        if request.param == "through a terms file":
            return vnacal.Calibration.from_csv(cal.to_csv(tmp_path / "a.csv"))
        return cal if request.param == "as released" else vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))

    def test_its_single_figure_never_raises_a_port(self, cal):
        with vnacal.connect("sim:vectorstar", kit=KIT) as vna:
            vna.write("SOUR1:POW:PORT1 -30")
            vna.write("SOUR1:POW:PORT2 -30")
            highest = watched(vna)
            vna.attach("dut")
            for use in (lambda: vnacal.measure(vna, cal), lambda: vna.upload(cal)):
                with pytest.warns(vnacal.CalibrationWarning, match="left at -30 dBm on port 1, -30 dBm on port 2"):
                    use()
            vna.configure(cal.provenance.sweep)
        assert highest == [-30, -30, -10, -10]

    @pytest.mark.filterwarnings("error::vnacal.CalibrationWarning")
    def test_it_still_lowers_one(self, cal):
        with vnacal.connect("sim:vectorstar") as vna:
            vna.write("SOUR1:POW:PORT2 0")
            with pytest.warns(vnacal.InstrumentWarning, match="lowered to -10 dBm, which was the highest"):
                assert vnacal.sweep_record(vnacal.measure(vna, cal)[0]).powers == {1: -10, 2: -10}


def test_a_run_is_not_resumed_with_one_of_its_ports_at_another_power(tmp_path):
    def run(power):
        setup = vnacal.Setup(
            address="sim:vectorstar", kit=KIT, sweep=replace(SWEEP, power=power), output=tmp_path / "a.vcal"
        )
        with vnacal.Run(setup) as run:
            return run.resumed

    assert not run({1: -30})
    assert run({1: -30, 3: 0})
    with pytest.raises(vnacal.InstrumentError, match=r"power on port 1 is -20.00 dBm, not -30.00"):
        run({1: -20})
