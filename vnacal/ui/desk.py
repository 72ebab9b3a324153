"""Where the tabs' requests meet the one thread that talks to the analyzer."""

from __future__ import annotations

import queue
import threading
import time
from typing import Any

from vnacal.errors import InputError
from vnacal.ui.order import Order
from vnacal.ui.session import Session

# Seconds: how long a request for news waits, and after how long without one nobody counts as watching.
_WAIT = 2.0
_UNWATCHED = 3 * _WAIT
# Seconds between continuous sweeps. On Windows, Ctrl-C is also noticed only this often.
_PAUSE = 0.1


class Desk:
    """Takes one order at a time, and keeps what there is to show. Only `work` touches the session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._changed = threading.Condition()
        self._version = 0
        self._turn = 0
        """Counts the orders that are done. One that was given before the last was done is out of date."""
        self._busy: dict[str, Any] | None = None
        self._last_asked = 0.0
        self._stopping = False
        self.shown = session.show()

    def news(self, *, after: int) -> dict[str, Any]:
        """Return the state, as soon as it is newer than a version or after a short wait."""
        with self._changed:
            self._last_asked = time.monotonic()
            self._changed.wait_for(lambda: self._version > after or self._stopping, _WAIT)
            busy = self._busy and self._busy | {"elapsed": time.monotonic() - self._busy["since"]}
            return self.shown.state | {"version": self._version, "turn": self._turn, "busy": busy}

    def submit(self, values: object) -> bool:
        """Queue an order. Returns False while another is under way, or if the tab has not seen the last one's end."""
        if not isinstance(values, dict):
            raise InputError("an order must be a JSON object")
        order = Order(**values)
        with self._changed:
            if not order.is_typing:
                if self._busy or order.turn != self._turn:
                    return False
                self._announce("", 0.0)
            self._orders.put(order)
        return True

    def _announce(self, text: str, seconds: float) -> None:
        with self._changed:
            self._busy = {"text": text, "seconds": seconds, "since": time.monotonic()}
            self._version += 1
            self._changed.notify_all()

    def work(self) -> None:
        """Carry out orders until `stop` or Ctrl-C, and then give the analyzer back."""
        try:
            while not self._stopping:
                self._work_once()
        finally:
            self._session.release()

    def _work_once(self) -> None:
        try:
            order = self._orders.get(timeout=_PAUSE)
        except queue.Empty:
            watched = time.monotonic() - self._last_asked < _UNWATCHED
            if watched and self._session.sweep_on():
                self._publish(ends_turn=False)
        else:
            self._session.carry_out(order, self._announce)
            self._publish(ends_turn=not order.is_typing)

    def _publish(self, *, ends_turn: bool) -> None:
        shown = self._session.show()
        with self._changed:
            self.shown = shown
            self._version += 1
            if ends_turn:
                self._turn, self._busy = self._turn + 1, None
            self._changed.notify_all()

    def stop(self) -> None:
        """Have `work` return, and let go of the tabs that wait for news."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
