"""The cal sets of the PNA's dialect: named calibrations, of which one may be attached to each channel."""

from __future__ import annotations

import copy
import re
from typing import Any, ClassVar

from vnacal.sim import scpi
from vnacal.sim.correction import CalSet, Key, Part
from vnacal.sim.instrument import listed
from vnacal.sim.pna_measurements import Measurements, quoted
from vnacal.sim.scpi import Argument, ScpiError

_TERM_NAMES = {
    "directivity": "Directivity",
    "source match": "SourceMatch",
    "reflection tracking": "ReflectionTracking",
    "load match": "LoadMatch",
    "transmission tracking": "TransmissionTracking",
    "isolation": "CrossTalk",
}
_FULL_TYPE = re.compile(r"Full (?P<count>\d)P\((?P<ports>\d(?:,\d)*)\)")
_NO_VALID_CALIBRATION = (168, "No valid calibration")


class CalSets(Measurements):
    """A channel corrects with a copy of its set, which it takes when the set or the correction is turned on."""

    calibration_kinds = ("full", "one path", "open response", "short response", "thru response")
    roles: ClassVar[dict[str, str]] = {
        "EDIR": "directivity",
        "ESRM": "source match",
        "ERFT": "reflection tracking",
        "ELDM": "load match",
        "ETRT": "transmission tracking",
        "EXTLK": "isolation",
    }

    def build(self) -> None:
        super().build()
        self.cal_sets: dict[str, CalSet] = {}
        self._as_saved: dict[str, CalSet] = {}
        self._as_applied: dict[int, CalSet] = {}
        self.blank.settings["cal set"] = ""
        self.add_correction_switch("SENSe<c>:CORRection[:STATe]")
        self.setting("SENSe<c>:CORRection:INTerpolate[:STATe]", "interpolation", scpi.boolean, default=True)
        self.on("CALCulate<c>:CORRection[:STATe]", self._correct_measurement)
        self.on("CALCulate<c>:CORRection[:STATe]?", lambda: int(self._indicator() != "NONE"))
        self._add_set_commands()
        self._add_newer_commands()

    def _add_set_commands(self) -> None:
        root = "SENSe<c>:CORRection:CSET"
        self.on(f"{root}:CATalog?", lambda form: self._names(form, ",".join(self.cal_sets)))
        self.on(f"{root}:ACTivate?", lambda form: self._names(form, self.state["cal set"] or "No Calset Selected"))
        self.on(f"{root}:ACTivate", self._activate)
        self.on(f"{root}:CREate", lambda name: self._create(name, []))
        self.on(f"{root}:SAVE", self._save)
        self.on(f"{root}:DELete", self._delete_unused_set)
        self.on(f"{root}:DATA", self._store)
        self.on(f"{root}:DATA?", lambda code, response, stimulus: self._recall(self.term(code, response, stimulus)))
        self.on(f"{root}:ETERm[:DATA]?", self._recall_by_name)
        self.on(f"{root}:ETERm:CATalog?", lambda: quoted(",".join(self._named_terms())))
        self.on(f"{root}:TYPE:CATalog?", self._types)

    def _add_newer_commands(self) -> None:
        root = "SENSe<c>:CORRection:CSET"
        if self.hardware.since("A.09.00"):
            self.on(f"{root}:STIMulus?", lambda: self.encode(self._attached_set().frequencies))
        if self.hardware.since("A.09.22"):
            self.on("CALCulate<c>:CORRection:INDicator?", self._indicator)
        # Of these three, the help dates only the first. The others are taken to be no older.
        if self.hardware.since("A.09.33"):
            self.on("CSET:EXISts?", lambda name: int(scpi.string(name) in self.cal_sets))
            self.on("CSET:CATalog?", lambda: quoted(",".join(self.cal_sets)))
            self.on("CSET:DELete", self._delete_set)
        if self.hardware.since("A.10.15"):
            self.on(f"{root}:DEACtivate", self.clear_calibration)
        if self.hardware.since("A.12.70"):
            self.on(f"{root}:CREate:DEFault", self._create_ideal)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"cal sets": {name: listed(terms) for name, terms in self.cal_sets.items()}}

    def adopt(self, calibration: CalSet) -> None:
        name = "Users_Set"
        if self.channel.number > 1:
            name += f"_{self.channel.number}"
        self.cal_sets[name] = calibration
        self._as_saved[name] = copy.deepcopy(calibration)
        self._apply(name)

    def clear_calibration(self) -> None:
        super().clear_calibration()
        self.state["cal set"] = ""

    # The switch

    def applied(self) -> CalSet | None:
        if not self.state["correction"] or self.calibration is None:
            return None
        return self._as_applied.get(self.channel.number, self.calibration)

    def settle(self) -> None:
        """A sweep that the set does not cover turns the correction off, and nothing turns it on again."""
        for number in self.channels_where(lambda: self.state["correction"] and not self._set_covers_sweep()):
            self.channels[number].settings["correction"] = False
        for number in self._as_applied.keys() - self.channels.keys():
            del self._as_applied[number]
        super().settle()

    def _set_covers_sweep(self) -> bool:
        if self.calibration is None:
            return False
        calibrated, present = self.calibration.stimulus, self.stimulus()
        if not self.state["interpolation"]:
            return present == calibrated
        within = calibrated.start <= present.start and present.stop <= calibrated.stop
        return within and present.type == calibrated.type

    def set_correction(self, switch: Argument) -> None:
        """It switches every measurement of the channel. Edits to the set show if they have been saved."""
        self.selected()
        turn_on = scpi.boolean(switch)
        if turn_on and not self.state["correction"]:
            self._turn_on()
        self.state.update({"correction": turn_on, "uncorrected traces": set()})

    def _turn_on(self) -> None:
        if self.calibration is None or not self.calibration.terms:
            raise ScpiError(*_NO_VALID_CALIBRATION)
        saved = self._as_saved.get(self.state["cal set"], self.calibration)
        self._as_applied[self.channel.number] = copy.deepcopy(saved)
        self.state["correction"] = True

    def correction_state(self) -> int:
        self.selected()
        return super().correction_state()

    def _correct_measurement(self, switch: Argument) -> None:
        name = self.selected()
        if not scpi.boolean(switch):
            self.state["uncorrected traces"].add(name)
            return
        if not self.state["correction"]:
            self._turn_on()
            self.state["uncorrected traces"] = set(self.state["traces"])
        self.state["uncorrected traces"].discard(name)

    def _indicator(self) -> str:
        name = self.selected()
        _, quantity = self.state["traces"][name]
        if name in self.state["uncorrected traces"] or not self.corrects(quantity):
            return "NONE"
        if self._attached_set().stimulus != self.stimulus():
            return "INT"
        return "MAST"

    # Sets

    def _names(self, form: Argument, names: str) -> str:
        """These queries can give GUIDs too, which the simulator does not have."""
        scpi.keyword(form, "NAME")
        return quoted(names)

    def _attached_set(self) -> CalSet:
        if self.calibration is None:
            raise ScpiError(164, "No cal set selected")
        return self.calibration

    def _known_set(self, quoted_name: Argument) -> str:
        name = scpi.string(quoted_name)
        if name not in self.cal_sets:
            raise ScpiError(163, "Requested cal set was not found")
        return name

    def _create(self, quoted_name: Argument, parts: list[Part]) -> None:
        """Make a set on the channel's frequencies, and attach it."""
        name = scpi.string(quoted_name)
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if name in self.cal_sets:
            raise ScpiError(212, "Cal set name is in use")
        self.cal_sets[name] = self.ideal_calibration(parts)
        self.calibration = self.cal_sets[name]
        self.state.update({"cal set": name, "correction": False})

    def _create_ideal(self, name: Argument, quoted_type: Argument) -> None:
        match = _FULL_TYPE.fullmatch(scpi.string(quoted_type))
        if match is None:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        ports = self.different_ports(match["ports"].split(","))
        if len(ports) != int(match["count"]):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self._create(name, [Part("full", ports)])

    def _save(self) -> None:
        self._as_saved[self.state["cal set"]] = copy.deepcopy(self._attached_set())

    def _activate(self, quoted_name: Argument, adopt_stimulus: Argument) -> None:
        name = self._known_set(quoted_name)
        adopt = scpi.boolean(adopt_stimulus)
        if not self.cal_sets[name].terms:
            raise ScpiError(*_NO_VALID_CALIBRATION)
        self._apply(name)
        if adopt:
            start, stop, points, self.state["type"] = self.cal_sets[name].stimulus
            if not self.segmented():
                self.state.update(start=start, stop=stop, points=points)

    def _apply(self, name: str) -> None:
        self.calibration = self.cal_sets[name]
        self.state.update({"cal set": name, "uncorrected traces": set()})
        self._turn_on()

    def _users_of(self, name: str) -> list[int]:
        return self.channels_where(lambda: self.state["cal set"] == name)

    def _delete_set(self, quoted_name: Argument) -> None:
        """Even a set in use is deleted, which turns the correction off."""
        name = self._known_set(quoted_name)
        for number in self._users_of(name):
            with self.at(number):
                self.clear_calibration()
        del self.cal_sets[name]
        self._as_saved.pop(name, None)

    def _delete_unused_set(self, quoted_name: Argument) -> None:
        if self._users_of(self._known_set(quoted_name)):
            raise ScpiError(165, "Cal set is in use")
        self._delete_set(quoted_name)

    # Terms

    def _store(self, code: Argument, response: Argument, stimulus: Argument, *data: Argument) -> None:
        self.store_term(self._attached_set(), self.term(code, response, stimulus), data)

    def _recall(self, key: Key) -> bytes:
        self._attached_set()
        return self.stored_term(key)

    def _named_terms(self) -> dict[str, Key]:
        """Return the keys by names such as `LoadMatch(2,1)`."""
        return {f"{_TERM_NAMES[key[0]]}({key[2]},{key[1]})": key for key in self._attached_set().terms}

    def _recall_by_name(self, quoted_name: Argument) -> bytes:
        key = self._named_terms().get(scpi.string(quoted_name))
        if key is None:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        return self._recall(key)

    def _types(self) -> str:
        """Only full calibrations are listed, as the names of the other types are not known."""
        calibration = self._attached_set()
        calibrated = [port for port in calibration.ports if ("source match", port, port) in calibration.terms]
        groups = sorted({tuple(calibration.fully_corrected_with(port)) for port in calibrated})
        return quoted(",".join(f"Full {len(ports)}P({','.join(map(str, ports))})" for ports in groups))
