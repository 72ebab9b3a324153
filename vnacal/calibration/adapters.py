"""Find the S-parameters of an adapter, cable or probe from a one-port calibration at each of its ends."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from vnacal.calibration.moving import cutoff_at
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, Real, TwoPort, not_finite
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, grid_difference
from vnacal.core.impedance import reference_of
from vnacal.core.plane import between
from vnacal.core.ports import describe_ports, port_numbers
from vnacal.core.resampling import alias_period
from vnacal.core.suitability import Subject, Use, judge
from vnacal.core.thru_sign import AmbiguousSignError, Branch, branch_between
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.stamp import VERDICT_MARK
from vnacal.files.text import one_line
from vnacal.units import format_time, parse_delay

_ROUGH_DELAY = "--rough-delay (rough_delay=...)"
# The standards' errors let a passive adapter come out a little above 1, but not by 0.4 dB.
_GAIN = 1.05
# Turns at the highest frequency. They may also let it lead a little, but not by 7°.
_LEAD = 0.02


def characterise(
    near: CalibrationState, far: CalibrationState, port: int | None, rough_delay: float | str | None
) -> SParameters:
    """`vnacal.adapter` describes the arguments. Doubts about the adapter are issued as warnings."""
    hint = None if rough_delay is None else parse_delay(rough_delay, "an adapter's delay")
    port = _shared_port(near, far, port)
    frequencies = near.frequencies
    if difference := grid_difference(frequencies, far.frequencies):
        raise CalibrationError(f"the far calibration has other frequencies than the near one: {difference}")
    doubts = _compare_conditions(near, far, port)
    with np.errstate(all="ignore"):
        s11, round_trip, s22 = between(near.terms.port(port), far.terms.port(port))
    root = np.sqrt(round_trip)
    if (bad := not_finite(TwoPort(s11, root, root, s22).matrix())).any():
        raise CalibrationError(f"the two calibrations give no adapter at {describe_bands(frequencies, bad)}")
    # Only the product S21 S12 is known. An adapter is reciprocal, which leaves the sign of the root.
    branch = _branch(frequencies, [cutoff_at(cal, port) or 0.0 for cal in (near, far)], root, hint)
    if branch.doubt:
        doubts.append(f"the sign of the adapter's transmission is in doubt: {branch.doubt}; see {_ROUGH_DELAY}")
    if branch.delay * frequencies[-1] < -_LEAD:
        doubts.append(f"the adapter's delay comes out as {format_time(branch.delay)}; are near and far exchanged?")
    if (active := np.abs(root) > _GAIN).any():
        doubts.append(
            f"the adapter comes out with a gain of up to {20 * np.log10(np.abs(root).max()):.1f} dB at "
            f"{describe_bands(frequencies, active)}; check the standards, and which calibration is the near one"
        )
    for doubt in filter(None, [*doubts, branch.assumption]):
        warn(doubt, CalibrationWarning)
    comments = _heading(near, far, port, branch, given=hint is not None) + [VERDICT_MARK + doubt for doubt in doubts]
    s = TwoPort(s11, branch.s21, branch.s21, s22).matrix()
    data = SParameters(frequencies.copy(), s, source="adapter", comments=tuple(map(one_line, comments)))
    return data.labelled(reference_of([near.impedances[port], far.impedances[port]]))


def _shared_port(near: CalibrationState, far: CalibrationState, given: int | None) -> int:
    nearer, farther = near.terms.layout.sources, far.terms.layout.sources
    shared = tuple(port for port in nearer if port in farther)
    if given is not None:
        shared = tuple(port for port in shared if port == port_numbers(given, 1)[0])
    if not shared:
        wanted = "one port" if given is None else f"port {given}"
        raise CalibrationError(
            f"the near calibration corrects reflections at {describe_ports(nearer)} and the far one at "
            f"{describe_ports(farther)}, but both must be of {wanted}"
        )
    if len(shared) > 1:
        raise InputError(f"both calibrations are of {describe_ports(shared)}; choose one with --port (port=...)")
    return shared[0]


def _compare_conditions(near: CalibrationState, far: CalibrationState, port: int) -> list[str]:
    """Both must see the analyzer's own errors alike, as the standards of one calibration do."""
    if (far.provenance.correction == "vnacal") != (near.provenance.correction == "vnacal"):
        raise CalibrationError(
            "only one of the two calibrations was solved from corrected sweeps; solve both from raw sweeps"
        )
    use = Use(role="standard", ports=far.ports, wanted=(port,), driven=(port,), ports_certain=True)
    # Terms act on the numbers alone, so the labels of the raw data need not agree.
    like = Subject("the near calibration", replace(near.record, impedances=None))
    return judge(Subject("the far calibration", far.record), len(far.ports), use, [like]).doubts


def _branch(frequencies: Real, cutoffs: list[float], root: Complex, hint: float | None) -> Branch:
    try:
        return branch_between(frequencies, cutoffs, root, None, hint)
    except AmbiguousSignError as error:
        raise CalibrationError(
            f"the sign of the adapter's transmission is ambiguous: {error.reason}. Check that the near calibration "
            f"comes first. Give {error.wanted} with {_ROUGH_DELAY}, or sweep a wider band in finer steps"
        ) from None


def _heading(near: CalibrationState, far: CalibrationState, port: int, branch: Branch, *, given: bool) -> list[str]:
    """Say where the adapter comes from, with all that is known against that."""
    loss = -20 * np.log10(np.abs(branch.s21).min())
    lines = [
        f"Adapter on port {port}, characterised by vnacal: delay {format_time(branch.delay)}, loss up to {loss:z.2f} dB"
    ]
    if branch.assumption:
        lines[0] += f"; {branch.assumption}"
    elif not given:
        longer = format_time(alias_period(near.frequencies) / 2)
        lines[0] += f". The sweep's steps cannot tell that from {longer} more; for a longer cable, give {_ROUGH_DELAY}"
    for number, (which, cal) in enumerate((("near", near), ("far", far)), 1):
        named = ", ".join(filter(None, [Path(cal.file).name, f"id {cal.id}"]))
        lines.append(f"Its port {number} is at the plane of the {which} calibration ({named})")
        lines += [f"In the {which} calibration, {move}" for move in cal.moves if move.port == port]
        lines += [f"{VERDICT_MARK}The {which} calibration: {objection}" for objection in cal.objections]
    return lines
