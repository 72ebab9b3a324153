"""From columns of numbers to S-parameters: the steps that every data format shares."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnacal.core.arrays import Complex, Real, anywhere, same_bits
from vnacal.core.data import SParameters, ohms
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files.headings import given_trace, reflecting_port
from vnacal.files.lone_trace import LoneTrace
from vnacal.files.text import quoted
from vnacal.units import HERTZ_PER_UNIT, format_frequency

FORMATS = ("ri", "ma", "db")
ZERO_PHASE = "vnacal: magnitudes only, the phase is set to zero"
ASK_FORMAT = "give --format ri, ma or db (format=...) for real and imaginary, magnitude and degrees, or dB and degrees"
ASK_UNIT = "give --unit Hz, kHz, MHz or GHz (unit=...)"

# The reference impedance in ohms, where neither the file nor the user states one.
USUAL_Z0 = 50.0
# SCPI analyzers send 9.91e37 for a point that they have not measured.
NOT_MEASURED = 1e30
# A number this large in the frequency column is taken for damage, in Hz.
_FREQUENCY_LIMIT = 1e16
# Reading a number and multiplying it each err by up to 1.1e-16 of its size. This is a little more than both.
_SCALING_ERROR = 3e-16
# A message lists this many parameters at most.
_MOST_LISTED = 16


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. `format`, `unit` and `z0` fill gaps: a file's own statement stands."""

    format: str | None = None
    """One of `FORMATS`."""
    unit: str | None = None
    """The unit of the frequencies, Hz to THz."""
    z0: float | None = None
    """The reference impedance in ohms."""
    ports: tuple[int, ...] | None = None
    """The file's ports to pick, in the order in which they are wanted."""
    zero_phase: bool = False
    """Whether to accept magnitudes without phase."""
    copying: bool = False
    """Whether the data is read to be written anew. Then all that it leaves behind is reported, and not just traces."""
    parameter: str | None = None
    """The one trace to take as the reflection, such as S21."""

    def __post_init__(self) -> None:
        self._settle_word("format", FORMATS)
        self._settle_word("unit", tuple(HERTZ_PER_UNIT))
        if self.z0 is not None:
            object.__setattr__(self, "z0", ohms(self.z0))
        if not all(isinstance(port, int | np.integer) for port in self.ports or ()):
            raise InputError(f"ports must be whole numbers, not {self.ports!r:.60}")
        if self.ports is not None and (not self.ports or len(set(self.ports)) < len(self.ports)):
            raise InputError(f"ports must name one or more different ports, not {self.ports}")
        if self.parameter is not None:
            object.__setattr__(self, "parameter", given_trace(self.parameter))
        if self.parameter is not None and self.ports is not None:
            raise InputError("pick from a file either by its ports or by a parameter, not by both")

    def _settle_word(self, name: str, allowed: tuple[str, ...]) -> None:
        """Check a field against its allowed words, and store it in lower case."""
        value = getattr(self, name)
        if value is None:
            return
        word = str(value).lower()
        if word not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        object.__setattr__(self, name, word)


def warn_if_overruled(source: str, option: str, given: str | float | None, stated: str | float | None) -> None:
    """Say so where a user's option has no effect, because the file states something else."""
    if given is not None and stated is not None and given != stated:
        warn(f"{source} states its own {option}, {stated}, so the {given} that was given is not used", DataWarning)


def warn_of_other_impedance(data: SParameters, given: float | None) -> None:
    """This is apart from reading, where `z0` may be only a default, such as a calibration's."""
    stated: str | float = data.z0
    if data.impedances is not None:
        stated = "one for each port"
    warn_if_overruled(data.source, "impedance", given, stated)


def warn_left_out(source: str, kind: str, names: Sequence[str]) -> None:
    """Name the columns or arrays of a file that are not read."""
    if names:
        listed = ", ".join(map(quoted, names[:_MOST_LISTED]))
        if len(names) > _MOST_LISTED:
            listed += f" and {len(names) - _MOST_LISTED} more"
        warn(f"{source} has {kind} that are left out: {listed}", DataWarning)


def to_complex(first: Real, second: Real, form: str) -> Complex:
    """Join two columns in one of the `FORMATS`: real and imaginary, magnitude and degrees, or dB and degrees."""
    if form == "ri":
        values = first.astype(complex)
        values.imag = second
        return values
    magnitude = first
    if form == "db":
        # dB = 20 log₁₀ |S|
        magnitude = 10 ** (first / 20)
    # S = |S| exp(jφ)
    polar: Complex = np.exp(1j * np.radians(second))
    polar *= magnitude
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
    if unit == "hz":
        return scaled
    whole = np.rint(scaled)
    return np.where(np.abs(scaled - whole) <= _SCALING_ERROR * scaled, whole, scaled)


def with_reference(data: SParameters, impedances: Complex) -> SParameters:
    """Attach impedances of shape (points, ports), as a plain `z0` where they are one real number."""
    first, each = impedances.item(0), impedances.ravel()
    is_resistance = first.imag == 0 and first.real > 0
    all_alike = same_bits(each[1:], each[:-1]) or not anywhere(each != first)
    if not (is_resistance and all_alike):
        return replace(data, z0=math.nan, impedances=impedances)
    return data.labelled(first.real)


def single_trace(source: str, traces: Collection[str], options: ReadOptions) -> str | None:
    """Return the trace that is to be read alone as one-port data, or None where a matrix is to be read."""
    if options.parameter is None:
        only = next(iter(traces))
        if len(traces) == 1 and reflecting_port(only) is None:
            return only
        return None
    if options.parameter not in traces:
        raise FileError(source, f"has {', '.join(list(traces)[:_MOST_LISTED])} but not {options.parameter}")
    return options.parameter


def single_trace_marks(trace: str | None, options: ReadOptions) -> tuple[str, ...]:
    """Return the comment for what `single_trace` has chosen, if that is no reflection."""
    if trace is None or reflecting_port(trace):
        return ()
    return (LoneTrace(trace, requested=options.parameter is not None).comment(),)


def gather(
    source: str, parameters: Mapping[tuple[int, int], Complex], options: ReadOptions
) -> tuple[Complex, list[int]]:
    """Build the matrix from parameters keyed by port numbers, and return it with the ports that it covers.

    S11 and S21 alone are a one-path sweep, whose other two parameters are zero.
    """
    ports = list(options.ports or sorted({port for pair in parameters for port in pair}))
    # Sij is the wave at port i while port j drives.
    wanted = [(i, j) for j in ports for i in ports]
    missing = [pair for pair in wanted if pair not in parameters]
    is_one_path = len(ports) == 2 and missing == [(i, ports[1]) for i in ports]
    if missing and not is_one_path:
        has = f"has {_listed(sorted(parameters))} but not {_listed(missing)}"
        raise FileError(source, f"{has}. Export those too, or {_what_can_be_picked(parameters)}")
    zero = np.zeros_like(parameters[wanted[0]])
    rows = [np.stack([parameters.get((i, j), zero) for j in ports], axis=-1) for i in ports]
    return np.stack(rows, axis=-2), ports


def _what_can_be_picked(pairs: Collection[tuple[int, int]]) -> str:
    reflecting = sorted(i for i, j in pairs if i == j)
    if reflecting:
        return f"pick a port, as with --file-ports {reflecting[0]} (ports={reflecting[0]})"
    return "if one of its traces is a reflection, as through a bridge, name it with --parameter (parameter=...)"


def _listed(pairs: list[tuple[int, int]]) -> str:
    return ", ".join(f"S{i}{j}" for i, j in pairs[:_MOST_LISTED])


def checked(data: SParameters, lines: list[int]) -> SParameters:
    """Refuse what no sweep can hold, naming the line of the point. A sweep that runs downwards is turned round."""
    _check_values(data, lines)
    frequencies = data.frequencies
    steps = np.diff(frequencies)
    if (steps < 0).any() and (steps <= 0).all():
        return _reversed(data)
    # A frequency may stand twice, as where two segments share an edge. A column of zeros holds no frequencies.
    not_rising = (steps < 0) | (frequencies[1:] == 0)
    if not_rising.any():
        point = int(not_rising.argmax()) + 1
        # Many digits, so that two close frequencies do not look the same.
        here = format_frequency(frequencies[point], digits=12)
        before = format_frequency(frequencies[point - 1], digits=12)
        raise FileError(data.source, f"frequencies must increase, but {here} follows {before}", lines[point])
    return data


def _check_values(data: SParameters, lines: list[int]) -> None:
    frequencies = data.frequencies
    if len(frequencies) > MAX_POINTS:
        raise FileError(data.source, f"has {len(frequencies):,} points; the limit is {MAX_POINTS:,}")
    # NaN fails every comparison, so these two tests are written for what is good.
    is_frequency = (frequencies >= 0) & (frequencies < _FREQUENCY_LIMIT)
    if not is_frequency.all():
        point = int(is_frequency.argmin())
        raise FileError(data.source, f"{frequencies[point]:g} Hz is not a frequency", lines[point])
    is_measured = (np.abs(data.s.real) < NOT_MEASURED) & (np.abs(data.s.imag) < NOT_MEASURED)
    if not is_measured.all():
        point = int(is_measured.all(axis=(1, 2)).argmin())
        cause = f"the point at {format_frequency(frequencies[point])} is NaN, infinite or was not measured"
        raise FileError(data.source, cause, lines[point])
    if data.impedances is not None and not (np.isfinite(data.impedances) & (data.impedances != 0)).all():
        raise FileError(data.source, "a reference impedance is zero or not a number")


def _reversed(data: SParameters) -> SParameters:
    impedances = data.impedances
    if impedances is not None:
        impedances = impedances[::-1]
    return replace(data, frequencies=data.frequencies[::-1], s=data.s[::-1], impedances=impedances)
