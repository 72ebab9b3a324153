"""Measure a device into files. Each job refuses what it can before the analyzer is touched."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.analyzer.measuring import measure_raw, prepare, sweep_of
from vnacal.bench.panel import SweepChanges
from vnacal.calibration import Calibration
from vnacal.calibration.routing import require_reversible
from vnacal.core.data import SParameters
from vnacal.core.ports import describe_ports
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


class Job(ABC):
    """What is done with a device: how the analyzer is set, which sweep is taken, and which files are written."""

    ports: tuple[int, ...]
    stem: Path
    """What the files' names begin with."""
    receiver_ratios: bool = False

    @abstractmethod
    def refuse_existing(self, stem: Path) -> None:
        """Fail if a file of this name is in the way."""

    @abstractmethod
    def set_up(self, analyzer: Analyzer) -> None:
        """Set the sweep."""

    @abstractmethod
    def sweep(self, analyzer: Analyzer) -> SParameters:
        """Take one raw sweep."""

    @abstractmethod
    def measure(self, stem: Path, sweep: Callable[[], SParameters], turn_device: Callable[[], None]) -> Iterator[Path]:
        """Take a device's sweeps through `sweep`, and yield each file as it is written."""

    def once(self, operator: Operator) -> Iterator[Path]:
        """Connect and measure one device. Yields each file as it is written."""
        self.refuse_existing(self.stem)
        with operator.connect() as analyzer:
            self.set_up(analyzer)

            def sweep() -> SParameters:
                with operator.progress(analyzer.measurement_time(self.ports)):
                    return self.sweep(analyzer)

            yield from self.measure(self.stem, sweep, operator.turn_device)


class Uncorrected(Job):
    """One raw sweep, with some `settings` of the front panel's sweep replaced."""

    def __init__(
        self, output: Path, ports: tuple[int, ...] | None, settings: Mapping[str, Any], *, overwrite: bool
    ) -> None:
        self.ports = ports or (1, 2)
        self.stem = _stem(output, self.ports)
        self._changes, self._overwrite = SweepChanges(**settings), overwrite

    def refuse_existing(self, stem: Path) -> None:
        refuse_existing(_file(stem, "", self.ports), self._overwrite)

    def set_up(self, analyzer: Analyzer) -> None:
        if self._changes.given():
            analyzer.configure(self._changes.on(analyzer.adopt()))

    def sweep(self, analyzer: Analyzer) -> SParameters:
        forward_only = len(self.ports) > 1 and getattr(analyzer, "forward_only", False)
        sweep = as_data(analyzer.measure(self.ports, forward_only=forward_only))
        if forward_only:
            warn(f"the {analyzer.identity.model} drives port 1 only, so S12 and S22 are written as 0", DataWarning)
        return sweep

    def measure(self, stem: Path, sweep: Callable[[], SParameters], turn_device: Callable[[], None]) -> Iterator[Path]:
        path, data = _file(stem, "", self.ports), sweep()
        with rescuing({path: data}):
            write_touchstone(path, data, overwrite=self._overwrite)
        warn_of_stale(path, [*extras_of(path), *(_file(stem, ending, self.ports) for ending in (_RAW, _FLIPPED_RAW))])
        yield path


class Corrected(Job):
    """A sweep as a calibration was made, and its correction. The raw files come first."""

    def __init__(
        self,
        output: Path,
        ports: tuple[int, ...] | None,
        cal: Calibration,
        outputs: Outputs,
        *,
        flip: bool,
        allow_mismatch: bool,
    ) -> None:
        self.ports = ports or cal.ports
        self.port = _single_port(cal, self.ports, flip=flip)
        self._corrector = Corrector(cal, outputs, self.port)
        self.stem = _stem(output, self.ports)
        self.receiver_ratios = sweep_of(cal).receiver_ratios
        self._cal, self._overwrite, self._flip, self._allow_mismatch = cal, outputs.overwrite, flip, allow_mismatch

    def _raw_files(self, stem: Path) -> list[Path]:
        paths = [_file(stem, _RAW, self.ports)]
        if self._flip:
            paths.append(_file(stem, _FLIPPED_RAW, self.ports))
        return paths

    def refuse_existing(self, stem: Path) -> None:
        self._corrector.targets(stem, len(self.ports))
        for path in self._raw_files(stem):
            refuse_existing(path, self._overwrite)

    def set_up(self, analyzer: Analyzer) -> None:
        prepare(analyzer, self._cal, self._allow_mismatch)

    def sweep(self, analyzer: Analyzer) -> SParameters:
        return as_data(measure_raw(analyzer, self._cal, self._corrector.port))

    def measure(self, stem: Path, sweep: Callable[[], SParameters], turn_device: Callable[[], None]) -> Iterator[Path]:
        paths, results = self._raw_files(stem), self._corrector.targets(stem, len(self.ports))
        # A raw sweep is saved at once, unless it would then lie among the files of an earlier result.
        replacing = any(map(os.path.lexists, (*paths, *results.values())))
        sweeps: list[SParameters] = []
        unsaved: dict[Path, SParameters] = {}
        with rescuing(unsaved):
            for path in paths:
                if sweeps:
                    turn_device()
                sweeps.append(replace(sweep(), source=str(path)))
                unsaved[path] = sweeps[-1]
                if not replacing:
                    write_touchstone(path, sweeps[-1], overwrite=self._overwrite)
                    del unsaved[path]
                    yield path
            written = self._corrector.write(sweeps[0], sweeps[1] if self._flip else None, stem, sweeps=unsaved)
        warn_of_stale(results["data"], {_file(stem, _FLIPPED_RAW, self.ports)} - set(paths))
        yield from written


def _single_port(cal: Calibration, ports: tuple[int, ...], *, flip: bool) -> int | tuple[int, ...] | None:
    """Return the port or the ports that are wanted, or None for all of the calibration's."""
    if cal.terms.layout.multiport and len(ports) > 1 and set(ports) <= set(cal.ports) and not flip:
        return ports
    one_of_its_ports = len(ports) == 1 and ports[0] in cal.terms.layout.sources
    if ports != cal.ports and not one_of_its_ports:
        choice = "can only pick one of its ports"
        if cal.terms.layout.multiport:
            choice = "can only pick among its ports"
        raise InputError(f"the calibration is of {describe_ports(cal.ports)}, in that order; --ports {choice}")
    if flip and (one_of_its_ports or not cal.terms.layout.one_path):
        raise InputError("--flip is for two-port data with a one-path calibration")
    if flip:
        require_reversible(cal)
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
