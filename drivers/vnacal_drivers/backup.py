"""Save the user's calibration from an upload, on analyzers that hold only one in a channel."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import numpy as np

from vnacal.analyzer.link import LinkError
from vnacal.calibration import Calibration
from vnacal.core.terms import Term
from vnacal.errors import Error, FileError, InputError, InstrumentError
from vnacal.files.output import safe_name
from vnacal.files.text import PathLike
from vnacal.loading import load_calibration
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.holds_terms import HoldsTerms
from vnacal_drivers.session import RefusedError
from vnacal_drivers.transfer import download, read_terms

WRITE_TERMS = "write terms"
"""The action of the step that brings a backup back."""
# An analyzer may keep its terms in single precision.
_READS_BACK_WITHIN = 1e-6


def back_up(driver: HoldsTerms, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
    """Save a channel's only calibration to a file, from which `vnacal upload` can bring it back."""
    model = driver.identity.model
    header = f"{driver.sense}:{driver.correction}"
    if name is not None:
        raise InputError(f"the {model} does not name its calibrations; leave the name out")
    was_on = driver.session.flag(f"{header}?")
    changes.on_undo(f"{header} {int(was_on)}")
    if not was_on and not _can_be_turned_on(driver, header):
        return None
    try:
        with driver.operation():
            ports = driver.calibrated_ports()
        if not ports:
            return None
        as_applied = whole = download(driver, ports)
        if switch := driver.isolation_switch:
            changes.on_undo(f"{switch} {int(driver.session.flag(f'{switch}?'))}")
            whole = download(driver, ports, idle_terms=True)
    except Error as error:
        raise InstrumentError(
            f"channel {driver.channel} of the {model} has a calibration that cannot be saved first ({error}). "
            "Clear it on the front panel, or use another channel"
        ) from None
    path = _save(driver, as_applied, folder)
    kept = f"in {path}"
    if whole.id != as_applied.id:
        path = _save(driver, whole, folder)
        kept += f", and with its isolation terms, which were switched off, in {path}"
    changes.on_undo(Step(WRITE_TERMS, (str(path.absolute()),)))
    return kept


def _save(driver: HoldsTerms, old: Calibration, folder: PathLike | None) -> Path:
    home = Path.home() / "vnacal-backups" if folder is None else Path(folder)
    stem = safe_name(f"{driver.identity.model}_{driver.identity.serial}_{datetime.now(UTC):%Y%m%d-%H%M%S}")
    paths = (home / f"{stem}_{number}.vcal" for number in itertools.count(1))
    path = old.save(next(path for path in paths if not os.path.lexists(path)))
    if load_calibration(path).id != old.id:
        raise FileError(path, "does not read back as it was written, so the analyzer's calibration is not replaced")
    return path


def bring_back(driver: HoldsTerms, path: str) -> None:
    """Write the terms of a backup, on the sweep that the analyzer has again, and make sure that they are there."""
    old = load_calibration(path)
    # A backup has the terms as the analyzer gave them for this sweep. Those that are still there may be better.
    if still_holds(driver, old):
        return
    with driver.operation():
        driver.write_terms(Changes(driver.session), old.ports, dict(old.terms.items()), "")
    require_terms_of(driver, old, path)


def require_terms_of(driver: HoldsTerms, old: Calibration, path: str) -> None:
    """Raise an InstrumentError unless the analyzer gives the terms of a backup."""
    if not _has_the_terms_of(driver, old):
        raise InstrumentError(f"the terms do not read back as they are in {path}")


def still_holds(driver: HoldsTerms, old: Calibration) -> bool:
    """Whether a backup's calibration has never been replaced."""
    try:
        with driver.operation():
            ports = driver.calibrated_ports()
        return ports == old.ports and _has_the_terms_of(driver, old)
    except LinkError:
        raise
    # What a failed upload has left may be no calibration at all.
    except InstrumentError:
        return False


def _has_the_terms_of(driver: HoldsTerms, old: Calibration) -> bool:
    with driver.operation():
        now = read_terms(driver, old.ports, len(old.frequencies), idle_terms=True)
    within = _READS_BACK_WITHIN
    return all(np.allclose(now[name], values, within, within) for name, values in old.terms.as_dict().items())


def _can_be_turned_on(driver: HoldsTerms, header: str) -> bool:
    """Only a channel with a calibration lets its correction be turned on."""
    try:
        driver.session.write(f"{header} 1")
    except RefusedError:
        return False
    return driver.session.flag(f"{header}?")


def name_on_analyzer(extension: str) -> str:
    """Make a new name for the file in which an analyzer keeps a displaced calibration."""
    return f"before_vnacal_{datetime.now(UTC):%Y%m%d_%H%M%S}_{uuid4().hex[:6]}.{extension}"


def warn_of_unused_folder(driver: HoldsTerms, folder: PathLike | None) -> None:
    """This is for an analyzer that keeps a displaced calibration itself."""
    if folder is not None:
        driver.warn(
            f"the {driver.identity.model} keeps its earlier calibration itself, so the backup folder is not used"
        )


def ports_with_terms(driver: HoldsTerms) -> tuple[int, ...]:
    """Find a calibration's ports by asking for terms. Refuse one that has more than a download would hold."""
    every = range(1, driver.port_count + 1)
    ports = tuple(port for port in every if _has(driver, Term("directivity", port, port)))
    if len(ports) not in (1, 2):
        raise InstrumentError(f"it has full terms for {len(ports)} ports")
    if len(ports) == 1:
        _refuse_transmission(driver, ports[0], [port for port in every if port not in ports])
    return ports


def _refuse_transmission(driver: HoldsTerms, source: int, others: Sequence[int]) -> None:
    """A one-path calibration has the reflection terms of one port too."""
    for receiver in others:
        if _has(driver, Term("transmission_tracking", receiver, source)):
            raise InstrumentError(f"it corrects one path, from port {source} to port {receiver}")


def _has(driver: HoldsTerms, term: Term) -> bool:
    try:
        query = driver.term_query(term)
    except InstrumentError:
        raise InstrumentError(f"it may cover port {term.receiver}, whose terms cannot be read") from None
    return driver.session.answers(query)
