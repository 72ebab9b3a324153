"""How a corrected result responds to each input of the calibration.

The derivatives are central differences through the very solver and correction that give the result, so no method
needs equations of its own here. With a step of 1e-5 they are good to about 1e-10.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from vnacal.core.arrays import Complex, Real, TwoPort, constant
from vnacal.core.correct import Readings, correct, correct_two_port, embed
from vnacal.core.oneport import solve_port
from vnacal.core.plane import Section, through, through_all
from vnacal.core.problem import Problem, Thru, overdetermined
from vnacal.core.solve import solve
from vnacal.core.terms import ErrorTerms, Term
from vnacal.quality.sliding import pulls

_STEP = 1e-5
_T = TypeVar("_T")
Side = Literal["known", "measured"]
"""A standard's definition, or its raw reading."""


@dataclass(frozen=True, eq=False)
class Slope:
    """δresult = linear · δx + conjugate · δx*, with one row per S-parameter. Only least squares has the second part."""

    linear: Complex
    conjugate: Complex | None = None

    def __call__(self, change: Complex | Real | complex) -> Complex:
        """Return the change of the result for a change of the input."""
        if self.conjugate is None:
            return self.linear * change
        return self.linear * change + self.conjugate * np.conj(change)


def with_item(items: Sequence[_T], index: int, item: _T) -> tuple[_T, ...]:
    """Return some items with one replaced."""
    return (*items[:index], item, *items[index + 1 :])


def _with_field(instance: Any, field: str, value: object) -> Any:
    return replace(instance, **{field: value})


def _differentiate(
    function: Callable[[Complex], Sequence[Complex]], value: Complex, size: Real | float, *, analytic: bool = True
) -> Slope:
    """`size` is that of a typical value. An analytic function has one slope for all directions of the change."""

    def along(step: Complex | Real | complex) -> Complex:
        # (f(x + h) − f(x − h)) / 2h, in place, as these arrays are the bulk of a budget's memory.
        change: Complex = np.array(function(value + step))
        for row, lower in zip(change, function(value - step), strict=True):
            row -= lower
        change *= 0.5 / step
        return change

    real = along(_STEP * size)
    if analytic:
        return Slope(real)
    # Along the real axis the slope is linear + conjugate, and along the imaginary axis linear − conjugate.
    imaginary = along(1j * _STEP * size)
    return Slope((real + imaginary) / 2, (real - imaginary) / 2)


class Sensitivity:
    """The slopes of one corrected sweep. `terms` are those of the standards' plane, and `sections` lie beyond it."""

    def __init__(self, problem: Problem, readings: Readings, sections: Sequence[Section] = ()) -> None:
        if readings.kind == "reflection":
            problem = problem.of_port(readings.ports[0])
        self.problem, self.sections = problem, tuple(sections)
        # Each reading is used hundreds of times, and a column of a matrix is slow to go through.
        self.readings = readings.with_values([np.ascontiguousarray(values) for values in readings.values])
        self.ports = tuple(solve_port(reflects) for reflects in problem.reflects)
        self.terms = solve(problem, self.ports)
        self.result = self._correct(self.terms, self.readings)
        # A lossy fixture magnifies each step on its way to the result, so the steps shrink by as much.
        passed = dict.fromkeys(problem.ports, np.ones(len(problem.frequencies)))
        for section in sections:
            if section.port in self.terms.layout.sources:
                passed[section.port] = passed[section.port] * np.abs(section.s.s21 * section.s.s12)
        self._fineness = np.minimum(np.min(list(passed.values()), axis=0), 1)

    def _correct(self, terms: ErrorTerms, readings: Readings) -> tuple[Complex, ...]:
        return correct(through_all(terms, self.sections), readings)

    def _slope(
        self,
        function: Callable[[Complex], Sequence[Complex]],
        value: Complex,
        size: Real | float,
        *,
        analytic: bool = True,
    ) -> Slope:
        if self.sections:
            size = size * self._fineness
        return _differentiate(function, value, size, analytic=analytic)

    @property
    def _thru(self) -> Thru:
        assert self.problem.thru is not None
        return self.problem.thru

    def _size(self, ports: Sequence[int], index: int) -> Real:
        """The raw size of a full reflection or transmission, for parameter `index` in `TwoPort` order."""
        column, row = divmod(index, len(ports))
        source, receiver = ports[column], ports[row]
        if source not in self.terms.layout.sources:
            # The device was turned round for this reading.
            source, receiver = ports[1 - column], ports[1 - row]
        kind = "reflection_tracking" if receiver == source else "transmission_tracking"
        return np.abs(self.terms[kind, receiver, source])

    def _resolved(self, problem: Problem) -> Sequence[Complex]:
        return self._correct(solve(problem, self.ports), self.readings)

    def reflect(self, side: int, index: int, field: Side) -> Slope:
        """To a reflection standard, by the position of its port and its own there."""
        reflects = self.problem.reflects[side]

        def result(value: Complex) -> Sequence[Complex]:
            port = solve_port(with_item(reflects, index, _with_field(reflects[index], field, value)))
            return self._correct(solve(self.problem, with_item(self.ports, side, port)), self.readings)

        size = 1.0 if field == "known" else np.abs(self.ports[side].reflection_tracking)
        return self._slope(result, getattr(reflects[index], field), size, analytic=not overdetermined(reflects))

    def thru(self, index: int, field: Side) -> Slope:
        """To one S-parameter of the thru, in `TwoPort` order."""
        values: TwoPort = getattr(self._thru, field)

        def result(value: Complex) -> Sequence[Complex]:
            changed = _with_field(self._thru, field, TwoPort(*with_item(values, index, value)))
            return self._resolved(replace(self.problem, thru=changed))

        size = np.abs(self._thru.known.s21)
        if field == "measured":
            size = size * self._size(self.problem.ports, index)
        return self._slope(result, values[index], size)

    def raw_readings(self) -> Iterator[tuple[Complex, Slope]]:
        """To every raw reading that enters the result, with the reading."""
        problem = self.problem
        for side, reflects in enumerate(problem.reflects):
            for index, reflect in enumerate(reflects):
                if reflect.circle:
                    yield from self._positions(side, index)
                    continue
                yield reflect.measured, self.reflect(side, index, "measured")
        if problem.thru is not None:
            yield from self._two_port_readings()
        for index, value in enumerate(self.readings.values):
            yield value, self._reading(index)

    def _positions(self, side: int, index: int) -> Iterator[tuple[Complex, Slope]]:
        """A position of a sliding load moves the centre by its pull times Re(u* δm), with u its direction."""
        reflect, slope = self.problem.reflects[side][index], self.reflect(side, index, "measured")
        assert reflect.circle is not None
        directions = np.where(reflect.band, reflect.circle.directions, 0)
        for reading, direction, pull in zip(reflect.circle.readings, directions, pulls(reflect), strict=True):
            half = slope(pull) / 2
            yield reading, Slope(half * direction.conj(), half * direction)

    def _two_port_readings(self) -> Iterator[tuple[Complex, Slope]]:
        problem, directions = self.problem, range(len(self.problem.reflects))
        # Each direction has a reflection and a transmission.
        for index in range(2 * len(directions)):
            yield self._thru.measured[index], self.thru(index, "measured")
        if problem.isolation is not None:
            for direction in directions:
                size = self._size(problem.ports, 1 + direction) * np.abs(self._thru.known.s21)
                yield problem.isolation[direction], self._pair("isolation", direction, size)
        if problem.switch_terms is not None:
            for direction in directions:
                # A switch term is a / b at the idle port, the inverse of a raw reflection there.
                size = 1 / np.abs(self.ports[1 - direction].reflection_tracking)
                yield problem.switch_terms[direction], self._pair("switch_terms", direction, size)

    def _pair(self, field: str, direction: int, size: Real) -> Slope:
        pair = getattr(self.problem, field)

        def result(value: Complex) -> Sequence[Complex]:
            return self._resolved(_with_field(self.problem, field, with_item(pair, direction, value)))

        return self._slope(result, pair[direction], size)

    def _reading(self, index: int) -> Slope:
        readings = self.readings

        def result(value: Complex) -> Sequence[Complex]:
            return self._correct(self.terms, readings.with_values(with_item(readings.values, index, value)))

        return self._slope(result, readings.values[index], self._size(readings.ports, index))

    def device(self, index: int, *, turned_round: bool) -> Slope:
        """To one S-parameter of the device itself, during only one of the two sweeps of a one-path measurement."""
        # S11 and S21 are from the first sweep, and S12 and S22 from the second.
        taken = self.readings.values

        def result(value: Complex) -> Sequence[Complex]:
            seen = embed(self.terms, with_item(self.result, index, value)).values
            mixed = (*taken[:2], *seen[2:]) if turned_round else (*seen[:2], *taken[2:])
            return self._correct(self.terms, self.readings.with_values(mixed))

        return self._slope(result, self.result[index], 1.0)

    def term(self, term: Term, size: Real | float) -> Slope:
        """To one error term, as applied to the device."""

        def result(value: Complex) -> Sequence[Complex]:
            return self._correct(self.terms.changed({term: value}), self.readings)

        return self._slope(result, self.terms[term], size)

    def section(self, number: int, deviation: TwoPort) -> Complex:
        """Return the change of the result for one error of a fixture or an extension."""
        section = self.sections[number]

        def result(share: Complex) -> Sequence[Complex]:
            s = TwoPort(*(value + share * error for value, error in zip(section.s, deviation, strict=True)))
            sections = with_item(self.sections, number, Section(section.port, s))
            return correct(through_all(self.terms, sections), self.readings)

        # The step is measured in S-parameters, however small or large the error is.
        size = np.abs(deviation).max(axis=0)
        return self._slope(result, constant(0, len(size)), 1 / np.where(size > 0, size, 1)).linear

    def mating(self, port: int, sweep: int | None = None) -> tuple[Slope, Slope]:
        """To r and t of a two-port [[r, 1 + t], [1 + t, r]] at a port's plane of the standards, before any section.

        Where the device is turned round, it is there during one `sweep` only: 0 or 1.
        """
        zero = constant(0, len(self.problem.frequencies))

        def result(r: Complex, t: Complex) -> Sequence[Complex]:
            mated = through(self.terms, port, TwoPort(r, 1 + t, 1 + t, r))
            if sweep is None:
                return self._correct(mated, self.readings)
            both = with_item((self.terms, self.terms), sweep, mated)
            first, second = (through_all(terms, self.sections).paths[0] for terms in both)
            return correct_two_port(first, second, TwoPort(*self.readings.values))

        return self._slope(lambda r: result(r, zero), zero, 1.0), self._slope(lambda t: result(zero, t), zero, 1.0)
