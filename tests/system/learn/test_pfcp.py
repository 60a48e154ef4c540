# SPDX-License-Identifier: Apache-2.0

"""PFCP's procedures: when a session starts, changes and ends."""

from dataclasses import replace

import pytest

from frames.packets import GNB, ICMP, UE, UPF, UPF6, Frame, Ip, gpdu
from signalling import pfcp as p
from signalling.learning import learn
from signalling.pfcp import ACCESS, CORE, SMF, STARTED, Link, Session

CISCO = {"peers": SMF}
HOURS = 7200    # Long enough for all but the sessions to be forgotten.


@pytest.fixture
def s():
    return Session(Link())


def teids(learned):
    return {teid for teid, in learned.flows("teid")}


def marks(learned):
    """The outer DSCP that each session's downlink has."""
    return {(teid, outer) for teid, outer, address
            in learned.flows("teid", "outer", "address") if address == GNB}


def with_payload(frame, payload):
    return replace(frame, ip=replace(frame.ip, payload=payload))


def test_a_session_is_followed_from_start_to_end(qosmap, s):
    learned = learn(qosmap, s.link.associate() + s.set_up() + s.add_flow()
                    + s.remove_flow() + s.delete(), "--changes")
    assert [(c["frame"], c["change"], len(c["flows"]))
            for c in learned.sessions] == [
        (4, "added", 1), (5, "changed", 2), (7, "changed", 4),
        (9, "changed", 2), (11, "removed", 2)]
    assert learned.flows("name", "dnn") == {
        ("pfcp:192.0.2.10/0x10000000001", "internet")}
    assert learned.counts["pfcp"] == {"accepted": 6}


def test_what_is_rejected_or_unanswered_changes_nothing(qosmap, s):
    frames = (s.set_up(dscp=10) + s.mark(20)[:1] + s.delete(p.REJECTED)
              + s.modify(p.update_far(2, p.marking(30)), result=73)
              + s.link.associate(result=p.REJECTED)
              + Session(s.link, 2).establish(p.pdr(1, ACCESS, p.f_teid(2)),
                                             result=p.REJECTED))
    learned = learn(qosmap, [*frames, HOURS, *s.link.heartbeat()])
    assert marks(learned) == {(1, 10)} and teids(learned) == {1}
    assert learned.counts["pfcp"] == {"accepted": 2, "rejected": 4,
                                      "no-response": 1}


def test_a_partial_acceptance_leaves_out_the_rules_that_failed(qosmap, s):
    learned = learn(qosmap, s.set_up(dscp=10) + s.modify(
        p.update_far(2, p.marking(46)), p.pdr(2 + 256, ACCESS, p.f_teid(5)),
        p.pdr(6, ACCESS, p.f_teid(6)), result=p.PARTLY,
        answer=p.ie(272, p.ie(114, b"\1\0\0\0\2"))
        + p.ie(272, p.ie(114, b"\0\0\6"))))
    assert marks(learned) == {(1, 10)} and teids(learned) == {1, 5}


def test_a_response_must_have_its_requests_identifiers(qosmap, s):
    start = s.set_up(dscp=10)
    request, response = s.mark(46)
    strays = [replace(response, ip=replace(response.ip, **change))
              for change in ({"src": "192.0.2.11", "dst": "192.0.2.21"},
                             {"src": "192.0.2.11", "payload": p.message(
                                 53, 3, p.cause(), seid=2)},
                             {"payload": p.message(53, 99, p.cause())},
                             {"payload": p.message(55, 3, p.cause())})]
    learned = learn(qosmap, [*start, request, *strays])
    assert marks(learned) == {(1, 10)}
    assert learned.counts["pfcp"]["no-request"] == 4


def test_a_late_retransmission_does_not_undo_a_change(qosmap, s):
    start, first = s.set_up(), s.mark(10)
    frames = start + first + s.mark(46) + first + start
    learned = learn(qosmap, [f for f in frames for _ in range(2)])
    assert marks(learned) == {(1, 46)}
    assert learned.counts["pfcp"] == {"accepted": 4, "duplicate": 20}


def test_a_late_retransmission_does_not_revive_a_session(qosmap, s):
    start = s.set_up()
    assert not learn(qosmap, start + s.delete() + start).sessions


def test_a_session_without_an_up_f_seid_is_known_by_the_cps(qosmap, s):
    def start(link, teid, *answer):
        return link.exchange(
            p.ESTABLISHMENT,
            [p.f_seid(1, link.cp), p.pdr(1, ACCESS, p.f_teid(teid))],
            [p.cause(), *answer], seids=(0, 1))

    frames = (start(Link("192.0.2.21"), 1, p.f_seid(1, UPF))
              + start(Link("192.0.2.22"), 2) + start(s.link, 3)
              + s.modify(p.update_pdr(1, p.pdi(ACCESS, p.f_teid(4)))))
    assert learn(qosmap, frames).flows("name", "teid") == {
        (f"pfcp:{UPF}/0x1", 1), (f"pfcp:{UPF}/192.0.2.22/0x1", 2),
        (f"pfcp:{UPF}/{SMF}/0x1", 4)}
    for end in s.delete(), s.report(result=p.NO_SESSION):
        assert teids(learn(qosmap, frames + end)) == {1, 2}


def test_every_message_of_a_datagram_counts(qosmap, s):
    each = [Session(s.link, n).set_up(dscp=n) for n in (1, 2, 3)]
    learned = learn(qosmap, [p.bundle(*frames) for frames in zip(*each)])
    assert marks(learned) == {(1, 1), (2, 2), (3, 3)}


def test_one_seid_at_two_gateways_is_two_sessions(qosmap, s):
    other = Session(Link(up="192.0.2.11"))
    learned = learn(qosmap, s.set_up() + other.set_up()
                    + other.report(result=p.NO_SESSION))
    assert learned.flows("address") == {(GNB,), (UPF,)}


def test_a_session_is_found_at_each_address_of_its_f_seid(qosmap, s):
    start = s.link.exchange(
        p.ESTABLISHMENT, [p.f_seid(1, SMF), p.pdr(1, ACCESS, p.f_teid(1))],
        [p.cause(), p.f_seid(s.up_seid, "192.0.2.11", UPF6)])
    for n, link in enumerate([s.link, Link(up="192.0.2.11"),
                              Link("2001:db8::20", UPF6)], 2):
        start += Session(link).modify(p.pdr(n, ACCESS, p.f_teid(n)))
    learned = learn(qosmap, start)
    assert len(learned.sessions) == 1 and teids(learned) == {1, 2, 3, 4}


@pytest.mark.parametrize("ending, is_gone", [
    (lambda s: s.modify(result=p.NO_SESSION), True),
    (lambda s: s.modify(result=p.NO_ASSOCIATION), True),
    (lambda s: s.delete(p.NO_SESSION), True),
    (lambda s: s.delete(2), True),
    (lambda s: s.report(result=p.NO_SESSION), True),
    (lambda s: s.report(p.number(161, 1)), True),
    (lambda s: s.report(p.number(161, 0)), False),
    (lambda s: s.report(result=p.REJECTED), False),
])
def test_a_cause_or_report_can_show_that_a_session_is_gone(qosmap, s, ending,
                                                           is_gone):
    frames = s.set_up() + Session(s.link, 2).set_up() + ending(s)
    assert teids(learn(qosmap, frames)) == ({2} if is_gone else {1, 2})


@pytest.mark.parametrize("how", ["modify", "report"])
def test_the_cp_function_may_change_its_f_seid(qosmap, s, how):
    new = p.f_seid(9, SMF)
    frames = (s.set_up() + (s.modify(new) if how == "modify"
                            else s.report(answer=new))
              + s.report(result=p.NO_SESSION))
    assert teids(learn(qosmap, frames)) == {1}
    frames += Session(s.link, 9).report(result=p.NO_SESSION)
    assert not learn(qosmap, frames).sessions


def test_a_session_goes_with_the_smf_that_took_it_over(qosmap, s):
    other = Link("192.0.2.21")
    frames = (s.set_up() + Session(other).modify(p.f_seid(1, other.cp))
              + s.link.release())
    assert teids(learn(qosmap, frames)) == {1}
    assert not learn(qosmap, frames + other.release()).sessions


def test_a_reused_seid_ends_the_session_that_had_it(qosmap, s):
    def start(cp_seid, up_seid, teid):
        return s.link.exchange(
            p.ESTABLISHMENT,
            [p.f_seid(cp_seid, SMF), p.pdr(teid, ACCESS, p.f_teid(teid))],
            [p.cause(), p.f_seid(up_seid, UPF)])
    assert teids(learn(qosmap, start(1, 1, 1) + start(2, 2, 2)
                       + start(1, 3, 3) + start(4, 2, 4))) == {3, 4}


def test_in_mid_session_only_whole_rules_are_learned(qosmap, s):
    other = Session(s.link, 2)
    frames = (other.modify(p.update_far(2, p.marking(8)),
                           p.update_pdr(2, p.far_id(2)))
              + other.delete() + s.add_flow(dscp=46) + s.mark(10))
    learned = learn(qosmap, frames)
    assert len(learned.sessions) == 1
    assert learned.flows("qfi", "outer", "inner") == {(2, 46, None),
                                                      (2, None, 46)}
    assert learned.counts["pfcp"] == {"accepted": 2, "no-session": 3}
    for end in s.delete(), s.link.release(), s.report(result=p.NO_SESSION):
        assert not learn(qosmap, frames + end).sessions


def test_in_mid_session_a_far_alone_marks_the_rest_of_its_tunnel(qosmap, s):
    def far(rule):
        return s.modify(p.update_far(rule, p.number(42, ACCESS),
                                     p.outer_header(1), p.marking(46)))

    keys = "address", "teid", "direction", "qfi", "precedence", "outer"
    last = GNB, 1, "downlink", None, 2**32 - 1, 46
    frames = far(2)
    assert learn(qosmap, frames).flows(*keys) == {last}
    assert learn(qosmap, frames + s.add_flow(dscp=10)).flows(*keys) == {
        last, (GNB, 1, "downlink", 2, 2, 10), (UPF, 1, "uplink", 2, 2, None)}
    assert not teids(learn(qosmap, frames + s.modify(
        p.update_far(2, more=p.action(p.BUFFER)))))

    # Of a whole session, it is known that no packet gets there.
    assert marks(learn(qosmap, s.set_up() + far(9))) == {(1, None)}


def test_in_mid_session_an_update_may_say_enough_but_no_ambr(qosmap, s):
    learned = learn(qosmap, s.modify(
        p.update_pdr(2, p.precedence(9), p.pdi(CORE), p.far_id(2),
                     p.qer_id(1)),
        p.update_far(2, p.outer_header(5), p.marking(8)),
        p.update_qer(1, p.mbr(70, 80))))
    assert learned.flows("teid", "direction", "outer", "mbr_kbps",
                         "downlink_ambr_kbps") == {
        (5, "downlink", 8, 80, None)}


def restarted(link, **changes):
    return replace(link, cp_started=STARTED + 9, sequence=99, **changes)


@pytest.mark.parametrize("ending", [
    Link.release, lambda link: restarted(link).associate(),
    lambda link: restarted(link).associate(from_up=True),
    lambda link: restarted(link, cp="192.0.2.22").associate(),
    lambda link: replace(link, up_started=STARTED - 9).associate(),
])
def test_the_end_of_an_association_ends_its_sessions_alone(qosmap, ending):
    link = Link(cp_name="smf.example.org")
    frames = (link.associate() + Session(link, 1).set_up()
              + Session(Link(cp="192.0.2.21"), 2).set_up()
              + Session(Link(up="192.0.2.11"), 3).set_up() + ending(link))
    assert teids(learn(qosmap, frames)) == {2, 3}


def test_setups_that_cross_are_one_association(qosmap, s):
    request, response = s.link.associate(from_up=True)
    frames = [request, *s.link.associate(), *s.set_up(), request, response]
    assert teids(learn(qosmap, frames)) == {1}


def test_retained_sessions_outlive_a_restart_of_the_smf(qosmap, s):
    frames = s.link.heartbeat(from_up=True) + s.set_up()
    s.link.cp_started += 100
    frames += s.link.associate(p.ie(183)) + s.link.heartbeat(from_up=True)
    assert teids(learn(qosmap, frames)) == {1}


def test_the_sessions_of_an_smf_set_end_only_with_the_gateway(qosmap, s):
    frames = (s.link.associate(p.ie(180, b"\0\3set"))
              + s.link.heartbeat(from_up=True) + s.set_up())
    s.link.cp_started += 100
    frames += s.link.heartbeat(from_up=True) + s.link.release()
    assert teids(learn(qosmap, frames)) == {1}
    s.link.up_started += 100
    assert not learn(qosmap, frames + s.link.heartbeat()).sessions


@pytest.mark.parametrize("node", ["cp_started", "up_started"])
@pytest.mark.parametrize("from_up", [False, True])
def test_a_later_recovery_stamp_ends_the_sessions(qosmap, s, node, from_up):
    frames = (s.link.heartbeat(from_up) + [10] + s.link.heartbeat(from_up)
              + s.set_up() + Session(Link("192.0.2.21", "192.0.2.11"), 2)
              .set_up() + s.link.heartbeat(from_up))
    setattr(s.link, node, STARTED + 1)
    frames += (s.link.heartbeat(from_up) + Session(s.link, 3).set_up()
               + s.link.heartbeat(from_up))
    learned = learn(qosmap, frames)
    assert teids(learned) == {2, 3}
    assert learned.counts["pfcp"]["peer-restart"] == 1


@pytest.mark.parametrize("before, after, left", [
    (STARTED, STARTED - 1, {1}), (0xfffffff0, 5, set())])
def test_stamps_are_compared_across_2036(qosmap, s, before, after, left):
    s.link.up_started = before
    frames = s.link.associate() + s.set_up()
    s.link.up_started = after
    assert teids(learn(qosmap, frames + s.link.heartbeat())) == left


def test_a_clock_in_heartbeat_requests_is_no_restart(qosmap, s):
    frames = s.link.associate() + s.link.heartbeat(from_up=True) + s.set_up()
    for seconds in 10, 20, 30:
        s.link.cp_started = STARTED + seconds
        frames += s.link.heartbeat() * 2
    assert teids(learn(qosmap, frames)) == {1}


@pytest.mark.parametrize("before", [Link.heartbeat, Link.associate])
def test_a_later_stamp_that_repeats_in_requests_is_a_restart(qosmap, s,
                                                             before):
    """A session from between the two requests is newer than the restart."""
    frames = before(s.link) + s.set_up()
    s.link.cp_started += 100
    frames += s.link.heartbeat() + Session(s.link, 2).set_up()
    for _ in range(4):
        frames += [10] + s.link.heartbeat()
    learned = learn(qosmap, frames)
    assert teids(learned) == {2}
    assert learned.counts["pfcp"]["peer-restart"] == 1


@pytest.mark.parametrize("from_up", [False, True])
def test_one_request_shows_a_restart_if_it_has_no_clock(qosmap, s, from_up):
    frames = (s.link.heartbeat(from_up) + [10] + s.link.heartbeat(from_up)
              + s.set_up())
    s.link.cp_started = s.link.up_started = STARTED + 100
    assert not learn(qosmap, frames + s.link.heartbeat(from_up)[:1]).sessions


def test_retained_sessions_outlive_the_new_stamp_in_requests(qosmap, s):
    frames = s.link.heartbeat() + s.set_up()
    s.link.cp_started += 100
    frames += (s.link.heartbeat() + s.link.associate(p.ie(183))
               + s.link.heartbeat() + s.link.heartbeat())
    assert teids(learn(qosmap, frames)) == {1}


def test_requests_may_repeat_exactly_after_a_heartbeats_restart(qosmap, s):
    frames, start = s.link.heartbeat(), s.set_up()
    s.link.up_started += 100
    assert teids(learn(qosmap, frames + start + s.link.heartbeat()
                       + start)) == {1}


def test_a_restart_during_a_setup_does_not_hide_the_setup(qosmap, s):
    frames = s.link.heartbeat()
    s.link.up_started += 100
    request, response = s.link.associate(p.ie(180, b"\0\3set"))
    frames += [request, *s.link.heartbeat(), response, *s.set_up()]
    assert teids(learn(qosmap, frames + s.link.release())) == {1}


def test_a_restart_that_a_setup_showed_is_not_seen_again(qosmap, s):
    frames = s.link.associate() + s.set_up()
    s.link.up_started += 100
    frames += (s.link.associate(from_up=True) + Session(s.link, 2).set_up()
               + s.link.heartbeat())
    learned = learn(qosmap, frames)
    assert teids(learned) == {2}
    assert learned.counts["pfcp"]["peer-restart"] == 1


def test_a_restarted_smf_may_repeat_its_requests_exactly(qosmap):
    frames = []
    for started in STARTED, STARTED + 5:
        link = Link(cp_started=started)
        frames += link.associate() + Session(link).set_up()
    assert teids(learn(qosmap, frames)) == {1}


@pytest.mark.parametrize("later, left", [(0, {1, 2}), (60, {3})])
def test_sessions_remember_their_nodes_stamps(qosmap, s, later, left):
    first = s.set_up() + s.link.heartbeat() + Session(s.link, 2).set_up()
    s.link.up_started += later
    second = Session(s.link, 3).set_up() if later else []
    assert teids(learn(qosmap, [*first, HOURS, *second,
                                *s.link.heartbeat()])) == left


def test_a_set_deletion_ends_the_sessions_with_its_csids(qosmap, s):
    mme, pgw = "192.0.2.30", "2001:db8::31"
    one, two, moved, kept = (Session(s.link, n) for n in range(1, 5))
    frames = (
        one.set_up(p.fq_csid(mme, 7))
        + two.set_up(p.fq_csid(mme, 9, node_type=0),
                     p.fq_csid(pgw, 7, node_type=2))
        + two.modify(p.fq_csid(mme, 10, node_type=0))
        + moved.set_up(p.fq_csid(mme, 7)) + moved.modify(p.fq_csid(mme, 9))
        + kept.set_up(p.fq_csid(SMF, 7))
        + Session(Link(up="192.0.2.11"), 5).set_up(p.fq_csid(mme, 7))
        + Session(s.link, 6).establish(p.pdr(1, ACCESS, p.f_teid(6)),
                                       answer=p.fq_csid(UPF, 1))
        + s.link.delete_set(p.fq_csid(mme, 6, 7), p.fq_csid(pgw, 7),
                            p.fq_csid(UPF, 1)))
    assert teids(learn(qosmap, frames)) == {3, 4, 5}


@pytest.mark.parametrize("wrap", [
    lambda ip: gpdu(ip, qfi=1),
    lambda ip: gpdu(ip, sport=p.PORT),
    lambda ip: Frame(Ip(ip.dst, ip.src, proto=ICMP, sport=0x0303, dport=0,
                        payload=bytes(4) + bytes(ip))),
], ids=["in a tunnel", "in a tunnel from port 8805", "quoted by ICMP"])
def test_pfcp_within_another_packet_is_not_signalling(qosmap, s, wrap):
    learned = learn(qosmap, [wrap(frame.ip) for frame in s.set_up()])
    assert not learned.sessions and not learned.counts["pfcp"]


def test_a_malformed_request_is_skipped_whole(qosmap, s):
    bad = [
        b"\0", b"\0\1\0\x09short", p.ie(1, b"\0\x38\0\x09\0"),
        p.ie(1, p.precedence(1)), p.ie(3, p.ie(108, b"\0")),
        p.update_pdr(1, p.ie(29, b"\0")), p.update_qer(1, p.ie(26, bytes(9))),
        p.update_far(1, p.ie(30, b"\xb8")),
        p.update_far(1, p.ie(84, b"\3\0", bytes(8))),
        p.pdr(3, ACCESS, p.ie(21, b"\1", bytes(7))),
        p.pdr(3, ACCESS, p.ie(21, b"\x0d")),
        p.pdr(3, ACCESS, p.ie(21, b"\0\0\0\0\7")),
        p.pdr(3, CORE, p.ie(93, b"\1", bytes(15))),
        p.pdr(3, CORE, p.ue_address("fd00::", flags=0x08, tail=b"\x41")),
        p.pdr(3, CORE, p.ue_address("fd00::", flags=0x40, tail=b"\x81")),
        p.pdr(3, CORE, p.ie(23, b"\1\0\0\x20permit")),
        p.pdr(3, CORE, more=p.ie(225, b"\x09")),
        p.ie(57, b"\2", bytes(8)), p.ie(60), p.ie(65, b"\2", bytes(6))]
    frames = s.set_up(dscp=10)
    for ie in bad:
        frames += s.modify(p.update_far(2, p.marking(46)), ie)
    learned = learn(qosmap, frames, cisco=CISCO)
    assert marks(learned) == {(1, 10)}
    assert learned.counts["pfcp"] == {"accepted": 2, "malformed": len(bad),
                                      "no-request": len(bad)}


def test_a_malformed_response_leaves_the_request_waiting(qosmap, s):
    request, response = s.set_up()[:2]
    good = response.ip.payload
    bad = [with_payload(response, payload) for payload in [
        *(good[:n] for n in range(len(good))), b"\x41" + good[1:],
        b"\x20" + good[1:], p.message(51, 1, p.f_seid(1, UPF))]]
    learned = learn(qosmap, [request, *bad, response], "--changes")
    assert [c["frame"] for c in learned.sessions] == [len(bad) + 2]
    assert learned.counts["pfcp"] == {"accepted": 1, "malformed": len(bad)}


def test_unknown_messages_ies_and_octets_are_passed_over(qosmap, s):
    unknown = p.ie(999, b"\xff") + p.ie(40000, b"\0\x09\xff") + p.ie(0)
    learned = learn(qosmap, [
        *s.set_up(), p.datagram(SMF, UPF, p.message(40, 1, b"\xff")),
        *s.modify(unknown, p.ie(10, unknown, p.ie(108, b"\0\0\0\2\xff"), p.ie(
            11, unknown, p.ie(30, b"\xb8\xfc\xff"))))])
    assert marks(learned) == {(1, 46)}
    assert learned.counts["pfcp"] == {"accepted": 3}


@pytest.mark.limit("PFCP session")
def test_a_change_that_makes_a_session_too_large_is_refused(qosmap, s):
    ports = ",".join(map(str, range(1, 21)))
    wide = p.sdf(f"permit out 6 from any {ports} to any {ports}")
    large = [
        [p.pdr(3, ACCESS, p.f_teid(3), wide, wide)],
        [p.pdr(3, ACCESS, p.f_teid(3), wide, p.qfi(1), p.qfi(2))],
        [p.pdr(3, ACCESS, *[p.qfi(1)] * 256)],
        [p.pdr(n, CORE) for n in range(3, 258)],
        [p.qer(n) for n in range(1024)],
        [p.pdr(3, CORE, *(p.ue_address(f"10.0.0.{n}") for n in range(64)))],
        [p.fq_csid(f"10.0.0.{n}", *range(15)) for n in range(5)],
        [p.pdr(n, CORE, p.sdf("x" * 20000)) for n in range(3, 6)]]
    frames = s.set_up(dscp=10)
    for ies in large:
        frames += s.modify(p.update_far(2, p.marking(46)), *ies)
    learned = learn(qosmap, frames)
    assert marks(learned) == {(1, 10)}
    assert learned.sessions[0]["ue_addresses"] == [UE]
    assert learned.counts["pfcp"] == {"accepted": 2, "over-limit": len(large)}


@pytest.mark.limit("PFCP pairs of nodes")
def test_the_nodes_that_are_remembered_are_limited(qosmap):
    request = p.message(p.HEARTBEAT, 1, p.stamp(STARTED))
    learned = learn(qosmap, [
        p.datagram(f"10.0.{n >> 8}.{n & 255}", UPF, request)
        for n in range(16384 + 3)])
    assert learned.counts["pfcp"]["over-limit"] == 3


@pytest.mark.parametrize("gzip, flag", [(False, 8), (True, 8), (False, 2)])
def test_ciscos_compressed_messages_are_inflated(qosmap, s, gzip, flag):
    frames = [p.compressed(f, gzip, flag) for f in s.set_up(dscp=46)]
    assert marks(learn(qosmap, frames, cisco={
        **CISCO, "compressed-flag": flag})) == {(1, 46)}


@pytest.mark.parametrize("config", [
    {}, {"cisco": {**CISCO, "compressed-flag": "none"}}])
def test_without_the_compressed_flag_its_bit_is_spare(qosmap, s, config):
    frames = [with_payload(f, f.ip.payload[:15] + b"\x08" + f.ip.payload[16:])
              for f in s.set_up(dscp=46)]
    assert marks(learn(qosmap, frames, **config)) == {(1, 46)}


def test_damaged_or_huge_compressed_ies_are_malformed(qosmap, s):
    start = s.set_up(dscp=10)
    request, response = s.mark(46)
    packed = p.compressed(request).ip.payload
    huge = with_payload(request, request.ip.payload + p.ie(999) * 17000)
    learned = learn(qosmap, [
        *start, with_payload(request, packed[:-1] + bytes([packed[-1] ^ 1])),
        p.compressed(huge), response], cisco=CISCO)
    assert marks(learned) == {(1, 10)}
    assert learned.counts["pfcp"]["malformed"] == 2
