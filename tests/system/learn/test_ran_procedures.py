# SPDX-License-Identifier: Apache-2.0

"""The procedures of NGAP and S1AP, with lax nodes and an imperfect mirror."""

import pytest

import tshark
from frames import pcap
from frames.packets import GNB, UPF
from signalling import ngap
from signalling.learning import learn
from signalling.ngap import (CONTEXT_SETUP, FAILURE, HANDOVER, INTERNET,
                             MODIFY, MODIFY_INDICATION, PATH_SWITCH, REQUEST,
                             SETUP, SUCCESS, VOICE, Flow, Link, Ue, add_flow,
                             establish, remove_flow, request, response)

GNB2 = "192.0.2.2"
UE, AT_TARGET = Ue(1, 1), Ue(2, 7)
BOTH = {1: 9, 2: 1}     # The 5QIs of INTERNET and VOICE, by QFI.
DATA = {1: 9}


@pytest.fixture
def tunnels(qosmap):
    """Returns the 5QI of each QFI, by tunnel."""
    def run(frames):
        result = {}
        for address, teid, qfi, qi in learn(qosmap, frames).flows(
                "address", "teid", "qfi", "5qi"):
            result.setdefault((address, teid), {})[qfi] = qi
        return result
    return run


def at_source(classes):
    return {(UPF, 1): classes, (GNB, 1): classes}


def in_call(link):
    return establish(link, 1, [INTERNET, VOICE])


def set_up(link, listed, ue=UE, procedure=SETUP, downlink=1):
    return link.send(
        request(procedure, ue,
                {1: ngap.setup_request([(UPF, 1)], [INTERNET, VOICE])}),
        response(procedure, ue,
                 {1: ngap.setup_response([((GNB, downlink), listed)])}))


def path_switch(target, listed=(1, 2)):
    return target.send(
        request(PATH_SWITCH, Ue(1, 7),
                {1: ngap.path_switch_request([((GNB2, 7), listed)])}),
        response(PATH_SWITCH, Ue(1, 7), {1: ngap.path_switch_acknowledge()}))


def prepare(target, listed=(1, 2), failed=(), forwarding=None):
    return target.send(
        request(HANDOVER, AT_TARGET,
                {1: ngap.setup_request([(UPF, 1)], [INTERNET, VOICE])}),
        response(HANDOVER, AT_TARGET, {1: ngap.handover_acknowledge(
            [((GNB2, 7), listed)], failed, forwarding)}))


INDIRECT = ngap.handover_forwarding(
    [((UPF, 2), [1]), ((UPF, 3), [2])], [(UPF, 4), (UPF, 5)],
    ((UPF, 6), (UPF, 7)))


def test_tshark_reads_the_built_messages_as_meant(tmp_path):
    frames = Link().send(
        ngap.handover_command(UE, {1: INDIRECT}),
        ngap.resume(UE, REQUEST, [5], {6: [3]}),
        ngap.resume(UE, SUCCESS, [7], {8: [4]}),
        ngap.context_release(Ue(9, 1), by_amf_id=True)[0])
    rows = tshark.fields(
        pcap.write(tmp_path / "built.pcap", frames), "_ws.malformed",
        "ngap.AMF_UE_NGAP_ID", "ngap.pDUSessionID", "ngap.qosFlowIdentifier",
        "ngap.gTP_TEID")
    assert [[int(cell, 16) for cells in row.values() for cell in cells]
            for row in rows[:3]] == [
        [1, 1, 1, 2, 2, 7, 6, 3, 4, 5], [1, 5, 6, 3], [1, 7, 8, 4]]
    assert not rows[3]["_ws.malformed"]


# Nodes that bend the rules.

@pytest.mark.parametrize("listed", [[2], [60], [1, 60]])
def test_a_flow_is_accepted_unless_it_is_refused(tunnels, listed):
    link = Link()
    frames = set_up(link, listed)
    assert tunnels(frames) == at_source(BOTH)
    frames += link.send(
        request(MODIFY, UE, {1: ngap.modify_request([Flow(3, 2, 3)])}),
        response(MODIFY, UE, {1: ngap.modify_response(listed)}))
    assert tunnels(frames + path_switch(Link(GNB2), listed)) == dict.fromkeys(
        [(UPF, 1), (GNB2, 7)], {**BOTH, 3: 2})


def test_an_uplink_counts_from_the_request_until_it_is_refused(tunnels):
    link = Link()
    asked = set_up(link, [1])[:1]
    assert tunnels(asked) == {(UPF, 1): BOTH}
    assert not tunnels(asked + link.send(response(SETUP, UE, failed=[1])))


def test_a_new_flow_counts_in_the_uplink_until_it_is_refused(tunnels):
    link = Link()
    frames = establish(link, 1) + add_flow(link, 1)[:1]
    assert tunnels(frames) == {(UPF, 1): BOTH, (GNB, 1): DATA}
    assert tunnels(frames + link.send(response(
        MODIFY, UE, {1: ngap.modify_response(failed=[2])}))) == at_source(DATA)


def test_a_session_is_stored_under_the_id_in_the_request(qosmap):
    link = Link()
    frames = set_up(link, [1])[:1] + set_up(link, [1], Ue(5, 1))[1:]
    session, = learn(qosmap, frames).sessions
    assert session["name"] == f"ngap:{ngap.AMF}/1/{GNB}/1/1"
    assert len(session["flows"]) == 4


def test_a_new_context_keeps_the_downlink_until_it_names_one(tunnels):
    link = Link()
    frames = in_call(link) + set_up(link, [1], Ue(2, 2), CONTEXT_SETUP, 2)
    assert tunnels(frames[:-1]) == at_source(BOTH)
    assert tunnels(frames) == {(UPF, 1): BOTH, (GNB, 2): BOTH}


# Mobility.

def test_a_new_downlink_counts_before_the_core_confirms_it(tunnels):
    link = Link()
    frames, expected = in_call(link), {**at_source(BOTH), (GNB2, 7): BOTH}
    assert tunnels(frames + path_switch(Link(GNB2))[:1]) == expected
    frames += link.send(request(MODIFY_INDICATION, UE, {
        1: ngap.modify_indication([((GNB2, 7), [1, 2])])}))
    assert tunnels(frames) == expected
    assert tunnels(frames + link.send(
        response(MODIFY_INDICATION, UE, failed=[1]))) == at_source(BOTH)


def test_the_uplink_is_the_sources_until_the_handover_completes(tunnels):
    link, target = Link(), Link(GNB2)
    frames = in_call(link) + prepare(target, [1], failed=[2])
    assert tunnels(frames) == {**at_source(BOTH), (GNB2, 7): DATA}
    assert tunnels(frames + target.send(ngap.handover_notify(AT_TARGET))
                   + link.send(*ngap.context_release(UE))
                   ) == {(UPF, 1): DATA, (GNB2, 7): DATA}


def test_forwarding_tunnels_keep_the_class(tunnels):
    link = Link()
    frames = in_call(link) + prepare(Link(GNB2), forwarding=(GNB2, 8))
    frames += link.send(ngap.handover_command(UE, {1: INDIRECT}))
    at_target = dict.fromkeys([(UPF, 1), (GNB2, 7), (GNB2, 8)], BOTH)
    assert tunnels(frames) == {**at_target, **at_source(BOTH),
                               **{(UPF, n): BOTH for n in range(2, 8)}}
    assert tunnels(frames + link.send(*ngap.context_release(UE))) == at_target


def test_direct_forwarding_outlasts_the_source(tunnels):
    link = Link()
    direct = ngap.handover_forwarding([((GNB2, 8), [1, 2])])
    assert (GNB2, 8) in tunnels(
        in_call(link) + prepare(Link(GNB2), forwarding=(GNB2, 8))
        + link.send(ngap.handover_command(UE, {1: direct}),
                    *ngap.context_release(UE)))


@pytest.mark.limit("RAN forwarding tunnels")
def test_forwarding_tunnels_beyond_four_are_ignored(tunnels):
    link = Link()
    many = ngap.handover_forwarding([((UPF, n), [1]) for n in range(2, 6)],
                                    drb=((UPF, 6), (UPF, 7)))
    assert {teid for _, teid in tunnels(in_call(link) + link.send(
        ngap.handover_command(UE, {1: many})))} == {1, 2, 3, 4, 6, 7}


@pytest.mark.parametrize("end", [*ngap.handover_cancel(UE),
                                 ngap.handover_preparation_failure(UE)])
def test_an_abandoned_handover_leaves_only_the_source(tunnels, end):
    link = Link()
    assert tunnels(in_call(link) + prepare(Link(GNB2)) + link.send(
        ngap.handover_command(UE, {1: INDIRECT}), end)) == at_source(BOTH)


def test_a_cancel_after_the_notify_leaves_the_target(tunnels):
    source, target = Link(), Link(GNB2)
    assert tunnels(
        in_call(source) + prepare(target)
        + target.send(ngap.handover_notify(AT_TARGET))
        + source.send(*ngap.handover_cancel(UE), *ngap.context_release(UE))
    ) == {(UPF, 1): BOTH, (GNB2, 7): BOTH}


@pytest.mark.parametrize("gap", ["time", "release", "request"])
def test_an_unanswered_path_switch_does_not_pair_with_another_ues(tunnels,
                                                                  gap):
    """Its source's ID has passed to a UE in a call."""
    source, target = Link(), Link(GNB2)

    def asking(amf_id, session_id):
        return target.send(request(PATH_SWITCH, Ue(amf_id, 7), {
            session_id: ngap.path_switch_request([((GNB2, amf_id), [1])])}))

    frames = asking(1, 1) + {
        "time": lambda: [6],
        "release": lambda: target.send(*ngap.context_release(Ue(4, 7))),
        "request": lambda: asking(5, 2)}[gap]()
    learned = tunnels(frames + in_call(source) + target.send(response(
        PATH_SWITCH, Ue(5, 7), {2: ngap.path_switch_acknowledge()})))
    learned.pop((GNB2, 5), None)
    assert learned == at_source(BOTH)


def test_a_lone_acknowledgement_does_not_answer_the_next_ue(tunnels):
    target = Link(GNB2)
    accepted = {1: ngap.path_switch_acknowledge()}
    lone = target.send(response(PATH_SWITCH, Ue(5, 7), accepted))
    assert tunnels(
        in_call(Link()) + lone + [1] + target.send(
            request(PATH_SWITCH, Ue(1, 7), {
                1: ngap.path_switch_request([((GNB2, 7), [1, 2])])}),
            response(PATH_SWITCH, Ue(1, 7), accepted))
    ) == {(UPF, 1): BOTH, (GNB2, 7): BOTH}


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize("procedure", [CONTEXT_SETUP, HANDOVER])
def test_a_new_context_ends_all_of_one_whose_end_was_missed(tunnels, procedure,
                                                            is_swapped):
    """Session 2 has ended unseen.  Only an uplink tells the UE."""
    def after(session_id):
        source, target = Link(), Link(GNB2)
        frames = establish(source, 1, session_id=session_id) + establish(
            source, 1, uplink=(UPF, 2), downlink=(GNB, 2), session_id=2)
        frames += (prepare(target) if procedure == HANDOVER else set_up(
            target, [1], AT_TARGET, procedure, 7))[::-1 if is_swapped else 1]
        if procedure == HANDOVER:
            frames += target.send(ngap.handover_notify(AT_TARGET))
        return tunnels(frames + target.send(*ngap.context_release(AT_TARGET)))

    assert not after(1)
    assert after(3)[GNB, 2] == DATA     # Another UE has had that uplink.


def test_a_lone_response_does_not_answer_the_next_ue(tunnels):
    link = Link()
    lone = set_up(link, [1], Ue(5, 1), downlink=7)[1:]
    assert (GNB, 7) not in tunnels(lone + [1] + set_up(link, [1])[:1])


@pytest.mark.parametrize("ue, start", [
    (UE, CONTEXT_SETUP), (UE, HANDOVER), (Ue(2, 1), SETUP)], ids=str)
def test_an_unanswered_call_does_not_pass_to_the_next_ue(tunnels, ue, start):
    """The next UE's own request for QFI 2 is lost."""
    link = Link()
    answer = (ngap.handover_acknowledge if start == HANDOVER
              else ngap.setup_response)([((GNB, 2), [1])])
    frames = establish(link, 1) + add_flow(link, 1)[:1] + link.send(
        ngap.context_release(UE)[1])
    assert tunnels(frames + [3] + link.send(
        request(start, ue, {1: ngap.setup_request([(UPF, 2)], [INTERNET])}),
        response(start, ue, {1: answer}),
        response(MODIFY, ue, {1: ngap.modify_response([2])}))
    ) == {(UPF, 2): DATA, (GNB, 2): DATA}


def test_a_source_ends_though_its_target_changes_association(tunnels):
    target, other = Link(GNB2), Link(GNB2, "192.0.2.6", ran_port=1)
    assert not tunnels(in_call(Link()) + prepare(target)
                       + target.send(ngap.handover_notify(AT_TARGET))
                       + other.send(*ngap.context_release(AT_TARGET)))


def test_a_source_whose_release_is_lost_ends_with_the_target(tunnels):
    target = Link(GNB2)
    assert not tunnels(in_call(Link()) + prepare(target) + target.send(
        ngap.handover_notify(AT_TARGET), *ngap.context_release(AT_TARGET)))


def test_a_ue_resumes_with_all_but_what_fails(tunnels):
    link = Link()
    frames = (in_call(link)
              + establish(link, 1, [VOICE], (UPF, 2), (GNB, 2), session_id=2)
              + link.send(*ngap.suspend(UE)))
    assert len(tunnels(frames)) == 4
    assert tunnels(frames + link.send(
        ngap.resume(UE, REQUEST, failed_qfis={1: [2]}),
        ngap.resume(UE, SUCCESS, [2]))) == at_source(DATA)
    assert not tunnels(frames + link.send(ngap.resume(UE, FAILURE)))


# Loss and reordering.

@pytest.mark.parametrize("half", [
    *ngap.release(UE, 1), *ngap.context_release(UE),
    ngap.context_release(UE, by_amf_id=True)[0]])
def test_either_half_of_a_release_is_enough(tunnels, half):
    link = Link()
    assert not tunnels(in_call(link) + link.send(half))


def test_a_late_response_does_not_undo_a_release(tunnels):
    link = Link()
    asked, answer = in_call(link)
    for command, _ in ngap.release(UE, 1), ngap.context_release(UE):
        assert not tunnels([asked, *link.send(command), answer])


def test_a_late_release_does_not_undo_the_next_setup(tunnels):
    for release in ngap.release(UE, 1), ngap.context_release(UE):
        link = Link()
        frames = establish(link, 1) + link.send(*release) + in_call(link)
        frames[3], frames[4] = frames[4], frames[3]
        assert tunnels(frames) == at_source(BOTH)


def test_a_modification_may_overtake_an_earlier_response(tunnels):
    link = Link()
    (a, a2), (b, b2) = establish(link, 1), add_flow(link, 1)
    assert tunnels([a, b, b2, a2]) == at_source(BOTH)
    c, c2 = remove_flow(link, 1)
    assert tunnels([a, a2, b, c, c2, b2]) == at_source(DATA)


def test_swapped_modifications_apply_in_the_order_sent(tunnels):
    link = Link()
    frames = establish(link, 1)
    (a, a2), (b, b2) = add_flow(link, 1), add_flow(link, 1, Flow(2, 7, 2))
    assert tunnels(frames + [b, a, a2, b2]) == at_source({1: 9, 2: 7})


@pytest.mark.parametrize("gap, downlink", [(0, BOTH), (1, DATA)])
def test_a_swap_costs_nothing_after_a_lost_response(tunnels, gap, downlink):
    """After a gap, the response is more likely the old request's."""
    link = Link()
    frames = in_call(link) + link.send(
        request(MODIFY, UE, {1: ngap.modify_request(released=[2])}))
    asked, answer = add_flow(link, 1)
    assert tunnels(frames + [10, answer, gap, asked]) == {
        (UPF, 1): BOTH, (GNB, 1): downlink}


def test_swapped_halves_lose_no_rates_and_count_as_whole(qosmap):
    link = Link()
    learned = learn(qosmap,
                    in_call(link)[::-1] + path_switch(Link(GNB2))[::-1])
    assert learned.flows("address", "qfi", "gbr_kbps") == {
        (UPF, 1, None), (UPF, 2, 64), (GNB2, 1, None), (GNB2, 2, 96)}
    assert learned.counts["ngap"] == {"accepted": 2}


def test_a_refusal_of_a_lost_request_does_not_spoil_the_retry(tunnels):
    link = Link()
    assert tunnels(link.send(response(SETUP, UE, failed=[1]))
                   + in_call(link)) == at_source(BOTH)


@pytest.mark.limit("Responses that await a request")
@pytest.mark.parametrize("seconds, downlink", [(1, True), (3, False)])
def test_a_response_waits_two_seconds(tunnels, seconds, downlink):
    asked, answer = in_call(Link())
    assert ((GNB, 1) in tunnels([answer, seconds, asked])) == downlink
