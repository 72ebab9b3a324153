"""The calibrations of the PNA's dialect. They are named cal sets, of which one may be attached to a channel."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal.files.text import PathLike
from vnacal_drivers import pna_models
from vnacal_drivers.backup import warn_of_unused_folder
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Term
from vnacal_drivers.pna_traces import PnaTraces
from vnacal_drivers.session import as_doubles, quoted

_CODES = {
    "directivity": "EDIR",
    "source_match": "ESRM",
    "reflection_tracking": "ERFT",
    "load_match": "ELDM",
    "transmission_tracking": "ETRT",
    "isolation": "EXTLK",
}
# The actions of the steps back.
_CORRECT_AGAIN, _ACTIVATE, _DELETE = "correct again", "activate cal set", "delete cal set"
_NOT_INTERPOLATED = Evidence(
    "assumption", "a correction that stays on without interpolation is taken to be on the sweep's frequencies"
)


class PnaCalSets(PnaTraces):
    """An upload is a new cal set, so the user's stays on the analyzer."""

    correction = "CORR"
    can_delete_terms = True
    most_traces = 16
    most_ports_with_terms = 4

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        return {
            **super().undo_actions(),
            _CORRECT_AGAIN: self._correct_again,
            _ACTIVATE: self._activate,
            _DELETE: self._delete,
        }

    def _cal_sets(self) -> list[str]:
        """List their names, in lower case."""
        query = f"{self.sense}:CORR:CSET:CAT? NAME"
        if self.since(pna_models.ROOT_CAL_SET_COMMANDS):
            query = "CSET:CAT?"
        return self.session.text(query).lower().split(",")

    def _attached(self) -> str:
        """Return the name of the channel's cal set, which is empty if there is none."""
        name = self.session.text(f"{self.sense}:CORR:CSET:ACT? NAME")
        if name.lower() == "no calset selected":
            return ""
        return name

    def _corrects(self) -> bool:
        """Read the correction switch. This needs a selected trace."""
        return self.session.flag(f"{self.sense}:CORR?")

    # Another sweep

    def before_another_sweep(self) -> None:
        """A sweep that the cal set does not cover turns the correction off, and the old sweep does not turn it on."""
        with self.operation():
            corrects = self._corrects()
        if corrects:
            self.lasting.on_undo(Step(_CORRECT_AGAIN, (self._attached(),)))

    def _correct_again(self, cal_set: str) -> None:
        # A set that has been attached since is not ours to turn on.
        if self._attached() == cal_set:
            with self.operation():
                if not self._corrects():
                    self.session.write(f"{self.sense}:CORR 1")
                if not self._corrects():
                    raise InstrumentError(f"the correction with the cal set {cal_set!r} does not turn on again")

    # Upload

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        warn_of_unused_folder(self, folder)
        if name and name.lower() in self._cal_sets():
            raise InstrumentError(f"the {self.identity.model} already has a cal set {name!r}; choose another name")
        if not (attached := self._attached()):
            return None
        with self.operation():
            corrects = self._corrects()
        changes.on_undo(Step(_ACTIVATE, (attached, corrects)))
        return f"on the analyzer as the cal set {attached!r}"

    def _activate(self, cal_set: str, corrects: bool) -> None:
        with self.operation():
            # With 0 the channel keeps its sweep and its power.
            self.session.write(f"{self.sense}:CORR:CSET:ACT {quoted(cal_set)},0")
            if self._attached() != cal_set:
                raise InstrumentError(f"the cal set {cal_set!r} is not active again")
            self.session.write(f"{self.sense}:CORR {int(corrects)}")
            if self._corrects() != corrects:
                raise InstrumentError(f"the correction with the cal set {cal_set!r} is not as it was")

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        cal_set, taken = f"{self.sense}:CORR:CSET", self._cal_sets()
        numbered = (f"{name}_{number}" for number in itertools.count(2))
        name = next(each for each in itertools.chain([name], numbered) if each.lower() not in taken)
        # Old firmware cannot delete a set in use. So this is the last step back, when the user's set is attached again.
        changes.steps.insert(0, Step(_DELETE, (name,)))
        self.session.write(f"{cal_set}:CRE '{name}'")
        for term, values in terms.items():
            self.session.write(f"{cal_set}:DATA {_CODES[term.kind]},{term.receiver},{term.source},", as_doubles(values))
        self.session.write(f"{cal_set}:SAVE")
        self.session.write(f"{cal_set}:ACT '{name}',1")
        self.session.write(f"{self.sense}:CORR 1")

    def _delete(self, cal_set: str) -> None:
        if cal_set.lower() not in self._cal_sets():
            return
        # Whatever else fails, terms that were not proved must not go on correcting.
        if in_use := self._attached() == cal_set:
            with self.operation():
                self.session.write(f"{self.sense}:CORR 0")
        if self.since(pna_models.ROOT_CAL_SET_COMMANDS):
            self.session.write(f"CSET:DEL {quoted(cal_set)}")
        elif in_use:
            raise InstrumentError(
                f"the cal set {cal_set!r} stays attached with the correction off, as this firmware cannot detach it"
            )
        else:
            self.session.write(f"{self.sense}:CORR:CSET:DEL {quoted(cal_set)}")
        if cal_set.lower() in self._cal_sets():
            raise InstrumentError(f"the cal set {cal_set!r} is not deleted")

    # Download

    def calibration_axis(self) -> Real:
        if self.since(pna_models.CAL_SET_STIMULUS):
            return self.session.array(f"{self.sense}:CORR:CSET:STIM?", self.binary)
        # Only the sweep's frequencies can be read. Without interpolation, the correction goes off if they differ.
        self.announce("download on old firmware", _NOT_INTERPOLATED)
        self.passing.on_undo(f"{self.sense}:CORR 1")
        self.passing.set(f"{self.sense}:CORR:INT", "0")
        if not self._corrects():
            raise UnsupportedError(
                f"the {self.identity.model} interpolates its calibration, and firmware before "
                f"{pna_models.CAL_SET_STIMULUS} cannot tell its frequencies. Set the sweep that it was made with"
            )
        return self.read_axis()

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:CSET:DATA? {_CODES[term.kind]},{term.receiver},{term.source}"
