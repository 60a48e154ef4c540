# SPDX-License-Identifier: Apache-2.0

"""Replays the captures of real cores with "learn", and compares the class of
each G-PDU with the class that tshark's decoding gives it."""

import functools
from collections import Counter

import pytest

import tshark
from rigs.ovs import BIN
from signalling import true_class

NO_CLASS = 0
PROFILE = {"version": 1, "learn": {"peers": "any"}, "profiles": {"p": {
    "map": [{"5qi": qi, "outer": qi} for qi in range(1, 64)],
    "default": {"outer": NO_CLASS}}}}

decode = functools.cache(true_class.decode)
pytestmark = [pytest.mark.full_only, pytest.mark.xdist_group("true classes")]


def marked_classes(qosmap, source, left_out):
    """The outer DSCP, which is the 5QI, by frame of 'source'."""
    capture = tshark.without(source, qosmap.dir / "in", left_out)
    qosmap("replay", qosmap.profile(PROFILE), capture, "-o", "out")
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


@pytest.mark.parametrize("only", [None, "ngap", "s1ap", "gtpv2"],
                         ids=["all", "only ngap", "only s1ap", "only gtpv2c"])
def test_99_percent_get_their_class_and_none_another(qosmap, captures, only):
    qosmap.program = BIN / "qosmap"
    total, lines = Counter(), []
    for source in sorted(captures.glob("*.pcap*")):
        kept = {frame: layers for frame, layers in decode(source).items()
                if not only or dict(layers).keys() & {only, "gtp"}}
        truth = list(true_class.g_pdus(kept))
        if not any(g_pdu.is_set_up for g_pdu in truth):
            continue

        classes = marked_classes(qosmap, source, decode(source).keys() - kept)
        frames = {"right": [], "missed": [], "wrong": [], "not set up": []}
        for g_pdu in truth:
            frames[verdict(g_pdu, classes[g_pdu.frame])].append(g_pdu.frame)
        total.update({name: len(found) for name, found in frames.items()})
        lines.append(f"{source.name}: " + ", ".join(
            f"{len(found)} {name}"
            + (f" {found[:8]}" if name in ("missed", "wrong") else "")
            for name, found in frames.items() if found))

    report = "\n".join([*lines, f"total: {dict(total)}"])
    print(report)
    assert total["right"] and not total["wrong"], report
    assert total["right"] >= 99 * total["missed"], report
