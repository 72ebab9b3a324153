"""Measure a device into files. Each job refuses what it can before the analyzer is touched."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.analyzer.measuring import measure_raw, prepare
from vnacal.calibration import Calibration
from vnacal.core.data import SParameters
from vnacal.core.instrument import REQUIRED, Sweep
from vnacal.errors import DataWarning, InputError, warn
from vnacal.files.network import as_data
from vnacal.files.output import refuse_existing
from vnacal.files.rescue import rescuing
from vnacal.files.touchstone import named_ports
from vnacal.files.write import write_touchstone
from vnacal.jobs.correcting import Corrector, Outputs, extras_of, warn_of_stale, with_ending

_RAW, _FLIPPED_RAW = "_raw", "_flipped_raw"


@dataclass(frozen=True)
class Operator:
    """What a job needs from whoever runs it."""

    connect: Callable[[], Analyzer]
    progress: Callable[[float], AbstractContextManager[object]]
    """Spans a sweep of about so many seconds."""
    turn_device: Callable[[], None]
    """Returns when the device has been turned round."""


def measure_uncorrected(
    operator: Operator, output: Path, ports: tuple[int, ...] | None, settings: Mapping[str, Any], *, overwrite: bool
) -> Iterator[Path]:
    """Take one raw sweep, with some `settings` of the front panel's sweep replaced. Yields its file."""
    ports = ports or (1, 2)
    stem = _stem(output, ports)
    path = _file(stem, "", ports)
    refuse_existing(path, overwrite)
    with operator.connect() as analyzer:
        if settings:
            analyzer.configure(_with_settings(analyzer.adopt(), settings))
        with operator.progress(analyzer.measurement_time(ports)):
            sweep = as_data(analyzer.measure(ports))
        with rescuing({path: sweep}):
            write_touchstone(path, sweep, overwrite=overwrite)
        warn_of_stale(path, [*extras_of(path), _file(stem, _RAW, ports), _file(stem, _FLIPPED_RAW, ports)])
        yield path


def _with_settings(panel: Sweep, settings: Mapping[str, Any]) -> Sweep:
    # What is not asked for is not sent.
    sweep = replace(panel, if_bandwidth=None, power=None, averages=None)
    if sweep.spacing == "segmented" and set(REQUIRED) <= set(settings):
        sweep = replace(sweep, spacing="linear", segment_frequencies=None)
    return replace(sweep, **settings)


def measure_corrected(
    operator: Operator,
    output: Path,
    ports: tuple[int, ...] | None,
    cal: Calibration,
    outputs: Outputs,
    *,
    flip: bool,
    allow_mismatch: bool,
) -> Iterator[Path]:
    """Set a calibration's sweep, measure and correct. Yields each file as it is written, the raw ones first."""
    ports = ports or cal.ports
    corrector, stem = Corrector(cal, outputs, _single_port(cal, ports, flip=flip)), _stem(output, ports)
    results = corrector.targets(stem, len(ports))
    paths = [_file(stem, _RAW, ports)]
    if flip:
        paths.append(_file(stem, _FLIPPED_RAW, ports))
    for path in paths:
        refuse_existing(path, outputs.overwrite)
    # A raw sweep is saved at once, unless it would then lie among the files of an earlier result.
    replacing = any(map(os.path.lexists, (*paths, *results.values())))
    sweeps: list[SParameters] = []
    unsaved: dict[Path, SParameters] = {}
    with rescuing(unsaved):
        with operator.connect() as analyzer:
            prepare(analyzer, cal, allow_mismatch)
            for path in paths:
                if sweeps:
                    operator.turn_device()
                with operator.progress(analyzer.measurement_time(ports)):
                    sweeps.append(replace(as_data(measure_raw(analyzer, cal, corrector.port)), source=str(path)))
                    unsaved[path] = sweeps[-1]
                if not replacing:
                    write_touchstone(path, sweeps[-1], overwrite=outputs.overwrite)
                    del unsaved[path]
                    yield path
        written = corrector.write(sweeps[0], sweeps[1] if flip else None, stem, sweeps=unsaved)
    warn_of_stale(results["data"], {_file(stem, _FLIPPED_RAW, ports)} - set(paths))
    yield from written


def _single_port(cal: Calibration, ports: tuple[int, ...], *, flip: bool) -> int | None:
    """Return the port at which only the reflection is wanted, or None for all of the calibration's."""
    one_of_its_ports = len(ports) == 1 and ports[0] in cal.terms.layout.sources
    if ports != cal.ports and not one_of_its_ports:
        raise InputError("--cal sets the sweep and the ports; --port can only pick one of its ports")
    if flip and (one_of_its_ports or not cal.terms.layout.one_path):
        raise InputError("--flip is for two-port data with a one-path calibration")
    return ports[0] if one_of_its_ports else None


def _stem(output: Path, ports: tuple[int, ...]) -> Path:
    """Return what the files' names begin with, given such a beginning, a Touchstone name or a folder."""
    stated = named_ports(output.name)
    if stated is None:
        return output / "dut" if os.path.isdir(output) else output  # noqa: PTH112 (unlike Path.is_dir, it never raises)
    if stated != len(ports):
        warn(
            f"{len(ports)} port(s) are measured, so the file ends in .s{len(ports)}p, not in {output.suffix}; "
            "--ports chooses them",
            DataWarning,
        )
    return output.with_suffix("")


def _file(stem: Path, ending: str, ports: tuple[int, ...]) -> Path:
    return with_ending(stem, f"{ending}.s{len(ports)}p")
