# SPDX-License-Identifier: Apache-2.0

"""The share of G-PDUs with a class, the packets by DSCP, and "qosmap status
--unknown"."""

import pytest

from control import session_table
from frames.packets import Ip, gpdu
from rigs.ovs import wait_for
from rigs.proxy import Proxy
from scenarios import counts
from signalling import ngap

PROFILE = counts.profile("mirror0")


@pytest.fixture
def br0(switch):
    switch.set_flows("actions=2")
    return switch


@pytest.mark.parametrize("check", counts.CHECKS)
def test_counts(br0, daemon, mirror, check):
    check(br0, daemon, mirror, "mirror0")


def test_tunnel_behind_nat_is_listed_with_its_alias(br0, daemon, mirror):
    daemon.start(br0, PROFILE)
    mirror(ngap.establish(ngap.Link(), 1))
    daemon.wait_for_tunnels(2)
    br0.forward([gpdu(qfi=1, dst="198.51.100.10")])
    counts.expect_unknown(daemon, (1, 1, 1, "address-differs"))
    assert "aliases: {192.0.2.10: 198.51.100.10}" in daemon.qosmap(
        "status", "--unknown").stdout


@pytest.mark.limit("Tunnels without a class")
def test_busy_tunnel_gets_into_a_full_table(br0, daemon, mirror, stated):
    n_slots, n_listed = stated
    daemon.start(br0, PROFILE)
    daemon.wait_for_tunnels(0)
    br0.settle()
    br0.forward([gpdu(teid=n) for n in range(2, 2 + 20 * n_slots)]
                + [gpdu(teid=1)] * 1000)
    wait_for("the busy tunnel", lambda: [
        t["teid"] for t in counts.unknown(daemon)[:1]] == [1])
    assert len(counts.unknown(daemon)) == n_listed


def test_silent_tunnel_leaves_the_list(br0, daemon, mirror):
    daemon.start(br0, PROFILE)
    daemon.wait_for_tunnels(0)
    br0.forward([gpdu()])
    br0.appctl("time/warp", 20000)
    wait_for("the tunnel to be idle", lambda: [
        t for t in counts.unknown(daemon) if t["idle_seconds"] >= 17])
    br0.appctl("time/warp", 50000)
    counts.expect_unknown(daemon)


def test_only_a_daemon_and_only_doubtful_packets_add_an_action(br0, daemon,
                                                               mirror):
    def actions():
        br0.settle()
        return sorted(flow.split("actions:")[1].count("count=")
                      for flow in br0.cached_flows())

    br0.vsctl("set Open_vSwitch . other_config:max-idle=600000")
    daemon.qosmap.apply(br0, PROFILE)
    br0.forward([gpdu(qfi=5), *(gpdu(Ip(dscp=n), 1, n) for n in range(64))])
    assert actions() == [0, 0]
    daemon.start(br0, PROFILE)
    daemon.wait_for_tunnels(0)
    assert actions() == [0, 2]


def test_remarked_excess_counts_by_its_new_dscp(br0, daemon, qosmap):
    daemon.start(br0, {"version": 1, "enforce": {"excess": 8},
                       "profiles": {"p": {"default": {"outer": 46}}}})
    qosmap("session-add", "address=192.0.2.10,teid=1,5qi=9,mbr-kbps=1")
    daemon.wait_for_tunnels(1)
    left = [frame[15] >> 2
            for frame in br0.forward([gpdu(Ip(payload=bytes(1400)))] * 9)]
    daemon.wait(lambda bridge: bridge["dscps"] == [
        {"dscp": dscp, "packets": left.count(dscp)} for dscp in (8, 46)])


def test_each_bridge_has_its_own_counts(br0, daemon, mirror):
    br0.add_bridge("br1", 4, 5)
    br0.set_flows("actions=5", bridge="br1")
    daemon.start(br0, PROFILE, "--bridge", "br1", "--bridge", "br0")
    for bridge in 0, 1:
        daemon.wait_for_tunnels(0, bridge)
    br0.forward([gpdu(Ip(dscp=1), teid=1)] * 2)
    br0.forward([gpdu(Ip(dscp=2), teid=2)], 4, 5)
    assert [[t["teid"] for t in counts.unknown(daemon, "--bridge", name)]
            for name in ("br0", "br1")] == [[1], [2]]
    daemon.wait(lambda b: b["dscps"] == [
        {"dscp": 1, "packets": 2} if b["name"] == "br0"
        else {"dscp": 2, "packets": 1}])


def test_openflow13_has_no_share_and_no_list(br0, daemon, qosmap):
    daemon.start(br0, {"version": 1, "profiles": {"p": {
        "default": {"outer": 46}}}}, "--target", "openflow13")
    br0.forward([gpdu()])
    bridge = daemon.wait(lambda b: any(c["packets"] for c in b["classes"]))
    assert (bridge["g_pdus"], bridge["dscps"]) == (None, None)
    assert "br0: only ovs-ext and ovs-bpf" in qosmap(
        "status", "--unknown", status=1).stderr


def test_switch_without_counts_still_marks(br0, daemon, qosmap):
    def is_new(message):
        return message[8:20] in [session_table.message(command)[8:]
                                 for command in (session_table.GET_COUNTS,
                                                 session_table.QUERY_USE)]

    br0.expected_logs += ["OFPBRC_BAD_TYPE", "unknown OpenFlow message"]
    daemon.expected_logs += ["nothing is learned", "warning: "]
    with Proxy(br0.dir / "br0.mgmt", is_new) as proxy:
        daemon.start(br0, {**PROFILE, "learn": {"peers": "any"}},
                     "--bridge", proxy.target)
        qosmap("session-add", "address=192.0.2.10,teid=1,5qi=9")
        daemon.wait_for_tunnels(1)
        assert not [flow for flow in br0.flows() if "count=" in flow]
        assert [frame[15] >> 2 for frame in br0.forward(
            [gpdu(Ip(dscp=5), 1, dscp=3), gpdu(Ip(dscp=5), teid=2)])] == [3, 5]
        bridge = daemon.wait(lambda b: b["g_pdus"]["classified_share"] == 0.5)
        assert (bridge["state"], bridge["dscps"]) == ("applied", None)
        assert "older release of qosmap; reload" in qosmap(
            "status", "--unknown", status=1).stderr
        daemon.stop()
