# SPDX-License-Identifier: Apache-2.0

"""Reflective QoS beyond TS 24.139: precedence, limits, ESP and the caches."""

import re
from dataclasses import replace

import pytest

from frames import encap, packets as p
from frames.packets import Gtp, container, tunnel
from rigs import ovsdb
from scenarios.reflection import (CARRIERS, EF, Subscriber, await_that,
                                  outer_dscp, profile, start, warp)


def limits(overall, each):
    return {"idle-timeout": "1h", "max-rules": overall,
            "max-rules-per-subscriber": each}


def reflected_ports(s, ports):
    return [port for port in ports if s.send(sport=port)]


def test_only_rules_outrank_reflection(switch, qosmap):
    start(switch, qosmap,
          profiles={"p": {"default": {"uplink": {"outer": 8, "inner": 8}}}},
          rules=[{"match": {"ue-port": 1},
                  "uplink": {"outer": 10, "inner": 10}}])
    s = Subscriber(switch, p.gpdu)
    for port in 1, 2:
        s.receive(EF, sport=port)
    assert [s.send(sport=port) for port in (1, 2, 3)] == [10, EF, 8]


def test_other_dnn_neither_makes_nor_follows_rules(switch, qosmap):
    dnns = {**profile()["dnns"], "other": {"ue-pools": "10.45.1.0/24"}}
    start(switch, qosmap, dnns=dnns)
    subscribers = [Subscriber(switch, encap.plain, n) for n in (0, 1)]
    for s in subscribers:
        s.receive(EF)
    assert [s.send() for s in subscribers] == [EF, 0]


def test_uplink_makes_no_rule_for_the_downlink(switch, qosmap):
    start(switch, qosmap)
    for n, wrap in enumerate(CARRIERS):
        s = Subscriber(switch, wrap, n)
        assert s.send(dscp=EF) == (EF if wrap is encap.plain else 0)
        s.receive(0)


def test_rqi_is_the_networks_decision_for_one_flow(switch, qosmap):
    start(switch, qosmap, "signalled")
    s = Subscriber(switch, p.gpdu)
    for rqi in 0, 1:
        switch.forward([tunnel(
            Gtp(s.downlink(sport=rqi).inner,
                extensions=(container(p.DOWNLINK, 5, rqi),)),
            src=p.UPF, dst=p.GNB, dscp=EF)])
    assert [s.send(sport=rqi) for rqi in (0, 1)] == [0, EF]


def test_signalled_follows_the_session(switch, qosmap, daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, profile("signalled"))
    subscribers = [Subscriber(switch, wrap, n, version)
                   for n, wrap in enumerate(CARRIERS) for version in (4, 6)]
    db = ovsdb.Client(switch.dir / "qosmap-db.sock")
    db.transact(*(ovsdb.insert(
        f"s{n}", reflective=bool(n % 3),
        ue_addresses=[s.ip.src if s.version == 4 else s.ip.src[:-1] + "/64"])
        for n, s in enumerate(subscribers)))
    daemon.wait_for_tunnels(len(subscribers))
    for n, s in enumerate(subscribers):
        s.receive(EF)
        assert s.send() == (EF if n % 3 else 0)

    qosmap("session-add", "--name", "s1", "--reflective", "off")
    await_that(lambda: subscribers[1].send() == 0)
    assert subscribers[2].send() == EF


def test_rules_end_with_a_session_that_has_only_tunnels(switch, qosmap,
                                                        daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, profile())
    qosmap("session-add", "--name", "a", "--address", p.GNB, "--teid", 1)
    daemon.wait_for_tunnels(1)
    s = Subscriber(switch, p.gpdu)
    s.receive(EF)
    assert s.send() == EF
    qosmap("session-del", "a")
    await_that(lambda: s.send() == 0)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.limit("Reflective rules of a subscriber")
def test_flood_stays_within_its_subscribers_limit(switch, qosmap, version):
    """In IPv6, more addresses of one /64 buy no more room."""
    start(switch, qosmap, reflection=limits(100, 5))
    early, flooded, late = (Subscriber(switch, encap.plain, n, version)
                            for n in range(3))
    early.receive(EF)
    for port in range(8):
        flooded.receive(EF, sport=port)
    switch.forward(flooded.downlink(
        sport=n, src=flooded.ip.src + str(n) * (version == 6)).marked(EF)
        for n in range(10, 400))
    late.receive(EF)

    assert early.send() == late.send() == EF
    assert reflected_ports(flooded, range(12)) == [0, 1, 2, 3, 4]


@pytest.mark.limit("Reflective rules")
def test_full_table_keeps_its_rules_until_they_are_idle(switch, qosmap):
    start(switch, qosmap, reflection=limits(3, 3))
    old, new = (Subscriber(switch, encap.plain, n) for n in range(2))
    for s in old, new:
        for port in range(3):
            s.receive(EF, sport=port)
    assert reflected_ports(new, range(3)) == []

    warp(switch, 40)
    assert old.send(sport=0) == EF
    warp(switch, 40)
    for port in range(3):
        new.receive(EF, sport=port)
    assert reflected_ports(old, range(3)) == [0]
    assert reflected_ports(new, range(3)) == [0, 1]


def test_idle_rule_is_made_again_with_the_new_dscp(switch, qosmap):
    start(switch, qosmap)
    s = Subscriber(switch, encap.plain)
    s.receive(EF)
    warp(switch, 61)
    s.receive(10)
    assert s.send() == 10


def test_fragments_follow_the_rule_of_their_first(switch, qosmap):
    start(switch, qosmap)
    for version in 4, 6:
        s = Subscriber(switch, encap.plain, version=version)
        s.receive(EF, fragment="first")
        s.receive(10, fragment="later", ident=8, sport=1)
        assert s.send(fragment="first") == s.send(fragment="later") == EF
        assert s.send(sport=1) == 0


def test_new_rules_take_no_more_cached_flows(switch, qosmap):
    start(switch, qosmap)
    s = Subscriber(switch, encap.plain)
    ports = range(1000, 1300)
    switch.forward(s.downlink(sport=n).marked(n % 2 * EF) for n in ports)
    got = switch.forward(s.uplink(sport=n, dscp=1) for n in ports)
    assert [frame[15] >> 2 for frame in got] == [n % 2 * EF for n in ports]
    assert len(switch.cached_flows()) <= 4
    assert not re.search(r"udp\(src", "".join(switch.cached_flows()))


@pytest.mark.parametrize("overall, each, packet", [
    (1000, 5, lambda n: encap.plain(p.Ip(sport=n))),
    (5, 1000, lambda n: encap.plain(p.Ip(f"10.45.{n // 250}.{n % 250}"))),
    (1000, 5, lambda n: encap.esp(n, src=p.UE, dst=p.UPF))])
def test_a_flood_past_a_limit_takes_no_mutex(switch, qosmap, overall, each,
                                             packet):
    start(switch, qosmap, reflection=limits(overall, each))
    switch.forward(encap.reply(packet(n)) for n in range(1000, 1500))
    switch.appctl("time/warp", 2000)    # For the threads to add their counts.
    assert 0 < int(switch.appctl("coverage/read-counter",
                                 "reflect_write")) <= 5


def test_clear_tunnel_takes_no_lookup_of_its_outer_header(switch, qosmap):
    """Only ESP and plain IP have rules for that."""
    start(switch, qosmap)
    s = Subscriber(switch, encap.gre)
    s.receive(EF)
    assert s.send() == EF
    flows = "".join(switch.cached_flows())
    assert "reflected_inner" in flows and "reflected_outer" not in flows


def test_subscribers_own_tunnel_is_one_flow(switch, qosmap):
    """Its inner packet is not touched, and cannot borrow another's rule."""
    start(switch, qosmap)
    other = Subscriber(switch, encap.plain, 1)
    other.receive(EF)
    frame = encap.gre(other.ip, src=p.UE, dst=p.SERVER)
    assert switch.forward([frame]) == [bytes(frame)]
    switch.forward([encap.reply(frame).marked(10)])
    assert switch.forward([frame]) == [bytes(frame.marked(10))]


class Peer:
    """The UE's end of IPsec."""

    def __init__(self, switch, make=encap.esp_in_udp):
        self.switch, self.make = switch, make
        self.at = dict(src=p.UE, dst=p.UPF, sport=61000)

    def send(self, spi):
        return outer_dscp(self.switch, self.make(spi, **self.at))

    def receive(self, spi, dscp):
        self.switch.forward([encap.reply(self.make(spi, **self.at),
                                         dscp=dscp)])


@pytest.mark.parametrize("make", [encap.esp, encap.esp_in_udp])
def test_each_sa_of_a_peer_keeps_its_own_dscp(switch, qosmap, make):
    start(switch, qosmap)
    peer = Peer(switch, make)
    assert peer.send(0x101) == 0
    peer.receive(0x201, 10)
    assert peer.send(0x101) == 10
    peer.receive(0x202, EF)
    peer.receive(0x201, 10)
    assert [peer.send(spi) for spi in (0x101, 0x102, 0x101, 0x103)] == [
        10, EF, 10, 0]


@pytest.mark.parametrize("move", [dict(sport=62000), dict(src="10.45.9.9"),
                                  dict(src="203.0.113.9", sport=4500)])
def test_sa_keeps_its_dscp_when_its_peer_moves(switch, qosmap, move):
    start(switch, qosmap)
    peer = Peer(switch)
    peer.receive(0x201, EF)
    assert peer.send(0x101) == EF
    peer.at.update(move)
    assert (peer.send(0x101), peer.send(0x102)) == (EF, 0)
    peer.receive(0x201, 0)
    assert peer.send(0x101) == EF


@pytest.mark.parametrize("move", [dict(sport=62000), dict(src="10.45.9.9")])
def test_moved_sa_leaves_its_dscp_to_no_other(switch, qosmap, move):
    start(switch, qosmap)
    peer = Peer(switch)
    peer.receive(0x201, EF)
    assert peer.send(0x101) == EF
    peer.at.update(move)
    peer.receive(0x201, EF)
    assert (peer.send(0x101), peer.send(0x102)) == (EF, 0)
    peer.receive(0x202, 10)
    assert (peer.send(0x101), peer.send(0x102)) == (EF, 10)

    # It is rekeyed, while some of its packets are still on their way.
    peer.receive(0x203, EF)
    assert (peer.send(0x101), peer.send(0x103)) == (EF, EF)


def test_other_udp_on_port_4500_leaves_room_for_its_subscriber(switch, qosmap):
    """RTP starts with a sequence number, where ESP has its SPI."""
    start(switch, qosmap, reflection={"max-rules-per-subscriber": 80})
    call = Peer(switch)
    for n in range(100):
        call.receive(0x80080000 + n, EF)
        call.send(0x80085000 + n)

    # Real SAs are not held to that number.
    other = Peer(switch)
    other.at.update(sport=62000)
    other.receive(0x201, 10)
    assert other.send(0x101) == 10
    other.at.update(src="10.45.9.9")
    for n in range(2, 38):
        other.receive(0x200 + n, n)
        other.receive(0x200 + n, n)
        assert other.send(0x100 + n) == n


def test_ike_and_keepalives_neither_make_nor_follow_rules(switch, qosmap):
    start(switch, qosmap)
    peer = Peer(switch)
    others = [encap.ike(True, **peer.at), encap.keepalive(**peer.at)]
    switch.forward([encap.reply(frame, dscp=48) for frame in others])
    assert peer.send(0x101) == 0
    peer.receive(0x201, EF)
    assert [outer_dscp(switch, frame) for frame in others] == [0, 0]
    assert peer.send(0x101) == EF


def test_action_reflects_without_a_profile(switch):
    """The example of docs/openflow.md."""
    switch.set_flows(
        "in_port=1,reflected_outer=0/0x80 actions=mark_dscp(reflect=outer),2",
        "in_port=3,ip,reflected_outer=0x40/0x40 "
        "actions=move:reflected_outer[0..5]->ip_dscp[],2",
        "priority=0 actions=2")
    s = Subscriber(switch, encap.plain)
    s.receive(EF)
    frames = [s.uplink(), replace(s, number=1).uplink()]
    assert switch.forward(frames[:1], 3) == [bytes(frames[0].marked(EF))]
    assert switch.forward(frames[1:], 3) == [bytes(frames[1])]
