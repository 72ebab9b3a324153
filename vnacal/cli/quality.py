"""`vnacal verify`, `compare`, `report` and `estimate`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say, say_each, say_facts, say_files, say_json
from vnacal.errors import DataWarning, InputError, warn

if TYPE_CHECKING:
    from vnacal.calibration import Calibration
    from vnacal.quality.verification import Verification

Interpolate = Annotated[
    bool, Option("--interpolate", help="Interpolate the reference, in place of using shared frequencies only.")
]


def _store(cal: Calibration, *, supersede: bool = False) -> None:
    from vnacal.jobs.verifying import store_latest_verification

    if path := store_latest_verification(cal, supersede=supersede):
        complain(f"The verification is stored in {path}. Its verdict: {cal.verdict.headline}.")
    failure_stands = cal.failed_verifications and cal.verifications[-1].passed
    if failure_stands:
        complain(
            "An earlier failure still counts, as this test does not repeat it. "
            "If it was a mistake, use `vnacal verify --supersede`."
        )


def _as_json(outcome: Verification) -> dict[str, object]:
    return {
        "passed": outcome.passed,
        "rule": outcome.rule,
        "points": len(outcome.frequencies),
        "largest_normalised_error": float(outcome.normalised_error.max()),
        "largest_difference": float(outcome.difference.max()),
        "covered": asdict(outcome.covered),
        "not_covered": outcome.not_covered,
    }


def verify(
    device: Annotated[
        Path, Argument(metavar="DEVICE", help="Corrected data or its uncertainty CSV; with --cal, raw data.")
    ],
    reference: Annotated[Path, Argument(metavar="REFERENCE", help="Touchstone, or CSV with covariance.")],
    cal: Annotated[Path | None, Option(help="Correct the device with this calibration first.")] = None,
    port: o.Port = None,
    flipped: o.Flipped = None,
    influences: o.Influences = None,
    tolerance: o.Tolerance = None,
    interpolate: Interpolate = False,
    no_store: o.NoStore = False,
    supersede: Annotated[
        bool, Option("--supersede", help="Let this verification take the place of all that are stored.")
    ] = False,
    json: o.Json = False,
) -> None:
    """Compare a corrected device with its reference.

    With --cal, the outcome is added to the calibration's file. The status is 1 if it fails.
    """
    from vnacal.loading import load_calibration
    from vnacal.quality import verification

    if supersede and no_store:
        raise InputError("--supersede changes what is stored, so it cannot go with --no-store")
    if cal:
        calibration = load_calibration(cal)
        outcome = calibration.verify(
            device,
            reference,
            influences=influences,
            flipped=flipped,
            port=o.port_choice(port),
            tolerance=tolerance,
            interpolate=interpolate,
            supersede=supersede,
        )
        if not no_store:
            _store(calibration, supersede=supersede)
    elif port is not None or flipped or influences or supersede or no_store:
        raise InputError("--port, --flipped, --influences, --supersede and --no-store are for raw data, with --cal")
    else:
        outcome = verification.verify(device, reference, tolerance=tolerance, interpolate=interpolate)
    if json:
        say_json(_as_json(outcome))
    else:
        say_each([outcome, outcome.rule])
    fail_if(not outcome.passed)


def compare(
    new: Annotated[Path, Argument(metavar="NEW", help="A .vcal file.")],
    old: Annotated[Path, Argument(metavar="OLD", help="An earlier calibration of the same set-up.")],
    limit: Annotated[float | None, Option(help="The status is 1 if a corrected result can change by more.")] = None,
    json: o.Json = False,
) -> None:
    """Show the drift between two calibrations."""
    from vnacal.jobs.describing import drift_facts, drift_json
    from vnacal.loading import compare as compare_files

    if limit is not None and not limit >= 0:
        raise InputError(f"--limit must be a number from 0 up, not {limit:g}")
    result = compare_files(new, old)
    if json:
        say_json(drift_json(result))
    else:
        say_facts(drift_facts(result))
        say(str(result))
    fail_if(limit is not None and not result.worst_change <= limit)


def report(
    calibration: o.CalibrationFile,
    output: o.OutputFile,
    dut: Annotated[Path | None, Option(help="Raw data of a device, to show before and after.")] = None,
    flipped: o.Flipped = None,
    port: o.Port = None,
    influences: o.Influences = None,
    reference: Annotated[Path | None, Option(help="The reference of the verification device.")] = None,
    verification: Annotated[Path | None, Option(help="Raw data of the verification device. Default: the DUT.")] = None,
    verification_port: Annotated[int | None, Option(help="Its port, if it has one only.")] = None,
    tolerance: o.Tolerance = None,
    interpolate: Interpolate = False,
    no_store: o.NoStore = False,
    title: Annotated[str, Option(help="The heading.")] = "Calibration report",
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Write a printable HTML report.

    A verification is also added to the calibration's file. The status is 1 if there are findings or a failed
    verification.
    """
    from vnacal.files.output import refuse_existing, refuse_input
    from vnacal.loading import load_calibration
    from vnacal.report import write_report

    cal, device, outcome = load_calibration(calibration), verification or dut, None
    for_verifying = (reference, verification, tolerance, verification_port)
    wants_verification = no_store or any(value is not None for value in for_verifying)
    if wants_verification and not (reference and device):
        raise InputError("a verification needs --reference, and raw data from --verification or --dut")
    if interpolate and not reference:
        warn("--interpolate is for the reference of a verification, and has no effect without one", DataWarning)
    refuse_input(output, [path for path in (calibration, dut, flipped, influences, reference, verification) if path])
    refuse_existing(output, force)
    if reference and device:
        same_device = verification is None
        outcome = cal.verify(
            device,
            reference,
            # With a tolerance, they are for the device's budget alone.
            influences=None if dut and tolerance is not None else influences,
            flipped=flipped if same_device else None,
            port=o.port_choice(port) if same_device and verification_port is None else verification_port,
            tolerance=tolerance,
            interpolate=interpolate,
            store=not no_store,
        )
        if not no_store:
            _store(cal)
        if dut is None:
            influences = None  # they have served for the verification, and there is no device to make a budget for
    path = write_report(
        output,
        cal,
        raw=dut,
        flipped=flipped,
        port=o.port_choice(port),
        influences=influences,
        verification=outcome,
        title=title,
        overwrite=force,
    )
    if json:
        say_json({"files": [str(path)], "objections": cal.objections, "verification": outcome and _as_json(outcome)})
    else:
        say_each([path])
    fail_if(cal.objections or (outcome and not outcome.passed))


def estimate(
    output: o.OutputFile,
    noise: Annotated[
        list[Path] | None, Option(help="A folder of raw sweeps of one untouched device. Give a load and a short.")
    ] = None,
    repeatability: Annotated[
        list[Path] | None, Option(help="A folder of corrected sweeps of one reconnected one-port.")
    ] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Estimate noise and repeatability from repeated sweeps.

    The result is a file for --influences.
    """
    from vnacal.files.output import refuse_input
    from vnacal.quality.estimate import estimate_influences
    from vnacal.solving.folder import data_files

    still, reconnected = ([data_files(folder) for folder in folders or ()] for folders in (noise, repeatability))
    refuse_input(output, [path for files in (*still, *reconnected) for path in files])
    say_files([estimate_influences(noise=still, repeatability=reconnected).save(output, overwrite=force)], json=json)
