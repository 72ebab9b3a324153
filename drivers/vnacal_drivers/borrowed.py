"""A connection to a SCPI analyzer that is given back as it was found, however the program ends."""

from __future__ import annotations

import atexit
import contextlib
import os
import weakref
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from vnacal.analyzer.base import BaseAnalyzer
from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link, LinkError
from vnacal.analyzer.termination import TERMINATION
from vnacal.core.instrument import Identity
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, warn
from vnacal.files.text import PathLike
from vnacal_drivers.changes import Changes
from vnacal_drivers.journal import Journal, Unit
from vnacal_drivers.power import COUPLE_PORTS, LOWER_POWER, couple_ports, lower_power
from vnacal_drivers.repair import UPLOAD, Repair
from vnacal_drivers.session import QUOTED, Session

SAY = "say"
"""The action of a step that only tells what is left as it is."""


class BorrowedAnalyzer(BaseAnalyzer):
    """The session, and the changes made through it. A method without a docstring is described in `BaseAnalyzer`."""

    farewell: ClassVar[str | None] = None
    compound: ClassVar[bool] = False

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        self.session = Session(link, identity, options)
        self.session.compound = self.compound
        self.channel = options.channel
        self.lasting = Changes(self.session, self.undo_actions())
        self.passing = Changes(self.session, self.undo_actions())
        unit = Unit.of(self.session, self.channel)
        self._journal = Journal(unit)
        self._repair = Repair(unit, self.lasting, self._preserve_as_it_is)
        self._at_exit = partial(_close_at_exit, weakref.ref(self), os.getpid())
        if link.outlives_us:
            self.session.on_traffic = self._save_the_way_back

    @property
    def identity(self) -> Identity:
        return self.session.identity

    @abstractmethod
    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        """Save the user's calibration from an upload. By default it is downloaded to a file.

        Parameters
        ----------
        changes : Changes
            To note in how to bring it back.
        name : str or None
            That of the new calibration.
        folder : str, Path or None
            Where the user wants a backup.

        Returns
        -------
        str or None
            Where it is kept, if the user should be told.
        """

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        """Name the ways back that are more than a command, so that a later process can take them from a file.

        Returns
        -------
        dict of str to callable
            For `on_undo(Step(name, arguments))`, whose arguments must be what JSON can hold.
        """
        return {
            LOWER_POWER: partial(lower_power, self.session),
            COUPLE_PORTS: partial(couple_ports, self.session),
            UPLOAD: lambda: None,
            SAY: self.warn,
        }

    def write(self, command: str) -> None:
        _require_ascii(command)
        if "?" in QUOTED.sub("", command):
            raise InputError(f"{command!r} is a query; send it with query(), which reads the reply")
        # The user's commands meet the user's state, and may change anything in it.
        self.passing.undo()
        self.expected_sweep = None
        self.session.seen.clear()
        self.session.write(command)

    def query(self, command: str) -> str:
        _require_ascii(command)
        self.passing.undo()
        return self.session.query(command)

    def _save_the_way_back(self) -> None:
        self._journal.save([*self.lasting.steps, *self.passing.steps], self.session.seen)

    def _preserve_as_it_is(self) -> str | None:
        changes = Changes(self.session)
        with changes.undone_on_failure():
            return self.preserve_calibration(changes, None, None)

    def after_connecting(self) -> None:
        """Guard against termination, and repair what a killed program has left. `connect` calls this."""
        if self.session.link.outlives_us:
            TERMINATION.protect(self)
            # Registered after PyVISA's own, so it runs before that closes the link.
            atexit.register(self._at_exit)
            self._repair.run(asked=False)

    def repair(self, *, force: bool = False) -> bool:
        # This connection's own changes lie on top of the older ones.
        self._undo_all()
        self.expected_sweep = None
        return not self.session.link.outlives_us or self._repair.run(asked=True, force=force)

    def _undo_all(self) -> None:
        try:
            # The undoing itself deals with a link that is down.
            with contextlib.suppress(LinkError):
                if self.passing.steps or self.lasting.steps:
                    self.session.discard_errors()
        finally:
            self._undo_both()

    def _undo_both(self) -> None:
        try:
            self.passing.undo()
        finally:
            # A warning that was raised as an error must not keep the sweep from being restored.
            if not self.passing.steps:
                self.lasting.undo()

    def close(self) -> None:
        try:
            try:
                self._undo_all()
            except KeyboardInterrupt:
                # It comes when all that is left to do is what it asks for. A second one is obeyed at once.
                self._undo_all()
                raise
        except InstrumentError as error:
            advice = ""
            if self._journal.path:
                advice = f". Once it can be reached, run `{self._repair.command}`"
            warn(f"the analyzer's state could not be given back: {error}{advice}", InstrumentWarning)
        finally:
            self._journal.close()
            self.passing.keep()
            self.lasting.keep()
            TERMINATION.release(self)
            atexit.unregister(self._at_exit)
            self.session.close(self.farewell)


def _close_at_exit(reference: weakref.ref[BorrowedAnalyzer], process: int) -> None:
    """For a script that ends without closing. A forked child must leave its parent's analyzer alone."""
    if (analyzer := reference()) and process == os.getpid():
        analyzer.close()


def _require_ascii(command: str) -> None:
    if not (isinstance(command, str) and command.isascii()):
        raise InputError(f"a command must be one line of ASCII text, not {command!r:.80}")
