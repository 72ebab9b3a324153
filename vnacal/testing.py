"""The contract that every driver must meet, as tests that a driver's own package can run. It needs pytest.

    class TestMyAnalyzer(vnacal.testing.AnalyzerContract):
        @pytest.fixture
        def bench(self):
            return MySimulatedBench()

The bench is a simulator of the instrument, with errors of its own and little noise. The truth is computed here.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
import pytest
from numpy.typing import ArrayLike, NDArray
from skrf import Network

from vnacal.analyzer import Analyzer, holding, measure
from vnacal.calibration import Calibration
from vnacal.core.instrument import Sweep
from vnacal.core.source_power import PortPowers
from vnacal.errors import InstrumentError, UnsupportedError, diverted
from vnacal.files.network import sweep_record
from vnacal.methods.one_path import one_path
from vnacal.methods.sol import sol
from vnacal.methods.solr import solr
from vnacal.methods.solt import solt

__all__ = ["AnalyzerContract", "Bench"]

_REFLECTS = {"open": 1.0, "short": -1.0, "load": 0.0}
_FLUSH = [[0, 1], [1, 0]]


class Bench(Protocol):
    """A simulated instrument, as the contract needs it. It begins with its correction on, if it has any."""

    def connect(self) -> Analyzer:
        """Open the driver on the instrument.

        Returns
        -------
        Analyzer
        """

    def attach(self, device: Network, ports: Sequence[int]) -> None:
        """Connect a device.

        Parameters
        ----------
        device : skrf.Network
            A one-port or a two-port, on the frequencies of the sweep.
        ports : sequence of int
            The analyzer port of each of its ports.
        """

    def uncorrected_reflection(self, port: int) -> ArrayLike:
        """Tell what the instrument truly reads for what is connected, with its correction off.

        Parameters
        ----------
        port : int
            The port that drives and receives.

        Returns
        -------
        complex array of shape (points,)
            On the frequencies of its present sweep.
        """

    def state(self) -> object:
        """Look at the front panel.

        Returns
        -------
        object
            A snapshot of every setting, which compares equal to another of the same settings.
        """


class AnalyzerContract:
    """Derive a test class from this, and give it a fixture `bench` that returns a `Bench`.

    What a driver refuses as unsupported is skipped: switch terms, upload and download.

    Attributes
    ----------
    sweep : Sweep
        One that the instrument takes as it is, and that is not the one on its front panel.
    other_sweep : Sweep
        Another, in which every setting that the instrument has differs from the front panel's, apart from the power.
    tolerance : float
        How far a corrected value may lie from the truth, given the bench's noise.
    port_count : int
        1 for a one-port analyzer, which is spared the two-port tests.
    both_ports_drive : bool
        False for an analyzer that measures only S11 and S21.
    """

    sweep = Sweep(100e6, 900e6, 21)
    other_sweep = Sweep(200e6, 800e6, 11, "log", if_bandwidth=100, averages=2)
    tolerance = 1e-9
    port_count = 2
    both_ports_drive = True

    @pytest.fixture
    def analyzer(self, bench: Bench) -> Iterator[Analyzer]:
        with bench.connect() as analyzer:
            analyzer.configure(self.sweep)
            yield analyzer

    def _network(self, s: ArrayLike) -> Network:
        """Take a number or a matrix for all frequencies, or a matrix for each."""
        grid, matrix = self.sweep.frequencies(), np.atleast_2d(np.array(s, complex))
        return Network(f=grid, f_unit="Hz", s=np.broadcast_to(matrix, (len(grid), *matrix.shape[-2:])).copy())

    def _device(self) -> NDArray[np.complex128]:
        """Non-reciprocal, asymmetric and turning with frequency, so that any exchange of parameters or points shows."""
        turn = np.exp(-2j * np.linspace(0, 1, self.sweep.points))
        at_first_point = np.array([[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]])
        return np.asarray(turn[:, None, None] * at_first_point, dtype=np.complex128)

    def _measured(self, bench: Bench, analyzer: Analyzer, s: ArrayLike, ports: Sequence[int] = (1, 2)) -> Network:
        bench.attach(self._network(s), ports)
        return analyzer.measure(ports, forward_only=not self.both_ports_drive)

    @property
    def _last_source(self) -> int:
        return 2 if self.port_count > 1 and self.both_ports_drive else 1

    def _one_port_calibration(self, bench: Bench, analyzer: Analyzer, port: int) -> Calibration:
        return sol("ideal", {name: self._measured(bench, analyzer, value, [port]) for name, value in _REFLECTS.items()})

    def _standards(self, bench: Bench, analyzer: Analyzer) -> dict[str, Network]:
        if self.port_count == 1:
            pytest.skip("the analyzer has one port")
        sweeps = {name: self._measured(bench, analyzer, value * np.eye(2)) for name, value in _REFLECTS.items()}
        return sweeps | {"thru": self._measured(bench, analyzer, _FLUSH)}

    def _calibration(self, bench: Bench, analyzer: Analyzer) -> Calibration:
        solve = solt if self.both_ports_drive else one_path
        return solve("ideal", self._standards(bench, analyzer))

    def _assert_is(self, result: Network, truth: ArrayLike) -> None:
        np.testing.assert_allclose(result.s, self._network(truth).s, rtol=0, atol=self.tolerance)

    def test_the_sweep_reads_back_and_is_the_one_measured(self, analyzer: Analyzer) -> None:
        for sweep in (self.other_sweep, self.sweep):
            assert sweep.differences(analyzer.configure(sweep)) == sweep.differences(analyzer.adopt()) == []
            for axis in (analyzer.frequencies(), analyzer.measure(1).f):
                np.testing.assert_allclose(axis, sweep.frequencies(), rtol=1e-11)
        assert analyzer.measurement_time(1) > 0

    def test_one_port_is_recovered(self, bench: Bench, analyzer: Analyzer) -> None:
        port = self._last_source
        cal = self._one_port_calibration(bench, analyzer, port)
        assert cal.ports == (port,)
        device = self._device()[:, :1, :1]
        self._assert_is(cal.correct(self._measured(bench, analyzer, device, [port])), device)

    def test_a_non_reciprocal_device_is_recovered(self, bench: Bench, analyzer: Analyzer) -> None:
        cal = self._calibration(bench, analyzer)
        assert cal.findings == ()
        raw, flipped = self._measured(bench, analyzer, self._device()), None
        if not self.both_ports_drive:
            flipped = self._measured(bench, analyzer, self._device()[:, ::-1, ::-1])
        self._assert_is(cal.correct(raw, flipped=flipped), self._device())

    def test_ports_come_in_the_order_asked_for(self, bench: Bench, analyzer: Analyzer) -> None:
        if not self.both_ports_drive:
            pytest.skip("only port 1 drives")
        cal = self._calibration(bench, analyzer)
        self._assert_is(cal.correct(self._measured(bench, analyzer, self._device(), (2, 1))), self._device())

    def test_one_direction_is_driven_from_the_first_port_named(self, bench: Bench, analyzer: Analyzer) -> None:
        if self._last_source == 1:
            pytest.skip("only port 1 drives")
        both = self._measured(bench, analyzer, self._device(), (2, 1)).s
        both[:, :, 1] = 0
        self._assert_is(analyzer.measure((2, 1), forward_only=True), both)

    def test_sweeps_are_uncorrected(self, bench: Bench, analyzer: Analyzer) -> None:
        # A calibration would take the analyzer's own correction up unnoticed, until someone changes that.
        raw = self._measured(bench, analyzer, 0.5, [1])
        self._assert_is(raw, np.reshape(bench.uncorrected_reflection(1), (-1, 1, 1)))

    def test_a_sweep_knows_what_it_is(self, analyzer: Analyzer) -> None:
        ports = (1, 2)[: self.port_count]
        record = sweep_record(analyzer.measure(ports, forward_only=True))
        assert (record.ports, record.port_evidence, record.driven) == (ports, "measured", (1,))
        assert (record.quantity, record.axis, record.correction) == ("S", "frequency", "raw")
        assert record.instrument == analyzer.identity
        assert record.powers.get(1) == analyzer.adopt().power_at(1)

    def test_every_sweep_is_fresh(self, bench: Bench, analyzer: Analyzer) -> None:
        first, second, third = (self._measured(bench, analyzer, value, [1]).s for value in (1, -1, 1))
        assert np.abs(third - first).max() < 0.1 * np.abs(second - first).min()

    def test_a_series_is_fresh_and_gives_the_front_panel_back(self, bench: Bench, analyzer: Analyzer) -> None:
        singly = [self._measured(bench, analyzer, value, [1]) for value in (1, -1)]
        before = bench.state()
        with holding(analyzer):
            for value, expected in zip((1, -1), singly, strict=True):
                self._assert_is(self._measured(bench, analyzer, value, [1]), expected.s)
        assert bench.state() == before

    def test_a_port_that_does_not_exist_is_refused(self, analyzer: Analyzer) -> None:
        with pytest.raises(InstrumentError, match="no port 99"):
            analyzer.measure(99)

    @pytest.mark.parametrize("ending", [StopIteration, KeyboardInterrupt])
    def test_the_front_panel_is_restored(self, bench: Bench, ending: type[BaseException]) -> None:
        before = bench.state()
        with contextlib.suppress(ending), bench.connect() as analyzer:
            analyzer.configure(self.other_sweep)
            analyzer.measure(1)
            assert bench.state() != before, "the contract's sweep must differ from the front panel's"
            raise ending
        assert bench.state() == before

    def _levels(self, bench: Bench) -> list[float | None]:
        """Return each driving port's power, as a new connection finds it."""
        with bench.connect() as analyzer:
            sweep = analyzer.adopt()
        return [sweep.power_at(port) for port in range(1, self._last_source + 1)]

    def _usual_power(self, bench: Bench) -> float:
        usual = self._levels(bench)[0]
        if usual is None:
            pytest.skip("the analyzer has no power in dBm")
        return usual

    def test_a_lowered_power_is_not_raised_on_closing(self, bench: Bench) -> None:
        usual, before = self._usual_power(bench), self._levels(bench)
        with bench.connect() as analyzer:
            assert analyzer.configure(self.sweep).power_at(1) == usual
        assert self._levels(bench) == before
        with bench.connect() as analyzer:
            analyzer.configure(replace(self.sweep, power=usual - 10))
        assert set(self._levels(bench)) == {usual - 10}

    def test_a_raised_power_is_lowered_on_closing(self, bench: Bench) -> None:
        usual = self._usual_power(bench)
        for power in (usual - 10, usual):
            with bench.connect() as analyzer:
                assert analyzer.configure(replace(self.sweep, power=power)).power_at(1) == power
        assert set(self._levels(bench)) == {usual - 10}

    def test_no_port_gets_the_power_of_another(self, bench: Bench) -> None:
        usual = self._usual_power(bench)
        if self._last_source == 1:
            pytest.skip("only port 1 drives")
        # An analyzer with one source takes the lower of the two, and says so.
        with diverted(lambda notice: None), bench.connect() as analyzer:
            analyzer.configure(replace(self.sweep, power=PortPowers({1: usual - 10, 2: usual})))
        assert self._levels(bench)[0] == usual - 10

    def test_a_device_is_measured_at_the_calibrations_power(self, bench: Bench) -> None:
        usual = self._usual_power(bench)
        with bench.connect() as analyzer:
            analyzer.configure(replace(self.sweep, power=usual - 10))
            cal = self._one_port_calibration(bench, analyzer, 1)
            analyzer.configure(replace(self.sweep, power=usual))
            assert sweep_record(measure(analyzer, cal)[0]).powers == {1: usual - 10}

    def test_switch_terms_solve_an_unknown_thru(self, bench: Bench, analyzer: Analyzer) -> None:
        with _skipped_if_unsupported():
            analyzer.configure(replace(self.sweep, receiver_ratios=True))
            sweeps = self._standards(bench, analyzer)
            switch_terms = analyzer.measure_switch_terms()
        from_port_2, from_port_1 = analyzer.measure_switch_terms((2, 1))
        for term, again, port in zip(switch_terms, (from_port_1, from_port_2), (2, 1), strict=True):
            assert sweep_record(term).ports == sweep_record(again).ports == (port,)
            self._assert_is(again, term.s)
        cal = solr("ideal", sweeps, switch_terms=switch_terms, thru_delay=0)
        self._assert_is(cal.correct(self._measured(bench, analyzer, self._device())), self._device())

    def test_uploaded_terms_come_back(self, bench: Bench, analyzer: Analyzer, tmp_path: Path) -> None:
        if not self.both_ports_drive:
            pytest.skip("a one-path calibration cannot be uploaded")
        cal = self._calibration(bench, analyzer)
        bench.attach(self._network(self._device()), (1, 2))
        # An upload says where the user's calibration is kept, which is no fault.
        with _skipped_if_unsupported(), diverted(lambda notice: None):
            analyzer.upload(cal, backup_folder=tmp_path)
            back = analyzer.download()
        for term, values in cal.terms.items():
            np.testing.assert_allclose(back.terms[term], values, rtol=0, atol=self.tolerance, err_msg=str(term))


@contextlib.contextmanager
def _skipped_if_unsupported() -> Iterator[None]:
    try:
        yield
    except UnsupportedError as refusal:
        pytest.skip(str(refusal))
