# SPDX-License-Identifier: Apache-2.0

"""A 5G or LTE network, and the capture that its mirror makes."""

import heapq
import itertools
import random
from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Callable, Iterable, Iterator

from simulation.protocols import Gtpv2c, Ngap, Pfcp, S1ap
from simulation.site import Site

if TYPE_CHECKING:
    from simulation.ue import Ue

Life = Iterator[float]                  # Yields each of its delays.
Path = tuple[str, int, "int | None"]    # A tunnel's address and TEID, and QFI.


@dataclass
class Record:
    """One procedure of a UE.  A step is a protocol and a message's name."""

    name: str
    time: float
    state: str = ""             # Afterwards.
    steps: list[tuple[str, str]] = field(default_factory=list)
    lost: list[tuple[str, str]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # Also its own swaps.

    def __str__(self) -> str:
        return "; ".join([f"{self.time:7.2f} s {self.name}: {self.state}",
                          *self.faults])


@dataclass
class Packet:
    time: float
    data: bytes
    ue: "Ue | None" = None
    record: "Record | None" = None
    label: str = ""
    step: int = 0               # The index in the record's steps.
    allowed: "set[int | None] | None" = None    # For a probe, its 5QIs.
    path: "Path | None" = None


class Numbers:
    """A node's TEIDs or UE IDs.  With 'reuse', it takes the lowest that is
    free, which is the hardest case for a listener."""

    def __init__(self, reuse: bool, first: int) -> None:
        self.reuse, self.free, self.fresh = reuse, [], itertools.count(first)

    def take(self) -> int:
        return heapq.heappop(self.free) if self.free else next(self.fresh)

    def give_back(self, number: int) -> None:
        if self.reuse:
            heapq.heappush(self.free, number)


class Network:
    """The mirror shows 'protocols', and loses a frame if 'loses' says so.
    'quirks' are those of a Site, and these:

    two-cores         two AMFs or MMEs give out the same UE IDs
    two-associations  each procedure goes to either address of one AMF or MME
    new-core-id       a path switch changes the AMF's or MME's UE ID
    late-start        the listener has missed the setup of the nodes
    fixed-qfi         a gNB lists QFI 1, whatever the QoS flows are
    no-qfi            packets of the default QoS flow have no QFI
    n9                the UPF is joined to an anchor
    """

    def __init__(self, protocols: list[str], seed: int = 0,
                 loses: "Callable[[Ue], bool]" = lambda ue: False,
                 quirks: Iterable[str] = ()) -> None:
        self.protocols, self.loses, self.quirks = protocols, loses, {*quirks}
        self.site = Site(self.quirks, seed)
        self.is_5g = "ngap" in protocols
        self.ran, self.core = (Ngap(self.quirks), Pfcp()) if self.is_5g \
            else (S1ap(self.quirks), Gtpv2c())
        self.random = random.Random(seed)
        self.now = 0.0
        self.numbers = self.new_numbers(reuse=True)
        self.stale_voice: set[Path] = set()
        self.owners: dict[tuple[str, int], Ue] = {}     # The last.
        self.packets: list[Packet] = []
        if "late-start" not in self.quirks:
            self.start()

    def start(self) -> None:
        frames = [(self.ran, frame) for link in self.ran.links.values()
                  for frame in self.site.handshake(link.ran, link.amf)]
        frames += [(p, frame) for p in (self.ran, self.core)
                   for frame in p.start()]
        self.packets += [
            Packet(0, data) for p, frame in frames if p.name in self.protocols
            for data in self.site.signalling(frame, p.is_to_core(frame))]

    @staticmethod
    def new_numbers(reuse: bool, first: int = 1) -> dict[tuple, Numbers]:
        return defaultdict(lambda: Numbers(reuse, first))

    def run(self, lives: Iterable[Life]) -> None:
        queue = [(self.now, i, life) for i, life in enumerate(lives)]
        while queue:
            self.now, i, life = heapq.heappop(queue)
            if (delay := next(life, None)) is not None:
                heapq.heappush(queue, (self.now + delay, i, life))

    def swap(self, swaps: Callable[[Packet, Packet], bool]) -> None:
        """Swaps each frame of signalling with the next, if 'swaps' says so.
        They must be close in time, with no probe between them."""
        packets, last_swapped = self.packets, -1
        for i in range(1, len(packets)):
            a, b = packets[i - 1:i + 1]
            if (i - 1 != last_swapped and b.time - a.time < 0.1
                    and all(p.ue and not p.allowed for p in (a, b))
                    and swaps(a, b)):
                a.time, b.time = b.time, a.time
                packets[i - 1], packets[i], last_swapped = b, a, i
                if a.ue is b.ue:
                    a.record.faults += [f"{a.label} SWAPPED with {b.label}"]
