# SPDX-License-Identifier: Apache-2.0

"""Messages of Proxy Mobile IPv6, from RFC 5213, 5844, 5845, 5846 and 7077."""

import itertools
import struct
from dataclasses import dataclass, replace
from ipaddress import ip_address, ip_network

from frames import encap
from frames.encap import LMA6, MAG6
from frames.packets import UE, Frame, Ip, checksum
from signalling import qos_option
from signalling.learning import fuzz_input
from signalling.qos_option import tlv

MOBILITY, PORT = 135, 5436
PBU, PBA, HEARTBEAT, REVOCATION, UPN, UPA = 5, 6, 13, 16, 19, 20
RESPONSE, ALLOCATE, DEALLOCATE, MODIFY, QUERY, NEGOTIATE = range(6)
ATTACHMENT, HANDOVER, RENEWAL = 1, 3, 5
FORCE_REREGISTRATION, QOS_SERVICE_REQUEST = 1, 5
IPV4_ONLY, GLOBAL = 0x4000, 0x2000
PREFIX = "2001:db8:cafe::/64"

_sequences = itertools.count(1)


def _pad(n: int) -> bytes:
    return tlv(1, bytes(n - 2)) if n > 1 else bytes(n)


def header(kind: int, fields: bytes, options: list[bytes]) -> bytes:
    """Each option starts at a multiple of 4."""
    data = bytes([kind, 0, 0, 0]) + fields
    for option in options:
        data += _pad(-(2 + len(data)) % 4) + option
    data += _pad(-(2 + len(data)) % 8)
    return bytes([59, len(data) // 8]) + data


def send(src: str, dst: str, data: bytes) -> Frame:
    if ":" not in src:
        return Frame(Ip(src, dst, sport=PORT, dport=PORT, payload=data))
    csum = checksum(ip_address(src).packed + ip_address(dst).packed
                    + struct.pack("!II", len(data), MOBILITY) + data)
    first, second = struct.unpack_from("!HH", data)
    return Frame(Ip(src, dst, proto=MOBILITY, sport=first, dport=second,
                    payload=struct.pack("!H", csum) + data[6:]))


def home(text: str, is_reply: bool, is_known: bool = True) -> bytes:
    network = ip_network(text)
    packed = network.network_address.packed
    packed = packed if is_known else bytes(len(packed))
    if network.version == 6:
        return tlv(22, bytes([0, network.prefixlen * is_known]) + packed)
    return (tlv(37, bytes([0, 24 << 2]) + packed) if is_reply
            else tlv(36, bytes([24 << 2, 0]) + packed))


@dataclass(frozen=True)
class Binding:
    """A key is a number, "none" for GRE without one, or None for no GRE."""

    node: str = "alice@example.net"
    service: "str | bytes" = "internet"
    addresses: tuple[str, ...] = (UE, PREFIX)
    mag: str = MAG6
    lma: str = LMA6
    uplink_key: "int | str | None" = 0x10
    downlink_key: "int | str | None" = 0x20

    def _names(self, is_reply: bool, is_known: bool = True) -> list[bytes]:
        service = (self.service.encode() if isinstance(self.service, str)
                   else self.service)
        return [*[tlv(8, b"\1" + self.node.encode())] * bool(self.node),
                *[tlv(20, service)] * bool(service),
                *(home(a, is_reply, is_known) for a in self.addresses)]

    def update(self, *granted: bytes, asked: tuple[bytes, ...] = (),
               status: int = 0, seconds: int = 3600, handoff: int = RENEWAL,
               sequence: "int | None" = None) -> list[Frame]:
        """The MAG asks for an hour, unless it is to get nothing."""
        def options(key: "int | str | None") -> list[bytes]:
            gre = (bytes(2) if key == "none"
                   else None if key is None else struct.pack("!2xI", key))
            return [tlv(23, bytes([0, handoff])), tlv(24, b"\0\4"),
                    *([tlv(33, gre)] if gre else [])]

        sequence = next(_sequences) if sequence is None else sequence
        return [send(self.mag, self.lma, header(
            PBU, struct.pack("!HHH", sequence, 0x8200, seconds and 900),
            [*self._names(False, handoff == RENEWAL),
             *options(self.downlink_key), *asked])),
            send(self.lma, self.mag, header(
                PBA, struct.pack("!BBHH", status, 0x20, sequence,
                                 seconds // 4),
                [*self._names(True), *options(self.uplink_key), *granted]))]

    def attach(self, *granted: bytes, **more: object) -> list[Frame]:
        return self.update(*granted, handoff=ATTACHMENT, **more)

    def notify(self, *asked: bytes, answered: tuple[bytes, ...] = (),
               status: int = 0, reason: int = QOS_SERVICE_REQUEST,
               is_repeat: bool = False,
               sequence: "int | None" = None) -> list[Frame]:
        sequence = next(_sequences) if sequence is None else sequence
        return [send(self.lma, self.mag, header(
            UPN, struct.pack("!HHBx", sequence, reason, 0x80 | is_repeat << 6),
            [*self._names(True), *asked])),
            send(self.mag, self.lma, header(
                UPA, struct.pack("!HB3x", sequence, status), list(answered)))]

    def revoke(self, flags: int = 0, trigger: int = 1, status: int = 0,
               by_mag: bool = False) -> list[Frame]:
        ends = (self.mag, self.lma) if by_mag else (self.lma, self.mag)
        tail = struct.pack("!HH", next(_sequences), 0x8000 | flags)
        return [send(*ends, header(REVOCATION, bytes([1, trigger]) + tail,
                                   self._names(False))),
                send(*ends[::-1], header(REVOCATION, bytes([2, status]) + tail,
                                         []))]

    def _wrap(self, inner: Ip, key: "int | str | None",
              **outer: object) -> Frame:
        return (encap.ip_in_ip(inner, **outer) if key is None else
                encap.gre(inner, None if key == "none" else key, **outer))

    def up(self, inner: Ip = Ip()) -> Frame:
        """The tunnel has its user's DSCP."""
        return self._wrap(inner, self.uplink_key, src=self.mag, dst=self.lma,
                          dscp=inner.dscp)

    def down(self, inner: Ip = Ip()) -> Frame:
        """Has 'inner', which is as the mobile node sends it, turned round."""
        return self._wrap(encap.reverse(inner), self.downlink_key,
                          src=self.lma, dst=self.mag, dscp=inner.dscp)


def fuzz_seeds() -> list[bytes]:
    def option(code: int, number: int, *attributes: bytes) -> bytes:
        return qos_option.option(46, *attributes, request_id=number, code=code)

    one = Binding(mag="192.0.2.0", lma="192.0.2.1")
    other = replace(one, addresses=("10.0.0.9",), uplink_key=None,
                    downlink_key=None)
    v4 = qos_option.selector(4, src=["10.0.0.1", "10.0.0.9"], ds=[8, 12],
                             spi=[1, 2])
    v6 = qos_option.selector(6, dst="2001:db8::1", src_port=[1, 2],
                             flow_label=3)
    rates = [qos_option.rate(n, 8000, 0x8000)
             for n in (1, 2, 3, 4, 6, 7, 8, 9)]
    start = one.attach(option(ALLOCATE, 1, *rates, qos_option.arp(2)),
                       option(ALLOCATE, 2, v4, v6))
    state = ("01" + "7f" * 32 + ("0420c0000200" * 2 + "0100000001") * 2
             + "0104200a2d0002" + option(ALLOCATE, 1, v4).hex())
    return [fuzz_input(frames) for frames in (
        start + [state] + one.update(),
        start + one.update(option(RESPONSE, 3), asked=[option(1, 0, v6)]),
        start + one.notify(option(MODIFY, 2), option(DEALLOCATE, 1),
                           answered=[option(NEGOTIATE, 2)]),
        start + one.update(option(RESPONSE, 2), asked=[option(QUERY, 0)]),
        start + other.attach() + one.revoke(IPV4_ONLY) + one.revoke(GLOBAL),
        start + replace(one, mag="192.0.2.2").update(handoff=HANDOVER),
        other.attach(qos_option.draft(10, rates[0], kind=200))
        + other.update(seconds=0),
        Binding().attach(tlv(59, bytes(17) + b"\1"), option(ALLOCATE, 1, v6)))]
