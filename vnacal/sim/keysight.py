"""The simulated Keysight analyzers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.correction import REFLECTION, TRANSMISSION, CalSet
from vnacal.sim.instrument import Instrument, Quantity
from vnacal.sim.scpi import Argument, ScpiError

_ROLES = REFLECTION + TRANSMISSION


class _Keysight(Instrument):
    def build(self) -> None:
        self.state |= {"port extension": True, "fixture": True}
        self.setting("SENSe<c>:SWEep:TYPE", "type", self.words("LINear", "LOGarithmic", "SEGMent", "POWer"), "LIN")
        for written in ("BANDwidth", "BWIDth"):
            self.setting(f"SENSe<c>:{written}", "bandwidth", self.steps((1, 1.5, 2, 3, 5, 7), 5e5), 1e4)
        self.setting("OUTPut[:STATe]", "output", scpi.boolean)
        self.setting("FORMat:BORDer", "byte order", self.words("NORMal", "SWAPped"), "NORM")
        self.setting("SENSe<c>:CORRection:EXTension[:STATe]", "port extension", scpi.boolean)
        self.setting("CALCulate<c>:FSIMulator:STATe", "fixture", scpi.boolean)

    def term(
        self, codes: tuple[str, ...], code: Argument, response: Argument, stimulus: Argument
    ) -> tuple[str, int, int]:
        """Both dialects name the receiving port first. Returns the role, the driving port and the receiving port."""
        role, receiver, source = (
            _ROLES[codes.index(scpi.keyword(code, *codes))],
            self.port(response),
            self.port(stimulus),
        )
        if (role in REFLECTION) != (receiver == source):
            raise ScpiError(-224)
        return role, source, receiver


class Pna(_Keysight):
    """Starts on manual trigger with nothing selected, sending big-endian 32-bit numbers."""

    unswept = 1e-10 * np.exp(0.25j * np.pi)
    _CODES = ("EDIR", "ESRM", "ERFT", "ELDM", "ETRT", "EXTLK")

    def build(self) -> None:
        super().build()
        state, on = self.state, self.on
        traces = {"CH1_S11_1": (1, ("S", 1, 1)), "gain": (2, ("S", 2, 1))}
        state |= {"traces": traces, "selected": "", "window": {1: "CH1_S11_1", 2: "gain"}, "cal set": "Users_Set"}
        state |= {"mode": "CONT"}
        self.cal_sets: dict[str, CalSet] = {}
        self.sized_format("FORMat[:DATA]", "REAL,32", "ASC,+0")
        self._power_commands()
        self.setting("SENSe<c>:AVERage:MODE", "averaging mode", self.words("POINt", "SWEEP"), "SWEEP")
        self.setting("SENSe<c>:SWEep:GROups:COUNt", "group", self.within(1, 2e6, whole=True), 1)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", self.words("IMMediate", "MANual", "EXTernal"), "MAN")
        on("SENSe<c>:SWEep:MODE", self._mode)
        on("SENSe<c>:SWEep:MODE?", lambda: state["mode"])
        on("SENSe<c>:SWEep:TIME?", self.sweep_time)
        on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda: f"+{self.hardware.ports}")
        on("CALCulate<c>:PARameter:CATalog:EXTended?", self._catalogue)
        on("CALCulate<c>:PARameter[:DEFine]:EXTended", self._define)
        on("CALCulate<c>:PARameter:SELect", lambda name: state.update(selected=self._known(name)))
        on("CALCulate<c>:PARameter:SELect?", lambda: f'"{state["selected"]}"')
        on("CALCulate<c>:PARameter:MNUMber?", lambda: f"+{self._selected()[0]}")
        on("CALCulate<c>:PARameter:DELete", self._delete)
        on("DISPlay:WINDow<c>:CATalog?", lambda: '"' + (",".join(map(str, sorted(state["window"]))) or "EMPTY") + '"')
        on("DISPlay:WINDow<c>:TRACe#:FEED", self._feed)
        on("SENSe<c>:CORRection[:STATe]", self.set_correction)
        on("SENSe<c>:CORRection[:STATe]?", lambda: self._selected() and int(state["correction"]))
        on("SYSTem:CAPability:POINts:MAXimum?", lambda: f"+{self.hardware.points[1]}")
        on("SYSTem:ERRor:COUNt?", lambda: f"+{len(self.errors)}")
        self._data_commands()
        self._cal_set_commands()

    def _power_commands(self) -> None:
        self.state["ports coupled"] = True
        self._store_power(self._ports(), -5.0)
        self.on("SOURce<c>:POWer#", self._set_power)
        self.on("SOURce<c>:POWer#?", lambda port: self.show(self.state[f"power {self.port(port)}"]))
        self.on("SOURce<c>:POWer:COUPle", self._set_coupling)
        self.on("SOURce<c>:POWer:COUPle?", lambda: int(self.state["ports coupled"]))

    def _ports(self) -> range:
        return range(1, self.hardware.ports + 1)

    def _store_power(self, ports: Iterable[int], dbm: float) -> None:
        for port in ports:
            self.state[f"power {port}"] = dbm
        # Scripts that know of one level only read it under the plain key.
        self.state["power"] = self.state["power 1"]

    def _set_power(self, suffix: int, level: Argument) -> None:
        """While the ports are coupled, a level set at any of them goes to all."""
        port = self.port(suffix)
        dbm = self.within(-60, 10)(level)
        if self.state["ports coupled"]:
            self._store_power(self._ports(), dbm)
        else:
            self._store_power([port], dbm)

    def _set_coupling(self, switch: Argument) -> None:
        self.state["ports coupled"] = scpi.boolean(switch)
        if self.state["ports coupled"]:
            # Keysight's help says that coupled ports have one level, but not whose level they take.
            # The highest is assumed, as that is the most dangerous to a connected device.
            highest = max(self.state[f"power {port}"] for port in self._ports())
            self._store_power(self._ports(), highest)

    def _data_commands(self) -> None:
        def read(tap: Argument) -> bytes:
            raw = scpi.keyword(tap, "SDATA", "RDATA") == "RDATA"
            return self.encode((self.uncorrected if raw else self.processed)(self._selected()[1]))

        self.on("CALCulate<c>:DATA?", read)
        self.on("SENSe<c>:X?", lambda: self.encode(self.axis()))

    def _cal_set_commands(self) -> None:
        on, root = self.on, "SENSe<c>:CORRection:CSET"
        on(f"{root}:CATalog?", lambda kind: '"' + ",".join(self._sets()) + '"')
        on(f"{root}:ACTivate?", lambda kind: f'"{self.state["cal set"] or "No Calset Selected"}"')
        on(f"{root}:ACTivate", self._activate)
        on(f"{root}:CREate", self._create)
        on(f"{root}:SAVE", self._attached_set)
        on(f"{root}:STIMulus?", lambda: self.encode(self._attached_set().frequencies))
        on(
            f"{root}:DATA",
            lambda c, a, b, *data: self.store_term(self._attached_set(), *self.term(self._CODES, c, a, b), data),
        )
        on(f"{root}:DATA?", lambda code, a, b: self.stored_term(*self.term(self._CODES, code, a, b)))
        on("CSET:DELete", self._delete_set)

    def quantities(self) -> Iterable[Quantity]:
        return [quantity for _, quantity in self.state["traces"].values()]

    def preset(self) -> None:
        self._sets()
        super().preset()
        self.state |= {"traces": {"CH1_S11_1": (1, ("S", 1, 1))}, "window": {1: "CH1_S11_1"}, "selected": ""}
        self.state |= {"cal set": "", "format": "ASC", "trigger": "IMM", "mode": "CONT"}
        self._set_coupling("ON")

    def set_correction(self, argument: Argument) -> None:
        self._selected()
        super().set_correction(argument)

    def _mode(self, argument: Argument) -> None:
        mode = self.state["mode"] = scpi.keyword(argument, "HOLD", "CONTinuous", "GROups", "SINGle")
        if mode in ("SING", "GRO") and self.state["trigger"] == "IMM":
            self.state["mode"] = "HOLD"
            for _ in range(self.state["group"] if mode == "GRO" else 1):
                self.sweep(by_point=self.state["averaging mode"] == "POIN")

    def _catalogue(self) -> str:
        listed = (f"{name},{kind[0]}{i}{j}" for name, (_, (kind, i, j)) in self.state["traces"].items())
        return '"' + (",".join(listed) or "NO CATALOG") + '"'

    def _define(self, name: Argument, parameter: Argument) -> None:
        traces, text = self.state["traces"], scpi.string(parameter)
        if scpi.string(name) in traces:
            raise ScpiError(104, "Duplicate measurement name")
        waves = re.fullmatch(r"a(\d)/b\1,\s*(?!\1)(\d)", text)
        quantity = ("a/b", self.port(waves[1]), self.port(waves[2])) if waves else self.s_parameter(text)
        traces[scpi.string(name)] = (1 + max((number for number, _ in traces.values()), default=0), quantity)

    def _known(self, name: Argument) -> str:
        if scpi.string(name) not in self.state["traces"]:
            raise ScpiError(106, "Requested measurement not found")
        return scpi.string(name)

    def _selected(self) -> Any:
        if not self.state["selected"]:
            raise ScpiError(103, "CALC measurement selection set to none")
        return self.state["traces"][self.state["selected"]]

    def _delete(self, argument: Argument) -> None:
        name, state = self._known(argument), self.state
        del state["traces"][name]
        state["window"] = {number: shown for number, shown in state["window"].items() if shown != name}
        state["selected"] = "" if state["selected"] == name else state["selected"]

    def _feed(self, number: int, name: Argument) -> None:
        if number in self.state["window"]:
            raise ScpiError(110, "Duplicate trace number")
        if len(self.state["window"]) >= 24:
            raise ScpiError(113, "Window is full")
        self.state["window"][number] = self._known(name)

    def _sets(self) -> dict[str, CalSet]:
        if self.calibration is not None:
            self.cal_sets.setdefault(self.state["cal set"], self.calibration)
        return self.cal_sets

    def _attached_set(self) -> CalSet:
        if self.calibration is None:
            raise ScpiError(164, "No cal set selected")
        return self.calibration

    def _named_set(self, name: Argument) -> CalSet:
        if scpi.string(name) not in self._sets():
            raise ScpiError(163, "Requested cal set was not found")
        return self.cal_sets[scpi.string(name)]

    def _create(self, name: Argument) -> None:
        if scpi.string(name) in self._sets():
            raise ScpiError(212, "Cal set name is in use")
        self.calibration = CalSet(self.axis())
        self.state |= {"cal set": scpi.string(name), "correction": False}

    def _activate(self, name: Argument, stimulus: Argument) -> None:
        self.calibration = self._named_set(name)
        self.state |= {"cal set": scpi.string(name), "correction": True}
        if scpi.boolean(stimulus) and "SEG" not in self.state["type"]:
            grid = self.calibration.frequencies
            self.state |= {"start": float(grid[0]), "stop": float(grid[-1]), "points": len(grid)}

    def _delete_set(self, name: Argument) -> None:
        if self._named_set(name) is self.calibration:
            self.calibration = None
            self.state |= {"cal set": "", "correction": False}
        del self.cal_sets[scpi.string(name)]


class E5080(Pna):
    """The newer models: data by measurement number only, with gain ranging and factory correction on."""

    def _data_commands(self) -> None:
        def numbered(number: int) -> Quantity:
            for known, quantity in self.state["traces"].values():
                if known == number:
                    return (quantity[0], quantity[1], quantity[2])
            raise ScpiError(106, "Requested measurement not found")

        self.on("CALCulate<c>:MEASure#:X?", lambda number: numbered(number) and self.encode(self.axis()))
        self.on("CALCulate<c>:MEASure#:DATA:SDATA?", lambda number: self.encode(self.processed(numbered(number))))
        self.setting("SYSTem:FCORrection:CHANnel<c>:RFRange", "gain ranging", scpi.boolean, True)
        self.setting("SYSTem:FCORrection:CHANnel<c>:COUPler", "factory correction", self.words("OFF", "AUTO"), "AUTO")

    def factory_correction(self) -> bool:
        return bool(self.state["factory correction"] == "AUTO")

    def receive(self, value: Complex, kind: str, port: int, source: int) -> Complex:
        ranged = np.where(np.abs(value) < 0.3, 1.02 * value, value) if self.state["gain ranging"] else value
        return super().receive(ranged, kind, port, source)


class Ena(_Keysight):
    """Clamps numbers in silence, and sweeps for a script only when armed on the bus trigger."""

    clamps = True
    overload = ScpiError(221, "Port 1 receiver overload")
    _CODES = ("ED", "ES", "ER", "EL", "ET", "EX")

    def build(self) -> None:
        super().build()
        state, on = self.state, self.on
        state |= {"definitions": [("S", 2, 1), ("S", 2, 2), *[("S", 1, 1)] * 14], "selected": 2, "armed": False}
        self._draft: CalSet | None = None
        self.setting("FORMat:DATA", "format", self.words("ASCii", "REAL", "REAL32"), "REAL32")
        self.setting("SOURce<c>:POWer", "power", self.within(-55, 10), -5.0)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", self.words("INTernal", "EXTernal", "MANual", "BUS"), "INT")
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, True)
        self.setting("CALCulate<c>:PARameter:COUNt", "count", self.within(1, 16, whole=True), 2)
        on("ABORt", lambda: state.update(armed=False))
        on("INITiate<c>[:IMMediate]", self._arm)
        on("TRIGger[:SEQuence]:SINGle", self._trigger)
        on("SERVice:PORT:COUNt?", lambda: f"+{self.hardware.ports}")
        on("SERVice:CHANnel<c>:TRACe:ACTive?", lambda: f"+{state['selected']}")
        on("CALCulate<c>:PARameter#:DEFine", self._define)
        on("CALCulate<c>:PARameter#:DEFine?", lambda n: "{}{}{}".format(*state["definitions"][self._trace(n) - 1]))
        on("CALCulate<c>:PARameter#:SELect", lambda number: state.update(selected=self._trace(number)))
        on(
            "CALCulate<c>[:SELected]:DATA:SDATa?",
            lambda: self.encode(self.processed(state["definitions"][state["selected"] - 1])),
        )
        on("SENSe<c>:FREQuency:DATA?", lambda: self.encode(self.axis()))
        on("SENSe<c>:CORRection:STATe", self.set_correction)
        on("SENSe<c>:CORRection:STATe?", lambda: int(state["correction"]))
        on("SENSe<c>:CORRection:COEFficient:METHod:SOLT#", self._declare)
        on("SENSe<c>:CORRection:COEFficient", self._store)
        on("SENSe<c>:CORRection:COEFficient:SAVE", self._save)
        on("SENSe<c>:CORRection:COEFficient?", lambda c, a, b: self.stored_term(*self.term(self._CODES, c, a, b), True))

    def run(self, header: str, arguments: list[Argument]) -> Any:
        if "COEF" not in header.upper():
            self._draft = None
        return super().run(header, arguments)

    def block(self, content: bytes) -> bytes:
        return b"#6%06d" % len(content) + content

    def quantities(self) -> Iterable[Quantity]:
        return list(self.state["definitions"][: self.state["count"]])

    def preset(self) -> None:
        super().preset()
        self.state |= {"definitions": [("S", 1, 1)] * 16, "count": 1, "selected": 1, "trigger": "INT"}

    def overloaded(self) -> None:
        super().overloaded()
        self.state["output"] = False

    def _trace(self, number: int) -> int:
        if not 1 <= number <= self.state["count"]:
            raise ScpiError(-114)
        return number

    def _define(self, number: int, parameter: Argument) -> None:
        self.state["definitions"][self._trace(number) - 1] = self.s_parameter(parameter)

    def _arm(self) -> None:
        if self.state["continuous"] or self.state["armed"]:
            raise ScpiError(-213)
        self.state["armed"] = True

    def _trigger(self) -> None:
        if self.state["trigger"] != "BUS" or not (self.state["armed"] or self.state["continuous"]):
            raise ScpiError(-211)
        self.state["armed"] = False
        self.sweep()

    def _declare(self, count: int, *ports: Argument) -> None:
        numbers = {self.port(port) for port in ports}
        if len(numbers) != count or count > 2:
            raise ScpiError(21, "Specified ports overlapped")
        self._draft = CalSet.ideal(self.axis(), sorted(numbers))

    def _drafted(self) -> CalSet:
        if self._draft is None:
            raise ScpiError(-221)
        return self._draft

    def _store(self, code: Argument, response: Argument, stimulus: Argument, *data: Argument) -> None:
        self.store_term(self._drafted(), *self.term(self._CODES, code, response, stimulus), data)

    def _save(self) -> None:
        self.calibration, self._draft, self.state["correction"] = self._drafted(), None, True
