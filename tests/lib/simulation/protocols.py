# SPDX-License-Identifier: Apache-2.0

"""Turns the steps of a simulated network's procedures into messages.

Each step is a method that returns a request and its response, or one message.
A message is a function that builds its frame, so that SCTP numbers the frames
in the order in which they are sent.
"""

from dataclasses import dataclass, field
from typing import Callable

from frames.packets import UPF, Frame
from signalling import gtpv2c, ngap, per, pfcp, s1ap

RAN_NODES = "192.0.2.1", "192.0.2.2", "192.0.2.3"
CORE_NODES = "192.0.2.5", "192.0.2.6"   # AMFs or MMEs.
ANCHOR = "192.0.2.11"           # The UPF at the far end of N9.
VOICE = 1                       # The only GBR 5QI in use.

# A UE's bearers: two of its first session, and one of a second session.
DEFAULT, DEDICATED, SECOND = range(3)

Messages = list[Callable[[], Frame]]


@dataclass
class Bearer:
    """Or QoS flow."""

    index: int                  # DEFAULT, DEDICATED or SECOND.
    qi: int
    uplink: int                 # The TEID.

    @property
    def qfi(self) -> int:
        return 2 if self.index == DEDICATED else 1

    @property
    def pdu_session(self) -> int:
        return 2 if self.index == SECOND else 1


@dataclass
class Context:
    """A UE at a RAN node."""

    node: str
    core: str                   # The address of the AMF or MME.
    core_id: int
    ran_id: int
    downlinks: dict[int, int] = field(default_factory=dict)     # By 'index'.

    def downlink(self, bearer: Bearer) -> tuple[str, int]:
        return self.node, self.downlinks[bearer.index]


@dataclass
class Session:
    """A PDU session, or a PDN connection."""

    subscriber: int
    number: int                 # Gives both SEIDs, and the UE's address.
    control_teid: int           # Of both ends of S11.  A UE has only one.
    bearers: list[Bearer]
    n9: "tuple[int, int] | None" = None         # Uplink and downlink TEIDs.

    @property
    def address(self) -> str:
        return f"10.{self.number >> 16}.{self.number >> 8 & 255}." \
            f"{self.number & 255}"


class Ran:
    """What NGAP and S1AP have in common."""

    def __init__(self, quirks: set[str]) -> None:
        self.quirks = quirks
        n_cores = 2 if quirks & {"two-cores", "two-associations"} else 1
        self.links = {
            (node, core): self.module.Link(node, core, ran_port=40000 + i)
            for node in RAN_NODES
            for i, core in enumerate(CORE_NODES[:n_cores])}

    @staticmethod
    def is_to_core(frame: Frame) -> bool:
        return frame.ip.dst in CORE_NODES

    def ue(self, c: Context):
        return self.module.Ue(c.core_id, c.ran_id)

    def send(self, c: Context, *messages: ngap.Message) -> Messages:
        link = self.links[c.node, c.core]
        return [lambda m=m: link.send(m)[0] for m in messages]

    def start(self) -> list[Frame]:
        return [frame for (node, core), link in self.links.items()
                for frame in link.send(*self.node_setup(
                    RAN_NODES.index(node) + 1,
                    CORE_NODES.index(core) * ("two-cores" in self.quirks)))]

    def context_setup(self, c: Context, bearers: list[Bearer]) -> Messages:
        return self.set_up(self.module.CONTEXT_SETUP, c, bearers)

    def session_setup(self, c: Context, b: Bearer) -> Messages:
        return self.set_up(self.module.SETUP, c, [b])

    def handover_request(self, c: Context, bearers: list[Bearer]) -> Messages:
        return self.set_up(self.module.HANDOVER, c, bearers)

    def context_release(self, c: Context) -> Messages:
        return self.send(c, *self.module.context_release(self.ue(c)))


class Ngap(Ran):
    name, module = "ngap", ngap

    @staticmethod
    def node_setup(node: int, core: int) -> list[ngap.Message]:
        guami = per.sequence(per.octets(b"\x00\xf1\x10"), per.bits(2, 8),
                             per.bits(1, 10), per.bits(core, 6))
        return [ngap.ng_setup(node)[0], ngap.message(
            False, ngap.NG_SETUP, ngap.SUCCESS,
            {96: per.items([per.sequence(guami, per.Optional(None))], 256)})]

    @staticmethod
    def flow(b: Bearer) -> ngap.Flow:
        rates = (64000, 64000) if b.qi == VOICE else None
        return ngap.Flow(b.qfi, b.qi, 8, rates, rates)

    def qfis(self, bearers: list[Bearer]) -> list[int]:
        """Those that the gNB lists."""
        return [1] if "fixed-qfi" in self.quirks else [b.qfi for b in bearers]

    @staticmethod
    def by_session(bearers: list[Bearer]) -> dict[int, list[Bearer]]:
        return {b.pdu_session: [other for other in bearers
                                if other.pdu_session == b.pdu_session]
                for b in bearers}

    def downlinks(self, transfer: Callable, c: Context,
                  bearers: list[Bearer]) -> ngap.Transfers:
        return {ident: transfer([(c.downlink(flows[0]), self.qfis(flows))])
                for ident, flows in self.by_session(bearers).items()}

    def exchange(self, procedure: int, c: Context, asked: ngap.Transfers,
                 answers: ngap.Transfers) -> Messages:
        return self.send(c, ngap.request(procedure, self.ue(c), asked),
                         ngap.response(procedure, self.ue(c), answers))

    def only_ids(self, procedure: int, c: Context) -> Messages:
        ids = {10: per.integer(c.core_id, 0, 2**40 - 1),
               85: per.integer(c.ran_id, 0, 2**32 - 1)}
        return self.send(c, ngap.message(True, procedure, ngap.REQUEST, ids),
                         ngap.message(False, procedure, ngap.SUCCESS, ids))

    def set_up(self, procedure: int, c: Context,
               bearers: list[Bearer]) -> Messages:
        answer = (ngap.handover_acknowledge if procedure == ngap.HANDOVER
                  else ngap.setup_response)
        asked = {ident: ngap.setup_request([(UPF, flows[0].uplink)],
                                           [*map(self.flow, flows)])
                 for ident, flows in self.by_session(bearers).items()}
        return self.exchange(procedure, c, asked,
                             self.downlinks(answer, c, bearers))

    def session_release(self, c: Context, b: Bearer) -> Messages:
        return self.send(c, *ngap.release(self.ue(c), b.pdu_session))

    def bearer_setup(self, c: Context, b: Bearer) -> Messages:
        return self.exchange(ngap.MODIFY, c,
                             {1: ngap.modify_request([self.flow(b)])},
                             {1: ngap.modify_response(self.qfis([b]))})

    def bearer_release(self, c: Context, b: Bearer) -> Messages:
        return self.exchange(ngap.MODIFY, c,
                             {1: ngap.modify_request(released=[b.qfi])},
                             {1: ngap.modify_response()})

    def path_switch(self, c: Context, bearers: list[Bearer],
                    source_id: int) -> Messages:
        source = ngap.Ue(source_id, c.ran_id)
        asked = self.downlinks(ngap.path_switch_request, c, bearers)
        answers = dict.fromkeys(asked, ngap.path_switch_acknowledge())
        return self.send(c, ngap.request(ngap.PATH_SWITCH, source, asked),
                         ngap.response(ngap.PATH_SWITCH, self.ue(c), answers))

    def handover_preparation(self, c: Context) -> Messages:
        return self.only_ids(12, c)

    def handover_notify(self, c: Context) -> Messages:
        return self.only_ids(11, c)[:1]

    def handover_cancel(self, c: Context) -> Messages:
        return self.only_ids(10, c)


class S1ap(Ran):
    name, module = "s1ap", s1ap

    @staticmethod
    def node_setup(node: int, core: int) -> list[ngap.Message]:
        return s1ap.s1_setup(node, mme_code=core)

    @staticmethod
    def bearer(b: Bearer) -> s1ap.Bearer:
        rates = (64000, 64000) if b.qi == VOICE else None
        return s1ap.Bearer(b.index + 5, b.qi, 8, rates, rates)

    @staticmethod
    def downlinks(c: Context, bearers: list[Bearer]) -> s1ap.Tunnels:
        return {b.index + 5: c.downlink(b) for b in bearers}

    def set_up(self, procedure: int, c: Context,
               bearers: list[Bearer]) -> Messages:
        uplinks = {self.bearer(b): (UPF, b.uplink) for b in bearers}
        return self.send(c, s1ap.setup_request(procedure, self.ue(c), uplinks),
                         s1ap.setup_response(procedure, self.ue(c),
                                             self.downlinks(c, bearers)))

    def bearer_release(self, c: Context, b: Bearer) -> Messages:
        return self.send(c, *s1ap.release(self.ue(c), b.index + 5))

    bearer_setup = Ran.session_setup
    session_release = bearer_release

    def path_switch(self, c: Context, bearers: list[Bearer],
                    source_id: int) -> Messages:
        return self.send(c, *s1ap.path_switch(
            self.ue(c), self.downlinks(c, bearers), source_id=source_id))

    def handover_preparation(self, c: Context) -> Messages:
        return self.send(c, *s1ap.handover_preparation(self.ue(c)))

    def handover_notify(self, c: Context) -> Messages:
        return self.send(c, s1ap.handover_notify(self.ue(c)))

    def handover_cancel(self, c: Context) -> Messages:
        return self.send(c, *s1ap.handover_cancel(self.ue(c)))


def _messages(frames: list[Frame]) -> Messages:
    return [lambda frame=frame: frame for frame in frames]


class Pfcp:
    """A QoS flow's downlink has the PDR and FAR 2 * QFI, and its uplink the
    one before."""

    name = "pfcp"

    def __init__(self) -> None:
        self.link = pfcp.Link()

    def start(self) -> list[Frame]:
        return self.link.associate()

    @staticmethod
    def is_to_core(frame: Frame) -> bool:
        return frame.ip.dst == UPF

    @staticmethod
    def n9(s: Session) -> tuple[bytes, bytes]:
        """For the uplink's FARs, and for the downlink's PDRs."""
        return (pfcp.outer_header(s.n9[0], ANCHOR),
                pfcp.f_teid(s.n9[1])) if s.n9 else (b"", b"")

    def session(self, s: Session) -> pfcp.Session:
        return pfcp.Session(self.link, s.number, ue=s.address)

    def create_session(self, s: Session) -> Messages:
        to_anchor, from_anchor = self.n9(s)
        return _messages(self.session(s).establish(
            pfcp.pdr(1, pfcp.ACCESS, pfcp.choose_teid(1),
                     pfcp.ue_address(s.address), pfcp.qfi(1), qers=[1]),
            pfcp.pdr(2, pfcp.CORE, from_anchor,
                     pfcp.ue_address(s.address, flags=4), qers=[1]),
            pfcp.far(1, pfcp.CORE, to_anchor),
            pfcp.ie(3, pfcp.far_id(2), pfcp.action(pfcp.BUFFER)),
            pfcp.qer(1, pfcp.qfi(1)), pfcp.dnn("internet"),
            answer=pfcp.created_pdr(1, pfcp.f_teid(s.bearers[0].uplink))))

    def move_downlink(self, s: Session, c: Context) -> Messages:
        return _messages(self.session(s).modify(*(pfcp.update_far(
            2 * b.qfi, pfcp.number(42, pfcp.ACCESS),
            pfcp.outer_header(c.downlinks[b.index], c.node),
            more=pfcp.action(pfcp.FORWARD)) for b in s.bearers)))

    def release_downlink(self, s: Session) -> Messages:
        return _messages(self.session(s).modify(*(pfcp.update_far(
            2 * b.qfi, more=pfcp.action(pfcp.BUFFER))
            for b in s.bearers)))

    def create_bearer(self, s: Session, c: Context, b: Bearer) -> Messages:
        sdf = pfcp.sdf("permit out 17 from any 5060 to assigned")
        rates = pfcp.mbr(64, 64) + pfcp.gbr(64, 64) if b.qi == VOICE else b""
        to_anchor, from_anchor = self.n9(s)
        return _messages(self.session(s).modify(
            pfcp.pdr(3, pfcp.ACCESS, pfcp.f_teid(b.uplink), sdf, pfcp.qfi(2),
                     order=2, qers=[2]),
            pfcp.pdr(4, pfcp.CORE, from_anchor, sdf, order=2, qers=[2]),
            pfcp.far(3, pfcp.CORE, to_anchor),
            pfcp.far(4, pfcp.ACCESS,
                     pfcp.outer_header(c.downlinks[b.index], c.node)),
            pfcp.qer(2, rates, pfcp.qfi(2))))

    def delete_bearer(self, s: Session, b: Bearer) -> Messages:
        return _messages(self.session(s).remove_flow(b.qfi))

    def delete_session(self, s: Session) -> Messages:
        return _messages(self.session(s).delete())


class Gtpv2c:
    """On S11."""

    name = "gtpv2c"

    def __init__(self) -> None:
        self.sequences = iter(range(1, 0x800000))

    def start(self) -> list[Frame]:
        return []

    @staticmethod
    def is_to_core(frame: Frame) -> bool:
        return frame.ip.dst == gtpv2c.SGW_C

    @staticmethod
    def bearer(b: Bearer, c: "Context | None" = None) -> gtpv2c.Bearer:
        rates = (64, 64) if b.qi == VOICE else (0, 0)
        return gtpv2c.Bearer(b.index + 5, b.qi, 8, b.uplink,
                             c.downlinks[b.index] if c else 0, rates, rates)

    def pdn(self, s: Session, c: "Context | None" = None) -> gtpv2c.Pdn:
        return gtpv2c.Pdn(
            access_teid=s.control_teid, core_teid=s.control_teid, ue=s.address,
            imsi=f"00101{s.subscriber:010}", downlink_to=c and c.node,
            default=self.bearer(s.bearers[0]), sequences=self.sequences)

    def create_session(self, s: Session) -> Messages:
        return _messages(self.pdn(s).create_session(
            request_teid=s.control_teid * (s.bearers[0].index == SECOND)))

    def move_downlink(self, s: Session, c: Context) -> Messages:
        return _messages(self.pdn(s, c).modify_bearers(
            *(self.bearer(b, c) for b in s.bearers)))

    def release_downlink(self, s: Session) -> Messages:
        return _messages(self.pdn(s).release_access_bearers())

    def create_bearer(self, s: Session, c: Context, b: Bearer) -> Messages:
        return _messages(self.pdn(s, c).create_bearers(self.bearer(b, c)))

    def delete_bearer(self, s: Session, b: Bearer) -> Messages:
        return _messages(self.pdn(s).delete_bearers(self.bearer(b)))

    def delete_session(self, s: Session) -> Messages:
        return _messages(self.pdn(s).delete_session())
