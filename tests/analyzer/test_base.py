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


@pytest.mark.parametrize(
    ("driver", "test"),
    [
        (Stale, "test_every_sweep_is_fresh"),
        (Transposed, "test_ports_come_in_the_order_asked_for"),
        (Untidy, "test_the_front_panel_is_restored"),
        (Loud, "test_power_is_never_raised_unasked"),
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
    with pytest.raises(AssertionError):
        check(**{name: arguments[name] for name in wanted})


@pytest.fixture
def installed(monkeypatch):
    plain = metadata.EntryPoint("plain", "plain_analyzer:Plain", "vnacal.drivers")
    found = metadata.EntryPoints([*metadata.entry_points(group="vnacal.drivers"), plain])
    monkeypatch.setattr(connection, "entry_points", lambda group: found)


def test_it_is_found_from_its_address_or_by_name_and_leaves_the_others_alone(installed, cli, tmp_path):
    assert isinstance(vnacal.connect("plain:0"), vnacal.Analyzer)
    assert isinstance(vnacal.connect("anything", driver="plain"), Plain)
    assert cli("measure", "plain:0", "-o", tmp_path / "raw", "--port", 2)[0] == 0
    assert vnacal.sweep_record(tmp_path / "raw.s1p").ports == (2,)
    with vnacal.connect("sim:zva") as vna:
        assert vna.identity.model.startswith("ZVA")
    with pytest.raises(vnacal.InputError, match="not a VISA address"):
        vnacal.connect("other:0")


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda vna: vna.measure_switch_terms(), "switch terms"),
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
