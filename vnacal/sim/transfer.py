"""The formats in which a simulated analyzer sends and takes arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Real
from vnacal.sim import scpi
from vnacal.sim.interpreter import Interpreter
from vnacal.sim.scpi import Argument, ScpiError

# Bytes per number. A plain REAL is stored only by the dialects in which it means 64 bits.
_NUMBER_SIZES = {"REAL,64": 8, "REAL,32": 4, "REAL": 8, "REAL32": 4}


class Transfer(Interpreter):
    """A dialect adds one of the two format commands, and the byte order. A preset leaves text."""

    def add_byte_order(self, default: str) -> None:
        """Add the choice of NORM, which is big-endian, or SWAP."""
        self.setting("FORMat:BORDer", "byte order", scpi.one_of("NORMal", "SWAPped"), default=default)

    def add_named_format(self) -> None:
        """Add a format command of the kind `REAL32`, in which a bare REAL is 64-bit."""
        self.setting("FORMat:DATA", "format", scpi.one_of("ASCii", "REAL", "REAL32"), default="ASC")

    def add_sized_format(self, ascii_reply: str) -> None:
        """Add a format command of the kind `REAL,64`, in which a bare REAL is 32-bit."""

        def store(kind: Argument, bits: Argument = "32") -> None:
            if scpi.keyword(kind, "ASCii", "REAL") == "ASC":
                self.shared["format"] = "ASC"
            else:
                self.shared["format"] = f"REAL,{scpi.keyword(bits, '32', '64')}"

        def report() -> str:
            if self.shared["format"] == "ASC":
                return ascii_reply
            return str(self.shared["format"])

        self.shared["format"] = "ASC"
        self.parsers["format"] = scpi.one_of("ASC", "REAL,32", "REAL,64")
        self.on("FORMat[:DATA]", store)
        self.on("FORMat[:DATA]?", report)

    def number_type(self) -> str | None:
        """Return the numpy type of the transfer format, or None for text."""
        size = _NUMBER_SIZES.get(self.shared["format"])
        if size is None:
            return None
        if self.shared["byte order"] == "SWAP":
            return f"<f{size}"
        return f">f{size}"

    def block(self, content: bytes) -> bytes:
        """Add the dialect's block header."""
        return scpi.block(content)

    def encode(self, values: np.ndarray) -> bytes:
        """Write numbers in the transfer format, complex ones as pairs of real and imaginary part."""
        flat = np.ascontiguousarray(values).view(float)
        number_type = self.number_type()
        if number_type is None:
            return ",".join(map(self.show, flat.tolist())).encode()
        return self.block(flat.astype(number_type).tobytes())

    def decode(self, data: Sequence[Argument]) -> Real:
        """Read numbers that must be in the transfer format: a list in text, or one block in binary."""
        number_type = self.number_type()
        try:
            if number_type is None and all(isinstance(item, str) for item in data):
                return np.array(data, float)
            if number_type is not None:
                return np.frombuffer(scpi.only_block(data), number_type).astype(float)
        except ValueError:
            pass
        raise ScpiError(scpi.DATA_TYPE_ERROR)


def polar(values: np.ndarray, *, in_db: bool) -> tuple[Real, Real]:
    """Return the magnitudes, plain or in dB, and the angles in degrees."""
    magnitudes = np.abs(values)
    if in_db:
        magnitudes = 20 * np.log10(magnitudes)
    return magnitudes, np.angle(values, deg=True)


def snp_columns(values: np.ndarray, form: str) -> tuple[Real, Real]:
    """Return one parameter as RI, as MA, or else in dB and degrees."""
    if form == "RI":
        return values.real, values.imag
    return polar(values, in_db=form != "MA")
