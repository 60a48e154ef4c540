# SPDX-License-Identifier: Apache-2.0

"""Splits IP datagrams into fragments, as bytes from the IP header on."""

import struct
from dataclasses import replace

from frames.packets import DEST_OPTIONS, FRAGMENT, Frame, Ip, checksum
from signalling import gtpv2c

RAW_IP = 101    # The link type of a capture of these.


def content(ip: Ip) -> bytes:
    """What is shared out: all but the fixed header."""
    return bytes(ip)[20 if ip.version == 4 else 40:]


def fragment(ip: Ip, offset: int, data: bytes, more: bool,
             ident: int = 1) -> bytes:
    whole = bytes(ip)
    if ip.version == 6:
        return (whole[:4] + struct.pack("!HB", 8 + len(data), FRAGMENT)
                + whole[7:40]
                + struct.pack("!BBHI", whole[6], 0, offset | more, ident)
                + data)
    head = whole[:2] + struct.pack("!HHH", 20 + len(data), ident,
                                   more << 13 | offset // 8) + whole[8:10]
    return (head + struct.pack("!H", checksum(head + whole[12:20]))
            + whole[12:20] + data)


def split(ip: Ip, size: int, ident: int = 1) -> list[bytes]:
    """'size' must be a multiple of 8."""
    data = content(ip)
    return [fragment(ip, at, data[at:at + size], at + size < len(data), ident)
            for at in range(0, len(data), size)]


def first_frame(frame: Frame, size: int) -> bytes:
    """The frame, which has no tags, with only 'size' bytes of its content."""
    return bytes(frame)[:14] + split(frame.ip, size)[0]


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/signalling.c.  Without a UDP checksum, changed
    fragments still make a datagram."""
    seeds = []
    for pdn in gtpv2c.Pdn(), gtpv2c.Pdn(access="::1", core="::2"):
        for step, options in ((1, {}), (-1, {"udp_csum": False}),
                              (1, {"extensions": (DEST_OPTIONS,)})):
            seeds.append(b"".join(
                struct.pack("!BH", 0x40, len(piece)) + piece
                for frame in pdn.create_session()
                for piece in split(replace(frame.ip, **options), 40)[::step]))
    return seeds
