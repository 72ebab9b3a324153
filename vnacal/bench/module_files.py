"""Electronic modules without the bench: a module's kit port by port, and its states characterised from files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vnacal.bench.folder import MODULE_KIT, read_record
from vnacal.core.arrays import constant
from vnacal.core.data import SParameters
from vnacal.core.ports import describe_ports
from vnacal.core.problem import UNKNOWNS_PER_PORT
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.network import Data, as_data
from vnacal.files.text import PathLike
from vnacal.kit.load import KitLike, load_kit
from vnacal.kit.module_kit import module_ports, port_kits
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Standard, Table
from vnacal.methods import sol
from vnacal.quality.influences import Influences, as_influences
from vnacal.solving.characterising import characterised_kit
from vnacal.solving.gather import Measurements
from vnacal.solving.method import Inputs, Method, solve_with

# What three states are taken as in the first tier: −1, 1 and 0, halved and shifted, which changes no result. A sweep
# that is 1 or 0 throughout would be refused as an analyzer's filler.
_NOMINAL = {"short": -0.4, "open": 0.6, "load": 0.1}


def module_kits(kit: KitLike, ports: Sequence[str]) -> tuple[Kit, ...]:
    """Split the kit of an electronic module into one for each port of a calibration.

    Parameters
    ----------
    kit : Kit, str or Path
        The module's kit, or its file.
    ports : sequence of str
        The module's port on each of the calibration's, as in "BA" or [3, 1].

    Returns
    -------
    tuple of Kit
        Their standards have the names of the states, and their `thru` runs from the first port to the second.

    Raises
    ------
    KitError
        If the kit is no module's, or lacks one of the ports.
    InputError
        If there are more than two ports, or one is named twice.
    """
    if not isinstance(ports, str | list | tuple):
        raise InputError(f'the ports of a module are given as in "BA" or [3, 1], not as {ports!r:.40}')
    return port_kits(kit if isinstance(kit, Kit) else load_kit(kit), [str(port) for port in ports])


def kits_to_solve(
    method: Method, named: Sequence[str], source: Path | None, own: Sequence[str], ports: Sequence[int] | None
) -> Sequence[KitLike]:
    """Return the kits for `vnacal solve`. In a run's folder, what the user does not say is as it was in the run."""
    record = read_record(source) if source else None
    if record and source and record.module_ports:
        if not named and record.module_kit:
            named = [str(source / Path(record.module_kit).name / MODULE_KIT)]
        wiring = dict(zip(record.ports, record.module_ports, strict=False))
        as_run = [wiring[port] for port in ports or record.ports[: len(method.layout.ports)] if port in wiring]
        if len(as_run) < len(method.layout.ports):
            raise InputError(f"the run in {source} had the module on {describe_ports(record.ports)} only")
        if own and [port.upper() for port in own] != [port.upper() for port in as_run]:
            raise InputError(f"the run had the module's ports {','.join(as_run)} there; leave --module-ports out")
        own = as_run
    if not own or not named:
        return named
    if len(named) > 1 or len(own) != len(method.layout.ports):
        raise InputError(f"give the module's kit once, and {len(method.layout.ports)} of its ports in --module-ports")
    return module_kits(named[0], own)[: len(method.layout.sources)]


def characterise_states(
    kit: KitLike,
    measurements: Measurements,
    states: Mapping[str, Data | Mapping[str, Data]],
    *,
    module_port: str = "A",
    port: int | None = None,
    name: str = "Characterised module",
    influences: Influences | PathLike | None = None,
) -> Kit:
    """Characterise one port of a module against a mechanical kit, from raw sweeps.

    Parameters
    ----------
    kit : Kit, str or Path
        The mechanical kit.
    measurements : dict of skrf.Network or paths
        The raw sweeps of its standards, as for `sol`.
    states : dict
        The raw sweep of each state, by its name. Or, for three states that were measured anew beside each standard,
        a dict of sweeps by the names in `measurements`. Each standard is then corrected with its own states first,
        which takes out all that drifts between the standards.
    module_port : str
        One letter or digit, for the standards' `path`.
    port : int, optional
        As for `sol`.
    name : str, optional
        Of the new kit.
    influences : Influences, str or Path, optional
        For the states' uncertainty, beside that of the mechanical kit.

    Returns
    -------
    Kit
        Its standards have the states' names and the type `state`. The findings on the mechanical standards are in
        its notes, and are also issued as warnings.

    Raises
    ------
    CalibrationError, KitError, FileError, InputError
        As `sol` does, or if the states' sweeps do not go with the standards'.
    """
    if not isinstance(states, Mapping) or len(states) < UNKNOWNS_PER_PORT or not isinstance(measurements, Mapping):
        raise InputError("states must be a dict with the sweeps of three or more states, and measurements a dict too")
    if not (isinstance(module_port, str) and len(module_port) == 1 and module_port.isalnum()):
        raise InputError(f"a module's port is one letter or digit, not {module_port!r:.40}")
    figures = None if influences is None else as_influences(influences)
    sweeps = {state: sweep for state, sweep in states.items() if not isinstance(sweep, Mapping)}
    if len(sweeps) < len(states):
        measurements, sweeps = _first_tier(measurements, states, port)
    cal, doubts = solve_with(sol.METHOD, kit, measurements, Inputs(ports=port))
    for doubt in doubts:
        warn(doubt, CalibrationWarning)
    keyed = {(module_port, state): sweep for state, sweep in sweeps.items()}
    whole = characterised_kit(cal, keyed, {module_port: cal.ports[0]}, name=name, serial="", influences=figures)
    return port_kits(whole, module_ports(whole))[0].changed(name=name)


def _first_tier(
    measurements: Measurements, states: Mapping[str, Data | Mapping[str, Data]], port: int | None
) -> tuple[dict[str, Data], dict[str, Data]]:
    """Return the standards and the states as an analyzer would read them on which the states are nominal."""
    beside = {state: sweeps for state, sweeps in states.items() if isinstance(sweeps, Mapping)}
    if len(beside) != len(states) or len(states) != UNKNOWNS_PER_PORT:
        raise InputError("states that are measured beside each standard must be three, each with a dict of sweeps")
    nominal = dict(zip(states, _NOMINAL.values(), strict=True))
    if set(map(plain_name, states)) == set(_NOMINAL):
        nominal = {state: _NOMINAL[plain_name(state)] for state in states}
    corrected: dict[str, Data] = {}
    ideal: dict[str, Data] = {}
    for standard, sweep in measurements.items():
        if lacking := [state for state, sweeps in beside.items() if standard not in sweeps]:
            raise CalibrationError(f"the state {lacking[0]} has no sweep beside the standard {standard}")
        raw = as_data(sweep, standard)
        ideal = {state: _constant(raw, value) for state, value in nominal.items()}
        tier = Kit(
            name="nominal states",
            z0=raw.z0,
            standards={state: Standard(type="state", data=Table.of(data, state)) for state, data in ideal.items()},
        )
        # Against nominal values the terms are no analyzer's, so the findings on them mean nothing.
        cal, doubts = solve_with(
            sol.METHOD, tier, {state: beside[state][standard] for state in states}, Inputs(ports=port)
        )
        for doubt in doubts:
            warn(doubt, CalibrationWarning)
        result = as_data(replace(cal, findings=()).correct(raw))
        corrected[standard] = SParameters(result.frequencies, result.s, raw.z0, raw.source)
    return corrected, ideal


def _constant(like: SParameters, value: float) -> SParameters:
    s = np.array(constant(value, len(like.frequencies))).reshape(-1, 1, 1)
    return SParameters(like.frequencies, s, like.z0)
