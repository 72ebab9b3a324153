"""Where a calibration comes from, and the conditions under which its standards were measured."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import multimode

from vnacal.core import conditions
from vnacal.core.instrument import Identity, Sweep, with_power_and_conditions
from vnacal.core.record import CorrectionState, SweepRecord
from vnacal.core.source_power import HighestPower, PortPowers
from vnacal.units import timestamp
from vnacal.version import __version__

SECOND_PORT_DRIVES = ", source_port=2"
"""Ends the source of one-path terms that scikit-rf read from S22 and S12. They go back in the same way."""


@dataclass(frozen=True)
class Provenance:
    """Where a calibration comes from.

    Parameters
    ----------
    created : str
        The time in UTC; by default now.
    software : str
        What made it.
    sources : dict of str
        The file or Network behind each measurement.
    instrument : Identity, optional
        The analyzer.
    sweep : Sweep, optional
        Its settings, with the power of each port that drove.
    ports_recorded : bool
        Whether the analyzer's own record shows which ports were calibrated. Otherwise their numbers are a default
        or the user's word, and a sweep with its ports in another order is refused, not reordered.
    ports_adopted : bool
        Whether the ports were taken from the sweeps in place of the default, 1 and 2.
    correction : {"raw", "analyzer", "vnacal"}, optional
        The state of the standards' sweeps, where it is known. They are corrected in a second-tier calibration.
    parameter : str, optional
        The trace that was taken as the standards' reflection, such as "S21", where it is not the port's own.
    """

    created: str = field(default_factory=timestamp)
    software: str = f"vnacal {__version__}"
    sources: dict[str, str] = field(default_factory=dict)
    instrument: Identity | None = None
    sweep: Sweep | None = None
    ports_recorded: bool = False
    ports_adopted: bool = False
    correction: CorrectionState | None = None
    parameter: str | None = None


def provenance_of(records: Sequence[SweepRecord], driven: Sequence[int], sources: dict[str, str]) -> Provenance:
    """Return what the records of all standards agree on. `driven` are the calibration's ports that drive."""
    states = {record.correction for record in records}
    # A file that does not say what the analyzer did is taken to be like those that do.
    if "vnacal" not in states:
        states.discard(None)
    instrument, sweep = _conditions(records, driven)
    return Provenance(
        sources=sources,
        instrument=instrument,
        sweep=sweep,
        ports_recorded=all(record.port_evidence == "measured" for record in records),
        correction=states.pop() if len(states) == 1 else None,
        parameter=next((record.parameter for record in records if record.parameter), None),
    )


def _conditions(records: Sequence[SweepRecord], driven: Sequence[int]) -> tuple[Identity | None, Sweep | None]:
    """Return the instrument and its settings, if vnacal took all the sweeps."""
    settings = [record.settings for record in records if record.settings and record.instrument]
    if len(settings) < len(records):
        return None, None
    # More averaging on the isolation step is common; the others set the conditions.
    usual = settings[0]
    if 2 * settings.count(usual) < len(settings):
        usual = max(settings, key=settings.count)
    of_its_ports = usual.conditions
    if used := {port for record in records for port in record.ports or ()}:
        of_its_ports = conditions.of_ports(usual.conditions, used)
    return records[0].instrument, with_power_and_conditions(usual, _power(records, driven), of_its_ports)


def _power(records: Sequence[SweepRecord], driven: Sequence[int]) -> float | None:
    """Return the power at which each port was calibrated."""
    powers = [record.settings.power for record in records if record.settings and record.settings.power is not None]
    if not powers:
        return None
    if all(type(power) is float for power in powers) and len(set(powers)) == 1:
        return powers[0]
    if any(isinstance(power, HighestPower) for power in powers):
        return HighestPower(_usual(map(float, powers)))
    levels, of_each = {}, [record.powers for record in records]
    for port in driven:
        while_driving = [by_port[port] for by_port in of_each if port in by_port]
        # Sweeps that have lost their ports still tell what each port was set to.
        as_set = [record.settings.power_at(port) for record in records if record.settings]
        if known := while_driving or [level for level in as_set if level is not None]:
            levels[port] = _usual(known)
    one_for_all = not any(isinstance(power, PortPowers) for power in powers) and len(set(levels.values())) == 1
    if one_for_all:
        return levels[driven[0]]
    return PortPowers(levels) if levels else None


def _usual(levels: Iterable[float]) -> float:
    """The commonest level. Of several, the lowest, which cannot harm a device."""
    return min(multimode(levels))
