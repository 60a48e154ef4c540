#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""Sends each voice packet back, and swaps endless files with whoever connects.
"""

import socket
from threading import Thread

import transfer
from network import FILE_PORT, SERVER, VOICE_PORT


def echo(voice: socket.socket) -> None:
    while True:
        voice.sendto(*voice.recvfrom(2048))


def main() -> None:
    listener = transfer.new_socket()
    listener.bind((SERVER, FILE_PORT))
    listener.listen()

    voice = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    voice.bind((SERVER, VOICE_PORT))
    Thread(target=echo, args=[voice], daemon=True).start()
    while True:
        transfer.start(listener.accept()[0])


if __name__ == "__main__":
    main()
