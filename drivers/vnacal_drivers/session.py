"""SCPI over a link: checked commands, few round trips, and recovery after a failure."""

from __future__ import annotations

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link, LinkError
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Identity
from vnacal.errors import InputError, InstrumentError
from vnacal.files.assemble import NOT_MEASURED
from vnacal_drivers.wire import CONTROL_CODE, NEXT_ERROR, Wire

QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
GRID_QUERY = re.compile(r".*:(FREQ:STAR|FREQ:STOP|SWE:POIN|SWE:TYPE?)\?")
"""The settings that make the frequencies of a sweep."""
# One reply of several: it ends at a semicolon that is not within quotes.
_FIELD = re.compile(rf"((?:{QUOTED.pattern}|[^;])*+);")
# How long to wait for a query that may be refused, for a last command to arrive, and for interrupted ones.
_PROBE_SECONDS, _FAREWELL_SECONDS, _UNDER_WAY_SECONDS = 1.0, 0.5, 2.0


class RefusedError(InstrumentError):
    """The analyzer put an error in its queue for the very command that was just given. The link is in order."""


class NotNumbersError(InstrumentError):
    """A reply came whole, but it is not a list of numbers in the format that was expected."""


class Session:
    """SCPI on a link, with the error queue checked after every command, or after every batch of them.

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

    Attributes
    ----------
    compound : bool
        Whether the analyzer takes several queries in one message. Without it, `batched` and `read_ahead` do nothing.
    in_step : bool
        False while a failure of the link has not been recovered from.
    seen : dict of str to str
        The last reply to each query, unless its setting has been written since.
    on_traffic : callable
        Called before anything is sent, and when settings have been read.
    """

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        self.link, self.identity, self.timeout = link, identity, options.timeout
        self.compound, self.in_step = False, True
        self.seen: dict[str, str] = {}
        self.on_traffic: Callable[[], None] = lambda: None
        self._closed = self._batching = self._interrupted = False
        self._busy_until = 0.0
        self._unsent: list[bytes] = []
        self._unchecked: list[str] = []
        """What has been given since the error queue was last looked at."""
        self._ahead: dict[str, str] = {}
        self._noted: list[str] | None = None
        self._wire = Wire(link, options.log)
        self._wire.note("#", f"connected to {identity}".encode())
        with self._exchange(NEXT_ERROR):
            self._wire.errors(self.timeout)  # left by an earlier client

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
        self._unsent += [_encoded(command) + payload for command, payload in commands]
        names = [command for command, _ in commands]
        for command in names:
            self._forget(command)
        if self._batching:
            self._unchecked += names
        else:
            self._check(_named(names))

    def _forget(self, command: str) -> None:
        query = f"{command.split()[0]}?"
        self.seen.pop(query, None)
        self._ahead.pop(query, None)
        # One of these may drag the others along.
        if GRID_QUERY.fullmatch(query):
            self.seen = {asked: reply for asked, reply in self.seen.items() if not GRID_QUERY.fullmatch(asked)}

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
        if command in self._ahead:
            reply = self._ahead[command]
        else:
            reply = self.seen[command] = self._ask(command, timeout).decode("latin-1")
        if self._noted is not None:
            self._noted.append(command)
        return reply

    def answers(self, command: str) -> bool:
        """Find out whether a query is taken. One that is refused only shows by its silence, so this may take a second.

        Parameters
        ----------
        command : str
            The query. Its reply goes into `seen`.

        Returns
        -------
        bool
        """
        with self.step_by_step():
            # A slow reply is not a refusal, which leaves an error in the queue. It gets the whole timeout next.
            for patience in (min(self.timeout, _PROBE_SECONDS), self.timeout):
                try:
                    self.query(command, patience)
                except RefusedError:
                    return False
                except LinkError:
                    if patience == self.timeout:
                        raise
                else:
                    break
        return True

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
        reply = self.query(command).strip()
        quote = reply[:1]
        if len(reply) > 1 and quote in "'\"" and reply.endswith(quote):
            # Within a string, its own quote is written twice.
            return reply[1:-1].replace(2 * quote, quote)
        return reply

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
        self._forget(command)
        # Nothing is set going behind a command that was refused.
        with self.step_by_step():
            self._busy_until = time.monotonic() + seconds
            reply = self._ask(f"{command};*OPC?", self.timeout + seconds)
            self._busy_until = 0.0
        if reply.strip().lstrip(b"+") != b"1":
            self.in_step = False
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
            raise NotNumbersError(
                f"{self.identity.model}: {command} gave {content[:40]!r}, not a list of numbers"
            ) from None
        if count not in (None, len(values)):
            raise InstrumentError(f"{self.identity.model}: {command} gave {len(values)} numbers, not {count}")
        if not (np.abs(values) < NOT_MEASURED).all():
            raise InstrumentError(f"{self.identity.model}: {command} gave points that were not measured")
        return values.astype(float)

    @contextlib.contextmanager
    def batched(self) -> Iterator[None]:
        """Within a `with` block, send each command with the next query, and look for errors only at the end.

        A command is then carried out although an earlier one was refused. `wait` checks before and after.

        Yields
        ------
        None
        """
        if self._batching or not self.compound:
            yield
            return
        self._batching = True
        try:
            yield
        except InstrumentError:
            # An error in the queue is the cause of whatever went wrong after it.
            if self.in_step:
                self._check()
            raise
        except BaseException:
            with contextlib.suppress(InstrumentError):
                self._check()
            raise
        else:
            self._check()
        finally:
            self._batching = False

    @contextlib.contextmanager
    def step_by_step(self) -> Iterator[None]:
        """Interrupt a batch for a `with` block, whose commands may be refused or must not follow a refusal.

        Yields
        ------
        None
        """
        self._check()
        batching, self._batching = self._batching, False
        try:
            yield
        finally:
            self._batching = batching

    @contextlib.contextmanager
    def read_ahead(self, *queries: str) -> Iterator[None]:
        """Ask in one round trip what a `with` block is going to ask one by one.

        Parameters
        ----------
        *queries : str
            For settings, none of which depends on what the block writes to another.

        Yields
        ------
        None
        """
        fresh = [query for query in dict.fromkeys(queries) if query not in self._ahead]
        try:
            if self.compound and len(fresh) > 1:
                self._ahead |= self.query_all(fresh)
            yield
        finally:
            for query in fresh:
                self._ahead.pop(query, None)

    def query_all(self, queries: Iterable[str]) -> dict[str, str]:
        """Ask for several settings, in one round trip if the analyzer allows.

        Parameters
        ----------
        queries : iterable of str
            None may be answered by a block.

        Returns
        -------
        dict of str to str
            The reply to each.
        """
        queries = list(queries)
        if self.compound and (replies := self._ask_together(queries)):
            return replies
        # One by one, a refusal names its query. If there is none, it was the joining that the analyzer did not take.
        with self.step_by_step():
            replies = {query: self.query(query) for query in queries}
        self.compound = False
        return replies

    def still_gives(self, replies: Mapping[str, str]) -> bool:
        """Tell in one round trip whether some settings are as they were.

        Parameters
        ----------
        replies : dict of str to str
            As `query_all` returned them.

        Returns
        -------
        bool
            False also if one of them can no longer be asked for.
        """
        return self.compound and self._ask_together(list(replies)) == replies

    @contextlib.contextmanager
    def noting(self) -> Iterator[list[str]]:
        """List the queries for text that are answered within a `with` block.

        Yields
        ------
        list of str
            It grows as the block runs.
        """
        self._noted = []
        try:
            yield self._noted
        finally:
            self._noted = None

    def discard_errors(self) -> None:
        """Empty the error queue of what no command of ours has caused, so that the next is not blamed for it."""
        with contextlib.suppress(RefusedError), self.step_by_step():
            self._check(NEXT_ERROR)

    def close(self, farewell: str | None = None) -> None:
        """Disconnect. This never fails.

        Parameters
        ----------
        farewell : str, optional
            A last command, which is not checked.
        """
        if farewell and self.in_step and not self._closed:
            with contextlib.suppress(InstrumentError):
                self._wire.send([farewell.encode()], self.timeout)
                self.link.finish(_FAREWELL_SECONDS)
        self._closed = True
        self._wire.close()

    def _ask_together(self, queries: list[str]) -> dict[str, str] | None:
        """Return the replies to one message of several queries, or None if they do not all come."""
        # A colon leads back to the root. Those that never leave it go first and need none, as some are not SCPI.
        at_root = [query for query in queries if ":" not in query]
        others = [query for query in queries if ":" in query]
        message = ";".join([*at_root, *(f":{query.lstrip(':')}" for query in others)])
        name = _named(queries)
        try:
            with self._exchange(name):
                fields = _FIELD.findall(self._reply_to(_encoded(message), self.timeout).decode("latin-1") + ";")
                if len(fields) != len(queries):
                    self._raise(name, self._reconnect())
                    return None
        except RefusedError:
            return None
        # Each was answered, so none was refused.
        replies = dict(zip([*at_root, *others], fields, strict=True))
        self.seen |= replies
        self.on_traffic()
        return replies

    def _ask(self, command: str, timeout: float | None = None) -> bytes:
        message = _encoded(command)
        with self._exchange(command):
            reply = self._reply_to(message, timeout or self.timeout)
        if self._batching:
            self._unchecked.append(command)
        else:
            self._check(command)
        return reply

    def _reply_to(self, message: bytes, patience: float) -> bytes:
        self._send(message)
        return self._wire.reply(patience, self.timeout)

    def _send(self, query: bytes) -> None:
        """Send a query behind the commands that are waiting."""
        self.on_traffic()
        messages, self._unsent = [*self._unsent, query], []
        self._wire.send(messages, self.timeout)

    def _check(self, command: str = "") -> None:
        """Look at the error queue, for this command and those of a batch. Without any, do nothing."""
        if command or self._unchecked:
            with self._exchange(command or _named(self._unchecked)):
                self._send(NEXT_ERROR.encode())
                errors = self._wire.errors(self.timeout, asked=True)
            self._raise(command, errors)

    def _raise(self, command: str, errors: list[str]) -> None:
        earlier, self._unchecked = self._unchecked, []
        if errors:
            name = _named(list(filter(None, [*earlier, command])))
            message = f"{self.identity.model} reports an error after {name}: {'; '.join(errors[:5])}"
            # Whoever allows for the refusal of one command must not swallow that of another.
            if earlier:
                raise InstrumentError(message)
            raise RefusedError(message)

    @contextlib.contextmanager
    def _exchange(self, command: str) -> Iterator[None]:
        model = self.identity.model
        try:
            self._require_link(command)
            self.in_step = False
            try:
                yield
            except LinkError as error:
                self._wire.note("#", str(error).encode())
                # A query that the analyzer refuses gets no reply at all; the reason is then in the queue.
                with contextlib.suppress(LinkError):
                    self._raise(command, self._reconnect())
                outlook = ". It answers again, so this can be repeated" if self.in_step else ""
                raise LinkError(f"{model}, {command[:120]}: {error}{outlook}") from None
            self.in_step = True
        except BaseException as error:
            self._interrupted = not isinstance(error, InstrumentError)
            # The rest of a batch that has failed must not go out with some later command.
            self._unsent, self._unchecked = [], []
            raise

    def _require_link(self, command: str) -> None:
        model = self.identity.model
        if self._closed:
            raise InstrumentError(f"the connection to the {model} is closed")
        if not self.in_step:
            try:
                self._reconnect()
            except LinkError as error:
                raise LinkError(f"{model} cannot be reached again for {command[:120]}: {error}") from None

    def _reconnect(self) -> list[str]:
        # Commands that are still under way on the old connection must not be overtaken by the undoing on the new one.
        if self._interrupted:
            self._interrupted = False
            self.link.finish(min(self.timeout, _UNDER_WAY_SECONDS))
        # After Ctrl-C the analyzer may answer only when its sweep is over.
        patience = self.timeout + max(self._busy_until - time.monotonic(), 0)
        errors = self._wire.reconnect(self.identity, patience, self.timeout)
        self.in_step = True
        return errors


def _named(commands: list[str]) -> str:
    """Name some commands in a message, by the first and the last."""
    return " ... ".join(command[:120] for command in dict.fromkeys([commands[0], commands[-1]]))


def is_command(command: object) -> bool:
    """Whether some text can be sent. A name that the analyzer gave us goes back with the bytes that it came in."""
    if not isinstance(command, str) or not command.strip():
        return False
    return max(command) <= "\xff" and not CONTROL_CODE.search(command)


def _encoded(command: str) -> bytes:
    if not is_command(command):
        raise InputError(f"a command must be one line of ASCII text, not {command!r:.80}")
    return command.encode("latin-1")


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
