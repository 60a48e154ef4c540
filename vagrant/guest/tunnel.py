# SPDX-License-Identifier: Apache-2.0

"""One end of the phone's GTP-U tunnel."""

import fcntl
import os
import select
import socket
import struct
from contextlib import suppress
from random import randrange
from threading import Thread

from frames.packets import GTPU_PORT, Gtp, container
from network import INTERNET, VOICE, VOICE_PORT

TUNSETIFF = 0x400454ca
IFF_TUN = 0x0001
IFF_NO_PI = 0x1000

# The TEID, in a GTP-U header with a PDU Session Container.
HEADER = struct.Struct("!4xI8x")


def open_tun(name: str) -> int:
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, TUNSETIFF,
                struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return tun


def qfi(packet: bytes) -> int:
    """Returns the QFI for 'packet', which is IPv4 without options."""
    is_voice = (packet[9] == socket.IPPROTO_UDP
                and VOICE_PORT in struct.unpack_from("!HH", packet, 20))
    return (VOICE if is_voice else INTERNET).qfi


class Tunnel:
    """Carries the packets of the TUN device "tunnel", in a thread.  It leaves
    the outer DSCP at 0, as open cores do."""

    def __init__(self, address: str, pdu_type: int) -> None:
        self.pdu_type = pdu_type
        self.teid: int | None = None
        self.peer: tuple[str, int] | None = None    # Its address and TEID.
        self.tun = open_tun("tunnel")
        self.udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.udp.bind((address, GTPU_PORT))
        Thread(target=self.forward, daemon=True).start()

    def choose_teid(self) -> int:
        self.teid = randrange(1, 2**32)
        return self.teid

    def send(self, packet: bytes) -> None:
        if peer := self.peer:
            gpdu = Gtp(packet, peer[1],
                       extensions=(container(self.pdu_type, qfi(packet)),))
            self.udp.sendto(bytes(gpdu), (peer[0], GTPU_PORT))

    def receive(self, gpdu: bytes) -> None:
        with suppress(OSError, struct.error):       # It is not a G-PDU.
            if HEADER.unpack_from(gpdu)[0] == self.teid:
                os.write(self.tun, gpdu[HEADER.size:])

    def forward(self) -> None:
        while True:
            ready = select.select([self.tun, self.udp], [], [])[0]
            if self.tun in ready:
                self.send(os.read(self.tun, 2048))
            if self.udp in ready:
                self.receive(self.udp.recv(2048))
