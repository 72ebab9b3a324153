"""Measure one device after another into numbered files, with the analyzer set up once."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Generator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from vnacal.analyzer import Analyzer
from vnacal.analyzer.measuring import holding
from vnacal.bench.panel import hold_anew
from vnacal.core.data import SParameters
from vnacal.errors import FileError, InstrumentError, UnsupportedError
from vnacal.files.output import folded
from vnacal.jobs.correcting import with_ending
from vnacal.jobs.measuring import Job, Operator

# So many digits keep a day's files in order when they are sorted by name.
_DIGITS = 3


@dataclass(frozen=True)
class Series:
    """How a series goes on."""

    count: int | None
    """The number of devices, or None for as many as come."""
    next_device: Callable[[Path], bool]
    """Returns when the device for these files is connected, or False if there is none."""
    try_again: Callable[[InstrumentError, int], bool]
    """Hears that a sweep has failed so many times in a row. Returns when it can be repeated, or False to give up."""


class Device(NamedTuple):
    """One that is measured."""

    number: int
    files: list[Path]


def measure_series(operator: Operator, job: Job, series: Series) -> Generator[Device, None, None]:
    """Yield each device once its files are written. The numbers go on from the highest that is taken."""
    _next_number(job.stem)  # refuses a folder that cannot be listed
    with operator.connect() as analyzer, ExitStack() as held:
        job.set_up(analyzer)
        sweeper = _Sweeper(analyzer, operator, job, series, held)
        for _ in itertools.islice(itertools.count(), series.count):
            if not series.next_device(_numbered(job.stem, _next_number(job.stem))):
                return
            # Another bench may have written into the folder while the operator was busy.
            number = _next_number(job.stem)
            yield Device(number, list(job.measure(_numbered(job.stem, number), sweeper.sweep, operator.turn_device)))


def next_stem(stem: Path) -> Path:
    """Return what the files of a series' next device begin with."""
    return _numbered(stem, _next_number(stem))


def _numbered(stem: Path, number: int) -> Path:
    return with_ending(stem, f"_{number:0{_DIGITS}}")


def _next_number(stem: Path) -> int:
    """A gap is not filled: it is a device whose files were taken away, and its number is on its label still."""
    pattern = re.compile(rf"{re.escape(folded(stem.name))}_([0-9]{{{_DIGITS},}})[._]")
    try:
        names = os.listdir(stem.parent)  # noqa: PTH208 (only the names are wanted)
    except FileNotFoundError:
        return 1
    except OSError as error:
        raise FileError(stem.parent, f"cannot be listed: {error.strerror}") from None
    return 1 + max((int(match[1]) for name in names if (match := pattern.match(folded(name)))), default=0)


class _Sweeper:
    """Takes each sweep of a series under the same settings, and repeats one that fails. `held` ends the hold."""

    def __init__(self, analyzer: Analyzer, operator: Operator, job: Job, series: Series, held: ExitStack) -> None:
        self._analyzer, self._operator, self._job, self._series, self._held = analyzer, operator, job, series, held
        self._settings = analyzer.adopt(receiver_ratios=job.receiver_ratios)
        self._seconds = analyzer.measurement_time(job.ports)
        held.enter_context(holding(analyzer))

    def sweep(self) -> SParameters:
        failures = 0
        while True:
            try:
                if failures:
                    hold_anew(self._held, self._analyzer, self._settings, self._job.ports)
                with self._operator.progress(self._seconds):
                    return self._job.sweep(self._analyzer)
            except InstrumentError as error:
                failures += 1
                if isinstance(error, UnsupportedError) or not self._series.try_again(error, failures):
                    raise
