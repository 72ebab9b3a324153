"""One simulated analyzer with its operator's controls, whatever carries its messages."""

from __future__ import annotations

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vnacal.errors import InputError
from vnacal.kit.load import Kits
from vnacal.sim import anritsu, keysight_ena, keysight_pna, rohde_schwarz
from vnacal.sim.instrument import Hardware, Instrument
from vnacal.sim.testset import Attachable, TestSet

# The serial numbers are made up. 999999 is how R&S marks simulated firmware.
MODELS: dict[str, tuple[type[Instrument], Hardware]] = {
    "pna": (
        keysight_pna.Pna,
        Hardware(
            "Keysight Technologies,N5227B,SIMULATED,A.19.30.21",
            ports=4,
            frequencies=(1e7, 67e9),
            points=(1, 100_003),
            hislip=True,
        ),
    ),
    "e5080": (
        keysight_pna.E5080,
        Hardware(
            "Keysight Technologies,E5080B,SIMULATED,A.19.30.21",
            ports=4,
            frequencies=(1e5, 53e9),
            points=(1, 100_003),
            hislip=True,
        ),
    ),
    "ena": (
        keysight_ena.Ena,
        Hardware(
            "Agilent Technologies,E5071C,SIMULATED,B.13.01",
            ports=4,
            frequencies=(3e5, 20e9),
            points=(2, 20_001),
            hislip=False,
        ),
    ),
    "znb": (
        rohde_schwarz.Znb,
        Hardware(
            "Rohde-Schwarz,ZNB40-4Port,0000000000999999,2.86",
            ports=4,
            frequencies=(1e5, 40e9),
            points=(1, 100_001),
            hislip=True,
        ),
    ),
    "zva": (
        rohde_schwarz.Zva,
        Hardware(
            "Rohde&Schwarz,ZVA50-4Port,0000000000999999,3.60",
            ports=4,
            frequencies=(1e7, 50e9),
            points=(1, 60_001),
            hislip=True,
        ),
    ),
    "vectorstar": (
        anritsu.VectorStar,
        Hardware(
            "ANRITSU,MS4647B,SIMULATED,V2023.9.1", ports=4, frequencies=(7e4, 70e9), points=(2, 100_000), hislip=False
        ),
    ),
    "shockline": (
        anritsu.ShockLine,
        Hardware(
            "ANRITSU,MS46522B,SIMULATED,V2025.4.3,V2.3.20",
            ports=2,
            frequencies=(5e4, 43.5e9),
            points=(2, 20_001),
            hislip=False,
        ),
    ),
}
_LINK_FAULTS = ("late reply", "dropped link", "cut block")
FAULTS = (*_LINK_FAULTS, "overload", "ignored trigger", "exchanged terms")


@dataclass(frozen=True)
class Reply:
    """What to do in answer to a message."""

    content: bytes = b""
    """What to send; empty if there is nothing."""
    delay: float = 0.0
    """Seconds to wait before sending it."""
    hang_up: bool = False
    """Whether to close the connection afterwards."""


class Simulator:
    """A simulated analyzer. `serve` makes one. Its methods may be called while a client is talking to it.

    Parameters
    ----------
    model : str
        pna, e5080, ena, znb, zva, vectorstar or shockline, in any case.
    kit : Kit, str, path, a pair of them, or None
        Has the standards that can be attached; with None, ideal ones. Of a pair, the first serves the odd ports and
        the second the even ones.
    noise : float
        The standard deviation of the real and of the imaginary part of a reading, relative to the source's wave.
    leakage : float
        The size of the wave that reaches each other port past the device, relative to the source's.
    seed : int
        Decides the errors of the ports and the noise.

    Attributes
    ----------
    address : str
        The VISA resource string to connect to, or `sim` if no server is in front of it.
    addresses : dict of str to str
        The resource strings by transport: `socket`, `vxi11`, and `hislip` where the model has it. Empty without a
        server.
    greeting : bytes
        What the model sends unasked to a client that connects by a raw socket. For most it is empty.
    has_hislip : bool
        Whether the model has a HiSLIP server.

    Raises
    ------
    InputError
        If there is no such model, or noise or leakage is not from 0 to below 1.
    KitError, FileError
        If the kit cannot be loaded.
    """

    def __init__(self, model: str, kit: Kits | None, noise: float, leakage: float, seed: int) -> None:
        if model.lower() not in MODELS:
            raise InputError(f"there is no simulated model {model!r}; there are {', '.join(MODELS)}")
        dialect, hardware = MODELS[model.lower()]
        self._instrument = dialect(hardware, TestSet(kit, hardware.ports, noise, leakage, seed))
        # Each connection has a thread, and the operator is in yet another.
        self._lock = threading.Lock()
        self._link_faults: list[tuple[str, float]] = []
        self.address = "sim"
        self.addresses: dict[str, str] = {}
        self.greeting = dialect.greeting
        self.has_hislip = hardware.hislip

    def attach(self, what: Attachable, port: int | Sequence[int] | None = None) -> None:
        """Connect something in place of what is at its ports. The data shows it from the next sweep on.

        Parameters
        ----------
        what : str, path, skrf.Network, callable or None
            A standard of the kit by name, a Network or a data file, or with None nothing at all. There are also the
            names `bare`, `isolation` (loads), `adapter` (an unknown thru) and `dut` (see `example_device`). A callable
            takes frequencies in Hz, of shape (points,), and returns S-parameters of shape (points, ports, ports).
        port : int or a pair of int, optional
            Analyzer ports, counted from 1. A two-port has its port 1 on the first. Without it, a one-port goes on
            every port, and a two-port on ports 1 and 2 and on ports 3 and 4.

        Raises
        ------
        InputError
            If the analyzer lacks a port, a two-port is given one port only, or the device has more than two.
        KitError
            If the name means no standard of the kit, or several.
        FileError
            If the file cannot be read.
        """
        with self._lock:
            self._instrument.testset.attach(what, port)

    def inject(self, fault: str, *, seconds: float = 2.0) -> None:
        """Plant a fault.

        Parameters
        ----------
        fault : str
            `late reply`, `dropped link` and `cut block` each hit one transfer of a trace, in the order of planting.
            `overload` and `ignored trigger` hit the next sweep, and `exchanged terms` every later upload. A hyphen or
            an underscore may stand for the space.
        seconds : float
            How late a late reply is.

        Raises
        ------
        InputError
            If there is no such fault.
        """
        fault = fault.replace("_", " ").replace("-", " ")
        if fault not in FAULTS:
            raise InputError(f"there is no fault {fault!r}; there are {', '.join(FAULTS)}")
        with self._lock:
            if fault in _LINK_FAULTS:
                self._link_faults.append((fault, seconds))
            else:
                self._instrument.faults.add(fault)

    def state(self) -> dict[str, Any]:
        """Return a snapshot of the front panel, with the active error terms, to compare with another.

        Returns
        -------
        dict
            A copy of the settings by name, such as `start` and `stop` in Hz and `points`; the names vary with the
            model. Levels are in dBm: `power 1`, `power 2` and so on where each port has its own, and else `power`.
            The pna and the e5080 have both, with port 1's level as `power`, and `ports coupled`.

            `terms` is None without a calibration. Otherwise it has each term that is not zero throughout, as a list
            with a complex number for each point, under the key (role, driving port, receiving port).
        """
        with self._lock:
            calibration = self._instrument.calibration
            terms = None
            if calibration is not None:
                terms = {key: values.tolist() for key, values in calibration.terms.items() if values.any()}
            return copy.deepcopy(self._instrument.state) | {"terms": terms}

    def answer(self, message: bytes) -> Reply:
        """Run one message, as a server or a link does for its client. A bad command goes to the error queue.

        Parameters
        ----------
        message : bytes
            SCPI commands separated by semicolons, without the line feed that ends them.

        Returns
        -------
        Reply
            Its `content` is the bytes to send, with their line feed, and is empty if no query was answered. With a
            planted fault, the caller waits `delay` seconds first, or closes the connection afterwards if `hang_up`.
        """
        with self._lock:
            self._instrument.data_sent = False
            content = self._instrument.handle(message)
            if not (self._instrument.data_sent and self._link_faults):
                return Reply(content)
            fault, seconds = self._link_faults.pop(0)
        if fault == "late reply":
            return Reply(content, delay=seconds)
        # A cut block and a dropped link both stop halfway, but the first leaves the client waiting for the rest.
        return Reply(content[: len(content) // 2], hang_up=fault == "dropped link")
