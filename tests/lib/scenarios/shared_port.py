# SPDX-License-Identifier: Apache-2.0

"""The manual's mirror for signalling that shares a port with users' traffic.
"""

from dataclasses import replace

import manual
from frames import packets as p
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import TOP

AMF, SMF6 = "192.0.2.30", "2001:db8::20"

# Signalling goes through qosmap's flows too.
PROFILE = {"version": 1, "profiles": {"p": {"default": {"outer": 46}}},
           "rules": [{"match": {"traffic": "ip"}, "outer": 10}]}

# The bridge floods, and tags IPv6 with another VLAN.
FLOWS = ["priority=0,actions=NORMAL",
         "priority=9,ipv6,dl_vlan=7,actions=mod_vlan_vid:8,NORMAL"]


def _variants(*packets: Ip) -> list[Frame]:
    return [Frame(replace(ip, src=src, dst=dst, fragment=fragment), vlans)
            for ip in packets
            for src, dst in [(ip.src, ip.dst), (ip.dst, ip.src)]
            for fragment in ("", "first", "later")
            for vlans in [(), (7,), (6, 7)]]


SIGNALLING = _variants(
    Ip(p.GNB, AMF, proto=p.SCTP, sport=38412, dport=38412),
    Ip(SMF6, p.UPF6, sport=8805, dport=8805))
USERS = _variants(
    gpdu(Ip(dst=AMF, proto=p.SCTP), qfi=1).ip,
    gpdu(qfi=1, src=p.GNB6, dst=p.UPF6).ip,
    Ip(proto=p.SCTP, dport=38412), Ip(p.UE6, p.SERVER6, dport=8805))


def recipe() -> str:
    return "".join(
        block.text for block in manual.blocks(TOP / "docs/deployment.md")
        if "add-port br0 mirror0" in block.text
        or "output:mirror0" in block.text)


def copies() -> list[bytes]:
    """What the mirror should get."""
    return [bytes(frame.marked(10)) for frame in SIGNALLING]
