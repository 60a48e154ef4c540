# SPDX-License-Identifier: Apache-2.0

"""Frames that are hard to parse: those that other implementations got wrong,
those at a parser's limits, and those with random damage."""

from dataclasses import replace
from random import Random

from frames import packets as p
from frames.packets import Frame, Gtp, Ip, gpdu, tunnel

USER = Ip(dscp=46, ecn=2)
USER6 = Ip(p.UE6, p.SERVER6, dscp=46, ecn=2)
OUTER6 = {"src": p.GNB6, "dst": p.UPF6}
CONTAINER = p.container(p.UPLINK, 9)


def _raw(header: str, **outer: object) -> Frame:
    return tunnel(bytes.fromhex(header) + bytes(USER), **outer)


def _headers() -> list[Frame]:
    return [
        *(tunnel(Gtp(USER, flags=flags)) for flags in range(0x30, 0x40)),
        *(tunnel(Gtp(USER, flags=flags, extensions=(CONTAINER,)))
          for flags in (0x30, 0x32, 0x20, 0x50)),
        _raw("32ff002c 00000001 00000085"),
        _raw("34ff0034 00000001 000000c0 01000185 01100900"),
        _raw("34ff0030 00000001 00000085 00100900"),
        _raw("34ff0030 00000001 00000085 ff100900"),
        *(gpdu(USER, qfi, pdu_type=kind) for qfi in (0, 9) for kind in (0, 2)),
        tunnel(Gtp(USER, extensions=(CONTAINER, p.container(0, 1)))),
        *(tunnel(Gtp(USER, extensions=((0xc0, b"ab"),) * n + (CONTAINER,)))
          for n in (63, 64)),
        tunnel(Gtp(USER6, extensions=((0xc0, bytes(1018)),) * 40
                   + (CONTAINER,))),
        *(tunnel(Gtp(USER, length_error=error), dport=port)
          for error in (0, 4, -4) for port in (2152, 40000)),
        *(tunnel(Gtp(USER, msg_type=kind)) for kind in (1, 2, 26, 31, 254))]


def _users() -> list[Frame]:
    return [
        gpdu(replace(USER, dport=2152, payload=Gtp(USER6)), 9),
        gpdu(replace(USER, options=b"\1" * 40), 9, options=b"\1" * 40),
        *(gpdu(replace(USER6, extensions=(p.DEST_OPTIONS,) * n), 9)
          for n in (16, 17)),
        *(gpdu(USER6, 9, extensions=(p.DEST_OPTIONS,) * n, **OUTER6)
          for n in (1, 17, 300)),
        *(gpdu(user, 9, udp_csum=has, udp_csum_error=error, ecn=3, **outer)
          for user in (USER, USER6) for outer in ({}, OUTER6)
          for has, error in ((False, 0), (True, 0), (True, 0x1234))),
        *(gpdu(USER, 9, vlans=(100,) * n) for n in range(4))]


def _cut_short() -> list[Frame]:
    whole = [bytes(Gtp(user, extensions=(CONTAINER,)))
             for user in (USER, USER6)]
    return [Frame(tunnel(message[:size]).ip, padding=message[size:])
            for message in whole for size in range(len(message))]


def _checksums_near_zero() -> list[Frame]:
    """Whatever the DSCP becomes, some checksum then passes through zero."""
    frames = []
    for shift, make in ((2, lambda n: gpdu(USER, 9, ident=n)),
                        (6, lambda n: gpdu(USER6, 9, sport=n))):
        at = 24 if shift == 2 else 40
        checksum = int.from_bytes(bytes(make(0))[at:at + 2], "big")
        frames += [make((checksum + (n << shift)) % 0xffff)
                   for n in range(-63, 64)]
    return frames


def frames() -> list[bytes]:
    good = bytes(gpdu(USER, 9))
    snap = good[:12] + bytes.fromhex("0080 aaaa03 000000") + good[12:]
    return [snap, *map(bytes, _headers() + _users() + _cut_short()
                       + _checksums_near_zero())]


def damaged(rng: Random, frame: Frame) -> bytes:
    """Without VLAN tags, and with some bytes of its headers changed."""
    data = bytearray(bytes(replace(frame, vlans=())).ljust(60, b"\0"))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(14, min(len(data), rng.choice([60, 160])))
        data[at] = rng.choice([0, 1, 0xff, data[at] ^ 1 << rng.randrange(8),
                               rng.randrange(256)])
    return bytes(data[:rng.choice([None] * 9 + [rng.randint(60, len(data))])])
