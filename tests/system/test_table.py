# SPDX-License-Identifier: Apache-2.0

"""The session table, filled by a controller other than qosmapd."""

import socket
import struct

import pytest

import table
from packets import Ip, gpdu
from table import BEGIN_SYNC, END_SYNC, QUERY, SET, entry, message, tunnel

HELLO, ERROR, BARRIER, BARRIER_REPLY = 0, 1, 20, 21


@pytest.fixture
def send(switch):
    """Sends messages, and returns the type and body of each answer."""
    def function(*messages):
        s.sendall(b"".join(messages) + struct.pack("!BBHI", 4, BARRIER, 8, 0))
        answers = []
        while True:
            _, kind, length, _ = struct.unpack("!BBHI", file.read(8))
            body = file.read(length - 8)
            if kind == BARRIER_REPLY:
                return answers
            answers.append((kind, body))

    switch.set_flows(*(f"session_5qi={n} actions=mark_dscp(outer={n}),2"
                       for n in range(10)))
    with socket.socket(socket.AF_UNIX) as s:
        s.settimeout(60)
        s.connect(str(switch.dir / "br0.mgmt"))
        with s.makefile("rb") as file:
            function(struct.pack("!BBHI", 4, HELLO, 8, 0))
            yield function


def qis(switch, *frames):
    return [frame[15] >> 2 for frame in switch.forward(frames)]


def test_first_entry_that_matches_gives_the_class(switch, send):
    assert not send(message(SET, tunnel(
        1, entry(1, 2, dst_port=5060), entry(2, 2), entry(9))))
    assert qis(switch, gpdu(Ip(dport=5060), 2), gpdu(qfi=2), gpdu(),
               gpdu(teid=2)) == [1, 2, 9, 0]
    send(message(SET, tunnel(1, removed=True)))
    assert qis(switch, gpdu()) == [0]


def test_sync_drops_only_what_it_left_out_and_only_at_its_end(switch, send):
    frames = [gpdu(teid=n) for n in (1, 2)]
    send(message(SET, tunnel(1, entry(1)) + tunnel(2, entry(2))),
         message(BEGIN_SYNC, b"a cookie"), message(SET, tunnel(2, entry(3))))
    assert qis(switch, *frames) == [1, 3]
    send(message(END_SYNC))
    assert qis(switch, *frames) == [0, 3]


def test_query_tells_the_size_and_which_tunnels_are_used(switch, send):
    send(message(BEGIN_SYNC, b"a cookie"),
         message(SET, tunnel(1, entry(1, 1), entry(2)) + tunnel(2)))
    qis(switch, gpdu(teid=1))
    (_, body), = send(message(QUERY, b"".join(map(table.tunnel_id, (1, 2)))))
    assert struct.unpack("!8xI8sIIQII", body) == (
        table.QUERY_REPLY, b"a cookie", 2, 3, 0, 0, 0xffffffff)


@pytest.mark.parametrize("bad", [
    tunnel(2, entry(1))[:-1], tunnel(2, entry(1, qfi=64)),
    tunnel(2, entry(1, arp=16)), tunnel(2, *[entry(1)] * 513),
    tunnel(2, entry(1, dst_port=1))[:-8]], ids=range(5))
def test_message_with_a_bad_tunnel_is_refused_whole(switch, send, bad):
    (kind, _), = send(message(SET, tunnel(1, entry(1)) + bad))
    assert kind == ERROR
    assert qis(switch, gpdu()) == [0]
