"""The instrument's side of SCPI: cut a stream into messages, and messages into commands and arguments."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

Argument = str | bytes
"""Text as it was sent, with any quotes, or the content of a block."""
Parser = Callable[[Argument], Any]
"""Reads an argument, or raises ScpiError."""

# The standard error codes. Vendors add positive ones of their own.
DATA_TYPE_ERROR = -104
PARAMETER_NOT_ALLOWED = -108
MISSING_PARAMETER = -109
UNDEFINED_HEADER = -113
SUFFIX_OUT_OF_RANGE = -114
INVALID_STRING = -151
TRIGGER_IGNORED = -211
INIT_IGNORED = -213
SETTINGS_CONFLICT = -221
OUT_OF_RANGE = -222
ILLEGAL_VALUE = -224
FILE_NOT_FOUND = -256
DEVICE_ERROR = -300
QUEUE_OVERFLOW = -350
_TEXTS = {
    DATA_TYPE_ERROR: "Data type error",
    PARAMETER_NOT_ALLOWED: "Parameter not allowed",
    MISSING_PARAMETER: "Missing parameter",
    UNDEFINED_HEADER: "Undefined header",
    SUFFIX_OUT_OF_RANGE: "Header suffix out of range",
    INVALID_STRING: "Invalid string data",
    TRIGGER_IGNORED: "Trigger ignored",
    INIT_IGNORED: "Init ignored",
    SETTINGS_CONFLICT: "Settings conflict",
    OUT_OF_RANGE: "Data out of range",
    ILLEGAL_VALUE: "Illegal parameter value",
    FILE_NOT_FOUND: "File name not found",
    QUEUE_OVERFLOW: "Queue overflow",
}

# A separator counts only outside strings and blocks, so these also stop at the quote or # that opens one.
_MESSAGE_MARK = re.compile(rb"""[\n'"#]""")
_ARGUMENT_MARK = re.compile(rb"""[\n;,'"#]""")
_HEADER = re.compile(rb"[\s;]*([^\s;]+)[ \t]*")
_BLOCK = re.compile(rb"#([1-9])\d")
_NUMBER = re.compile(
    r"(?i)(?P<value>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(?P<unit>(?:[kmg]?hz|dbm?|[munp]?s)?)"
)
_LIMITS = ("MINimum", "MAXimum")
_MULTIPLIERS = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class ScpiError(Exception):
    """Goes into the error queue. A standard code needs no text."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text or _TEXTS[code]


def take_message(buffer: bytearray) -> bytes | None:
    """Remove and return the first whole message. A line feed within a block does not end it."""
    end = _message_end(buffer)
    if end is None:
        return None
    message = bytes(buffer[:end])
    del buffer[: end + 1]
    return message


def _message_end(buffer: bytearray) -> int | None:
    """Return the position of the line feed that ends the first message, if it has arrived."""
    position = 0
    while mark := _MESSAGE_MARK.search(buffer, position):
        if mark[0] == b"\n":
            return mark.start()
        position = _skip(buffer, mark.start())
    return None


def _skip(data: bytes | bytearray, start: int) -> int:
    """Return the position after the string or block at `start`; it may lie beyond what has arrived."""
    if data.startswith(b"#", start):
        return _block_end(data, start)
    return _string_end(data, start)


def _string_end(data: bytes | bytearray, start: int) -> int:
    quote = bytes(data[start : start + 1])
    end = re.compile(rb"\n|" + quote).search(data, start + 1)
    if end is None:
        return len(data)
    if end[0] == b"\n":
        # A string that is left open must not swallow the messages after it.
        return end.start()
    return end.end()


def _block_end(data: bytes | bytearray, start: int) -> int:
    """A block is #, one digit n, n digits that give the length in bytes, and the content. Any other # is text."""
    digit_count = data[start + 1 : start + 2]
    if not digit_count.isdigit():
        return start + 1
    content_start = start + 2 + int(digit_count)
    length = data[start + 2 : content_start]
    if not length.isdigit():
        return start + 1
    return content_start + int(length)


def commands(message: bytes) -> Iterator[tuple[str, list[Argument]]]:
    """Yield each full header with its arguments. After a semicolon, a header goes on from the previous one's path."""
    position = 0
    path = ""
    while found := _HEADER.match(message, position):
        header = found[1].decode("latin-1")
        # A common command, such as *WAI, stands outside the tree and leaves the path as it is.
        if not header.startswith("*"):
            header = _from_root(header, path)
            path = header[: header.rfind(":") + 1]
        arguments, position = _arguments(message, found.end())
        yield header, arguments


def _from_root(header: str, path: str) -> str:
    if header.startswith(":"):
        return header[1:]
    return path + header


def _arguments(message: bytes, start: int) -> tuple[list[Argument], int]:
    """Return the arguments that begin at `start`, and the position of the next command."""
    arguments: list[Argument] = []
    while True:
        end = _argument_end(message, start)
        item = message[start:end].lstrip()
        if opening := _BLOCK.match(item):
            content_start = 2 + int(opening[1])
            arguments.append(item[content_start : _block_end(item, 0)])
        elif item or arguments:  # blanks alone after a header are no argument
            arguments.append(item.decode("latin-1").strip())
        start = end + 1
        if not message.startswith(b",", end):
            return arguments, start


def _argument_end(message: bytes, position: int) -> int:
    """Return the position of the next comma or semicolon, or else the end of the message."""
    while mark := _ARGUMENT_MARK.search(message, position):
        if mark[0] in (b",", b";"):
            return mark.start()
        position = _skip(message, mark.start())
    return len(message)


@cache
def header_pattern(written: str) -> re.Pattern[str]:
    """Compile a header as manuals write it: capitals are the short form, `#` a numeric suffix, `[...]` optional."""

    def short_or_long(word: re.Match[str]) -> str:
        short, rest = word.groups()
        if not rest:
            return short
        # The rest comes whole or not at all: STARt is STAR or START.
        return f"{short}(?:{rest})?"

    pattern = written.replace("*", r"\*").replace("[", "(?:").replace("]", ")?")
    pattern = re.sub(r"([A-Z]+)([a-z]*)", short_or_long, pattern)
    return re.compile(pattern.replace("#", r"(\d*)"), re.IGNORECASE)


def number(argument: Argument) -> float:
    """Read a number with an optional unit. Frequencies come back in Hz, and times in seconds."""
    if isinstance(argument, str) and (match := _NUMBER.fullmatch(argument)):
        value = float(match["value"]) * _MULTIPLIERS.get(match["unit"].lower(), 1)
        if math.isfinite(value):
            return value
    raise ScpiError(DATA_TYPE_ERROR)


@dataclass(frozen=True)
class Range:
    """A parser of numbers between two limits, which MINimum and MAXimum name."""

    low: float
    high: float
    whole: bool = False
    """Whether it rounds them."""
    clamps: bool = False
    """Whether a number out of range is moved into it in silence, or else refused."""

    def __call__(self, argument: Argument) -> float:
        if is_limit(argument):
            value = {"MIN": self.low, "MAX": self.high}[keyword(argument, *_LIMITS)]
        else:
            value = number(argument)
        if self.clamps:
            value = min(max(value, self.low), self.high)
        if not self.low <= value <= self.high:
            raise ScpiError(OUT_OF_RANGE)
        if self.whole:
            return round(value)
        return float(value)


def is_limit(argument: Argument) -> bool:
    """Whether an argument is MINimum or MAXimum."""
    return isinstance(argument, str) and any(header_pattern(word).fullmatch(argument) for word in _LIMITS)


def keyword(argument: Argument, *allowed: str) -> str:
    """Return the short form of one of the allowed words."""
    for word in allowed:
        if isinstance(argument, str) and header_pattern(word).fullmatch(argument):
            return re.sub("[a-z]", "", word)
    raise ScpiError(ILLEGAL_VALUE)


def one_of(*allowed: str) -> Callable[[Argument], str]:
    """Return a parser of keywords."""
    return lambda argument: keyword(argument, *allowed)


def boolean(argument: Argument) -> bool:
    """Read ON, OFF, 1 or 0."""
    return keyword(argument, "ON", "1", "OFF", "0") in ("ON", "1")


def string(argument: Argument) -> str:
    """Read a string in single or double quotes. Within it, the quote is written twice."""
    if not isinstance(argument, str) or len(argument) < 2:
        raise ScpiError(INVALID_STRING)
    quote = argument[0]
    if quote not in "'\"" or not argument.endswith(quote):
        raise ScpiError(INVALID_STRING)
    return argument[1:-1].replace(quote + quote, quote)


def unquoted(argument: Argument) -> str:
    """Read a word that may come with or without quotes."""
    if isinstance(argument, str) and not argument.startswith(("'", '"')):
        return argument
    return string(argument)


def only_block(arguments: Sequence[Argument]) -> bytes:
    """Read data that must come as a single block."""
    if len(arguments) != 1 or not isinstance(arguments[0], bytes):
        raise ScpiError(DATA_TYPE_ERROR)
    return arguments[0]


def block(content: bytes) -> bytes:
    """Write a block with the shortest header."""
    length = b"%d" % len(content)
    return b"#%d" % len(length) + length + content
