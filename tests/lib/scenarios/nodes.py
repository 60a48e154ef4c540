# SPDX-License-Identifier: Apache-2.0

"""Signalling between nodes, and packets that only resemble it, with the bytes
that each must leave as on every target."""

from dataclasses import replace

from frames import fragments, packets as p
from frames.packets import Frame, Gtp, Ip

CS5 = 40

# The UEs' pools lie within the nodes' networks.
PROFILE = {
    "version": 1, "profiles": {"p": {}},
    "gateways": [p.UPF, p.UPF6, "0.0.0.0/0"],
    "nodes": [p.GNB, "10.0.0.0/8", "2001:db8:8000::/33", p.GNB6, "::/0"],
    "dnns": {"d": {"ue-pools": ["10.45.0.0/16", "2001:db8:cafe::/48"]}},
    "rules": [{"match": {"traffic": "signalling"}, "outer": CS5}]}
ADDRESSES = [(p.GNB, p.UPF, "10.44.255.255", p.UE, p.SERVER),
             (p.GNB6, p.UPF6, "2001:db8:caff::", p.UE6, p.SERVER6)]

# TS 29.244 4.2.2, TS 29.274 4.2.1, RFC 5844 4, RFC 2865 3 and RFC 2866 3.
UDP_PORTS = [8805, 2123, 5436, 1812, 1813, 1645, 1646]
SIGNALLING = [*({end: port} for port in UDP_PORTS
                for end in ("sport", "dport")),
              {"proto": p.SCTP, "dport": 38412},
              {"proto": p.SCTP, "sport": 36412}, {"proto": p.SCTP},
              {"proto": 135},
              {"dport": 8805, "options": b"\1" * 4,
               "extensions": (p.HOP_BY_HOP, p.AH)}]


def cases() -> tuple[list[Frame], list[bytes]]:
    """Returns frames, and what PROFILE makes of them."""
    marked, others = [], []
    for gnb, upf, smf, ue, server in ADDRESSES:
        for fields in SIGNALLING:
            marked += [Ip(a, b, 1, 2, **fields)
                       for a, b in [(gnb, upf), (upf, smf), (smf, gnb)]]
            others += [Ip(a, b, 1, 2, **fields) for stranger in (ue, server)
                       for a, b in [(stranger, smf), (upf, stranger)]]

        pfcp = Ip(smf, upf, sport=8805, dport=8805)
        others += [Ip(gnb, upf, **fields) for fields in [
            {"dport": 8804}, {"sport": 8806}, {"dport": 38412},
            {"proto": p.TCP, "dport": 8805}, {"proto": p.ICMP},
            {"proto": p.GRE, "payload": p.Gre(pfcp)},
            {"dport": 2152, "sport": 8805, "payload": Gtp(pfcp)},
            {"dport": 2152, "sport": 2123, "payload": b"not GTP-U"},
            {"dport": 2152, "payload": Gtp(b"", msg_type=p.ECHO_REQUEST)}]]
    return ([*map(Frame, marked + others)],
            [bytes(Frame(ip).marked(CS5)) for ip in marked]
            + [bytes(Frame(ip)) for ip in others])


def fragmented() -> tuple[list[bytes], list[bytes]]:
    """The same for fragments, which openflow13 cannot tell apart.  All have
    one ID, so none may get the DSCP of the datagram before it."""
    def split(ip: Ip) -> list[bytes]:
        return [bytes(Frame(ip))[:14] + part
                for part in fragments.split(ip, 48)]

    frames, want = [], []
    for gnb, upf, _, ue, _ in ADDRESSES:
        for dscp, src, fields in [
                (CS5, gnb, {"dport": 8805}), (0, gnb, {"dport": 4500}),
                (CS5, gnb, {"sport": 2123}), (0, ue, {"dport": 8805}),
                (CS5, gnb, {"proto": p.SCTP}), (0, ue, {"proto": p.SCTP})]:
            ip = Ip(src, upf, payload=bytes(100), **fields)
            frames += split(ip)
            want += split(replace(ip, dscp=dscp))
    return frames, want
