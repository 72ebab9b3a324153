"""Fit a kit to measured standards, and write it with its plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.calibration import Calibration
from vnacal.calibration.correction import apply
from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.grid import outside
from vnacal.errors import DataWarning, FileError, InputError, diverted, warn
from vnacal.files.output import refuse_existing, write_together
from vnacal.kit.circuit import USUAL_HEIGHT_WIDTH_RATIO
from vnacal.kit.connections import require_alike, stacked
from vnacal.kit.conventions import KEYSIGHT, SI, Offset, convention
from vnacal.kit.dat import DAT_SUFFIXES
from vnacal.kit.definition import deviations_of, longest_axis, read_definition
from vnacal.kit.fit import Fit, fit_standard
from vnacal.kit.schema import Kit, Waveguide
from vnacal.kit.slips import Band, frequency_slip, loss_slip, offset_slip
from vnacal.kit.table import Table
from vnacal.kit.toml_writer import kit_files
from vnacal.report import plots

# A fixed loss whose delay is yet to be fitted is judged as if it were that of this offset, in seconds.
_USUAL_DELAY = 30e-12
# A budget that leaves things out can pass through zero. No point is given less than this share of the largest figure.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class FittedKit:
    """A kit, and the fit behind each of its standards. Each is named by its type."""

    kit: Kit
    fits: dict[str, Fit]

    @property
    def failed(self) -> bool:
        """Whether the kit holds data that is not physical, one of several solutions, or an inadequate model."""
        for kind, fit in self.fits.items():
            data_was_asked_for = self.kit.standards[kind] is not fit.standard
            if not fit.physical or not (data_was_asked_for or (fit.adequate and fit.unique)):
                return True
        return False


def check_output(output: Path, units: str, *, overwrite: bool) -> None:
    """Refuse, before the work of fitting, what `save_fitted` could not write."""
    if output.suffix.lower() != ".toml":
        raise FileError(output, "must end in .toml")
    convention(units)
    refuse_existing(output, overwrite=overwrite)
    refuse_existing(_plot_path(output), overwrite=overwrite)


def waveguide_of(cutoff: str | None, height_width_ratio: float | None) -> Waveguide | None:
    """Return the guide that the options describe."""
    if cutoff is None:
        if height_width_ratio is not None:
            raise InputError("--height-width-ratio goes with --cutoff")
        return None
    if height_width_ratio is None:
        height_width_ratio = USUAL_HEIGHT_WIDTH_RATIO
    guide = Waveguide(cutoff=cutoff, height_width_ratio=height_width_ratio)
    if frequency_slip(guide.cutoff, None):
        raise InputError(f"--cutoff {cutoff} is far too low; give its unit, as in 6.557GHz")
    return guide


def fit_files(
    sweeps: Mapping[str, Sequence[Path]],
    settings: Mapping[str, Mapping[str, Any]],
    *,
    cal: Calibration | None,
    port: int | None,
    band: tuple[float, float],
    tolerance: float,
    independent: bool = False,
    waveguide: Waveguide | None = None,
) -> dict[str, Fit]:
    """Fit each type of standard to its files, which are repeated connections, within a band in Hz.

    `settings` has keywords of `fit_standard` for each type. With `cal` the files are raw, and it corrects them first;
    `port` is then that of the one-port standards.
    """
    read = {}
    for kind, paths in sweeps.items():
        own_port = None if kind == "thru" else port
        connections = [_within_band(path, cal, own_port, band) for path in paths]
        first, _ = connections[0]
        top = max(float(first.frequencies[-1]), 1.0)
        _refuse_slips(settings[kind], Band(top, first.z0, waveguide=waveguide is not None))
        read[kind] = _together(kind, connections)
    if independent and all(uncertainty is None for _, uncertainty in read.values()):
        raise InputError("--independent has no effect, as none of the files states an uncertainty")
    fits = {}
    for kind, (measured, uncertainty) in read.items():
        fits[kind] = fit_standard(
            kind,
            measured,
            uncertainty=uncertainty,
            independent=independent and uncertainty is not None,
            tolerance=tolerance,
            waveguide=waveguide,
            **settings[kind],
        )
    return fits


def _refuse_slips(chosen: Mapping[str, Any], band: Band) -> None:
    """Refuse a fixed delay or loss that looks like a slip of units."""
    fixed = {name: value for name, value in chosen.items() if isinstance(value, float) and 0 < value < np.inf}
    offset = Offset(fixed.get("delay", _USUAL_DELAY), fixed.get("offset_z0", band.z0), is_thru=False)
    if "delay" in fixed and (slip := offset_slip(SI, offset.delay, offset.z0, band)):
        raise InputError(f"--delay: {slip} A bare number is in seconds; give its unit, as in 29.243ps")
    # The message speaks of GΩ/s, in which the loss is typed.
    if slip := loss_slip(KEYSIGHT, KEYSIGHT.loss_from_si(fixed.get("loss", 0.0), offset), offset, band):
        raise InputError(f"--loss: {slip} If it is right, leave --loss out, and it is fitted")


def _within_band(
    path: Path, cal: Calibration | None, port: int | None, band: tuple[float, float]
) -> tuple[Table, Real | None]:
    """Return a corrected response within the band, and its standard uncertainty if one is stated."""
    table, deviation = _read(path) if cal is None else _corrected(path, cal, port)
    inside = ~outside(table.frequencies, *band)
    if not inside.any():
        raise FileError(path, "has no point between --start and --stop")
    if deviation is not None:
        deviation = deviation[inside]
    return Table(table.frequencies[inside], table.s[inside], table.z0), deviation


def _together(kind: str, connections: list[tuple[Table, Real | None]]) -> tuple[list[SParameters], Real | None]:
    """Return repeated connections and their uncertainties as `fit_standard` takes them."""
    tables = [table for table, _ in connections]
    require_alike(kind, tables)
    uncertainty = stacked(kind, [deviation for _, deviation in connections])
    kept = np.ones(len(tables[0].frequencies), bool)
    if uncertainty is not None:
        kept &= (uncertainty > 0).all(axis=0)  # a value by definition, as at DC, is no measurement
        uncertainty = uncertainty[:, kept]
    if not kept.any():
        raise InputError(f"the stated uncertainty of the {kind} is zero at every point that is to be fitted")
    return [SParameters(table.frequencies[kept], table.s[kept], table.z0) for table in tables], uncertainty


def _read(path: Path) -> tuple[Table, Real | None]:
    table, stated = read_definition(path)
    return table, deviations_of(stated, table.frequencies)


def _states_uncertainty(path: Path) -> bool:
    # Its warnings have been given when it was corrected.
    with diverted(lambda notice: None):
        return read_definition(path)[1] is not None


def _corrected(path: Path, cal: Calibration, port: int | None) -> tuple[Table, Real | None]:
    """The standard is known no better than those of the calibration that it is measured through."""
    correction = apply(cal, path, port=port).announced()
    table = Table.of(correction.data, "the standard")
    if path.suffix.lower() in (".csv", *DAT_SUFFIXES) and _states_uncertainty(path):
        warn(f"the uncertainty that {path} states is of raw data, and is not used with --cal", DataWarning)
    budget = correction.budget_if_any(None)
    if budget is None or not budget.covariance.any():
        return table, None
    if definitions := [item for item in budget.omitted if "(kit " in item]:
        warn(f"left out of the uncertainty: {'; '.join(definitions)}", DataWarning)
    covariance = budget.covariance
    deviation = longest_axis(covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]).max(axis=(1, 2))
    return table, np.maximum(deviation, _LEAST_SHARE * deviation.max())


def coverages(fits: Mapping[str, Fit]) -> list[str]:
    """Say which errors the uncertainties cover: once, or for each standard where they differ."""
    if len({fit.coverage for fit in fits.values()}) == 1:
        return [next(iter(fits.values())).coverage]
    return [f"{kind}: {fit.coverage}" for kind, fit in fits.items()]


def make_kit(
    fits: dict[str, Fit],
    sweeps: Mapping[str, Sequence[Path]],
    *,
    cal: Calibration | None,
    name: str,
    sex: str | None,
    data_based: bool,
    waveguide: Waveguide | None = None,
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
        if standards[kind] is fit.standard or not fit.physical:
            notes += fit.notes
    # The kit inherits the errors of the calibration that it was measured through.
    if cal is not None:
        notes += [f"WARNING: measured with calibration {cal.id}. {objection}" for objection in cal.objections]
        if unstated := _without_uncertainty(cal):
            notes.append(f"The uncertainty leaves out these standards of calibration {cal.id}: {', '.join(unstated)}.")
    files = ", ".join(path.name for paths in sweeps.values() for path in paths)
    kit = Kit(
        name=name,
        z0=impedances.pop(),
        source=f"Fitted by vnacal to {files}",
        notes=[*notes, *coverages(fits)],
        waveguide=waveguide,
        standards=standards,
    )
    return FittedKit(kit.select(sex), fits)


def _without_uncertainty(cal: Calibration) -> list[str]:
    """Name the reflection standards of a calibration whose kit states none."""
    if cal.problem is None:
        return []
    sides = zip(cal.kits, cal.problem.reflects, strict=False)
    return sorted(
        {each.name for kit, reflects in sides for each in reflects if not kit.standards[each.name].uncertainty}
    )


def save_fitted(fitted: FittedKit, output: Path, units: str, *, overwrite: bool) -> list[Path]:
    """Write the kit file with its data, and beside it the plot of the fits: all, or none."""
    plot = _plot_path(output)
    write_together(
        {plot: plots.png(plots.fits(fitted.fits)), **kit_files(fitted.kit, output, units)}, overwrite=overwrite
    )
    return [output, plot]


def _plot_path(output: Path) -> Path:
    return output.with_suffix(".png")
