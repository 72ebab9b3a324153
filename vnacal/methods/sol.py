"""SOL: one port from three known reflections, or by least squares from more."""

from __future__ import annotations

from vnacal.calibration import Calibration
from vnacal.core.problem import Problem, reflection_terms
from vnacal.core.terms import ONE_PORT
from vnacal.kit.load import KitLike
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Gathered, Measurements
from vnacal.solving.method import Inputs, Method, Prepared, solve_with
from vnacal.solving.steps import plan_reflects


def sol(
    kit: KitLike,
    measurements: Measurements,
    *,
    port: int | None = None,
    raw_z0: float | None = None,
    attenuation: Attenuation | None = None,
) -> Calibration:
    """Calibrate one port from three known reflections, or by least squares from more.

    Parameters
    ----------
    kit : Kit, str or Path
        The kit, a built-in kit's name, or a kit file.
    measurements : dict of skrf.Network or paths
        The raw sweeps by the names of the kit's standards. A type will do where it is unambiguous. `bare` is an
        optional sweep with nothing connected, which shows an exchanged open and short.
    port : int, optional
        The analyzer's port, which also picks S11 or S22 of two-port data. By default the first that the sweeps
        record, else 1.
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
    inputs = Inputs(ports=port, raw_z0=raw_z0, attenuation=attenuation)
    return solve_with(METHOD, kit, measurements, inputs).announced()


def _prepare(problem: Problem, gathered: Gathered, inputs: Inputs) -> Prepared:
    """The reflection standards are all that there is."""
    return Prepared(problem)


METHOD = Method(
    name="sol",
    title="SOL",
    layout=ONE_PORT,
    steps=(plan_reflects,),
    prepare=_prepare,
    complete=reflection_terms,
)
