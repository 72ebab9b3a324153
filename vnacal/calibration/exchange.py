"""Exchange calibrations with scikit-rf."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import skrf
from skrf import calibration as theirs

from vnacal.calibration.carried import carried_comment, with_carried, with_conditions
from vnacal.calibration.correction import verdict_lines
from vnacal.calibration.provenance import Provenance, provenance_of
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import to_matrix
from vnacal.core.correct import Readings, correct
from vnacal.core.data import SParameters, require_impedance
from vnacal.core.ports import describe_ports
from vnacal.core.record import SweepRecord
from vnacal.core.terms import ONE_PATH, ONE_PORT, TWO_PORT, Layout
from vnacal.core.twoport import spare_equation
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.network import sweep_record, to_network
from vnacal.files.text import one_line

# A non-reciprocal, asymmetric sweep, in which any exchange of terms shows.
_PROBE = (0.2 + 0.1j, 0.5 - 0.2j, 0.1 + 0.3j, -0.3j)
# Twelve terms have an 8-term form only if they meet their spare equation to within rounding.
_EXACT = 1e-9
_C = TypeVar("_C", bound=CalibrationState)


def from_skrf(kind: type[_C], source: Any, z0: float | None, ports: Sequence[int] | None) -> _C:
    """Convert the terms, then prove on a made-up sweep that we correct as the source does."""
    layout, name = _layout_of(source), f"scikit-rf {skrf.__version__} {type(source).__name__}"
    coefficients = source.coefs if layout.one_port else source.coefs_12term
    terms = {ours: coefficients[_their_name(ours, layout)] for ours in layout.names.values()}
    sweeps = [network for network in source.measured if isinstance(network, skrf.Network)]
    cal = kind.from_terms(source.frequency.f, terms, ports=ports, provenance=Provenance(sources={"terms": name}))
    # `to_skrf` leaves a comment on the placeholder standards.
    comments = (sweeps[0].comments or "").splitlines() if sweeps else []
    carried_cal, carried, carried_z0 = with_carried(cal, comments, name)
    if carried is not None:
        cal = _on_ports(carried_cal, carried.ports, ports, certain=carried.port_evidence == "measured")
        cal = with_conditions(cal, carried)
    else:
        cal = _as_measured(cal, source, [sweep_record(sweep) for sweep in sweeps], ports)
    if z0 is None and carried is not None and carried.impedances and carried_z0:
        cal = replace(cal, z0=carried_z0, raw_z0=carried.impedances[0])
    else:
        z0 = _impedance(sweeps, z0)
        cal = replace(cal, z0=z0, raw_z0=z0)
    _require_same_correction(cal, source)
    return cal


def _layout_of(source: Any) -> Layout:
    if isinstance(source, theirs.OnePort):
        return ONE_PORT
    if isinstance(source, theirs.EnhancedResponse | theirs.TwoPortOnePath):
        return ONE_PATH
    if isinstance(source, theirs.TwelveTerm | theirs.EightTerm):
        return TWO_PORT
    raise InputError(f"expected a one-port, 12-term or 8-term scikit-rf calibration, not {type(source).__name__}")


def _their_name(name: str, layout: Layout) -> str:
    """`forward.source_match` is `forward source match` there, and on one port just `source match`."""
    if layout.one_port:
        name = name.removeprefix("forward.")
    return name.replace(".", " ").replace("_", " ")


def _as_measured(cal: _C, source: Any, records: list[SweepRecord], given: Sequence[int] | None) -> _C:
    """Take ports and conditions from the standards' sweeps, where a driver of ours took them."""
    stated = {record.ports for record in records if record.port_evidence in ("measured", "unconfirmed")}
    if len(stated) > 1:
        listed = "; ".join(sorted(describe_ports(ports) for ports in stated if ports))
        raise CalibrationError(f"the standards of the scikit-rf calibration are of different ports: {listed}")
    measured = stated.pop() if stated else None
    if measured is not None and len(measured) != len(cal.ports):
        measured = None
    # A one-path calibration of scikit-rf may drive its second port. Ours always drives its first.
    second_drives = cal.terms.layout.one_path and source.sp == 1
    if measured is None:
        return _driven_from_second_port(cal, given) if second_drives else cal
    cal = _on_ports(cal, measured[::-1] if second_drives else measured, given, certain=True)
    return replace(cal, provenance=provenance_of(records, cal.terms.layout.sources, cal.provenance.sources))


def _driven_from_second_port(cal: _C, given: Sequence[int] | None) -> _C:
    """Put the port that drives first. That is a fact of the set-up, so data in the other order is refused."""
    ports = cal.ports[::-1] if given is None else cal.ports
    if ports[0] < ports[1]:
        raise CalibrationError(f"the scikit-rf calibration drives its second port, so give ports={ports[::-1]}")
    return replace(cal, ports=ports, provenance=replace(cal.provenance, ports_recorded=True))


def _on_ports(cal: _C, recorded: tuple[int, ...] | None, given: Sequence[int] | None, *, certain: bool) -> _C:
    """Number the ports as recorded, unless the user numbers them."""
    if recorded is None or len(recorded) != len(cal.ports):
        return cal
    if given is None:
        return replace(cal, ports=recorded)
    if certain and cal.ports != recorded:
        raise CalibrationError(
            f"the scikit-rf calibration was measured on {describe_ports(recorded)}, "
            f"not on {describe_ports(cal.ports)}; leave `ports` out"
        )
    return cal


def _impedance(sweeps: Sequence[skrf.Network], given: float | None) -> float:
    if given is not None:
        require_impedance(given)
        return float(given)
    stated = np.unique([sweep.z0 for sweep in sweeps] or [50])
    if len(stated) != 1 or stated[0].imag or not stated[0].real > 0:
        raise InputError("the scikit-rf calibration has no single real impedance; state z0")
    return float(stated[0].real)


def _require_same_correction(cal: CalibrationState, source: Any) -> None:
    if isinstance(source, theirs.TwelveTerm) and (source.measured[-1].z0 != 50).any():
        warn(
            "scikit-rf may solve a wrong load match from sweeps that are not labelled 50 ohm. "
            "Label them 50 ohm there, and state z0 here",
            CalibrationWarning,
        )
    layout = cal.terms.layout
    probe = [np.full(len(cal.frequencies), value) for value in _PROBE[: len(layout.ports) ** 2]]
    # scikit-rf's one-port error network is always 50 ohm, and it renormalises any other data on the way through.
    raw = to_network(SParameters(cal.frequencies, to_matrix(probe), 50.0))
    expected = source.apply_cal((raw, raw.flipped()) if layout.one_path else raw).s
    ours = to_matrix(correct(cal.terms, Readings.complete(layout, probe)))
    if not np.allclose(ours, expected, rtol=1e-7, atol=1e-9):
        raise CalibrationError(
            f"this {type(source).__name__} does more than apply its 12 terms, so it cannot be taken over"
        )


def to_skrf(cal: CalibrationState, *, eight_term: bool) -> Any:
    """Build the scikit-rf calibration from the terms."""
    frequency, layout = skrf.Frequency.from_f(cal.frequencies.copy(), unit="Hz"), cal.terms.layout
    terms = {_their_name(name, layout): values.copy() for name, values in cal.terms.as_dict().items()}
    if eight_term:
        if layout.one_port or layout.one_path or np.abs(spare_equation(cal.terms) - 1).max() > _EXACT:
            raise CalibrationError(
                "these terms have no exact 8-term form; only unknown thru and imported 8-term sets do"
            )
        result = theirs.EightTerm.from_coefs(frequency, theirs.convert_12term_2_8term(terms))
    elif layout.one_port:
        result = theirs.OnePort.from_coefs(frequency, terms)
    elif layout.one_path:
        terms |= {name.replace("forward", "reverse"): values for name, values in terms.items()}
        result = theirs.TwoPortOnePath.from_coefs(frequency, terms, n_thrus=1)
    else:
        result = theirs.TwelveTerm.from_coefs(frequency, terms, n_thrus=1)
    # It has no place for a verdict but the comments of its standards, which are placeholders.
    for placeholder in result.measured:
        placeholder.comments = "\n".join(map(one_line, [*verdict_lines(cal), carried_comment(cal)]))
    return result
