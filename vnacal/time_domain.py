"""A corrected sweep over time, and gating. scikit-rf does the transforms; it is slow to import, so it loads late."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from vnacal.core.arrays import Complex, Real, not_finite, parameter_names
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands
from vnacal.core.phase import advance
from vnacal.core.ports import first_ports
from vnacal.errors import DataWarning, InputError, warn
from vnacal.files.network import Data, as_data, label, to_network
from vnacal.files.stamp import GATED_MARK, record_of, stamped
from vnacal.units import format_frequency, format_time, parse_signed_delay

if TYPE_CHECKING:
    from skrf import Network

Span: TypeAlias = Sequence[float | str]
"""The start and the stop of a gate."""

_FEWEST_POINTS = 16
# Steps count as equal if no point is off by more than this share of one. That turns the latest time by under 1°.
_EVEN = 2e-3
# The window over frequency. Its side lobes are 44 dB down.
_WINDOW = ("kaiser", 6)
_PLOT_POINTS = 4096
# The share of the period that is shown before zero, where a pulse at the reference plane has its first half.
_BEFORE_ZERO = 0.1
# Turns per step that a cubic can follow, where the points must be moved to multiples of the step.
_SLOW_TURN = 0.125
# A response counts from this share of the largest, well above the window's side lobes.
_AN_ECHO = 0.1
# In units of 1 / bandwidth: how far a low-pass pulse reaches before its own time.
_PULSE_WIDTH = 2
# A gate is flat over its middle half, and falls as a cosine over each outer quarter.
_FLAT = 0.5
# In units of the resolution, 1 / bandwidth. A narrower gate is all slope, and leaves no band undistorted.
_NARROWEST_GATE = 8
# A gate of length T mixes each frequency with those within about this many times 1 / T, which the band's ends lack.
_EDGE = 3
_DISTORTED = "The ends of the band are distorted; use"


class Gate(NamedTuple):
    """What is kept of a response, in seconds. A reflection's time is there and back."""

    start: float
    stop: float

    @classmethod
    def of(cls, span: Span) -> Gate:
        """Read the user's figures."""
        if not isinstance(span, list | tuple) or len(span) != len(cls._fields):
            raise InputError(f"a gate is a start and a stop, as in ('1 ns', '3 ns'), not {span!r:.40}")
        start, stop = (parse_signed_delay(value, "a gate's time") for value in span)
        if start >= stop:
            raise InputError(f"a gate's start, {format_time(start)}, must come before its stop, {format_time(stop)}")
        return cls(start, stop)

    def __str__(self) -> str:
        return f"from {format_time(self.start)} to {format_time(self.stop)}"


Gates: TypeAlias = Mapping[str | None, Gate]
"""By the name of a parameter. That under None is for all the others."""


class Response(NamedTuple):
    """One parameter over time."""

    times: Real
    """Seconds, rising."""
    values: Real


def obstacle(frequencies: Real) -> str | None:
    """Say why a sweep has no time domain, or return None."""
    if len(frequencies) < _FEWEST_POINTS:
        return f"it has fewer than {_FEWEST_POINTS} points"
    even, step = np.linspace(frequencies[0], frequencies[-1], len(frequencies), retstep=True)
    if not step or np.abs(frequencies - even).max() > _EVEN * step:
        return "its frequencies are not in equal steps"
    return None


def require_time_domain(data: SParameters) -> None:
    """Refuse a sweep that cannot be transformed."""
    if reason := obstacle(data.frequencies):
        raise InputError(f"{label('the sweep', data)} has no time domain, as {reason}")
    if (bad := not_finite(data.s)).any():
        raise InputError(f"{label('the sweep', data)} is NaN or infinite at {describe_bands(data.frequencies, bad)}")


def _step(frequencies: Real) -> float:
    return float(frequencies[-1] - frequencies[0]) / (len(frequencies) - 1)


def _network(frequencies: Real, values: Complex) -> Network:
    """scikit-rf wants steps that are equal to the last digit."""
    even = np.linspace(frequencies[0], frequencies[-1], len(frequencies))
    return to_network(SParameters(even, values.reshape(-1, 1, 1)))


def impulse_response(frequencies: Real, values: Complex) -> Response:
    """Return the band-pass response's magnitude. A lone reflection or transmission has its own size at its delay."""
    # scikit-rf has zero in the middle of the period. An advance moves it near the beginning.
    shift = (0.5 - _BEFORE_ZERO) / _step(frequencies)
    points = max(_PLOT_POINTS, 4 * len(frequencies))

    def transform(spectrum: Complex) -> tuple[Real, Real]:
        network = _network(frequencies, spectrum)
        times, pulse = network.impulse_response(_WINDOW, n=points, bandpass=True)
        return times, np.abs(pulse)

    times, size = transform(values * advance(frequencies, shift))
    return Response(times + shift, size / transform(np.ones_like(values))[1].max())


def step_response(frequencies: Real, values: Complex) -> Response | None:
    """Return the low-pass response to a step of 1, or None where the sweep does not reach down to DC."""
    step = _step(frequencies)
    first = frequencies[0] / step
    if first > 1 + _EVEN:
        return None
    if abs(first - round(first)) > _EVEN:
        # The points are not multiples of the step, so scikit-rf interpolates.
        pulse = impulse_response(frequencies, values)
        latest = pulse.times[pulse.values >= _AN_ECHO * pulse.values.max()].max()
        if latest * step > _SLOW_TURN:
            return None
    network = _network(frequencies, values).extrapolate_to_dc()
    points = max(_PLOT_POINTS, 4 * len(frequencies))
    times, pulse = network.impulse_response(_WINDOW, n=points, bandpass=False)
    # The period is begun shortly before zero, as for the impulse, and summed from there.
    late = int((0.5 - _BEFORE_ZERO) * points)
    times = times + late * (times[1] - times[0])
    pulse = np.roll(pulse, -late)
    # The value at DC is not measured, and an error in it lifts the whole pulse. Nothing returns before zero, so the
    # level there is that error.
    before = pulse[times < -_PULSE_WIDTH / (frequencies[-1] - frequencies[0])]
    if len(before) > _PULSE_WIDTH * points / len(frequencies):
        pulse = pulse - np.average(before, weights=np.hanning(len(before)))
    return Response(times, np.cumsum(pulse))


def gates_of(span: Span | Mapping[str, Span]) -> Gates:
    """Validate one gate for all parameters, or some by name."""
    if not isinstance(span, Mapping):
        return {None: Gate.of(span)}
    if not span:
        raise InputError("give a gate for at least one parameter")
    return {str(name).upper(): Gate.of(each) for name, each in span.items()}


def gates_by_place(gates: Gates, parameters: Mapping[str, tuple[int, int]]) -> dict[tuple[int, int], Gate]:
    """Return the gate of each row and column that has one. `parameters` names those that there are."""
    if unknown := [name for name in gates if name is not None and name not in parameters]:
        raise InputError(f"a gate is given for {unknown[0]!r:.20}, but the result has {', '.join(parameters)}")
    chosen = {place: gates.get(name, gates.get(None)) for name, place in parameters.items()}
    return {place: each for place, each in chosen.items() if each is not None}


def gated(data: SParameters, gates: Gates, parameters: Mapping[str, tuple[int, int]]) -> SParameters:
    """Gate some of a sweep's `parameters`, and say so in its comments."""
    require_time_domain(data)
    frequencies, s, comments = data.frequencies, np.array(data.s, complex), list(data.comments)
    by_place = gates_by_place(gates, parameters)
    for name, (i, j) in parameters.items():
        if each := by_place.get((i, j)):
            _require_room(data, each)
            comments.append(f"{GATED_MARK} {name} {each}. {_DISTORTED} {_usable_band(frequencies, each)}")
            if doubt := _doubt_about_the_slopes(frequencies, s[:, i, j], each):
                comments.append(f"{GATED_MARK} {name} {doubt}")
                warn(f"{name} of {label('the sweep', data)} {doubt}", DataWarning)
            s[:, i, j] = _through_gate(frequencies, s[:, i, j], each)
    if data.noise is not None:
        warn(f"the noise parameters of {label('the sweep', data)} cannot be gated, and are left out", DataWarning)
    result, record = replace(data, s=s, comments=tuple(comments), noise=None), record_of(data)
    # The record of a corrected sweep knows its ports by samples of its numbers.
    if record.correction == "vnacal" and record.ports is not None:
        return stamped(result, record)
    return result


def _require_room(data: SParameters, gate: Gate) -> None:
    frequencies = data.frequencies
    period, narrowest = 1 / _step(frequencies), _NARROWEST_GATE / (frequencies[-1] - frequencies[0])
    if max(gate.stop, gate.stop - gate.start, -gate.start) >= period:
        raise InputError(
            f"a gate {gate} is too long or too late for {label('the sweep', data)}: in steps of "
            f"{format_frequency(1 / period)}, its response repeats every {format_time(period)}"
        )
    if gate.stop - gate.start < narrowest:
        raise InputError(
            f"a gate {gate} is too narrow for the band of {label('the sweep', data)}; it needs "
            f"{format_time(narrowest)} or more"
        )


def gate_notes(data: SParameters) -> list[str]:
    """Return, for each gate in a sweep's comments, which part of the band is undistorted."""
    names: dict[str, list[str]] = {}
    for line in data.comments:
        if line.startswith(GATED_MARK) and _DISTORTED in line:
            name = line.removeprefix(GATED_MARK).split()[0]
            names.setdefault(line.partition(_DISTORTED)[2].strip(), []).append(name)
    return [f"gating distorts the ends of the band: use {', '.join(each)} from {band}" for band, each in names.items()]


def _usable_band(frequencies: Real, gate: Gate) -> str:
    edge = _EDGE / (gate.stop - gate.start)
    low, high = (format_frequency(hertz, 4) for hertz in (frequencies[0] + edge, frequencies[-1] - edge))
    return f"{low} to {high}"


def _doubt_about_the_slopes(frequencies: Real, values: Complex, gate: Gate) -> str | None:
    """What lies on a gate's slope is kept only in part, and looks like a smaller response."""
    times, size = impulse_response(frequencies, values)
    period, middle = 1 / _step(frequencies), (gate.start + gate.stop) / 2
    offsets = (times - middle + period / 2) % period - period / 2
    within = np.abs(offsets) <= (gate.stop - gate.start) / 2
    offset = float(offsets[within][size[within].argmax()])
    if not values.any() or abs(offset) <= _FLAT * (gate.stop - gate.start) / 2:
        return None
    return (
        f"has its largest response within the gate at {format_time(middle + offset)}, on the gate's slope, where it "
        "is partly cut off. Keep what you want in the middle half of the gate, and the rest outside it"
    )


def _through_gate(frequencies: Real, values: Complex, gate: Gate) -> Complex:
    from skrf.time import time_gate

    def about_zero(spectrum: Complex) -> Complex:
        network, span = _network(frequencies, spectrum), gate.stop - gate.start
        result = time_gate(network, center=0, span=span, t_unit="s", window=("tukey", 1 - _FLAT), fft_window=_WINDOW)
        kept: Complex = result.s[:, 0, 0]
        return kept

    # The gate's middle is moved to zero, which is one of the transform's times and is far from its ends.
    # Dividing by what the gate does to a pulse there makes that one exact, up to the ends of the band.
    to_zero = advance(frequencies, (gate.start + gate.stop) / 2)
    return about_zero(values * to_zero) / about_zero(np.ones_like(values)) / to_zero


def gate(data: Data, span: Span | Mapping[str, Span]) -> Network:
    """Keep what a corrected sweep has between two times, and remove the rest.

    The gate is flat over its middle half. It distorts the ends of the band, and does not restore what an earlier
    reflection has masked. The result has no uncertainty budget.

    Parameters
    ----------
    data : skrf.Network, str or Path
        Corrected, with 16 points or more in equal steps.
    span : pair of float or str, or a dict of pairs
        Start and stop in seconds, or as text like "1.5 ns": for all parameters, or by name, as in {"S11": (0, 2e-9)}.
        A reflection's time is there and back. Names count the data's own ports from 1.

    Returns
    -------
    skrf.Network
        Its comments say how it was gated, and which part of the band is undistorted.

    Raises
    ------
    InputError
        If the data is raw or has unequal steps, or a gate is too narrow for its band or too late for its steps.
    FileError
        If the file cannot be read.
    """
    sweep = as_data(data, any_trace=True, per_port=True)
    record = record_of(sweep)
    if record.correction == "raw" and not record.altered:
        raise InputError(f"{label('the sweep', sweep)} is uncorrected; correct it first, and gate the result")
    return to_network(gated(sweep, gates_of(span), parameter_names(first_ports(sweep.ports))))
