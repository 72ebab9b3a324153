"""Treat a request to terminate like Ctrl-C while an analyzer is open, so that the analyzer is given back."""

from __future__ import annotations

import os
import signal
import threading
import time
from types import FrameType

# A test executive's abort, a closed terminal, and Ctrl-Break on Windows. Each system has some of them.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
# A closing terminal and its shell each send a signal. The second must not cut short what the first has begun.
_REPEAT_SECONDS = 10.0


class _Guard:
    """Handles the signals that the program has left at their default, for as long as an analyzer needs that."""

    def __init__(self) -> None:
        self._analyzers: set[tuple[int, int]] = set()
        """Each with the process that opened it, as a forked child inherits the handler."""
        self._deaf_until = 0.0

    def protect(self, analyzer: object) -> None:
        """Begin for one analyzer. Python delivers signals to the main thread, so in any other this does nothing."""
        if threading.current_thread() is threading.main_thread():
            self._analyzers.add((os.getpid(), id(analyzer)))
            for number in _SIGNALS:
                if signal.getsignal(number) is signal.SIG_DFL:
                    signal.signal(number, self)

    def release(self, analyzer: object) -> None:
        """End for one analyzer. After the last, the signals have their default again."""
        self._analyzers.discard((os.getpid(), id(analyzer)))
        if not self._analyzers and threading.current_thread() is threading.main_thread():
            self._deaf_until = 0.0
            for number in _SIGNALS:
                if signal.getsignal(number) is self:
                    signal.signal(number, signal.SIG_DFL)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if not any(process == os.getpid() for process, _ in list(self._analyzers)):
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif time.monotonic() >= self._deaf_until:
            self._deaf_until = time.monotonic() + _REPEAT_SECONDS
            raise KeyboardInterrupt


TERMINATION = _Guard()
