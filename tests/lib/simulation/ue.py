# SPDX-License-Identifier: Apache-2.0

"""A simulated UE, which knows the class of each of its tunnels.

Its procedures are generators that yield each delay, so the lives of several
UEs interleave.  After each procedure it sends a probe, which is a G-PDU, on
each of its tunnels and on those that it has just given up.
"""

import itertools

from frames.packets import DOWNLINK, SERVER, UPF, UPLINK, Ip, gpdu
from simulation.knowledge import Knowledge
from simulation.network import Life, Network, Numbers, Packet, Path, Record
from simulation.protocols import (ANCHOR, CORE_NODES, DEDICATED, DEFAULT,
                                  RAN_NODES, SECOND, VOICE, Bearer, Context,
                                  Session)

Use = tuple[Bearer, str, str]           # A path's bearer, leg and UE address.
DEFAULT_QIS, STREAM = (6, 7, 8, 9), 5


class Ue:
    def __init__(self, network: Network, subscriber: int,
                 numbers: "dict[tuple, Numbers] | None" = None) -> None:
        self.network, self.subscriber = network, subscriber
        self.ran, self.core = network.ran, network.core
        self.numbers = network.numbers if numbers is None else numbers
        self.session: "Session | None" = None
        self.second: "Session | None" = None
        self.context: "Context | None" = None
        self.core_node = CORE_NODES[
            subscriber % 2 if "two-cores" in network.quirks else 0]
        self.history: list[Record] = []
        self.knowledge = Knowledge(network.protocols,
                                   "new-core-id" in network.quirks)
        self.given_up: list[tuple[tuple, int]] = []

    @property
    def sessions(self) -> list[Session]:
        return [s for s in (self.session, self.second) if s]

    @property
    def bearers(self) -> list[Bearer]:
        return [b for s in self.sessions for b in s.bearers]

    def choices(self) -> list[str]:
        """The procedures that may come next.  A call keeps a UE awake."""
        if not self.session:
            return ["attach"]
        if not self.context:
            return ["wake", "detach"]
        qis = [b.qi for b in self.session.bearers[1:]]
        return [*(["hang_up"] if qis else ["call", "stream"]),
                *([] if VOICE in qis else ["idle"]),
                "disconnect" if self.second else "connect", "xn_handover",
                "n2_handover", "cancelled_handover", "detach"]

    def paths(self) -> dict[Path, Use]:
        paths = {}
        for s, b in ((s, b) for s in self.sessions for b in s.bearers):
            legs = {"uplink": (UPF, b.uplink),
                    "downlink": self.context and self.context.downlink(b),
                    "N9 uplink": s.n9 and (ANCHOR, s.n9[0]),
                    "N9 downlink": s.n9 and (UPF, s.n9[1])}
            qfi = b.qfi if self.network.is_5g else None
            paths |= {(*tunnel, qfi): (b, leg, s.address)
                      for leg, tunnel in legs.items() if tunnel}
        return paths

    def do(self, *procedures: str) -> Life:
        network = self.network
        for name in procedures:
            yield 0.5 * 60 ** network.random.random()
            before, record = self.paths(), Record(name, network.now)
            was_sure = {path: self.knowledge.knows(leg, b.index)
                        for path, (b, leg, _) in before.items()}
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
              for b in self.bearers)
        ]) or "gone"

    def probe(self, before: dict[Path, Use],
              was_sure: dict[Path, bool]) -> None:
        network, now = self.network, self.paths()
        data = {None, STREAM, *DEFAULT_QIS}
        for path, use in before.items():
            if path in now:
                continue
            if not was_sure[path] or not self.knowledge.saw_release:
                if use[0].qi == VOICE:
                    network.stale_voice.add(path)
            elif path[:2] not in (live[:2] for live in now):
                self.send_probe(path, use, "ended", {None})
            else:
                self.send_probe(path, use, "ended", data - {STREAM})

        for path, use in now.items():
            b, leg, _ = use
            if self.knowledge.knows(leg, b.index):
                network.stale_voice.discard(path)
                self.send_probe(path, use, "live", {b.qi})
            elif b.qi != VOICE and path not in network.stale_voice:
                self.send_probe(path, use, "doubtful", data)

    def send_probe(self, path: Path, use: Use, label: str,
                   allowed: set) -> None:
        (address, teid, qfi), (b, leg, ue) = path, use
        port = 5060 if b.index == DEDICATED else 443
        if "no-qfi" in self.network.quirks and b.index != DEDICATED:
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
            self.history[-1], f"{label} {leg}", allowed=allowed, path=path))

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
                        Packet(network.now, data, self, record, label,
                               len(record.steps) - 1)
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
        number = self.numbers[kind].take()
        if kind[0] == "TEID":
            self.network.owners[kind[1], number] = self
        return number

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
        for b in self.bearers:
            self.add_downlink(c, b)
        return c

    def add_downlink(self, c: Context, b: Bearer) -> None:
        c.downlinks[b.index] = (
            c.downlinks[DEFAULT] if b.index == DEDICATED and self.network.is_5g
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
        for s in self.sessions:
            yield from self.exchange(self.core, "move_downlink", s,
                                     self.context)

    def new_session(self, index: int) -> Session:
        number = self.take("session")
        s = Session(self.subscriber, number,
                    self.session.number if self.session else number,
                    [Bearer(index, self.network.random.choice(DEFAULT_QIS),
                            self.take("TEID", UPF))])
        if "n9" in self.network.quirks:
            s.n9 = self.take("TEID", ANCHOR), self.take("TEID", UPF)
        return s

    def delete_session(self, s: Session) -> Life:
        yield from self.exchange(self.core, "delete_session", s)
        self.give_up(s.number, "session")
        for teid in {b.uplink for b in s.bearers}:
            self.give_up(teid, "TEID", UPF)
        for teid, node in zip(s.n9 or (), (ANCHOR, UPF)):
            self.give_up(teid, "TEID", node)

    # Procedures, in the order of TS 23.502 and TS 23.401.

    def attach(self) -> Life:
        self.session = self.new_session(DEFAULT)
        yield from self.exchange(self.core, "create_session", self.session)
        yield from self.wake()

    def wake(self) -> Life:
        self.context = self.new_context()
        yield from self.exchange(self.ran, "context_setup", self.context,
                                 self.bearers)
        yield from self.move_downlink()

    def idle(self) -> Life:
        for s in self.sessions if self.network.is_5g else [self.session]:
            yield from self.exchange(self.core, "release_downlink", s)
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
        b = Bearer(DEDICATED, qi, s.bearers[0].uplink if self.network.is_5g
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

    def connect(self) -> Life:
        s = self.second = self.new_session(SECOND)
        c, (b,) = self.context, s.bearers
        self.add_downlink(c, b)
        yield from self.exchange(self.core, "create_session", s)
        yield from self.exchange(self.ran, "session_setup", c, b)
        yield from self.exchange(self.core, "move_downlink", s, c)

    def disconnect(self) -> Life:
        c, (b,) = self.context, self.second.bearers
        yield from self.delete_session(self.second)
        yield from self.exchange(self.ran, "session_release", c, b)
        self.give_up(c.downlinks.pop(b.index), "TEID", c.node)
        self.second = None

    def xn_handover(self) -> Life:
        """Or X2."""
        source_id = self.context.core_id
        keep = "new-core-id" not in self.network.quirks
        self.end_context(self.context, keep)
        self.context = self.new_context(source_id if keep else None)
        yield from self.exchange(
            self.ran, "path_switch", self.context, self.bearers,
            source_id, between=self.move_downlink())

    def prepare_handover(self, target: Context) -> Life:
        yield from self.exchange(
            self.ran, "handover_preparation", self.context,
            between=self.exchange(self.ran, "handover_request", target,
                                  self.bearers))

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
        for s in reversed(self.sessions):
            yield from self.delete_session(s)
        self.session = self.second = None
        yield from self.release_context(self.context or self.new_context())
        self.context = None
