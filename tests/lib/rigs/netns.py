# SPDX-License-Identifier: Apache-2.0

"""Creates private network namespaces, which takes root."""

import ctypes
import os
import socket
import subprocess
from contextlib import contextmanager
from typing import Iterator

CLONE_NEWNET = 0x40000000


def _enter(path_fd: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(path_fd, CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns")


class Namespace:
    def __init__(self, role: str) -> None:
        self.name = f"qosmap-{os.getpid()}-{role}"
        self.prefix = ["ip", "netns", "exec", self.name]
        subprocess.run(["ip", "netns", "add", self.name], check=True)

    def delete(self) -> None:
        subprocess.run(["ip", "netns", "delete", self.name], check=True)

    def run(self, command: str) -> None:
        subprocess.run([*self.prefix, *command.split()], check=True,
                       stdout=subprocess.DEVNULL)

    def connect(self, device: str, other: "Namespace", address: str) -> None:
        """Adds a veth from 'device' here to eth0, with 'address', there."""
        self.run(f"ip link add {device} type veth "
                 f"peer eth0 netns {other.name}")
        self.run(f"ip link set {device} up")
        other.run("ip link set eth0 up")
        other.run(f"ip address add {address} dev eth0")

        # The userspace datapath does not finish a veth's partial checksums.
        other.run("ethtool -K eth0 tx off")

    def add_mirror(self, device: str) -> socket.socket:
        """Adds 'device', on which the frames sent to the socket arrive."""
        self.run(f"ip link add {device} type veth peer tap")
        for end in device, "tap":
            self.run(f"ip link set {end} up")
        s = self.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        with self.entered():
            s.bind(("tap", 0))
        return s

    @contextmanager
    def entered(self) -> Iterator[None]:
        with open("/proc/thread-self/ns/net") as home, \
                open(f"/run/netns/{self.name}") as here:
            _enter(here.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())

    def socket(self, *args: int) -> socket.socket:
        with self.entered():
            return socket.socket(*args)
