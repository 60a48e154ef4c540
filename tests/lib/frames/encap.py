# SPDX-License-Identifier: Apache-2.0

"""Frames of the tunnels other than GTP-U, by default from a MAG to an LMA."""

import struct
from dataclasses import replace

from frames import packets as p
from frames.packets import Esp, Frame, Gre, Ip

MAG, LMA, MAG6, LMA6 = p.GNB, p.UPF, p.GNB6, p.UPF6
IKE_PORT, NAT_T_PORT, PMIP_PORT = 500, 4500, 5437

# An IKEv2 INFORMATIONAL message without payloads (RFC 7296, section 3.1).
IKE = b"initiate" + b"responds" + struct.pack("!BBBBII", 0, 0x20, 37, 8, 1, 28)
NON_ESP_MARKER = bytes(4)
KEEPALIVE = b"\xff"


def _frame(defaults: dict, outer: dict) -> Frame:
    return Frame(Ip(**{"src": MAG, "dst": LMA, **defaults, **outer}))


def _udp(port: int, payload: "Esp | Ip | bytes", outer: dict) -> Frame:
    return _frame({"sport": port, "dport": port, "payload": payload}, outer)


def plain(ip: Ip = Ip()) -> Frame:
    return Frame(ip)


def ip_in_ip(inner: Ip = Ip(), **outer: object) -> Frame:
    proto = p.IPV4 if inner.version == 4 else p.IPV6
    return _frame({"proto": proto, "payload": inner}, outer)


def gre(inner: "Ip | bytes" = Ip(), key: "int | None" = None,
        csum: bool = False, **outer: object) -> Frame:
    return _frame({"proto": p.GRE, "payload": Gre(inner, key, csum=csum)},
                  outer)


def pmip_udp(inner: Ip = Ip(), **outer: object) -> Frame:
    return _udp(PMIP_PORT, inner, outer)


def esp(spi: int, **outer: object) -> Frame:
    return _frame({"proto": p.ESP, "payload": Esp(spi)}, outer)


def esp_in_udp(spi: int, **outer: object) -> Frame:
    return _udp(NAT_T_PORT, Esp(spi), {"udp_csum": False, **outer})


def ike(nat_t: bool = False, **outer: object) -> Frame:
    return (_udp(NAT_T_PORT, NON_ESP_MARKER + IKE, outer) if nat_t
            else _udp(IKE_PORT, IKE, outer))


def keepalive(**outer: object) -> Frame:
    return _udp(NAT_T_PORT, KEEPALIVE, outer)


def reverse(ip: Ip, **changes: object) -> Ip:
    """The same packet the other way, with any inner one turned round too."""
    payload = ip.payload
    if isinstance(payload, Ip):
        payload = reverse(payload)
    elif isinstance(getattr(payload, "payload", None), Ip):
        payload = replace(payload, payload=reverse(payload.payload))
    turned = dict(src=ip.dst, dst=ip.src, sport=ip.dport, dport=ip.sport,
                  payload=payload)
    return replace(ip, **{**turned, **changes})


def reply(frame: Frame, **changes: object) -> Frame:
    return replace(frame, ip=reverse(frame.ip, **changes))


def fuzz_seeds() -> list[bytes]:
    """A downlink frame that makes a rule, and then the uplink one."""
    inner6, outer6 = Ip(p.UE6, p.SERVER6), dict(src=MAG6, dst=LMA6)
    frames = [(plain(), 1), (p.gpdu(inner6, 5), 2), (ip_in_ip(**outer6), 2),
              (gre(inner6, 7, True), 2), (pmip_udp(fragment="first"), 2),
              (esp(9, extensions=(p.HOP_BY_HOP,), **outer6), 1),
              (esp_in_udp(9), 1), (ike(True), 1), (keepalive(), 1)]
    return [b"".join(struct.pack("!BH", flags, len(data)) + data
                     for flags, data in [(op, bytes(reply(frame))),
                                         (0x2f, bytes(frame))])
            for frame, op in frames]
