"""The kit of an electronic module, whose standards each have a `path`, and the part of it that one port sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vnacal.core.arrays import frozen
from vnacal.errors import InputError, KitError
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard

THRU = "thru"
"""The state between two ports that a calibration takes."""
MOST_PORTS = 2
TOO_MANY_PORTS = "an electronic module calibrates one or two ports; three and more are not supported"


def state_name(path: str, state: str) -> str:
    """Return a state's name in the kit of the whole module."""
    return f"{state}_{path}"


def module_ports(kit: Kit) -> list[str]:
    """Return the ports of the module that a kit describes. A mechanical kit has none."""
    return list({each.path: None for each in kit.standards.values() if len(each.path) == 1})


def port_kits(kit: Kit, ports: Sequence[str]) -> tuple[Kit, ...]:
    """Return what each of some ports of a module presents, with the thru from the first to the second."""
    known = {port.upper(): port for port in module_ports(kit)}
    if not known:
        raise KitError(f"kit {kit.name} is no module's: none of its standards has a path")
    if len(ports) > MOST_PORTS:
        raise InputError(TOO_MANY_PORTS)
    if lacking := [port for port in ports if port.upper() not in known]:
        raise KitError(f"kit {kit.name} has no states of port {lacking[0]!r:.20}; it has {', '.join(known.values())}")
    chosen = [known[port.upper()] for port in ports]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("name another port of the module for each port of the analyzer")
    return in_order([_port_kit(kit, port, chosen) for port in chosen])


def _port_kit(kit: Kit, port: str, ports: Sequence[str]) -> Kit:
    standards = {
        name.removesuffix(f"_{each.path}"): each
        for name, each in kit.standards.items()
        if each.path in ("", port) or sorted(each.path) == sorted(ports)
    }
    return kit.changed(name=f"{kit.name.removesuffix(f' port {port}')} port {port}", standards=standards)


def in_order(kits: Sequence[Kit]) -> tuple[Kit, ...]:
    """Make kits fit for a calibration's ports, in their order: a module's thru runs from the first to the second."""
    if not any(map(module_ports, kits)):
        return tuple(kits)
    if len(kits) > MOST_PORTS:
        raise InputError(TOO_MANY_PORTS)
    for kit in kits:
        if len(own := module_ports(kit)) > 1:
            raise KitError(
                f"kit {kit.name} has the states of the module's ports {', '.join(own)}. State the one on each port of "
                "the analyzer with --module-ports (vnacal.module_kits)"
            )
    # A port that has a mechanical kit is on no path of the module.
    way = "".join("".join(module_ports(kit)) or "-" for kit in kits)
    return tuple(_with_thrus_along(kit, way) for kit in kits)


def _with_thrus_along(kit: Kit, way: str) -> Kit:
    """Turn the thrus that run the other way, and drop those that lie between other ports."""
    standards = {}
    for name, each in kit.standards.items():
        if len(each.path) < 2 or each.path.startswith(way):
            standards[name] = each
        elif each.path[::-1].startswith(way):
            standards[name] = _turned(each)
    return kit.changed(standards=standards)


def _turned(thru: Standard) -> Standard:
    assert thru.data is not None
    sex = thru.sex
    if isinstance(sex, tuple):
        sex = sex[1], sex[0]
    data = replace(thru.data, s=frozen(thru.data.s[:, ::-1, ::-1].copy()))
    return thru.changed(path=thru.path[::-1], sex=sex, data=data)
