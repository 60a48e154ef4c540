# SPDX-License-Identifier: Apache-2.0

"""Sends numbered packets through the switch, and checks each that comes back.

A burst goes out only when the previous burst is back, and fits in every buffer
on its way.  So a busy machine slows the traffic down but loses no packet.
"""

import select
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import contextmanager
from random import Random
from typing import Iterator

from rigs.ovs import TIMEOUT
from subscribers import NUMBER, Stream

BURST = 32
PAUSE = 0.004       # In seconds, between bursts.
PATIENCE = 0.2      # Then a marker shows if the rest is late or lost.
MARKER = bytes.fromhex("020000000002" "020000000001" "88b5") + bytes(46)


def numbered(head: bytes, number: int) -> bytes:
    return head + struct.pack("!II", number, number ^ 0xffffffff)


class Judge:
    def __init__(self) -> None:
        self.versions = {0}     # Of the profile; both during a reload.
        self.counts: Counter = Counter()
        self.examples: list[str] = []

    def fault(self, kind: str, detail: object) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= 5:
            self.examples.append(f"{time.strftime('%T')} {kind}: {detail}")

    def judge(self, sent: dict[int, Stream], arrived: list[bytes]) -> None:
        """'sent' is a burst by number, in order.  It is emptied."""
        self.counts["sent"] += len(sent)
        is_shuffled = False
        for frame in arrived:
            number, = struct.unpack_from("!I", frame, -len(NUMBER))
            stream, dscp = sent.get(number), frame[15] >> 2
            if not stream or frame != numbered(stream.head(dscp), number):
                self.fault("damaged", frame.hex())
            elif not stream.accepts(dscp, self.versions):
                self.fault("mismarked", f"DSCP {dscp} for {stream}")
            if stream and number != next(iter(sent)):
                is_shuffled = True
                if any(n < number and s is stream for n, s in sent.items()):
                    self.fault("reordered", stream)
            sent.pop(number, None)
        self.counts["shuffled"] += is_shuffled
        for stream in sent.values():
            self.fault("missing", stream)
        sent.clear()


class Traffic:
    """Half of the packets are of 'all', and half of 'changing'."""

    def __init__(self, into: socket.socket, out_of: socket.socket,
                 rng: Random) -> None:
        self.into = into
        self.out_of = out_of
        self.rng = rng
        self.judge = Judge()
        self.all: list[Stream] = []
        self.changing: list[Stream] = []
        self.lock = threading.Lock()
        self.is_stopping = False

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For changing what is expected while no packet is under way."""
        with self.lock:
            yield

    def receive(self, seconds: float) -> "bytes | None":
        if select.select([self.out_of], [], [], seconds)[0]:
            return self.out_of.recv(2048)
        return None

    def flush(self, arrived: list[bytes]) -> None:
        """The first marker may overtake packets that it shares a burst with,
        but the second cannot."""
        for _ in range(2):
            self.into.send(MARKER)
            while (frame := self.receive(TIMEOUT)) != MARKER:
                if not frame:
                    raise TimeoutError("the switch forwards nothing")
                arrived.append(frame)

    def send_burst(self) -> None:
        streams = [self.rng.choice(n % 2 and self.changing or self.all)
                   for n in range(BURST)]
        first = self.judge.counts["sent"]
        sent = dict(enumerate(streams, first % 2**31))
        for frame in [numbered(s.head(0), n) for n, s in sent.items()]:
            self.into.send(frame)

        arrived: list[bytes] = []
        while len(arrived) < BURST and (frame := self.receive(PATIENCE)):
            arrived.append(frame)
        if len(arrived) < BURST:
            self.flush(arrived)
        self.judge.judge(sent, arrived)

    def run(self) -> None:
        while not self.is_stopping:
            with self.lock:
                self.send_burst()
            time.sleep(PAUSE)
