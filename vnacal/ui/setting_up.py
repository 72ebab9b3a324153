"""The set-up screen: the texts of the page's boxes, what they make as a `Setup`, and their file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vnacal.analyzer.connection import is_simulated
from vnacal.bench import Setup, load_setup
from vnacal.bench.setup import VerificationStep, input_files
from vnacal.core.instrument import Sweep
from vnacal.errors import InputError
from vnacal.files.fence import require_within
from vnacal.files.output import refuse_input
from vnacal.kit.load import library_names
from vnacal.ui import form
from vnacal.ui.connection import OPTIONS
from vnacal.ui.fields import FIELDS
from vnacal.ui.preview import preview

# The boxes that are no part of a set-up, with what they hold at first.
_OTHER_BOXES = {
    "setup_file": "bench.toml",
    "calibration_file": "",
    "device.name": "dut",
    "device.ports": "",
    "device.influences": "",
    "device.simulated": "dut",
}
# With the simulator, the first run needs no typing. Its other models have other ranges, and keep their panel's sweep.
_TO_TRY = {
    "kit.0": "85052D",
    "sex.0": "male",
    "sex.1": "female",
    "sweep.start": "10 MHz",
    "sweep.stop": "18 GHz",
    "sweep.points": "401",
}


class SettingUp:
    """Begins with an address or a set-up file, if there is one. Files must lie within `folder`."""

    def __init__(self, target: str | None, folder: Path) -> None:
        self._folder = folder
        self._texts = _OTHER_BOXES | dict.fromkeys(form.BOXES, "") | {"isolation": "true"}
        self._form = form.Form(self._texts)
        self._panel: Sweep | None = None
        if target and target.lower().endswith(".toml"):
            self._texts["setup_file"] = target
            self.load()
        elif target:
            self._texts["address"] = target
            if target.lower() == "sim":
                self._texts.update(_TO_TRY)
            elif is_simulated(target):
                self._texts["kit.0"] = "ideal"
        self.look_again()

    def type(self, texts: Mapping[str, str]) -> None:
        """Take what the operator has typed."""
        if unknown := texts.keys() - self._texts.keys():
            raise InputError(f"the page has no field {min(unknown)!r:.60}")
        changed = {name for name, text in texts.items() if self._texts[name] != text}
        self._texts.update(texts)
        if changed & set(OPTIONS):
            self._panel = None
        if changed - _OTHER_BOXES.keys():
            self.look_again()

    def look_again(self) -> None:
        """Judge the set-up anew, as its files and its run's folder may have changed."""
        self._preview = preview(self._form, self._panel, self._folder)

    def take_panel(self, sweep: Sweep) -> None:
        """Plan with the front panel's sweep, where the set-up leaves something to it."""
        self._panel = sweep
        self.look_again()

    def text(self, box: str) -> str:
        """Return what is in a box."""
        return self._form.text(box)

    def path(self, box: str, what: str) -> Path:
        """Return the file that a box names."""
        if not (text := self.text(box)):
            raise InputError(f"give {what}")
        require_within(text, self._folder)
        return Path(text)

    def setup(self) -> Setup:
        """Return the set-up, or refuse while it has mistakes."""
        self.look_again()
        if self._preview.setup is None:
            name, mistake = next(iter(self._preview.mistakes.items()))
            field = FIELDS.get(name) or FIELDS[name.partition(".")[0]]
            raise InputError(f"the set-up has a mistake at “{field.label}”: {mistake}")
        return self._preview.setup

    def connection_options(self) -> dict[str, Any]:
        """Return the arguments of `connect`. The rest of the set-up may be unfinished."""
        return self._form.values(OPTIONS)

    def verification(self) -> VerificationStep:
        """Return the set-up's verification device."""
        self.path("verification.reference", "the reference file of the verification device")
        values = self._form.values([name for name in FIELDS if name.startswith("verification.")])
        return VerificationStep(**form.tables(values)["verification"])

    def load(self) -> str:
        """Fill the boxes from the set-up file. Returns what to tell the operator."""
        path = self.path("setup_file", "the name of a set-up file")
        self._texts.update(form.texts_of(load_setup(path)))
        self._panel = None
        self.look_again()
        return f"Loaded {path}."

    def save(self, *, overwrite: bool) -> str:
        """Write the set-up file. Returns what to tell the operator."""
        path = self.path("setup_file", "a name for the set-up file")
        if path.suffix.lower() != ".toml":
            raise InputError("the name of a set-up file must end in .toml")
        refuse_input(path, input_files(self.setup()))
        form.save(self._form.values(), path, overwrite=overwrite)
        return f"Saved {path}. `vnacal calibrate` takes it too."

    def state(self) -> dict[str, Any]:
        """Return all that the screen shows."""
        found = self._preview
        return {
            "texts": dict(self._texts),
            "simulated": is_simulated(self.text("address")),
            "fields": [asdict(field) for field in FIELDS.values()],
            "kits": library_names(),
            "hidden": sorted(self._form.hidden | self._form.idle),
            "driven": self._form.driven_ports,
            "usual_ports": self._form.method.ports(None),
            "panel": self._panel and str(self._panel),
            "mistakes": found.mistakes,
            "steps": found.steps,
            "notes": found.notes,
            "resumes": found.resumes,
        }
