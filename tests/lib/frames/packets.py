# SPDX-License-Identifier: Apache-2.0

"""Describes packets as data classes, and encodes the descriptions as bytes.

A test states its expected result as a changed description, whose checksums are
computed afresh.  The switch updates checksums incrementally, so the test and
the switch have no code in common.
"""

import ipaddress
import struct
from dataclasses import dataclass, replace

ICMP, TCP, UDP, SCTP = 1, 6, 17, 132
IPV4, IPV6, GRE, ESP = 4, 41, 47, 50
HOP_BY_HOP, ROUTING, FRAGMENT, AH, DEST_OPTIONS = 0, 43, 44, 51, 60
GTPU_PORT = 2152
ECHO_REQUEST, ECHO_RESPONSE, ERROR_INDICATION = 1, 2, 26
END_MARKER, G_PDU = 254, 255
DOWNLINK, UPLINK = 0, 1

GNB, UPF = "192.0.2.1", "192.0.2.10"
GNB6, UPF6 = "2001:db8:b::1", "2001:db8:a::10"
UE, SERVER = "10.45.0.2", "198.51.100.7"
UE6, SERVER6 = "2001:db8:cafe::2", "2001:db8:5::7"


def checksum(data: bytes) -> int:
    data += b"\0" * (len(data) % 2)
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total >> 16:
        total = (total & 0xffff) + (total >> 16)
    return total ^ 0xffff


def _spoil(csum: int, error: int) -> int:
    """Adds in ones' complement."""
    total = csum + error
    return (total & 0xffff) + (total >> 16)


def container(pdu_type: int, qfi: int, rqi: int = 0) -> tuple[int, bytes]:
    """A PDU Session Container, as an item of Gtp.extensions."""
    return 0x85, bytes([pdu_type << 4, rqi << 6 | qfi])


@dataclass(frozen=True)
class Gtp:
    payload: "Ip | bytes"
    teid: int = 1
    msg_type: int = G_PDU
    flags: int = 0x30           # E is added for any extensions.
    extensions: tuple[tuple[int, bytes], ...] = ()
    length_error: int = 0

    def __bytes__(self) -> bytes:
        flags = self.flags | (0x04 if self.extensions else 0)
        body = b""
        if flags & 0x07:
            body = b"\x12\x34\x56"
            for kind, content in self.extensions:
                body += bytes([kind, (len(content) + 2) // 4]) + content
            body += b"\0"
        body += bytes(self.payload)
        length = (len(body) + self.length_error) & 0xffff
        return struct.pack("!BBHI", flags, self.msg_type, length,
                           self.teid) + body


@dataclass(frozen=True)
class Gre:
    payload: "Ip | bytes"
    key: "int | None" = None
    sequence: "int | None" = None
    csum: bool = False
    csum_error: int = 0

    def __bytes__(self) -> bytes:
        flags = (self.csum << 15 | (self.key is not None) << 13
                 | (self.sequence is not None) << 12)
        version = getattr(self.payload, "version", None)
        head = struct.pack("!HH", flags,
                           {4: 0x0800, 6: 0x86dd, None: 0x6558}[version])
        rest = b"".join(struct.pack("!I", n) for n in (self.key, self.sequence)
                        if n is not None) + bytes(self.payload)
        if self.csum:
            head += struct.pack("!Hxx", _spoil(checksum(head + rest),
                                               self.csum_error))
        return head + rest


@dataclass(frozen=True)
class Esp:
    spi: int
    sequence: int = 1

    def __bytes__(self) -> bytes:
        return struct.pack("!II", self.spi, self.sequence) + b"\xc1" * 40


@dataclass(frozen=True)
class Ip:
    """An IPv4 or IPv6 packet, with its UDP, TCP or SCTP header."""

    src: str = UE
    dst: str = SERVER
    dscp: int = 0
    ecn: int = 0
    proto: int = UDP
    sport: int = 40000
    dport: int = 443
    payload: "Gtp | Gre | Esp | Ip | bytes" = b"some payload"
    options: bytes = b""                # IPv4 only.
    extensions: tuple[int, ...] = ()    # IPv6 only.
    fragment: str = ""                  # "first" or "later".
    udp_csum: bool = True
    udp_csum_error: int = 0
    ip_csum_error: int = 0
    flow_label: int = 0x12345
    ident: int = 7

    @property
    def version(self) -> int:
        return 6 if ":" in self.src else 4

    def _addresses(self) -> bytes:
        return b"".join(ipaddress.ip_address(a).packed
                        for a in (self.src, self.dst))

    def _l4(self) -> bytes:
        data = bytes(self.payload)
        ports = struct.pack("!HH", self.sport, self.dport)
        if self.proto == TCP:
            return ports + bytes(8) + b"\x50\x10\xff\xff" + bytes(4) + data
        if self.proto == SCTP:
            return ports + bytes(8) + data
        if self.proto != UDP:
            return data if isinstance(self.payload, (Gre, Esp, Ip)) else (
                ports + data)

        length = struct.pack("!H", 8 + len(data))
        csum = 0
        if self.udp_csum:
            csum = checksum(self._addresses() + b"\0\x11" + length
                            + ports + length + b"\0\0" + data)
            csum = _spoil(csum, self.udp_csum_error) or 0xffff
        return ports + length + struct.pack("!H", csum) + data

    def _ipv4(self, l4: bytes) -> bytes:
        size = 20 + len(self.options)
        fragment = {"": 0x4000, "first": 0x2000, "later": 185}[self.fragment]
        head = struct.pack("!BBHHHBB", 0x40 | size // 4,
                           self.dscp << 2 | self.ecn, size + len(l4),
                           self.ident, fragment, 61, self.proto)
        tail = self._addresses() + self.options
        csum = _spoil(checksum(head + tail), self.ip_csum_error)
        return head + struct.pack("!H", csum) + tail + l4

    def _ipv6(self, l4: bytes) -> bytes:
        proto = self.proto
        if self.fragment:
            offset = 1 if self.fragment == "first" else 185 << 3
            l4 = struct.pack("!BBHI", proto, 0, offset, self.ident) + l4
            proto = FRAGMENT
        for kind in reversed(self.extensions):
            rest = {AH: b"\x02" + bytes(14), ROUTING: b"\0\xfd" + bytes(5)}
            l4 = bytes([proto]) + rest.get(kind, b"\0\x01\x04" + bytes(4)) + l4
            proto = kind
        first = 6 << 28 | self.dscp << 22 | self.ecn << 20 | self.flow_label
        return (struct.pack("!IHBB", first, len(l4), proto, 61)
                + self._addresses() + l4)

    def __bytes__(self) -> bytes:
        return (self._ipv4 if self.version == 4 else self._ipv6)(self._l4())


@dataclass(frozen=True)
class Frame:
    ip: Ip
    vlans: tuple[int, ...] = ()
    padding: bytes = b""

    @property
    def gtp(self) -> "Gtp | None":
        return self.ip.payload if isinstance(self.ip.payload, Gtp) else None

    @property
    def inner(self) -> "Ip | None":
        inner = self.ip.payload
        if isinstance(inner, (Gtp, Gre)):
            inner = inner.payload
        return inner if isinstance(inner, Ip) else None

    def marked(self, outer: "int | None" = None,
               inner: "int | None" = None) -> "Frame":
        """The same frame with other DSCPs."""
        ip = self.ip if outer is None else replace(self.ip, dscp=outer)
        if inner is not None:
            payload = replace(self.inner, dscp=inner)
            if ip.payload is not self.inner:
                payload = replace(ip.payload, payload=payload)
            ip = replace(ip, payload=payload)
        return replace(self, ip=ip)

    def __bytes__(self) -> bytes:
        head = bytes.fromhex("020000000002" "020000000001")
        for i, vlan in enumerate(self.vlans):
            last = i == len(self.vlans) - 1
            head += struct.pack("!HH", 0x8100 if last else 0x88a8, vlan)
        head += b"\x08\x00" if self.ip.version == 4 else b"\x86\xdd"
        return head + bytes(self.ip) + self.padding


def tunnel(payload: "Gtp | bytes", vlans: tuple[int, ...] = (),
           **outer: object) -> Frame:
    """Wraps a UDP payload, by default from the gNB to the UPF."""
    fields = dict(src=GNB, dst=UPF, sport=GTPU_PORT, dport=GTPU_PORT)
    return Frame(Ip(payload=payload, **{**fields, **outer}), vlans)


def gpdu(inner: "Ip | bytes" = Ip(), qfi: "int | None" = None, teid: int = 1,
         pdu_type: int = UPLINK, **outer: object) -> Frame:
    extensions = () if qfi is None else (container(pdu_type, qfi),)
    return tunnel(Gtp(inner, teid, extensions=extensions), **outer)


def assert_same(frames: list, got: list[bytes], want: list) -> None:
    """Names the first of 'frames' that did not come out as wanted."""
    for frame, actual, expected in zip(frames, got, want, strict=True):
        assert actual == bytes(expected), (
            f"{frame}\n got {actual.hex()}\nwant {bytes(expected).hex()}")
