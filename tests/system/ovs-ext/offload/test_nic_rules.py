# SPDX-License-Identifier: Apache-2.0

"""The NIC's rte_flow rules follow changes of flows, sessions and ports, and of
the space left in the NIC."""

import json
import os
import re
from dataclasses import replace

import pytest

from control import session_table
from frames import packets as p
from frames.packets import Frame, Ip, gpdu
from rigs import nic
from rigs.nic import HARDWARE, MARKED, SOFTWARE
from rigs.ovs import wait_for
from scenarios.offloading import (ARP, BY_QFI, COPY, MARKS_ALL, OUTER6, UP,
                                  USER6, VOICE, await_paths, check, check_warm,
                                  expect, layers)


@pytest.mark.parametrize("room, path, n_rules", [
    (66, HARDWARE, 66), (65, MARKED, 4), (30, MARKED, 4), (3, SOFTWARE, 0),
    (1, SOFTWARE, 0)])
def test_refusal_midway_leaves_nothing_behind(switch, qosmap, room, path,
                                              n_rules):
    """A copy takes 64 rules and a mark 1.  It takes 2 more to get to
    them, and for marks a third for what meets none."""
    switch.configure(room=room)
    qosmap.apply(switch, COPY)
    check_warm(switch, [VOICE], [VOICE.marked(46)])
    await_paths(switch, [VOICE], [VOICE.marked(46)], [path])
    wait_for(f"{n_rules} rules", lambda: switch.n_rules() == n_rules)


def test_counts_survive_each_change_of_a_flows_rules(switch):
    def count():
        switch.settle()
        return re.search(r"n_packets=(\d+), n_bytes=(\d+)", switch.ofctl(
            "dump-flows", "br0", "gtpu_qfi=2")).groups()

    n_sent = 0
    switch.ofctl("add-flow", "br0", "gtpu_qfi=2 actions=2")
    for mark, want, room, path in [
            ("outer=copy_inner", VOICE.marked(46), 999, HARDWARE),
            ("outer=5", VOICE.marked(5), 999, HARDWARE),
            ("inner=5", VOICE.marked(inner=5), 999, MARKED),
            ("outer=6", VOICE.marked(6), 0, SOFTWARE),
            ("outer=7", VOICE.marked(7), 999, HARDWARE)]:
        switch.configure(room=room)
        switch.ofctl("mod-flows", "br0",
                     f"gtpu_qfi=2 actions=mark_dscp({mark}),2")
        switch.settle()

        def has_arrived():
            nonlocal n_sent
            n_sent += 1
            return switch.forward([VOICE]) == [(path, bytes(want))]
        wait_for(mark, has_arrived)
        assert count() == (str(n_sent), str(n_sent * len(bytes(VOICE))))


def test_status_counts_what_the_nic_forwards(switch, daemon):
    daemon.start(switch, COPY)
    down = gpdu(USER6, qfi=1, pdu_type=p.DOWNLINK)
    ups = [gpdu(Ip(dscp=dscp), qfi=1) for dscp in range(64)]
    switch.forward([ups[0], down])
    wait_for("the rules", lambda: layers(switch) == [("yes", "dpdk")] * 2)
    frames = ups + [down] * 9
    assert set(check(switch, frames, expect(COPY, frames))) == {HARDWARE}

    switch.settle()
    status = daemon.wait(lambda b: sum(
        c["packets"] for c in b["classes"]) >= 75)
    assert {c["direction"]: (c["packets"], c["bytes"])
            for c in status["classes"] if c["packets"]} == {
        "uplink": (65, 65 * len(bytes(ups[0]))),
        "downlink": (10, 10 * len(bytes(down)))}


def test_status_shows_offload_as_enabled_with_no_rule_in_the_nic(switch,
                                                                 qosmap):
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    status = json.loads(qosmap("status", "--bridge", "br0", "--json").stdout)
    assert status["bridges"][0]["offload"]["enabled"]


@pytest.mark.parametrize("quirks, path, layer", [
    (0, HARDWARE, ("yes", "dpdk")),
    (nic.NO_TRANSFER, MARKED, ("partial", "ovs"))])
def test_first_session_withdraws_offloads_and_last_restores_them(
        switch, qosmap, daemon, quirks, path, layer):
    switch.configure(quirks)
    daemon.start(switch, BY_QFI)
    frames = [gpdu(qfi=1, teid=1), gpdu(qfi=1, teid=2), gpdu(qfi=2, teid=2)]
    usual = expect(BY_QFI, frames)
    await_paths(switch, frames[:2], usual[:2], [path] * 2)

    for _ in range(2):
        qosmap("session-add", f"address={p.UPF},teid=1,5qi=1", "--name", "a")
        daemon.wait_for_tunnels(1)
        want = [frames[0].marked(44), *usual[1:]]
        assert check(switch, frames, want) == [SOFTWARE] * 3
        assert check_warm(switch, frames, want) == [SOFTWARE] * 3
        assert set(layers(switch)) == {("", "ovs")}

        qosmap("session-del", "a")
        daemon.wait_for_tunnels(0)
        await_paths(switch, frames, usual, [path] * 3)
        assert layer in layers(switch)


def test_offload_resumes_once_a_full_nic_has_room(switch, qosmap, daemon):
    warning = "G-PDUs stay in software until"
    switch.expected_logs.append(warning)
    switch.configure(room=66)
    daemon.start(switch, COPY)
    await_paths(switch, [VOICE], [VOICE.marked(46)], [HARDWARE])
    qosmap("session-add", f"address={p.UPF},teid=9,5qi=1", "--name", "a")
    daemon.wait_for_tunnels(1)
    await_paths(switch, [ARP], [ARP], [HARDWARE])

    qosmap("session-del", "a")
    daemon.wait_for_tunnels(0)
    wait_for("the warning", lambda: warning in switch.log())
    assert check(switch, [VOICE], [VOICE.marked(46)]) == [SOFTWARE]
    switch.configure(room=67)
    await_paths(switch, [VOICE], [VOICE.marked(46)], [HARDWARE])


def test_nic_lets_no_g_pdu_past_its_sessions_rates(switch):
    switch.ofctl("add-flow", "br0",
                 "ip actions=mark_dscp(outer=5,excess=drop),2")
    frames = [VOICE, Frame(Ip())]
    want = [frame.marked(5) for frame in frames]
    await_paths(switch, frames, want, [HARDWARE] * 2)
    with session_table.connect(switch, "br0") as send:
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, session_table.entry(9))))
        paths = check(switch, frames, want)
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, removed=True)))
    assert paths == [SOFTWARE, HARDWARE]


def test_slow_nic_holds_up_neither_dumps_nor_packets(switch):
    flow = "gtpu_qfi=2 actions=mark_dscp(outer=%d),2"
    switch.ofctl("add-flow", "br0", flow % 5)
    await_paths(switch, [VOICE], [VOICE.marked(5)], [HARDWARE])
    counted = switch.cached_flows()[0].split("used")[0]

    switch.configure(nic.STALL)
    try:
        switch.ofctl("mod-flows", "br0", flow % 6)
        wait_for("the old rules to go", lambda: not switch.n_rules())
        assert switch.cached_flows()[0].split("used")[0] == counted
        assert check(switch, [VOICE, ARP],
                     [VOICE.marked(6), ARP]) == [SOFTWARE] * 2
    finally:
        switch.configure()
    await_paths(switch, [VOICE], [VOICE.marked(6)], [HARDWARE])


def test_flows_that_differ_only_in_their_masks_share_no_rule(switch):
    flow = "priority=%d,ip,nw_src=192.0.2.0/%d actions=mark_dscp(outer=5),2"
    near, far = gpdu(src="192.0.2.1"), gpdu(src="192.0.2.200")
    switch.ofctl("add-flow", "br0", flow % (2, 30))
    await_paths(switch, [near], [near.marked(5)], [HARDWARE])
    switch.ofctl("add-flow", "br0", flow % (1, 24))
    switch.ofctl("del-flows", "br0", "ip,nw_src=192.0.2.0/30")
    await_paths(switch, [far], [far.marked(5)], [HARDWARE])
    assert len(switch.cached_flows()) == 2


def test_nic_without_marks_still_forwards_what_it_can(switch):
    switch.configure(nic.NO_INGRESS)
    switch.ofctl("add-flow", "br0", "gtpu_qfi=1 actions=mark_dscp(outer=5),2")
    switch.ofctl("add-flow", "br0", "gtpu_qfi=2 actions=mark_dscp(inner=5),2")
    await_paths(switch, [VOICE, UP], [VOICE.marked(inner=5), UP.marked(5)],
                [SOFTWARE, HARDWARE])
    assert layers(switch) == [("", "ovs"), ("yes", "dpdk")]


def with_service_tag(frame):
    return bytes(frame)[:12] + b"\x88\xa8" + bytes(frame)[14:]


@pytest.mark.parametrize("outer", [{}, OUTER6])
def test_new_vlan_priority_keeps_the_kind_of_tag(switch, qosmap, outer):
    qosmap.apply(switch, "version: 1\n" + MARKS_ALL
                 + "boundaries: [{match: {}, vlan-priority: {8: 3}}]")
    frame = gpdu(qfi=1, vlans=(100,), **outer)
    want = replace(frame, vlans=(3 << 13 | 100,)).marked(8)
    await_paths(switch, [frame], [want], [HARDWARE])
    assert check_warm(switch, [with_service_tag(frame)],
                      [with_service_tag(want)]) == [SOFTWARE]


def test_rules_come_back_after_a_restart_and_go_with_their_port(own_switch):
    """The ARP frame's rule is Open vSwitch's own."""
    switch, n_sent = own_switch, 0
    switch.ofctl("add-flow", "br0", "ip actions=mark_dscp(outer=copy_inner),2")
    switch.ofctl("add-flow", "br0", "arp actions=2")

    def is_offloaded():
        nonlocal n_sent
        n_sent += 1
        return check(switch, [VOICE, ARP],
                     [VOICE.marked(46), ARP]) == [HARDWARE] * 2

    wait_for("the rules", is_offloaded)
    assert switch.n_rules() == 284 + 2 + 1
    for change in "mtu_request=1400", "options:n_rxq=2":
        switch.settle()
        switch.vsctl(f"set Interface p1 {change}")
        wait_for(f"the rules after {change}", is_offloaded)
    switch.settle()
    for kind in "ip", "arp":
        assert f"n_packets={n_sent}," in switch.ofctl("dump-flows", "br0",
                                                      kind)
    assert not switch.complaints()

    # Any cached flow loses the NIC's counts along with its port.
    switch.expected_logs.append("jump in packet stats")
    switch.vsctl("del-port p1")
    assert not switch.n_rules()


def test_offload_outlives_the_last_bridge(own_switch):
    switch = own_switch
    await_paths(switch, [ARP], [ARP], [HARDWARE])
    switch.vsctl("del-br br0")
    assert not switch.n_rules()
    switch.add_bridge()
    switch.set_flows("actions=2")
    await_paths(switch, [ARP], [ARP], [HARDWARE])


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
@pytest.mark.parametrize("flow, result, cut", [
    ("ip,gtpu_valid=0 actions=mark_dscp(outer=5),2", Frame.marked, None),
    ("ip actions=push_vlan:0x8100,mod_vlan_vid:5,2",
     lambda frame, vid: replace(frame, vlans=(vid,)), -1)],
    ids=["ours", "stock"])
def test_second_threads_flow_brings_its_actions_to_the_nic(own_switch, flow,
                                                           result, cut):
    """The NIC has no rule for SCTP in the one case, nor for a packet that is
    cut short in the other."""
    switch = own_switch
    _, second = switch.add_second_thread()
    switch.ofctl("add-flow", "br0", flow)
    tcp, sctp = Frame(Ip(proto=p.TCP)), Frame(Ip(proto=p.SCTP))
    await_paths(switch, [tcp], [result(tcp, 5)], [HARDWARE])

    switch.make_stale("=5", "=9")
    switch.poll_on(second)
    wait_for("the stale value", lambda: switch.forward([tcp]) == [
        (HARDWARE, bytes(result(tcp, 9)))])

    assert check(switch, [bytes(sctp)[:cut]],
                 [bytes(result(sctp, 5))[:cut]]) == [SOFTWARE]
    wait_for("the fresh value", lambda: switch.forward([tcp]) == [
        (HARDWARE, bytes(result(tcp, 5)))])
