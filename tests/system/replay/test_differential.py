# SPDX-License-Identifier: Apache-2.0

"""A replay gives the same bytes and summary with and without --switch.
test_cases.py checks that of the shared cases."""

from itertools import accumulate
from random import Random

import pytest

import generate
from frames import edge_cases, fragments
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


def each(make):
    return lambda rng, n: [make(rng) for _ in range(n)]


KINDS = {
    "gtpu": (generate.profile, each(generate.frame), "ovs-ext"),
    "tunnels": (generate.encap_profile, each(generate.encap_frame), "ovs-ext"),
    "signalling": (generate.signalling_profile,
                   each(generate.signalling_frame), "ovs-ext"),
    "reflection": (reflective_profile, generate.conversations, "ovs-ext"),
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


@pytest.mark.parametrize("seed", range(3))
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


@pytest.mark.parametrize("name", sorted(
    file.name for file in CAPTURES.glob("*.pcap*")) or ["none"])
def test_public_capture(qosmap, captures, name):
    qosmap.replay_file_both(qosmap.profile(EVERYTHING), captures / name, "-o",
                            "out", "--json")
