# SPDX-License-Identifier: Apache-2.0

"""Enforcing MBR and session AMBR, on a switch whose clock stands still.

80 kbit/s with a burst of a second is 10,000 bytes.  Packets pass until they
have exceeded that, so 11 packets of 1,000 bytes pass.
"""

from dataclasses import replace

import pytest

from frames import fragments, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for

USER = Ip(payload=bytes(1000 - 28))
FITS = 11


def profile(**enforce):
    return {"version": 1, "profiles": {"p": {"default": {"outer": 34}}},
            **({"enforce": {"burst": "1s", **enforce}} if enforce else {})}


def flow(teid, text, direction="uplink"):
    return f"address={p.UPF},teid={teid},direction={direction},{text}"


@pytest.fixture
def start(switch, daemon):
    def function(content, *rows, tunnels=1):
        switch.set_flows("actions=2")
        daemon.start(switch, content)
        db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
        wait_for("the database", db.is_listening)
        db.transact(*rows)
        daemon.wait_for_tunnels(tunnels)
        switch.appctl("time/stop")
    return function


def offer(switch, frames, out_of=2):
    """Returns the DSCPs of those that come out."""
    last = bytes(Frame(Ip()))
    for frame in [*frames, last]:
        switch.ports[1].send(frame)
    return [got[15] >> 2 for got in iter(switch.ports[out_of].receive, last)]


def test_excess_is_dropped_and_counted_until_time_passes(switch, daemon,
                                                         start):
    start(profile(excess="drop"),
          ovsdb.insert("a", flows=[flow(1, "qfi=1,mbr-kbps=80")]))
    assert offer(switch, [gpdu(USER, 1)] * 30) == [34] * FITS
    assert len(offer(switch, [gpdu(USER, 2)] * 30)) == 30
    switch.appctl("time/warp", 500)
    assert len(offer(switch, [gpdu(USER, 1)] * 30)) == 5
    daemon.wait(lambda b: b["session_table"]["excess_packets"] == 19 + 25)


def test_excess_is_marked_down_with_its_later_fragments(switch, start):
    start(profile(excess="CS1"),
          ovsdb.insert("a", flows=[flow(1, "mbr-kbps=80")]))
    assert offer(switch, [gpdu(USER)] * 12) == [34] * FITS + [8]
    first = gpdu(USER, fragment="first", ecn=2)
    later = Frame(replace(first.ip, fragment="later"))
    assert switch.forward([first, later]) == [bytes(first.marked(8)),
                                              bytes(later.marked(8))]


@pytest.mark.parametrize("frame", [
    gpdu(USER, 1, vlans=(5,), options=b"\1" * 40),
    gpdu(Ip(p.UE6, p.SERVER6, payload=bytes(1000 - 48))),
    fragments.first_frame(gpdu(USER), 208),
    fragments.first_frame(gpdu(bytes(1000)), 208)])
def test_only_the_users_ip_bytes_count_and_all_of_them(switch, start, frame):
    start(profile(excess="drop"),
          ovsdb.insert("a", flows=[flow(1, "mbr-kbps=80")]))
    assert len(offer(switch, [frame] * 60)) == FITS


def test_ambr_is_shared_by_bearers_but_not_by_gbr_flows(switch, start):
    flows = [flow(1, "5qi=9"), flow(2, "5qi=6"), flow(3, "5qi=1"),
             flow(4, "5qi=200,gbr-kbps=8"), flow(5, "5qi=9", "downlink")]
    start(profile(excess="drop"),
          ovsdb.insert("a", uplink_ambr_kbps=80, downlink_ambr_kbps=160,
                       flows=flows),
          ovsdb.insert("b", uplink_ambr_kbps=80, flows=[flow(6, "5qi=9")]),
          tunnels=6)
    assert [len(offer(switch, [gpdu(USER, teid=teid)] * n)) for teid, n in (
        (3, 30), (1, 6), (2, 30), (3, 30), (4, 30), (5, 30), (6, 30))] == [
        30, 6, FITS - 6, 30, 30, 21, FITS]


def test_a_node_has_one_ambr_each_way_and_a_group_shares_its_own(switch,
                                                                 start):
    node = dict(node="n", node_uplink_ambr_kbps=80, node_downlink_ambr_kbps=80)
    group = dict(ambr_group="n", uplink_ambr_kbps=80)
    start(profile(excess="drop"),
          ovsdb.insert("a", flows=[flow(1, ""), flow(2, "5qi=1")], **node),
          ovsdb.insert("b", flows=[flow(3, "5qi=1,gbr-kbps=8,in-ambr"),
                                   flow(4, "", "downlink")], **node),
          ovsdb.insert("c", flows=[flow(5, "")], **group),
          ovsdb.insert("d", flows=[flow(6, "gbr-kbps=8,in-ambr")], **group),
          ovsdb.insert("n", flows=[flow(7, "")], node_uplink_ambr_kbps=80),
          tunnels=7)
    assert [len(offer(switch, [gpdu(USER, teid=teid)] * n)) for teid, n in (
        (1, 6), (3, 30), (2, 30), (4, 30), (5, 4), (6, 30), (7, 30))] == [
        6, FITS - 6, 30, FITS, 4, FITS - 4, FITS]


def test_what_the_mbr_drops_costs_no_ambr(switch, start):
    start(profile(excess="drop"), ovsdb.insert(
        "a", uplink_ambr_kbps=160,
        flows=[flow(1, "qfi=1,mbr-kbps=80"), flow(1, "qfi=2")]))
    assert [len(offer(switch, [gpdu(USER, qfi)] * 30))
            for qfi in (1, 2)] == [FITS, 21 - FITS]


def test_rates_are_enforced_only_as_asked(switch, daemon, start):
    def passed():
        return [len(offer(switch, [gpdu(USER, qfi)] * 30)) for qfi in (1, 2)]

    start(profile(), ovsdb.insert("a", uplink_ambr_kbps=160, flows=[
        flow(1, "qfi=1,5qi=1,mbr-kbps=80"), flow(1, "qfi=2")]))
    assert passed() == [30, 30]
    for rate, wanted in ("mbr", [FITS, 30]), ("ambr", [30, 21]):
        daemon.reload(profile(excess="drop", rates=rate))
        daemon.wait_for_tunnels(1)
        switch.appctl("revalidator/purge")
        assert passed() == wanted


def test_change_to_a_session_does_not_refill_its_bucket(switch, daemon, start):
    start(profile(excess="drop"),
          ovsdb.insert("a", flows=[flow(1, "mbr-kbps=80")]))
    assert len(offer(switch, [gpdu(USER)] * 30)) == FITS
    daemon.qosmap("session-add", "--name", "a", flow(1, "5qi=7,mbr-kbps=80"),
                  flow(2, "5qi=7"))
    daemon.wait_for_tunnels(2)
    assert not offer(switch, [gpdu(USER)] * 30)


def test_flows_with_different_rates_have_a_bucket_each(switch, start):
    start(profile(excess="drop"), ovsdb.insert("a", flows=[
        flow(1, "dst-port=443,mbr-kbps=80"), flow(1, "mbr-kbps=160")]))
    assert [len(offer(switch, [gpdu(user)] * 30))
            for user in (USER, replace(USER, dport=80))] == [FITS, 21]


def test_packet_that_crosses_a_patch_port_pays_once(switch, daemon):
    switch.add_bridge("br1", 4)
    for bridge, own, peer in ("br0", "a", "b"), ("br1", "b", "a"):
        switch.vsctl(f"add-port {bridge} {own} -- set Interface {own} "
                     f"type=patch options:peer={peer} ofport_request=9")
    switch.set_flows("actions=9")
    switch.set_flows("actions=4", bridge="br1")
    daemon.start(switch, profile(excess="drop"), "--bridge", "br0",
                 "--bridge", "br1")
    daemon.qosmap("session-add", flow(1, "mbr-kbps=80"))
    daemon.wait_for_tunnels(1)
    switch.appctl("time/stop")
    assert len(offer(switch, [gpdu(USER)] * 30, out_of=4)) == FITS


@pytest.mark.parametrize("enforce, message", [
    ({"rates": "mbr"}, "excess"), ({"excess": "dorp"}, '"drop"'),
    ({"excess": 0, "rates": "gbr"}, '"mbr"'),
    ({"excess": 0, "burst": 100}, "as in 100ms")])
def test_bad_enforce_is_refused_with_the_mend(qosmap, enforce, message):
    assert message in qosmap("check", qosmap.profile(profile(**enforce)),
                             status=1).stderr
