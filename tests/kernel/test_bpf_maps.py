# SPDX-License-Identifier: Apache-2.0

"""ovs-bpf's maps start small, grow while they mark, and pass from one release
to the next."""

import pytest

from frames import packets as p
from frames.packets import Ip, gpdu
from rigs import ovsdb
from rigs.kernel import driver, dscps, marking
from rigs.ovs import wait_for

NEVER = 2**32 - 1
VOICE, DATA, EXCESS = 44, 46, 8
ENFORCE = {"excess": EXCESS, "burst": "10s"}

# These overdraw the rate of the tunnel 3 for many minutes.
LARGE = gpdu(Ip(payload=bytes(60000)), teid=3)
FRAMES = [gpdu(teid=teid) for teid in (1, 2, 3)]


def flow(teid, text):
    return f"address={p.UPF},teid={teid},direction=uplink,{text}"


def start_with_sessions(br0, daemon):
    """One tunnel of each kind that FRAMES has.  The tunnel 4 has one packet,
    and the tunnel 5 none."""
    daemon.start(br0, marking(DATA, "keep", enforce=ENFORCE))
    daemon.transact(ovsdb.insert("a", flows=[
        flow(1, "5qi=1"), flow(2, "dst-port=443,5qi=1"), flow(3, "mbr-kbps=1"),
        flow(4, "5qi=1"), flow(5, "5qi=1")]))
    daemon.wait_for_tunnels(5)
    assert dscps(br0, LARGE, gpdu(teid=4), *FRAMES) == [
        DATA, VOICE, VOICE, VOICE, EXCESS]


def used(br0, *teids):
    return [int(driver(br0, "idle", "p1", teid)) != NEVER for teid in teids]


@pytest.mark.tcx
def test_bridge_without_sessions_takes_under_8_mb(br0, guest_qosmap):
    guest_qosmap.apply(br0, marking(DATA, 34, enforce=ENFORCE,
                                    learn={"peers": "any"}))
    assert 1e6 < int(driver(br0, "size", "p1")) < 8e6


@pytest.mark.each_guest
def test_maps_grow_without_a_gap_and_keep_what_they_had(br0, guest_daemon):
    """The first maps have room for 2,048."""
    def has_all(bridge):
        assert dscps(br0, *FRAMES * 10) == [VOICE, VOICE, EXCESS] * 10
        return bridge["session_table"]["tunnels"] == 5 + len(teids)

    start_with_sessions(br0, guest_daemon)
    teids = range(7, 7 + 2500 * 1001, 1001)
    for start in range(0, len(teids), 500):
        guest_daemon.transact(ovsdb.insert(str(start), flows=[
            flow(teid, "dst-port=443,5qi=1")
            for teid in teids[start:start + 500]]))
    guest_daemon.wait(has_all)
    guest_daemon.transact(ovsdb.insert("b", flows=[flow(6, "mbr-kbps=9")]))
    teids = [*teids, 6]
    guest_daemon.wait(has_all)

    assert set(dscps(br0, *(gpdu(teid=n) for n in teids[:-1:25]))) == {VOICE}
    assert used(br0, 4, 5) == [True, False]


@pytest.mark.each_guest
def test_table_of_release_1_is_taken_over(br0, guest_qosmap, guest_daemon):
    start_with_sessions(br0, guest_daemon)
    guest_daemon.kill()
    driver(br0, "unhold", "br0", "p1", "p2", "p3")
    assert dscps(br0, *FRAMES) == [0, 0, 0]

    guest_qosmap.apply(br0, marking(10, "keep", enforce=ENFORCE))
    assert dscps(br0, *FRAMES, gpdu(teid=9)) == [VOICE, VOICE, EXCESS, 10]
    assert used(br0, 4, 5) == [True, False]


def test_usual_g_pdus_take_the_shortcut(br0, guest_daemon):
    """Without a scratch packet, the general way marks nothing.  A tunnel with
    a filter takes that way."""
    ipv6 = {"src": p.GNB6, "dst": p.UPF6}
    frames = [gpdu(teid=1), gpdu(teid=1, qfi=2), gpdu(teid=9, qfi=1),
              gpdu(teid=1, **ipv6), gpdu(teid=9, qfi=1, **ipv6),
              gpdu(Ip(dscp=DATA), teid=9), gpdu(teid=2)]
    guest_daemon.start(br0, {"version": 1, "qfi": {1: 1}, "profiles": {"p": {
        "map": [{"5qi": 1, "outer": VOICE}],
        "default": {"outer": "copy-inner"}}}})
    guest_daemon.transact(ovsdb.insert("a", flows=[
        flow(1, "5qi=1"), flow(2, "dst-port=443,5qi=1"),
        f"address={p.UPF6},teid=1,5qi=1"]))
    guest_daemon.wait_for_tunnels(3)
    want = [bytes(frame.marked(dscp))
            for frame, dscp in zip(frames, [*[VOICE] * 5, DATA, VOICE])]
    assert br0.forward(frames) == want
    driver(br0, "preempt", "p1", 16)
    assert br0.forward(frames) == [*want[:-1], bytes(frames[-1])]
    assert used(br0, 1, 9) == [True, False]

    # The shortcut has its own copy of a tunnel.
    driver(br0, "preempt", "p1", 0)
    for flows, dscp in ([flow(1, "5qi=1,outer=9")], 9), (
            [flow(1, "qfi=3"), flow(1, "qfi=2,5qi=1")], VOICE), ([], 0):
        guest_daemon.transact(ovsdb.update("a", flows=flows))
        wait_for("the change", lambda: dscps(br0, frames[1]) == [dscp])
