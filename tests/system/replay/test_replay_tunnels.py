# SPDX-License-Identifier: Apache-2.0

"""Reflective rules, and the tunnels other than GTP-U, in a replay."""

from dataclasses import replace

import pytest

from frames import encap as e
from frames.packets import SERVER, UE, Frame, Ip

AF11, AF21, AF41, EF = 10, 18, 34, 46
DOWN = Ip(src=SERVER, dst=UE, sport=443, dport=40000, dscp=EF)
BASE = {"version": 1, "profiles": {"p": {}}}
POOL = {"ue-pools": ["10.45.0.0/16"]}
REFLECTIVE = {**BASE, "dnns": {"wifi": {**POOL, "reflective": "always"}}}


def down(port=40000, **changes):
    return Frame(replace(DOWN, dport=port, **changes))


def up(port=40000, dscp=0):
    return Frame(Ip(sport=port, dscp=dscp))


def rows(summary):
    return {(row["traffic"], row["direction"], row["outer"]["after"],
             row["inner"] and row["inner"]["after"]): row["packets"]
            for row in summary["classes"]}


def test_packet_has_the_rules_of_all_frames_before_it(qosmap):
    """Every frame has the same time, and only 300 of the flows fit."""
    ports = range(1, 311)
    frames = [f for n in ports for f in (up(n), down(n), up(n), up(n, EF))]
    got, summary = qosmap.replay_both(
        {**REFLECTIVE, "reflection": {"max-rules-per-subscriber": 300}},
        frames, times=[0] * len(frames))

    assert got == [bytes(f) for n in ports for f in (
        up(n), down(n), up(n, EF if n <= 300 else 0), up(n, EF))]
    assert (summary["changed"], summary["reflected"]) == (300, 600)
    assert summary["reflection"] == {
        "rules": 300, "made": 300, "over_limit_packets": 0,
        "over_subscriber_limit_packets": 10}
    assert qosmap("replay", "p.yaml", "in.pcap", "-o", "out.pcap"
                  ).stdout.splitlines()[-2:] == [
        "600 packets followed a reflective rule",
        "reflective rules: 300 now, 300 made; 10 refused by "
        "max-rules-per-subscriber"]


def test_pool_of_all_addresses_reflects_esp_from_any_network(qosmap):
    uplink = e.esp_in_udp(7, src="203.0.113.9")
    got, _ = qosmap.replay_both(
        {**BASE, "gateways": [e.LMA], "dnns": {"wifi": {
            "ue-pools": ["0.0.0.0/0"], "reflective": "always"}}},
        [e.reply(uplink, dscp=EF), uplink, down(), up()])
    assert got[1::2] == [bytes(uplink.marked(EF)), bytes(up())]


def test_rule_ages_in_a_capture_that_starts_at_time_0(qosmap):
    got, _ = qosmap.replay_both(REFLECTIVE, [down(1), down(2), up(1), up(2)],
                                times=[0, 30, 61, 61], start=0)
    assert got[2:] == [bytes(up(1)), bytes(up(2, EF))]


def test_idle_time_goes_by_the_captures_clock(qosmap):
    year = 365 * 86400
    steps = [
        (0, down(1), EF), (0, down(2), EF), (0, down(3), EF),
        (30, down(3, dscp=AF11), AF11),
        (59.9, up(1), EF), (60.2, up(2), 0), (89.9, up(3), EF),
        (119.8, up(1), EF),

        # A frame that is out of order does not turn the clock back.
        (1, up(1), EF), (179.7, up(1), EF), (240, up(1), 0),

        (240, down(1), EF), (15 * year, up(1), 0),
        (15 * year, down(1, dscp=AF11), AF11), (15 * year + 59, up(1), AF11),
        (15 * year + 120, up(1), 0)]
    times, frames, dscps = zip(*steps)
    got, summary = qosmap.replay_both(REFLECTIVE, frames, times=times)
    assert got == [bytes(f.marked(d)) for f, d in zip(frames, dscps)]
    assert summary["reflected"] == 6


def test_summary_has_a_row_for_each_kind(qosmap):
    inner = Ip(dscp=AF21)
    frames = [e.ip_in_ip(inner), e.gre(inner, key=1), e.gre(b"not IP"),
              e.pmip_udp(inner), e.esp(1), e.esp_in_udp(2), e.ike(),
              e.keepalive(), e.plain()]
    gateway = {**BASE, "gateways": [e.LMA]}
    _, summary = qosmap.replay_both({**gateway, "rules": [
        {"match": {"traffic": ["ip-in-ip", "gre", "pmip-udp"]},
         "outer": "copy-inner"},
        {"match": {"traffic": ["esp", "ike"]}, "outer": AF41}]}, frames)
    assert rows(summary) == {
        ("ip-in-ip", "uplink", AF21, AF21): 1,
        ("gre", "uplink", AF21, AF21): 1,
        ("pmip-udp", "uplink", AF21, AF21): 1,
        ("esp", "uplink", AF41, None): 2, ("ike", "uplink", AF41, None): 1}
    assert {k: n for k, n in summary["skipped"].items() if n} == {
        "no-inner-ip": 1, "not-gtpu": 2}
    assert summary["reflection"] is None

    # To a profile that names none of them, they are all the same.
    _, summary = qosmap.replay_both({**gateway, "rules": [
        {"match": {"traffic": "ip"}, "outer": AF11}]}, frames[:-1])
    assert [(row["traffic"], row["packets"])
            for row in summary["classes"]] == [("ip", 8)]


CLEAR = {"traffic": ["ip-in-ip", "gre", "pmip-udp"]}

# Each with the offset of its inner header, after 14 + 20 bytes.
TUNNELS = [(e.ip_in_ip(Ip(dscp=EF)), 34),
           (e.gre(Ip(dscp=EF), key=5), 34 + 8),
           (e.pmip_udp(Ip(dscp=EF)), 34 + 8)]
WITH_IP = [(frame, start + 20) for frame, start in TUNNELS]

# Only the inner header tells PMIPv6 from other UDP.
WITHOUT_IP = TUNNELS[:2] + WITH_IP[2:]
UPLINK_RULE = {"rules": [{"match": CLEAR, "uplink": {"outer": EF}}]}


@pytest.mark.parametrize("profile, cases", [
    ({"gateways": [e.LMA], "dnns": {"d": POOL}, **UPLINK_RULE}, WITHOUT_IP),
    ({"dnns": {"d": POOL}, **UPLINK_RULE}, WITH_IP),
    ({"rules": [{"match": CLEAR, "outer": "copy-inner"}]}, WITH_IP),
    ({"gateways": [e.LMA],
      "rules": [{"match": {**CLEAR, "remote-port": 443}, "outer": EF}]},
     [(frame, start + 20 + 4) for frame, start in TUNNELS]),

    # The SPI is ESP's first 4 bytes, and the version IKE's 18th.
    ({"rules": [{"match": {"traffic": "esp", "spi": 0x01020300}, "outer": EF},
                {"match": {"traffic": ["ike", "nat-keepalive"]},
                 "outer": EF}]},
     [(e.esp(0x01020300), 34 + 4), (e.esp_in_udp(0x01020300), 42 + 4),
      (e.ike(udp_csum=False), 42 + 18), (e.ike(nat_t=True), 42 + 4 + 18),
      (e.keepalive(), 42 + 1)])],
    ids=["by-gateway", "by-pools", "copy", "ports", "ipsec"])
def test_snapped_tunnel_is_marked_if_enough_is_there(qosmap, profile, cases):
    cuts = [(frame, snap, snap >= enough) for frame, enough in cases
            for snap in range(30, len(bytes(frame)) + 1)]
    frames, snaps, marked = zip(*cuts)
    got, summary = qosmap.replay_both({**BASE, **profile}, frames, snaps=snaps)
    assert got == [bytes(frame.marked(EF) if is_marked else frame)[:snap]
                   for frame, snap, is_marked in cuts]
    assert summary["skipped"]["snapped"] == marked.count(False)
