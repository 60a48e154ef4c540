# SPDX-License-Identifier: Apache-2.0

"""GTPv2-C messages (TS 29.274), and whole procedures as frames."""

import ipaddress
import itertools
import struct
from dataclasses import dataclass, field, replace
from typing import Iterator

from frames.packets import GNB, UE, UPF, Frame, Ip

PORT = 2123
MME, SGW_C, PGW_C = "192.0.2.20", "192.0.2.21", "192.0.2.22"
EPDG, TWAN, PGW_U = "192.0.2.23", "192.0.2.24", "192.0.2.11"

ECHO, CREATE_SESSION, MODIFY_BEARER, DELETE_SESSION = 1, 32, 34, 36
MODIFY_BEARER_COMMAND, BEARER_RESOURCE_COMMAND = 64, 68
CREATE_BEARER, UPDATE_BEARER, DELETE_BEARER, DELETE_SET = 95, 97, 99, 101
RELEASE_ACCESS_BEARERS, UPDATE_SET, MODIFY_ACCESS_BEARERS = 170, 200, 211
CREATE_FORWARDING, DELETE_FORWARDING = 166, 168
ACCEPTED, PARTIALLY, NOT_FOUND, NO_RESOURCES = 16, 17, 64, 73


def ie(kind: int, value: bytes, instance: int = 0) -> bytes:
    return struct.pack("!BHB", kind, len(value), instance) + value


def imsi(digits: str) -> bytes:
    digits += "f" * (len(digits) % 2)
    return ie(1, bytes.fromhex(digits[::-1])[::-1])


def cause(value: int = ACCEPTED, relayed: bool = False) -> bytes:
    return ie(2, bytes([value, relayed]))


def recovery(counter: int) -> bytes:
    return ie(3, bytes([counter]))


def apn(name: str) -> bytes:
    return ie(71, b"".join(bytes([len(label)]) + label.encode()
                           for label in name.split(".")))


def ambr(uplink: int, downlink: int) -> bytes:
    return ie(72, struct.pack("!II", uplink, downlink))


def ebi(value: int, instance: int = 0) -> bytes:
    return ie(73, bytes([value]), instance)


def _by_version(addresses: str) -> dict[int, bytes]:
    return {address.version: address.packed
            for address in map(ipaddress.ip_address, addresses.split())}


def paa(addresses: str) -> bytes:
    """'addresses' is one of either version, or both with a space between."""
    a = _by_version(addresses)
    return ie(79, bytes([(4 in a) | (6 in a) << 1])
              + (b"\x40" + a[6] if 6 in a else b"") + a.get(4, b""))


def qos(qci: int, arp: int, mbr: tuple[int, int] = (0, 0),
        gbr: tuple[int, int] = (0, 0), may_preempt: bool = False,
        preemptable: bool = False) -> bytes:
    """Rates are uplink and downlink, in kbit/s."""
    disabled = (not may_preempt) << 6 | (not preemptable)
    return ie(80, bytes([disabled | arp << 2, qci])
              + b"".join(rate.to_bytes(5, "big") for rate in mbr + gbr))


def f_teid(kind: int, addresses: str, teid: int, instance: int = 0) -> bytes:
    a = _by_version(addresses)
    return ie(87, struct.pack("!BI", (4 in a) << 7 | (6 in a) << 6 | kind,
                              teid) + a.get(4, b"") + a.get(6, b""), instance)


def context(*ies: bytes, instance: int = 0) -> bytes:
    return ie(93, b"".join(ies), instance)


def fq_csid(node: str, *csids: int, instance: int = 0) -> bytes:
    return ie(132, bytes([(":" in node) << 4 | len(csids)])
              + ipaddress.ip_address(node).packed
              + struct.pack(f"!{len(csids)}H", *csids), instance)


def message(kind: int, teid: "int | None", sequence: int,
            *ies: bytes) -> bytes:
    body = (b"" if teid is None else struct.pack("!I", teid)) \
        + struct.pack("!I", sequence << 8) + b"".join(ies)
    return struct.pack("!BBH", 0x40 if teid is None else 0x48, kind,
                       len(body)) + body


def frame(src: str, dst: str, payload: bytes, **ip: object) -> Frame:
    return Frame(Ip(src, dst, payload=payload,
                    **{"sport": PORT, "dport": PORT, **ip}))


def changed(original: Frame, **ip: object) -> Frame:
    return replace(original, ip=replace(original.ip, **ip))


def piggyback(first: Frame, second: Frame) -> Frame:
    head = first.ip.payload
    return changed(first, payload=bytes([head[0] | 0x10]) + head[1:]
                   + second.ip.payload)


def echo(src: str, dst: str, counter: int) -> Frame:
    return frame(src, dst, message(ECHO, None, 0, recovery(counter)))


@dataclass(frozen=True)
class Interface:
    """Interface types, of the access end and of the core end."""

    control: tuple[int, int]
    user: tuple[int, int]

    # Of the user plane's F-TEIDs: in Create Session's request and response,
    # Modify Bearer's request, Create Bearer's request, and its response's two.
    instances: tuple[int, int, int, int, int, int]


S11 = Interface((10, 11), (0, 1), (0, 0, 0, 0, 0, 1))
S5 = Interface((6, 7), (4, 5), (2, 2, 1, 1, 2, 3))
S2B = Interface((30, 32), (31, 33), (5, 4, 1, 4, 8, 9))
S2A = Interface((35, 36), (34, 37), (6, 5, 2, 5, 10, 11))


@dataclass(frozen=True)
class Bearer:
    ebi: int = 5
    qci: int = 9
    arp: int = 8
    uplink_teid: int = 0x105
    downlink_teid: int = 0x205
    mbr: tuple[int, int] = (0, 0)
    gbr: tuple[int, int] = (0, 0)
    may_preempt: bool = False
    preemptable: bool = False

    @property
    def qos(self) -> bytes:
        return qos(self.qci, self.arp, self.mbr, self.gbr, self.may_preempt,
                   self.preemptable)


VOICE = Bearer(6, 1, 2, 0x106, 0x206, (64, 128), (32, 48))


@dataclass(frozen=True)
class Pdn:
    """A PDN connection, by default on S11.  Each procedure is a request and
    its response, with more IEs from 'ask' and 'answer'."""

    interface: Interface = S11
    access: str = MME
    core: str = SGW_C
    access_teid: int = 0xa1
    core_teid: int = 0xc1
    downlink_to: str = GNB
    uplink_to: str = UPF
    imsi: str = "001019999999999"
    apn: str = "internet"
    ue: str = UE
    ambr: tuple[int, int] = (1000, 2000)
    default: Bearer = Bearer()
    sequences: Iterator[int] = field(default=itertools.count(1), repr=False)

    def exchange(self, kind: int, ask: bytes = b"", answer: bytes = b"",
                 result: bytes = cause(), request_teid: "int | None" = None,
                 response_teid: "int | None" = None,
                 sequence: "int | None" = None) -> list[Frame]:
        ends = [(self.access, self.access_teid), (self.core, self.core_teid)]
        if kind in (CREATE_BEARER, UPDATE_BEARER, DELETE_BEARER):
            ends.reverse()
        (src, back), (dst, forth) = ends
        forth = forth if request_teid is None else request_teid
        back = back if response_teid is None else response_teid
        sequence = sequence or next(self.sequences) % 0x800000
        return [frame(src, dst, message(kind, forth, sequence, ask)),
                frame(dst, src, message(kind + 1, back, sequence, result,
                                        answer))]

    @property
    def sender(self) -> bytes:
        return f_teid(self.interface.control[0], self.access, self.access_teid)

    def downlink(self, bearer: Bearer, place: int) -> bytes:
        return f_teid(self.interface.user[0], self.downlink_to,
                      bearer.downlink_teid, self.interface.instances[place])

    def uplink(self, bearer: Bearer, place: int) -> bytes:
        return f_teid(self.interface.user[1], self.uplink_to,
                      bearer.uplink_teid, self.interface.instances[place])

    def create_session(self, ask: bytes = b"", answer: bytes = b"",
                       granted: bytes = b"", request_teid: int = 0,
                       **options) -> list[Frame]:
        """'granted' has more IEs for the response's bearer."""
        b, on_s11 = self.default, self.interface == S11
        return self.exchange(
            CREATE_SESSION,
            imsi(self.imsi) + self.sender + apn(self.apn) + paa("0.0.0.0")
            + ambr(*self.ambr)
            + context(ebi(b.ebi), b.qos,
                      b"" if on_s11 else self.downlink(b, 0)) + ask,
            f_teid(self.interface.control[1], self.core, self.core_teid,
                   0 if on_s11 else 1) + paa(self.ue)
            + context(ebi(b.ebi), cause(), self.uplink(b, 1), granted)
            + answer, request_teid=request_teid, **options)

    def modify_bearers(self, *bearers: Bearer, kind: int = MODIFY_BEARER,
                       ask: bytes = b"", **options) -> list[Frame]:
        return self.exchange(
            kind, ask + b"".join(context(ebi(b.ebi), self.downlink(b, 2))
                                 for b in bearers),
            b"".join(context(ebi(b.ebi), cause()) for b in bearers), **options)

    def set_up(self, **options) -> list[Frame]:
        """Afterwards the default bearer has both of its tunnels."""
        return self.create_session(**options) + (
            self.modify_bearers(self.default) if self.interface == S11 else [])

    def create_bearers(self, *bearers: Bearer, refused: tuple = (),
                       **options) -> list[Frame]:
        """The response has them in the opposite order."""
        tft = ie(84, bytes.fromhex("21" "310102" "3011"))
        return self.exchange(
            CREATE_BEARER, ebi(self.default.ebi) + b"".join(
                context(ebi(0), tft, self.uplink(b, 3), b.qos)
                for b in bearers),
            b"".join(context(ebi(b.ebi),
                             cause(NO_RESOURCES if b in refused else ACCEPTED),
                             self.downlink(b, 4), self.uplink(b, 5))
                     for b in reversed(bearers)), **options)

    def update_bearers(self, *bearers: Bearer, **options) -> list[Frame]:
        return self.exchange(
            UPDATE_BEARER, ambr(*self.ambr)
            + b"".join(context(ebi(b.ebi), b.qos) for b in bearers),
            b"".join(context(ebi(b.ebi), cause()) for b in bearers), **options)

    def delete_bearers(self, *bearers: Bearer, **options) -> list[Frame]:
        return self.exchange(
            DELETE_BEARER, b"".join(ebi(b.ebi, 1) for b in bearers),
            b"".join(context(ebi(b.ebi), cause()) for b in bearers), **options)

    def create_forwarding(self, bearer: Bearer, target: str,
                          **options) -> list[Frame]:
        """Its TEIDs are 0x300 for downlink and 0x400 for uplink, plus the
        EBI."""
        down, up = 0x300 + bearer.ebi, 0x400 + bearer.ebi
        return self.exchange(
            CREATE_FORWARDING,
            context(ebi(bearer.ebi), f_teid(19, target, down),
                    f_teid(20, target, up, 4)),
            context(ebi(bearer.ebi), cause(), f_teid(23, self.uplink_to, down),
                    f_teid(28, self.uplink_to, up, 4)), **options)

    def release_access_bearers(self, **options) -> list[Frame]:
        return self.exchange(RELEASE_ACCESS_BEARERS, **options)

    def delete_session(self, **options) -> list[Frame]:
        return self.exchange(DELETE_SESSION, ebi(self.default.ebi), **options)


def subscriber(n: int, qci: int = 9, arp: int = 8, **fields: object) -> Pdn:
    """The connection of UE number 'n', from 1, all of whose TEIDs are 'n'."""
    return Pdn(**{"access_teid": n, "core_teid": n, "imsi": f"00101{n:010}",
                  "ue": str(ipaddress.ip_address("10.0.0.0") + n),
                  "default": Bearer(5, qci, arp, n, n), **fields})


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/signalling.c, whose hosts are 192.0.2.0 to 3."""
    def record(flags: int, data: bytes) -> bytes:
        return struct.pack("!BH", flags, len(data)) + data

    def records(frames: list[Frame]) -> bytes:
        return b"".join(
            record(int(f.ip.src[-1]) | int(f.ip.dst[-1]) << 2, f.ip.payload)
            if f.ip.sport == f.ip.dport else record(0x40, bytes(f.ip))
            for f in frames)

    seeds = []
    for interface in S11, S5, S2B, S2A:
        pdn = Pdn(interface, "192.0.2.0", "192.0.2.1", ue=UE + " 2001:db8::",
                  uplink_to=UPF + " 2001:db8::a", sequences=itertools.count(1))
        moved = replace(pdn, access="192.0.2.2")
        ims = replace(pdn, default=Bearer(7, 5, 1, 7, 7))
        start = pdn.set_up(ask=recovery(1) + fq_csid(pdn.access, 1))
        call = pdn.create_bearers(VOICE)
        seeds += [records(start + frames) for frames in (
            call + pdn.update_bearers(VOICE) + pdn.delete_bearers(VOICE)
            + pdn.release_access_bearers() + pdn.delete_session(),
            ims.set_up(request_teid=pdn.core_teid) + pdn.set_up(),
            moved.modify_bearers(pdn.default, ask=moved.sender),
            pdn.modify_bearers(VOICE, result=cause(NOT_FOUND)),
            pdn.exchange(DELETE_SET, fq_csid(pdn.access, 2, 1)),
            [changed(f, sport=9) for f in call],
            pdn.create_forwarding(pdn.default, GNB)
            + pdn.exchange(DELETE_FORWARDING)[1:],
            call[:1] + pdn.modify_bearers(VOICE) + pdn.delete_session()[1:],
            pdn.delete_session(result=cause(NO_RESOURCES)),
            [echo(pdn.access, pdn.core, 2)])]
        seeds.append(records(call + [piggyback(start[1], call[0])]))
        seeds.append(records(start) + record(0x20, STATE.encode())
                     + records(call))
    return seeds


# A stored state of Pdn() between two of those hosts, to mutate.
STATE = ("01" "00" "05" "0123456789abcdef" "01000000a1c0000200" "0001"
         "01000000c1c0000201" "0100" "04c00002000001" "00" "00"
         "05090800" "0100000205c0000201" "0100000105c000020a" "00" "00")
