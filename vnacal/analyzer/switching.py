"""An electronic module on an analyzer: guard its power, wait for it, find its ports, and switch it."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from vnacal.analyzer.module import Module, blamed_on
from vnacal.analyzer.protocol import Analyzer
from vnacal.core.arrays import Complex, median
from vnacal.core.source_power import SAME_POWER, power_at
from vnacal.errors import InputError, InstrumentError
from vnacal.files.network import as_data

# A port is found if it moves the reading this many times as far as noise does, and as any other port of the module.
_CLEARLY = 10
# Three different states cannot all read alike.
_STATES_TRIED = 3
_POLL_SECONDS = 0.5
_STATE_THEM = "Check the connection, or state the module's ports with --module-ports (module_ports=...)"


def ports_of(module: Module) -> list[str]:
    """Return the module's ports."""
    return [path for path in module.states if len(path) == 1]


def path_between(module: Module, ports: Sequence[str]) -> str | None:
    """Return the module's own name for the path of one or two of its ports, in whichever order they are."""
    return next((path for path in module.states if sorted(path) == sorted(ports)), None)


def select(module: Module, path: str, state: str) -> None:
    """Switch to a state."""
    with blamed_on(module.name):
        module.select(path, state)


def require_power(
    module: Module, power: float | None, ports: Sequence[int], conditions: Sequence[tuple[str, str]] | None = None
) -> None:
    """Refuse a source power above the module's limit, or at the top of its range. One that is not known passes."""
    if module.max_power is None:
        return
    if ("power level", "high") in (conditions or ()):
        raise InputError(
            f"the source is at its highest level, which may be above the limit of the {module.name}, "
            f"{module.max_power:g} dBm. Calibrate with --power {module.max_power:g} or less, or at the low level"
        )
    if power is None:
        return
    for port in ports:
        level = power_at(power, port)
        if level is not None and level > module.max_power + SAME_POWER:
            raise InputError(
                f"the power on port {port} is {level:g} dBm, above the limit of the {module.name}, "
                f"{module.max_power:g} dBm. Calibrate with --power {module.max_power:g} or less"
            )


def power_note(module: Module, power: float | None) -> str | None:
    """Say so if the module has a limit, and `require_power` has nothing to compare it with."""
    if module.max_power is not None and power is None:
        return f"The analyzer does not tell its power. See that it is {module.max_power:g} dBm or less."
    return None


def wait_until_ready(module: Module, seconds: float) -> None:
    """Wait for the module's temperature, or raise an `InstrumentError`."""
    deadline = time.monotonic() + seconds
    with blamed_on(module.name):
        while not module.ready():
            if time.monotonic() >= deadline:
                raise InstrumentError(f"the {module.name} is not yet at its working temperature; wait, and try again")
            time.sleep(min(_POLL_SECONDS, seconds))


def checked_ports(module: Module, stated: Sequence[str], count: int) -> tuple[str, ...]:
    """Validate the module's ports as a user states them for `count` ports of the analyzer. None may be stated."""
    known = {port.upper(): port for port in ports_of(module)}
    if len(known) < count:
        raise InputError(f"the {module.name} has {len(known)} port(s), and the calibration needs {count}")
    ports = tuple(known.get(str(port).upper(), "") for port in stated)
    if ports and ("" in ports or len(ports) != count or len(set(ports)) != count):
        raise InputError(
            f"the module's ports must be {count} of {', '.join(known.values())}, not {', '.join(map(str, stated)):.60}"
        )
    return ports


def orient(
    analyzer: Analyzer, module: Module, ports: Sequence[int], driven: Sequence[int], stated: Sequence[str] = ()
) -> tuple[str, ...]:
    """Return the module's port on each of the analyzer's. What is `stated` serves where that cannot be found out."""
    found = _find(analyzer, module, ports, driven)
    for port, claimed in zip(ports, stated, strict=False):
        if found.get(port) not in (None, claimed):
            raise InstrumentError(
                f"port {found[port]} of the {module.name} is on port {port}, where its port {claimed} should be"
            )
    if stated:
        return tuple(stated)
    result = tuple(found.get(port) or "" for port in ports)
    for port, own in zip(ports, result, strict=True):
        if not own or result.count(own) > 1:
            raise InstrumentError(f"no single port of the {module.name} was found on port {port}. {_STATE_THEM}")
    return result


def _find(analyzer: Analyzer, module: Module, ports: Sequence[int], driven: Sequence[int]) -> dict[int, str | None]:
    if type(module).port_on is not Module.port_on:
        with blamed_on(module.name):
            return {port: module.port_on(port) for port in ports}
    found = {port: _by_reflection(analyzer, module, port) for port in driven}
    if len(ports) > len(driven) and (near := found[ports[0]]):
        found[ports[1]] = _by_transmission(analyzer, module, ports, near)
    return found


def _by_reflection(analyzer: Analyzer, module: Module, port: int) -> str | None:
    """Find the one port of the module whose states change what a port of the analyzer reads."""

    def reading() -> Complex:
        return as_data(analyzer.measure(port)).s[:, 0, 0]

    moves = {}
    for own in ports_of(module):
        readings = []
        for state in module.states[own][:_STATES_TRIED]:
            select(module, own, state)
            readings.append(reading())
        moves[own] = max(median(np.abs(each - readings[0])) for each in readings)
    # The size of a raw reading means nothing by itself, so the last state is read again for the noise.
    return _clear_winner(moves, floor=median(np.abs(reading() - readings[-1])))


def _by_transmission(analyzer: Analyzer, module: Module, ports: Sequence[int], near: str) -> str | None:
    """A port that only receives is on the far end of the thru that transmits."""
    levels = {}
    for far in ports_of(module):
        if far != near and (path := path_between(module, (near, far))):
            select(module, path, module.states[path][0])
            levels[far] = median(np.abs(as_data(analyzer.measure(ports, forward_only=True)).s[:, 1, 0]))
    return _clear_winner(levels, floor=0.0)


def _clear_winner(sizes: dict[str, float], floor: float) -> str | None:
    for name, size in sizes.items():
        rivals = [other for key, other in sizes.items() if key != name]
        if size > _CLEARLY * max([floor, *rivals]):
            return name
    return None
