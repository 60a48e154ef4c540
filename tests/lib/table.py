# SPDX-License-Identifier: Apache-2.0

"""The session table's messages, written from docs/openflow.md."""

import ipaddress
import struct

import packets as p

SET, BEGIN_SYNC, END_SYNC, QUERY, QUERY_REPLY = range(1, 6)
ANY_QFI = 0xff
HAS_FILTER = 4


def message(command: int, body: bytes = b"") -> bytes:
    return struct.pack("!BBHIIII", 4, 4, 20 + len(body), 7, 0x0002514d, 1,
                       command) + body


def tunnel_id(teid: int) -> bytes:
    return (ipaddress.ip_address(f"::ffff:{p.UPF}").packed
            + struct.pack("!I", teid))


def entry(qi: int, qfi: int = ANY_QFI, arp: int = 0, kbps: int = 0,
          dst_port: "int | None" = None) -> bytes:
    head = struct.pack("!BBBBxxxxQI", qfi, HAS_FILTER if dst_port else 0, qi,
                       arp, 1, kbps)
    return head + (struct.pack("!B7xHHHH40x", 4, 0, dst_port, 0, dst_port)
                   if dst_port else b"")


def tunnel(teid: int, *entries: bytes, removed: bool = False) -> bytes:
    return (tunnel_id(teid)
            + struct.pack("!BBHIQIHxx", removed, 0, len(entries), 0, 0, 0, 100)
            + b"".join(entries))


def fuzz_seeds() -> list[bytes]:
    records = [
        (BEGIN_SYNC, bytes(range(8))),
        (SET, tunnel(1, entry(1, 2, kbps=8, dst_port=443), entry(9))),
        (SET | 8, tunnel(1, entry(1, dst_port=443)) + tunnel(2, removed=True)),
        (0, bytes(p.gpdu(qfi=2).ip)), (0, bytes(p.gpdu(p.Ip(p.UE6, "::")).ip)),
        (QUERY, tunnel_id(1)), (END_SYNC, b"")]
    return [b"".join(struct.pack("!BH", kind, len(body)) + body
                     for kind, body in records)]
