"""Correct one device, and work out the uncertainty of the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vnacal.calibration.interpolation import CableDelay, Interpolator, cable_delays, terms_at
from vnacal.calibration.line_facts import reference_of_the_lines
from vnacal.calibration.moves import IDEAL_END, Move
from vnacal.calibration.picking import FLIPPED, RAW_DATA, Picker
from vnacal.calibration.state import CalibrationState
from vnacal.calibration.summary import verdict
from vnacal.core.arrays import Complex, not_finite, parameter_names, to_matrix
from vnacal.core.correct import Readings, correct
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, locate
from vnacal.core.impedance import Reference, reference_of
from vnacal.core.multiline import as_solved, solution
from vnacal.core.plane import Section
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError, CalibrationWarning, DataWarning, warn
from vnacal.files.network import Data, as_data, label
from vnacal.files.stamp import CORRECTED_MARK, ENHANCED_RESPONSE_MARK, PLANE_MARK, VERDICT_MARK, stamped
from vnacal.files.text import PathLike, one_line
from vnacal.kit.standard import Standard
from vnacal.quality.budget import Budget, has_budget, in_blocks

if TYPE_CHECKING:
    from vnacal.quality.influences import Influences

_ENHANCED = f"{ENHANCED_RESPONSE_MARK} S11 and S21 are not corrected for load match, and S12 and S22 are not measured"
_RAW_PREFIX = "raw: "
# A header of any length is not worth copying into every result.
_RAW_COMMENTS_KEPT = 40
# A standard that is connected again comes out this near to its definition, at this share of the points.
_RECONNECTED = 0.01
_MOST_POINTS = 0.9


@dataclass(frozen=True, eq=False)
class Correction:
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
        z0, kinds = _reference(cal, self.readings), [move.kind for move, _ in moves]
        figures = as_influences(influences)

        def of_block(block: slice) -> Budget:
            readings = self.readings.with_values([values[block] for values in self.readings.values])
            sensitivity = kind(problem.at(block), readings, [section.at(block) for _, section in moves])
            return propagate(sensitivity, kits, cal.thru_kit, figures, z0, kinds, cal.link_kits)

        budget = in_blocks(of_block, problem.frequencies)
        return replace(budget, comments=tuple(line for line in self.data.comments if not line.startswith(_RAW_PREFIX)))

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
    data = as_data(raw, RAW_DATA)
    turned = None if flipped is None else as_data(flipped, FLIPPED)
    picker = Picker(cal, allow_corrected, allow_mismatch)
    readings, name = picker.readings(data, turned, port), label(RAW_DATA, data)
    delays, interpolator = cable_delays(cable_delay, cal.ports, interpolate=interpolate), None
    if interpolate:
        interpolator = Interpolator(cal.frequencies, cal.terms, readings.ports, delays, cal.moves)
    on_grid = terms_at(cal.frequencies, cal.terms, data.frequencies, name, interpolating=interpolator)
    parameters = correct(on_grid.terms, readings)
    s = to_matrix(parameters)
    # A sum is not finite if any of its parts is not, and is quicker to test.
    if not np.isfinite(s.sum()):
        where = describe_bands(data.frequencies, not_finite(s))
        raise CalibrationError(f"{name} is NaN, infinite or has no solution at {where}")

    doubts = [*picker.doubts, *on_grid.doubts]
    if interpolator and on_grid.assumption and (doubt := interpolator.doubt_about(data.frequencies, parameters)):
        doubts.append(doubt)
    comments = (
        _heading(cal)
        + plane_lines(cal, readings.ports)
        + [VERDICT_MARK + doubt for doubt in doubts]
        + _remarks(data, readings)
    )
    if on_grid.assumption:
        comments.append(on_grid.assumption)
    comments += _raw_comments(data)
    result = SParameters(data.frequencies, s, source=data.source, comments=tuple(map(one_line, comments)))
    result = result.labelled(_reference(cal, readings))
    if picker.result_record.ports is not None:
        result = stamped(result, replace(picker.result_record, quantity="S", axis="frequency", correction="vnacal"))
    if readings.kind == "enhanced response":
        doubts.append(f"{label('the result', data)} is an {_ENHANCED}. {_about_load_match(cal, on_grid.terms)}")
    return Correction(cal, readings, result, tuple(doubts), on_grid.assumption, data.noise is not None)


def _about_load_match(cal: CalibrationState, terms: ErrorTerms) -> str:
    """A fixture or another impedance may make the load match, which an enhanced response leaves in, much worse."""
    if not any(move.port == cal.ports[1] for move in cal.moves):
        return "Give the flipped sweep too"
    return f"At the moved plane that match is up to {np.abs(terms.paths[0].load_match).max():.2g}"


def _reference(cal: CalibrationState, readings: Readings) -> Reference:
    """Return the impedance of a result, whose ports may lie in another order than the calibration's."""
    impedances = cal.impedances
    return reference_of([impedances[port] for port in readings.ports])


def plane_lines(cal: CalibrationState, ports: tuple[int, ...]) -> list[str]:
    """Return the comments by which a file tells how the plane of some ports was moved."""
    moves = [str(move) for move in cal.moves if move.port in ports]
    return [PLANE_MARK + text for text in (*reference_of_the_lines(cal), *moves)]


def _heading(cal: CalibrationState) -> list[str]:
    """Name the calibration, and give its verdict."""
    named = f"id {cal.id}"
    if cal.file:
        named = f"{Path(cal.file).name}, {named}"
    origin = [cal.title, cal.provenance.created]
    if cal.kits:
        origin.insert(1, "kit " + " and ".join(dict.fromkeys(kit.name for kit in cal.kits)))
    return [f"{CORRECTED_MARK} {named} ({', '.join(origin)})", *verdict_lines(cal)]


def verdict_lines(cal: CalibrationState) -> list[str]:
    """Return the comments by which a file tells its reader the verdict."""
    lines = [VERDICT_MARK + item.message for item in cal.findings]
    lines += [VERDICT_MARK + str(item) for item in cal.failed_verifications]
    passes = [str(item) for item in cal.verifications if item.passed and not item.superseded]
    # A pass alone would read as if it held for the whole calibration.
    if passes and not lines:
        passes.append(f"Verdict: {verdict(cal)}")
    return lines + passes


def _raw_comments(data: SParameters) -> list[str]:
    kept = [_RAW_PREFIX + comment for comment in data.comments[:_RAW_COMMENTS_KEPT] if comment.strip()]
    if left := len(data.comments[_RAW_COMMENTS_KEPT:]):
        kept.append(f"{_RAW_PREFIX}{left:,} more comment lines are in the raw data only")
    return kept


def _remarks(data: SParameters, readings: Readings) -> list[str]:
    remarks = []
    if data.source:
        remarks.append(f"raw data: {data.source}")
    if readings.kind == "reflection":
        remarks.append(f"reflection at port {readings.ports[0]}")
    if readings.kind == "enhanced response":
        remarks.append(_ENHANCED)
    return remarks
