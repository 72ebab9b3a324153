"""Check that a kit could calibrate over a band, before anything is measured."""

from __future__ import annotations

import math

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.grid import describe_bands
from vnacal.core.instrument import Sweep
from vnacal.core.problem import UNKNOWNS_PER_PORT
from vnacal.errors import CalibrationError, KitError, diverted
from vnacal.kit.module_kit import module_ports, port_kits
from vnacal.kit.schema import Kit
from vnacal.kit.slips import opposite_doubt
from vnacal.quality.checks import conditioning
from vnacal.quality.module_data import lopsided_thrus
from vnacal.quality.solvable import refuse_alike, separation
from vnacal.solving.definitions import defined_reflects, usual_reflects
from vnacal.units import format_range

_POINTS = 2001
# A coaxial kit that states no upper frequency is checked up to this one.
_UNRATED_TOP = 50e9
# In multiples of its cutoff, a waveguide is checked from the first, and up to the second if the kit states no limit.
# The next mode, TE20, sets in at twice the cutoff.
_GUIDE_BOTTOM = 1.2
_GUIDE_TOP = 2
# Characterised standards can read a little above 1.
_ACTIVE = 1.01


def check_kit(kit: Kit, low: float | None, high: float | None) -> tuple[str, list[str]]:
    """Return the band, by default all that the kit covers, and what is wrong in it."""
    usual_low, usual_high = _usual_band(kit)
    if low is None:
        low = usual_low
    if high is None:
        high = usual_high
    frequencies = Sweep(low, high, _POINTS).frequencies()
    kit.require_range(frequencies)
    opposite = [f"{name}: {doubt}" for name, each in kit.standards.items() if (doubt := opposite_doubt(each))]
    problems = opposite + _gains(kit, frequencies) + list(lopsided_thrus(kit, frequencies))
    # Each port of a module must calibrate alone.
    for port in module_ports(kit):
        with diverted(lambda notice: None):  # the same data has been warned of above
            found = _too_few_or_alike(port_kits(kit, [port])[0], frequencies)
        problems += [f"with the module's port {port} on port 1: {problem}" for problem in found]
    if not module_ports(kit):
        problems += _too_few_or_alike(kit, frequencies)
    return format_range(low, high), problems


def _usual_band(kit: Kit) -> tuple[float, float]:
    """The band runs from the third lowest start of a reflection standard to the third highest end."""
    spans = [kit.span(name) for name, standard in kit.standards.items() if standard.type != "thru"]
    starts = sorted(start for start, _ in spans)
    ends = sorted((end for _, end in spans), reverse=True)
    low = max(starts[:UNKNOWNS_PER_PORT], default=0.0)
    high = min(ends[:UNKNOWNS_PER_PORT], default=math.inf)
    unrated_top = _UNRATED_TOP
    if kit.waveguide:
        low = max(low, _GUIDE_BOTTOM * kit.waveguide.cutoff)
        unrated_top = _GUIDE_TOP * kit.waveguide.cutoff
    if high == math.inf:
        return low, unrated_top
    return low, high


def _gains(kit: Kit, frequencies: Real) -> list[str]:
    """Name each standard that gives back more than it gets."""
    problems: list[str] = []
    # States need not be passive, and nor then is the thru between them.
    has_states = any(standard.type == "state" for standard in kit.standards.values())
    for name, standard in kit.standards.items():
        if standard.type == "state" or (has_states and standard.path and standard.type == "thru"):
            continue
        grid = frequencies[kit.covers(name, frequencies)]
        if not grid.size:
            continue
        # The largest singular value of S is the most by which any incident waves can grow.
        gain = np.linalg.norm(kit.matrix(name, grid), 2, axis=(1, 2))
        if (active := gain > _ACTIVE).any():
            problems.append(f"{name} has gain, up to {gain.max():.3g}, at {describe_bands(grid, active)}")
    return problems


def _too_few_or_alike(kit: Kit, frequencies: Real) -> list[str]:
    """Return what a calibration with the usual standards would refuse or warn of."""
    port = 1
    names = usual_reflects(kit, frequencies)
    try:
        reflects = defined_reflects(kit, names, port, frequencies)
        apart = separation(reflects)
        refuse_alike(frequencies, port, reflects, apart)
        return [finding.message for finding in conditioning(frequencies, port, reflects, apart)]
    except (CalibrationError, KitError) as error:
        return [str(error)]
