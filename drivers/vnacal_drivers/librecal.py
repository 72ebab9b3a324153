"""The LibreCAL module over its USB serial port. It serves any analyzer."""

from __future__ import annotations

import contextlib
import re
from itertools import combinations
from typing import ClassVar, Self

import numpy as np
import serial

from vnacal.analyzer import Analyzer
from vnacal.analyzer.module import Module
from vnacal.core.arrays import to_matrix
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_fault
from vnacal.errors import FileError, InputError, InstrumentError, InstrumentWarning, warn
from vnacal.files.read import parse_data
from vnacal.kit.librecal import FACTORY, REFLECTS, coefficient_name, librecal_kit
from vnacal.kit.module_kit import THRU
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Table
from vnacal_drivers.evidence import MANUAL, Evidence

_WHOLE_FILES_SINCE = (0, 2, 1)
# A module holds about a thousand points. These bounds only end a reply that would never end.
_MOST_POINTS = 100_000
_LONGEST_LINE = 1024
_CHUNK = 8192
_PORT_STATE = re.compile(r"OPEN|SHORT|LOAD|NONE|THROUGH [1-9]")
_HERTZ_PER_GHZ = 1e9


class LibreCal(Module):
    """Every command answers, with an empty line or ERROR. Nothing is sent that writes to the module's memory."""

    evidence: ClassVar = {
        "identify": MANUAL,
        "switch": MANUAL,
        "read": Evidence("field reports", "a whole file is read as the firmware's source and its own program do"),
        "restore": Evidence("assumption", "each port's state is read first, and written back"),
    }
    name = "LibreCAL"

    def __init__(self, address: str, data: str, timeout: float) -> None:
        self._address, self._data, self._timeout = address, data, timeout
        self._port: serial.SerialBase | None = None
        self._received = b""
        self._firmware: tuple[int, ...] = ()
        self._as_found: dict[str, str] = {}
        try:
            self._take_stock()
        except BaseException:
            self._hang_up()
            raise

    @classmethod
    def open(cls, address: str, analyzer: Analyzer, data: str | None, timeout: float) -> Self:
        if not address:
            raise InputError("name the LibreCAL's serial port, as in librecal:COM5 or librecal:/dev/ttyACM0")
        return cls(address, data or FACTORY, timeout)

    def _take_stock(self) -> None:
        count = self._ask(":PORTS?")
        if not re.fullmatch("[1-9]", count):
            raise InstrumentError(f"the LibreCAL gave {count[:40]!r} as its number of ports")
        ports = [str(number + 1) for number in range(int(count))]
        self.states = dict.fromkeys(ports, REFLECTS) | {a + b: (THRU,) for a, b in combinations(ports, 2)}
        # Only a name that the module has listed is ever sent back to it.
        sets = [name.strip() for name in self._ask(":COEFF:LIST?").split(",")]
        if self._data not in sets:
            raise InputError(f"the LibreCAL has no set of data {self._data!r:.40}; it has {', '.join(sets)}")

    # The link

    def _connect(self) -> None:
        """Open the port, and make sure that the same module is on it as before."""
        try:
            self._port = serial.serial_for_url(self._address, timeout=self._timeout, write_timeout=self._timeout)
            self._port.reset_input_buffer()
        except (OSError, ValueError) as error:
            raise InstrumentError(f"cannot open {self._address}: {error}. Does another program hold it?") from None
        reply = self._exchange("*IDN?")
        # Another program may have left half a line in the module, which this one has now ended.
        if reply == "ERROR":
            reply = self._exchange("*IDN?")
        # Early firmware gives only its name and serial number.
        found = re.fullmatch(r"LibreCAL,LibreCAL,([^,]*),(.*)|LibreCAL_(.*)", reply)
        number = (found[1] or found[3] or "") if found else ""
        if not found or (self.serial and number != self.serial):
            self._hang_up()
            raise InstrumentError(
                f"{self._address} answers {reply[:60]!r}, and is not the LibreCAL {self.serial}".strip()
            )
        self.serial, self._firmware = number, tuple(map(int, re.findall(r"\d+", found[2] or "")[:3]))

    def _hang_up(self) -> None:
        port, self._port, self._received = self._port, None, b""
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    def _exchange(self, command: str, *, send: bool = True) -> str:
        """Return one line of the reply. After a failure the port is opened anew, so a late reply answers nothing."""
        if self._port is None:
            self._connect()
        assert self._port is not None
        try:
            if send:
                self._port.write(f"{command}\r\n".encode("ascii", "replace"))
            line = self._read_line(self._port)
        except BaseException as error:
            self._hang_up()
            if isinstance(error, OSError):
                raise InstrumentError(f"the LibreCAL at {self._address}: {command}: {error}") from None
            raise
        return line.decode("ascii", "replace").strip()

    def _read_line(self, port: serial.SerialBase) -> bytes:
        while b"\n" not in self._received:
            content = port.read(max(getattr(port, "in_waiting", 0), 1))
            if not content or len(self._received) > _LONGEST_LINE:
                raise TimeoutError("no complete reply")
            if self._address.startswith("socket://"):
                # A socket does not tell how much is waiting, and byte by byte the data would take many seconds.
                port.timeout = 0
                content += port.read(_CHUNK)
                port.timeout = self._timeout
            self._received += content
        line, _, self._received = self._received.partition(b"\n")
        return line

    def _ask(self, command: str, *, send: bool = True) -> str:
        reply = self._exchange(command, send=send)
        if reply == "ERROR":
            raise InstrumentError(f"the LibreCAL refused {command}")
        return reply

    # The states

    def ready(self) -> bool:
        return self._ask(":TEMP:STABLE?") == "TRUE"

    def select(self, path: str, state: str) -> None:
        if state not in self.states.get(path, ()):
            raise InputError(f"the LibreCAL has no state {state!r:.40} on the path {path!r:.10}")
        if not self._as_found:
            self._as_found = {port: self._ask(f":PORT? {port}") for port in self.states if len(port) == 1}
        if state == THRU:
            self._set(path[0], f"THROUGH {path[1]}")
        else:
            self._set(path, state.upper())

    def _set(self, port: str, state: str) -> None:
        self._ask(f":PORT {port} {state}")
        if (actual := self._ask(f":PORT? {port}")) != state:
            self._hang_up()
            raise InstrumentError(f"port {port} of the LibreCAL is {actual[:40]!r}, not {state}")

    def close(self) -> None:
        as_found, self._as_found = self._as_found, {}
        try:
            # Changing one end of a thru opens the other, so the thrus come last.
            for port, state in sorted(as_found.items(), key=lambda item: item[1].startswith("THROUGH")):
                if _PORT_STATE.fullmatch(state):
                    self._set(port, state)
        except InstrumentError as error:
            warn(f"the LibreCAL's ports could not be set back: {error}", InstrumentWarning)
        finally:
            self._hang_up()

    # The data

    def kit(self) -> Kit:
        """A user's set may lack some states. They are left out."""
        tables = {}
        for path, names in self.states.items():
            for state in names:
                name = coefficient_name(path, state)
                if count := self._count(name):
                    tables[name] = self._table(name, count, ports=len(path))
        if not tables:
            raise InstrumentError(f"the set {self._data} of the LibreCAL holds no data")
        return librecal_kit(tables, self.serial, self._data, "Read from the module.")

    def _count(self, name: str) -> int:
        reply = self._exchange(f":COEFF:NUM? {self._data} {name}")
        if reply == "ERROR":
            return 0
        if not reply.isdecimal() or int(reply) > _MOST_POINTS:
            raise InstrumentError(f"the LibreCAL gave {reply[:40]!r} as the number of points of {name}")
        return int(reply)

    def _table(self, name: str, count: int, ports: int) -> Table:
        query = f":COEFF:GET? {self._data} {name}"
        try:
            if self._firmware >= _WHOLE_FILES_SINCE:
                data = parse_data(self._whole_file(query), f"{name}.s{ports}p")
            else:
                data = self._point_by_point(query, count, ports)
        except (FileError, ValueError) as error:
            raise InstrumentError(f"the LibreCAL's {name} cannot be read: {error}") from None
        if len(data.frequencies) != count:
            raise InstrumentError(f"the LibreCAL gave {len(data.frequencies)} points of {name}, not {count}")
        return Table.of(data, f"the LibreCAL's {name}")

    def _whole_file(self, query: str) -> str:
        lines: list[str] = []
        if self._ask(query) == "START":
            while len(lines) < _MOST_POINTS:
                if (line := self._ask(query, send=False)) == "END":
                    return "\n".join(lines) + "\n"
                lines.append(line)
        self._hang_up()
        raise InstrumentError(f"the LibreCAL gave no file for {query}")

    def _point_by_point(self, query: str, count: int, ports: int) -> SParameters:
        # GHz, then the real and imaginary parts of S11, S21, S12 and S22.
        rows = np.array([self._ask(f"{query} {index}").split(",") for index in range(count)], float)
        if rows.shape[1] != 1 + 2 * ports**2:
            raise ValueError(f"a point has {rows.shape[1]} numbers")
        frequencies = np.round(rows[:, 0] * _HERTZ_PER_GHZ)
        if fault := grid_fault(frequencies):
            raise ValueError(fault)
        return SParameters(frequencies, to_matrix(list(rows.T[1::2] + 1j * rows.T[2::2])))
