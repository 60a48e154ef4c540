# SPDX-License-Identifier: Apache-2.0

"""Captures of real IPsec stacks through "qosmap replay".  tshark says which
frames are IKE, keepalives and ESP, and of which SA."""

import json
from collections import Counter

import pytest

import tshark
from frames import encap, pcap

CS1, AF21, EF, CS6 = 8, 18, 46, 48
BASE = {"version": 1, "profiles": {"p": {}}}
NAMES = ["tcpdump_esp_in_udp.pcap", "tcpdump_esp_ipv4.pcap",
         "tcpdump_ike_esp_port4500.pcap", "zeek_esp_ipv6.pcap"]
KEPT = ["frame.time_epoch", "frame.len", "frame.protocols", "ip.src", "ip.dst",
        "ipv6.src", "ipv6.dst", "ip.dsfield.ecn", "ipv6.tclass.ecn",
        "ip.checksum.status", "udp.checksum", "udpencap.nat_keepalive",
        "esp.spi", "esp.sequence", "udp.srcport", "udp.dstport"]
DSCPS = ["ip.dsfield.dscp", "ipv6.tclass.dscp"]


def either(packet, name):
    return (packet[f"ip.{name}"] + packet[f"ipv6.{name}"])[0]


def kind(packet):
    layers = packet["frame.protocols"][0].split(":")
    return ("esp" if "esp" in layers else "ike" if "isakmp" in layers
            else "nat-keepalive" if packet["udpencap.nat_keepalive"] else None)


def spi(packet):
    return int(packet["esp.spi"][0], 16) if packet["esp.spi"] else None


def sa(packet):
    """RFC 4301 names one by its destination and SPI."""
    return spi(packet) and (either(packet, "dst"), spi(packet))


def time(packet):
    return float(packet["frame.time_epoch"][0])


def dscp(packet):
    values = packet[DSCPS[0]] + packet[DSCPS[1]]
    return int(values[0]) if values else None


def replay(qosmap, profile, path):
    """Returns the packets that come out, and the summary."""
    summary = qosmap.replay_file_both(qosmap.profile({**BASE, **profile}),
                                      path, "-o", "out", "--json").stdout
    return (tshark.fields(qosmap.dir / "out", *KEPT, *DSCPS),
            json.loads(summary))


def reflective(packets, ue_end):
    """A profile in which that end of the ESP packets is the UE."""
    pools = sorted({either(p, ue_end) for p in packets if spi(p)})
    return {"dnns": {"d": {"ue-pools": pools, "reflective": "always"}}}


def kept(packets):
    return [[packet[name] for name in KEPT] for packet in packets]


@pytest.mark.parametrize("name", NAMES)
def test_capture_is_marked_by_kind_and_spi_and_remapped(qosmap, captures,
                                                        name):
    """The rules mark the first SA.  A boundary remaps any others."""
    before = tshark.fields(captures / name, *KEPT, *DSCPS)
    first = next(filter(None, map(spi, before)))
    of_kind = {"ike": CS6, "nat-keepalive": CS1, "esp": AF21}
    after, summary = replay(qosmap, {
        "rules": [{"match": {"traffic": "esp", "spi": first}, "outer": EF},
                  {"match": {"traffic": "ike"}, "outer": CS6},
                  {"match": {"traffic": "nat-keepalive"}, "outer": CS1}],
        "boundaries": [{"name": "b", "match": {"traffic": "esp"},
                        "tunnel-dscp": {"0": AF21}}]}, captures / name)

    assert kept(after) == kept(before)
    assert list(map(dscp, after)) == [
        EF if spi(p) == first else of_kind.get(kind(p), dscp(p))
        for p in before]
    counted = Counter()
    for row in summary["classes"]:
        counted[row["traffic"]] += row["packets"]
    assert counted == Counter(filter(None, map(kind, before)))


@pytest.mark.parametrize("name", NAMES)
def test_captured_uplink_sas_follow_their_downlinks(qosmap, captures, name):
    """Each capture has ESP in one direction only.  So before each SA's first
    packet comes one of ours the other way, with a DSCP of its own."""
    packets = tshark.fields(captures / name, *KEPT, *DSCPS)
    dscps = {}
    steps = []
    for frame, p in zip(pcap.read(captures / name), packets):
        at = time(p) - time(packets[0])
        if sa(p) and sa(p) not in dscps:
            n = dscps[sa(p)] = len(dscps) + 10
            back = dict(src=either(p, "dst"), dst=either(p, "src"), dscp=n)
            steps.append((at, n, encap.esp_in_udp(
                n, sport=int(p["udp.dstport"][0]),
                dport=int(p["udp.srcport"][0]), **back)
                if p["udp.srcport"] else encap.esp(n, **back)))
        steps.append((at, dscps.get(sa(p), dscp(p)), frame))

    times, expected, frames = zip(*steps)
    after, summary = replay(qosmap, reflective(packets, "src"), pcap.write(
        qosmap.dir / "in", frames, times=times))
    assert tuple(map(dscp, after)) == expected
    assert summary["reflected"] == sum(map(bool, map(sa, packets)))


def test_captured_downlink_sas_make_rules_that_age(qosmap, captures):
    """Each SA has a peer of its own, and a rule for both."""
    path = captures / "zeek_esp_ipv6.pcap"
    packets = tshark.fields(path, *KEPT, *DSCPS)
    last_used = {sa(p): time(p) for p in packets if sa(p)}
    alive = [t for t in last_used.values() if t > time(packets[-1]) - 60]
    _, summary = replay(qosmap, reflective(packets, "dst"), path)
    assert (len(last_used), len(alive)) == (12, 4)
    assert (summary["reflection"]["made"], summary["reflection"]["rules"],
            summary["changed"]) == (24, 8, 0)
