# SPDX-License-Identifier: Apache-2.0

"""PDUs without their packets, as Wireshark exports them and srsRAN logs
them."""

import struct
from ipaddress import ip_address

from frames.packets import SCTP, Frame

EXPORTED = 252
SRSRAN = {"s1ap": 150, "ngap": 152, "gtp": 156}     # Link types.


def pdu(frame: Frame) -> bytes:
    """UDP's payload, or that of SCTP's only chunk."""
    data = bytes(frame.ip)[20 if frame.ip.version == 4 else 40:]
    if frame.ip.proto != SCTP:
        return data[8:]
    return data[28:12 + int.from_bytes(data[14:16], "big")]


def tag(number: int, value: "bytes | int") -> bytes:
    if isinstance(value, int):
        value = struct.pack("!I", value)
    value += bytes(-len(value) % 4)
    return struct.pack("!HH", number, len(value)) + value


def exported(name: str, data: bytes, *tags: bytes) -> bytes:
    return tag(12, name.encode()) + b"".join(tags) + tag(0, b"") + data


def addresses(frame: Frame) -> bytes:
    first = 20 if frame.ip.version == 4 else 22
    return (tag(first, ip_address(frame.ip.src).packed)
            + tag(first + 1, ip_address(frame.ip.dst).packed))


def ports(frame: Frame) -> bytes:
    return (tag(24, 1 if frame.ip.proto == SCTP else 3)
            + tag(25, frame.ip.sport) + tag(26, frame.ip.dport))
