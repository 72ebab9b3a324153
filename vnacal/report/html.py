"""The calibration report: one self-contained, printable HTML file."""

from __future__ import annotations

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from vnacal.calibration import Calibration
from vnacal.calibration.correction import Correction, apply
from vnacal.calibration.line_facts import line_rows
from vnacal.calibration.summary import facts, verdict
from vnacal.errors import DataWarning, InputError, warn
from vnacal.files.network import Data
from vnacal.files.output import refuse_existing, refuse_input, write_file
from vnacal.files.text import PathLike
from vnacal.kit.listing import standard_rows
from vnacal.loading import as_calibration
from vnacal.quality.budget import Budget
from vnacal.quality.influences import Influences
from vnacal.quality.verification import Verification
from vnacal.report import plots
from vnacal.time_domain import obstacle
from vnacal.units import format_frequency
from vnacal.version import __version__

_RESULT_ROWS = 5


def _image(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(plots.png(figure)).decode()


def _budget_tables(budget: Budget, parameters: Mapping[str, tuple[int, int]]) -> dict[str, Any]:
    sources = {source: budget.standard(source) for source in budget.contributions} | {"total": budget.standard()}
    return {
        "parameters": list(parameters),
        "sources": [
            [source, *(f"{u[:, i, j].max():.5f}" for i, j in parameters.values())] for source, u in sources.items()
        ],
        "results": list(_results(budget, parameters)),
        "omitted": budget.omitted,
        "image": _image(plots.contributions(budget, parameters)),
    }


def _results(budget: Budget, parameters: Mapping[str, tuple[int, int]]) -> Iterator[list[str]]:
    """Yield a row for each parameter at a few frequencies."""
    points = np.unique(np.linspace(0, len(budget.frequencies) - 1, _RESULT_ROWS).round().astype(int))
    expanded = budget.expanded()
    for name, (i, j) in parameters.items():
        for n in points:
            s, up, down = budget.s[n, i, j], expanded.db_up[n, i, j], expanded.db_down[n, i, j]
            magnitude = f"{abs(s):.5f} ± {expanded.magnitude[n, i, j]:.5f}"
            level = f"{20 * np.log10(max(abs(s), 1e-30)):.3f} +{up:.3f} / −{down:.3f}".replace("inf", "∞")
            phase = f"{np.angle(s, deg=True):.2f} ± {expanded.phase[n, i, j]:.2f}"
            may_be_zero = np.isinf(down)
            if may_be_zero:
                phase = "undetermined"
            yield [name, format_frequency(float(budget.frequencies[n])), magnitude, level, phase]


def _device(correction: Correction, influences: Influences | PathLike | None) -> dict[str, Any]:
    budget = correction.budget_if_any(influences)
    no_time_domain = obstacle(correction.data.frequencies)
    return {
        "no_time_domain": no_time_domain,
        "over_time": None if no_time_domain else _image(plots.over_time(correction, correction, {})),
        "name": Path(correction.data.source).name,
        "enhanced": correction.readings.kind == "enhanced response",
        "doubts": correction.doubts,
        "image": _image(plots.device(correction, budget)),
        "budget": _budget_tables(budget, correction.parameters) if budget else None,
    }


def _standards(cal: Calibration) -> list[list[str]]:
    """Return a row for each standard that was used."""
    if cal.problem is None:
        return []
    rows = line_rows(cal.line_kit) if cal.line_kit else []
    for port, kit, reflects in zip(cal.ports, cal.kits, cal.problem.reflects, strict=False):
        rows += [[f"port {port}", *row] for row in standard_rows(kit, [reflect.name for reflect in reflects])]
    for ports, kit, thru in cal.known_thrus:
        place = "thru" if ports == cal.ports else f"thru {ports[0]},{ports[1]}"
        rows += [[place, *row] for row in standard_rows(kit, [thru.name])]
    return rows


def _verification(outcome: Verification) -> dict[str, Any]:
    return {"outcome": outcome, "name": Path(outcome.source).name, "image": _image(plots.verification(outcome))}


def write_report(
    path: PathLike,
    calibration: Calibration | PathLike,
    *,
    raw: Data | None = None,
    flipped: Data | None = None,
    port: int | Sequence[int] | None = None,
    influences: Influences | PathLike | None = None,
    verification: Verification | None = None,
    title: str = "Calibration report",
    overwrite: bool = False,
) -> Path:
    """Write a printable HTML report. Its verdict comes from the findings and from all verifications.

    Parameters
    ----------
    path : str or Path
        The file.
    calibration : Calibration, str or Path
        What to report on.
    raw : skrf.Network, str or Path, optional
        A device's sweep, to show before and after correction, and over time.
    flipped, port : optional
        As for `Calibration.correct`.
    influences : Influences, str or Path, optional
        For the device's uncertainty budget. There is one if these or the kit give any figure.
    verification : Verification, optional
        One to plot. Those that are stored with the calibration are listed in any case.
    title : str
        The heading.
    overwrite : bool
        Replace an existing file.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    FileError
        If it exists or cannot be written.
    CalibrationError, InputError
        If the device's sweep does not suit the calibration, or is missing.
    """
    refuse_existing(path, overwrite)
    cal, device = as_calibration(calibration), None
    refuse_input(path, [name for name in (cal.file, raw, flipped, influences) if isinstance(name, str | os.PathLike)])
    if not isinstance(verification, Verification | None):
        raise InputError(f"verification must be what verify() returns, not {type(verification).__name__}")
    if raw is not None:
        device = _device(apply(cal, raw, flipped=flipped, port=port).announced(), influences)
    elif influences is not None or flipped is not None:
        raise InputError("influences and a flipped sweep belong to a device; give its raw sweep too")
    elif port is not None:
        warn("the port has no effect on a report without a device", DataWarning)
    environment = Environment(
        loader=PackageLoader("vnacal.report", "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    text = environment.get_template("report.html").render(
        title=title,
        cal=cal,
        verdict=verdict(cal, verification),
        facts=facts(cal),
        standards=_standards(cal),
        notes=list(dict.fromkeys(note for kit in cal.kits for note in kit.notes)),
        terms=_image(plots.error_terms(cal)),
        lines=_image(plots.propagation(cal.propagation)) if cal.propagation else None,
        device=device,
        verification=_verification(verification) if verification else None,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by vnacal {__version__}",
    )
    return write_file(path, text, overwrite=overwrite)
