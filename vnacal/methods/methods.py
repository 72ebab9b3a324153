"""SOL, SOLT, unknown thru and one-path. Each builds a `Problem`, and one function solves and checks them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vnacal.calibration.calibration import Calibration, UnknownThru, port_numbers
from vnacal.core.arrays import Complex, Real, TwoPort, median
from vnacal.core.correct import correct
from vnacal.core.grid import describe_bands
from vnacal.core.problem import Problem, Thru
from vnacal.core.solve import solve
from vnacal.core.terms import ErrorTerms
from vnacal.core.thru_sign import choose_branch
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.network import Data, label
from vnacal.kit.load import KitLike, Kits, kits_for
from vnacal.kit.schema import Kit
from vnacal.methods.folder import by_port
from vnacal.methods.gather import Gathered, Measurements
from vnacal.methods.thru import ThruChoice
from vnacal.quality import solvable
from vnacal.quality.checks import check
from vnacal.quality.finding import Finding, finding
from vnacal.units import parse_time

DRIVEN_PORTS = {"sol": 1, "solt": 2, "solr": 2, "one_path": 1}
"""For each method, the number of ports that get reflection standards."""


def sol(kit: KitLike, measurements: Measurements, *, port: int = 1, raw_z0: float | None = None) -> Calibration:
    """Calibrate one port from three known reflections, or by least squares from more.

    The keys of `measurements` name the kit's standards; a type will do where it is unambiguous. `port` picks S11 or
    S22 of two-port data. `raw_z0` is the impedance that the sweeps are labelled with, where it is not the kit's.
    """
    gathered = Gathered(kits_for(kit, 1), measurements, port_numbers(port, 1), raw_z0)
    return _calibration(gathered, gathered.problem("sol"))


def solt(
    kit: Kits,
    measurements: Measurements,
    *,
    thru: ThruChoice = None,
    ports: Sequence[int] = (1, 2),
    raw_z0: float | None = None,
) -> Calibration:
    """Solve all 12 terms from reflection standards on both ports, a known `thru`, and optionally `isolation`.

    `kit` may be a pair, one for each port. A reflect is one two-port sweep, or a pair with a sweep for each port.
    `thru` overrides the kit's definition: "flush", a name in either kit, a `Standard`, a Network or a file.
    """
    gathered = Gathered(kits_for(kit, 2), measurements, port_numbers(ports, 2), raw_z0)
    return _calibration(gathered, *gathered.with_known_thru(gathered.problem("solt"), thru))


def one_path(
    kit: KitLike,
    measurements: Measurements,
    *,
    thru: ThruChoice = None,
    ports: Sequence[int] = (1, 2),
    raw_z0: float | None = None,
) -> Calibration:
    """Solve the six forward terms of an analyzer that measures only S11 and S21. The arguments are those of `solt`."""
    gathered = Gathered(kits_for(kit, 1), measurements, port_numbers(ports, 2), raw_z0)
    return _calibration(gathered, *gathered.with_known_thru(gathered.problem("one_path"), thru))


def solr(
    kit: Kits,
    measurements: Measurements,
    *,
    switch_terms: Sequence[Data] | Data | None = None,
    thru_delay: float | None = None,
    ports: Sequence[int] = (1, 2),
    raw_z0: float | None = None,
) -> Calibration:
    """Solve all 12 terms with a thru of which only reciprocity is known. A thru in the kit is not used.

    `switch_terms` are the one-port sweeps forward a2/b2 and reverse a1/b1, or one two-port with them in S21 and S12.
    `thru_delay` is a rough one-way delay in seconds; it is asked for where the data leaves the sign open.
    """
    gathered = Gathered(kits_for(kit, 2), measurements, port_numbers(ports, 2), raw_z0)
    hint = None if thru_delay is None else parse_time(thru_delay)
    if hint is not None and hint > 1e-4:
        raise InputError(
            f"a thru's delay of {hint:g} s is implausible; probably meant: {hint:g}ps, which is {hint:g}e-12"
        )
    measured = gathered.thru()[1]
    problem = replace(gathered.problem("solr"), thru=Thru("thru", measured, measured))
    separations = _screen(problem)
    problem = replace(problem, switch_terms=_switch_terms(gathered, switch_terms))
    # The sign is arbitrary as yet, and changes only that of S21 and S12.
    trial = solve(problem)
    solvable.refuse_singular(problem, trial)
    seen, frequencies = TwoPort(*correct(trial, measured)), problem.frequencies
    size = np.abs(seen.s21)
    if median(size) < 3e-3 or (median(size) < 0.05 and median(np.abs(seen.s11)) > 0.8):
        message = f"the thru transmits next to nothing at {describe_bands(frequencies, size < 0.05)}; was it connected?"
        raise solvable.UnsolvableError(message, problem.ports, ("thru",))
    guide = gathered.kits[0].waveguide and gathered.kits[1].waveguide
    axis = np.sqrt(frequencies**2 - guide.cutoff**2) if guide else frequencies
    trackings = [*(path.reflection_tracking for path in trial.paths), measured.s21, measured.s12]
    try:
        branch = choose_branch(axis, seen.s21, trackings, hint)
    except CalibrationError:
        _blame_ports(problem, trial, separations)
        raise
    extra = []
    if branch.doubt:
        what, advice = f"the thru's sign is in doubt: {branch.doubt}", "Check the standards and the thru's delay."
        extra.append(finding("sign", what, advice, problem.ports, frequencies, size >= 0, "thru"))
    if (size > 1.1).any():
        what = f"the thru comes out with a gain of up to {20 * np.log10(size.max()):.1f} dB"
        advice = "Check the switch terms, and that they were measured at the same level as the sweeps."
        extra.append(finding("thru", what, advice, problem.ports, frequencies, size > 1.1, "thru"))
    problem = replace(problem, thru=Thru("thru", seen._replace(s21=branch.s21, s12=branch.s21), measured))
    cal = _calibration(gathered, problem, None, separations, extra)
    return replace(cal, unknown_thru=UnknownThru(branch.delay, float(-20 * np.log10(size.min()))))


def _switch_terms(gathered: Gathered, given: Sequence[Data] | Data | None) -> tuple[Complex, Complex]:
    if given is None:
        raise CalibrationError(
            "unknown thru needs the analyzer's switch terms: --switch-terms (switch_terms=(forward, reverse)). "
            "Without them the result can be off by tenths"
        )
    if isinstance(given, list | tuple):
        names = ("forward switch term", "reverse switch term")
        sweeps = [gathered.admit(sweep, name) for sweep, name in zip(given, names, strict=False)]
        if len(given) != 2 or any(sweep.ports != 1 for sweep in sweeps):
            raise InputError("switch_terms must be two one-port sweeps, forward and reverse, or one two-port")
        return gathered.parameter(sweeps[0], 0, 0, names[0]), gathered.parameter(sweeps[1], 0, 0, names[1])
    data = gathered.admit(given, "switch terms")
    if data.ports != 2 or (data.s[:, 0, 0].any() and not (data.s[:, 1, 0].any() or data.s[:, 0, 1].any())):
        raise InputError(f"{label('switch terms', data)} must hold the forward term in S21 and the reverse in S12")
    return gathered.parameter(data, 1, 0, "switch terms"), gathered.parameter(data, 0, 1, "switch terms")


def _blame_ports(problem: Problem, terms: ErrorTerms, separations: list[Real]) -> None:
    """A thru's phase makes no sense behind a badly calibrated port, and then a delay is not what is wanted."""
    for item in check(problem, terms, separations):
        if item.check in ("assignment", "match"):
            raise solvable.UnsolvableError(str(item), item.ports, item.standards) from None


def _screen(problem: Problem) -> list[Real]:
    """Refuse what cannot be solved, and return each port's `separation`."""
    if len(problem.reflects) == 2:
        solvable.refuse_one_path_data(problem)
    separations: list[Real] = []
    for port, reflects in zip(problem.ports, problem.reflects, strict=False):
        first = problem.reflects[0]
        same = (
            separations
            and len(first) == len(reflects)
            and all(a.known is b.known for a, b in zip(first, reflects, strict=True))
        )
        separations.append(separations[0] if same else solvable.separation(reflects))
        solvable.refuse_alike(problem.frequencies, port, reflects, separations[-1])
        solvable.refuse_repeats(problem.frequencies, port, reflects)
    solvable.refuse_mixed_up(problem)
    return separations


def _calibration(
    gathered: Gathered,
    problem: Problem,
    thru_kit: Kit | None = None,
    separations: list[Real] | None = None,
    extra: Sequence[Finding] = (),
) -> Calibration:
    separations = separations or _screen(problem)
    terms = solve(problem)
    solvable.refuse_singular(problem, terms)
    findings = (*check(problem, terms, separations), *extra)
    for item in findings:
        warn(str(item), CalibrationWarning)
    return Calibration(
        problem.method,
        problem.frequencies,
        terms,
        problem.ports,
        gathered.kits[0].z0,
        gathered.raw_z0,
        gathered.kits,
        findings,
        gathered.provenance(),
        _problem=problem,
        _thru_kit=thru_kit,
    )


def solve_by_name(
    method: str,
    kits: Sequence[Kit],
    sweeps: Mapping[tuple[str, int | None], Data],
    ports: Sequence[int],
    *,
    thru: ThruChoice = None,
    thru_delay: float | None = None,
    raw_z0: float | None = None,
) -> Calibration:
    """Solve from sweeps keyed by standard and port, as folders and bench runs hold them."""
    switch = {name: sweep for (name, _), sweep in sweeps.items() if name.startswith("switch")}
    standards = {key: sweep for key, sweep in sweeps.items() if key[0] not in switch}
    measurements = by_port(standards, ports[: DRIVEN_PORTS[method]])
    if (method != "solr" and (switch or thru_delay is not None)) or (method in ("sol", "solr") and thru is not None):
        raise InputError(
            f"{method} has no use for that: switch terms and a thru's delay are for solr, and a thru's definition "
            "for solt and one-path"
        )
    if method == "sol":
        return sol(kits[0], measurements, port=ports[0], raw_z0=raw_z0)
    if method == "one_path":
        return one_path(kits[0], measurements, thru=thru, ports=ports, raw_z0=raw_z0)
    if method == "solt":
        return solt(kits, measurements, thru=thru, ports=ports, raw_z0=raw_z0)
    pair = [switch[name] for name in ("switch_forward", "switch_reverse") if name in switch]
    return solr(
        kits, measurements, switch_terms=pair or switch.get("switch"), thru_delay=thru_delay, ports=ports, raw_z0=raw_z0
    )
