"""What a TRL calibration has found out about its lines, and the moving of its plane along them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from vnacal.calibration.moving import by_port, verifications_after_moving
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, Mask, Real
from vnacal.core.multiline import covered, solution
from vnacal.core.solve import solve
from vnacal.errors import CalibrationError, InputError
from vnacal.units import parse_length

_C = TypeVar("_C", bound=CalibrationState)


@dataclass(frozen=True, eq=False)
class Propagation:
    """The lines and the reflect of a TRL calibration, as it measured them. Each array has the shape (points,).

    Attributes
    ----------
    frequencies : array
        Hz.
    gamma : complex array
        The propagation constant α + jβ, per metre.
    permittivity : complex array
        The effective relative permittivity. In a waveguide, that of its filling.
    loss : array
        dB per metre.
    reflect : complex array
        The reflect, as seen from the middle of the thru.
    covered : array of bool
        Where some two lines differ enough in phase. Elsewhere the other figures are unreliable.
    """

    frequencies: Real
    gamma: Complex
    permittivity: Complex
    loss: Real
    reflect: Complex
    covered: Mask


def propagation(cal: CalibrationState) -> Propagation | None:
    """Return it, where the calibration has lines."""
    if cal.problem is None or cal.problem.lines is None:
        return None
    lines = cal.problem.lines
    _, gamma, reflect = solution(lines, cal.problem.switch_terms)
    permittivity, loss = lines.kit.permittivity_of(gamma, cal.frequencies), 20 / np.log(10) * gamma.real
    return Propagation(cal.frequencies, gamma, permittivity, loss, reflect, covered(lines.kit, lines.gamma))


def shift(cal: _C, lengths: Mapping[int, float | str]) -> _C:
    """Solve again for another plane, so that the budget knows how well the lines gave the way there."""
    given = by_port(cal, lengths, "a length")
    if cal.problem is None or cal.problem.lines is None:
        raise CalibrationError(f"only TRL has lines to move along; give {cal.title} a delay instead (cal.extend)")
    if not given:
        raise InputError("give a length for at least one port")
    if cal.moves:
        raise CalibrationError("the plane has left the lines or their impedance; move it along the lines first")
    lines = cal.problem.lines
    first, second = (
        now + parse_length(given.get(port, 0), "a shift") for port, now in zip(cal.ports, lines.kit.plane, strict=True)
    )
    problem = replace(cal.problem, lines=replace(lines, kit=replace(lines.kit, plane=(first, second))))
    terms = solve(problem)
    if not all(np.isfinite(values).all() for _, values in terms.items()):
        raise CalibrationError("the lines lose too much to move the plane that far")
    verifications = verifications_after_moving(cal, set(given))
    return replace(cal, problem=problem, terms=terms, verifications=verifications, file="")
