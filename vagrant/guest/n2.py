# SPDX-License-Identifier: Apache-2.0

"""NGAP over just enough SCTP (RFC 9260): one chunk at a time, repeated until
it is answered.

A node's address lies behind the TUN device "n2", so the kernel only routes its
packets.  A kernel without SCTP will do, and one with SCTP does not abort an
association that it does not know.
"""

import os
import select
import socket
import struct
from random import randrange

from signalling import ngap, per, sctp
from tunnel import open_tun

TIMEOUT, ATTEMPTS = 3, 20

# The IP source, SCTP's source port and tag, and the first chunk's type and
# length.
HEADERS = struct.Struct("!12x4s4x H2xI4x BxH")


def procedure(message: bytes) -> int:
    return message[1]


def teid_at(address: str, message: bytes) -> int:
    """Returns the TEID that follows 'address' in an NGAP message."""
    rest = message.partition(socket.inet_aton(address))[2]
    return int.from_bytes(rest[:4], "big")


class Association:
    def __init__(self, address: str) -> None:
        self.tun = open_tun("n2")
        self.address = address
        self.own_tag: int | None = None
        self.unanswered = b""
        self.inbox: list[bytes] = []

    def connect(self, address: str) -> None:
        self.own_tag = randrange(1, 2**32)
        self.here = sctp.End(self.address, ngap.PORT, 0, randrange(2**31))
        self.there = sctp.End(address, ngap.PORT, self.own_tag)
        self.deliver(sctp.init(sctp.INIT, self.own_tag, self.here.tsn))
        self.deliver(sctp.chunk(sctp.COOKIE_ECHO, 0, self.cookie))

    def send(self, message: ngap.Message) -> None:
        self.deliver(*self.here.chunks(per.encode(message.value), ngap.PPID))

    def receive(self, timeout: float | None = TIMEOUT * ATTEMPTS) -> bytes:
        while not self.inbox:
            if not self.read(timeout):
                raise TimeoutError(f"{self.there.address} fell silent")
        return self.inbox.pop(0)

    def deliver(self, chunk: bytes) -> None:
        self.unanswered = chunk
        for _ in range(ATTEMPTS):
            self.write(chunk)
            while self.read(TIMEOUT):
                if not self.unanswered:
                    return
        raise TimeoutError(f"{self.there.address} does not answer")

    def write(self, chunk: bytes) -> None:
        frame = self.here.frame(self.there, chunk)
        os.write(self.tun, bytes(sctp.with_checksum(frame.ip)))

    def read(self, timeout: float | None) -> bool:
        """Acts on one packet, and returns False if none comes in time."""
        if not select.select([self.tun], [], [], timeout)[0]:
            return False
        packet = os.read(self.tun, 2048)
        if packet[9] == socket.IPPROTO_SCTP:
            source, port, tag, kind, size = HEADERS.unpack_from(packet)
            value = packet[HEADERS.size:][:size - 4]
            if kind == sctp.INIT:
                self.accept(socket.inet_ntoa(source), port, value)
            elif tag == self.own_tag:
                self.handle(kind, value)
        return True

    def accept(self, address: str, port: int, init: bytes) -> None:
        """A new association takes the place of the old one."""
        tag, tsn = struct.unpack_from("!I8xI", init)
        if not self.own_tag or tag != self.here.tag:
            self.own_tag = randrange(1, 2**32)
            self.here = sctp.End(self.address, ngap.PORT, tag,
                                 randrange(2**31))
            self.there = sctp.End(address, port, self.own_tag, tsn)
            self.unanswered, self.inbox = b"", []
        self.write(sctp.init(sctp.INIT_ACK, self.own_tag, self.here.tsn,
                             sctp.parameter(sctp.STATE_COOKIE, b"lab!")))

    def handle(self, kind: int, value: bytes) -> None:
        number = int.from_bytes(value[:4], "big")
        if kind == sctp.DATA:
            if number == self.there.tsn:
                self.there.tsn += 1
                self.inbox.append(value[12:])
            self.write(sctp.sack(self.there.tsn - 1))
        elif kind == sctp.COOKIE_ECHO:
            self.write(sctp.chunk(sctp.COOKIE_ACK, 0, b""))
        elif kind == sctp.INIT_ACK and not self.here.tag:
            self.here.tag, self.there.tsn = struct.unpack_from("!I8xI", value)
            self.cookie, self.unanswered = value[20:], b""
        elif kind == sctp.COOKIE_ACK and not self.here.n_messages:
            self.unanswered = b""
        elif kind == sctp.SACK and number == self.here.tsn - 1:
            self.unanswered = b""
