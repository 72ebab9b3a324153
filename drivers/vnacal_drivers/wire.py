"""SCPI messages on a link: replies by declared length, the error queue, the log, and a fresh start after a failure."""

from __future__ import annotations

import re
from typing import TextIO

from vnacal.analyzer.link import MAX_REPLY_BYTES, Link, LinkError
from vnacal.core.instrument import Identity
from vnacal.files.text import PathLike
from vnacal_drivers.traffic_log import TrafficLog

NEXT_ERROR = "SYST:ERR?"
# Anritsu's empty queue has no number.
_NO_ERROR = re.compile(r'(?i)\s*([-+]?0+\s*(,.*)?|"?no error"?)\s*')
# "Query INTERRUPTED" and "Query UNTERMINATED" are what giving up on a reply leaves in the queue.
# Copper Mountain lists its codes without a sign.
_OF_GIVING_UP = re.compile(r"-?4[12]0\b")
CONTROL_CODE = re.compile(r"[\x00-\x1f\x7f]")
# A queue that is not empty after this many errors never will be.
_QUEUE_LENGTH = 200


class Wire:
    """Sends and reads single messages, and logs them. Every method raises a `LinkError` if the link fails."""

    def __init__(self, link: Link, log: PathLike | TextIO | None) -> None:
        self.link = link
        self._log = TrafficLog(log)
        self.note = self._log.note

    def send(self, messages: list[bytes], timeout: float) -> None:
        """Send messages, of which only the last may be a query."""
        for message in messages:
            self.note(">", message)
        # On a socket, a second small write would wait for the first one's acknowledgement.
        if self.link.stream:
            messages = [b"\n".join(messages)]
        for part in messages:
            self.link.send(part + b"\n", timeout)

    def reply(self, patience: float, timeout: float) -> bytes:
        """Read a line without its end, or the content of a block. It may take `patience` seconds to begin."""
        link = self.link
        start = link.read_exactly(1, patience)
        if start == b"#":
            start += link.read_exactly(1, patience)
        # A block begins with #, the number of digits in its length, and that length.
        if not re.fullmatch(rb"#[1-9]", start):
            reply = link.read_line(patience, start).rstrip(b"\r\n")
        else:
            length = link.read_exactly(int(start[1:]), patience)
            if not length.isdigit() or int(length) > MAX_REPLY_BYTES:
                raise LinkError(
                    f"the block header {start + length!r} is malformed or above {MAX_REPLY_BYTES >> 20} MiB"
                )
            reply = link.read_exactly(int(length), max(patience, timeout))
            if link.read_line(timeout).strip():
                raise LinkError("a block is longer than its header says")
        self.note("<", reply)
        return reply

    def errors(self, timeout: float, *, asked: bool = False) -> list[str]:
        """Empty the error queue. With `asked`, the first query for it has been sent."""
        errors: list[str] = []
        for _ in range(_QUEUE_LENGTH):
            if errors or not asked:
                self.send([NEXT_ERROR.encode()], timeout)
            reply = self.link.read_line(timeout)
            # R&S echoes the offending command, line feed and all, within the quotes.
            while reply.count(b'"') % 2 and len(reply) < 10_000:
                reply += self.link.read_line(timeout)
            self.note("<", reply)
            text = " ".join(reply[:300].decode("latin-1").split())
            if _NO_ERROR.fullmatch(text):
                return errors
            reads_like_an_error = not CONTROL_CODE.search(text) and re.search(r"[A-Za-z]{3}", text)
            if not reads_like_an_error:
                raise LinkError(f"the error queue gave {reply[:40]!r}, which answers something else")
            errors.append(text)
        raise LinkError(f"the error queue does not empty: {errors[-1]}")

    def reconnect(self, identity: Identity, patience: float, timeout: float) -> list[str]:
        """Drop the connection with any late reply, prove that the new one is in step, and empty the queue."""
        self.link.close()
        self.note("#", b"reconnecting")
        if not self.link.identify(patience).same_unit(identity):
            raise LinkError("another instrument answers at this address")
        return [error for error in self.errors(timeout) if not _OF_GIVING_UP.match(error)]

    def close(self) -> None:
        """Disconnect. This never fails."""
        self.link.close()
        self._log.close()
