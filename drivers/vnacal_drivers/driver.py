"""The class that a SCPI driver derives from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from vnacal.calibration import Calibration
from vnacal.errors import UnsupportedError
from vnacal.files.text import PathLike
from vnacal.loading import as_calibration
from vnacal_drivers import backup, transfer
from vnacal_drivers.changes import Changes
from vnacal_drivers.dialect import Dialect


class Driver(Dialect):
    """A `vnacal.BaseAnalyzer` that speaks SCPI, with switch terms, upload and download.

    A dialect sets `models` and `evidence`, and fills in the abstract methods. `vnacal.connect` makes the instance.

    Parameters
    ----------
    link : Link
        The open connection.
    identity : Identity
        The reply to *IDN?.
    options : Options
        Channel, timeout and log.

    Attributes
    ----------
    models : str
        A regular expression for the model field of *IDN?.
    evidence : dict of Evidence
        For configure, measure, switch terms, upload and download.
    binary : bool
        Whether `set_format` selects little-endian doubles, or else text.
    has_isolation : bool
        Whether the analyzer has isolation terms.
    isolation_switch : str or None
        The header that puts them to use, if there is one.
    takes_terms_of_ratios : bool
        Whether terms that were solved from receiver ratios can be uploaded. They fit only where the factory
        correction can stay off in one channel.
    can_delete_terms : bool
        Whether an upload that is taken back leaves nothing in a channel that had no calibration.
    farewell : str or None
        A last command before disconnecting.
    correction : str
        The header, below `sense`, that turns the analyzer's correction on and off.
    compound : bool
        Whether the analyzer takes several queries in one message. A measurement then runs in `Session.batched`, with
        far fewer round trips, and can stay set up for the next.
    session : Session
        For all commands and queries.
    channel : int
        The analyzer's channel.
    sense, calc : str
        That channel's `SENS` and `CALC` headers.
    passing, lasting : Changes
        Make changes through their `set(header, value)`, `set_all(values)` and `on_undo(command)`. The first are undone
        after each operation, and the second on closing. Both are kept on disk, for a repair after a kill.
    """

    takes_terms_of_ratios: ClassVar[bool] = True
    can_delete_terms: ClassVar[bool] = False

    @property
    def isolation_switch(self) -> str | None:
        return None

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
        return backup.ports_with_terms(self)

    def require_calibrated(self, ports: Sequence[int]) -> None:
        """Refuse a download of ports for which the analyzer would give other terms than the user's.

        Parameters
        ----------
        ports : sequence of int
            Those that are asked for.
        """

    def upload_obstacle(self, *, receiver_ratios: bool) -> str | None:
        """Say why a calibration could not be uploaded, before it is made.

        Parameters
        ----------
        receiver_ratios : bool
            Whether its standards are measured so, as for an unknown thru.

        Returns
        -------
        str or None
            None if nothing is known against it.
        """
        model, evidence = self.identity.model, self.evidence["upload"]
        if evidence.level == "unsupported":
            return f"the {model} takes no error terms, as {evidence.note}"
        if receiver_ratios and not self.takes_terms_of_ratios:
            return (
                f"the {model} applies terms on top of its factory correction, and an unknown thru is solved from "
                "receiver ratios below that. Measure the adapter with that calibration, and then make a SOLT "
                "calibration with the result as its thru (--thru)"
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
        if obstacle := self.upload_obstacle(receiver_ratios=bool(sweep and sweep.receiver_ratios)):
            raise UnsupportedError(f"the calibration cannot be uploaded: {obstacle}")

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        return super().undo_actions() | {backup.WRITE_TERMS: partial(backup.bring_back, self)}

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        return backup.back_up(self, changes, name, folder)

    def upload(
        self, calibration: Calibration | PathLike, *, name: str | None = None, backup_folder: PathLike | None = None
    ) -> None:
        calibration = as_calibration(calibration)
        try:
            transfer.upload(self, calibration, name, backup_folder)
        except BaseException:
            # The user's own sweep has been put back.
            self.expected_sweep = None
            raise

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        return transfer.download(self, self.checked_ports(ports))
