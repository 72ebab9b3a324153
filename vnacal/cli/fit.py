"""`vnacal kit fit`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say
from vnacal.errors import FileError, InputError

if TYPE_CHECKING:
    from vnacal.calibration import Calibration
    from vnacal.core.data import SParameters
    from vnacal.kit.fit import Fit
    from vnacal.kit.schema import Kit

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
    loss: Annotated[list[str] | None, Option(help=f"Fix it, in Gohm/s. Default: fit. {_EACH}")] = None,
    offset_z0: Annotated[list[str] | None, Option(help=f"Ohms, or fit. Default: the data's impedance. {_EACH}")] = None,
    order: Annotated[list[str] | None, Option(help=f"Of the polynomial, 0 to 3. {_EACH}")] = None,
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
) -> None:
    """Derive a kit's coefficients from measurements.

    Points are weighted if the files are CSV with covariance. The status is 1 if a model cannot describe its standard.
    """
    import numpy as np

    from vnacal.files.output import refuse_existing, write_file
    from vnacal.kit.conventions import check_loss, check_offset, convention
    from vnacal.kit.fit import COVERAGE, fit_standard
    from vnacal.kit.schema import Kit
    from vnacal.loading import load_calibration
    from vnacal.report import plots
    from vnacal.units import parse_frequency, parse_time

    sweeps = {
        kind: paths for kind, paths in (("open", open), ("short", short), ("load", load), ("thru", thru)) if paths
    }
    if not sweeps or (port and not cal):
        raise InputError("give at least one of --open, --short, --load and --thru; --port goes with --cal")
    if output.suffix.lower() != ".toml":
        raise FileError(output, "must end in .toml")
    convention(units)
    picture = output.with_suffix(".png")
    for path in (output, picture):
        refuse_existing(path, force)
    settings = {
        "delay": _per_standard("delay", delay, parse_time, list(sweeps)),
        "loss": _per_standard("loss", loss, lambda text: float(text) * 1e9, list(sweeps)),
        "offset_z0": _per_standard("offset-z0", offset_z0, float, list(sweeps)),
        "order": _per_standard(
            "order", order, int, list(sweeps), [kind for kind in ("open", "short") if kind in sweeps]
        ),
    }
    for value in settings["delay"].values():
        if value != "fit":
            check_offset(convention("si"), value)
    for value in settings["loss"].values():
        if value != "fit":
            check_loss(convention("keysight"), value / 1e9, (3e-11, 50, False), False)
    reference, fits = load_calibration(cal) if cal else None, {}
    band = parse_frequency(start or 0), np.inf if stop is None else parse_frequency(stop)
    for kind, paths in sweeps.items():
        read = [_read(path, reference, None if kind == "thru" else port, band) for path in paths]
        weights = read[0][1]
        chosen = {key: values[kind] for key, values in settings.items() if kind in values}
        fits[kind] = fit_standard(kind, [data for data, _ in read], uncertainty=weights, tolerance=tolerance, **chosen)
    if len({fit.z0 for fit in fits.values()}) > 1:
        raise InputError("the standards are referred to different impedances")
    kit = Kit(
        name=name or output.stem,
        z0=next(iter(fits.values())).z0,
        source="Fitted by vnacal to " + ", ".join(path.name for paths in sweeps.values() for path in paths),
        notes=[*(note for fit in fits.values() for note in fit.notes if fit.adequate or not data_based), COVERAGE],
        standards={
            kind: fit.data_based if data_based and not fit.adequate else fit.standard for kind, fit in fits.items()
        },
    ).select(sex)
    for kind, result in fits.items():
        _show(kit, kind, result, units)
    say(COVERAGE)
    say(str(kit.save(output, units=units, overwrite=force)))
    say(str(write_file(picture, plots.png(plots.fits(fits)), overwrite=force)))
    fail_if(not data_based and not all(fit.adequate for fit in fits.values()))


def _per_standard(
    option: str,
    texts: list[str] | None,
    parse: Callable[[str], float],
    kinds: list[str],
    usual: list[str] | None = None,
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in sorted(texts or (), key=lambda text: "=" in text):
        kind, _, value = text.rpartition("=")
        if kind and kind not in kinds:
            raise InputError(f"--{option} {text}: no {kind} is being fitted")
        try:
            values |= dict.fromkeys([kind] if kind else usual or kinds, "fit" if value == "fit" else parse(value))
        except ValueError as error:
            raise InputError(f"--{option} {text}: {error}") from None
    return values


def _read(path: Path, cal: Calibration | None, port: int | None, band: tuple[float, float]) -> tuple[SParameters, Any]:
    """Return a corrected response within the band, and its standard uncertainty if the file has one."""
    from dataclasses import replace

    import numpy as np

    from vnacal.core.grid import outside
    from vnacal.files.network import as_data
    from vnacal.quality.reference import read_with_covariance

    data, covariance = (
        (as_data(cal.correct(path, port=port)), None) if cal else read_with_covariance(path, "the standard")
    )
    inside = ~outside(data.frequencies, *band)
    deviation = None if covariance is None else np.sqrt(np.trace(covariance, axis1=3, axis2=4).max(axis=(1, 2)) / 2)
    if deviation is not None:
        inside &= deviation > 0  # a value by definition, as at DC, is no measurement
    if not inside.any():
        raise FileError(path, "has no point between --start and --stop")
    return replace(
        data, frequencies=data.frequencies[inside], s=data.s[inside]
    ), None if deviation is None else deviation[inside]


def _show(kit: Kit, kind: str, result: Fit, units: str) -> None:
    """Print a standard's figures with their standard uncertainties, in the vendor's units."""
    from vnacal.kit.conventions import convention
    from vnacal.kit.listing import definition
    from vnacal.units import format_frequency

    vendor, circuit, spreads = convention(units), kit.circuit(kind), {}
    for name, u in result.uncertainties.items():
        if len(name) == 2:
            spreads[name.upper()] = u / 10.0 ** getattr(vendor, name[0])[int(name[1])]
        elif name == "delay":
            spreads[vendor.offset_field] = vendor.offset_from_si(u)
        elif name == "loss":
            spreads[name] = u * vendor.loss_per_si(circuit.delay, circuit.offset_z0, kind == "thru")
        else:
            spreads["R" if name == "resistance" else "offset Z0"] = u
    say(f"{kind}: largest residual {result.max_residual:.2g}")
    for label, value in definition(kit, kind, units):
        spread = "" if label == "data" else f"u = {spreads[label]:.2g}" if label in spreads else "fixed"
        say(f"  {label:12}{value:32}{spread}".rstrip())
    if kind in ("open", "short") and not kit.standards[kind].data:
        symbol, unit, scale = ("C", "fF", 1e15) if kind == "open" else ("L", "pH", 1e12)
        value_at_top, expanded = (scale * part[-1] for part in result.effective())
        say(
            f"  {symbol + '_eff':12}{value_at_top:.4f} +- {expanded:.4f} {unit} (k = 2) "
            f"at {format_frequency(result.frequencies[-1])}"
        )
