"""The simulated LibreCAL: four ports, and a parser of its own on a serial port. Its data are made up."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from vnacal.core.arrays import Real
from vnacal.errors import InputError
from vnacal.sim import scpi
from vnacal.sim.devices import turn
from vnacal.sim.hardware import version_numbers
from vnacal.sim.modules import Cabling, Module, Presented, reflect, through
from vnacal.sim.serial_port import SerialPort, Stream

_PORTS = "1234"
_REFLECTIONS = {"OPEN": 1, "SHORT": -1, "LOAD": 0.12, "NONE": 0.6j}
# In ps, within the factory's limits. There is none for 2-3.
_THRU_DELAYS = {"12": 498, "34": 503, "13": 458, "24": 463, "14": 610, "23": 410}
# In GHz, as whole kilohertz: by ratios up to 100 MHz, and then in steps of 10 MHz.
_GRID = np.concatenate([np.geomspace(9e-6, 0.1, 20, endpoint=False), np.linspace(0.1, 8.5, 841)]).round(6)
_END_OF_SHORT_DATA = 7.9  # GHz
_WRONG_THRU_DELAY = 60e-12  # seconds too many; the size stands for no real unit
_ADAPTER_DELAY = 60e-12  # seconds, at each port of a user's set
_BUFFER = 256  # bytes


class _RefusedError(Exception):
    """The reply is ERROR."""


class LibreCal(Module, Stream):
    """Its states are named as in `open 1` and `thru 1-2`. It is found as someone has left it.

    Its settings are `warm-up` (how many more queries find it unstable), `user sets` (their names; they include an
    adapter), `wrong thru delay` (in the factory's data of 1-2) and `short data` (of 3-4). The state also has
    `selected`, with what each port is set to, and `harm`, which lists the destructive commands that it has been sent.
    """

    def __init__(self, cabling: Cabling, firmware: str) -> None:
        if not re.fullmatch(r"\d{1,4}\.\d{1,4}\.\d{1,4}", firmware):
            raise InputError(f"{firmware!r} is no firmware version; a LibreCAL's is like 0.3.0")
        Module.__init__(self, cabling, _PORTS)
        Stream.__init__(self)
        self.serial_port = SerialPort(self, cabling.lock)
        self.firmware = firmware
        self.settings = {"warm-up": 0, "user sets": (), "wrong thru delay": False, "short data": False}
        self._files: dict[str, str] = {}
        """The state that each file describes."""
        for place, port in enumerate(_PORTS):
            for word, reflection in _REFLECTIONS.items():
                name = f"{word.lower()} {port}"
                self.responses[name] = reflect(reflection, (380 + 6 * place) * 1e-12, 0.12, variant=place)
                if word != "NONE":
                    self._files[f"P{port}_{word}"] = name
        for place, (pair, delay) in enumerate(_THRU_DELAYS.items()):
            self._files[f"P{pair}_THROUGH"] = f"thru {pair[0]}-{pair[1]}"
            self.responses[f"thru {pair[0]}-{pair[1]}"] = through(1, delay * 1e-12, 0.3, variant=place)
        self._selected = {"1": "LOAD", "2": "NONE", "3": "THROUGH 4", "4": "THROUGH 3"}
        self._harm: list[str] = []
        self._commands: dict[str, tuple[Callable[..., str], tuple[int, ...]]] = {
            "*IDN?": (lambda: f"LibreCAL,LibreCAL,SIMULATED,{firmware}", (0,)),
            ":PORTS?": (lambda: "4", (0,)),
            ":PORT": (self._switch, (2, 3)),
            ":PORT?": (lambda port: self._selected[_port(port)], (1,)),
            ":TEMPerature?": (lambda: "35.000000", (0,)),
            ":TEMPerature:STABLE?": (self._stable, (0,)),
            ":COEFFicient:LIST?": (lambda: ",".join(["FACTORY", *self.settings["user sets"]]), (0,)),
            ":COEFFicient:NUMber?": (self._count, (2,)),
            ":COEFFicient:GET?": (self._get, (2, 3)),
        }

    @property
    def address(self) -> str:
        """Where pyserial finds it, or `sim` if it is not served."""
        return self.serial_port.address

    def presented(self) -> Presented:
        paths = {}
        for port, setting in self._selected.items():
            word, _, other = setting.partition(" ")
            if not other:
                paths[port] = self.responses[f"{word.lower()} {port}"]
            elif port < other:
                paths[port + other] = self.responses[f"thru {port}-{other}"]
        return paths

    def snapshot(self) -> dict[str, Any]:
        return {"selected": {int(port): word.lower() for port, word in self._selected.items()}, "harm": self._harm}

    def _since(self, version: str) -> bool:
        return version_numbers(self.firmware) >= version_numbers(version)

    # The parser

    def step(self) -> bytes | None:
        end = re.search(rb"\r\n", self.received)
        if self._since("0.3.0"):
            end = re.search(rb"\r?\n", self.received)
        if end is None:
            del self.received[_BUFFER:-1]
            return None
        line = bytes(self.received[: end.start()]).decode("latin-1")
        del self.received[: end.end()]
        try:
            return (self._run(line) + "\r\n").encode("latin-1", "replace")
        except _RefusedError:
            return b"ERROR\r\n"

    def _run(self, line: str) -> str:
        """Every command answers, if only with an empty line."""
        header, *arguments = [word for word in line.split(" ") if word] or [""]
        if len(line) >= _BUFFER:
            raise _RefusedError
        if not header.startswith((":", "*")):
            header = f":{header}"
        for written, (handler, counts) in self._commands.items():
            if _matches(written, header) and len(arguments) in counts:
                return handler(*arguments)
        destructive = ("FACTory:ENABLEWRITE", "FACTory:DELete", "COEFFicient:CREATE", "COEFFicient:DELete", "BOOT")
        if any(_matches(f":{written}", header) for written in (*destructive, "TEMPerature")):
            self._harm.append(line)
            return ""
        raise _RefusedError

    def _stable(self) -> str:
        """Time does not pass here, so it warms up by being asked."""
        if self.settings["warm-up"] > 0:
            self.settings["warm-up"] -= 1
            return "FALSE"
        return "TRUE"

    def _switch(self, port: str, word: str, other: str = "") -> str:
        changes = {_port(port): word}
        if word == "THROUGH" and _port(other) != port:
            changes = {port: f"THROUGH {other}", other: f"THROUGH {port}"}
        elif word not in _REFLECTIONS or other:
            raise _RefusedError
        # Changing one end of a thru sets the other to NONE.
        for end in changes:
            if partner := self._selected[end].partition(" ")[2]:
                self._selected[partner] = "NONE"
        self._selected |= changes
        self.present()
        return ""

    # The coefficients

    def _rows(self, set_name: str, file: str) -> Real:
        """Return GHz, then the real and imaginary parts of S11, S21, S12 and S22. A missing set has no rows."""
        if file not in self._files:
            raise _RefusedError
        if set_name not in ("FACTORY", *self.settings["user sets"]):
            return np.empty((0, 0))
        grid = _GRID
        if self.settings["short data"] and file == "P34_THROUGH":
            grid = grid[grid <= _END_OF_SHORT_DATA]
        s = self.responses[self._files[file]](grid * 1e9)
        if set_name != "FACTORY":
            s = s * turn(grid * 1e9, 2 * _ADAPTER_DELAY).reshape(-1, 1, 1)
        elif self.settings["wrong thru delay"] and file == "P12_THROUGH":
            for receiver, source in itertools.permutations((0, 1)):
                s[:, receiver, source] *= turn(grid * 1e9, _WRONG_THRU_DELAY)
        parts = np.ascontiguousarray(s.transpose(0, 2, 1)).reshape(len(grid), -1).view(float)
        return np.column_stack([grid, parts])

    def _count(self, set_name: str, file: str) -> str:
        return str(len(self._rows(set_name, file)))

    def _get(self, set_name: str, file: str, index: str | None = None) -> str:
        rows = self._rows(set_name, file)
        self.data_sent = True
        if index is not None:
            if not (index.isascii() and index.isdigit() and int(index) < len(rows)):
                raise _RefusedError
            return ",".join(f"{value:f}" for value in rows[int(index)])
        if not self._since("0.2.1"):
            raise _RefusedError
        if not len(rows):
            return "START\r\nERROR"
        lines = [" ".join(f"{value:f}" for value in row) for row in rows.tolist()]
        return "\r\n".join(["START", "! Made-up data of a simulated module", "# GHz S RI R 50.0", *lines, "END"])


def _matches(written: str, header: str) -> bool:
    if written.endswith("?") != header.endswith("?"):
        return False
    return bool(scpi.header_pattern(written.removesuffix("?")).fullmatch(header.removesuffix("?")))


def _port(word: str) -> str:
    if word not in set(_PORTS):
        raise _RefusedError
    return word
