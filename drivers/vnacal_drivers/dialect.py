"""What a SCPI dialect provides, and the order of work in a measurement that all dialects share.

Each measurement sets up its own traces, trigger and corrections, and undoes them at once. So between measurements
the analyzer is the user's, and a killed process leaves no more than a changed sweep behind.
"""

from __future__ import annotations

import contextlib
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from vnacal.analyzer.base import BaseAnalyzer
from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link
from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import grid_fault
from vnacal.core.instrument import Identity, Sweep, without_repeats
from vnacal.core.terms import Term
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, UnsupportedError, warn
from vnacal.files.text import PathLike
from vnacal_drivers.changes import Changes
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import Session
from vnacal_drivers.stimulus import Stimulus

if TYPE_CHECKING:
    from skrf import Network

# A trace that was never swept holds a filler of -200 dB. Any real port reflects more than -180 dB.
_NOT_SWEPT = 1e-9
# The timeout of a sweep is this many times its estimated duration.
_PATIENCE = 2
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")


class Reading(NamedTuple):
    """The traces of one trigger sequence, with the settings and the frequencies at which they were taken."""

    sweep: Sweep
    axis: Real
    values: list[Complex]


class Dialect(BaseAnalyzer):
    """An analyzer that speaks SCPI. `Driver` describes it, and adds the transfer of error terms."""

    models: ClassVar[str]
    evidence: ClassVar[Mapping[str, Evidence]]
    binary: ClassVar[bool] = True
    has_isolation: ClassVar[bool] = True
    farewell: ClassVar[str | None] = None
    correction: ClassVar[str] = "CORR:STAT"

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        self.session = Session(link, identity, options)
        self.channel = options.channel
        self.sense = f"SENS{options.channel}"
        self.calc = f"CALC{options.channel}"
        self.lasting = Changes(self.session)
        self.passing = Changes(self.session)
        self._announced: set[str] = set()

    @classmethod
    def supports(cls, identity: Identity) -> bool:
        """Tell whether this driver is the one for an instrument.

        Parameters
        ----------
        identity : Identity
            Its reply to *IDN?.

        Returns
        -------
        bool
        """
        return re.fullmatch(cls.models, identity.model, re.IGNORECASE) is not None

    # What a dialect provides. Whatever it changes goes through `self.passing`, or the `Changes` that it is given.

    @abstractmethod
    def stimulus_headers(self) -> Stimulus:
        """Spell the commands of the sweep.

        Returns
        -------
        Stimulus
        """

    @abstractmethod
    def set_format(self) -> None:
        """Select the transfer format that `binary` states."""

    @abstractmethod
    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        """Make a trace for each ratio.

        Parameters
        ----------
        ratios : sequence of Ratio
            What to measure.

        Returns
        -------
        list of str
            For each, whatever `fetch` needs to find it.
        """

    @abstractmethod
    def read_axis(self) -> Real:
        """Read the frequencies. At least one trace has been defined.

        Returns
        -------
        array of shape (points,)
            Hz.
        """

    @abstractmethod
    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        """Keep port extension, fixturing and the like out of the data.

        Parameters
        ----------
        ports : sequence of int
            The ports in use.
        corrected : bool
            Whether the sweep is one that the analyzer corrects, to prove an upload.
        """

    @abstractmethod
    def trigger(self, averages: int, seconds: float) -> None:
        """Take a fresh, fully averaged sweep.

        Parameters
        ----------
        averages : int
            The number that the analyzer is set to.
        seconds : float
            How long to wait for it.
        """

    @abstractmethod
    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        """Read a trace.

        Parameters
        ----------
        trace : str
            As `define` returned it.
        points : int
            Its length.
        corrected : bool
            As for `bypass`.

        Returns
        -------
        complex array of shape (points,)
        """

    @abstractmethod
    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        """Make some terms the channel's calibration.

        Parameters
        ----------
        changes : Changes
            For what must be undone if the upload is taken back.
        ports : sequence of int
            The calibration's ports.
        terms : dict
            A complex array of shape (points,) for each `Term`.
        name : str
            For analyzers that name their calibrations.
        """

    @abstractmethod
    def term_query(self, term: Term) -> str:
        """Spell the query that reads a term.

        Parameters
        ----------
        term : Term
            Which one.

        Returns
        -------
        str

        Raises
        ------
        InstrumentError
            If the term has no known name.
        """

    @abstractmethod
    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        """Save the user's calibration from an upload. By default it is downloaded to a file.

        Parameters
        ----------
        changes : Changes
            To note in how to bring it back.
        name : str or None
            That of the new calibration.
        folder : str, Path or None
            Where the user wants a backup.

        Returns
        -------
        str or None
            Where it is kept, if the user should be told.
        """

    def set_receivers(self, changes: Changes) -> None:
        """Change what must be the same in calibration and use: gain ranging, and factory correction for ratios.

        Parameters
        ----------
        changes : Changes
            To make the changes through.
        """

    def factory_corrected(self) -> bool:
        """Tell whether uncorrected sweeps may carry a factory correction that the switch terms lack.

        Returns
        -------
        bool
        """
        return not self.receiver_ratios

    def calibration_axis(self) -> Real:
        """Read the frequencies of the active terms.

        Returns
        -------
        array of shape (points,)
            Hz.

        Raises
        ------
        InstrumentError
            If there is no calibration to read.
        """
        return self.read_axis()

    def acquire(self, traces: list[str], sweep: Sweep, seconds: float, corrected: bool) -> list[Complex]:
        """Trigger, and read all traces.

        Parameters
        ----------
        traces : list of str
            As `define` returned them.
        sweep : Sweep
            The present settings.
        seconds, corrected
            As for `trigger` and `bypass`.

        Returns
        -------
        list of complex arrays of shape (points,)
        """
        self.trigger(sweep.averages or 1, seconds)
        return [self.fetch(trace, sweep.points, corrected) for trace in traces]

    # What the dialects share. A method without a docstring is described in `vnacal.BaseAnalyzer`.

    @property
    def identity(self) -> Identity:
        return self.session.identity

    @cached_property
    def stimulus(self) -> Stimulus:
        """The commands of the sweep."""
        return self.stimulus_headers()

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        """Say once that an operation rests on assumption.

        Parameters
        ----------
        operation : str
            Its name.
        evidence : Evidence, optional
            By default the one that `evidence` has under that name.

        Raises
        ------
        InstrumentError
            If it is unsupported.
        """
        level, note = evidence or self.evidence[operation]
        if level == "unsupported":
            raise UnsupportedError(f"{self.identity.model}: {operation}: not supported, as {note}")
        if level == "assumption" and operation not in self._announced:
            self._announced.add(operation)
            warn(f"{self.identity.model}: '{operation}' rests on assumption: {note}", InstrumentWarning)

    def complex_array(self, query: str, points: int) -> Complex:
        """Read real and imaginary parts in turn.

        Parameters
        ----------
        query : str
            What to send.
        points : int
            The number of complex values that must come back.

        Returns
        -------
        complex array of shape (points,)
        """
        return self.session.array(query, self.binary, 2 * points).view(complex)

    @contextlib.contextmanager
    def operation(self, ratios: Sequence[Ratio] = (Ratio(1, 1),)) -> Iterator[list[str]]:
        """Set the format and make traces for the length of a `with` block.

        Parameters
        ----------
        ratios : sequence of Ratio
            Many queries need a trace, so by default there is one.

        Yields
        ------
        list of str
            As `define` returns it.
        """
        with self.passing.undone_afterwards():
            self.set_format()
            yield self.define(ratios)

    def require_output(self) -> None:
        """Refuse to sweep with the source off. Turning it on would be raising the power.

        Raises
        ------
        InstrumentError
            If it is off.
        """
        if not self.session.flag("OUTP?"):
            raise InstrumentError(
                f"the RF output of the {self.identity.model} is off, perhaps after an overload; turn it on"
            )

    def configure(self, sweep: Sweep) -> Sweep:
        if isinstance(sweep, Sweep):
            self.announce("configure")
            if sweep.receiver_ratios:
                self.announce("switch terms")
            # A production loop asks for the same sweep before each device.
            expected = self.expected_sweep
            if expected and not sweep.differences(expected) and expected == self.present_sweep():
                return expected
        return super().configure(sweep)

    def set_sweep(self, sweep: Sweep) -> None:
        self.passing.undo()
        if sweep.spacing == "segmented":
            # Our own earlier sweep may have replaced the user's segments.
            if self.stimulus.spacing(self.session) in ("linear", "log"):
                self.lasting.undo()
            if self.present_sweep().spacing != "segmented":
                raise InstrumentError(f"segments cannot be sent: set them on the front panel ({sweep})")
        self.stimulus.write(self.lasting, sweep)

    def adopt(self, *, receiver_ratios: bool = False) -> Sweep:
        if receiver_ratios:
            self.announce("switch terms")
        return super().adopt(receiver_ratios=receiver_ratios)

    def present_sweep(self) -> Sweep:
        self.passing.undo()
        return replace(self.stimulus.read(self.session, self.frequencies), receiver_ratios=self.receiver_ratios)

    def present_power(self) -> float | None:
        return self.stimulus.read_power(self.session)

    def frequencies(self) -> Real:
        with self.operation():
            return without_repeats(self._axis())

    def _axis(self) -> Real:
        axis = self.read_axis()
        if fault := grid_fault(without_repeats(axis)):
            raise InstrumentError(f"the sweep of the {self.identity.model} cannot be used: {fault}")
        return axis

    def sweep(self, ratios: Sequence[Ratio], corrected: bool = False) -> Reading:
        """Measure some ratios in one trigger sequence.

        Parameters
        ----------
        ratios : sequence of Ratio
            What to measure.
        corrected : bool
            Have the analyzer apply its own calibration.

        Returns
        -------
        sweep, axis, values
            The settings, the frequencies in Hz, and a complex array of shape (points,) for each ratio.

        Raises
        ------
        InstrumentError
            If the front panel was touched, or the sweep did not run as asked.
        """
        self.announce("measure")
        sweep, sources = self.present_sweep(), {ratio.source for ratio in ratios}
        self.require_unchanged(sweep)
        # A two-port correction sweeps both ways, whatever is displayed.
        directions = max(len(sources), 2) if corrected else len(sources)
        header, model = f"{self.sense}:{self.correction}", self.identity.model
        with self.operation(ratios) as traces:
            self.set_receivers(self.passing)
            self.bypass(sorted(sources | {ratio.receiver for ratio in ratios}), corrected)
            self.passing.set(header, str(int(corrected)))
            values = self.acquire(traces, sweep, _PATIENCE * self.duration(sweep, directions), corrected)
            if self.session.flag(f"{header}?") != corrected:
                raise InstrumentError(f"the correction of the {model} did not stay {'on' if corrected else 'off'}")
            axis = self._axis()
        if len(axis) != sweep.points:
            raise InstrumentError(f"the {model} gave {len(axis)} frequencies for {sweep.points} points")
        for ratio, trace in zip(ratios, values, strict=True):
            raw_reflection = ratio.receiver == ratio.source and not corrected
            if raw_reflection and np.abs(trace).max() < _NOT_SWEPT:
                raise InstrumentError(f"{ratio.s_name} of the {model} holds no measurement: the sweep did not run")
        return Reading(sweep, axis, values)

    def take_sweep(self, ports: Sequence[int], sources: Sequence[int]) -> Reading:
        return self.sweep([Ratio(i, j, from_waves=self.receiver_ratios) for j in sources for i in ports])

    def measure_switch_terms(self, ports: Sequence[int] = (1, 2)) -> tuple[Network, Network]:
        self.announce("switch terms")
        first, second = self.checked_ports(ports, 2)
        if self.factory_corrected():
            raise InstrumentError(
                f"sweeps of the {self.identity.model} carry a factory correction, and its switch terms do not. "
                "Take all sweeps with Sweep(..., receiver_ratios=True)"
            )
        ratios = [Ratio(second, first, switch_term=True), Ratio(first, second, switch_term=True)]
        sweep, axis, values = self.sweep(ratios)
        forward, reverse = (
            self.recorded(sweep, axis, [term], ports=[ratio.receiver], sources=[ratio.source], quantity="switch term")
            for ratio, term in zip(ratios, values, strict=True)
        )
        return forward, reverse

    def write(self, command: str) -> None:
        if isinstance(command, str) and "?" in _QUOTED.sub("", command):
            raise InputError(f"{command!r} is a query; send it with query(), which reads the reply")
        self.expected_sweep = None
        self.session.write(command)

    def query(self, command: str) -> str:
        return self.session.query(command)

    def close(self) -> None:
        try:
            self.passing.undo()
            self.lasting.undo()
        except InstrumentError as error:
            warn(f"the analyzer's state could not be given back: {error}", InstrumentWarning)
        finally:
            self.passing.keep()
            self.lasting.keep()
            self.session.close(self.farewell)
