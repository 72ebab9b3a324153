"""Remember how to take back every change that we make to an analyzer."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from vnacal.analyzer.link import LinkError
from vnacal.errors import InstrumentError, InstrumentWarning, Notice, diverted, warn
from vnacal_drivers.session import Session, is_command

SEND, SET, FUNCTION = "send", "set", "function"
Actions = Mapping[str, Callable[..., None]]


class Step(NamedTuple):
    """A step back, as plain data that another process can read from a file and carry out.

    `send` has a command, and `set` a header and its old value. Any other action is one of `Dialect.undo_actions`,
    apart from `function`, which only this process can run.
    """

    action: str
    arguments: tuple[Any, ...]

    @property
    def command(self) -> str | None:
        """What to send, if that is all."""
        if self.action in (SEND, SET):
            return " ".join(self.arguments)
        return None


def _as_step(step: str | Step | Callable[[], None]) -> Step:
    if isinstance(step, Step):
        return step
    if isinstance(step, str):
        return Step(SEND, (step,))
    return Step(FUNCTION, (step,))


class Changes:
    """A stack of steps back. Each is noted before its change is sent, so that an interruption cannot lose it."""

    def __init__(self, session: Session, actions: Actions | None = None) -> None:
        self.session = session
        self.steps: list[Step] = []
        self.undo_count = 0
        """Grows with each `undo`, by which one can tell whether some changes still stand."""
        self._actions: Actions = {FUNCTION: lambda function: function(), **(actions or {})}

    def on_undo(self, *steps: str | Step | Callable[[], None]) -> None:
        """Note commands or steps that undo a change, in the order in which to run them."""
        self.steps += map(_as_step, reversed(steps))

    def set(self, header: str, value: str) -> None:
        """Change a setting that has a query, unless it has that value already."""
        # Some analyzers put a plus sign before each number of a reply.
        before = self.session.query(f"{header}?").strip().replace(",+", ",")
        if before.upper().lstrip("+") != value.upper():
            self.on_undo(Step(SET, (header, before)))
            self.session.write(f"{header} {value}")

    def set_all(self, values: Mapping[str, str]) -> None:
        """Change settings in turn, after reading all in one round trip. None may depend on another."""
        with self.session.read_ahead(*(f"{header}?" for header in values)):
            for header, value in values.items():
                self.set(header, value)

    def undo(self) -> bool:
        """Take everything back, the latest first, and tell whether all of it went through.

        A step that fails is warned of, and stops no other. Only if the analyzer cannot be reached is this an error,
        and what is left stays noted for another try.
        """
        self.undo_count += 1
        if not self.steps:
            return True
        failures: list[str] = []
        # Warnings wait for the end, as they may be errors, or go to a terminal that has closed.
        notices: list[Notice] = []
        try:
            with diverted(notices.append), self.session.step_by_step():
                while self.steps:
                    group = self._next_group()
                    failures += self._attempt(group)
                    del self.steps[-len(group) :]
        finally:
            self.session.on_traffic()
            for notice in notices:
                warn(*notice)
            if failures:
                warn(f"not all of the analyzer's state could be given back: {'; '.join(failures)}", InstrumentWarning)
        return not failures

    def _next_group(self) -> list[Step]:
        """Plain commands go together, in one round trip. Each is a message of its own, so a refusal spares the rest."""
        plain = list(itertools.takewhile(lambda step: is_command(step.command), reversed(self.steps)))
        if plain and self.session.compound:
            return plain
        return self.steps[-1:]

    def _attempt(self, group: list[Step], *, again: bool = True) -> list[str]:
        """Run some steps, and return what went wrong."""
        try:
            if commands := [(step.command, b"") for step in group if step.command is not None]:
                self.session.write_all(commands)
            else:
                self._actions[group[0].action](*group[0].arguments)
        except LinkError as error:
            if not self.session.in_step:
                raise
            # The link is back. It may only have been dropped while it was idle.
            if again:
                return self._attempt(group, again=False)
            return [str(error)]
        # Another package's function may raise anything.
        except Exception as error:
            return [str(error) or type(error).__name__]
        return []

    def give_up(self, queries: Collection[str]) -> None:
        """Let some settings stay as they are now, because the user has changed them since we did."""
        self.steps[:] = [step for step in self.steps if not (step.action == SET and f"{step.arguments[0]}?" in queries)]

    def keep(self) -> None:
        """Let the changes stand."""
        self.steps.clear()
        self.session.on_traffic()

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Undo if anything is raised within the block, Ctrl-C included."""
        try:
            yield
        except BaseException:
            with contextlib.suppress(InstrumentError):
                self.undo()
            raise

    @contextlib.contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Undo on leaving the block, whatever ends it, and first anything that an earlier failure left."""
        self.undo()
        with self.undone_on_failure():
            yield
        self.undo()
