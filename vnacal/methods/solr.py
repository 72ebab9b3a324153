"""Unknown thru (SOLR): all 12 terms with a thru of which only reciprocity is known.

The analyzer is two error boxes and a switch. The reflection standards give each box but for its transmission, the
switch terms give the switch, and reciprocity gives the transmission up to its sign.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vnacal.calibration import Calibration, UnknownThru
from vnacal.calibration.state import cutoff_of
from vnacal.core.arrays import Complex, Real, TwoPort, median, spread
from vnacal.core.correct import Readings, correct
from vnacal.core.grid import describe_bands
from vnacal.core.phase import group_delay
from vnacal.core.problem import Problem, Thru
from vnacal.core.solve import solve
from vnacal.core.terms import TWO_PORT, ErrorTerms, PathTerms, PortTerms
from vnacal.core.thru_sign import AnalyzerPath, Branch, branch_between
from vnacal.errors import CalibrationError
from vnacal.files.network import Data
from vnacal.kit.load import Kits
from vnacal.kit.schema import Kit
from vnacal.quality import solvable
from vnacal.quality.checks import BROAD_SAMPLE, check
from vnacal.quality.finding import Finding, Place, finding
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Gathered, Measurements
from vnacal.solving.method import Inputs, Method, Prepared, solve_with
from vnacal.solving.steps import Planning, Step, plan_isolation, plan_reflects
from vnacal.solving.switch_terms import read_switch_terms
from vnacal.units import parse_delay

# A thru is not connected if it transmits 50 dB down; or 26 dB down while it reflects as an open port does.
_NOTHING = 3e-3
_LITTLE = 0.05
_OPEN_PORT = 0.8
# A passive thru comes out a little above 1 through noise, but not by 0.8 dB.
_GAIN = 1.1
# The standards' errors let a real adapter seem to give back a little more than it gets, but not this much.
_ACTIVE = 0.04
_LEFT_BY_AN_EXCHANGE = 0.3
# A thru is the one that some data describes if S21² is within this share of it, which is 15° in S21.
_SAME_THRU = 0.5


def solr(
    kit: Kits,
    measurements: Measurements,
    *,
    switch_terms: Sequence[Data] | Data | None = None,
    thru_delay: float | None = None,
    ports: Sequence[int] | None = None,
    raw_z0: float | None = None,
    attenuation: Attenuation | None = None,
) -> Calibration:
    """Solve all 12 terms with a thru of which only reciprocity is known. A thru in the kit is not used.

    Parameters
    ----------
    kit : Kit, str, Path, or a pair of them
        The kit, a built-in kit's name, or a kit file; or one for each port. The two may differ in impedance or in
        medium, and each port's results are then referred to its own kit.
    measurements : dict of skrf.Network or paths
        The raw sweeps by the names of the standards, with `thru` and optionally `isolation`. A reflection standard
        has one two-port sweep, or a pair with a sweep for each port. So has the optional `bare`, as for `sol`.
    switch_terms : pair of skrf.Network or paths, or one of them
        The one-port sweeps forward a2/b2 and reverse a1/b1, or one two-port with them in S21 and S12.
    thru_delay : float or str, optional
        The thru's rough one-way delay in seconds. It is asked for where the data leaves the sign open.
    ports : pair of int, optional
        The analyzer's ports, the one that drives forward first. By default those that the sweeps record, else 1 and 2.
    raw_z0 : float, optional
        The impedance in ohms that the sweeps are labelled with, where it is not the kit's.
    attenuation : dict, optional
        The dB of an attenuator in a port's path, as in `{2: 40}`; negative for an amplifier. Only the checks use it.

    Returns
    -------
    Calibration
        Its findings are also issued as warnings.

    Raises
    ------
    CalibrationError
        If the sweeps do not belong together, or cannot be solved.
    KitError
        If the kit lacks a standard, or does not cover the sweep.
    FileError, InputError
        If a file cannot be read, or an argument is invalid.
    """
    inputs = Inputs(
        switch_terms=switch_terms, thru_delay=thru_delay, ports=ports, raw_z0=raw_z0, attenuation=attenuation
    )
    return solve_with(METHOD, kit, measurements, inputs).announced()


def _complete(problem: Problem, ports: Sequence[PortTerms]) -> ErrorTerms:
    thru, switch, leakage = problem.thru, problem.switch_terms, problem.leakage
    assert thru is not None and switch is not None
    # With M the thru's reading free of switch terms, S21 = S12 means (e10 e32)² = Er1 Er2 M21 / M12.
    forward = (thru.measured.s21 - leakage[0]) * (1 - thru.measured.s22 * switch[0])
    reverse = (thru.measured.s12 - leakage[1]) * (1 - thru.measured.s11 * switch[1])
    root = np.sqrt(ports[0].reflection_tracking * ports[1].reflection_tracking * forward / reverse)
    # Take the root with which the thru comes out within 90° of its estimate.
    s21 = _corrected_thru(problem, _from_error_boxes(problem, ports, root)).s21
    opposed = (s21 * thru.known.s21.conj()).real < 0
    return _from_error_boxes(problem, ports, np.where(opposed, -root, root))


def _from_error_boxes(problem: Problem, ports: Sequence[PortTerms], transmission: Complex) -> ErrorTerms:
    """Turn the 8-term model into 12 terms. `transmission` is e10 e32, the forward path through both boxes."""
    assert problem.switch_terms is not None
    first, second = ports
    # e10 e32 · e23 e01 = Er1 Er2
    back = first.reflection_tracking * second.reflection_tracking / transmission
    forward = _path(first, second, transmission, problem.switch_terms[0], problem.leakage[0])
    reverse = _path(second, first, back, problem.switch_terms[1], problem.leakage[1])
    return ErrorTerms(forward, reverse, ports=problem.ports)


def _path(near: PortTerms, far: PortTerms, through: Complex, switch: Complex, leakage: Complex) -> PathTerms:
    # The far box, ended in the switch term G, is the load:  El = Es + Er G / (1 − Ed G),  Et = e10 e32 / (1 − Ed G).
    loop = 1 / (1 - far.directivity * switch)
    load_match = far.source_match + far.reflection_tracking * switch * loop
    return PathTerms(near.directivity, near.source_match, near.reflection_tracking, load_match, through * loop, leakage)


def _corrected_thru(problem: Problem, terms: ErrorTerms) -> TwoPort:
    assert problem.thru is not None
    return TwoPort(*correct(terms, Readings.complete(terms.layout, problem.thru.measured)))


def _as_the_module_has_it(kit: Kit, frequencies: Real, s21: Complex) -> Branch | None:
    """A module holds the data of its thru. If that fits but for the sign, it settles the sign on any grid."""
    for name, standard in kit.standards.items():
        if standard.type == "thru" and standard.path and standard.data and kit.covers(name, frequencies).all():
            table = standard.data
            known = table.estimate(frequencies, standard.data_delay)[0][:, 1, 0]
            if (np.abs(s21**2 - known**2) < _SAME_THRU * np.abs(known) ** 2).all():
                signed = np.where((s21 * known.conj()).real < 0, -s21, s21)
                return Branch(signed, group_delay(table.frequencies, table.s[:, 1, 0]))
    return None


def _prepare(problem: Problem, gathered: Gathered, inputs: Inputs) -> Prepared:
    """Solve once with any sign, to see the thru. With its sign chosen, that becomes the estimate."""
    hint = None if inputs.thru_delay is None else parse_delay(inputs.thru_delay, "a thru's delay")
    measured = gathered.thru().measured
    problem = replace(problem, thru=Thru("thru", measured, measured))
    separations = solvable.screen(problem)
    problem = replace(problem, switch_terms=read_switch_terms(gathered, inputs.switch_terms))
    trial = solve(problem)
    solvable.refuse_singular(problem, trial)
    seen = _corrected_thru(problem, trial)
    _require_transmission(problem, seen)
    first, second = (trial.port(port).reflection_tracking for port in problem.ports)
    path = AnalyzerPath(first, second, measured.s21, measured.s12)
    by_its_data = _as_the_module_has_it(gathered.kits[0], problem.frequencies, seen.s21) if hint is None else None
    try:
        branch = by_its_data or branch_between(
            problem.frequencies, [cutoff_of(kit) for kit in gathered.kits], seen.s21, path, hint
        )
    except CalibrationError:
        _blame_ports(problem, trial, separations)
        raise
    if branch.assumption:
        gathered.sweeps.doubts.append(f"the unknown thru: {branch.assumption}")
    estimate = seen._replace(s21=branch.s21, s12=branch.s21)
    return Prepared(
        replace(problem, thru=Thru("thru", estimate, measured)),
        separations=separations,
        findings=(*_check_thru(problem, branch, np.abs(seen.s21)), *_check_switch_terms(problem)),
        unknown_thru=UnknownThru(branch.delay, loss=float(-20 * np.log10(np.abs(seen.s21).min()))),
    )


def _require_transmission(problem: Problem, seen: TwoPort) -> None:
    size = np.abs(seen.s21)
    looks_like_open_ports = median(size) < _LITTLE and median(np.abs(seen.s11)) > _OPEN_PORT
    if median(size) < _NOTHING or looks_like_open_ports:
        where = describe_bands(problem.frequencies, size < _LITTLE)
        message = f"the thru transmits next to nothing at {where}; was it connected?"
        raise solvable.UnsolvableError(message, problem.ports, ("thru",))


def _blame_ports(problem: Problem, terms: ErrorTerms, separations: list[Real]) -> None:
    """A thru's phase makes no sense behind a badly calibrated port, and then a delay is not what is wanted."""
    for item in check(problem, terms, separations, thru_checks=()):
        if item.check in ("assignment", "match"):
            raise solvable.UnsolvableError(str(item), item.ports, item.standards) from None


def _check_thru(problem: Problem, branch: Branch, size: Real) -> Iterator[Finding]:
    if branch.doubt:
        yield finding(
            "sign",
            Place(problem.ports, problem.frequencies),
            f"the thru's sign is in doubt: {branch.doubt}",
            "Check the standards and the thru's delay.",
            ["thru"],
        )
    if (size > _GAIN).any():
        yield finding(
            "thru",
            Place(problem.ports, problem.frequencies, size > _GAIN),
            f"the thru comes out with a gain of up to {20 * np.log10(size.max()):.1f} dB",
            "Check the switch terms, and that they were measured at the same level as the sweeps.",
            ["thru"],
        )


def _check_switch_terms(problem: Problem) -> Iterator[Finding]:
    """No equation is left to test them. But wrong ones add a mismatch, with which a thru of little loss has gain."""
    sample = problem.at(spread(len(problem.frequencies), BROAD_SAMPLE))
    gain = _gain(sample)
    if gain < _ACTIVE:
        return
    assert sample.switch_terms is not None
    forward, reverse = sample.switch_terms
    if not (forward.any() and reverse.any()):
        cause = "a switch term is zero"
    elif _gain(replace(sample, switch_terms=(reverse, forward))) < _LEFT_BY_AN_EXCHANGE * gain:
        cause = "it does not if forward and reverse switch term are exchanged"
    else:
        return
    yield finding(
        "thru",
        Place(problem.ports, problem.frequencies),
        f"the thru gives back {gain:.0%} more than it gets, and {cause}",
        "Give the forward term a2/b2 first, and the reverse term a1/b1 second. In a two-port they are S21 and S12.",
        ["thru"],
    )


def _gain(problem: Problem) -> float:
    """Return by how much the thru can magnify the waves at it, at the worst quarter of the points."""
    s = np.nan_to_num(_corrected_thru(problem, solve(problem)).matrix())
    # The largest singular value of S is the most by which any incident waves can grow. S21's sign does not change it.
    return float(np.quantile(np.linalg.norm(s, 2, axis=(1, 2)), 0.75)) - 1


def _plan_adapter(plan: Planning) -> None:
    text = f"Connect any reciprocal {plan.thru_title}, such as an adapter, {plan.between}."
    plan.steps.append(Step("thru", "adapter", plan.ports, text))


METHOD = Method(
    name="solr",
    title="unknown thru",
    layout=TWO_PORT,
    thru="unknown",
    switch_terms=True,
    inputs=("switch_terms", "thru_delay"),
    steps=(plan_reflects, plan_isolation, _plan_adapter),
    prepare=_prepare,
    complete=_complete,
)
