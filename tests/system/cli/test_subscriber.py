# SPDX-License-Identifier: Apache-2.0

""""qosmap subscriber" shows one subscriber as the switch treats them."""

import json
import signal
from random import Random

import pytest

import generate
from frames import encap
from frames.packets import GNB, SERVER6, UE, UE6, UPF, Ip, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from scenarios import subscribers
from scenarios.subscribers import (PROFILE, assert_on_wire, pdu_sessions,
                                   promised, subscriber, summary)
from signalling import ngap, pfcp

STATIC = """version: 1
default-profile: p
profiles:
  p: {preset: ietf, default: {outer: 1}}
  q: {default: {outer: 2}}
"""


def text(qosmap, *args):
    return [" ".join(line.split())
            for line in qosmap("subscriber", *args).stdout.splitlines()]


def tunnels(qosmap, *args):
    (session,), = pdu_sessions(qosmap, *args)
    return [t for f in session["qos_flows"] for t in f["tunnels"]]


def exceptions(tunnel):
    return [(e["condition"], e["outer"] and e["outer"]["dscp"])
            for e in tunnel["exceptions"]]


def outer(switch, *frames):
    return [frame[15] >> 2 for frame in switch.forward(frames)]


def up(teid, *more, address=UPF):
    return ",".join([f"address={address},teid={teid},direction=uplink", *more])


@pytest.fixture(autouse=True)
def forwarding(switch):
    switch.set_flows("actions=2")


@pytest.mark.parametrize("check", subscribers.CHECKS)
def test_what_is_said_is_on_the_wire(switch, daemon, mirror, check):
    check(switch, daemon, mirror, "mirror0")


def test_idle_ue_keeps_its_class(switch, daemon, mirror, qosmap):
    link, session = ngap.Link(), pfcp.Session(pfcp.Link())
    daemon.start(switch, PROFILE % "mirror0")
    mirror(session.set_up() + ngap.establish(link, 1))
    daemon.wait_for_tunnels(2)
    mirror(session.modify(pfcp.update_far(2, more=pfcp.action(pfcp.BUFFER)))
           + link.send(*ngap.context_release(ngap.Ue(1, 1))))
    daemon.wait_for_tunnels(1)

    assert_on_wire(switch, pdu_sessions(qosmap, UE)[0][0])
    assert [line.split("; last packet")[0]
            for line in text(qosmap, UE)[1:]] == [
        "bridge br0", "", f"UE {UE}", "DNN internet",
        f"sessions pfcp:{UPF}/0x10000000001", "QoS flow QFI 1, 5QI 9, ARP 8",
        f"uplink to {UPF}, TEID 0x1",
        "outer 14 (AF13), from preset (line 4); inner keep",
        "if it matches the rule (line 11): outer 24 (CS3), from rule "
        "(line 11); inner keep",
        "downlink no tunnel, as when the UE is idle"]


def test_unknown_subscriber_gets_a_reason(switch, daemon, mirror, qosmap):
    def error(*args):
        return qosmap("subscriber", *args, status=1).stderr

    daemon.start(switch, STATIC)
    assert "does not learn" in error(UE)
    daemon.reload(PROFILE % "mirror0")
    assert "no signalling was seen" in error("--teid", 1)

    mirror(ngap.establish(ngap.Link(), 1, downlink=(GNB, 7)))
    daemon.wait_for_tunnels(2)
    assert "NGAP and S1AP do not carry it" in error(UE)
    assert f"TEID 0x7 at {UPF}, but one has it at {GNB}" in error(
        "--teid", 7, "--address", UPF)

    mirror(pfcp.Session(pfcp.Link(), 5).set_up())
    daemon.wait_for_tunnels(4)
    assert "older than the capture" in error("10.45.0.3")
    (session,), = pdu_sessions(qosmap, UE)
    assert [f["unclassified"]["reason"] for f in session["qos_flows"]] == [
        "only-pfcp"]
    assert_on_wire(switch, session)

    daemon.stop()
    assert "no qosmapd answers" in error(UE)


def test_aliases_join_the_protocols(switch, daemon, mirror, qosmap):
    inside, outside = "10.0.0.1", "198.51.100.10"
    daemon.start(switch, PROFILE % (
        f"mirror0, aliases: {{{inside}: {GNB}, {outside}: {UPF}}}"))
    mirror(pfcp.Session(pfcp.Link()).set_up() + ngap.establish(
        ngap.Link(), 1, uplink=(outside, 1), downlink=(inside, 1)))
    daemon.wait_for_tunnels(4)

    for key in [UE], ["--teid", 1], ["--teid", 1, "--address", inside]:
        assert [(t["address"], t["aliases"], t["outer"]["dscp"])
                for t in tunnels(qosmap, *key)] == [(UPF, [outside], 14),
                                                    (GNB, [inside], 14)]
    assert_on_wire(switch, pdu_sessions(qosmap, UE)[0][0])


def test_same_teid_or_address_does_not_make_one_subscriber(switch, daemon,
                                                           qosmap):
    def names(*args):
        return [[s["sessions"] for s in sessions]
                for sessions in pdu_sessions(qosmap, *args)]

    daemon.start(switch, STATIC)
    for name, *args in [
            ("a", up(1), "--ue-address", UE, "--dnn", "x", "--node", "n"),
            ("b", up(1, address=GNB), "--ue-address", UE, "--dnn", "y"),
            ("c", up(2), "--ue-address", "2001:db8:cafe::/64", "--node", "n"),
            ("d", "--ue-address", UE, "--dnn", "y", "--reflective", "on")]:
        qosmap("session-add", "--name", name, *args)
    daemon.wait_for_tunnels(3)

    assert names(UE) == [[["a"], ["c"]], [["b", "d"]]]
    assert names(UE6) == [[["c"], ["a"]]]
    assert names("--teid", 1) == [[["b"]], [["a"], ["c"]]]
    assert names("--teid", 1, "--address", GNB) == [[["b"]]]
    assert "Subscriber 2 of 2:" in text(qosmap, UE)
    qosmap("subscriber", "2001:db8:caff::2", status=1)


def test_static_session_for_many_ues_does_not_join_them(switch, daemon, mirror,
                                                        qosmap):
    link = ngap.Link()
    daemon.start(switch, PROFILE % "mirror0")
    mirror(pfcp.Session(pfcp.Link()).set_up() + ngap.establish(link, 1)
           + ngap.establish(link, 2))
    qosmap("session-add", "--name", "all", up(1, "5qi=6"), up(2, "5qi=6"))
    daemon.wait_for_tunnels(4)

    (session,), = pdu_sessions(qosmap, UE)
    assert {(f["5qi"], t["direction"], t["teid"]) for f in session["qos_flows"]
            for t in f["tunnels"]} == {(6, "uplink", 1), (9, "downlink", 1)}
    wait_for("the override", lambda: outer(switch, gpdu(qfi=1)) != [14])
    assert_on_wire(switch, session)


def test_filters_and_rates_are_shown_apart(switch, daemon, qosmap):
    daemon.start(switch, STATIC + "enforce: {excess: CS1, burst: 10s}\n")
    qosmap("session-add", "--ue-address", UE, up(1, "5qi=9"),
           up(1, "5qi=1,protocol=17,dst-port=5060,mbr-kbps=1"),
           up(1, "5qi=9,outer=CS2,dst-port=22"))
    daemon.wait_for_tunnels(1)

    assert {t["filter"]: (t["outer"]["dscp"], t["outer"]["source"],
                          t["excess"] and t["excess"]["dscp"])
            for t in tunnels(qosmap, UE)} == {
        "protocol=17,dst-port=5060": (44, "preset", 8),
        "dst-port=22": (16, "session", None), None: (14, "preset", None)}
    frames = [gpdu(Ip(dport=port, payload=bytes(1400)))
              for port in (5060, 5060, 22, 80)]
    assert outer(switch, *frames) == [44, 8, 16, 14]
    assert ("above its rate (in kbit/s: MBR 1): outer 8 (CS1), from enforce "
            "(line 6)") in text(qosmap, UE)


def test_what_the_session_leaves_open_is_an_exception(switch, daemon, qosmap):
    daemon.start(switch, STATIC + """dnns:
  x: {profile: q, ue-pools: [2001:db8:cafe::/48]}
qfi: {3: 7}
boundaries:
  - {name: edge, match: {vlan: 5}, user-dscp: {default: CS2}}
rules:
  - {match: {teid: 4}, outer: copy-inner}
  - {match: {teid: 2, ue-address: "2001:db8:cafe::2"}, outer: 3}
""")
    qosmap("session-add", up(1, "5qi=9"))
    qosmap("session-add", up(2, "5qi=9"), "--ue-address", UE)
    qosmap("session-add", up(2, "5qi=9"), "--ue-address", "2001:db8:cafe::/64")
    qosmap("session-add", up(3), "--ue-address", "10.0.0.3")
    qosmap("session-add", up(4, "5qi=9"), "--ue-address", "10.0.0.4")
    daemon.wait_for_tunnels(4)

    def found(teid):
        tunnel, = tunnels(qosmap, "--teid", teid)
        return [tunnel["outer"]["dscp"], *(
            e for e in exceptions(tunnel) if teid == 4 or "edge" not in e[0])]

    v6, other_v6 = Ip(UE6, SERVER6), Ip("2001:db8:cafe::3", SERVER6)
    uses_v6 = "the UE uses 2001:db8:cafe::/64"
    assert found(1) == [14, ("the UE is in the ue-pools of x (line 7)", 2)]
    assert found(2) == [14, (uses_v6, 2),
                        (f"{uses_v6} and it matches the rule (line 13)", 3)]
    assert found(3) == [1, ('"qfi" lists its QFI (line 8)', None)]
    assert found(4) == [None, ("it crosses boundary edge (line 10)", 16)]
    assert outer(switch, gpdu(), gpdu(v6), gpdu(teid=2),
                 gpdu(other_v6, teid=2), gpdu(v6, teid=2), gpdu(teid=3),
                 gpdu(Ip(dscp=9), teid=4)) == [14, 2, 14, 2, 3, 1, 9]


def test_rule_that_needs_a_direction_is_named_once(switch, daemon, qosmap):
    daemon.start(switch, STATIC + "rules: [{match: {ue-port: 53}, outer: 5}]")
    qosmap("session-add", f"address={UPF},teid=1,5qi=9")
    daemon.wait_for_tunnels(1)
    lines = text(qosmap, "--teid", 1)
    assert [line for line in lines if line.startswith("if it matches")] == [
        "if it matches the rule (line 6): outer keep, since the direction is "
        "unknown; inner keep"]
    assert outer(switch, gpdu(), gpdu(Ip(sport=53), dscp=3)) == [14, 3]


@pytest.mark.parametrize("seed", range(5))
def test_wire_has_the_usual_marking_or_an_exception(switch, daemon, qosmap,
                                                    seed):
    def allows(marking, frame, dscp):
        outer, arriving = marking["outer"], (frame.ip.dscp, frame.inner.dscp)
        return (outer["dscp"] is None and outer["remap_line"]
                or promised(marking, arriving)[0] == dscp)

    rng = Random(seed)
    daemon.expected_logs += ["warning", "port", "nothing is learned"]
    daemon.start(switch, generate.profile(rng))
    ids = [(node, teid) for node in generate.NODES[4][:2]
           for teid in generate.TEIDS[:3]]
    qosmap("session-add", *(
        f"address={node},teid={teid},5qi={rng.choice(generate.QIS)}"
        + rng.choice(["", ",direction=uplink", ",direction=downlink"])
        for node, teid in ids))
    daemon.wait_for_tunnels(len(ids))

    for tunnel in tunnels(qosmap, "--teid", ids[0][1]):
        frames = [
            gpdu(f.inner, rng.choice([None, *generate.QFIS]), tunnel["teid"],
                 rng.randrange(2), src=rng.choice(generate.NODES[4]),
                 dst=tunnel["address"], dscp=f.ip.dscp, vlans=f.vlans)
            for f in (generate.frame(rng) for _ in range(100)) if f.inner]
        for frame, got in zip(frames, switch.forward(frames)):
            dscp = got[15 + 4 * len(frame.vlans)] >> 2
            assert tunnel["more_exceptions"] or any(
                allows(marking, frame, dscp)
                for marking in (tunnel, *tunnel["exceptions"])), frame


def test_gre_is_found_by_key_or_by_address(switch, daemon, qosmap):
    daemon.expected_logs += ["can never apply"]
    daemon.start(switch, STATIC)
    for key in "gre-key=7,5qi=1", f"ue={UE},5qi=9":
        qosmap("session-add", f"address={UPF},direction=uplink,{key}")
    assert ("QoS flow not applied, since the profile looks only into GTP-U"
            in text(qosmap, "--gre-key", 7))

    daemon.reload(STATIC + "gateways: [192.0.2.10]\nrules:\n"
                  "  - {match: {traffic: ip-in-ip}, outer: 5}\n")
    daemon.wait_for_tunnels(2)
    keyed, = tunnels(qosmap, "--gre-key", 7)
    keyless, = tunnels(qosmap, UE)
    assert (keyed["outer"]["dscp"], exceptions(keyed)) == (44, [])
    assert (keyless["outer"]["dscp"], exceptions(keyless)) == (
        14, [("the tunnel is ip-in-ip", 5)])
    assert outer(switch, encap.gre(key=7), encap.gre(),
                 encap.ip_in_ip()) == [44, 14, 5]
    assert [subscribers.traced(qosmap, f"dst={UPF},traffic=gre,{more}")
            for more in ("gre-key=7", f"inner-src={UE}")] == [44, 14]


def test_every_bridge_counts_and_a_hung_switch_does_not_hold_it_up(
        switch, daemon, qosmap):
    switch.add_bridge("br1", 4, 5)
    switch.set_flows("actions=5", bridge="br1")
    daemon.start(switch, STATIC, "--bridge", "br0", "--bridge", "br1")
    qosmap("session-add", up(1, "5qi=9"))
    daemon.wait_for_tunnels(1, 0)
    daemon.wait_for_tunnels(1, 1)
    switch.forward([gpdu()], 4, 5)
    assert text(qosmap, "--teid", 1)[1:3] == ["bridge br0", "bridge br1"]
    assert tunnels(qosmap, "--teid", 1)[0]["has_carried"]

    daemon.expected_logs += ["br[01]"]
    switch.vswitchd.send_signal(signal.SIGSTOP)
    try:
        (session,), = pdu_sessions(qosmap, "--teid", 1)
    finally:
        switch.vswitchd.send_signal(signal.SIGCONT)
    assert summary(session) == [(None, 9, None, "uplink", 1, 14, 4)]
    assert session["qos_flows"][0]["has_carried"] is None


@pytest.mark.full_only
def test_search_of_several_steps_misses_no_session(switch, daemon, qosmap):
    def address(n):
        return f"10.1.{n % 1000 >> 8}.{n % 1000 & 255}"

    daemon.start(switch, STATIC)
    control = ovsdb.Client(daemon.socket)
    for start in range(0, 12000, 500):
        control.call("sessions/put", *(json.dumps(ovsdb.encode({
            "name": f"radius:{n}", "origin": "radius",
            "ue_addresses": [address(n)]}))
            for n in range(start, start + 500)))
    for n in range(3):
        assert len(pdu_sessions(qosmap, address(n))) == 12


def test_long_answer_is_cut_and_says_so(switch, daemon, qosmap):
    daemon.start(switch, STATIC + "rules:\n" + "".join(
        f"  - {{match: {{remote-port: {n}}}, outer: 5}}\n"
        for n in range(1, 30)))
    qosmap("session-add", *(up(n, "5qi=9") for n in range(1, 100)))
    daemon.wait_for_tunnels(99)
    assert subscriber(qosmap, "--teid", 99)["truncated"]
    first = tunnels(qosmap, "--teid", 99)[0]
    assert (first["teid"], len(first["exceptions"]),
            first["more_exceptions"]) == (99, 16, True)


def test_wrong_usage_is_refused(qosmap):
    for args in ([], ["ims"], [UE, "--teid", 1], [UE, "--address", UPF],
                 ["--teid", 1, "--gre-key", 1], ["--teid", "x"]):
        qosmap("subscriber", *args, status=2)
