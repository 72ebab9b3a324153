"""Prove an upload: a sweep that the analyzer corrects must agree with our own correction of a raw one."""

from __future__ import annotations

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real
from vnacal.core.correct import Readings, correct
from vnacal.core.terms import ErrorTerms
from vnacal.errors import InstrumentError, InstrumentWarning, warn
from vnacal.units import format_frequency
from vnacal_drivers.dialect import Dialect, Reading
from vnacal_drivers.parameters import Ratio

# Allowed between the analyzer's corrected sweep and ours, on top of what two sweeps differ by.
_AGREEMENT = 2e-4
# If two sweeps differ by more than this, a wrong term could hide in the difference.
_TOO_UNSTEADY = 0.03
# The miss may be this many times the scatter: in the r.m.s., and at the worst point.
_RMS_MARGIN = 1.3
_PEAK_MARGIN = 3
# A term acts only on a wave that is there: 40 dB down in transmission, 20 dB in reflection.
_LEAST_TRANSMISSION = 0.01
_LEAST_REFLECTION = 0.1
DOWNLOAD_ADVICE = (
    "The terms are not taken unless a measurement agrees with them. To read one port of a two-port calibration, "
    "connect a device that does not transmit"
)


def prove(driver: Dialect, terms: ErrorTerms, raw: Reading, transfer: str = "upload") -> None:
    """Raise unless the analyzer applies these terms. Warn where the device cannot show all of them.

    `raw` is a sweep that was taken just before they were written, or just after they were read in a download.
    """
    ports = terms.layout.ports
    ratios = [Ratio(receiver, source) for source in ports for receiver in ports]

    def corrected_here(reading: Reading) -> Complex:
        return np.array(correct(terms, Readings.complete(terms.layout, reading.values)))

    # A raw sweep before and after the corrected one shows how much of a difference is noise and drift.
    before = corrected_here(raw)
    _, axis, theirs = driver.sweep_in_turns(ratios, corrected=True)
    after = corrected_here(driver.take_sweep(ports, ports))
    ours = (before + after) / 2
    sizes = np.abs(ours).max(axis=1)
    miss = np.abs(np.array(theirs) - ours)
    wrong = _beyond_scatter(miss, np.abs(before - after), sizes, transfer)
    if wrong.any():
        worst = int(np.argmax(miss.max(axis=1) * wrong))
        raise InstrumentError(
            f"with the {transfer}ed terms, {ratios[worst].s_name} of the {driver.identity.model} differs from our own "
            f"correction by {miss[worst].max():.2g} at {format_frequency(axis[miss[worst].argmax()])}"
        )
    _warn_of_unproved(ratios, sizes, transfer)


def _rms(values: Real) -> Real:
    rms: Real = np.sqrt((values**2).mean(axis=1))
    return rms


def _beyond_scatter(miss: Real, scatter: Real, sizes: Real, transfer: str) -> Mask:
    """Mark the parameters that disagree. `miss` and `scatter` have a row for each, and a column per point."""
    if _rms(scatter).max() > _TOO_UNSTEADY:
        raise InstrumentError(f"the sweeps are too noisy, or the device too unsteady, to prove the {transfer}")
    # Few points say little about the noise, so they get a wider margin.
    widening = 1 + 6 / np.sqrt(miss.shape[1])
    # Behind an amplifier, the agreement is relative.
    floor = _AGREEMENT * np.maximum(1, sizes)
    on_average = _rms(miss) > floor + _RMS_MARGIN * widening * _rms(scatter)
    at_a_point = miss.max(axis=1) > floor + _PEAK_MARGIN * widening * scatter.max(axis=1)
    wrong: Mask = on_average | at_a_point
    return wrong


def _warn_of_unproved(ratios: list[Ratio], sizes: Real, transfer: str) -> None:
    transmissions = {r.s_name: size for r, size in zip(ratios, sizes, strict=True) if r.receiver != r.source}
    faint = [name for name, size in transmissions.items() if size < _LEAST_TRANSMISSION]
    if faint and len(transmissions) > 2:
        unproved = f"transmits too little to prove the terms of {', '.join(faint)}, which were treated like the others"
    elif faint:
        unproved = (
            f"transmits too little to prove the transmission terms; repeat the {transfer} with a thru or an attenuator"
        )
    elif sizes.max() < _LEAST_REFLECTION:
        unproved = (
            f"reflects too little to prove more than the directivity; repeat the {transfer} with an open or a short"
        )
    else:
        return
    warn(f"what is connected {unproved}", InstrumentWarning)
