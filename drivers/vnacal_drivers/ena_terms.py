"""The calibration of an ENA's channel: which type it is, how it is kept, and how its terms are written and read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vnacal.core.arrays import Complex
from vnacal.core.ports import join_ports
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal.files.text import PathLike
from vnacal_drivers.backup import WRITE_TERMS, name_on_analyzer
from vnacal_drivers.borrowed import SAY
from vnacal_drivers.changes import SEND, Changes, Step
from vnacal_drivers.ena_traces import EnaTraces
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.session import as_text

TERM_CODES = {
    "directivity": "ED",
    "source_match": "ES",
    "reflection_tracking": "ER",
    "load_match": "EL",
    "transmission_tracking": "ET",
    "isolation": "EX",
}
_WITHOUT_TERM_COMMANDS = r"E506[12]A"
"""They take no terms, and only later firmware gives them."""


class _Type(NamedTuple):
    """A calibration as the analyzer names it, such as SOLT2, ERES or NONE, with its ports in ascending order."""

    name: str
    ports: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.name} of port {join_ports(self.ports)}"

    def has_all_terms_of(self, ports: Sequence[int]) -> bool:
        """Judge the type of a reflection. An enhanced response has the three terms of the port that drives."""
        full = self.name.startswith("SOLT") or (self.name == "ERES" and len(ports) == 1)
        return full and set(ports) <= set(self.ports)


class _WayBack(NamedTuple):
    """The steps that undo the writing of terms, and their place: below those that bring the user's sweep back."""

    changes: Changes
    place: int
    steps: list[Step]


class EnaTerms(EnaTraces):
    """A channel has one place for terms. Its correction switch can be on without any, so only their type tells."""

    can_delete_terms = True
    _way_back: _WayBack | None = None

    def upload_obstacle(self, *, receiver_ratios: bool, ports: int = 2) -> str | None:
        if self.is_model(_WITHOUT_TERM_COMMANDS):
            return f"the {self.identity.model} has no command that writes error terms"
        return super().upload_obstacle(receiver_ratios=receiver_ratios, ports=ports)

    def ask_type(self, ratio: Ratio) -> str:
        """Ask which calibration acts on an S-parameter. Call this within an operation, with the correction on."""
        self.passing.set(f"{self.calc}:PAR1:DEF", ratio.s_name)
        return self.session.text(f"{self.sense}:CORR:TYPE1?").upper()

    def _type_of(self, ratio: Ratio) -> _Type:
        name, _, ports = self.ask_type(ratio).partition(",")
        # A place that the type does not use may be filled with 0.
        return _Type(name.strip(), tuple(sorted({int(digits) for digits in re.findall(r"\d+", ports)} - {0})))

    def calibrated_ports(self) -> tuple[int, ...]:
        ports = range(1, self.port_count + 1)
        sources = ports[:1] if self.forward_only else ports
        types = {self._type_of(Ratio(receiver, source)) for source in sources for receiver in ports}
        held = sorted(each for each in types if each.name != "NONE")
        if not held:
            return ()
        if len(held) > 1 or held[0].name not in ("SOLT1", "SOLT2") or not held[0].ports:
            raise InstrumentError(f"it is {' and '.join(map(str, held))}, not one full calibration of one or two ports")
        return held[0].ports

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        kept = super().preserve_calibration(changes, name, folder)
        if kept is None:
            self._way_back = _WayBack(changes, len(changes.steps), [Step(SEND, (f"{self.sense}:CORR:CLE",))])
            return None
        # Terms are read as interpolated to the present sweep, and no query tells whether they are. So they are
        # written back only once they have been replaced, and a state file holds them as they were made.
        place = [step.action for step in changes.steps].index(WRITE_TERMS)
        write_back = changes.steps.pop(place)
        file = self._store_state()
        advice = f"the earlier terms are written back for the present sweep. If they were interpolated, recall {file}"
        self._way_back = _WayBack(changes, place, [Step(SAY, (advice,)), write_back])
        return f"{kept} for the present sweep, and whole in the analyzer's state file {file}"

    def _store_state(self) -> str:
        """Return the name of the file. We never load it, as that would set every channel, and its power."""
        file = name_on_analyzer("sta")
        with self.passing.undone_afterwards():
            self.passing.set("MMEM:STOR:STYP", "CST")
            self.session.wait(f'MMEM:STOR "{file}"', self.session.timeout)
        return file

    def select_text(self) -> None:
        """Have arrays taken as text, to the end of the operation."""
        self.passing.set("FORM:DATA", "ASC")

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        way_back, self._way_back = self._way_back, None
        if way_back and way_back.changes is changes:
            changes.steps[way_back.place : way_back.place] = way_back.steps
        coefficient = f"{self.sense}:CORR:COEF"
        # Binary writes are not confirmed, and no other command may come between the type and SAVE.
        self.select_text()
        self.session.write_all(
            [
                (f"{coefficient}:METH:SOLT{len(ports)} {','.join(map(str, sorted(ports)))}", b""),
                *(
                    (f"{coefficient} {TERM_CODES[t.kind]},{t.receiver},{t.source},", as_text(v))
                    for t, v in terms.items()
                ),
                (f"{coefficient}:SAVE", b""),
            ]
        )
        self.session.write(f"{self.sense}:CORR:STAT 1")

    def require_calibrated(self, ports: Sequence[int]) -> None:
        """What the query gives for a term that is missing is not known, and might pass for one."""
        first, model = ports[0], self.identity.model
        self.require_sources([first])
        applied = self._type_of(Ratio(first, first))
        if applied.name == "NONE":
            raise UnsupportedError(f"the {model} has no active calibration of port {first}")
        if not applied.has_all_terms_of(ports):
            raise UnsupportedError(f"the {model} has no full calibration of port {join_ports(ports)}, but {applied}")
        directivity = self.term_query(Term("directivity", first, first))
        if self.is_model(_WITHOUT_TERM_COMMANDS) and not self.session.answers(directivity):
            self.announce("download", Evidence("unsupported", "its firmware has no query for error terms"))

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:COEF? {TERM_CODES[term.kind]},{term.receiver},{term.source}"
