"""Check the set-up screen without touching the analyzer: the plan, and each mistake with its field."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vnacal.bench import Setup
from vnacal.bench.folder import check_folder
from vnacal.bench.panel import SweepChanges
from vnacal.bench.plan import Plan, make_plan
from vnacal.core.arrays import Real
from vnacal.core.instrument import Sweep
from vnacal.errors import Error, diverted
from vnacal.files.fence import require_within
from vnacal.files.settings import FieldError
from vnacal.kit.load import load_kit
from vnacal.kit.schema import Kit
from vnacal.solving.line_kit import line_kit
from vnacal.ui.fields import FIELDS
from vnacal.ui.form import Form, tables
from vnacal.ui.wording import for_the_page

# A set-up stops at its first mistake. It can be tried again without these, as no other field depends on them.
_INDEPENDENT = ("sweep.", "channel", "timeout", "thru_delay", "verification.tolerance")
# If a plan is refused, the first of these without which that changes is taken for the cause.
_ADDITIONS: dict[str, Any] = {"verification": None, "thru": None, "pairs": (), "standards": (), "sliding": False}
# Where a mistake in a whole table is shown.
_FIRST_BOX = {"verification": "verification.reference", "lines": "lines.lengths", "sweep": "sweep.stop"}
_NEEDS_THE_PANEL = "The plan depends on the front panel's sweep. Read it, or give start, stop and points."
_NEEDS_THE_MODULE = "The plan depends on the module's states, and is shown once the run has begun."


@dataclass
class Preview:
    """What is known of a set-up before its run."""

    setup: Setup | None = None
    """None while there are mistakes."""
    mistakes: dict[str, str] = field(default_factory=dict)
    """By the name of the box."""
    steps: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    resumes: bool = False


def preview(form: Form, panel: Sweep | None, folder: Path) -> Preview:
    """Judge the form. `panel` is the front panel's sweep, if it has been read."""
    found = Preview()
    try:
        with diverted(lambda notice: found.notes.append(notice.message)):
            setup = _setup(form.values(), found.mistakes)
            _look_at_the_folder(setup, folder, found)
            _plan(setup, _kits(setup), panel, found)
        if not found.mistakes:
            found.setup = setup
    except FieldError as error:
        found.mistakes.setdefault(_box(error.field), error.cause)
    found.mistakes = {name: for_the_page(text) for name, text in found.mistakes.items()}
    found.notes = list(dict.fromkeys(map(for_the_page, found.notes)))
    return found


def _box(name: str) -> str:
    """Return the box beside which a mistake in some field is shown."""
    table = name.partition(".")[0]
    if table in FIELDS and FIELDS[table].kind == "each port":
        return name if name[-1].isdigit() else f"{table}.0"
    return next((each for each in (name, table) if each in FIELDS), _FIRST_BOX.get(table, "method"))


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise FieldError(name, str(error)) from None


def _setup(values: dict[str, Any], mistakes: dict[str, str]) -> Setup:
    _check_each_line_setting(values)
    while True:
        try:
            return Setup(**tables(values))
        except FieldError as error:
            if error.field not in values or not error.field.startswith(_INDEPENDENT):
                raise
            mistakes[error.field] = error.cause
            del values[error.field]


def _check_each_line_setting(values: dict[str, Any]) -> None:
    """The lines are read as a whole, and their mistakes name no field. So each is tried among sound ones."""
    for key, value in tables(values).get("lines", {}).items():
        sound: dict[str, Any] = {"permittivity": 1, "reflect_type": "open"}
        if key == "impedance_uncertainty":
            sound["line_z0"] = 1
        with _blamed_on(f"lines.{key}"):
            line_kit(sound | {key: value})
    for name in ("lines.permittivity", "lines.reflect_type"):
        if "lines.lengths" in values and name not in values:
            raise FieldError(name, "is missing")


def _look_at_the_folder(setup: Setup, folder: Path, found: Preview) -> None:
    with _blamed_on("output"):
        require_within(setup.output, folder)
    with _blamed_on("folder" if setup.folder else "output"):
        require_within(setup.run_folder, folder)
        # Its lock lies beside it.
        require_within(setup.run_folder.resolve().parent, folder)
        earlier = check_folder(setup.run_folder)
    if earlier and (not earlier.finished or earlier.failed_verification):
        found.resumes = True
        kits = " and ".join(earlier.kits) or "lines"
        found.notes.append(
            f"{setup.run_folder} holds a run that can be resumed with the same set-up. It was begun at "
            f"{earlier.begun}: {earlier.method} with {kits}; {earlier.sweep}."
        )


def _kits(setup: Setup) -> list[Kit]:
    for row, kit in enumerate(setup.kit):
        if not isinstance(kit, Kit):
            with _blamed_on(f"kit.{row}"), diverted(lambda notice: None):
                load_kit(kit)
    try:
        return setup.kits()
    except Error as error:
        raise FieldError(_named_in(error) or "kit", str(error)) from None


def _named_in(error: Error) -> str | None:
    words = {"sex": ("sex", "male"), "connector": ("connector",)}
    return next((name for name, signs in words.items() if any(sign in str(error) for sign in signs)), None)


def _plan(setup: Setup, kits: list[Kit], panel: Sweep | None, found: Preview) -> None:
    sweep = setup.sweep or panel
    if isinstance(sweep, SweepChanges):
        with _blamed_on("sweep"):
            sweep = panel and sweep.on(panel)
    if not kits and not setup.lines:
        found.notes.append(_NEEDS_THE_MODULE)
    elif sweep is None:
        found.notes.append(_NEEDS_THE_PANEL)
    elif not found.mistakes:
        plan = _made(setup, kits, sweep.frequencies())
        found.steps = [step.instruction for step in plan.steps if not step.spare]
        found.notes += plan.notes


def _made(setup: Setup, kits: list[Kit], frequencies: Real) -> Plan:
    try:
        return make_plan(setup, kits, frequencies)
    except Error as error:
        for name, nothing in _ADDITIONS.items():
            if getattr(setup, name) and _refusal(setup.changed(**{name: nothing}), kits, frequencies) != str(error):
                raise FieldError(name, str(error)) from None
        usual = "lines" if setup.lines else "sweep"
        is_about_the_band = "Hz" in str(error)
        raise FieldError("sweep" if is_about_the_band else _named_in(error) or usual, str(error)) from None


def _refusal(setup: Setup, kits: list[Kit], frequencies: Real) -> str:
    try:
        make_plan(setup, kits, frequencies)
    except Error as error:
        return str(error)
    return ""
