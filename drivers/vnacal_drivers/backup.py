"""Save the user's calibration from an upload, on analyzers that hold only one in a channel."""

from __future__ import annotations

import contextlib
import itertools
import os
from datetime import UTC, datetime
from pathlib import Path

from vnacal.core.terms import Term
from vnacal.errors import Error, FileError, InputError, InstrumentError
from vnacal.files.output import safe_name
from vnacal.files.text import PathLike
from vnacal.loading import load_calibration
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.dialect import Dialect
from vnacal_drivers.session import RefusedError
from vnacal_drivers.transfer import download

# How long to wait for a term that may not exist.
_PROBE_SECONDS = 1.0
WRITE_TERMS = "write terms"
"""The action of the step that brings a backup back."""


def back_up(driver: Dialect, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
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
        old = download(driver, _calibrated_ports(driver))
    except Error as error:
        raise InstrumentError(
            f"channel {driver.channel} of the {model} has a calibration that cannot be saved first ({error}). "
            "Clear it on the front panel, or use another channel"
        ) from None
    home = Path.home() / "vnacal-backups" if folder is None else Path(folder)
    stem = safe_name(f"{model}_{driver.identity.serial}_{datetime.now(UTC):%Y%m%d-%H%M%S}")
    paths = (home / f"{stem}_{number}.vcal" for number in itertools.count(1))
    path = old.save(next(path for path in paths if not os.path.lexists(path)))
    if load_calibration(path).id != old.id:
        raise FileError(path, "does not read back as it was written, so the analyzer's calibration is not replaced")
    changes.on_undo(Step(WRITE_TERMS, (str(path.absolute()),)))
    return f"in {path}"


def bring_back(driver: Dialect, path: str) -> None:
    """Write the terms of a backup, on the sweep that the analyzer has again."""
    old = load_calibration(path)
    with driver.operation():
        driver.write_terms(Changes(driver.session), old.ports, dict(old.terms.items()), "")


def _can_be_turned_on(driver: Dialect, header: str) -> bool:
    """Only a channel with a calibration lets its correction be turned on."""
    try:
        driver.session.write(f"{header} 1")
    except RefusedError:
        return False
    return driver.session.flag(f"{header}?")


def warn_of_unused_folder(driver: Dialect, folder: PathLike | None) -> None:
    """This is for an analyzer that keeps a displaced calibration itself."""
    if folder is not None:
        driver.warn(
            f"the {driver.identity.model} keeps its earlier calibration itself, so the backup folder is not used"
        )


def _calibrated_ports(driver: Dialect) -> tuple[int, ...]:
    """No query lists them, so each port's directivity is asked for. A refused query only shows by its silence."""
    ports, unknown = [], []
    with driver.operation():
        count = driver.calibrated_port_count()
        for port in range(1, driver.port_count + 1):
            try:
                query = driver.term_query(Term("directivity", port, port))
            except InstrumentError:
                unknown.append(port)
                continue
            with contextlib.suppress(RefusedError):
                driver.session.query(query, min(driver.session.timeout, _PROBE_SECONDS))
                ports.append(port)
    # Part of a calibration would pass for a whole one of fewer ports.
    if count not in (None, len(ports)):
        raise InstrumentError(f"it covers {count} port(s), and the terms of {len(ports)} can be read")
    if count is None and unknown:
        raise InstrumentError(f"it may cover port {unknown[0]}, whose terms cannot be read")
    if len(ports) not in (1, 2):
        raise InstrumentError(f"it has full terms for {len(ports)} ports")
    return tuple(ports)
