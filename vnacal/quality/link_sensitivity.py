"""The slopes to what only a calibration of three ports and more has: its several thrus, and its crosstalk."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.multiport import Pair
from vnacal.core.problem import Link
from vnacal.quality.sensitivity import Sensitivity, Side, Slope, with_item


class LinkSensitivity(Sensitivity):
    """For a problem with `links`. Each is named by its position."""

    def _with_link(self, number: int, link: Link) -> Sequence[Complex]:
        return self._resolved(replace(self.problem, links=with_item(self.problem.links, number, link)))

    def link(self, number: int, index: int, field: Side) -> Slope:
        """To one S-parameter of a thru, in `TwoPort` order."""
        link = self.problem.links[number]
        values: TwoPort = getattr(link.thru, field)

        def result(value: Complex) -> Sequence[Complex]:
            changed = TwoPort(*with_item(values, index, value))
            thru = replace(link.thru, known=changed) if field == "known" else replace(link.thru, measured=changed)
            return self._with_link(number, replace(link, thru=thru))

        size = np.abs(link.thru.known.s21)
        if field == "measured":
            size = size * self._size(link.ports, index)
        return self._slope(result, values[index], size)

    def raw_readings(self) -> Iterator[tuple[Complex, Slope]]:
        yield from super().raw_readings()
        for number, link in enumerate(self.problem.links):
            for index, reading in enumerate(link.thru.measured):
                yield reading, self.link(number, index, "measured")
            for direction, term in enumerate(link.switch_terms or ()):
                yield term, self._switch_term(number, direction)
        for path, leak in self.problem.crosstalk.items():
            yield leak, self._crosstalk(path)

    def _switch_term(self, number: int, direction: int) -> Slope:
        link = self.problem.links[number]
        terms = link.switch_terms
        assert terms is not None

        def result(value: Complex) -> Sequence[Complex]:
            forward, reverse = with_item(terms, direction, value)
            return self._with_link(number, replace(link, switch_terms=(forward, reverse)))

        # A switch term is a / b at the idle port, the inverse of a raw reflection there.
        idle = self.terms.port(link.ports[1 - direction])
        return self._slope(result, terms[direction], 1 / np.abs(idle.reflection_tracking))

    def _crosstalk(self, path: Pair) -> Slope:
        crosstalk = self.problem.crosstalk

        def result(value: Complex) -> Sequence[Complex]:
            return self._resolved(replace(self.problem, crosstalk={**crosstalk, path: value}))

        return self._slope(result, crosstalk[path], np.abs(self.terms["transmission_tracking", *path]))
