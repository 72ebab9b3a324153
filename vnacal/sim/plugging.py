"""The operator's hands for an electronic module that is named with the address `sim`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

from vnacal.errors import InputError
from vnacal.sim.modules import Module
from vnacal.sim.simulator import Simulator


@contextlib.contextmanager
def plugged_in(
    simulator: Simulator, kind: str, address: str, ports: Sequence[int], own: Sequence[str]
) -> Iterator[tuple[str, Callable[[], None] | None]]:
    """Yield the name by which a driver opens a new simulated module, and what puts that on the analyzer's `ports`.

    A name with an address, or a simulator that has a module already, is left to the user.
    """
    if address or simulator.has_module or kind not in ("ecal", "librecal"):
        yield f"{kind}:{address}", None
        return
    with contextlib.ExitStack() as stack:
        module: Module
        if kind == "ecal":
            module = ecal = simulator.plug_ecal(ports={})
            address = str(ecal.number)
        else:
            module = librecal = simulator.plug_librecal(ports={})
            address = stack.enter_context(librecal.serial_port.serve()).address
        if len(ports) > len(module.ports):
            raise InputError(f"the simulated module has {len(module.ports)} ports")
        wiring = dict(zip(own or module.ports, ports, strict=False))
        yield f"{kind}:{address}", lambda: module.connect(wiring)
