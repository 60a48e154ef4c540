# SPDX-License-Identifier: Apache-2.0

"""The session table, filled by a controller other than qosmapd."""

import struct
from random import Random

import pytest

from control import session_table
from control.session_table import (BEGIN_SYNC, END_SYNC, QUERY, SET, entry,
                                   message, tunnel)
from frames import encap
from frames.packets import Ip, gpdu

ERROR, EXPERIMENTER = 1, 4


@pytest.fixture
def send(switch):
    switch.set_flows(*(f"session_5qi={n} actions=mark_dscp(outer={n}),2"
                       for n in range(10)))
    with session_table.connect(switch, "br0") as function:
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
    (_, body), = send(
        message(QUERY, b"".join(map(session_table.query_id, (1, 2)))))
    assert struct.unpack("!8xI8sIIQII", body) == (
        session_table.QUERY_REPLY, b"a cookie", 2, 3, 0, 0, 0xffffffff)


NEVER = 0xffffffff


def idle_times(send, *flows):
    """The bounds on the seconds since each QoS flow's last packet."""
    answers = dict(send(message(session_table.QUERY_USE, b"".join(
        session_table.flow_id(*flow) for flow in flows))))
    return list(struct.iter_unpack("!28xII", answers[EXPERIMENTER][12:]))


def test_each_qos_flow_has_its_own_last_use(switch, send):
    """The call's entry comes first, and so moves the others.  The tunnel has
    more entries than its stamp has bits."""
    def check(*ages):
        for age, (low, high) in zip(ages, idle_times(
                send, *((1, n, n) for n in range(1, 10))), strict=True):
            assert (low == high == NEVER if age is None
                    else age - 3 <= low <= age <= high <= age + 3)

    switch.appctl("time/stop")
    others = [entry(n, n) for n in range(2, 10)]
    send(message(SET, tunnel(1, *others)))
    qis(switch, gpdu(qfi=2))
    send(message(SET, tunnel(1, entry(1, 1), *others)))
    qis(switch, gpdu(qfi=1), gpdu(qfi=9))
    switch.appctl("time/warp", 100000)
    qis(switch, gpdu(qfi=2), gpdu(qfi=8))
    switch.appctl("time/warp", 20000)
    qis(switch, gpdu(qfi=63))
    check(120, 20, None, None, None, None, None, 20, 120)

    send(message(SET, tunnel(1, removed=True) + tunnel(1, *others)))
    check(*[None] * 9)


def test_qos_flows_of_a_gre_tunnel_are_told_apart_by_5qi(switch, send):
    gre = session_table.REALM_GRE
    send(message(SET, tunnel(1, entry(1, dst_port=5060), entry(9), realm=gre)))
    assert qis(switch, encap.gre(key=1)) == [9]
    assert [low for low, _ in idle_times(send, *(
        (1, session_table.ANY_QFI, qi, gre) for qi in (1, 9)))] == [NEVER, 0]


@pytest.mark.parametrize("command, body", [
    (4, session_table.tunnel_id(1)), (10, bytes(8))])
def test_reserved_command_is_refused(switch, send, command, body):
    bad_request_bad_subtype = bytes([0, 1, 0, 4])
    switch.expected_logs.append("OFPBRC_BAD_SUBTYPE")
    (kind, error), = send(message(command, body))
    assert (kind, error[:4]) == (ERROR, bad_request_bad_subtype)


def test_table_follows_random_changes_as_it_grows_and_shrinks(switch, send):
    """It gets large enough for the datapath to look ahead."""
    rng = Random(1)
    teids = rng.sample(range(2**32), 4000) + list(range(4000))
    for share_removed in 0, 0.1, 0.5, 0.9, 1, 0.2:
        changes = {teid: 0 if rng.random() < share_removed
                   else rng.randint(1, 9) for teid in teids}
        records = [tunnel(teid, *[entry(qi)][:qi], removed=not qi)
                   for teid, qi in changes.items()]
        assert not send(*(message(SET, b"".join(records[i:i + 500]))
                          for i in range(0, len(records), 500)))
        tried = rng.sample(teids, 300)
        assert qis(switch, *(gpdu(teid=n) for n in tried)) == [
            changes[n] for n in tried]


def test_bridge_cannot_remove_another_bridges_tunnel(switch, send):
    switch.add_bridge("br1", 4)
    send(message(SET, tunnel(1, entry(5))))
    with session_table.connect(switch, "br1") as send_other:
        send_other(message(SET, tunnel(1, removed=True)))
        assert qis(switch, gpdu()) == [5]
        send_other(message(SET, tunnel(1, entry(6))))
        send(message(SET, tunnel(1, removed=True)))
        assert qis(switch, gpdu()) == [6]
        send_other(message(SET, tunnel(1, removed=True)))
        assert qis(switch, gpdu()) == [0]


@pytest.mark.parametrize("bad", [
    tunnel(2, entry(1))[:-1], tunnel(2, entry(1, qfi=64)),
    tunnel(2, entry(1, arp=16)), tunnel(2, *[entry(1)] * 513),
    tunnel(2, entry(1, dst_port=1))[:-8]], ids=range(5))
def test_message_with_a_bad_tunnel_is_refused_whole(switch, send, bad):
    (kind, _), = send(message(SET, tunnel(1, entry(1)) + bad))
    assert kind == ERROR
    assert qis(switch, gpdu()) == [0]
