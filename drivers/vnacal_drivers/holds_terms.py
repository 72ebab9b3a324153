"""What upload, download and backup ask of a dialect."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from vnacal.calibration import Calibration
from vnacal.errors import UnsupportedError
from vnacal_drivers.dialect import Dialect


class HoldsTerms(Dialect):
    """An analyzer that holds error terms. `Driver` describes the attributes."""

    takes_terms_of_ratios: ClassVar[bool] = True
    can_delete_terms: ClassVar[bool] = False
    most_ports_with_terms: ClassVar[int] = 2

    @property
    def isolation_switch(self) -> str | None:
        """The header that puts the isolation terms to use, if there is one."""
        return None

    @abstractmethod
    def calibrated_ports(self) -> tuple[int, ...]:
        """Find the ports of the channel's one calibration, for its backup. By default, by asking for its terms.

        Returns
        -------
        tuple of int
            Empty if there is none, although the correction can be turned on.

        Raises
        ------
        InstrumentError
            If it is of a kind that a download would not hold whole.
        """

    def require_calibrated(self, ports: Sequence[int]) -> None:
        """Refuse a download of ports for which the analyzer would give other terms than the user's.

        Parameters
        ----------
        ports : sequence of int
            Those that are asked for.
        """

    def upload_obstacle(self, *, receiver_ratios: bool, ports: int = 2) -> str | None:
        """Say why a calibration could not be uploaded, before it is made.

        Parameters
        ----------
        receiver_ratios : bool
            Whether its standards are measured so, as for an unknown thru.
        ports : int
            How many it has.

        Returns
        -------
        str or None
            None if nothing is known against it.
        """
        model, evidence = self.identity.model, self.evidence["upload"]
        if evidence.level == "unsupported":
            return f"the {model} takes no error terms, as {evidence.note}"
        if ports > self.most_ports_with_terms:
            return f"no command is known that gives the {model} the terms of {ports} ports"
        if receiver_ratios and not self.takes_terms_of_ratios and ports > 2:
            return (
                f"the {model} applies terms on top of its factory correction, and these sweeps are receiver ratios "
                "below that, as unknown thrus and computed paths need. Use a known thru between every pair (--pair all)"
            )
        if receiver_ratios and not self.takes_terms_of_ratios:
            return (
                f"the {model} applies terms on top of its factory correction, and an unknown thru is solved from "
                "receiver ratios below that. Measure the adapter with that calibration, and then make a SOLT "
                "calibration with the result as its thru's definition (--thru-definition)"
            )
        return None

    def require_uploadable(self, calibration: Calibration) -> None:
        """Refuse an upload that is bound to fail. This is called before anything is touched.

        Parameters
        ----------
        calibration : Calibration
            The one to upload.

        Raises
        ------
        InstrumentError
            With the cause.
        """
        sweep = calibration.provenance.sweep
        ratios = bool(sweep and sweep.receiver_ratios)
        if obstacle := self.upload_obstacle(receiver_ratios=ratios, ports=len(calibration.ports)):
            raise UnsupportedError(f"the calibration cannot be uploaded: {obstacle}")
