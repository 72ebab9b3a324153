"""The error terms and the reference planes of the Anritsu analyzers.

To upload, a script declares an ideal calibration, and then overwrites its terms.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import partial

from vnacal.core.arrays import Complex
from vnacal.core.lines import SPEED_OF_LIGHT
from vnacal.sim import scpi
from vnacal.sim.correction import Key, Part
from vnacal.sim.instrument import FIXTURE_GAIN
from vnacal.sim.numbered import NumberedTraces
from vnacal.sim.quantity import Quantity
from vnacal.sim.scpi import Argument, ScpiError

# The manuals give the names alone, and the roles are inferred from them: two digits are receiver and source, as in
# S21, and a load match is named after the port that is the load.
_TERM_NAMES = {
    "directivity": "ED{source}",
    "source match": "EP{source}S",
    "reflection tracking": "ET{source}{source}",
    "transmission tracking": "ET{receiver}{source}",
    "load match": "EP{receiver}L",
    "isolation": "EX{receiver}{source}",
}
_TRANSFORMED_MISMATCH = 0.2  # (75 − 50) / (75 + 50): the transformation is always to 75 ohm
_ROOT_FOLDER = re.compile(r"[A-Za-z]:")


class Corrections(NumberedTraces):
    """Is found with a port extension. In the state, `extension 1` is port 1's delay in seconds."""

    def build(self) -> None:
        super().build()
        self._add_term_commands()
        self._add_plane_commands()
        self._add_file_commands()

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state["extension 1"] = 40e-12

    # Error terms

    def _add_term_commands(self) -> None:
        root = "SENSe<c>:CORRection"
        self.add_correction_switch(f"{root}:STATe")
        self.setting(f"{root}:ISOLation:STATe", "isolation", scpi.boolean, default=False)
        # There is a type even without a calibration, and it names no ports.
        self.blank.settings["calibration type"] = "FULL2"
        self.on(f"{root}:COLLect:TYPe?", lambda: self.state["calibration type"])
        # How the ports of FULL3 and FULL4 are spelled is not known.
        for word in ("FULL1", "FULL2", "FULLB", "1P2PF", "1P2PR"):
            self.on(f"{root}:COEFficient:PORT#:{word}", partial(self._declare, word))
        self.on(f"{root}:COEFficient", self._store)
        self.on(f"{root}:COEFficient?", lambda name: self.stored_term(self._keys(name)[0], interpolated=True))

    def calibrate(self, parts: Sequence[Part], *, isolation: bool) -> None:
        super().calibrate(parts, isolation=isolation)
        self.state.update({"isolation": isolation, "calibration type": _types(parts)})

    def _declare(self, word: str, port_digits: int) -> None:
        """The new calibration replaces all that the channel holds, on whichever ports."""
        ports = self.different_ports(str(port_digits))
        wanted = 2
        if word == "FULL1":
            wanted = 1
        if len(ports) != wanted or list(ports) != sorted(ports):
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
        special = {
            "FULLB": [Part("full", (port,)) for port in ports],
            "1P2PF": [Part("one path", ports)],
            "1P2PR": [Part("one path", ports[::-1])],
        }
        parts = special.get(word, [Part("full", ports)])
        self.calibration = self.ideal_calibration(parts)
        self.state["calibration type"] = _types(parts)

    def _keys(self, name: Argument) -> list[Key]:
        """Return the terms that have a name. A port has one load match, whichever other port drives."""
        wanted = scpi.unquoted(name).upper()
        if name != scpi.unquoted(name) or not re.fullmatch(r"ED\d|EP\d[SL]|E[TX]\d\d", wanted):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        keys = []
        if self.calibration:
            keys = [key for key in self.calibration.terms if _term_name(key) == wanted]
        if not keys:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return keys

    def _store(self, name: Argument, *data: Argument) -> None:
        for key in self._keys(name):
            self.store_term(self.calibration_with(key), key, data)

    # Reference planes

    def _add_plane_commands(self) -> None:
        ports = self.testset.port_numbers
        self.add_extension("CALCulate<c>:REFerence:EXTension:PORT#", "extension", ports)
        # The same delay by another name. It leaves the loss and the phase alone.
        self.setting("SENSe<c>:CORRection:EXTension:PORT#", "extension", scpi.number, default=0.0, numbers=ports)
        # The count says how many networks are defined, and nothing of the switch.
        self.blank.settings["networks"] = 0
        self.on("CALCulate<c>:FSIMulator:NETWork:COUNt?", lambda: self.state["networks"])
        self.setting("CALCulate<c>:FSIMulator:NETWork[:STATe]", "fixture", scpi.boolean, default=False)
        written = "CALCulate<c>:IMPedance:TRANsformation[:STATe]"
        self.setting(written, "impedance transformation", scpi.boolean, default=False)

    def add_extension(self, root: str, key: str, numbers: Iterable[int]) -> None:
        """Add a delay, a loss and a phase for each port or trace. There is no switch: only zero turns one off."""
        self.setting(f"{root}:TIMe", key, scpi.number, default=0.0, numbers=numbers)
        self.setting(f"{root}:LOSS", f"{key} loss", self.within(-1000, 1000), default=0.0, numbers=numbers)
        self.setting(f"{root}:PHAse", f"{key} phase", self.within(-360, 360), default=0.0, numbers=numbers)

        def delay_key(number: int) -> str:
            if number not in numbers:
                raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
            return f"{key} {number}"

        # A distance is taken to be in air.
        def set_distance(number: int, metres: Argument) -> None:
            self.state[delay_key(number)] = scpi.number(metres) / SPEED_OF_LIGHT

        self.on(f"{root}:DISTance", set_distance)
        self.on(f"{root}:DISTance?", lambda number: self.show(self.state[delay_key(number)] * SPEED_OF_LIGHT))

    def with_extension(self, values: Complex, key: str, number: int) -> Complex:
        """Apply the extension of one port or trace."""
        delay, loss, phase = (self.state[f"{key}{part} {number}"] for part in ("", " loss", " phase"))
        return self.extended(values, delay, loss, phase)

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        """Which of these act with the correction off is not documented. Here they all do."""
        _, receiver, source = quantity
        # Out through one port's extension and back through the other's: a reflection has its port's twice.
        for port in (receiver, source):
            values = self.with_extension(values, "extension", port)
        if self.state["fixture"] and self.state["networks"]:
            values = FIXTURE_GAIN * values
        if not self.state["impedance transformation"]:
            return values
        # Each trace is taken by itself: Γ' = (Γ − r) / (1 − r·Γ), and a transmission loses 1 − r².
        r = _TRANSFORMED_MISMATCH
        if receiver == source:
            transformed: Complex = (values - r) / (1 - r * values)
            return transformed
        return values * (1 - r**2)

    # Channel files

    def _add_file_commands(self) -> None:
        self._folders: set[str] = set()
        self.on("MMEMory:MDIRectory", lambda name: self._folders.add(_windows_path(name).rstrip("\\")))
        self.on("MMEMory:STORe", self._save_channel)
        self.on("MMEMory:LOAD", self._load_channel)
        self.on("MMEMory:DELete", self.delete_file)

    def _save_channel(self, name: Argument) -> None:
        """A .chx file holds the active channel. Its folder must exist, and at first only the drives do."""
        path = _windows_path(name)
        folder = path.rpartition("\\")[0]
        if not path.endswith(".chx"):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if folder not in self._folders and not _ROOT_FOLDER.fullmatch(folder):
            raise ScpiError(scpi.FILE_NOT_FOUND)
        with self.at(self.shared["active channel"]):
            self.files[scpi.string(name)] = self.saved_channel()

    def _load_channel(self, name: Argument) -> None:
        self.new_channel(self.shared["active channel"], like=self.saved_file(name))


def _windows_path(quoted_name: Argument) -> str:
    return scpi.string(quoted_name).replace("/", "\\").lower()


def _term_name(key: Key) -> str:
    role, source, receiver = key
    return _TERM_NAMES[role].format(source=source, receiver=receiver)


def _types(parts: Sequence[Part]) -> str:
    words = []
    for kind, ports in parts:
        if kind == "full":
            words.append(f"FULL{len(ports)}")
        elif ports[0] < ports[1]:
            words.append("1P2PF")
        else:
            words.append("1P2PR")
    return ",".join(words)
