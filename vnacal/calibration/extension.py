"""Port extension: move the reference plane along a matched line, which is given or is found from a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from vnacal.calibration.correction import apply
from vnacal.calibration.moves import IDEAL_END, USUAL_LOSS_FREQUENCY, Move, loss_shape, modelled, passage
from vnacal.calibration.moving import Change, by_port, cutoff_at, for_the_same_ports, judge_loss, moved
from vnacal.calibration.state import IMPORTED, CalibrationState
from vnacal.core import resampling
from vnacal.core.arrays import Complex, Real, median
from vnacal.core.grid import describe_bands, distinct
from vnacal.core.phase import advance, group_delay, likelier_alias, phase_at_dc
from vnacal.core.plane import Section, matched, phase_axis
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data, label
from vnacal.quality.finding import Finding, Place, finding
from vnacal.units import format_frequency, format_time, parse_delay, parse_frequency, parse_signed_delay, real_number

End: TypeAlias = Literal["open", "short"]
_ROUGH_DELAY = "give its rough one-way delay with --rough-delay (rough_delay=...)"
# A fixture that returns less than this has 10 dB of loss, or ends in a load.
_LEAST_REFLECTION = 0.1
# A line with a step of 0.1 at one end leaves 0.2. Beyond this the fixture is too far from a matched line.
_LARGEST_RESIDUAL = 0.25
# At DC an open has 0° and a short 180°. Within 45° of either, the phase tells which it is.
_NEAR_DC_PHASE = np.pi / 4
# Two points fit any delay, and leave no residual to tell.
_FEWEST_POINTS = 3
_C = TypeVar("_C", bound=CalibrationState)


def extend(
    cal: _C,
    delays: Mapping[int, float | str],
    *,
    loss: Mapping[int, float] | None,
    loss_frequency: float | str | None,
    cutoff: float | str | None,
    uncertainty: Mapping[int, float | str] | None,
) -> _C:
    """`Calibration.extend` describes the arguments."""
    given = by_port(cal, delays, "a delay")
    if not given:
        raise InputError("give a delay for at least one port")
    losses = for_the_same_ports(given, loss, "a loss")
    deviations = for_the_same_ports(given, uncertainty, "an uncertainty")
    if loss_frequency is not None and not losses:
        raise InputError("--loss-frequency (loss_frequency=...) says where a loss holds, but no loss is given")
    changes = []
    for port, delay in given.items():
        move = replace(_no_length(cal, port, cutoff), delay=parse_signed_delay(delay, "an extension"))
        if port in losses:
            move = _with_loss(move, real_number(losses[port], "a loss in dB"), loss_frequency)
        section = _section(move, cal.frequencies, deviations.get(port))
        doubts = judge_loss(cal, port, section.s, f"the extension of port {port}")
        changes.append(Change(replace(move, notes=(*move.notes, *doubts)), section, doubts=tuple(doubts)))
    return moved(cal, changes)


def _no_length(cal: CalibrationState, port: int, given: float | str | None) -> Move:
    """Return an extension in the port's medium, as yet without delay or loss."""
    cutoff = cutoff_at(cal, port) if given is None else parse_frequency(given)
    if cutoff is None:
        raise InputError(
            f"port {port} is a waveguide behind a fixture, or one of imported terms, so its medium is not known. "
            "Give --cutoff (cutoff=...), which is 0 for coax"
        )
    if cutoff and (evanescent := cal.frequencies <= cutoff).any():
        raise CalibrationError(
            f"a waveguide with cutoff {format_frequency(cutoff)} carries no wave at "
            f"{describe_bands(cal.frequencies, evanescent)}, so port {port} cannot be extended in it"
        )
    z0 = cal.impedances[port]
    move = Move(kind="extension", port=port, z0=(z0, z0), cutoff=cutoff)
    if given is None and not cutoff and cal.method == IMPORTED:
        return replace(move, notes=("imported terms are taken to be of coax; for a waveguide, give --cutoff",))
    return move


def _with_loss(move: Move, decibels: float, frequency: float | str | None) -> Move:
    hertz = USUAL_LOSS_FREQUENCY if frequency is None else parse_frequency(frequency)
    if hertz <= move.cutoff:
        raise InputError(
            f"a loss cannot hold at {format_frequency(hertz)}; give --loss-frequency (loss_frequency=...) above "
            f"{format_frequency(move.cutoff)}"
        )
    if decibels * move.delay < 0:
        raise InputError(
            f"a loss of {decibels:g} dB with a delay of {format_time(move.delay)} is a line with gain. "
            "Give both the same sign: positive where the plane moves towards the device"
        )
    return replace(move, loss=decibels, loss_frequency=hertz)


def _section(move: Move, frequencies: Real, uncertainty: float | str | None) -> Section:
    with np.errstate(all="ignore"):
        line = modelled(move, frequencies)
    if uncertainty is None:
        return Section(move.port, line)
    # S21 = exp(−jωτ), so δS21 = −jω S21 δτ.
    turn = -2j * np.pi * phase_axis(frequencies, move.cutoff) * parse_delay(uncertainty, "a delay's uncertainty")
    return Section(move.port, line, (matched(turn * line.s21),))


def auto_extend(
    cal: _C,
    sweeps: Mapping[int, Data],
    end: End,
    *,
    loss: bool,
    cutoff: float | str | None,
    rough_delay: Mapping[int, float | str] | None,
) -> _C:
    """`Calibration.auto_extend` describes the arguments."""
    given = by_port(cal, sweeps, "a sweep")
    if not given:
        raise InputError("give a sweep for at least one port")
    if not isinstance(end, str) or end not in IDEAL_END:
        raise InputError(f"the fixture's end must be 'open' or 'short', not {end!r:.40}")
    rough = for_the_same_ports(given, rough_delay, "a rough delay")
    delays = {port: parse_delay(value, "a fixture's delay") for port, value in rough.items()}
    changes = []
    for port, raw in given.items():
        move = replace(_no_length(cal, port, cutoff), end=end)
        if move.cutoff and end == "open":
            raise InputError(f"port {port} is a waveguide, which radiates when it is open; end it in a short")
        data = apply(cal, raw, port=port).announced().data
        name = label(f"the sweep of the {end} on port {port}", data)
        fit = _Fit(replace(move, name=PurePath(data.source).name), data.frequencies, data.s[:, 0, 0], name)
        changes.append(fit.change(cal.frequencies, delays.get(port), loss=loss))
    return moved(cal, changes)


class _Fit:
    """Fits Γ = ±S21² to the corrected reflection of an open or shorted fixture."""

    def __init__(self, move: Move, frequencies: Real, reflection: Complex, name: str) -> None:
        self.move, self.frequencies, self.name = move, frequencies, name
        self.round_trip = reflection * IDEAL_END[str(move.end)]
        self.axis = phase_axis(frequencies, move.cutoff)
        self.doubts: list[str] = []
        self.findings: list[Finding] = []
        if distinct(frequencies).sum() < _FEWEST_POINTS:
            raise CalibrationError(f"{name} needs {_FEWEST_POINTS} frequencies or more to show a delay")
        if median(np.abs(reflection)) < _LEAST_REFLECTION or not reflection.all():
            raise CalibrationError(f"{name} reflects too little to be that of an open or shorted fixture")

    def change(self, grid: Real, rough: float | None, *, loss: bool) -> Change:
        """Return the extension, for a calibration on `grid`."""
        move = replace(self.move, delay=self._delay(rough))
        if loss:
            move = self._with_loss(move)
        miss = np.abs(self.round_trip / passage(move, self.frequencies) ** 2 - 1)
        if (far := miss > _LARGEST_RESIDUAL).any():
            self._find(
                f"after the extension, the fixture is still up to {miss.max():.2g} from an ideal {move.end}",
                "It is no matched line there; de-embed its S-parameters, or keep part of the band.",
                far,
            )
        if grid[0] < self.frequencies[0] or grid[-1] > self.frequencies[-1]:
            self.doubts.append("the sweep has only part of the band, so the residual says nothing of the rest")
        notes = [*move.notes, *self.doubts]
        if rough is None:
            longer = format_time(resampling.alias_period(self.axis) / 2)
            notes.append(f"the sweep's steps cannot tell that delay from {longer} more")
        move = replace(move, residual=float(miss.max()), notes=tuple(notes))
        return Change(move, Section(move.port, modelled(move, grid)), tuple(self.findings), tuple(self.doubts))

    def _find(self, what: str, advice: str, marked: np.ndarray | None = None) -> None:
        self.findings.append(finding("extension", Place((self.move.port,), self.frequencies, marked), what, advice))

    def _delay(self, rough: float | None) -> float:
        """Return the one-way delay: the slope of the line through zero at DC that fits the phase best."""
        axis = self.axis
        slope = group_delay(axis, self.round_trip, None if rough is None else 2 * rough)
        if resampling.leads(axis, slope):
            longer = format_time((slope + resampling.alias_period(axis)) / 2)
            self._find(
                f"the fixture's delay comes out negative, and in these steps it could as well be {longer}",
                f"Sweep in finer steps, or {_ROUGH_DELAY}.",
            )
        # With the delay taken out, what is left of the phase turns slowly enough to be unwrapped.
        flat = np.unwrap(np.angle(self.round_trip * advance(axis, slope)))
        phase = flat - 2 * np.pi * slope * axis
        at_dc = phase_at_dc(axis, phase)
        if at_dc is None:
            at_dc = self._guess_at_dc(flat, slope, rough)
        else:
            self._check_for_an_alias(at_dc, slope, rough)
            self._check_the_end(at_dc)
        phase -= 2 * np.pi * round(at_dc / (2 * np.pi))
        # φ = −2 · 2π f τ, by least squares.
        return float(-(phase @ axis) / (4 * np.pi * (axis @ axis)))

    def _guess_at_dc(self, flat: Real, slope: float, rough: float | None) -> float:
        """A narrow band does not count the whole turns below it. They are those of the rough delay, or of the slope."""
        middle = float(self.axis.mean())
        if rough is not None:
            return float(flat.mean()) + 2 * np.pi * middle * (2 * rough - slope)
        self.doubts.append(
            f"the band is too narrow to follow the phase to DC, so the delay may be off by "
            f"{format_time(0.5 / middle)}, which turns a transmission by 180 degrees: {_ROUGH_DELAY}"
        )
        return float(flat.mean())

    def _check_the_end(self, at_dc: float) -> None:
        end, off = self.move.end, abs(np.angle(np.exp(1j * at_dc)))
        if off > np.pi - _NEAR_DC_PHASE:
            other = next(name for name in IDEAL_END if name != end)
            raise CalibrationError(
                f"{self.name} has the phase of an ideal {other} at DC, not that of an ideal {end}. "
                f"Check what ends the fixture. If it is long for the sweep's steps, {_ROUGH_DELAY}"
            )
        if off > _NEAR_DC_PHASE:
            self._find(
                f"the fixture's phase runs to {np.degrees(off):.0f} degrees from an ideal {end} at DC",
                f"It is no plain line, or is too long for the sweep's steps; if so, {_ROUGH_DELAY}.",
            )

    def _check_for_an_alias(self, at_dc: float, slope: float, rough: float | None) -> None:
        # Further off, the end itself is in question.
        passes = abs(np.angle(np.exp(1j * at_dc))) <= _NEAR_DC_PHASE
        if passes and rough is None and (longer := likelier_alias(self.axis, at_dc, slope)):
            raise CalibrationError(
                f"in the steps of {self.name}, the fixture's delay could be {format_time(slope / 2)} or "
                f"{format_time(longer / 2)}; {_ROUGH_DELAY}"
            )

    def _with_loss(self, move: Move) -> Move:
        """Fit the usual course of a line's loss to the decibels, by least squares. A line has no gain."""
        hertz = USUAL_LOSS_FREQUENCY
        if move.cutoff:
            hertz = float(self.frequencies[len(self.frequencies) // 2])
        shape = loss_shape(self.frequencies, hertz, move.cutoff)
        one_way = -10 * np.log10(np.abs(self.round_trip))
        return replace(move, loss=max(float(one_way @ shape / (shape @ shape)), 0.0), loss_frequency=hertz)
