"""What a driver is asked to measure or to transfer, free of any vendor's spelling."""

from __future__ import annotations

from typing import NamedTuple

from vnacal.core.terms import Term

__all__ = ["Ratio", "Term"]


class Ratio(NamedTuple):
    """An S-parameter, or the switch term a/b at the receiving port.

    Attributes
    ----------
    receiver, source : int
        The analyzer port that receives, and the one that drives.
    switch_term : bool
        Whether the switch term is wanted.
    from_waves : bool
        Whether the S-parameter is wanted as b/a, where the analyzer's own would carry a factory correction.
    """

    receiver: int
    source: int
    switch_term: bool = False
    from_waves: bool = False

    @property
    def s_name(self) -> str:
        """As in `S21`."""
        return f"S{self.receiver}{self.source}"
