"""TRL and multiline TRL: all 12 terms from lines of one kind and a reflect, none of which has to be known well."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from vnacal.calibration import Calibration
from vnacal.core import multiline
from vnacal.core.grid import describe_bands
from vnacal.core.line_roots import follow_gamma, follow_reflect
from vnacal.core.lines import REFLECT, Lines, line_name
from vnacal.core.problem import Problem
from vnacal.core.solve import solve
from vnacal.core.terms import TWO_PORT, ErrorTerms, PortTerms
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data
from vnacal.quality.finding import Place, finding
from vnacal.quality.lines import broad_findings, refuse_singular_lines, screen_lines
from vnacal.solving.gather import Gathered
from vnacal.solving.gather_lines import GatheredLines
from vnacal.solving.line_kit import line_kit, require_usable
from vnacal.solving.method import Inputs, Method, Prepared, solve_with
from vnacal.solving.steps import Planning, Step
from vnacal.solving.switch_terms import NO_SWITCH_TERMS, read_switch_terms
from vnacal.units import format_length, parse_length


def trl(
    lines: Mapping[float, Data] | Mapping[str, Data],
    reflect: Data | Sequence[Data],
    *,
    reflect_type: Literal["open", "short"] | None = None,
    permittivity: float | None = None,
    switch_terms: Sequence[Data] | Data | None = None,
    reflect_offset: float | str = 0.0,
    cutoff: float | str = 0.0,
    line_z0: float | None = None,
    plane: float | str | Sequence[float | str] = 0.0,
    ports: Sequence[int] | None = None,
    impedance_uncertainty: float | None = None,
    reflect_uncertainty: float | None = None,
    length_uncertainty: float | str | None = None,
) -> Calibration:
    """Solve all 12 terms from a thru, one or more lines, and a reflect. Results are referred to the lines' impedance.

    Parameters
    ----------
    lines : dict of skrf.Network or paths
        The raw two-port sweeps by length, in metres or as text like "4 mm". The shortest is the thru.
    reflect : skrf.Network or path, or a pair of them
        The same reflect on both ports: one two-port sweep, or a sweep for each port.
    reflect_type : {"open", "short"}
        What it is like at low frequencies. Required.
    permittivity : float
        The lines' rough effective permittivity; 1 in air. Required.
    switch_terms : pair of skrf.Network or paths, one of them, or "none"
        As for `solr`; or "none" if there are none to remove, as in data that is corrected already. Required.
    reflect_offset : float or str, optional
        The reflect's rough distance from the middle of the thru, in metres. Negative is nearer to the analyzer.
    cutoff : float or str, optional
        Of lines that are waveguides, in Hz.
    line_z0 : float, optional
        The lines' impedance in ohms, where it is known. Otherwise the results keep the sweeps' label.
    plane : float or str, or a pair of them, optional
        The reference plane's distance from the middle of the thru, in metres. Positive is towards the device.
    ports : pair of int, optional
        The analyzer's ports, the one that drives forward first. By default those that the sweeps record, else 1 and 2.
    impedance_uncertainty, reflect_uncertainty, length_uncertainty : float, optional
        Standard uncertainties for the budget: of `line_z0` in ohms, of the difference between the reflect on the two
        ports, and of each length in metres.

    Returns
    -------
    Calibration
        Its `propagation` has the propagation constant. Its findings are also issued as warnings.

    Raises
    ------
    CalibrationError
        If the sweeps do not belong together, or cannot be solved.
    FileError, InputError
        If a file cannot be read, or an argument is invalid.
    """
    if not isinstance(lines, Mapping):
        raise InputError("lines must be a dict from lengths in metres to sweeps, as in {0: thru, 4e-3: line}")
    settings = {
        "lengths": list(lines),
        "permittivity": permittivity,
        "reflect_type": reflect_type,
        "reflect_offset": reflect_offset,
        "cutoff": cutoff,
        "line_z0": line_z0,
        "plane": plane,
        "impedance_uncertainty": impedance_uncertainty,
        "reflect_uncertainty": reflect_uncertainty,
        "length_uncertainty": length_uncertainty,
    }
    line_kit(settings)  # refuses a bad length before it becomes a name
    sweeps = {line_name(parse_length(length, "a length")): sweep for length, sweep in lines.items()}
    inputs = Inputs(lines=settings, switch_terms=switch_terms, ports=ports)
    return solve_with(METHOD, (), {**sweeps, REFLECT: reflect}, inputs).announced()


def _complete(problem: Problem, ports: Sequence[PortTerms]) -> ErrorTerms:
    return multiline.terms_of(problem)


def _prepare(problem: Problem, gathered: Gathered, inputs: Inputs) -> Prepared:
    """Follow the lines and then the reflect up the band. What that gives becomes the estimates."""
    assert isinstance(gathered, GatheredLines)
    kit, frequencies = line_kit({**(inputs.lines or {}), "lengths": gathered.lengths}), problem.frequencies
    require_usable(kit, frequencies)
    screen_lines(kit, gathered.lines, gathered.leakage, frequencies, problem.ports)
    if inputs.switch_terms is None:
        raise CalibrationError(
            "TRL needs the analyzer's switch terms, or the word none if there are none to remove, as in data that is "
            "corrected already: --switch-terms (switch_terms=...)"
        )
    if isinstance(inputs.switch_terms, str) and inputs.switch_terms.lower() == NO_SWITCH_TERMS:
        switch_terms = np.zeros(len(frequencies), complex), np.zeros(len(frequencies), complex)
    else:
        switch_terms = read_switch_terms(gathered, inputs.switch_terms)
    with np.errstate(all="ignore"):
        gamma = follow_gamma(kit, frequencies, multiline.cascades(gathered.lines, switch_terms))
        lines = Lines(kit, gathered.lines, gathered.reflect, gamma, kit.nominal_reflect(gamma))
        found = multiline.solution(lines, switch_terms)
        refuse_singular_lines(replace(problem, lines=lines), found)
        usable = multiline.covered(kit, gamma)
        sign = follow_reflect(kit, gamma, found.reflection, usable)
        problem = replace(problem, lines=replace(lines, reflection=sign.estimate), switch_terms=switch_terms)
        findings = list(broad_findings(problem, solve(problem), usable))
    if sign.doubt:
        what = f"the reflect's sign, and with it that of every reflection, is in doubt: {sign.doubt}"
        advice = "Check its type, and give its offset with --reflect-offset (reflect_offset=...)."
        findings.append(finding("sign", Place(problem.ports, frequencies), what, advice, [REFLECT]))
    return Prepared(problem, findings=tuple(findings), z0=kit.line_z0 or gathered.raw_z0)


def _plan(plan: Planning) -> None:
    """The reflect goes on one port after the other, so that it can be the very same one."""
    kit = plan.lines
    assert kit is not None
    require_usable(kit, plan.frequencies)
    if (bare := ~multiline.covered(kit, kit.nominal_gamma(plan.frequencies))).any():
        plan.notes.append(f"No line covers {describe_bands(plan.frequencies, bare)}. Add one, or narrow the sweep.")
    for port, which in zip(plan.ports, ("the", "the same"), strict=True):
        text = f"Connect {which} REFLECT ({kit.reflect_type}) to port {port}."
        plan.steps.append(Step("reflect", REFLECT, (port,), text))
    thru, *longer = kit.lengths
    text = f"Connect the THRU ({format_length(thru)}) {plan.between}."
    if not thru:
        text = f"THRU: join port {plan.ports[0]} and port {plan.ports[1]} directly."
    plan.steps.append(Step("thru", line_name(thru), plan.ports, text, length=thru))
    for length in longer:
        text = f"Connect the {format_length(length)} LINE {plan.between}."
        plan.steps.append(Step("line", line_name(length), plan.ports, text, length=length))


METHOD = Method(
    name="trl",
    title="TRL",
    layout=TWO_PORT,
    switch_terms=True,
    lines=True,
    inputs=("switch_terms", "lines"),
    gather=GatheredLines,
    steps=(_plan,),
    prepare=_prepare,
    complete=_complete,
)
