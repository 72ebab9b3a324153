"""Check a calibration against a sweep of the bare port: a fourth standard that costs no connection.

Nothing is known of a bare coaxial port but that it is a passive open circuit a little beyond the reference plane. So
its phase runs to 0° at DC, its delay is short and not negative, and it reflects no more than all. With open and short
exchanged it comes out with the opposite sign. With a wrong kit its delay is off by the error of the offsets.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, identical, median
from vnacal.core.correct import correct_reflection
from vnacal.core.phase import advance, group_delay, phase_at_dc
from vnacal.core.problem import Problem, Reflect
from vnacal.core.terms import ErrorTerms
from vnacal.quality.finding import Finding, Place, finding
from vnacal.units import format_time

# A bare connector radiates as the frequency rises, and its phase then strays. It is judged from the lowest frequency
# up, as far as this share of the points are within this of a full reflection.
_MOSTLY = 0.9
_FULL = 0.1
# If that ends within this factor of the lowest frequency, the sweep has begun where the port already radiates.
_CLEAR_OF_RADIATION = 1.5
# At DC the phase is 0° or 180°. Within 45° of either, it decides.
_DECISIVE = np.pi / 4
# Hz. Below this, even 6 cm of adapter turn the phase by less than 45°, so a narrow band needs no line to DC.
_NEAR_DC = 300e6
# Seconds, there and back. Real bare 2.92 mm ports show 7 ps. The inner conductor of type N stands 5.3 mm off the
# reference plane, which is 35 ps more. Connectors that serve at 26 GHz have no such overhang.
_LONGEST_SMALL_CONNECTOR = 30e-12
_LONGEST_CONNECTOR = 55e-12
_SMALL_CONNECTOR_BAND = 26e9
# From here on, the delay is taken for that of an adapter. It then says nothing about the kit.
_SHORTEST_ADAPTER = 75e-12
# Beyond this, a cable is on the port, whose phase the grid may not follow.
_LONGEST_JUDGED = 600e-12
# A sweep that comes out this near to the load's definition is that of a load.
_A_LOAD = 0.02
# A delay counts as out of range if its excess turns the phase by this much. Good standards err by about 1°.
_CLEAR_TURN = np.radians(5)
# Noise and a good load's error add a few hundredths to a reflection. More than that at this share of points is gain.
_GAIN = 1.05
_GAIN_SHARE = 0.2
# An idle port counts as bare if this many sweeps show it so. In each, it must lie within the offsets of any kit
# (seconds, there and back), and somewhere differ by this much from every standard, as one may have been left on it.
_IDLE_SWEEPS = 2
_LONGEST_IDLE = 150e-12
_NOT_A_STANDARD = 0.05
_OTHER_CAUSE = "Unless something was connected during that sweep, "


class BarePort(NamedTuple):
    """A bare port as a calibration sees it."""

    reflection: Complex
    usable: Mask
    """The points at which it reflects as an open circuit does."""
    phase: float | None = None
    """Radians from 0° at DC, 0 to π. None where it cannot be followed there."""
    delay: float | None = None
    """Seconds, there and back."""

    @property
    def is_open(self) -> bool:
        """Whether its phase runs to 0°."""
        return self.phase is not None and self.phase < _DECISIVE

    @property
    def is_short(self) -> bool:
        """Whether its phase runs to 180°."""
        return self.phase is not None and self.phase > np.pi - _DECISIVE


def look_at(problem: Problem, terms: ErrorTerms, port: int, raw: Complex) -> BarePort:
    """Correct a bare port's sweep, and follow its phase to DC."""
    with np.errstate(all="ignore"):
        reflection = correct_reflection(terms.port(port), raw)
    full = np.abs(np.abs(reflection) - 1) < _FULL
    # The longest run from the first point on that is mostly a full reflection.
    mostly_full = np.cumsum(full) >= _MOSTLY * np.arange(1, len(full) + 1)
    usable = full & np.maximum.accumulate(mostly_full[::-1])[::-1]
    # An open waveguide radiates, and has no DC.
    if problem.z0(port) is None or not usable.any():
        return BarePort(reflection, usable)
    frequencies, values = problem.frequencies[usable], reflection[usable]
    strays_soon = not mostly_full[-1] and frequencies[-1] < _CLEAR_OF_RADIATION * frequencies[0]
    if strays_soon:
        return BarePort(reflection, usable)
    delay = group_delay(frequencies, values)
    if abs(delay) > _LONGEST_JUDGED:
        return BarePort(reflection, usable)
    phase = np.unwrap(np.angle(values * advance(frequencies, delay))) - 2 * np.pi * delay * frequencies
    at_dc = phase_at_dc(frequencies, phase)
    if at_dc is not None:
        return BarePort(reflection, usable, abs(float(np.angle(np.exp(1j * at_dc)))), delay)
    if frequencies[0] < _NEAR_DC:
        return BarePort(reflection, usable, abs(float(np.angle(values[0]))))
    return BarePort(reflection, usable)


def describe(seen: BarePort) -> str:
    """Say what a bare port shows, and so what has been checked."""
    if not (seen.is_open or seen.is_short):
        return "its phase cannot be followed to DC as an open circuit's, so only its magnitude was checked"
    assert seen.phase is not None
    text = f"{np.degrees(seen.phase):.0f} degrees at DC"
    if seen.delay is None:
        return text
    text += f", {format_time(seen.delay / 2)} beyond the reference plane"
    if seen.delay >= _SHORTEST_ADAPTER:
        text += ", which is taken for an adapter, so the kit's offsets were not checked"
    return text


def bare_findings(
    problem: Problem, terms: ErrorTerms, idle: Mapping[int, Sequence[Complex]], rated: Sequence[float | None]
) -> Iterator[Finding]:
    """Judge each port's bare sweep, or else what it read while it was `idle`. `rated` is each kit's top frequency."""
    if not problem.bare and not idle:
        return
    for side, (port, reflects) in enumerate(problem.reflects_by_port.items()):
        place = Place((port,), problem.frequencies)
        if (raw := problem.bare_sweep(side)) is not None:
            seen = look_at(problem, terms, port, raw)
            longest = _LONGEST_CONNECTOR
            if max(rated[side] or 0, problem.frequencies[-1]) >= _SMALL_CONNECTOR_BAND:
                longest = _LONGEST_SMALL_CONNECTOR
            yield from _judge(seen, place, "the bare port", longest, reflects)
            yield from _a_standard_instead(raw, seen, place, reflects)
            if seen.is_open or seen.is_short:
                continue
        if seen_idle := _plainly_bare([look_at(problem, terms, port, raw) for raw in idle.get(port, ())], reflects):
            # Nobody has said that no adapter was on it, so no delay is too long.
            yield from _judge(seen_idle, place, "the idle port, in the other port's sweeps,", np.inf, reflects)


def _a_standard_instead(raw: Complex, seen: BarePort, place: Place, reflects: Sequence[Reflect]) -> Iterator[Finding]:
    for reflect in reflects:
        reads_as_the_load = reflect.type == "load" and median(np.abs(seen.reflection - reflect.known)) < _A_LOAD
        if reads_as_the_load or identical(raw, reflect.measured):
            what = f"the bare port reads the same as {reflect.name}, so it checks nothing"
            yield finding("repeat", place, what, "Measure it with nothing connected, or leave it out.", ["bare"])


def _plainly_bare(sweeps: Sequence[BarePort], reflects: Sequence[Reflect]) -> BarePort | None:
    plain = [seen for seen in sweeps if _looks_bare(seen, reflects)]
    if len(plain) >= _IDLE_SWEEPS and len({seen.is_open for seen in plain}) == 1:
        return plain[0]
    return None


def _looks_bare(seen: BarePort, reflects: Sequence[Reflect]) -> bool:
    if seen.delay is None or abs(seen.delay) > _LONGEST_IDLE or not (seen.is_open or seen.is_short):
        return False
    gaps = [np.abs(seen.reflection - reflect.known)[seen.usable] for reflect in reflects]
    return all(np.quantile(gap, _MOSTLY) > _NOT_A_STANDARD for gap in gaps)


def _judge(
    seen: BarePort, place: Place, subject: str, longest: float, reflects: Sequence[Reflect]
) -> Iterator[Finding]:
    suspects = [reflect.name for reflect in reflects if reflect.type != "load"]
    size = np.abs(seen.reflection)
    if seen.is_short:
        what = f"{subject} comes out as a short circuit, at {describe(seen).partition(',')[0]}"
        yield finding("bare", place, what, f"{_OTHER_CAUSE}open and short were exchanged.", suspects)
    elif seen.is_open and (where := _misplaced(seen, place.frequencies, longest)):
        advice = "Check the kit and its sex, and that the port had the same adapters on it as under the standards."
        yield finding("bare", place, f"{subject} comes out {where}", advice, suspects)
    elif np.mean(size > _GAIN) > _GAIN_SHARE:
        what = f"{subject} comes out with a reflection of up to {size.max():.3g}, which is more than all"
        advice = "Check the load, the kit and its sex, and that the cable was not moved. Noise can do the same."
        yield finding("bare", place._replace(marked=size > _GAIN), what, advice, [reflect.name for reflect in reflects])


def _misplaced(seen: BarePort, frequencies: Real, longest: float) -> str | None:
    """Say how a bare port's delay is impossible, if it is."""
    if seen.delay is None:
        return None
    margin = _CLEAR_TURN / (2 * np.pi * frequencies[seen.usable][-1])
    if seen.delay < -margin:
        return f"{format_time(-seen.delay / 2)} before the reference plane, where it cannot be"
    if longest + margin < seen.delay < _SHORTEST_ADAPTER:
        return f"{format_time(seen.delay / 2)} beyond the reference plane, where {format_time(longest / 2)} is the most"
    return None
