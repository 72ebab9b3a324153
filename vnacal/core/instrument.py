"""What a calibration remembers of the analyzer: which one it was, and how it swept."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from vnacal.core import conditions, source_power
from vnacal.core.arrays import Complex, Real
from vnacal.core.conditions import Conditions
from vnacal.core.grid import MAX_POINTS, grid_fault
from vnacal.errors import InputError
from vnacal.units import format_frequency, format_range, parse_frequency, real_number

# Analyzers report frequencies with twelve digits or more, and a bandwidth with six.
_DIGITS = {"start": 12, "stop": 12, "if_bandwidth": 6}


@dataclass(frozen=True)
class Identity:
    """Which instrument an analyzer is. For SCPI, these are the fields of its reply to *IDN?.

    Parameters
    ----------
    manufacturer, model, serial : str
        As the analyzer gives them.
    firmware : str, optional
        Its version.
    """

    manufacturer: str
    model: str
    serial: str
    firmware: str = ""

    def __str__(self) -> str:
        return f"{self.manufacturer} {self.model}, serial {self.serial}"

    def same_unit(self, other: Identity) -> bool:
        """Tell whether both are one instrument. An update may change the firmware, and with it the maker's name.

        Parameters
        ----------
        other : Identity
            The one to compare with.

        Returns
        -------
        bool
            Whether model and serial number are equal.
        """
        return (self.model, self.serial) == (other.model, other.serial)


@dataclass(frozen=True)
class Sweep:
    """An analyzer's stimulus. A setting that is None is left as the analyzer has it.

    Parameters
    ----------
    start, stop : float or str
        Hz, or text such as "10 MHz". They are equal for a single frequency.
    points : int
        The number of frequencies. At zero span it is the number of readings, which are averaged into one point; 1
        then stands for the least that the analyzer takes.
    spacing : {"linear", "log", "segmented"}
        A segmented sweep can only be adopted from the front panel.
    if_bandwidth : float or str, optional
        Hz.
    power : float or dict, optional
        dBm on every port, or by port as in `{1: -30, 2: -10}`, which never raises the other ports. Where the ports
        differ, the attribute reads as the highest level, and `power_at` gives each.
    averages : int, optional
        The number of sweeps to average; 1 turns averaging off.
    receiver_ratios : bool
        Take sweeps at the level of the switch terms, below any factory correction. Unknown thru needs this.
    segment_frequencies : tuple of float, optional
        Every frequency of a segmented sweep, in Hz.
    conditions : tuple of (str, str), optional
        Other settings that the error terms depend on, as a driver reads them: step attenuators, or a ShockLine's
        `("power level", "low")`. They are recorded and compared. Of them, only that low level is ever sent.

    Raises
    ------
    InputError
        If a setting is out of range, or contradicts another.
    """

    start: float
    stop: float
    points: int
    spacing: Literal["linear", "log", "segmented"] = "linear"
    if_bandwidth: float | None = None
    power: float | None = None
    averages: int | None = None
    receiver_ratios: bool = False
    segment_frequencies: tuple[float, ...] | None = field(default=None, repr=False)
    conditions: Conditions | None = None

    def __post_init__(self) -> None:
        for name in FIELDS:
            object.__setattr__(self, name, checked_setting(name, getattr(self, name)))
        if self.start > self.stop or (self.points == 1 and not self.zero_span):
            raise InputError(
                f"a sweep from {format_frequency(self.start)} to {format_frequency(self.stop)} cannot have "
                f"{self.points} point(s): stop must lie above start, or equal it for a single frequency"
            )
        if self.spacing == "log" and self.start == 0:
            raise InputError("a log sweep cannot start at 0 Hz")
        if (self.spacing == "segmented") != (self.segment_frequencies is not None):
            raise InputError("a segmented sweep is set on the front panel, and taken over with adopt()")
        if self.segment_frequencies is not None and (fault := grid_fault(self.frequencies())):
            raise InputError(f"the segmented sweep cannot be used: {fault}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sweep):
            return NotImplemented
        # As numbers, powers compare by their highest port alone.
        same_by_port = getattr(self.power, "by_port", None) == getattr(other.power, "by_port", None)
        return same_by_port and vars(self) == vars(other)

    @property
    def zero_span(self) -> bool:
        """Whether it stays at one frequency."""
        return self.start == self.stop

    def frequencies(self) -> Real:
        """Compute the nominal grid. Measurements carry the axis that the analyzer reports.

        Returns
        -------
        array of shape (points,)
            Hz. At zero span there is one.
        """
        if self.segment_frequencies is not None:
            return np.array(self.segment_frequencies)
        if self.zero_span:
            return np.array([self.start])
        if self.spacing == "log":
            return np.geomspace(self.start, self.stop, self.points)
        return np.linspace(self.start, self.stop, self.points)

    def power_at(self, port: int) -> float | None:
        """Look up the power of one port.

        Parameters
        ----------
        port : int
            The analyzer's port.

        Returns
        -------
        float or None
            dBm. None if it is left as it is, or if an old file records only the highest power of all ports.
        """
        return source_power.power_at(self.power, port)

    def differences(self, actual: Sweep) -> list[str]:
        """List the settings of this sweep that another does not have.

        Parameters
        ----------
        actual : Sweep
            The other, usually as read back from an analyzer.

        Returns
        -------
        list of str
            As in `points is 201, not 401`. A setting that is None here is no difference.
        """
        if not isinstance(actual, Sweep):
            raise InputError(f"expected a Sweep, not {type(actual).__name__}")
        found = list(differing_settings(self, actual).values())
        if not found and self.segment_frequencies != actual.segment_frequencies:
            found.append("the segments have other frequencies")
        return found

    def __str__(self) -> str:
        parts = [format_range(self.start, self.stop), f"{self.points:,} points", self.spacing]
        if self.zero_span:
            parts = [format_frequency(self.start), "zero span"]
            if self.points > 1:
                parts.append(f"the mean of {self.points:,} points")
        if self.if_bandwidth is not None:
            parts.append(f"IF bandwidth {format_frequency(self.if_bandwidth)}")
        if self.power is not None:
            parts.append(source_power.describe_power(self.power))
        if self.averages not in (None, 1):
            parts.append(f"{self.averages} averages")
        if self.receiver_ratios:
            parts.append("receiver ratios")
        # What is as the analyzer comes from the factory is not worth a word.
        parts += [f"{name} {value}" for name, value in self.conditions or () if value not in ("0 dB", "on")]
        return ", ".join(parts)


FIELDS = tuple(item.name for item in fields(Sweep))
REQUIRED = ("start", "stop", "points")
USER_FIELDS = tuple(name for name in FIELDS if name not in ("receiver_ratios", "segment_frequencies", "conditions"))
"""Those that a set-up file or a command can give."""
_GRID_FIELDS = (*REQUIRED, "segment_frequencies")


def checked_setting(name: str, value: Any) -> Any:
    """Validate one field of a `Sweep`, and return it in its stored form."""
    if value is None and name not in (*REQUIRED, "spacing"):
        return None
    if name in _DIGITS:
        return _checked_frequency(name, value)
    if name in ("points", "averages"):
        return _checked_count(name, value)
    if name == "power":
        return source_power.checked_power(value)
    if name == "conditions":
        return conditions.checked_conditions(value)
    if name == "segment_frequencies":
        return _checked_segments(value)
    if name == "spacing" and value not in ("linear", "log", "segmented"):
        raise InputError(f"spacing must be 'linear' or 'log', not {value!r}")
    return value


def _checked_segments(value: object) -> tuple[float, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError("segment_frequencies must be a list of frequencies in Hz")
    return tuple(real_number(hertz, "a segment's frequency") for hertz in value)


def _checked_frequency(name: str, value: str | float) -> float:
    hertz = parse_frequency(value)
    if name == "if_bandwidth" and hertz == 0:
        raise InputError("the IF bandwidth must be above 0 Hz")
    return hertz


def _checked_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | Integral) or not 1 <= int(value) <= MAX_POINTS:
        raise InputError(f"{name} must be a whole number from 1 to {MAX_POINTS:,}, not {value!r}")
    return int(value)


def differing_settings(wanted: Sweep, actual: Sweep) -> dict[str, str]:
    """Compare two sweeps by value. Returns each field that differs, with a sentence about it."""
    found = {}
    for name in FIELDS:
        asked, got = getattr(wanted, name), getattr(actual, name)
        # As numbers, powers compare by their highest port alone.
        if asked == got and name != "power":
            continue
        # Some analyzers take no fewer than two points, even at one frequency.
        any_count_serves = name == "points" and asked == 1 and actual.zero_span
        if asked is None or name == "segment_frequencies" or any_count_serves:
            continue
        if name == "power" and got is not None:
            text = _power_difference(asked, got)
        elif name == "conditions":
            text = conditions.difference(asked, got)
        else:
            text = _difference(name, asked, got)
        if text:
            found[name] = text
    return found


def _difference(name: str, asked: Any, got: Any) -> str:
    if name in _DIGITS and got is not None and math.isclose(asked, got, rel_tol=5 * 10.0 ** -_DIGITS[name]):
        return ""
    label = name.replace("if_", "IF ").replace("_", " ")
    return f"{label} is {_shown(name, got)}, not {_shown(name, asked)}"


def _shown(name: str, value: Any) -> str:
    if value is None:
        return "unknown"
    if name in _DIGITS:
        return format_frequency(value, _DIGITS[name])
    if name == "power":
        return source_power.describe_power(value)
    return str(value)


def _power_difference(asked: float, got: float) -> str:
    text = "; ".join(
        f"power{source_power.on_port(port)} is {level:.2f} dBm, not {wanted:.2f} dBm"
        for port, (wanted, level) in source_power.level_pairs(asked, got).items()
        if abs(level - wanted) > source_power.SAME_POWER
    )
    if text and any(isinstance(power, source_power.HighestPower) for power in (asked, got)):
        text += " (on the highest of all ports, which may be one that is not in use)"
    return text


def for_ports(sweep: Sweep, ports: tuple[int, ...]) -> Sweep:
    """Leave out the power and the conditions of all other ports, which have no bearing on what these measure."""
    if not isinstance(sweep.power, source_power.PortPowers) and not sweep.conditions:
        return sweep
    power = source_power.of_ports(sweep.power, ports)
    return with_power_and_conditions(sweep, power, conditions.of_ports(sweep.conditions, ports))


def with_power_and_conditions(sweep: Sweep, power: float | None, kept: Conditions | None) -> Sweep:
    """As `replace`, for values that come from other sweeps. So nothing is validated again, which is slow."""
    changed = object.__new__(Sweep)
    vars(changed).update(vars(sweep), power=power, conditions=kept)
    return changed


def on_part_of_its_grid(sweep: Sweep, frequencies: Real) -> Sweep:
    """Return the sweep of some neighbouring points of its own. Their spacing is that of the whole."""
    segments = None if sweep.segment_frequencies is None else tuple(frequencies.tolist())
    start, stop = frequencies[[0, -1]].tolist()
    return replace(sweep, start=start, stop=stop, points=len(frequencies), segment_frequencies=segments)


def without_repeats(axis: Real) -> Real:
    """Return an analyzer's axis as a grid. At zero span it repeats one frequency."""
    if axis.ndim == 1 and (axis == axis[:1]).all():
        return axis[:1]
    return axis


def as_one_point(sweep: Sweep, axis: Real, traces: Sequence[Complex]) -> tuple[Sweep, Real, Sequence[Complex]]:
    """Average the readings of a sweep at zero span. Any other is returned as it is, and so is one that is not whole."""
    grid = without_repeats(axis)
    if not sweep.zero_span or grid.shape != (1,) or any(np.shape(trace) != (sweep.points,) for trace in traces):
        return sweep, axis, traces
    return replace(sweep, points=1), grid, [np.mean(trace, keepdims=True) for trace in traces]


def sweep_to_json(sweep: Sweep, *, version: int = 2, with_grid: bool = True) -> dict[str, Any]:
    """Return a sweep as files hold it. Beside data, which has frequencies of its own, it goes without the grid."""
    stored = {name: getattr(sweep, name) for name in FIELDS if with_grid or name not in _GRID_FIELDS}
    del stored["conditions"]
    if sweep.conditions:
        stored["conditions"] = dict(sweep.conditions)
    if version > 1:
        stored["power"] = source_power.power_to_json(sweep.power)
    return stored


def sweep_from_json(stored: dict[str, Any], version: int, grid: Real | None = None) -> Sweep:
    """The inverse of `sweep_to_json`."""
    values: dict[str, Any] = stored | {"power": source_power.power_from_json(stored.get("power"), version)}
    if grid is not None:
        values |= {"start": float(grid[0]), "stop": float(grid[-1]), "points": len(grid)}
        if values.get("spacing") == "segmented":
            values["segment_frequencies"] = grid.tolist()
    return Sweep(**values)
