# SPDX-License-Identifier: Apache-2.0

"""Checks that "qosmap subscriber" and "qosmap trace" say what is on the wire,
for each target that has sessions.  'send' takes frames of signalling to the
profile's interface."""

import json
import re
from dataclasses import replace

from frames.packets import DOWNLINK, GNB, SERVER, UE, UPF, UPLINK, Ip, gpdu
from rigs.ovs import wait_for
from signalling import gtpv2c, ngap, pfcp

PROFILE = """version: 1
default-profile: p
profiles:
  p: {preset: ietf, default: {outer: 1}}
  q:
    map:
      - {5qi: 1, outer: EF, inner: EF}
      - {5qi: 5, outer: copy-inner}
dnns: {ims: {profile: q}}
rules:
  - {match: {qfi: 1, ue-address: 10.45.0.0/16, remote-port: 53}, outer: CS3}
guarantee:
  queue: 1
  demoted: CS1
  ports: [{name: core, direction: uplink, capacity: 100kbps}]
learn: {peers: any, interface: %s}
"""
IMS_UE = "10.46.0.2"
SIP = ngap.Flow(1, 5, 7)
ARRIVING = 4, 10    # The outer and the inner DSCP.


def subscriber(qosmap, *args: object) -> dict:
    return json.loads(qosmap("subscriber", "--json", *args).stdout)


def pdu_sessions(qosmap, *args: object) -> list[list[dict]]:
    return [s["pdu_sessions"]
            for s in subscriber(qosmap, *args)["subscribers"]]


def summary(session: dict) -> list[tuple]:
    """QFI, 5QI, ARP, direction, TEID, outer DSCP or mark, and its line."""
    return [(f["qfi"], f["5qi"], f["arp"], t["direction"], t["teid"],
             t["outer"]["mark"] if t["outer"]["dscp"] is None
             else t["outer"]["dscp"], t["outer"]["line"])
            for f in session["qos_flows"] for t in f["tunnels"]]


def packet(qfi: "int | None", tunnel: dict, ue: str, port: int = 443):
    up = tunnel["direction"] == "uplink"
    inner = (Ip(ue, SERVER, dscp=ARRIVING[1], sport=999, dport=port) if up
             else Ip(SERVER, ue, dscp=ARRIVING[1], sport=port, dport=999))
    return gpdu(inner, qfi, tunnel["teid"], UPLINK if up else DOWNLINK,
                src=GNB if up else UPF, dst=tunnel["address"],
                dscp=ARRIVING[0])


def promised(marking: dict, arriving: tuple = ARRIVING) -> list[int]:
    """The outer and the inner DSCP that 'marking' makes of 'arriving'."""
    dscps = list(arriving)
    for i, header in (1, marking["inner"]), (0, marking["outer"]):
        if header["dscp"] is not None:
            dscps[i] = header["dscp"]
        elif header["mark"] != "keep":
            dscps[i] = dscps[1 - i]
    return dscps


def assert_on_wire(switch, session: dict, ue: str = UE) -> None:
    cases = [(packet(f["qfi"], t, ue), promised(t))
             for f in session["qos_flows"] for t in f["tunnels"]
             if not t["filter"]]
    assert cases
    assert switch.forward(frame for frame, _ in cases) == [
        bytes(frame.marked(*dscps)) for frame, dscps in cases]


def traced(qosmap, *args: object, profile: str = "p.yaml") -> int:
    """The outer DSCP that "qosmap trace" gives."""
    text = qosmap("trace", profile, *args).stdout
    assert "\nsessions    from qosmapd" in text
    return int(re.search(r"\nresult +outer \d+ \S+ -> (\d+)", text)[1])


def attach(link: ngap.Link, n4: pfcp.Link) -> list:
    """One UE with a session for data, and one for IMS that has a call."""
    ims = (UPF, 2), (GNB, 2)
    return [*pfcp.Session(n4, 1).set_up(), *ngap.establish(link, 1),
            *pfcp.Session(n4, 2, ue=IMS_UE).set_up(name="ims"),
            *ngap.establish(link, 1, [SIP, ngap.VOICE], *ims, session_id=2)]


def check_5g(switch, daemon, send, interface: str) -> None:
    qosmap, link = daemon.qosmap, ngap.Link()
    daemon.start(switch, PROFILE % interface)
    send(attach(link, pfcp.Link()) + ngap.establish(
        link, 3, [replace(ngap.VOICE, may_preempt=False)]))
    daemon.wait_for_tunnels(6)

    (data, ims), = pdu_sessions(qosmap, UE)
    assert [(s["dnn"], s["ue_addresses"],
             sorted(name[:4] for name in s["sessions"]))
            for s in (data, ims)] == [("internet", [UE], ["ngap", "pfcp"]),
                                      ("ims", [IMS_UE], ["ngap", "pfcp"])]
    assert summary(data) == [(1, 9, 8, "uplink", 1, 14, 4),
                             (1, 9, 8, "downlink", 1, 14, 4)]
    assert summary(ims) == [(1, 5, 7, "uplink", 2, "copy-inner", 8),
                            (1, 5, 7, "downlink", 2, "copy-inner", 8),
                            (2, 1, 2, "uplink", 2, 46, 7),
                            (2, 1, 2, "downlink", 2, 46, 7)]
    assert_on_wire(switch, data)
    assert_on_wire(switch, ims, IMS_UE)

    # The rule is an exception for the UE that it covers, and for no other.
    assert not any(t["exceptions"] for f in ims["qos_flows"]
                   for t in f["tunnels"])
    for tunnel in data["qos_flows"][0]["tunnels"]:
        exception, = tunnel["exceptions"]
        assert exception["condition"] == "it matches the rule (line 11)"
        dns = packet(1, tunnel, UE, 53)
        assert promised(exception) == [24, ARRIVING[1]]
        assert switch.forward([dns]) == [bytes(dns.marked(24))]

    # The port has room for the first call alone.
    (late,), = pdu_sessions(qosmap, "--teid", 3)
    assert summary(late)[0] == (2, 1, 2, "uplink", 3, 8, 13)
    assert late["qos_flows"][0]["tunnels"][0]["guarantee"] == "demoted"
    assert_on_wire(switch, late)

    assert [traced(qosmap, f"dst={UPF},teid={teid},qfi={qfi}")
            for teid, qfi in [(1, 1), (2, 2), (3, 2), (4, 1)]] == [
        14, 46, 8, 1]


def check_last_packet(switch, daemon, send, interface: str) -> None:
    def carried(teid: int = 1) -> list[list]:
        return [[f["has_carried"], *(t["has_carried"] for t in f["tunnels"])]
                for f in flows(teid)]

    def flows(teid: int = 1) -> list[dict]:
        return pdu_sessions(daemon.qosmap, "--teid", teid)[0][0]["qos_flows"]

    daemon.start(switch, PROFILE % interface)
    send(ngap.establish(ngap.Link(), 1, [ngap.INTERNET, ngap.VOICE]))
    daemon.wait_for_tunnels(2)
    assert carried() == [[False] * 3] * 2

    switch.forward([gpdu(qfi=2, teid=1)])
    assert carried() == [[False] * 3, [True, True, False]]
    wait_for("the call to be idle", lambda: flows()[1]["idle_seconds"] >= 3)

    switch.forward([gpdu(qfi=1, teid=1)])
    data, call = flows()
    assert data["idle_seconds"] < call["idle_seconds"]

    # PFCP gives the default flows no entry, so only their tunnels tell.
    n4 = pfcp.Link()
    one, two = pfcp.Session(n4, 2), pfcp.Session(n4, 3, ue=IMS_UE)
    send(one.set_up() + two.set_up() + two.add_flow())
    daemon.wait_for_tunnels(6)
    switch.forward([gpdu(qfi=1, teid=2), gpdu(qfi=1, teid=3)])
    assert carried(2) == [[True, True, False]]
    assert carried(3)[0] == [None, None, False]


def check_4g(switch, daemon, send, interface: str) -> None:
    data = gtpv2c.subscriber(1, ue=UE)
    ims = gtpv2c.subscriber(2, 5, 7, apn="ims", imsi=data.imsi, ue=IMS_UE,
                            default=gtpv2c.Bearer(6, 5, 7, 2, 2))
    daemon.start(switch, PROFILE % interface)
    send(data.set_up() + ims.set_up() + gtpv2c.subscriber(9).set_up()
         + ims.create_bearers(gtpv2c.Bearer(7, 1, 2, 3, 4, gbr=(64, 64))))
    daemon.wait_for_tunnels(8)

    (first, second), = pdu_sessions(daemon.qosmap, IMS_UE)
    assert sorted(summary(first)) == [
        (None, 1, 2, "downlink", 4, 46, 7), (None, 1, 2, "uplink", 3, 46, 7),
        (None, 5, 7, "downlink", 2, "copy-inner", 8),
        (None, 5, 7, "uplink", 2, "copy-inner", 8)]
    assert second["ue_addresses"] == [UE]
    assert_on_wire(switch, first, IMS_UE)
    assert_on_wire(switch, second)
    assert traced(daemon.qosmap, f"dst={UPF},teid=3") == 46


CHECKS = [check_5g, check_last_packet, check_4g]
