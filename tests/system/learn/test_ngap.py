# SPDX-License-Identifier: Apache-2.0

"""Learning from NGAP."""

import itertools
import json
import subprocess

import pytest

import tshark
from frames import pcap
from frames.packets import GNB, GNB6, UPF, UPF6
from signalling import ngap, per, sctp
from signalling.learning import learn
from signalling.ngap import (CONTEXT_SETUP, HANDOVER, INTERNET, MODIFY,
                             MODIFY_INDICATION, PATH_SWITCH, SETUP, VOICE,
                             Flow, Link, Message, Ue, add_flow, establish,
                             request, response)

GNB2, GNB3 = "192.0.2.2", "192.0.2.3"
UE = Ue(1, 1)
KEYS = "direction", "address", "teid", "qfi", "5qi", "arp"
REGISTRATION = "open5gs_5g_registration_pfcp_n3.pcapng"


def up(tunnel, *flows):
    return {("uplink", *tunnel, f.qfi, f.qi, f.arp) for f in flows}


def down(tunnel, *flows):
    return {("downlink", *tunnel, f.qfi, f.qi, f.arp) for f in flows}


def both(n, *flows, ran=GNB):
    """What establish() sets up."""
    return up((UPF, n), *flows) | down((ran, n), *flows)


def exchange(link, procedure, asked, answer, ue=UE):
    return link.send(request(procedure, ue, {1: asked}),
                     response(procedure, ue, {1: answer}))


def setup_messages(n=1, **options):
    return [request(SETUP, Ue(n, n), {
                1: ngap.setup_request([(UPF, n)], [INTERNET])}, **options),
            response(SETUP, Ue(n, n), {
                1: ngap.setup_response([((GNB, n), [1])])})]


@pytest.fixture
def check(qosmap):
    """Compares the flows learned, and any counts but "accepted"."""
    def run(frames, flows, **counts):
        learned = learn(qosmap, frames)
        assert learned.flows(*KEYS) == flows
        assert {event.replace("-", "_"): n
                for event, n in learned.counts["ngap"].items()
                if event != "accepted"} == counts
        return learned
    return run


@pytest.fixture(params=[False, True], ids=["plain", "verbose"])
def link(request):
    return Link(verbose=request.param)


# Captures.

def find(tree, name):
    """Each value of 'name' in tshark's JSON, whose objects are pair lists."""
    for key, value in tree if isinstance(tree, list) else []:
        if key == name:
            yield value
        else:
            yield from find(value, name)


def decoded_flows(tree, direction, flows):
    tunnel, = find(tree, "ngap.gTPTunnel_element")
    teid, = find(tunnel, "ngap.gTP_TEID")
    return {(direction, address, int(teid.replace(":", ""), 16), *flow)
            for version in (4, 6) for flow in flows
            for address in find(tunnel,
                                f"ngap.TransportLayerAddressIPv{version}")}


def decoded_setups(path):
    """The flows of each setup response by its frame, as tshark has them."""
    output = subprocess.run(
        ["tshark", "-n", "-r", path, "-Tjson", "-Jframe ngap",
         "-Yngap.procedureCode in {14, 29} && ngap.gTP_TEID"],
        check=True, capture_output=True).stdout
    asked, setups = {}, {}
    for packet in json.loads(output, object_pairs_hook=list):
        def number(name, tree=packet):
            return int(next(find(tree, name)))

        key = number("ngap.AMF_UE_NGAP_ID"), number("ngap.pDUSessionID")
        flows = [tuple(number(f"ngap.{name}", item) for name in
                       ("qosFlowIdentifier", "fiveQI", "priorityLevelARP"))
                 for item in find(packet,
                                  "ngap.QosFlowSetupRequestItem_element")]
        if flows:
            asked[key] = flows, decoded_flows(packet, "uplink", flows)
        else:
            unknown = [(number("ngap.qosFlowIdentifier"), None, None)], set()
            flows, uplink = asked.pop(key, unknown)
            setups[number("frame.number")] = uplink | decoded_flows(
                packet, "downlink", flows)
    return setups


def flows_of(session):
    return {tuple(flow[key] for key in KEYS) for flow in session["flows"]}


@pytest.mark.parametrize("name", [
    "free5gc_pfcp_n3_noqfi.pcapng", "oai_slicing_pfcp_n3.pcap",
    "oai_ueransim_pfcp_n3.pcap", REGISTRATION,
    "open5gs_5g_roaming_hr_pfcp_n3_n9.pcapng"])
def test_a_capture_agrees_with_tshark(qosmap, captures, name):
    learned = learn(qosmap, captures / name, "--changes", protocols=["ngap"])
    expected = decoded_setups(captures / name)
    assert expected
    changes = [(s["frame"], flows_of(s)) for s in learned.sessions
               if s["change"] != "removed"]
    assert [setup for setup in expected.items() if setup not in changes] == []
    assert "malformed" not in learned.counts["ngap"]


@pytest.mark.parametrize("name", [
    "open5gs_lte_cups_bearers_sdf_endmarker.pcapng",
    "open5gs_volte_call_createbearer_qci1.pcapng"])
def test_s1ap_and_diameter_leave_no_trace(qosmap, captures, name):
    learned = learn(qosmap, captures / name, protocols=["ngap"])
    assert (learned.sessions, learned.counts) == ([], {"ngap": {}})


# Built messages.

def test_tshark_reads_the_built_messages_as_meant(qosmap):
    messages = ngap.every_procedure()
    plain = Link().send(*messages)
    long = setup_messages(28, nas=ngap.NAS + bytes(40000))[0]
    frames = (plain + Link(GNB2, verbose=True).send(*messages)
              + Link(GNB3).send(long, size=50000))
    names = ["gTP_TEID", "qosFlowIdentifier", "fiveQI", "priorityLevelARP",
             "maximumFlowBitRateUL", "guaranteedFlowBitRateDL",
             "pDUSessionAggregateMaximumBitRateUL", "procedureCode",
             "RAN_UE_NGAP_ID", "UERetentionInformation"]
    rows = tshark.fields(pcap.write(qosmap.dir / "built.pcap", frames),
                         "_ws.malformed", *(f"ngap.{n}" for n in names))
    assert not any(row["_ws.malformed"] for row in rows)
    assert rows.pop()["ngap.gTP_TEID"] == ["0000001c"]

    for part in rows[:len(plain)], rows[len(plain):]:
        def column(name, base=10):
            return [int(cell, base) for row in part
                    for cell in row[f"ngap.{name}"]]

        assert [teid for teid in column("gTP_TEID", 16)
                if teid != 0xf0] == list(range(1, 28))
        assert column("qosFlowIdentifier") == [
            1, 2, 3, 1, 2, 3, 3, 1, 2, 4, 5, 6, 7, 3, 3, 1, 1, 3, 1, 3,
            1, 3, 3, 1, 2, 1, 4, 2, 1, 1, 1, 3]
        assert column("fiveQI") == [9, 1, 2, 2, 9, 1, 9]
        assert column("priorityLevelARP") == [8, 2, 15, 15, 8, 2, 8]
        assert column("maximumFlowBitRateUL") == [128000, 10**9, 10**9, 128000]
        assert column("guaranteedFlowBitRateDL") == [96000, 2, 2, 96000]
        assert column("pDUSessionAggregateMaximumBitRateUL") == [10**6, 1]
        assert len(column("procedureCode")) == len(messages)
        assert column("RAN_UE_NGAP_ID")[0] == 2**32 - 1
        assert column("RAN_UE_NGAP_ID")[-6:] == [10, 10, 2, 8, 2, 8]
        assert column("UERetentionInformation") == [0, 0]


@pytest.mark.parametrize("procedure", [SETUP, CONTEXT_SETUP])
def test_a_setup_gives_each_accepted_flow_both_ways(check, link, procedure):
    video = Flow(63, 255, 15, dynamic=True)
    nameless = Flow(0, None, 1, dynamic=True)
    flows = INTERNET, video, nameless
    check(exchange(link, procedure,
                   ngap.setup_request([(f"{UPF}+{UPF6}", 1)], [VOICE, *flows]),
                   ngap.setup_response([((GNB6, 2), [0, 1, 63])], [2])),
          up((UPF, 1), *flows) | up((UPF6, 1), *flows)
          | down((GNB6, 2), *flows))


def test_rates_are_rounded_up_and_outlast_other_changes(qosmap, link):
    flow = Flow(2, 1, 2, mbr=(1001, 2000), gbr=(1, 4 * 10**12))
    frames = establish(link, 1, [flow], ambr=(999, 5 * 10**12))
    frames += add_flow(link, 1, INTERNET)
    assert learn(qosmap, frames).flows(
        "direction", "qfi", "mbr_kbps", "gbr_kbps", "uplink_ambr_kbps",
        "downlink_ambr_kbps") == {
            (*f, 1, 2**32 - 1) for f in [
                ("uplink", 2, 2, 1), ("downlink", 2, 2, 4 * 10**9),
                ("uplink", 1, None, None), ("downlink", 1, None, None)]}


def test_each_pdu_session_is_answered_by_itself(check, link):
    def asked(n):
        return ngap.setup_request([(UPF, n)], [INTERNET])

    def answer(n):
        return ngap.setup_response([((GNB, n), [1])])

    learned = check(link.send(
        request(SETUP, UE, {1: asked(1), 2: asked(2), 4: asked(4)}),
        request(SETUP, UE, {3: asked(3)}),
        response(SETUP, UE, {3: answer(3)}),
        response(SETUP, UE, {1: answer(1)}, failed=[2])),
        both(1, INTERNET) | both(3, INTERNET) | up((UPF, 4), INTERNET),
        rejected=1)
    assert [s["name"] for s in learned.sessions] == [
        f"ngap:{ngap.AMF}/1/{GNB}/1/{n}" for n in (1, 3, 4)]


def test_a_failed_procedure_changes_nothing(check):
    link = Link()
    asked = ngap.setup_request([(UPF, 9)], [VOICE])
    check(establish(link, 1) + link.send(
        request(CONTEXT_SETUP, UE, {2: asked}),
        ngap.failure(CONTEXT_SETUP, UE),
        request(HANDOVER, UE, {1: asked}), ngap.failure(HANDOVER, UE),
        request(PATH_SWITCH, UE,
                {1: ngap.path_switch_request([((GNB2, 9), [1])])}),
        ngap.failure(PATH_SWITCH, UE),
        request(MODIFY, UE, {1: ngap.modify_request([VOICE], [1])}),
        response(MODIFY, UE, failed=[1])), both(1, INTERNET), rejected=4)


def test_a_modification_adds_changes_and_releases_flows(check, link):
    old = [Flow(qfi, 8, 8) for qfi in (3, 4, 5, 6)]
    urgent = Flow(3, 7, 1)
    learned = check(
        establish(link, 1, old, ambr=(1000, 1000)) + exchange(
            link, MODIFY,
            ngap.modify_request([VOICE, urgent, Flow(4, 5, 5), 5,
                                 Flow(7, 7, 7)], [6], (2000, 3000)),
            ngap.modify_response([2, 3, 5], failed=[4, 7])),
        both(1, VOICE, urgent, old[1], old[2]))
    assert learned.flows("uplink_ambr_kbps", "downlink_ambr_kbps") == {(2, 3)}


def test_the_same_request_again_is_no_retransmission(check):
    link = Link()
    check(establish(link, 1) + add_flow(link, 1) + ngap.remove_flow(link, 1)
          + add_flow(link, 1), both(1, INTERNET, VOICE))


def test_a_modification_moves_either_end(check, link):
    check(establish(link, 1) + exchange(
        link, MODIFY, ngap.modify_request(pairs=[((UPF, 2), (GNB, 1))]),
        ngap.modify_response(downlink=(GNB, 3), uplink=(UPF, 2))),
        up((UPF, 2), INTERNET) | down((GNB, 3), INTERNET))


def split(link):
    return exchange(
        link, SETUP,
        ngap.setup_request([(UPF, 1), (UPF, 2)], [INTERNET, VOICE]),
        ngap.setup_response([((GNB, 1), [1]), ((GNB2, 2), [2])]))


def test_dual_connectivity_keeps_each_flow_to_its_tunnels(check, link):
    frames = split(link)
    check(frames, both(1, INTERNET) | both(2, VOICE, ran=GNB2))

    frames += exchange(link, MODIFY,
                       ngap.modify_request(pairs=[((UPF, 3), (GNB2, 2))]),
                       ngap.modify_response(pairs=[((UPF, 3), (GNB3, 3))]))
    check(frames, both(1, INTERNET) | both(3, VOICE, ran=GNB3))


def test_a_modification_can_add_a_leg(check, link):
    check(establish(link, 1) + exchange(
        link, MODIFY, ngap.modify_request([VOICE], uplinks=[(UPF, 2)]),
        ngap.modify_response([2], legs=[((GNB2, 2), [2])])),
        both(1, INTERNET) | both(2, VOICE, ran=GNB2))


def test_an_indication_moves_the_flows_that_are_confirmed(check, link):
    video = Flow(3, 2, 3)
    frames = establish(link, 1, [INTERNET, VOICE, video]) + exchange(
        link, MODIFY_INDICATION,
        ngap.modify_indication([((GNB, 4), [1, 3]), ((GNB2, 2), [2])]),
        ngap.modify_confirm([1, 2], (UPF, 4), [((UPF, 2), (GNB2, 2))], [3]))
    check(frames,
          both(4, INTERNET) | both(2, VOICE, ran=GNB2) | both(1, video))

    frames += exchange(link, MODIFY_INDICATION,
                       ngap.modify_indication([((GNB, 4), [1, 2, 3])]),
                       ngap.modify_confirm([1, 2, 3], (UPF, 4)))
    check(frames, both(4, INTERNET, VOICE, video))


def test_a_notification_releases_flows_and_sessions(check, link):
    check(establish(link, 1, [INTERNET, VOICE])
          + establish(link, 1, [VOICE], (UPF, 2), (GNB, 2), session_id=2)
          + link.send(ngap.notification(UE, {1: ngap.notify([1], [2])}, [2])),
          both(1, INTERNET))


def test_a_release_ends_only_what_it_names(check, link):
    frames = (establish(link, 1) + establish(link, 3)
              + establish(link, 1, [VOICE], (UPF, 2), (GNB, 2), session_id=2))
    check(frames + ngap.end(link, 1), both(2, VOICE) | both(3, INTERNET))
    check(frames + link.send(*ngap.context_release(UE)), both(3, INTERNET))


def test_a_path_switch_takes_the_flows_to_the_target(check, link):
    target = Link(GNB2, verbose=link.verbose)
    frames = (establish(link, 1, [INTERNET, VOICE, Flow(3, 2, 3)])
              + establish(link, 1, [VOICE], (UPF, 9), (GNB, 9), session_id=2))
    frames += target.send(
        request(PATH_SWITCH, Ue(1, 7), {1: ngap.path_switch_request(
            [((GNB2, 2), [1, 2]), ((GNB3, 3), [2])])}),
        response(PATH_SWITCH, Ue(8, 7), {1: ngap.path_switch_acknowledge(
            (UPF, 2), [((UPF, 3), (GNB3, 3))])}))
    check(frames, both(2, INTERNET, Flow(3, 2, 3), ran=GNB2)
          | both(3, VOICE, ran=GNB3))
    check(frames + target.send(*ngap.context_release(Ue(8, 7))), set())


@pytest.mark.parametrize("ran", [GNB, GNB2])
def test_a_path_switch_needs_no_new_uplink_and_no_room(qosmap, ran):
    link = Link()
    frames = establish(link, 1) + exchange(
        link if ran == GNB else Link(ran), PATH_SWITCH,
        ngap.path_switch_request([((ran, 2), [1])]),
        ngap.path_switch_acknowledge())
    assert learn(qosmap, frames, max_sessions=1).flows(*KEYS) == (
        up((UPF, 1), INTERNET) | down((ran, 2), INTERNET))


def test_a_handover_outlasts_the_release_of_either_side(check, link):
    target = Link(GNB2, verbose=link.verbose)    # With the very same IDs.
    frames = establish(link, 1) + exchange(
        target, HANDOVER,
        ngap.setup_request([(UPF, 1)], [INTERNET, VOICE, Flow(3, 2, 3)]),
        ngap.handover_acknowledge([((GNB2, 2), [1]), ((GNB3, 3), [2])], [3]))
    forwarding = {(direction, *flow[1:]) for direction in ("downlink", None)
                  for flow in down(ngap.FORWARDING, INTERNET, VOICE)}
    check(frames + target.send(ngap.handover_notify(UE))
          + link.send(*ngap.context_release(UE)),
          up((UPF, 1), INTERNET, VOICE) | down((GNB2, 2), INTERNET)
          | down((GNB3, 3), VOICE) | (forwarding if link.verbose else set()))
    check(frames + target.send(*ngap.context_release(UE)), both(1, INTERNET))


def test_a_session_follows_its_ue_to_a_new_amf_id(check):
    link = Link()
    check(establish(link, 1) + link.send(*ngap.new_amf_id(UE, 5))
          + exchange(link, MODIFY, ngap.modify_request([VOICE], [1]),
                     ngap.modify_response([2]), Ue(5, 1)), both(1, VOICE))


def test_a_late_start_learns_what_is_said_in_full(check):
    link = Link()
    frames = add_flow(link, 2) + ngap.end(link, 3)
    check(frames, set(), no_session=2)
    check(frames + exchange(
        link, MODIFY,
        ngap.modify_request([VOICE], pairs=[((UPF, 1), (GNB, 1))]),
        ngap.modify_response([2])), both(1, VOICE), no_session=3)
    check(establish(link, 1)[1:] + add_flow(link, 1),
          down((GNB, 1), Flow(1, None, None), VOICE), no_request=1)


def test_a_setup_whose_request_was_missed_builds_on_the_session(check):
    link = Link()
    frames = establish(link, 1, [INTERNET, VOICE], ambr=(1000, 1000))
    learned = check(frames + establish(link, 1, downlink=(GNB, 2))[1:],
                    up((UPF, 1), INTERNET) | down((GNB, 2), INTERNET),
                    no_request=1)
    assert learned.flows("uplink_ambr_kbps") == {(1,)}


# Restarts.

@pytest.mark.parametrize("from_ran", [False, True])
def test_a_reset_ends_what_it_names_on_its_interface(check, link, from_ran):
    frames = establish(Link(GNB2), 5)
    for n in range(1, 5):
        frames += establish(link, n)
    other = both(5, INTERNET, ran=GNB2)
    check(frames + link.send(*ngap.reset(
        from_ran, Ue(3, 3), Ue(None, 2), Ue(1, None), Ue(4, 9), Ue(5, 5))),
        other | both(4, INTERNET))
    check(frames + link.send(*ngap.reset(from_ran)), other, peer_restart=1)


def test_a_reset_by_amf_id_acts_at_once_and_spares_other_nodes(check):
    link = Link()
    frames = (establish(link, 1) + establish(link, 2)
              + establish(Link(GNB2), 1, [VOICE], (UPF, 3), (GNB2, 3)))
    check(frames + link.send(ngap.reset(False, Ue(1, None), Ue(2, 9))[0]),
          both(2, INTERNET) | both(3, VOICE, ran=GNB2))


@pytest.mark.parametrize("seen, port", [(False, 40000), (True, 40001)])
def test_ng_setup_is_a_restart_unless_both_retain_the_ues(check, seen, port):
    link, again = Link(ran_port=40000), Link(ran_port=port, serial=1)
    frames = link.send(*ngap.ng_setup(1)) * seen + establish(link, 1)
    check(frames + again.send(*ngap.ng_setup(1, offer=True)), set(),
          peer_restart=1)
    check(frames + again.send(*ngap.ng_setup(1, offer=True, agree=True))
          + add_flow(again, 1), both(1, INTERNET, VOICE))


def test_a_restart_spares_other_nodes_and_other_amfs(check):
    links = Link(ran_port=40000), Link(amf="192.0.2.6"), Link()
    frames = []
    for n, (link, node) in enumerate(zip(links, (1, 2, 2))):
        frames += link.send(*ngap.ng_setup(node)) + establish(link, n)
    check(frames + Link(ran_port=40002).send(*ngap.ng_setup(2)),
          both(0, INTERNET) | both(1, INTERNET), peer_restart=1)


# SCTP.

def test_ngap_is_known_by_its_ppid(check):
    links = [Link(amf_port=5000, ran_port=1), Link(ppid=60 << 24, ran_port=2),
             Link(ppid=0, ran_port=3), Link(ppid=18, ran_port=4),
             Link(ppid=0, amf_port=36412, ran_port=5)]
    check([f for n, link in enumerate(links) for f in establish(link, n)],
          both(0, INTERNET) | both(1, INTERNET) | both(2, INTERNET))


def test_bundled_chunks_are_all_read(check):
    link, frames = Link(GNB6, "2001:db8:a::5"), []
    for i in 0, 1:
        sender, receiver = link.ends(from_ran=i)
        frames.append(sender.frame(receiver, sctp.sack(), *(
            sender.chunks(per.encode(setup_messages(n)[i].value), 60)[0]
            for n in (1, 300))))
    check(frames, both(1, INTERNET) | both(300, INTERNET))


@pytest.mark.parametrize("kind", [sctp.DATA, sctp.I_DATA])
def test_fragments_join_in_any_order_and_across_the_wrap(check, kind):
    frames, flows = [], set()
    for n, order in enumerate(itertools.permutations(range(4))):
        link = Link(serial=n)
        link.amf.tsn = 2**32 - 2
        asked, answer = setup_messages(n)
        parts = link.send(asked, size=len(per.encode(asked.value)) // 4 + 1,
                          kind=kind)
        frames += [parts[i] for i in (order[0], *order)] + link.send(answer)
        flows |= both(n, INTERNET)
    check(frames, flows, duplicate=24)


@pytest.mark.parametrize("size", [16383, 16384, 100000])
def test_a_long_message_is_read_to_its_end(check, size):
    check(Link().send(*setup_messages(nas=bytes(size))), both(1, INTERNET))


def test_a_retransmission_does_not_bring_a_session_back(check):
    link = Link()
    link.ran.tsn = link.amf.tsn = 2**32 - 1
    first = establish(link, 1)
    check(first + ngap.end(link, 1) + first, set(), duplicate=2)


def test_a_tsn_is_new_again_after_the_window(check):
    def at(tsn, procedure):
        link = Link()
        link.ran.tsn = link.amf.tsn = tsn
        return procedure(link, 1)

    for again in 1024, 2**31:   # Both have the first's place in it.
        check(at(0, establish) + at(512, ngap.end) + at(again, establish),
              both(1, INTERNET))


def scripted(ran=GNB, ran_port=ngap.PORT, tags=(0, 0), tsns=(0, 0)):
    """A link whose numbers are not random."""
    link = Link(ran, ran_port=ran_port)
    link.ran.tag, link.amf.tag = tags
    link.ran.tsn, link.amf.tsn = tsns
    return link


@pytest.mark.parametrize("tsns", [(0, 0), (2, 1), (100, 1000)])
def test_both_directions_may_have_one_tag_and_port(check, tsns):
    link = scripted(tsns=tsns)
    check(establish(link, 1) + add_flow(link, 1), both(1, INTERNET, VOICE))


def test_a_tsn_with_other_content_is_no_retransmission(check):
    frames = establish(scripted(), 1) + add_flow(scripted(), 1)
    check([f for f in frames for _ in range(2)], both(1, INTERNET, VOICE),
          duplicate=4)


@pytest.mark.parametrize("with_setup", [False, True])
def test_two_nodes_may_have_the_same_ports_tags_and_tsns(check, with_setup):
    """Their NG Setup Responses are the very same."""
    a, b = (scripted(ran, 40000, (1, 2)) for ran in (GNB, GNB2))
    frames = []
    for n, link in (1, a), (2, b):
        if with_setup:
            frames += link.send(*ngap.ng_setup(n))
        frames += establish(link, n)
    check(frames + add_flow(b, 2) + a.send(*ngap.reset(True)),
          both(2, INTERNET, VOICE, ran=GNB2), peer_restart=1)


def test_sessions_outlast_their_association(check):
    link = Link()
    check(establish(link, 1)
          + [link.ran.frame(link.amf, sctp.chunk(sctp.ABORT, 0, b""))]
          + add_flow(Link(serial=1), 1), both(1, INTERNET, VOICE))


def test_associations_with_one_tag_stay_apart(check):
    a, b = Link(), Link(GNB2)
    b.amf.tag, b.amf.tsn = a.amf.tag, 10**6
    check(establish(a, 1) + establish(b, 2) + add_flow(a, 1)
          + ngap.end(b, 2), both(1, INTERNET, VOICE))


# Bad input and limits.

def test_a_message_cut_anywhere_is_skipped_whole(check):
    link = Link(verbose=True)
    frames = establish(link, 1)
    whole = per.encode(ngap.notification(UE, {1: ngap.notify([], [1])},
                                         [1]).value)
    for size in range(1, len(whole)):
        # The outermost length is mended, so that inner ones must tell.
        cut = whole[:size] if size < 5 else (
            whole[:3] + bytes([size - 4]) + whole[4:size])
        frames += link.send(Message(True, per.octets(cut)))
    check(frames, both(1, INTERNET), malformed=len(whole) - 1)


def test_one_bad_pdu_session_spoils_its_message(check):
    link = Link()
    good = ngap.modify_request([VOICE])
    bad = [ngap.modify_request([Flow(64, 1, 1)]),
           ngap.modify_request([Flow(2, 1, 16)]),
           ngap.modify_request(uplinks=[(f"{UPF}+{UPF}", 1)]),
           per.octets(b"\0\0\1\0\x87\0\xc5")]
    check(establish(link, 1) + link.send(
        *(request(MODIFY, UE, {1: good, 2: transfer}) for transfer in bad),
        request(MODIFY, Ue(1, None), {1: good}),
        request(SETUP, UE, {1: good}),
        response(MODIFY, UE, {1: ngap.modify_response([2])})),
        both(1, INTERNET), malformed=6, no_request=1)


def test_a_bad_chunk_is_counted_only_in_ngap(check):
    chunks = [b"", b"\0\3\0\0", b"\0\3\0\x40", sctp.chunk(0, 3, bytes(12)),
              sctp.chunk(sctp.INIT, 0, bytes(16) + b"\0\5\0\6\0\0")]
    links = Link(), Link(ran_port=36412, amf_port=36412)
    check([link.ran.frame(link.amf, c) for link in links for c in chunks],
          set(), malformed=len(chunks))


@pytest.mark.limit("SCTP fragments")
def test_what_waits_in_vain_is_dropped_and_counted(check):
    link = Link()
    a_minute = [link.ran.frame(link.amf, sctp.sack())] * 62 * 50
    asked, answer = setup_messages(2, nas=bytes(300))
    parts = link.send(asked, size=1)
    check(establish(link, 1)[:1] + parts + link.send(answer) + a_minute,
          up((UPF, 1), INTERNET) | down((GNB, 2), Flow(1, None, None)),
          no_response=1, no_request=1, over_limit=len(parts))


@pytest.mark.limit("SCTP fragments")
def test_fragments_beyond_16_mib_are_refused(qosmap):
    link = Link()
    parts = link.send(Message(False, per.octets(bytes(60000 * 301))),
                      size=60000)[1:]
    assert learn(qosmap, parts).counts["ngap"] == {
        "over-limit": 300 - 2**24 // 60000}
