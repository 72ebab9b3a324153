"""Bring a calibration's terms to the frequencies of a sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from vnacal.calibration.moves import Move, beyond_the_fixtures, modelled, undone
from vnacal.core import resampling
from vnacal.core.arrays import Complex, Mask, Real, median, same_bits
from vnacal.core.grid import describe_bands, describe_grid, describe_outside, distinct, locate, outside
from vnacal.core.phase import advance, group_delay
from vnacal.core.plane import Section, through_all
from vnacal.core.ports import describe_ports
from vnacal.core.terms import ErrorTerms, Term
from vnacal.errors import CalibrationError, InputError
from vnacal.units import format_frequency, format_time, parse_delay

CableDelay: TypeAlias = float | str | Sequence[float | str]
"""The rough one-way delay from the analyzer to the plane of the standards: one for all ports, or one for each."""
INTERPOLATED_MARK = "error terms were interpolated"

_GIVE_THE_DELAY = "give the cable's rough one-way delay with --cable-delay (cable_delay=...)"
# A parameter shows a cable's delay if it is this large, and a plain delay explains this share of it.
_VISIBLE = 0.05
_PLAIN_DELAY = 0.9
# A result may hold the analyzer's own cable if its delay is within a quarter of 1 to 8 turns per step of the grid.
_MOST_TURNS = 8
_NEAR_A_TURN = 0.25
_HALF_A_TURN = 0.5


class TermsOnGrid(NamedTuple):
    """Terms at the frequencies of a sweep."""

    terms: ErrorTerms
    assumption: str = ""
    """What the interpolation rests on. Empty if there was none."""
    doubts: tuple[str, ...] = ()


def cable_delays(given: CableDelay | None, ports: Sequence[int], *, interpolate: bool) -> dict[int, float]:
    """Validate the user's delays, and return them in seconds by port."""
    if given is None:
        return {}
    if not interpolate:
        raise InputError("--cable-delay (cable_delay=...) is for interpolation; add --interpolate (interpolate=True)")
    values: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if len(values) == 1:
        values *= len(ports)
    if len(values) != len(ports):
        raise InputError(f"give one cable delay, or one for each of {describe_ports(ports)}")
    return {port: parse_delay(value, "a cable's delay") for port, value in zip(ports, values, strict=True)}


def terms_at(
    grid: Real, known: ErrorTerms, wanted: Real, name: str, *, interpolating: Interpolator | None
) -> TermsOnGrid:
    """Pick the terms that are `known` on a `grid`, or interpolate them. `name` is that of the sweep."""
    if same_bits(grid, wanted):
        return TermsOnGrid(known)
    index, same = locate(grid, wanted)
    terms = known.map(lambda values: values[index])
    doubts = _doubts_about_repeats(grid, known, index[same], name)
    if same.all():
        return TermsOnGrid(terms, doubts=doubts)
    if (beyond := outside(wanted, grid[0], grid[-1]) & ~same).any():
        where, span = describe_outside(wanted, beyond, grid)
        raise CalibrationError(
            f"{name} has {where}, outside the calibration's {span}; error terms are never extrapolated. "
            "Leave those points out, as `vnacal correct --start --stop` and `vnacal convert --start --stop` do"
        )
    if interpolating is None:
        raise CalibrationError(
            f"{name} has frequencies that the calibration ({describe_grid(grid)}) does not: "
            f"{describe_bands(wanted, ~same)}. Measure on the same sweep, or use `vnacal correct --interpolate` "
            "(correct(..., interpolate=True))"
        )
    filled = interpolating.fill_in(terms, wanted, ~same, name)
    return filled._replace(doubts=(*doubts, *filled.doubts))


def _doubts_about_repeats(grid: Real, known: ErrorTerms, used: np.ndarray, name: str) -> tuple[str, ...]:
    """Two segments may have different terms at the edge that they share. A sweep that has it once may be of either."""
    taken = np.isin(np.arange(len(grid)), used)
    unsure = np.flatnonzero(~distinct(grid)[1:] & taken[:-1] & ~taken[1:])
    differ = np.zeros(len(grid), bool)
    for term, values in known.items():
        scale = np.abs(np.broadcast_to(known.scale(term), grid.shape)[unsure])
        differ[unsure] |= np.abs(values[unsure + 1] - values[unsure]) > resampling.TOLERANCE * scale
    if not differ.any():
        return ()
    return (
        f"the calibration has differing terms for {describe_bands(grid, differ)}, which stands more often in it than "
        f"in {name}; the first are used",
    )


class Interpolator:
    """Interpolates those terms of a calibration that act at some of its ports."""

    def __init__(
        self, grid: Real, known: ErrorTerms, ports: Sequence[int], given: Mapping[int, float], moves: Sequence[Move]
    ) -> None:
        # An extension or another impedance is known at every frequency, so it is taken out first and put back after.
        # What is left of the moves adds a known delay to that of the cable.
        self._modelled, self._added = beyond_the_fixtures(moves)
        known = undone(known, self._modelled, grid)
        # A curve has one value at each frequency. If a second one differs, that shows as a jump in the next step.
        first = distinct(grid)
        self._grid, self._known, self._given = grid[first], known.map(lambda values: values[first]), given
        self._needed = [term for term in known if term.source in ports and term.receiver in ports]
        self._delays: dict[Term, float] = {}
        self._doubts: list[str] = []

    def fill_in(self, terms: ErrorTerms, wanted: Real, between: Mask, name: str) -> TermsOnGrid:
        """Overwrite `terms` at the points `between` those of the grid."""
        terms = undone(terms, self._modelled, wanted)
        self._find_delays()
        too_fast = np.zeros(len(wanted), bool)
        # The terms of one direction err independently, and add up in its results.
        squared_error = {term.source: np.zeros(len(wanted)) for term in self._needed}
        for term in self._needed:
            estimate = self._estimate(term, wanted[between])
            terms[term][between] = estimate.values
            scale = np.abs(np.broadcast_to(self._known.scale(term), self._grid.shape))
            scale = np.interp(wanted[between], self._grid, scale)
            squared_error[term.source][between] += (estimate.error / scale) ** 2
            if not self._given:
                large = np.abs(estimate.values) > resampling.NEAR_ZERO * scale
                too_fast[between] |= large & resampling.unresolved(self._grid, self._own_delay(term), wanted[between])
        uneven = np.max(list(squared_error.values()), axis=0) > resampling.TOLERANCE**2
        if too_fast.any():
            self._doubts.append(
                f"the error terms turn too fast for the calibration's grid at {describe_bands(wanted, too_fast)}, so "
                f"interpolating them for {name} may be wrong; calibrate with more points, or {_GIVE_THE_DELAY}"
            )
        if (uneven := uneven & ~too_fast).any():
            self._doubts.append(
                f"the error terms jump, turn too fast or have a gap in the calibration's grid at "
                f"{describe_bands(wanted, uneven)}, so interpolating them for {name} may be wrong by more than "
                f"{resampling.TOLERANCE:g}; calibrate at those frequencies"
            )
        terms = through_all(terms, [Section(move.port, modelled(move, wanted)) for move in self._modelled])
        return TermsOnGrid(terms, self._assumption(), tuple(self._doubts))

    def _find_delays(self) -> None:
        """A tracking passes the cable of its source and that of its receiver, once each."""
        for term in self._needed:
            if not term.kind.endswith("tracking"):
                continue
            added = self._added_to(term)
            of_the_cables = self._known[term] * advance(self._grid, added)
            if self._given:
                rough = self._given[term.source] + self._given[term.receiver]
                delay, clear = resampling.delay_near(self._grid, of_the_cables, rough)
                problem = "" if clear else f"is not near the {format_time(rough / 2)} that was given; check that figure"
            else:
                delay = group_delay(self._grid, of_the_cables)
                longer = format_time((delay + resampling.alias_period(self._grid)) / 2)
                problem = f"is negative, as it is if the terms turn too fast for the grid; it could as well be {longer}"
                problem += f", so {_GIVE_THE_DELAY}"
                if not resampling.leads(self._grid, delay):
                    problem = ""
            self._delays[term] = delay + added
            if problem:
                self._doubts.append(f"interpolation may be wholly wrong: the delay of {self._describe(term)} {problem}")

    def _added_to(self, tracking: Term) -> float:
        return self._added.get(tracking.source, 0.0) + self._added.get(tracking.receiver, 0.0)

    def _own_delay(self, term: Term) -> float:
        """Return the part of a term's delay that the grid must resolve. That of a fixture is known."""
        delay = self._delay(term)
        # Beyond half a turn per step, a fixture's echoes pass for slow ripple, and the error estimate misses them.
        if abs(delay) * np.diff(self._grid).max() > _HALF_A_TURN:
            return delay
        if term.kind.endswith("tracking"):
            return delay - self._added_to(term)
        # A match may be that of the fixture's far end, or the analyzer's own behind it.
        return min(delay, delay - 2 * self._added.get(term.receiver, 0.0), key=abs)

    def _delay(self, term: Term) -> float:
        if term not in self._delays:
            self._delays[term] = group_delay(self._grid, self._known[term])
        return self._delays[term]

    def _estimate(self, term: Term, wanted: Real) -> resampling.Estimate:
        values, port = self._known[term], term.receiver
        if not self._given or term.kind.endswith("tracking") or term.kind == "isolation":
            return resampling.along_one_path(self._grid, values, wanted, self._delay(term))
        # Directivity and the matches hold reflections from both ends of one port's cable.
        return resampling.behind_a_cable(self._grid, values, wanted, self._round_trip(port), self._delay(term))

    def _round_trip(self, port: int) -> float:
        source = self._known.layout.sources[0]
        if port in self._known.layout.sources:
            return self._delays[Term("reflection_tracking", port, port)]
        # A port that only receives has what the transmission has beyond the other port's cable.
        return 2 * self._delays[Term("transmission_tracking", port, source)] - self._round_trip(source)

    def _describe(self, term: Term) -> str:
        delay = format_time((self._delays[term] - self._added_to(term)) / 2)
        if term.source == term.receiver:
            return f"{delay} on port {term.source}"
        return f"{delay} as the mean of ports {term.source} and {term.receiver}"

    def _assumption(self) -> str:
        one_path = self._known.layout.one_path
        shown = [term for term in self._needed if term.kind == "reflection_tracking"]
        shown += [term for term in self._needed if term.kind == "transmission_tracking" and one_path]
        text = f"{INTERPOLATED_MARK}, assuming a one-way cable delay of {' and '.join(map(self._describe, shown))}"
        if self._given:
            return f"{text}, near the one given"
        period = resampling.alias_period(self._grid)
        return (
            f"{text}. Steps of {format_frequency(1 / period)} cannot tell that from {format_time(period / 2)} more; "
            f"if it is wrong, {_GIVE_THE_DELAY}"
        )

    def doubt_about(self, frequencies: Real, result: Sequence[Complex]) -> str | None:
        """A cable that the grid has missed is left in the result, where a finer sweep of the device shows it."""
        if self._given or self._doubts:
            return None
        period = resampling.alias_period(self._grid)
        visible = [values for values in result if median(np.abs(values)) > _VISIBLE]
        delays = [_plain_delay(frequencies, values) for values in visible]
        turns = np.array(delays) / period
        whole = np.clip(np.rint(turns), 1, _MOST_TURNS)
        if not visible or not (np.abs(turns - whole) < _NEAR_A_TURN).all():
            return None
        return (
            f"interpolation may be wholly wrong: the result has a delay of {format_time(delays[0])}, just what a test "
            f"cable too long for the calibration's grid would leave in it; to settle it, {_GIVE_THE_DELAY}"
        )


def _plain_delay(frequencies: Real, values: Complex) -> float:
    """Return the delay of a response that is little else, and otherwise zero."""
    delay = group_delay(frequencies, values)
    explained = abs((values * advance(frequencies, delay)).sum()) / np.abs(values).sum()
    return delay if explained > _PLAIN_DELAY else 0.0
