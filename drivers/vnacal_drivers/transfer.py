"""Move error terms to and from an analyzer.

Reading terms back cannot show a wrong port order, nor terms that act at another stage than we think. So an upload
is proved by a measurement, and taken back unless that agrees.
"""

from __future__ import annotations

import contextlib
import re
from dataclasses import replace

import numpy as np

from vnacal.analyzer.measuring import prepare, sweep_of
from vnacal.calibration import Calibration, Provenance
from vnacal.calibration.state import warn_of_objections
from vnacal.core.arrays import Complex
from vnacal.core.grid import grid_difference
from vnacal.core.instrument import Sweep, for_ports
from vnacal.core.terms import ErrorTerms, Layout
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, UnsupportedError, warn
from vnacal.files.text import PathLike, path_text
from vnacal_drivers.changes import Step
from vnacal_drivers.holds_terms import HoldsTerms
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.proof import prove
from vnacal_drivers.repair import UPLOAD


def download(driver: HoldsTerms, ports: tuple[int, ...], *, idle_terms: bool = False) -> Calibration:
    """Read the active calibration. With `idle_terms`, also isolation terms that are switched off."""
    driver.announce("download")
    sweep = _sweep_of_its_terms(driver)
    with driver.operation():
        if not driver.session.flag(f"{driver.sense}:{driver.correction}?"):
            raise UnsupportedError(f"the {driver.identity.model} has no active calibration: its correction is off")
        axis = driver.calibration_axis()
        driver.require_calibrated(ports)
        terms = read_terms(driver, ports, len(axis), idle_terms=idle_terms)
        # On other frequencies the analyzer interpolates, and its sweep is not the calibration's.
        on_its_own_sweep = grid_difference(axis, driver.read_axis()) is None
    provenance = Provenance(
        sources={"terms": f"channel {driver.channel} of the analyzer"},
        instrument=driver.identity,
        sweep=for_ports(sweep, ports) if on_its_own_sweep else None,
        ports_recorded=True,
        correction="raw",
    )
    return Calibration.from_terms(axis, terms, ports=ports, provenance=provenance)


def _sweep_of_its_terms(driver: HoldsTerms) -> Sweep:
    """The analyzer's terms act on its own S-parameters. They fit receiver ratios only where those are the same."""
    wanted, driver.receiver_ratios = driver.receiver_ratios, False
    try:
        return replace(driver.present_sweep(), receiver_ratios=wanted and not driver.factory_corrected())
    finally:
        driver.receiver_ratios = wanted


def read_terms(
    driver: HoldsTerms, ports: tuple[int, ...], points: int, *, idle_terms: bool = False
) -> dict[str, Complex]:
    """Read the terms by their names. Isolation that the analyzer lacks, or does not apply, is zero."""
    with_isolation = driver.has_isolation
    if driver.isolation_switch and not idle_terms:
        with_isolation = driver.session.flag(f"{driver.isolation_switch}?")
    terms = {}
    for term, name in Layout(ports, sources=ports).names.items():
        terms[name] = np.zeros(points, complex)
        if with_isolation or term.kind != "isolation":
            terms[name] = driver.complex_array(driver.term_query(term), points)
    return terms


def upload(driver: HoldsTerms, calibration: Calibration, name: str | None, backup_folder: PathLike | None) -> None:
    """Send, prove, and keep or take back."""
    _require_uploadable(driver, calibration, name)
    if backup_folder is not None:
        backup_folder = path_text(backup_folder)
    # The analyzer has no place for them, so this is the last chance to tell.
    warn_of_objections(calibration)
    as_applied = _terms_that_act(driver, calibration.terms)
    calibration = _with_a_sweep(driver, calibration)
    # The user's calibration is whole only on the user's sweep, so that comes back first. On the way back from a
    # failure the order is the reverse: our terms, our sweep, then the user's terms.
    driver.passing.undo()
    driver.lasting.undo()
    _rehearse(driver, calibration.ports)
    changes, terms = driver.lasting, dict(calibration.terms.items())
    was_on, kept, replaced = _correction_is_on(driver), None, False
    try:
        changes.on_undo(Step(UPLOAD, ()))
        kept = driver.preserve_calibration(changes, name, backup_folder)
        if kept:
            # Said now, as this process may not live to say it afterwards.
            warn(f"the calibration that is active on the {driver.identity.model} is kept {kept}", InstrumentWarning)
        prepare(driver, calibration)
        driver.set_receivers(changes)
        # Whatever keeps the analyzer from sweeping shows here, while the user's terms are still in place.
        before = driver.take_sweep(calibration.ports, calibration.ports)
        replaced = True
        with driver.operation():
            driver.write_terms(changes, calibration.ports, terms, name or f"vnacal_{calibration.id}")
        prove(driver, as_applied, before)
    except BaseException as error:
        outcome = _take_back(driver, kept, was_on=was_on, replaced=replaced)
        if isinstance(error, InstrumentError):
            raise InstrumentError(f"{error}. The upload {outcome}") from None
        raise
    changes.keep()


def _require_uploadable(driver: HoldsTerms, calibration: Calibration, name: str | None) -> None:
    if not isinstance(calibration, Calibration):
        raise InputError(f"upload takes a vnacal.Calibration, not {type(calibration).__name__}")
    if calibration.terms.layout.one_path:
        raise InstrumentError("a one-path calibration cannot be uploaded: it needs the device turned round")
    if name is not None and not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)):
        raise InputError(f"the name {name!r} must be a letter and up to 39 more letters, digits or underscores")
    if parameter := calibration.provenance.parameter:
        raise InstrumentError(
            f"the calibration is of {parameter} taken as a reflection, which the analyzer would not know"
        )
    driver.require_uploadable(calibration)
    driver.announce("upload")
    driver.checked_ports(calibration.ports)
    for term in calibration.terms:
        driver.term_query(term)  # refuses ports whose terms have no known name


def _rehearse(driver: HoldsTerms, ports: tuple[int, ...]) -> None:
    """Set up the proof's sweep without taking it, as the channel may have what cannot be bypassed."""
    ratios = [Ratio(receiver, source) for source in ports for receiver in ports]
    with driver.operation(ratios[: driver.most_traces]):
        driver.bypass(sorted(ports), corrected=True)


def _correction_is_on(driver: HoldsTerms) -> bool:
    with driver.operation():
        return driver.session.flag(f"{driver.sense}:{driver.correction}?")


def _terms_that_act(driver: HoldsTerms, terms: ErrorTerms) -> ErrorTerms:
    """Return the terms as the analyzer will apply them."""
    isolation = {term: values for term, values in terms.items() if term.kind == "isolation" and values.any()}
    if driver.has_isolation or not isolation:
        return terms
    level = max(np.abs(values / terms.scale(term)).max() for term, values in isolation.items())
    warn(
        f"the {driver.identity.model} has no isolation terms, so they are left out; its transmissions will "
        f"differ from ours by up to {level:.2g} ({20 * np.log10(level):.0f} dB)",
        InstrumentWarning,
    )
    return terms.changed({term: np.zeros_like(values) for term, values in isolation.items()})


def _with_a_sweep(driver: HoldsTerms, calibration: Calibration) -> Calibration:
    """A calibration made from files knows only its frequencies. It gets the other settings as they are now."""
    if calibration.provenance.sweep is not None:
        return calibration
    now = driver.present_sweep()
    sweep = replace(sweep_of(calibration), if_bandwidth=now.if_bandwidth, power=now.power, averages=now.averages)
    return replace(calibration, provenance=replace(calibration.provenance, sweep=sweep))


def _take_back(driver: HoldsTerms, kept: str | None, *, was_on: bool, replaced: bool) -> str:
    """Undo a failed upload, and say how that went."""
    with contextlib.suppress(InstrumentError):
        driver.passing.undo()
        if driver.lasting.undo() and _correction_is_on(driver) == was_on:
            if replaced and kept is None and not driver.can_delete_terms:
                return "was taken back as far as it can be: the correction is off, but the channel holds the terms"
            return "was taken back"
    outcome = "could not be taken back; check the analyzer's calibration"
    if kept:
        outcome += f". The earlier one is kept {kept}"
    return outcome
