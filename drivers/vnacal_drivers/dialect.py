"""What a SCPI dialect provides, and the order of work in a measurement that all dialects share.

Each measurement sets up its own traces, trigger and corrections, and undoes them at once. So between measurements
the analyzer is the user's, unless it is asked to stay set up. The way back is on disk before each change is sent.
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

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link
from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import grid_fault
from vnacal.core.instrument import Identity, Sweep, without_repeats
from vnacal.core.terms import Term
from vnacal.errors import InstrumentError, InstrumentWarning, UnsupportedError, warn
from vnacal_drivers.borrowed import BorrowedAnalyzer
from vnacal_drivers.changes import Changes
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.freshness import Freshness
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.set_up import SetUp
from vnacal_drivers.stimulus import Stimulus

if TYPE_CHECKING:
    from skrf import Network

# A trace that was never swept holds a filler of -200 dB. Any real port reflects more than -180 dB.
_NOT_SWEPT = 1e-9
# The timeout of a sweep is this many times its estimated duration.
_PATIENCE = 2
_WITHOUT_SWITCH_TERMS = ". Unknown thru needs them. SOLT and one-path do not, and take an adapter that has a definition"


class Reading(NamedTuple):
    """The traces of one trigger sequence, with the settings and the frequencies at which they were taken."""

    sweep: Sweep
    axis: Real
    values: list[Complex]


class Dialect(BorrowedAnalyzer):
    """An analyzer that speaks SCPI. `Driver` describes it, and adds the transfer of error terms."""

    models: ClassVar[str]
    evidence: ClassVar[Mapping[str, Evidence]]
    binary: ClassVar[bool] = True
    has_isolation: ClassVar[bool] = True
    most_traces: ClassVar[int] = 4
    always_factory_corrected: ClassVar[bool] = False
    correction: ClassVar[str] = "CORR:STAT"

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        super().__init__(link, identity, options)
        self.sense = f"SENS{options.channel}"
        self.calc = f"CALC{options.channel}"
        self._announced: set[str] = set()
        self._freshness = Freshness(self.session)
        self._ratio_of: dict[str, Ratio] = {}
        self._last_axis: tuple[Sweep, Real] | None = None
        self._staying = False
        self._kept: SetUp | None = None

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
            Whether the sweep is one that the analyzer corrects, to check an upload.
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

    def set_receivers(self, changes: Changes) -> None:
        """Change what must be the same in calibration and use: gain ranging, and factory correction for ratios.

        Parameters
        ----------
        changes : Changes
            To make the changes through.
        """

    def set_trigger(self, traces: list[str], averages: int) -> None:
        """Make the changes that `trigger` needs. While the analyzer stays set up, they are made only once.

        Parameters
        ----------
        traces : list of str
            As `define` returned them.
        averages : int
            The number that the analyzer is set to.
        """

    def before_another_sweep(self) -> None:
        """Note in `lasting` how to undo what the analyzer will do by itself when its sweep is changed."""

    def as_measured(self, sweep: Sweep) -> Sweep:
        """Turn the settings of the front panel into those with which we measure.

        Parameters
        ----------
        sweep : Sweep
            As just read.

        Returns
        -------
        Sweep
            With receiver ratios, it lacks the switches of the factory correction, which then have no bearing.
        """
        if self.always_factory_corrected and not self.receiver_ratios:
            return replace(sweep, conditions=(*(sweep.conditions or ()), ("factory correction", "on")))
        if self.receiver_ratios and sweep.conditions:
            others = tuple(pair for pair in sweep.conditions if not pair[0].startswith("factory"))
            return replace(sweep, conditions=others)
        return sweep

    def any_ratio(self) -> Ratio:
        """Choose a trace that can be defined, for queries that need one.

        Returns
        -------
        Ratio
        """
        return Ratio(1, 1)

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
        return self.fetch_fresh(traces, sweep.points, corrected)

    # What the dialects share. A method without a docstring is described in `vnacal.BaseAnalyzer`.

    def fetch_fresh(self, traces: list[str], points: int, corrected: bool) -> list[Complex]:
        """Read the traces of one trigger, and make sure that each holds a new measurement.

        Parameters
        ----------
        traces, points, corrected
            As for `fetch`.

        Returns
        -------
        list of complex arrays of shape (points,)

        Raises
        ------
        InstrumentError
            If one was never swept, or repeats its last sweep.
        """
        values = [self.fetch(trace, points, corrected) for trace in traces]
        for name, trace in zip(traces, values, strict=True):
            ratio = self._ratio_of[name]
            self._require_swept(ratio, trace, corrected)
            self._freshness.require(ratio, trace, corrected=corrected)
        return values

    def _require_swept(self, ratio: Ratio, trace: Complex, corrected: bool) -> None:
        raw_reflection = ratio.receiver == ratio.source and not corrected
        if raw_reflection and np.abs(trace).max() < _NOT_SWEPT:
            model = self.identity.model
            raise InstrumentError(f"{ratio.s_name} of the {model} holds no measurement: the sweep did not run")

    @cached_property
    def stimulus(self) -> Stimulus:
        """The commands of the sweep."""
        return self.stimulus_headers()

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        """Say once that an operation is based on an assumption.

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
            remedy = _WITHOUT_SWITCH_TERMS if operation == "switch terms" else ""
            raise UnsupportedError(f"{self.identity.model}: {operation}: not supported, as {note}{remedy}")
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
    def operation(self, ratios: Sequence[Ratio] = ()) -> Iterator[list[str]]:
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
            ratios = ratios or [self.any_ratio()]
            with self.session.batched():
                self.set_format()
                traces = self.define(ratios)
            yield traces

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
        self.stimulus.require_usable(self.session)
        self.before_another_sweep()
        self.stimulus.write(self.lasting, sweep)

    def adopt(self, *, receiver_ratios: bool = False) -> Sweep:
        if receiver_ratios:
            self.announce("switch terms")
        return super().adopt(receiver_ratios=receiver_ratios)

    def present_sweep(self) -> Sweep:
        if kept := self._still_set_up():
            return kept.sweep
        return self._users_sweep()

    def _users_sweep(self) -> Sweep:
        self.passing.undo()
        sweep = self.stimulus.read(self.session, self._read_frequencies)
        return self.as_measured(replace(sweep, receiver_ratios=self.receiver_ratios))

    def present_power(self) -> float | None:
        return self.stimulus.read_power(self.session)

    def frequencies(self) -> Real:
        # Reading the axis takes a trace and a format. The same settings give the same axis as in the last sweep.
        if self._last_axis:
            sweep, axis = self._last_axis
            if self.present_sweep() == sweep:
                return axis.copy()
        return self._read_frequencies()

    def _read_frequencies(self) -> Real:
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
        with self.passing.undone_on_failure(), self.session.batched():
            set_up = self._still_set_up()
            if set_up is None or (set_up.ratios, set_up.corrected) != (tuple(ratios), corrected):
                set_up = self._set_up(tuple(ratios), corrected)
            self.require_unchanged(set_up.sweep)
            values = self.acquire(set_up.traces, set_up.sweep, set_up.seconds, corrected)
            axis = self._axis()
            set_up.require_undisturbed(self.session, axis)
            for ratio, trace in zip(ratios, values, strict=True):
                self._require_swept(ratio, trace, corrected)
        self._last_axis = set_up.sweep, without_repeats(axis).copy()
        if self._staying and self.session.compound:
            self._kept = set_up
        else:
            self.passing.undo()
        return Reading(set_up.sweep, axis, values)

    def _set_up(self, ratios: tuple[Ratio, ...], corrected: bool) -> SetUp:
        """Make all the changes for a sweep, and note every setting that they rest on."""
        session, sweep = self.session, self._users_sweep()
        self.require_unchanged(sweep)
        panel = {query: session.seen[query] for query in self.stimulus.queries if query in session.seen}
        sources = {ratio.source for ratio in ratios}
        correction = f"{self.sense}:{self.correction}"
        with session.noting() as asked:
            self.set_format()
            traces = self.define(ratios)
            self.set_receivers(self.passing)
            self.bypass(sorted(sources | {ratio.receiver for ratio in ratios}), corrected)
            self.passing.set(correction, str(int(corrected)))
            of_the_data = list(asked)
            self.set_trigger(traces, sweep.averages or 1)
            # The user's own traces and the analyzer's correction may drive any port, whichever ones we ask for.
            seconds = _PATIENCE * self.duration(sweep, self.port_count)
        self._ratio_of = dict(zip(traces, ratios, strict=True))
        set_up = SetUp(ratios, corrected, f"{correction}?", sweep, traces, seconds, self.passing.undo_count)
        set_up.note_settings(session, panel, of_the_data, asked)
        return set_up

    def _still_set_up(self) -> SetUp | None:
        """Return the set-up that was kept from the last sweep, unless it has been undone or touched since."""
        if kept := self._kept:
            stands = kept.undo_count == self.passing.undo_count and kept.sweep.receiver_ratios == self.receiver_ratios
            if not stands:
                self._kept = None
            elif not self.session.still_gives(kept.replies):
                self._kept, now = None, self.session.seen
                self.passing.give_up({query for query, reply in kept.replies.items() if now.get(query, reply) != reply})
        return self._kept

    @contextlib.contextmanager
    def stay_set_up(self) -> Iterator[None]:
        if self._staying:
            yield
            return
        self._staying = True
        try:
            with self.passing.undone_afterwards():
                yield
                # What has been set on the front panel since the last sweep must not be undone.
                self._still_set_up()
        finally:
            self._staying = False

    def take_sweep(self, ports: Sequence[int], sources: Sequence[int]) -> Reading:
        return self.sweep_in_turns([Ratio(i, j, from_waves=self.receiver_ratios) for j in sources for i in ports])

    def sweep_in_turns(self, ratios: Sequence[Ratio], corrected: bool = False) -> Reading:
        """Measure any number of ratios, with as many triggers as `most_traces` demands.

        Parameters
        ----------
        ratios, corrected
            As for `sweep`.

        Returns
        -------
        sweep, axis, values
            As from `sweep`.
        """
        most = self.most_traces
        turns = [self.sweep(ratios[first : first + most], corrected) for first in range(0, len(ratios), most)]
        for turn in turns[1:]:
            if turn.sweep != turns[0].sweep:
                differences = "; ".join(turns[0].sweep.differences(turn.sweep))
                raise InstrumentError(f"the sweep was changed on the analyzer during the measurement: {differences}")
        return turns[0]._replace(values=[trace for turn in turns for trace in turn.values])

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
        self._last_axis = None
        super().write(command)
