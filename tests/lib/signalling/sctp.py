# SPDX-License-Identifier: Apache-2.0

"""SCTP packets (RFC 9260, RFC 8260).  They have no checksum unless asked."""

import ipaddress
import struct
from dataclasses import dataclass, replace
from typing import Iterable

from frames.packets import SCTP, Frame, Ip

DATA, INIT, INIT_ACK, SACK, ABORT, I_DATA = 0, 1, 2, 3, 6, 64
COOKIE_ECHO, COOKIE_ACK = 10, 11
STATE_COOKIE = 7


@dataclass(frozen=True)
class Packet(Ip):
    """Its payload is what follows the ports."""

    def _l4(self) -> bytes:
        return struct.pack("!HH", self.sport, self.dport) + self.payload


def chunk(kind: int, flags: int, value: bytes) -> bytes:
    return (struct.pack("!BBH", kind, flags, 4 + len(value)) + value
            + bytes(-len(value) % 4))


def parameter(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, 4 + len(value)) + value


def init(kind: int, tag: int, tsn: int, *parameters: bytes) -> bytes:
    """An INIT or an INIT ACK."""
    return chunk(kind, 0, struct.pack("!IIHHI", tag, 65535, 2, 2, tsn)
                 + b"".join(parameters))


def sack(tsn: int = 0) -> bytes:
    return chunk(SACK, 0, struct.pack("!IIHH", tsn, 65535, 0, 0))


def with_checksum(packet: Packet) -> Packet:
    """Fills in the CRC32c, which must be 0."""
    crc = 0xffffffff
    for byte in packet._l4():
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82f63b78 * (crc & 1)
    return replace(packet, payload=packet.payload[:4] + struct.pack(
        "<I", crc ^ 0xffffffff) + packet.payload[8:])


@dataclass
class End:
    """One end of an association.  'tag' is in the packets that it sends."""

    address: str
    port: int
    tag: int
    tsn: int = 1000
    n_messages: int = 0

    def chunks(self, message: bytes, ppid: int, size: int = 1400,
               kind: int = DATA) -> list[bytes]:
        """'message' in fragments of at most 'size' bytes."""
        parts = [message[i:i + size] for i in range(0, len(message), size)]
        result = []
        for i, part in enumerate(parts):
            if kind == DATA:
                head = struct.pack("!HI", self.n_messages % 65536, ppid)
            else:
                head = struct.pack("!HII", 0, self.n_messages, i or ppid)
            result.append(chunk(kind, (i == 0) << 1 | (i == len(parts) - 1),
                                struct.pack("!IH", self.tsn, 1) + head + part))
            self.tsn = (self.tsn + 1) % 2**32
        self.n_messages += 1
        return result

    def frame(self, to: "End", *chunks: bytes) -> Frame:
        return Frame(Packet(
            self.address, to.address, proto=SCTP, sport=self.port,
            dport=to.port,
            payload=struct.pack("!II", self.tag, 0) + b"".join(chunks)))


def handshake(client: End, server: End, client_lists: Iterable[str] = (),
              server_lists: Iterable[str] = ()) -> list[Frame]:
    """An INIT and its INIT ACK, which list those addresses."""
    def listing(kind: int, sender: End, tag: int,
                lists: Iterable[str]) -> bytes:
        packed = (ipaddress.ip_address(a).packed for a in lists)
        return init(kind, tag, sender.tsn,
                    *(parameter(5 if len(a) == 4 else 6, a) for a in packed))

    return [replace(client, tag=0).frame(
                server, listing(INIT, client, server.tag, client_lists)),
            server.frame(
                client, listing(INIT_ACK, server, client.tag, server_lists))]


def translated(frames: Iterable[Frame], changes: dict) -> list[Frame]:
    """'frames' on another path or across a NAT: 'changes' maps addresses and
    ports."""
    return [replace(f, ip=replace(f.ip, **{
        name: changes.get(getattr(f.ip, name), getattr(f.ip, name))
        for name in ("src", "dst", "sport", "dport")})) for f in frames]
