"""How the Anritsu analyzers write replies and arrays."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Real
from vnacal.sim import scpi
from vnacal.sim.numbered import NumberedTraces
from vnacal.sim.scpi import Argument, ScpiError

# The kinds of block header, which FDH0, FDH1 and FDH2 select.
_SHORTEST_HEADER = 0
_FIXED_HEADER = 1
_NO_HEADER = 2


class Formats(NumberedTraces):
    """Arrays have a block header even as text, with line feeds inside."""

    empty_queue = "No Error"

    def build(self) -> None:
        super().build()
        self.add_named_format()
        self.add_byte_order("SWAP")
        self.shared |= {"header": _FIXED_HEADER, "pair per line": False}
        self.parsers["header"] = self.within(_SHORTEST_HEADER, _NO_HEADER, whole=True)
        self.on("FDH#", lambda mode: self.shared.update(header=self.parsers["header"](str(mode))))
        self.on("FDHX?", lambda: self.shared["header"])
        self.on("FMT1", lambda: self.shared.update({"pair per line": True}))
        self.on("SYSTem:ERRor:CLEar", lambda: self.status.errors.clear())
        self.on("SYSTem:ERRor:COUNt?", lambda: len(self.status.errors))

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.shared |= {"format": "REAL32", "byte order": "NORM", "pair per line": True}

    def show(self, value: float) -> str:
        """The exponent has three digits, as in 1.00000000000E+009."""
        mantissa, _, exponent = f"{value:.11E}".partition("E")
        return f"{mantissa}E{int(exponent or 0):+04d}"  # NAN and INF come without an exponent

    def describe(self, error: ScpiError, header: str) -> str:
        """No code and no quotes, like the reply of the empty queue. The form of a real entry is not known."""
        return f"{error.text}: {header}"

    def block(self, content: bytes) -> bytes:
        if self.shared["header"] == _SHORTEST_HEADER:
            return super().block(content)
        if self.shared["header"] == _FIXED_HEADER:
            return b"#9%09d" % len(content) + content
        return content

    def encode(self, values: np.ndarray) -> bytes:
        """In text, single values have a line each. Pairs have a line each, or commas throughout."""
        if self.number_type():
            return super().encode(values)
        if not np.iscomplexobj(values):
            return self.block("\n".join(map(self.show, values.tolist())).encode())
        separator = ","
        if self.shared["pair per line"]:
            separator = "\n"
        pairs = [f"{self.show(value.real)},{self.show(value.imag)}" for value in values.tolist()]
        return self.block(separator.join(pairs).encode())

    def decode(self, data: Sequence[Argument]) -> Real:
        """Text comes in a block too, with commas or white space between the numbers."""
        if self.number_type():
            return super().decode(data)
        text = scpi.only_block(data).decode("latin-1")
        return super().decode(re.split(r"[,\s]+", text.strip()))
