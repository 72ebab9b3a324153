"""The library's advice names options of the command line. On the page it names fields and buttons."""

from __future__ import annotations

import re
from typing import Any

from vnacal.errors import InstrumentError, UnsupportedError, one_line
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
    "start": "Start",
    "stop": "Stop",
}
# An option, with perhaps its Python spelling after it, as in `--force (overwrite=True)`. Backquotes hold a command.
_OPTION = re.compile(r"`[^`]*`|(?<=[ (])--([a-z][a-z0-9-]*)(?: \(\w+=[^)]*\))?")
_NO_SUCH_CONTROL = re.compile(r"\. To go on all the same, use --allow-mismatch.*")
_TRY_AGAIN = "Nothing is lost. Check the analyzer and its cable, then try again: that reconnects and sets the sweep."


def for_the_page(message: object) -> str:
    """Return a message of the library's with the page's names for its options."""

    def control(match: re.Match[str]) -> str:
        if match[1] in _CONTROLS:
            return f"“{_CONTROLS[match[1]]}”"
        return match[0]

    return _OPTION.sub(control, _NO_SUCH_CONTROL.sub("", one_line(str(message))))


def failure(error: Exception, order: Order) -> dict[str, Any]:
    """Put a failed order in words, with the order that is the way on, if there is one."""
    again = {"action": order.action, "overwrite": order.overwrite, "restart": order.restart}
    advice, offer = "", None
    if "(restart=True)" in str(error) and order.action == "begin":
        offer = {"label": _CONTROLS["restart"], "order": again | {"restart": True}}
    elif "(overwrite=True)" in str(error) and order.action in ("begin", "save_setup"):
        offer = {"label": _CONTROLS["force"], "order": again | {"overwrite": True}}
    elif isinstance(error, InstrumentError) and not isinstance(error, UnsupportedError):
        advice, offer = _TRY_AGAIN, {"label": "Try again", "order": again}
    return {"text": for_the_page(error), "advice": advice, "offer": offer}
