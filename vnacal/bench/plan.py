"""Work out the steps of a run, and refuse one that could not be solved, before anything is connected."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vnacal.bench.setup import Setup
from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.errors import KitError
from vnacal.files.output import safe_name
from vnacal.kit.schema import Kit, plain_name, sexless_name
from vnacal.methods.gather import defined_reflects, usual_reflects
from vnacal.methods.thru import thru_definition
from vnacal.quality import solvable
from vnacal.quality.influences import load_influences
from vnacal.quality.verification import read_with_covariance, verify


@dataclass(frozen=True)
class Step:
    """One connection to make and measure."""

    kind: Literal["reflect", "isolation", "thru", "verification"]
    standard: str
    """Its name in the kit; otherwise `isolation`, `verification`, or `adapter` for an unknown thru."""
    ports: tuple[int, ...]
    instruction: str
    """What to tell the operator."""
    sex: str | None = None
    number: int = 0
    """Counted from 1."""
    total: int = 0
    measured: bool = False
    """Whether a sweep of it is on disk already."""

    @property
    def key(self) -> tuple[str, int | None]:
        """The name and port under which the solvers take its sweep."""
        return (self.standard, self.ports[0]) if self.kind == "reflect" else (self.kind, None)

    @property
    def file(self) -> str:
        """The name of its sweep in the run's folder."""
        name, port = self.key
        return f"{safe_name(plain_name(name))}{f'_p{port}' if port else ''}.s{len(self.ports)}p"


@dataclass(frozen=True)
class Plan:
    """The steps, and what the operator should know first."""

    steps: tuple[Step, ...]
    notes: tuple[str, ...]
    thru: SParameters | None
    """The definition of a known thru, as it lies between the ports."""


def make_plan(setup: Setup, kits: list[Kit], frequencies: Real) -> Plan:
    """Loads come last on each port, so that they are in place for the isolation. The thru follows."""
    ports, steps, notes, thru = setup.port_numbers, [], [], None
    for key in setup.standards:
        next((kit for kit in kits if kit.candidates(key)), kits[0]).find(key)
    for port, kit in zip(ports, kits, strict=False):
        steps += _reflect_steps(setup, kit, port, frequencies)
    firsts = [next(step for step in steps if step.ports == (port,)) for port in ports[: len(kits)]]
    sexes = [step.sex for step in firsts]
    between = f"between port {ports[0]} and port {ports[-1]}"
    if len(ports) == 2 and setup.isolation:
        text = f"Isolation: have a load on both port {ports[0]} and port {ports[1]}. Any termination will do."
        steps.append(Step("isolation", "isolation", ports, text))
    if setup.method == "solr":
        ends = f"{sexes[0]}-{sexes[1]} " if all(sexes) else ""
        steps.append(
            Step("thru", "adapter", ports, f"Connect any reciprocal {ends}THRU, such as an adapter, {between}.")
        )
    elif len(ports) == 2:
        kit, name, flipped = thru_definition(kits, "thru", setup.thru, sexes)
        known = kit.matrix(name, frequencies)
        thru = SParameters(frequencies, known[:, ::-1, ::-1] if flipped else known)
        standard = kit.standards[name]
        if standard.flush:
            text = f"THRU: join port {ports[0]} and port {ports[1]} directly, with no adapter."
            connectors = {k.connector_of(step.standard) for k, step in zip(kits, firsts, strict=True)} - {""}
            if len(kits) == 2 and ((sexes[0] and sexes[0] == sexes[1]) or len(connectors) > 1):
                why = f"take {' and '.join(sorted(connectors))}" if len(connectors) > 1 else f"both take {sexes[0]}"
                notes.append(
                    f"A flush thru is impossible: the ports {why} standards, so they cannot mate. Use the unknown-thru "
                    "method (--method solr) with any adapter, or define the adapter (--thru-definition)."
                )
        else:
            ends = f"{sexes[0]}-{sexes[1]} " if len(sexes) == 2 and all(sexes) else ""
            way = f", its port {1 + flipped} on port {ports[0]}" if standard.data else ""
            text = f"Connect the {ends}THRU{_details(kit, name)} {between}{way}."
        steps.append(Step("thru", name, ports, text))
    if check := setup.verification:
        reference = read_with_covariance(check.reference, "the reference", kits[0].z0)[0]
        if reference.ports > 1 and len(kits) < 2:
            raise KitError(f"{setup.method} can be verified at the bench only with a one-port device")
        at = ports if reference.ports > 1 else (check.port or ports[0],)
        # A dry run shows now, not after the last step, whether the reference can be used at all.
        dummy = SParameters(
            frequencies, np.zeros((len(frequencies), reference.ports, reference.ports), complex), kits[0].z0
        )
        has_budget = (check.influences and load_influences(check.influences)) or any(
            kits[ports.index(step.ports[0])].standards[step.standard].uncertainty
            for step in steps
            if step.kind == "reflect" and step.ports[0] in at
        )
        tolerance = check.tolerance or (1.0 if has_budget else None)
        verify(dummy, check.reference, tolerance=tolerance, interpolate=check.interpolate)
        where = between if reference.ports > 1 else f"to port {at[0]}"
        steps.append(
            Step(
                "verification", "verification", at, f"Connect the verification device ({check.reference.name}) {where}."
            )
        )
    return Plan(tuple(replace(step, number=n, total=len(steps)) for n, step in enumerate(steps, 1)), tuple(notes), thru)


def _reflect_steps(setup: Setup, kit: Kit, port: int, frequencies: Real) -> list[Step]:
    names = [kit.find(key) for key in setup.standards if kit.candidates(key)]
    names = names if setup.standards else usual_reflects(kit, frequencies)
    reflects = defined_reflects(kit, names, port, frequencies)
    solvable.refuse_alike(frequencies, port, reflects, solvable.separation(reflects))
    steps = []
    for name in sorted(names, key=lambda name: ("open", "short", "load").index(kit.standards[name].type)):
        sex, title = kit.sex_of(name), sexless_name(name).replace("_", " ").upper()
        text = f"Connect the {f'{sex} ' if sex else ''}{title}{_details(kit, name)} to port {port}."
        steps.append(Step("reflect", name, (port,), text, sex))
    return steps


def _details(kit: Kit, name: str) -> str:
    standard = kit.standards[name]
    parts = [standard.label, kit.connector_of(name), standard.serial and f"serial {standard.serial}", f"kit {kit.name}"]
    return f" ({', '.join(filter(None, parts))})"
