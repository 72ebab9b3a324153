"""The demonstration: calibrate a simulated analyzer, verify it, and correct a device."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vnacal.analyzer import connect
from vnacal.bench import Setup, calibrate
from vnacal.calibration import Calibration
from vnacal.core.data import SParameters
from vnacal.core.instrument import Sweep
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.network import as_data, write
from vnacal.jobs.correcting import Corrector, Outputs
from vnacal.kit.load import load_kit
from vnacal.kit.schema import Kit
from vnacal.quality.influences import Influences
from vnacal.report import write_report
from vnacal.sim import example_device
from vnacal.sim.inprocess import Simulated
from vnacal.sim.testset import DEFAULT_NOISE

DESCRIPTION = "SOLT with isolation, kit 85052D, 100 MHz to 18 GHz"
# The uncertainties are examples, to show a budget. They are not Keysight's, nor any analyzer's.
_STATED = {"open": {"phase": 0.8}, "short": {"phase": 0.6}, "load": {"reflection": 0.006}}
_INFLUENCES = {
    "noise": {"floor": DEFAULT_NOISE},
    "repeatability": {"reflection": 5e-4, "magnitude": 2e-4, "phase": 0.03},
    "cable": {"reflection": 1e-3, "magnitude": 5e-4, "phase": 0.1},
}
# It transmits, and reflects at both ends, so it shows every kind of error on both ports.
_MISMATCHED_PAD = [[0.2, 0.5], [0.5, -0.3]]


@dataclass(frozen=True)
class Demo:
    """What the demonstration found."""

    calibration: Calibration
    error_before: float
    error_after: float
    files: dict[str, Path]
    """By what they hold."""


def demo_folder(given: Path | None, *, overwrite: bool) -> Path:
    """Return the folder to write into: the given one, or a new one in the working directory."""
    if given is None:
        if overwrite:
            warn("--force has no effect without -o: the demonstration makes a new folder", DataWarning)
        numbered = (Path(f"vnacal-demo-{number}") for number in itertools.count(2))
        return next(path for path in itertools.chain([Path("vnacal-demo")], numbered) if not path.exists())
    in_use = given.exists() and (not given.is_dir() or any(given.iterdir()))
    if in_use and not overwrite:
        raise FileError(given, "is not an empty folder; choose another, or write into it with --force")
    return given


def _kit() -> Kit:
    kit = load_kit("85052D")
    standards = dict(kit.standards)
    for name, standard in kit.standards.items():
        if standard.type in _STATED:
            standards[name] = standard.changed(uncertainty={"k": 2, **_STATED[standard.type]})
    return kit.changed(
        standards=standards, notes=["The uncertainties in this demonstration are examples, not the maker's."]
    )


def _measure(setup: Setup, folder: Path, *, overwrite: bool) -> Calibration:
    """Calibrate, and leave sweeps of a device, and of two verification devices with their references."""
    with connect("sim", kit=setup.kits()) as analyzer:
        assert isinstance(analyzer, Simulated)
        cal = calibrate(setup, analyzer=analyzer, overwrite=overwrite, restart=overwrite).calibration
        assert cal is not None
        analyzer.attach("dut")
        write(folder / "dut.s2p", analyzer.measure(), overwrite=overwrite)
        mismatch = Kit(name="mismatch", standards={"load": {"type": "load", "resistance": 75, "delay": 40e-12}})
        reference = mismatch.response("load", cal.frequencies)
        analyzer.attach(reference, 1)
        write(folder / "mismatch.s1p", analyzer.measure(1), overwrite=overwrite)
        pad = SParameters(cal.frequencies, np.tile(np.array(_MISMATCHED_PAD, complex), (len(cal.frequencies), 1, 1)))
        analyzer.attach(pad)
        write(folder / "pad.s2p", analyzer.measure(), overwrite=overwrite)
    write(folder / "pad_reference.s2p", pad, overwrite=overwrite)
    write(folder / "mismatch_reference.s1p", reference, overwrite=overwrite)
    return cal


def run_demo(folder: Path, *, overwrite: bool) -> Demo:
    """Leave the raw files, the calibration, the result, a plot and a report in a folder."""
    kit = _kit()
    influences = Influences(**_INFLUENCES).save(folder / "influences.toml", overwrite=overwrite)
    kit.save(folder / "kit.toml", overwrite=overwrite)
    sweep = Sweep(100e6, 18e9, 801, if_bandwidth=1e3)
    setup = Setup(kit=kit, sex=["male", "female"], sweep=sweep, output=folder / "demo.vcal", folder=folder / "raw")
    cal = _measure(setup, folder, overwrite=overwrite)
    cal.verify(folder / "pad.s2p", folder / "pad_reference.s2p", influences=influences)
    outcome = cal.verify(folder / "mismatch.s1p", folder / "mismatch_reference.s1p", influences=influences, port=1)
    cal.save(setup.output, overwrite=True)
    raw = as_data(folder / "dut.s2p")
    outputs = Outputs(influences=influences, plot=True, overwrite=overwrite)
    result, _, plot = Corrector(cal, outputs).write(raw, None, folder / "corrected" / "dut")
    report = write_report(
        folder / "report.html", cal, raw=raw, influences=influences, verification=outcome, overwrite=overwrite
    )
    truth = example_device(cal.frequencies).s
    return Demo(
        cal,
        error_before=float(np.abs(raw.s - truth).max()),
        error_after=float(np.abs(as_data(result).s - truth).max()),
        files={
            "Raw standards": setup.run_folder,
            "Calibration": setup.output,
            "Result": result,
            "Plot": plot,
            "Report": report,
        },
    )
