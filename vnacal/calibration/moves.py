"""The record of how a calibration's reference plane was moved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.impedance import Reference, describe_ohms, for_each_port
from vnacal.core.phase import advance
from vnacal.core.plane import impedance_step, matched, phase_axis, through
from vnacal.core.ports import describe_ports
from vnacal.core.terms import ErrorTerms
from vnacal.errors import InputError
from vnacal.kit.circuit import USUAL_HEIGHT_WIDTH_RATIO
from vnacal.units import format_frequency, format_time

USUAL_LOSS_FREQUENCY = 1e9
"""Hz. Kits state their loss at this frequency too."""
IDEAL_END = {"open": 1.0, "short": -1.0}
"""The reflection that an extension is fitted to."""


@dataclass(frozen=True, kw_only=True)
class Move:
    """One change of one port's reference plane, as `Calibration.moves` lists them.

    Attributes
    ----------
    kind : {"fixture", "extension", "impedance"}
        From `deembed`; from `extend` or `auto_extend`; or from `renormalize`.
    port : int
        The analyzer's port.
    z0 : pair of float
        The port's reference impedance before and after, in ohms.
    name : str
        The fixture's file or Network, or the sweep from which an extension was found.
    delay : float
        One way, in seconds. In a waveguide, that of an extension is its length over the speed of light.
    loss : float
        One way, in dB: a fixture's largest, or an extension's at `loss_frequency`.
    loss_frequency : float
        Hz.
    cutoff : float
        Of the waveguide in which an extension lies, in Hz. Zero for a line without dispersion.
    end : {"open", "short"} or None
        What ended the fixture, where an extension was found from its sweep.
    residual : float or None
        The largest distance of that sweep from an ideal open or short, at the new plane.
    notes : tuple of str
        What it assumes, and what is in doubt.
    """

    kind: Literal["fixture", "extension", "impedance"]
    port: int
    z0: tuple[float, float]
    name: str = ""
    delay: float = 0.0
    loss: float = 0.0
    loss_frequency: float = USUAL_LOSS_FREQUENCY
    cutoff: float = 0.0
    end: Literal["open", "short"] | None = None
    residual: float | None = None
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        before, after = self.z0
        if self.kind == "impedance":
            text = f"renormalised from {before:g} to {after:g} ohm (power waves)"
        elif self.kind == "extension":
            text = self._extension()
        else:
            text = f"de-embedded through {self.name or 'a fixture'}"
            text += f" (delay {format_time(self.delay)}, loss up to {self.loss:z.2f} dB)"
            if before != after:
                text += f", from {before:g} to {after:g} ohm"
        return "; ".join([f"port {self.port} {text}", *self.notes])

    def _extension(self) -> str:
        text = f"extended by {format_time(self.delay)}"
        if self.loss:
            text += f" and {self.loss:.3g} dB at {format_frequency(self.loss_frequency)}"
        if self.cutoff:
            text += f" in a waveguide with cutoff {format_frequency(self.cutoff)}"
        if self.residual is not None:
            sweep = self.name or "a sweep"
            text += f", found from {sweep}, which is then within {self.residual:.2g} of an ideal {self.end}"
        return text


def require_fitting_labels(ports: tuple[int, ...], z0: Reference, moves: Sequence[Move]) -> None:
    """Refuse impedances or moves from a file that cannot be those of a calibration of these ports."""
    if len(for_each_port(z0, len(ports))) != len(ports):
        raise InputError(f"it has {describe_ohms(z0)} for {describe_ports(ports)}")
    for move in moves:
        loss_is_defined = not move.loss or move.loss_frequency > move.cutoff
        if move.port not in ports or min(move.z0) <= 0 or move.cutoff < 0 or not loss_is_defined:
            raise InputError(f"its move of port {move.port} is not possible")


def loss_shape(frequencies: Real, reference: float, cutoff: float) -> Real:
    """Return a line's loss in parts of that at a `reference` frequency."""

    def loss(hertz: Real) -> Real:
        # The skin effect gives √f. In a guide, the walls of the TE10 mode add a factor, as in kit/circuit.py.
        result: Real = np.sqrt(hertz)
        if cutoff:
            squared = (cutoff / hertz) ** 2
            result *= (1 + 2 * USUAL_HEIGHT_WIDTH_RATIO * squared) / np.sqrt(1 - squared)
        return result

    return loss(frequencies) / loss(np.array([reference]))


def passage(extension: Move, frequencies: Real) -> Complex:
    """Return the transmission of an extension's line, one way."""
    transmission = advance(phase_axis(frequencies, extension.cutoff), -extension.delay)
    if extension.loss:
        decibels = extension.loss * loss_shape(frequencies, extension.loss_frequency, extension.cutoff)
        transmission *= 10 ** (-decibels / 20)
    return transmission


def modelled(move: Move, frequencies: Real) -> TwoPort:
    """Return the two-port of an extension or of a change of impedance, which is known at any frequency."""
    if move.kind == "impedance":
        return impedance_step(*move.z0, len(frequencies))
    return matched(passage(move, frequencies))


def undone(terms: ErrorTerms, moves: Sequence[Move], frequencies: Real) -> ErrorTerms:
    """Take some `modelled` moves out of the terms again."""
    for move in reversed(moves):
        if move.kind == "impedance":
            before, after = move.z0
            inverse = impedance_step(after, before, len(frequencies))
        else:
            inverse = matched(1 / passage(move, frequencies))
        terms = through(terms, move.port, inverse)
    return terms


def beyond_the_fixtures(moves: Sequence[Move]) -> tuple[list[Move], dict[int, float]]:
    """Return the moves that follow the last fixture of their port, and each port's delay up to that fixture's end."""
    last_fixture = {move.port: number for number, move in enumerate(moves) if move.kind == "fixture"}
    beyond, delays = [], dict.fromkeys(last_fixture, 0.0)
    for number, move in enumerate(moves):
        if number > last_fixture.get(move.port, -1):
            beyond.append(move)
        else:
            delays[move.port] += move.delay
    return beyond, delays
