# SPDX-License-Identifier: Apache-2.0

"""NGAP messages (TS 38.413), and whole procedures as frames.

    link = Link()
    frames = establish(link, 1) + add_flow(link, 1) + end(link, 1)
"""

import ipaddress
import struct
import zlib
from dataclasses import dataclass
from typing import Iterable, Sequence

from frames.packets import GNB, UPF, Frame
from signalling.per import (Fields, Optional, Value, bits, choice, container,
                            encode, enumerated, extensible, extra, integer,
                            items, join, length, octets, sequence, string)
from signalling.sctp import DATA, I_DATA, End, handshake

AMF, PORT, PPID = "192.0.2.5", 38412, 60
REQUEST, SUCCESS, FAILURE = range(3)
HANDOVER, CONTEXT_SETUP, RESET, NG_SETUP, PATH_SWITCH = 13, 14, 20, 21, 25
MODIFY, MODIFY_INDICATION, RELEASE, SETUP, NOTIFY = range(26, 31)
RAN_UPDATE, CONTEXT_MODIFY, CONTEXT_RELEASE = 35, 40, 41
HANDOVER_CANCEL, HANDOVER_NOTIFY, HANDOVER_PREPARATION = 10, 11, 12
INITIAL_UE, RELEASE_REQUEST, RESUME, SUSPEND = 15, 42, 58, 59
IPV4, IPV6, IPV4V6, ETHERNET, UNSTRUCTURED = range(5)   # PDU session types.

Tunnel = tuple[str, int]        # An address, or "IPV4+IPV6", and a TEID.
Leg = tuple[Tunnel, Sequence[int]]      # A downlink tunnel and its QFIs.
Pair = tuple[Tunnel, Tunnel]    # Uplink and downlink.
Rates = tuple[int, int]         # Uplink and downlink, in bit/s.
Transfers = dict[int, Value]    # By PDU session ID.


@dataclass(frozen=True)
class Flow:
    qfi: int
    qi: "int | None"            # Only a dynamic descriptor may have none.
    arp: int
    mbr: "Rates | None" = None
    gbr: "Rates | None" = None
    dynamic: bool = False
    may_preempt: bool = True
    preemptable: bool = False


INTERNET = Flow(1, 9, 8)
VOICE = Flow(2, 1, 2, mbr=(128000, 256000), gbr=(64000, 96000))


# Information elements.

def _tunnel(tunnel: "Tunnel | None") -> "Value | None":
    if not tunnel:
        return None
    address = b"".join(ipaddress.ip_address(a).packed
                       for a in tunnel[0].split("+"))
    return choice(0, 2, sequence(extensible(8 * len(address), 1, 160),
                                 octets(address),
                                 octets(tunnel[1].to_bytes(4, "big"))))


def _rates(rates: Rates) -> Value:
    return join(*(extensible(r, 0, 4 * 10**12) for r in reversed(rates)))


def _qos(flow: Flow) -> Value:
    qi = None if flow.qi is None else extensible(flow.qi, 0, 255)
    priority = extensible(20, 1, 127)
    rest = (extra(extensible(2000, 0, 4095)),
            extra(extensible(100000, 0, 4095)))
    if flow.dynamic:
        error_rate = sequence(extensible(1, 0, 9), extensible(6, 0, 9))
        descriptor = sequence(priority, extensible(100, 0, 1023), error_rate,
                              Optional(qi), extra(enumerated(1, 2)), *rest)
    else:
        descriptor = sequence(qi, extra(priority), *rest)
    loss = extra(extensible(10, 0, 1000))
    return sequence(
        choice(flow.dynamic, 3, descriptor),
        sequence(integer(flow.arp, 1, 15), enumerated(flow.may_preempt, 2),
                 enumerated(flow.preemptable, 2)),
        Optional(flow.gbr and sequence(_rates(flow.mbr), _rates(flow.gbr),
                                       extra(enumerated(0, 1)), loss, loss)),
        extra(enumerated(0, 1)), extra(enumerated(0, 1)))


def _qfis(qfis: Iterable[int], *rest: "Value | Optional") -> "Value | None":
    return items((sequence(extensible(q, 0, 63), *rest) for q in qfis), 64)


# One of each group, and one that is beyond an extension marker.
_CAUSES = [choice(group, 6, enumerated(value, n)) for group, value, n in
           [(0, 22, 45), (1, 1, 2), (2, 3, 4), (3, 6, 7), (4, 5, 6),
            (0, 46, 45)]]


def _with_causes(qfis: Iterable[int]) -> "Value | None":
    return items((sequence(extensible(q, 0, 63), _CAUSES[q % len(_CAUSES)])
                  for q in qfis), 64)


def _leg(leg: Leg) -> Value:
    return sequence(_tunnel(leg[0]), _qfis(leg[1], extra(enumerated(1, 2))))


def _legs(legs: Iterable[Leg]) -> "Value | None":
    return items((sequence(_leg(leg)) for leg in legs), 3)


def _uplinks(tunnels: Iterable[Tunnel]) -> "Value | None":
    return items((sequence(_tunnel(t)) for t in tunnels), 3)


def _pairs(pairs: Iterable[Pair], most: int = 3) -> "Value | None":
    return items((sequence(*map(_tunnel, pair)) for pair in pairs), most)


_E_RAB = extra(extensible(5, 0, 15))
FORWARDING = "198.51.100.99", 0xf0      # In each verbose handover.
_FORWARDING = extra(_tunnel(FORWARDING))
_RESULT = sequence(enumerated(1, 2), enumerated(0, 2))
_INDICATION = sequence(enumerated(1, 3), enumerated(2, 3),
                       extra(enumerated(1, 2)))
_SLICE = sequence(bits(1, 8), extra(octets(b"\1\2\3")))
_PLMN, _TAC = octets(b"\x00\xf1\x10"), octets(b"\0\0\1")


# Transfers.

def setup_request(uplinks: Sequence[Tunnel], flows: Iterable[Flow],
                  ambr: "Rates | None" = None, kind: int = IPV4) -> Value:
    return container({
        130: ambr and sequence(_rates(ambr)),
        139: _tunnel(uplinks[0]),
        126: _uplinks(uplinks[1:]),
        134: enumerated(kind, 5),
        136: items((sequence(extensible(f.qfi, 0, 63), _qos(f), _E_RAB)
                    for f in flows), 64)})


def setup_response(legs: Sequence[Leg], failed: Iterable[int] = ()) -> Value:
    return sequence(_leg(legs[0]), Optional(_legs(legs[1:])), extra(_RESULT),
                    Optional(_with_causes(failed)))


def modify_request(flows: "Iterable[Flow | int]" = (),
                   released: Iterable[int] = (), ambr: "Rates | None" = None,
                   pairs: Iterable[Pair] = (),
                   uplinks: Iterable[Tunnel] = ()) -> Value:
    """A flow that is only a QFI has no parameters."""
    return container({
        130: ambr and sequence(_rates(ambr)),
        140: _pairs(pairs, 4),
        135: items((sequence(extensible(getattr(f, "qfi", f), 0, 63),
                             Optional(_qos(f) if isinstance(f, Flow)
                                      else None), _E_RAB)
                    for f in flows), 64),
        137: _with_causes(released),
        126: _uplinks(uplinks)})


def modify_response(qfis: Iterable[int] = (), failed: Iterable[int] = (),
                    downlink: "Tunnel | None" = None,
                    uplink: "Tunnel | None" = None, legs: Iterable[Leg] = (),
                    pairs: Iterable[Pair] = ()) -> Value:
    return sequence(*map(Optional, [
        _tunnel(downlink), _tunnel(uplink), _qfis(qfis), _legs(legs),
        _with_causes(failed)]), extensions={154: _pairs(pairs)})


def modify_indication(legs: Sequence[Leg]) -> Value:
    return sequence(_leg(legs[0]), Optional(_legs(legs[1:])))


def modify_confirm(qfis: Iterable[int], uplink: Tunnel,
                   pairs: Iterable[Pair] = (),
                   failed: Iterable[int] = ()) -> Value:
    return sequence(_qfis(qfis), _tunnel(uplink), Optional(_pairs(pairs)),
                    Optional(_with_causes(failed)))


def notify(unfulfilled: Iterable[int] = (),
           released: Iterable[int] = ()) -> Value:
    return sequence(Optional(_qfis(unfulfilled, enumerated(1, 2))),
                    Optional(_with_causes(released)))


def path_switch_request(legs: Sequence[Leg]) -> Value:
    return sequence(_tunnel(legs[0][0]), extra(enumerated(0, 1)),
                    extra(sequence(_RESULT, _INDICATION)), _qfis(legs[0][1]),
                    extensions={155: _legs(legs[1:])})


def path_switch_acknowledge(uplink: "Tunnel | None" = None,
                            pairs: Iterable[Pair] = ()) -> Value:
    return sequence(Optional(_tunnel(uplink)), extra(_INDICATION),
                    extensions={154: _pairs(pairs)})


def handover_acknowledge(legs: Sequence[Leg], failed: Iterable[int] = (),
                         forwarding: "Tunnel | None" = None) -> Value:
    accepted = extra(enumerated(0, 1))
    drb = sequence(extensible(3, 1, 32), _FORWARDING, _FORWARDING)
    more = (sequence(_tunnel(tunnel), _qfis(qfis, accepted), _FORWARDING)
            for tunnel, qfis in legs[1:])
    return sequence(_tunnel(legs[0][0]),
                    Optional(_tunnel(forwarding)) if forwarding
                    else _FORWARDING, extra(_RESULT),
                    _qfis(legs[0][1], accepted),
                    Optional(_with_causes(failed)), extra(items([drb], 32)),
                    extensions={153: items(more, 3)})


def handover_forwarding(legs: Sequence[Leg], uplinks: Sequence[Tunnel] = (),
                        drb: "Pair | None" = None) -> Value:
    """A Handover Command Transfer."""
    drbs = drb and items([sequence(
        extensible(3, 1, 32), *(Optional(_tunnel(t)) for t in drb[::-1]))], 32)
    return sequence(Optional(_tunnel(legs[0][0])), Optional(_qfis(legs[0][1])),
                    Optional(drbs), extensions={
                        152: _legs(legs[1:]),
                        164: _tunnel(uplinks[0]) if uplinks else None,
                        172: _uplinks(uplinks[1:])})


# Messages.  Each has the IEs that bear on sessions, not all mandatory ones.

@dataclass(frozen=True)
class Message:
    from_ran: bool
    value: Value


@dataclass(frozen=True)
class Ue:
    amf_id: int
    ran_id: int


def _amf_id(value: "int | None") -> "Value | None":
    return None if value is None else integer(value, 0, 2**40 - 1)


def _ran_id(value: "int | None") -> "Value | None":
    return None if value is None else integer(value, 0, 2**32 - 1)


def message(from_ran: bool, procedure: int, kind: int, ies: Fields) -> Message:
    return Message(from_ran, join(
        extensible(kind, 0, 2), integer(procedure, 0, 255), integer(0, 0, 2),
        string(container(ies))))


def _ids(ue: Ue) -> Fields:
    return {10: _amf_id(ue.amf_id), 85: _ran_id(ue.ran_id)}


def _sessions(transfers: "Transfers | None",
              *before: "Value | Optional") -> "Value | None":
    return items((sequence(integer(ident, 0, 255), *before, string(transfer))
                  for ident, transfer in (transfers or {}).items()), 256)


def _failed(procedure: int, idents: Iterable[int]) -> "Value | None":
    diagnostics = [Optional(None)] * (procedure not in (
        MODIFY_INDICATION, PATH_SWITCH, NOTIFY))
    transfer = (sequence() if procedure == RELEASE
                else sequence(_CAUSES[0], *diagnostics))
    return _sessions(dict.fromkeys(idents, transfer))


# The IDs of the lists of requested, accepted and failed PDU sessions.
_LISTS = {SETUP: (74, 75, 58), CONTEXT_SETUP: (71, 72, 55),
          HANDOVER: (73, 53, 56), MODIFY: (64, 65, 54),
          MODIFY_INDICATION: (63, 62, 131), PATH_SWITCH: (76, 77, 68)}
_BY_RAN = MODIFY_INDICATION, PATH_SWITCH

# Ciphered, so that no decoder looks inside.
NAS = b"\x7e\x02" + bytes(5) + b"\xff" * 9


def request(procedure: int, ue: Ue, transfers: Transfers,
            nas: "bytes | None" = None) -> Message:
    """For a path switch, 'ue' has the source's AMF ID."""
    ies, before = _ids(ue), []
    if procedure in (SETUP, CONTEXT_SETUP, MODIFY):
        before.append(Optional(string(nas or NAS), if_verbose=not nas))
    if procedure in (SETUP, CONTEXT_SETUP, HANDOVER):
        before.append(_SLICE)
    if procedure == HANDOVER:
        del ies[85]
    if procedure == PATH_SWITCH:
        ies[100] = ies.pop(10)
    ies[_LISTS[procedure][0]] = _sessions(transfers, *before)
    return message(procedure in _BY_RAN, procedure, REQUEST, ies)


def response(procedure: int, ue: Ue, transfers: "Transfers | None" = None,
             failed: Iterable[int] = ()) -> Message:
    _, good, bad = _LISTS[procedure]
    return message(procedure not in _BY_RAN, procedure, SUCCESS, {
        **_ids(ue), good: _sessions(transfers),
        bad: _failed(procedure, failed)})


def failure(procedure: int, ue: Ue) -> Message:
    ies = {10: _amf_id(ue.amf_id)} if procedure == HANDOVER else _ids(ue)
    return message(procedure not in _BY_RAN, procedure, FAILURE, ies)


def notification(ue: Ue, transfers: "Transfers | None" = None,
                 released: Iterable[int] = ()) -> Message:
    return message(True, NOTIFY, REQUEST, {
        **_ids(ue), 66: _sessions(transfers), 67: _failed(NOTIFY, released)})


def release(ue: Ue, *idents: int) -> list[Message]:
    command = dict.fromkeys(idents, sequence(_CAUSES[2]))
    return [message(False, RELEASE, REQUEST,
                    {**_ids(ue), 79: _sessions(command)}),
            message(True, RELEASE, SUCCESS,
                    {**_ids(ue), 70: _failed(RELEASE, idents)})]


def initial_ue_message(ue: Ue) -> Message:
    cell = sequence(_PLMN, bits(0x10, 36))
    location = choice(1, 4, sequence(cell, sequence(_PLMN, _TAC),
                                     Optional(None)))
    return message(True, INITIAL_UE, REQUEST, {
        85: _ran_id(ue.ran_id), 38: string(NAS), 121: location,
        90: enumerated(5, 10)})


def release_request(ue: Ue) -> Message:
    return message(True, RELEASE_REQUEST, REQUEST,
                   {**_ids(ue), 15: _CAUSES[2]})


def context_release(ue: Ue, by_amf_id: bool = False) -> list[Message]:
    ids = (choice(1, 3, _amf_id(ue.amf_id)) if by_amf_id
           else choice(0, 3, sequence(*_ids(ue).values())))
    return [message(False, CONTEXT_RELEASE, REQUEST,
                    {114: ids, 15: _CAUSES[2]}),
            message(True, CONTEXT_RELEASE, SUCCESS, _ids(ue))]


def handover_command(ue: Ue, transfers: "Transfers | None" = None) -> Message:
    return message(False, HANDOVER_PREPARATION, SUCCESS,
                   {**_ids(ue), 59: _sessions(transfers)})


def handover_preparation_failure(ue: Ue) -> Message:
    return message(False, HANDOVER_PREPARATION, FAILURE, _ids(ue))


def handover_cancel(ue: Ue) -> list[Message]:
    return [message(True, HANDOVER_CANCEL, REQUEST, _ids(ue)),
            message(False, HANDOVER_CANCEL, SUCCESS, _ids(ue))]


def handover_notify(ue: Ue) -> Message:
    return message(True, HANDOVER_NOTIFY, REQUEST, _ids(ue))


def suspend(ue: Ue) -> list[Message]:
    return [message(True, SUSPEND, REQUEST, _ids(ue)),
            message(False, SUSPEND, SUCCESS, _ids(ue))]


def resume(ue: Ue, kind: int, failed: Iterable[int] = (),
           failed_qfis: "dict[int, list[int]] | None" = None) -> Message:
    """'failed_qfis' is by PDU session ID."""
    return message(kind == REQUEST, RESUME, kind, {
        **_ids(ue),
        229 + kind: items((sequence(integer(ident, 0, 255), _CAUSES[0])
                           for ident in failed), 256),
        232 + kind: _sessions({
            ident: sequence(Optional(_with_causes(qfis)))
            for ident, qfis in (failed_qfis or {}).items()})})


def new_amf_id(ue: Ue, amf_id: int) -> list[Message]:
    return [message(False, CONTEXT_MODIFY, REQUEST,
                    {**_ids(ue), 40: _amf_id(amf_id)}),
            message(True, CONTEXT_MODIFY, SUCCESS,
                    _ids(Ue(amf_id, ue.ran_id)))]


def reset(from_ran: bool, *ues: Ue) -> list[Message]:
    """Of all UEs, if none is given.  Either of a UE's IDs may be None."""
    part = join(length(len(ues)), *(
        sequence(*map(Optional, _ids(ue).values())) for ue in ues))
    kind = choice(1, 3, part) if ues else choice(0, 3, enumerated(0, 1))
    return [message(from_ran, RESET, REQUEST, {15: _CAUSES[4], 88: kind}),
            message(not from_ran, RESET, SUCCESS,
                    {111: part if ues else None})]


def _gnb(gnb_id: int) -> Value:
    """Its bytes are its identity, so it is never verbose."""
    return octets(encode(choice(0, 4, sequence(
        _PLMN,
        choice(0, 2, join(integer(32, 22, 32),
                          octets(gnb_id.to_bytes(4, "big"))))))))


def ng_setup(gnb_id: int, offer: bool = False, agree: bool = False,
             amf_set: "int | None" = None) -> list[Message]:
    """'offer' and 'agree' are to retain the UEs."""
    guamis = amf_set and octets(encode(items([sequence(
        sequence(_PLMN, bits(2, 8), bits(amf_set, 10), bits(0, 6)),
        Optional(None))], 256)))
    plmns = items([sequence(_PLMN, items([sequence(_SLICE)], 1024))], 12)
    name = join(extensible(3, 1, 150), octets(b"amf"))
    retained = enumerated(0, 1)
    return [message(True, NG_SETUP, REQUEST, {
                27: _gnb(gnb_id), 102: items([sequence(_TAC, plmns)], 256),
                21: enumerated(2, 4), 147: retained if offer else None}),
            message(False, NG_SETUP, SUCCESS, {
                1: name, 96: guamis, 86: integer(255, 0, 255), 80: plmns,
                147: retained if agree else None})]


def configuration_update(gnb_id: int) -> list[Message]:
    """Starts a further association of a RAN node."""
    return [message(True, RAN_UPDATE, REQUEST, {27: _gnb(gnb_id)}),
            message(False, RAN_UPDATE, SUCCESS, {})]


class Link:
    """An association.  Another 'serial' is another on the same addresses."""

    def __init__(self, ran: str = GNB, amf: str = AMF, ran_port: int = PORT,
                 amf_port: int = PORT, serial: int = 0, ppid: int = PPID,
                 verbose: bool = False):
        tag = zlib.crc32(f"{ran} {amf} {ran_port} {serial}".encode())
        self.ran = End(ran, ran_port, tag)
        self.amf = End(amf, amf_port, tag ^ 0x55555555)
        self.ppid = ppid
        self.verbose = verbose

    def ends(self, from_ran: bool) -> tuple[End, End]:
        return (self.ran, self.amf) if from_ran else (self.amf, self.ran)

    def send(self, *messages: Message, size: int = 1400,
             kind: int = DATA) -> list[Frame]:
        """A frame for each fragment of at most 'size' bytes."""
        frames = []
        for m in messages:
            sender, receiver = self.ends(m.from_ran)
            frames += [sender.frame(receiver, chunk) for chunk in
                       sender.chunks(encode(m.value, self.verbose), self.ppid,
                                     size, kind)]
        return frames


# A typical session's life.  Both IDs of the UE are 'n', and so by default are
# both TEIDs.

def establish(link: Link, n: int, flows: Sequence[Flow] = (INTERNET,),
              uplink: "Tunnel | None" = None,
              downlink: "Tunnel | None" = None, ambr: "Rates | None" = None,
              session_id: int = 1, kind: int = IPV4) -> list[Frame]:
    leg = downlink or (link.ran.address, n), [f.qfi for f in flows]
    asked = setup_request([uplink or (UPF, n)], flows, ambr, kind)
    return link.send(
        request(SETUP, Ue(n, n), {session_id: asked}),
        response(SETUP, Ue(n, n), {session_id: setup_response([leg])}))


def add_flow(link: Link, n: int, flow: Flow = VOICE,
             session_id: int = 1) -> list[Frame]:
    """Or changes the flow that has its QFI."""
    return link.send(
        request(MODIFY, Ue(n, n), {session_id: modify_request([flow])}),
        response(MODIFY, Ue(n, n), {session_id: modify_response([flow.qfi])}))


def remove_flow(link: Link, n: int, qfi: int = VOICE.qfi,
                session_id: int = 1) -> list[Frame]:
    return link.send(
        request(MODIFY, Ue(n, n),
                {session_id: modify_request(released=[qfi])}),
        response(MODIFY, Ue(n, n), {session_id: modify_response()}))


def end(link: Link, n: int, session_id: int = 1) -> list[Frame]:
    return link.send(*release(Ue(n, n), session_id))


def every_procedure() -> list[Message]:
    """For one link.  Tunnels have TEIDs from 1 up, in order of appearance."""
    ue, moved = Ue(2**40 - 1, 2**32 - 1), Ue(7, 8)
    both = f"{UPF}+2001:db8:a::10"
    video = Flow(3, 2, 15, (10**9, 2 * 10**9), (1, 2), dynamic=True)
    steps = [
        (CONTEXT_SETUP, ue,
         setup_request([(both, 1), (UPF, 2)], [INTERNET, VOICE, video],
                       (10**6, 10**7)),
         setup_response([((GNB, 3), [1]), (("2001:db8:b::1", 4), [2])], [3])),
        (MODIFY, ue,
         modify_request([video, 1], [2, 4, 5, 6, 7], (1, 2),
                        [((UPF, 5), (GNB, 6))], [(UPF, 7)]),
         modify_response([3], [1], (GNB, 8), (UPF, 9), [((GNB, 10), [3])],
                         [((UPF, 11), (GNB, 12))])),
        (MODIFY_INDICATION, ue,
         modify_indication([((GNB, 13), [1]), ((GNB, 14), [3])]),
         modify_confirm([1], (UPF, 15), [((UPF, 16), (GNB, 17))], [3])),
        (PATH_SWITCH, Ue(ue.amf_id, 8),
         path_switch_request([((GNB, 18), [1, 3]), ((GNB, 19), [3])]),
         path_switch_acknowledge((UPF, 20), [((UPF, 21), (GNB, 22))])),
        (HANDOVER, Ue(9, 10), setup_request([(UPF, 23)], [INTERNET, VOICE]),
         handover_acknowledge([((GNB, 24), [1]), ((GNB, 25), [2])], [4])),
        (SETUP, Ue(11, 12), setup_request([(UPF, 26)], [INTERNET]),
         setup_response([((GNB, 27), [1])]))]
    messages = ng_setup(1, offer=True, agree=True)
    for procedure, who, asked, answer in steps:
        messages += [request(procedure, who, {5: asked}),
                     response(procedure, who, {5: answer}, failed=[6])]
    return [*messages, *new_amf_id(Ue(ue.amf_id, 8), moved.amf_id),
            notification(moved, {5: notify([1], [3])}, [6]),
            failure(HANDOVER, moved), *release(moved, 5),
            *context_release(Ue(9, 10)),
            *reset(True, Ue(1, None), Ue(None, 2), moved), *reset(False)]


def fuzz_seeds() -> list[bytes]:
    def record(flags: int, data: bytes) -> bytes:
        return struct.pack("!BH", flags, len(data)) + data

    def records(frames: Iterable[Frame]) -> bytes:
        return b"".join(record(4 if f.ip.src == GNB else 1, f.ip.payload)
                        for f in frames)

    link, ue = Link(), Ue(1, 1)
    mobility = [
        handover_command(ue, {1: handover_forwarding(
            [((UPF, 2), [1]), ((UPF, 3), [2])], [(UPF, 4), (UPF, 5)],
            ((UPF, 6), (UPF, 7)))}),
        *handover_cancel(ue), handover_notify(ue),
        resume(ue, REQUEST, [2], {1: [2]}), *context_release(ue, True)]
    state = b"1 960c 0 2,1/192.0.2.10/,2/192.0.2.1/::1 4,0//,3/192.0.2.1/"
    state += b";2,1,100,60"
    return [records(Link().send(*every_procedure())),
            records(handshake(link.ran, link.amf, [UPF], ["2001:db8::5"])),
            records(Link(verbose=True).send(*every_procedure())),
            records(Link().send(*every_procedure()[:6], size=40)),
            records(Link().send(*every_procedure()[:6], size=40, kind=I_DATA)),
            records(establish(link, 1) + link.send(*mobility)),
            records(establish(link, 1)) + record(0x20, state)
            + records(add_flow(link, 1) + end(link, 1))]
