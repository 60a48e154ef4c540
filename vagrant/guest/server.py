#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""Sends each voice packet back, and an endless file to whoever connects."""

import socket
from contextlib import suppress
from threading import Thread

from service import DOWNLOAD_PORT, SERVER, VOICE_PORT


def echo(voice: socket.socket) -> None:
    while True:
        voice.sendto(*voice.recvfrom(2048))


def send_file(connection: socket.socket) -> None:
    with connection, suppress(OSError):
        while True:
            connection.sendall(bytes(65536))


def main() -> None:
    # Use CUBIC, Debian's default, whatever the host's default is.
    listener = socket.socket()
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
    listener.bind((SERVER, DOWNLOAD_PORT))
    listener.listen()

    voice = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    voice.bind((SERVER, VOICE_PORT))
    Thread(target=echo, args=[voice], daemon=True).start()
    while True:
        Thread(target=send_file, args=[listener.accept()[0]],
               daemon=True).start()


if __name__ == "__main__":
    main()
