"""Judge whether a sweep suits a calibration or another sweep, and find its ports.

A sweep is compared with a record of what it should be like: that of another standard, or of the calibration.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from vnacal.core.instrument import differing_settings, for_ports
from vnacal.core.ports import describe_ports
from vnacal.core.record import DRIVER_Z0, Quantity, SweepRecord
from vnacal.errors import CalibrationError

_QUANTITIES = {"S": "an S-parameter sweep", "switch term": "a switch term", "other trace": "another trace"}
_CORRECTIONS = {"raw": "uncorrected", "analyzer": "corrected by the analyzer", "vnacal": "corrected by vnacal"}
# The isolation is often measured with a narrower bandwidth and more averages, so among standards those may differ.
_SETTINGS_THAT_MATTER = {
    "standard": ("power", "receiver_ratios", "conditions"),
    "device": ("if_bandwidth", "power", "averages", "receiver_ratios", "conditions"),
}
_OVERRIDE = (
    "Only if you know that the port numbers are wrong and the sweep fits by position, "
    "use --allow-mismatch (allow_mismatch=True)"
)


class Use(NamedTuple):
    """What a sweep is wanted for."""

    role: Literal["standard", "device"]
    ports: tuple[int, ...]
    """The ports of the calibration, in its order."""
    wanted: tuple[int, ...]
    """Those of them that are to be read from this sweep."""
    driven: tuple[int, ...]
    """Those that must have been driven."""
    ports_certain: bool
    """Whether `ports` are known to be the analyzer's own numbers, and not just a default or a label."""
    quantity: Quantity = "S"
    allow_corrected: bool = False
    allow_mismatch: bool = False


class Subject(NamedTuple):
    """A sweep or a calibration, with what to call it in a message."""

    name: str
    record: SweepRecord


@dataclass
class Judgement:
    """A sweep that can be used."""

    rows: tuple[int, ...] = ()
    """Where each wanted port lies in the sweep's S-matrix."""
    doubts: list[str] = field(default_factory=list)
    """What the user should be told."""


def judge(sweep: Subject, size: int, use: Use, like: list[Subject]) -> Judgement:
    """Refuse a sweep of `size` ports that does not suit a use, or is not `like` each of the others."""
    judgement = Judgement()
    _require_kind(sweep, use)
    for other in like:
        # Sweeps that were measured alike share one record.
        if other.record is sweep.record:
            continue
        _compare_correction(sweep, other, use, judgement)
        _compare_impedance(sweep, other, use)
        _compare_parameter(sweep, size, other, use, judgement)
        _compare_conditions(sweep, other, use, judgement)
    # One sentence about a sweep's conditions is enough, however many others it differs from.
    del judgement.doubts[1:]
    if sweep.record.altered:
        judgement.doubts.append(
            f"the numbers of {sweep.name} are not those that were measured, so it may be corrected, renormalised or "
            'another parameter. If it is a raw sweep all the same, drop its record (network.comments = "")'
        )
    judgement.rows = _find_ports(sweep, size, use, judgement)
    return judgement


def _require_kind(sweep: Subject, use: Use) -> None:
    name, record = sweep
    if record.axis not in (None, "frequency"):
        raise CalibrationError(f"{name} is a sweep of {record.axis}, not of frequency")
    if record.quantity not in (None, use.quantity):
        raise CalibrationError(f"{name} is {_QUANTITIES[str(record.quantity)]}, not {_QUANTITIES[use.quantity]}")
    if record.renormalised:
        raise CalibrationError(
            f"{name} was renormalised after it was measured, so it is no longer a raw sweep. Use it as it was "
            f"measured: its {DRIVER_Z0:g} ohm is only a label, and the kit decides the impedance of the result"
        )
    if use.role == "device" and record.correction == "vnacal" and not use.allow_corrected:
        raise CalibrationError(
            f"{name} is already corrected. To correct it again, as in a second-tier calibration, "
            "use --allow-corrected (allow_corrected=True)"
        )


def _compare_correction(sweep: Subject, other: Subject, use: Use, judgement: Judgement) -> None:
    ours, theirs = sweep.record.correction, other.record.correction
    is_corrected_device = use.role == "device" and ours not in (None, "raw")
    if ours == theirs or (is_corrected_device and use.allow_corrected):
        return
    whose = other.name if use.role == "standard" else f"the standards of {other.name}"
    if ours is None or theirs is None:
        # Most files do not say what their analyzer did, but a file that vnacal has corrected does say so.
        if "vnacal" in (ours, theirs):
            judgement.doubts.append(
                f"only one of {sweep.name} and {whose} is known to be corrected; both must be, or none"
            )
        return
    difference = f"{sweep.name} is {_CORRECTIONS[ours]}, unlike {whose}: {_CORRECTIONS[theirs]}"
    if is_corrected_device:
        raise CalibrationError(
            f"{difference}. Measure it with the analyzer's correction as it was for the standards. Only if it is "
            "meant to be corrected twice, use --allow-corrected (allow_corrected=True)"
        )
    raise CalibrationError(difference)


def _compare_parameter(sweep: Subject, size: int, other: Subject, use: Use, judgement: Judgement) -> None:
    """A reflection that returns at another port has passed other errors than one that returns at its own."""
    ours, theirs = sweep.record.parameter, other.record.parameter
    if ours == theirs or use.quantity != "S":
        return
    whose = other.name if use.role == "standard" else f"the standards of {other.name}"
    # One-port data that does not say what it is may well be that trace.
    if use.role == "device" and ours is None and size == 1 and sweep.record.ports is None:
        judgement.doubts.append(f"{whose} were read as {theirs}, but {sweep.name} is not known to be that trace")
        return
    usual = "a port's own reflection"
    difference = f"{sweep.name} is read as {ours or usual}, but {whose} as {theirs or usual}"
    if use.allow_mismatch:
        judgement.doubts.append(difference)
        return
    raise CalibrationError(
        f"{difference}. Standards and devices must be measured alike, and read with the same --parameter "
        "(read(..., parameter=...))"
    )


def _compare_impedance(sweep: Subject, other: Subject, use: Use) -> None:
    ours, theirs = sweep.record.impedances, other.record.impedances
    if ours is None or theirs is None or set(ours) == set(theirs):
        return
    if use.role == "standard":
        raise CalibrationError(f"{sweep.name} is referred to {ours[0]:g} ohm, but {other.name} to {theirs[0]:g} ohm")
    if not sweep.record.from_driver:
        raise CalibrationError(
            f"{sweep.name} is referred to {ours[0]:g} ohm, but {other.name}'s raw data to {theirs[0]:g} ohm"
        )


def _compare_conditions(sweep: Subject, other: Subject, use: Use, judgement: Judgement) -> None:
    differences = _differences(sweep.record, other.record, use)
    if not differences:
        return
    message = f"{sweep.name} was not measured as {other.name} was: {'; '.join(differences.values())}"
    # Standards from two analyzers, or from two stages of one, share no error terms.
    if use.role == "standard" and {"instrument", "receiver_ratios"} & set(differences):
        raise CalibrationError(message)
    judgement.doubts.append(message)


def _differences(ours: SweepRecord, theirs: SweepRecord, use: Use) -> dict[str, str]:
    if ours.instrument and theirs.instrument and not ours.instrument.same_unit(theirs.instrument):
        return {"instrument": f"the instrument is the {ours.instrument}, not the {theirs.instrument}"}
    if ours.settings is None or theirs.settings is None or ours.settings == theirs.settings:
        return {}
    found = differing_settings(theirs.settings, ours.settings)
    if "power" in found:
        # Only a port that drove in both can have made a difference.
        shared = tuple(port for port in use.driven if port in (theirs.driven or use.driven))
        on_shared = differing_settings(for_ports(theirs.settings, shared), for_ports(ours.settings, shared))
        if shared and "power" in on_shared:
            found["power"] = on_shared["power"]
        else:
            del found["power"]
    return {name: text for name, text in found.items() if name in _SETTINGS_THAT_MATTER[use.role]}


def _find_ports(sweep: Subject, size: int, use: Use, judgement: Judgement) -> tuple[int, ...]:
    """Return the row of each wanted port: by the sweep's record where that is certain, else by position."""
    record = sweep.record
    is_just_what_is_wanted = record.ports == record.driven == use.wanted == use.ports and size == len(use.ports)
    if is_just_what_is_wanted:
        return tuple(range(size))
    by_position, by_record = _rows_by_position(size, use), None
    if record.ports is not None and set(use.wanted) <= set(record.ports):
        by_record = tuple(record.ports.index(port) for port in use.wanted)
    objection = _objection(sweep, size, use, by_position, by_record)
    if objection is None:
        rows = by_record or by_position
    elif _only_a_doubt(record, use):
        rows = by_position
        judgement.doubts.append(f"{objection}; it is taken by position")
    else:
        raise CalibrationError(f"{objection}. {_remedy(record, use)}")
    if rows is None:
        raise CalibrationError(
            f"{sweep.name} has {size} port(s), which leaves open where {describe_ports(use.wanted)} would be; "
            "pick from a larger file with --file-ports (read(..., ports=...))"
        )
    _require_driven(sweep, use, rows)
    return rows


def _rows_by_position(size: int, use: Use) -> tuple[int, ...] | None:
    """Return where the wanted ports lie in data that does not say."""
    if size == len(use.ports):
        return tuple(use.ports.index(port) for port in use.wanted)
    if size == len(use.wanted):
        return tuple(range(size))
    # A file with more ports is taken to be numbered as the analyzer is.
    if size > len(use.wanted) and max(use.wanted) <= size:
        return tuple(port - 1 for port in use.wanted)
    return None


def _objection(
    sweep: Subject, size: int, use: Use, by_position: tuple[int, ...] | None, by_record: tuple[int, ...] | None
) -> str | None:
    """Say why it is not certain which row is which port, or return None."""
    name, record = sweep
    if record.ports is None:
        # Analyzers export their ports in rising order, so a calibration in another order leaves two readings open.
        if size == len(use.ports) and list(use.ports) != sorted(use.ports):
            return (
                f"{name} does not say which ports it is of. The calibration has {describe_ports(use.ports)} "
                "in that order, but analyzers export the lower port first"
            )
        return None
    if by_record is None:
        return f"{name} is of {describe_ports(record.ports)}, not of {describe_ports(use.wanted)}"
    order_agrees = by_position in (None, by_record)
    if order_agrees or (record.port_evidence == "measured" and use.ports_certain):
        return None
    order = f"{name} is of {describe_ports(record.ports)} in that order, the calibration of {describe_ports(use.ports)}"
    if record.port_evidence == "measured":
        return f"{order}, and the calibration has no record that its standards were measured on those ports"
    if record.port_evidence == "unconfirmed":
        return f"{order}, and nothing in the sweep confirms that its ports are still in their order"
    return order


def _remedy(record: SweepRecord, use: Use) -> str:
    if use.role == "standard" and record.ports is None:
        return "Give the lower port first, with the kits in that order (--ports, ports=...)"
    if use.role == "standard":
        return "Check which sweep is given for which port, and --ports (ports=..., port=...)"
    if record.ports is None:
        return f"If this file does too, exchange them with --file-ports 2,1 (read(..., ports=(2, 1))). {_OVERRIDE}"
    if sorted(record.ports) == sorted(use.ports):
        return f"If both are right, exchange the sweep's ports with --file-ports 2,1 (flipped()). {_OVERRIDE}"
    return _OVERRIDE


def _only_a_doubt(record: SweepRecord, use: Use) -> bool:
    """Whether an objection is too weak for a refusal."""
    if use.allow_mismatch:
        return True
    # A file's numbering need not be the analyzer's: a two-port file of ports 3 and 4 calls them 1 and 2.
    if record.port_evidence == "file":
        return True
    # Where neither side knows its ports, the position is all that links them.
    return record.ports is None and not use.ports_certain


def _require_driven(sweep: Subject, use: Use, rows: tuple[int, ...]) -> None:
    name, record = sweep
    if record.ports is None or record.driven is None:
        return
    for port, row in zip(use.wanted, rows, strict=True):
        if port in use.driven and record.ports[row] not in record.driven:
            raise CalibrationError(
                f"port {record.ports[row]} was not driven in {name}, so its reflection and what it transmits are not "
                "measured. For an analyzer that measures only S11 and S21, use the one-path method"
            )
