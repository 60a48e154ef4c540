# SPDX-License-Identifier: Apache-2.0

"""Profiles, frames and checks that the tests of rte_flow offload share."""

import re

import model
from frames import packets as p
from frames.packets import Ip, gpdu
from rigs.ovs import wait_for

OUTER6 = {"src": p.GNB6, "dst": p.UPF6}
USER6 = Ip(p.UE6, p.SERVER6)
BY_QFI = {"version": 1, "qfi": {0: 5, 1: 9, 2: 1},
          "profiles": {"p": {"preset": "ietf", "default": {"outer": 8}}}}
COPY = {"version": 1, "profiles": {"p": {"default": {"outer": "copy-inner"}}}}
UP, DOWN = gpdu(qfi=1), gpdu(qfi=1, pdu_type=p.DOWNLINK)
VOICE = gpdu(Ip(dscp=46), qfi=2)
ARP = bytes(VOICE)[:12] + bytes.fromhex("0806 0001 0800 0604 0001") + bytes(38)
MARKS_ALL = "profiles: {p: {default: {outer: 8}}}\n"


def check(switch, frames, want):
    """Returns the path of each frame."""
    sent = switch.forward(frames)
    for frame, got, wanted in zip(frames, sent, want, strict=True):
        assert got.data.hex() == bytes(wanted).hex(), (got.path, frame)
    return [got.path for got in sent]


def check_warm(switch, frames, want):
    """Returns the paths once the frames' cached flows have been offloaded."""
    check(switch, frames, want)
    switch.await_offloads()
    return check(switch, frames, want)


def await_paths(switch, frames, want, paths):
    wait_for(f"paths {paths}", lambda: check(switch, frames, want) == paths)


def expect(profile, frames):
    return [model.mark(profile, frame, {1, "p1"}) for frame in frames]


def layers(switch):
    """How each cached flow says that it is offloaded."""
    text = switch.appctl("dpctl/dump-flows", "-m")
    return sorted(re.findall(r"(?:offloaded:(\w+), )?dp:(\w+)", text))
