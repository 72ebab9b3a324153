"""Give an analyzer back from the undo list that an earlier connection has left on disk."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vnacal.analyzer.link import LinkError
from vnacal.errors import Error, FileError, InstrumentWarning, warn
from vnacal_drivers import journal
from vnacal_drivers.changes import FUNCTION, SET, Changes, Step
from vnacal_drivers.journal import Claim, UndoList, Unit
from vnacal_drivers.session import GRID_QUERY

UPLOAD = "upload"
"""The action of a step that does nothing. It marks a list whose other steps bring back an earlier calibration."""
# Longer than a long weekend. By then, somebody may be relying on the analyzer as it is.
_OLDEST = timedelta(days=4)
# If more of the changed settings than this have other values again, the analyzer has been preset or set up anew.
_MOST_TOUCHED = 0.5


class Repair:
    """Finds the lists of one channel, judges them, and carries them out through `changes`.

    `preserve` saves the analyzer's present calibration, and returns where.
    """

    def __init__(self, unit: Unit, changes: Changes, preserve: Callable[[], str | None]) -> None:
        self._unit, self._changes, self._session, self._preserve = unit, changes, changes.session, preserve
        self.command = self._command_for(unit.channel)
        """What the user types to repair this channel."""
        self.can_run: Callable[[], bool] = lambda: True
        """Whether the instrument is in a state to take a list. If not, the lists wait for a later connection."""
        self._all_went_through = True

    def run(self, *, asked: bool, force: bool = False) -> bool:
        """Repair what can be, and tell whether nothing is left. Unless `asked`, only what is new is warned of."""
        with contextlib.ExitStack() as claims:
            lists, obstacles = self._claim_all(claims)
            if lists and not self.can_run():
                return False
            # The latest changes were made on top of the earlier ones.
            for path, content in sorted(lists.items(), key=lambda item: item[1].written, reverse=True):
                if content.stale and not force:
                    obstacles.append(self._not_carried_out(path, content))
                else:
                    self._carry_out(path, content, force=force)
        if asked:
            for obstacle in obstacles:
                warn(obstacle, InstrumentWarning)
        return self._all_went_through and not obstacles and not any(path.exists() for path in lists)

    def _command_for(self, channel: int) -> str:
        command = f"vnacal repair {self._session.link.address}"
        if channel != 1:
            command += f" --channel {channel}"
        return command

    def _paths(self) -> list[Path]:
        try:
            return sorted(journal.folder().glob(f"{self._unit.stem}_channel*.json"))
        except (OSError, RuntimeError):
            return []

    def _claim_all(self, claims: contextlib.ExitStack) -> tuple[dict[Path, UndoList], list[str]]:
        """Return the lists that are ours to carry out, and a sentence about each of the instrument's others."""
        unit, lists, obstacles = self._unit, {}, []
        for path in self._paths():
            try:
                other = journal.read(path).unit
                if other == unit:
                    claims.callback(Claim(path).release)
                    # Its process may have written again before it ended.
                    lists[path] = journal.read(path)
                elif replace(other, channel=unit.channel) == unit:
                    obstacles.append(
                        f"channel {other.channel} has changes too; if the program that made them has ended, "
                        f"run `{self._command_for(other.channel)}`"
                    )
            except BlockingIOError:
                # Any repair would disturb it.
                return {}, [f"a program that is still running has changed channel {unit.channel}, so it is left alone"]
            except (FileError, OSError) as error:
                # One that is gone has been undone by its own process in the meantime.
                if path.exists():
                    obstacles.append(f"settings that a killed program has changed cannot be restored: {error}")
                    warn(obstacles[-1], InstrumentWarning)
        return lists, obstacles

    def _carry_out(self, path: Path, content: UndoList, *, force: bool) -> None:
        touched = set() if force else self._touched(content)
        stale = "" if force else _why_stale(content, touched)
        if stale := stale or self._why_unsafe(content):
            content = replace(content, stale=stale)
            with contextlib.suppress(OSError):
                journal.write(path, content)
            warn(self._not_carried_out(path, content), InstrumentWarning)
            return
        # What the user has set since is the user's.
        spared = [step for step in content.steps if step.action == SET and f"{step.arguments[0]}?" in touched]
        lost = [step for step in content.steps if step.action == FUNCTION]
        # The steps pass to this connection's own list, so that another interruption loses nothing either.
        self._changes.steps += [step for step in content.steps if step not in (*spared, *lost)]
        self._session.on_traffic()
        with contextlib.suppress(OSError):
            path.unlink()
        whole = self._changes.undo() and not lost
        self._all_went_through &= whole
        warn(self._carried_out(content, spared, whole=whole), InstrumentWarning)

    def _touched(self, content: UndoList) -> set[str]:
        """Return the queries that no longer give what they gave when the list was written."""
        touched = set()
        for query, reply in content.left.items():
            # Without an answer, its trace is gone.
            if not self._session.answers(query) or self._session.seen[query] != reply:
                touched.add(query)
        return touched

    def _why_unsafe(self, content: UndoList) -> str:
        """Taking an upload back replaces the active calibration, which may be one that was made since."""
        if any(step.action == UPLOAD for step in content.steps):
            try:
                if kept := self._preserve():
                    warn(f"before an unfinished upload is taken back, what is active is kept {kept}", InstrumentWarning)
            except LinkError:
                raise
            except Error as error:
                return str(error)
        return ""

    def _what_happened(self, content: UndoList) -> str:
        return (
            f"a program that ended on {content.written.astimezone():%Y-%m-%d at %H:%M} has left channel "
            f"{content.unit.channel} of the {content.unit.model} changed"
        )

    def _carried_out(self, content: UndoList, spared: list[Step], *, whole: bool) -> str:
        text = f"{self._what_happened(content)}; the settings from before are restored"
        if not whole:
            text += " only in part, so check the front panel"
        if headers := dict.fromkeys(step.arguments[0] for step in spared):
            text += f". These have been set since, and stay as they are: {', '.join(headers)}"
        return text

    def _not_carried_out(self, path: Path, content: UndoList) -> str:
        return (
            f"{self._what_happened(content)}. The settings from before are not restored, as {content.stale}. To have "
            f"them in place of the present ones, run `{self.command} --force`; to forget them, delete {path}"
        )


def _why_stale(content: UndoList, touched: set[str]) -> str:
    if datetime.now(UTC) - content.written > _OLDEST:
        return f"that is more than {_OLDEST.days} days ago"
    if any(map(GRID_QUERY.fullmatch, touched)):
        return "its sweep has been changed since"
    settings = [query for query in content.left if not GRID_QUERY.fullmatch(query)]
    if len(touched) > _MOST_TOUCHED * len(settings):
        return "it has been set up anew since"
    return ""
