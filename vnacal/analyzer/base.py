"""The base of every driver. It needs neither SCPI nor VISA, and it records what each sweep is."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

from vnacal.analyzer.connection import Options
from vnacal.analyzer.protocol import Analyzer
from vnacal.analyzer.termination import TERMINATION
from vnacal.calibration import Calibration
from vnacal.core import source_power
from vnacal.core.arrays import Complex, Real, to_matrix
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_fault
from vnacal.core.instrument import Identity, Sweep, as_one_point
from vnacal.core.ports import any_ports, join_ports, port_numbers
from vnacal.core.record import DRIVER_Z0, Quantity, SweepRecord
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, UnsupportedError, warn
from vnacal.files.network import to_network
from vnacal.files.stamp import port_names, record_comment
from vnacal.files.text import PathLike
from vnacal.units import format_range, timestamp

if TYPE_CHECKING:
    from skrf import Network

# Relative. No analyzer rounds a frequency by this much.
_ROUNDED = 0.01
# An S-parameter's name has one digit for each port.
_HIGHEST_PORT = 9
# A point takes about 1.2 / IF bandwidth. Where the bandwidth is unknown, this one is assumed.
_SETTLING = 1.2
_ASSUMED_BANDWIDTH = 1e3


class BaseAnalyzer(Analyzer):
    """An `Analyzer` for which a driver fills in the abstract members, with any link that it likes.

    This class checks the arguments, guards the power, notices a changed front panel, and gives each sweep its record.
    Switch terms, upload, download and SCPI are refused by name, unless a subclass overrides them.

    Attributes
    ----------
    expected_sweep : Sweep or None
        The sweep as it was last set or adopted.
    receiver_ratios : bool
        Whether sweeps are wanted below any factory correction.
    forward_only : bool
        Whether only port 1 drives. A guided run then chooses one-path, unless a method is named.
    """

    expected_sweep: Sweep | None = None
    _is_half_set = False
    _before_failure: Sweep | None = None
    receiver_ratios: bool = False
    forward_only: bool = False

    # What a driver provides.

    @property
    @abstractmethod
    def identity(self) -> Identity:
        """Which instrument this is. A plain class attribute will do."""

    @abstractmethod
    def count_ports(self) -> int:
        """Find out how many test ports there are.

        Returns
        -------
        int
        """

    @abstractmethod
    def present_sweep(self) -> Sweep:
        """Read the sweep from the analyzer, with every setting that it can tell.

        Returns
        -------
        Sweep
        """

    @abstractmethod
    def set_sweep(self, sweep: Sweep) -> None:
        """Send a sweep to the analyzer, and remember what `close` must restore.

        Parameters
        ----------
        sweep : Sweep
            A setting that is None is left alone, and so is a port for which `sweep.power_at(port)` is None.
        """

    @abstractmethod
    def take_sweep(self, ports: Sequence[int], sources: Sequence[int]) -> tuple[Sweep, Real, Sequence[Complex]]:
        """Trigger a fresh, fully averaged sweep with the analyzer's correction off.

        Parameters
        ----------
        ports : sequence of int
            The ports that receive.
        sources : sequence of int
            Those of them that drive.

        Returns
        -------
        sweep : Sweep
            The settings that it was taken with, as `present_sweep` gives them.
        frequencies : array of shape (points,)
            What was really swept, in Hz.
        values : list of complex arrays of shape (points,)
            For each source in turn, the reading at each port: S11, S21, S12, S22.
        """

    @abstractmethod
    def close(self) -> None:
        """Restore the user's sweep and state, and disconnect. A power that was lowered is not raised again."""

    # What a driver may override. A method without a docstring is described in `Analyzer`.

    @classmethod
    def knows_address(cls, address: str) -> bool:
        """Tell from its text alone whether an address is one for this driver. Nothing may be opened to find out.

        Parameters
        ----------
        address : str
            As given to `connect`, and not a VISA address.

        Returns
        -------
        bool
        """
        return False

    @classmethod
    def open(cls, address: str, options: Options) -> Self:
        """Connect. `connect` calls this if the driver knows the address, or if the user names the driver.

        Parameters
        ----------
        address : str
            As given to `connect`.
        options : object
            With the `channel`, `timeout` and `log` given to `connect`.

        Returns
        -------
        BaseAnalyzer

        Raises
        ------
        InstrumentError
            If no analyzer answers.
        """
        raise UnsupportedError(f"the driver {cls.__name__} cannot open an address by itself")

    def present_power(self) -> float | None:
        """Read the power alone.

        Returns
        -------
        float or None
            As in `Sweep.power`.
        """
        return self.present_sweep().power

    def frequencies(self) -> Real:
        return self.present_sweep().frequencies()

    def measurement_time(self, ports: int | Sequence[int] = (1, 2)) -> float:
        return self.duration(self.expected_sweep or self.present_sweep(), len(self.checked_ports(ports)))

    def sweep_time(self) -> float:
        """Ask the analyzer how long one sweep takes.

        Returns
        -------
        float
            Seconds, or 0 where it has no figure of its own.
        """
        return 0.0

    @contextlib.contextmanager
    def stay_set_up(self) -> Iterator[None]:
        """Keep the traces, trigger and corrections of a measurement for the next, to the end of a `with` block.

        This makes a series of devices quicker. Every sweep is checked as usual, and a touched front panel is noticed.
        With a driver that has nothing to keep, it does nothing.

        Yields
        ------
        None
        """
        yield

    def repair(self, *, force: bool = False) -> bool:
        """Restore the settings that a killed program has left changed. `connect` does so by itself where it is safe.

        Warnings tell what was done and what was not. The power is never raised.

        Parameters
        ----------
        force : bool
            Also if the analyzer has been set up anew since, or the changes are old.

        Returns
        -------
        bool
            Whether nothing is known to be left changed.

        Raises
        ------
        InstrumentError
            If the analyzer cannot be reached, or its driver keeps no list of changes.
        """
        self._refuse("repair")

    def measure_switch_terms(self, ports: Sequence[int] = (1, 2)) -> tuple[Network, Network]:
        self._refuse("switch terms")

    def upload(
        self, calibration: Calibration | PathLike, *, name: str | None = None, backup_folder: PathLike | None = None
    ) -> None:
        self._refuse("upload")

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        self._refuse("download")

    def write(self, command: str) -> None:
        self._refuse("SCPI")

    def query(self, command: str) -> str:
        self._refuse("SCPI")

    def _refuse(self, operation: str) -> NoReturn:
        raise UnsupportedError(f"{self.identity.model}: {operation}: not supported by this driver")

    # What all drivers share.

    @cached_property
    def port_count(self) -> int:
        """The number of test ports."""
        return self.count_ports()

    def warn(self, message: str) -> None:
        """Tell the user something, as an `InstrumentWarning` or, during a `Run`, as a notice.

        Parameters
        ----------
        message : str
            A plain sentence.
        """
        warn(message, InstrumentWarning)

    def checked_ports(self, ports: int | Sequence[int], count: int | None = None) -> tuple[int, ...]:
        """Validate ports that a user names.

        Parameters
        ----------
        ports : int or sequence of int
            The analyzer's ports.
        count : int, optional
            How many there must be. By default any number.

        Returns
        -------
        tuple of int

        Raises
        ------
        InputError, InstrumentError
            If they are no port numbers, or the analyzer lacks one.
        """
        numbers = port_numbers(ports, count) if count else any_ports(ports)
        if max(numbers) > min(self.port_count, _HIGHEST_PORT):
            advice = ". Give --ports 1, and use `vnacal calibrate --method sol`" if self.port_count == 1 else ""
            raise UnsupportedError(f"the {self.identity.model} has no port {max(numbers)} that vnacal can use{advice}")
        return numbers

    def duration(self, sweep: Sweep, directions: int) -> float:
        """Estimate how long a measurement takes.

        Parameters
        ----------
        sweep : Sweep
            Its settings.
        directions : int
            The number of ports that drive.

        Returns
        -------
        float
            Seconds.
        """
        by_bandwidth = _SETTLING * sweep.points / (sweep.if_bandwidth or _ASSUMED_BANDWIDTH)
        return max(self.sweep_time(), by_bandwidth) * directions * (sweep.averages or 1)

    def configure(self, sweep: Sweep) -> Sweep:
        if not isinstance(sweep, Sweep):
            raise InputError(f"configure takes a vnacal.Sweep, not {type(sweep).__name__}")
        if isinstance(sweep.power, source_power.HighestPower):
            sweep = replace(sweep, power=self._limited_to(sweep.power))
        if isinstance(sweep.power, source_power.PortPowers):
            self.checked_ports(max(sweep.power.by_port))
        self._require_receiver_ratios(wanted=sweep.receiver_ratios)
        # If this fails, some settings are made and others are not.
        self._before_failure, self._is_half_set = self.expected_sweep or self._before_failure, True
        self.expected_sweep = None
        self.set_sweep(sweep)
        actual = self.adopt(receiver_ratios=sweep.receiver_ratios)
        self._require_no_more_power(sweep.power, actual.power)
        self._require_overlap(sweep, actual)
        if differences := sweep.differences(actual):
            warn(f"the {self.identity.model} changed the sweep: {'; '.join(differences)}", InstrumentWarning)
        return actual

    def _require_overlap(self, wanted: Sweep, actual: Sweep) -> None:
        """Some analyzers go to their nearest limit without an error, however far off that is."""
        if actual.start > wanted.stop * (1 + _ROUNDED) or actual.stop < wanted.start * (1 - _ROUNDED):
            self._is_half_set = True
            raise InstrumentError(
                f"the {self.identity.model} has set {format_range(actual.start, actual.stop)}, as it cannot sweep "
                f"{format_range(wanted.start, wanted.stop)}. A frequency without a unit is in Hz"
            )

    def _warn_if_half_set(self, sweep: Sweep) -> None:
        is_as_before = self._before_failure is not None and not self._before_failure.differences(sweep)
        if self._is_half_set and not is_as_before:
            self.warn(f"the last sweep could not be set, and this one is what that has left: {sweep}. Configure again")

    def _limited_to(self, highest: source_power.HighestPower) -> float | None:
        present = self.present_power()
        if present is not None and present > highest + source_power.SAME_POWER:
            self.warn(
                f"the power is lowered to {highest:g} dBm, which was the highest of all ports. The file does not "
                "record each port's own; if one was lower, set it on the analyzer first"
            )
        return source_power.limited(present, highest)

    def _require_receiver_ratios(self, *, wanted: bool) -> None:
        """They are asked for to go with switch terms. A run should learn before its first step that there are none."""
        if wanted and type(self).measure_switch_terms is BaseAnalyzer.measure_switch_terms:
            self._refuse("switch terms")

    def _require_no_more_power(self, wanted: float | None, actual: float | None) -> None:
        if wanted is None or actual is None:
            return
        for port, (asked, level) in source_power.level_pairs(wanted, actual).items():
            if level > asked + source_power.POWER_STEP:
                where = source_power.on_port(port)
                raise InstrumentError(
                    f"the {self.identity.model} has set {level:g} dBm{where}, above the {asked:g} asked for"
                )

    def adopt(self, *, receiver_ratios: bool = False) -> Sweep:
        self._require_receiver_ratios(wanted=receiver_ratios)
        self.receiver_ratios = receiver_ratios
        self.expected_sweep = replace(self.present_sweep(), receiver_ratios=receiver_ratios)
        self._before_failure, self._is_half_set = None, False
        return self.expected_sweep

    def require_unchanged(self, sweep: Sweep) -> None:
        """Make sure that nobody has touched the front panel since the sweep was set or adopted.

        Parameters
        ----------
        sweep : Sweep
            As just read from the analyzer.

        Raises
        ------
        InstrumentError
            If it differs from `expected_sweep`.
        """
        if self.expected_sweep and (differences := self.expected_sweep.differences(sweep)):
            raise InstrumentError(
                f"the sweep was changed on the analyzer: {'; '.join(differences)}. Configure it again"
            )

    def measure(self, ports: int | Sequence[int] = (1, 2), *, forward_only: bool = False) -> Network:
        numbers = self.checked_ports(ports)
        sources = numbers[:1] if forward_only else numbers
        sweep, frequencies, values = self.take_sweep(numbers, sources)
        if len(values) != len(numbers) * len(sources):
            raise InstrumentError(f"the {self.identity.model} gave {len(values)} traces for {len(numbers)} port(s)")
        not_driven = [np.zeros(len(frequencies), complex)] * (len(numbers) ** 2 - len(values))
        return self.recorded(sweep, frequencies, [*values, *not_driven], ports=numbers, sources=sources)

    def recorded(
        self,
        sweep: Sweep,
        frequencies: Real,
        values: Sequence[Complex],
        *,
        ports: Sequence[int],
        sources: Sequence[int],
        quantity: Quantity = "S",
    ) -> Network:
        """Check raw readings, and make a Network of them that knows what it is.

        Parameters
        ----------
        sweep, frequencies, values
            As `take_sweep` returns them, with a value for every parameter.
        ports : sequence of int
            The port of each row. For a switch term, the port that receives.
        sources : sequence of int
            The ports that drove.
        quantity : {"S", "switch term"}
            What the values are.

        Returns
        -------
        skrf.Network

        Raises
        ------
        InstrumentError
            If the settings have changed, or the readings do not fit them.
        """
        model, grid = self.identity.model, np.array(frequencies, float)
        sweep = replace(sweep, receiver_ratios=self.receiver_ratios)
        self.require_unchanged(sweep)
        self._warn_if_half_set(sweep)
        sweep, grid, values = as_one_point(sweep, grid, values)
        if fault := grid_fault(grid):
            raise InstrumentError(f"the sweep of the {model} cannot be used: {fault}")
        if any(np.shape(trace) != (sweep.points,) for trace in (grid, *values)) or not np.isfinite(values).all():
            raise InstrumentError(f"the {model} did not give a number for each of the {sweep.points} points")
        record = SweepRecord(
            ports=tuple(ports),
            port_evidence="measured",
            driven=tuple(sources),
            quantity=quantity,
            axis="frequency",
            correction="raw",
            instrument=self.identity,
            settings=sweep,
        )
        data = SParameters(grid, to_matrix(values), DRIVER_Z0)
        what = "sweep" if quantity == "S" else quantity
        sentence = f"Uncorrected {what} of port {join_ports(ports)}, measured by vnacal at {timestamp()}"
        network = to_network(replace(data, comments=(sentence, record_comment(data, record))))
        network.port_names = port_names(ports)
        return network

    def __enter__(self) -> Self:
        TERMINATION.protect(self)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            self.close()
        finally:
            TERMINATION.release(self)
