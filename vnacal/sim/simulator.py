"""One simulated analyzer with its operator's controls, whatever carries its messages."""

from __future__ import annotations

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vnacal.errors import InputError
from vnacal.kit.load import Kits
from vnacal.sim import anritsu, keysight, rohde_schwarz
from vnacal.sim.instrument import Hardware, Instrument
from vnacal.sim.testset import Attachable, TestSet

# The serial numbers are made up. 999999 is how R&S marks simulated firmware.
MODELS: dict[str, tuple[type[Instrument], Hardware]] = {
    "pna": (
        keysight.Pna,
        Hardware("Keysight Technologies,N5227B,SIMULATED,A.19.30.21", 4, (1e7, 67e9), (1, 100_003), True),
    ),
    "e5080": (
        keysight.E5080,
        Hardware("Keysight Technologies,E5080B,SIMULATED,A.19.30.21", 4, (1e5, 53e9), (1, 100_003), True),
    ),
    "ena": (
        keysight.Ena,
        Hardware("Agilent Technologies,E5071C,SIMULATED,B.13.01", 4, (3e5, 20e9), (2, 20_001), False),
    ),
    "znb": (
        rohde_schwarz.Znb,
        Hardware("Rohde-Schwarz,ZNB40-4Port,0000000000999999,2.86", 4, (1e5, 40e9), (1, 100_001), True),
    ),
    "zva": (
        rohde_schwarz.Zva,
        Hardware("Rohde&Schwarz,ZVA50-4Port,0000000000999999,3.60", 4, (1e7, 50e9), (1, 60_001), True),
    ),
    "vectorstar": (
        anritsu.VectorStar,
        Hardware("ANRITSU,MS4647B,SIMULATED,V2023.9.1", 4, (7e4, 70e9), (2, 100_000), False),
    ),
    "shockline": (
        anritsu.ShockLine,
        Hardware("ANRITSU,MS46522B,SIMULATED,V2025.4.3,V2.3.20", 2, (5e4, 43.5e9), (2, 20_001), False),
    ),
}
_LINK_FAULTS = ("late reply", "dropped link", "cut block")
FAULTS = (*_LINK_FAULTS, "overload", "ignored trigger", "exchanged terms")


@dataclass(frozen=True)
class Reply:
    """What to do in answer to a message."""

    content: bytes = b""
    delay: float = 0.0
    hang_up: bool = False


class Simulator:
    """A simulated analyzer. `serve` makes one."""

    def __init__(self, model: str, kit: Kits | None, noise: float, leakage: float, seed: int) -> None:
        if model.lower() not in MODELS:
            raise InputError(f"there is no simulated model {model!r}; there are {', '.join(MODELS)}")
        dialect, hardware = MODELS[model.lower()]
        self._instrument = dialect(hardware, TestSet(kit, hardware.ports, noise, leakage, seed))
        self._lock = threading.Lock()
        self._pending: list[tuple[str, float]] = []
        self.address = "sim"
        """A VISA resource string."""
        self.addresses: dict[str, str] = {}
        """By transport: `socket`, and `hislip` where the model has it."""

    def attach(self, what: Attachable, port: int | Sequence[int] | None = None) -> None:
        """Connect a standard of the kit by name, a Network or a data file, or with None nothing at all.

        Without `port`, a one-port goes on every port and a two-port on each pair. There are also `isolation`
        (loads), `adapter` (an unknown thru) and `dut` (see `example_device`).
        """
        with self._lock:
            self._instrument.testset.attach(what, port)

    def inject(self, fault: str, *, seconds: float = 2.0) -> None:
        """Plant a fault. `late reply` (by `seconds`), `dropped link` and `cut block` hit the next transfer of data,
        `overload` and `ignored trigger` the next sweep, and `exchanged terms` every later upload."""
        fault = fault.replace("_", " ").replace("-", " ")
        if fault not in FAULTS:
            raise InputError(f"there is no fault {fault!r}; there are {', '.join(FAULTS)}")
        with self._lock:
            if fault in _LINK_FAULTS:
                self._pending.append((fault, seconds))
            else:
                self._instrument.faults.add(fault)

    def state(self) -> dict[str, Any]:
        """Return a snapshot of the front panel, with the active error terms, to compare with another."""
        with self._lock:
            calibration = self._instrument.calibration
            terms = calibration and {k: v.tolist() for k, v in calibration.terms.items() if v.any()}
            return copy.deepcopy(self._instrument.state) | {"terms": terms}

    def _answer(self, message: bytes) -> Reply:
        with self._lock:
            self._instrument.data_sent = False
            content = self._instrument.handle(message) or b""
            if not (self._instrument.data_sent and self._pending):
                return Reply(content)
            fault, seconds = self._pending.pop(0)
        if fault == "late reply":
            return Reply(content, delay=seconds)
        return Reply(content[: len(content) // 2], hang_up=fault == "dropped link")
