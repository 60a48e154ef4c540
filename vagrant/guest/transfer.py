# SPDX-License-Identifier: Apache-2.0

"""Endless files, both ways on one TCP connection."""

import socket
import struct
from contextlib import suppress
from threading import Thread

# tcpi_bytes_acked and tcpi_bytes_received, in Linux's struct tcp_info.
TCP_INFO = struct.Struct("120xQQ")


def new_socket() -> socket.socket:
    """Uses CUBIC, Debian's default, whatever the host's default is."""
    tcp = socket.socket()
    tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
    return tcp


def send(connection: socket.socket) -> None:
    with suppress(OSError):
        while True:
            connection.sendall(bytes(65536))


def receive(connection: socket.socket) -> None:
    with suppress(OSError):
        while connection.recv(65536):
            pass


def start(connection: socket.socket) -> None:
    for half in send, receive:
        Thread(target=half, args=[connection], daemon=True).start()


def totals(connections: list[socket.socket]) -> list[int]:
    """Returns the bytes that have arrived at the far end, and at this one."""
    return [*map(sum, zip(*(
        TCP_INFO.unpack(connection.getsockopt(
            socket.IPPROTO_TCP, socket.TCP_INFO, TCP_INFO.size))
        for connection in connections)))]
