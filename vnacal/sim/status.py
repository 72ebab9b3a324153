"""The error queue, and the status registers of IEEE 488.2."""

from __future__ import annotations

from collections import deque

# The ENA and the Anritsu models hold this many errors.
_QUEUE_LENGTH = 100

# Bits of the standard event status register.
OPERATION_COMPLETE = 1
_QUERY_ERROR = 4
_DEVICE_ERROR = 8
_EXECUTION_ERROR = 16
_COMMAND_ERROR = 32
# The hundreds of a negative code say which bit it sets. All others, a vendor's own too, are errors of the device.
_EVENT_BY_HUNDREDS = {1: _COMMAND_ERROR, 2: _EXECUTION_ERROR, 4: _QUERY_ERROR}

# Bits of the status byte.
_QUEUE_NOT_EMPTY = 4
_MESSAGE_AVAILABLE = 16
_EVENT_SUMMARY = 32
MASTER_SUMMARY = 64


class Status:
    """What has happened since a client last asked."""

    def __init__(self) -> None:
        self.errors: deque[str] = deque()
        self.events = 0

    def note(self, code: int, entry: str, overflow: str) -> None:
        """Queue an error. A full queue keeps its oldest entries, and its last one becomes `overflow`."""
        self.events |= _EVENT_BY_HUNDREDS.get(-code // 100, _DEVICE_ERROR)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(entry)
        else:
            self.errors[-1] = overflow

    def clear(self) -> None:
        """Forget the errors and the events."""
        self.errors.clear()
        self.events = 0

    def take_events(self) -> int:
        """Return the standard event status register. Reading clears it."""
        events, self.events = self.events, 0
        return events

    def byte(self, event_enable: int, service_enable: int, *, reply_waits: bool) -> int:
        """Return the status byte, given the two masks."""
        byte = 0
        if self.errors:
            byte |= _QUEUE_NOT_EMPTY
        if reply_waits:
            byte |= _MESSAGE_AVAILABLE
        if self.events & event_enable:
            byte |= _EVENT_SUMMARY
        if byte & service_enable:
            byte |= MASTER_SUMMARY
        return byte
