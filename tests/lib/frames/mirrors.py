# SPDX-License-Identifier: Apache-2.0

"""Wraps frames as remote mirrors do."""

import struct
from dataclasses import dataclass, replace
from typing import Callable

from frames.fragments import split
from frames.packets import GRE, Frame, Ip, checksum
from signalling import gtpv2c

MIRROR, COLLECTOR = "203.0.113.1", "203.0.113.2"
MIRROR6, COLLECTOR6 = "2001:db8:f::1", "2001:db8:f::2"


@dataclass(frozen=True)
class Raw(Ip):
    """Its payload directly follows the IP header."""

    def _l4(self) -> bytes:
        return self.payload


def gre(kind: int, data: bytes, key: "int | None" = None,
        sequence: "int | None" = None, csum: bool = False) -> Ip:
    head = struct.pack("!HH", csum << 15 | (key is not None) << 13
                       | (sequence is not None) << 12, kind)
    rest = b"".join(struct.pack("!I", n) for n in (key, sequence)
                    if n is not None) + data
    return Raw(proto=GRE, payload=head + struct.pack(
        "!Hxx", checksum(head + rest)) * csum + rest)


def erspan3(data: bytes, subheader: bool = False, is_ip: bool = False,
            sequence: "int | None" = 1) -> Ip:
    return gre(0x22eb, struct.pack("!HHIHH", 0x2005, 7, 1234, 0,
                                   is_ip << 11 | 6 | subheader)
               + (b"\x0c" + b"\1" * 7) * subheader + data, sequence=sequence)


def vxlan(frame: bytes, port: int = 4789) -> Ip:
    return Ip(dport=port, payload=struct.pack("!II", 8 << 24, 7 << 8) + frame)


def tzsp(frame: bytes, tags: bytes = b"") -> Ip:
    return Ip(dport=37008, payload=b"\1\0\0\1" + tags + b"\1" + frame)


def with_labels(frame: Frame, n: int) -> bytes:
    """The frame with 'n' MPLS labels, after any VLAN tags."""
    return (bytes(frame)[:12 + 4 * len(frame.vlans)] + b"\x88\x47"
            + b"".join(struct.pack("!I", 99 + i << 12 | (i == n) << 8 | 64)
                       for i in range(1, n + 1)) + bytes(frame.ip))


def _ip_type(frame: Frame) -> int:
    return 0x0800 if frame.ip.version == 4 else 0x86dd


KINDS: dict[str, Callable[[Frame], Ip]] = {
    "erspan-1": lambda f: gre(0x88be, bytes(f)),
    "erspan-2": lambda f: gre(0x88be, struct.pack("!HHI", 0x1005, 7, 9)
                              + bytes(f), sequence=1),
    "erspan-3": lambda f: erspan3(bytes(f)),
    "erspan-3-subheader": lambda f: erspan3(bytes(f), True, sequence=None),
    "erspan-3-ip": lambda f: erspan3(bytes(f.ip), is_ip=True),
    "gre": lambda f: gre(0x6558, bytes(f)),
    "gre-options": lambda f: gre(0x6558, bytes(f), 7, 8, True),
    "gre-ip": lambda f: gre(_ip_type(f), bytes(f.ip), key=7),
    "gre-mpls": lambda f: gre(0x6558, with_labels(f, 2), csum=True),
    "vxlan": lambda f: vxlan(bytes(f)),
    "vxlan-tags": lambda f: vxlan(bytes(replace(f, vlans=(5, 6)))),
    "vxlan-linux": lambda f: vxlan(bytes(f), 8472),
    "tzsp": lambda f: tzsp(bytes(f)),
    "tzsp-tags": lambda f: tzsp(bytes(f), b"\0\x29\2\1\1\x28\4\0\0\0\1"),
}


def send(ip: Ip, sender: str = MIRROR) -> Frame:
    """A frame with a packet from KINDS."""
    return Frame(replace(ip, src=sender,
                         dst=COLLECTOR6 if ":" in sender else COLLECTOR))


def wrap(kind: str, frames: list[Frame], sender: str = MIRROR) -> list[Frame]:
    return [send(KINDS[kind](frame), sender) for frame in frames]


def in_fragments(frames: list[Frame], size: int, ident: int = 1
                 ) -> list[bytes]:
    """Each frame's datagram has the next ID."""
    return [bytes(frame)[:14] + piece
            for n, frame in enumerate(frames, ident)
            for piece in split(frame.ip, size, n)]


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/signalling.c."""
    frames = gtpv2c.Pdn().create_session()
    return [b"".join(struct.pack("!BH", 0x40, len(bytes(f)) - 14)
                     + bytes(f)[14:] for f in seed)
            for kind in KINDS for seed in (
                wrap(kind, frames),
                in_fragments(wrap(kind, frames, MIRROR6), 96))]
