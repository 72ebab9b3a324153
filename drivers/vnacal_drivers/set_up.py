"""How an analyzer was set up for a sweep, and the settings by which a touched front panel shows."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vnacal.core.arrays import Real
from vnacal.core.grid import grid_difference
from vnacal.core.instrument import Sweep
from vnacal.errors import InstrumentError
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import Session

# Reading the traces selects each in turn, so which one is selected says nothing of the user.
# Nor does a message of several queries, which tries whether the analyzer has them.
_NOT_WATCHED = re.compile(r".*:(PAR:SEL|PAR:MNUM|TRAC:ACT|ACT:CHAN|ACT:MEAS)\?|.*;.*")


@dataclass
class SetUp:
    """Whatever a dialect asks while it sets up is watched from then on, so a dialect need not list it."""

    ratios: tuple[Ratio, ...]
    corrected: bool
    correction_query: str
    sweep: Sweep
    traces: list[str]
    seconds: float
    """How long to wait for a trigger."""
    undo_count: int
    """That of the passing changes. Once it has grown, this set-up is gone."""
    replies: dict[str, str] = field(default_factory=dict)
    """The settings as they were when all was set up."""
    _steady: dict[str, str] = field(default_factory=dict)
    """Those that shape the data. The trigger's are left out, as sweeping itself may change them."""

    def note_settings(
        self, session: Session, panel: Mapping[str, str], of_the_data: Sequence[str], asked: Sequence[str]
    ) -> None:
        """Read back all that was `asked`. `panel` has the replies from which the sweep was read."""
        if session.compound:
            queries = [query for query in dict.fromkeys([*panel, *asked]) if not _NOT_WATCHED.fullmatch(query)]
            self.replies = session.query_all(queries)
            self._steady = {query: self.replies[query] for query in queries if query in panel or query in of_the_data}
            # What the set-up has left alone must still be as the sweep's record has it.
            self._steady |= {query: reply for query, reply in panel.items() if query not in asked}

    def require_undisturbed(self, session: Session, axis: Real) -> None:
        """Raise an InstrumentError unless the sweep that has just been read was taken as it was set up."""
        model = session.identity.model
        with session.read_ahead(self.correction_query, *self._steady):
            if session.flag(self.correction_query) != self.corrected:
                raise InstrumentError(f"the correction of the {model} did not stay {'on' if self.corrected else 'off'}")
            for query, reply in self._steady.items():
                if (now := session.query(query)) != reply:
                    raise InstrumentError(
                        f"a setting was changed on the analyzer during the sweep: {query} gives {now}, not {reply}"
                    )
        if len(axis) != self.sweep.points:
            raise InstrumentError(f"the {model} gave {len(axis)} frequencies for {self.sweep.points} points")
        # No setting shows an edited table of segments.
        if self.sweep.spacing == "segmented" and grid_difference(axis, self.sweep.frequencies()):
            raise InstrumentError("the sweep was changed on the analyzer: the segments have other frequencies")
