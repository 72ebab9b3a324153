"""The record of what is sent and received, which `--log` asks for."""

from __future__ import annotations

import contextlib
import os
from datetime import datetime
from pathlib import Path
from typing import TextIO

from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.text import PathLike

_LOGGED_BYTES = 200
# Enough for a line of joined commands.
_LOGGED_COMMAND_BYTES = 2000


class TrafficLog:
    """Appends to a file, writes to a stream, or with None does nothing."""

    def __init__(self, log: PathLike | TextIO | None) -> None:
        self._files = contextlib.ExitStack()
        self._log: TextIO | None
        if isinstance(log, str | os.PathLike):
            try:
                self._log = self._files.enter_context(Path(log).open("a", encoding="utf-8"))  # noqa: SIM115
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise FileError(log, f"cannot be written: {cause}") from None
        else:
            self._log = log

    def note(self, mark: str, content: bytes) -> None:
        """Write a line of the log."""
        if self._log is not None:
            # The repr of bytes is printable. Its b and its quotes are cut off.
            most = _LOGGED_COMMAND_BYTES if mark == ">" else _LOGGED_BYTES
            text = repr(content[:most].rstrip(b"\n"))[2:-1]
            if len(content) > most:
                text += f"... ({len(content)} bytes)"
            try:
                print(datetime.now().strftime("%H:%M:%S.%f")[:-3], mark, text, file=self._log, flush=True)
            # A user's stream may raise anything. That must cost neither the sweep nor the analyzer's state.
            except Exception as error:
                self._log = None
                warn(f"the log cannot be written, and ends here: {error}", DataWarning)

    def close(self) -> None:
        """End the log. This never fails."""
        self._log = None
        # Each line was flushed, so a failure here has been reported already.
        with contextlib.suppress(OSError):
            self._files.close()
