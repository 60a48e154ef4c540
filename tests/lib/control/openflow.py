# SPDX-License-Identifier: Apache-2.0

"""OpenFlow 1.3 on the wire, written from its specification (1.3.5, section 7):
a strict decoder of requests, and the replies of a switch with fewer features
than Open vSwitch."""

import struct
from dataclasses import dataclass, field
from typing import Iterator

from rigs.proxy import FLOW_MOD, METER_MOD, MULTIPART

HELLO, ECHO_REPLY, EXPERIMENTER, FEATURES, FEATURES_REPLY = 0, 3, 4, 5, 6
GET_CONFIG, GROUP_MOD, MULTIPART_REPLY, BARRIER = 7, 15, 19, 20
FLOW, GROUP_DESC, METER, METER_CONFIG, METER_FEATURES = 1, 7, 9, 10, 11
TABLE_FEATURES, PORT_DESC = 12, 13
GOTO_TABLE, APPLY_ACTIONS, USE_METER = 1, 4, 6
OUTPUT, SET_QUEUE, SET_FIELD = 0, 21, 25

# Each field's number and size, whether it may have a mask, and the values
# that other fields must have before it.
_IP = {"eth_type": (0x0800, 0x86dd)}
FIELDS = {
    "in_port": (0, 4, False, {}), "eth_type": (5, 2, False, {}),
    "vlan_vid": (6, 2, True, {}),
    "vlan_pcp": (7, 1, False, {"vlan_vid": range(0x1000, 0x2000)}),
    "ip_dscp": (8, 1, False, _IP), "ip_proto": (10, 1, False, _IP),
    "ipv4_src": (11, 4, True, {"eth_type": [0x0800]}),
    "ipv4_dst": (12, 4, True, {"eth_type": [0x0800]}),
    "tcp_src": (13, 2, False, {"ip_proto": [6]}),
    "tcp_dst": (14, 2, False, {"ip_proto": [6]}),
    "udp_src": (15, 2, False, {"ip_proto": [17]}),
    "udp_dst": (16, 2, False, {"ip_proto": [17]}),
    "sctp_src": (17, 2, False, {"ip_proto": [132]}),
    "sctp_dst": (18, 2, False, {"ip_proto": [132]}),
    "ipv6_src": (26, 16, True, {"eth_type": [0x86dd]}),
    "ipv6_dst": (27, 16, True, {"eth_type": [0x86dd]}),
    "icmpv6_type": (29, 1, False, {"ip_proto": [58]}),
    "icmpv6_code": (30, 1, False, {"ip_proto": [58]})}
_NAMES = {spec[0]: name for name, spec in FIELDS.items()}


def _tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        kind, size = struct.unpack_from("!HH", data)
        assert size >= 8 and not size % 8
        yield kind, data[4:size]
        data = data[size:]


def _read_oxm(data: bytes, match: dict) -> tuple[str, int, int]:
    """The name, the value, and the size of it all."""
    oxm_class, number, size = struct.unpack_from("!HBB", data)
    assert oxm_class == 0x8000
    name, masked = _NAMES[number >> 1], number & 1
    _, width, maskable, needs = FIELDS[name]
    assert size == width << masked and (maskable or not masked), name
    assert all(match.get(k, -1) in values for k, values in needs.items()), name
    return name, int.from_bytes(data[4:4 + width], "big"), 4 + size


def _read_match(data: bytes) -> tuple[dict, bytes]:
    kind, size = struct.unpack_from("!HH", data)
    assert kind == 1
    match: dict = {}
    at = 4
    while at < size:
        name, match[name], length = _read_oxm(data[at:], match)
        at += length
    return match, data[(size + 7) & ~7:]


def _read_flow_mod(body: bytes) -> set[str]:
    match, instructions = _read_match(body[40:])
    used = set(match)
    for kind, content in _tlvs(instructions):
        used.add({GOTO_TABLE: "goto", APPLY_ACTIONS: "apply",
                  USE_METER: "meter"}[kind])
        assert kind != GOTO_TABLE or content[0] > body[16]
        for action, rest in _tlvs(content[4:] * (kind == APPLY_ACTIONS)):
            used.add(f"set {_read_oxm(rest, match)[0]}" if action == SET_FIELD
                     else {OUTPUT: "output", SET_QUEUE: "queue"}[action])
    return used


def read_request(message: bytes) -> set[str]:
    """The fields, instructions and actions that 'message' uses.  Raises an
    exception if it has anything else, or breaks a rule."""
    version, kind, body = message[0], message[1], message[8:]
    assert version == 4 or kind == HELLO
    if kind == FLOW_MOD:
        return _read_flow_mod(body)
    if kind == METER_MOD:
        assert all(band == 1 for band, _ in _tlvs(body[8:]))
    elif kind == GROUP_MOD:
        # Each bucket of 32 bytes only sets the field eth_src.
        assert all(struct.unpack_from("!H14xHHHBB", body, at)
                   == (32, SET_FIELD, 16, 0x8000, 4 << 1, 6)
                   for at in range(8, len(body), 32))
    elif kind == MULTIPART and body[:2] == struct.pack("!H", FLOW):
        assert not _read_match(body[40:])[0]
    elif kind == MULTIPART:
        assert (int.from_bytes(body[:2], "big"), len(body)) in [
            (METER, 16), (METER_CONFIG, 16), (METER_FEATURES, 8),
            (TABLE_FEATURES, 8), (PORT_DESC, 8), (GROUP_DESC, 8)]
    else:
        assert kind in (HELLO, ECHO_REPLY, FEATURES, GET_CONFIG, BARRIER)
    return set()


def is_multipart(message: bytes, kind: int) -> bool:
    return (message[1] in (MULTIPART, MULTIPART_REPLY)
            and message[8:10] == struct.pack("!H", kind))


def _oxms(names: set, masked: set = frozenset()) -> bytes:
    return b"".join(struct.pack("!HBB", 0x8000,
                                FIELDS[name][0] << 1 | (name in masked),
                                FIELDS[name][1] << (name in masked))
                    for name in names)


def _ids(kinds: set) -> bytes:
    return b"".join(struct.pack("!HH", kind, 4) for kind in kinds)


@dataclass
class Table:
    """It has all that qosmap can use, but for what it 'lacks': a field, "set
    FIELD", "mask FIELD", "wild FIELD", "meter", "goto", "queue", or the number
    of a next table."""

    lacks: set = field(default_factory=set)
    max_entries: int = 1000

    def encode(self, number: int, n_tables: int) -> bytes:
        def having(items: dict) -> set:
            return {v for k, v in items.items() if k not in self.lacks}

        fields = having({name: name for name in FIELDS})
        masked = having({f"mask {n}": n for n in fields if FIELDS[n][2]})
        actions = _ids(having({"": OUTPUT, "queue": SET_QUEUE,
                               "set": SET_FIELD}))
        settable = _oxms(having({f"set {n}": n
                                 for n in ("ip_dscp", "vlan_pcp")}))
        properties = {
            0: _ids(having({"goto": GOTO_TABLE, "": APPLY_ACTIONS,
                            "meter": USE_METER})),
            2: bytes(having({n: n for n in range(number + 1, n_tables)})),
            4: b"", 6: actions, 8: _oxms(fields, masked),
            10: _oxms(having({f"wild {n}": n for n in fields})),
            12: b"", 14: settable}
        body = b"".join(struct.pack("!HH", kind, 4 + len(data)) + data
                        + bytes(-(4 + len(data)) % 8)
                        for kind, data in properties.items())
        return struct.pack("!HB57xI", 64 + len(body), number,
                           self.max_entries) + body


@dataclass
class LesserSwitch:
    """Edits the replies of Open vSwitch, for a Proxy."""

    tables: list[Table]
    max_meter: int = 8
    meter_flags: int = 0xf

    def __call__(self, reply: bytes) -> bytes:
        n = len(self.tables)
        if reply[1] == FEATURES_REPLY:
            return reply[:20] + bytes([n]) + reply[21:]
        if is_multipart(reply, METER_FEATURES):
            return (reply[:16] + struct.pack("!I", self.max_meter)
                    + reply[20:24] + struct.pack("!I", self.meter_flags)
                    + reply[28:])
        if not is_multipart(reply, TABLE_FEATURES):
            return reply
        if reply[11] & 1:   # More follow.
            return b""
        body = b"".join(t.encode(i, n) for i, t in enumerate(self.tables))
        return (reply[:2] + struct.pack("!H", 16 + len(body)) + reply[4:16]
                + body)
