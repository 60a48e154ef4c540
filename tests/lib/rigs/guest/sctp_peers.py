# SPDX-License-Identifier: Apache-2.0

"""Runs in the guest, and plays both ends of one of Linux's SCTP associations.

usage: sctp_peers.py CLIENT-NAMESPACE SERVER-NAMESPACE SERVER-ADDRESS PORT PPID

Each line of the input is "client HEX" or "server HEX", to send that message
and wait until the other end has it, or else a command to run.
"""

import ctypes
import socket
import struct
import subprocess
import sys

SCTP_RTOINFO, SCTP_SNDINFO = 0, 2


def open_socket(namespace: str) -> socket.socket:
    with open(f"/run/netns/{namespace}") as file:
        assert not ctypes.CDLL(None).setns(file.fileno(), 0)
    s = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
    s.setsockopt(socket.IPPROTO_SCTP, SCTP_RTOINFO,
                 struct.pack("iIII", 0, 300, 3000, 300))     # In ms.
    s.settimeout(60)
    return s


def main(client_namespace: str, server_namespace: str, address: str,
         port: str, ppid: str) -> None:
    with open("/proc/self/ns/net") as home:
        client = open_socket(client_namespace)
        listener = open_socket(server_namespace)
        assert not ctypes.CDLL(None).setns(home.fileno(), 0)
    listener.bind(("", int(port)))
    listener.listen()
    client.connect((address, int(port)))
    server, _ = listener.accept()
    server.settimeout(60)

    ends = {"client": (client, server), "server": (server, client)}
    info = struct.pack("!4xI8x", int(ppid))
    for words in map(str.split, sys.stdin):
        if words[0] in ends:
            sender, receiver = ends[words[0]]
            message = bytes.fromhex(words[1])
            sender.sendmsg([message],
                           [(socket.IPPROTO_SCTP, SCTP_SNDINFO, info)])
            assert receiver.recv(65536) == message
        else:
            subprocess.run(words, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
