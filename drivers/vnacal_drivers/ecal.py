"""Keysight ECal modules, switched and read through an analyzer of the PNA dialect."""

from __future__ import annotations

import re
from typing import ClassVar, Self

import numpy as np

from vnacal.analyzer import Analyzer
from vnacal.analyzer.module import Module
from vnacal.core.arrays import Real, to_matrix
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_difference, outside
from vnacal.errors import InputError, InstrumentError, KitError, UnsupportedError
from vnacal.kit.module_kit import THRU, state_name
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard, Table
from vnacal.units import format_range, parse_frequency
from vnacal_drivers.evidence import FIELD, MANUAL
from vnacal_drivers.pna import Pna

_PORTS = "ABCD"
# Where each family begins to compress, in dBm. The first match counts.
_LIMITS = (
    (r"N469\d.*", -5.0),
    (r"N4431B.*", 7.0),
    (r"N443[23].*|N443\dD.*", -7.0),
    (r"N755\dA.*", -15.0),
    (r"N756\dA.*", -10.0),
    (r"8509\d.*", 9.0),
)
# The second state between two ports is an attenuator, which is meant for checking.
_TRANSMISSIONS = (THRU, "check")
_OFF_TEMPERATURE = ("COLD", "HOT")
_NO_CONNECTOR = re.compile(r"(?i)\s*(no ?connect.*|none|n/?a)?\s*")


class Ecal(Module):
    """One module on the analyzer's USB. Its reflection states are taken as data only, whatever they are called."""

    evidence: ClassVar = {"identify": MANUAL, "orient": MANUAL, "switch": FIELD, "read": FIELD}

    def __init__(self, analyzer: Pna, number: int, data: int) -> None:
        self._analyzer, self._number, self._data = analyzer, number, data
        self._header = f"CORR:CKIT:ECAL{number}"
        if data and data not in (held := _numbers(analyzer, f"SENS:{self._header}:CLIS?")):
            raise InputError(f"the ECal has no characterization {data}; it has {', '.join(map(str, held))}")
        self._facts = self._read_facts(data)
        model = self._facts["ModelNumber"]
        self.name, self.serial = f"ECal {model}", self._facts["SerialNumber"]
        self.max_power = next((limit for family, limit in _LIMITS if re.fullmatch(family, model, re.I)), None)
        self.states = self._count_states()

    @classmethod
    def open(cls, address: str, analyzer: Analyzer, data: str | None, timeout: float) -> Self:
        if not isinstance(analyzer, Pna):
            raise UnsupportedError(
                f"an ECal can be switched only through the PNA dialect, which the {analyzer.identity.model} does not "
                "speak. If the analyzer can calibrate with it by itself, do that, and then use `vnacal download`"
            )
        characterization = re.fullmatch(r"(?i)(?:CHAR)?([0-9]{1,2})", data or "0")
        if characterization is None:
            raise InputError(f"an ECal's set of data is a number, 0 for the factory's, not {data!r:.40}")
        # The analyzer lists 0 where there is none.
        numbers = [str(number) for number in _numbers(analyzer, "SENS:CORR:CKIT:ECAL:LIST?") if number]
        if not numbers:
            raise InstrumentError(f"no ECal module is plugged into the USB of the {analyzer.identity.model}")
        if not address and len(numbers) == 1:
            address = numbers[0]
        if address not in numbers:
            raise InputError(f"name the module as {' or '.join(f'ecal:{number}' for number in numbers)}")
        return cls(analyzer, int(address), int(characterization[1]))

    def _read_facts(self, data: int) -> dict[str, str]:
        reply = self._analyzer.session.text(f"SENS:{self._header}:INF? CHAR{data}")
        pairs = (part.partition(":") for part in reply.split(","))
        facts = {key.strip(): value.strip() for key, _, value in pairs}
        if not facts.get("ModelNumber") or "SerialNumber" not in facts:
            raise InstrumentError(f"the ECal describes itself as {reply[:80]!r}, without a model and a serial number")
        return facts

    def _count_states(self) -> dict[str, list[str]]:
        # Every module has A and B. The N443x have four ports.
        count = 2
        if re.search(r"(?i)N443\d", self.name) or not _NO_CONNECTOR.fullmatch(self._facts.get("PortCConnector", "")):
            count = 4
        states = {}
        for place, port in enumerate(_PORTS[:count]):
            states[port] = [f"state{number + 1}" for number in range(self._count(port))]
            for other in _PORTS[place + 1 : count]:
                states[port + other] = list(_TRANSMISSIONS[: self._count(port + other)])
        return {path: names for path, names in states.items() if names}

    def _count(self, path: str) -> int:
        return round(self._analyzer.session.number(f"SENS:{self._header}:PATH:COUN? {path}"))

    def _state(self, path: str, state: str) -> str:
        """Return the arguments that name a state. The module counts them from 1."""
        if state not in self.states.get(path, ()):
            raise InputError(f"the {self.name} has no state {state!r:.40} on the path {path!r:.10}")
        return f"{path},{list(self.states[path]).index(state) + 1}"

    def ready(self) -> bool:
        # The numbers need not follow the order of plugging in, so after a replug this may be another module.
        if self._read_facts(self._data)["SerialNumber"] != self.serial:
            raise InstrumentError(f"ECal {self._number} is no longer the one with the serial number {self.serial}")
        # Without a thermometer, or the query for it, there is nothing to wait for.
        condition = self._analyzer.probe.ask(f"SENS:{self._header}:TEMP:COND?") or ""
        return not condition.strip(" \"'").upper().startswith(_OFF_TEMPERATURE)

    def port_on(self, port: int) -> str | None:
        number = round(self._analyzer.session.number(f"{self._analyzer.sense}:{self._header}:ORI? {port}"))
        if 1 <= number <= len(_PORTS):
            return _PORTS[number - 1]
        return None

    def select(self, path: str, state: str) -> None:
        # There is no query for the state, and so nothing to restore.
        self._analyzer.session.wait(f"CONT:ECAL:MOD{self._number}:PATH:STAT {self._state(path, state)}", 0.0)

    def kit(self) -> Kit:
        """The analyzer interpolates the data to the channel's frequencies, so the kit holds for this sweep only."""
        analyzer = self._analyzer
        grid = analyzer.frequencies()
        self._require_range(grid)
        standards = {}
        with analyzer.operation():
            analyzer.passing.set("MMEM:STOR:TRAC:FORM:SNP", "RI")
            for path, names in self.states.items():
                for state in names:
                    standards[state_name(path, state)] = self._standard(path, state, grid)
        name, source = self.name, "The factory's data"
        if self._data:
            name, source = f"{name} (characterization {self._data})", "A user's data"
        if date := self._facts.get("Calibrated"):
            source += f" of {date}"
        return Kit(
            name=name,
            serial=self.serial,
            z0=self._z0,
            source=f"{source}, read from the module and interpolated by the {analyzer.identity.model}.",
            standards=standards,
        )

    @property
    def _z0(self) -> float:
        """No reply states the impedance. It is taken to be 50 ohm, unless the connector's name says 75."""
        if re.search(r"(?<![\d.])75(?![\d.])", self._facts.get("PortAConnector", "")):
            return 75.0
        return 50.0

    def _require_range(self, grid: Real) -> None:
        try:
            low, high = (parse_frequency(self._facts[key]) for key in ("MinFreq", "MaxFreq"))
        except (KeyError, InputError):
            raise InstrumentError(f"the {self.name} does not tell its frequency range") from None
        if outside(grid, low, high).any():
            swept = format_range(grid[0], grid[-1])
            raise KitError(f"the {self.name} has data for {format_range(low, high)}, but the sweep is {swept}")

    def _standard(self, path: str, state: str, grid: Real) -> Standard:
        analyzer = self._analyzer
        query = f"{analyzer.sense}:{self._header}:PATH:DATA? {self._state(path, state)},CHAR{self._data}"
        # The frequencies, then a column of real and one of imaginary parts for each of S11, S21, S12 and S22.
        rows = 1 + 2 * len(path) ** 2
        values = analyzer.session.array(query, analyzer.binary)
        if len(values) % rows or not len(values):
            raise InstrumentError(f"{query} gave {len(values)} numbers, which are not {rows} columns")
        columns = values.reshape(rows, -1)
        # A sweep of zero span has the one frequency many times.
        if np.ptp(columns[0]) == 0:
            columns = columns[:, :1]
        if difference := grid_difference(grid, columns[0]):
            raise InstrumentError(f"{query} gave other frequencies than the sweep's: {difference}")
        s = to_matrix(list(columns[1::2] + 1j * columns[2::2]))
        table = Table.of(SParameters(grid, s, self._z0), f"{state} of the {self.name}")
        kind = "state" if len(path) == 1 else "thru"
        connector = self._facts.get(f"Port{path}Connector", "")
        return Standard(type=kind, path=path, data=table, connector=connector, optional=state == _TRANSMISSIONS[1])


def _numbers(analyzer: Pna, query: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]+", analyzer.session.text(query))]
