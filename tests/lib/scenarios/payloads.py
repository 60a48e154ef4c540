# SPDX-License-Identifier: Apache-2.0

"""Tunnel payloads that qosmap must not write to, because they are not IP or
are under an integrity check, and similar payloads that it must mark."""

import string
import struct
from dataclasses import replace
from random import Random

from frames import encap, fragments, packets as p
from frames.packets import Frame, Gre, Ip, gpdu
from model import CLEAR

USER = Ip(dscp=10, payload=bytes(300))
USER6 = Ip(p.UE6, p.SERVER6, dscp=10, payload=bytes(300))
OUTER6 = {"src": p.GNB6, "dst": p.UPF6}
INNER = 34

# Every tunnel's packet gets INNER, and the outer header copies that.
MARKING = {"inner": INNER, "outer": "copy-inner"}
PROFILE = {"version": 1, "profiles": {"p": {"default": MARKING}},
           "rules": [{"match": {"traffic": CLEAR}, **MARKING}]}

# The destination 62:00:00:00:00:14 reads as IPv6 of just this frame's length.
LOOK_ALIKE = bytes.fromhex("620000000014 020000000009 88b5").ljust(60, b"\1")

Case = tuple["Frame | bytes", "Frame | bytes"]      # Before and after.


def _ethernet_frame(rng: Random) -> bytes:
    """Half of the destinations start like an IP header."""
    first = rng.choice([rng.randrange(256), rng.randrange(0x40, 0x70)])
    user = replace(rng.choice([USER, USER6]),
                   payload=rng.randbytes(rng.randrange(1400)))
    return bytes([first]) + rng.randbytes(11) + bytes(Frame(user))[12:]


def _text(rng: Random) -> bytes:
    return "".join(rng.choices(string.printable,
                               k=rng.randint(1, 1400))).encode()


def _tunnels(payload: bytes, **outer: object) -> list[Frame]:
    """'payload' in each tunnel, announced as the IP that it starts like."""
    is_ipv4 = payload[0] >> 4 == 4

    def raw(proto: int, data: bytes) -> Frame:
        sport, dport = struct.unpack("!HH", data[:4].ljust(4))
        return Frame(Ip(**{"src": p.GNB, "dst": p.UPF, **outer}, proto=proto,
                        sport=sport, dport=dport, payload=data[4:]))

    gre = bytes(Gre(USER if is_ipv4 else USER6))[:4]
    return [gpdu(payload, 1, **outer), encap.pmip_udp(payload, **outer),
            raw(p.GRE, gre + payload),
            raw(p.IPV4 if is_ipv4 else p.IPV6, payload)]


def not_ip(seed: int, n: int) -> list[Frame]:
    """Ethernet frames and texts, most of them in GTP-U."""
    rng = Random(seed)
    return [rng.choices(_tunnels(rng.choice([_ethernet_frame, _text])(rng)),
                        [5, 1, 1, 1])[0] for _ in range(n)]


def _marked(frame: Frame) -> Frame:
    return frame.marked(INNER, INNER)


def _padded(user: Ip, padding: bytes, is_ip: bool) -> list[Case]:
    before = _tunnels(bytes(user) + padding)
    after = _tunnels(bytes(replace(user, dscp=INNER)) + padding, dscp=INNER)
    return [*zip(before, after if is_ip else before)]


def _each_tunnel(user: Ip, **outer: object) -> list[Frame]:
    return [gpdu(user, 1, **outer), encap.pmip_udp(user, **outer),
            encap.gre(user, 7, True, **outer), encap.ip_in_ip(user, **outer)]


def lengths() -> list[Case]:
    """A packet may be shorter than its tunnel's payload, but not longer."""
    cases = []
    for user in USER, USER6:
        cases += _padded(user, b"\xff" * 3, True)
        cases += [(f, f) for f in _tunnels(bytes(user)[:-1])]
        for outer in {}, OUTER6:
            for frame in _each_tunnel(user, **outer):
                cases.append(tuple(fragments.first_frame(f, 104)
                                   for f in (frame, _marked(frame))))
                cases.append(tuple(replace(f, padding=bytes(5))
                                   for f in (frame, _marked(frame))))
        # The UDP length of a first fragment still bounds it.
        cases += [(fragments.first_frame(f, 104),) * 2
                  for f in _tunnels(bytes(user)[:-1])[:2]]

    cases += _padded(replace(USER, ip_csum_error=1), b"\0", False)
    for src, dst, is_ip in [("cafe::2", "cafe::1", True),
                            ("fe80::2", "ff02::2", True),
                            ("64:ff9b::1", "fd00::1", True),
                            (p.UE6, "4500::1", False), ("::", "::", False),
                            ("900::1", p.SERVER6, False),
                            ("2001:db8:800::2", p.SERVER6, False)]:
        user = replace(USER6, src=src, dst=dst)
        cases += _padded(user, b"\0", is_ip) + _padded(user, b"", True)

    # These frames read as padded IPv6 from 2101::/16 to 2020::/16.
    for ethertype in "0800", "0806", "8100", "86dd", "8892":
        frame = bytes.fromhex("60f81daa0042 001b21010203" + ethertype)
        cases.append((gpdu(frame.ljust(200), 1),) * 2)
    return cases


def guarded() -> list[Frame]:
    """Only their outer DSCP may change."""
    frames = []
    for options in b"", b"\1" * 40:
        frames += _each_tunnel(replace(USER, options=options, ip_csum_error=1))
    for user in USER, USER6:
        for chain in ((p.AH,), (p.HOP_BY_HOP, p.AH), (p.AH, p.DEST_OPTIONS),
                      (p.DEST_OPTIONS,) * 20 + (p.AH,)):
            for fragment in "", "first":
                frames += _each_tunnel(user, extensions=chain,
                                       fragment=fragment, **OUTER6)
    return frames


def integrity() -> list[Case]:
    cases: list[Case] = [(f, f.marked(INNER)) for f in guarded()]

    # AH may also follow the Fragment header.
    cases += [(fragments.first_frame(f, 104),
               fragments.first_frame(f.marked(INNER), 104))
              for f in _each_tunnel(USER6, extensions=(p.AH,), **OUTER6)]

    # A user's own AH leaves the DSCP out (RFC 4302 3.3.3.1).
    for user in (replace(USER6, extensions=(p.AH,)), replace(USER, proto=p.AH),
                 replace(USER, options=b"\1" * 40)):
        cases += [(f, _marked(f)) for f in _each_tunnel(
            user, extensions=(p.DEST_OPTIONS,), **OUTER6)]

    # AH in IPv4 hides the tunnel.
    hidden = Frame(Ip(p.GNB, p.UPF, proto=p.AH, sport=p.IPV4 << 8 | 4,
                      payload=bytes(20) + bytes(USER)))
    return cases + [(hidden, hidden)]


def check(forward: object, cases: list[Case]) -> None:
    """'forward' takes frames through a switch that has PROFILE."""
    before, after = zip(*cases)
    p.assert_same(before, forward(before), after)


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/packet.c, with its flag for copy-outer."""
    frames = [frame for frame, _ in lengths() + integrity()] + not_ip(1, 40)
    return [struct.pack("!BH", 0x08, len(data)) + data
            for data in map(bytes, frames)]
