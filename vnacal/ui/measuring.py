"""The measure screen: corrected sweeps of a device, and saving them as a numbered series."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.calibration import Calibration
from vnacal.calibration.correction import Correction, apply
from vnacal.core.data import SParameters
from vnacal.core.ports import any_ports
from vnacal.errors import InputError
from vnacal.jobs.correcting import Outputs
from vnacal.jobs.measuring import Corrected
from vnacal.jobs.series import next_stem
from vnacal.quality.budget import Budget
from vnacal.ui import form
from vnacal.ui.plots import Curve, Plot
from vnacal.ui.setting_up import SettingUp
from vnacal.ui.wording import for_the_page

_SIMULATED_DEVICES = ("dut", "adapter", "bare")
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
        numbers: Any = list(map(form.number, form.items(boxes.text("device.ports"))))
        influences, simulated = None, boxes.text("device.simulated")
        if boxes.text("device.influences"):
            influences = boxes.path("device.influences", "the influences")
        if simulated not in _SIMULATED_DEVICES:
            raise InputError(f"the simulator has no device {simulated!r:.60}")
        return cls(any_ports(numbers) if numbers else None, influences, simulated)


@dataclass
class _Result:
    device: Device
    sweeps: list[SParameters]
    """Raw: one, or also that of the device turned round."""
    has_budget: bool
    about: dict[str, Any]
    saved_as: str = ""


class Measuring:
    """The latest sweep with one calibration."""

    def __init__(self, cal: Calibration) -> None:
        self._cal = cal
        self._result: _Result | None = None
        self._count = 0
        self._saved: list[str] = []
        self.plots: dict[str, Plot] = {}
        self.continuous: Device | None = None
        """What is being swept over and over, if anything."""

    def run_on(self, device: Device) -> None:
        """Ask for continuous sweeps."""
        self.continuous = device

    def _job(self, device: Device, stem: Path = Path("dut"), *, flip: bool, budget: bool = False) -> Corrected:
        outputs = Outputs(uncertainty=budget, influences=device.influences)
        return Corrected(stem, device.ports, self._cal, outputs, flip=flip, allow_mismatch=False)

    def sweep(self, analyzer: Analyzer, device: Device, *, turned: bool = False) -> None:
        """Take and correct a sweep on an analyzer that is set up. A `turned` one completes the last."""
        sweeps = []
        if turned:
            if self._result is None or self._result.device.ports != device.ports or self._result.saved_as:
                raise InputError("sweep the device the right way round first")
            sweeps = self._result.sweeps[:1]
        job = self._job(device, flip=turned)
        if attach := getattr(analyzer, "attach", None):
            pair = job.ports[:: -1 if turned else 1]
            attach(device.simulated, pair if len(pair) == 2 else None)
        sweeps.append(job.sweep(analyzer))
        correction = apply(self._cal, sweeps[0], flipped=sweeps[1] if turned else None, port=job.port)
        budget = correction.budget_if_any(device.influences)
        self._count += 1
        self._result = _Result(device, sweeps, budget is not None, self._about(correction, budget))
        self.plots = {"device": Plot(correction.data.frequencies, self._curves(correction, budget))}

    def _about(self, correction: Correction, budget: Budget | None) -> dict[str, Any]:
        doubts = list(map(for_the_page, correction.doubts))
        if correction.readings.kind == "enhanced response":
            doubts.append(_ENHANCED)
        band = "There is no uncertainty band, as the kit states no uncertainty. “Influences” would give one."
        if self._cal.problem is None:
            band = "There is no uncertainty band, as imported error terms come without their standards."
        if budget:
            band = "The band is the expanded uncertainty, for about 95 %."
        if budget and budget.omitted:
            band += f" Left out of it: {'; '.join(budget.omitted)}."
        return {"title": f"Sweep {self._count}, at {time.strftime('%H:%M:%S')}", "doubts": doubts, "band": band}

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

    def save(self, stem: Path) -> None:
        """Write the latest sweep under the series' next number, as `vnacal measure --series` does."""
        result = self._result
        if result is None:
            raise InputError("there is no sweep to save yet")
        if result.saved_as:
            raise InputError(f"this sweep is saved already, as {result.saved_as}; sweep the next device first")
        job = self._job(result.device, stem, flip=len(result.sweeps) > 1, budget=result.has_budget)
        numbered, sweeps = next_stem(job.stem), iter(result.sweeps)
        files = list(job.measure(numbered, lambda: next(sweeps), lambda: None))
        result.saved_as = str(numbered)
        self._saved.insert(0, ", ".join(map(str, files)))

    def state(self) -> dict[str, Any]:
        """Return all that the screen shows."""
        result = self._result
        return {
            "continuous": self.continuous is not None,
            "sweep": result and result.about | {"saved_as": result.saved_as},
            "saved": list(self._saved),
        }
