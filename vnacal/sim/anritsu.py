"""The simulated Anritsu analyzers."""

from __future__ import annotations

import itertools
import re
from typing import ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.anritsu_correction import Corrections
from vnacal.sim.anritsu_formats import Formats
from vnacal.sim.correction import Stimulus
from vnacal.sim.hardware import Has
from vnacal.sim.quantity import S11, S12, S21, S22, waves_of
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.testset import Waves
from vnacal.sim.transfer import polar

# Numerator, denominator and driving port. The forward switch term is `USR,A2,B2,PORT1`.
_USER_DEFINED = re.compile(r"USR,(?P<top>[AB]\d),(?:(?P<bottom>[AB]\d)|1),PORT(?P<source>\d)")
_HOLD_FUNCTIONS = scpi.one_of("HOLD", "CONTinuous", "SINGle")
_CHANNEL_COUNTS = (1, 2, 3, 4, 6, 8, 9, 10, 12, 16)
_POINTS_WITH_ALL_CHANNELS = 25_000
_FREQUENCY_UNITS = {"HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_TOUCHSTONE_FORMATS = {"REIM": "RI", "LINPH": "MA", "LOGPH": "DB"}
# The manual of 2017 and the vendor's examples of 2020 differ on reading a trace by its number.
_READS_TRACE_BY_NUMBER = "V2020"
# What ShockLine's low power does. The sizes stand for no real instrument.
_LOW_POWER_AMPLITUDE = 0.1
_LOW_POWER_TRACKING = 1.01 + 0.02j


class _Anritsu(Formats, Corrections):
    """The front panel locks at the first command, and stays locked until RTL."""

    internal_trigger: ClassVar[str]
    kept_by_preset = ("language", "point mode")

    def build(self) -> None:
        super().build()
        self.shared["remote"] = False
        self.on("RTL", self.go_to_local)
        self.on("SYSTem:PRESet", self.preset)
        self.on("SYSTem:PORT:COUNt?", lambda: self.hardware.ports)
        self.on("SYSTem:POINt:MAXimum?", self.most_points)
        self._add_stimulus_commands()
        self._add_sweep_commands()
        self._add_trace_commands()

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state.update(definitions=self.definitions([S21, S12]), selected=2)

    def open_channel(self, number: int) -> None:
        self._set_channel_count(str(max(number, self.shared["channels shown"])))
        with self.at(number):
            self.state.update(definitions=self.definitions([S21]), count=1, selected=1, hold="CONT")

    # Stimulus

    def _add_stimulus_commands(self) -> None:
        # CW is a switch of its own, which overrides the type.
        low, high = self.hardware.frequencies
        self.setting("SENSe<c>:SWEep:CW[:STATe]", "cw", scpi.boolean, default=False)
        self.setting("SENSe<c>:SWEep:CW:POINt", "cw points", self.within(1, self.most_points(), whole=True), default=1)
        self.setting("SENSe<c>:FREQuency:CW", "cw frequency", self.within(low, high), default=1e9)
        self.add_averaging(1024)
        modes = scpi.one_of("POINtbypoint", "SWEepbysweep")
        self.setting("SENSe<c>:AVERage:TYPe", "averaging mode", modes, default="SWE")
        self.on("SENSe<c>:AVERage:SWEep?", lambda: self.channel.sweeps_averaged)
        if self.hardware.has(Has.POWER_IN_DBM):
            ports = self.testset.port_numbers
            self.setting("SOURce<c>:POWer:PORT#", "power", self.within(-30, 10), default=-10.0, numbers=ports)

    def stimulus(self) -> Stimulus:
        if self.state["cw"]:
            return Stimulus(self.state["cw frequency"], self.state["cw frequency"], self.state["cw points"], "CW")
        return super().stimulus()

    # Channels and sweeping

    def _add_sweep_commands(self) -> None:
        self.on("DISPlay:COUNt", self._set_channel_count)
        self.on("DISPlay:COUNt?", lambda: self.shared["channels shown"])
        self.on("DISPlay:WINDow:ACTivate?", lambda: self.shared["active channel"])
        self.blank.settings["hold"] = "CONT"
        self.parsers["hold"] = _HOLD_FUNCTIONS
        # Without a channel number it means all channels, so this form comes first.
        self.on("SENSe:HOLD:FUNCtion", lambda word: self.hold(self.channels_where(self.shown), word))
        self.on("SENSe<c>:HOLD:FUNCtion", lambda word: self.hold([self.channel.number], word))
        self.on("SENSe<c>:HOLD:FUNCtion?", lambda: self.state["hold"])
        self.on("TRIGger[:SEQuence][:SINGle]", self.bus_trigger)

    def _set_channel_count(self, argument: Argument) -> None:
        """A count for which there is no layout is rounded up."""
        wanted = self.within(1, self.hardware.channels)(argument)
        self.show_channels(next(count for count in _CHANNEL_COUNTS if count >= wanted))

    def hold(self, numbers: list[int], word: Argument) -> None:
        """Set the hold function of some channels. SINGle sweeps them once, and then holds."""
        function = _HOLD_FUNCTIONS(word)
        for number in numbers:
            self.channels[number].settings["hold"] = function
        if function == "SING":
            self._sweep_if_internal(numbers)

    def runs_free(self) -> bool:
        return self.shown() and self.state["hold"] == "CONT" and self.shared["trigger"] == self.internal_trigger

    def bus_trigger(self) -> None:
        """The command names no channel, and sweeps even one in hold. It is taken to sweep all that are shown."""
        self._sweep_if_internal(self.channels_where(self.shown))

    def _sweep_if_internal(self, numbers: list[int]) -> None:
        """On any source but the internal one nothing is swept, and there is no error."""
        if self.shared["trigger"] == self.internal_trigger:
            self.trigger(dict.fromkeys(numbers, 1))

    # Traces

    def _add_trace_commands(self) -> None:
        self.add_traces([S11, S12, S21, S22])
        root = "CALCulate<c>:PARameter"
        self.on(f"{root}#:DEFine", self._define)
        self.on(f"{root}#:DEFine?", self._definition)
        self.on(f"{root}:SELect?", lambda: self.state["selected"])
        traces = range(1, self.hardware.traces + 1)
        formats = scpi.one_of("MLOGarithmic", "REIMaginary")
        self.setting(f"{root}#:FORMat", "trace format", formats, default="MLOG", numbers=traces)
        self.on("CALCulate<c>[:SELected]:DATA:SDATa?", lambda: self.encode(self.read(self.state["selected"])))
        self.on("CALCulate<c>[:SELected]:DATA:FDATa?", self._read_formatted)

    def _define(self, number: int, *words: Argument) -> None:
        self.require_trace(number)
        # A definition has no quotes, so its commas have cut it into several arguments.
        text = ",".join(map(str, words)).upper()
        match = _USER_DEFINED.fullmatch(text)
        if match is None:
            self.state["definitions"][number - 1] = self.s_parameter(text)
        else:
            self.state["definitions"][number - 1] = self.wave_or_ratio(match)

    def _definition(self, number: int) -> str:
        """The reply has a slash where the command has a comma, so it cannot be sent back as it is."""
        kind, receiver, source = self.trace(number)
        if kind == "S":
            return f"S{receiver}{source}"
        names = [f"{wave.letter.upper()}{wave.port}" for wave in waves_of(self.trace(number)) if wave]
        top, bottom, *_ = [*names, "1"]
        return f"USR,{top}/{bottom},PORT{source}"

    def read(self, number: int) -> Complex:
        """Return a trace after all that acts on its complex data."""
        return self.processed(self.trace(number))

    def _read_formatted(self) -> bytes:
        number = self.state["selected"]
        if self.state[f"trace format {number}"] == "REIM":
            return self.encode(self.read(number))
        decibels, _ = polar(self.read(number), in_db=True)
        return self.encode(decibels)


class VectorStar(_Anritsu):
    """Greets on its socket, has two factory corrections that can be turned off, and an extension for each trace.

    A real one allows either 100,000 points or several channels, and reboots to change over. Until `point mode` is
    set, the simulator allows whichever is used first.
    """

    # With no line feed of its own, so it runs into the first reply.
    greeting = b"100 Connection accepted "
    internal_trigger = "AUTO"

    def build(self) -> None:
        self.shared["point mode"] = None
        super().build()
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "FSEGMent", "ISEGMent", "POWer", "MFGC")
        self.setting("SENSe<c>:SWEep:TYPe", "type", sweep_types, default="LIN")
        self.add_bandwidth((1, 3), (1, 1e6), default=1e3, nearest=True)
        self.add_sweep_time("SENSe<c>:SWEep:TIMe")
        sources = scpi.one_of("AUTO", "MANual", "EXTernal", "EXTTogpib", "REMote")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", sources, default="AUTO")
        self.parsers["point mode"] = self._point_mode
        self.on("SYSTem:POINt:MAXimum", self._reboot)
        self.setting("FRCVCALON", "factory receiver correction", scpi.boolean, default=True)
        self.setting("FRFCALON", "factory correction", scpi.boolean, default=True)
        self.setting("LANG", "language", scpi.one_of("NATIVE", "LIGHT"), default="NATIVE")
        self._add_attenuators()
        traces = range(1, self.hardware.traces + 1)
        self.add_extension("CALCulate<c>:PARameter#:REFerence:EXTension", "trace extension", traces)
        self._add_lightning_mnemonics()

    def _add_attenuators(self) -> None:
        """They serve the whole analyzer, although their command names a channel."""
        ports = self.testset.port_numbers
        self.setting("SOURce<c>:POWer:PORT#:ATTenuation", "attenuation", self.within(0, 60), default=0.0, numbers=ports)
        for port in ports:
            self.shared[f"attenuation {port}"] = self.blank.settings.pop(f"attenuation {port}")

    def _add_lightning_mnemonics(self) -> None:
        self.on("FMA", lambda: self.shared.update(format="ASC"))
        self.on("FMB", lambda: self.shared.update(format="REAL"))
        self.on("LSB", lambda: self.shared.update({"byte order": "SWAP"}))
        self.on("TRS", self.bus_trigger)
        self.on("WFS", lambda: None)  # wait for the sweep, which is already complete
        self.setting("FORMat:SNP:FREQuency", "snp unit", scpi.one_of(*_FREQUENCY_UNITS), default="GHZ")
        self.setting("FORMat:SNP:PARameter", "snp format", scpi.one_of(*_TOUCHSTONE_FORMATS), default="REIM")
        self.on("OS2P", self._touchstone)

    def is_query(self, header: str) -> bool:
        return super().is_query(header) or header.upper() == "OS2P"

    # Points or channels

    def most_points(self) -> int:
        if self.shared["channels shown"] > 1:
            return _POINTS_WITH_ALL_CHANNELS
        return self.shared["point mode"] or super().most_points()

    def _point_mode(self, argument: Argument) -> int:
        points = round(scpi.number(argument))
        if points not in (_POINTS_WITH_ALL_CHANNELS, self.hardware.points[1]):
            raise ScpiError(scpi.OUT_OF_RANGE)
        return points

    def _reboot(self, argument: Argument) -> None:
        self.shared["point mode"] = self._point_mode(argument)
        self.preset()

    def show_channels(self, count: int) -> None:
        longest = max(self.shared["point mode"] or 0, self.channels[1].settings["points"])
        if count > 1 and longest > _POINTS_WITH_ALL_CHANNELS:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        super().show_channels(count)

    # Data

    def level(self, port: int) -> float:
        return float(self.state[f"power {port}"] - self.shared[f"attenuation {port}"])

    def factory_correction(self) -> bool:
        return bool(self.shared["factory correction"] or self.shared["factory receiver correction"])

    def read(self, number: int) -> Complex:
        """A real channel extends either its ports or its traces. No query is known to tell which, so both act."""
        return self.with_extension(super().read(number), "trace extension", number)

    def _touchstone(self) -> bytes:
        """Ports 1 and 2 of the active channel, as a block of text. What the sweep has not measured is zero."""
        unit, form = self.shared["snp unit"], self.shared["snp format"]
        with self.at(self.shared["active channel"]):
            columns = [self.axis() / _FREQUENCY_UNITS[unit]]
            for source, receiver in itertools.product((1, 2), repeat=2):
                values = self.processed(("S", receiver, source))
                if form == "REIM":
                    columns += [values.real, values.imag]
                else:
                    columns += polar(values, in_db=form == "LOGPH")
        rows = [" ".join(map(self.show, row)) for row in np.transpose(columns).tolist()]
        lines = [f"# {unit} S {_TOUCHSTONE_FORMATS[form]} R 50.0", *rows]
        # PyMeasure drops the last two characters of each line, so they are blanks.
        return self.block("".join(f"{line}  \r\n" for line in lines).encode())


class ShockLine(_Anritsu):
    """Gives data only in hold.

    Its factory correction has no switch. Whether wave ratios get it is not documented, and here they do not.
    """

    internal_trigger = "INT"
    kept_by_preset = ("language", "factory correction")

    def build(self) -> None:
        super().build()
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "FSEGMent", "ISEGMent")
        self.setting("SENSe<c>:SWEep:TYPe", "type", sweep_types, default="LIN")
        narrowest = 10
        if self.hardware.has(Has.POWER_IN_DBM):
            narrowest = 1
        self.add_bandwidth((1, 3, 5, 7), (narrowest, 5e5), default=1e3, nearest=True)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", scpi.one_of("INTernal", "EXTernal"), default="INT")
        if self.hardware.has(Has.HIGH_AND_LOW_POWER):
            self.setting("SOURce<c>:POWer", "power", scpi.one_of("HIGH", "LOW"), default="HIGH")
        self.shared |= {"factory correction": True, "language": "ANR"}
        self.on("SYSTem:FACTory:DELete", lambda: self.shared.update({"factory correction": False}))
        self.on("CONFigure:BASe:MODe", lambda word: self.shared.update(language=scpi.keyword(word, "ANR", "AGIL")))
        if self.hardware.since(_READS_TRACE_BY_NUMBER):
            self.on("CALCulate<c>:PARameter#:DATA:SDATa?", lambda number: self.encode(self.read(number)))
        elif self.hardware.ports == 1:
            # Whatever the number, it gives the active trace.
            self.on("CALCulate<c>:PARameter#:DATA:SDATa?", lambda _: self.encode(self.read(self.state["selected"])))

    def level(self, port: int) -> float | str:
        if self.hardware.has(Has.POWER_IN_DBM):
            return float(self.state[f"power {port}"])
        return str(self.state.get("power", "FIXED"))

    def amplitude(self, port: int) -> float:
        if self.hardware.has(Has.POWER_IN_DBM):
            return super().amplitude(port)
        if self.level(port) == "LOW":
            return _LOW_POWER_AMPLITUDE
        return 1.0

    def detect(self, source: int, readings: float) -> tuple[Waves, Waves]:
        """At low power the readings are noisier, and the tracking is not that of high power."""
        if self.level(source) != "LOW":
            return super().detect(source, readings)
        # Noise relative to the source goes as 1 / amplitude, and as 1 / √readings.
        b, a = super().detect(source, readings * _LOW_POWER_AMPLITUDE**2)
        a[source] = a[source] * _LOW_POWER_TRACKING
        return b, a

    def factory_correction(self) -> bool:
        return bool(self.shared["factory correction"])

    def read(self, number: int) -> Complex:
        if self.state["hold"] == "CONT":
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return super().read(number)
