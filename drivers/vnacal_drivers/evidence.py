"""What an operation of a driver rests on."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Evidence(NamedTuple):
    """The weakest source among an operation's commands. An assumption is announced when it is first used.

    Attributes
    ----------
    level : {"manual", "field reports", "assumption", "unsupported"}
        An unsupported operation is refused.
    note : str
        What is assumed, or why it is unsupported.
    """

    level: Literal["manual", "field reports", "assumption", "unsupported"]
    note: str = ""


MANUAL = Evidence("manual")
FIELD = Evidence("field reports")
