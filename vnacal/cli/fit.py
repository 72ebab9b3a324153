"""`vnacal kit fit`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say, say_each, say_json
from vnacal.errors import InputError
from vnacal.units import parse_frequency, parse_time

Sweeps = Annotated[list[Path] | None, Option(help="Its corrected response. Repeat for repeated connections.")]
_EACH = "For one standard as open=VALUE, or for all."


def fit(
    output: Annotated[Path, Option("--output", "-o", help="The kit file to write. The plot goes beside it.")],
    open: Sweeps = None,
    short: Sweeps = None,
    load: Sweeps = None,
    thru: Sweeps = None,
    cal: Annotated[Path | None, Option(help="The files are raw; correct them with this reference calibration.")] = None,
    port: Annotated[int | None, Option(help="The port of the one-port standards, with --cal.")] = None,
    delay: Annotated[list[str] | None, Option(help=f"Fix it, as in 29.243ps. Default: fit. {_EACH}")] = None,
    delay_uncertainty: Annotated[
        list[str] | None, Option(help=f"The standard uncertainty of a fixed delay, as in 0.02ps. {_EACH}")
    ] = None,
    loss: Annotated[list[str] | None, Option(help=f"Fix it, in Gohm/s. Default: fit. {_EACH}")] = None,
    offset_z0: Annotated[list[str] | None, Option(help=f"Ohms, or fit. Default: the data's impedance. {_EACH}")] = None,
    order: Annotated[list[str] | None, Option(help=f"Of the polynomial, 0 to 3. {_EACH}")] = None,
    cutoff: Annotated[str | None, Option(help="The standards are in a waveguide with this cutoff frequency.")] = None,
    height_width_ratio: Annotated[float | None, Option(help="Of that waveguide. Default: 0.5.")] = None,
    independent: Annotated[
        bool, Option("--independent", help="The files' uncertainty is noise, and not common to all frequencies.")
    ] = False,
    tolerance: Annotated[float, Option(help="The largest misfit that a model may have.")] = 0.01,
    data_based: Annotated[
        bool, Option("--data-based", help="Keep the data where the model misses the tolerance.")
    ] = False,
    start: Annotated[str | None, Option(help="Fit only from this frequency.")] = None,
    stop: Annotated[str | None, Option(help="Fit only up to this frequency.")] = None,
    name: Annotated[str | None, Option(help="The kit's name. Default: the file's.")] = None,
    sex: o.Sex = None,
    units: o.Units = "keysight",
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Derive a kit's coefficients from measurements.

    The uncertainty of a CSV with covariance, a .dat file or --cal weights the points and goes into the kit.
    The status is 1 if a model cannot describe its standard, or there are several physical solutions or none.
    """
    from vnacal import load_calibration
    from vnacal.jobs import fitting
    from vnacal.kit.fit_listing import describe_fit

    given = {"open": open, "short": short, "load": load, "thru": thru}
    sweeps = {kind: paths for kind, paths in given.items() if paths}
    _refuse_idle(list(sweeps), has_cal=cal is not None, has_port=port is not None, independent=independent)
    fitting.check_output(output, units, overwrite=force)
    settings = _settings(list(sweeps), delay, delay_uncertainty, loss, offset_z0, order)
    waveguide = fitting.waveguide_of(cutoff, height_width_ratio)
    reference = load_calibration(cal) if cal else None

    fits = fitting.fit_files(
        sweeps,
        settings,
        cal=reference,
        port=port,
        band=_band(start, stop),
        tolerance=tolerance,
        independent=independent,
        waveguide=waveguide,
    )
    fitted = fitting.make_kit(
        fits, sweeps, cal=reference, name=name or output.stem, sex=sex, data_based=data_based, waveguide=waveguide
    )

    if json:
        names = ("parameters", "uncertainties", "max_residual", "separable", "adequate", "physical", "unique", "notes")
        standards = {kind: {name: getattr(result, name) for name in names} for kind, result in fits.items()}
        files = [str(path) for path in fitting.save_fitted(fitted, output, units, overwrite=force)]
        say_json({"files": files, "standards": standards})
    else:
        for kind, result in fits.items():
            say("\n".join(describe_fit(fitted.kit, kind, result, units)))
        say_each(fitting.coverages(fits))
        say_each(fitting.save_fitted(fitted, output, units, overwrite=force))
    fail_if(fitted.failed)


def _refuse_idle(kinds: list[str], *, has_cal: bool, has_port: bool, independent: bool) -> None:
    """Refuse options that would have no effect."""
    if not kinds:
        raise InputError("give at least one of --open, --short, --load and --thru")
    if has_port and (not has_cal or kinds == ["thru"]):
        raise InputError("--port goes with --cal, and with --open, --short or --load")
    if independent and has_cal:
        raise InputError("--independent does not go with --cal: a calibration's errors are common to all frequencies")


def _band(start: str | None, stop: str | None) -> tuple[float, float]:
    low = parse_frequency(start or 0)
    if stop is None:
        return low, math.inf
    return low, parse_frequency(stop)


def _settings(
    kinds: list[str],
    delay: list[str] | None,
    delay_uncertainty: list[str] | None,
    loss: list[str] | None,
    offset_z0: list[str] | None,
    order: list[str] | None,
) -> dict[str, dict[str, Any]]:
    """Return the keywords of `fit_standard`, in SI units, for each type of standard."""
    # An order for all is meant for the open and the short, if either is there.
    with_polynomial = [kind for kind in kinds if kind in ("open", "short")] or kinds
    delays = _per_standard("delay", delay, parse_time, kinds, kinds)
    with_fixed_delay = [kind for kind in kinds if delays.get(kind, "fit") != "fit"] or kinds
    by_keyword = {
        "delay": delays,
        "delay_uncertainty": _per_standard("delay-uncertainty", delay_uncertainty, parse_time, kinds, with_fixed_delay),
        "loss": _per_standard("loss", loss, _parse_loss, kinds, kinds),
        "offset_z0": _per_standard("offset-z0", offset_z0, float, kinds, kinds),
        "order": _per_standard("order", order, int, kinds, with_polynomial),
    }
    return {kind: {key: values[kind] for key, values in by_keyword.items() if kind in values} for kind in kinds}


def _parse_loss(text: str) -> float:
    """Return Ω/s from a number of GΩ/s."""
    from vnacal.kit.conventions import KEYSIGHT

    return float(text) * 10.0**KEYSIGHT.loss_exponent


def _per_standard(
    option: str, texts: list[str] | None, parse: Callable[[str], float], kinds: list[str], usual: list[str]
) -> dict[str, float | str]:
    """Read an option's values. `open=VALUE` is for that one of the `kinds`, and a bare value for the `usual` ones."""
    values: dict[str, float | str] = {}
    # Values for a single standard come first, as they win over a bare one wherever they stand.
    for text in sorted(texts or (), key=lambda text: "=" not in text):
        kind, _, typed = text.rpartition("=")
        if kind and kind not in kinds:
            raise InputError(f"--{option} {text}: no {kind} is being fitted")
        try:
            value = typed if typed == "fit" else parse(typed)
        except ValueError as error:
            raise InputError(f"--{option} {text}: {error}") from None
        meant = [each for each in ([kind] if kind else usual) if each not in values]
        if not meant:
            raise InputError(f"--{option} {text} has no effect, as another --{option} takes its place")
        values |= dict.fromkeys(meant, value)
    return values
