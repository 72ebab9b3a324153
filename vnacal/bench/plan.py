"""Work out the steps of a run, and refuse one that could not be solved, before anything is connected."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnacal.bench.positions import plan_positions
from vnacal.bench.setup import Setup, VerificationStep
from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.impedance import reference_of
from vnacal.core.lines import LineKit
from vnacal.core.problem import ANALYZER_Z0
from vnacal.errors import KitError, one_line
from vnacal.files.output import folded
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard, Table
from vnacal.methods import find_method
from vnacal.quality.budget import has_budget
from vnacal.quality.influences import as_influences, require_covered
from vnacal.quality.reference import read_with_covariance
from vnacal.quality.verification import verify
from vnacal.sim import devices
from vnacal.solving.steps import Planning, Step, plan_bare_ports

# A reference and a sweep that share less than this part of the shorter one's points were not meant for each other.
_FEW_SHARED = 0.1
# Metres. Such uneven steps keep the positions apart at every frequency from 2 to 50 GHz.
_SIMULATED_POSITIONS = (0, 0.0105, 0.0123, 0.0163, 0.0198, 0.0332, 0.0251, 0.0389, 0.0067)


@dataclass(frozen=True)
class Plan:
    """The steps, and what the operator should know first."""

    steps: tuple[Step, ...]
    notes: tuple[str, ...]
    frequencies: Real
    thrus: Mapping[tuple[int, ...], SParameters]
    """The definition of each known thru, as it lies between its ports."""
    reference: SParameters | None
    """That of the verification device."""
    lines: LineKit | None = None

    def device_for(self, step: Step) -> SParameters | devices.Response | str:
        """Return what a faultless operator would connect to a simulator: data, or the name of a standard."""
        if step.position:
            return devices.sliding_load(_SIMULATED_POSITIONS[step.position - 1])
        if self.lines and step.kind != "verification":
            return devices.line_standard(self.lines, step.length)
        if step.kind == "thru" and step.ports in self.thrus:
            return self.thrus[step.ports]
        if step.kind == "verification" and self.reference:
            return simulated_device(self.reference, self.frequencies)
        return step.standard


def simulated_device(reference: SParameters, frequencies: Real) -> SParameters:
    """Return the verification device to connect to a simulator: its reference, at the sweep's frequencies."""
    # Beyond the reference's range nothing is compared, so there it keeps the value at its end.
    within = frequencies.clip(*reference.frequencies[[0, -1]])
    numbers = reference.labelled(ANALYZER_Z0)  # the simulator has no use for a label
    s = Table.of(numbers, "the reference").at(within, "the reference")
    return replace(numbers, frequencies=frequencies, s=s)


def make_plan(setup: Setup, kits: Sequence[Kit], frequencies: Real) -> Plan:
    """Return the method's steps, and the verification last."""
    ports = setup.port_numbers
    planning = Planning(
        ports=ports,
        kits=dict(zip(ports, kits, strict=False)),
        frequencies=frequencies,
        standards=setup.standards,
        isolation=setup.isolation and setup.module is None,
        thru_choice=setup.thru,
        pairs=setup.pairs,
        sliding=setup.sliding,
        lines=setup.lines,
    )
    for add_steps in find_method(setup.method).steps:
        add_steps(planning)
    plan_positions(planning)
    if setup.bare:
        plan_bare_ports(planning)
    if planning.thru:
        planning.thrus[ports] = planning.thru
    thrus = {
        pair: SParameters(frequencies, thru.two_port(frequencies).matrix()) for pair, thru in planning.thrus.items()
    }
    reference = None
    if setup.verification:
        reference = read_with_covariance(setup.verification.reference, "the reference", _z0(planning, ports[0])).data
        planning.steps.append(_verification_step(planning, setup.method, setup.verification, reference))
    total = len(planning.steps)
    # The texts hold names from the kit, and go to whichever front end shows them.
    steps = tuple(
        replace(step, number=number, total=total, instruction=one_line(step.instruction))
        for number, step in enumerate(planning.steps, 1)
    )
    _require_own_files(steps)
    return Plan(steps, tuple(map(one_line, planning.notes)), frequencies, thrus, reference, setup.lines)


def _z0(planning: Planning, port: int) -> float:
    """Return the impedance of the results at a port that drives."""
    if planning.lines:
        return planning.lines.line_z0 or ANALYZER_Z0
    return planning.kits[port].z0


def _require_own_files(steps: Sequence[Step]) -> None:
    """A file's name is a standard's, cut short and without some characters. One sweep must not replace another."""
    taken: dict[str, Step] = {}
    for step in steps:
        other = taken.setdefault(folded(step.file), step)
        if other is not step:
            raise KitError(
                f"the sweeps of {other.standard} and {step.standard} would both be saved as {step.file}; "
                "name each standard once, and give them names that differ sooner"
            )


def _verification_step(planning: Planning, method: str, check: VerificationStep, reference: SParameters) -> Step:
    one_port_drives = len(planning.kits) == 1
    if reference.ports > 1 and one_port_drives:
        raise KitError(f"{method} can be verified at the bench only with a one-port device")
    ports, where = planning.ports, planning.between
    if reference.ports == 1:
        ports = (check.port or ports[0],)
        where = f"to port {ports[0]}"
    elif reference.ports < len(ports):
        ports = ports[: reference.ports]
        where = replace(planning, ports=ports).between
    # A dry run shows now, not after the last step, whether the reference can be used at all.
    influences, tolerance = as_influences(check.influences), check.tolerance
    if tolerance is None:
        require_covered(influences, planning.frequencies)
    if tolerance is not None and check.influences:
        planning.notes.append("The verification goes by its tolerance, so its influences are not used.")
    lines_have_figures = planning.lines is not None and planning.lines.states_uncertainty
    if tolerance is None and (lines_have_figures or has_budget(_standards_behind(planning, ports), check.influences)):
        tolerance = 1.0  # stands in for the budget
    blank = np.zeros((len(planning.frequencies), reference.ports, reference.ports), complex)
    device = SParameters(planning.frequencies, blank).labelled(reference_of([_z0(planning, port) for port in ports]))
    compared = len(verify(device, check.reference, tolerance=tolerance, interpolate=check.interpolate).frequencies)
    # Two grids that do not match may still share an end, or a few points by chance.
    if compared < _FEW_SHARED * min(len(planning.frequencies), len(reference.frequencies)) and not check.interpolate:
        planning.notes.append(
            f"The reference shares only {compared} of the sweep's {len(planning.frequencies):,} frequencies, and only "
            "those are verified. Sweep on its frequencies, or use --interpolate."
        )
    text = f"Connect the verification device ({check.reference.name}) {where}."
    return Step("verification", "verification", ports, text)


def _standards_behind(planning: Planning, ports: tuple[int, ...]) -> list[Standard]:
    """Return the planned standards whose definitions enter a result at some ports."""
    reflects = [step for step in planning.steps if step.kind == "reflect" and step.ports[0] in ports]
    if planning.lines:
        return []
    standards = [planning.kits[step.ports[0]].standards[step.standard] for step in reflects]
    if len(ports) > 1:
        standards += [thru.standard for thru in planning.thrus.values()]
    return standards
