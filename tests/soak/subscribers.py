# SPDX-License-Identifier: Apache-2.0

"""The soak's subscribers: what they signal, what they send, and which DSCP
each of their packets may leave with.

Every profile, DNN and class has a DSCP of its own, so a packet's DSCP shows
whether the right profile, DNN and class were used.
"""

import ipaddress
from dataclasses import replace
from typing import Callable, Iterable, NamedTuple

from frames.packets import DOWNLINK, GNB, SERVER, UPF, UPLINK, Frame, Ip, gpdu
from signalling import gtpv2c, ngap, pfcp

DNNS = "internet", "ims"
DATA, CALL, EMERGENCY = range(3)
ASKED = 46      # By a PFCP Transport Level Marking.

# A packet's number and then its complement, so that all have one checksum.
NUMBER = b"\0\0\0\0\xff\xff\xff\xff"


def _dscp(version: int, dnn: str, kind: "int | None") -> int:
    """From AF11 up, so that each is a standard one."""
    place = 0 if kind is None else 1 + 3 * DNNS.index(dnn) + kind
    return 10 + 2 * (7 * version + place)


def profile(version: int) -> dict:
    """Version 1 also has a rule, which no packet meets but which makes the
    switch read further into each."""
    def table(dnn: str) -> dict:
        return {"default": {"outer": _dscp(version, dnn, None)}, "map": [
            {**match, "outer": _dscp(version, dnn, kind)}
            for kind, match in [(DATA, {"5qi": 9}), (CALL, {"5qi": 1}),
                                (EMERGENCY, {"5qi": 1, "arp": 1})]]}

    rules = [{"match": {"protocol": "udp", "remote-port": 53}, "outer": 40}]
    return {"version": 1, "gateways": [UPF], "default-profile": DNNS[0],
            "learn": {"peers": "192.0.2.0/24", "interface": "mirror0"},
            "profiles": {dnn: table(dnn) for dnn in DNNS},
            "dnns": {dnn: {"profile": dnn} for dnn in DNNS},
            **({"rules": rules} if version else {})}


class State(NamedTuple):
    """What signalling has said of a subscriber."""

    sessions: frozenset = frozenset()   # Their protocols.
    default: "int | None" = None        # The class of the default bearer,
    dedicated: "int | None" = None      # and of the other.
    asked: bool = False                 # For the default bearer's downlink.
    has_rule: bool = False              # The UPF has one for the dedicated.


class Step(NamedTuple):
    frames: Callable[[], list[Frame]]
    changes: dict = {}
    begins: str = ""
    ends: str = ""
    takes: dict = {}    # Changes to another protocol's session.

    def after(self, state: State) -> State:
        sessions = (state.sessions | {self.begins}) - {"", self.ends}
        return state._replace(sessions=sessions, **self.changes)


class Stream:
    """The packets of one bearer in one direction."""

    def __init__(self, subscriber: "Subscriber", frame: Frame,
                 is_dedicated: bool, direction: int) -> None:
        self.subscriber = subscriber
        self.frame = frame
        self.is_dedicated = is_dedicated
        self.direction = direction
        self.heads: dict[int, bytes] = {}
        self.has_changed = False    # By the step in flight.

    def __str__(self) -> str:
        return (f"subscriber {self.subscriber.n}, "
                f"{'dedicated' if self.is_dedicated else 'default'} bearer, "
                f"{'uplink' if self.direction == UPLINK else 'downlink'}")

    def head(self, dscp: int) -> bytes:
        """The frame with that outer DSCP, up to its number."""
        if dscp not in self.heads:
            self.heads[dscp] = bytes(self.frame.marked(dscp))[:-len(NUMBER)]
        return self.heads[dscp]

    def dscp(self, state: State, version: int) -> int:
        """A QFI that nothing has signalled goes with the default bearer."""
        is_stray = ("ngap" in state.sessions and state.dedicated is None
                    and not state.has_rule)
        is_default = not self.is_dedicated or is_stray
        if state.asked and is_default and self.direction == DOWNLINK:
            return ASKED
        return _dscp(version, self.subscriber.dnn,
                     state.default if is_default else state.dedicated)

    def accepts(self, dscp: int, versions: Iterable[int]) -> bool:
        """Once a packet has shown a change, no later one may be without it,
        unless a kill may have lost the change."""
        def any_gives_it(states: set[State]) -> bool:
            return any(dscp == self.dscp(state, version)
                       for state in states for version in versions)

        subscriber = self.subscriber
        if not self.has_changed and any_gives_it(subscriber.old):
            return True
        if not any_gives_it(subscriber.new):
            return False
        self.has_changed = not subscriber.is_in_doubt
        return True


class Subscriber:
    """'life' takes it from nothing to nothing, with a call up after 'in_call'
    steps.  'ending' leads to nothing from anywhere on that way."""

    life: list[Step]
    in_call: int
    ending: list[Step]

    def __init__(self, n: int, bearers: list[tuple]) -> None:
        """'bearers' has the TEID and QFI of the default and the dedicated."""
        self.n = n
        self.dnn = DNNS[n // 2 % 2]
        self.ue = str(ipaddress.ip_address("10.0.0.0") + n)
        self.is_in_doubt = False

        # These differ while a step is in flight.  Only doubt gives several.
        self.old = self.new = {State()}

        users = {
            UPLINK: Ip(self.ue, SERVER, dport=5060, payload=NUMBER),
            DOWNLINK: Ip(SERVER, self.ue, sport=5060, payload=NUMBER)}
        ends = {UPLINK: {"src": GNB, "dst": UPF},
                DOWNLINK: {"src": UPF, "dst": GNB}}
        self.streams = [
            Stream(self, gpdu(users[way], qfi, teid, way, ecn=n % 4,
                              **ends[way]), bool(is_dedicated), way)
            for is_dedicated, (teid, qfi) in enumerate(bearers)
            for way in (UPLINK, DOWNLINK)]

    def begin_step(self) -> list[Frame]:
        """Returns the signalling, whose effect is in flight from now on."""
        step = self.life.pop(0)
        own = set(map(step.after, self.old))
        self.new = {state._replace(**step.takes) for state in own}
        if self.is_in_doubt:
            self.new |= own
        for stream in self.streams:
            stream.has_changed = False
        return step.frames()

    def end_step(self) -> None:
        self.old = self.new

    def doubt(self) -> None:
        """The step in flight may never take effect, or be undone.  So the
        subscriber leaves."""
        self.is_in_doubt = True
        self.new = self.new | self.old
        self.life = list(self.ending)

    @property
    def n_sessions(self) -> int:
        state, = self.new
        return len(state.sessions)


class Subscriber5g(Subscriber):
    """PFCP gives its DNN and NGAP its classes."""

    def __init__(self, n: int, n2: ngap.Link, n4: pfcp.Link) -> None:
        super().__init__(n, [(2 * n, 1), (2 * n, 2)])
        teid = 2 * n
        session = pfcp.Session(n4, teid, ue=self.ue)
        self.ending = [
            Step(lambda: ngap.end(n2, teid),
                 {"default": None, "dedicated": None}, ends="ngap",
                 takes={"asked": False}),
            Step(session.delete, {"asked": False, "has_rule": False},
                 ends="pfcp")]
        self.in_call = 4
        self.life = [
            Step(lambda: session.set_up(name=self.dnn), begins="pfcp"),
            Step(lambda: ngap.establish(n2, teid), {"default": DATA}, "ngap"),
            Step(session.add_flow, {"has_rule": True}),
            Step(lambda: ngap.add_flow(n2, teid), {"dedicated": CALL}),
            Step(lambda: ngap.add_flow(n2, teid, replace(ngap.VOICE, arp=1)),
                 {"dedicated": EMERGENCY}),
            Step(lambda: session.mark(ASKED), {"asked": True}),
            Step(lambda: ngap.remove_flow(n2, teid), {"dedicated": None}),
            Step(session.remove_flow, {"has_rule": False}),
            *self.ending]


class Subscriber4g(Subscriber):
    def __init__(self, n: int) -> None:
        super().__init__(n, [(2 * n, None), (2 * n + 1, None)])
        pdn = gtpv2c.subscriber(2 * n, apn=self.dnn, ue=self.ue)
        voice = replace(gtpv2c.VOICE, uplink_teid=2 * n + 1,
                        downlink_teid=2 * n + 1)
        self.ending = [Step(pdn.delete_session,
                            {"default": None, "dedicated": None},
                            ends="gtpv2c")]
        self.in_call = 2
        self.life = [
            Step(pdn.set_up, {"default": DATA}, "gtpv2c"),
            Step(lambda: pdn.create_bearers(voice), {"dedicated": CALL}),
            Step(lambda: pdn.update_bearers(replace(voice, arp=1)),
                 {"dedicated": EMERGENCY}),
            Step(lambda: pdn.delete_bearers(voice), {"dedicated": None}),
            *self.ending]


class Core:
    """Makes subscribers, of 5G and 4G in turn, that never share a name."""

    def __init__(self) -> None:
        self.n = 0
        self.n2 = ngap.Link()
        self.n4 = pfcp.Link()

    def subscriber(self) -> Subscriber:
        self.n += 1
        return (Subscriber5g(self.n, self.n2, self.n4) if self.n % 2
                else Subscriber4g(self.n))
