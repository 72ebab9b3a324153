"""One-port data that is no reflection, such as S21 alone. A comment says so, in a Network and in a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from vnacal.core.data import SParameters
from vnacal.files.header import stated_traces
from vnacal.files.headings import reflecting_port

_MARK = "vnacal: the trace is "
_REQUESTED = ", taken as the reflection"
_COMMENT = re.compile(rf"\s*{_MARK}([\w/,()]{{1,9}}?)({_REQUESTED})?\s*")


class LoneTrace(NamedTuple):
    """A trace that stands where S11 would."""

    name: str
    requested: bool
    """Whether the user has asked for it as the reflection."""

    def comment(self) -> str:
        """Return the line that marks it."""
        if self.requested:
            return f"{_MARK}{self.name}{_REQUESTED}"
        return f"{_MARK}{self.name}"

    def objection(self) -> str:
        """Say what it is and when it can serve, after the name of its file."""
        if self.name.endswith(")") or "," in self.name:
            return f"holds the receiver {self.name} alone, which is no ratio; export a reflection such as S11"
        return (
            f"holds {self.name} alone, not a reflection such as S11. It can serve as a switch term. If the reflection "
            f"was measured so, as through a bridge or a circulator, use --parameter {self.name} "
            f'(read(..., parameter="{self.name}"))'
        )


def without_mark(comments: Sequence[str]) -> tuple[str, ...]:
    """Return the other comments."""
    return tuple(line for line in comments if not _COMMENT.fullmatch(line))


def lone_trace_of(data: SParameters) -> LoneTrace | None:
    """Return the trace of one-port data, where its comments say that it is no reflection."""
    if data.ports != 1:
        return None
    if match := next(filter(None, map(_COMMENT.fullmatch, data.comments)), None):
        return LoneTrace(match[1], requested=bool(match[2]))
    # A sweep that has a record is the reflection of the port that it names, whatever else the header lists.
    if any(line.lstrip().startswith("vnacal sweep") for line in data.comments):
        return None
    traces = stated_traces(data.comments)
    if len(traces) == 1 and reflecting_port(traces[0]) is None:
        return LoneTrace(traces[0], requested=False)
    return None
