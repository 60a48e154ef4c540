# SPDX-License-Identifier: Apache-2.0

"""The fragments of one outer datagram leave with one DSCP."""

from dataclasses import replace

import pytest

import tshark
from frames import packets as p
from frames.packets import Frame, Ip, gpdu

PROFILE = """
version: 1
qfi: {1: 1, 2: 9}
profiles:
  p:
    map: [{5qi: 1, outer: EF}, {5qi: 9, outer: copy-inner}]
"""
FAMILIES = [{}, {"src": p.GNB6, "dst": p.UPF6, "extensions": (p.HOP_BY_HOP,)}]


def datagram(qfi, ident, inner_dscp=0, **outer):
    first = gpdu(Ip(dscp=inner_dscp), qfi, fragment="first", ident=ident,
                 ecn=1, **outer)
    return first, Frame(replace(first.ip, fragment="later", ecn=3,
                                payload=bytes(40)))


@pytest.fixture
def bridge(switch, qosmap):
    switch.set_flows("actions=2")
    qosmap.apply(switch, PROFILE)
    return switch


@pytest.mark.parametrize("family", FAMILIES)
def test_interleaved_datagrams_each_keep_their_own(qosmap, family):
    a, a_rest = datagram(1, 100, **family)
    b, b_rest = datagram(2, 101, 10, **family)
    got, summary = qosmap.replay_both(PROFILE, [a, b, a_rest, b_rest, a_rest])
    assert got == [bytes(f) for f in (
        a.marked(46), b.marked(10), a_rest.marked(46), b_rest.marked(10),
        a_rest.marked(46))]
    assert sum(c["packets"] for c in summary["classes"]
               if c["traffic"] == "later-fragment") == 3


@pytest.mark.parametrize("family", FAMILIES)
def test_fragment_without_its_first_passes_unchanged(qosmap, family):
    first, rest = datagram(1, 100, **family)
    others = [Frame(replace(rest.ip, ident=101)),
              Frame(replace(rest.ip, src=rest.ip.src + "1")),
              Frame(replace(rest.ip, dst=rest.ip.dst + "1"))]
    got, summary = qosmap.replay_both(PROFILE, [rest, first, *others])
    assert got == [bytes(f) for f in (rest, first.marked(46), *others)]
    assert summary["skipped"]["later-fragment"] == 4


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("second", [
    {"sport": 53, "dport": 53}, {"payload": b"not GTP-U at all"}])
def test_reused_id_does_not_inherit_a_marking(qosmap, family, second):
    first, rest = datagram(1, 100, **family)
    other = Frame(replace(first.ip, **second))
    got, _ = qosmap.replay_both(PROFILE, [first, rest, other, rest])
    assert got[2:] == [bytes(other), bytes(rest)]


def test_burst_that_starts_with_a_later_fragment_is_marked(bridge):
    """Its batch is then the first, but must be marked last."""
    old, new = datagram(1, 1), datagram(1, 2)
    bridge.forward(old)
    bridge.appctl("netdev-dummy/receive", "p1",
                  *(bytes(f).hex() for f in (old[1], *new)))
    assert [bridge.ports[2].receive() for _ in range(3)] == [
        bytes(f.marked(46)) for f in (old[1], *new)]


@pytest.mark.limit("Fragmented datagrams")
def test_first_fragment_is_remembered_for_30_seconds(bridge):
    first, rest = datagram(1, 1)
    bridge.appctl("time/stop")
    bridge.forward([first])
    bridge.appctl("time/warp", 29000)
    assert bridge.forward([rest]) == [bytes(rest.marked(46))]
    bridge.appctl("time/warp", 2000)
    assert bridge.forward([rest]) == [bytes(rest)]


def test_replay_counts_the_30_seconds_by_the_captures_time(qosmap):
    first, rest = datagram(1, 1)
    got, _ = qosmap.replay_both(PROFILE, [first, rest, rest],
                                times=[0, 29, 31])
    assert got[1:] == [bytes(rest.marked(46)), bytes(rest)]


@pytest.mark.limit("Fragmented datagrams")
@pytest.mark.full_only
def test_full_cache_gives_up_the_oldest(bridge):
    """Its 65,536 entries meet 100,000 datagrams."""
    oldest = [datagram(1, n, src="192.0.2.3") for n in range(200)]
    newest = [datagram(1, n, src="192.0.2.4") for n in range(200)]
    flood = [bytes(datagram(1, 0, src=f"192.0.2.{n}")[0]) for n in (5, 6)]
    bridge.forward(first for first, _ in oldest)

    # The switch does not look at the checksum that a new ID spoils.
    bridge.forward(frame[:18] + n.to_bytes(2, "big") + frame[20:]
                   for frame in flood for n in range(50000))
    bridge.forward(first for first, _ in newest)

    def n_marked(datagrams):
        rests = [rest for _, rest in datagrams]
        return sum(got == bytes(rest.marked(46))
                   for rest, got in zip(rests, bridge.forward(rests)))
    assert n_marked(newest) == 200
    assert n_marked(oldest) < 100


def test_other_traffic_keeps_its_simple_match(bridge):
    bridge.forward([Frame(Ip())])
    bridge.forward([Frame(Ip())] * 10)
    assert bridge.simple_match_hits() == 10


def test_fragments_of_a_real_capture_agree(qosmap, captures):
    qosmap.replay_file_both(qosmap.profile(
        {"version": 1, "profiles": {"p": {"default": {"outer": "AF21"}}}}),
        captures / "zeek_gtpu_outer_fragments.pcap", "-o", "out")
    rows = tshark.fields(qosmap.dir / "out", "ip.frag_offset",
                         "ip.dsfield.dscp", "ip.checksum.status")
    later = [row for row in rows if row["ip.frag_offset"][0] != "0"]
    assert len(later) > 30
    assert {(row["ip.dsfield.dscp"][0], row["ip.checksum.status"][0])
            for row in later} == {("18", "1")}
