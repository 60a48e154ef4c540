# SPDX-License-Identifier: Apache-2.0

"""PFCP messages (TS 29.244), and a typical session's as frames.

    link = Link()
    session = Session(link, 1)
    frames = link.associate() + session.set_up() + session.add_flow(2)
"""

import base64
import ipaddress
import struct
import zlib
from dataclasses import dataclass
from typing import Iterable

from frames.packets import GNB, UE, UPF, Frame, Ip

PORT = 8805
SMF = "192.0.2.20"
STARTED = 3900000000            # A recovery time stamp.

HEARTBEAT, SETUP, RELEASE, SET_DELETION = 1, 5, 9, 14
ESTABLISHMENT, MODIFICATION, DELETION, REPORT = 50, 52, 54, 56
ACCEPTED, PARTLY, REJECTED, NO_SESSION, NO_ASSOCIATION = 1, 3, 64, 65, 72
ACCESS, CORE, N6_LAN, CP_FUNCTION = range(4)
DROP, FORWARD, BUFFER = 1, 2, 4
COPY_INNER, COPY_OUTER = 1, 2


def ie(kind: int, *parts: bytes) -> bytes:
    value = b"".join(parts)
    return struct.pack("!HH", kind, len(value)) + value


def number(kind: int, value: int, size: int = 1) -> bytes:
    return ie(kind, value.to_bytes(size, "big"))


def _addresses(texts: Iterable[str], v4: int, v6: int) -> tuple[int, bytes]:
    """The flags for one address of either version or both, and the bytes."""
    packed = sorted((ipaddress.ip_address(a).packed for a in texts), key=len)
    return sum(v4 if len(a) == 4 else v6 for a in packed), b"".join(packed)


def _labels(name: str) -> bytes:
    return b"".join(bytes([len(x)]) + x.encode() for x in name.split("."))


def cause(value: int = ACCEPTED) -> bytes:
    return number(19, value)


def stamp(seconds: int) -> bytes:
    return number(96, seconds, 4)


def node_id(name: str) -> bytes:
    try:
        kind, address = _addresses([name], 0, 1)
    except ValueError:
        kind, address = 2, _labels(name)
    return ie(60, bytes([kind]), address)


def f_seid(seid: int, *addresses: str) -> bytes:
    flags, packed = _addresses(addresses, 2, 1)
    return ie(57, struct.pack("!BQ", flags, seid), packed)


def f_teid(teid: int, *addresses: str) -> bytes:
    flags, packed = _addresses(addresses or [UPF], 1, 2)
    return ie(21, struct.pack("!BI", flags, teid), packed)


def choose_teid(choose_id: "int | None" = None) -> bytes:
    return ie(21, b"\x05" if choose_id is None else bytes([0x0d, choose_id]))


def outer_header(teid: int, *addresses: str) -> bytes:
    flags, packed = _addresses(addresses or [GNB], 0x100, 0x200)
    return ie(84, struct.pack("!HI", flags, teid), packed)


def ue_address(*addresses: str, flags: int = 0, tail: bytes = b"") -> bytes:
    versions, packed = _addresses(addresses, 2, 1)
    return ie(93, bytes([flags | versions]), packed, tail)


def dnn(name: str) -> bytes:
    return ie(159, _labels(name))


def network_instance(name: str) -> bytes:
    return ie(22, _labels(name))


def fq_csid(node: str, *csids: int, node_type: "int | None" = None) -> bytes:
    kind, address = _addresses([node], 0, 1)
    return ie(65, bytes([kind << 4 | len(csids)]), address,
              struct.pack(f"!{len(csids)}H", *csids),
              b"" if node_type is None else bytes([node_type]))


def sdf(text: "str | None" = None, tos: "tuple[int, int] | None" = None,
        spi: "int | None" = None, flow_label: "int | None" = None,
        filter_id: "int | None" = None) -> bytes:
    flags, value = 0, b""
    if text is not None:
        flags, value = 1, struct.pack("!H", len(text)) + text.encode("latin1")
    if tos is not None:
        flags, value = flags | 2, value + bytes(tos)
    for flag, n, size in (4, spi, 4), (8, flow_label, 3), (16, filter_id, 4):
        if n is not None:
            flags, value = flags | flag, value + n.to_bytes(size, "big")
    return ie(23, bytes([flags, 0]), value)


def qfi(value: int) -> bytes:
    return number(124, value)


def precedence(value: int) -> bytes:
    return number(29, value, 4)


def action(flags: int) -> bytes:
    return number(44, flags)


def marking(dscp: int, kind: int = 30) -> bytes:
    return ie(kind, bytes([dscp << 2, 0xfc]))


def mbr(uplink_kbps: int, downlink_kbps: int, kind: int = 26) -> bytes:
    return number(kind, uplink_kbps << 40 | downlink_kbps, 10)


def gbr(uplink_kbps: int, downlink_kbps: int) -> bytes:
    return mbr(uplink_kbps, downlink_kbps, 27)


def pdr_id(value: int) -> bytes:
    return number(56, value, 2)


def far_id(value: int) -> bytes:
    return number(108, value, 4)


def qer_id(value: int) -> bytes:
    return number(109, value, 4)


def endpoint_id(value: int) -> bytes:
    return number(131, value)


def pdi(source: int, *ies: bytes) -> bytes:
    return ie(2, number(20, source), *ies)


def pdr(rule: int, source: int, *in_pdi: bytes, order: int = 255,
        far: "int | None" = None, qers: Iterable[int] = (),
        more: bytes = b"") -> bytes:
    """Create PDR.  Unless it says otherwise, its FAR has the same ID."""
    return ie(1, pdr_id(rule), precedence(order), pdi(source, *in_pdi),
              far_id(rule if far is None else far), *map(qer_id, qers), more)


def far(rule: int, destination: int, *parameters: bytes,
        more: bytes = b"") -> bytes:
    return ie(3, far_id(rule), action(FORWARD),
              ie(4, number(42, destination), *parameters), more)


def qer(rule: int, *ies: bytes) -> bytes:
    return ie(7, qer_id(rule), number(25, 0), *ies)


def created_pdr(rule: int, *ies: bytes) -> bytes:
    return ie(8, pdr_id(rule), *ies)


def update_pdr(rule: int, *ies: bytes) -> bytes:
    return ie(9, pdr_id(rule), *ies)


def update_far(rule: int, *parameters: bytes, more: bytes = b"") -> bytes:
    return ie(10, far_id(rule), ie(11, *parameters) if parameters else b"",
              more)


def update_qer(rule: int, *ies: bytes) -> bytes:
    return ie(14, qer_id(rule), *ies)


def remove_pdr(rule: int) -> bytes:
    return ie(15, pdr_id(rule))


def remove_far(rule: int) -> bytes:
    return ie(16, far_id(rule))


def remove_qer(rule: int) -> bytes:
    return ie(18, qer_id(rule))


def inner_marking(dscp: int) -> bytes:
    """Cisco's, as are the next three."""
    return marking(dscp, 220)


def marking_options(flags: int) -> bytes:
    return number(221, flags)


def bli_id(value: int) -> bytes:
    return number(232, value)


def bli(rule: int, qi: int, arp: int) -> bytes:
    return ie(231, bli_id(rule), number(234, qi), number(235, arp << 2 | 0x41))


def message(kind: int, sequence: int, *ies: bytes, seid: int = 0,
            last_octet: int = 0) -> bytes:
    has_seid = kind >= ESTABLISHMENT
    rest = (seid.to_bytes(8, "big") * has_seid
            + struct.pack("!I", sequence << 8 | last_octet) + b"".join(ies))
    return struct.pack("!BBH", 0x20 | has_seid, kind, len(rest)) + rest


def datagram(src: str, dst: str, payload: bytes) -> Frame:
    return Frame(Ip(src, dst, sport=PORT, dport=PORT, payload=payload))


def bundle(*frames: Frame) -> Frame:
    """Their messages in one datagram."""
    *first, last = (frame.ip.payload for frame in frames)
    return datagram(frames[0].ip.src, frames[0].ip.dst, b"".join(
        bytes([m[0] | 0x04]) + m[1:] for m in first) + last)


def compressed(frame: Frame, gzip: bool = False, flag: int = 0x08) -> Frame:
    """A session's message with its IEs compressed, as Cisco may send it."""
    old = frame.ip.payload
    return datagram(frame.ip.src, frame.ip.dst, message(
        old[1], int.from_bytes(old[12:15], "big"),
        zlib.compress(old[16:], wbits=31 if gzip else 15),
        seid=int.from_bytes(old[4:12], "big"), last_octet=flag))


@dataclass
class Link:
    """Two nodes.  Each method returns a request and its response."""

    cp: str = SMF
    up: str = UPF
    cp_started: int = STARTED
    up_started: int = STARTED
    cp_name: str = ""           # Its Node ID, if not its address.
    sequence: int = 0

    def exchange(self, kind: int, request: Iterable[bytes],
                 response: Iterable[bytes], from_up: bool = False,
                 seids: tuple[int, int] = (0, 0)) -> list[Frame]:
        self.sequence = (self.sequence + 1) % (1 << 24)
        a, b = (self.up, self.cp) if from_up else (self.cp, self.up)
        return [datagram(a, b, message(kind, self.sequence, *request,
                                       seid=seids[0])),
                datagram(b, a, message(kind + 1, self.sequence, *response,
                                       seid=seids[1]))]

    def node_ids(self) -> tuple[bytes, bytes]:
        return node_id(self.cp_name or self.cp), node_id(self.up)

    def _stamps(self) -> tuple[bytes, bytes]:
        return stamp(self.cp_started), stamp(self.up_started)

    def heartbeat(self, from_up: bool = False) -> list[Frame]:
        a, b = self._stamps()[::-1 if from_up else 1]
        return self.exchange(HEARTBEAT, [a], [b], from_up)

    def associate(self, *ies: bytes, from_up: bool = False,
                  result: int = ACCEPTED) -> list[Frame]:
        a, b = list(zip(self.node_ids(), self._stamps()))[
            ::-1 if from_up else 1]
        return self.exchange(SETUP, a + ies, [*b, cause(result)], from_up)

    def release(self) -> list[Frame]:
        cp, up = self.node_ids()
        return self.exchange(RELEASE, [cp], [up, cause()])

    def delete_set(self, *fq_csids: bytes) -> list[Frame]:
        cp, up = self.node_ids()
        return self.exchange(SET_DELETION, [cp, *fq_csids], [up, cause()])


@dataclass
class Session:
    """'n' is the CP function's SEID, and the typical session's two TEIDs."""

    link: Link
    n: int = 1
    gnb: str = GNB
    ue: str = UE

    @property
    def up_seid(self) -> int:
        return 1 << 40 | self.n

    def establish(self, *ies: bytes, answer: bytes = b"",
                  result: int = ACCEPTED) -> list[Frame]:
        cp, up = self.link.node_ids()
        return self.link.exchange(
            ESTABLISHMENT, [cp, f_seid(self.n, self.link.cp), *ies],
            [up, cause(result), f_seid(self.up_seid, self.link.up), answer],
            seids=(0, self.n))

    def modify(self, *ies: bytes, answer: bytes = b"",
               result: int = ACCEPTED) -> list[Frame]:
        return self.link.exchange(MODIFICATION, ies, [cause(result), answer],
                                  seids=(self.up_seid, self.n))

    def delete(self, result: int = ACCEPTED) -> list[Frame]:
        return self.link.exchange(DELETION, [], [cause(result)],
                                  seids=(self.up_seid, self.n))

    def report(self, *ies: bytes, answer: bytes = b"",
               result: int = ACCEPTED) -> list[Frame]:
        known = result != NO_SESSION
        return self.link.exchange(REPORT, [number(39, 2), *ies],
                                  [cause(result), answer], from_up=True,
                                  seids=(self.n, self.up_seid * known))

    def set_up(self, *more: bytes, name: str = "internet",
               dscp: "int | None" = None,
               ambr_kbps: tuple[int, int] = (50000, 100000)) -> list[Frame]:
        """One flow, QFI 1.  PDR and FAR 1 are uplink, and 2 downlink.

        As in a real core, the base station's end comes in a modification."""
        mark = b"" if dscp is None else marking(dscp)
        return self.establish(
            pdr(1, ACCESS, choose_teid(1), ue_address(self.ue), qfi(1),
                qers=[1]),
            pdr(2, CORE, ue_address(self.ue, flags=4), qers=[1]),
            far(1, CORE), ie(3, far_id(2), action(BUFFER)),
            qer(1, mbr(*ambr_kbps), qfi(1)), dnn(name), *more,
            answer=created_pdr(1, f_teid(self.n, self.link.up))
        ) + self.modify(update_far(2, number(42, ACCESS), mark,
                                   outer_header(self.n, self.gnb),
                                   more=action(FORWARD)))

    def add_flow(self, flow: int = 2, dscp: "int | None" = None,
                 text: str = "permit out 17 from any 5060 to assigned",
                 kbps: int = 128) -> list[Frame]:
        """A GBR flow with QFI 'flow', marked both ways if 'dscp' is given."""
        up, down = 2 * flow - 1, 2 * flow
        mark = b"" if dscp is None else marking(dscp)
        return self.modify(
            pdr(up, ACCESS, f_teid(self.n, self.link.up), sdf(text),
                qfi(flow), order=flow, qers=[flow]),
            pdr(down, CORE, sdf(text), order=flow, qers=[flow]),
            far(up, CORE, mark),
            far(down, ACCESS, outer_header(self.n, self.gnb), mark),
            qer(flow, mbr(kbps, kbps), gbr(kbps, kbps), qfi(flow)))

    def remove_flow(self, flow: int = 2) -> list[Frame]:
        rules = 2 * flow - 1, 2 * flow
        return self.modify(*map(remove_pdr, rules), *map(remove_far, rules),
                           remove_qer(flow))

    def mark(self, dscp: int) -> list[Frame]:
        """Changes the outer DSCP of the first flow's downlink."""
        return self.modify(update_far(2, marking(dscp)))


def _records(frames: Iterable[Frame]) -> bytes:
    return b"".join(
        struct.pack("!BH", int(f.ip.src[-1]) | int(f.ip.dst[-1]) << 2,
                    len(f.ip.payload)) + f.ip.payload for f in frames)


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/signalling.c, whose last host is Cisco's."""
    link = Link("192.0.2.0", "192.0.2.1")
    s, cisco = Session(link), Session(Link("192.0.2.0", "192.0.2.3"))
    restarted = Link(link.cp, link.up, STARTED + 9, STARTED + 9, sequence=99)
    text = "permit out udp from 2001:db8::/32 1,5-9 to assigned 80,443"
    dialect = cisco.establish(
        bli(1, 5, 3), pdr(1, ACCESS, f_teid(1), more=bli_id(1)),
        far(1, CORE, outer_header(2), inner_marking(10), marking_options(3),
            ie(225, bytes([9, 8, 0, 0, 0, 1]))))
    state = b"1" + base64.b64encode(bytes(9) + bytes.fromhex(
        "810101 010100 02090100000001c0000201 0a0400000001 820101 1102b8fc"
    )).rstrip(b"=")

    return [*map(_records, [
        link.associate() + s.set_up(dscp=10) + s.add_flow(dscp=46)
        + s.remove_flow() + s.report(answer=f_seid(7, "192.0.2.2"))
        + s.delete(),
        link.heartbeat() + s.set_up() + restarted.heartbeat(),
        s.set_up() + link.associate(ie(183), ie(180, b"\0set"))
        + link.release(),
        s.set_up(fq_csid(link.cp, 1, 2, node_type=1))
        + s.modify(fq_csid(link.cp, 3)) + link.delete_set(fq_csid(link.cp, 1)),
        s.establish(
            ie(127, endpoint_id(1), choose_teid(), ue_address(flags=0x20)),
            pdr(1, ACCESS, endpoint_id(1), sdf(text, (4, 252), 5, 6, 7)),
            pdr(2, CORE, ue_address(UE), sdf(filter_id=7), order=1),
            pdr(3, CORE, network_instance("ims"), more=ie(106, b"rule")),
            far(2, ACCESS, outer_header(1, GNB, "2001:db8::1")),
            far(3, ACCESS, outer_header(1), ie(383, marking(1))),
            answer=ie(128, endpoint_id(1), f_teid(1), ue_address("fd00::")))
        + s.modify(ie(130, endpoint_id(1)), remove_far(2), result=PARTLY,
                   answer=ie(272, ie(114, b"\1\0\0\0\2"))),
        [bundle(a, b) for a, b in zip(s.add_flow(2), s.add_flow(3))],
        dialect, map(compressed, dialect),
    ]), _records(s.set_up()) + struct.pack("!BH", 0x20, len(state)) + state
        + _records(s.add_flow())]
