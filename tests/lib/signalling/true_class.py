# SPDX-License-Identifier: Apache-2.0

"""Derives the 5QI or QCI of each G-PDU in a capture from tshark's decoding of
the signalling before it.  This shares nothing with qosmap, and follows only
setups and releases."""

from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

import tshark
from tshark import Tree, find

Tunnel = tuple[str, int]
Classes = dict["int | None", int]       # By QFI.  A bearer has none.

SETUP_ITEMS = [
    *(f"ngap.PDUSessionResourceSetupItem{kind}_element"
      for kind in ("CxtReq", "CxtRes", "SUReq", "SURes", "HOReq")),
    "ngap.PDUSessionResourceAdmittedItem_element",
    *(f"s1ap.E_RAB{kind}_element" for kind in (
        "ToBeSetupItemCtxtSUReq", "SetupItemCtxtSURes",
        "ToBeSetupItemBearerSUReq", "SetupItemBearerSURes",
        "ToBeSetupItemHOReq", "AdmittedItem"))]
RELEASE_ITEMS = ["ngap.PDUSessionResourceReleasedItemRelRes_element",
                 "s1ap.E_RABReleaseItemBearerRelComp_element"]
CONTEXT_RELEASES = ["ngap.UEContextReleaseCommand_element",
                    "s1ap.UEContextReleaseCommand_element"]
CREATE_SESSION_RESPONSE, MODIFY_BEARER = 33, 34
PFCP_ESTABLISHMENT, PFCP_DELETION = 50, 54


@dataclass(frozen=True)
class GPdu:
    frame: int
    tunnel: Tunnel
    qi: "int | None"            # None if the capture does not tell.
    is_set_up: bool             # Not yet released, so 'qi' is due.


def number(tree: Tree, *names: str) -> "int | None":
    return next((int(value, 0) for value in find(tree, *names)), None)


def ies(tree: Tree, title: str) -> list[Tree]:
    """The IEs of GTPv2-C or PFCP, at any depth, that have 'title'."""
    return [ie for name, value in tree if isinstance(value, list)
            for ie in ([value] if title in name else ies(value, title))]


def tunnels_in(tree: Tree, title: str, teid: str, *addresses: str) -> set:
    return {(address, number(ie, teid)) for ie in ies(tree, title)
            for address in find(ie, *addresses)}


class Network:
    """What the signalling has said so far."""

    def __init__(self) -> None:
        self.classes: dict[Tunnel, Classes] = {}        # Even if released.
        self.requests: dict[tuple, object] = {}
        self.qci_by_ebi: dict[int, int] = {}
        self.in_ran: dict[Tunnel, tuple] = {}   # Core's UE ID, and session ID.
        self.in_core: set[Tunnel] = set()
        self.pfcp: dict[tuple[str, int], set[Tunnel]] = {}      # By F-SEID.
        self.pfcp_links: set[frozenset[str]] = set()

    def take_ran(self, message: Tree) -> None:
        """NGAP or S1AP."""
        ue = number(message, "ngap.AMF_UE_NGAP_ID", "s1ap.MME_UE_S1AP_ID")
        session_id = "ngap.pDUSessionID", "s1ap.e_RAB_ID"
        for item in find(message, *SETUP_ITEMS):
            owner = ue, number(item, *session_id)
            asked = {number(flow, "ngap.qosFlowIdentifier"):
                     number(flow, "ngap.fiveQI", "s1ap.qCI") for flow in find(
                         item, "ngap.QosFlowSetupRequestItem_element",
                         "s1ap.e_RABlevelQoSParameters_element",
                         "s1ap.e_RABlevelQosParameters_element")}
            if asked:
                self.requests[owner] = asked
            teid = next(find(item, "ngap.gTP_TEID", "s1ap.gTP_TEID"))
            tunnel = next(find(
                item, "ngap.TransportLayerAddressIPv4",
                "ngap.TransportLayerAddressIPv6",
                "s1ap.transportLayerAddressIPv4",
                "s1ap.transportLayerAddressIPv6")), int(
                    teid.replace(":", ""), 16)
            self.classes[tunnel] = asked or self.requests.pop(owner, {})
            self.in_ran[tunnel] = owner

        released = [(ue, number(item, *session_id))
                    for item in find(message, *RELEASE_ITEMS)]
        whole_ue = any(find(message, *CONTEXT_RELEASES))
        self.in_ran = {
            tunnel: owner for tunnel, owner in self.in_ran.items()
            if owner not in released and not (whole_ue and owner[0] == ue)}

    def take_gtpv2c(self, message: Tree, src: str, dst: str) -> None:
        kind = number(message, "gtpv2.message_type")
        sequence = number(message, "gtpv2.seq")
        bearers = ies(message, "Bearer Context")
        qcis = self.requests.pop((dst, src, kind - 1, sequence), None)
        if not qcis:
            qcis = [number(b, "gtpv2.bearer_qos_label_qci") for b in bearers]
            ebis = [number(b, "gtpv2.ebi") for b in bearers]
            if kind in (CREATE_SESSION_RESPONSE, MODIFY_BEARER):
                # These are of the UE that attached last.
                qcis = [qci or self.qci_by_ebi.get(ebi)
                        for qci, ebi in zip(qcis, ebis)]
            self.qci_by_ebi.update(p for p in zip(ebis, qcis) if p[1])
            self.requests[src, dst, kind, sequence] = qcis
        for bearer, qci in zip(bearers, qcis):
            for tunnel in tunnels_in(bearer, "F-TEID", "gtpv2.f_teid_gre_key",
                                     "gtpv2.f_teid_ipv4", "gtpv2.f_teid_ipv6"):
                if qci:
                    self.classes[tunnel] = {None: qci}
                    self.in_core.add(tunnel)

    def take_pfcp(self, message: Tree, src: str, dst: str) -> None:
        self.pfcp_links.add(frozenset([src, dst]))
        kind = number(message, "pfcp.msg_type")
        if kind < PFCP_ESTABLISHMENT:
            return
        seid, *own = (int(seid, 0) for seid in find(message, "pfcp.seid"))
        tunnels = (set() if kind == PFCP_ESTABLISHMENT
                   else self.pfcp.setdefault((dst, seid), set()))
        if own:
            self.pfcp[src, own[0]] = tunnels
        tunnels |= tunnels_in(message, "F-TEID", "pfcp.f_teid.teid",
                              "pfcp.f_teid.ipv4_addr", "pfcp.f_teid.ipv6_addr")
        tunnels |= tunnels_in(
            message, "Outer Header Creation", "pfcp.outer_hdr_creation.teid",
            "pfcp.outer_hdr_creation.ipv4", "pfcp.outer_hdr_creation.ipv6")
        if kind == PFCP_DELETION:
            tunnels.clear()

    def inherited(self, tunnel: Tunnel) -> Classes:
        """The classes on which all tunnels agree that PFCP joins to
        'tunnel'."""
        joined = {tunnel}
        while more := {other for tunnels in self.pfcp.values()
                       if tunnels & joined for other in tunnels} - joined:
            joined |= more
        known = [self.classes[t] for t in joined if self.classes.get(t)]
        return known[0] if known and known.count(known[0]) == len(known) \
            else {}

    def judge(self, frame: int, gtp: Tree, src: str, dst: str) -> GPdu:
        tunnel = dst, number(gtp, "gtp.teid")
        classes = self.classes.get(tunnel)
        is_set_up = (tunnel in self.in_ran or tunnel in self.in_core
                     or any(tunnel in t for t in self.pfcp.values()))
        if not classes:
            classes = self.inherited(tunnel)

            # What a UPF and its SMF send each other belongs to no QoS flow.
            is_set_up &= frozenset([src, dst]) not in self.pfcp_links

        qfi = number(gtp, "gtp.ext_hdr.pdu_ses_con.qos_flow_id")
        qi = next(iter(classes.values())) if len(classes) == 1 \
            else classes.get(qfi)
        return GPdu(frame, tunnel, qi, is_set_up and qi is not None)


def decode(path: Path) -> dict[int, Tree]:
    """The signalling and GTP-U, by frame."""
    return {number(layers, "frame.number"): layers for layers in tshark.trees(
        path, "ngap", "s1ap", "gtpv2", "pfcp", "gtp")}


def g_pdus(frames: dict[int, Tree]) -> Iterator[GPdu]:
    network = Network()
    for frame, layers in frames.items():
        src = next(find(layers, "ip.src", "ipv6.src"))
        dst = next(find(layers, "ip.dst", "ipv6.dst"))
        for name, layer in layers:
            if name in ("ngap", "s1ap"):
                network.take_ran(layer)
            elif name == "gtpv2":
                network.take_gtpv2c(layer, src, dst)
            elif name == "pfcp":
                network.take_pfcp(layer, src, dst)
            elif name == "gtp":
                if number(layer, "gtp.message") == 0xff:
                    yield network.judge(frame, layer, src, dst)
                break
