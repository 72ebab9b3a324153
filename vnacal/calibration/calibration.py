"""The `Calibration` that every method yields. Its methods are the public edge, where doubts become warnings."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from vnacal.calibration import cropping, deembedding, extension, moving, raw_standards, storage, terms_csv
from vnacal.calibration.correction import apply
from vnacal.calibration.interpolation import CableDelay
from vnacal.calibration.propagation import Propagation, propagation, shift
from vnacal.calibration.state import CalibrationState, warn_of_objections
from vnacal.calibration.summary import Verdict, verdict
from vnacal.core.grid import Band, locate
from vnacal.core.impedance import describe_ohms
from vnacal.core.ports import first_ports
from vnacal.errors import CalibrationError, CalibrationWarning, DataWarning, warn
from vnacal.files.network import Data, to_network
from vnacal.files.text import PathLike
from vnacal.kit.standard import StandardUncertainty
from vnacal.quality.budget import Budget
from vnacal.quality.drift import Comparison, compare_terms
from vnacal.quality.verdict import with_verification
from vnacal.quality.verification import Verification, for_calibration, to_store, verify, without_proof

if TYPE_CHECKING:
    from skrf import Network

    from vnacal.quality.influences import Influences


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(CalibrationState):
    """Error terms on a frequency grid. Make one with a method such as `solt` or `trl`, or with a `from_` method.

    Nothing in it can be changed, except that `verify` adds to its `verifications`.

    Attributes
    ----------
    method : str
        The name of the function that made it, or "imported".
    frequencies : array of shape (points,)
        Hz.
    terms : ErrorTerms
        3, 6 or 12 terms; 27 for three ports, and 48 for four.
    ports : tuple of int
        The analyzer's ports. The first drives in the forward direction.
    z0 : float or tuple of float
        The reference impedance of corrected data, in ohms. Where the ports differ, one for each of `ports`.
    raw_z0 : float
        The impedance that raw data is labelled with.
    kits : tuple of Kit
        One for each port that had reflection standards.
    findings : tuple of Finding
        What the checks found.
    verifications : tuple of StoredVerification
        Passed or failed, the latest last.
    provenance : Provenance
        Where it comes from.
    unknown_thru : record or None
        The `delay` in seconds and the largest `loss` in dB of an unknown thru.
    file : str
        The file that it was loaded from, if any.
    moves : tuple of Move
        How the reference plane was moved after the solve, in order.
    problem, thru_kit, sections, link_kits : object or None
        For vnacal's own use.
    """

    @property
    def measurements(self) -> dict[str, Any]:
        """The standards' raw sweeps: a dict of Networks, or pairs of them, as the methods take it.

        Parameters that the solve did not use are not kept.
        """
        return raw_standards.measurements(self)

    @property
    def switch_terms(self) -> tuple[Network, Network] | None:
        """The forward and the reverse switch term as two one-port Networks, or None if the method has none."""
        return raw_standards.switch_terms(self)

    @property
    def propagation(self) -> Propagation | None:
        """The propagation constant and the reflect that TRL has measured. None for other methods."""
        return propagation(self)

    @property
    def verdict(self) -> Verdict:
        """How far it can be trusted, as a `Verdict`."""
        return verdict(self)

    def correct(
        self,
        raw: Data,
        *,
        flipped: Data | None = None,
        port: int | Sequence[int] | None = None,
        interpolate: bool = False,
        allow_corrected: bool = False,
        allow_mismatch: bool = False,
        cable_delay: CableDelay | None = None,
    ) -> Network:
        """Remove the analyzer's errors from a sweep.

        Parameters
        ----------
        raw : skrf.Network, str or Path
            The sweep, on the calibration's frequencies or some of them.
        flipped : skrf.Network, str or Path, optional
            The device turned round, for a one-path calibration. Without it the result is an enhanced response.
        port : int or sequence of int, optional
            Correct only the reflection at this analyzer port.
            With three ports or four, it may also name those that a smaller device is on.
        interpolate : bool
            Interpolate the terms to frequencies in between. The result's comments state the delay that is assumed.
        allow_corrected : bool
            Take data that has been corrected before.
        allow_mismatch : bool
            Take a sweep's ports as they lie, with a warning, although it records others or another order.
        cable_delay : float, str or a pair of them, optional
            The rough one-way delay in seconds from the analyzer to the standards' plane, of all ports or of each.
            Interpolation needs it where a cable is too long for the calibration's grid to follow.

        Returns
        -------
        skrf.Network
            Referred to `z0`. A two-port keeps the order of its ports. The comments hold the calibration's verdict
            and its `moves`.

        Raises
        ------
        CalibrationError
            If the sweep does not suit the calibration.
        FileError, InputError
            If it cannot be read, or is no sweep.
        """
        correction = apply(
            self,
            raw,
            flipped=flipped,
            port=port,
            interpolate=interpolate,
            cable_delay=cable_delay,
            allow_corrected=allow_corrected,
            allow_mismatch=allow_mismatch,
        )
        return to_network(correction.announced().data)

    def uncertainty(
        self,
        raw: Data,
        influences: Influences | PathLike | None = None,
        *,
        flipped: Data | None = None,
        port: int | Sequence[int] | None = None,
    ) -> Budget:
        """Correct a sweep, and propagate the uncertainty of the kit and of the influences to it.

        Parameters
        ----------
        raw : skrf.Network, str or Path
            The sweep, on the calibration's frequencies or some of them.
        influences : Influences, str or Path, optional
            Noise, repeatability and the like, or their file.
        flipped, port : optional
            As for `correct`.

        Returns
        -------
        Budget

        Raises
        ------
        CalibrationError
            If the sweep does not suit, the terms are imported, or there is no figure to make a budget from.
        FileError, InputError
            If the sweep or the influences cannot be read.
        """
        return apply(self, raw, flipped=flipped, port=port).announced().budget(influences)

    def verify(
        self,
        raw: Data,
        reference: Data,
        *,
        influences: Influences | PathLike | None = None,
        flipped: Data | None = None,
        port: int | Sequence[int] | None = None,
        tolerance: float | None = None,
        interpolate: bool = False,
        store: bool = True,
        supersede: bool = False,
    ) -> Verification:
        """Correct a verification device, judge it as `vnacal.verify` does, and keep the outcome.

        A failure stands until the same device passes on the same ports and band, by a rule that is as strict.

        Parameters
        ----------
        raw : skrf.Network, str or Path
            The device's sweep.
        reference : skrf.Network, str or Path
            What the device should be. A CSV file may bring its covariance.
        influences : Influences, str or Path, optional
            For our own uncertainty, which is used if these or the kit give any figure.
        flipped, port : optional
            As for `correct`.
        tolerance : float, optional
            The largest distance allowed, in place of the normalised error.
        interpolate : bool
            Interpolate the reference. Otherwise only shared frequencies count.
        store : bool
            Add the outcome to `verifications`. `save` then writes it.
        supersede : bool
            Let it take the place of all earlier ones, as after a verification against the wrong reference.

        Returns
        -------
        Verification

        Raises
        ------
        CalibrationError
            If the sweep does not suit the calibration or the reference.
        InputError
            If there is neither a tolerance nor an uncertainty.
        FileError
            If a file cannot be read.
        """
        correction = apply(self, raw, flipped=flipped, port=port).announced()
        budget, influences_id = None, ""
        if tolerance is None:
            budget, influences_id = correction.budget_if_any(influences), _digest(influences)
        elif _digest(influences):
            warn("the verification goes by its tolerance, so the influences are not used", DataWarning)
        if supersede and not store:
            warn("supersede has no effect on a verification that is not stored", DataWarning)
        outcome = verify(budget or correction.data, reference, tolerance=tolerance, interpolate=interpolate)
        if ports := correction.ports_with_a_standard():
            outcome = without_proof(outcome, ports, "It may be one of the standards, which agree whatever they are.")
        if f"id {self.id}" in outcome.reference_origin:
            outcome = without_proof(
                outcome, first_ports(len(self.ports)), "The reference was corrected with this very calibration."
            )
        outcome = for_calibration(outcome, self.frequencies, self.terms.layout, correction.readings.ports)
        if store:
            stored = to_store(outcome, tolerance, influences_id, len(correction.readings.values))
            verifications = with_verification(self.verifications, stored, supersede_all=supersede)
            # The one change that is allowed: whoever holds this calibration learns of a failure.
            object.__setattr__(self, "verifications", verifications)
        return outcome

    def crop(self, start: float | str | None = None, stop: float | str | None = None) -> Self:
        """Keep only part of the band. Findings that lie wholly outside it are dropped; verifications stay.

        If less than half of the points are kept, a pass no longer covers any kind of error.

        Parameters
        ----------
        start, stop : float or str, optional
            Hz, or text such as "200 MHz". Points at either end are kept. By default the calibration's own.

        Returns
        -------
        Calibration
            A new one.

        Raises
        ------
        InputError
            If no point lies between them.
        """
        return cropping.crop(self, Band.of(start, stop))

    def deembed(
        self,
        fixtures: Mapping[int, Data | Budget],
        *,
        uncertainty: Mapping[int, StandardUncertainty] | None = None,
        rough_delay: Mapping[int, float | str] | None = None,
    ) -> Self:
        """Move the reference plane to the far side of fixtures. Findings and failed verifications stay.

        Parameters
        ----------
        fixtures : dict of skrf.Network, Budget, str or Path
            A two-port by analyzer port. On every port, its port 1 faces the analyzer and its port 2 the device.
            It is interpolated as a standard's data is. The impedance of its port 2 becomes that of the results.
        uncertainty : dict of StandardUncertainty, optional
            Of a fixture, by port, stated as for a thru. A `Budget` or its CSV file brings its own.
        rough_delay : dict of float or str, optional
            A fixture's one-way delay in seconds, by port, where its steps are too wide to show it.

        Returns
        -------
        Calibration
            A new one.

        Raises
        ------
        CalibrationError
            If a fixture is no two-port, has another impedance, lacks part of the band, or transmits too little.
        FileError, InputError
            If a file cannot be read, or a port is not the calibration's.
        """
        return deembedding.deembed(self, fixtures, uncertainty, rough_delay)

    def extend(
        self,
        delays: Mapping[int, float | str],
        *,
        loss: Mapping[int, float] | None = None,
        loss_frequency: float | str | None = None,
        cutoff: float | str | None = None,
        uncertainty: Mapping[int, float | str] | None = None,
    ) -> Self:
        """Move the reference plane along a matched line. Findings and failed verifications stay.

        Parameters
        ----------
        delays : dict of float or str
            One way, by analyzer port, in seconds or as text like "40 ps". Positive moves the plane towards the device.
            In a waveguide it is the length over the speed of light, as in a kit.
        loss : dict of float, optional
            One way, by port, in dB at `loss_frequency`. It grows as √f, or as the wall loss of a waveguide.
        loss_frequency : float or str, optional
            Hz. By default 1 GHz.
        cutoff : float or str, optional
            Of the waveguide, in Hz, or 0 for a line without dispersion. By default that of each port's kit.
        uncertainty : dict of float or str, optional
            The standard uncertainty of a delay in seconds, by port.

        Returns
        -------
        Calibration
            A new one.

        Raises
        ------
        InputError
            If a figure is invalid, or a port is not the calibration's.
        CalibrationError
            If the band reaches down to the cutoff.
        """
        return extension.extend(
            self, delays, loss=loss, loss_frequency=loss_frequency, cutoff=cutoff, uncertainty=uncertainty
        )

    def auto_extend(
        self,
        sweeps: Mapping[int, Data],
        end: Literal["open", "short"],
        *,
        loss: bool = True,
        cutoff: float | str | None = None,
        rough_delay: Mapping[int, float | str] | None = None,
    ) -> Self:
        """Extend ports to where a fixture is open or shorted. The last `moves` have delay, loss and residual.

        Parameters
        ----------
        sweeps : dict of skrf.Network, str or Path
            The fixture's raw sweep, by analyzer port. One two-port sweep may serve for both.
        end : {"open", "short"}
            What ends the fixture. It is taken to be ideal.
        loss : bool
            Fit a loss too. Do without where the end radiates.
        cutoff : float or str, optional
            As for `extend`.
        rough_delay : dict of float or str, optional
            The one-way delay in seconds, by port, where the band is too narrow or its steps too wide to show it.

        Returns
        -------
        Calibration
            A new one. A residual above 0.25 is a finding.

        Raises
        ------
        CalibrationError
            If a sweep does not suit the calibration, reflects too little, or is that of the other `end`.
        FileError, InputError
            If a file cannot be read, or an argument is invalid.
        """
        return extension.auto_extend(self, sweeps, end, loss=loss, cutoff=cutoff, rough_delay=rough_delay)

    def shift(self, lengths: Mapping[int, float | str]) -> Self:
        """Move the plane of a TRL calibration along its lines, with the propagation constant that it measured.

        Parameters
        ----------
        lengths : dict of float or str
            By analyzer port, in metres or as text like "-100 um". Positive moves the plane towards the device.

        Returns
        -------
        Calibration
            A new one. Findings and failed verifications stay.

        Raises
        ------
        CalibrationError
            If it is no TRL calibration, or has other `moves`.
        InputError
            If a length is invalid, or a port is not the calibration's.
        """
        return shift(self, lengths)

    def renormalize(self, z0: float | Mapping[int, float]) -> Self:
        """Refer the results to another impedance. This is exact, so the verdict stays as it is.

        The waves are power waves, which for a real impedance are also pseudo-waves. Raw data keeps its label.

        Parameters
        ----------
        z0 : float or dict of float
            Real, in ohms: for all ports, or by analyzer port.

        Returns
        -------
        Calibration
            A new one.

        Raises
        ------
        InputError
            If an impedance is no positive number, or a port is not the calibration's.
        CalibrationError
            If a port is a waveguide.
        """
        return moving.renormalize(self, z0)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a `.vcal` file, with the standards, the kits and the verdict.

        Parameters
        ----------
        path : str or Path
            The file.
        overwrite : bool
            Replace an existing file.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        FileError
            If it exists or cannot be written.
        """
        return storage.save_calibration(self, path, overwrite=overwrite)

    @classmethod
    def from_skrf(cls, calibration: Any, *, z0: float | None = None, ports: Sequence[int] | None = None) -> Self:
        """Take over a scikit-rf calibration. One that `to_skrf` made brings its ports and its verdict back.

        Parameters
        ----------
        calibration : skrf.calibration.Calibration
            One-port, one-path, 12-term, or 8-term (such as TRL) with switch terms.
        z0 : float, optional
            Ohms. By default that of its standards' sweeps.
        ports : sequence of int, optional
            The analyzer's ports. By default those that its sweeps record, else 1, or 1 and 2.

        Returns
        -------
        Calibration

        Raises
        ------
        InputError
            If it is of another kind, or has no single impedance.
        CalibrationError
            If it does more than apply its terms, or was measured on other ports.
        """
        # scikit-rf is slow to import.
        from vnacal.calibration.exchange import from_skrf

        cal = from_skrf(cls, calibration, z0, ports)
        warn_of_objections(cal)
        return cal

    def to_skrf(self, *, eight_term: bool = False) -> Any:
        """Hand the terms to scikit-rf. It will not report findings or failures, so they are issued as warnings here.

        Parameters
        ----------
        eight_term : bool
            Give an `EightTerm` with switch terms.

        Returns
        -------
        skrf.calibration.Calibration
            A `OnePort`, `TwoPortOnePath` or `TwelveTerm`. Its port 1 is the first of `ports`, unless it was
            imported with `source_port=2`.

        Raises
        ------
        CalibrationError
            If the terms have no exact 8-term form.
        """
        from vnacal.calibration.exchange import to_skrf

        warn_of_objections(self)
        return to_skrf(self, eight_term=eight_term)

    @classmethod
    def from_csv(cls, path: PathLike, *, unit: str | None = None, z0: float | None = None) -> Self:
        """Read error terms as `to_csv` writes them, with their verdict, or 12 terms in NIST StatistiCAL's columns.

        Parameters
        ----------
        path : str or Path
            The file.
        unit : {"Hz", "kHz", "MHz", "GHz"}, optional
            Of the frequencies, where the file does not say.
        z0 : float, optional
            Ohms, where the file does not say. By default 50.

        Returns
        -------
        Calibration

        Raises
        ------
        FileError
            If the file cannot be read, or holds no complete set of terms.
        """
        cal = terms_csv.read_terms(cls, path, unit, z0)
        warn_of_objections(cal)
        return cal

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the error terms with every digit, and the verdict in comments.

        Parameters
        ----------
        path : str or Path
            The file.
        overwrite : bool
            Replace an existing file.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        FileError
            If it exists or cannot be written.
        """
        return terms_csv.write_terms(self, path, overwrite=overwrite)


def _digest(influences: Influences | PathLike | None) -> str:
    """Return what tells one set of figures from another."""
    from vnacal.quality.influences import as_influences

    if influences is None:
        return ""
    return hashlib.sha256(as_influences(influences).model_dump_json().encode()).hexdigest()[:12]


def compare(new: Calibration, old: Calibration) -> Comparison:
    """Set a calibration against an earlier one; `vnacal.compare` describes it."""
    if new.terms.layout != old.terms.layout or new.z0 != old.z0:
        raise CalibrationError(
            f"{new!r} at {describe_ohms(new.z0)} and {old!r} at {describe_ohms(old.z0)} are not of one set-up"
        )
    planes = [cal.line_kit.plane if cal.line_kit else (0, 0) for cal in (new, old)]
    if new.moves != old.moves or planes[0] != planes[1]:
        warn("the calibrations' reference planes were not moved alike, which counts here as drift", CalibrationWarning)
    index, shared = locate(old.frequencies, new.frequencies)
    if not shared.any():
        raise CalibrationError(f"{new!r} and {old!r} have no frequency in common")
    now, then = new.provenance.instrument, old.provenance.instrument
    if now and then and not now.same_unit(then):
        warn(f"the calibrations are of different instruments: {now}, and {then}", CalibrationWarning)
    return compare_terms(
        new.frequencies[shared], new.terms.map(lambda v: v[shared]), old.terms.map(lambda v: v[index[shared]])
    )
