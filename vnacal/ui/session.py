"""All that the page shows and does. It lives in the server, so a tab can be reloaded or closed at any time."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import vnacal.kit
from vnacal.bench import Run
from vnacal.bench.walk import pass_on_notices
from vnacal.errors import Error, InputError, InstrumentError, Notice, diverted
from vnacal.files.fence import fenced
from vnacal.ui.calibrating import Calibrating
from vnacal.ui.connection import OPTIONS, Connection
from vnacal.ui.finished import Finished
from vnacal.ui.measuring import Device, Measuring
from vnacal.ui.order import Announce, Order
from vnacal.ui.plots import Plot
from vnacal.ui.setting_up import SettingUp
from vnacal.ui.wording import NOT_FOR_THE_PAGE, failure, for_the_page

_BUILT_IN_KITS = Path(vnacal.kit.__file__).parent / "library"


@dataclass(frozen=True)
class Shown:
    """One moment of a session, for other threads to read."""

    state: dict[str, Any]
    plots: Mapping[str, Plot]
    report: bytes | None


class Session:
    """The work in the present directory, from an address or a set-up file. It is for one thread."""

    def __init__(self, target: str | None) -> None:
        self._folder = Path.cwd()
        with fenced(self._folder, _BUILT_IN_KITS):
            self._setting_up = SettingUp(target, self._folder)
        self._connection = Connection()
        self._calibrating: Calibrating | None = None
        self._finished: Finished | None = None
        self._measuring: Measuring | None = None
        self._announce: Announce = lambda text, seconds: None
        self._screen = "setup"
        self._told: str | None = None
        self._notices: dict[str, None] = {}
        self._error: dict[str, Any] | None = None

    def carry_out(self, order: Order, announce: Announce) -> None:
        """Do what the operator asks. A failure is kept for the page to show."""
        self._announce = announce
        # Typing ends these too: an offer to replace one file must not pass on to another.
        self._error = self._told = None
        # Continuous sweeps must not follow an address that is only half typed.
        if order.texts.keys() & OPTIONS:
            self._hold()
        with self._attempt(order):
            self._setting_up.type(order.texts)
            self._told = self._actions(order)[order.action]()

    def _actions(self, order: Order) -> dict[str, Callable[[], str | None]]:
        return {
            "type": lambda: None,
            "dismiss": self._notices.clear,
            "release": self.release,
            "load_setup": self._load_setup,
            "save_setup": lambda: self._setting_up.save(overwrite=order.overwrite),
            "read_panel": self._read_panel,
            "begin": lambda: self._begin(overwrite=order.overwrite, restart=order.restart),
            "choose": lambda: self._run().choose(order.step),
            "measure": lambda: self._run().measure(order.mistake, self._announce),
            "skip": lambda: self._run().skip(),
            "redo": lambda: self._run().redo(),
            "keep": lambda: self._run().keep(),
            "finish": self._finish,
            "open_calibration": self._open_calibration,
            "verify": self._verify,
            "upload": self._upload,
            "report": self._report,
            "sweep": lambda: self._sweep_once(turned=False),
            "sweep_turned": lambda: self._sweep_once(turned=True),
            "continuous": lambda: self._device().run_on(Device.from_the_page(self._setting_up)),
            "hold": self._hold,
            "save_sweep": lambda: self._device().save(self._setting_up.path("device.name", "a name for the series")),
        }

    @contextlib.contextmanager
    def _attempt(self, order: Order) -> Iterator[None]:
        """Keep to the folder, and turn warnings and whatever goes wrong into words on the page."""
        try:
            with fenced(self._folder, _BUILT_IN_KITS), diverted(self._note):
                try:
                    yield
                finally:
                    if self._calibrating:
                        pass_on_notices(self._calibrating.run)
        except (Error, OSError) as error:
            self._error = failure(error, order)
            if isinstance(error, InstrumentError) or order.action == "continuous":
                self._hold()
        # The analyzer is still borrowed and a run may be open, so even a fault of ours must not end the server.
        except Exception as error:
            logging.getLogger(__name__).exception("vnacal has a fault")
            self._error = failure(Error(f"vnacal has a fault, which the terminal shows: {error!r}"), order)
            self._hold()

    def _note(self, notice: Notice) -> None:
        if not any(words in notice.message for words in NOT_FOR_THE_PAGE):
            self._notices[for_the_page(notice.message)] = None

    def show(self) -> Shown:
        """Return the present moment."""
        parts = {"setup": self._setting_up, "run": self._calibrating, "result": self._finished}
        state: dict[str, Any] = dict.fromkeys(parts)
        with self._attempt(Order(action="dismiss")):
            for name, part in parts.items():
                state[name] = part and part.state()
        drawn = (self._calibrating, self._finished, self._measuring)
        plots = {name: plot for part in drawn if part for name, plot in part.plots.items()}
        state |= {
            "device": self._measuring and self._measuring.state(),
            "folder": str(self._folder),
            "screen": self._screen,
            "connected": bool(self._calibrating or self._connection.identity),
            "plots": {name: plot.serial for name, plot in plots.items()},
            "told": self._told,
            "error": self._error,
            "notices": list(self._notices),
        }
        return Shown(state, plots, self._finished.report if self._finished else None)

    def release(self) -> None:
        """Give the analyzer back. A run that is open can be resumed."""
        calibrating, self._calibrating = self._calibrating, None
        self._hold()
        if calibrating:
            self._screen = "setup"
            try:
                calibrating.run.close()
            finally:
                pass_on_notices(calibrating.run)
                with fenced(self._folder, _BUILT_IN_KITS):
                    self._setting_up.look_again()
        self._connection.close()

    # What an order needs.

    def _run(self) -> Calibrating:
        if self._calibrating is None:
            raise InputError("no run is open")
        return self._calibrating

    def _require_no_run(self) -> None:
        if self._calibrating:
            raise InputError("a run is open; finish or stop it first")

    def _result(self) -> Finished:
        if self._finished is None:
            raise InputError("finish a run, or open a calibration, first")
        return self._finished

    def _device(self) -> Measuring:
        if self._measuring is None:
            raise InputError("finish a run, or open a calibration, first")
        return self._measuring

    # From the set-up to a calibration.

    def _load_setup(self) -> str:
        self._require_no_run()
        return self._setting_up.load()

    def _read_panel(self) -> None:
        self._require_no_run()
        self._announce("Reading the front panel", 0.0)
        self.release()
        with contextlib.closing(self._connection), self._connection.using(self._options()) as analyzer:
            self._setting_up.take_panel(analyzer.adopt())

    def _begin(self, *, overwrite: bool, restart: bool) -> None:
        self._require_no_run()
        setup = self._setting_up.setup()
        self._announce("Connecting, and setting the sweep", 0.0)
        self.release()
        with contextlib.ExitStack() as on_failure:
            run = on_failure.enter_context(Run(setup, overwrite=overwrite, restart=restart, reopen=True))
            self._calibrating = Calibrating(run)
            on_failure.pop_all()
        self._screen, self._finished, self._measuring = "steps", None, None

    def _finish(self) -> None:
        run = self._run().run
        self._announce("Solving and saving", 0.0)
        obstacle, result = run.upload_obstacle, run.finish()
        try:
            self.release()
        finally:
            self._take(Finished(run.setup.output, result.verification, obstacle), "finish")

    def _open_calibration(self) -> None:
        self._require_no_run()
        self._take(Finished(self._setting_up.path("calibration_file", "the name of a calibration file")), "measure")

    def _take(self, finished: Finished, screen: str) -> None:
        self._finished, self._measuring, self._screen = finished, Measuring(finished.cal), screen
        self._setting_up.type({"calibration_file": str(finished.path)})

    # With a calibration.

    def _options(self) -> dict[str, Any]:
        return self._setting_up.connection_options()

    def _verify(self) -> None:
        result, check = self._result(), self._setting_up.verification()
        self._hold()
        with self._connection.set_for(self._options(), result.cal) as analyzer:
            self._announce("Measuring the verification device", analyzer.measurement_time(result.cal.ports))
            result.verify(analyzer, check)

    def _upload(self) -> None:
        self._result().require_uploadable()
        self._hold()
        self._announce("Uploading, and proving it by a sweep", 0.0)
        with self._connection.using(self._options()) as analyzer:
            self._result().upload(analyzer)

    def _report(self) -> None:
        self._announce("Writing the report", 0.0)
        self._result().write_report()

    def _sweep_once(self, *, turned: bool) -> None:
        cal, device = self._result().cal, Device.from_the_page(self._setting_up)
        self._hold()
        with self._connection.set_for(self._options(), cal) as analyzer:
            self._announce("Sweeping", analyzer.measurement_time(device.ports or cal.ports))
            self._device().sweep(analyzer, device, turned=turned)

    def sweep_on(self) -> bool:
        """Take the next continuous sweep. Returns whether there was one to take."""
        if self._measuring is None or self._measuring.continuous is None:
            return False
        with (
            self._attempt(Order(action="continuous")),
            self._connection.set_for(self._options(), self._result().cal) as analyzer,
        ):
            self._measuring.sweep(analyzer, self._measuring.continuous)
        return True

    def _hold(self) -> None:
        if self._measuring:
            self._measuring.continuous = None
