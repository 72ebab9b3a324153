"""Find what a perfect load would read, from the circle that a sliding load's readings describe.

The element reflects ρ exp(jθ), a circle about Γ = 0. A port maps circles to circles, but not centres to centres. It
does keep pairs of points that mirror each other in the circle, and Γ = 0 and Γ = ∞ are such a pair. They read Ed and
P = Ed − Er / Es, so with the readings' centre c and radius R:

    (Ed − c) (P − c)* = R²
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vnacal.core.oneport import solve_port
from vnacal.core.problem import Reflect

# Each round shrinks the error by about ρ², so a real element needs four or five.
_MOST_ROUNDS = 60
# Relative to the reflection tracking.
_SETTLED = 1e-14


def settled(reflects: Sequence[Reflect]) -> tuple[Reflect, ...]:
    """Give each sliding load the reading of a perfect load. From there on it is a standard like any other."""
    if not any(reflect.circle for reflect in reflects):
        return tuple(reflects)
    found = list(reflects)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            port, has_moved = solve_port(found), False
            for index, reflect in enumerate(found):
                if circle := reflect.circle:
                    # 1 / (P − c), in a form that holds for Es = 0 too.
                    match, tracking = port.source_match, port.reflection_tracking
                    nearness = match / (match * (port.directivity - circle.centre) - tracking)
                    reading = circle.centre + circle.radius**2 * nearness.conj()
                    # A point that cannot be solved keeps its reading, for the refusals to explain.
                    reading = np.where(reflect.band & np.isfinite(reading), reading, reflect.measured)
                    has_moved |= bool((np.abs(reading - reflect.measured) > _SETTLED * np.abs(tracking)).any())
                    found[index] = replace(reflect, measured=reading)
            if not has_moved:
                break
    return tuple(found)
