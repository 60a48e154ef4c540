# SPDX-License-Identifier: Apache-2.0

"""Learning mobility sessions and their QoS requests from PMIPv6."""

from dataclasses import replace

import pytest

import tshark
from frames import packets as p, pcap
from frames.encap import LMA, LMA6, MAG, MAG6
from frames.fragments import RAW_IP, split
from frames.packets import UE, Frame, Ip
from signalling import pmipv6 as m
from signalling.learning import learn
from signalling.pmipv6 import (ALLOCATE, DEALLOCATE, MODIFY, NEGOTIATE, PREFIX,
                               QUERY, RESPONSE, Binding)
from signalling.qos_option import (arp, draft, option, rate, selector, tlv,
                                   vendor)

ALICE = Binding()
OVER_UDP = replace(ALICE, mag=MAG, lma=LMA)
IMS = replace(ALICE, service="ims", addresses=("10.46.0.2",), uplink_key=0x11,
              downlink_key=0x21)
BOB = Binding("bob@example.org", addresses=("10.45.0.3",), uplink_key=0x12,
              downlink_key=0x22)
MOVED = replace(ALICE, mag="2001:db8:b::2", downlink_key=0x30)
TUNNELS = {(LMA6, 0x10, "uplink"), (MAG6, 0x20, "downlink")}


@pytest.fixture
def run(qosmap):
    def function(capture, **config):
        learned = learn(qosmap, capture, protocols="pmipv6", **config)
        learned.counts = learned.counts["pmipv6"]
        return learned
    return function


def flows(learned, *keys, direction=None):
    return {tuple({**session, **flow}.get(key) for key in keys)
            for session in learned.sessions for flow in session["flows"]
            if direction in (None, flow["direction"])}


def tunnels(learned):
    return flows(learned, "address", "gre_key", "direction")


def request(number, dscp, port=None, *more, code=ALLOCATE):
    return option(dscp, *more, *([selector(4, src_port=port)] if port else []),
                  request_id=number, code=code)


def granted(learned):
    """The DSCP of each remote port, and under None of the whole session."""
    pairs = flows(learned, "src_port", "outer", direction="downlink")
    return {port and int(port): dscp for port, dscp in pairs
            if dscp is not None}


@pytest.mark.parametrize("binding", [ALICE, OVER_UDP], ids=["IPv6", "UDP"])
def test_tshark_reads_the_test_messages_as_they_are_meant(tmp_path, binding):
    rows = tshark.fields(
        pcap.write(tmp_path / "m.pcap", binding.update(
            request(1, 46), seconds=40, sequence=7)
            + binding.revoke(m.IPV4_ONLY) + binding.notify(request(2, 46))),
        "mip6.mhtype", "mip6.bu.p_flag", "mip6.ba.p_flag", "mip6.ba.seqnr",
        "mip6.ba.lifetime", "mip6.gre_key", "mip6.bri_br.type", "mip6.bri_iv",
        "mip6.mnid.identifier", "mip6.nemo.mnp.mnp", "mip6.ipv4ha.ha",
        "_ws.malformed")
    names = [binding.node, "2001:db8:cafe::", UE]
    assert [sum(row.values(), []) for row in rows] == [
        ["5", "1", "32", *names], ["6", "1", "7", "10", "16", *names],
        ["16", "1", "1", *names], ["16", "2"], ["19"], ["20"]]


def test_binding_has_its_tunnels_dnn_and_addresses(run):
    learned = run(replace(ALICE, service=b"\3IMS\7example").attach())
    session, = learned.sessions
    assert (session["dnn"], session["ue_addresses"]) == ("ims.example",
                                                         [UE, PREFIX])
    assert "alice" not in session["name"]
    assert tunnels(learned) == TUNNELS
    assert flows(learned, "outer", "inner") == {(None, None)}
    assert learned.counts == {"accepted": 1}


@pytest.mark.parametrize("up, down", [(None, None), ("none", "none"),
                                      (None, 0x20)])
def test_tunnels_without_agreed_keys_go_by_the_nodes_addresses(run, up, down):
    binding = replace(OVER_UDP, uplink_key=up, downlink_key=down)
    assert flows(run(binding.attach()), "address", "ue", "direction") == {
        (address, ue, direction) for ue in (UE, PREFIX)
        for address, direction in ((LMA, "uplink"), (MAG, "downlink"))}


def test_user_plane_may_have_addresses_of_its_own(run):
    assert tunnels(run(ALICE.attach(
        tlv(59, bytes(2) + bytes(15) + b"\1"), tlv(59, bytes(2) + b"\1" * 4),
        asked=[tlv(3, bytes(15) + b"\2"), tlv(59, bytes(2))])
        + ALICE.update())) == {("::1", 0x10, "uplink"),
                               ("::2", 0x20, "downlink")}


def test_alternate_ipv4_care_of_address_is_only_the_mags(run):
    """The LMA echoes it."""
    option = tlv(49, bytes([10, 0, 0, 9]))
    assert tunnels(run(OVER_UDP.attach(option, asked=[option]))) == {
        (LMA, 0x10, "uplink"), ("10.0.0.9", 0x20, "downlink")}


def test_binding_goes_on_at_the_lma_that_it_is_redirected_to(run):
    learned = run(OVER_UDP.attach(tlv(47, bytes([0x40, 0, 10, 0, 0, 9])),
                                  request(1, 46))
                  + replace(OVER_UDP, lma="10.0.0.9").update())
    assert learned.flows("address", "outer") == {("10.0.0.9", 46), (MAG, 46)}


def test_request_that_outgrows_an_option_is_refused(run):
    """It would have the selectors of one and the rate of another."""
    selectors = [selector(4, src_port=n) for n in range(1, 25)]
    learned = run(ALICE.attach(option(46, *selectors, request_id=1))
                  + ALICE.notify(option(34, rate(8, 1), rate(9, 1),
                                        request_id=1, code=MODIFY)))
    assert learned.counts == {"accepted": 1, "over-limit": 1}
    assert {(46,)} == learned.flows("outer") - {(0,), (None,)}


def test_refused_ipv4_address_is_not_the_nodes(run):
    binding = replace(ALICE, addresses=(PREFIX,))
    session, = run(binding.attach(tlv(37, b"\x82\0\1\2\3\4"))).sessions
    assert session["ue_addresses"] == [PREFIX]


@pytest.mark.parametrize("extensions", [(), (p.HOP_BY_HOP, p.DEST_OPTIONS,
                                             p.AH)])
def test_it_is_read_behind_extension_headers_and_in_fragments(run, tmp_path,
                                                              extensions):
    whole = [replace(f.ip, extensions=extensions) for f in BOB.attach()]
    pieces = [piece for f in ALICE.attach() for piece in split(
        replace(f.ip, extensions=extensions[1:]), 40)[::-1]]
    assert run(pcap.write(tmp_path / "f.pcap", whole + pieces,
                          RAW_IP)).counts == {"accepted": 2}


ALL = replace(ALICE, node="", service="", addresses=())
LIFE = {
    "a refusal changes nothing": (
        MOVED.update(status=130) + ALICE.update(seconds=0, status=128)
        + ALICE.revoke(status=132), {0x20, 0x21, 0x22}),
    "nor does an unanswered update": (
        ALICE.update(seconds=0)[:1], {0x20, 0x21, 0x22}),
    "a renewal need not repeat the keys": (
        replace(ALICE, uplink_key=None, downlink_key=None).update(),
        {0x20, 0x21, 0x22}),
    "but may change them": (
        replace(ALICE, downlink_key=0).update(), {0, 0x21, 0x22}),
    "de-registration": (ALICE.update(seconds=0), {0x21, 0x22}),
    "by the service alone": (
        replace(IMS, addresses=()).update(seconds=0), {0x20, 0x22}),
    "handover": (MOVED.update(handoff=m.HANDOVER), {0x30, 0x21, 0x22}),
    "the old MAG's de-registration and revocation come late": (
        MOVED.update(handoff=m.HANDOVER) + ALICE.update(seconds=0)
        + ALICE.revoke(trigger=2), {0x30, 0x21, 0x22}),
    "revocation": (ALICE.revoke(), {0x21, 0x22}),
    "of all of a node": (
        replace(ALL, node=ALICE.node).revoke(), {0x22}),
    "of all at a MAG": (
        MOVED.update() + ALL.revoke(m.GLOBAL, 128), {0x30}),
    "by the MAG": (
        replace(ALL, node="mag@example.com").revoke(m.GLOBAL, 128,
                                                    by_mag=True), set()),
    "of a realm": (
        replace(ALL, node="@example.net").revoke(m.GLOBAL, 129), {0x22}),
    "the address goes to another node": (
        replace(BOB, node="carol", addresses=(UE,), uplink_key=8,
                downlink_key=9).attach(),
        {9, 0x21, 0x22}),
}


@pytest.mark.parametrize("name", LIFE)
def test_bindings_follow_the_signalling(run, name):
    frames, keys = LIFE[name]
    learned = run(ALICE.attach() + IMS.attach() + BOB.attach() + frames)
    assert {key for key, in flows(learned, "gre_key",
                                  direction="downlink")} == keys
    assert len(learned.sessions) == len(keys)


@pytest.mark.parametrize("frames", [
    ALICE.revoke(m.IPV4_ONLY),
    replace(ALICE, addresses=(UE,)).update(seconds=0)], ids=["BRI", "PBU"])
def test_ipv4_address_can_be_given_up_alone(run, frames):
    assert [s["ue_addresses"] for s in run(ALICE.attach() + frames).sessions
            ] == [[PREFIX]]


def test_binding_ends_with_the_granted_lifetime_unless_renewed(run):
    def seconds(n):
        return [Frame(Ip())] * 50 * n

    frames = (ALICE.attach(seconds=4) + BOB.attach(seconds=4) + seconds(3)
              + BOB.update(seconds=4))
    assert [len(run(frames + seconds(n)).sessions) for n in (0, 3, 6)] == [
        2, 1, 0]


def test_updates_with_one_sequence_number_are_kept_apart(run):
    requests, responses = zip(*(b.attach(sequence=0)
                                for b in (ALICE, IMS, BOB)))
    assert flows(run([*requests, *responses[::-1]]), "dnn", "gre_key") == {
        ("internet", 0x10), ("internet", 0x20), ("ims", 0x11), ("ims", 0x21),
        ("internet", 0x12), ("internet", 0x22)}


def test_retransmissions_count_once_and_revive_nothing(run):
    start = ALICE.attach()
    learned = run(start + ALICE.notify(request(1, 46), sequence=9)
                  + ALICE.notify(request(1, 46, code=DEALLOCATE))
                  + ALICE.notify(request(1, 46), sequence=9, is_repeat=True)
                  + start)
    assert (granted(learned), learned.counts) == (
        {}, {"accepted": 3, "duplicate": 4})


def test_halves_and_strangers_are_counted(run):
    assert run(ALICE.attach()[1:] + ALICE.notify(request(1, 46))
               + OVER_UDP.attach(), peers="2001:db8::/32").counts == {
        "no-request": 1, "no-session": 1, "not-a-peer": 2}


START = {None: 10, 5060: 40}
NEGOTIATIONS = {
    "a renewal keeps them": (ALICE.update(), START),
    "a new attachment does not": (ALICE.attach(), {}),
    "a handover keeps them": (MOVED.update(handoff=m.HANDOVER), START),
    "or lists them": (MOVED.update(request(2, 40, 5060), handoff=m.HANDOVER),
                      {5060: 40}),
    "the MAG gets what the LMA answers": (
        ALICE.update(request(3, 34, 7, code=RESPONSE),
                     asked=[request(0, 46, 7)]), {**START, 7: 34}),
    "and nothing without an answer": (
        ALICE.update(asked=[request(0, 46, 7), request(2, 46, code=MODIFY)]),
        START),
    "bare answers go in order": (
        ALICE.update(request(3, 46, code=NEGOTIATE),
                     request(4, 34, code=RESPONSE),
                     asked=[request(0, 46, 7), request(0, 34, 8)]),
        {**START, 8: 34}),
    "but after those with selectors": (
        ALICE.update(request(4, 34, code=RESPONSE),
                     request(3, 46, 7, code=RESPONSE),
                     asked=[request(0, 46, 7), request(0, 34, 8)]),
        {**START, 7: 46, 8: 34}),
    "the LMA refuses": (
        ALICE.update(request(3, 34, 7, code=NEGOTIATE), status=179,
                     asked=[request(0, 46, 7)]), START),
    "the MAG takes up a counter-offer": (
        ALICE.update(request(3, 34, 7, code=NEGOTIATE),
                     asked=[request(0, 46, 7)])
        + ALICE.update(request(3, 34, 7, code=RESPONSE),
                       asked=[request(0, 34, 7)]), {**START, 7: 34}),
    "the MAG modifies": (
        ALICE.update(request(2, 46, 9, code=RESPONSE),
                     asked=[request(2, 46, 9, code=MODIFY)]),
        {None: 10, 9: 46}),
    "the MAG de-allocates": (
        ALICE.update(request(2, 40, 5060, code=RESPONSE),
                     asked=[request(2, 40, code=DEALLOCATE)]), {None: 10}),
    "the LMA allocates": (ALICE.notify(request(3, 46, 7)), {**START, 7: 46}),
    "the LMA modifies, and the selector stays": (
        ALICE.notify(request(2, 46, code=MODIFY),
                     answered=[request(2, 46, code=RESPONSE)]),
        {None: 10, 5060: 46}),
    "a missed flow's change is not the session's": (
        ALICE.notify(request(9, 46, code=MODIFY)), START),
    "the LMA de-allocates": (
        ALICE.notify(request(1, 0, code=DEALLOCATE)), {5060: 40}),
    "also in an acknowledgement": (
        ALICE.update(request(2, 0, code=DEALLOCATE)), {None: 10}),
    "the MAG refuses": (ALICE.notify(request(3, 46, 7), status=130), START),
    "the MAG counters one of two": (
        ALICE.notify(request(3, 46, 7), request(4, 34, 8),
                     answered=[request(3, 34, 7, code=NEGOTIATE)]),
        {**START, 8: 34}),
    "the MAG grants itself nothing": (
        ALICE.notify(answered=[request(3, 46, 7, code=RESPONSE)]), START),
    "a query's answer is the whole list": (
        ALICE.update(request(2, 40, 5060, code=RESPONSE),
                     request(5, 46, 7, code=RESPONSE),
                     asked=[request(0, 0, code=QUERY)]), {5060: 40, 7: 46}),
    "also the MAG's": (
        ALICE.notify(request(0, 0, code=QUERY),
                     answered=[request(1, 10, code=RESPONSE)]), {None: 10}),
    "an unanswered query changes nothing": (
        ALICE.notify(request(0, 0, code=QUERY)), START),
    "the latest for the whole session counts": (
        ALICE.notify(request(3, 18)), {None: 18, 5060: 40}),
    "reserved codes and unknown attributes are skipped": (
        ALICE.notify(request(3, 46, 7, code=6),
                     request(4, 34, 8, vendor(9, 1, b"x"), tlv(99, b""))),
        {**START, 8: 34}),
    "another session's are its own": (
        replace(IMS, addresses=()).notify(request(3, 46, 7)), START),
}


@pytest.mark.parametrize("name", NEGOTIATIONS)
def test_requests_follow_the_negotiation(run, name):
    frames, expected = NEGOTIATIONS[name]
    assert granted(run(ALICE.attach(request(1, 10), request(2, 40, 5060))
                       + frames)) == expected


@pytest.mark.parametrize("number", [47, 49, 58, 200])
def test_drafts_acknowledgement_lists_all_unless_it_answers_one(run, number):
    def after(frames):
        return granted(run(ALICE.attach(whole) + frames,
                           pmipv6_draft_option=number))

    whole = draft(10, kind=number)
    call = draft(46, selector(4, 8, src_port=7), kind=number)
    assert after(ALICE.update(call, asked=[call])) == {None: 10, 7: 46}
    assert after(ALICE.update(asked=[call])) == {None: 10}
    assert after(ALICE.update(call)) == {7: 46}
    assert after(ALICE.update()) == {}


def test_drafts_option_counts_only_with_its_number_and_beside_the_rfcs(run):
    frames = ALICE.attach(draft(10, kind=200), request(1, 46, 7))
    assert granted(run(frames)) == {7: 46}
    assert granted(run(frames + ALICE.update(draft(18, kind=200)),
                       pmipv6_draft_option=200)) == {None: 18, 7: 46}


def test_request_for_an_ambr_alone_leaves_the_sessions_marking(run):
    frames = (ALICE.attach(request(1, 46, None, rate(8, 64000)))
              + ALICE.notify(request(2, 0, None, rate(3, 500000))))
    assert flows(run(frames), "outer", "gbr_kbps", "downlink_ambr_kbps",
                 direction="downlink") == {(46, 64, 500)}
    assert granted(run(frames + ALICE.notify(request(3, 0)))) == {None: 0}


def test_flows_have_their_rates_and_arp_or_the_sessions(run):
    learned = run(ALICE.attach(
        request(1, 10, None, rate(6, 900000), arp(9), rate(3, 5000000),
                rate(4, 1000001, 0x4000)),
        request(2, 46, 7, rate(6, 128000), rate(7, 96000), rate(8, 64000),
                rate(9, 1), arp(2, 0, 1)),
        request(3, 34, 8)))
    keys = ("outer", "mbr_kbps", "gbr_kbps", "arp", "may_preempt",
            "not_preemptable", "in_ambr")
    assert {tuple(value or 0 for value in flow) + (direction,)
            for *flow, direction in flows(learned, *keys, "direction")} == {
        (10, 900, 0, 9, 0, 0, 0, "downlink"), (10, 0, 0, 9, 0, 0, 0, "uplink"),
        (34, 900, 0, 9, 0, 0, 0, "downlink"), (34, 0, 0, 9, 0, 0, 0, "uplink"),
        (46, 128, 64, 2, 1, 1, 1, "downlink"),
        (46, 96, 1, 2, 1, 1, 0, "uplink")}
    assert len(flows(learned, "mbr_group", direction="downlink")) == 2
    assert flows(learned, "downlink_ambr_kbps", "uplink_ambr_kbps") == {
        (5000, 1001)}


@pytest.mark.parametrize("numbers", [(1, 2, 3), (0, 0, 0)])
def test_guarantee_keeps_its_group_while_others_go(run, numbers):
    def groups(frames):
        return flows(run(frames), "src_port", "mbr_group",
                     direction="downlink") - {(None, None)}

    start = ALICE.attach(*(request(n, 46, port, rate(8, 8000))
                           for n, port in zip(numbers, (7, 8, 9))))
    before = groups(start)
    after = groups(start + ALICE.notify(request(numbers[1], 0, 8,
                                                code=DEALLOCATE)))
    assert len({group for _, group in before}) == 3
    assert len(after) == 2 and after < before


def test_shared_rates_bind_the_nodes_other_sessions_while_they_last(run):
    def rates(frames):
        return flows(run(frames), "gre_key", "node_uplink_ambr_kbps",
                     "uplink_ambr_kbps", direction="uplink")

    second = replace(ALICE, addresses=("10.45.0.9",), uplink_key=0x13)
    frames = (IMS.attach(request(1, 0, None, rate(2, 1000))) + BOB.attach()
              + ALICE.attach(request(1, 0, None, rate(2, 9000),
                                     rate(4, 5000, 0x8000)))
              + second.attach())
    assert rates(frames) == {(0x10, 9, 5), (0x11, 9, None), (0x13, 9, 5),
                             (0x12, None, None)}
    assert rates(frames + ALICE.update(seconds=0)) == {
        (0x11, 1, None), (0x13, 1, None), (0x12, None, None)}


@pytest.mark.limit("PMIPv6 node")
def test_limits_are_counted_and_change_nothing(run):
    def nth(n):
        return replace(ALICE, addresses=(f"10.0.0.{n}",), uplink_key=n)

    learned = run(
        BOB.attach(*(request(n, 46, n) for n in range(1, 65)))
        + BOB.notify(request(65, 46, 65))
        + [f for n in range(1, 18) for f in nth(n).attach()]
        + replace(BOB, addresses=[f"2001:db8:{n}::/64"
                                  for n in range(9)]).attach())
    assert len(learned.sessions) == 17 and len(granted(learned)) == 64
    assert learned.counts == {"accepted": 17, "over-limit": 3}


def test_every_truncation_is_malformed_and_changes_nothing(run):
    frames = (OVER_UDP.attach(request(1, 10), asked=[request(0, 10)])
              + OVER_UDP.notify(request(2, 46, 7), answered=[request(2, 46)])
              + OVER_UDP.revoke(m.IPV4_ONLY))
    cut = [[m.send(f.ip.src, f.ip.dst, f.ip.payload[:n])
            for n in range(len(f.ip.payload))] for f in frames]
    learned = run([f for whole, parts in zip(frames, cut)
                   for f in (*parts, whole)])
    assert learned.counts == {"accepted": 3, "malformed": sum(map(len, cut))}
    assert learned.sessions == run(frames).sessions


def test_wrong_lengths_within_are_malformed_and_change_nothing(run):
    good = request(1, 46, 7, rate(8, 1))[2:]
    faults = [tlv(8, b""), tlv(22, bytes(17)), tlv(22, b"\0\x81" + bytes(16)),
              tlv(23, b"\0"), tlv(33, bytes(4)), tlv(37, bytes(7)),
              tlv(3, bytes(4)), tlv(59, bytes(7)), b"\x63\xff",
              *(tlv(58, good[:n]) for n in range(len(good))
                if n not in (6, 14))]
    frames = [f for fault in faults
              for f in MOVED.update(request(2, 34), fault)]
    frames += replace(MOVED, addresses=()).update()
    frames += replace(MOVED, node="").update()
    frames += [m.send(MAG, LMA, b"\x11" + OVER_UDP.attach()[0].ip.payload[1:]),
               m.send(MAG, LMA, b"\x3b\0\5" + bytes(13))]
    learned = run(ALICE.attach() + frames)
    assert (tunnels(learned), granted(learned)) == (TUNNELS, {})
    assert learned.counts == {"accepted": 1, "malformed": len(faults) + 4}


def test_real_mobile_ipv6_makes_no_session(qosmap, run, captures):
    path = captures / "tcpdump_mipv6_bu_ba.pcap"
    learned = run(path)
    assert (learned.sessions, learned.counts) == ([], {})
    qosmap("replay", "p.yaml", path, "-o", "out")
    assert pcap.read(qosmap.dir / "out") == pcap.read(path)
