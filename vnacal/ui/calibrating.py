"""The steps screen: a `Run`, the step that is asked for, and the sweep that is shown."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vnacal.bench import Run, Step
from vnacal.core.arrays import Complex, parameter_names
from vnacal.core.data import SParameters
from vnacal.core.ports import describe_ports
from vnacal.errors import InputError
from vnacal.files.network import as_data
from vnacal.kit.schema import sexless_name
from vnacal.methods import find_method
from vnacal.ui import mistakes
from vnacal.ui.order import Announce
from vnacal.ui.plots import Curve, Plot
from vnacal.ui.wording import for_the_page
from vnacal.units import format_frequency, format_length

_OLD = "The last attempt at step {} has failed. This sweep is from before it."


class Calibrating:
    """An open run, as the page shows it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.plots: dict[str, Plot] = {}
        self._chosen: int | None = None
        """A step that the operator has gone to, out of turn."""
        self._accepted: set[str] = set()
        self._earlier: dict[int, SParameters] = {}
        """The sweep that each repeated step had before."""
        self._trace: dict[str, Any] | None = None
        self._failed: int | None = None
        """The step whose last attempt has brought no trace, until one does."""
        self._old = ""
        """Why the trace is not that of the last attempt."""
        self._analyzer = str(run.analyzer.identity)
        self._review = run.check()
        if measured := [step for step in (*run.steps, *self._review.suspects[:1]) if step.measured]:
            self._show(measured[-1].number)

    @property
    def _current(self) -> Step | None:
        if self._chosen:
            return self.run.steps[self._chosen - 1]
        return self.run.next_step

    def _require_current(self) -> Step:
        if self._current is None:
            raise InputError("every step is done; choose one to do it again")
        return self._current

    def choose(self, number: int) -> None:
        """Go to a step and show its sweep, or with 0 back to the one whose turn it is."""
        if not 0 <= number <= len(self.run.steps):
            raise InputError(f"there is no step {number}")
        self._chosen = number or None
        if number and self.run.steps[number - 1].measured:
            self._show(number)

    def measure(self, mistake: str, announce: Announce) -> None:
        """Measure the step that is asked for, and those that a module then switches to by itself."""
        step = self._require_current()
        with mistakes.making(self.run, step, mistake):
            self._measure(step, announce)
        while (following := self.run.next_step) and self._follows_by_itself(following):
            self._measure(following, announce)

    def _follows_by_itself(self, step: Step) -> bool:
        return not self._has_new_problems and self.run.prompt_for(step) is None

    def _measure(self, step: Step, announce: Announce) -> None:
        announce(f"Measuring the {_title(step)} on {describe_ports(step.ports)}", self.run.measurement_time(step))
        self._failed, self._old = step.number, _OLD.format(step.number)
        earlier = self._sweep(step) if step.measured else None
        self._review = self.run.measure(step)
        self._chosen = self._failed = None
        if earlier:
            self._earlier[step.number] = earlier
        # A fault may show only some steps later, and then it is the suspect's trace that one wants to see.
        suspects = [each.number for each in self._review.suspects if each.measured]
        if self._has_new_problems and suspects and step.number not in suspects:
            self._show(suspects[0])
        else:
            self._show(step.number)

    def skip(self) -> None:
        """Leave the step out, or keep the sweep that it has."""
        step = self._require_current()
        self.run.skip(step)
        self._chosen, self._review = None, self.run.check()
        if self._trace and not self.run.steps[self._trace["number"] - 1].measured:
            self._trace, self.plots = None, {}

    def redo(self) -> None:
        """Ask again for the steps that the checks suspect."""
        self.run.redo(*self._review.suspects)
        self._chosen = None

    def keep(self) -> None:
        """Go on in spite of the findings. They stay with the calibration."""
        self._accepted.update(self._review.problems)

    @property
    def _has_new_problems(self) -> bool:
        # Halfway through a redo, the checks would only repeat themselves.
        return not self.run.redoing and not self._accepted.issuperset(self._review.problems)

    def _sweep(self, step: Step) -> SParameters:
        return as_data(self.run.sweep_files.read(self.run.folder / step.file))

    def _curves(self, step: Step, s: Complex) -> list[Curve]:
        forward_only = find_method(self.run.setup.method).layout.one_path
        names = parameter_names(step.ports).items()
        return [Curve(name, s[:, i, j], reflection=i == j) for name, (i, j) in names if j == 0 or not forward_only]

    def _show(self, number: int) -> None:
        step = self.run.steps[number - 1]
        sweep = self._sweep(step)
        curves = self._curves(step, sweep.s)
        trace = {"number": number, "title": f"{_title(step)}, {describe_ports(step.ports)}", "repeat": None}
        plots = {}
        if earlier := self._earlier.get(number):
            curves += [replace(each, name=f"{each.name} before", faint=True) for each in self._curves(step, earlier.s)]
            change, corrected = self.run.difference(step, earlier)
            plots["difference"] = Plot(sweep.frequencies, self._curves(step, change))
            trace["repeat"] = _repeat_in_words(sweep, change, corrected=corrected)
        self._trace, self.plots = trace, plots | {"step": Plot(sweep.frequencies, curves)}
        self._old = _OLD.format(number) if number == self._failed else ""

    def _bands(self, step: Step) -> list[tuple[float, float]]:
        """Return where the checks have found something at a step's ports. A refusal is of the whole sweep."""
        if self._review.refusal and step.number in [each.number for each in self._review.suspects]:
            return [(self.run.sweep.start, self.run.sweep.stop)]
        return [item.band for item in self._review.findings if set(item.ports) & set(step.ports)]

    def state(self) -> dict[str, Any]:
        """Return all that the screen shows."""
        run, review, current, trace = self.run, self._review, self._current, self._trace
        suspects = [step.number for step in review.suspects]
        if trace:
            shown = run.steps[trace["number"] - 1]
            trace = trace | {"seen": run.describe(shown), "bands": self._bands(shown), "old": self._old}
        notes = list(map(for_the_page, run.notes))
        if run.resumed:
            notes.insert(0, f"This resumes the run begun at {run.begun}; instrument and settings are the same.")
        return {
            "about": f"{self._analyzer} · {run.sweep} · saved in {run.folder}",
            "ports": run.setup.port_numbers,
            "notes": notes,
            "steps": [_listed(step, suspect=step.number in suspects) for step in run.steps],
            "current": current and self._asked(current),
            "trace": trace,
            "problems": list(map(for_the_page, review.problems)),
            "suspects": suspects,
            "refused": review.refusal is not None,
            "undecided": self._has_new_problems and not self._chosen,
            "out_of_turn": self._chosen is not None,
        }

    def _asked(self, step: Step) -> dict[str, Any]:
        return _listed(step, suspect=False) | {
            "kind": step.kind,
            "sex": step.sex,
            "switched": step.switched,
            "instruction": self.run.prompt_for(step) or step.instruction,
            "optional": step.can_be_left_out,
            "mistakes": mistakes.possible(self.run, step),
        }


def _title(step: Step) -> str:
    if step.length is not None:
        return f"{step.kind} {format_length(step.length)}"
    name = sexless_name(step.standard).replace("_", " ")
    if step.position:
        return f"{name} {step.position}"
    return name


def _listed(step: Step, *, suspect: bool) -> dict[str, Any]:
    return {
        "number": step.number,
        "title": _title(step),
        "ports": step.ports,
        "measured": step.measured,
        "skipped": step.skipped,
        "spare": step.spare,
        "suspect": suspect,
    }


def _repeat_in_words(sweep: SParameters, change: Complex, *, corrected: bool) -> str:
    size = np.abs(change).max(axis=(1, 2))
    largest = f"up to {size.max():.2g}, at {format_frequency(sweep.frequencies[size.argmax()])}"
    if corrected:
        return f"Corrected, the two connections differ by {largest}."
    return f"The two raw sweeps differ by {largest}. Compare that with their own size, as it is not corrected."
