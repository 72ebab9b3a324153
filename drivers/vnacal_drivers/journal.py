"""The undo list on disk, from which a later process gives the analyzer back if this one is killed.

A list is a JSON file in `~/.vnacal/undo`. It exists only while something is changed. Its process holds a lock on a file
beside it, which the system releases however the process ends.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import filelock

from vnacal.errors import FileError, InstrumentWarning, warn
from vnacal.files.output import safe_name
from vnacal_drivers.changes import FUNCTION, SEND, SET, Step
from vnacal_drivers.session import GRID_QUERY, Session

_FORMAT, _VERSION = "vnacal undo list", 1


@dataclass(frozen=True)
class Unit:
    """One channel of one instrument."""

    model: str
    serial: str
    channel: int

    @classmethod
    def of(cls, session: Session, channel: int) -> Unit:
        """Instruments without a serial number can be told apart only by their address."""
        serial = session.identity.serial
        if not serial.strip("0 "):
            serial = session.link.address
        return cls(session.identity.model, serial, channel)

    @property
    def stem(self) -> str:
        """What the names of the instrument's files begin with, whatever the channel."""
        return safe_name(f"{self.model}_{self.serial}")


@dataclass(frozen=True)
class UndoList:
    """What a file holds."""

    unit: Unit
    written: datetime
    steps: tuple[Step, ...]
    """The latest change comes last, and is undone first."""
    left: Mapping[str, str]
    """How the analyzer last answered the queries for its grid, and for the settings that were changed."""
    stale: str = ""
    """Why it was not carried out, once that has been found."""


def folder() -> Path:
    """Return where the lists are. Raises RuntimeError if the user has no home."""
    return Path.home() / ".vnacal" / "undo"


def write(path: Path, content: UndoList) -> None:
    """Replace a list in one step. It need outlive only the process, so this does not wait for the disk."""
    stored = {
        "format": _FORMAT,
        "version": _VERSION,
        **vars(content.unit),
        "written": content.written.isoformat(timespec="milliseconds"),
        "stale": content.stale,
        "left": content.left,
        "steps": [[step.action, *step.arguments] for step in content.steps],
    }
    temporary = path.with_suffix(".tmp")
    temporary.write_text(json.dumps(stored, indent=1) + "\n", encoding="ascii")
    temporary.replace(path)


def read(path: Path) -> UndoList:
    """Read a list, or raise a FileError."""
    try:
        stored = json.loads(path.read_bytes())
        if (stored["format"], stored["version"]) != (_FORMAT, _VERSION):
            raise ValueError("it has another format, or is of a newer vnacal")
        steps = tuple(map(_step, stored["steps"]))
        unit = Unit(stored["model"], stored["serial"], stored["channel"])
        written = datetime.fromisoformat(stored["written"]).astimezone(UTC)
        return UndoList(unit, written, steps, dict(stored["left"].items()), str(stored["stale"]))
    except KeyError as error:
        raise FileError(path, f"is not an undo list: it lacks {error}") from None
    except (OSError, ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise FileError(path, f"cannot be read as an undo list: {error}") from None


def _step(stored: object) -> Step:
    if isinstance(stored, list) and stored and isinstance(stored[0], str):
        action, *arguments = stored
        texts = {SEND: 1, SET: 2}.get(action)
        if texts is None or list(map(type, arguments)) == [str] * texts:
            return Step(action, tuple(arguments))
    raise ValueError(f"{stored!r:.60} is no step")


class Claim:
    """The lock on a list. Raises BlockingIOError if a running process has it, and OSError if it cannot be made."""

    def __init__(self, path: Path) -> None:
        self._path = path.with_suffix(".lock")
        self._lock = filelock.FileLock(self._path, timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError from None

    def release(self) -> None:
        """Give the lock up. This never fails."""
        # Windows refuses to delete it while it is held, and there `release` does.
        with contextlib.suppress(OSError):
            self._path.unlink()
        with contextlib.suppress(OSError):
            self._lock.release()


class Journal:
    """Keeps the file of one connection up to date. It never fails: where it cannot write, it warns once."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.path: Path | None = None
        """Where the list is, while there is one."""
        self._claim: Claim | None = None
        self._saved: tuple[tuple[Step, ...], dict[str, str]] | None = None
        self._warned = self._closed = False

    def save(self, steps: Sequence[Step], seen: Mapping[str, str]) -> None:
        """Write the steps, with those of the replies that will tell later whether the steps still apply."""
        if self._closed:
            return
        if not steps:
            self._remove()
            return
        changed = {f"{step.arguments[0]}?" for step in steps if step.action == SET}
        left = {query: reply for query, reply in seen.items() if query in changed or GRID_QUERY.fullmatch(query)}
        # Of a function, the file can only say that there was one.
        data = tuple(Step(FUNCTION, ()) if step.action == FUNCTION else step for step in steps)
        if (data, left) != self._saved:
            try:
                write(self._claimed_path(), UndoList(self._unit, datetime.now(UTC), data, left))
                self._saved = data, left
            except (OSError, RuntimeError) as error:
                # An outdated list would undo the wrong things.
                self._remove()
                self._warn(error)

    def _claimed_path(self) -> Path:
        if self.path is None:
            # The random part keeps two connections to one channel apart.
            path = folder() / f"{self._unit.stem}_channel{self._unit.channel}_{os.urandom(4).hex()}.json"
            path.parent.mkdir(parents=True, exist_ok=True)
            self._claim, self.path = Claim(path), path
        return self.path

    def _remove(self) -> None:
        if self.path:
            with contextlib.suppress(OSError):
                self.path.unlink()
            with contextlib.suppress(OSError):
                self.path.with_suffix(".tmp").unlink()
        self.path = self._saved = None
        self._release()

    def _release(self) -> None:
        claim, self._claim = self._claim, None
        if claim:
            claim.release()

    def _warn(self, error: Exception) -> None:
        if not self._warned:
            self._warned = True
            warn(
                f"the list of changes to the {self._unit.model} cannot be kept on disk ({error}), so it could not be "
                "repaired if this program were killed",
                InstrumentWarning,
            )

    def close(self) -> None:
        """Leave any list to the next connection."""
        self._closed = True
        self._release()
