"""Take the switch terms of a calibration from the sweeps that the user gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vnacal.core.arrays import Complex
from vnacal.core.fillers import NOTHING, ZERO, filler_in
from vnacal.core.suitability import Use
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data, label
from vnacal.solving.gather import Gathered
from vnacal.solving.sweeps import Measured
from vnacal.solving.unmeasured import Reading

NO_SWITCH_TERMS = "none"
"""Declares that there are none to remove, to a method that allows it."""
_NAMES = ("forward switch term", "reverse switch term")


def read_switch_terms(gathered: Gathered, given: Sequence[Data] | Data | None) -> tuple[Complex, Complex]:
    """Return the forward and the reverse term, from two one-port sweeps or from one two-port."""
    if given is None:
        raise CalibrationError(
            "unknown thru needs the analyzer's switch terms: --switch-terms (switch_terms=(forward, reverse)). "
            "Without them the result can be off by tenths"
        )
    if isinstance(given, list | tuple):
        return _from_pair(gathered, given)
    return _from_two_port(gathered, _read(given, "switch terms"))


def _read(value: Data, what: str) -> Measured:
    # In a file a switch term goes by the name of an S-parameter, whose numbers say nothing about its port.
    data, record = Measured.read(value, what, any_trace=True).without_file_ports()
    if record.parameter is not None:
        record = replace(record, parameter=None, quantity=None)
    # No analyzer corrects a ratio of a and b at one port, so its header speaks of other traces.
    if record.correction in ("raw", "analyzer") and not record.from_driver:
        record = replace(record, correction=None)
    return Measured(data, record)


def _measured_terms(gathered: Gathered, forward: Reading, reverse: Reading) -> tuple[Complex, Complex]:
    """Return both terms. Zero may be meant: it is the term of a switch without errors."""
    for term, other in ((forward, reverse), (reverse, forward)):
        term.require_measured(NOTHING if gathered.is_simulated else (ZERO,))
        gathered.sweeps.doubts += term.doubts(other.values)
    first, second = (term.sweep.parameter(term.row, term.column, term.what) for term in (forward, reverse))
    return first, second


def _use(gathered: Gathered, receivers: tuple[int, ...]) -> Use:
    sources = tuple(port for port in gathered.ports if port not in receivers)
    # Forward and reverse are the calibration's own, so a file without a record is taken at its word.
    return gathered.use(receivers)._replace(quantity="switch term", driven=sources, ports_certain=False)


def _from_pair(gathered: Gathered, given: Sequence[Data]) -> tuple[Complex, Complex]:
    sweeps = [_read(value, name) for value, name in zip(given, _NAMES, strict=False)]
    if len(given) != len(_NAMES) or any(sweep.data.ports != 1 for sweep in sweeps):
        raise InputError("switch_terms must be two one-port sweeps, forward and reverse, or one two-port")
    # Each term is that of the port that does not drive.
    receivers = [(port,) for port in reversed(gathered.ports)]
    if [sweep.ports_from_driver for sweep in reversed(sweeps)] == receivers:
        sweeps.reverse()
    for sweep, name, receiver in zip(sweeps, _NAMES, receivers, strict=True):
        gathered.sweeps.admit(sweep, name, _use(gathered, receiver))
    return _measured_terms(gathered, Reading(_NAMES[0], sweeps[0], 0, 0), Reading(_NAMES[1], sweeps[1], 0, 0))


def _from_two_port(gathered: Gathered, sweep: Measured) -> tuple[Complex, Complex]:
    what, s = "switch terms", sweep.data.s
    is_two_port = sweep.data.ports == len(gathered.ports)
    no_transmission = is_two_port and all(filler_in(values) for values in (s[:, 1, 0], s[:, 0, 1]))
    in_the_reflections = no_transmission and not filler_in(s[:, 0, 0])
    if not is_two_port or in_the_reflections:
        raise InputError(f"{label(what, sweep.data)} must hold the forward term in S21 and the reverse in S12")
    i, j = gathered.sweeps.admit(sweep, what, _use(gathered, gathered.ports))
    return _measured_terms(gathered, Reading(what, sweep, j, i), Reading(what, sweep, i, j))
