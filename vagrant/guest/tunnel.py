#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""usage: tunnel.py downlink|uplink PEER

One end of a GTP-U tunnel, for the TUN device "tunnel".  It sends voice as QFI
2 and the rest as QFI 1, and leaves the outer DSCP at 0, as open cores do.
"""

import fcntl
import os
import select
import socket
import struct
import sys
from contextlib import suppress

from service import VOICE_PORT

TUNSETIFF = 0x400454ca
IFF_TUN = 0x0001
IFF_NO_PI = 0x1000

# TS 29.281 5.1, then a PDU Session Container (TS 38.415 5.5.2).
HEADER = struct.Struct("!BBHI3xB BBBx")
MANDATORY_SIZE = 8
VERSION_1_EXTENDED = 0x34
G_PDU = 255
PDU_SESSION_CONTAINER = 0x85
PDU_TYPES = {"downlink": 0, "uplink": 1}
GTPU_PORT = 2152
TEID = 1


def qfi(packet: bytes) -> int:
    """Returns the QFI for 'packet', which is IPv4 without options."""
    is_voice = (packet[9] == socket.IPPROTO_UDP
                and VOICE_PORT in struct.unpack_from("!HH", packet, 20))
    return 2 if is_voice else 1


def encapsulate(packet: bytes, pdu_type: int) -> bytes:
    length = HEADER.size - MANDATORY_SIZE + len(packet)
    return HEADER.pack(VERSION_1_EXTENDED, G_PDU, length, TEID,
                       PDU_SESSION_CONTAINER, 1, pdu_type << 4,
                       qfi(packet)) + packet


def main(direction: str, peer: str) -> None:
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, TUNSETIFF,
                struct.pack("16sH22x", b"tunnel", IFF_TUN | IFF_NO_PI))
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("", GTPU_PORT))

    while True:
        ready = select.select([tun, udp], [], [])[0]
        if tun in ready:
            udp.sendto(encapsulate(os.read(tun, 2048), PDU_TYPES[direction]),
                       (peer, GTPU_PORT))
        if udp in ready:
            with suppress(OSError):         # The payload is not IP.
                os.write(tun, udp.recv(2048)[HEADER.size:])


if __name__ == "__main__":
    main(*sys.argv[1:])
