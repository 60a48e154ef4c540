# SPDX-License-Identifier: Apache-2.0

"""Learning from GTPv2-C."""

import json
import subprocess
from dataclasses import replace

import pytest

import tshark
from frames import pcap
from frames.packets import GNB, GNB6, UE, UPF, UPF6
from signalling import gtpv2c as g
from signalling.gtpv2c import (MME, NO_RESOURCES, NOT_FOUND, PARTIALLY, PGW_C,
                               SGW_C, VOICE, Bearer, Pdn, cause, context, ebi)
from signalling.learning import learn

PDN = Pdn()
IMS = Pdn(apn="ims", ue="10.46.0.2", default=Bearer(7, 5, 1, 0x107, 0x207))
OTHER = g.subscriber(2, qci=8)
ON_S5 = Pdn(g.S5, SGW_C, PGW_C)
VIDEO = Bearer(8, 2, 4, 0x108, 0x208)
NEW_MME, NEW_ENODEB = "192.0.2.30", "192.0.2.2"
CALL = PDN.set_up() + PDN.create_bearers(VOICE)
TWO_PDNS = PDN.set_up() + IMS.set_up(request_teid=PDN.core_teid)
TUNNEL = "address", "teid", "direction", "5qi", "arp"


def uplink(*bearers, to=UPF):
    return {(to, b.uplink_teid, "uplink", b.qci, b.arp) for b in bearers}


def both(*bearers, enodeb=GNB):
    return uplink(*bearers) | {
        (enodeb, b.downlink_teid, "downlink", b.qci, b.arp) for b in bearers}


@pytest.fixture
def run(qosmap):
    """Gives the tunnels and the counts that frames leave."""
    def after(frames):
        learned = learn(qosmap, frames)
        return learned.flows(*TUNNEL), learned.counts["gtpv2c"]
    return after


def decode(path):
    """tshark's view: the frame, type and tree of each message."""
    packets = json.loads(subprocess.run(
        ["tshark", "-n", "-r", path, "-Ygtpv2 && udp && !icmp", "-Tjson",
         "-Jframe gtpv2"], check=True, capture_output=True).stdout,
        object_pairs_hook=list)
    for packet in packets:
        for name, tree in values(packet, "layers")[0]:
            if name == "gtpv2":
                yield (int(values(packet, "frame.number")[0]),
                       int(values(tree, "gtpv2.message_type")[0]), tree)


def values(tree, name):
    """Each value of the field 'name' in 'tree', at any depth."""
    return [found for key, value in tree for found in
            ([value] if key == name else
             values(value, name) if isinstance(value, list) else [])]


def contexts(tree):
    return [ie for key, ie in tree if key.startswith("Bearer Context")]


def tunnels(bearer):
    """The address, TEID and direction of each F-TEID."""
    directions = {"0": "downlink", "4": "downlink", "31": "downlink",
                  "34": "downlink", "1": "uplink", "5": "uplink",
                  "33": "uplink", "37": "uplink", "19": "downlink",
                  "23": "downlink", "20": "uplink", "28": "uplink"}
    return {(address, int(values(ie, "gtpv2.f_teid_gre_key")[0], 0),
             directions[values(ie, "gtpv2.f_teid_interface_type")[0]])
            for key, ie in bearer if "(F-TEID)" in key
            for address in values(ie, "gtpv2.f_teid_ipv4")
            + values(ie, "gtpv2.f_teid_ipv6")}


def qci_and_arp(bearer):
    return tuple(int(value) for name in ("label_qci", "pl")
                 for value in values(bearer, f"gtpv2.bearer_qos_{name}"))


def expectations(path):
    """Maps the frame of each response that sets tunnels up to their flows.

    It is for captures in which every procedure succeeds, nested ones end
    first, and a UE's bearers are modified before the next UE attaches."""
    requests, by_ebi, expected = {}, {}, {}
    for number, kind, tree in decode(path):
        sequence, = values(tree, "gtpv2.seq")
        if kind in (g.CREATE_SESSION, g.MODIFY_BEARER, g.CREATE_BEARER,
                    g.CREATE_FORWARDING):
            requests.setdefault((kind + 1, sequence), []).append(tree)
        elif requests.get((kind, sequence)):
            request = requests[kind, sequence].pop()
            for asked, answer in zip(contexts(request), contexts(tree) + [[]]):
                bearer = asked + answer
                key = values(bearer, "gtpv2.ebi")[-1]
                by_ebi[key] = qci_and_arp(bearer)[-2:] or by_ebi[key]
                expected.setdefault(number, set()).update(
                    t + by_ebi[key] for t in tunnels(bearer))
    return expected


def changes(learned):
    """Maps frames to the flows of the sessions that they add or change."""
    result = {}
    for s in learned.sessions:
        if s["origin"] == "gtpv2c" and s["change"] != "removed":
            result.setdefault(s["frame"], set()).update(
                tuple(flow[key] for key in TUNNEL) for flow in s["flows"])
    return result


def assert_agrees_with_tshark(qosmap, path):
    learned = learn(qosmap, path, "--changes", protocols="gtpv2c")
    expected, actual = expectations(path), changes(learned)
    assert expected
    assert set().union(*actual.values()) == set().union(*expected.values())
    for number, flows in expected.items():
        assert flows <= (actual.get(number) or learn(
            qosmap, path, "--frame", number).flows(*TUNNEL)), number
    return learned.counts["gtpv2c"]


# The counts are those of the responses that tshark finds.
@pytest.mark.parametrize("name, n_procedures", [
    ("open5gs_lte_cups_bearers_sdf_endmarker", 30 + 23 + 14 + 8 + 3 + 6),
    ("open5gs_lte_epc_bearer_create_update_delete_endmarker",
     28 + 25 + 14 + 12 + 4 + 2 + 2 + 6),
    ("open5gs_volte_call_createbearer_qci1", 4)])
def test_capture_agrees_with_tshark(qosmap, captures, name, n_procedures):
    assert assert_agrees_with_tshark(qosmap, captures / f"{name}.pcapng") \
        == {"accepted": n_procedures}


def test_capture_of_lone_messages_teaches_nothing(qosmap, captures):
    """Frame 4 has a broken piggyback, and frame 6 only a header."""
    learned = learn(qosmap, captures / "pcapplusplus_gtpv2_piggyback.pcapng")
    assert not learned.sessions
    assert learned.counts["gtpv2c"]["malformed"] == 2
    assert learned.counts["gtpv2c"]["no-request"] == 1


def test_gtpv1_is_ignored_silently(qosmap, captures):
    learned = learn(qosmap, captures / "pcapplusplus_gtpu_chained_ext.pcapng")
    assert not learned.sessions and not learned.counts["gtpv2c"]


def test_tshark_reads_the_built_messages_as_meant(qosmap):
    frames = [frame for n, interface in enumerate((g.S11, g.S5, g.S2B, g.S2A))
              for pdn in [g.subscriber(n + 1, interface=interface)]
              for frame in pdn.set_up() + pdn.create_bearers(VOICE)]
    path = pcap.write(qosmap.dir / "built.pcap", frames)
    assert assert_agrees_with_tshark(qosmap, path) == {"accepted": 9}

    frames = replace(PDN, ue=f"{UE} 2001:db8::").create_session(
        ask=g.fq_csid(MME, 7) + g.recovery(3)) + PDN.update_bearers(VOICE)
    meant = {"e212.imsi": "001019999999999", "gtpv2.apn": "internet",
             "gtpv2.ambr_up": "1000", "gtpv2.ambr_down": "2000",
             "gtpv2.pdn_addr_and_prefix.ipv4": UE,
             "gtpv2.pdn_addr_and_prefix.ipv6": "2001:db8::",
             "gtpv2.fq_csid_ipv4": MME, "gtpv2.fq_csid_id": "7",
             "gtpv2.rec": "3", "gtpv2.bearer_qos_pl": "2",
             "gtpv2.bearer_qos_mbr_up": "64", "gtpv2.bearer_qos_gbr_up": "32",
             "gtpv2.bearer_qos_mbr_down": "128",
             "gtpv2.bearer_qos_gbr_down": "48"}
    rows = tshark.fields(pcap.write(path, frames), *meant, "_ws.malformed")
    assert not any(row["_ws.malformed"] for row in rows)
    for name, value in meant.items():
        assert any(value in row[name] for row in rows), name


@pytest.mark.parametrize("interface", [g.S11, g.S5, g.S2B, g.S2A],
                         ids=["s11", "s5", "s2b", "s2a"])
def test_each_bearer_has_a_flow_for_each_whole_tunnel(qosmap, interface):
    pdn = Pdn(interface, apn="IMS.mnc001.mcc001.gprs",
              ue=f"{UE} 2001:db8:1:2::9")
    learned = learn(qosmap, pdn.set_up() + pdn.create_bearers(VOICE))
    assert learned.flows(*TUNNEL, "mbr_kbps", "gbr_kbps") == {
        (UPF, 0x105, "uplink", 9, 8, None, None),
        (GNB, 0x205, "downlink", 9, 8, None, None),
        (UPF, 0x106, "uplink", 1, 2, 64, 32),
        (GNB, 0x206, "downlink", 1, 2, 128, 48)}
    assert learned.flows("qfi", "protocol", "at_sender", "dnn",
                         "uplink_ambr_kbps", "downlink_ambr_kbps") \
        == {(None, None, False, "ims", 1000, 2000)}
    assert learned.sessions[0]["ue_addresses"] == [UE, "2001:db8:1:2::/64"]


def test_f_teid_with_two_addresses_is_two_tunnels(run):
    pdn = Pdn(access=GNB6, core=UPF6, uplink_to=f"{UPF} {UPF6}")
    assert run(pdn.set_up())[0] \
        == both(PDN.default) | uplink(PDN.default, to=UPF6)


def test_pgw_tunnel_told_on_s11_is_the_word_of_its_sender(qosmap):
    frames = PDN.create_session(answer=g.f_teid(7, PGW_C, 9, 1),
                                granted=g.f_teid(5, g.PGW_U, 0x55, 2))
    assert learn(qosmap, frames).flows("address", "5qi", "at_sender") \
        == {(UPF, 9, False), (g.PGW_U, 9, True)}


def test_response_overrides_what_was_asked(qosmap):
    frames = PDN.create_session(answer=g.ambr(5, 6), granted=g.qos(7, 3),
                                result=cause(18))
    assert learn(qosmap, frames).flows(
        "5qi", "arp", "uplink_ambr_kbps", "downlink_ambr_kbps") \
        == {(7, 3, 5, 6)}


def procedures(**options):
    return [OTHER.create_session(**options),
            replace(PDN, downlink_to=NEW_ENODEB).modify_bearers(VOICE,
                                                                **options),
            PDN.create_bearers(VIDEO, **options),
            PDN.update_bearers(replace(VOICE, arp=1), **options),
            PDN.delete_bearers(VOICE, **options),
            PDN.release_access_bearers(**options),
            PDN.delete_session(**options)]


def test_only_new_tunnels_count_before_the_response(run):
    requests = [request for request, _ in procedures()[:4]]
    assert run(CALL + requests) == (
        both(PDN.default, VOICE) | both(VOICE, enodeb=NEW_ENODEB)
        | uplink(VIDEO), {"accepted": 3})


def test_nothing_changes_on_a_rejection(run):
    assert run(sum(procedures(result=cause(NO_RESOURCES)), CALL)) \
        == (both(PDN.default, VOICE), {"accepted": 3, "rejected": 7})


def test_deletions_in_an_unknown_session_are_counted(run):
    assert run(sum(procedures()[4:], [])) == (set(), {"no-session": 3})


def test_changes_to_an_unknown_session_add_up(run):
    modify, update = PDN.modify_bearers(VOICE), PDN.update_bearers(VOICE)
    downlink = both(VOICE) - uplink(VOICE)
    assert run(modify) == ({(GNB, 0x206, "downlink", None, None)},
                           {"no-session": 1})
    assert run(modify + update)[0] == run(update + modify)[0] == downlink
    assert run(update + modify + PDN.delete_session())[0] == set()


@pytest.mark.parametrize("half", [0, 1], ids=["request", "response"])
@pytest.mark.parametrize("frames, left", [
    (PDN.delete_bearers(VOICE), both(PDN.default)),
    (PDN.release_access_bearers(), uplink(PDN.default, VOICE)),
    (PDN.delete_session(), set())], ids=["bearer", "idle", "session"])
def test_either_half_of_a_deletion_is_enough(run, frames, left, half):
    assert run(CALL + OTHER.set_up() + [frames[half]])[0] \
        == left | both(OTHER.default)


def test_lone_response_ends_the_connection_that_does_not_go_on(run):
    frames = TWO_PDNS + IMS.delete_session()[1:]
    assert run(frames)[0] == both(PDN.default, IMS.default)
    assert run(frames + PDN.modify_bearers(PDN.default))[0] \
        == both(PDN.default)
    assert run(frames + PDN.delete_session())[0] == set()
    assert run(TWO_PDNS + IMS.delete_session()[::-1]
               + PDN.create_bearers(VOICE))[0] == both(PDN.default, VOICE)


def test_lone_response_is_not_for_a_connection_that_ended_long_ago(run):
    earlier = IMS.set_up() + IMS.delete_session()[:1]
    assert run([*earlier, 10, *PDN.set_up(),
                PDN.delete_session()[1]])[0] == set()


def test_bearer_whose_response_was_lost_heals_or_ends(run):
    frames = PDN.set_up() + PDN.create_bearers(VOICE)[:1]
    wake = PDN.exchange(
        g.MODIFY_BEARER, context(ebi(6), PDN.downlink(VOICE, 2)),
        context(ebi(6), cause(), PDN.uplink(VOICE, 1)))
    assert run(frames + wake)[0] == both(PDN.default, VOICE)
    assert run(frames + PDN.delete_bearers(VOICE))[0] == both(PDN.default)


def test_forwarding_tunnels_have_the_class_of_their_bearer(run):
    frames = CALL + PDN.create_forwarding(VOICE, NEW_ENODEB)
    assert run(frames)[0] == both(PDN.default, VOICE) | {
        (address, teid, direction, 1, 2) for address in (UPF, NEW_ENODEB)
        for teid, direction in ((0x306, "downlink"), (0x406, "uplink"))}
    assert run(frames + PDN.exchange(g.DELETE_FORWARDING))[0] \
        == both(PDN.default, VOICE)


def behind_nat(frames, outside, port=g.PORT):
    """'outside' maps the addresses in F-TEIDs to those on the wire.  The MME
    sends from 'port'."""
    return [g.changed(f, src=outside.get(f.ip.src, f.ip.src),
                      dst=outside.get(f.ip.dst, f.ip.dst),
                      sport=port if f.ip.dst == SGW_C else g.PORT,
                      dport=port if f.ip.src == SGW_C else g.PORT)
            for f in frames]


@pytest.mark.parametrize("half", [0, 1], ids=["request", "response"])
def test_session_is_followed_where_no_f_teid_has_the_wires_address(run, half):
    outside = {MME: "198.51.100.1", SGW_C: "198.51.100.2"}
    assert run(behind_nat(CALL, outside))[0] == both(PDN.default, VOICE)
    assert run(behind_nat(CALL + [PDN.delete_session()[half]], outside))[0] \
        == set()


@pytest.mark.parametrize("half", [1, 2], ids=["request", "both"])
def test_missed_connection_does_not_hide_another_behind_a_nat(run, half):
    """Both have one gateway, whose F-TEID only the second has shown."""
    moved = replace(IMS, downlink_to=NEW_ENODEB)
    frames = (PDN.modify_bearers(PDN.default)
              + IMS.set_up(request_teid=PDN.core_teid)
              + moved.modify_bearers(IMS.default)[:half])
    learned, _ = run(behind_nat(frames, {SGW_C: "198.51.100.2"}))
    assert learned == run(frames)[0] > both(IMS.default, enodeb=NEW_ENODEB)


def test_nodes_behind_one_address_do_not_restart_each_other(run):
    outside = dict.fromkeys([MME, NEW_MME], MME)
    frames = []
    for pdn, port, counter in ((PDN, 2123, 3),
                               (replace(OTHER, access=NEW_MME), 40000, 7)):
        frames += behind_nat(pdn.set_up(ask=g.recovery(counter))
                             + [g.echo(pdn.access, SGW_C, counter)],
                             outside, port)
    assert run(frames) == (both(PDN.default, OTHER.default), {"accepted": 4})


def test_retransmissions_change_nothing(run):
    frames = [frame for frame in CALL for _ in range(2)]
    assert run(frames + PDN.delete_bearers(VOICE) + CALL) \
        == (both(PDN.default), {"accepted": 4, "duplicate": 12})


@pytest.mark.parametrize("kind", [g.MODIFY_BEARER, g.MODIFY_ACCESS_BEARERS])
def test_handover_moves_the_downlink_and_drops_what_is_left(run, kind):
    frames = replace(PDN, downlink_to=NEW_ENODEB).modify_bearers(
        PDN.default, IMS.default, kind=kind,
        ask=context(ebi(VOICE.ebi), instance=1))
    assert run(TWO_PDNS + PDN.create_bearers(VOICE) + frames)[0] \
        == both(PDN.default, IMS.default, enodeb=NEW_ENODEB)


def test_idle_ue_keeps_only_the_uplinks_until_it_wakes(run):
    idle = TWO_PDNS + PDN.release_access_bearers()
    assert run(idle)[0] == uplink(PDN.default, IMS.default)
    assert run(idle + PDN.modify_bearers(IMS.default))[0] \
        == uplink(PDN.default) | both(IMS.default)


def test_new_bearers_are_matched_by_the_gateway_f_teid(run):
    refused = Bearer(9, 3, 5, 0x109, 0x209)
    assert run(PDN.set_up() + PDN.create_bearers(
        VOICE, VIDEO, refused, refused=(refused,), result=cause(PARTIALLY)
    ))[0] == both(PDN.default, VOICE, VIDEO)


@pytest.mark.parametrize("asked, answered, left", [
    ((6, 8), [(VIDEO, False), (VOICE, False)], [VOICE, VIDEO]),
    ((0, 0), [(VOICE, False), (VIDEO, False)], [VOICE, VIDEO]),
    ((0, 0), [(VIDEO, False), (VOICE, True)], [VOICE]),
    ((0, 0), [(VIDEO, False)], [])],
    ids=["by EBI", "by place", "place taken", "one missing"])
def test_new_bearers_are_else_matched_by_ebi_or_place(run, asked, answered,
                                                      left):
    frames = PDN.exchange(
        g.CREATE_BEARER,
        ebi(5) + b"".join(context(ebi(n), PDN.uplink(b, 3), b.qos)
                          for n, b in zip(asked, (VOICE, VIDEO))),
        b"".join(context(ebi(b.ebi), cause(), PDN.downlink(b, 4),
                         PDN.uplink(b, 5) * echoed) for b, echoed in answered))
    assert run(PDN.set_up() + frames)[0] == both(PDN.default, *left)


def test_bearer_without_linked_ebi_joins_the_only_connection(run):
    frames = PDN.exchange(
        g.CREATE_BEARER, context(ebi(0), PDN.uplink(VOICE, 3), VOICE.qos),
        context(ebi(6), cause(), PDN.downlink(VOICE, 4), PDN.uplink(VOICE, 5)))
    assert run(PDN.set_up() + frames)[0] == both(PDN.default, VOICE)
    assert run(frames) == (set(), {"no-session": 1})
    assert run(TWO_PDNS + frames) == (both(PDN.default, IMS.default),
                                      {"accepted": 4, "no-session": 1})


def test_session_without_gateway_f_teid_is_known_by_its_access_end(run):
    def start(pdn):
        return pdn.exchange(
            g.CREATE_SESSION, pdn.sender + context(ebi(5), pdn.default.qos),
            context(ebi(5), cause(), pdn.uplink(pdn.default, 1)),
            request_teid=0)

    # The access TEID of one is the gateway's TEID for another.
    third = g.subscriber(3, core_teid=PDN.access_teid)
    frames = (third.set_up() + start(PDN) + start(OTHER)
              + PDN.modify_bearers(PDN.default) + PDN.create_bearers(VOICE))
    others = both(third.default) | uplink(OTHER.default)
    assert run(frames)[0] == both(PDN.default, VOICE) | others
    assert run(frames + PDN.delete_session())[0] == others


def test_update_changes_one_bearer_and_its_own_ambr(qosmap):
    urgent = replace(VOICE, arp=1)
    learned = learn(qosmap, TWO_PDNS + IMS.create_bearers(VOICE)
                    + replace(IMS, ambr=(7, 8)).update_bearers(urgent))
    assert learned.flows(*TUNNEL) == both(PDN.default, IMS.default, urgent)
    assert learned.flows("dnn", "uplink_ambr_kbps") \
        == {("internet", 1000), ("ims", 7)}


@pytest.mark.parametrize("kind, asked, accepted", [
    (g.UPDATE_BEARER, lambda n: context(ebi(n), g.qos(3, 3)),
     both(replace(VOICE, qci=3, arp=3))),
    (g.MODIFY_BEARER, lambda n: context(ebi(n), g.f_teid(0, GNB, n)),
     both(replace(VOICE, downlink_teid=6))),
    (g.DELETE_BEARER, lambda n: ebi(n, 1), set())],
    ids=["update", "modify", "delete"])
def test_each_bearer_follows_its_own_cause(run, kind, asked, accepted):
    lost = Bearer(9, 4, 5, 0x109, 0x209)
    frames = PDN.exchange(
        kind, asked(6) + asked(8) + asked(9),
        context(ebi(9), cause(NOT_FOUND)) + context(ebi(6), cause())
        + context(ebi(8), cause(NO_RESOURCES)), cause(PARTIALLY))
    assert run(CALL + PDN.create_bearers(VIDEO, lost) + frames)[0] \
        == both(PDN.default, VIDEO) | accepted


@pytest.mark.parametrize("frames, left", [
    (IMS.delete_session(), both(PDN.default)),
    (PDN.delete_session(), both(IMS.default, VOICE)),
    (IMS.exchange(g.DELETE_BEARER, ebi(7)), both(PDN.default)),
    (PDN.exchange(g.DELETE_SESSION), set())],
    ids=["second", "first", "by the gateway", "no linked EBI"])
def test_connections_on_one_control_tunnel_end_apart(run, frames, left):
    assert run(TWO_PDNS + IMS.create_bearers(VOICE) + frames)[0] == left


def test_triggered_request_has_the_sequence_of_its_command(run):
    """The MME has a request of its own under way with that number."""
    n = 0x800001
    command = g.frame(MME, SGW_C, g.message(
        g.BEARER_RESOURCE_COMMAND, PDN.core_teid, n, ebi(5)), sport=40000)
    request, response = PDN.create_bearers(VOICE, sequence=n)
    update = PDN.update_bearers(replace(PDN.default, qci=7), sequence=n)
    assert run(PDN.set_up() + [
        command, g.changed(request, dport=40000),
        g.changed(update[0], dport=40000), g.changed(response, sport=40000),
        g.changed(update[1], sport=40000)]) \
        == (both(replace(PDN.default, qci=7), VOICE), {"accepted": 4})


def test_piggybacked_messages_count_in_order(run):
    create, modify = PDN.create_session(), PDN.modify_bearers(PDN.default)
    bearer = PDN.create_bearers(VOICE)
    assert run([create[0], g.piggyback(create[1], bearer[0]),
                g.piggyback(bearer[1], modify[0]), modify[1]]) \
        == (both(PDN.default, VOICE), {"accepted": 3})


def test_bearer_of_an_unseen_session_is_learned_and_followed(run):
    frames = PDN.create_bearers(VOICE)
    assert run(frames)[0] == both(VOICE)
    frames += PDN.update_bearers(replace(VOICE, arp=1))
    assert run(frames)[0] == both(replace(VOICE, arp=1))
    assert run(frames + PDN.delete_session()) == (set(), {"accepted": 3})


def test_new_mme_takes_over_every_connection(run):
    moved = replace(IMS, access=NEW_MME, access_teid=0xa2)
    frames = [g.echo(MME, SGW_C, 1), g.echo(NEW_MME, SGW_C, 1), *TWO_PDNS,
              *moved.modify_bearers(PDN.default, ask=moved.sender),
              *moved.create_bearers(VOICE), g.echo(MME, SGW_C, 2),
              *IMS.update_bearers(VOICE, result=cause(NOT_FOUND),
                                  response_teid=0)]
    assert run(frames)[0] == both(PDN.default, IMS.default, VOICE)
    assert not run(frames + [g.echo(NEW_MME, SGW_C, 2)])[0]


def test_old_sgw_ends_only_its_own_session(run):
    moved = replace(PDN, core="192.0.2.31", uplink_to=g.PGW_U)
    frames = PDN.set_up() + moved.create_session()
    left = uplink(PDN.default, to=g.PGW_U)
    assert run(frames)[0] == both(PDN.default) | left
    assert run(frames + PDN.delete_session())[0] == left


@pytest.mark.parametrize("seen", [True, False])
def test_end_of_wifi_leg_spares_lte_leg_with_the_same_pgw_f_teid(run, seen):
    wifi = Pdn(g.S2B, g.EPDG, PGW_C, 0xe1, downlink_to=g.EPDG)
    assert run((wifi.set_up() if seen else []) + ON_S5.set_up()
               + wifi.exchange(g.DELETE_BEARER, ebi(5)))[0] \
        == both(PDN.default)


FRESH = Bearer(5, 6, 6, 0x305, 0x405)


@pytest.mark.parametrize("frames, left", [
    (Pdn(core_teid=0xc2, default=FRESH).set_up(),
     both(FRESH, IMS.default)),
    (Pdn(imsi="001019", default=FRESH).set_up(), both(FRESH)),
    (Pdn(default=replace(FRESH, ebi=6)).set_up(request_teid=0xc1),
     both(PDN.default, IMS.default, FRESH)),
    (Pdn(core_teid=0xc2, default=replace(FRESH, ebi=6)).set_up(),
     both(FRESH, IMS.default))],
    ids=["same IMSI and EBI", "same TEID", "dedicated", "dedicated, afresh"])
def test_new_session_replaces_what_it_collides_with(run, frames, left):
    assert run(TWO_PDNS + PDN.create_bearers(VOICE) + frames)[0] == left


@pytest.mark.parametrize("frames, left", [
    (PDN.modify_bearers(VOICE, result=cause(NOT_FOUND), response_teid=0), ()),
    (PDN.update_bearers(VOICE, result=cause(NOT_FOUND), response_teid=0), ()),
    (PDN.delete_session(result=cause(NOT_FOUND)), [IMS.default]),
    (PDN.delete_session(result=cause(NOT_FOUND, True), response_teid=0),
     [IMS.default]),
    (PDN.delete_bearers(VOICE, result=cause(NOT_FOUND)),
     [PDN.default, IMS.default])],
    ids=["at the SGW", "at the MME", "connection", "at the PGW", "bearer"])
def test_context_not_found_ends_what_the_responder_lacks(run, frames, left):
    assert run(TWO_PDNS + PDN.create_bearers(VOICE) + OTHER.set_up()
               + frames)[0] == both(OTHER.default, *left)


@pytest.mark.parametrize("sets, left", [
    (g.fq_csid(MME, 9, 1), [OTHER.default]),
    (g.fq_csid(MME, 2, 1), []),
    (g.fq_csid(NEW_MME, 1), [PDN.default, OTHER.default]),
    (g.fq_csid(SGW_C, 5, instance=1), [OTHER.default]),
    (g.fq_csid(SGW_C, 5, instance=2), [PDN.default])],
    ids=["one", "two", "another node's", "SGW's", "PGW's on the same node"])
def test_deleting_a_set_ends_its_connections(run, sets, left):
    frames = PDN.set_up(ask=g.fq_csid(MME, 1),
                        answer=g.fq_csid(SGW_C, 5, instance=1)) \
        + OTHER.set_up(ask=g.fq_csid(MME, 2), answer=g.fq_csid(SGW_C, 5)) \
        + PDN.exchange(g.DELETE_SET, sets, request_teid=0, response_teid=0)
    assert run(frames)[0] == both(*left)


def test_connection_can_move_to_another_set(run):
    frames = ON_S5.set_up(ask=g.fq_csid(MME, 1)) \
        + ON_S5.exchange(g.UPDATE_SET, g.fq_csid(MME, 2))
    for csid, left in (1, both(PDN.default)), (2, set()):
        assert run(frames + ON_S5.exchange(g.DELETE_SET,
                                           g.fq_csid(MME, csid)))[0] == left


@pytest.mark.parametrize("node, counters, restarts", [
    (MME, (7, 8), 1), (SGW_C, (255, 0), 1), (MME, (7, 7), 0), (MME, (7, 6), 0),
    (MME, (None, 8), 0)],
    ids=["MME", "SGW", "same", "delayed message", "first heard"])
def test_restart_ends_the_sessions_of_that_node(run, node, counters, restarts):
    other = replace(OTHER, access=NEW_MME, core=PGW_C)
    before, after = ([] if n is None else [g.echo(node, PGW_C, n)]
                     for n in counters)
    flows, counts = run(before + PDN.set_up() + other.set_up() + after)
    assert flows == both(other.default, *[PDN.default][restarts:])
    assert counts.get("peer-restart", 0) == restarts


def test_echo_response_with_the_askers_counter_is_no_restart(run):
    def echo(asker, counter, answer):
        return [g.echo(asker, SGW_C, counter),
                g.frame(SGW_C, asker, g.message(g.ECHO + 1, None, 0,
                                                g.recovery(answer)))]

    assert run(echo(MME, 3, 3) + PDN.set_up() + echo(NEW_MME, 9, 9)
               + echo(NEW_MME, 8, 8)) == (both(PDN.default), {"accepted": 2})
    assert not run(echo(MME, 3, 4) + PDN.set_up() + echo(MME, 3, 5))[0]


def test_late_retransmission_does_not_revive_a_session(run):
    assert run(CALL + PDN.delete_session() + CALL) \
        == (set(), {"accepted": 4, "duplicate": 6})


def test_restart_ends_sessions_from_before_its_counter_was_heard(run):
    assert not run(PDN.set_up() + [g.echo(MME, SGW_C, n) for n in (7, 8)])[0]


def test_lower_counter_is_a_restart_once_no_message_can_be_late(run):
    a_minute = [g.echo(MME, SGW_C, 7)] * (61 * 50)
    lower = [g.echo(MME, SGW_C, 0)] * 51
    assert not run(PDN.set_up() + a_minute + lower)[0]


def test_restarted_node_may_send_the_same_bytes_again(run):
    def attach(counter):
        return PDN.create_session(g.recovery(counter), sequence=1) \
            + PDN.modify_bearers(PDN.default, sequence=2)
    assert run(OTHER.set_up() + attach(1) + attach(2)) \
        == (both(PDN.default), {"accepted": 6, "peer-restart": 1})


@pytest.mark.parametrize("which", [0, 1], ids=["request", "response"])
def test_malformed_message_is_skipped_whole(run, which):
    bad_ies = [
        g.ie(87, b"\x8a\0\0\0\1\1\2\3"), g.ie(3, b""), g.ie(73, b""),
        g.ie(132, b"\x02" + bytes(6)), b"\xff\0\1\0", b"\xff\0",
        context(ebi(6), g.ie(80, bytes(21))), context(ebi(6), b"\x49\0\2\0\5"),
        context(ebi(6), g.ie(87, b"\xc0" + bytes(23))), context(ebi(6)) * 17]
    frames = []
    for bad in bad_ies:
        extra = [b"", b""]
        extra[which] = bad
        frames += OTHER.create_session(*extra)
    good = OTHER.create_session()
    payload = good[which].ip.payload
    for size in range(1, len(payload)):
        frames.append(g.changed(good[which], payload=payload[:size]))
    flows, counts = run(frames + [good[not which]])
    assert not flows
    assert counts["malformed"] == len(bad_ies) + len(payload) - 1


def test_message_without_what_its_procedure_needs_is_malformed(run):
    bearer = context(ebi(5), g.qos(9, 8))
    frames = (PDN.exchange(g.CREATE_SESSION, bearer)
              + PDN.exchange(g.CREATE_SESSION, PDN.sender)
              + PDN.update_bearers(FRESH, result=g.recovery(2)))
    flows, counts = run([g.echo(SGW_C, MME, 1)] + PDN.set_up() + frames)
    assert flows == both(PDN.default)
    assert counts == {"accepted": 2, "malformed": 3, "no-request": 2}


def test_unknown_and_longer_ies_are_passed_over(run):
    more = g.ie(254, b"\x01\x00 extended") + g.ie(255, b"") + g.ie(72, b"", 3)
    frames = PDN.set_up(ask=more, answer=more,
                        result=g.ie(2, b"\x10\0 and more"))
    assert run(frames) == (both(PDN.default), {"accepted": 2})
