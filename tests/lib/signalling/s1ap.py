# SPDX-License-Identifier: Apache-2.0

"""S1AP messages (TS 36.413), and whole procedures as frames.

    link = Link()
    frames = establish(link, 1) + add_bearer(link, 1) + end(link, 1)
"""

import ipaddress
import struct
from dataclasses import dataclass
from typing import Iterable, Sequence

from frames.packets import GNB as ENB, UPF as SGW, Frame
from signalling import ngap
from signalling.ngap import (FAILURE, REQUEST, SUCCESS, Message, Rates, Tunnel,
                             message)
from signalling.per import (Fields, Optional, Value, bits, choice, enumerated,
                            extensible, field, integer, items, join, octets,
                            sequence, string)

MME, PORT, PPID = "192.0.2.6", 36412, 18
(HANDOVER_PREPARATION, HANDOVER, HANDOVER_NOTIFY, PATH_SWITCH, HANDOVER_CANCEL,
 SETUP, MODIFY, RELEASE, RELEASE_INDICATION, CONTEXT_SETUP) = range(10)
INITIAL_UE_MESSAGE, RESET, S1_SETUP, CONTEXT_MODIFY = 12, 14, 17, 21
CONTEXT_RELEASE, MODIFY_INDICATION, SUSPEND, RESUME = 23, 50, 55, 56
NON_IP, ETHERNET = 233, 305     # The extensions that give a bearer's type.
MAX_RATE = 10**10               # Of a BitRate.

Tunnels = dict[int, Tunnel]     # By E-RAB ID.

# By E-RAB ID, the tunnels for forwarded uplink and downlink data.
Forwarding = dict[int, tuple["Tunnel | None", "Tunnel | None"]]


@dataclass(frozen=True)
class Bearer:
    ident: int
    qci: int
    arp: int
    mbr: "Rates | None" = None
    gbr: "Rates | None" = None
    may_preempt: bool = True
    preemptable: bool = False
    kind: "int | None" = None   # NON_IP or ETHERNET.


INTERNET = Bearer(5, 9, 8)
VOICE = Bearer(6, 1, 2, mbr=(128000, 256000), gbr=(64000, 96000))


@dataclass(frozen=True)
class Ue:
    mme_id: "int | None"
    enb_id: "int | None"


# Information elements.

def _address(tunnel: Tunnel) -> Value:
    address = b"".join(ipaddress.ip_address(a).packed
                       for a in tunnel[0].split("+"))
    return join(extensible(8 * len(address), 1, 160), octets(address))


def _teid(tunnel: Tunnel) -> Value:
    return octets(tunnel[1].to_bytes(4, "big"))


def _tunnel(tunnel: Tunnel) -> Value:
    return join(_address(tunnel), _teid(tunnel))


def _forwarding(tunnels: Sequence["Tunnel | None"]) -> list[Optional]:
    return [Optional(tunnel and part(tunnel)) for tunnel in reversed(tunnels)
            for part in (_address, _teid)]


def _rates(first_extension: int, *pairs: Rates) -> Value:
    rates = [rate for pair in pairs for rate in reversed(pair)]
    return sequence(
        *(integer(min(rate, MAX_RATE), 0, MAX_RATE) for rate in rates),
        extensions={ident: extensible(rate, MAX_RATE + 1, 4 * 10**12)
                    for ident, rate in enumerate(rates, first_extension)
                    if rate > MAX_RATE})


def _ambr(rates: "Rates | None") -> Fields:
    return {66: rates and _rates(259, rates)}


def _qos(b: Bearer) -> Value:
    return sequence(
        integer(b.qci, 0, 255),
        sequence(integer(b.arp, 0, 15), bits(b.may_preempt, 1),
                 bits(b.preemptable, 1)),
        Optional(b.gbr and _rates(255, b.mbr, b.gbr)))


def _ids(ue: Ue) -> Fields:
    return {ident: None if value is None else integer(value, 0, 2**n_bits - 1)
            for ident, value, n_bits in [(0, ue.mme_id, 32),
                                         (8, ue.enb_id, 24)]}


def _item(ident: int, *parts: "Value | Optional", **extensions) -> Value:
    return sequence(extensible(ident, 0, 15), *parts, **extensions)


def _list(item_id: int, values: Iterable[Value]) -> "Value | None":
    return items((field(item_id, value) for value in values), 256)


def _tunnels(item_id: int, tunnels: "Tunnels | None") -> "Value | None":
    return _list(item_id, (_item(ident, _tunnel(tunnel))
                           for ident, tunnel in (tunnels or {}).items()))


def _cause(group: int, value: int, n: int) -> Value:
    return join(extensible(group, 0, 4), enumerated(value, n))


NORMAL_RELEASE, DETACH = _cause(2, 0, 4), _cause(2, 2, 4)
HANDED_OVER, CANCELLED, INACTIVITY, NO_RESOURCES = (
    _cause(0, value, 36) for value in (2, 4, 20, 25))


def _with_causes(idents: Iterable[int], item_id: int = 35) -> "Value | None":
    return _list(item_id, (_item(ident, NO_RESOURCES) for ident in idents))


# Messages.  Each has the IEs that bear on bearers, not all mandatory ones.

# Ciphered, so that no decoder looks inside.
NAS = b"\x27" + b"\1" * 5 + b"\xff" * 9


def setup_request(procedure: int, ue: Ue, uplinks: dict[Bearer, Tunnel],
                  ambr: "Rates | None" = None,
                  nas: "bytes | None" = None) -> Message:
    """For SETUP, CONTEXT_SETUP or HANDOVER."""
    def item(b: Bearer, tunnel: Tunnel) -> Value:
        pdu = string(nas or NAS)
        parts = {SETUP: [_qos(b), _tunnel(tunnel), pdu],
                 CONTEXT_SETUP: [_qos(b), _tunnel(tunnel),
                                 Optional(pdu, if_verbose=not nas)],
                 HANDOVER: [_tunnel(tunnel), _qos(b)]}[procedure]
        return _item(b.ident, *parts,
                     extensions={b.kind: b.kind and enumerated(0, 1)})

    list_id, item_id = {SETUP: (16, 17), CONTEXT_SETUP: (24, 52),
                        HANDOVER: (53, 27)}[procedure]
    return message(False, procedure, REQUEST, {
        **_ids(Ue(ue.mme_id, None) if procedure == HANDOVER else ue),
        **_ambr(ambr),
        list_id: _list(item_id, (item(*pair) for pair in uplinks.items()))})


def setup_response(procedure: int, ue: Ue, downlinks: Tunnels,
                   failed: Iterable[int] = (),
                   forwarding: "Forwarding | None" = None) -> Message:
    """For SETUP, CONTEXT_SETUP or HANDOVER, which may have 'forwarding'."""
    if procedure == HANDOVER:
        lists = {18: _list(20, (
            _item(ident, _tunnel(tunnel),
                  *_forwarding((forwarding or {}).get(ident, (None, None))))
            for ident, tunnel in downlinks.items())),
            19: _with_causes(failed, 21)}
    elif procedure == SETUP:
        lists = {28: _tunnels(39, downlinks), 29: _with_causes(failed)}
    else:
        lists = {51: _tunnels(50, downlinks), 48: _with_causes(failed)}
    return message(True, procedure, SUCCESS, {**_ids(ue), **lists})


def failure(procedure: int, ue: Ue) -> Message:
    return message(
        procedure in (CONTEXT_SETUP, CONTEXT_MODIFY, HANDOVER), procedure,
        FAILURE, {**_ids(Ue(ue.mme_id, None) if procedure == HANDOVER else ue),
                  2: NO_RESOURCES})


def modify(ue: Ue, *bearers: Bearer, ambr: "Rates | None" = None,
           uplinks: "Tunnels | None" = None,
           failed: Sequence[int] = ()) -> list[Message]:
    """'uplinks' are those of a new SGW."""
    moved = {ident: join(bits(0, 1), _tunnel(tunnel))
             for ident, tunnel in (uplinks or {}).items()}
    asked = (_item(b.ident, _qos(b), string(NAS),
                   extensions={185: moved.get(b.ident)}) for b in bearers)
    done = (_item(b.ident) for b in bearers if b.ident not in failed)
    return [message(False, MODIFY, REQUEST,
                    {**_ids(ue), **_ambr(ambr), 30: _list(36, asked)}),
            message(True, MODIFY, SUCCESS, {**_ids(ue), 31: _list(37, done),
                                            32: _with_causes(failed)})]


def modify_indication(ue: Ue, moved: Tunnels, kept: "Tunnels | None" = None,
                      failed: Sequence[int] = (),
                      released: Sequence[int] = ()) -> list[Message]:
    done = (_item(ident) for ident in moved
            if ident not in (*failed, *released))
    return [message(True, MODIFY_INDICATION, REQUEST, {
                **_ids(ue), 199: _tunnels(200, moved),
                201: _tunnels(202, kept)}),
            message(False, MODIFY_INDICATION, SUCCESS, {
                **_ids(ue), 203: _list(204, done), 205: _with_causes(failed),
                210: _with_causes(released)})]


def release(ue: Ue, *idents: int,
            ambr: "Rates | None" = None) -> list[Message]:
    return [message(False, RELEASE, REQUEST, {
                **_ids(ue), **_ambr(ambr), 33: _with_causes(idents),
                26: string(NAS)}),
            message(True, RELEASE, SUCCESS,
                    {**_ids(ue), 69: _list(15, map(_item, idents))})]


def release_indication(ue: Ue, *idents: int) -> Message:
    return message(True, RELEASE_INDICATION, REQUEST,
                   {**_ids(ue), 110: _with_causes(idents)})


def initial_ue_message(ue: Ue) -> Message:
    return message(True, INITIAL_UE_MESSAGE, REQUEST,
                   {**_ids(Ue(None, ue.enb_id)), 26: string(NAS)})


def context_release(ue: Ue, cause: Value = INACTIVITY,
                    has_pair: bool = True) -> list[Message]:
    """Without 'has_pair', the command has only the MME's ID."""
    ids = _ids(ue)
    which = join(bits(0, 1), choice(0, 2, sequence(*ids.values())) if has_pair
                 else choice(1, 2, ids[0]))
    return [message(False, CONTEXT_RELEASE, REQUEST, {99: which, 2: cause}),
            message(True, CONTEXT_RELEASE, SUCCESS, ids)]


def context_modify(ue: Ue, ambr: "Rates | None") -> list[Message]:
    return [message(False, CONTEXT_MODIFY, REQUEST,
                    {**_ids(ue), **_ambr(ambr)}),
            message(True, CONTEXT_MODIFY, SUCCESS, _ids(ue))]


def suspend(ue: Ue) -> list[Message]:
    return [message(True, SUSPEND, REQUEST, _ids(ue)),
            message(False, SUSPEND, SUCCESS, _ids(ue))]


def resume(ue: Ue, failed_at_enb: Iterable[int] = (),
           failed_at_mme: Iterable[int] = ()) -> list[Message]:
    return [message(True, RESUME, REQUEST,
                    {**_ids(ue), 235: _with_causes(failed_at_enb, 236)}),
            message(False, RESUME, SUCCESS,
                    {**_ids(ue), 237: _with_causes(failed_at_mme, 238)})]


def path_switch(ue: Ue, downlinks: Tunnels, uplinks: "Tunnels | None" = None,
                released: Iterable[int] = (), ambr: "Rates | None" = None,
                source_id: "int | None" = None) -> list[Message]:
    """'ue' is at the target.  The MME's ID was 'source_id', or the same."""
    source = _ids(ue if source_id is None else Ue(source_id, ue.enb_id))
    return [message(True, PATH_SWITCH, REQUEST, {
                8: source[8], 22: _tunnels(23, downlinks), 88: source[0]}),
            message(False, PATH_SWITCH, SUCCESS, {
                **_ids(ue), **_ambr(ambr), 95: _tunnels(94, uplinks),
                33: _with_causes(released)})]


def handover_preparation(ue: Ue, forwarding: "Forwarding | None" = None,
                         released: Iterable[int] = ()) -> list[Message]:
    """Handover Required and Handover Command."""
    ies = {**_ids(ue), 1: enumerated(0, 5)}
    tunnels = (_item(ident, *_forwarding(pair))
               for ident, pair in (forwarding or {}).items())
    return [message(True, HANDOVER_PREPARATION, REQUEST, ies),
            message(False, HANDOVER_PREPARATION, SUCCESS, {
                **ies, 12: _list(14, tunnels), 13: _with_causes(released)})]


def handover_cancel(ue: Ue) -> list[Message]:
    return [message(True, HANDOVER_CANCEL, REQUEST,
                    {**_ids(ue), 2: CANCELLED}),
            message(False, HANDOVER_CANCEL, SUCCESS, _ids(ue))]


def handover_notify(ue: Ue) -> Message:
    return message(True, HANDOVER_NOTIFY, REQUEST, _ids(ue))


def reset(from_enb: bool, *ues: Ue) -> list[Message]:
    """Of all UEs, if none is given.  Either of a UE's IDs may be None."""
    part = _list(91, (sequence(*map(Optional, _ids(ue).values()))
                      for ue in ues))
    kind = join(bits(0, 1), choice(bool(ues), 2, part or enumerated(0, 1)))
    return [message(from_enb, RESET, REQUEST, {2: NO_RESOURCES, 92: kind}),
            message(not from_enb, RESET, SUCCESS, {93: part})]


def s1_setup(enb_id: int, offer: bool = False, agree: bool = False,
             mme_code: int = 1) -> list[Message]:
    """'offer' and 'agree' are to retain the UEs."""
    # The bytes of these two are identities, and so never verbose.
    plmn = octets(b"\x00\xf1\x10")
    enb = join(bits(0, 2), plmn, bits(0, 2), octets(b""), bits(enb_id, 20))
    mme = items([join(bits(0, 2), items([plmn], 32),
                      items([bits(2, 16)], 65535),
                      items([bits(mme_code, 8)], 256))], 8)
    retained = enumerated(0, 1)
    return [message(True, S1_SETUP, REQUEST,
                    {59: enb, 228: retained if offer else None}),
            message(False, S1_SETUP, SUCCESS,
                    {105: mme, 228: retained if agree else None})]


class Link(ngap.Link):
    """An association between an eNB, 'ran', and an MME, 'amf'."""

    def __init__(self, ran: str = ENB, amf: str = MME, **options):
        super().__init__(ran, amf, **{"ran_port": PORT, "amf_port": PORT,
                                      "ppid": PPID, **options})


# A typical UE's life.  Both of its IDs are 'n', and by default both TEIDs of a
# bearer are teid().

def teid(n: int, bearer: Bearer) -> int:
    return n + (bearer.ident - INTERNET.ident) % 16 * 2**24


def _ends(address: str, n: int, bearers: Iterable[Bearer]) -> Tunnels:
    return {b.ident: (address, teid(n, b)) for b in bearers}


def _set_up(procedure: int, link: Link, n: int, bearers: Sequence[Bearer],
            uplink: "Tunnel | None", downlink: "Tunnel | None",
            ambr: "Rates | None") -> list[Frame]:
    return link.send(
        setup_request(procedure, Ue(n, n), {
            b: uplink or (SGW, teid(n, b)) for b in bearers}, ambr),
        setup_response(procedure, Ue(n, n), {
            b.ident: downlink or (link.ran.address, teid(n, b))
            for b in bearers}))


def establish(link: Link, n: int, bearers: Sequence[Bearer] = (INTERNET,),
              uplink: "Tunnel | None" = None, downlink: "Tunnel | None" = None,
              ambr: "Rates | None" = None) -> list[Frame]:
    """An attach, or a return from idle.  The tunnels are for one bearer."""
    return _set_up(CONTEXT_SETUP, link, n, bearers, uplink, downlink, ambr)


def add_bearer(link: Link, n: int, bearer: Bearer = VOICE,
               uplink: "Tunnel | None" = None,
               downlink: "Tunnel | None" = None,
               ambr: "Rates | None" = None) -> list[Frame]:
    return _set_up(SETUP, link, n, [bearer], uplink, downlink, ambr)


def remove_bearer(link: Link, n: int, bearer: Bearer = VOICE) -> list[Frame]:
    return link.send(*release(Ue(n, n), bearer.ident))


def end(link: Link, n: int, cause: Value = INACTIVITY) -> list[Frame]:
    """The UE goes idle, or with DETACH leaves."""
    return link.send(*context_release(Ue(n, n), cause))


def x2_handover(target: Link, n: int, m: int,
                bearers: Sequence[Bearer] = (INTERNET,)) -> list[Frame]:
    """UE 'n' becomes UE 'm', and keeps its uplinks."""
    return target.send(*path_switch(
        Ue(m, m), _ends(target.ran.address, m, bearers), source_id=n))


def s1_handover(source: Link, target: Link, n: int, m: int,
                bearers: Sequence[Bearer] = (INTERNET,),
                forwarding: "Forwarding | None" = None) -> list[Frame]:
    """UE 'n' becomes UE 'm', and keeps its uplinks.  Forwarding is direct."""
    required, command = handover_preparation(Ue(n, n), forwarding)
    return source.send(required) + target.send(
        setup_request(HANDOVER, Ue(m, m),
                      {b: (SGW, teid(n, b)) for b in bearers}),
        setup_response(HANDOVER, Ue(m, m),
                       _ends(target.ran.address, m, bearers), (), forwarding)
    ) + source.send(command) + target.send(
        handover_notify(Ue(m, m))) + end(source, n, HANDED_OVER)


def every_procedure() -> list[Message]:
    """For one link.  Tunnels have TEIDs from 1 up, in order of appearance."""
    ue, moved, target = Ue(2**32 - 1, 2**24 - 1), Ue(7, 8), Ue(9, 10)
    video = Bearer(15, 2, 15, (2 * 10**10, 4 * 10**12), (1, 3 * 10**10),
                   False, True, ETHERNET)
    return [
        *s1_setup(1, offer=True, agree=True), initial_ue_message(ue),
        setup_request(CONTEXT_SETUP, ue, {
            INTERNET: (f"{SGW}+2001:db8:a::10", 1), VOICE: (SGW, 2)},
            (10**6, 2 * 10**10)),
        setup_response(CONTEXT_SETUP, ue, {5: ("2001:db8:b::1", 3)}, [6]),
        setup_request(SETUP, ue, {VOICE: (SGW, 4), video: (SGW, 5),
                                  Bearer(0, 8, 0, kind=NON_IP): (SGW, 6)}),
        setup_response(SETUP, ue, {6: (ENB, 7), 15: (ENB, 8)}, [0]),
        *modify(ue, VOICE, video, uplinks={6: (SGW, 9)}, failed=[15]),
        *modify_indication(ue, {5: (ENB, 10), 6: (ENB, 11)}, {15: (ENB, 12)},
                           failed=[6], released=[15]),
        *context_modify(ue, (1, 2)), *suspend(ue), *resume(ue, [1], [2]),
        *path_switch(moved, {5: (ENB, 13), 6: (ENB, 14)}, {5: (SGW, 15)}, [6],
                     source_id=ue.mme_id),
        setup_request(HANDOVER, target, {INTERNET: (SGW, 16),
                                         VOICE: (SGW, 17)}),
        setup_response(HANDOVER, target, {5: (ENB, 18)}, [6],
                       {5: ((ENB, 20), (ENB, 19))}),
        *handover_preparation(moved, {5: (None, (SGW, 21))}, [6]),
        handover_notify(target), *handover_cancel(moved),
        *(failure(procedure, moved) for procedure in (
            HANDOVER_PREPARATION, HANDOVER, PATH_SWITCH, CONTEXT_SETUP,
            CONTEXT_MODIFY, RESUME)),
        release_indication(moved, 6), *release(moved, 5),
        *context_release(moved), *context_release(target, DETACH, False),
        *reset(True, Ue(1, None), Ue(None, 2), moved), *reset(False)]


def fuzz_seeds() -> list[bytes]:
    def records(frames: Iterable[Frame]) -> bytes:
        return b"".join(struct.pack("!BH", 4 if f.ip.src == ENB else 1,
                                    len(f.ip.payload)) + f.ip.payload
                        for f in frames)

    link = Link()
    return [records(Link().send(*every_procedure())),
            records(Link(verbose=True).send(*every_procedure())),
            records(Link().send(*every_procedure()[:7], size=40)),
            records(establish(link, 1, ambr=(1, 2)) + add_bearer(link, 1)
                    + s1_handover(link, link, 1, 2, [INTERNET, VOICE])
                    + x2_handover(link, 2, 3) + end(link, 3))]
