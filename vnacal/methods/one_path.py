"""One-path: the six forward terms of an analyzer that measures only S11 and S21."""

from __future__ import annotations

from collections.abc import Sequence

from vnacal.calibration import Calibration
from vnacal.core.problem import Problem
from vnacal.core.terms import ONE_PATH, ErrorTerms, PortTerms
from vnacal.core.twoport import solve_path
from vnacal.kit.load import KitLike
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Measurements
from vnacal.solving.method import Inputs, Method, solve_with, with_known_thru
from vnacal.solving.steps import plan_isolation, plan_known_thru, plan_reflects
from vnacal.solving.thru import ThruChoice


def one_path(
    kit: KitLike,
    measurements: Measurements,
    *,
    thru: ThruChoice = None,
    ports: Sequence[int] | None = None,
    raw_z0: float | None = None,
    attenuation: Attenuation | None = None,
) -> Calibration:
    """Solve the six forward terms of an analyzer that measures only S11 and S21.

    Parameters
    ----------
    kit : Kit, str or Path
        The kit, a built-in kit's name, or a kit file.
    measurements : dict of skrf.Network or paths
        The raw sweeps by name: the reflection standards on the first port, `thru`, and optionally `isolation`
        and, as for `sol`, `bare`.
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
    return ErrorTerms(solve_path(ports[0], thru.known, thru.measured, problem.leakage[0]), ports=problem.ports)


METHOD = Method(
    name="one_path",
    title="one-path",
    layout=ONE_PATH,
    thru="known",
    inputs=("thru",),
    steps=(plan_reflects, plan_isolation, plan_known_thru),
    prepare=with_known_thru,
    complete=_complete,
)
