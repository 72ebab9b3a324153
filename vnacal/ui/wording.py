"""The library's advice names options of the command line. On the page it names fields and buttons."""

from __future__ import annotations

import re
from typing import Any

from vnacal.errors import InputError, InstrumentError, UnsupportedError, one_line
from vnacal.ui.order import Order

NOT_FOR_THE_PAGE = ("the backup folder is not used", "left out of the uncertainty")
"""Of warnings: the page names a backup folder unasked, and has what is left out of the band below the plot."""
_CONTROLS = {
    "force": "Replace",
    "restart": "Begin anew",
    "sex": "Sex",
    "kit": "Kit",
    "connector": "Connector",
    "method": "Method",
    "driver": "Driver",
    "standard": "Standards",
    "thru-definition": "Thru definition",
    "thru-delay": "Thru delay",
    "pair": "Thrus",
    "attenuation": "Attenuation",
    "bare": "Sweep each bare port first",
    "line": "Lengths",
    "permittivity": "Permittivity",
    "reflect-type": "Reflect",
    "line-z0": "Impedance",
    "tolerance": "Tolerance",
    "influences": "Influences",
    "port": "Ports",
    "ports": "Ports",
    "flip": "Turned round",
    "start": "Start",
    "stop": "Stop",
}
# An option, with perhaps its Python spelling after it, as in `--force (overwrite=True)`. Backquotes hold a command.
_OPTION = re.compile(r"`[^`]*`|(?<=[ (])--([a-z][a-z0-9-]*)(?: \(\w+=[^)]*\))?")
# What is written for the command line or for Python, and its words on the page.
_REWORDED = {
    r"\. To go on all the same, use --allow-mismatch.*": "",
    r"(?<=number of dBm), or a dict of them by port": "",
    r"input should be a valid integer.*?(?=, not )": "must be a whole number",
    r"input should be a valid number.*?(?=, not )": "must be a number",
}
_TRY_AGAIN = "Nothing is lost. Check the analyzer and its cable, then try again: that reconnects and sets the sweep."
# An analyzer that answers, but is not the right one, is not helped by another try.
_WRONG_ANALYZER = {
    "the calibration was made on": "Give that analyzer's address in the set-up, or calibrate this one.",
    "does not take the calibration's settings": "Calibrate with settings that this analyzer takes.",
    "cannot sweep the calibration's": "Calibrate with a sweep that this analyzer takes.",
    "was in use, but this is": "To go on with this one, choose “Restore and disconnect” first.",
}


class UnsavedSweepError(InputError):
    """An order would drop a device's sweep that is in no file."""


def for_the_page(message: object) -> str:
    """Return a message of the library's with the page's names for its options."""

    def control(match: re.Match[str]) -> str:
        if match[1] in _CONTROLS:
            return f"“{_CONTROLS[match[1]]}”"
        return match[0]

    text = one_line(str(message))
    for pattern, words in _REWORDED.items():
        text = re.sub(pattern, words, text)
    return _OPTION.sub(control, text)


def failure(error: Exception, order: Order) -> dict[str, Any]:
    """Put a failed order in words, with the order that is the way on, if there is one."""
    again = order.model_dump(include={"action", "overwrite", "restart", "drop_sweep", "supersede"})
    advice, offer = "", None
    remedies = [remedy for words, remedy in _WRONG_ANALYZER.items() if words in str(error)]
    if isinstance(error, UnsavedSweepError):
        offer = {"label": "Drop it and go on", "order": again | {"drop_sweep": True}}
    elif "(restart=True)" in str(error) and order.action == "begin":
        offer = {"label": _CONTROLS["restart"], "order": again | {"restart": True}}
    elif "(overwrite=True)" in str(error) and order.action in ("begin", "save_setup"):
        offer = {"label": _CONTROLS["force"], "order": again | {"overwrite": True}}
    elif isinstance(error, InstrumentError) and remedies:
        advice = remedies[0]
    elif isinstance(error, InstrumentError) and not isinstance(error, UnsupportedError):
        advice, offer = _TRY_AGAIN, {"label": "Try again", "order": again}
    return {"text": for_the_page(error), "advice": advice, "offer": offer}
