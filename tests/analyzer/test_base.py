"""An analyzer that needs neither SCPI nor VISA, and the contract as an outside driver runs it."""

import inspect
from dataclasses import replace
from importlib import metadata

import numpy as np
import pytest

import vnacal
from plain_analyzer import Instrument, Plain
from vnacal.analyzer import connection
from vnacal.testing import AnalyzerContract


class TestAPlainAnalyzer(AnalyzerContract):
    @pytest.fixture
    def bench(self):
        return Instrument()


class TestAOnePathAnalyzer(TestAPlainAnalyzer):
    both_ports_drive = False


class TestAOnePortAnalyzer(AnalyzerContract):
    port_count = 1

    @pytest.fixture
    def bench(self, monkeypatch):
        monkeypatch.setattr(Plain, "count_ports", lambda self: 1)
        return Instrument()


class Stale(Plain):
    last = None

    def take_sweep(self, ports, sources):
        fresh = super().take_sweep(ports, sources)
        stale, self.last = self.last or fresh, fresh
        return stale


class Transposed(Plain):
    def take_sweep(self, ports, sources):
        return super().take_sweep(sorted(ports), sorted(sources))


class Untidy(Plain):
    def close(self):
        pass


class Loud(Plain):
    def close(self):
        self.instrument.panel = self.before


class LeftLoud(Plain):
    def close(self):
        self.instrument.panel = replace(self.before, power=self.instrument.panel.power)


class Corrected(Plain):
    def take_sweep(self, ports, sources):
        sweep, frequencies, values = super().take_sweep(ports, sources)
        return sweep, frequencies, [1.01 * trace for trace in values]


class Backwards(Plain):
    def take_sweep(self, ports, sources):
        sweep, frequencies, values = super().take_sweep(ports, sources)
        return sweep, frequencies, [trace[::-1] for trace in values]


class AlwaysForward(Plain):
    def take_sweep(self, ports, sources):
        return super().take_sweep(ports, sources if len(sources) > 1 else [1])


class NeverAverages(Plain):
    def set_sweep(self, sweep):
        super().set_sweep(replace(sweep, averages=None))


class TakesTheHighest(Plain):
    def set_sweep(self, sweep):
        super().set_sweep(replace(sweep, power=float(sweep.power)))


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
@pytest.mark.parametrize(
    ("driver", "test"),
    [
        (Stale, "test_every_sweep_is_fresh"),
        (Transposed, "test_ports_come_in_the_order_asked_for"),
        (Untidy, "test_the_front_panel_is_restored"),
        (Loud, "test_a_lowered_power_is_not_raised_on_closing"),
        (LeftLoud, "test_a_raised_power_is_lowered_on_closing"),
        (Corrected, "test_sweeps_are_uncorrected"),
        (Backwards, "test_a_non_reciprocal_device_is_recovered"),
        (AlwaysForward, "test_one_direction_is_driven_from_the_first_port_named"),
        (NeverAverages, "test_the_sweep_reads_back_and_is_the_one_measured"),
        (TakesTheHighest, "test_no_port_gets_the_power_of_another"),
    ],
)
def test_the_contract_fails_a_faulty_driver(driver, test):
    bench, contract = Instrument(), AnalyzerContract()
    bench.connect = lambda: driver(bench)
    check = getattr(contract, test)
    wanted = inspect.signature(check).parameters
    arguments = {"bench": bench, "analyzer": bench.connect(), "ending": StopIteration}
    if "analyzer" in wanted:
        arguments["analyzer"].configure(contract.sweep)
    with pytest.raises((AssertionError, vnacal.InstrumentError)):
        check(**{name: arguments[name] for name in wanted})


@pytest.fixture
def installed(monkeypatch):
    plain = metadata.EntryPoint("plain", "plain_analyzer:Plain", "vnacal.drivers")
    broken = metadata.EntryPoint("zzz", "plain_analyzer:Missing", "vnacal.drivers")
    found = metadata.EntryPoints([*metadata.entry_points(group="vnacal.drivers"), plain, broken])
    monkeypatch.setattr(connection, "entry_points", lambda group: found)


def test_it_is_found_from_its_address_or_by_name_and_leaves_the_others_alone(installed, cli, tmp_path):
    assert isinstance(vnacal.connect("plain:0"), vnacal.Analyzer)
    assert isinstance(vnacal.connect("anything", driver="plain"), Plain)
    assert cli("measure", "plain:0", "-o", tmp_path / "raw", "--port", 2)[0] == 0
    assert vnacal.sweep_record(tmp_path / "raw.s1p").ports == (2,)
    with vnacal.connect("sim:zva") as vna:
        assert vna.identity.model.startswith("ZVA")
    assert "pass    two ports" in cli("selftest", "plain:0", "-o", tmp_path)[1]
    assert "error: the driver zzz cannot be loaded" in cli("measure", "plain:0", "--driver", "zzz")[2]
    status, _, error = cli("measure", "other:0")
    assert status == 2 and "warning: the driver zzz" in error and "not a VISA address" in error


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda vna: vna.measure_switch_terms(), "switch terms"),
        (lambda vna: vna.adopt(receiver_ratios=True), "switch terms"),
        (lambda vna: vna.configure(vnacal.Sweep(1, 2, 3, receiver_ratios=True)), "switch terms"),
        (lambda vna: vna.upload(None), "upload"),
        (lambda vna: vna.download(), "download"),
        (lambda vna: vna.write("*RST"), "SCPI"),
        (lambda vna: vna.query("*IDN?"), "SCPI"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(call, name):
    with pytest.raises(vnacal.InstrumentError, match=f"Plain: {name}: not supported"):
        call(Instrument().connect())


def test_the_base_notices_a_touched_panel_too_much_power_and_bad_readings(monkeypatch):
    instrument, sweep = Instrument(), vnacal.Sweep(1e9, 2e9, 5, power=-20)
    vna = instrument.connect()
    vna.configure(sweep)
    instrument.panel = replace(instrument.panel, if_bandwidth=10)
    with pytest.raises(vnacal.InstrumentError, match="changed on the analyzer: IF bandwidth is 10 Hz"):
        vna.measure()
    vna.adopt()
    for spoil in (lambda s: s[:-1], lambda s: s * np.nan):
        monkeypatch.setattr(instrument, "read", lambda spoil=spoil: spoil(Instrument.read(instrument)))
        with pytest.raises(vnacal.InstrumentError, match="a number for each of the 5 points"):
            vna.measure()
    with pytest.raises(vnacal.InstrumentError, match="has set -20 dBm, above the -30 asked for"):
        monkeypatch.setattr(vna, "set_sweep", lambda sweep: None)
        vna.configure(replace(sweep, power=-30))


def test_an_unfinished_driver_names_what_it_lacks():
    with pytest.raises(TypeError, match="take_sweep"):
        type("Half", (vnacal.BaseAnalyzer,), {})()
