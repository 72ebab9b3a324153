"""Check that a kit could calibrate over a band, before anything is measured."""

from __future__ import annotations

import math

import numpy as np

from vnacal.core.grid import describe_bands
from vnacal.core.instrument import Sweep
from vnacal.errors import CalibrationError, KitError
from vnacal.kit.schema import Kit
from vnacal.quality.checks import conditioning
from vnacal.quality.solvable import refuse_alike, separation
from vnacal.solving.definitions import defined_reflects, usual_reflects
from vnacal.units import format_range

_UNRATED_TOP = 50e9
# Characterised standards can read a little above 1.
_ACTIVE = 1.01


def check_kit(kit: Kit, low: float | None, high: float | None) -> tuple[str, list[str]]:
    """Return the band, by default all that the kit covers, and what is wrong in it."""
    spans = [kit.span(name) for name, standard in kit.standards.items() if standard.type != "thru"] or [(0, math.inf)]
    cutoff = kit.waveguide.cutoff if kit.waveguide else 0.0
    # A calibration needs three standards, so the band runs between the third lowest start and third highest end.
    starts, ends = sorted(span[0] for span in spans)[:3], sorted(span[1] for span in spans)[-3:]
    low = max(starts[-1], 1.2 * cutoff) if low is None else low
    high = (ends[0] if ends[0] < math.inf else 2 * cutoff or _UNRATED_TOP) if high is None else high
    frequencies, problems = Sweep(low, high, 2001).frequencies(), []
    kit.require_range(frequencies)
    for name in kit.standards:
        grid = frequencies[kit.covers(name, frequencies)]
        gain = np.linalg.norm(kit.matrix(name, grid), 2, axis=(1, 2)) if len(grid) else grid
        if (gain > _ACTIVE).any():
            problems.append(f"{name} has gain, up to {gain.max():.3g}, at {describe_bands(grid, gain > _ACTIVE)}")
    names = usual_reflects(kit, frequencies)
    try:
        reflects = defined_reflects(kit, names, 1, frequencies)
        apart = separation(reflects)
        refuse_alike(frequencies, 1, reflects, apart)
        problems += [item.message for item in conditioning(frequencies, 1, reflects, apart)]
    except (CalibrationError, KitError) as error:
        problems.append(str(error))
    return format_range(low, high), problems
