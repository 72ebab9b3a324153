"""The public contract, the self-test and the way back, on the FieldFox, the small R&S models and Copper Mountain's."""

from dataclasses import replace

import pytest

import vnacal
from helpers import ROOT
from keysight_bench import told
from vnacal.analyzer.connection import Options, _load, open_driver
from vnacal.bench.selftest import selftest
from vnacal.sim import serve
from vnacal.sim.inprocess import DirectLink
from vnacal.testing import AnalyzerContract

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


class InProcess:
    def __init__(self, model):
        self.link = DirectLink(f"sim:{model}", noise=0)
        self.sim = self.link.simulator
        self.sim._instrument.testset.leakage = 0
        self.attach, self.state = self.sim.attach, self.sim.state
        if "power mode" in self.state():
            self.sim.set_panel({"power mode": "MAN"})

    def connect(self):
        return open_driver(self.link, Options())

    def uncorrected_reflection(self, port):
        return self.sim._instrument.testset.drive(port, AnalyzerContract.sweep.frequencies())[0][port]


def benches(*models):
    return pytest.fixture(params=models)(lambda self, request: InProcess(request.param))


class WithFactorySwitch(AnalyzerContract):
    def test_sweeps_are_uncorrected(self, bench, analyzer):
        # The test set's waves lie below the factory correction.
        bench.sim.set_panel({key: False for key in ("factory correction", "all correction") if key in bench.state()})
        analyzer.adopt()
        super().test_sweeps_are_uncorrected(bench, analyzer)


class TestFieldFox(WithFactorySwitch):
    bench = benches("N9914A")
    other_sweep = replace(AnalyzerContract.other_sweep, spacing="linear")


class TestOneWayFieldFox(TestFieldFox):
    bench = benches("N9912A")
    both_ports_drive = False


class TestCopperMountain(WithFactorySwitch):
    bench = benches("C1420")


class TestOneWayCopperMountain(WithFactorySwitch):
    bench = benches("TR1300")
    both_ports_drive = False


class TestReflectometer(WithFactorySwitch):
    bench = benches("R60-Linux", "R54")
    port_count = 1


class TestSmallZnx(AnalyzerContract):
    bench = benches("ZNL20", "ZND", "ZNC3")

    def test_sweeps_are_uncorrected(self, bench, analyzer):
        """Their factory correction has no switch, so a sweep is compared with one that has no calibration to apply."""
        with_a_calibration = self._measured(bench, analyzer, 0.5, [1])
        assert bench.state()["correction"]
        bench.sim.set_calibration()
        self._assert_is(analyzer.measure(1), with_a_calibration.s)


class TestOneWayZnd(TestSmallZnx):
    bench = benches("ZND-TR")
    both_ports_drive = False


@pytest.mark.parametrize(
    ("model", "transport", "skipped"),
    [
        ("N9916A", "socket", {"log sweep", "switch terms"}),
        ("M5065", "hislip", set()),
        ("TR1300", "socket", {"switch terms"}),
        ("R60-Linux", "socket", {"two ports", "switch terms"}),
        ("ZNLE18", "hislip", set()),
        ("ZND-TR", "socket", {"switch terms"}),
        ("ZNC3", "socket", {"switch terms"}),
    ],
)
def test_the_self_test_passes_from_the_address_alone(model, transport, skipped, tmp_path):
    with serve(model, transport=transport) as sim:
        outcomes, _ = selftest(sim.address, tmp_path, overwrite=False)
        assert [item for item in outcomes if item.result == "FAIL"] == []
        assert {item.name for item in outcomes if item.result == "skipped"} == skipped | {"upload"}


@pytest.mark.parametrize("model", ["fieldfox", "cmt", "znl"])
def test_a_program_that_dies_in_a_sweep_is_repaired(model):
    def die(*arguments):
        vna._journal.close()
        vna.session.close()
        raise KeyboardInterrupt

    with serve(model) as sim:
        before, vna = sim.state(), vnacal.connect(sim.address)
        vna.configure(vnacal.Sweep(2e8, 8e8, 5, if_bandwidth=100, averages=2))
        vna.fetch = die
        with pytest.raises(KeyboardInterrupt), vna:
            vna.measure((1, 2)[: vna.port_count])
        assert sim.state() != before
        with told() as messages:
            vnacal.connect(sim.address).close()
        assert messages[-1].endswith("the settings from before are restored")
        assert sim.state() == before


def test_copper_mountain_is_documented_as_it_is():
    section = (ROOT / "docs/instruments.md").read_text("utf-8").split("(`cmt`)")[1].split("\n#")[0]
    for operation, (level, note) in _load("cmt").evidence.items():
        assert f"| {operation} | {level} | {note}" in section
