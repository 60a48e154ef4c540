# SPDX-License-Identifier: Apache-2.0

"""Each "shall" of 3GPP TS 24.139, 5.2 and 5.3, by the number of its clause.

The switch stands in for the UE, on plain IP and in each kind of tunnel.
"""

from dataclasses import replace

import pytest

from frames import encap, packets as p
from rigs import ovsdb
from scenarios.reflection import (CARRIERS, EF, PROFILE, TUNNELS, Subscriber,
                                  await_that, start, warp)

AF11, AF41 = 10, 34


@pytest.fixture
def everywhere(switch, qosmap):
    """A subscriber on each carrier, in IPv4 and in IPv6."""
    start(switch, qosmap)
    return [Subscriber(switch, wrap, n, version)
            for n, wrap in enumerate(CARRIERS) for version in (4, 6)]


@pytest.fixture
def tunnelled(everywhere):
    return [s for s in everywhere if s.wrap in TUNNELS]


def test_5_2_1_shall_create_uplink_rules_from_the_downlink(everywhere):
    for s in everywhere:
        assert s.send() == 0
        s.receive(EF)
        assert s.send() == EF


def test_5_2_1_shall_use_the_rules_to_set_the_outer_dscp(everywhere):
    for s in everywhere:
        for dscp in 1, 63:
            s.receive(dscp, sport=dscp)
        assert [s.send(sport=n) for n in (63, 1)] == [63, 1]


def test_5_2_1_has_no_rules_unless_the_network_enables_them(switch, qosmap):
    start(switch, qosmap, "signalled")
    for n, wrap in enumerate(CARRIERS):
        s = Subscriber(switch, wrap, n)
        s.receive(EF)
        assert s.send() == 0


def test_5_2_3_protocol_without_ports_has_a_3_tuple(everywhere):
    """Where ports would be, these packets differ."""
    for s in everywhere:
        s.receive(EF, proto=p.ICMP, sport=1, dport=2)
        assert s.send(proto=p.ICMP, sport=3, dport=4) == EF
        assert s.send(proto=253, sport=1, dport=2) == 0


def test_5_2_3_table_lives_as_long_as_the_pdn_connection(switch, qosmap,
                                                         daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, PROFILE)
    leaving, staying = (Subscriber(switch, encap.plain, n) for n in (1, 2))
    db = ovsdb.Client(switch.dir / "qosmap-db.sock")
    db.transact(*(ovsdb.insert(name, ue_addresses=[s.ip.src])
                  for name, s in dict(a=leaving, b=staying).items()))
    daemon.wait_for_tunnels(2)
    for s in leaving, staying:
        s.receive(EF)
        assert s.send() == EF

    qosmap("session-del", "a")
    await_that(lambda: leaving.send() == 0)
    assert staying.send() == EF


def test_5_2_4_shall_look_up_after_decapsulation(tunnelled):
    """The rule holds in another tunnel, and is not for the tunnel's tuple."""
    for s, other in zip(tunnelled, tunnelled[2:]):
        s.receive(EF)
        assert replace(s, wrap=other.wrap).send() == EF
        assert s.send(dport=9) == 0


def test_5_2_4_shall_create_an_entry_with_the_ends_reversed(everywhere):
    for s in everywhere:
        s.receive(EF, sport=1000, dport=2000)
        assert s.send(sport=1000, dport=2000) == EF
        for other in (dict(sport=2000, dport=1000), dict(sport=1001),
                      dict(dport=2001), dict(proto=p.TCP),
                      dict(src=s.ip.src + "0"), dict(dst=s.ip.dst + "0")):
            assert s.send(**{"sport": 1000, "dport": 2000, **other}) == 0


def test_5_2_4_entry_has_the_last_next_header_of_ipv6(everywhere):
    for s in everywhere[1::2]:
        s.receive(EF, extensions=(p.HOP_BY_HOP, p.DEST_OPTIONS))
        assert s.send() == s.send(extensions=(p.ROUTING,)) == EF
        assert s.send(proto=p.TCP, extensions=(p.HOP_BY_HOP,)) == 0


def test_5_2_4_entry_has_the_dscp_of_the_outer_header(tunnelled):
    for s in tunnelled:
        s.receive(EF, dscp=AF11)
        assert s.send() == EF


def test_5_2_4_matching_entry_shall_only_have_its_timestamp_set(switch,
                                                                everywhere):
    for s in everywhere:
        s.receive(EF)
        s.receive(EF, sport=1)
    warp(switch, minutes=40)
    for s in everywhere:
        s.receive(AF11)
    warp(switch, minutes=40)
    for s in everywhere:
        assert (s.send(), s.send(sport=1)) == (EF, 0)


def test_5_2_5_shall_look_up_before_encapsulation(tunnelled):
    """One tunnel carries flows with different rules."""
    for s in tunnelled:
        s.receive(EF, sport=1)
        s.receive(AF41, sport=2)
        assert [s.send(sport=n) for n in (1, 2, 3)] == [EF, AF41, 0]


def test_5_2_5_shall_set_the_dscp_and_the_timestamp(switch, everywhere):
    for s in everywhere:
        s.receive(EF)
    for minutes, dscp in (40, EF), (40, EF), (61, 0):
        warp(switch, minutes)
        assert {s.send() for s in everywhere} == {dscp}


def test_5_2_5_application_dscp_shall_be_overwritten(everywhere):
    for s in everywhere:
        s.receive(AF11, sport=1)
        s.receive(0, sport=2)
        assert [s.send(dscp=EF, sport=n) for n in (1, 2)] == [AF11, 0]


def test_5_2_5_shall_not_modify_a_packet_without_an_entry(switch, everywhere):
    for s in everywhere:
        s.receive(EF, sport=1)
        frame = s.uplink(dscp=AF41).marked(AF11)
        assert switch.forward([frame]) == [bytes(frame)]


def test_5_2_5_shall_copy_the_dscp_to_the_outer_header(switch, tunnelled):
    for s in tunnelled:
        s.receive(EF)
        frame = s.uplink(dscp=AF11, ecn=1).marked(AF41)
        assert switch.forward([frame]) == [bytes(frame.marked(EF, EF))]


def downlinks(switch, **user):
    return [Subscriber(switch, wrap, n, version).downlink(**user)
            for n, wrap in enumerate(TUNNELS) for version in (4, 6)]


def downlink_match(**conditions):
    return {"traffic": ["g-pdu", "ip-in-ip", "gre", "pmip-udp"],
            "direction": "downlink", **conditions}


def test_5_3_network_shall_mark_each_qos_flow_by_policy(switch, qosmap):
    start(switch, qosmap, "off", rules=[
        {"match": downlink_match(**{"remote-port": port}), "inner": dscp,
         "outer": dscp} for port, dscp in ((5004, EF), (443, AF11))])
    for port, dscp in (5004, EF), (443, AF11), (80, 0):
        frames = downlinks(switch, dport=port)
        assert switch.forward(frames) == [
            bytes(f.marked(dscp, dscp)) for f in frames]


def test_5_3_network_shall_copy_the_dscp_to_the_outer_header(switch, qosmap):
    start(switch, qosmap, "off",
          rules=[{"match": downlink_match(), "outer": "copy-inner"}])
    frames = downlinks(switch, dscp=AF41, ecn=2)
    assert switch.forward(frames) == [bytes(f.marked(AF41)) for f in frames]


def test_5_3_network_may_remap_by_the_operators_policy(switch, qosmap):
    """The uplink then has what the downlink left with."""
    start(switch, qosmap, boundaries=[
        {"match": downlink_match(), "tunnel-dscp": {EF: AF41}}])
    for n, wrap in enumerate(TUNNELS):
        s = Subscriber(switch, wrap, n)
        frame = s.downlink().marked(EF)
        assert switch.forward([frame]) == [bytes(frame.marked(AF41))]
        assert s.send() == AF41
