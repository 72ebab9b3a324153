"""The address `sim`: the simulated analyzer and its real driver, joined without a socket."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.analyzer.connection import Options, open_driver, serial_driver
from vnacal.analyzer.link import Link, LinkError, first_part
from vnacal.kit.load import Kits
from vnacal.sim import scpi
from vnacal.sim.simulator import Simulator
from vnacal.sim.testset import DEFAULT_LEAKAGE, DEFAULT_NOISE, Attachable


class DirectLink(Link):
    """Hands each message straight to a simulator."""

    def __init__(self, address: str, kit: Kits | None = None, noise: float | None = None) -> None:
        model = address.partition(":")[2] or "pna"
        self.simulator = Simulator(model, kit, DEFAULT_NOISE if noise is None else noise, DEFAULT_LEAKAGE, 0)
        self.address, self._waiting = address, bytearray()
        self._delay = 0.0
        """The seconds until the next reply would come. Nothing waits for them."""

    def send(self, message: bytes, timeout: float) -> None:
        buffer = bytearray(message)
        while (single := scpi.take_message(buffer)) is not None:
            reply = self.simulator.answer(single)
            self._waiting += reply.content
            self._delay += reply.delay

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        if not self._waiting or self._delay >= timeout:
            raise LinkError("no complete reply")
        self._delay = 0.0
        end = first_part(self._waiting, most, line=line)
        content = bytes(self._waiting[:end])
        del self._waiting[:end]
        return content

    def close(self) -> None:
        self._waiting.clear()
        self._delay = 0.0


class Simulated:
    """What the address `sim` has beyond its driver: the operator's hands."""

    def __init__(self, link: DirectLink, *arguments: Any) -> None:
        self.simulator = link.simulator
        super().__init__(link, *arguments)  # type: ignore[call-arg]  # the next base is the driver

    def attach(self, what: Attachable, port: int | Sequence[int] | None = None) -> None:
        """Connect something to the simulated analyzer; see `Simulator.attach`."""
        self.simulator.attach(what, port)


@cache
def _with_operator(driver: type) -> type:
    """The driver is known only once the simulator has answered *IDN?, so the two are joined here."""
    return type(f"Simulated{driver.__name__}", (Simulated, driver), {})


def connect_simulated(address: str, options: Options, kit: Kits | None, noise: float | None) -> Analyzer:
    """Return the real driver on a simulated analyzer. It is also `Simulated`."""
    link = DirectLink(address, kit, noise)
    if link.simulator.serial_port:
        return open_serial(link.simulator, address, options)
    return open_driver(link, options, _with_operator)


def open_serial(simulator: Simulator, address: str, options: Options) -> Analyzer:
    """Return the real driver on a simulated analyzer's serial port, with `simulator` and `attach`."""
    assert simulator.serial_port is not None

    def with_operator(driver: type) -> type:
        return type(f"Simulated{driver.__name__}", (driver,), {"simulator": simulator, "attach": Simulated.attach})

    driver = serial_driver(options.driver)
    analyzer: Analyzer = driver.on_port(address, simulator.serial_port.open, options, with_operator)
    return analyzer
