# SPDX-License-Identifier: Apache-2.0

"""PMIPv6 QoS options, from RFC 7222, RFC 6088 and draft -02."""

import struct
from ipaddress import ip_address

DRAFT_TYPE = 58

# The flag of a field's start, and its size.  The next flag is its end's.
FIELDS = {
    4: {"src": (0x8000, 4), "dst": (0x2000, 4), "spi": (0x0800, 4),
        "src_port": (0x0200, 2), "dst_port": (0x0080, 2),
        "ds": (0x0020, 1), "protocol": (0x0008, 1)},
    6: {"src": (0x8000, 16), "dst": (0x2000, 16), "spi": (0x0800, 4),
        "flow_label": (0x0200, 4), "src_port": (0x0080, 2),
        "dst_port": (0x0020, 2), "ds": (0x0008, 1), "protocol": (0x0002, 1)}}


def tlv(kind: int, value: bytes) -> bytes:
    return bytes([kind, len(value)]) + value


def option(dscp: int, *attributes: bytes, request_id: int = 0,
           code: int = 1) -> bytes:
    return tlv(58, bytes([request_id, dscp << 2, code, 0, 0, 0])
               + b"".join(attributes))


def draft(dscp: int, *attributes: bytes, kind: int = DRAFT_TYPE) -> bytes:
    return tlv(kind, bytes([0, dscp]) + b"".join(attributes))


def padded(data: bytes) -> bytes:
    return data + [b"", b"\0", b"\1\0", b"\1\1\0"][-len(data) % 4]


def rate(kind: int, bps: int, flags: int = 0) -> bytes:
    return tlv(kind, struct.pack("!HI", flags, bps))


def arp(level: int, capability: int = 1, vulnerability: int = 0) -> bytes:
    return tlv(5, bytes([0, level * 16 + capability * 4 + vulnerability]))


def draft_arp(level: int, capability: int = 1,
              vulnerability: int = 0) -> bytes:
    return tlv(5, struct.pack("!2xIHH", level, capability, vulnerability))


def selector(version: int, kind: int = 10, **fields: object) -> bytes:
    """Each field is a start, or a list of a start and an end."""
    flags, body = 0, b""
    for name, (flag, size) in FIELDS[version].items():
        given = fields.pop(name, [])
        for n, value in enumerate(given if type(given) is list else [given]):
            flags |= flag >> n
            body += (ip_address(value).packed if type(value) is str
                     else value.to_bytes(size, "big"))
    assert not fields
    return tlv(kind, struct.pack("!xBH2x", {4: 1, 6: 2}[version], flags)
               + body)


def vendor(number: int, subtype: int, data: bytes) -> bytes:
    return tlv(11, struct.pack("!2xIB", number, subtype) + data)


def fuzz_seeds() -> list[bytes]:
    both = {"spi": [1, 2], "src_port": [3, 4], "dst_port": 5, "ds": [8, 12],
            "protocol": 17}
    v4 = {"src": ["192.0.2.0", "192.0.2.9"], "dst": "10.0.0.1", **both}
    v6 = {"src": ["2001:db8::", "2001:db8::9"], "flow_label": [1, 2], **both}
    return [
        padded(option(46, *(rate(n, n, 0xc000) for n in (1, 2, 3, 4, 6, 9)),
                      arp(1), selector(4, **v4), vendor(9, 1, b"x"))) * 2,
        option(0, selector(6, **v6), tlv(200, b"y"), request_id=1, code=3),
        option(0, arp(1), tlv(200, bytes(243))),
        draft(46, rate(3, 1), rate(6, 2), draft_arp(2), selector(4, 8, **v4)),
        draft(0, tlv(9, b"z"), tlv(11, bytes(248))),
        draft(0, tlv(200, bytes(251))),
        draft(0, tlv(200, b"") * 126)]
