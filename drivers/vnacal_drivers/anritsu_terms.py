"""The calibration of an Anritsu channel: which type it is, how it is kept, and how its terms are written and read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError
from vnacal.files.text import PathLike
from vnacal.loading import load_calibration
from vnacal_drivers import backup
from vnacal_drivers.anritsu import AnritsuSweeps
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Term
from vnacal_drivers.session import RefusedError, as_block, as_text

TERM_EVIDENCE = {
    "upload": Evidence(
        "assumption", "the terms' roles are read from their names, and no upload on hardware is on record"
    ),
    "download": Evidence(
        "assumption", "the terms' roles are read from their names, and the present sweep is taken to be theirs"
    ),
}
_NAMES = {
    "directivity": "ED{source}",
    "source_match": "EP{source}S",
    "reflection_tracking": "ET{source}{source}",
    "load_match": "EP{receiver}L",
    "transmission_tracking": "ET{receiver}{source}",
    "isolation": "EX{receiver}{source}",
}
_FULL = {"FULL1": 1, "FULL2": 2}
"""The types of calibration that a download holds whole, with their numbers of ports."""
_LOAD_CHANNEL = "load channel"
# The folder must exist. Scripts for these analyzers store their files in the first.
_FOLDERS = ("C:\\AnritsuVNA\\", "C:\\")


class Anritsu(AnritsuSweeps):
    """Terms are read as interpolated to the present sweep, so only a channel file holds them as they were made."""

    takes_terms_of_ratios = False

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        return super().undo_actions() | {_LOAD_CHANNEL: self._load_channel}

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        kept = super().preserve_calibration(changes, name, folder)
        if kept is None:
            return None
        file, hold = self._store_channel(), self.session.text(f"{self.sense}:HOLD:FUNC?")
        # The file takes the place of writing the terms back, which is the last step that was noted.
        (path,) = changes.steps[-1].arguments
        changes.steps[-1] = Step(_LOAD_CHANNEL, (file, hold, path))
        return f"{kept} for the present sweep, and whole in the analyzer's channel file {file}"

    def _activate(self) -> None:
        """A channel file is that of the active channel."""
        if self.channel > 1 or self._other_channels():
            self.passing.on_undo(f"DISP:WIND{round(self.session.number('DISP:WIND:ACT?'))}:ACT")
            self.session.write(f"DISP:WIND{self.channel}:ACT")

    def _store_channel(self) -> str:
        name = backup.name_on_analyzer("chx")
        with self.passing.undone_afterwards():
            self._activate()
            # In hold, so that loading it does not sweep at a power that has been lowered since.
            self.passing.set(f"{self.sense}:HOLD:FUNC", "HOLD")
            for folder in _FOLDERS:
                try:
                    self.session.write(f"MMEM:STOR '{folder}{name}'")
                except RefusedError as error:
                    refusal = error
                else:
                    return folder + name
        raise InstrumentError(
            f"channel {self.channel} has a calibration that cannot be saved first ({refusal}). "
            "Save and clear it on the front panel, or use another channel"
        )

    def _load_channel(self, file: str, hold: str, path: str) -> None:
        old = load_calibration(path)
        if backup.still_holds(self, old):
            return
        power = self.power_commands()
        with self.passing.undone_afterwards():
            self._activate()
            self.session.write(f"MMEM:LOAD '{file}'")
        self.session.seen.clear()
        for command in (*power, f"{self.sense}:HOLD:FUNC {hold}"):
            self.session.write(command)
        backup.require_terms_of(self, old, path)

    def power_commands(self) -> list[str]:
        """Return the commands that would set the present power again."""
        return [f"{header} {self.session.number(f'{header}?')!r}" for header in self.stimulus.powers]

    def _types(self) -> list[str]:
        """There is one for each calibration in the channel, without its ports."""
        return [word.strip() for word in self.session.text(f"{self.sense}:CORR:COLL:TYP?").upper().split(",")]

    def calibrated_ports(self) -> tuple[int, ...]:
        types = self._types()
        if len(types) > 1 or types[0] not in _FULL:
            raise InstrumentError(f"its type is {','.join(types)}, not one full calibration of one or two ports")
        ports = super().calibrated_ports()
        # Setting up another calibration changes the type before anything is measured.
        if len(ports) != _FULL[types[0]]:
            raise InstrumentError(f"its type is {types[0]}, but it has terms for {len(ports)} port(s)")
        return ports

    def calibration_axis(self) -> Real:
        types = self._types()
        if not any(word.startswith("FULL") for word in types):
            raise InstrumentError(f"the {self.identity.model} has a {','.join(types)} calibration, not a full one")
        return self.read_axis()

    @property
    def isolation_switch(self) -> str:
        return f"{self.sense}:CORR:ISOL:STAT"

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        coefficient = f"{self.sense}:CORR:COEF"
        # The manual asks for text in a block in one place, and lets the terms follow the format in another.
        self.passing.set("FORM:DATA", "ASC")
        self.session.write(f"{coefficient}:PORT{''.join(map(str, sorted(ports)))}:FULL{len(ports)}")
        for term, values in terms.items():
            self.session.write(f"{coefficient} {_name(term)},", as_block(as_text(values)))
        has_isolation = any(values.any() for term, values in terms.items() if term.kind == "isolation")
        changes.set(self.isolation_switch, str(int(has_isolation)))
        self.session.write(f"{self.sense}:CORR:STAT 1")

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:COEF? {_name(term)}"


def _name(term: Term) -> str:
    return _NAMES[term.kind].format(receiver=term.receiver, source=term.source)
