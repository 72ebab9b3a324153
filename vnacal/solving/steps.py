"""The steps at the bench that methods share. Each refuses what could not be solved, before anything is connected."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from vnacal.core.arrays import Real
from vnacal.core.lines import LineKit
from vnacal.core.ports import describe_ports
from vnacal.errors import KitError
from vnacal.files.output import safe_name
from vnacal.kit.schema import Kit, plain_name, sexless_name
from vnacal.quality import solvable
from vnacal.solving.definitions import defined_reflects, usual_reflects
from vnacal.solving.folder import BARE, Key
from vnacal.solving.positions import position_key
from vnacal.solving.thru import KnownThru, thru_definition

# Loads come last on each port, so that they are in place for the isolation.
_ORDER = ("open", "short", "state", "load")


@dataclass(frozen=True)
class Step:
    """One connection to make and measure.

    Attributes
    ----------
    kind : {"bare", "reflect", "isolation", "thru", "line", "verification"}
        What it is for.
    standard : str
        Its name in the kit; otherwise `bare`, `isolation`, `verification`, or `adapter` for an unknown thru.
    ports : tuple of int
        The analyzer's ports to connect it to.
    instruction : str
        What to tell the operator.
    sex : str or None
        Of a reflection standard.
    number, total : int
        Its place, counted from 1, and the number of steps.
    measured : bool
        Whether a sweep of it is on disk already.
    skipped : bool
        Whether it has been left out.
    name : str
        That of its sweep, where a run has several thrus.
    switch_names : tuple of str
        Those of the switch terms that are measured with such a thru.
    position : int or None
        Of a sliding load, counted from 1.
    spare : bool
        Whether it is a position that counts as skipped until the checks ask for it.
    length : float or None
        Of a line of TRL, in metres.
    switched : bool
        Whether an electronic module presents it. See `Run.prompt_for`.
    """

    kind: Literal["bare", "reflect", "isolation", "thru", "line", "verification"]
    standard: str
    ports: tuple[int, ...]
    instruction: str
    sex: str | None = None
    number: int = 0
    total: int = 0
    measured: bool = False
    skipped: bool = False
    name: str = ""
    switch_names: tuple[str, ...] = ()
    position: int | None = None
    spare: bool = False
    length: float | None = None
    switched: bool = False

    @property
    def optional(self) -> bool:
        """Whether the calibration can do without it."""
        return self.spare or self.kind in ("bare", "isolation", "verification")

    @property
    def can_be_left_out(self) -> bool:
        """Whether skipping drops it. A verification that is measured stays, so that a failure cannot be hidden."""
        return self.optional and not (self.kind == "verification" and self.measured)

    @property
    def key(self) -> Key:
        """The name and port under which the solvers take its sweep."""
        if self.position:
            return position_key(self.standard, self.position), self.ports[0]
        if self.length is not None:
            return self.standard, None
        if self.kind in ("bare", "reflect"):
            return self.standard, self.ports[0]
        return self.name or self.kind, None

    @property
    def file(self) -> str:
        """The name of its sweep in the run's folder."""
        name, port = self.key
        stem = safe_name(plain_name(name))
        if port is not None:
            stem += f"_p{port}"
        return f"{stem}.s{len(self.ports)}p"


@dataclass
class Planning:
    """A plan in the making: what the user asks for, and what the method's steps have added so far."""

    ports: tuple[int, ...]
    kits: dict[int, Kit]
    """Of each port that gets reflection standards."""
    frequencies: Real
    standards: tuple[str, ...]
    """The reflection standards to measure; none for all that serve."""
    isolation: bool
    thru_choice: str | None
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the operator should know first."""
    thru: KnownThru | None = None
    pairs: tuple[str, ...] = ()
    """The thrus that the user asks for, from three ports on."""
    thrus: dict[tuple[int, ...], KnownThru] = field(default_factory=dict)
    """Those of them that are known, by their ports."""
    sliding: bool = False
    """Whether the usual standards include the sliding load."""
    lines: LineKit | None = None

    @property
    def between(self) -> str:
        """Where a device goes that has all ports, in words."""
        if len(self.ports) > 2:
            return f"to {describe_ports(self.ports)}"
        return f"between port {self.ports[0]} and port {self.ports[-1]}"

    @property
    def first_reflects(self) -> list[Step]:
        """The first step on each port, which tells its sex and connector."""
        return [next(step for step in self.steps if step.ports == (port,)) for port in self.kits]

    @property
    def thru_title(self) -> str:
        """As in `male-female THRU`, where the sex of both ends is known."""
        sexes = [step.sex for step in self.first_reflects if step.sex]
        if len(sexes) < len(self.ports):
            return "THRU"
        return f"{'-'.join(sexes)} THRU"


def plan_reflects(plan: Planning) -> None:
    """Add the reflection standards, port by port."""
    kits = list(plan.kits.values())
    for key in plan.standards:
        if not any(kit.candidates(key) for kit in kits):
            kits[0].find(key)  # refuses the name, with a suggestion
    for port, kit in plan.kits.items():
        if plan.standards:
            names = [kit.find(key) for key in plan.standards if kit.candidates(key)]
        else:
            names = usual_reflects(kit, plan.frequencies, sliding=plan.sliding)
        if thrus := [name for name in names if kit.standards[name].type not in _ORDER]:
            raise KitError(f"{thrus[0]} is no reflection standard; a thru is chosen with --thru-definition (thru=...)")
        reflects = defined_reflects(kit, names, port, plan.frequencies)
        solvable.refuse_alike(plan.frequencies, port, reflects, solvable.separation(reflects))
        by_type = sorted(names, key=lambda name: _ORDER.index(kit.standards[name].type))
        plan.steps += [_reflect_step(kit, name, port) for name in by_type]


def _reflect_step(kit: Kit, name: str, port: int) -> Step:
    sex, title = kit.sex_of(name), sexless_name(name).replace("_", " ").upper()
    if sex:
        title = f"{sex} {title}"
    return Step("reflect", name, (port,), f"Connect the {title} ({_details(kit, name)}) to port {port}.", sex)


def plan_bare_ports(plan: Planning) -> None:
    """Put a sweep of each bare port before all other steps, while nothing is connected yet."""
    plan.steps[:0] = [
        Step(
            "bare", BARE, (port,), f"Leave port {port} bare: with its cable and adapters on, and nothing at their end."
        )
        for port in plan.kits
    ]


def plan_isolation(plan: Planning) -> None:
    """Add the isolation, unless the user leaves it out."""
    if plan.isolation:
        first, second = plan.ports
        text = f"Isolation: have a load on both port {first} and port {second}. Any termination will do."
        plan.steps.append(Step("isolation", "isolation", plan.ports, text))


def plan_known_thru(plan: Planning) -> None:
    """Add the thru that the kit or the user defines."""
    sexes = [step.sex for step in plan.first_reflects]
    plan.thru = thru = thru_definition(list(plan.kits.values()), "thru", plan.thru_choice, sexes)
    thru.two_port(plan.frequencies)  # refuses a sweep beyond its definition
    first, second = plan.ports
    if thru.standard.flush:
        text = f"THRU: join port {first} and port {second} directly, with no adapter."
        if reason := _why_ports_cannot_mate(plan):
            plan.notes.append(
                f"A flush thru is impossible: the ports {reason} standards, so they cannot mate. Use the unknown-thru "
                "method (--method solr) with any adapter, or define the adapter (--thru-definition)."
            )
    else:
        text = f"Connect the {plan.thru_title} ({_details(thru.kit, thru.name)}) {plan.between}"
        # A model is the same from both ends, but data need not be.
        if thru.standard.data:
            text += f", its port {2 if thru.flipped else 1} on port {first}"
        text += "."
    plan.steps.append(Step("thru", thru.name, plan.ports, text))


def _why_ports_cannot_mate(plan: Planning) -> str | None:
    # Nothing is known of a port that gets no reflection standards.
    if len(plan.kits) < len(plan.ports):
        return None
    first, second = plan.first_reflects
    connectors = {plan.kits[step.ports[0]].connector_of(step.standard) for step in (first, second)} - {""}
    if len(connectors) > 1:
        return f"take {' and '.join(sorted(connectors))}"
    if first.sex and first.sex == second.sex:
        return f"both take {first.sex}"
    return None


def _details(kit: Kit, name: str) -> str:
    standard = kit.standards[name]
    parts = [standard.label, kit.connector_of(name)]
    if standard.serial:
        parts.append(f"serial {standard.serial}")
    return ", ".join(filter(None, [*parts, f"kit {kit.name}"]))
