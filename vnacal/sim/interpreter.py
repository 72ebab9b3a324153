"""The side of a simulated analyzer that talks: its table of commands, its settings, error queue and number formats."""

from __future__ import annotations

import inspect
import re
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vnacal.core.arrays import Real
from vnacal.errors import Error
from vnacal.sim import scpi
from vnacal.sim.scpi import Argument, Parser, ScpiError

# The ENA and the Anritsu models hold this many errors. Here the oldest one makes room for the next.
_QUEUE_LENGTH = 100
# More than any handler names. Checking only so many keeps an upload of thousands of numbers quick.
_CHECKED_ARGUMENTS = 20
# Bytes per number. A plain REAL is stored only by the dialects in which it means 64 bits.
_NUMBER_SIZES = {"REAL,64": 8, "REAL,32": 4, "REAL": 8, "REAL32": 4}


class _Route(NamedTuple):
    header: re.Pattern[str]
    is_query: bool
    handler: Callable[..., Any]


class Interpreter:
    """Runs the commands that have been added to it, and queues an error for any other."""

    empty_queue: ClassVar[str] = '+0,"No error"'
    clamps: ClassVar[bool] = False
    """Whether a number out of range is moved into it in silence, or else refused."""

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}
        """The front panel, as `Simulator.state` shows it."""
        self.errors: deque[str] = deque(maxlen=_QUEUE_LENGTH)
        self._routes: list[_Route] = []
        self.on("*CLS", self.errors.clear)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)
        # Every command is complete before the next one is read, so there is never anything to wait for.
        self.on("*OPC?", lambda: "1")
        self.on("*WAI", lambda: None)
        self.setting("FORMat:BORDer", "byte order", scpi.one_of("NORMal", "SWAPped"), default="NORM")

    # Adding commands

    def on(self, written: str, handler: Callable[..., Any]) -> None:
        """Add a command, or a query if it ends in `?`. `<c>` marks the channel, which can only be 1.

        The handler takes the numeric suffixes, then the arguments. That of a query returns the reply.
        """
        header = scpi.header_pattern(written.removesuffix("?").replace("<c>", "[1]"))
        self._routes.append(_Route(header, written.endswith("?"), handler))

    def setting(self, written: str, key: str, parse: Parser, *, default: Any = None) -> None:
        """Add a command that stores a value in the state, and its query.

        A numeric suffix becomes part of the key, as in `power 2`.
        """
        suffix_count = written.count("#")
        if suffix_count == 0:
            self.state.setdefault(key, default)

        def full_key(suffixes: Sequence[Any]) -> str:
            return " ".join([key, *map(str, suffixes)])

        def store(*values: Any) -> None:
            if len(values) != suffix_count + 1:
                raise ScpiError(scpi.MISSING_PARAMETER)
            *suffixes, argument = values
            self.state[full_key(suffixes)] = parse(argument)

        def report(*suffixes: Any) -> str:
            return self._show_setting(self.state.get(full_key(suffixes), default))

        self.on(written, store)
        self.on(f"{written}?", report)

    def within(self, low: float, high: float, *, whole: bool = False) -> Callable[[Argument], float]:
        """Return a parser of numbers in a range. With `whole`, it rounds them."""

        def parse(argument: Argument) -> float:
            value = scpi.number(argument)
            if self.clamps:
                value = min(max(value, low), high)
            elif not low <= value <= high:
                raise ScpiError(scpi.OUT_OF_RANGE)
            if whole:
                return round(value)
            return float(value)

        return parse

    # Running them

    def handle(self, message: bytes) -> bytes:
        """Run a message and return its reply, which may be empty. A failed query adds nothing to it."""
        replies = []
        for header, arguments in scpi.commands(message):
            try:
                reply = self.run(header, arguments)
            except ScpiError as error:
                self.queue(error, header)
            except Error as error:
                # The test set's refusals are worded for people, and have to fit between the entry's double quotes.
                self.queue(ScpiError(scpi.SETTINGS_CONFLICT, str(error).replace('"', "'")), header)
            else:
                if header.endswith("?"):
                    replies.append(_as_bytes(reply))
        if not replies:
            return b""
        return b";".join(replies) + b"\n"

    def run(self, header: str, arguments: list[Argument]) -> Any:
        """Run one command."""
        is_query = header.endswith("?")
        for route in self._routes:
            if route.is_query == is_query and (match := route.header.fullmatch(header.removesuffix("?"))):
                # A suffix that is left out is 1.
                suffixes = [int(digits or 1) for digits in match.groups()]
                return _call(route.handler, [*suffixes, *arguments])
        raise ScpiError(scpi.UNDEFINED_HEADER)

    # The error queue

    def queue(self, error: ScpiError, header: str) -> None:
        """Note an error, with the header of the command that caused it."""
        self.errors.append(self.describe(error, header))

    def describe(self, error: ScpiError, header: str) -> str:
        """Write an entry of the error queue as the dialect does."""
        return f'{error.code:+d},"{error.text}"'

    def _next_error(self) -> str:
        if not self.errors:
            return self.empty_queue
        return self.errors.popleft()

    # Numbers and arrays

    def show(self, value: float) -> str:
        """Write a real number as the dialect does."""
        return f"{value:+.11E}"

    def _show_setting(self, value: Any) -> str:
        if isinstance(value, float):
            return self.show(value)
        if isinstance(value, bool):
            return str(int(value))
        return str(value)

    def add_named_format(self) -> None:
        """Add a format command of the kind `REAL32`, in which a bare REAL is 64-bit. It starts at 32 bits."""
        self.setting("FORMat:DATA", "format", scpi.one_of("ASCii", "REAL", "REAL32"), default="REAL32")

    def add_sized_format(self, ascii_reply: str) -> None:
        """Add a format command of the kind `REAL,64`, in which a bare REAL is 32-bit. It starts at 32 bits."""

        def store(kind: Argument, bits: Argument = "32") -> None:
            if scpi.keyword(kind, "ASCii", "REAL") == "ASC":
                self.state["format"] = "ASC"
            else:
                self.state["format"] = f"REAL,{scpi.keyword(bits, '32', '64')}"

        def report() -> str:
            if self.state["format"] == "ASC":
                return ascii_reply
            return str(self.state["format"])

        self.state["format"] = "REAL,32"
        self.on("FORMat[:DATA]", store)
        self.on("FORMat[:DATA]?", report)

    def number_type(self) -> str | None:
        """Return the numpy type of the transfer format, or None for text."""
        size = _NUMBER_SIZES.get(self.state["format"])
        if size is None:
            return None
        # Normal order is big-endian.
        if self.state["byte order"] == "SWAP":
            return f"<f{size}"
        return f">f{size}"

    def block(self, content: bytes) -> bytes:
        """Add the dialect's block header."""
        return scpi.block(content)

    def encode(self, values: np.ndarray) -> bytes:
        """Write numbers in the transfer format, complex ones as pairs of real and imaginary part."""
        flat = np.ascontiguousarray(values).view(float)
        number_type = self.number_type()
        if number_type is None:
            return ",".join(map(self.show, flat.tolist())).encode()
        return self.block(flat.astype(number_type).tobytes())

    def decode(self, data: Sequence[Argument]) -> Real:
        """Read numbers that must be in the transfer format: a list in text, or one block in binary."""
        number_type = self.number_type()
        try:
            if number_type is None and all(isinstance(item, str) for item in data):
                return np.array(data, float)
            if number_type is not None:
                return np.frombuffer(scpi.only_block(data), number_type).astype(float)
        except ValueError:
            pass
        raise ScpiError(scpi.DATA_TYPE_ERROR)


def _call(handler: Callable[..., Any], values: list[Any]) -> Any:
    """Call a handler, or refuse the command if it came with too few or too many arguments."""
    try:
        inspect.signature(handler).bind(*values[:_CHECKED_ARGUMENTS])
    except TypeError:
        raise ScpiError(scpi.MISSING_PARAMETER) from None
    return handler(*values)


def _as_bytes(reply: Any) -> bytes:
    if isinstance(reply, bytes):
        return reply
    return str(reply).encode("latin-1", "replace")
