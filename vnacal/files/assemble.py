"""From columns of numbers to S-parameters: the steps that every data format shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.units import HERTZ_PER_UNIT, format_frequency

FORMATS = ("ri", "ma", "db")
ZERO_PHASE = "vnacal: magnitudes only, the phase is set to zero"
ASK_FORMAT = "give --format ri, ma or db (format=...) for real and imaginary, magnitude and degrees, or dB and degrees"
ASK_UNIT = "give --unit Hz, kHz, MHz or GHz (unit=...)"

# SCPI analyzers send 9.91e37 for a point that they have not measured.
NOT_MEASURED = 1e30


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. `format`, `unit` and `z0` fill gaps: a file's own statement stands."""

    format: str | None = None
    unit: str | None = None
    z0: float | None = None
    ports: tuple[int, ...] | None = None
    zero_phase: bool = False

    def __post_init__(self) -> None:
        for name, allowed in (("format", FORMATS), ("unit", tuple(HERTZ_PER_UNIT))):
            if (value := getattr(self, name)) is not None:
                if str(value).lower() not in allowed:
                    raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
                object.__setattr__(self, name, str(value).lower())
        if self.z0 is not None and not 0 < self.z0 < math.inf:
            raise InputError(f"z0 must be a positive number of ohms, not {self.z0}")
        if self.ports is not None and not (self.ports and len(set(self.ports)) == len(self.ports)):
            raise InputError(f"ports must name one or more different ports, not {self.ports}")


def to_complex(first: Real, second: Real, form: str) -> Complex:
    """Join two columns in one of the `FORMATS`."""
    if form == "ri":
        values = first.astype(complex)
        values.imag = second
        return values
    polar: Complex = np.exp(1j * np.radians(second))
    polar *= 10 ** (first / 20) if form == "db" else first
    return polar


def magnitudes_only(source: str, what: str, options: ReadOptions) -> tuple[str, ...]:
    """Refuse data without phase unless the user accepts it. Returns the comment that marks such data."""
    if not options.zero_phase:
        raise FileError(
            source,
            f"{what} has a magnitude but no phase, so it cannot be calibrated or corrected. Export it again with "
            "phase; to read the magnitudes alone, use --zero-phase (zero_phase=True)",
        )
    warn(f"{source} has magnitudes only; the phase was set to zero", DataWarning)
    return (ZERO_PHASE,)


def to_hertz(column: Real, unit: str) -> Real:
    """Scale frequencies, removing the error of the multiplication, so that 1.1 GHz is 1100000000 Hz."""
    scaled = column * HERTZ_PER_UNIT[unit]
    whole = np.rint(scaled)
    return scaled if unit == "hz" else np.where(np.abs(scaled - whole) <= 3e-16 * scaled, whole, scaled)


def with_reference(data: SParameters, impedances: Complex) -> SParameters:
    """Attach impedances of shape (points, ports), as a plain `z0` where they are one real number."""
    first = complex(impedances.flat[0])
    if first.imag == 0 and first.real > 0 and (impedances == first).all():
        return replace(data, z0=first.real, impedances=None)
    return replace(data, z0=math.nan, impedances=impedances)


def gather(
    source: str, parameters: Mapping[tuple[int, int], Complex], options: ReadOptions
) -> tuple[Complex, list[int]]:
    """Build the matrix from parameters keyed by port numbers, and return it with the ports that it covers.

    S11 and S21 alone are a one-path sweep, whose other two parameters are zero.
    """
    ports = list(options.ports or sorted({port for pair in parameters for port in pair}))
    wanted = [(i, j) for j in ports for i in ports]
    missing = [pair for pair in wanted if pair not in parameters]
    if missing and not (len(ports) == 2 and missing == wanted[2:]):
        have, lack = (", ".join(f"S{i}{j}" for i, j in pairs[:16]) for pairs in (sorted(parameters), missing))
        raise FileError(
            source, f"has {have} but not {lack}. Export those too, or pick a port with --file-ports (ports=...)"
        )
    zero = np.zeros_like(parameters[wanted[0]])
    return np.stack([np.stack([parameters.get((i, j), zero) for j in ports], -1) for i in ports], -2), ports


def checked(data: SParameters, lines: list[int]) -> SParameters:
    """Refuse what no sweep can hold, naming the line of the point. A sweep that runs downwards is turned round."""
    frequencies = data.frequencies
    if len(frequencies) > MAX_POINTS:
        raise FileError(data.source, f"has {len(frequencies):,} points; the limit is {MAX_POINTS:,}")
    if (bad := ~((frequencies >= 0) & (frequencies < 1e16))).any():
        raise FileError(data.source, f"{frequencies[bad][0]:g} Hz is not a frequency", lines[bad.argmax()])
    if not (good := (np.abs(data.s.real) < NOT_MEASURED) & (np.abs(data.s.imag) < NOT_MEASURED)).all():
        point = int(good.all(axis=(1, 2)).argmin())
        cause = f"the point at {format_frequency(frequencies[point])} is NaN, infinite or was not measured"
        raise FileError(data.source, cause, lines[point])
    if data.impedances is not None and not (np.isfinite(data.impedances) & (data.impedances != 0)).all():
        raise FileError(data.source, "a reference impedance is zero or not a number")
    steps = np.diff(frequencies)
    if len(steps) and (steps < 0).all():
        impedances = None if data.impedances is None else data.impedances[::-1]
        return replace(data, frequencies=frequencies[::-1], s=data.s[::-1], impedances=impedances)
    if (steps <= 0).any():
        point = int((steps <= 0).argmax()) + 1
        here, before = (format_frequency(frequencies[index], 12) for index in (point, point - 1))
        raise FileError(data.source, f"frequencies must increase, but {here} follows {before}", lines[point])
    return data
