"""Figures. They are drawn without pyplot, so they need no display and leave a script's own plots alone."""

from __future__ import annotations

import io
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from vnacal.calibration import Calibration
from vnacal.calibration.correction import Correction
from vnacal.calibration.line_facts import OF_THE_LINES
from vnacal.calibration.propagation import Propagation
from vnacal.calibration.summary import verdict
from vnacal.core.arrays import Complex, Real, parameter_names, spread
from vnacal.core.ports import first_ports
from vnacal.files.stamp import PLANE_MARK, is_gated
from vnacal.kit.conventions import ELEMENTS
from vnacal.quality.budget import K_COMPLEX, Budget
from vnacal.quality.verification import Verification
from vnacal.time_domain import Gate, Gates, Response, gate_notes, gates_by_place, impulse_response, step_response
from vnacal.units import frequency_unit

if TYPE_CHECKING:
    from vnacal.kit.fit import Fit

_RAW, _BLUE, _ORANGE, _RED = "#a9b1ba", "#0b5cad", "#d9730d", "#b3261e"
_COLOURS = (_BLUE, _ORANGE, "#2e7d32", "#8e44ad", "#00838f", _RED, "#6d4c41", "#c2185b", "#9e9d24", "#546e7a")
_BAND: dict[str, Any] = {"color": _ORANGE, "alpha": 0.45, "linewidth": 0}
_SMITH_VALUES = (0.2, 0.5, 1, 2, 5)
# A line through fewer points than this hides where they are.
_FEW_POINTS = 10
_NO_STEP = "No step response: for so late an echo,\nthe frequencies must be multiples of the step"
_NANOSECOND = 1e-9
# Of the largest pulse. The window's side lobes reach 0.006.
_ABOVE_SIDE_LOBES = 0.01
_DECIBELS_SHOWN = 70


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
    log_sweep = len(steps) > 1 and frequencies[0] > 0 and steps[-1] > 20 * steps[0]
    if log_sweep:
        axes.set_xscale("log")
    _style(axes, title, name, unit)
    return frequencies / scale


def _style(axes: Axes, title: str, x_unit: str, y_unit: str) -> None:
    axes.set_title(title, fontsize=9, loc="left", fontweight="bold", parse_math=False)
    axes.set_xlabel(x_unit, fontsize=8)
    axes.set_ylabel(y_unit, fontsize=8)
    axes.tick_params(labelsize=7.5)
    axes.grid(color="#e3e7eb", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0)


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
    # A phase that wraps at one point in five would be all gaps.
    return np.where(wraps & (wraps.mean() < 0.2), np.nan, phase)


def _chart(axes: Axes, name: str, radius: float, *, smith: bool) -> None:
    rim = Circle((0, 0), 1, fill=False, color="#7d8791", linewidth=0.8)
    axes.add_patch(rim)
    if smith:
        title = f"{name} Smith"
        # Circles of constant resistance r, and of constant reactance ±x.
        rings = [((r / (1 + r), 0.0), 1 / (1 + r)) for r in _SMITH_VALUES]
        rings += [((1.0, sign / x), 1 / x) for x in _SMITH_VALUES for sign in (1, -1)]
    else:
        title = f"{name} polar"
        rings = [((0.0, 0.0), r) for r in (0.25, 0.5, 0.75)]
    for centre, size in rings:
        axes.add_patch(Circle(centre, size, fill=False, color="#d9dee3", linewidth=0.5)).set_clip_path(rim)
    axes.plot([-1, 1], [0, 0], color="#d9dee3", linewidth=0.5)
    axes.set(xlim=(-radius, radius), ylim=(-radius, radius), aspect="equal")
    axes.set_title(title, fontsize=9, loc="left", fontweight="bold")
    axes.set_axis_off()


def device(correction: Correction, budget: Budget | None) -> Figure:
    """Each parameter before and after: Smith or polar chart, magnitude and phase."""
    parameters, frequencies = correction.parameters, correction.data.frequencies
    figure, grid = _figure(len(parameters), 3, 0.3 + 2.35 * len(parameters))
    expanded = budget.expanded() if budget else None
    for (name, (i, j)), before, axes in zip(parameters.items(), correction.readings.values, grid, strict=True):
        after = correction.data.s[:, i, j]
        x = _before_and_after(axes, name, frequencies, before, after, smith=i == j)
        if budget and expanded:
            _regions(axes[0], after, budget.covariance[:, i, j])
            _magnitude_band(axes[1], x, _db(after), expanded.db_down[:, i, j], expanded.db_up[:, i, j])
            angle = _degrees(after)
            axes[2].fill_between(x, angle - expanded.phase[:, i, j], angle + expanded.phase[:, i, j], **_BAND)
    _legend(figure, grid[0][1])
    _caption(figure, correction)
    return figure


def _caption(figure: Figure, correction: Correction) -> None:
    """A picture is passed on without the files beside it."""
    standing, done = verdict(correction.cal), []
    planes = [line.removeprefix(PLANE_MARK) for line in correction.data.comments if line.startswith(PLANE_MARK)]
    if any(not text.startswith(OF_THE_LINES) for text in planes):
        done.append("The reference plane or its impedance was changed after the calibration.")
    elif planes:
        done.append("The reference plane lies on the TRL lines, and the impedance is theirs.")
    if is_gated(correction.data):
        done.append("The result is gated in time.")
        done += [f"\n{note[0].upper()}{note[1:]}." for note in gate_notes(correction.data)]
    if standing.level == "bad":
        figure.supxlabel("\n".join([str(standing), *done]), color=_RED, fontsize=10, fontweight="bold")
    elif done:
        figure.supxlabel(" ".join(done), fontsize=9)


def over_time(ungated: Correction, result: Correction, gates: Gates) -> Figure:
    """Each parameter's impulse response with any gate, and its step response where the sweep reaches down to DC."""
    parameters, frequencies, s = ungated.parameters, ungated.data.frequencies, ungated.data.s
    steps = {name: step_response(frequencies, result.data.s[:, i, j]) for name, (i, j) in parameters.items()}
    by_place = gates_by_place(gates, parameters)
    figure, grid = _figure(len(parameters), 2 if any(steps.values()) else 1, 0.5 + 1.9 * len(parameters))
    for (name, (i, j)), axes in zip(parameters.items(), grid, strict=True):
        pulse, gate = impulse_response(frequencies, s[:, i, j]), by_place.get((i, j))
        shown = _times_to_show(frequencies, pulse, gate)
        _time_axis(axes[0], f"{name} impulse response, band-pass", "dB", shown, reflection=i == j)
        _impulse(axes[0], pulse, gate, impulse_response(frequencies, result.data.s[:, i, j]))
        if step := steps[name]:
            _time_axis(axes[1], f"{name} step response, low-pass", "linear", shown, reflection=i == j)
            within = (step.times >= shown[0]) & (step.times <= shown[1])
            axes[1].plot(step.times[within] / _NANOSECOND, step.values[within], color=_BLUE, linewidth=1)
        elif len(axes) > 1:
            axes[1].set_axis_off()
            axes[1].text(0.5, 0.5, _NO_STEP, ha="center", va="center", fontsize=8, transform=axes[1].transAxes)
    _caption(figure, result)
    return figure


def _times_to_show(frequencies: Real, pulse: Response, gate: Gate | None) -> tuple[float, float]:
    """Most of the period is empty, so show what stands above the window's side lobes, and some more."""
    resolution = 1 / float(frequencies[-1] - frequencies[0])
    marked = [0.0, *pulse.times[pulse.values > _ABOVE_SIDE_LOBES * pulse.values.max()].tolist(), *(gate or ())]
    margin = max(0.25 * (max(marked) - min(marked)), 10 * resolution)
    return max(min(marked) - margin, float(pulse.times[0])), min(max(marked) + 2 * margin, float(pulse.times[-1]))


def _time_axis(axes: Axes, title: str, unit: str, shown: tuple[float, float], *, reflection: bool) -> None:
    _style(axes, title, "ns, there and back" if reflection else "ns", unit)
    axes.set_xlim(shown[0] / _NANOSECOND, shown[1] / _NANOSECOND)


def _impulse(axes: Axes, before: Response, gate: Gate | None, after: Response) -> None:
    if gate:
        axes.axvspan(gate.start / _NANOSECOND, gate.stop / _NANOSECOND, **_BAND | {"alpha": 0.15}, label="gate")
        axes.plot(before.times / _NANOSECOND, _db(before.values), color=_RAW, linewidth=0.8, label="not gated")
        axes.legend(loc="upper right", fontsize=7.5, frameon=False)
    axes.plot(after.times / _NANOSECOND, _db(after.values), color=_BLUE, linewidth=1)
    if before.values.any():
        top = float(np.nanmax(_db(before.values)))
        axes.set_ylim(top - _DECIBELS_SHOWN, top + 5)


def _before_and_after(
    axes: Sequence[Axes], name: str, frequencies: Real, before: Complex, after: Complex, *, smith: bool
) -> Real:
    chart, magnitude, phase = axes
    _chart(chart, name, radius=1.05 * max(1, float(np.abs(after).max())), smith=smith)
    x = _axis(magnitude, frequencies, f"{name} magnitude", "dB")
    _axis(phase, frequencies, f"{name} phase", "degrees")
    for values, colour, label, width in ((before, _RAW, "raw", 0.6), (after, _BLUE, "corrected", 1.0)):
        style: dict[str, Any] = {"color": colour, "linewidth": width}
        if len(x) < _FEW_POINTS:
            style["marker"] = "."
        chart.plot(values.real, values.imag, **style)
        magnitude.plot(x, _db(values), label=label, **style)
        phase.plot(x, _degrees(values), **style)
    phase.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
    return x


def _magnitude_band(axes: Axes, x: Real, level: Real, down: Real, up: Real) -> None:
    # Where the magnitude may be zero the band has no lower end, so it stops at the bottom of the plot.
    bottom = axes.get_ylim()[0]
    axes.fill_between(x, np.maximum(level - down, bottom), level + up, label="95 % uncertainty", **_BAND)
    axes.set_ylim(bottom=bottom)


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
    """The magnitude of each term, with a plot for each kind and a line for each port that drives."""
    kinds = list(dict.fromkeys(term.kind for term in cal.terms))
    figure, grid = _figure(len(kinds) // 3, 3, 0.3 + 2.1 * (len(kinds) // 3))
    for kind, axes in zip(kinds, (axes for row in grid for axes in row), strict=True):
        x = _axis(axes, cal.frequencies, kind.replace("_", " ").capitalize(), "dB")
        terms = {term: values for term, values in cal.terms.items() if term.kind == kind}
        for term, values in terms.items():
            colour = _COLOURS[cal.ports.index(term.source)]
            axes.plot(x, _db(values), color=colour, linewidth=0.8, label=f"port {term.source} drives")
        if not any(values.any() for values in terms.values()):
            axes.text(0.5, 0.5, "zero", transform=axes.transAxes, ha="center", color="#7d8791")
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    _legend(figure, grid[0][0])
    return figure


def propagation(found: Propagation) -> Figure:
    """What TRL has measured of its standards, at the points that a line covers."""
    figure, (row,) = _figure(1, 3, 2.4)
    curves = [
        ("Effective permittivity", "", found.permittivity.real),
        ("Loss", "dB/m", found.loss),
        ("Phase of the reflect", "degrees", np.degrees(np.unwrap(np.angle(found.reflect)))),
    ]
    for axes, (title, unit, values) in zip(row, curves, strict=True):
        x = _axis(axes, found.frequencies, title, unit)
        axes.plot(x, np.where(found.covered, values, np.nan), color=_COLOURS[0], linewidth=0.8)
    return figure


def contributions(budget: Budget, parameters: Mapping[str, tuple[int, int]]) -> Figure:
    """The standard uncertainty of some parameters from each source."""
    rows = (len(parameters) + 1) // 2
    figure, grid = _figure(rows, min(len(parameters), 2), 0.7 + 2.2 * rows)
    for (name, (i, j)), axes in zip(parameters.items(), (axes for row in grid for axes in row), strict=False):
        x, total = _axis(axes, budget.frequencies, name, "standard uncertainty"), budget.standard()[:, i, j]
        axes.plot(x, total, color="black", linewidth=1.3, label="total")
        for number, source in enumerate(budget.contributions):
            axes.plot(
                x, budget.standard(source)[:, i, j], color=_COLOURS[number % len(_COLOURS)], linewidth=0.8, label=source
            )
        if total.max() > 0:
            axes.set(yscale="log", ylim=(total.max() / 1000, total.max() * 2))
    for unused in [axes for row in grid for axes in row][len(parameters) :]:
        unused.set_axis_off()
    _legend(figure, grid[0][0], 6)
    return figure


def verification(outcome: Verification) -> Figure:
    """The device against its reference, and the normalised error."""
    figure, ((sizes, errors),) = _figure(1, 2, 2.8)
    x = _axis(sizes, outcome.frequencies, "Corrected (line) and reference (dots)", "linear magnitude")
    _axis(errors, outcome.frequencies, "Normalised error")
    ports = outcome.ports or first_ports(outcome.measured.shape[1])
    for (name, (i, j)), colour in zip(parameter_names(ports).items(), itertools.cycle(_COLOURS), strict=False):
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
        symbol, _, unit, scale = ELEMENTS["c" if fit.standard.type == "open" else "l"]
        value, expanded = fit.effective()
        _axis(left, fit.frequencies, f"{name}: effective {symbol}, with k = 2", unit)
        left.fill_between(
            x, (value - expanded) * scale, (value + expanded) * scale, color=_ORANGE, alpha=0.35, linewidth=0
        )
        left.plot(x, value * scale, color=_BLUE)
    return figure
