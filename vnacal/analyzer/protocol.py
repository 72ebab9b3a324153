"""What every analyzer offers, real or simulated."""

from __future__ import annotations

from collections.abc import Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

from vnacal.core.arrays import Real
from vnacal.core.instrument import Identity, Sweep
from vnacal.files.text import PathLike

if TYPE_CHECKING:
    from skrf import Network

    from vnacal.calibration import Calibration


@runtime_checkable
class Analyzer(Protocol):
    """A connected analyzer. Leaving its `with` block restores the user's sweep and state.

    Every method raises an `InstrumentError` if the analyzer cannot be reached, refuses, or cannot do what is asked.
    """

    @property
    def identity(self) -> Identity:
        """Which instrument this is."""

    def configure(self, sweep: Sweep) -> Sweep:
        """Set the sweep. An `InstrumentWarning` lists what the analyzer changed.

        Parameters
        ----------
        sweep : Sweep
            A segmented one is not written: the front panel must already have it.

        Returns
        -------
        Sweep
            As read back.

        Raises
        ------
        InstrumentError
            If the analyzer refuses it, or sets a higher power than asked for.
        """

    def adopt(self, *, receiver_ratios: bool = False) -> Sweep:
        """Take over the sweep that is set on the front panel.

        Parameters
        ----------
        receiver_ratios : bool
            As in `Sweep`.

        Returns
        -------
        Sweep

        Raises
        ------
        InstrumentError
            If it is no sweep of frequency.
        """

    def frequencies(self) -> Real:
        """Read the analyzer's own frequency axis.

        Returns
        -------
        array of shape (points,)
            Hz.
        """

    def measurement_time(self, ports: int | Sequence[int] = (1, 2)) -> float:
        """Estimate how long `measure` takes, averaging included.

        Parameters
        ----------
        ports : int or sequence of int
            As for `measure`.

        Returns
        -------
        float
            Seconds.
        """

    def measure(self, ports: int | Sequence[int] = (1, 2), *, forward_only: bool = False) -> Network:
        """Take a fresh, fully averaged, uncorrected sweep.

        Parameters
        ----------
        ports : int or sequence of int
            The analyzer's ports, in the order that the result is to have.
        forward_only : bool
            Drive only the first port. S12 and S22 are then zero.

        Returns
        -------
        skrf.Network
            With its record in a comment; see `sweep_record`. Its 50 ohm is only a label.

        Raises
        ------
        InstrumentError
            If the sweep fails, or was changed on the front panel since it was set.
        """

    def measure_switch_terms(self, ports: Sequence[int] = (1, 2)) -> tuple[Network, Network]:
        """Measure the switch terms. The ports must be joined, and `Sweep.receiver_ratios` set.

        Parameters
        ----------
        ports : pair of int
            The analyzer's ports, the one that drives forward first.

        Returns
        -------
        pair of skrf.Network
            One-ports of forward a2/b2 and reverse a1/b1.

        Raises
        ------
        InstrumentError
            If the analyzer cannot measure them, or its sweeps carry a factory correction that they lack.
        """

    def upload(
        self, calibration: Calibration | PathLike, *, name: str | None = None, backup_folder: PathLike | None = None
    ) -> None:
        """Set a calibration's sweep and send its terms. Its findings and failed verifications are warned of.

        A sweep that the analyzer corrects is then compared with ours, and all is undone if they differ. So leave a
        device connected that both reflects and transmits.

        Parameters
        ----------
        calibration : Calibration, str or Path
            Of one port, or of two that both drive.
        name : str, optional
            For analyzers that name their calibrations.
        backup_folder : str or Path, optional
            Where the user's calibration is saved first, if the analyzer cannot keep it beside the new one.
            By default `vnacal-backups` in the home folder.

        Raises
        ------
        InstrumentError
            If the analyzer takes no terms, or its correction differs from ours.
        """

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        """Read the analyzer's active calibration.

        Parameters
        ----------
        ports : int or sequence of int
            The analyzer's ports.

        Returns
        -------
        Calibration
            Imported terms, labelled 50 ohm.

        Raises
        ------
        InstrumentError
            If there is no full calibration of those ports.
        """

    def write(self, command: str) -> None:
        """Send a SCPI command. What it changes is not undone.

        Parameters
        ----------
        command : str
            One line of ASCII text, without a query.

        Raises
        ------
        InstrumentError
            If the analyzer reports an error.
        """

    def query(self, command: str) -> str:
        """Send a SCPI query.

        Parameters
        ----------
        command : str
            One line of ASCII text.

        Returns
        -------
        str
            The reply.

        Raises
        ------
        InstrumentError
            If the analyzer reports an error, or does not reply.
        """

    def close(self) -> None:
        """Restore the user's state and disconnect."""

    def __enter__(self) -> Self: ...

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None: ...
