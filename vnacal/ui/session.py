"""All that the page shows and does. It lives in the server, so a tab can be reloaded or closed at any time."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import vnacal.kit
from vnacal.analyzer.connection import is_simulated
from vnacal.bench import Run, Setup, load_setup
from vnacal.bench.setup import VerificationStep, input_files
from vnacal.bench.walk import pass_on_notices
from vnacal.core.instrument import Sweep
from vnacal.core.ports import any_ports
from vnacal.errors import Error, InputError, InstrumentError, Notice, diverted
from vnacal.files.fence import fenced, require_within
from vnacal.files.output import refuse_input
from vnacal.files.settings import read_toml
from vnacal.kit.load import library_names
from vnacal.ui import form
from vnacal.ui.calibrating import Calibrating
from vnacal.ui.connection import OPTIONS, Connection
from vnacal.ui.fields import FIELDS
from vnacal.ui.finished import Finished
from vnacal.ui.measuring import Device, Measuring
from vnacal.ui.order import Announce, Order
from vnacal.ui.plots import Plot
from vnacal.ui.preview import preview, require_setup
from vnacal.ui.wording import for_the_page

# The boxes that are no part of a set-up, with what they hold at first.
_OTHER_BOXES = {"setup_file": "bench.toml", "calibration_file": "", "device.name": "dut", "device.ports": ""}
_OTHER_BOXES |= {"device.influences": "", "device.simulated": "dut"}
_SIMULATED_DEVICES = ("dut", "adapter", "bare")
_TO_TRY = {"kit.0": "85052D", "sex.0": "male", "sex.1": "female"}
_TO_TRY |= {"sweep.start": "10 MHz", "sweep.stop": "18 GHz", "sweep.points": "401"}
_BOXES = {*FIELDS, *_OTHER_BOXES}
_BOXES |= {f"{name}.{row}" for name in FIELDS if FIELDS[name].kind == "each port" for row in range(form.MOST_PORTS)}
_TRY_AGAIN = "Nothing is lost. Check the analyzer and its cable, and try again: that reconnects and sets the sweep anew."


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
        self._texts = _OTHER_BOXES | {"isolation": "true"}
        self._form = form.Form(self._texts)
        self._panel: Sweep | None = None
        self._connection = Connection()
        self._calibrating: Calibrating | None = None
        self._finished: Finished | None = None
        self._measuring: Measuring | None = None
        self._announce: Announce = lambda text, seconds: None
        self._screen, self._told = "setup", ""
        self._notices: dict[str, None] = {}
        self._error: dict[str, Any] | None = None
        with self._fenced():
            if target and target.lower().endswith(".toml"):
                self._texts["setup_file"] = target
                self._load_setup()
            elif target:
                self._texts |= {"address": target} | (_TO_TRY if is_simulated(target) else {})
            self._look_again()

    def _fenced(self) -> contextlib.AbstractContextManager[None]:
        # Beside the user's files there are the built-in kits, and the drivers' list of what to undo after a crash.
        return fenced(self._folder, Path(vnacal.kit.__file__).parent / "library", Path.home() / ".vnacal" / "undo")

    def _note(self, notice: Notice) -> None:
        self._notices[for_the_page(notice.message)] = None

    @contextlib.contextmanager
    def _attempt(self, order: Order) -> Iterator[None]:
        """Turn whatever goes wrong into words on the page."""
        try:
            with self._fenced(), diverted(self._note):
                yield
        except (Error, OSError) as error:
            self._fail(error, order)
        # The analyzer is still borrowed and a run may be open, so even a fault of ours must not end the server.
        except Exception as error:
            logging.getLogger(__name__).exception("vnacal has a fault")
            self._fail(InputError(f"vnacal has a fault, which the terminal shows: {error!r}"), order)

    def _fail(self, error: Exception, order: Order) -> None:
        if self._measuring:
            self._measuring.continuous = False
        again = {"action": order.action, "overwrite": order.overwrite, "restart": order.restart}
        advice, offer = "", None
        if "(restart=True)" in str(error) and order.action == "begin":
            offer = {"label": "Begin anew", "order": again | {"restart": True}}
        elif "(overwrite=True)" in str(error) and order.action in ("begin", "save_setup"):
            offer = {"label": "Replace", "order": again | {"overwrite": True}}
        elif isinstance(error, InstrumentError):
            advice, offer = _TRY_AGAIN, {"label": "Try again", "order": again}
        self._error = {"text": for_the_page(error), "advice": advice, "offer": offer}

    def carry_out(self, order: Order, announce: Announce) -> None:
        """Do what the operator asks. A failure is kept for the page to show."""
        self._announce = announce
        if not order.is_typing:
            self._error, self._told = None, ""
        with self._attempt(order):
            self._type(order.texts)
            self._actions(order)[order.action]()
        with self._attempt(order):
            if self._calibrating:
                pass_on_notices(self._calibrating.run)
            if not order.is_typing and order.action in ("load_setup", "read_panel", "release", "finish"):
                self._look_again()

    def _actions(self, order: Order) -> dict[str, Callable[[], object]]:
        return {
            "type": lambda: None,
            "dismiss": self._notices.clear,
            "release": self._release,
            "load_setup": self._load_setup,
            "save_setup": lambda: self._save_setup(overwrite=order.overwrite),
            "read_panel": self._read_panel,
            "begin": lambda: self._begin(overwrite=order.overwrite, restart=order.restart),
            "choose": lambda: self._run.choose(order.step),
            "measure": lambda: self._run.measure(order.mistake, self._announce),
            "skip": lambda: self._run.skip(),
            "redo": lambda: self._run.redo(),
            "keep": lambda: self._run.keep(),
            "finish": self._finish,
            "open_calibration": self._open_calibration,
            "verify": self._verify,
            "upload": self._upload,
            "report": self._report,
            "sweep": lambda: self._sweep_once(turned=False),
            "sweep_turned": lambda: self._sweep_once(turned=True),
            "continuous": lambda: setattr(self._device, "continuous", True),
            "hold": lambda: setattr(self._device, "continuous", False),
            "save_sweep": lambda: self._device.save(self._path("device.name", "a name for the series")),
        }

    def sweep_on(self) -> bool:
        """Take the next continuous sweep. Returns whether there was one to take."""
        if not (self._measuring and self._measuring.continuous):
            return False
        with self._attempt(Order(action="continuous")):
            with self._connection.set_for(self._options(), self._result.cal) as analyzer:
                self._measuring.sweep(analyzer, self._described())
        return True

    # What an order needs.

    @property
    def _run(self) -> Calibrating:
        if self._calibrating is None:
            raise InputError("no run is open")
        return self._calibrating

    @property
    def _result(self) -> Finished:
        self._require_no_run()
        if self._finished is None:
            raise InputError("finish a run, or open a calibration, first")
        return self._finished

    @property
    def _device(self) -> Measuring:
        self._result  # noqa: B018 (it refuses if there is none)
        assert self._measuring is not None
        return self._measuring

    def _require_no_run(self) -> None:
        if self._calibrating:
            raise InputError("a run is open; finish or stop it first")

    def _path(self, box: str, what: str) -> Path:
        if not (text := self._form.text(box)):
            raise InputError(f"give {what}")
        require_within(text, self._folder)
        return Path(text)

    def _options(self) -> dict[str, Any]:
        if "backend" in self._preview.mistakes:
            require_setup(self._preview)
        return {name: value for name, value in self._form.values().items() if name in OPTIONS}

    # The set-up.

    def _type(self, texts: Mapping[str, str]) -> None:
        changed = {name: text for name, text in texts.items() if name in _BOXES and self._texts.get(name) != text}
        self._texts.update(changed)
        if changed.keys() & OPTIONS:
            self._panel = None
        if changed.keys() - _OTHER_BOXES.keys():
            self._look_again()

    def _look_again(self) -> None:
        self._preview = preview(self._form, self._panel, self._folder)

    def _load_setup(self) -> None:
        self._require_no_run()
        path = self._path("setup_file", "the name of a set-up file")
        setup = load_setup(path)
        self._texts.update(form.texts_of(setup))
        # To name the default method is a choice too.
        if "method" in read_toml(path, lambda values: [name.lower() for name in values], 1):
            self._texts["method"] = setup.method
        self._panel, self._told = None, f"Loaded {path}."

    def _save_setup(self, *, overwrite: bool) -> None:
        path, setup = self._path("setup_file", "a name for the set-up file"), require_setup(self._preview)
        if path.suffix.lower() != ".toml":
            raise InputError("the name of a set-up file must end in .toml")
        refuse_input(path, input_files(setup))
        form.save(self._form.values(), path, overwrite=overwrite)
        self._told = f"Saved {path}. `vnacal calibrate` takes it too."

    def _read_panel(self) -> None:
        self._require_no_run()
        self._announce("Reading the front panel", 0.0)
        self._release()
        try:
            with self._connection.using(self._options()) as analyzer:
                self._panel = analyzer.adopt()
        finally:
            self._connection.close()

    # The run.

    def _begin(self, *, overwrite: bool, restart: bool) -> None:
        self._require_no_run()
        self._look_again()
        setup: Setup = require_setup(self._preview)
        self._announce("Connecting, and setting the sweep", 0.0)
        self._release()
        with contextlib.ExitStack() as on_failure:
            run = on_failure.enter_context(Run(setup, overwrite=overwrite, restart=restart, reopen=True))
            self._calibrating = Calibrating(run)
            on_failure.pop_all()
        self._screen, self._finished, self._measuring = "steps", None, None

    def _finish(self) -> None:
        run = self._run.run
        self._announce("Solving and saving", 0.0)
        result = run.finish()
        try:
            self._take(Finished(run.setup.output, result.verification, run.upload_obstacle), "finish")
        finally:
            self._release()

    def _release(self) -> None:
        """Give the analyzer back. An open run can be resumed."""
        calibrating, self._calibrating = self._calibrating, None
        if self._screen == "steps":
            self._screen = "setup"
        if self._measuring:
            self._measuring.continuous = False
        if calibrating:
            try:
                calibrating.run.close()
            finally:
                pass_on_notices(calibrating.run)
        self._connection.close()

    def close(self) -> None:
        """Give the analyzer back at the end. What there is to say about that is warned of, as no page is left."""
        self._release()

    # The calibration.

    def _take(self, finished: Finished, screen: str) -> None:
        self._finished, self._measuring, self._screen = finished, Measuring(finished.cal), screen
        self._texts["calibration_file"] = os.fspath(finished.state()["file"])

    def _open_calibration(self) -> None:
        self._require_no_run()
        self._take(Finished(self._path("calibration_file", "the name of a calibration file")), "measure")

    def _verify(self) -> None:
        result = self._result
        self._path("verification.reference", "the reference file of the verification device")
        check = VerificationStep(**form.tables(self._form.values())["verification"])
        self._device.continuous = False
        with self._connection.set_for(self._options(), result.cal) as analyzer:
            self._announce("Measuring the verification device", analyzer.measurement_time(result.cal.ports))
            result.verify(analyzer, check)

    def _upload(self) -> None:
        self._result.require_uploadable()
        self._device.continuous = False
        self._announce("Uploading, and proving it by a sweep", 0.0)
        with self._connection.using(self._options()) as analyzer:
            self._result.upload(analyzer)

    def _report(self) -> None:
        self._announce("Writing the report", 0.0)
        self._result.write_report()

    def _described(self) -> Device:
        numbers: Any = list(map(form.number, form.items(self._form.text("device.ports"))))
        influences = None
        if self._form.text("device.influences"):
            influences = self._path("device.influences", "")
        simulated = self._form.text("device.simulated")
        if simulated not in _SIMULATED_DEVICES:
            raise InputError(f"the simulator has no device {simulated!r:.60}")
        return Device(any_ports(numbers) if numbers else None, influences, simulated)

    def _sweep_once(self, *, turned: bool) -> None:
        cal, device = self._result.cal, self._described()
        self._device.continuous = False
        with self._connection.set_for(self._options(), cal) as analyzer:
            self._announce("Sweeping", analyzer.measurement_time(device.ports or cal.ports))
            self._device.sweep(analyzer, device, turned=turned)

    def show(self) -> Shown:
        """Return the present moment."""
        parts = {"run": self._calibrating, "result": self._finished, "device": self._measuring}
        plots = {name: plot for part in parts.values() if part for name, plot in part.plots.items()}
        found = self._preview
        state: dict[str, Any] = dict.fromkeys(parts)
        with self._attempt(Order(action="dismiss")):
            state |= {name: part.state() for name, part in parts.items() if part}
        state |= {
            "folder": str(self._folder),
            "screen": self._screen,
            "texts": dict(self._texts),
            "simulated": is_simulated(self._form.text("address")),
            "connected": bool(self._calibrating or self._connection.identity),
            "setup": {
                "fields": [asdict(field) for field in FIELDS.values()],
                "kits": library_names(),
                "hidden": sorted(self._form.hidden),
                "driven": self._form.driven_ports,
                "usual_ports": self._form.method.ports(None),
                "panel": self._panel and str(self._panel),
                "mistakes": found.mistakes,
                "steps": found.steps,
                "notes": found.notes,
                "resumes": found.resumes,
            },
            "plots": {name: plot.serial for name, plot in plots.items()},
            "told": self._told,
            "error": self._error,
            "notices": list(self._notices),
        }
        return Shown(state, plots, self._finished.report if self._finished else None)
