# SPDX-License-Identifier: Apache-2.0

"""Runs in the guest, and calls its own functions for the host.

Frames cross the switch one at a time.  The guest has one CPU, so when send()
returns, the kernel has either dealt with the frame or woken a handler thread
of ovs-vswitchd.  Once the handlers sleep again, whatever has not come out was
dropped.  That keeps the order, and finds a drop without a timeout.
"""

import os
import pickle
import select
import socket
import struct
import subprocess
import sys
import time
import traceback
from contextlib import ExitStack, suppress
from typing import Callable

ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
IP_MTU_DISCOVER, IP_PMTUDISC_DO = 10, 2
UDP_SEGMENT = 103
SOL_PACKET = 263
PACKET_AUXDATA, PACKET_VNET_HDR, PACKET_IGNORE_OUTGOING = 8, 15, 23
TP_STATUS_VLAN_VALID = 0x10
AUXDATA = struct.Struct("IIIHHHH")
IN_POLL = b"7 "

children: dict[int, subprocess.Popen] = {}
taps: dict[str, socket.socket] = {}


def run(command: list[str], stdin: str,
        options: dict) -> tuple[int, str, str]:
    result = subprocess.run(command, input=stdin, capture_output=True,
                            errors="replace", **options)
    return result.returncode, result.stdout, result.stderr


def spawn(command: list[str], options: dict) -> int:
    child = subprocess.Popen(command, **options)
    children[child.pid] = child
    return child.pid


def child(pid: int, method: str, *args: object) -> "int | None":
    return getattr(children[pid], method)(*args)


def environment() -> dict[str, str]:
    return dict(os.environ)


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def write(path: str, content: bytes) -> None:
    with open(path, "wb") as file:
        file.write(content)


def is_listening(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as s:
        return not s.connect_ex(path)


def _tasks(folder: str, prefix: bytes) -> list[int]:
    """The oldest task of each name with 'prefix'.  A thread that writes a log
    for a handler inherits its name."""
    oldest: dict[bytes, int] = {}
    for task in sorted(map(int, filter(str.isdigit, os.listdir(folder)))):
        with suppress(FileNotFoundError, ProcessLookupError):
            oldest.setdefault(read(f"{folder}/{task}/comm"), task)
    return [task for name, task in oldest.items() if name.startswith(prefix)]


def _packet_socket(device: str, protocol: int, *options: int) -> socket.socket:
    s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    s.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    for option in options:
        s.setsockopt(SOL_PACKET, option, 1)
    s.bind((device, protocol))
    return s


def _receive(s: socket.socket) -> bytes:
    """A frame, with the VLAN tag that the kernel took off it."""
    frame, [(_, _, auxdata)], _, _ = s.recvmsg(1 << 16, 64)
    status, *_, tci, tpid = AUXDATA.unpack(auxdata)
    if status & TP_STATUS_VLAN_VALID:
        return frame[:12] + struct.pack("!HH", tpid, tci) + frame[12:]
    return frame


def _cross(send: Callable[[bytes], int], items: list[bytes], out_of: str,
           vswitchd: int, patience: float) -> list[list[bytes]]:
    with ExitStack() as stack:
        rx = stack.enter_context(_packet_socket(
            out_of, ETH_P_ALL, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING))
        handlers = [stack.enter_context(open(f"/proc/{task}/syscall", "rb"))
                    for task in _tasks(f"/proc/{vswitchd}/task", b"handler")]
        results = []
        for item in items:
            send(item)
            while any(os.pread(h.fileno(), 2, 0) != IN_POLL for h in handlers):
                time.sleep(0.0002)

            out = []
            while select.select([rx], [], [], 0 if out else patience)[0]:
                out.append(_receive(rx))
            results.append(out)
            if not out:
                patience = 0
        return results


def deliver(frames: list[bytes], into: str, out_of: str, vswitchd: int,
            patience: float) -> list[list[bytes]]:
    """For each frame, which starts with a virtio-net header, what comes out.
    Waits up to 'patience' seconds for that to be something."""
    with _packet_socket(into, 0, PACKET_VNET_HDR) as tx:
        return _cross(tx.send, frames, out_of, vswitchd, patience)


def deliver_gso(payload: bytes, size: int, source: tuple[str, int],
                destination: tuple[str, int], tos: int, out_of: str,
                vswitchd: int) -> list[bytes]:
    """This kernel takes no UDP GSO from a packet socket."""
    ipv6 = ":" in source[0]
    with socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET,
                       socket.SOCK_DGRAM) as tx:
        tx.setsockopt(socket.SOL_UDP, UDP_SEGMENT, size)
        tx.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
        tx.setsockopt(socket.SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
        tx.setsockopt(socket.SOL_IP, socket.IP_TOS, tos)
        if ipv6:
            tx.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, tos)
        tx.bind(source)
        return _cross(lambda data: tx.sendto(data, destination), [payload],
                      out_of, vswitchd, 0)[0]


def tap(device: str) -> None:
    taps[device] = _packet_socket(device, ETH_P_ALL)


def read_tap(device: str) -> list[bytes]:
    """The frames that have left by 'device' since the last call."""
    frames = []
    while select.select([taps[device]], [], [], 0)[0]:
        frame, (_, _, kind, *_) = taps[device].recvfrom(1 << 16)
        if kind == socket.PACKET_OUTGOING:
            frames.append(frame)
    return frames


def main() -> None:
    # So that no frame is still in the kernel's backlog while we run.
    for task in _tasks("/proc", b"ksoftirqd"):
        os.sched_setscheduler(task, os.SCHED_FIFO, os.sched_param(1))

    port = os.open(sys.argv[1], os.O_RDWR)
    requests, replies = open(port, "rb"), open(port, "wb")
    while requests.peek():
        name, args = pickle.load(requests)
        try:
            reply = globals()[name](*args)
        except Exception as error:
            error.add_note(f"In the guest: {traceback.format_exc()}")
            reply = error
        replies.write(pickle.dumps(reply))
        replies.flush()


if __name__ == "__main__":
    main()
