# SPDX-License-Identifier: Apache-2.0

"""Reads the little that the SMF and the UPF need of PFCP (TS 29.244)."""

import struct
import time

from signalling import pfcp

# Types of IEs.
CREATED_PDR, UPDATE_FAR, FORWARDING_UPDATE = 8, 10, 11
F_TEID, F_SEID, OUTER_HEADER_CREATION = 21, 57, 84

# When this node started, in seconds since 1900.
STARTED = pfcp.stamp((int(time.time()) + 2208988800) % 2**32)


def parse(message: bytes) -> tuple[int, int, bytes]:
    """Returns the type, the sequence number and the IEs."""
    has_seid = message[0] & 1
    rest = message[12 if has_seid else 4:]
    return message[1], int.from_bytes(rest[:3], "big"), rest[4:]


def find(ies: bytes, *path: int) -> bytes:
    """Returns the value of the IE that the types in 'path' lead to, or no
    bytes."""
    if not path:
        return ies
    while ies:
        kind, size = struct.unpack_from("!HH", ies)
        if kind == path[0]:
            return find(ies[4:4 + size], *path[1:])
        ies = ies[4 + size:]
    return b""


def seid(ies: bytes) -> int:
    return int.from_bytes(find(ies, F_SEID)[1:9], "big")
