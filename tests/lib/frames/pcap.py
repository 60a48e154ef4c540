# SPDX-License-Identifier: Apache-2.0

"""Reads and writes the classic pcap format."""

import struct
from pathlib import Path
from typing import Iterable, Sequence, SupportsBytes

ETHERNET = 1


def write(path: Path, packets: Iterable[SupportsBytes],
          link_type: int = ETHERNET, snap: int = 262144,
          order: str = "<", times: Sequence[float] = (),
          snaps: Sequence[int] = (), start: int = 1700000000) -> Path:
    """'times', in seconds from 'start', and 'snaps' have an item for each
    packet."""
    with open(path, "wb") as file:
        file.write(struct.pack(order + "IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0,
                               snap, link_type))
        for i, packet in enumerate(map(bytes, packets)):
            usec = round(times[i] * 1e6) if times else i * 20000
            part = packet[:snaps[i] if snaps else snap]
            file.write(struct.pack(order + "IIII", start + usec // 10**6,
                                   usec % 10**6, len(part), len(packet))
                       + part)
    return path


def read(path: Path) -> list[bytes]:
    data = path.read_bytes()
    order = ">" if data[0] == 0xa1 else "<"
    packets = []
    at = 24
    while at < len(data):
        size, = struct.unpack_from(order + "I", data, at + 8)
        packets.append(data[at + 16:at + 16 + size])
        at += 16 + size
    return packets
