"""Count how often a driver waits for the analyzer's reply while it measures a two-port device.

On a network, each such round trip costs the latency. The counts do not depend on the machine.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import vnacal
from vnacal.analyzer.connection import Options, open_driver
from vnacal.analyzer.link import VisaLink
from vnacal.analyzer.measuring import holding
from vnacal.analyzer.transcript import RecordingLink
from vnacal.errors import diverted
from vnacal.sim import serve
from vnacal.sim.simulator import MODELS


class RoundTrips(NamedTuple):
    """Of one `vnacal.measure`."""

    first: int
    repeated: int
    in_a_series: int

    def __str__(self) -> str:
        return f"{self.first} for the first device, {self.repeated} for another, {self.in_a_series} in a series"


def count_round_trips(model: str, noise: float = 1e-4) -> RoundTrips:
    """Calibrate a simulated analyzer behind a socket, and count on a new connection."""
    with serve(model, noise=noise) as sim, diverted(lambda notice: None):
        with vnacal.connect(sim.address) as vna:
            vna.configure(vnacal.Sweep(1e9, 9e9, 21))
            sweeps = {}
            for name in ("open", "short", "load", "thru"):
                sim.attach(name)
                sweeps[name] = vna.measure()
        cal, link = vnacal.solt("ideal", sweeps), RecordingLink(VisaLink(sim.address, "py"))

        def replies_during(action: Callable[[], object]) -> int:
            begun = len(link.events)
            action()
            return sum(kind == "received" for kind, _ in link.events[begun:])

        with open_driver(link, Options()) as vna:
            first, repeated = (replies_during(lambda: vnacal.measure(vna, cal)) for _ in range(2))
            with holding(vna):
                vnacal.measure(vna, cal)
                return RoundTrips(first, repeated, replies_during(lambda: vnacal.measure(vna, cal)))


if __name__ == "__main__":
    for each in (*MODELS, "fieldfox", "znl", "cmt"):
        print(f"{each:11}round trips: {count_round_trips(each)}")
