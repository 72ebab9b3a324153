"""The exceptions and warnings of vnacal. Every expected failure is an `Error`."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


def one_line(text: str) -> str:
    """Make a user's text safe for a message, a comment line or a terminal: it can begin no line of its own."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


class Error(Exception):
    """An expected failure. The message is one line, is written for the user and stands without a traceback."""

    def __str__(self) -> str:
        return one_line(super().__str__())


class InputError(Error, ValueError):
    """An argument or a setting that cannot be used."""


class UnknownNameError(InputError, KeyError):
    """A name or an address that something does not have, where a dict would raise a `KeyError`."""

    def __str__(self) -> str:
        # A KeyError would put the message in quotes.
        return one_line(str(self.args[0]))


class FileError(Error):
    """A file that cannot be read or written. The message names the file, the place and the cause.

    Parameters
    ----------
    path : str or Path
        The file.
    cause : str
        What is wrong with it.
    line : int, optional
        Where, counted from 1.
    """

    def __init__(self, path: str | os.PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path = os.fspath(path)
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        place = "" if self.line is None else f", line {self.line}"
        return one_line(f"{self.path}{place}: {self.cause}")


class KitError(Error):
    """A kit that is invalid, or is used where it does not apply."""


class CalibrationError(Error):
    """Measurements that cannot be solved, or data that a calibration cannot correct."""


class InstrumentError(Error):
    """An analyzer that cannot be reached, refuses a command or gives an unusable reply."""


class UnsupportedError(InstrumentError):
    """Something that this analyzer or its driver cannot do, or has nothing to do it with."""


class VnacalWarning(UserWarning):
    """Base of all our warnings."""


class CalibrationWarning(VnacalWarning):
    """A calibration or a corrected result that may be wrong."""


class DataWarning(VnacalWarning):
    """Part of a data or kit file was left out, or needs the user's attention."""


class InstrumentWarning(VnacalWarning):
    """The analyzer changed a setting, or an operation is based on an assumption."""


class Notice(NamedTuple):
    """A warning that was handed over in place of being issued.

    Attributes
    ----------
    message : str
        The text, written for the user.
    category : type
        The kind of `VnacalWarning` that it would have been.
    """

    message: str
    category: type[VnacalWarning]


# Each thread has a listener of its own. Python's warning filters are shared by all threads, so we never change them.
_listener: ContextVar[Callable[[Notice], object] | None] = ContextVar("listener", default=None)


@contextmanager
def diverted(listener: Callable[[Notice], object]) -> Iterator[None]:
    """Within the block, hand this thread's warnings to `listener` in place of issuing them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(message: str, category: type[VnacalWarning]) -> None:
    """Issue a warning against the user's line, every time: a second bad calibration matters as much as the first."""
    message = one_line(message)
    if listener := _listener.get():
        listener(Notice(message, category))
        return
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("vnacal", "vnacal_drivers"):
        frame = frame.f_back
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno)
