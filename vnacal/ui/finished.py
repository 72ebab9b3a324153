"""The finish screen: a saved calibration with its verdict and terms, and its verification, upload and report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.analyzer.measuring import measure_raw
from vnacal.bench.plan import simulated_device
from vnacal.bench.setup import VerificationStep
from vnacal.calibration.summary import facts
from vnacal.core.arrays import parameter_names
from vnacal.core.ports import first_ports
from vnacal.errors import InputError
from vnacal.files.rescue import unused
from vnacal.jobs.verifying import store_latest_verification
from vnacal.loading import load_calibration
from vnacal.quality.reference import read_with_covariance
from vnacal.quality.verification import Verification
from vnacal.ui.plots import Curve, Plot
from vnacal.ui.wording import for_the_page

_BACKUPS = Path("vnacal-backups")
_IN_DOUBT = "the calibration is in doubt. `vnacal upload` would send it all the same"
_OLD = "The last attempt has failed. This is the verification before it."
_FAILURE_COUNTS = (
    "A failure counts until the same test, or a stricter one, is passed: a pass with a wider tolerance or another "
    "device does not undo it. If the test itself was a mistake, put its fields right and supersede it. "
    "It then stays in the file, marked as superseded."
)


class Finished:
    """A calibration file. `obstacle` is why the run's analyzer could not take it, if that is known."""

    def __init__(self, path: Path, verification: Verification | None = None, obstacle: str | None = None) -> None:
        self.cal = cal = load_calibration(path)
        self.report: bytes | None = None
        self.path, self._obstacle = path, obstacle
        self._facts = facts(cal)
        self._report_file = self._uploaded = ""
        by_kind: dict[str, list[Curve]] = {}
        for term, values in cal.terms.items():
            name = f"port {term.source}" if term.source == term.receiver else f"{term.source} to {term.receiver}"
            if values.any():
                by_kind.setdefault(term.kind, []).append(Curve(name, values))
        self._kinds = list(by_kind)
        self.plots = {kind: Plot(cal.frequencies, curves) for kind, curves in by_kind.items()}
        self._show(verification)

    def _show(self, outcome: Verification | None) -> None:
        self._verification = outcome
        self.verification_is_old = False
        """Whether a later one was tried, and came to no outcome."""
        if outcome is None:
            return
        names = parameter_names(outcome.ports or first_ports(outcome.measured.shape[1])).items()
        curves = [Curve(name, outcome.measured[:, i, j]) for name, (i, j) in names]
        curves += [Curve(f"{name} reference", outcome.reference[:, i, j], faint=True) for name, (i, j) in names]
        self.plots["verification"] = Plot(outcome.frequencies, curves)

    def verify(self, analyzer: Analyzer, check: VerificationStep, *, supersede: bool) -> None:
        """Measure a known device on an analyzer that is set up, and keep the outcome in the calibration's file."""
        cal = self.cal
        reference = read_with_covariance(check.reference, "the reference", cal.raw_z0).data
        ports = cal.ports[: reference.ports]
        if reference.ports == 1:
            ports = (check.port or ports[0],)
        if attach := getattr(analyzer, "attach", None):
            attach(simulated_device(reference, cal.frequencies), ports)
        port: int | tuple[int, ...] | None = None
        if ports != cal.ports:
            port = ports[0] if len(ports) == 1 else ports
        outcome = cal.verify(
            measure_raw(analyzer, cal, port),
            check.reference,
            influences=check.influences,
            port=port,
            tolerance=check.tolerance,
            interpolate=check.interpolate,
            supersede=supersede,
        )
        self._show(outcome)
        # A report that is written already has the earlier verdict.
        self.report, self._report_file = None, ""
        store_latest_verification(cal, supersede=supersede)

    @property
    def _upload_obstacle(self) -> str | None:
        return _IN_DOUBT if self.cal.objections else self._obstacle

    def require_uploadable(self) -> None:
        """Refuse what is known to fail, and a calibration with objections."""
        if self._upload_obstacle:
            raise InputError(f"it is not uploaded: {self._upload_obstacle}")

    def upload(self, analyzer: Analyzer) -> None:
        """Put the calibration on the analyzer, and prove it by a sweep."""
        self._uploaded = ""
        if (attach := getattr(analyzer, "attach", None)) is not None:
            attach("dut", self.cal.ports if len(self.cal.ports) == 2 else None)
        analyzer.upload(self.cal, backup_folder=_BACKUPS)
        self._uploaded = f"It is active on the {analyzer.identity}, whose corrected sweep agrees with ours."

    def write_report(self) -> None:
        """Write the report beside the calibration, under a name that is free."""
        # matplotlib is slow to import.
        from vnacal.report import write_report

        path = write_report(unused(self.path.with_suffix(".html")), self.cal, verification=self._verification)
        self.report, self._report_file = path.read_bytes(), str(path)

    def state(self) -> dict[str, Any]:
        """Return all that the screen shows."""
        cal, outcome = self.cal, self._verification
        return {
            "file": str(self.path),
            "verdict": cal.verdict._asdict(),
            "objections": list(map(for_the_page, cal.objections)),
            "bands": [item.band for item in cal.findings],
            "facts": list(self._facts.items()),
            "terms": self._kinds,
            "ports": cal.ports,
            "needs_turning": cal.terms.layout.one_path,
            "verifications": list(map(str, cal.verifications)),
            "verification": outcome and f"{outcome} {outcome.rule}",
            "old": _OLD if outcome and self.verification_is_old else "",
            "failure_counts": _FAILURE_COUNTS if cal.failed_verifications else "",
            "obstacle": self._upload_obstacle,
            "uploaded": self._uploaded,
            "report": self._report_file,
        }
