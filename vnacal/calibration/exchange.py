"""Exchange calibrations with scikit-rf."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import skrf
from skrf import calibration as theirs

from vnacal.calibration.carried import Labels, carried_comment, labels_comment, labels_in, with_carried, with_conditions
from vnacal.calibration.provenance import SECOND_PORT_DRIVES, Provenance, provenance_of
from vnacal.calibration.relabelling import THEIR_Z0, from_coefs
from vnacal.calibration.result_label import plane_lines, verdict_lines
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, to_matrix
from vnacal.core.correct import Readings, correct
from vnacal.core.data import SParameters, ohms
from vnacal.core.impedance import Reference, describe_ohms, for_each_port, reference_of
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
    if layout.one_path and source.sp == 1:
        name += SECOND_PORT_DRIVES
    terms = _terms_of(source, layout)
    sweeps = [network for network in source.measured if isinstance(network, skrf.Network)]
    cal = kind.from_terms(source.frequency.f, terms, ports=ports, provenance=Provenance(sources={"terms": name}))
    # `to_skrf` leaves comments on the placeholder standards.
    comments = (sweeps[0].comments or "").splitlines() if sweeps else []
    labels = labels_in(comments)
    cal, carried = with_carried(cal, comments, name)
    if carried is not None:
        cal = _on_ports(cal, carried.ports, ports, certain=carried.port_evidence == "measured")
        cal = with_conditions(cal, carried)
    elif labels is not None:
        cal = _on_ports(cal, labels.ports, ports, certain=False)
    else:
        cal = _as_measured(cal, source, [sweep_record(sweep) for sweep in sweeps], ports)
    reference, raw_z0 = _impedances(source, sweeps, labels, z0)
    cal = replace(cal, z0=reference, raw_z0=raw_z0)
    _require_same_correction(cal, source)
    return cal


@contextmanager
def _asking(source: Any) -> Iterator[None]:
    """scikit-rf solves on first use, and may then raise anything."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise CalibrationError(f"scikit-rf cannot solve or apply this {type(source).__name__} ({cause})") from None


def _terms_of(source: Any, layout: Layout) -> dict[str, Complex]:
    with _asking(source):
        # A set that was made with `from_coefs` need not have an isolation.
        coefficients = dict.fromkeys(("forward isolation", "reverse isolation"), 0) | source.coefs
        if isinstance(source, theirs.EightTerm):
            coefficients = source.coefs_12term
        return {ours: coefficients[_their_name(ours, layout)] for ours in layout.names.values()}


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


def _impedances(
    source: Any, sweeps: Sequence[skrf.Network], labels: Labels | None, given: float | None
) -> tuple[Reference, float]:
    """Return the impedance of corrected data, and the label of raw data."""
    if given is not None:
        given = ohms(given)
    if labels is not None and given in (None, labels.z0):
        return reference_of([ohms(each) for each in for_each_port(labels.z0, 1)]), ohms(labels.raw_z0)
    if given is not None:
        if labels is not None:
            warn(
                f"terms for {describe_ohms(labels.z0)} are labelled {given:g} ohm, and not renormalised",
                CalibrationWarning,
            )
        return given, given
    raw_z0 = _single_impedance([sweep.z0 for sweep in sweeps] or [THEIR_Z0])
    # Given the impedance of its lines, this one refers its results to `z0_ref`, whatever its sweeps are labelled with.
    knows_its_lines = isinstance(source, theirs.NISTMultilineTRL) and (
        source.c0 is not None or source.z0_line is not None
    )
    if knows_its_lines and source.z0_ref is not None:
        return _single_impedance(source.z0_ref), raw_z0
    return raw_z0, raw_z0


def _single_impedance(values: Any) -> float:
    stated = np.unique(values)
    if len(stated) != 1 or stated[0].imag or not stated[0].real > 0:
        raise InputError("the scikit-rf calibration has no single real impedance; state z0")
    return float(stated[0].real)


def _require_same_correction(cal: CalibrationState, source: Any) -> None:
    solved_there = isinstance(source, theirs.TwelveTerm) and "fromCoefs" not in source.family
    if solved_there and (source.measured[-1].z0 != THEIR_Z0).any():
        warn(
            "scikit-rf may solve a wrong load match from sweeps that are not labelled 50 ohm. "
            "Label them 50 ohm there, and state z0 here",
            CalibrationWarning,
        )
    layout = cal.terms.layout
    probe = [np.full(len(cal.frequencies), value) for value in _PROBE[: len(layout.ports) ** 2]]
    # scikit-rf's one-port error network is always 50 ohm, and it renormalises any other data on the way through.
    raw = to_network(SParameters(cal.frequencies, to_matrix(probe), THEIR_Z0))
    with _asking(source):
        expected = source.apply_cal((raw, raw.flipped()) if layout.one_path else raw).s
    ours = to_matrix(correct(cal.terms, Readings.complete(layout, probe)))
    if not np.allclose(ours, expected, rtol=1e-7, atol=1e-9):
        raise CalibrationError(
            f"this {type(source).__name__} does more than apply its 12 terms, so it cannot be taken over"
        )


def to_skrf(cal: CalibrationState, *, eight_term: bool) -> Any:
    """Build the scikit-rf calibration from the terms."""
    frequency, layout = skrf.Frequency.from_f(cal.frequencies.copy(), unit="Hz"), cal.terms.layout
    if layout.multiport:
        raise CalibrationError("scikit-rf cannot be given the terms of three ports or more; export them as CSV")
    terms = {_their_name(name, layout): values.copy() for name, values in cal.terms.as_dict().items()}
    options = {}
    if eight_term:
        if layout.one_port or layout.one_path or np.abs(spare_equation(cal.terms) - 1).max() > _EXACT:
            raise CalibrationError(
                "these terms have no exact 8-term form; only unknown thru and imported 8-term sets do"
            )
        kind, terms = theirs.EightTerm, theirs.convert_12term_2_8term(terms)
    elif layout.one_port:
        kind = theirs.OnePort
    elif layout.one_path:
        terms |= {name.replace("forward", "reverse"): values for name, values in terms.items()}
        kind, options = theirs.TwoPortOnePath, {"n_thrus": 1, "source_port": _source_port(cal)}
    else:
        kind, options = theirs.TwelveTerm, {"n_thrus": 1}
    z0 = cal.z0
    if isinstance(z0, tuple) and options.get("source_port") == 2:
        z0 = z0[::-1]
    result = from_coefs(kind, frequency, terms, options, z0=z0, raw_z0=cal.raw_z0)
    # It has no place for a verdict but the comments of its standards, which are placeholders.
    for placeholder in result.measured:
        placeholder.comments = "\n".join(
            map(
                one_line, [labels_comment(cal), *plane_lines(cal, cal.ports), *verdict_lines(cal), carried_comment(cal)]
            )
        )
    return result


def _source_port(cal: CalibrationState) -> int:
    """Return the row of a Network in which scikit-rf is to find the port that drives."""
    if cal.provenance.sources.get("terms", "").endswith(SECOND_PORT_DRIVES):
        return 2
    return 1
