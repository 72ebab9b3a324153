"""What the page can ask for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

from pydantic import Field, StrictBool, StrictInt

from vnacal.files.settings import Model

Announce: TypeAlias = Callable[[str, float], None]
"""Tells the page what is going on, and about how many seconds it takes: 0 if that is not known."""


class Order(Model):
    """One action of the operator's."""

    action: Literal[
        "type", "dismiss", "release",
        "load_setup", "save_setup", "read_panel", "begin",
        "choose", "measure", "skip", "redo", "keep", "finish",
        "open_calibration", "verify", "upload", "report",
        "sweep", "sweep_turned", "continuous", "hold", "save_sweep",
    ]  # fmt: skip
    turn: StrictInt = -1
    """As in the state that the operator was looking at."""
    texts: dict[str, str] = Field(default_factory=dict)
    """Fields that were typed in, by name."""
    step: StrictInt = 0
    mistake: str = ""
    """For the simulator to make."""
    overwrite: StrictBool = False
    restart: StrictBool = False

    @property
    def is_typing(self) -> bool:
        """Whether it only changes fields, and so can never be out of date."""
        return self.action == "type"
