"""A run's folder: each sweep as it is taken, and a record of the conditions, from which the run can resume."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Literal

from pydantic import Field, InstanceOf

from vnacal.core.data import SParameters
from vnacal.core.instrument import Identity, Sweep, for_ports, sweep_from_json, sweep_to_json
from vnacal.core.lines import LineKit
from vnacal.core.problem import Solver
from vnacal.core.source_power import POWER_STEP, HighestPower, PortPowers, level_pairs, of_ports, on_port
from vnacal.errors import Error, FileError, InputError, InstrumentError, diverted
from vnacal.files.json_comment import ILLEGIBLE
from vnacal.files.output import all_or_none, write_file
from vnacal.files.rescue import rescuing, unused
from vnacal.files.settings import Model
from vnacal.files.text import read_settings_text, refuse_newer
from vnacal.files.touchstone import named_ports
from vnacal.files.write import write_touchstone
from vnacal.kit.schema import Kit
from vnacal.kit.standard import SEXES
from vnacal.loading import load_calibration
from vnacal.quality.verdict import StoredVerification, verifications_to_json
from vnacal.solving.folder import SWITCH_FORWARD, SWITCH_REVERSE
from vnacal.solving.steps import Step

RECORD = "run.json"
MODULE_KIT = "kit.toml"
SWITCH_FILES = {name: f"{name}.s1p" for name in (SWITCH_FORWARD, SWITCH_REVERSE)}
# Folders within a run's: for the runs before it, until it is finished, and for the sweeps of skipped steps.
_REPLACED = "replaced"
_ASIDE = re.compile(rf"{_REPLACED}(-\d+)?")
_SKIPPED = "skipped"
_VERSION = 3
_WAYS_ON = "go back to those to resume it, or begin again with --restart (restart=True)"


class Record(Model):
    """The content of `run.json`."""

    format: Literal["vnacal run"] = "vnacal run"
    version: Literal[1, 2, 3] = 3
    begun: str
    finished: bool = False
    instrument: Identity
    sweep: InstanceOf[Sweep]
    method: str
    ports: tuple[int, ...]
    kits: tuple[str, ...]
    """The name, sex and serial number of each port's kit."""
    thru: str | None = None
    thru_delay: float | None = None
    attenuation: dict[int, float] = Field(default_factory=dict)
    pairs: tuple[str, ...] = ()
    lines: LineKit | None = None
    files: tuple[str, ...]
    """Those of the planned steps."""
    skipped: tuple[str, ...] = ()
    calibration: str | None = None
    """The id of what the run last saved."""
    verifications: tuple[StoredVerification, ...] = ()
    """Of that calibration."""
    module: str | None = None
    """The name and serial number of an electronic module."""
    module_ports: tuple[str, ...] = ()
    """Its port on each of the `ports`, once a state has been measured."""
    module_kit: str | None = None
    """The folder, within the run's, that holds its data as `kit.toml`."""

    @property
    def failed_verification(self) -> bool:
        """Whether the calibration that was last saved failed it."""
        return any(not item.passed for item in self.verifications)

    def text(self) -> str:
        """Return the file."""
        values = dict(self) | {"instrument": asdict(self.instrument), "sweep": sweep_to_json(self.sweep)}
        if not self.pairs:
            del values["pairs"]
        values["verifications"] = verifications_to_json(self.verifications)
        del values["lines"]
        if self.lines:
            values["lines"] = asdict(self.lines)
        if self.module is None:
            del values["module"], values["module_ports"], values["module_kit"]
        return json.dumps(values | {"version": _VERSION}, indent=1) + "\n"


def kit_title(kit: Kit) -> str:
    """Return a kit as a run's record names it."""
    return _title(kit.name, kit.sex, kit.serial)


def may_have_title(kit: Kit, title: str) -> bool:
    """Whether a kit is the one that a run names. It may have got a serial number, or a sex that changes nothing."""
    sexes: tuple[str | None, ...] = (kit.sex,)
    if not any(standard.sex for standard in kit.standards.values()):
        sexes = (None, *SEXES)
    return title in [_title(kit.name, sex, serial) for sex in sexes for serial in (kit.serial, "")]


def _title(name: str, sex: str | None, serial: str) -> str:
    return " ".join(filter(None, (name, sex, serial)))


def read_record(folder: Path) -> Record | None:
    """Return the record of the run in a folder, if there is one."""
    path = folder / RECORD
    if not path.is_file():
        return None
    try:
        values = json.loads(read_settings_text(path))
        version = values["version"]
        refuse_newer(path, version, _VERSION)
        return Record(**values | {"sweep": sweep_from_json(values["sweep"], version)})
    except ILLEGIBLE as error:
        raise FileError(
            path, f"is damaged: {error}. Move it away, and `vnacal solve` can still use the sweeps beside it"
        ) from None


def switch_files(step: Step, method: Solver) -> dict[str, str]:
    """Return the names and the files of the switch terms that are measured with a step, the forward one first."""
    if step.kind == "thru" and method.switch_terms:
        return SWITCH_FILES
    return {name: f"{name}.s1p" for name in step.switch_names}


def check_folder(folder: Path) -> Record | None:
    """Refuse a folder that holds anything but a run. Returns the record of the run in it."""
    try:
        record = read_record(folder)
        in_the_way = record is None and folder.exists() and not _is_empty(folder)
    except OSError as error:
        raise FileError(folder, f"cannot be read: {error.strerror}") from None
    if in_the_way:
        raise FileError(folder, "exists and holds no vnacal run; choose another folder")
    return record


def is_failed_result(record: Record, output: Path) -> bool:
    """Whether a file is the run's own calibration, which failed its verification, with nothing added to it since."""
    if not record.failed_verification:
        return False
    try:
        with diverted(lambda notice: None):
            saved = load_calibration(output)
    except Error:
        return False
    return saved.id == record.calibration and len(saved.verifications) == len(record.verifications)


def _is_empty(folder: Path) -> bool:
    # A process that is killed while it writes leaves a .tmp file.
    return folder.is_dir() and all(path.suffix == ".tmp" for path in folder.iterdir())


def require_no_lower_power(folder: Path, earlier: Record, power: float | None) -> None:
    """Refuse to resume at a lower power before it is set: it would not be raised again for the next try."""
    asked, recorded = of_ports(power, earlier.ports), of_ports(earlier.sweep.power, earlier.ports)
    # The figure of version 1 may be another port's, so it says nothing about a power for single ports.
    if asked is None or recorded is None or (isinstance(recorded, HighestPower) and isinstance(asked, PortPowers)):
        return
    for port, (now, then) in level_pairs(asked, recorded).items():
        if now < then - POWER_STEP:
            difference = f"power{on_port(port)} is {now:.2f} dBm, not {then:.2f} dBm"
            raise InstrumentError(f"the run in {folder} was begun with other settings: {difference}; {_WAYS_ON}")


class Anchor:
    """Keeps relative paths where they were, if the working directory changes, as a file dialog may make it."""

    def __init__(self) -> None:
        self._home = Path.cwd()

    def locate(self, path: Path) -> Path:
        """Return the path as given while that still holds, so that messages and stored names stay short."""
        if Path.cwd() == self._home:
            return path
        return self._home / path


class RunFolder:
    """Starts a run, or with `resume` goes on with the one in the folder if its conditions are the same.

    A run that is to be replaced stays as it is until the new one has something to save. It is then moved aside, and
    is deleted only when the new one is finished. A finished run that is resumed stays finished until it is changed.
    """

    def __init__(self, path: Path, record: Record, earlier: Record | None, *, resume: bool) -> None:
        self._path, self._anchor = path, Anchor()
        self.record = record
        self.to_replace = None if resume else earlier
        self._marked_finished = False
        if earlier and resume:
            self._require_same(earlier)
            kept = ("begun", "skipped", "calibration", "verifications")
            self.record = record.changed(**{name: getattr(earlier, name) for name in kept})
            self._marked_finished = earlier.finished
        if self.to_replace is None and not self._marked_finished:
            self.update()

    @property
    def path(self) -> Path:
        """The folder."""
        return self._anchor.locate(self._path)

    def _require_same(self, earlier: Record) -> None:
        now = self.record
        if not earlier.instrument.same_unit(now.instrument):
            raise InstrumentError(
                f"the run in {self.path} was begun on the {earlier.instrument}, not the {now.instrument}; {_WAYS_ON}"
            )
        then, present = earlier.sweep, now.sweep
        # The power of other ports does not matter, except that it is all that a record of version 1 may have.
        if not isinstance(then.power, HighestPower):
            then, present = for_ports(then, earlier.ports), for_ports(present, earlier.ports)
        differences = then.differences(present)
        for name in ("method", "ports", "kits"):
            if getattr(earlier, name) != getattr(now, name):
                differences.append(f"{name} is {getattr(now, name)}, not {getattr(earlier, name)}")
        if differences:
            raise InstrumentError(
                f"the run in {self.path} was begun with other settings: {'; '.join(differences)}; {_WAYS_ON}"
            )
        # A sweep of a step that is no longer planned would be taken up by `vnacal solve`.
        if dropped := [name for name in earlier.files if name not in now.files and (self.path / name).exists()]:
            raise InputError(f"the run in {self.path} has {dropped[0]}, which this set-up does not plan; {_WAYS_ON}")

    def update(self, **changes: object) -> None:
        """Change the record, and write it."""
        self._make_way()
        record = self.record.changed(**changes)
        write_file(self.path / RECORD, record.text(), overwrite=True)
        self.record = record
        self._marked_finished = record.finished

    def has(self, step: Step) -> bool:
        """Whether a step's sweep is on disk."""
        return self.to_replace is None and (self.path / step.file).is_file()

    def store(self, sweeps: Mapping[str, SParameters]) -> None:
        """Put the sweeps of one step on disk, in place of all those of an earlier try, or else save them elsewhere."""
        paths = {self.path / name: sweep for name, sweep in sweeps.items()}
        with rescuing(paths):
            if self._marked_finished:
                self.update()
            self._make_way()
            with all_or_none(overwrite=True):
                for path, sweep in paths.items():
                    write_touchstone(path, sweep)

    def skip(self, step: Step) -> None:
        """Leave a step out. Any sweep of it is moved to where `vnacal solve` does not look."""
        if self.has(step):
            _move({self.path / step.file: unused(self.path / _SKIPPED / step.file)})
        self.update(skipped=tuple(dict.fromkeys([*self.record.skipped, step.file])))

    def _make_way(self) -> None:
        """Move the run that is to be replaced into a folder of its own, where it is a whole run still."""
        if self.to_replace is None:
            return
        aside = unused(self.path / _REPLACED)
        names = _sweep_names([*self.to_replace.files, *self.record.files])
        moves = {self.path / name: aside / name for name in names if (self.path / name).is_file()}
        write_file(aside / RECORD, self.to_replace.text())
        _move(moves)
        try:
            write_file(self.path / RECORD, self.record.text(), overwrite=True)
        except BaseException:
            _move({new: old for old, new in moves.items()})
            raise
        self.to_replace = None

    def delete_replaced(self) -> None:
        """Delete the runs that this one has replaced, now that it is finished. Other files in their folders stay."""
        for aside in self.path.glob(f"{_REPLACED}*"):
            # What cannot be deleted does no harm.
            with contextlib.suppress(FileError, OSError, ValueError):
                if _ASIDE.fullmatch(aside.name) and not aside.is_symlink() and (record := read_record(aside)):
                    for name in (*_sweep_names(record.files), RECORD):
                        (aside / name).unlink(missing_ok=True)
                    aside.rmdir()


def _sweep_names(planned: Iterable[str]) -> list[str]:
    # The names may come from a file, so only their last part is trusted.
    names = {Path(name).name for name in (*planned, *SWITCH_FILES.values())}
    return sorted(name for name in names if named_ports(name))


def _move(moves: Mapping[Path, Path]) -> None:
    """Rename files within a run's folder: all of them, or none."""
    done: dict[Path, Path] = {}
    for old, new in moves.items():
        try:
            new.parent.mkdir(exist_ok=True)
            done[old] = old.replace(new)
        except OSError as error:
            for back, moved in done.items():
                with contextlib.suppress(OSError):
                    moved.replace(back)
            raise FileError(old, f"cannot be moved to {new.parent}: {error.strerror}") from None
