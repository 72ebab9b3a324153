"""SOLT: all 12 terms from reflection standards on both ports and a known thru."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex, Real, anywhere, median, spread
from vnacal.core.phase import advance, group_delay
from vnacal.core.problem import Problem
from vnacal.core.terms import TWO_PORT, ErrorTerms, PortTerms, Term
from vnacal.core.twoport import solve_path, spare_equation
from vnacal.kit.load import Kits
from vnacal.quality.checks import BROAD_SAMPLE
from vnacal.quality.finding import Finding, Place, finding, widespread
from vnacal.quality.resonance import resonances
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Measurements
from vnacal.solving.method import Inputs, Method, solve_with, with_known_thru
from vnacal.solving.steps import plan_isolation, plan_known_thru, plan_reflects
from vnacal.solving.thru import ThruChoice
from vnacal.units import format_time

# A sound 43.5 GHz calibration misses the spare equation by up to 0.052. A miss that grows as a delay does is no
# accident, so it is reported from there on. Any other miss has to be three times as large.
_USUAL_MISS = 0.05
_MISS_LIMIT = 0.15
# In a narrow band, the usual miss is reported if it is also this many times that of the rest of the sweep.
_STANDS_OUT = 10
# A directivity this many times the tracking magnifies a standard's usual error of 0.01 or 0.02 to the usual miss.
_FAINT = 3
# The switch changes a port's factor by its reflection times the raw directivity, and each of those is below 0.45.
_SWITCH_EFFECT = 0.2
# A miss is a delay's if taking the delay out leaves less than this share of its phase,
_PHASE_LEFT = 0.3
# and if phase makes up at least this share of it.
_PHASE_SHARE = 1 / 3
# Any two points lie on the line of some delay.
_FEWEST_FOR_A_DELAY = 3


def solt(
    kit: Kits,
    measurements: Measurements,
    *,
    thru: ThruChoice = None,
    ports: Sequence[int] | None = None,
    raw_z0: float | None = None,
    attenuation: Attenuation | None = None,
) -> Calibration:
    """Solve all 12 terms from reflection standards on both ports and a known thru.

    Parameters
    ----------
    kit : Kit, str, Path, or a pair of them
        The kit, a built-in kit's name, or a kit file; or one for each port.
    measurements : dict of skrf.Network or paths
        The raw sweeps by the names of the standards, with `thru` and optionally `isolation`. A reflection standard
        has one two-port sweep, or a pair with a sweep for each port. So has the optional `bare`, as for `sol`.
    thru : str, Standard, skrf.Network or Path, optional
        In place of the kit's definition of the thru: "flush", a name in the kit, a standard, or its S-parameters.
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
    inputs = Inputs(thru=thru, ports=ports, raw_z0=raw_z0, attenuation=attenuation)
    return solve_with(METHOD, kit, measurements, inputs).announced()


def _complete(problem: Problem, ports: Sequence[PortTerms]) -> ErrorTerms:
    thru = problem.thru
    assert thru is not None
    forward = solve_path(ports[0], thru.known, thru.measured, problem.leakage[0])
    reverse = solve_path(ports[1], thru.known.flipped(), thru.measured.flipped(), problem.leakage[1])
    return ErrorTerms(forward, reverse, ports=problem.ports)


def _spare_ratio(terms: ErrorTerms) -> tuple[Complex, Real | float]:
    """Return the spare equation's left / right, and by how much more than usual a sound bench may miss 1.

    Each port enters as Er + Ed (El − Es). Behind an attenuator Er is so small that the standards' errors in El − Es
    swamp it. There Er is taken alone, which leaves out only the switch's small effect.
    """
    slack: Real | float = 0.0
    changes = {}
    for port, other in (terms.layout.ports, terms.layout.ports[::-1]):
        own = terms.port(port)
        faint = np.abs(own.directivity) > _FAINT * np.abs(own.reflection_tracking)
        if anywhere(faint):
            load_match = Term("load_match", port, other)
            changes[load_match] = np.where(faint, own.source_match, terms[load_match])
            slack += _SWITCH_EFFECT * faint
    return spare_equation(terms.changed(changes) if changes else terms), slack


def _contradiction(terms: ErrorTerms) -> Complex:
    return _spare_ratio(terms)[0] - 1


def _check_spare_equation(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    """The thru gives four equations for three unknowns. The fourth shows whether it agrees with the reflects."""
    assert problem.thru is not None
    sample = spread(len(problem.frequencies), BROAD_SAMPLE)
    frequencies = problem.frequencies[sample]
    ratio, slack = _spare_ratio(terms if sample.step == 1 else terms.map(lambda values: values[sample]))
    miss = np.abs(ratio - 1) - slack
    if not anywhere(miss > _USUAL_MISS):
        return
    if not widespread(miss > _USUAL_MISS):
        yield from _local_miss(problem, terms, frequencies, miss)
        return
    # A thru that is longer than its definition by τ shows as exp(−2jωτ). All points are needed to follow a long one.
    round_trip = group_delay(problem.frequencies, _spare_ratio(terms)[0])
    if _is_a_delay(frequencies, ratio, round_trip):
        comparison = "longer" if round_trip > 0 else "shorter"
        yield finding(
            "consistency",
            Place(problem.ports, frequencies, miss > _USUAL_MISS),
            f"the thru is {format_time(abs(round_trip) / 2)} {comparison} than its definition",
            "If an adapter was taken as a flush thru, define it or use the unknown-thru method (solr). "
            "Standards of the wrong sex or kit can look the same.",
            [problem.thru.name],
        )
    elif not widespread(miss > _MISS_LIMIT):
        yield from _local_miss(problem, terms, frequencies, miss)
    else:
        yield finding(
            "consistency",
            Place(problem.ports, frequencies, miss > _MISS_LIMIT),
            f"the thru contradicts the reflection standards by up to {miss.max():.2g}, where {_USUAL_MISS} is usual",
            "Check the thru's definition, each port's kit and sex, and that open and short were not exchanged. "
            "Noise does the same, as behind an attenuator.",
            _in_the_spare_equation(problem),
        )


def _in_the_spare_equation(problem: Problem) -> list[str]:
    """Return the standards whose errors it shows. Those of the loads hardly enter."""
    assert problem.thru is not None
    return [*(r.name for reflects in problem.reflects for r in reflects if r.type != "load"), problem.thru.name]


def _local_miss(problem: Problem, terms: ErrorTerms, frequencies: Real, miss: Real) -> Iterator[Finding]:
    """Report a resonance that is too broad to stand out of a raw sweep's ripple. The equation has no such ripple."""
    # Noise does not miss by so much at three points in a row, and by little at most others.
    large = miss > max(_USUAL_MISS, _STANDS_OUT * median(miss))
    in_a_row = large[:-2] & large[1:-1] & large[2:]
    if not anywhere(in_a_row):
        return
    marked = np.convolve(in_a_row, np.ones(3)) > 0
    # A sharp one is reported already, with the standard that has it.
    for sharp in resonances(problem, terms):
        if marked[(frequencies >= sharp.band[0]) & (frequencies <= sharp.band[1])].any():
            return
    yield finding(
        "consistency",
        Place(problem.ports, frequencies, marked),
        f"the thru contradicts the reflection standards by up to {miss[marked].max():.2g} in this band alone",
        "A loose or dirty connector resonates like that. Clean and tighten each, and measure the standards again.",
        _in_the_spare_equation(problem),
    )


def _is_a_delay(frequencies: Real, ratio: Complex, delay: float) -> bool:
    phase = median(np.abs(np.angle(ratio)))
    phase_without_delay = median(np.abs(np.angle(ratio * advance(frequencies, delay))))
    delay_explains_the_phase = phase_without_delay < _PHASE_LEFT * phase
    miss_is_in_the_phase = phase > _PHASE_SHARE * median(np.abs(ratio - 1))
    return len(frequencies) >= _FEWEST_FOR_A_DELAY and delay_explains_the_phase and miss_is_in_the_phase


METHOD = Method(
    name="solt",
    title="SOLT",
    layout=TWO_PORT,
    thru="known",
    inputs=("thru",),
    steps=(plan_reflects, plan_isolation, plan_known_thru),
    prepare=with_known_thru,
    complete=_complete,
    contradiction=_contradiction,
    thru_checks=(_check_spare_equation,),
)
