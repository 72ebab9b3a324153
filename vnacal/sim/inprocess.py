"""The address `sim`: the simulated analyzer and its real driver, joined without a socket."""

from __future__ import annotations

from vnacal.analyzer import Analyzer
from vnacal.analyzer.connection import Options, open_driver
from vnacal.analyzer.link import Link, LinkError
from vnacal.kit.load import Kits
from vnacal.sim import scpi
from vnacal.sim.simulator import Simulator
from vnacal.sim.testset import DEFAULT_LEAKAGE, DEFAULT_NOISE


class DirectLink(Link):
    """Hands each message straight to a simulator."""

    def __init__(self, address: str, kit: Kits | None = None, noise: float | None = None) -> None:
        model = address.partition(":")[2] or "pna"
        self.simulator = Simulator(model, kit, DEFAULT_NOISE if noise is None else noise, DEFAULT_LEAKAGE, 0)
        self.address, self._waiting = address, bytearray()

    def send(self, message: bytes, timeout: float) -> None:
        buffer = bytearray(message)
        while (single := scpi.take_message(buffer)) is not None:
            reply = self.simulator._answer(single)
            self._waiting += reply.content if reply.delay < timeout else b""

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        if not self._waiting:
            raise LinkError("no complete reply")
        end = (self._waiting.find(b"\n", 0, most) + 1 if line else 0) or most
        content = bytes(self._waiting[:end])
        del self._waiting[:end]
        return content

    def close(self) -> None:
        self._waiting.clear()


def connect_simulated(address: str, options: Options, kit: Kits | None, noise: float | None) -> Analyzer:
    """Return the driver, with the `simulator` and its `attach` as attributes."""
    link = DirectLink(address, kit, noise)
    analyzer = open_driver(link, options)
    vars(analyzer).update(simulator=link.simulator, attach=link.simulator.attach)
    return analyzer
