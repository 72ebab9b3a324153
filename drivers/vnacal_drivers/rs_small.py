"""What the ZNL, ZNLE, ZND and ZNC share: none is known to have the queries that describe a channel's calibration."""

from __future__ import annotations

from collections.abc import Sequence

from vnacal.analyzer.link import LinkError
from vnacal.calibration import Calibration
from vnacal.core.ports import describe_ports
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal.files.text import PathLike
from vnacal_drivers.changes import Changes
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.proof import DOWNLOAD_ADVICE, prove
from vnacal_drivers.session import quoted
from vnacal_drivers.znb import Znb

DOWNLOAD = Evidence("assumption", "the terms and their frequencies are asked for as on the ZNB")
UPLOAD = Evidence("assumption", "the commands of the cal pool and of an ideal calibration are the ZNB's")
_NOT_APPLIED = ("", "CAL OFF")


class SmallZnx(Znb):
    """All that tells of a calibration is the label of the active trace, so that trace is one of ours."""

    def _label(self, ratio: Ratio) -> str:
        """Return CAL, CAI, CAL OFF and so on, or nothing without a calibration. Call this within an operation."""
        # A running channel would at once drive the port of our trace.
        self.passing.set(f"INIT{self.channel}:CONT", "0")
        ours = self.session.text(f"{self.calc}:PAR:SEL?")
        if not ours.lower().startswith("vnacal"):
            raise InstrumentError(f"the trace {ours} was selected on the {self.identity.model} meanwhile; try again")
        self.session.write(f"{self.calc}:PAR:SDEF {quoted(ours)},'{ratio.s_name}'")
        return self.session.text(f"{self.sense}:CORR:SST?").upper()

    def _calibrations(self) -> int:
        """A trace that a calibration does not cover has a label too."""
        return int(bool(self._label(self.any_ratio())))

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        with self.operation():
            return super().preserve_calibration(changes, name, folder)

    def require_calibrated(self, ports: Sequence[int]) -> None:
        for ratio in (Ratio(receiver, source) for source in ports for receiver in ports):
            if self._label(ratio) in _NOT_APPLIED:
                raise UnsupportedError(
                    f"the {self.identity.model} has no full calibration of {describe_ports(ports)}: "
                    f"it does not correct {ratio.s_name}"
                )

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        """A normalisation has the same label as a full calibration, so a measurement has to prove the terms."""
        calibration = super().download(ports)
        if calibration.provenance.sweep is None:
            self.warn("the terms are of another sweep than the present one, so no measurement has proved them")
            return calibration
        # The terms act on the analyzer's own S-parameters, whatever is being measured at present.
        wanted, expected = self.receiver_ratios, self.expected_sweep
        self.receiver_ratios, self.expected_sweep = False, None
        try:
            prove(self, calibration.terms, self.take_sweep(calibration.ports, calibration.ports), "download")
        except LinkError:
            raise
        except InstrumentError as error:
            raise InstrumentError(f"{error}. {DOWNLOAD_ADVICE}") from None
        finally:
            self.receiver_ratios, self.expected_sweep = wanted, expected
        return calibration
