"""Exercise a driver on an analyzer without harm: no preset, no change of power, no upload, and all state given back."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.analyzer import Analyzer, connect
from vnacal.analyzer.connection import Options, driver_with_own_link, is_simulated, open_driver, warn_of_unused_backend
from vnacal.analyzer.link import Link, VisaLink
from vnacal.analyzer.transcript import RecordingLink, ReplayLink
from vnacal.core.instrument import Sweep
from vnacal.errors import DataWarning, Error, InstrumentError, Notice, UnsupportedError, diverted, one_line, warn
from vnacal.files.output import refuse_existing, write_together
from vnacal.files.text import PathLike
from vnacal.sim.inprocess import DirectLink, open_serial

_POINTS = 11
# In this order: the download needs the user's own sweep, and each measurement the sweep that was set before it.
_EXERCISES = (
    "download",
    "log_sweep",
    "linear_sweep",
    "one_port",
    "two_ports",
    "fresh_data",
    "averaging",
    "switch_terms",
    "error_queue",
)


@dataclass(frozen=True)
class Outcome:
    """One row of the table."""

    name: str
    result: str
    """pass, FAIL or skipped."""
    detail: str


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise InstrumentError(complaint)


class _Exercises:
    """Each returns what it saw. They stay within the front panel's own frequency range."""

    def __init__(self, vna: Analyzer, panel: Sweep) -> None:
        self.vna, self.panel = vna, panel
        self.small = Sweep(panel.start, panel.stop, _POINTS)
        if panel.averages is not None:
            self.small = replace(self.small, averages=1)

    def _axis(self, sweep: Sweep) -> str:
        actual = self.vna.configure(sweep)
        _require((actual.points, actual.spacing) == (sweep.points, sweep.spacing), f"the sweep reads back as {actual}")
        _require(np.allclose(self.vna.frequencies(), actual.frequencies(), rtol=1e-9), "the axis is not the sweep's")
        return str(actual)

    def download(self) -> str:
        try:
            return repr(self.vna.download())
        except UnsupportedError:
            return repr(self.vna.download(1))

    def log_sweep(self) -> str:
        return self._axis(replace(self.small, spacing="log"))

    def linear_sweep(self) -> str:
        return self._axis(self.small)

    def one_port(self) -> str:
        return f"|S11| is up to {np.abs(self.vna.measure(1).s).max():.3g}"

    def two_ports(self) -> str:
        try:
            return f"|S22| is up to {np.abs(self.vna.measure().s[:, 1, 1]).max():.3g}"
        except UnsupportedError:
            return f"forward only: |S21| is up to {np.abs(self.vna.measure(forward_only=True).s[:, 1, 0]).max():.3g}"

    def fresh_data(self) -> str:
        change = np.abs(self.vna.measure(1).s - self.vna.measure(1).s).max()
        _require(change > 0, "two sweeps agree to the last bit, so the second is stale")
        return f"two sweeps differ by {change:.2g}"

    def averaging(self) -> str:
        if self.panel.averages is None:
            raise UnsupportedError("the analyzer reports no averaging")
        _require(self.vna.configure(replace(self.small, averages=3)).averages == 3, "the count does not read back")
        return self.one_port()

    def switch_terms(self) -> str:
        self.vna.configure(replace(self.small, receiver_ratios=True))
        self.vna.measure_switch_terms()
        return "the commands are accepted; the values mean something only with a thru"

    def error_queue(self) -> str:
        try:
            self.vna.write("VNACAL:SELFTEST")
        except UnsupportedError:
            raise
        except InstrumentError as error:
            return str(error)
        raise InstrumentError("an unknown command gave no error")


def _attempt(name: str, action: Callable[[], str]) -> Outcome:
    notices: list[Notice] = []
    with diverted(notices.append):
        try:
            result, detail = "pass", action()
        except UnsupportedError as error:
            result, detail = "skipped", str(error)
        except Error as error:
            result, detail = "FAIL", str(error)
    notes = [notice.message for notice in notices]
    # A driver that cannot restore the analyzer only warns, so as not to hide the error that may have caused it.
    if any("state could" in note or "was not restored" in note for note in notes):
        result = "FAIL"
    return Outcome(name, result, "; ".join([detail, *notes]))


def _run(open_analyzer: Callable[[], Analyzer]) -> list[Outcome]:
    with ExitStack() as connection:
        vna = connection.enter_context(open_analyzer())
        panel = vna.adopt()
        outcomes = [Outcome("identify", "pass", str(vna.identity)), Outcome("read the sweep", "pass", str(panel))]
        exercises = _Exercises(vna, panel)
        for name in _EXERCISES:
            outcomes.append(_attempt(name.replace("_", " "), getattr(exercises, name)))

        def restored() -> str:
            connection.close()
            with open_analyzer() as again:
                differences = panel.differences(again.adopt())
            _require(not differences, "; ".join(differences))
            return "the sweep is as it was"

        outcomes.append(_attempt("restore", restored))
    outcomes.append(
        Outcome(
            "upload",
            "skipped",
            "it replaces the active calibration; if the driver has it, try `vnacal upload --log FILE`",
        )
    )
    return outcomes


def table(outcomes: list[Outcome]) -> str:
    """Lay the outcomes out as text."""
    return "\n".join(one_line(f"{item.result:8}{item.name:16}{item.detail}") for item in outcomes)


def selftest(
    address: str, folder: Path, *, overwrite: bool, backend: str = "@py", **settings: Any
) -> tuple[list[Outcome], list[Path]]:
    """Run the exercises, and write `selftest.txt` into a folder, with `transcript.jsonl` if the analyzer speaks SCPI.

    The other arguments are those of `connect`. Returns the outcomes and the files.
    """
    options = Options(**settings)
    report, transcript = folder / "selftest.txt", folder / "transcript.jsonl"
    for path in (report, transcript):
        refuse_existing(path, overwrite)
    link: Link
    if is_simulated(address):
        warn_of_unused_backend(address, backend)
        link = direct = DirectLink(address)
        if direct.simulator.serial_port:
            return _unrecorded(lambda: open_serial(direct.simulator, address, options), report, transcript, overwrite)
    elif driver_with_own_link(address, options.driver):
        return _unrecorded(lambda: connect(address, backend=backend, **settings), report, transcript, overwrite)
    else:
        link = VisaLink(address, backend)
    return _recorded(link, options, report, transcript, overwrite=overwrite), [report, transcript]


def _unrecorded(
    open_analyzer: Callable[[], Analyzer], report: Path, transcript: Path, overwrite: bool
) -> tuple[list[Outcome], list[Path]]:
    outcomes = _run(open_analyzer)
    if transcript.exists():
        warn(f"{transcript} is left from earlier: this analyzer has no SCPI traffic to record", DataWarning)
    return outcomes, write_together({report: table(outcomes) + "\n"}, overwrite=overwrite)


def _recorded(link: Link, options: Options, report: Path, transcript: Path, *, overwrite: bool) -> list[Outcome]:
    recorder, outcomes = RecordingLink(link), []
    try:
        outcomes = _run(lambda: open_driver(recorder, options))
    finally:
        # A transcript is worth most when something fails, provided that the analyzer answered at all.
        if len(recorder.events) > 1:
            results = {item.name: item.result for item in outcomes}
            heading: dict[str, object] = {"driver": options.driver, "channel": options.channel, "results": results}
            summary = table(outcomes) or "The self-test did not come to its end; the transcript shows how far it got."
            write_together({report: summary + "\n", transcript: recorder.text(heading)}, overwrite=overwrite)
    return outcomes


def replay(path: PathLike) -> tuple[dict[str, str], dict[str, str]]:
    """Run the exercises against a transcript. Returns the results now, and as they were recorded."""
    link = ReplayLink(path)
    options = Options(link.settings.get("driver"), link.settings.get("channel", 1))
    outcomes = _run(lambda: open_driver(link, options))
    return {item.name: item.result for item in outcomes}, link.settings.get("results", {})
