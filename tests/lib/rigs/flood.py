# SPDX-License-Identifier: Apache-2.0

"""usage: flood.py INTO OUT-OF ROUNDS FLOOD PROBES

Congests a link, on the host or in the guest.  FLOOD and PROBES are frames in
hex, with commas between.  Each round sends all of them on the device INTO, and
waits until the probes have arrived on OUT-OF.  So a slow machine makes the
rounds longer, but loses no probe.  A frame is known by its last byte.

Prints, as JSON, the seconds taken and the bytes that arrived of each frame.
Fails if a probe is lost.
"""

import json
import socket
import sys
import time
from collections import Counter

ETH_P_ALL, SO_SNDBUFFORCE, SO_RCVBUFFORCE = 3, 32, 33


def open_device(name: str, protocol: int) -> socket.socket:
    s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    for option in SO_SNDBUFFORCE, SO_RCVBUFFORCE:
        s.setsockopt(socket.SOL_SOCKET, option, 8 << 20)
    s.bind((name, protocol))
    s.settimeout(20)
    return s


def main(into: str, out_of: str, rounds: str, *lists: str) -> None:
    flood, probes = ([bytes.fromhex(frame) for frame in text.split(",")]
                     for text in lists)
    sender, receiver = open_device(into, 0), open_device(out_of, ETH_P_ALL)
    arrived: Counter = Counter()
    start = time.monotonic()

    for _ in range(int(rounds)):
        for frame in flood + probes:
            try:
                sender.send(frame)
            except OSError:     # Its queue is full.
                assert frame not in probes, "a probe was dropped"
        awaited = {frame[-1] for frame in probes}
        while awaited:
            frame = receiver.recv(2000)
            arrived[frame[-1]] += len(frame)
            awaited.discard(frame[-1])
        time.sleep(0.005)
    print(json.dumps([time.monotonic() - start, arrived]))


if __name__ == "__main__":
    main(*sys.argv[1:])
