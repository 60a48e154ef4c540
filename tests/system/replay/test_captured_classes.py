# SPDX-License-Identifier: Apache-2.0

"""Replays the captures of real cores with "learn", and compares the class of
each G-PDU with the class that tshark's decoding gives it.  The profile trusts
any peer, or is the one that "qosmap init" drafts."""

import functools
from collections import Counter

import pytest
import yaml

import tshark
from rigs.ovs import BIN
from signalling import true_class

NO_CLASS = 0
PROFILE = {"version": 1, "learn": {"peers": "any"}, "profiles": {"p": {
    "map": [{"5qi": qi, "outer": qi} for qi in range(1, 64)],
    "default": {"outer": NO_CLASS}}}}

decode = functools.cache(true_class.decode)
pytestmark = [pytest.mark.full_only, pytest.mark.xdist_group("true classes")]


def drafted(qosmap, capture):
    """What init prints, with a table that shows each packet's class."""
    return {**yaml.safe_load(qosmap("init", capture).stdout),
            "profiles": PROFILE["profiles"]}


def marked_classes(qosmap, source, left_out, by_init):
    """The outer DSCP, which is the 5QI, by frame of 'source'."""
    capture = tshark.without(source, qosmap.dir / "in", left_out)
    profile = drafted(qosmap, capture) if by_init else PROFILE
    qosmap("replay", qosmap.profile(profile), capture, "-o", "out")
    classes = []
    for row in tshark.fields(qosmap.dir / "out", "frame.protocols",
                             "ip.dsfield.dscp", "ipv6.tclass.dscp"):
        dscps = {"ip": row["ip.dsfield.dscp"], "ipv6": row["ipv6.tclass.dscp"]}
        classes.append(next((int(dscps[layer][0]) for layer in
                             row["frame.protocols"][0].split(":")
                             if layer in dscps), None))
    numbers = range(1, len(classes) + len(left_out) + 1)
    return dict(zip((n for n in numbers if n not in left_out), classes))


def verdict(g_pdu, qi):
    if qi not in (g_pdu.qi, NO_CLASS):
        return "wrong"
    if not g_pdu.is_set_up:
        return "not set up"
    return "right" if qi == g_pdu.qi else "missed"


@pytest.mark.parametrize("only, by_init", [
    (None, False), ("ngap", False), ("s1ap", False), ("gtpv2", False),
    (None, True),
], ids=["all", "only ngap", "only s1ap", "only gtpv2c", "init"])
def test_99_percent_get_their_class_and_none_another(qosmap, captures, only,
                                                     by_init):
    qosmap.program = BIN / "qosmap"
    total, lines = Counter(), []
    for source in sorted(captures.glob("*.pcap*")):
        kept = {frame: layers for frame, layers in decode(source).items()
                if not only or dict(layers).keys() & {only, "gtp"}}
        truth = list(true_class.g_pdus(kept))
        if not any(g_pdu.is_set_up for g_pdu in truth):
            continue

        classes = marked_classes(qosmap, source, decode(source).keys() - kept,
                                 by_init)
        frames = {"right": [], "missed": [], "wrong": [], "not set up": []}
        for g_pdu in truth:
            frames[verdict(g_pdu, classes[g_pdu.frame])].append(g_pdu.frame)
        assert not by_init or len(frames["right"]) >= 99 * len(
            frames["missed"]), (source.name, frames["missed"])
        total.update({name: len(found) for name, found in frames.items()})
        lines.append(f"{source.name}: " + ", ".join(
            f"{len(found)} {name}"
            + (f" {found[:8]}" if name in ("missed", "wrong") else "")
            for name, found in frames.items() if found))

    report = "\n".join([*lines, f"total: {dict(total)}"])
    print(report)
    assert total["right"] and not total["wrong"], report
    assert total["right"] >= 99 * total["missed"], report
