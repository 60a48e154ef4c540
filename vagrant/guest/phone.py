#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""usage: phone.py SECONDS

Makes a call during downloads and uploads, and prints what it measured as JSON.
Delays are round trips, so that one clock times both ends.
"""

import json
import select
import socket
import struct
import sys
import time
from contextlib import suppress

import transfer
from network import FILE_PORT, SERVER, VOICE_PORT

CONNECTIONS = 4
WARM_UP = 2             # Seconds for TCP to leave slow start.
LOSS_TIMEOUT = 2        # Seconds after the call until a packet counts as lost.
RING_TIME = 60          # Seconds to wait for the server to answer.

# G.711 in RTP (RFC 3550 5.1): 160 samples, 50 times a second.
RTP = struct.Struct("!BxHI4x160x")
RTP_VERSION_2 = 0x80
SAMPLES = 160
PACKET_RATE = 50


def voice_socket() -> socket.socket:
    voice = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    voice.connect((SERVER, VOICE_PORT))
    return voice


def ring() -> None:
    """Waits until the whole path works."""
    deadline = time.monotonic() + RING_TIME
    with voice_socket() as voice:
        voice.settimeout(0.2)
        while time.monotonic() < deadline:
            with suppress(OSError):
                voice.send(b"ring")
                voice.recv(2048)
                return
            time.sleep(0.1)
    sys.exit(f"phone: no answer from {SERVER} in {RING_TIME} s")


class Phone:
    def __init__(self) -> None:
        self.voice = voice_socket()
        self.files = [transfer.new_socket() for _ in range(CONNECTIONS)]
        for connection in self.files:
            connection.connect((SERVER, FILE_PORT))
        for connection in self.files:
            transfer.start(connection)
        self.sent: list[float] = []
        self.delays: dict[int, float] = {}

    def speak(self) -> None:
        n = len(self.sent)
        self.sent.append(time.monotonic())
        self.voice.send(RTP.pack(RTP_VERSION_2, n & 0xffff, n * SAMPLES))

    def receive(self, timeout: float) -> None:
        if select.select([self.voice], [], [], timeout)[0]:
            n = RTP.unpack(self.voice.recv(2048))[2] // SAMPLES
            self.delays[n] = (time.monotonic() - self.sent[n]) * 1000

    def listen_until(self, deadline: float) -> None:
        while (left := deadline - time.monotonic()) > 0:
            self.receive(left)

    def call(self, seconds: int) -> dict:
        self.listen_until(time.monotonic() + WARM_UP)
        start, before = time.monotonic(), transfer.totals(self.files)
        packets = seconds * PACKET_RATE
        for n in range(packets):
            self.speak()
            self.listen_until(start + (n + 1) / PACKET_RATE)
        end = time.monotonic()
        up, down = ((b - a) * 8 / (end - start) / 1e6
                    for a, b in zip(before, transfer.totals(self.files)))

        while (len(self.delays) < packets
               and time.monotonic() < end + LOSS_TIMEOUT):
            self.receive(0.1)
        if not self.delays:
            sys.exit("phone: no voice packet came back")
        late = sum(at > start + (n + 1) / PACKET_RATE
                   for n, at in enumerate(self.sent))
        return {"seconds": seconds, "late": late,
                "download_mbps": down, "upload_mbps": up,
                "delays_ms": [self.delays.get(n) for n in range(packets)]}


if __name__ == "__main__":
    ring()
    print(json.dumps(Phone().call(int(sys.argv[1]))))
