"""The sources and receivers of the PNA's dialect: power, attenuators, gain, and what else changes raw data."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.hardware import Has
from vnacal.sim.keysight import Keysight
from vnacal.sim.pna_measurements import quoted
from vnacal.sim.quantity import Quantity
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.testset import Waves

_RECEIVERS = ("AREC", "BREC", "CREC", "DREC")
_GAINS = ("Auto", "Low", "High")
_DEFAULT_LEVEL = -5.0  # dBm

# The sizes of these effects stand for no real instrument.
_LOWEST_LEVEL_WITHOUT_ATTENUATION = -30  # dBm
_ATTENUATOR_STEP = 10  # dB
_MOST_ATTENUATION = 60  # dB
_TRACKING_CHANGE_PER_DB = 0.002 + 0.003j  # what a source attenuator does to the raw ratios
# Gain ranging is a step in the receiver's gain, which no set of error terms can correct.
_WEAK_SIGNAL = 0.3
_WEAK_SIGNAL_GAIN = 1.02
_OFF_FREQUENCY_GAIN = 1e-4  # what a receiver sees of a source on another frequency
_OTHER_CLASS_GAIN = 0.9
# What an analyzer with one reference at a time gives for the idle port's is not known. This is plausible, and wrong.
_FALSE_REFERENCE_GAIN = -0.5


class Receivers(Keysight):
    """In the state, `power` is the level of port 1, for scripts that know of one level only."""

    def build(self) -> None:
        super().build()
        self._add_power_commands()
        self._add_attenuator_commands()
        self._add_gain_commands()
        self.blank.settings["class"] = "Standard"
        if self.hardware.since("A.08.20"):
            self.on("SENSe<c>:CLASs:NAME?", lambda: quoted(self.state["class"]))
        if self.hardware.has(Has.FREQUENCY_OFFSET):
            self.setting("SENSe<c>:FOM[:STATe]", "frequency offset", scpi.boolean, default=False)
        self.setting("SENSe<c>:BWIDth:TRACk", "bandwidth tracking", scpi.boolean, default=not self._is("E5080A"))

    def _is(self, model: str) -> bool:
        return self.hardware.identity.split(",")[1] == model

    def channel_snapshot(self) -> dict[str, Any]:
        return super().channel_snapshot() | {"power": self.state["power 1"]}

    # Power

    def _add_power_commands(self) -> None:
        self._levels = self.within(-60, 10)
        self.blank.settings |= {"ports coupled": True, "segment power": None}
        for port in self.testset.port_numbers:
            self.blank.settings[f"power {port}"] = _DEFAULT_LEVEL
            self.parsers[f"power {port}"] = self._levels
        self.parsers["segment power"] = self._levels
        self.on("SENSe<c>:SEGMent:POWer[:LEVel]:CONTrol?", lambda: int(self.state["segment power"] is not None))
        written = "SOURce<c>:POWer#[:LEVel][:IMMediate][:AMPLitude]"
        self.on(written, self._set_power)
        self.on(f"{written}?", self._power)
        self.on("SOURce<c>:POWer:COUPle", self._set_coupling)
        self.on("SOURce<c>:POWer:COUPle?", lambda: int(self.state["ports coupled"]))

    def _power(self, port: int, limit: Argument | None = None) -> str:
        return self.value_or_limit(self.state[f"power {self.port(port)}"], self._levels, limit)

    def _store_power(self, ports: Iterable[int], dbm: float) -> None:
        for port in ports:
            self.state[f"power {port}"] = dbm

    def _set_power(self, suffix: int, level: Argument) -> None:
        """While the ports are coupled, a level set at any of them goes to all."""
        port = self.port(suffix)
        dbm = self._levels(level)
        if self.state["ports coupled"]:
            self._store_power(self.testset.port_numbers, dbm)
        else:
            self._store_power([port], dbm)

    def _set_coupling(self, switch: Argument) -> None:
        self.state["ports coupled"] = scpi.boolean(switch)
        if self.state["ports coupled"]:
            # Keysight's help says that coupled ports have one level, but not whose level they take.
            # The highest is assumed, as that is the most dangerous to a connected device.
            highest = max(self.state[f"power {port}"] for port in self.testset.port_numbers)
            self._store_power(self.testset.port_numbers, highest)

    def level(self, port: int) -> float:
        """A segmented sweep with power per segment does not use the ports' levels."""
        if self.segmented() and self.state["segment power"] is not None:
            return float(self.state["segment power"])
        return float(self.state[f"power {port}"])

    # Attenuators

    def _add_attenuator_commands(self) -> None:
        ports = self.testset.port_numbers
        self._attenuations = self.within(0, _MOST_ATTENUATION)
        root = "SOURce<c>:POWer#:ATTenuation"
        self.setting(f"{root}:AUTO", "automatic attenuation", scpi.boolean, default=True, numbers=ports)
        self.on(root, self._set_attenuation)
        self.on(f"{root}?", self._attenuation)
        self.on("SENSe<c>:POWer:ATTenuator", self._set_receiver_attenuation)
        self.on("SENSe<c>:POWer:ATTenuator?", lambda name: self.show(self.state[self._receiver_key(name)]))
        for port in ports:
            for key in (f"attenuation {port}", f"receiver attenuation {port}"):
                self.blank.settings[key] = 0.0
                self.parsers[key] = self._attenuations

    def _attenuation(self, port: int, limit: Argument | None = None) -> str:
        return self.value_or_limit(self.state[f"attenuation {self.port(port)}"], self._attenuations, limit)

    def _set_attenuation(self, port: int, decibels: Argument) -> None:
        self.state[f"attenuation {self.port(port)}"] = self._attenuations(decibels)
        self.state[f"automatic attenuation {port}"] = False

    def _receiver_key(self, name: Argument) -> str:
        word = scpi.keyword(name, *(f"{receiver}eiver" for receiver in _RECEIVERS))
        return f"receiver attenuation {self.port(_RECEIVERS.index(word) + 1)}"

    def _set_receiver_attenuation(self, name: Argument, decibels: Argument) -> None:
        self.state[self._receiver_key(name)] = self._attenuations(decibels)

    def settle(self) -> None:
        """An attenuator that is left to itself follows the power."""
        for channel in self.channels.values():
            for port in self.testset.port_numbers:
                if channel.settings[f"automatic attenuation {port}"]:
                    missing = max(_LOWEST_LEVEL_WITHOUT_ATTENUATION - channel.settings[f"power {port}"], 0)
                    steps = math.ceil(missing / _ATTENUATOR_STEP)
                    channel.settings[f"attenuation {port}"] = float(steps * _ATTENUATOR_STEP)
        super().settle()

    # Gain and factory correction

    def _add_gain_commands(self) -> None:
        root = "SYSTem:FCORrection:CHANnel<c>"
        default = "OFF"
        if self.hardware.has(Has.FACTORY_CORRECTION_ON):
            default = "AUTO"
        self.blank.settings["factory correction"] = default
        if self.hardware.since("A.12.70"):
            self.setting(f"{root}:COUPler[:STATe]", "factory correction", scpi.one_of("OFF", "AUTO"), default=default)
        if self.hardware.has(Has.RANGING_SWITCH):
            self.setting(f"{root}:RFRange[:STATe]", "gain ranging", scpi.boolean, default=True)
        if self.hardware.has(Has.FIXED_GAIN):
            self.blank.settings["receiver gain"] = "Auto"
            self.on("SENSe<c>:SOURce:RECeiver:GAIN:ALL", self._set_gain)
            self.on("SENSe<c>:SOURce:RECeiver:GAIN:ALL?", lambda: quoted(self.state["receiver gain"]))

    def _set_gain(self, word: Argument) -> None:
        """The query may give MIXED, which cannot be written back."""
        gain = scpi.string(word).capitalize()
        if gain not in _GAINS:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self.state["receiver gain"] = gain

    def factory_correction(self) -> bool:
        return bool(self.state["factory correction"] == "AUTO")

    def _gain_ranges(self, kind: str) -> bool:
        """Whether a change of the receivers' gain shows in a kind of quantity. Either of two switches stops it."""
        if not self.hardware.has(Has.RANGING_SWITCH | Has.FIXED_GAIN):
            return False
        if kind != "a/b" and self.hardware.has(Has.RANGING_SPARES_S_PARAMETERS):
            return False
        gain_is_fixed = self.state.get("receiver gain") in ("Low", "High")
        return bool(self.state.get("gain ranging", True)) and not gain_is_fixed

    # What all this does to the waves

    def detect(self, source: int, readings: float) -> tuple[Waves, Waves]:
        b, a = super().detect(source, readings)
        state = self.state
        a[source] = a[source] * (1 + _TRACKING_CHANGE_PER_DB * state[f"attenuation {source}"])
        for port in b:
            b[port] = b[port] * 10 ** (-state[f"receiver attenuation {port}"] / 20)
            if state.get("frequency offset"):
                b[port] = b[port] * _OFF_FREQUENCY_GAIN
            if port != source and self.hardware.has(Has.ONE_REFERENCE_AT_A_TIME):
                a[port] = a[port] * _FALSE_REFERENCE_GAIN
        return b, a

    def receive(self, ratio: Complex, quantity: Quantity) -> Complex:
        if self._gain_ranges(quantity[0]):
            ratio = np.where(np.abs(ratio) < _WEAK_SIGNAL, _WEAK_SIGNAL_GAIN * ratio, ratio)
        # A channel of another class has parameters of the same names, but they are not the standard ones.
        if self.state["class"] != "Standard":
            ratio = _OTHER_CLASS_GAIN * ratio
        return super().receive(ratio, quantity)
