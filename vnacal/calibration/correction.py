"""Correct one device, and work out the uncertainty of the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from vnacal.calibration.interpolation import CableDelay, Interpolator, cable_delays, terms_at
from vnacal.calibration.moves import IDEAL_END, Move
from vnacal.calibration.picking import Picker
from vnacal.calibration.result_label import ENHANCED, RAW_PREFIX, ResultLabel, reference_at
from vnacal.calibration.routing import FLIPPED, RAW_DATA, Request, Route, route_of
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, all_finite, not_finite, parameter_names, to_matrix
from vnacal.core.correct import Readings, correct
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, locate
from vnacal.core.multiline import as_solved, solution
from vnacal.core.plane import Section
from vnacal.core.ports import any_ports
from vnacal.core.problem import Problem
from vnacal.core.record import SweepRecord
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError, CalibrationWarning, DataWarning, warn
from vnacal.files.network import Data, as_data, label
from vnacal.files.stamp import record_of
from vnacal.files.text import PathLike
from vnacal.kit.standard import Standard
from vnacal.quality.budget import Budget, has_budget, in_blocks

if TYPE_CHECKING:
    from vnacal.quality.influences import Influences

# A standard that is connected again comes out this near to its definition, at this share of the points.
_RECONNECTED = 0.01
_MOST_POINTS = 0.9


class Correction(NamedTuple):
    """A corrected device, with what it was made from."""

    cal: CalibrationState
    readings: Readings
    data: SParameters
    doubts: tuple[str, ...]
    """What the user should be told about this device. The calibration's own verdict is not among them."""
    assumption: str = ""
    """What interpolated terms rest on."""
    had_noise: bool = False

    def announced(self) -> Correction:
        """Issue the doubts as warnings. This is for the public functions to call."""
        for doubt in self.doubts:
            warn(doubt, CalibrationWarning)
        if self.had_noise:
            name = label(RAW_DATA, self.data)
            warn(f"the noise parameters of {name} cannot be corrected, and are left out of its result", DataWarning)
        return self

    @property
    def parameters(self) -> dict[str, tuple[int, int]]:
        """The parameters that were measured, named by the analyzer's ports, each with its row and column."""
        return dict(list(parameter_names(self.readings.ports).items())[: len(self.readings.values)])

    def budget(self, influences: Influences | PathLike | None) -> Budget:
        """Propagate the uncertainty of the kit and of the influences. The terms must not have been interpolated."""
        # Loaded on demand, so that plain correction starts sooner.
        from vnacal.quality.influences import as_influences
        from vnacal.quality.line_slopes import LineSensitivity
        from vnacal.quality.link_sensitivity import LinkSensitivity
        from vnacal.quality.uncertainty import propagate

        cal, frequencies = self.cal, self.data.frequencies
        if cal.problem is None:
            raise CalibrationError("imported error terms come without their standards, so they have no uncertainty")
        problem = replace(cal.problem, ports=cal.ports)
        moves = _moves_behind(cal, self.readings.ports)
        if not np.array_equal(frequencies, cal.frequencies):
            index = locate(cal.frequencies, frequencies)[0]
            problem, moves = problem.at(index), [(move, section.at(index)) for move, section in moves]
        kits = dict(zip(cal.ports, cal.kits, strict=False))
        kind = LineSensitivity if problem.lines else LinkSensitivity
        z0, kinds = reference_at(cal, self.readings.ports), [move.kind for move, _ in moves]
        figures = as_influences(influences)

        def of_block(block: slice) -> Budget:
            readings = self.readings.with_values([values[block] for values in self.readings.values])
            sensitivity = kind(problem.at(block), readings, [section.at(block) for _, section in moves])
            return propagate(sensitivity, kits, cal.thru_kit, figures, z0, kinds, cal.link_kits)

        budget = in_blocks(of_block, problem.frequencies)
        return replace(budget, comments=tuple(line for line in self.data.comments if not line.startswith(RAW_PREFIX)))

    def ports_with_a_standard(self) -> tuple[int, ...]:
        """Return the device's ports, from 1, at which it comes out as a standard of the calibration is defined.

        It may then be that very standard, which comes out so whatever it really is.
        """
        cal, s = self.cal, self.data.s
        # The open or short from which an extension was found is a standard too.
        ends = [IDEAL_END[move.end] for move in cal.moves if move.end]
        found = {row + 1 for row in range(s.shape[1]) if any(_alike(s[:, row, row], end) for end in ends)}
        if cal.problem is not None:
            index = locate(cal.frequencies, self.data.frequencies)[0]
            if cal.moves:
                # The standards were at the plane where the terms were solved.
                s = to_matrix(correct(cal.solved_terms.map(lambda values: values[index]), self.readings))
            found |= set(_ports_like_a_standard(cal.problem.at(index), s))
        return tuple(sorted(found))

    def budget_if_any(self, influences: Influences | PathLike | None) -> Budget | None:
        """Return the budget, or None where there is no figure to make one from."""
        if has_figures(self.cal, self.readings.ports, influences):
            return self.budget(influences)
        return None


def _alike(values: Complex, known: Complex | float) -> bool:
    return bool(np.quantile(np.abs(values - known), _MOST_POINTS) < _RECONNECTED)


def _ports_like_a_standard(problem: Problem, s: Complex) -> tuple[int, ...]:
    ports = s.shape[1]
    if problem.lines:
        lines, reflects = as_solved(problem.lines.kit, solution(problem.lines, problem.switch_terms))
        if ports > 1 and any(_alike(s[:, 1, 0], line.s21) and _alike(s[:, 0, 0], 0) for line in lines):
            return 1, 2
        return tuple(row + 1 for row in range(ports) if any(_alike(s[:, row, row], each) for each in reflects))
    if ports > 1 and not _alike(s[:, 1, 0], 0):
        parts = [problem, *map(problem.of_link, problem.links)]
        thrus = [each.thru for each in parts if each.thru and each.solver.thru == "known"]
        is_one = any(_alike(s[:, 1, 0], thru.known.s21) and _alike(s[:, 0, 0], thru.known.s11) for thru in thrus)
        return (1, 2) if is_one else ()
    knowns = [reflect.known for reflects in problem.reflects for reflect in reflects]
    return tuple(row + 1 for row in range(ports) if any(_alike(s[:, row, row], known) for known in knowns))


def has_figures(cal: CalibrationState, ports: tuple[int, ...], influences: object) -> bool:
    """Whether there is any figure from which to make the budget of a result at some of a calibration's ports."""
    if cal.line_kit and cal.line_kit.states_uncertainty:
        return True
    a_move_has_some = any(section.deviations for _, section in _moves_behind(cal, ports))
    return a_move_has_some or has_budget(standards_behind(cal, ports), influences)


def _moves_behind(cal: CalibrationState, ports: tuple[int, ...]) -> list[tuple[Move, Section]]:
    """Return the moves that enter a result, each with its two-port. Imported terms keep none of those."""
    return [(move, section) for move, section in zip(cal.moves, cal.sections, strict=False) if move.port in ports]


def standards_behind(cal: CalibrationState, ports: tuple[int, ...]) -> list[Standard]:
    """Return the standards whose definitions enter a result at some of a calibration's ports."""
    if cal.problem is None:
        return []
    standards = []
    for port, kit, reflects in zip(cal.ports, cal.kits, cal.problem.reflects, strict=False):
        if port in ports:
            standards += [kit.standards[reflect.name] for reflect in reflects]
    if len(ports) > 1:
        standards += [kit.standards[thru.name] for _, kit, thru in cal.known_thrus]
    return standards


def apply(
    cal: CalibrationState,
    raw: Data,
    *,
    flipped: Data | None = None,
    port: int | Sequence[int] | None = None,
    interpolate: bool = False,
    cable_delay: CableDelay | None = None,
    allow_corrected: bool = False,
    allow_mismatch: bool = False,
) -> Correction:
    """Correct a device; `Calibration.correct` describes the arguments."""
    data = as_data(raw, RAW_DATA, likely_grid=cal.frequencies)
    turned = None if flipped is None else as_data(flipped, FLIPPED)
    request = Request(None if port is None else any_ports(port), turned is not None, allow_corrected, allow_mismatch)
    record = record_of(data)
    route, label_of_results = _decided(cal, data, record, request)
    picker = Picker(cal, list(route.doubts))
    readings, name = picker.readings(data, record, route), label(RAW_DATA, data)
    if turned is not None:
        route_back = route_of(cal, turned, record_of(turned), request, FLIPPED)
        picker.doubts += route_back.doubts
        readings = picker.with_flipped(readings, data.frequencies, turned, route_back)
    interpolator = None
    if interpolate or cable_delay is not None:
        delays = cable_delays(cable_delay, cal.ports, interpolate=interpolate)
        interpolator = Interpolator(cal.frequencies, cal.terms, readings.ports, delays, cal.moves)
    on_grid = terms_at(cal.frequencies, cal.terms, data.frequencies, name, interpolating=interpolator)
    parameters = correct(on_grid.terms, readings)
    s = to_matrix(parameters)
    if not all_finite(s):
        where = describe_bands(data.frequencies, not_finite(s))
        raise CalibrationError(f"{name} is NaN, infinite or has no solution at {where}")

    doubts = [*picker.doubts, *on_grid.doubts]
    if interpolator and on_grid.assumption and (doubt := interpolator.doubt_about(data.frequencies, parameters)):
        doubts.append(doubt)
    result = label_of_results.on(s, data, doubts, on_grid.assumption)
    if readings.kind == "enhanced response":
        doubts.append(f"{label('the result', data)} is an {ENHANCED}. {_about_load_match(cal, on_grid.terms)}")
    return Correction(cal, readings, result, tuple(doubts), on_grid.assumption, data.noise is not None)


class _Decision(NamedTuple):
    record: SweepRecord
    circumstances: object
    """All else that it depends on."""
    outcome: tuple[Route, ResultLabel]


_LAST_DECISION: WeakKeyDictionary[CalibrationState, _Decision] = WeakKeyDictionary()


def _decided(
    cal: CalibrationState, data: SParameters, record: SweepRecord, request: Request
) -> tuple[Route, ResultLabel]:
    """Return all that does not depend on a sweep's numbers. In a series of devices, that is worked out once."""
    last = _LAST_DECISION.get(cal)
    circumstances = (request, data.ports, bool(data.source), cal.verifications)
    # Sweeps that state the same facts share one record. Records that are merely equal may differ in what a power means.
    if last and last.record is record and last.circumstances == circumstances:
        return last.outcome
    route = route_of(cal, data, record, request, RAW_DATA)
    outcome = route, ResultLabel.of(cal, route, record)
    # A doubt names its sweep, so it cannot serve for the next.
    if not route.doubts:
        _LAST_DECISION[cal] = _Decision(record, circumstances, outcome)
    return outcome


def _about_load_match(cal: CalibrationState, terms: ErrorTerms) -> str:
    """A fixture or another impedance may make the load match, which an enhanced response leaves in, much worse."""
    if not any(move.port == cal.ports[1] for move in cal.moves):
        return "Give the flipped sweep too"
    return f"At the moved plane that match is up to {np.abs(terms.paths[0].load_match).max():.2g}"
