"""SCPI over a link: checked commands, replies by declared length, and recovery after a failure."""

from __future__ import annotations

import contextlib
import math
import os
import re
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TextIO

import numpy as np

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import MAX_REPLY_BYTES, Link, LinkError
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Identity
from vnacal.errors import DataWarning, FileError, InputError, InstrumentError, warn
from vnacal.files.assemble import NOT_MEASURED

_NEXT_ERROR = "SYST:ERR?"
# Anritsu's empty queue has no number.
_NO_ERROR = re.compile(r'(?i)\s*([-+]?0+\s*(,.*)?|"?no error"?)\s*')
# A queue that is not empty after this many errors never will be.
_QUEUE_LENGTH = 200
_LOGGED_BYTES = 200


class RefusedError(InstrumentError):
    """The analyzer put an error in its queue. The link is in order."""


class Session:
    """SCPI on a link, with the error queue checked after every command.

    Every exchange either completes, or leaves the session marked so that the next one starts on a new connection.
    Every method raises an `InstrumentError` if the analyzer objects, or does not reply in time.

    Parameters
    ----------
    link : Link
        The open connection.
    identity : Identity
        The analyzer's reply to *IDN?.
    options : Options
        With the timeout of one reply in seconds, and any log.
    """

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        self.link, self.identity, self.timeout = link, identity, options.timeout
        self._in_step, self._closed = True, False
        self._busy_until = 0.0
        self._files = contextlib.ExitStack()
        self._log: TextIO | None
        if isinstance(options.log, str | os.PathLike):
            try:
                self._log = self._files.enter_context(Path(options.log).open("a", encoding="utf-8"))  # noqa: SIM115
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise FileError(options.log, f"cannot be written: {cause}") from None
        else:
            self._log = options.log
        self._note("#", f"connected to {identity}".encode())
        with self._exchange(_NEXT_ERROR):
            self._errors()  # left by an earlier client

    def write(self, command: str, payload: bytes = b"") -> None:
        """Send a command.

        Parameters
        ----------
        command : str
            One line of ASCII text.
        payload : bytes
            An array to send behind it.
        """
        self.write_all([(command, payload)])

    def write_all(self, commands: list[tuple[str, bytes]]) -> None:
        """Send commands with nothing between them, and look at the error queue only then.

        Parameters
        ----------
        commands : list of (str, bytes)
            Each with its payload, as for `write`.
        """
        name = commands[0][0]
        if len(commands) > 1:
            name += f" ... {commands[-1][0]}"
        messages = [_encoded(command) + payload for command, payload in commands]
        with self._exchange(name):
            self._send(*messages, _NEXT_ERROR.encode())
            errors = self._errors(asked=True)
        self._raise(name, errors)

    def query(self, command: str, timeout: float | None = None) -> str:
        """Ask for text.

        Parameters
        ----------
        command : str
            The query.
        timeout : float, optional
            Seconds, in place of the session's.

        Returns
        -------
        str
            The reply; of a block, its content.
        """
        return self._ask(command, timeout).decode("latin-1").rstrip("\r\n")

    def number(self, command: str) -> float:
        """Ask for a number.

        Parameters
        ----------
        command : str
            The query.

        Returns
        -------
        float

        Raises
        ------
        InstrumentError
            If the reply is not one finite number.
        """
        reply = self.query(command)
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise InstrumentError(f"{self.identity.model}: {command} gave {reply[:60]!r}, not a number")

    def flag(self, command: str) -> bool:
        """Ask whether something is on.

        Parameters
        ----------
        command : str
            The query.

        Returns
        -------
        bool
        """
        return self.query(command).strip().upper().lstrip("+") not in ("0", "OFF")

    def text(self, command: str) -> str:
        """Ask for a name or a keyword.

        Parameters
        ----------
        command : str
            The query.

        Returns
        -------
        str
            The reply without its quotes.
        """
        return self.query(command).strip().strip("'\"")

    def wait(self, command: str, seconds: float) -> None:
        """Send a command, and return when the analyzer has finished it.

        Parameters
        ----------
        command : str
            One that holds *OPC? until it is done.
        seconds : float
            How long it may take, on top of the timeout.

        Raises
        ------
        InstrumentError
            If it does not finish.
        """
        self._busy_until = time.monotonic() + seconds
        reply = self.query(f"{command};*OPC?", self.timeout + seconds)
        self._busy_until = 0.0
        if reply.strip().lstrip("+") != "1":
            self._in_step = False
            raise InstrumentError(f"{self.identity.model}: {command} did not report that it was complete")

    def array(self, command: str, binary: bool, count: int | None = None) -> Real:
        """Ask for a list of numbers.

        Parameters
        ----------
        command : str
            The query.
        binary : bool
            Whether they come as little-endian doubles, or else as text.
        count : int, optional
            How many there must be.

        Returns
        -------
        array of shape (count,)

        Raises
        ------
        InstrumentError
            If there are more or fewer, or some were not measured.
        """
        content = self._ask(command)
        try:
            if binary:
                values = np.frombuffer(content, "<f8")
            else:
                values = np.array(content.replace(b",", b" ").split(), float)
        except ValueError:
            raise InstrumentError(
                f"{self.identity.model}: {command} gave {content[:40]!r}, not a list of numbers"
            ) from None
        if count not in (None, len(values)):
            raise InstrumentError(f"{self.identity.model}: {command} gave {len(values)} numbers, not {count}")
        if not (np.abs(values) < NOT_MEASURED).all():
            raise InstrumentError(f"{self.identity.model}: {command} gave points that were not measured")
        return values.astype(float)

    def close(self, farewell: str | None = None) -> None:
        """Disconnect. This never fails.

        Parameters
        ----------
        farewell : str, optional
            A last command, which is not checked.
        """
        if farewell and self._in_step and not self._closed:
            with contextlib.suppress(InstrumentError):
                self._send(farewell.encode())
        self._closed = True
        self.link.close()
        # Each line was flushed, so a failure here has been reported already.
        with contextlib.suppress(OSError):
            self._files.close()

    def _ask(self, command: str, timeout: float | None = None) -> bytes:
        message = _encoded(command)
        with self._exchange(command):
            self._send(message)
            reply = self._reply(timeout or self.timeout)
            errors = self._errors()
        self._raise(command, errors)
        return reply

    def _raise(self, command: str, errors: list[str]) -> None:
        if errors:
            raise RefusedError(f"{self.identity.model} reports an error after {command[:120]}: {'; '.join(errors[:5])}")

    @contextlib.contextmanager
    def _exchange(self, command: str) -> Iterator[None]:
        if self._closed:
            raise InstrumentError(f"the connection to the {self.identity.model} is closed")
        if not self._in_step:
            try:
                self._reconnect()
            except LinkError as error:
                raise LinkError(f"{self.identity.model} cannot be reached again for {command[:120]}: {error}") from None
        self._in_step = False
        try:
            yield
        except LinkError as error:
            self._note("#", str(error).encode())
            # A query that the analyzer refuses gets no reply at all; the reason is then in the queue.
            with contextlib.suppress(LinkError):
                self._raise(command, self._reconnect())
            raise LinkError(f"{self.identity.model}, {command[:120]}: {error}") from None
        self._in_step = True

    def _reconnect(self) -> list[str]:
        """Drop the connection with any late reply, prove that the new one is in step, and empty the queue."""
        self.link.close()
        self._note("#", b"reconnecting")
        # After Ctrl-C the analyzer may answer only when its sweep is over.
        patience = self.timeout + max(self._busy_until - time.monotonic(), 0)
        if not self.link.identify(patience).same_unit(self.identity):
            raise LinkError("another instrument answers at this address")
        errors = self._errors()
        self._in_step = True
        return errors

    def _send(self, *messages: bytes) -> None:
        for message in messages:
            self._note(">", message)
        # On a socket, a second small write would wait for the first one's acknowledgement.
        if self.link.stream:
            messages = (b"\n".join(messages),)
        for part in messages:
            self.link.send(part + b"\n", self.timeout)

    def _reply(self, timeout: float) -> bytes:
        link = self.link
        start = link.read_exactly(1, timeout)
        if start == b"#":
            start += link.read_exactly(1, timeout)
        # A block begins with #, the number of digits in its length, and that length.
        if re.fullmatch(rb"#[1-9]", start):
            length = link.read_exactly(int(start[1:]), timeout)
            if not length.isdigit() or int(length) > MAX_REPLY_BYTES:
                raise LinkError(
                    f"the block header {start + length!r} is malformed or above {MAX_REPLY_BYTES >> 20} MiB"
                )
            reply = link.read_exactly(int(length), max(timeout, self.timeout))
            if link.read_line(self.timeout).strip():
                raise LinkError("a block is longer than its header says")
        else:
            reply = link.read_line(timeout, start)
        self._note("<", reply)
        return reply

    def _errors(self, asked: bool = False) -> list[str]:
        errors: list[str] = []
        for _ in range(_QUEUE_LENGTH):
            if errors or not asked:
                self._send(_NEXT_ERROR.encode())
            reply = self.link.read_line(self.timeout)
            # R&S echoes the offending command, line feed and all, within the quotes.
            while reply.count(b'"') % 2 and len(reply) < 10_000:
                reply += self.link.read_line(self.timeout)
            self._note("<", reply)
            text = " ".join(reply[:300].decode("latin-1").split())
            if _NO_ERROR.fullmatch(text):
                return errors
            reads_like_an_error = text.isprintable() and re.search(r"[A-Za-z]{3}", text)
            if not reads_like_an_error:
                raise LinkError(f"the error queue gave {reply[:40]!r}, which answers something else")
            errors.append(text)
        raise LinkError(f"the error queue does not empty: {errors[-1]}")

    def _note(self, mark: str, content: bytes) -> None:
        if self._log is not None:
            # The repr of bytes is printable. Its b and its quotes are cut off.
            text = repr(content[:_LOGGED_BYTES].rstrip(b"\n"))[2:-1]
            if len(content) > _LOGGED_BYTES:
                text += f"... ({len(content)} bytes)"
            try:
                print(datetime.now().strftime("%H:%M:%S.%f")[:-3], mark, text, file=self._log, flush=True)
            # A user's stream may raise anything. That must cost neither the sweep nor the analyzer's state.
            except Exception as error:
                self._log = None
                warn(f"the log cannot be written, and ends here: {error}", DataWarning)


def _encoded(command: str) -> bytes:
    if not (isinstance(command, str) and command.strip() and command.isascii() and command.isprintable()):
        raise InputError(f"a command must be one line of ASCII text, not {command!r:.80}")
    return command.encode()


def as_text(values: Complex) -> bytes:
    """Return real and imaginary parts as a list, with every digit."""
    return ",".join(map(repr, np.ascontiguousarray(values).view(float).tolist())).encode()


def as_block(content: bytes) -> bytes:
    """Put a definite-length header before some bytes."""
    length = str(len(content))
    return f"#{len(length)}{length}".encode() + content


def as_doubles(values: Complex) -> bytes:
    """Return real and imaginary parts as a block of little-endian doubles."""
    return as_block(values.astype("<c16").tobytes())


def quoted(name: str) -> str:
    """Make a SCPI string of a name that the analyzer gave us."""
    return "'" + name.replace("'", "''") + "'"
