"""The measure screen: corrected sweeps of a device, and saving them as a numbered series."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.calibration import Calibration
from vnacal.calibration.correction import Correction, apply
from vnacal.core.data import SParameters
from vnacal.core.ports import any_ports, describe_ports
from vnacal.errors import Error, InputError
from vnacal.jobs.correcting import Outputs
from vnacal.jobs.measuring import Corrected
from vnacal.jobs.series import next_stem
from vnacal.quality.budget import Budget
from vnacal.ui import form
from vnacal.ui.plots import Curve, Plot
from vnacal.ui.setting_up import SettingUp
from vnacal.ui.wording import for_the_page

_SIMULATED_DEVICES = ("dut", "adapter", "bare")
_USUAL_NAME = "dut"
_FAILED = "The last attempt has failed. This sweep is from before it."
_ENHANCED = "This is an enhanced response: S11 and S21 are not corrected for load match. Sweep the device turned round."


@dataclass(frozen=True)
class Device:
    """What the operator says of the device."""

    ports: tuple[int, ...] | None
    influences: Path | None
    simulated: str
    """What a simulator connects."""

    @classmethod
    def from_the_page(cls, boxes: SettingUp) -> Device:
        """Read the screen's boxes."""
        simulated = boxes.text("device.simulated")
        if simulated not in _SIMULATED_DEVICES:
            raise InputError(f"the simulator has no device {simulated!r:.60}")
        return cls(_ports(boxes), _influences(boxes), simulated)


def _ports(boxes: SettingUp) -> tuple[int, ...] | None:
    numbers = form.port_list(boxes.text("device.ports"))
    if not all(isinstance(each, int) for each in numbers):
        raise InputError(f"“Ports” takes port numbers, as in 1, 2, not {boxes.text('device.ports')!r:.60}")
    return any_ports(numbers) if numbers else None


def _influences(boxes: SettingUp) -> Path | None:
    if not boxes.text("device.influences"):
        return None
    return boxes.path("device.influences", "the influences")


@dataclass
class _Result:
    ports: tuple[int, ...]
    sweeps: list[SParameters]
    """Raw: one, or also that of the device turned round."""
    correction: Correction
    title: str
    band: str = ""
    """What there is to say of the uncertainty band."""
    saved_as: str = ""
    old: str = ""
    """Why it may no longer pass for the device that is connected."""
    turning_failed: bool = False


class Measuring:
    """The latest sweep with one calibration. `boxes` has what the operator says of the device."""

    def __init__(self, cal: Calibration, boxes: SettingUp) -> None:
        self._cal, self._boxes = cal, boxes
        self._result: _Result | None = None
        self._count = 0
        self._saved: list[str] = []
        self.plots: dict[str, Plot] = {}
        self.continuous: Device | None = None
        """What is being swept over and over, if anything."""

    def outdate(self, reason: str) -> None:
        """Mark the sweep as old for good. It is still shown, but can be neither saved nor completed."""
        if self._result:
            self._result.old = reason

    @contextlib.contextmanager
    def attempting(self, *, turned: bool = False) -> Iterator[None]:
        """Span all that can keep a sweep from being taken. After a failure, the last one is of an earlier device."""
        try:
            yield
        except BaseException:
            if turned and self._result:
                # It is the same device, so its first sweep still serves for another try.
                self._result.turning_failed = True
            else:
                self.outdate(_FAILED)
            raise

    def _why_old(self, result: _Result) -> str:
        if result.old:
            return result.old
        if result.turning_failed:
            return _FAILED
        with contextlib.suppress(InputError):
            if (_ports(self._boxes) or self._cal.ports) == result.ports:
                return ""
        return f"“Ports” has changed. This sweep is of {describe_ports(result.ports)}."

    @property
    def has_unsaved_sweep(self) -> bool:
        """Whether there is one that could still be saved, and is in no file."""
        return self._result is not None and not self._result.saved_as and not self._result.old

    def run_on(self, device: Device) -> None:
        """Ask for continuous sweeps."""
        self.continuous = device

    def _job(self, ports: tuple[int, ...] | None, stem: Path, outputs: Outputs, *, flip: bool) -> Corrected:
        return Corrected(stem, ports, self._cal, outputs, flip=flip, allow_mismatch=False)

    def ports_of(self, device: Device, *, turned: bool) -> tuple[int, ...]:
        """Return those that are swept, or refuse them before the analyzer is touched."""
        return self._job(device.ports, Path(_USUAL_NAME), Outputs(), flip=turned).ports

    def sweep(self, analyzer: Analyzer, device: Device, *, turned: bool = False) -> None:
        """Take and correct a sweep on an analyzer that is set up. A `turned` one completes the last."""
        job = self._job(device.ports, Path(_USUAL_NAME), Outputs(influences=device.influences), flip=turned)
        sweeps = []
        if turned:
            first = self._result
            if first is None or first.ports != job.ports or not self.has_unsaved_sweep:
                raise InputError("sweep the device the right way round first")
            sweeps = first.sweeps[:1]
        if attach := getattr(analyzer, "attach", None):
            pair = job.ports[:: -1 if turned else 1]
            attach(device.simulated, pair if len(pair) == 2 else None)
        sweeps.append(job.sweep(analyzer))
        correction = apply(self._cal, sweeps[0], flipped=sweeps[1] if turned else None, port=job.port)
        budget = correction.budget_if_any(device.influences)
        self._count += 1
        self._result = _Result(job.ports, sweeps, correction, f"Sweep {self._count}, at {time.strftime('%H:%M:%S')}")
        self._draw(self._result, budget, self._band_in_words(budget))

    def apply_influences(self) -> None:
        """Give the sweep the band of the influences that are now named. The name may be only half typed."""
        if (result := self._result) is None:
            return
        try:
            budget = result.correction.budget_if_any(_influences(self._boxes))
            band = self._band_in_words(budget)
        except Error as error:
            budget, band = None, f"There is no uncertainty band: {for_the_page(error)}."
        if result.saved_as:
            band += " The files were saved before “Influences” was changed."
        self._draw(result, budget, band)

    def _draw(self, result: _Result, budget: Budget | None, band: str) -> None:
        result.band = band
        self.plots = {"device": Plot(result.correction.data.frequencies, self._curves(result.correction, budget))}

    def _band_in_words(self, budget: Budget | None) -> str:
        band = "There is no uncertainty band, as the kit states no uncertainty. “Influences” would give one."
        if self._cal.problem is None:
            band = "There is no uncertainty band, as imported error terms come without their standards."
        if budget:
            band = "The band is the expanded uncertainty, for about 95 %."
        if budget and budget.omitted:
            band += f" Left out of it: {'; '.join(budget.omitted)}."
        return band

    def _curves(self, correction: Correction, budget: Budget | None) -> list[Curve]:
        data, expanded = correction.data, vars(budget.expanded()) if budget else {}
        has_ohms = not any(kit.waveguide for kit in self._cal.kits)
        # Without a stated impedance, TRL refers to its lines, whatever theirs is.
        if self._cal.line_kit and not self._cal.line_kit.line_z0:
            has_ohms = False
        ohms = data.reference if isinstance(data.reference, tuple) else (data.reference,) * data.ports
        return [
            Curve(
                name,
                data.s[:, i, j],
                reflection=i == j,
                z0=ohms[i] if has_ohms and i == j else None,
                uncertainty={kind: values[:, i, j] for kind, values in expanded.items()},
            )
            for name, (i, j) in correction.parameters.items()
        ]

    def save(self) -> None:
        """Write the latest sweep under the series' next number, as `vnacal measure --series` does."""
        result = self._result
        if result is None:
            raise InputError("there is no sweep to save yet")
        if result.saved_as:
            raise InputError(f"this sweep is saved already, as {result.saved_as}; sweep the next device first")
        if reason := self._why_old(result):
            raise InputError(f"an old sweep is not saved. {reason} Sweep again")
        stem = self._boxes.path("device.name", "a name for the series", _USUAL_NAME)
        # The file of influences may have been edited, and the plot must have the band that is saved.
        influences = _influences(self._boxes)
        budget = result.correction.budget_if_any(influences)
        self._draw(result, budget, self._band_in_words(budget))
        outputs = Outputs(uncertainty=budget is not None, influences=influences)
        job = self._job(result.ports, stem, outputs, flip=len(result.sweeps) > 1)
        numbered, sweeps = next_stem(job.stem), iter(result.sweeps)
        files = list(job.measure(numbered, lambda: next(sweeps), lambda: None))
        result.saved_as = str(numbered)
        self._saved.insert(0, ", ".join(map(str, files)))

    def state(self) -> dict[str, Any]:
        """Return all that the screen shows."""
        return {
            "continuous": self.continuous is not None,
            "sweep": self._result and self._about(self._result),
            "unsaved": self.has_unsaved_sweep,
            "saved": list(self._saved),
        }

    def _about(self, result: _Result) -> dict[str, Any]:
        doubts = list(map(for_the_page, result.correction.doubts))
        if result.correction.readings.kind == "enhanced response":
            doubts.append(_ENHANCED)
        return {
            "title": result.title,
            "doubts": doubts,
            "band": result.band,
            "saved_as": result.saved_as,
            "old": self._why_old(result),
        }
