# SPDX-License-Identifier: Apache-2.0

"""GTPv1-C messages (TS 29.060), and whole procedures as frames."""

import ipaddress
import itertools
import struct
from dataclasses import dataclass, field, replace
from typing import Iterator

from frames.packets import GNB, UE, UPF, Frame
from signalling.gtpv2c import frame
from signalling.learning import fuzz_input

SGSN, GGSN = "192.0.2.25", "192.0.2.26"
ECHO, CREATE, UPDATE, DELETE = 1, 16, 18, 20
ACCEPTED, NON_EXISTENT, NO_RESOURCES = 128, 192, 199
CONVERSATIONAL, STREAMING, INTERACTIVE, BACKGROUND = 1, 2, 3, 4


def ie(kind: int, value: bytes) -> bytes:
    return (bytes([kind]) + (struct.pack("!H", len(value)) * (kind >= 128))
            + value)


def number(kind: int, value: int, size: int = 1) -> bytes:
    return ie(kind, value.to_bytes(size, "big"))


def recovery(counter: int) -> bytes:
    return number(14, counter)


def nsapi(value: int) -> bytes:
    return number(20, value)


def gsn(*addresses: str) -> bytes:
    return b"".join(ie(133, ipaddress.ip_address(a).packed) for a in addresses)


def end_user_address(addresses: str) -> bytes:
    """'addresses' is one of either version, or IPv4, a space and IPv6."""
    packed = b"".join(ipaddress.ip_address(a).packed
                      for a in addresses.split())
    return ie(128, bytes([0xf1, {16: 0x57, 20: 0x8d}.get(len(packed), 0x21)])
              + packed)


def qos(traffic_class: int, priority: int = 2, handling: int = 1,
        delay: int = 10, speech: bool = False, signalling: bool = False,
        rates: bytes = b"\x40\x48\x20\x30", extended: bytes = b"") -> bytes:
    """'delay' is a code.  'rates' has the codes of the MBR and then the GBR,
    uplink first.  'extended' has the octets from 15 on."""
    return ie(135, bytes([priority, 0x23, 0x92, 0x1f,
                          traffic_class << 5 | 0x13, 0x96, *rates[:2], 0x44,
                          delay << 2 | handling, *rates[2:],
                          signalling << 4 | speech]) + extended)


def evolved_arp(level: int) -> bytes:
    """It may pre-empt, and may not be pre-empted."""
    return number(191, level << 2 | 1)


def message(kind: int, teid: int, sequence: int, *ies: bytes,
            extension: bytes = b"") -> bytes:
    """'extension' is the first extension header's type, then the headers."""
    body = struct.pack("!HB", sequence, 0) + (extension or b"\0") \
        + b"".join(ies)
    return struct.pack("!BBHI", 0x36 if extension else 0x32, kind, len(body),
                       teid) + body


def echo(src: str, dst: str, counter: int, sequence: int = 0) -> Frame:
    """A response, since a request has no counter."""
    return frame(src, dst, message(ECHO + 1, 0, sequence, recovery(counter)))


@dataclass(frozen=True)
class Context:
    nsapi: int = 5
    qos: bytes = qos(BACKGROUND, 3)
    uplink_teid: int = 0x105
    downlink_teid: int = 0x205


VOICE = Context(6, qos(CONVERSATIONAL, 1, speech=True), 0x106, 0x206)


@dataclass(frozen=True)
class Pdp:
    """The contexts of one PDP address.  Each procedure is a request and its
    response, with more IEs from 'ask' and 'answer'."""

    sgsn: str = SGSN
    ggsn: str = GGSN
    sgsn_teid: int = 0xa1
    ggsn_teid: int = 0xc1
    downlink_to: str = GNB
    uplink_to: str = UPF
    imsi: str = "001019999999999"
    apn: str = "internet"
    ue: str = UE
    primary: Context = Context()
    sequences: Iterator[int] = field(default=itertools.count(1), repr=False)

    def exchange(self, kind: int, request: bytes, response: bytes = b"",
                 ask: bytes = b"", answer: bytes = b"", cause: int = ACCEPTED,
                 by_ggsn: bool = False, is_first: bool = False) -> list[Frame]:
        ends = [(self.sgsn, self.sgsn_teid), (self.ggsn, self.ggsn_teid)]
        (src, back), (dst, forth) = ends[::-1] if by_ggsn else ends
        sequence = next(self.sequences) % 0x10000
        return [
            frame(src, dst, message(kind, 0 if is_first else forth, sequence,
                                    request, ask)),
            frame(dst, src, message(
                kind + 1, 0 if cause == NON_EXISTENT else back, sequence,
                number(1, cause), response * (cause < NON_EXISTENT), answer))]

    def create(self, granted: "bytes | None" = None, **options) -> list[Frame]:
        """'granted' is the response's QoS."""
        c = self.primary
        return self.exchange(
            CREATE,
            ie(2, bytes.fromhex((self.imsi + "f")[::-1])[::-1])
            + number(16, c.downlink_teid, 4) + number(17, self.sgsn_teid, 4)
            + nsapi(c.nsapi) + end_user_address("")
            + ie(131, bytes([len(self.apn)]) + self.apn.encode())
            + gsn(self.sgsn, self.downlink_to) + c.qos,
            number(8, 0) + number(16, c.uplink_teid, 4)
            + number(17, self.ggsn_teid, 4) + number(127, 1, 4)
            + end_user_address(self.ue) + gsn(self.ggsn, self.uplink_to)
            + (c.qos if granted is None else granted), is_first=True,
            **options)

    def _from_sgsn(self, kind: int, c: Context, ies: bytes,
                   **options) -> list[Frame]:
        return self.exchange(
            kind, number(16, c.downlink_teid, 4) + ies
            + gsn(self.sgsn, self.downlink_to) + c.qos,
            number(16, c.uplink_teid, 4) + gsn(self.ggsn, self.uplink_to)
            + c.qos, **options)

    def create_secondary(self, c: Context, **options) -> list[Frame]:
        return self._from_sgsn(
            CREATE, c, nsapi(c.nsapi) + nsapi(self.primary.nsapi), **options)

    def update(self, c: Context, is_new_sgsn: bool = False,
               **options) -> list[Frame]:
        return self._from_sgsn(
            UPDATE, c, number(17, self.sgsn_teid, 4) * is_new_sgsn
            + nsapi(c.nsapi), **options)

    def update_by_ggsn(self, c: Context, **options) -> list[Frame]:
        return self.exchange(UPDATE, nsapi(c.nsapi) + c.qos, by_ggsn=True,
                             **options)

    def delete(self, c: Context, teardown: bool = False,
               **options) -> list[Frame]:
        return self.exchange(
            DELETE, number(19, 0xfe | teardown) + nsapi(c.nsapi), **options)


def fuzz_seeds() -> list[bytes]:
    pdp = Pdp("192.0.2.0", "192.0.2.1", ue=f"{UE} 2001:db8::",
              sequences=itertools.count(1))
    start = pdp.create(ask=recovery(1) + gsn("2001:db8::1", "2001:db8::2")
                       + evolved_arp(3),
                       answer=recovery(1) + ie(198, bytes(8)))
    call = pdp.create_secondary(
        VOICE, ask=ie(137, bytes.fromhex("21" "210103" "70b8fc")))
    fast = replace(VOICE, qos=qos(STREAMING, extended=bytes(range(8))))
    return [fuzz_input(frames) for frames in (
        call + pdp.update(fast) + pdp.delete(VOICE, True, by_ggsn=True),
        *(start + call + rest for rest in (
            pdp.update_by_ggsn(fast) + pdp.delete(pdp.primary),
            replace(pdp, sgsn="192.0.2.2").update(VOICE, True),
            pdp.update(VOICE, cause=NON_EXISTENT),
            pdp.delete(VOICE, cause=NO_RESOURCES),
            pdp.delete(VOICE)[1:] + pdp.update(pdp.primary),
            [echo(pdp.ggsn, pdp.sgsn, 2),
             frame(pdp.sgsn, pdp.ggsn, message(
                 DELETE, pdp.ggsn_teid, 99, nsapi(5),
                 extension=b"\xc1\1\xff\xff\0"))])))]
