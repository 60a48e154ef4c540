# SPDX-License-Identifier: Apache-2.0

"""Learning the network's decision on reflective QoS from RADIUS."""

import struct
from dataclasses import replace

import pytest

import tshark
from frames import encap, pcap
from frames.fragments import RAW_IP, split
from frames.packets import SERVER, SERVER6, UE, UE6, Frame, Ip
from signalling import radius as r
from signalling.learning import learn
from signalling.radius import (INTERIM, NO, START, STOP, YES, Subscriber,
                               attribute)

ALICE = Subscriber()
BOB = Subscriber("02-00-00-00-00-0B", "bob", account="bob's")
ROAMED = replace(ALICE, nas=r.OTHER_NAS, account="second")
NAMELESS = replace(ALICE, station="", user="")
OTHER, PREFIX = "10.45.0.3", "2001:db8:cafe::/64"
PROFILE = {"version": 1, "profiles": {"p": {}}, "learn": {"peers": "any"},
           "dnns": {"wifi": {"profile": "p", "reflective": "signalled",
                             "ue-pools": ["10.45.0.0/16",
                                          "2001:db8:cafe::/48"]}}}


@pytest.fixture
def run(qosmap):
    """Returns each enabled subscriber's addresses, and the counts."""
    def function(capture, **config):
        learned = learn(qosmap, capture, protocols="radius", **config)
        assert all(s["reflective"] and not s["flows"]
                   for s in learned.sessions)
        return (sorted(sorted(s["ue_addresses"]) for s in learned.sessions),
                learned.counts["radius"])
    return function


@pytest.mark.parametrize("method", [r.AKA, r.AKA_PRIME])
def test_tshark_reads_the_test_messages_as_they_are_meant(tmp_path, method):
    one = replace(ALICE, method=method, piece=20)
    rows = tshark.fields(
        pcap.write(tmp_path / "r.pcap", one.authenticate(UE, UE6, PREFIX)
                   + one.report(STOP)),
        "radius.code", "eap.aka.subtype", "eap.aka.subtype.type",
        "radius.Framed-IP-Address", "radius.Framed_IPv6_Address",
        "radius.Acct_Status_Type", "_ws.malformed")
    assert [list(row.values()) for row in rows] == [
        [["1"], [], [], [], [], [], []],
        [["11"], ["1"], ["1", "2", "135", "11"], [], [], [], []],
        [["1"], ["1"], ["3", "135", "142", "11"], [], [], [], []],
        [["11"], ["12"], ["12", "143", "11"], [], [], [], []],
        [["1"], ["12"], ["11"], [], [], [], []],
        [["2"], [], [], [UE], [UE6], [], []],
        [["4"], [], [], [], [], ["2"], []],
        [["5"], [], [], [], [], [], []]]


@pytest.mark.parametrize("change", [
    {}, {"method": r.AKA_PRIME}, {"piece": 3}, {"has_state": False},
    {"station": ""}, {"ports": (1645, 1646)},
    {"nas": "2001:db8::1", "server": "2001:db8::2"}], ids=str)
def test_decision_is_tied_to_the_addresses_in_the_accept(run, change):
    delegated = r.address("2001:db8:d::/56", 123)
    assert run(replace(ALICE, **change).authenticate(
        UE, "2001:db8:e::1", PREFIX, last=delegated)) == (
        [[UE, PREFIX, "2001:db8:d::/56", "2001:db8:e::1"]], {"accepted": 1})


@pytest.mark.parametrize("said", [
    {"decision": NO}, {"decision": None}, {"decision": 3}, {"indication": NO},
    {"indication": None}, {"notification": 1026}, {"notification": 0xc000},
    {"notification": 0}], ids=str)
def test_it_is_off_unless_the_ue_supports_it_and_the_server_enables_it(run,
                                                                       said):
    assert run(ALICE.authenticate(UE) + ALICE.authenticate(UE, **said)
               + BOB.authenticate(OTHER, **said) + BOB.report(START, OTHER)
               ) == ([], {"accepted": 4})


def test_reserved_byte_of_an_rqsi_is_ignored(run):
    assert run(ALICE.authenticate(UE, indication=0xff01,
                                  decision=0xff01))[0] == [[UE]]


def test_notification_without_a_code_counts_once_it_is_accepted(run):
    assert run(ALICE.authenticate(UE, notification=None))[0] == [[UE]]


def test_decision_waits_for_the_accept(run):
    assert run(ALICE.authenticate(UE)[:-1] + ALICE.report(START, UE))[0] == []


@pytest.mark.parametrize("has_state", [True, False])
def test_interleaved_authentications_are_kept_apart(run, has_state):
    one, two = (replace(s, has_state=has_state) for s in (ALICE, BOB))
    assert run([frame for pair in zip(one.authenticate(UE, decision=NO),
                                      two.authenticate(OTHER))
                for frame in pair])[0] == [[OTHER]]


def test_abandoned_authentication_lends_nothing_to_the_next(run):
    one = replace(ALICE, has_state=False)
    md5 = [r.eap(1, 4, bytes(17)), r.eap(2, 4, bytes(17)), r.SUCCESS]
    assert run(one.authenticate()[:4]
               + one.converse(md5, r.address(UE)))[0] == []


GOLD = attribute(25, "gold")
STEPS = {
    "an instruction is no address": (
        ALICE.authenticate("255.255.255.254", "255.255.255.255", "::/0"),
        [[UE]]),
    "accounting adds another kind": (
        ALICE.report(START, PREFIX), [[UE, PREFIX]]),
    "an update replaces one of its kind": (
        ALICE.report(INTERIM, OTHER), [[OTHER]]),
    "a station is known in any spelling": (
        replace(NAMELESS, station="0200.0000.000a").report(START, OTHER),
        [[OTHER]]),
    "the user name stands in for the station": (
        replace(ALICE, station="").report(START, OTHER), [[OTHER]]),
    "so does the accept's": (
        ALICE.authenticate(last=attribute(1, "alias"))
        + replace(NAMELESS, user="alias").report(START, OTHER), [[OTHER]]),
    "the class stands in for both": (
        NAMELESS.report(START, OTHER, more=GOLD), [[OTHER]]),
    "but not for another's name": (
        replace(BOB, station="").report(START, OTHER, more=GOLD), [[UE]]),
    "one user name is not one station": (
        replace(BOB, user=ALICE.user).report(START, OTHER), [[UE]]),
    "a start needs no answer": (ALICE.report(START, OTHER)[:1], [[OTHER]]),
    "the address stands in for every name": (
        NAMELESS.report(START, PREFIX, UE), [[UE, PREFIX]]),
    "but not in a second accounting session": (
        ALICE.report(START) + replace(NAMELESS, account="x").report(START, UE),
        [[]]),
    "nor for another's name": (
        replace(BOB, station="").report(START, UE), [[]]),
    "a class that two have names neither": (
        BOB.authenticate(OTHER, last=GOLD)
        + NAMELESS.report(START, PREFIX, more=GOLD), [[UE], [OTHER]]),
    "the address tells apart two of one name": (
        replace(BOB, user=ALICE.user).authenticate(OTHER)
        + replace(ALICE, station="").report(STOP, UE), [[OTHER]]),
    "a stop ends it": (ALICE.report(START) + ALICE.report(STOP), []),
    "even without a start": (ALICE.report(STOP), []),
    "or with only its id": (ALICE.report(START) + NAMELESS.report(STOP), []),
    "or only the address": (NAMELESS.report(STOP, UE), []),
    "or unanswered": (ALICE.report(STOP)[:1], []),
    "but not another's": (BOB.report(STOP, UE), [[UE]]),
    "a start does not revive it": (
        ALICE.report(STOP) + ALICE.report(START, UE), []),
    "the old NAS's stop comes before the new start": (
        ALICE.report(START) + ROAMED.authenticate() + ALICE.report(STOP, UE)
        + ALICE.report(INTERIM, OTHER) + ROAMED.report(START), [[UE]]),
    "or after it": (
        ALICE.report(START) + ROAMED.authenticate() + ROAMED.report(START)
        + ALICE.report(STOP, UE), [[UE]]),
    "the new NAS's stop counts": (
        ALICE.report(START) + ROAMED.authenticate() + ROAMED.report(STOP), []),
    "a stop after a re-authentication counts": (
        ALICE.report(START) + ALICE.authenticate() + ALICE.report(STOP), []),
    "unless that was of a new accounting session": (
        ALICE.report(START)
        + replace(ALICE, more=attribute(44, "second")).authenticate()
        + ALICE.report(STOP), [[UE]]),
    "another node may do the accounting": (
        ROAMED.report(START) + ALICE.authenticate() + ROAMED.report(STOP), []),
    "a reject ends it": (ALICE.authenticate(end=r.REJECT), []),
    "but not at another NAS": (ROAMED.authenticate(end=r.REJECT), [[UE]]),
    "a fast re-authentication keeps it": (ALICE.reauthenticate(), [[UE]]),
    "unless it disables it": (ALICE.reauthenticate(NO), []),
    "and does not enable it alone": (BOB.reauthenticate(YES), [[UE]]),
    "an authorization without EAP keeps it": (
        ALICE.exchange(r.REQUEST, b"", r.ACCEPT, r.address(OTHER)), [[OTHER]]),
    "the address goes to one who has it on": (
        BOB.authenticate(UE), [[], [UE]]),
    "or off": (BOB.authenticate(UE, decision=NO), [[]]),
    "or by accounting": (BOB.report(START, UE), [[]]),
    "an address in its prefix goes": (
        ALICE.report(START, PREFIX) + BOB.report(START, UE6), [[UE]]),
}


@pytest.mark.parametrize("name", STEPS)
def test_decision_follows_the_subscriber(run, name):
    frames, expected = STEPS[name]
    assert run(ALICE.authenticate(UE, last=GOLD) + frames)[0] == expected


@pytest.mark.parametrize("status", [r.ON, r.OFF])
def test_accounting_on_and_off_end_only_that_nas(run, status):
    """All come through one proxy."""
    def at(n, host, name):
        nas = attribute(4, bytes([10, 0, 0, host])) + attribute(32, name)
        return Subscriber(str(n), "", more=nas)

    assert run(at(1, 1, "a").authenticate("10.45.0.1")
               + at(2, 1, "b").authenticate("10.45.0.2")
               + at(3, 2, "a").authenticate("10.45.0.3")
               + at("", 1, "a").report(status)) == (
        [["10.45.0.2"], ["10.45.0.3"]], {"accepted": 4, "peer-restart": 1})


def test_retransmissions_count_once_and_revive_nothing(run):
    frames = ALICE.authenticate(UE)
    twice = [frame for frame in frames for _ in range(2)]
    assert run(twice) == ([[UE]], {"accepted": 1, "duplicate": 6})
    assert run(frames + ALICE.report(STOP) + frames) == (
        [], {"accepted": 2, "duplicate": 6})


def with_payload(frame, data):
    return Frame(replace(frame.ip, payload=data))


def test_late_copy_of_an_unanswered_stop_spares_the_next_attachment(run):
    stop = ALICE.report(STOP)[:1]
    assert run(ALICE.authenticate(UE) + stop + ALICE.authenticate(OTHER)
               + stop)[0] == [[OTHER]]


def test_late_response_does_not_answer_the_next_with_its_identifier(run):
    first = ALICE.authenticate(UE)
    request = BOB.exchange(r.REQUEST, b"", r.ACCEPT)[0]
    data = request.ip.payload
    request = with_payload(request, first[-2].ip.payload[:2] + data[2:])
    assert run([*first, request, first[-1]]) == (
        [[UE]], {"accepted": 1, "duplicate": 1})


def test_probes_and_other_codes_change_nothing(run):
    assert run(ALICE.authenticate(UE)
               + ALICE.exchange(r.STATUS_SERVER, b"", r.ACCEPT)
               + ALICE.exchange(40, b"", 41)) == ([[UE]], {"accepted": 1})


def test_only_peers_count(run):
    assert run(ALICE.authenticate(UE), peers=r.NAS) == ([], {"not-a-peer": 3})


def test_fragments_are_put_together(run, tmp_path):
    pieces = [piece for n, frame in enumerate(ALICE.authenticate(UE))
              for piece in split(frame.ip, 24, n)[::-1]]
    assert run(pcap.write(tmp_path / "f.pcap", pieces, RAW_IP))[0] == [[UE]]


@pytest.mark.limit("RADIUS addresses")
def test_limits_are_counted(run):
    many = [f"2001:db8::{n}" for n in range(10, 27)]
    assert run(ALICE.authenticate(*many) + BOB.authenticate(UE),
               max_sessions=1) == ([many[:16]],
                                   {"accepted": 1, "over-limit": 2})


def test_every_truncation_is_malformed_and_changes_nothing(run):
    frames = ALICE.authenticate(UE, PREFIX) + ALICE.report(START, UE6)
    cut = [[with_payload(f, f.ip.payload[:n])
            for n in range(len(f.ip.payload))] for f in frames]
    assert run([f for whole, parts in zip(frames, cut)
                for f in (*parts, whole)]) == (
        [[UE, PREFIX, UE6]],
        {"accepted": 2, "malformed": sum(map(len, cut))})


def test_wrong_lengths_within_are_malformed_and_change_nothing(run):
    aka = ALICE.aka(1, 12, r.at(12, 32768), r.at(143, NO))
    faults = [
        b"\1", b"\1\0", b"\1\1", b"\1\5ab", attribute(8, bytes(5)),
        attribute(168, bytes(15)), attribute(97, b"\0"), attribute(4, b""),
        attribute(97, b"\0\x40" + bytes(7)), attribute(95, bytes(4)),
        attribute(123, b"\0\x81" + bytes(17)), attribute(40, b"\2"),
        *(r.eap_message(aka[:n]) for n in range(1, len(aka))),
        *(r.eap_message(aka[:2] + struct.pack("!H", n) + aka[4:])
          for n in range(len(aka)) if n not in (8, 12, 16)),
        *(r.eap_message(ALICE.aka(1, 12, bad)) for bad in (
            b"\x8f\0\0\1", r.at(143, bytes(6)), r.at(143, NO) * 2))]
    frames = [f for fault in faults
              for f in ALICE.exchange(r.REQUEST, b"", r.REJECT, fault)]
    frames += ALICE.exchange(r.REQUEST, b"", 5) + ALICE.exchange(4, b"", 5)[:1]
    assert run(ALICE.authenticate(UE) + frames) == (
        [[UE]], {"accepted": 1, "malformed": len(faults) + 2})


def test_only_an_enabled_subscriber_is_reflected_and_until_the_stop(qosmap):
    ups = [Frame(Ip(ue, server)) for ue, server in (
        (UE, SERVER), (UE6, SERVER6), (OTHER, SERVER))]
    traffic = [*(encap.reply(f, dscp=34) for f in ups), *ups]
    steps = [ALICE.authenticate() + BOB.authenticate(OTHER, decision=NO),
             ALICE.report(START, UE, PREFIX), ALICE.report(STOP)]
    frames = [f for step in steps for f in (*step, *traffic)]
    got, summary = qosmap.replay(PROFILE, frames)
    assert [out for out, f in zip(got, frames) if f in ups] == [
        bytes(f.marked(dscp))
        for f, dscp in zip(ups * 3, (0, 0, 0, 34, 34, 0, 0, 0, 0))]
    assert set(summary["learning"]) == {"ngap", "s1ap", "pfcp", "gtpv1c",
                                        "gtpv2c", "radius"}


def test_radius_is_not_learned_unless_named_or_needed(qosmap):
    learned = learn(qosmap, ALICE.authenticate(UE))
    assert not learned.sessions
    assert set(learned.counts) == {"ngap", "s1ap", "pfcp", "gtpv1c", "gtpv2c"}


def test_real_eap_md5_is_accepted_without_a_decision(qosmap, run, captures):
    path = captures / "tcpdump_radius_eap_md5.pcap"
    assert run(path) == ([], {"accepted": 1})
    qosmap("replay", qosmap.profile(PROFILE), path, "-o", "out")
    assert pcap.read(qosmap.dir / "out") == pcap.read(path)
