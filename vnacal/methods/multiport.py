"""Three and four ports: reflection standards on each, and any thrus that connect them all.

Each thru is solved and checked as a two-port calibration, known or unknown. The other paths follow from those.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex, constant
from vnacal.core.impedance import reference_of
from vnacal.core.multiport import Pair, all_paths
from vnacal.core.ports import describe_ports, first_ports
from vnacal.core.problem import Link, Problem
from vnacal.core.solve import solve_ports
from vnacal.core.terms import ErrorTerms, Layout, PortTerms
from vnacal.errors import CalibrationError, InputError, KitError
from vnacal.files.network import Data
from vnacal.kit.load import Kits
from vnacal.kit.names import plain_name
from vnacal.methods.solr import METHOD as UNKNOWN_THRU
from vnacal.methods.solt import METHOD as KNOWN_THRU
from vnacal.quality.finding import Finding
from vnacal.quality.loops import between_thrus, factory_doubt
from vnacal.quality.repeats import repeats_among_many
from vnacal.solving import pairs
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Gathered, role_of
from vnacal.solving.links import TwoOfMany, read_crosstalk
from vnacal.solving.method import Checked, Inputs, Method, Prepared, Solved, solve_gathered, solve_with
from vnacal.solving.steps import Planning, Step, plan_reflects
from vnacal.solving.thru import ThruChoice


def multiport(
    kit: Kits,
    measurements: Mapping[str, Any],
    *,
    thru: ThruChoice | Mapping[Pair, ThruChoice] = None,
    switch_terms: Mapping[Pair, Sequence[Data] | Data] | None = None,
    thru_delay: float | Mapping[Pair, float] | None = None,
    ports: Sequence[int] | None = None,
    raw_z0: float | None = None,
    attenuation: Attenuation | None = None,
) -> Calibration:
    """Solve the terms of three or four ports, from reflection standards on each and thrus that connect them all.

    Parameters
    ----------
    kit : Kit, str, Path, or one of them for each port
        The kit, a built-in kit's name, or a kit file.
    measurements : dict
        The raw sweeps by the names of the standards. A reflection standard, and the optional `bare`, has a tuple with
        a sweep for each port, or one sweep of all. `thru` is a dict by pairs of ports, as in `{(1, 2): sweep}`, with
        each sweep's port 1 on the first of its pair. The optional `isolation` is one sweep of all ports.
    thru : str, Standard, skrf.Network, Path, or a dict of them by pair, optional
        In place of the kit's definition, as for `solt`; or "unknown" for any reciprocal two-port.
    switch_terms : dict by pair, optional
        For each unknown thru, as for `solr`.
    thru_delay : float, or a dict of them by pair, optional
        The rough one-way delay of unknown thrus, in seconds.
    ports : sequence of int, optional
        The analyzer's ports, in the order of each tuple. By default those of the thrus, rising.
    raw_z0 : float, optional
        The impedance in ohms that the sweeps are labelled with, where it is not the kit's.
    attenuation : dict, optional
        The dB of an attenuator in a port's path, as in `{2: 40}`; negative for an amplifier. Only the checks use it.

    Returns
    -------
    Calibration
        Its findings are also issued as warnings. Thrus beyond those that are needed check the others.

    Raises
    ------
    CalibrationError
        If the thrus leave a port out, or the sweeps do not belong together or cannot be solved.
    KitError
        If the kit lacks a standard, or does not cover the sweep.
    FileError, InputError
        If a file cannot be read, or an argument is invalid.
    """
    given = {"thru": thru, "switch_terms": switch_terms, "thru_delay": thru_delay}
    inputs = Inputs(by_pair=given, ports=ports, raw_z0=raw_z0, attenuation=attenuation)
    return solve_with(METHOD, kit, measurements, inputs).announced()


def _solve(method: Method, kit: Kits, measurements: Mapping[str, Any], inputs: Inputs) -> Solved:
    reflects, thrus, switch_files, isolation = _sorted(measurements)
    ports = method.ports(_ports_of(thrus, reflects) if inputs.ports is None else inputs.ports)
    thrus = {pairs.checked_pair(pair, ports, "a thru"): sweep for pair, sweep in thrus.items()}
    pairs.require_joined(list(thrus), ports)
    method = method.for_ports(ports)
    kits = method.kits(kit)
    if between := [key for key in reflects if role_of(kits, key) == "thru"]:
        raise InputError(f"{between[0]} must say which ports it joins, as thru_p1_p2 or {{(1, 2): sweep}} do")
    whole = Gathered(
        method.layout, kits, reflects, ports=ports, raw_z0=inputs.raw_z0, ports_in_names=inputs.ports_in_names
    )
    problem = whole.problem(method, inputs.attenuation, cropped=inputs.cropped)
    if isolation is not None:
        problem = replace(problem, crosstalk=read_crosstalk(whole, isolation))
    each = _inputs_of_thrus(list(thrus), switch_files, inputs)
    solved = dict(zip(ports, solve_ports(problem), strict=True))
    parts = [_solve_thru(whole, problem, solved, pair, sweep, each[pair]) for pair, sweep in thrus.items()]
    problem = replace(problem, links=tuple(map(_link, parts)))
    terms, provenance = _joined(problem, [part.terms for part in parts]), whole.provenance()
    findings = [_of_its_thru(item, part) for part in parts for item in part.findings]
    calibration = Calibration(
        method=method.name,
        frequencies=problem.frequencies,
        terms=terms,
        ports=ports,
        z0=reference_of([each.z0 for each in kits]),
        raw_z0=whole.raw_z0,
        kits=kits,
        findings=(*repeats_among_many(problem), *dict.fromkeys(findings), *between_thrus(problem, terms)),
        provenance=provenance,
        problem=problem,
        link_kits=tuple(part.prepared.thru_kit for part in parts),
    )
    return Solved(calibration, (*dict.fromkeys(whole.sweeps.doubts), *factory_doubt(problem, provenance.sweep)))


def _sorted(measurements: Mapping[str, Any]) -> tuple[dict[str, Any], dict[Pair, Data], dict[str, Data], Data | None]:
    """Return the reflection standards, the thrus by pair, the switch terms by name, and the isolation."""
    if not isinstance(measurements, Mapping) or not all(isinstance(key, str) for key in measurements):
        raise InputError("measurements must be a dict from the standards' names to their sweeps")
    reflects, switch, isolation = {}, {}, None
    thrus: list[tuple[Pair, Data]] = []
    for key, value in measurements.items():
        name = pairs.name_of_pair(key)
        if isinstance(value, Mapping) and plain_name(key) == "thru":
            thrus += value.items()
        elif name and name.startswith("thru"):
            thrus.append((pairs.pair_in(name), value))
        elif name:
            switch[name] = value
        elif plain_name(key) == "isolation":
            isolation = value
        else:
            reflects[key] = value
    if len(dict(thrus)) < len(thrus):
        raise CalibrationError("a thru is given twice for one pair of ports")
    return reflects, dict(thrus), switch, isolation


def _ports_of(thrus: Mapping[Pair, Data], reflects: Mapping[str, Any]) -> tuple[int, ...]:
    """The thrus name the ports. If they name too few, a port lacks its thru, and the refusal should say so."""
    named = sorted({port for pair in thrus for port in pairs.checked_pair(pair, range(1, 10), "a thru")})
    count = max((len(sweeps) for sweeps in reflects.values() if isinstance(sweeps, list | tuple)), default=0)
    if count > len(named):
        return first_ports(count)
    return tuple(named) or METHOD.layout.ports


def _inputs_of_thrus(
    joined: list[Pair], switch_files: Mapping[str, Data], inputs: Inputs
) -> dict[Pair, tuple[Method, Inputs]]:
    """Return the method of each thru, and what is given for it."""
    given = {"thru": inputs.thru, "thru_delay": inputs.thru_delay, "switch_terms": inputs.switch_terms}
    given |= {name: value for name, value in inputs.by_pair.items() if value is not None}
    if not isinstance(given["switch_terms"], Mapping | None):
        raise InputError(
            "switch terms go by pair: {(1, 2): (forward, reverse)}, or files such as switch_p2_from_p1.s1p"
        )
    definitions = dict.fromkeys(joined, inputs.thru) | pairs.by_pair(given["thru"], joined, "a thru's definition")
    unknown = [pair for pair in joined if isinstance(name := definitions[pair], str) and name.lower() == pairs.UNKNOWN]
    delays: dict[Pair, Any] = pairs.by_pair(given["thru_delay"], joined, "a thru's delay")
    switch: dict[Pair, Any] = pairs.by_pair(given["switch_terms"], joined, "a pair of switch terms")
    for_some = switch.keys() | (delays.keys() if isinstance(given["thru_delay"], Mapping) else ())
    if not for_some <= set(unknown) or (delays and not unknown):
        raise InputError(f'switch terms and a delay are only for a thru whose definition is "{pairs.UNKNOWN}"')
    found = {pair: (KNOWN_THRU, Inputs(thru=definitions[pair])) for pair in joined}
    for pair in unknown:
        files = [switch_files[name] for name in pairs.switch_names(pair) if name in switch_files]
        terms = switch.get(pair, files)
        if isinstance(terms, list) and not terms:
            names = " and ".join(f"{name}.s1p" for name in pairs.switch_names(pair))
            raise CalibrationError(
                f"the unknown thru between {describe_ports(pair)} needs the analyzer's switch terms: {names}, or "
                f"switch_terms={{{pair}: (forward, reverse)}}"
            )
        found[pair] = UNKNOWN_THRU, Inputs(switch_terms=terms, thru_delay=delays.get(pair))
    return found


def _solve_thru(
    whole: Gathered,
    problem: Problem,
    solved: Mapping[int, PortTerms],
    pair: Pair,
    sweep: Data,
    given: tuple[Method, Inputs],
) -> Checked:
    two, (how, inputs) = TwoOfMany(whole, pair, pairs.thru_name(pair), sweep), given
    try:
        return solve_gathered(how, two, problem.of_pair(pair, how), inputs, [solved[port] for port in pair])
    except (CalibrationError, KitError) as error:
        error.args = (f"between {describe_ports(pair)}: {error}",)
        raise


def _link(part: Checked) -> Link:
    problem = part.prepared.problem
    assert problem.thru is not None
    return Link((problem.ports[0], problem.ports[1]), problem.solver, problem.thru, problem.switch_terms)


def _of_its_thru(item: Finding, part: Checked) -> Finding:
    """A finding about one port's load match must also say which of that port's thrus has shown it."""
    link = _link(part)
    if len(item.ports) == 1 and link.thru.name in item.standards:
        return replace(item, ports=link.ports, message=f"Thru between {describe_ports(link.ports)}. {item.message}")
    return item


def _complete(problem: Problem, ports: Sequence[PortTerms]) -> ErrorTerms:
    solved = dict(zip(problem.ports, ports, strict=True))
    of_links = [link.solver.complete(problem.of_link(link), [solved[n] for n in link.ports]) for link in problem.links]
    return _joined(problem, of_links)


def _joined(problem: Problem, of_links: Sequence[ErrorTerms]) -> ErrorTerms:
    zero: Complex = constant(0, len(problem.frequencies))
    with np.errstate(all="ignore"):
        return all_paths(of_links, problem.ports, problem.crosstalk, zero)


def _plan_isolation(plan: Planning) -> None:
    if plan.isolation:
        text = f"Isolation: have a load on each of {describe_ports(plan.ports)}. Any termination will do."
        plan.steps.append(Step("isolation", "isolation", plan.ports, text))


def _plan_thrus(plan: Planning) -> None:
    """Add the thrus that the user names, or else as few as will do."""
    chosen = pairs.parse_pairs(plan.pairs, plan.ports)
    chosen = chosen or dict.fromkeys(pairs.fewest_moves(plan.ports, lambda pair: _can_join(plan, pair)))
    pairs.require_joined(list(chosen), plan.ports)
    for pair, definition in chosen.items():
        try:
            part = _plan_of_pair(plan, pair, definition or plan.thru_choice)
        except KitError as error:
            raise KitError(f"between {describe_ports(pair)}: {error}") from None
        step = part.steps[-1]
        switch_terms = pairs.switch_names(pair) if part.thru is None else ()
        plan.steps.append(replace(step, name=pairs.thru_name(pair), switch_names=switch_terms))
        if part.notes:
            plan.notes.append(
                f"A flush thru cannot join {describe_ports(pair)}, which cannot mate. Take any adapter with --pair "
                f"{pair[0]},{pair[1]}:{pairs.UNKNOWN}, or define it with --pair {pair[0]},{pair[1]}:FILE."
            )
        if part.thru:
            plan.thrus[pair] = part.thru


def _plan_of_pair(plan: Planning, pair: Pair, definition: str | None) -> Planning:
    kits = {port: plan.kits[port] for port in pair}
    part = replace(plan, ports=pair, kits=kits, thru_choice=definition, steps=list(plan.steps), notes=[])
    how = UNKNOWN_THRU if (definition or "").lower() == pairs.UNKNOWN else KNOWN_THRU
    # The last step of either method is its thru.
    how.steps[-1](part)
    return part


def _can_join(plan: Planning, pair: Pair) -> bool:
    try:
        return not _plan_of_pair(plan, pair, plan.thru_choice).notes
    except KitError:
        return False


METHOD = Method(
    name="multiport",
    title="multiport SOLT",
    layout=Layout((1, 2, 3, 4), (1, 2, 3, 4)),
    port_counts=(3, 4),
    link_solvers=(KNOWN_THRU, UNKNOWN_THRU),
    inputs=("thru", "thru_delay", "switch_terms"),
    steps=(plan_reflects, _plan_isolation, _plan_thrus),
    prepare=lambda problem, gathered, inputs: Prepared(problem),
    complete=_complete,
    solve_all=_solve,
)
