"""A simulated analyzer, and the SCPI servers in front of it.

It is written from the vendors' documented behaviour, and shares no commands or parsing with the drivers.
"""

from vnacal.sim.devices import example_device, line, sliding_load
from vnacal.sim.server import serve
from vnacal.sim.simulator import Simulator

__all__ = ["Simulator", "example_device", "line", "serve", "sliding_load"]
