"""How a corrected result responds to the lines and the reflect of TRL."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.correct import Readings, embed
from vnacal.core.multiline import as_solved, solution
from vnacal.core.plane import Section
from vnacal.core.problem import Problem
from vnacal.quality.sensitivity import Sensitivity, Slope


class LineSensitivity(Sensitivity):
    """Adds the slopes to the raw readings of lines and reflect, and to those standards themselves."""

    def __init__(self, problem: Problem, readings: Readings, sections: Sequence[Section] = ()) -> None:
        super().__init__(problem, readings, sections)
        assert problem.lines is not None
        self._lines, self.kit = problem.lines, problem.lines.kit
        found = solution(problem.lines, problem.switch_terms)
        self.gamma = found.gamma
        self.lines, self.reflects = as_solved(self.kit, found)

    def _result(self, **changes: Any) -> Sequence[Complex]:
        return self._resolved(replace(self.problem, lines=replace(self._lines, **changes)))

    def _with_line_moved(self, number: int, change: Sequence[Complex | float]) -> Sequence[Complex]:
        measured = TwoPort(*(values.copy() for values in self._lines.measured))
        for values, by in zip(measured, change, strict=True):
            values[number] += by
        return self._result(measured=measured)

    def _line_reading(self, number: int, index: int) -> tuple[Complex, Slope]:
        reading, unit = self._lines.measured[index][number], np.eye(len(TwoPort._fields))[index]

        def result(value: Complex) -> Sequence[Complex]:
            return self._with_line_moved(number, list(np.outer(unit, value - reading)))

        return reading, self._slope(result, reading, self._size(self.problem.ports, index))

    def _reflect_reading(self, side: int) -> Slope:
        def result(value: Complex) -> Sequence[Complex]:
            pair = list(self._lines.reflect)
            pair[side] = value
            return self._result(reflect=tuple(pair))

        tracking = self.terms.port(self.problem.ports[side]).reflection_tracking
        return self._slope(result, self._lines.reflect[side], np.abs(tracking))

    def raw_readings(self) -> Iterator[tuple[Complex, Slope]]:
        """To every raw reading that enters the result, with the reading."""
        yield from super().raw_readings()
        switch_terms = self.problem.switch_terms
        # Terms that were declared absent were not read.
        if switch_terms is not None and np.any(switch_terms):
            for direction, port in enumerate(reversed(self.problem.ports)):
                size = 1 / np.abs(self.terms.port(port).reflection_tracking)
                yield switch_terms[direction], self._pair("switch_terms", direction, size)
        for number in range(len(self.lines)):
            for index in range(len(TwoPort._fields)):
                yield self._line_reading(number, index)
        for side, reading in enumerate(self._lines.reflect):
            yield reading, self._reflect_reading(side)

    def _line_parameter(self, number: int, index: int) -> Slope:
        line, terms = self.lines[number], self.terms
        usual = np.array(embed(terms, line).values)

        def result(value: Complex) -> Sequence[Complex]:
            seen = embed(terms, (*line[:index], value, *line[index + 1 :])).values
            return self._with_line_moved(number, list(np.array(seen) - usual))

        return self._slope(result, line[index], 1.0)

    @cached_property
    def to_lines(self) -> list[list[Slope]]:
        """To the four S-parameters of each line itself."""
        parameters = range(len(TwoPort._fields))
        return [[self._line_parameter(number, index) for index in parameters] for number in range(len(self.lines))]

    @cached_property
    def to_reflects(self) -> list[Slope]:
        """To the reflect itself, on each port."""
        slopes = []
        for side, (port, reflection) in enumerate(zip(self.problem.ports, self.reflects, strict=True)):
            # m = Ed + Er Γ / (1 − Es Γ), so δm = Er δΓ / (1 − Es Γ)².
            terms = self.terms.port(port)
            gain = terms.reflection_tracking / (1 - terms.source_match * reflection) ** 2
            slopes.append(Slope(self._reflect_reading(side).linear * gain))
        return slopes

    def to_lengths(self) -> Iterator[Complex]:
        """Yield the change of the result per metre by which each line is longer than stated: δS21 = −γ S21 δl."""
        for line, (_, s21, s12, _) in zip(self.lines, self.to_lines, strict=True):
            yield s21(-self.gamma * line.s21) + s12(-self.gamma * line.s12)

    def to_impedance(self) -> Complex:
        """Return the change of the result for lines that all reflect ρ = 1 against their stated impedance."""
        # In the stated impedance every standard is then off by ρ (I − S²), which for a line is ρ (1 − S21²) I.
        changes = [slope(1 - value**2) for slope, value in zip(self.to_reflects, self.reflects, strict=True)]
        for line, (s11, _, _, s22) in zip(self.lines, self.to_lines, strict=True):
            changes += [s11(1 - line.s21**2), s22(1 - line.s21**2)]
        total: Complex = np.sum(changes, axis=0)
        return total
