"""What the servers send, and the faults of the link."""

import socket

import pytest

from vnacal import InputError
from vnacal.sim import Simulator, hislip, serve

READ = b"CALC1:DATA:SDAT?"


def test_faults_of_the_link_wait_for_data_and_strike_once_each():
    simulator = Simulator("ena", None, noise=0, leakage=0, seed=0)
    whole = simulator.answer(READ).content
    simulator.inject("late reply", seconds=7)
    simulator.inject("cut-block")
    simulator.inject("dropped_link")
    replies = [simulator.answer(message) for message in (b"*OPC?", READ, READ, READ, READ)]
    half = whole[: len(whole) // 2]
    assert [(reply.content, reply.delay, reply.hang_up) for reply in replies] == [
        (b"1\n", 0, False),
        (whole, 7, False),
        (half, 0, False),
        (half, 0, True),
        (whole, 0, False),
    ]


def test_the_vectorstar_greets_on_its_socket():
    with serve("vectorstar") as simulator:
        _, host, port, _ = simulator.address.split("::")
        with socket.create_connection((host, int(port)), timeout=10) as client, client.makefile("rb") as stream:
            client.sendall(b"*IDN?\n")
            assert stream.readline().startswith(b"100 Connection accepted ANRITSU,MS4647B,")


def test_a_model_without_hislip_refuses_it():
    with pytest.raises(InputError, match="transports socket, vxi11, not 'hislip'"), serve("ena", transport="hislip"):
        pass


# A packet of 1 MiB has a header of 16 bytes. Type 6 is Data, and 7 DataEnd.
@pytest.mark.parametrize(("length", "kinds"), [(1, [7]), (2**20 - 16, [7]), (2**20 - 15, [6, 7])])
def test_the_last_hislip_packet_marks_the_end(length, kinds):
    packets = list(hislip.data_packets(bytes(length), message_number=42))
    assert [(packet.kind, packet.parameter) for packet in packets] == [(kind, 42) for kind in kinds]
    assert sum(len(packet.payload) for packet in packets) == length
