"""The NanoVNAs that can be simulated, and the names that choose one. Each has its own frequency range."""

from __future__ import annotations

import re
from dataclasses import replace

from vnacal.errors import InputError
from vnacal.sim.nanovna import Board
from vnacal.sim.nanovna_shell import DiSlord, Original
from vnacal.sim.nanovna_v2 import V2, LiteVna

_H4 = Board(DiSlord, "NanoVNA-H 4", "1.2.52", (600, 2_700_000_000), 401)
_H = replace(_H4, name="NanoVNA-H", points=101)
_PLUS = Board(V2, "V2 Plus", "1.3", (50_000, 3_000_000_000), 1024, revision=3)

NANOVNAS = {
    "nanovna": _H4,
    "nanovna-h4": _H4,
    "nanovna-h": _H,
    "nanovna-hugen": replace(_H, firmware="1.2.43", frequencies=(600, 2_000_000_000)),
    "nanovna-original": Board(Original, "NanoVNA", "0.8.0", (50_000, 2_700_000_000), 101),
    "nanovna-v2": _PLUS,
    "nanovna-v2-plus": _PLUS,
    "nanovna-v2-original": replace(_PLUS, name="V2", revision=2),
    "nanovna-v2-plus4": Board(V2, "V2 Plus4", "1.3", (50_000, 4_400_000_000), 65_535, revision=4),
    "litevna": Board(LiteVna, "LiteVNA 64", "2.2", (50_000, 6_300_000_000), 65_535, revision=2),
}


def find_nanovna(name: str) -> Board | None:
    """Return the board for a name such as `nanovna` or `nanovna-h@1.0.45`, or None if it names no NanoVNA."""
    model, at, firmware = name.lower().partition("@")
    board = NANOVNAS.get(model)
    if board is None or not at:
        return board
    # The binary protocol has a byte for each of two parts.
    parts = firmware.split(".")
    is_valid = all(re.fullmatch("[0-9]{1,3}", part) and int(part) < 256 for part in parts)
    if not is_valid or len(parts) != len(board.firmware.split(".")):
        raise InputError(f"{firmware!r} is no firmware version; this model's own is {board.firmware}")
    return replace(board, firmware=firmware)
