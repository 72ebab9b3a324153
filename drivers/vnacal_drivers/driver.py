"""The class that a SCPI driver derives from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from vnacal.calibration import Calibration
from vnacal.files.text import PathLike
from vnacal.loading import as_calibration
from vnacal_drivers import backup, transfer
from vnacal_drivers.changes import Changes
from vnacal_drivers.holds_terms import HoldsTerms


class Driver(HoldsTerms):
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
    takes_terms_of_ratios : bool
        Whether terms that were solved from receiver ratios can be uploaded. They fit only where the factory
        correction can stay off in one channel.
    most_traces : int
        How many traces one trigger may fill. Three ports and more are otherwise measured in turns.
    most_ports_with_terms : int
        Of a calibration that can be uploaded.
    always_factory_corrected : bool
        Whether its S-parameters carry a factory correction that has no switch.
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

    def calibrated_ports(self) -> tuple[int, ...]:
        return backup.ports_with_terms(self)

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
