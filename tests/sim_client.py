"""A client for tests that talk to the simulator in the vendors' own commands."""

import re

import numpy as np

from vnacal.sim import Simulator


class Client(Simulator):
    """A simulator without noise or leakage, sweeping five points and sending text."""

    def __init__(self, model, noise=0, leakage=0):
        super().__init__(model, None, noise, leakage, seed=0)
        self.set_panel({"format": "ASC", "points": 5})

    def ask(self, *commands):
        """Send commands, each from the root, and return the reply. None of them may fail."""
        reply = self.answer(";:".join(commands).replace(":*", "*").encode()).content
        assert self.errors() == []
        return reply.decode("latin-1").removesuffix("\n")

    def errors(self):
        """Empty the queue, without the command that would lock the front panel."""
        queue = self._instrument.status.errors
        return [queue.popleft() for _ in range(len(queue))]

    def refusal(self, command):
        """Return the one error that a command must give."""
        assert self.answer(command.encode()).content == b""
        (error,) = self.errors()
        return error

    def knows(self, command):
        self.answer(command.encode())
        return not any("Undefined header" in error for error in self.errors())

    def numbers(self, *commands):
        text = re.sub(r"^#9\d{9}", "", self.ask(*commands))
        return np.array(re.split(r"[,\s]+", text), float)

    def trace(self, *commands):
        return self.numbers(*commands).view(complex)

    def triggered(self):
        """Return the channel and port 1's level of each sweep that a command started."""
        return [(sweep.channel, sweep.levels[1]) for sweep in self.sweeps() if sweep.triggered]


def pairs(value, points=5):
    """Write one error term as text."""
    return ",".join([f"{complex(value).real},{complex(value).imag}"] * points)


def differ(first, second, by=1e-3):
    return np.abs(first - second).max() > by
