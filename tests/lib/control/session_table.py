# SPDX-License-Identifier: Apache-2.0

"""The session table's messages, written from docs/openflow.md."""

import ipaddress
import socket
import struct
from contextlib import contextmanager
from typing import Callable, Iterator

from frames import encap, packets as p
from rigs.ovs import Switch

HELLO, BARRIER, BARRIER_REPLY = 0, 20, 21
SET, BEGIN_SYNC, END_SYNC = range(1, 4)
QUERY_REPLY, QUERY, LIST_RULES, FLUSH_RULES = 5, 6, 7, 9
GET_COUNTS, QUERY_USE = 11, 13
REALM_GRE = 1
ANY_QFI = 0xff
HAS_FILTER, NOT_IP = 4, 128


@contextmanager
def connect(switch: Switch, bridge: str) -> Iterator[Callable]:
    """Gives what sends messages, and returns each answer's type and body."""
    def function(*messages: bytes) -> list[tuple[int, bytes]]:
        s.sendall(b"".join(messages) + struct.pack("!BBHI", 4, BARRIER, 8, 0))
        answers = []
        while True:
            _, kind, length, _ = struct.unpack("!BBHI", file.read(8))
            body = file.read(length - 8)
            if kind == BARRIER_REPLY:
                return answers
            answers.append((kind, body))

    with socket.socket(socket.AF_UNIX) as s:
        s.settimeout(60)
        s.connect(str(switch.dir / f"{bridge}.mgmt"))
        with s.makefile("rb") as file:
            function(struct.pack("!BBHI", 4, HELLO, 8, 0))
            yield function


def message(command: int, body: bytes = b"") -> bytes:
    return struct.pack("!BBHIIII", 4, 4, 20 + len(body), 7, 0x0002514d, 1,
                       command) + body


def tunnel_id(teid: int) -> bytes:
    return (ipaddress.ip_address(f"::ffff:{p.UPF}").packed
            + struct.pack("!I", teid))


def query_id(teid: int, realm: int = 0) -> bytes:
    return tunnel_id(teid) + struct.pack("!I", realm)


def flow_id(teid: int, qfi: int, qi: int, realm: int = 0) -> bytes:
    return query_id(teid, realm) + struct.pack("!BB10x", qfi, qi)


def entry(qi: int, qfi: int = ANY_QFI, arp: int = 0, kbps: int = 0,
          dst_port: "int | None" = None, outer: int = 0,
          inner: int = 0, protocol: int = 0, not_ip: bool = False) -> bytes:
    """'outer' and 'inner' are the DSCPs that it asks for, unless 0."""
    has = (1 if protocol else 0) | (4 if dst_port else 0)
    flags = (HAS_FILTER if has else 0) | (NOT_IP if not_ip else 0)
    head = struct.pack("!6BxxQI", qfi, flags, qi, arp, outer and 0x40 | outer,
                       inner and 0x40 | inner, 1, kbps)
    return head + (struct.pack("!BxB5xHHHH40x", has, protocol, 0,
                               dst_port or 0, 0, dst_port or 0)
                   if has else b"")


def tunnel(teid: int, *entries: bytes, removed: bool = False,
           realm: int = 0) -> bytes:
    return (tunnel_id(teid)
            + struct.pack("!BBHIQIH?x", removed, 0, len(entries), 0, 0, 0, 100,
                          realm)
            + (struct.pack("!I12x", realm) if realm else b"")
            + b"".join(entries))


def fuzz_seeds() -> list[bytes]:
    records = [
        (BEGIN_SYNC, bytes(range(8))),
        (SET, tunnel(1, entry(1, 2, kbps=8, dst_port=443), entry(9))),
        (SET | 16, tunnel(1, entry(1, dst_port=443))
         + tunnel(2, removed=True)),
        (0, bytes(p.gpdu(qfi=2).ip)), (0, bytes(p.gpdu(p.Ip(p.UE6, "::")).ip)),
        (SET, tunnel(1, entry(1, kbps=8, dst_port=443), realm=REALM_GRE)),
        (0, bytes(encap.gre(key=1).ip)), (LIST_RULES, bytes(4)),
        (QUERY, query_id(1)), (QUERY_USE, flow_id(1, 2, 1)),
        (GET_COUNTS, b""), (END_SYNC, b"")]
    return [b"".join(struct.pack("!BH", kind, len(body)) + body
                     for kind, body in records)]
