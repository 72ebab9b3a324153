"""One simulated analyzer with its operator's controls, whatever carries its messages."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vnacal.errors import InputError
from vnacal.kit.load import Kits
from vnacal.sim import panel
from vnacal.sim.channel import Swept
from vnacal.sim.ecal import Ecal
from vnacal.sim.instrument import Instrument
from vnacal.sim.librecal import LibreCal
from vnacal.sim.models import MODELS, find
from vnacal.sim.modules import Wiring
from vnacal.sim.nanovna import NanoVna
from vnacal.sim.nanovna_models import find_nanovna
from vnacal.sim.pna_ecal import EcalHost
from vnacal.sim.serial_port import SerialPort
from vnacal.sim.switch import State, Switch
from vnacal.sim.testset import Attachable, TestSet

__all__ = ["FAULTS", "MODELS", "Reply", "Simulator"]

_LINK_FAULTS = ("late reply", "dropped link", "cut block")
FAULTS = (*_LINK_FAULTS, "overload", "ignored trigger", "exchanged terms", "refused term")
_NO_SETTINGS = ("remote", "files", "pool")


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
        pna, e5080, ena, fieldfox, cmt, znb, znl, zva, vectorstar, shockline, nanovna or nanovna-v2, or a model number
        such as N5232B, in any case. `-2port` after it leaves two ports of four, and `@` gives it another firmware, as
        in `N5230C-2port@A.08.20`.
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
        The VISA resource string or the serial port to connect to, or `sim` if no server is in front of it.
    addresses : dict of str to str
        The addresses by transport: `socket`, and `vxi11`, `hislip` or `serial` where there is one. Empty without a
        server.
    greeting : bytes
        What the model sends unasked to a client that connects by a raw socket. For most it is empty.
    has_hislip, has_vxi11 : bool
        Whether the model has such a server.
    serial_port : SerialPort or None
        That of a NanoVNA. Its `open()` gives a pyserial port that needs no server.
    servers : contextlib.ExitStack or None
        What `serve` closes at the end. A module that is plugged in meanwhile adds its own.

    Raises
    ------
    InputError
        If there is no such model, or noise or leakage is not from 0 to below 1.
    KitError, FileError
        If the kit cannot be loaded.
    """

    def __init__(self, model: str, kit: Kits | None, noise: float, leakage: float, seed: int) -> None:
        self._instrument: Instrument | NanoVna
        self.serial_port: SerialPort | None = None
        self.greeting = b""
        self.has_hislip = self.has_vxi11 = False
        if board := find_nanovna(model):
            self._instrument = board.firmware_class(board, TestSet(kit, 2, noise, leakage, seed))
            self.serial_port = SerialPort(self._instrument, self._instrument.cabling.lock)
        else:
            dialect, hardware = find(model)
            self._instrument = dialect(hardware, TestSet(kit, hardware.ports, noise, leakage, seed))
            if not noise:
                # Its sweeps repeat to the last digit, which a client could otherwise take for stale data.
                self._instrument.add_option("NO NOISE")
            self.greeting = dialect.greeting
            self.has_hislip = hardware.hislip
            self.has_vxi11 = hardware.vxi11
        self._lock = self._instrument.cabling.lock
        self._link_faults: list[tuple[str, float]] = []
        self.address = "sim"
        self.addresses: dict[str, str] = {}
        self.servers: contextlib.ExitStack | None = None

    def _scpi(self, wanted: str) -> Instrument:
        if isinstance(self._instrument, NanoVna):
            raise InputError(f"a simulated NanoVNA is on a serial port, and has no {wanted}")
        return self._instrument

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
            self._instrument.cabling.attach(what, port)

    @property
    def has_module(self) -> bool:
        """Whether an electronic module has been plugged in.

        Returns
        -------
        bool
        """
        return bool(self._instrument.cabling.modules)

    def plug_ecal(self, model: str = "N4691D", ports: Wiring | None = None, *, number: int | None = None) -> Ecal:
        """Plug an ECal module into the USB of a model of the PNA's dialect, and connect it to the test ports.

        Parameters
        ----------
        model : str
            N4691D, N4691B, N7555A or 85092C with two ports, or N4431B or N4433A with four.
        ports : mapping, optional
            The analyzer's port for each of the module's, as in `{"A": 2, "B": 1}`. By default A is on 1, and so on.
        number : int, optional
            By which the analyzer knows it, from 1 to 254. By default the lowest that is free.

        Returns
        -------
        Ecal
            It has `connect`, `state`, `set_panel`, `states`, `true_state` and `unplug`.

        Raises
        ------
        InputError
            If the analyzer cannot switch an ECal, or there is no such model, port or number.
        """
        if not isinstance(self._instrument, EcalHost):
            raise InputError("only the models of the PNA's dialect can switch the states of an ECal")
        with self._lock:
            return self._instrument.plug_ecal(model, ports, number)

    def plug_librecal(
        self, ports: Wiring | None = None, *, firmware: str = "0.3.0", transport: str = "socket"
    ) -> LibreCal:
        """Connect a LibreCAL to the test ports. Within `serve`, its own serial port is served too.

        Parameters
        ----------
        ports : mapping, optional
            The analyzer's port for each of the module's, as in `{3: 1, 1: 2}`. By default 1 is on 1, and so on.
        firmware : str
            Its version.
        transport : str
            socket or serial, as for a NanoVNA.

        Returns
        -------
        LibreCal
            It has `address`, `serial_port`, `connect`, `state`, `set_panel`, `states` and `true_state`.

        Raises
        ------
        InputError
            If there is no such port, firmware or transport.
        """
        module = LibreCal(self._instrument.cabling, firmware)
        if self.servers is not None:
            self.servers.enter_context(module.serial_port.serve(transport))
        elif transport != "socket":
            raise InputError(f"the transport {transport!r} needs a simulator that `serve` has made")
        module.connect(ports)
        return module

    def plug_switch(self, states: Mapping[str, State], ports: Wiring | None = None) -> Switch:
        """Connect a switch of your own to the test ports. It starts in the first of its states.

        Parameters
        ----------
        states : mapping
            What it presents, by name: a Network, a file or a callable as for `attach`. A one-port shows at the ports A
            and B, and a two-port between them. A mapping such as `{"A": short, "BC": thru}` gives each path its own.
        ports : mapping, optional
            The analyzer's port for each of the switch's, as in `{"A": 2, "B": 1}`. By default A is on 1, and so on.

        Returns
        -------
        Switch
            Its `select(name)` switches it. It also has `connect`, `state` and `states`.

        Raises
        ------
        InputError
            If there are no states, a state does not fit its path, or there is no such port.
        FileError
            If a file cannot be read.
        """
        module = Switch(self._instrument.cabling, states)
        module.connect(ports)
        return module

    def replug(self) -> None:
        """Pull a NanoVNA's USB cable and plug it in again. That may change the `address` of a pseudo-terminal.

        Raises
        ------
        InputError
            If the model has no serial port.
        """
        if self.serial_port is None:
            raise InputError("this model has no serial port")
        self.serial_port.replug()
        self.address = self.serial_port.address

    def inject(self, fault: str, *, seconds: float = 2.0) -> None:
        """Plant a fault.

        Parameters
        ----------
        fault : str
            `late reply`, `dropped link` and `cut block` each hit one transfer of a trace, in the order of planting.
            `overload` and `ignored trigger` hit the next sweep, `refused term` the next term that is uploaded, and
            `exchanged terms` every later upload. A hyphen or an underscore may stand for the space.

            A NanoVNA has the first three, and `split reply`, whose second half is late, and `unplugged cable`, which
            is its dropped link and lasts until `replug`. So does a `hang`. After `short reads` all replies come in
            small pieces. The text shell also has `missing prompt`, and the binary protocol `stalled reading`.
        seconds : float
            How late a late reply is.

        Raises
        ------
        InputError
            If there is no such fault.
        """
        fault = fault.replace("_", " ").replace("-", " ")
        if self.serial_port is not None:
            self.serial_port.inject(fault, seconds=seconds)
            return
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
            Keysight's models have both, and `ports coupled`.

            These are the settings of the whole analyzer and of channel 1. `channels` has those of each other channel
            that is in use, by its number.

            `terms` is None without a calibration. Otherwise it has each term that is not zero throughout, as a list
            with a complex number for each point, under the key (role, driving port, receiving port).
        """
        with self._lock:
            return {name: value for name, value in self._instrument.snapshot().items() if name not in _NO_SETTINGS}

    @property
    def locked(self) -> bool:
        """Whether remote control has locked the front panel. Only R&S, Anritsu and the NanoVNA V2 stay so."""
        with self._lock:
            return bool(self._instrument.shared.get("remote") or self._instrument.shared.get("usb mode"))

    def files(self) -> dict[str, Any]:
        """Return what has been stored on the analyzer.

        Returns
        -------
        dict
            By file name. A file of an R&S cal pool has its terms as in `state`, and any other has None.
        """
        with self._lock:
            snapshot = self._instrument.snapshot()
        return dict.fromkeys(snapshot.get("files", ())) | dict(snapshot.get("pool", {}))

    def sweeps(self) -> list[Swept]:
        """Return the sweeps that scripts have sent into the device, oldest first.

        A channel that sweeps by itself is listed whenever a command sets it running or changes it, and once more for
        each trigger of another channel.

        Returns
        -------
        list
            Each has `channel`, `start` and `stop` in Hz, `points`, and `triggered`, which is False for a channel that
            was sweeping by itself. `levels` has the level of each port that drove, in dBm or as a word such as HIGH.
        """
        with self._lock:
            return list(self._instrument.log)

    def set_panel(self, settings: Mapping[str, Any], channel: int = 1) -> None:
        """Change settings as an operator at the front panel would.

        Parameters
        ----------
        settings : mapping
            New values, by the names that `state` has for them. `power` sets every port.
        channel : int
            Whose settings they are, unless they are the whole analyzer's.

        Raises
        ------
        InputError
            If the model has no such setting or channel, or refuses the value. The settings before it stay changed.
        """
        with self._lock:
            if isinstance(self._instrument, NanoVna) and channel == 1:
                self._instrument.set_panel(settings)
            else:
                panel.set_panel(self._scpi("channels"), settings, channel)

    def go_to_local(self) -> None:
        """Unlock the front panel, as its Local key or the bus message does."""
        with self._lock:
            self._instrument.go_to_local()

    def add_channel(self, number: int = 2) -> None:
        """Open another channel as an operator would. It has channel 1's range, shows S21 and sweeps continuously.

        Parameters
        ----------
        number : int
            The channel's number.

        Raises
        ------
        InputError
            If that channel is in use, or the model cannot have it.
        """
        with self._lock:
            panel.add_channel(self._scpi("channels"), number)

    def set_calibration(
        self, *calibrations: tuple[str, Sequence[int]], channel: int = 1, isolation: bool = False
    ) -> None:
        """Give a channel a calibration of the user's on its present sweep, with made-up terms, and turn it on.

        Parameters
        ----------
        calibrations : pairs of a kind and its ports
            Such as `("full", (1, 3))`. Several can stand side by side on different ports, and none at all leaves the
            channel without one. All models have `full` and `one path`, whose first port drives. Keysight's also have
            `open response`, `short response` and `thru response`, and those of Rohde & Schwarz `trl`.
        channel : int
            The channel's number.
        isolation : bool
            Whether the isolation terms are other than zero, and switched on.

        Raises
        ------
        InputError
            If the model has no such kind, port or channel, or no isolation terms.
        """
        with self._lock:
            if isinstance(self._instrument, NanoVna) and channel == 1:
                self._instrument.set_calibration(calibrations, isolation=isolation)
            else:
                panel.calibrate(self._scpi("channels"), calibrations, channel, isolation=isolation)

    def answer(self, message: bytes, transport: str = "socket") -> Reply:
        """Run one message, as a server or a link does for its client. A bad command goes to the error queue.

        Parameters
        ----------
        message : bytes
            SCPI commands separated by semicolons, without the line feed that ends them.
        transport : str
            What carried it. Copper Mountain's models send binary data by `hislip` only.

        Returns
        -------
        Reply
            Its `content` is the bytes to send, with their line feed, and is empty if no query was answered. After
            a slow sweep or with a planted fault, the caller waits `delay` seconds first, or closes the connection
            afterwards if `hang_up`.
        """
        instrument = self._scpi("SCPI")
        with self._lock:
            instrument.data_sent = False
            instrument.transport = transport
            content = instrument.handle(message)
            if not (instrument.data_sent and self._link_faults):
                return Reply(content, delay=instrument.take_busy_time(replying=bool(content)))
            fault, seconds = self._link_faults.pop(0)
        if fault == "late reply":
            return Reply(content, delay=seconds)
        # A cut block and a dropped link both stop halfway, but the first leaves the client waiting for the rest.
        return Reply(content[: len(content) // 2], hang_up=fault == "dropped link")
