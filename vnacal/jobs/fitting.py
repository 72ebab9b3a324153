"""Fit a kit to measured standards, and write it with its plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.calibration import Calibration
from vnacal.calibration.correction import apply
from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.grid import outside
from vnacal.errors import FileError, InputError
from vnacal.files.output import refuse_existing, write_file
from vnacal.kit.conventions import KEYSIGHT, SI, Offset, convention
from vnacal.kit.fit import COVERAGE, Fit, fit_standard
from vnacal.kit.schema import Kit
from vnacal.kit.slips import check_loss, check_offset
from vnacal.quality.reference import read_with_covariance
from vnacal.report import plots

# A fixed loss is judged before the delay is known, so it is judged as if it were that of this offset.
_USUAL_OFFSET = Offset(delay=30e-12, z0=50, is_thru=False)


@dataclass(frozen=True)
class FittedKit:
    """A kit, and the fit behind each of its standards. Each is named by its type."""

    kit: Kit
    fits: dict[str, Fit]

    @property
    def has_inadequate_model(self) -> bool:
        """Whether the kit holds a model that cannot describe its standard."""
        return any(not fit.adequate and not self.kit.standards[kind].data for kind, fit in self.fits.items())


def check_output(output: Path, units: str, *, overwrite: bool) -> None:
    """Refuse, before the work of fitting, what `save_fitted` could not write."""
    if output.suffix.lower() != ".toml":
        raise FileError(output, "must end in .toml")
    convention(units)
    refuse_existing(output, overwrite=overwrite)
    refuse_existing(_plot_path(output), overwrite=overwrite)


def check_settings(settings: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse a fixed delay or loss that looks like a slip of units. `settings` is as `fit_files` takes it."""
    for chosen in settings.values():
        if isinstance(delay := chosen.get("delay"), float):
            check_offset(SI, delay)
        if isinstance(loss := chosen.get("loss"), float):
            # The message speaks of GΩ/s, in which the loss is typed.
            check_loss(KEYSIGHT, KEYSIGHT.loss_from_si(loss, _USUAL_OFFSET), _USUAL_OFFSET, waveguide=False)


def fit_files(
    sweeps: Mapping[str, Sequence[Path]],
    settings: Mapping[str, Mapping[str, Any]],
    *,
    cal: Calibration | None,
    port: int | None,
    band: tuple[float, float],
    tolerance: float,
) -> dict[str, Fit]:
    """Fit each type of standard to its files, which are repeated connections, within a band in Hz.

    `settings` has keywords of `fit_standard` for each type. With `cal` the files are raw, and it corrects them first;
    `port` is then that of the one-port standards.
    """
    fits = {}
    for kind, paths in sweeps.items():
        own_port = None if kind == "thru" else port
        connections = [_read(path, cal, own_port, band) for path in paths]
        _, uncertainty = connections[0]  # the first file's weights serve for all
        measured = [data for data, _ in connections]
        fits[kind] = fit_standard(kind, measured, uncertainty=uncertainty, tolerance=tolerance, **settings[kind])
    return fits


def _read(
    path: Path, cal: Calibration | None, port: int | None, band: tuple[float, float]
) -> tuple[SParameters, Real | None]:
    """Return a corrected response within the band, and its standard uncertainty if the file has one."""
    if cal is None:
        data, covariance = read_with_covariance(path, "the standard")
    else:
        data = apply(cal, path, port=port).announced().data
        covariance = None
    inside = ~outside(data.frequencies, *band)
    uncertainty = None
    if covariance is not None:
        # One figure a point: the mean variance of the real and the imaginary part, of the least certain S-parameter.
        deviation = np.sqrt(np.trace(covariance, axis1=3, axis2=4).max(axis=(1, 2)) / 2)
        inside &= deviation > 0  # a value by definition, as at DC, is no measurement
        uncertainty = deviation[inside]
    if not inside.any():
        raise FileError(path, "has no point between --start and --stop")
    return replace(data, frequencies=data.frequencies[inside], s=data.s[inside]), uncertainty


def make_kit(
    fits: dict[str, Fit],
    sweeps: Mapping[str, Sequence[Path]],
    *,
    cal: Calibration | None,
    name: str,
    sex: str | None,
    data_based: bool,
) -> FittedKit:
    """Gather fits in a kit that names their files. With `data_based`, data replaces a model that is not adequate."""
    impedances = {fit.z0 for fit in fits.values()}
    if len(impedances) > 1:
        raise InputError("the standards are referred to different impedances")
    standards = {}
    notes: list[str] = []
    for kind, fit in fits.items():
        if data_based and not fit.adequate:
            standards[kind] = fit.data_based
        else:
            standards[kind] = fit.standard
            notes += fit.notes
    # The kit inherits the errors of the calibration that it was measured through.
    if cal is not None:
        notes += [f"WARNING: measured with calibration {cal.id}. {objection}" for objection in cal.objections]
    files = ", ".join(path.name for paths in sweeps.values() for path in paths)
    kit = Kit(
        name=name,
        z0=impedances.pop(),
        source=f"Fitted by vnacal to {files}",
        notes=[*notes, COVERAGE],
        standards=standards,
    )
    return FittedKit(kit.select(sex), fits)


def save_fitted(fitted: FittedKit, output: Path, units: str, *, overwrite: bool) -> list[Path]:
    """Write the kit file, and beside it the plot of the fits."""
    kit_file = fitted.kit.save(output, units=units, overwrite=overwrite)
    plot = write_file(_plot_path(output), plots.png(plots.fits(fitted.fits)), overwrite=overwrite)
    return [kit_file, plot]


def _plot_path(output: Path) -> Path:
    return output.with_suffix(".png")
