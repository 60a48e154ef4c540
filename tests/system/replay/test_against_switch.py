# SPDX-License-Identifier: Apache-2.0

"""A replay gives the same bytes and summary with and without --switch.
test_cases.py checks that of the shared cases."""

from ipaddress import IPv4Address, IPv6Address, ip_network
from itertools import accumulate
from random import Random

import pytest

import generate
from frames import edge_cases, encap, fragments
from frames.packets import TCP, Frame, Ip, gpdu
from rigs.ovs import CAPTURES
from scenarios import outer_only

N_FRAMES = 1000
EVERYTHING = """
version: 1
learn: {peers: any}
nodes: [0.0.0.0/0, "::/0"]
profiles: {p: {preset: ietf, default: {outer: 63, inner: 33}}}
dnns: {internet: {ue-pools: [10.45.0.0/16, 10.60.0.0/16], reflective: always}}
rules:
  - {match: {traffic: [signalling, echo, esp]}, outer: CS5}
  - {match: {protocol: udp, remote-port: 1-1023}, inner: AF21}
"""


def reflective_profile(rng):
    return {**generate.encap_profile(rng, reflective=True),
            "reflection": {"idle-timeout": "5s", "max-rules": 40}}


def address(rng, version):
    """One of few, so that many are at the ends of the rules' networks."""
    if version == 4:
        return IPv4Address(rng.choice([0, 0x0a000000, 0xffffff00])
                           + rng.randrange(256))
    return IPv6Address(rng.choice([0, 1 << 125, 2**64 - 128, 2**128 - 256])
                       + rng.randrange(256))


def long_profile(rng):
    def network(version):
        host = address(rng, version)
        return str(ip_network((host, host.max_prefixlen - rng.randrange(5)),
                              strict=False))

    def numbers(_):
        first = rng.randrange(1, 100)
        return f"{first}-{first + rng.randrange(4)}"

    def match(version):
        keys = [("remote-address", network), ("ue-address", network),
                ("remote-port", numbers), ("teid", numbers)]
        return {key: [make(version) for _ in range(rng.randint(1, 2))]
                for key, make in rng.sample(keys, rng.choice([1, 1, 2]))}

    return {"version": 1, "profiles": {"p": {}}, "rules": [
        {"match": {"qfi": rng.randrange(1, 4), **match(rng.choice([4, 6]))},
         "outer": rng.randrange(64)} for _ in range(200)]}


def frame_for_long_profile(rng):
    version = rng.choice([4, 6])
    return gpdu(Ip(str(address(rng, version)), str(address(rng, version)),
                   sport=rng.randrange(200), dport=rng.randrange(200)),
                rng.randrange(1, 4), rng.randrange(200), rng.randrange(2))


def each(make):
    return lambda rng, n: [make(rng) for _ in range(n)]


KINDS = {
    "gtpu": (generate.profile, each(generate.frame), "ovs-ext"),
    "tunnels": (generate.encap_profile, each(generate.encap_frame), "ovs-ext"),
    "signalling": (generate.signalling_profile,
                   each(generate.signalling_frame), "ovs-ext"),
    "reflection": (reflective_profile, generate.conversations, "ovs-ext"),
    "rules": (long_profile, each(frame_for_long_profile), "ovs-ext"),
    "outer": (outer_only.profile, each(outer_only.frame), "openflow13")}


def mistreat(rng, frame):
    """Returns the frame as it is, damaged or in fragments.  Few datagrams have
    an ID of their own, and some fragments come in the wrong order."""
    chance = rng.random()
    if chance < 0.15:
        return [edge_cases.damaged(rng, frame)]
    if chance < 0.3:
        link = bytes(frame).partition(bytes(frame.ip))[0]
        pieces = fragments.split(frame.ip, rng.choice([8, 24, 64]),
                                 rng.randrange(3))
        return [link + piece for piece in pieces[:3][::rng.choice([1, 1, -1])]]
    return [bytes(frame)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_random_profile_and_packets(qosmap, kind, seed):
    rng = Random(seed)
    make_profile, make_frames, target = KINDS[kind]
    profile = make_profile(rng)
    frames = [piece for frame in make_frames(rng, N_FRAMES)
              for piece in mistreat(rng, frame)] + edge_cases.frames()

    _, summary = qosmap.replay_both(
        profile, frames, "--in-port", rng.choice([1, "p3"]),
        "--target", target,
        times=list(accumulate(rng.expovariate(30) for _ in frames)),
        snaps=[rng.choice([rng.randrange(120), *[2**16] * 9]) for _ in frames])
    assert summary["changed"]


@pytest.mark.parametrize("snap, dscp", [(38, 0), (54, 46)])
def test_snapped_packet_keeps_its_rule_alive_unless_skipped(qosmap, snap,
                                                            dscp):
    """The ports end at byte 38, and the TCP header at 54."""
    up = Frame(Ip(proto=TCP))
    got, _ = qosmap.replay_both(
        {"version": 1, "profiles": {"p": {}},
         "dnns": {"a": {"ue-pools": ["10.45.0.0/16"], "reflective": "always"}},
         "reflection": {"idle-timeout": "10s"}},
        [encap.reply(up, dscp=46), up, up], times=[0, 8, 16],
        snaps=[999, snap, 999])
    assert got[2] == bytes(up.marked(dscp))


@pytest.mark.parametrize("name", sorted(
    file.name for file in CAPTURES.glob("*.pcap*")) or ["none"])
def test_public_capture(qosmap, captures, name):
    qosmap.replay_file_both(qosmap.profile(EVERYTHING), captures / name, "-o",
                            "out", "--json")
