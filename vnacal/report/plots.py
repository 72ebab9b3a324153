"""Figures. They are drawn without pyplot, so they need no display and leave a script's own plots alone."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex, Real, parameter_names, spread
from vnacal.core.data import SParameters
from vnacal.quality.budget import K_COMPLEX, Budget
from vnacal.quality.verification import Verification
from vnacal.units import frequency_unit

if TYPE_CHECKING:
    from vnacal.kit.fit import Fit

_RAW, _BLUE, _ORANGE, _RED = "#a9b1ba", "#0b5cad", "#d9730d", "#b3261e"
_COLOURS = (_BLUE, _ORANGE, "#2e7d32", "#8e44ad", "#00838f", _RED, "#6d4c41", "#c2185b", "#9e9d24", "#546e7a")


def png(figure: Figure) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


def _figure(rows: int, columns: int, height: float) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(9.6, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def _axis(axes: Axes, frequencies: Real, title: str, unit: str = "") -> Real:
    """Style a plot over frequency, and return the values for its x axis."""
    name, scale = frequency_unit(frequencies[-1])
    steps = np.diff(frequencies)
    if len(steps) > 1 and frequencies[0] > 0 and steps[-1] > 20 * steps[0]:
        axes.set_xscale("log")
    axes.set_title(title, fontsize=9, loc="left", fontweight="bold", parse_math=False)
    axes.set_xlabel(name, fontsize=8)
    axes.set_ylabel(unit, fontsize=8)
    axes.tick_params(labelsize=7.5)
    axes.grid(color="#e3e7eb", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0)
    return frequencies / scale


def _legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    legend = figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=columns, fontsize=8, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _db(values: Complex | Real) -> Real:
    size = np.abs(values)
    return 20 * np.log10(np.where(size > 0, size, np.nan))


def _degrees(values: Complex) -> Real:
    """Phase, with a gap where it wraps."""
    phase = np.angle(values, deg=True)
    wraps = np.abs(np.diff(phase, prepend=phase[0])) > 180
    return np.where(wraps & (wraps.mean() < 0.2), np.nan, phase)


def _chart(axes: Axes, title: str, smith: bool, radius: float) -> None:
    rim = Circle((0, 0), 1, fill=False, color="#7d8791", linewidth=0.8)
    axes.add_patch(rim)
    rings = [((r / (1 + r), 0.0), 1 / (1 + r)) for r in (0.2, 0.5, 1, 2, 5)]
    rings += [((1.0, sign / x), 1 / x) for x in (0.2, 0.5, 1, 2, 5) for sign in (1, -1)]
    for centre, size in rings if smith else [((0.0, 0.0), r) for r in (0.25, 0.5, 0.75)]:
        axes.add_patch(Circle(centre, size, fill=False, color="#d9dee3", linewidth=0.5)).set_clip_path(rim)
    axes.plot([-1, 1], [0, 0], color="#d9dee3", linewidth=0.5)
    axes.set(xlim=(-radius, radius), ylim=(-radius, radius), aspect="equal")
    axes.set_title(title, fontsize=9, loc="left", fontweight="bold")
    axes.set_axis_off()


def device(raw: Sequence[Complex], corrected: SParameters, ports: Sequence[int], budget: Budget | None) -> Figure:
    """Each parameter before and after: Smith or polar chart, magnitude and phase. `raw` is in `TwoPort` order."""
    figure, grid = _figure(len(raw), 3, 0.3 + 2.35 * len(raw))
    expanded = budget and budget.expanded()
    for (name, (i, j)), before, (chart, magnitude, phase) in zip(
        parameter_names(ports).items(), raw, grid, strict=False
    ):
        after, frequencies = corrected.s[:, i, j], corrected.frequencies
        _chart(chart, f"{name} {'Smith' if i == j else 'polar'}", i == j, 1.05 * max(1, float(np.abs(after).max())))
        x = _axis(magnitude, frequencies, f"{name} magnitude", "dB")
        _axis(phase, frequencies, f"{name} phase", "degrees")
        for values, colour, label, width in ((before, _RAW, "raw", 0.6), (after, _BLUE, "corrected", 1.0)):
            style = {"color": colour, "linewidth": width, "marker": "." if len(x) < 10 else ""}
            chart.plot(values.real, values.imag, **style)  # type: ignore[arg-type]
            magnitude.plot(x, _db(values), label=label, **style)  # type: ignore[arg-type]
            phase.plot(x, _degrees(values), **style)  # type: ignore[arg-type]
        phase.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
        if budget and expanded:
            bottom, level, angle = magnitude.get_ylim()[0], _db(after), _degrees(after)
            band = {"color": _ORANGE, "alpha": 0.45, "linewidth": 0}
            lower = np.maximum(level - expanded.db_down[:, i, j], bottom)
            magnitude.fill_between(x, lower, level + expanded.db_up[:, i, j], label="95 % uncertainty", **band)  # type: ignore[arg-type]
            magnitude.set_ylim(bottom=bottom)
            phase.fill_between(x, angle - expanded.phase[:, i, j], angle + expanded.phase[:, i, j], **band)  # type: ignore[arg-type]
            _regions(chart, after, budget.covariance[:, i, j])
    _legend(figure, grid[0][1])
    return figure


def _regions(chart: Axes, values: Complex, covariance: Real) -> None:
    some = spread(len(values), 150)
    variances, vectors = np.linalg.eigh(covariance[some])
    widths, heights = 2 * K_COMPLEX * np.sqrt(np.maximum(variances, 0)).T
    angles = np.degrees(np.arctan2(vectors[:, 1, 0], vectors[:, 0, 0]))
    centres = np.column_stack([values[some].real, values[some].imag])
    chart.add_collection(
        EllipseCollection(
            widths,
            heights,
            angles,
            units="xy",
            offsets=centres,
            offset_transform=chart.transData,
            color=_ORANGE,
            alpha=0.45,
            linewidth=0,
        )
    )


def error_terms(cal: Calibration) -> Figure:
    """The magnitude of each term, in both directions."""
    terms = cal.terms.as_dict()
    kinds = list(vars(cal.terms.forward))
    figure, grid = _figure(len(kinds) // 3, 3, 0.3 + 2.1 * (len(kinds) // 3))
    for kind, axes in zip(kinds, (axes for row in grid for axes in row), strict=True):
        x = _axis(axes, cal.frequencies, kind.replace("_", " ").capitalize(), "dB")
        for way, colour, port in zip(("forward", "reverse"), _COLOURS, cal.ports, strict=False):
            if f"{way}.{kind}" in terms:
                axes.plot(x, _db(terms[f"{way}.{kind}"]), color=colour, linewidth=0.8, label=f"port {port} drives")
        if not terms[f"forward.{kind}"].any():
            axes.text(0.5, 0.5, "zero", transform=axes.transAxes, ha="center", color="#7d8791")
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    _legend(figure, grid[0][0])
    return figure


def contributions(budget: Budget, ports: Sequence[int], count: int) -> Figure:
    """The standard uncertainty from each source, for the first `count` parameters."""
    figure, grid = _figure((count + 1) // 2, min(count, 2), 0.7 + 2.2 * ((count + 1) // 2))
    for (name, (i, j)), axes in zip(parameter_names(ports).items(), (a for row in grid for a in row), strict=False):
        x, total = _axis(axes, budget.frequencies, name, "standard uncertainty"), budget.standard()[:, i, j]
        axes.plot(x, total, color="black", linewidth=1.3, label="total")
        for number, source in enumerate(budget.contributions):
            axes.plot(
                x, budget.standard(source)[:, i, j], color=_COLOURS[number % len(_COLOURS)], linewidth=0.8, label=source
            )
        if total.max() > 0:
            axes.set(yscale="log", ylim=(total.max() / 1000, total.max() * 2))
    _legend(figure, grid[0][0], 6)
    return figure


def verification(outcome: Verification) -> Figure:
    """The device against its reference, and the normalised error."""
    figure, ((sizes, errors),) = _figure(1, 2, 2.8)
    x = _axis(sizes, outcome.frequencies, "Corrected (line) and reference (dots)", "linear magnitude")
    _axis(errors, outcome.frequencies, "Normalised error")
    for (name, (i, j)), colour in zip(
        parameter_names(range(1, outcome.measured.shape[1] + 1)).items(), _COLOURS, strict=False
    ):
        some = spread(len(x), 50)
        sizes.plot(x, np.abs(outcome.measured[:, i, j]), color=colour, linewidth=1, label=name)
        sizes.plot(x[some], np.abs(outcome.reference[some, i, j]), ".", color=colour, markersize=3)
        errors.plot(x, outcome.normalised_error[:, i, j], color=colour, linewidth=0.8)
    sizes.set_ylim(0, 1.15 * sizes.get_ylim()[1])
    errors.axhline(1, color=_RED, linestyle="--", linewidth=1)
    errors.set_ylim(0, max(1.15, errors.get_ylim()[1]))
    _legend(figure, sizes)
    return figure


def fits(fitted: dict[str, Fit]) -> Figure:
    """For each standard, its effective capacitance or inductance with expanded uncertainty, and the residual."""
    figure, grid = _figure(len(fitted), 2, 2.6 * len(fitted))
    for (name, fit), (left, right) in zip(fitted.items(), grid, strict=True):
        x = _axis(right, fit.frequencies, f"{name}: residual", "|measured − fitted|")
        right.plot(x, np.abs(fit.residual).max(axis=(1, 2)), color=_BLUE, linewidth=0.8)
        right.set_ylim(bottom=0)
        if fit.standard.type == "thru":
            _axis(left, fit.frequencies, f"{name}: S21, measured (grey) and fitted", "dB")
            left.plot(x, _db(fit.measured[:, 1, 0]), color=_RAW, linewidth=0.8)
            left.plot(x, _db((fit.measured - fit.residual)[:, 1, 0]), color=_BLUE)
            continue
        symbol, unit, scale = ("C", "fF", 1e15) if fit.standard.type == "open" else ("L", "pH", 1e12)
        value, expanded = fit.effective()
        _axis(left, fit.frequencies, f"{name}: effective {symbol}, with k = 2", unit)
        left.fill_between(
            x, (value - expanded) * scale, (value + expanded) * scale, color=_ORANGE, alpha=0.35, linewidth=0
        )
        left.plot(x, value * scale, color=_BLUE)
    return figure
