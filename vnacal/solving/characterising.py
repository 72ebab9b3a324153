"""Make a module's kit from raw sweeps of its states and a calibration that comes from a mechanical kit."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from vnacal.calibration import Calibration
from vnacal.calibration.correction import apply
from vnacal.calibration.state import warn_of_objections
from vnacal.core.arrays import Real
from vnacal.errors import InputError
from vnacal.files.network import Data
from vnacal.kit.definition import circular, longest_axis
from vnacal.kit.module_kit import THRU, state_name
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Standard, Table
from vnacal.quality.budget import Budget, has_budget
from vnacal.quality.influences import Influences


def characterised_kit(
    cal: Calibration,
    sweeps: Mapping[tuple[str, str], Data],
    on: Mapping[str, int],
    *,
    name: str,
    serial: str,
    influences: Influences | None,
) -> Kit:
    """Correct each sweep, keyed by its path and state. `on` has the calibration's port for each of the module's."""
    if isinstance(cal.z0, tuple):
        raise InputError("a module's kit has one impedance, but the calibration's ports have two")
    warn_of_objections(cal)
    used = [each for kit in cal.kits for each in kit.standards.values()]
    with_budget = influences is not None or (cal.problem is not None and has_budget(used, None))
    counts = Counter(path for path, _ in sweeps)
    standards = {}
    omitted: list[str] = []
    for (path, state), sweep in sweeps.items():
        correction = apply(cal, sweep, port=on.get(path)).announced()
        table, uncertainty = Table.of(correction.data, f"state {state!r}"), None
        if with_budget:
            budget = correction.budget(influences)
            omitted += budget.omitted
            uncertainty = circular(table, _deviations(budget, counts[path]))
        is_thru = len(path) == 2
        standards[state_name(path, state)] = Standard(
            type="thru" if is_thru else "state",
            path=path,
            data=table,
            uncertainty=uncertainty,
            optional=is_thru and plain_name(state) != THRU,
        )
    notes = [f"Its calibration was in doubt: {objection}" for objection in cal.objections]
    if omitted:
        notes.append(f"The states' uncertainty leaves out: {'; '.join(dict.fromkeys(omitted))}.")
    kits = " and ".join(dict.fromkeys(f"kit {kit.name}" for kit in cal.kits)) or "imported terms"
    source = f"Characterised against {kits}, by calibration {cal.id} of {cal.provenance.created}."
    waveguide = next((kit.waveguide for kit in cal.kits), None)
    return Kit(
        name=name, serial=serial, z0=cal.z0, waveguide=waveguide, source=source, notes=notes, standards=standards
    )


def _deviations(budget: Budget, states: int) -> Real:
    """Return one standard uncertainty at each point: that of the least certain parameter, in its worst direction.

    A budget takes standards as independent, but a port's n states all have the errors of the same three terms.
    Whatever their correlation, var(Σ x) ≤ n Σ var(x). So each state's figure is larger by √n.
    """
    covariance = budget.covariance
    longest = longest_axis(covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1])
    largest: Real = np.max(longest, axis=(1, 2))
    return largest * math.sqrt(states)
