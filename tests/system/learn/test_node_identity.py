# SPDX-License-Identifier: Apache-2.0

"""RAN nodes and core nodes are followed across addresses and associations, and
are told apart where they share them."""

import itertools

import pytest

import limits
import tshark
from frames import pcap
from frames.packets import GNB, UPF
from signalling import ngap, s1ap, sctp
from signalling.learning import learn
from signalling.ngap import (AMF, HANDOVER, INTERNET, MODIFY, PATH_SWITCH,
                             SETUP, VOICE, Flow, Link, Ue, add_flow, establish,
                             ng_setup, request, response)
from signalling.sctp import handshake, translated

GNB2, AMF2, AMF3 = "192.0.2.2", "192.0.2.6", "192.0.2.7"
GNB_B, AMF_B = "198.51.100.1", "198.51.100.5"    # Their second addresses.
SECOND_PATH = {GNB: GNB_B, AMF: AMF_B}
VIDEO = Flow(1, 7, 8)
UE = Ue(1, 1)

ELSEWHERE = pytest.mark.parametrize("changes", [
    SECOND_PATH, {AMF: AMF_B}, {AMF: AMF_B, ngap.PORT: 31412},
    {GNB: GNB_B, 40000: 1025}],
    ids=["second path", "service", "node port", "masquerade"])


@pytest.fixture
def classes(qosmap):
    """Returns the 5QIs of each downlink TEID, with 0 for an unknown 5QI."""
    def run(frames, **config):
        result = {}
        for direction, teid, qi in learn(qosmap, frames, **config).flows(
                "direction", "teid", "5qi"):
            if direction == "downlink":
                result.setdefault(teid, set()).add(qi or 0)
        return result
    return run


def set_up(link, ue, teid, flow=INTERNET, procedure=SETUP):
    answer = (ngap.handover_acknowledge if procedure == HANDOVER
              else ngap.setup_response)([((link.ran.address, teid), [1])])
    return link.send(
        request(procedure, ue, {1: ngap.setup_request([(UPF, teid)], [flow])}),
        response(procedure, ue, {1: answer}))


def call(link, ue):
    return link.send(request(MODIFY, ue, {1: ngap.modify_request([VOICE])}),
                     response(MODIFY, ue, {1: ngap.modify_response([2])}))


def release(link, ue):
    return link.send(*ngap.context_release(ue))


def switch_path(link, uplink=None, answer_on=None, qfis=(1,)):
    """Takes the UE with the AMF's ID 1 to the downlink TEID 7."""
    return link.send(request(PATH_SWITCH, Ue(1, 7), {
        1: ngap.path_switch_request([((GNB2, 7), qfis)])})) + (
        answer_on or link).send(response(PATH_SWITCH, Ue(1, 7), {
            1: ngap.path_switch_acknowledge(uplink)}))


def test_tshark_reads_the_identities_that_the_builders_write(tmp_path):
    link = Link()
    capture = pcap.write(tmp_path / "identities.pcap", handshake(
        link.ran, link.amf, [GNB_B], [AMF_B]) + link.send(
        *ng_setup(1, amf_set=3), *ngap.configuration_update(1)))
    assert [sum(row.values(), []) for row in tshark.fields(
        capture, "sctp.parameter_ipv4_address", "ngap.gNB_ID", "ngap.aMFSetID",
        "_ws.malformed")] == [
        [GNB_B], [AMF_B], ["00000001"], ["00c0"], ["00000001"], []]


# One association with several paths.

@ELSEWHERE
@pytest.mark.parametrize("start", ["middle", "SACK", "INIT", "NG Setup"])
def test_each_message_may_take_either_path(classes, changes, start):
    """Each UE has an association, with another choice of paths."""
    frames, expected = [], {}
    for n, choice in enumerate(itertools.product([{}, changes], repeat=4), 1):
        link = Link(ran_port=40000, serial=n)
        own = {GNB: f"10.0.0.{n}", GNB_B: f"10.0.1.{n}"}
        first = {"INIT": handshake(link.ran, link.amf),
                 "NG Setup": start == "NG Setup" and link.send(*ng_setup(n)),
                 "SACK": [], "middle": []}[start]
        rest = [translated([frame], path)[0] for frame, path in zip(
            establish(link, n) + add_flow(link, n), choice)]
        if start == "SACK":
            rest[1:1] = translated([link.ran.frame(link.amf, sctp.sack())],
                                   choice[0])
        frames += translated(first + rest, own)
        expected[n] = {9, 1}
    assert classes(frames) == expected


@ELSEWHERE
@pytest.mark.parametrize("lost", [None, 0, 1, 2, 3])
def test_a_copy_on_another_path_is_a_duplicate(qosmap, changes, lost):
    link = Link(ran_port=40000)
    setup = establish(link, 1)
    frames = [copy for frame in setup + add_flow(link, 1)
              for copy in (frame, *translated([frame], changes))]
    if lost is not None:
        del frames[lost]
    learned = learn(qosmap, frames + translated(setup, changes))
    assert learned.flows("5qi") == {(9,), (1,)}
    assert learned.counts["ngap"] == {"accepted": 2,
                                      "duplicate": len(frames) - 2}


def test_fragments_may_take_different_paths(classes):
    link = Link()
    asked = link.send(request(SETUP, UE, {
        1: ngap.setup_request([(UPF, 1)], [INTERNET])}), size=16)
    asked[::2] = translated(asked[::2], SECOND_PATH)
    assert classes(asked[::-1] + set_up(link, UE, 1)[1:]) == {1: {9}}


def test_directions_are_joined_by_ids_and_not_by_order(classes):
    a = set_up(Link(), UE, 1)
    b = set_up(Link(GNB2), Ue(2, 1), 2, VIDEO)
    hidden = {GNB: GNB_B, GNB2: "198.51.100.2", AMF: AMF_B}
    assert classes([a[0], b[0], *translated([b[1], a[1]], hidden)]) == {
        1: {9}, 2: {7}}
    assert classes([a[0], *translated([b[1]], hidden)]) == {2: {0}}


@pytest.mark.parametrize("gap, qi", [(0, 9), (1, 0)])
def test_a_first_exchange_may_be_swapped_across_paths(classes, gap, qi):
    asked, answer = set_up(Link(), UE, 1)
    assert classes([answer, gap, *translated([asked], SECOND_PATH)]) == {
        1: {qi}}


def test_equal_ids_join_directions_only_if_an_address_decides(classes):
    a = set_up(Link(), UE, 1)
    b = set_up(Link(GNB2, AMF2), UE, 2, VIDEO)
    services = {AMF: AMF_B, AMF2: "198.51.100.6"}
    assert classes([a[0], b[0], *translated([a[1], b[1]], services)]) == {
        1: {9}, 2: {7}}
    assert classes([a[0], b[0], *translated([a[1]], SECOND_PATH)]) == {1: {0}}


@pytest.mark.limit("SCTP directions to join")
@pytest.mark.parametrize("excess, qi", [(0, 9), (1, 0)])
def test_only_so_many_equal_requests_wait_for_a_direction(classes, excess, qi):
    n_others = limits.table()["SCTP directions to join"][0] - 1 + excess
    asked, answer = set_up(Link(), UE, 1)
    others = [set_up(Link(f"10.0.0.{n}", f"10.0.1.{n}", n), UE, n)[0]
              for n in range(2, 2 + n_others)]
    assert classes([asked, *others, *translated([answer], {AMF: AMF_B})]) == {
        1: {qi}}


def test_an_answer_on_the_same_path_undoes_a_wrong_join(classes):
    a, b = Link(), Link(GNB2, AMF2)
    frames = set_up(a, UE, 1)[:1] + set_up(b, UE, 2)[1:]
    learned = classes(frames + set_up(a, Ue(3, 3), 3)
                      + set_up(b, Ue(3, 3), 4, VIDEO) + call(a, Ue(3, 3)))
    assert (learned[3], learned[4]) == ({9, 1}, {7})


@pytest.mark.parametrize("from_ran", [False, True])
def test_a_reset_on_a_new_path_finds_a_forgotten_association(classes,
                                                             from_ran):
    """A restart of qosmapd forgets associations too."""
    link = Link()
    frames = establish(link, 1) + establish(Link(GNB2), 2) + [700]
    assert classes(frames + translated(link.send(ngap.reset(from_ran)[0]),
                                       SECOND_PATH)) == {2: {9}}


def test_a_listed_address_gains_no_trust(classes):
    link = Link()
    start = handshake(link.ran, link.amf, [GNB_B], [AMF_B])
    assert not classes(start + translated(establish(link, 1), SECOND_PATH),
                       peers=[GNB, AMF])
    assert classes(establish(Link(GNB_B), 1) + start
                   + link.send(*ng_setup(1), *ngap.reset(True))) == {1: {9}}


@pytest.mark.limit("SCTP addresses")
@pytest.mark.parametrize("excess, left", [(0, {}), (1, {1: {9}})])
def test_a_node_may_restart_from_a_listed_address(classes, excess, left):
    n_others = limits.table()["SCTP addresses"][0] - 2 + excess
    link, again = Link(), Link(GNB_B)
    listed = [f"2001:db8::{n + 1}" for n in range(n_others)] + [GNB]
    assert classes(link.send(*ng_setup(1)) + establish(link, 1)
                   + handshake(again.ran, again.amf, listed)
                   + again.send(*ng_setup(1))) == left


# One node with several associations.

@pytest.mark.parametrize("second, ue", [
    ({}, Ue(77, 1)), ({"amf": AMF2}, Ue(77, 1)), ({"ran_port": 1}, UE),
    ({"ran_port": 1, "amf": AMF2}, UE), ({"ran": GNB_B}, UE)], ids=str)
def test_a_ue_may_move_to_another_id_or_association(qosmap, classes, second,
                                                    ue):
    link = Link()
    other = Link(**second) if second else link
    frames = establish(link, 1) + establish(link, 2) + call(other, ue)
    assert classes(frames) == {1: {9, 1}, 2: {9}}
    assert f"ngap:{other.amf.address}/{ue.amf_id}/{other.ran.address}/1/1" in [
        s["name"] for s in learn(qosmap, frames).sessions]
    assert classes(frames + release(other, ue)) == {2: {9}}


def test_a_ue_may_move_with_a_release_or_a_further_session(classes):
    link, other = Link(), Link(amf=AMF2, ran_port=1)
    frames = establish(link, 1) + establish(other, 2)
    assert classes(frames + release(other, UE)) == {2: {9}}
    frames += establish(other, 1, uplink=(UPF, 3), downlink=(GNB, 3),
                        session_id=2)
    assert classes(frames) == {1: {9}, 2: {9}, 3: {9}}
    assert classes(frames + release(link, UE)) == {2: {9}}


def test_a_ue_that_moves_shows_two_addresses_to_be_one_cores(classes):
    """So a path switch prefers its UE to a former holder of the ID."""
    link, other = Link(), Link(amf=AMF2, ran_port=1)
    frames = (establish(link, 2) + release(other, Ue(2, 2))
              + set_up(other, Ue(1, 5), 5, VIDEO) + set_up(link, UE, 1))
    assert classes(frames + switch_path(Link(GNB2, AMF2)))[7] == {9}


def test_a_ue_that_moves_confirms_that_equal_guamis_are_one_cores(classes):
    """So a path switch needs no acknowledgement."""
    link, other = Link(), Link(amf=AMF2, ran_port=1)
    target = Link(GNB2, AMF2)
    frames = [frame for n, each in [(1, link), (1, other), (2, target)]
              for frame in each.send(*ng_setup(n, amf_set=1))]
    frames += establish(link, 2) + release(other, Ue(2, 2))
    frames += set_up(link, UE, 1) + switch_path(target)[:1]
    assert classes(frames) == {1: {9}, 7: {9}}
    assert not classes(frames + release(Link(GNB2, AMF2), Ue(1, 7)))


def test_a_configuration_update_adds_an_association_to_a_node(classes):
    link, other = Link(), Link(GNB_B, ran_port=1)
    frames = (link.send(*ng_setup(1)) + establish(link, 1)
              + other.send(*ngap.configuration_update(1)))
    assert classes(frames + call(other, Ue(77, 1))) == {1: {9, 1}}
    assert not classes(frames + other.send(*ngap.reset(True)))


def test_a_response_with_a_wrong_id_leaves_other_ues_alone(classes):
    link = Link()
    frames = establish(link, 1) + establish(link, 2)
    assert classes(frames + release(link, Ue(3, 1))[1:]) == {1: {9}, 2: {9}}


def test_a_new_context_ends_the_former_ue_with_its_ran_id(classes):
    link = Link()
    assert classes(establish(link, 1, session_id=5) + set_up(
        link, Ue(2, 1), 2, procedure=ngap.CONTEXT_SETUP)) == {2: {9}}


@pytest.mark.parametrize("order", [1, -1])
def test_a_path_switch_ends_the_former_ue_with_its_ran_id(classes, order):
    target = Link(GNB2)
    assert classes(establish(target, 7, session_id=5, downlink=(GNB2, 2))
                   + establish(Link(), 1)
                   + switch_path(target)[::order]) == {7: {9}}


def test_a_ue_that_moves_is_not_taken_for_one_left_behind(classes):
    link, other = Link(), Link(amf=AMF2, ran_port=1)
    assert classes(set_up(other, Ue(77, 1), 2, VIDEO) + set_up(link, UE, 1)
                   + call(other, UE)) == {1: {9, 1}, 2: {7}}


def test_an_old_request_does_not_attract_an_acknowledgement(classes):
    target, other = Link(GNB2), Link(GNB2, AMF_B, ran_port=1)
    unanswered = other.send(request(PATH_SWITCH, Ue(9, 7), {
        1: ngap.path_switch_request([((GNB2, 9), [1])])}))
    assert classes(establish(other, 3) + establish(target, 2) + unanswered
                   + [6] + establish(Link(), 1) + switch_path(target)[::-1]
                   ) == {7: {9}, 2: {9}, 3: {9}}


def test_ppid_0_counts_on_any_port_of_a_known_association(classes):
    link = Link(ran_port=40000, amf_port=31412)
    frames = link.send(ng_setup(1)[0])
    link.ppid = 0
    assert classes(frames + set_up(link, UE, 1)) == {1: {9}}


def test_a_path_switch_may_be_answered_on_another_association(classes):
    target, other = Link(GNB2), Link(GNB2, AMF_B, ran_port=1)
    assert classes(establish(Link(), 1) + establish(target, 2)
                   + establish(other, 3) + switch_path(target, answer_on=other)
                   ) == {7: {9}, 2: {9}, 3: {9}}


@pytest.mark.parametrize("amf, amf_set, left", [
    (AMF, 1, {}), (AMF2, 1, {}), (AMF2, 2, {1: {9}})])
@pytest.mark.parametrize("order", [1, -1])
def test_a_setup_restarts_the_interface_with_its_amf(classes, amf, amf_set,
                                                     left, order):
    link, again = Link(), Link(amf=amf, ran_port=1)
    assert classes(link.send(*ng_setup(1, amf_set=1)) + establish(link, 1)
                   + again.send(*ng_setup(1, amf_set=amf_set))[::order]
                   ) == left


# Several nodes at one address.

@pytest.mark.parametrize("port, with_setup", [
    (40001, False), (40001, True), (40000, True)])
def test_nodes_at_one_address_may_have_equal_ue_ids(classes, port, with_setup):
    a, b = Link(ran_port=40000), Link(ran_port=port, serial=1)
    frames = []
    for n, link in enumerate([a, b] * with_setup):
        frames += link.send(*ng_setup(n))
    first, second = set_up(a, UE, 1), set_up(b, Ue(2, 1), 2, VIDEO)
    frames += [first[0], second[0], first[1], second[1]] + call(a, UE)
    assert classes(frames) == {1: {9, 1}, 2: {7}}
    for messages in (ngap.reset(True), ngap.reset(False, Ue(None, 1)),
                     ng_setup(1), ngap.context_release(Ue(2, 1)) * 2):
        assert classes(frames + b.send(*messages)) == {1: {9, 1}}


def test_a_suspect_session_still_ends_with_its_own_node(classes):
    a, b = Link(ran_port=40000), Link(ran_port=40001)
    frames = set_up(a, UE, 1) + b.send(*ng_setup(2))
    assert classes(frames) == {1: {9}}
    assert not classes(frames + a.send(*ngap.reset(True)))


def test_a_handover_between_nodes_at_one_address_may_keep_both_ids(classes):
    a, b = Link(ran_port=40000), Link(ran_port=40001)
    frames = set_up(a, UE, 1) + set_up(b, UE, 2, procedure=HANDOVER)
    assert classes(frames + release(a, UE) + call(b, UE)) == {2: {9, 1}}


# Several cores.

@pytest.mark.parametrize("other", [
    {"ran": GNB2, "amf": AMF2}, {"amf": AMF2, "ran_port": 1}, {"amf": AMF2},
    {"amf_port": 2, "ran_port": 1}], ids=str)
def test_two_cores_may_have_equal_ue_ids(classes, other):
    a, b = Link(), Link(**other)
    frames = set_up(a, UE, 1) + set_up(b, UE, 2, VIDEO) + call(b, UE)
    assert classes(frames) == {1: {9}, 2: {7, 1}}
    assert classes(frames + ngap.end(b, 1) + release(b, UE)) == {1: {9}}


@pytest.mark.parametrize("hint", [None, "address", "INIT", "GUAMI"])
def test_a_path_switch_finds_its_own_core(classes, hint):
    a, b = Link(), Link("192.0.2.3", AMF2)
    target = Link(GNB2, AMF if hint == "address" else AMF_B)
    frames = []
    if hint == "INIT":
        frames = handshake(a.ran, a.amf, server_lists=[AMF_B])
    for n, link in enumerate([a, b, target] * (hint == "GUAMI")):
        frames += link.send(*ng_setup(n, amf_set=1 + (link is b)))
    frames += set_up(a, UE, 1) + set_up(b, UE, 2, VIDEO) + switch_path(target)
    assert classes(frames) == (
        {7: {9}, 2: {7}} if hint else {1: {9}, 2: {7}, 7: {0}})


def test_a_path_switch_takes_the_only_ue_unless_something_differs(classes):
    def after(uplink, *amf_sets):
        source, target = Link(), Link(GNB2, AMF3)
        frames = [frame for link, n in zip([source, target], amf_sets)
                  for frame in link.send(*ng_setup(n, amf_set=n))]
        return classes(frames + set_up(source, UE, 1)
                       + switch_path(target, uplink))

    assert after(None) == after((UPF, 1)) == {7: {9}}
    assert after((UPF, 2)) == after(None, 1, 2) == {1: {9}, 7: {0}}


@pytest.mark.parametrize("order", [1, -1])
def test_a_guessed_path_switch_takes_a_call_only_if_all_fits(classes, order):
    source = Link()
    in_call = set_up(source, UE, 1) + call(source, UE)
    second = establish(source, 1, uplink=(UPF, 2), downlink=(GNB, 2),
                       session_id=2)

    def after(frames, qfis, uplink=None):
        return classes(frames + switch_path(Link(GNB2, AMF3), uplink,
                                            qfis=qfis)[::order])

    assert after(in_call, [1, 2]) == {7: {9, 1}}
    assert after(in_call, [1], (UPF, 1)) == {7: {9, 1}}
    for qfis in [1], [1, 2, 3]:
        assert after(in_call, qfis) == {1: {9, 1}, 7: {0}}
    assert after(in_call + second, [1, 2]) == {1: {9, 1}, 2: {9}, 7: {0}}


def test_equal_ids_are_no_evidence_once_two_cores_have_shown_them(classes):
    a, b = Link(), Link(amf=AMF2, ran_port=1)
    frames = (establish(a, 1) + establish(a, 2)
              + set_up(b, Ue(2, 3), 3, VIDEO))
    assert classes(frames + release(b, UE) + switch_path(Link(GNB2, AMF2))
                   ) == {1: {9}, 2: {9}, 3: {7}, 7: {0}}


def test_s1ap_follows_nodes_in_the_same_way(qosmap):
    link, other = s1ap.Link(), s1ap.Link(amf=AMF2, ran="192.0.2.3")
    target = s1ap.Link(GNB2, AMF_B)
    frames = []
    for n, each in enumerate([link, other, target]):
        frames += each.send(*s1ap.s1_setup(n, mme_code=each is other))
    asked, answer = s1ap.establish(link, 1)
    frames += [asked, *translated([answer], {link.ran.address: GNB_B})]
    frames += s1ap.establish(other, 1, uplink=(UPF, 2))
    frames += target.send(*s1ap.path_switch(
        s1ap.Ue(1, 7), {5: (GNB2, 7)}, {5: (s1ap.SGW, 1)}))
    assert {(address, qci) for direction, address, qci in learn(
        qosmap, frames).flows("direction", "address", "5qi")
        if direction == "downlink"} == {(GNB2, 9), ("192.0.2.3", 9)}
