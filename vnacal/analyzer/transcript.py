"""Record the bytes on a link, and play them back. A transcript from real hardware becomes a test of its driver."""

from __future__ import annotations

import json
from collections import deque

from vnacal.analyzer.link import Link, LinkError, first_part
from vnacal.errors import FileError, InstrumentError
from vnacal.files.text import PathLike, read_data_text

_FORMAT = {"format": "vnacal transcript", "version": 1}


class RecordingLink(Link):
    """Passes everything on to another link, and keeps it."""

    def __init__(self, link: Link) -> None:
        self.link, self.address, self.stream = link, link.address, link.stream
        self.outlives_us = link.outlives_us
        self.events: list[list[str]] = []

    def send(self, message: bytes, timeout: float) -> None:
        self.link.send(message, timeout)
        self.events.append(["sent", message.decode("latin-1")])

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        try:
            content = self.link.receive(most, timeout, line)
        except LinkError as error:
            self.events.append(["failed", str(error)])
            raise
        if not self.events or self.events[-1][0] != "received":
            self.events.append(["received", ""])
        self.events[-1][1] += content.decode("latin-1")
        return content

    def finish(self, timeout: float) -> None:
        self.link.finish(timeout)

    def close(self) -> None:
        self.link.close()

    def text(self, settings: dict[str, object]) -> str:
        """Return JSON lines: a heading with the `settings`, then one event each. The address is left out."""
        return "".join(json.dumps(item) + "\n" for item in [_FORMAT | {"stream": self.stream} | settings, *self.events])


class ReplayLink(Link):
    """Answers as the recorded analyzer did, as long as it is asked exactly the same."""

    def __init__(self, path: PathLike) -> None:
        self.address = str(path)
        try:
            self.settings, *events = map(json.loads, read_data_text(path, 10**6).splitlines())
            if {key: self.settings[key] for key in _FORMAT} != _FORMAT:
                raise ValueError("it has another format or version")
            self.stream = bool(self.settings["stream"])
            self.events = deque((str(kind), text.encode("latin-1")) for kind, text in events)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise FileError(path, f"is not a transcript that we can replay: {error}") from None

    def send(self, message: bytes, timeout: float) -> None:
        expected = self.events.popleft() if self.events else ("nothing", b"")
        if expected != ("sent", message):
            raise InstrumentError(f"the driver sent {message[:80]!r}, where the transcript has {expected[1][:80]!r}")

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        kind, content = self.events.popleft() if self.events else ("failed", b"the transcript has ended")
        if kind != "received":
            raise LinkError(content.decode("latin-1"))
        end = first_part(content, most, line=line)
        if content[end:]:
            self.events.appendleft((kind, content[end:]))
        return content[:end]

    def close(self) -> None:
        """There is nothing to close."""
