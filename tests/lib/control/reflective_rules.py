# SPDX-License-Identifier: Apache-2.0

"""Asks a switch for the reflective QoS rules of a bridge."""

import struct
from typing import Callable, NamedTuple

from control.session_table import LIST_RULES, message

FLOW, ESP_PEER, DOWNLINK_SA, UPLINK_SA = range(4)


class Rule(NamedTuple):
    kind: int
    remote_id: int
    dscp: int


def list_rules(send: Callable) -> list[Rule]:
    """'send' is what session_table.connect() gives."""
    rules, start = [], 0
    while start != 0xffffffff:
        (_, reply), = send(message(LIST_RULES, struct.pack("!I", start)))
        start, = struct.unpack_from("!I", reply, 12)
        rules += [Rule(kind, remote_id, dscp) for remote_id, kind, dscp
                  in struct.iter_unpack("!32xI3xB2xBx", reply[44:])]
    return sorted(rules)
