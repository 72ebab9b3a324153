"""Remember how to take back every change that we make to an analyzer."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from vnacal.errors import InstrumentError, InstrumentWarning, warn
from vnacal_drivers.session import RefusedError, Session


class Changes:
    """A stack of steps back. Each is noted before its change is sent, so that an interruption cannot lose it."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._steps: list[Callable[[], None]] = []

    def on_undo(self, *steps: str | Callable[[], None]) -> None:
        """Note commands or functions that undo a change, in the order in which to run them."""
        for step in reversed(steps):
            self._steps.append(step if callable(step) else partial(self.session.write, step))

    def set(self, header: str, value: str) -> None:
        """Change a setting that has a query, unless it has that value already."""
        # Some analyzers put a plus sign before each number of a reply.
        before = self.session.query(f"{header}?").strip().replace(",+", ",")
        if before.upper().lstrip("+") != value.upper():
            self.on_undo(f"{header} {before}")
            self.session.write(f"{header} {value}")

    def undo(self) -> None:
        """Take everything back, the latest first. If the link fails, what is left stays noted for another try."""
        refusals = []
        while self._steps:
            try:
                self._steps[-1]()
            except RefusedError as error:
                refusals.append(str(error))
            self._steps.pop()
        if refusals:
            warn(f"not all of the analyzer's state could be given back: {'; '.join(refusals)}", InstrumentWarning)

    def keep(self) -> None:
        """Let the changes stand."""
        self._steps.clear()

    @contextlib.contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Undo on leaving the block, whatever ends it, and first anything that an earlier failure left."""
        self.undo()
        try:
            yield
        except BaseException:
            with contextlib.suppress(InstrumentError):
                self.undo()
            raise
        self.undo()
