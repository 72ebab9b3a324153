"""NanoVNAs on a serial port: the H and H4 with their text shell, and the V2 and LiteVNA with their registers."""

from __future__ import annotations

import re
from collections.abc import Callable

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import LinkError
from vnacal.errors import InputError, InstrumentError, UnsupportedError
from vnacal_drivers.nanovna.common import SerialAnalyzer
from vnacal_drivers.nanovna.line import Line, Opener, port_opener
from vnacal_drivers.nanovna.model_h import NanoVnaH, NanoVnaOriginal, read_firmware
from vnacal_drivers.nanovna.model_v2 import NanoVnaV2
from vnacal_drivers.nanovna.registers import END_ANY_COMMAND, PING, PONG
from vnacal_drivers.nanovna.shell import PROMPT, Shell

__all__ = ["NanoVna"]

Adapt = Callable[[type[SerialAnalyzer]], Callable[..., SerialAnalyzer]]

# COM3 or \\.\COM3, a device file, or a pyserial URL.
_SERIAL_ADDRESS = re.compile(r"(?i)(\\\\\.\\)?COM\d+|/dev/.+|(socket|rfc2217|spy|alt|loop|cp2110|hwgrep)://.*")
# What a killed program has asked for may still be coming, and spoil the first answers.
_TRIES = 3


class NanoVna:
    """The entry point of both families. It asks which one is at an address, and opens that one's driver."""

    @classmethod
    def knows_address(cls, address: str) -> bool:
        """Tell whether an address is a serial port's."""
        return _SERIAL_ADDRESS.fullmatch(address) is not None

    @classmethod
    def open(cls, address: str, options: Options) -> SerialAnalyzer:
        """Connect to the port of this name or URL, and to no other."""
        if "hwgrep://" in address.lower():
            raise InputError(f"{address} would open whichever port matches; name the port, as in COM3 or /dev/ttyACM0")
        return cls.on_port(address, port_opener(address, options), options)

    @classmethod
    def on_port(
        cls, address: str, opener: Opener, options: Options, adapt: Adapt = lambda driver: driver
    ) -> SerialAnalyzer:
        """Connect through any pyserial port. `adapt` may put a subclass in the driver's place."""
        if options.channel != 1:
            raise UnsupportedError(f"a NanoVNA has no channel {options.channel}")
        line = Line(address, opener, options)
        try:
            return _identified(line, adapt)
        except BaseException as error:
            line.close()
            if isinstance(error, LinkError):
                raise InstrumentError(f"cannot reach a NanoVNA at {address}: {error}") from None
            raise


def _identified(line: Line, adapt: Adapt) -> SerialAnalyzer:
    if _has_a_shell(line):
        shell = Shell(line)
        shell.get_in_step()
        firmware = read_firmware(shell)
        return adapt(NanoVnaOriginal if firmware.original else NanoVnaH)(line, firmware)
    return adapt(NanoVnaV2)(line)


def _has_a_shell(line: Line) -> bool:
    """Send a carriage return: an empty line to the shell, and to a V2 the request to answer `2`.

    No text is sent before a prompt is seen, as a V2 would take a space for a command to write a register.
    """
    line.drain()
    answer, was_silent = b"", False
    for _ in range(_TRIES):
        # A V2 that is silent may have taken the byte as part of a command that another program left unfinished.
        line.send(END_ANY_COMMAND + PING if was_silent else PING)
        answer = line.listen(line.timeout / 2)
        if PROMPT in answer:
            return True
        if answer == PONG:
            return False
        if not answer and was_silent:
            raise LinkError(f"no answer within {line.timeout:g} s. Is it switched on, and is this its port?")
        was_silent = not answer
    raise LinkError(
        f"it answers {answer[:40]!r}, as no NanoVNA does. An analyzer that speaks SCPI needs its VISA address"
    )
