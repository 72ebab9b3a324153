"""The side of a simulated analyzer that talks: its table of commands, its settings and its common commands."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vnacal.errors import Error
from vnacal.sim import scpi, status
from vnacal.sim.channel import Channel, Panel
from vnacal.sim.scpi import Argument, Parser, ScpiError

# More than any handler names. Checking only so many keeps an upload of thousands of numbers quick.
_CHECKED_ARGUMENTS = 20
_LONGEST_SUFFIX = 9  # digits
_LONGEST_ENTRY = 200  # characters of a header or a text that go into the error queue
OWN_FAULT = "Device-specific error; the simulator failed"
"""How the entry begins for a command on which the simulator's own code raised an exception."""


class _Route(NamedTuple):
    header: re.Pattern[str]
    is_query: bool
    names_channel: bool
    handler: Callable[..., Any]


class Interpreter:
    """Runs the commands that have been added to it, and queues an error for any other."""

    empty_queue: ClassVar[str] = '+0,"No error"'
    no_such_channel: ClassVar[tuple[int, str]] = (scpi.SUFFIX_OUT_OF_RANGE, "")
    clamps: ClassVar[bool] = False
    """Whether a number out of range is moved into it in silence, or else refused."""

    def __init__(self) -> None:
        self.shared: dict[str, Any] = {}
        """The settings of the whole analyzer."""
        self.blank = Channel(0)
        """A channel as a preset leaves it. Adding a channel's command adds its setting here."""
        self.channels: dict[int, Channel] = {}
        self.parsers: dict[str, Parser] = {}
        """What checks a value, for each setting that a command simply stores."""
        self.status = status.Status()
        self._addressed: Channel | None = None
        self.options = "0"
        """The reply to *OPT?. This is the standard's for no options."""
        self.transport = "socket"
        """What carried the running message."""
        self._routes: list[_Route] = []
        self._replies: list[bytes] = []
        self._add_status_commands()

    # Channels

    @property
    def channel(self) -> Channel:
        """The channel that the running command names, or else the first."""
        return self._addressed or self.channels.get(1, self.blank)

    @property
    def state(self) -> Panel:
        """The front panel, as that channel sees it."""
        return Panel(self.channel.settings, self.shared)

    @contextlib.contextmanager
    def at(self, number: int) -> Iterator[Channel]:
        """Address a channel for the length of a `with` block."""
        if number not in self.channels:
            raise ScpiError(*self.no_such_channel)
        before, self._addressed = self._addressed, self.channels[number]
        try:
            yield self._addressed
        finally:
            self._addressed = before

    def channels_where(self, condition: Callable[[], bool]) -> list[int]:
        """Return the channels of which something holds while they are addressed, in ascending order."""
        found = []
        for number in sorted(self.channels):
            with self.at(number):
                if condition():
                    found.append(number)
        return found

    # Adding commands

    def on(self, written: str, handler: Callable[..., Any]) -> None:
        """Add a command, or a query if it ends in `?`. `<c>` marks the channel, which is addressed while it runs.

        The handler takes the other numeric suffixes, then the arguments. That of a query returns the reply.
        """
        header = scpi.header_pattern(written.removesuffix("?").replace("<c>", "#"))
        self._routes.append(_Route(header, written.endswith("?"), "<c>" in written, handler))

    def drop(self, *examples: str) -> None:
        """Take away the inherited commands and queries that a dialect lacks, each named by one way to write it."""
        for example in examples:
            self._routes = [route for route in self._routes if not route.header.fullmatch(example)]

    def setting(self, written: str, key: str, parse: Parser, *, default: Any, numbers: Iterable[int] = ()) -> None:
        """Add a command that stores a value, and its query. The value is a channel's if the command names one.

        With a numeric suffix there is a value for each of the `numbers`, under keys such as `power 2`.
        """
        keys = [f"{key} {number}" for number in numbers] or [key]
        for each in keys:
            self.parsers[each] = parse
            if "<c>" in written:
                self.blank.settings[each] = default
            else:
                self.shared[each] = default

        def store(name: str, argument: Argument) -> None:
            self.state[name] = parse(argument)

        def report(name: str, limit: Argument | None = None) -> str:
            return self.value_or_limit(self.state[name], parse, limit)

        def numbered(number: int) -> str:
            if f"{key} {number}" not in keys:
                raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
            return f"{key} {number}"

        if "#" in written:
            self.on(written, lambda number, argument: store(numbered(number), argument))
            self.on(f"{written}?", lambda number, limit=None: report(numbered(number), limit))
        else:
            self.on(written, lambda argument: store(key, argument))
            self.on(f"{written}?", lambda limit=None: report(key, limit))

    def within(self, low: float, high: float, *, whole: bool = False) -> scpi.Range:
        """Return a parser of numbers in a range. With `whole`, it rounds them."""
        return scpi.Range(low, high, whole=whole, clamps=self.clamps)

    # Running them

    def handle(self, message: bytes) -> bytes:
        """Run a message and return its reply, which may be empty. A failed query adds nothing to it."""
        self._replies = []
        for header, arguments in scpi.commands(message):
            with self._errors_queued(header):
                reply = self.run(header, arguments)
                if self.is_query(header):
                    self._replies.append(_as_bytes(reply))
            self.react(header)
        if not self._replies:
            return b""
        return b";".join(self._replies) + b"\n"

    def is_query(self, header: str) -> bool:
        """Whether a command has a reply."""
        return header.endswith("?")

    def react(self, header: str = "") -> None:
        """Let the analyzer `settle`. What goes wrong is put down to the command with this header."""
        with self._errors_queued(header):
            self.settle()

    @contextlib.contextmanager
    def _errors_queued(self, header: str) -> Iterator[None]:
        try:
            # An analyzer sends what its arithmetic gives, even if that is no number.
            with np.errstate(all="ignore"):
                yield
        except ScpiError as error:
            self.queue(error, header)
        except Error as error:
            self.queue(ScpiError(scpi.SETTINGS_CONFLICT, _fit_for_queue(str(error))), header)
        except Exception as error:
            # An attached function may raise anything, and no command may end the thread that serves a client.
            self.queue(ScpiError(scpi.DEVICE_ERROR, _fit_for_queue(f"{OWN_FAULT}: {error!r}")), header)

    def run(self, header: str, arguments: list[Argument]) -> Any:
        """Run one command."""
        is_query = header.endswith("?")
        for route in self._routes:
            if route.is_query == is_query and (match := route.header.fullmatch(header.removesuffix("?"))):
                suffixes = [_suffix(digits) for digits in match.groups()]
                if not route.names_channel:
                    return _call(route.handler, [*suffixes, *arguments])
                with self.at(suffixes[0]):
                    return _call(route.handler, [*suffixes[1:], *arguments])
        raise ScpiError(scpi.UNDEFINED_HEADER)

    def settle(self) -> None:
        """Do what the analyzer does by itself once a setting has changed."""

    # The error queue and the status registers

    def _add_status_commands(self) -> None:
        mask = scpi.Range(0, 255, whole=True)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)
        self.on("*CLS", self.status.clear)
        self.on("*ESR?", self.status.take_events)
        self.setting("*ESE", "event enable", mask, default=0)
        # The summary bit cannot be a reason for itself.
        self.setting("*SRE", "service enable", lambda bits: int(mask(bits)) & ~status.MASTER_SUMMARY, default=0)
        self.on("*STB?", self._status_byte)
        self.on("*TST?", lambda: 0)
        self.on("*OPT?", lambda: self.options)
        # Every command is complete before the next one is read, so there is never anything to wait for.
        self.on("*OPC", self._complete)
        self.on("*OPC?", lambda: 1)
        self.on("*WAI", lambda: None)

    def add_option(self, name: str) -> None:
        """Lengthen the reply to *OPT?, within its quotes if it has any."""
        if self.options == "0":
            self.options = f'"{name}"'
        else:
            self.options = re.sub('("?)$', rf",{name}\1", self.options, count=1)

    def _complete(self) -> None:
        self.status.events |= status.OPERATION_COMPLETE

    def _status_byte(self) -> int:
        masks = self.shared["event enable"], self.shared["service enable"]
        return self.status.byte(*masks, reply_waits=bool(self._replies))

    def queue(self, error: ScpiError, header: str) -> None:
        """Note an error, with the header of the command that caused it."""
        overflow = self.describe(ScpiError(scpi.QUEUE_OVERFLOW), "")
        self.status.note(error.code, self.describe(error, header[:_LONGEST_ENTRY]), overflow)

    def describe(self, error: ScpiError, header: str) -> str:
        """Write an entry of the error queue as the dialect does."""
        return f'{error.code:+d},"{error.text}"'

    def _next_error(self) -> str:
        if not self.status.errors:
            return self.empty_queue
        return self.status.errors.popleft()

    # Single values

    def show(self, value: float) -> str:
        """Write a real number as the dialect does."""
        return f"{value:+.11E}"

    def value_or_limit(self, value: Any, parse: Parser, limit: Argument | None) -> str:
        """Answer the query of a setting, which may ask for its MINimum or MAXimum instead."""
        if limit is not None:
            if not scpi.is_limit(limit):
                raise ScpiError(scpi.PARAMETER_NOT_ALLOWED)
            value = parse(limit)
        if isinstance(value, float):
            return self.show(value)
        if isinstance(value, bool):
            return str(int(value))
        return str(value)


def _suffix(digits: str | None) -> int:
    """A suffix that is left out is 1."""
    if not digits:
        return 1
    if len(digits) > _LONGEST_SUFFIX:
        raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
    return int(digits)


def _call(handler: Callable[..., Any], values: list[Any]) -> Any:
    """Call a handler, or refuse the command if it came with too many or too few arguments."""
    signature = inspect.signature(handler)
    checked = values[:_CHECKED_ARGUMENTS]
    for bind, code in ((signature.bind_partial, scpi.PARAMETER_NOT_ALLOWED), (signature.bind, scpi.MISSING_PARAMETER)):
        try:
            bind(*checked)
        except TypeError:
            raise ScpiError(code) from None
    return handler(*values)


def _fit_for_queue(text: str) -> str:
    """A text that is worded for people has to fit on one line, between the entry's double quotes."""
    return " ".join(text.replace('"', "'").split())[:_LONGEST_ENTRY]


def _as_bytes(reply: Any) -> bytes:
    if isinstance(reply, bytes):
        return reply
    return str(reply).encode("latin-1", "replace")
