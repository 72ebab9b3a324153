"""The commands with which the PNA's dialect finds ECal modules, switches their states and reads their data."""

from __future__ import annotations

import numpy as np

from vnacal.core.grid import outside
from vnacal.errors import InputError
from vnacal.sim import scpi
from vnacal.sim.ecal import Ecal
from vnacal.sim.instrument import Instrument
from vnacal.sim.modules import Wiring
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.testset import Waves
from vnacal.sim.transfer import snp_columns

_NUMBERS = range(1, 255)
_NO_THERMOMETER = -999.0
_TEMPERATURES = {"COLD": 24.0, "NOM": 31.0, "UNKN": _NO_THERMOMETER}  # °C; the first two are made up
_TRANSMISSION_STATES = {"TRAN": 1, "CONF": 2}


class EcalHost(Instrument):
    """Knows a module by its number, which need not follow the order of plugging in."""

    def build(self) -> None:
        super().build()
        root = "SENSe:CORRection:CKIT:ECAL#"
        self.on(f"{root}:LIST?", lambda _: ",".join(f"+{number}" for number in sorted(self._ecals())) or "+0")
        self.on(f"{root}:INFormation?", self._information)
        self.on(f"{root}:CLISt?", lambda number: ",".join(map(str, _characterizations(self._ecal(number)))))
        self.on(f"{root}:TEMPerature:CONDition?", self._condition)
        self.on(f"{root}:TEMPerature[:VALue]?", lambda number: self.show(_TEMPERATURES[self._condition(number)]))
        self.on(f"{root}:PATH:COUNt?", self._count_states)
        self.on("SENSe<c>:CORRection:CKIT:ECAL#:ORIent?", self._orientation)
        self.on("SENSe<c>:CORRection:CKIT:ECAL#:PATH:DATA?", self._state_data)
        self.on("CONTrol:ECAL:MODule#:PATH:COUNt?", self._count_states)
        self.on("CONTrol:ECAL:MODule#:PATH:STATe", self._switch_path)
        self.on("CONTrol:ECAL:MODule#:PORT:STATe[:SELect]", self._switch_port)

    def plug_ecal(self, model: str, ports: Wiring | None, number: int | None) -> Ecal:
        """Add a module; see `Simulator.plug_ecal`."""
        free = [each for each in _NUMBERS if each not in self._ecals()]
        if number is None:
            number = min(free, default=0)
        if number not in free:
            raise InputError(f"an ECal needs a free number from 1 to {_NUMBERS[-1]}, not {number}")
        module = Ecal(self.cabling, model, number)
        try:
            module.connect(ports)
        except InputError:
            module.unplug()
            raise
        return module

    def _ecals(self) -> dict[int, Ecal]:
        return {module.number: module for module in self.cabling.modules if isinstance(module, Ecal) and module.on_usb}

    def _ecal(self, number: int) -> Ecal:
        if number not in self._ecals():
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
        return self._ecals()[number]

    def detect(self, source: int, readings: float) -> tuple[Waves, Waves]:
        for module in self._ecals().values():
            if source in module.wiring.values() and self.shared["output"]:
                module.expose(float(self.level(source)))
        return super().detect(source, readings)

    # Asking

    def _information(self, number: int, characterization: Argument = "CHAR0") -> str:
        module = self._ecal(number)
        _characterization(module, characterization)
        low, high = module.kind.frequencies
        fields = {
            "ModelNumber": module.model,
            "SerialNumber": f"{99000 + number}",
            "ConnectorType": " ".join("35F" for _ in module.ports),
            **{f"Port{port}Connector": "APC 3.5 female" for port in module.ports},
            "MinFreq": f"{low:.0f}",
            "MaxFreq": f"{high:.0f}",
            "NumberOfPoints": "250",
            "Calibrated": "July 4 2024",
        }
        return '"' + ", ".join(f"{key}: {value}" for key, value in fields.items()) + '"'

    def _condition(self, number: int) -> str:
        """Time does not pass here, so a module warms up by being asked."""
        settings = self._ecal(number).settings
        if not settings["thermometer"]:
            return "UNKN"
        if settings["warm-up"] > 0:
            settings["warm-up"] -= 1
            return "COLD"
        return "NOM"

    def _orientation(self, number: int, port: Argument, characterization: Argument = "CHAR0") -> str:
        module = self._ecal(number)
        _characterization(module, characterization)
        found = {wired: module.ports.index(own) + 1 for own, wired in module.wiring.items()}
        if not (module.settings["orients"] and self.shared["output"]):
            found = {}
        return f"+{found.get(self.port(port), 0)}"

    def _count_states(self, number: int, path: Argument) -> str:
        module = self._ecal(number)
        return f"+{module.count(_state(module, path, '1')[0])}"

    def _state_data(self, number: int, path: Argument, state: Argument, characterization: Argument = "CHAR0") -> bytes:
        """The channel's frequencies, then two columns for each of S11, S21, S12 and S22."""
        module = self._ecal(number)
        axis = self.axis()
        # What an analyzer sends beyond the module's range is not documented.
        if outside(axis, *module.kind.frequencies).any():
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        s = module.stored(*_state(module, path, state), axis, _characterization(module, characterization))
        columns = [axis]
        for source, receiver in np.ndindex(s.shape[1:]):
            columns += snp_columns(s[:, receiver, source], self.shared["snp format"])
        return self.encode(np.concatenate(columns))

    # Switching

    def _switch_path(self, number: int, path: Argument, state: Argument) -> None:
        module = self._ecal(number)
        module.select(*_state(module, path, state))

    def _switch_port(self, number: int, kind: Argument, port: Argument, other: Argument) -> None:
        word = scpi.keyword(kind, "REFL", *_TRANSMISSION_STATES)
        ports = self._ecal(number).ports
        first = scpi.keyword(port, *ports)
        if word == "REFL":
            self._switch_path(number, first, other)
        else:
            path = "".join(sorted([first, scpi.keyword(other, *ports)]))
            self._switch_path(number, path, str(_TRANSMISSION_STATES[word]))


def _state(module: Ecal, path: Argument, state: Argument) -> tuple[str, int]:
    """Read a path and the number of one of its states."""
    if not isinstance(path, str) or not module.count(path.upper()):
        raise ScpiError(scpi.ILLEGAL_VALUE)
    return path.upper(), round(scpi.Range(1, module.count(path.upper()))(state))


def _characterizations(module: Ecal) -> list[int]:
    return sorted({0, *module.settings["characterizations"]})


def _characterization(module: Ecal, argument: Argument) -> int:
    return int(scpi.keyword(argument, *(f"CHAR{number}" for number in _characterizations(module))).removeprefix("CHAR"))
