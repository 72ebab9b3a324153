"""The operator's hands on the front panel: settings by their names in the state, channels and calibrations."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from vnacal.errors import InputError
from vnacal.sim.correction import PORT_COUNTS, Part
from vnacal.sim.instrument import Instrument
from vnacal.sim.scpi import ScpiError


def set_panel(instrument: Instrument, settings: Mapping[str, Any], channel: int) -> None:
    """Change settings in the order given; see `Simulator.set_panel`."""
    _require_channel(instrument, channel)
    for name, value in settings.items():
        with instrument.at(channel):
            for key in _keys(instrument, name):
                try:
                    instrument.turn(key, _checked(instrument, key, value))
                except ScpiError as error:
                    raise InputError(f"the setting {name!r} cannot be {value!r}: {error.text.lower()}") from None
    _finish(instrument)


def _keys(instrument: Instrument, name: str) -> list[str]:
    """`power` also stands for the level of every port."""
    keys = [name]
    if name == "power":
        keys += [f"power {port}" for port in instrument.testset.port_numbers]
    keys = [key for key in keys if key in instrument.state]
    if not keys:
        raise InputError(f"this model has no setting {name!r}; there are {', '.join(sorted(instrument.state))}")
    return keys


def _checked(instrument: Instrument, key: str, value: Any) -> Any:
    """A setting that has a command takes what that command takes. Any other keeps its type."""
    if key in instrument.parsers:
        if isinstance(value, bool):
            value = int(value)
        return instrument.parsers[key](str(value))
    wanted = type(instrument.state[key])
    if not isinstance(value, wanted):
        raise InputError(f"the setting {key!r} must be of the type {wanted.__name__}, not {value!r}")
    return copy.deepcopy(value)


def add_channel(instrument: Instrument, number: int) -> None:
    """Open a channel with the frequencies of the first; see `Simulator.add_channel`."""
    if number in instrument.channels_where(instrument.in_use):
        raise InputError(f"the simulated analyzer already has a channel {number}")
    frequencies = {key: instrument.state[key] for key in ("start", "stop")}
    try:
        instrument.open_channel(number)
    except ScpiError as error:
        raise InputError(f"the simulated analyzer cannot have a channel {number}: {error.text.lower()}") from None
    set_panel(instrument, frequencies, number)


def calibrate(
    instrument: Instrument, calibrations: Sequence[tuple[str, Sequence[int]]], channel: int, *, isolation: bool
) -> None:
    """Replace a channel's calibration; see `Simulator.set_calibration`."""
    _require_channel(instrument, channel)
    parts = [_part(instrument, kind, tuple(ports)) for kind, ports in calibrations]
    ports = [port for part in parts for port in part.ports]
    if len(set(ports)) < len(ports):
        raise InputError(f"each port can be calibrated only once, but the ports are {ports}")
    if isolation and not instrument.has_isolation_terms:
        raise InputError("this model has no isolation terms")
    with instrument.at(channel):
        if parts:
            instrument.calibrate(parts, isolation=isolation)
        else:
            instrument.clear_calibration()
    _finish(instrument)


def _part(instrument: Instrument, kind: str, ports: tuple[int, ...]) -> Part:
    if kind not in instrument.calibration_kinds:
        raise InputError(f"this model has no calibration {kind!r}; there are {', '.join(instrument.calibration_kinds)}")
    if len(ports) not in PORT_COUNTS[kind] or not set(ports) <= set(instrument.testset.port_numbers):
        raise InputError(f"a calibration {kind!r} cannot be on the ports {ports} of this model")
    return Part(kind, ports)


def _require_channel(instrument: Instrument, channel: int) -> None:
    if channel not in instrument.channels:
        raise InputError(f"the simulated analyzer has no channel {channel}; add_channel makes one")


def _finish(instrument: Instrument) -> None:
    """Let the analyzer react, without noting what the operator has set running as a script's doing."""
    instrument.look_at_free_channels()
    instrument.react()
