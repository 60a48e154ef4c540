# SPDX-License-Identifier: Apache-2.0

"""A 5G or LTE network, which knows the class of each of its tunnels.

A UE's life is a generator of its procedures, which yields each delay.  So the
lives interleave.  After each procedure the UE sends a probe, which is a G-PDU,
on each of its tunnels and on those that it has just given up.
"""

import heapq
import itertools
import random
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Callable, Iterable, Iterator

from frames.packets import DOWNLINK, SERVER, UPF, UPLINK, Ip, gpdu
from simulation.knowledge import Knowledge
from simulation.protocols import (ANCHOR, CORE_NODES, RAN_NODES, VOICE,
                                  Bearer, Context, Gtpv2c, Ngap, Pfcp, S1ap,
                                  Session)
from simulation.site import Site

Life = Iterator[float]
Path = tuple[str, int, "int | None"]    # A tunnel's address and TEID, and QFI.
Use = tuple[Bearer, str]                # What a path carries, and on what leg.
DEFAULT_QIS, STREAM = (6, 7, 8, 9), 5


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
        They must be close in time, and no probe of theirs be between them."""
        packets, last, probed = self.packets, None, set()
        for i, b in enumerate(packets):
            if b.allowed:
                probed.add(b.ue)
            elif b.ue:
                a = packets[last] if last else None
                if (a and b.time - a.time < 0.1 and not probed & {a.ue, b.ue}
                        and swaps(a, b)):
                    a.time, b.time = b.time, a.time
                    packets[last], packets[i] = b, a
                    if a.ue is b.ue:
                        a.record.faults.append(
                            f"{a.label} SWAPPED with {b.label}")
                    last = None
                else:
                    last = i
                probed = set()


class Ue:
    def __init__(self, network: Network, subscriber: int,
                 numbers: "dict[tuple, Numbers] | None" = None) -> None:
        self.network, self.subscriber = network, subscriber
        self.ran, self.core = network.ran, network.core
        self.numbers = network.numbers if numbers is None else numbers
        self.session: "Session | None" = None
        self.context: "Context | None" = None
        self.core_node = CORE_NODES[
            subscriber % 2 if "two-cores" in network.quirks else 0]
        self.history: list[Record] = []
        self.knowledge = Knowledge(network.protocols)
        self.given_up: list[tuple[tuple, int]] = []

    def choices(self) -> list[str]:
        """The procedures that may come next.  A call keeps a UE awake."""
        if not self.session:
            return ["attach"]
        if not self.context:
            return ["wake", "detach"]
        qis = [b.qi for b in self.session.bearers[1:]]
        return [*(["hang_up"] if qis else ["call", "stream"]),
                *([] if VOICE in qis else ["idle"]), "xn_handover",
                "n2_handover", "cancelled_handover", "detach"]

    def paths(self) -> dict[Path, Use]:
        paths = {}
        for b in self.session.bearers if self.session else []:
            qfi = b.index + 1 if self.network.is_5g else None
            paths[UPF, b.uplink, qfi] = b, "uplink"
            if self.context:
                paths[(*self.context.downlink(b), qfi)] = b, "downlink"
            if n9 := self.session.n9:
                paths[ANCHOR, n9[0], qfi] = b, "N9 uplink"
                paths[UPF, n9[1], qfi] = b, "N9 downlink"
        return paths

    def do(self, *procedures: str) -> Life:
        network = self.network
        for name in procedures:
            yield 0.5 * 60 ** network.random.random()
            before, record = self.paths(), Record(name, network.now)
            was_sure = {path: self.knowledge.knows(leg, b.index)
                        for path, (b, leg) in before.items()}
            if self.context:
                self.context.core = self.choose_core()
            self.history.append(record)
            yield from getattr(self, name)()
            yield 0.02
            self.knowledge.update(name, record.steps, record.lost)
            record.state = self.describe()
            self.probe(before, was_sure)
            for kind, number in self.given_up:
                self.numbers[kind].give_back(number)
            self.given_up = []

    def describe(self) -> str:
        c = self.context
        return ", ".join([
            *([f"at {c.node}, IDs {c.core_id}/{c.ran_id}"] if c else []),
            *(f"5QI {b.qi} up {b.uplink:#x}"
              + (f" down {c.downlinks[b.index]:#x}" if c else "")
              for b in (self.session.bearers if self.session else []))
        ]) or "gone"

    def probe(self, before: dict[Path, Use],
              was_sure: dict[Path, bool]) -> None:
        network, now = self.network, self.paths()
        data = {None, STREAM, *DEFAULT_QIS}
        for path, (b, leg) in before.items():
            if path in now:
                continue
            if not was_sure[path] or not self.knowledge.saw_release:
                if b.qi == VOICE:
                    network.stale_voice.add(path)
            elif path[:2] not in (live[:2] for live in now):
                self.send_probe(path, b, leg, "ended", {None})
            else:
                self.send_probe(path, b, leg, "ended", data - {STREAM})

        for path, (b, leg) in now.items():
            network.owners[path[:2]] = self
            if self.knowledge.knows(leg, b.index):
                network.stale_voice.discard(path)
                self.send_probe(path, b, leg, "live", {b.qi})
            elif b.qi != VOICE and path not in network.stale_voice:
                self.send_probe(path, b, leg, "doubtful", data)

    def send_probe(self, path: Path, b: Bearer, leg: str, label: str,
                   allowed: set) -> None:
        address, teid, qfi = path
        ue, port = self.address, 5060 if b.index else 443
        if "no-qfi" in self.network.quirks and not b.index:
            qfi = None
        if leg.endswith("uplink"):
            frame = gpdu(Ip(ue, SERVER, dport=port), qfi, teid, UPLINK,
                         dst=address)
        else:
            frame = gpdu(Ip(SERVER, ue, sport=port), qfi, teid, DOWNLINK,
                         src=ANCHOR if address == UPF else UPF,
                         dst=address)
        self.network.packets.append(Packet(
            self.network.now, self.network.site.user(frame), self,
            self.history[-1], f"{label} {leg}", allowed, path))

    # Messages and numbers.

    def messages(self, protocol, step: str, *args: object) -> list[Life]:
        """For each message of a step, a generator that sends it."""
        def send(name, build):
            network, record = self.network, self.history[-1]
            if build:
                frame, label = build(), f"{protocol.name} {name}"
                record.steps.append((protocol.name, name))
                if network.loses(self):
                    record.lost.append(record.steps[-1])
                    record.faults.append(f"{label} LOST")
                else:
                    network.packets += [
                        Packet(network.now, data, self, record, label)
                        for data in network.site.signalling(
                            frame, protocol.is_to_core(frame))]
            yield network.random.uniform(0.001, 0.01)

        builds = (getattr(protocol, step)(*args)
                  if protocol.name in self.network.protocols else [None] * 2)
        return [send(f"{step} {half}", build)
                for half, build in zip(["request", "response"], builds)]

    def exchange(self, protocol, step: str, *args: object,
                 between: Life = ()) -> Life:
        request, *response = self.messages(protocol, step, *args)
        yield from itertools.chain(request, between, *response)

    def take(self, *kind: str) -> int:
        return self.numbers[kind].take()

    def give_up(self, number: int, *kind: str) -> None:
        self.given_up.append((kind, number))

    def choose_core(self) -> str:
        return (self.network.random.choice(CORE_NODES)
                if "two-associations" in self.network.quirks
                else self.core_node)

    def new_context(self, core_id: "int | None" = None) -> Context:
        """At another node than now.  In 5G, the QoS flows share a tunnel."""
        node = self.network.random.choice([
            node for node in RAN_NODES
            if not self.context or node != self.context.node])
        c = Context(node, self.choose_core(),
                    core_id or self.take("core ID", self.core_node),
                    self.take("RAN ID", node))
        for b in self.session.bearers:
            self.add_downlink(c, b)
        return c

    def add_downlink(self, c: Context, b: Bearer) -> None:
        c.downlinks[b.index] = (
            c.downlinks[0] if b.index and self.network.is_5g
            else self.take("TEID", c.node))

    def end_context(self, c: Context, keep_core_id: bool = False) -> None:
        if not keep_core_id:
            self.give_up(c.core_id, "core ID", self.core_node)
        self.give_up(c.ran_id, "RAN ID", c.node)
        for teid in set(c.downlinks.values()):
            self.give_up(teid, "TEID", c.node)

    def release_context(self, c: Context) -> Life:
        yield from self.exchange(self.ran, "context_release", c)
        self.end_context(c)

    def move_downlink(self) -> Life:
        yield from self.exchange(self.core, "move_downlink", self.session,
                                 self.context)

    # Procedures, in the order of TS 23.502 and TS 23.401.

    def attach(self) -> Life:
        default = Bearer(0, self.network.random.choice(DEFAULT_QIS),
                         self.take("TEID", UPF))
        self.session = Session(self.subscriber, self.take("session"),
                               [default])
        if "n9" in self.network.quirks:
            self.session.n9 = self.take("TEID", ANCHOR), self.take("TEID", UPF)
        self.address = self.session.address
        yield from self.exchange(self.core, "create_session", self.session)
        yield from self.wake()

    def wake(self) -> Life:
        self.context = self.new_context()
        yield from self.exchange(self.ran, "context_setup", self.context,
                                 self.session.bearers)
        yield from self.move_downlink()

    def idle(self) -> Life:
        yield from self.exchange(self.core, "release_downlink", self.session)
        yield from self.release_context(self.context)
        self.context = None

    def nested(self, core_step: tuple, ran_step: tuple) -> Life:
        """GTPv2-C waits for the RAN's answer, and PFCP does not."""
        ran = self.exchange(self.ran, *ran_step)
        yield from self.exchange(self.core, *core_step,
                                 between=() if self.network.is_5g else ran)
        yield from ran

    def call(self, qi: int = VOICE) -> Life:
        s, c = self.session, self.context
        b = Bearer(1, qi, s.bearers[0].uplink if self.network.is_5g
                   else self.take("TEID", UPF))
        s.bearers.append(b)
        self.add_downlink(c, b)
        yield from self.nested(("create_bearer", s, c, b),
                               ("bearer_setup", c, b))

    def stream(self) -> Life:
        """Data, under the QFI or bearer ID that calls have too."""
        yield from self.call(STREAM)

    def hang_up(self) -> Life:
        s, c = self.session, self.context
        b = s.bearers.pop()
        yield from self.nested(("delete_bearer", s, b),
                               ("bearer_release", c, b))
        downlink = c.downlinks.pop(b.index)
        if not self.network.is_5g:
            self.give_up(b.uplink, "TEID", UPF)
            self.give_up(downlink, "TEID", c.node)

    def xn_handover(self) -> Life:
        """Or X2."""
        source_id = self.context.core_id
        keep = "new-core-id" not in self.network.quirks
        self.end_context(self.context, keep)
        self.context = self.new_context(source_id if keep else None)
        yield from self.exchange(
            self.ran, "path_switch", self.context, self.session.bearers,
            source_id, between=self.move_downlink())

    def prepare_handover(self, target: Context) -> Life:
        yield from self.exchange(
            self.ran, "handover_preparation", self.context,
            between=self.exchange(self.ran, "handover_request", target,
                                  self.session.bearers))

    def n2_handover(self) -> Life:
        """Or S1."""
        source, target = self.context, self.new_context()
        yield from self.prepare_handover(target)
        yield from self.exchange(self.ran, "handover_notify", target)
        self.context = target
        yield from self.move_downlink()
        yield from self.release_context(source)

    def cancelled_handover(self) -> Life:
        target = self.new_context()
        yield from self.prepare_handover(target)
        yield from self.exchange(self.ran, "handover_cancel", self.context,
                                 between=self.release_context(target))

    def detach(self) -> Life:
        """An idle UE gets a context that has no tunnels."""
        s = self.session
        yield from self.exchange(self.core, "delete_session", s)
        self.give_up(s.number, "session")
        for teid in {b.uplink for b in s.bearers}:
            self.give_up(teid, "TEID", UPF)
        for teid, node in zip(s.n9 or (), (ANCHOR, UPF)):
            self.give_up(teid, "TEID", node)
        s.bearers = []
        yield from self.release_context(self.context or self.new_context())
        self.session = self.context = None
