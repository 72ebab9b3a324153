"""Move the reference plane of a stored calibration, and characterise adapters, from files to files."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vnacal.calibration import Calibration
from vnacal.calibration.adapters import characterise
from vnacal.calibration.cropping import crop
from vnacal.calibration.deembedding import deembed
from vnacal.calibration.moving import by_port
from vnacal.core.data import SParameters
from vnacal.core.grid import WHOLE_BAND, Band
from vnacal.errors import InputError
from vnacal.files.assemble import ReadOptions, warn_of_other_impedance
from vnacal.files.network import as_data
from vnacal.files.output import refuse_existing, refuse_input
from vnacal.files.write import write_touchstone
from vnacal.kit.standard import StandardUncertainty
from vnacal.loading import load_calibration
from vnacal.quality.reference import WithCovariance, read_with_options


def open_for_moving(path: Path, output: Path, band: Band, *, overwrite: bool) -> Calibration:
    """Read a calibration, and keep part of its band. The file itself is never replaced, as a move cannot be undone."""
    refuse_input(output, [path])
    refuse_existing(output, overwrite)
    cal = load_calibration(path)
    if band == WHOLE_BAND:
        return cal
    return crop(cal, band)


def deembed_files(
    cal: Calibration,
    files: Mapping[int, Path],
    reading: ReadOptions,
    *,
    turned: Collection[int],
    uncertainty: Mapping[int, Sequence[float]],
    rough_delay: Mapping[int, str],
) -> Calibration:
    """De-embed a file on each of some ports. On the `turned` ones, its port 2 faces the analyzer."""
    if stray := set(turned) - set(files):
        raise InputError(f"--reverse is given for port {min(stray)}, which has no fixture")
    fixtures = {}
    for port, path in by_port(cal, files, "a fixture").items():
        options = replace(reading, z0=reading.z0 or cal.impedances[port])
        fixtures[port] = read_with_options(path, f"the fixture on port {port}", options)
        warn_of_other_impedance(fixtures[port].data, reading.z0)
        if port in turned:
            fixtures[port] = _turned_round(fixtures[port])
    stated = {
        port: StandardUncertainty(k=1, reflection=reflection, magnitude=magnitude, phase=phase)
        for port, (reflection, magnitude, phase) in uncertainty.items()
    }
    return deembed(cal, fixtures, stated, rough_delay)


def _turned_round(fixture: WithCovariance) -> WithCovariance:
    data, covariance = fixture
    data = replace(data, s=data.s[:, ::-1, ::-1], source=f"{data.source}, reversed")
    if data.impedances is not None:
        data = replace(data, impedances=data.impedances[:, ::-1])
    if covariance is not None:
        covariance = covariance[:, ::-1, ::-1]
    return WithCovariance(data, covariance)


def read_sweeps(
    cal: Calibration, files: Mapping[int, Path], reading: ReadOptions, band: Band
) -> dict[int, SParameters]:
    """Read the raw sweeps of an open or shorted fixture."""
    sweeps = {}
    for port, path in files.items():
        data = as_data(path, f"the sweep on port {port}", replace(reading, z0=reading.z0 or cal.raw_z0))
        warn_of_other_impedance(data, reading.z0)
        sweeps[port] = data.within(band)
    return sweeps


def adapter_file(
    near: Path, far: Path, output: Path, band: Band, *, port: int | None, rough_delay: str | None, overwrite: bool
) -> SParameters:
    """Write the adapter between two stored calibrations, and return it."""
    calibrations = [open_for_moving(path, output, band, overwrite=overwrite) for path in (near, far)]
    # A part of a calibration has forgotten its file, which the adapter's comments should name.
    first, second = (replace(cal, file=str(path)) for cal, path in zip(calibrations, (near, far), strict=True))
    data = characterise(first, second, port, rough_delay)
    write_touchstone(output, data, overwrite=overwrite)
    return data
