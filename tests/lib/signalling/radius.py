# SPDX-License-Identifier: Apache-2.0

"""RADIUS with EAP-AKA, from RFC 2865, 2866, 3579 and 4187 and TS 24.139."""

import hashlib
import itertools
import struct
from dataclasses import dataclass, replace
from ipaddress import ip_address, ip_network

from frames.packets import UE, Frame, Ip
from signalling.learning import fuzz_input

NAS, OTHER_NAS, AAA = "192.0.2.1", "192.0.2.2", "192.0.2.3"
REQUEST, ACCEPT, REJECT, CHALLENGE, STATUS_SERVER = 1, 2, 3, 11, 12
START, STOP, INTERIM, ON, OFF = 1, 2, 3, 7, 8
AKA, AKA_PRIME = 23, 50
YES, NO = 1, 2
SUCCESS, FAILURE = b"\3\0\0\4", b"\4\0\0\4"
SECRET = b"not for the database"

_serials = itertools.count(1)


def attribute(kind: int, value: "bytes | str") -> bytes:
    value = value.encode() if isinstance(value, str) else value
    return bytes([kind, 2 + len(value)]) + value


def address(text: str, prefix_kind: int = 97) -> bytes:
    """A prefix has only as many bytes as its length needs."""
    if "/" not in text:
        return attribute(168 if ":" in text else 8, ip_address(text).packed)
    network = ip_network(text)
    return attribute(prefix_kind, bytes([0, network.prefixlen]) + network
                     .network_address.packed[:(network.prefixlen + 7) // 8])


def eap_message(packet: bytes, size: int = 253) -> bytes:
    return b"".join(attribute(79, packet[at:at + size])
                    for at in range(0, len(packet), size)
                    ) + attribute(80, bytes(16))


def eap(code: int, kind: int, data: bytes) -> bytes:
    return struct.pack("!BBHB", code, 0, 5 + len(data), kind) + data


def at(kind: int, value: "bytes | int | None") -> bytes:
    """An attribute of EAP-AKA, or with None nothing."""
    if value is None:
        return b""
    value = struct.pack("!H", value) if isinstance(value, int) else value
    return bytes([kind, (2 + len(value)) // 4]) + value


def message(code: int, serial: int, attributes: bytes) -> bytes:
    return (struct.pack("!BBH", code, serial % 256, 20 + len(attributes))
            + hashlib.md5(b"%d %d" % (code, serial)).digest() + attributes)


@dataclass(frozen=True)
class Subscriber:
    station: str = "02-00-00-00-00-0A"
    user: str = "0001010000000001@wlan.example"
    nas: str = NAS
    server: str = AAA
    account: str = "first"
    method: int = AKA
    more: bytes = b""       # In every request.
    piece: int = 253        # The most in one EAP-Message.
    has_state: bool = True
    ports: tuple[int, int] = (1812, 1813)

    def exchange(self, code: int, asked: bytes, reply: int,
                 answered: bytes = b"") -> list[Frame]:
        serial = next(_serials)
        port = self.ports[code == 4]
        names = b"".join(attribute(kind, text) for kind, text in (
            (1, self.user), (31, self.station)) if text)
        return [Frame(Ip(self.nas, self.server, sport=40001, dport=port,
                         payload=message(code, serial,
                                         names + self.more + asked))),
                Frame(Ip(self.server, self.nas, sport=port, dport=40001,
                         payload=message(reply, serial, answered)))]

    def aka(self, code: int, subtype: int, *attributes: bytes) -> bytes:
        return eap(code, self.method, bytes([subtype, 0, 0])
                   + b"".join(attributes) + at(11, bytes(18)))

    def converse(self, packets: list[bytes], last: bytes = b"",
                 end: int = ACCEPT) -> list[Frame]:
        """'packets' are those of EAP after the identity, the server's first.
        """
        packets = [eap(2, 1, self.user.encode()), *packets]
        frames, state = [], b""
        for ours, theirs in zip(packets[::2], packets[1::2]):
            asked = state + eap_message(ours, self.piece)
            if self.has_state:
                state = attribute(24, f"state {next(_serials)}")
            is_last = len(frames) + 2 == len(packets)
            frames += self.exchange(
                REQUEST, asked, end if is_last else CHALLENGE,
                eap_message(theirs, self.piece) + (last if is_last else state))
        return frames

    def notify(self, decision: "int | None",
               code: "int | None" = 32768) -> list[bytes]:
        return [self.aka(1, 12, at(12, code), at(143, decision)),
                self.aka(2, 12)]

    def authenticate(self, *addresses: str, indication: "int | None" = YES,
                     decision: "int | None" = YES,
                     notification: "int | None" = 32768,
                     last: bytes = b"", end: int = ACCEPT) -> list[Frame]:
        key = attribute(26, struct.pack("!I", 311) + attribute(17, SECRET))
        return self.converse([
            self.aka(1, 1, at(1, bytes(18)), at(2, bytes(18)), at(135, 0)),
            self.aka(2, 1, at(3, b"\0\x40response"), at(135, 0),
                     at(142, indication)),
            *self.notify(decision, notification),
            SUCCESS if end == ACCEPT else FAILURE,
        ], b"".join(map(address, addresses)) + last + key, end)

    def reauthenticate(self, decision: "int | None" = None) -> list[Frame]:
        hidden = at(129, bytes(18)) + at(130, bytes(18))
        return self.converse([self.aka(1, 13, hidden), self.aka(2, 13, hidden),
                              *self.notify(decision), SUCCESS])

    def report(self, status: int, *addresses: str,
               more: bytes = b"") -> list[Frame]:
        account = attribute(44, self.account) if self.account else b""
        return self.exchange(4, attribute(40, struct.pack("!I", status))
                             + account + b"".join(map(address, addresses))
                             + more, 5)


def fuzz_seeds() -> list[bytes]:
    one = Subscriber()
    other = Subscriber("0b", "b", OTHER_NAS, method=AKA_PRIME, piece=20,
                       more=attribute(4, bytes(4)) + attribute(32, "nas"))
    start = one.authenticate(UE, "2001:db8::/48", last=attribute(25, "c"))
    return [fuzz_input(start + frames) for frames in (
        one.report(START, "2001:db8::1") + one.report(STOP),
        ["01" + "00" * 80 + "0804200a2d0002"] + one.report(INTERIM, "::1"),
        one.reauthenticate() + one.authenticate(end=REJECT),
        other.authenticate() + other.report(INTERIM, UE, "2001:db8::/64")
        + other.report(ON),
        replace(one, nas=OTHER_NAS).authenticate() + one.report(STOP),
        replace(one, station="", user="").report(STOP, UE))]
