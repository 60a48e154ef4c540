# SPDX-License-Identifier: Apache-2.0

"""The state that one bridge of a switch keeps does not affect the packets of
another bridge."""

from dataclasses import replace

import pytest

from control import reflective_rules, session_table
from frames import encap
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import DummySwitch, wait_for
from scenarios.reflection import CARRIERS, profile

# A port to send to and one to receive from.
PORTS = {"br0": (1, 2), "br1": (4, 5), "br2": (6, 7)}


@pytest.fixture
def bridges(switch):
    switch.set_flows("actions=2")
    for name in "br1", "br2":
        switch.add_bridge(name, *PORTS[name])
        switch.set_flows(f"actions={PORTS[name][1]}", bridge=name)
    return switch


def apply(switch, qosmap, bridge, content):
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    qosmap("apply", qosmap.profile(content), "--bridge", bridge)
    switch.settle()


def dscp(switch, bridge, frame):
    got, = switch.forward([frame], *PORTS[bridge])
    return (got[15] >> 2 if frame.ip.version == 4
            else (got[14] << 2 | got[15] >> 6) & 63)


def add_cable(switch):
    """Joins port 10 of br0 to port 10 of br1, outside the switch."""
    for bridge, name, end in ("br0", "a", "pstream=p"), ("br1", "b",
                                                         "stream="):
        switch.vsctl(f"add-port {bridge} {name} -- set Interface {name} "
                     f"type=dummy options:{end}unix:{switch.dir}/link "
                     "ofport_request=10")
    wait_for("the cable", lambda: "b: connected" in switch.appctl(
        "netdev-dummy/conn-state", "b"))


def marking(outer, **keys):
    return {"version": 1, "profiles": {"p": {"default": {"outer": outer}}},
            **keys}


def test_later_fragment_follows_its_own_bridges_first(bridges, qosmap):
    first = gpdu(fragment="first")
    later = Frame(replace(first.ip, fragment="later", payload=bytes(40)))
    for bridge, outer in zip(PORTS, (46, 10, 12)):
        apply(bridges, qosmap, bridge, marking(outer))

    assert [dscp(bridges, b, first) for b in ("br0", "br1")] == [46, 10]
    assert [dscp(bridges, b, later) for b in PORTS] == [46, 10, 0]

    # Another datagram with the same ID.
    dscp(bridges, "br1", Frame(replace(first.ip, sport=53, dport=53)))
    assert [dscp(bridges, b, later) for b in PORTS] == [46, 0, 0]


@pytest.mark.parametrize("join", [DummySwitch.add_patch_ports, add_cable])
@pytest.mark.parametrize("excess, rest", [("drop", []), ("CS1", [8] * 9)])
def test_packet_that_crosses_two_bridges_has_its_whole_rate(
        switch, qosmap, join, excess, rest):
    """80 kbit/s for 100 ms let 11 packets of 100 bytes pass."""
    switch.add_bridge("br1", 4)
    join(switch)
    for bridge, port in ("br0", 10), ("br1", 4):
        switch.set_flows(f"actions={port}", bridge=bridge)
        apply(switch, qosmap, bridge, marking(34, enforce={"excess": excess}))
    switch.appctl("time/stop")

    with session_table.connect(switch, "br0") as send:
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, session_table.entry(9, kbps=80))))
        last = bytes(Frame(Ip()))
        for frame in [gpdu(Ip(payload=bytes(100 - 28)))] * 20 + [last]:
            switch.ports[1].send(frame)
        assert [got[15] >> 2 for got in iter(switch.ports[4].receive,
                                             last)] == [34] * 11 + rest


def test_rate_limit_behind_a_patch_port_drops_only_its_own_copy(switch,
                                                                qosmap):
    switch.add_bridge("br1", 4)
    switch.add_patch_ports()
    switch.set_flows("actions=10,2")
    switch.set_flows("actions=4", bridge="br1")
    apply(switch, qosmap, "br1", marking("keep", boundaries=[{
        "match": {"traffic": "g-pdu"},
        "classes": [{"dscp": 0, "rate-limit": "8kbps", "burst": "2kB"}]}]))
    switch.appctl("time/stop")

    frame, last = gpdu(Ip(payload=bytes(900))), bytes(gpdu(dscp=1))
    for sent in [frame] * 10 + [last]:
        switch.ports[1].send(sent)
    assert [len(list(iter(switch.ports[port].receive, last)))
            for port in (2, 4)] == [10, 2]


def test_each_bridge_follows_its_own_reflective_rules(bridges, qosmap):
    for bridge in PORTS:
        apply(bridges, qosmap, bridge, profile())

    uplinks = [wrap(Ip(sport=n)) for n, wrap in enumerate(CARRIERS, 1)]
    for uplink in [*uplinks, encap.esp(5, src=Ip().src)]:
        wanted = dict.fromkeys(PORTS, 0)
        for bridge, outer in ("br1", 10), ("br0", 46), ("br2", 12):
            dscp(bridges, bridge, encap.reply(uplink).marked(outer))
            wanted[bridge] = outer
            for _ in range(2):
                assert {b: dscp(bridges, b, uplink) for b in PORTS} == wanted


@pytest.mark.parametrize("maker", ["br0", "br1"])
def test_bridges_along_a_patch_port_see_their_own_rules(switch, maker):
    """'maker' is the first to make a rule."""
    def downlink(bridge, port, outer):
        frame = encap.reply(Frame(Ip(sport=port))).marked(outer)
        switch.forward([frame], *PORTS[bridge])

    def uplink(port):
        switch.ports[1].send(Frame(Ip(sport=port)))
        return [switch.ports[n].receive()[15] >> 2 for n in (2, 5, 3)]

    switch.add_bridge("br1", 4, 5)
    switch.add_patch_ports()
    follow = "move:reflected_outer[0..5]->ip_dscp[]"
    for bridge, actions in (("br0", f"{follow},2,10,{follow},3"),
                            ("br1", f"{follow},5")):
        switch.set_flows(
            f"udp,tp_src=443 actions=mark_dscp(reflect=outer),"
            f"{PORTS[bridge][1]}",
            f"udp,tp_dst=443 actions={actions}", bridge=bridge)

    downlink(maker, 9, 1)
    for port in 1, 3:
        downlink("br0", port, 46)
    for port in 2, 3:
        downlink("br1", port, 10)
    assert [uplink(port) for port in [0, 1, 2, 3] * 2] == [
        [0, 0, 0], [46, 0, 46], [0, 10, 0], [46, 10, 46]] * 2


def test_rules_are_limited_listed_and_ended_by_bridge(bridges, qosmap):
    def dscps():
        result = []
        for bridge in "br0", "br1":
            with session_table.connect(bridges, bridge) as send:
                result.append([rule.dscp for rule
                               in reflective_rules.list_rules(send)])
        return result

    limits = {"max-rules": 3, "max-rules-per-subscriber": 2}
    for bridge, outer in ("br0", 46), ("br1", 10):
        apply(bridges, qosmap, bridge, profile(reflection=limits))
        for port in range(1, 5):
            dscp(bridges, bridge,
                 encap.reply(Frame(Ip(sport=port))).marked(outer))
    assert dscps() == [[46, 46], [10, 10]]

    apply(bridges, qosmap, "br1", profile("off"))
    assert dscps() == [[46, 46], []]

    bridges.vsctl("del-br br0")
    bridges.add_bridge("br0")
    assert dscps() == [[], []]
