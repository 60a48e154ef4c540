# SPDX-License-Identifier: Apache-2.0

"""Where signalling leaves a packet's class uncertain, qosmap guesses no GBR
class, and keeps the DSCP if the possible markings differ."""

import time
from dataclasses import replace
from random import Random

import pytest

from frames import pcap
from frames.packets import TCP, UDP, Ip, assert_same
from rigs import ovsdb
from rigs.ovs import wait_for
from scenarios import uncertain_class
from scenarios.uncertain_class import (AF11, AF12, AF21, EF, PROFILE,
                                       SCENARIOS, SIP, down, up)
from signalling import gtpv2c, ngap, pfcp
from signalling.learning import learn, write
from signalling.ngap import INTERNET, MODIFY, VOICE, Flow, Link

VIDEO = Flow(3, 2, 4, (256000, 256000), (128000, 128000))


def check(qosmap, signalling, checks, profile=PROFILE):
    frames = [frame for frame, _, _ in checks]
    got, _ = qosmap.replay_both(profile, signalling + frames)
    assert_same(frames, got[len(signalling):],
                [frame.marked(outer, inner) for frame, outer, inner in checks])


@pytest.mark.parametrize("name", SCENARIOS)
def test_packets_get_only_what_is_certain(qosmap, name):
    check(qosmap, *SCENARIOS[name](1))


def test_forwarded_downlink_to_a_gateway_keeps_its_inner_dscp(qosmap):
    check(qosmap, *SCENARIOS[
        "forwarded_downlink_gets_no_inner_marking_for_uplink[back_to_access]"](
            1), {**PROFILE, "gateways": [uncertain_class.UPF]})


def test_same_as_5qi_is_a_guess_too(qosmap):
    check(qosmap, pfcp.Session(pfcp.Link()).set_up(),
          [(down(1, 1), uncertain_class.DEFAULT, None),
           (down(2, 1), EF, None)],
          {**PROFILE, "qfi": "same-as-5qi"})


def test_trace_says_why_a_guess_does_not_count(qosmap):
    pcap.write(qosmap.dir / "a.pcap",
               ngap.establish(Link(), 1, [VIDEO]) + [up(1, 2)])
    assert "the session has no GBR for this packet" in qosmap(
        "trace", qosmap.profile(PROFILE), "--capture", "a.pcap", "--frame",
        3).stdout


def test_entries_for_fragments_crowd_out_no_filter(qosmap):
    sources = [f"203.0.{n // 200}.{n % 200}" for n in range(400)]
    filters = [pfcp.sdf(f"permit out 17 from {source} 5060 to any")
               for source in sources]
    check(qosmap, uncertain_class.n4(1).establish(
        uncertain_class.downlink_rule(1, 1, None, EF, *filters[:200]),
        uncertain_class.downlink_rule(1, 2, None, EF, *filters[200:]),
        uncertain_class.downlink_rule(1, 3, None, AF21)),
        [(down(1, None, replace(SIP, src=source)), EF, None)
         for source in sources] + [(down(1, None), AF21, None)])


def test_static_session_says_that_it_is_not_ip(qosmap, switch, daemon):
    daemon.expected_logs += ["warning: "]
    switch.set_flows("actions=2")
    daemon.start(switch, {key: PROFILE[key]
                          for key in ("version", "qfi", "profiles")})
    qosmap("session-add", f"address={uncertain_class.UPF},teid=1,qfi=5,not-ip")
    qosmap("session-add", f"address={uncertain_class.UPF},teid=2,qfi=2,arp=3")
    frames = [up(1, 1), up(2, 1), up(2, 2)]
    want = [frames[0].marked(AF11), frames[1].marked(AF11, AF12),
            frames[2].marked(EF)]
    wait_for("the sessions",
             lambda: switch.forward(frames) == [*map(bytes, want)])


def test_session_type_outlasts_a_restart(switch, daemon, mirror):
    def expect(*checks):
        wait_for("the sessions", lambda: switch.forward(
            [frame for frame, _ in checks]) == [
                bytes(frame.marked(dscp)) for frame, dscp in checks])

    profile = {**PROFILE, "learn": {"peers": "any", "interface": "mirror0"}}
    link, session, pdn = Link(), uncertain_class.n4(2), gtpv2c.subscriber(3)
    switch.set_flows("actions=2")
    daemon.start(switch, profile)
    mirror(ngap.establish(link, 1, kind=ngap.ETHERNET)
           + session.set_up(pfcp.number(113, 5))
           + pdn.set_up(ask=gtpv2c.ie(99, b"\4")))
    expect((up(3, None), AF11))
    wait_for("the database", lambda: not daemon.status()["sessions"][
        "database"]["unsaved"])
    daemon.stop()

    daemon.start(switch, profile)
    mirror(ngap.add_flow(link, 1, Flow(4, 9, 8))
           + session.modify(uncertain_class.uplink_rule(2, 3, 3, EF))
           + pdn.create_bearers(gtpv2c.Bearer(6, 9, 8, 4, 4)))
    expect((up(1, 4), AF11), (up(2, 3), AF21), (up(4, None), AF11))


def test_flow_that_is_not_known_is_outside_the_ambr(switch, daemon):
    """It may be a call.  1 kbit/s with a burst of 1 s lets one packet in."""
    daemon.expected_logs += ["nothing is learned"]
    switch.set_flows("actions=2")
    daemon.start(switch, {**PROFILE, "enforce": {"excess": 1, "burst": "1s"}})
    db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", db.is_listening)
    db.transact(ovsdb.insert(
        "ngap:a", origin="ngap", uplink_ambr_kbps=1,
        seen=time.time_ns() // 1000,
        flows=[f"address={uncertain_class.UPF},direction=uplink,{rest}"
               for rest in ("teid=1,qfi=3,5qi=8,arp=8",
                            "teid=2,qfi=2,partial")]))
    daemon.wait_for_tunnels(2)
    switch.appctl("time/stop")
    user = Ip(dscp=7, payload=bytes(1000))
    frames = [up(1, 3, user)] * 2 + [up(1, 2, user), up(2, 2, user)]
    assert [frame[15] >> 2 for frame in switch.forward(frames)] == [
        AF21, 1, AF21, EF]


@pytest.mark.parametrize("seed", range(3))
def test_packet_is_marked_only_as_all_of_its_possible_rules_ask(qosmap, seed):
    """A packet that certainly meets its first such rule must be marked."""
    rng = Random(seed)
    sources = ["10.0.0.1", "10.0.0.2"]
    signalling, frames, possible = [], [], []
    for n in range(1, 61):
        rules = [(rng.choice([1, 4]), rng.choice([EF, AF21]),
                  rng.choice([*sources, "any"]), rng.choice(["", 1, 2]),
                  rng.random() < 0.3) for _ in range(rng.randint(1, 5))]
        signalling += uncertain_class.n4(n).establish(*(
            uncertain_class.downlink_rule(
                n, i, qfi, dscp, uncertain_class.APPLICATION * by_application,
                pfcp.sdf(f"permit out 17 from {src} {port} to any"))
            for i, (qfi, dscp, src, port, by_application)
            in enumerate(rules, 1)))
        for _ in range(20):
            seen_qfi = rng.choice([1, 4, None])
            ip = replace(SIP, src=rng.choice(sources), sport=rng.randint(1, 3),
                         proto=rng.choice([UDP] * 7 + [TCP]),
                         fragment=rng.choice(["", "later"]))
            frames.append(down(n, seen_qfi, ip))
            possible.append([])
            taken_ports = set()
            for qfi, dscp, src, port, by_application in rules:
                if (seen_qfi in (qfi, None) and ip.proto == UDP
                        and src in (ip.src, "any") and port not in taken_ports
                        and (ip.fragment or port in (ip.sport, ""))):
                    certain = not (by_application or ip.fragment and port)
                    possible[-1].append((dscp, certain))
                    if not by_application:
                        taken_ports.add(port)
                    if certain:
                        break

    got, _ = qosmap.replay_both(
        {"version": 1, "profiles": {"p": {}}, "learn": {"peers": "any"}},
        signalling + frames)
    n_disputed = 0
    for frame, rules, out in zip(frames, possible, got[len(signalling):]):
        dscps, kept = {dscp for dscp, _ in rules}, {frame.ip.dscp}
        assert out[15] >> 2 in (kept if len(dscps) != 1 else
                                dscps if rules[0][1] else kept | dscps), frame
        n_disputed += len(dscps) > 1
    assert n_disputed > 50


def test_application_is_not_offered_as_a_selector_for_all(qosmap, switch,
                                                          daemon):
    daemon.expected_logs += ["warning: "]
    daemon.start(switch, {"version": 1, "profiles": {"p": {}}})
    flow = f"address={uncertain_class.GNB},teid=1,direction=downlink,"
    qosmap("session-add", flow + "qfi=1,outer=46,precedence=1,opaque",
           flow + "qfi=2,outer=10,precedence=2")
    result = qosmap("qos-option")
    assert "only its gateway can tell its packets" in result.stderr
    assert "dscp=10" in qosmap("qos-option", "--decode",
                               result.stdout.split()[-1]).stdout


# A GBR on a non-GBR class.

GREEDY = Flow(1, 9, 8, (10**7, 10**7), (10**7, 10**7))


def greedy_pfcp(*more):
    return uncertain_class.n4(1).establish(
        pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(1), pfcp.qfi(1), qers=[1]),
        pfcp.qer(1, pfcp.gbr(10000, 10000), *more))


@pytest.mark.parametrize("signalling, dscp", [
    (ngap.establish(Link(), 1, [GREEDY]), EF),
    (ngap.establish(Link(), 1) + greedy_pfcp(), EF),
    (greedy_pfcp(pfcp.number(234, 9)), EF),
    (gtpv2c.Pdn(default=gtpv2c.Bearer(gbr=(10000, 10000))).set_up(), EF),
    (ngap.establish(Link(), 1, [replace(GREEDY, qi=4)]), 1),
    (ngap.establish(Link(), 1, [replace(GREEDY, qi=200)]), 1),
    (ngap.establish(Link(), 1, [replace(GREEDY, dynamic=True)]), 1)],
    ids=["ngap", "pfcp", "cisco", "gtpv2c", "gbr", "private", "dynamic"])
def test_gbr_takes_capacity_unless_its_5qi_is_non_gbr(qosmap, signalling,
                                                      dscp):
    call = ngap.establish(uncertain_class.n2(2), 2,
                          [replace(VOICE, may_preempt=False)])
    check(qosmap, signalling + call, [(up(2, 2), dscp, None)], {
        **PROFILE, "guarantee": {"queue": 1, "demoted": 1, "ports": [
            {"name": "core", "direction": "uplink", "capacity": "10Mbps"}]}})


def test_ngap_ignores_the_maximum_rate_of_a_non_gbr_flow_too(qosmap):
    assert learn(qosmap, ngap.establish(Link(), 1, [GREEDY])).flows(
        "mbr_kbps", "gbr_kbps") == {(None, None)}


# Modifications that overlap.

def ask(*flows, released=()):
    return ngap.request(MODIFY, ngap.Ue(1, 1),
                        {1: ngap.modify_request(flows, released)})


def answer(*qfis, failed=()):
    return ngap.response(MODIFY, ngap.Ue(1, 1),
                         {1: ngap.modify_response(qfis, failed)})


REFUSAL = ngap.response(MODIFY, ngap.Ue(1, 1), failed=[1])
UPGRADE = replace(VIDEO, qi=1)


@pytest.mark.parametrize("messages, flows", [
    ([ask(VOICE), ask(VIDEO), answer(2), answer(3)], [VOICE, VIDEO]),
    ([ask(VOICE), ask(VIDEO), answer(3), answer(2)], [VOICE, VIDEO]),
    ([ask(VOICE), ask(VIDEO), answer(), answer()], [VOICE, VIDEO]),
    ([ask(VOICE), ask(VIDEO), answer(3)], [VIDEO]),
    ([ask(VOICE), ask(VIDEO), REFUSAL, answer(3)], [VIDEO]),
    ([ask(VOICE), ask(VIDEO), answer(2), REFUSAL], [VOICE]),
    ([ask(VIDEO), ask(UPGRADE), answer(3), answer(3)], [UPGRADE]),
    ([ask(VIDEO), ask(UPGRADE), answer(3), answer(failed=[3])], [VIDEO]),
    ([ask(UPGRADE), 3, ask(VIDEO), answer(3)], [VIDEO]),
    ([ask(VOICE), 3, ask(VIDEO), answer(2), answer(3)], [VOICE, VIDEO]),
    ([ask(VOICE), ask(released=[2]), answer(2), ask(VIDEO), answer(),
      answer(3)], [VIDEO]),
    ([ask(VOICE)] * 9 + [ask(VIDEO), answer(3)], [VIDEO])],
    ids=["in-order", "swapped", "unlisted", "answer-lost", "first-refused",
         "second-refused", "same-qfi", "same-qfi-refused", "same-qfi-lost",
         "slow", "released", "queue-full"])
def test_each_response_answers_its_own_modification(qosmap, messages, flows):
    """A number is a pause in seconds."""
    link = Link()
    packets = [frame.ip for frame in ngap.establish(link, 1)]
    for m in messages:
        packets += [m] if isinstance(m, int) else [link.send(m)[0].ip]
    learned = learn(qosmap, write(qosmap.dir / "a.pcap", packets))
    assert {flow[1:] for flow in learned.flows("direction", "qfi", "5qi")
            if flow[0] == "downlink"} == {(f.qfi, f.qi)
                                          for f in [INTERNET, *flows]}
