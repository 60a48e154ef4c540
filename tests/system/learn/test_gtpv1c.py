# SPDX-License-Identifier: Apache-2.0

"""Learning from GTPv1-C.  What it shares with GTPv2-C is tested there."""

from dataclasses import replace

import pytest

import tshark
from frames import pcap
from frames.packets import GNB, UE, UPF, UPF6
from signalling import gtpv1c as g, gtpv2c
from signalling.gtpv1c import (BACKGROUND, CONVERSATIONAL, GGSN, INTERACTIVE,
                               SGSN, STREAMING, VOICE, Context, Pdp, qos)
from signalling.gtpv2c import changed
from signalling.learning import learn

PDP = Pdp()
CALL = PDP.create() + PDP.create_secondary(VOICE)
RNC, NEW_SGSN = "192.0.2.2", "192.0.2.30"
DATA = {(UPF, 0x105, "uplink", 9), (GNB, 0x205, "downlink", 9)}
SPEECH = {(UPF, 0x106, "uplink", 1), (GNB, 0x206, "downlink", 1)}


@pytest.fixture
def run(qosmap):
    return lambda frames: learn(qosmap, frames).flows(
        "address", "teid", "direction", "5qi")


def each_with(profiles, **options):
    """A context for each QoS, with its index plus 1 for all TEIDs."""
    return [frame for n, profile in enumerate(profiles, 1) for frame in Pdp(
        sgsn_teid=n, ggsn_teid=n, imsi=f"00101{n:010}", ue=f"10.0.{n >> 8}."
        f"{n & 255}", primary=Context(5, profile, n, n)).create(**options)]


def test_tshark_reads_the_built_messages_as_meant(qosmap):
    frames = replace(PDP, ue=f"{UE} 2001:db8::").create(
        ask=g.evolved_arp(3)) + PDP.create_secondary(VOICE) \
        + PDP.delete(VOICE, True) + [g.echo(GGSN, SGSN, 7)]
    meant = {"e212.imsi": PDP.imsi, "gtp.apn": "internet", "gtp.nsapi": "6",
             "gtp.teid_data": "0x00000206", "gtp.teid_cp": "0x000000c1",
             "gtp.user_ipv4": UE, "gtp.user_ipv6": "2001:db8::",
             "gtp.gsn_ipv4": UPF, "gtp.qos_traf_class": "1",
             "gtp.src_stat_desc": "1", "gtp.EARP_priority_level": "3",
             "gtp.recovery": "7"}
    rows = tshark.fields(pcap.write(qosmap.dir / "built.pcap", frames), *meant,
                         "_ws.malformed")
    assert not any(row["_ws.malformed"] for row in rows)
    for name, value in meant.items():
        assert any(value in row[name] for row in rows), name


def test_context_gives_its_tunnels_apn_addresses_and_rates(qosmap):
    pdp = Pdp(apn="ims", ue=f"{UE} 2001:db8:1:2::9", primary=VOICE)
    learned = learn(qosmap, pdp.create(answer=g.gsn("2001:db8::5", UPF6)
                                       + g.number(198, 5 << 32 | 6, 8)))
    assert learned.flows("address", "teid", "5qi", "mbr_kbps", "gbr_kbps") == {
        (UPF, 0x106, 1, 64, 32), (UPF6, 0x106, 1, 64, 32),
        (GNB, 0x206, 1, 128, 48)}
    assert learned.flows("origin", "dnn", "uplink_ambr_kbps",
                         "downlink_ambr_kbps") == {("gtpv1c", "ims", 5, 6)}
    assert learned.sessions[0]["ue_addresses"] == [UE, "2001:db8:1:2::/64"]


def test_traffic_classes_become_the_qcis_of_annex_e(qosmap):
    def release_97(delay_class, priority=b"\2"):
        return g.ie(135, priority + bytes([delay_class << 3 | 3, 0x93, 0x1f]))

    table = [
        (qos(CONVERSATIONAL, 1, speech=True, delay=20), 1, 1),
        (qos(CONVERSATIONAL, delay=15), 2, 6),
        (qos(CONVERSATIONAL, delay=14), 3, 6),
        (qos(STREAMING, speech=True), 4, 6),
        (qos(INTERACTIVE, signalling=True), 5, 6), (qos(INTERACTIVE), 6, 6),
        (qos(INTERACTIVE, handling=2, signalling=True), 7, 6),
        (qos(INTERACTIVE, handling=3, speech=True), 8, 6),
        (qos(BACKGROUND, 3), 9, 11),
        (g.ie(135, qos(CONVERSATIONAL, speech=True)[3:-1]), 3, 6),
        (release_97(1), 6, 6), (release_97(2), 7, 6),
        (release_97(3, b"\0"), 8, 11), (release_97(4, b""), 9, 11)]
    assert learn(qosmap, each_with(row[0] for row in table)).flows(
        "teid", "5qi", "arp") == {(n, *row[1:])
                                  for n, row in enumerate(table, 1)}


def test_rates_take_their_extended_octets(qosmap):
    """Each rate has three octets.  These are the ends of their ranges in
    TS 24.008 table 10.5.156, and each takes its turn as each rate."""
    kbps = {"010000": 1, "3f0000": 63, "400000": 64, "7f0000": 568,
            "800000": 576, "fe0000": 8640, "ff0000": None, "fe0100": 8700,
            "fe4a00": 16000, "fe4b00": 17000, "feba00": 128000,
            "febb00": 130000, "fefa00": 256000, "fefa01": 260000,
            "fefa3d": 500000, "fefa3e": 510000, "fefaa1": 1500000,
            "fefaa2": 1600000, "fefaf6": 10000000}
    profiles, expected = [], set()
    for n in range(len(kbps)):
        codes = [list(kbps)[(n + 5 * i) % len(kbps)] for i in range(4)]
        octets = [bytes.fromhex(code) for code in codes]
        profiles.append(qos(
            STREAMING, rates=bytes(o[0] for o in octets), extended=bytes(
                octets[i][j] for j in (1, 2) for i in (1, 3, 0, 2))))
        expected |= {(n + 1, direction, kbps[codes[i]], kbps[codes[i + 2]])
                     for i, direction in enumerate(("uplink", "downlink"))}
    assert learn(qosmap, each_with(profiles)).flows(
        "teid", "direction", "mbr_kbps", "gbr_kbps") == expected


@pytest.mark.parametrize("options, qci, arp", [
    (dict(granted=qos(INTERACTIVE, 2)), 6, 6),
    (dict(granted=b""), 1, 1),
    (dict(ask=g.evolved_arp(3), answer=g.evolved_arp(4)), 1, 4),
    (dict(ask=g.evolved_arp(3)), 1, 3),
    (dict(ask=g.evolved_arp(3), granted=qos(BACKGROUND, 3)), 9, 11)])
def test_negotiated_qos_overrides_what_was_asked(qosmap, options, qci, arp):
    assert learn(qosmap, Pdp(primary=VOICE).create(**options)).flows(
        "5qi", "arp") == {(qci, arp)}


def test_tft_on_the_tos_keeps_the_inner_dscp(qosmap):
    frames = PDP.create() + PDP.create_secondary(
        VOICE, ask=g.ie(137, bytes.fromhex("21" "210103" "70b8fc")))
    assert learn(qosmap, frames).flows("direction", "inner") \
        == {("uplink", "keep"), ("downlink", None)}


def test_new_sgsn_takes_over(run):
    moved = replace(PDP, sgsn=NEW_SGSN, sgsn_teid=0xa2, downlink_to=RNC)
    frames = CALL + moved.update(PDP.primary, True) + moved.update(VOICE)
    assert run(frames) == {(RNC if address == GNB else address, *rest)
                           for address, *rest in DATA | SPEECH}
    assert not run(frames + moved.delete(VOICE, True, by_ggsn=True)[:1])


def test_ggsn_changes_the_qos_and_the_answer_moves_a_direct_tunnel(run):
    frames = PDP.update_by_ggsn(replace(VOICE, qos=qos(STREAMING)),
                                answer=g.number(16, 7, 4) + g.gsn(RNC))
    assert run(CALL + frames) \
        == DATA | {(UPF, 0x106, "uplink", 4), (RNC, 7, "downlink", 4)}


@pytest.mark.parametrize("by_ggsn", [False, True])
@pytest.mark.parametrize("context, teardown, left", [
    (VOICE, False, DATA), (PDP.primary, False, SPEECH), (VOICE, True, set())])
def test_only_teardown_deletes_the_other_contexts(run, by_ggsn, context,
                                                  teardown, left):
    frames = PDP.delete(context, teardown, by_ggsn=by_ggsn)
    assert run(CALL + frames) == run(CALL + frames[:1]) == left
    assert run(CALL + frames[::-1]) == left


@pytest.mark.parametrize("by_ggsn", [False, True])
def test_lone_response_deletes_the_context_that_does_not_go_on(run, by_ggsn):
    response = PDP.delete(VOICE, by_ggsn=by_ggsn)[1:]
    assert not run(PDP.create() + response)
    assert run(CALL + response + PDP.update(PDP.primary)) == DATA


def test_refusal_changes_nothing_but_a_lost_context_ends(run):
    moved = replace(PDP, downlink_to=RNC)
    assert run(CALL + moved.update(VOICE, cause=g.NO_RESOURCES)
               + PDP.delete(VOICE, True, cause=g.NO_RESOURCES)) \
        == DATA | SPEECH
    assert run(CALL + PDP.update(VOICE, cause=g.NON_EXISTENT)) == DATA


def test_new_primary_context_replaces_all_of_the_old_one(run):
    assert run(CALL + Pdp(ggsn_teid=0xc2).create()) == DATA


@pytest.mark.parametrize("procedure", [PDP.create_secondary, PDP.update])
def test_context_of_an_unseen_session_is_learned_and_followed(run, procedure):
    assert run(procedure(VOICE)) == SPEECH
    assert not run(procedure(VOICE) + PDP.delete(PDP.primary, True))


def test_new_counter_in_an_echo_is_a_hint_until_it_is_repeated(run):
    frames = PDP.create(answer=g.recovery(7)) + [g.echo(GGSN, SGSN, 8, 1)]
    assert run(frames) == run(frames + [g.echo(GGSN, SGSN, 7, 2)]) == DATA
    assert not run(frames + [g.echo(GGSN, SGSN, 8, 2)])


def test_versions_share_the_port_and_ignore_each_other(qosmap):
    frames = CALL + gtpv2c.subscriber(2).set_up()
    for enabled in ["gtpv1c", "gtpv2c"], ["gtpv1c"], ["gtpv2c"]:
        assert learn(qosmap, frames, protocols=enabled).counts \
            == dict.fromkeys(enabled, {"accepted": 2})


def test_versions_may_share_another_port(qosmap):
    frames = [changed(f, sport=9000, dport=9000)
              for f in CALL + gtpv2c.subscriber(2).set_up()]
    assert learn(qosmap, frames, ports={"gtpv1c": 9000, "gtpv2c": 9000}).flows(
        "origin") == {("gtpv1c",), ("gtpv2c",)}


def test_extension_headers_and_unknown_ies_are_passed_over(run):
    request, response = PDP.create(ask=g.ie(255, b"abc") + g.number(26, 8, 2))
    old = request.ip.payload
    longer = g.message(g.CREATE, 0, int.from_bytes(old[8:10], "big"), old[12:],
                       extension=b"\xc1\1\xff\xff\xc2\2" + bytes(7))
    assert run([changed(request, payload=longer), response]) == DATA


@pytest.mark.parametrize("which", [0, 1], ids=["request", "response"])
def test_malformed_message_is_skipped_whole(qosmap, which):
    bad_ies = [b"\x10\0", b"\x70\0", b"\xff\0\2\0", g.ie(133, bytes(3)),
               g.ie(133, bytes(15)), g.ie(191, b""), g.ie(198, bytes(7))]
    frames = [frame for bad in bad_ies
              for frame in PDP.create(**{("ask", "answer")[which]: bad})]
    good = PDP.create()
    payload = good[which].ip.payload
    frames += [changed(good[which], payload=payload[:size])
               for size in range(1, len(payload))]
    learned = learn(qosmap, frames + [good[not which]])
    assert not learned.sessions and not learned.counts["gtpv2c"]
    assert learned.counts["gtpv1c"]["malformed"] \
        == len(bad_ies) + len(payload) - 1
