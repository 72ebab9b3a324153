"""`vnacal demo`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say_each, say_facts, say_json


def demo(
    output: Annotated[Path | None, Option("--output", "-o", help="The folder. Default: a new vnacal-demo.")] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Calibrate a simulated analyzer, and correct a device.

    It leaves the raw files, the calibration, the result, a plot and a report.
    """
    from vnacal.jobs.demo import DESCRIPTION, demo_folder, run_demo

    folder = demo_folder(output, overwrite=force)
    complain(f"Calibrating a simulated analyzer: {DESCRIPTION}")
    result = run_demo(folder, overwrite=force)
    cal = result.calibration
    if json:
        errors = {"error_before": result.error_before, "error_after": result.error_after}
        say_json(errors | {"files": list(map(str, result.files.values())), "objections": cal.objections})
        fail_if(cal.objections)
        return
    figures = {
        "Largest error before correction": f"{result.error_before:.4f}",
        "Largest error after correction": f"{result.error_after:.4f}",
        "Findings": str(len(cal.findings) or "none"),
        "Verification": "FAIL" if cal.failed_verifications else "pass",
    }
    say_facts(figures | {name: str(path) for name, path in result.files.items()})
    here = f"{folder}{os.sep}"
    solve = f"  vnacal solve solt {here}raw --kit 85052D --sex male --sex female -o {here}again.vcal"
    say_each(["", "Try:", solve, f"  vnacal correct {here}again.vcal {here}dut.s2p -o {here}again --plot"])
    fail_if(cal.objections)
