"""Take the switch terms of a calibration from the sweeps that the user gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vnacal.core.arrays import Complex
from vnacal.core.suitability import Use
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data, label
from vnacal.solving.gather import Gathered
from vnacal.solving.sweeps import Measured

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
    return Measured.read(value, what).without_file_ports()


def _use(gathered: Gathered, receivers: tuple[int, ...]) -> Use:
    sources = tuple(port for port in gathered.ports if port not in receivers)
    # Forward and reverse are the calibration's own, so a file without a record is taken at its word.
    return replace(gathered.use(receivers), quantity="switch term", driven=sources, ports_certain=False)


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
    return sweeps[0].parameter(0, 0, _NAMES[0]), sweeps[1].parameter(0, 0, _NAMES[1])


def _from_two_port(gathered: Gathered, sweep: Measured) -> tuple[Complex, Complex]:
    what, s = "switch terms", sweep.data.s
    is_two_port = sweep.data.ports == len(gathered.ports)
    in_the_reflections = is_two_port and s[:, 0, 0].any() and not (s[:, 1, 0].any() or s[:, 0, 1].any())
    if not is_two_port or in_the_reflections:
        raise InputError(f"{label(what, sweep.data)} must hold the forward term in S21 and the reverse in S12")
    i, j = gathered.sweeps.admit(sweep, what, _use(gathered, gathered.ports))
    return sweep.parameter(j, i, what), sweep.parameter(i, j, what)
