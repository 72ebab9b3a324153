"""Exercise a driver on an analyzer without harm: no preset, no change of power, no upload, and all state given back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.analyzer import Analyzer
from vnacal.analyzer.connection import Options, driver_with_own_link, is_simulated, open_driver, warn_of_unused_backend
from vnacal.analyzer.link import Link, VisaLink
from vnacal.analyzer.transcript import RecordingLink, ReplayLink
from vnacal.core.instrument import Sweep
from vnacal.errors import Error, InstrumentError, Notice, UnsupportedError, diverted, one_line
from vnacal.files.output import refuse_existing, write_together
from vnacal.files.text import PathLike
from vnacal.sim.inprocess import DirectLink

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
        self.small = Sweep(panel.start, panel.stop, _POINTS, averages=1)

    def _axis(self, sweep: Sweep) -> str:
        actual = self.vna.configure(sweep)
        _require((actual.points, actual.spacing) == (sweep.points, sweep.spacing), f"the sweep reads back as {actual}")
        _require(np.allclose(self.vna.frequencies(), actual.frequencies(), rtol=1e-9), "the axis is not the sweep's")
        return str(actual)

    def download(self) -> str:
        return repr(self.vna.download())

    def log_sweep(self) -> str:
        return self._axis(replace(self.small, spacing="log"))

    def linear_sweep(self) -> str:
        return self._axis(self.small)

    def one_port(self) -> str:
        return f"|S11| is up to {np.abs(self.vna.measure(1).s).max():.3g}"

    def two_ports(self) -> str:
        return f"|S22| is up to {np.abs(self.vna.measure().s[:, 1, 1]).max():.3g}"

    def fresh_data(self) -> str:
        change = np.abs(self.vna.measure(1).s - self.vna.measure(1).s).max()
        _require(change > 0, "two sweeps agree to the last bit, so the second is stale")
        return f"two sweeps differ by {change:.2g}"

    def averaging(self) -> str:
        _require(self.vna.configure(replace(self.small, averages=3)).averages == 3, "the count does not read back")
        return self.one_port()

    def switch_terms(self) -> str:
        self.vna.configure(replace(self.small, receiver_ratios=True))
        self.vna.measure_switch_terms()
        return "the commands are accepted; the values mean something only with a thru"

    def error_queue(self) -> str:
        try:
            self.vna.write("VNACAL:SELFTEST")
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
    if any("given back" in note for note in notes):
        result = "FAIL"
    return Outcome(name, result, "; ".join([detail, *notes]))


def _run(link: Link, options: Options) -> list[Outcome]:
    with open_driver(link, options) as vna:
        panel = vna.adopt()
        outcomes = [Outcome("identify", "pass", str(vna.identity)), Outcome("read the sweep", "pass", str(panel))]
        exercises = _Exercises(vna, panel)
        for name in _EXERCISES:
            outcomes.append(_attempt(name.replace("_", " "), getattr(exercises, name)))

        def restored() -> str:
            vna.close()
            with open_driver(link, options) as again:
                differences = panel.differences(again.adopt())
            _require(not differences, "; ".join(differences))
            return "the sweep is as it was"

        outcomes.append(_attempt("restore", restored))
    outcomes.append(Outcome("upload", "skipped", "it replaces the active calibration; try `vnacal upload --log FILE`"))
    return outcomes


def table(outcomes: list[Outcome]) -> str:
    """Lay the outcomes out as text."""
    return "\n".join(one_line(f"{item.result:8}{item.name:16}{item.detail}") for item in outcomes)


def _link(address: str, backend: str, options: Options) -> Link:
    if is_simulated(address):
        warn_of_unused_backend(address, backend)
        return DirectLink(address)
    if driver_with_own_link(address, options.driver):
        raise UnsupportedError(f"the self-test records SCPI traffic, and the analyzer at {address} has none")
    return VisaLink(address, backend)


def selftest(address: str, folder: Path, *, overwrite: bool, backend: str = "@py", **settings: Any) -> list[Outcome]:
    """Run the exercises, and write `selftest.txt` and `transcript.jsonl` into a folder. The rest is for `connect`."""
    options = Options(**settings)
    link = _link(address, backend, options)
    report, transcript = folder / "selftest.txt", folder / "transcript.jsonl"
    for path in (report, transcript):
        refuse_existing(path, overwrite)
    recorder, outcomes = RecordingLink(link), []
    try:
        outcomes = _run(recorder, options)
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
    outcomes = _run(link, Options(link.settings.get("driver"), link.settings.get("channel", 1)))
    return {item.name: item.result for item in outcomes}, link.settings.get("results", {})
