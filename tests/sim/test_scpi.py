"""The syntax of messages, commands and arguments."""

import pytest

from vnacal.sim import scpi


@pytest.mark.parametrize(
    ("text", "value"), [("2.5", 2.5), ("7Hz", 7), ("3 kHz", 3e3), ("10MHZ", 1e7), ("1.5e1ghz", 15e9), ("-5 dBm", -5)]
)
def test_a_number_may_have_a_unit(text, value):
    assert scpi.number(text) == value


def test_a_block_is_read_by_its_length():
    buffer = bytearray(b"DATA #15a\n")
    assert scpi.take_message(buffer) is None
    buffer += b";,b\n*OPC?"
    message = scpi.take_message(buffer)
    assert list(scpi.commands(message)) == [("DATA", [b"a\n;,b"])]
    assert buffer == b"*OPC?"


def test_a_header_goes_on_from_the_path_before_it():
    assert list(scpi.commands(b"SENS:FREQ:STAR 1;*WAI;STOP 2;:CALC:PAR:EXT 'a;b', \"c,d\"")) == [
        ("SENS:FREQ:STAR", ["1"]),
        ("*WAI", []),
        ("SENS:FREQ:STOP", ["2"]),
        ("CALC:PAR:EXT", ["'a;b'", '"c,d"']),
    ]
