# SPDX-License-Identifier: Apache-2.0

"""Learning from S1AP, alone and beside GTPv2-C, PFCP and NGAP."""

from dataclasses import replace

import pytest

import tshark
from frames import pcap
from frames.packets import GNB as ENB, GNB6, UPF as SGW, UPF6, gpdu
from signalling import gtpv2c, ngap, per, pfcp, s1ap
from signalling.learning import learn, outer_dscps
from signalling.s1ap import (CONTEXT_SETUP, HANDOVER, INTERNET, SETUP, VOICE,
                             Bearer, Link, Ue, add_bearer, end, establish,
                             setup_request, setup_response, teid)

ENB2, SGW2 = "192.0.2.2", "192.0.2.11"
UE, MOVED = Ue(1, 1), Ue(2, 2)
BOTH = INTERNET, VOICE
KEYS = "direction", "address", "teid", "5qi", "arp"


def up(n, *bearers, at=SGW):
    return {("uplink", at, teid(n, b), b.qci, b.arp) for b in bearers}


def down(n, *bearers, at=ENB):
    return {("downlink", at, teid(n, b), b.qci, b.arp) for b in bearers}


def both(n, *bearers):
    """What establish() sets up."""
    return up(n, *bearers) | down(n, *bearers)


def ends(address, n, *bearers):
    return {b.ident: (address, teid(n, b)) for b in bearers}


@pytest.fixture
def check(qosmap):
    """Compares the flows learned, and the count of malformed messages."""
    def run(frames, flows, malformed=0):
        learned = learn(qosmap, frames)
        assert learned.flows(*KEYS) == flows
        assert learned.counts["s1ap"].get("malformed", 0) == malformed
        return learned
    return run


@pytest.fixture
def link():
    return Link()


# Captures.

@pytest.mark.parametrize("name", [
    "open5gs_lte_cups_bearers_sdf_endmarker.pcapng",
    "open5gs_lte_epc_bearer_create_update_delete_endmarker.pcapng",
    "open5gs_volte_call_createbearer_qci1.pcapng"])
def test_each_setup_in_a_capture_agrees_with_tshark(qosmap, captures, name):
    """Open5GS's test client often answers with a wrong MME UE S1AP ID."""
    learned = learn(qosmap, captures / name, "--changes", protocols=["s1ap"])
    assert "malformed" not in learned.counts["s1ap"]

    names = ["procedureCode", "ENB_UE_S1AP_ID", "e_RAB_ID", "gTP_TEID", "qCI",
             "priorityLevel", "transportLayerAddressIPv4"]
    rows = tshark.fields(captures / name, *(f"s1ap.{n}" for n in names))
    sessions, asked, n_checked = {}, {}, 0
    for frame, row in enumerate(rows, 1):
        for s in learned.sessions:
            if s["frame"] == frame:
                sessions[s["name"]] = {
                    tuple(flow[key] for key in KEYS) for flow in s["flows"]
                    if s["change"] != "removed"}

        codes, ues, idents, teids, qcis, arps, addresses = row.values()
        if not {SETUP, CONTEXT_SETUP} & set(map(int, codes)):
            continue
        for i, hex_teid in enumerate(teids):
            key = ues[0], idents[i]
            tunnel = addresses[i], int(hex_teid, 16)
            if qcis:
                asked[key] = tunnel, (int(qcis[i]), int(arps[i]))
            elif key in asked:
                uplink, qos = asked.pop(key)
                assert {("uplink", *uplink, *qos), ("downlink", *tunnel, *qos)
                        } <= set().union(*sessions.values()), frame
                n_checked += 1
    assert n_checked >= 2


# Built messages.

def test_tshark_reads_the_built_messages_as_meant(qosmap):
    messages = s1ap.every_procedure()
    frames = Link().send(*messages) + Link(ENB2, verbose=True).send(*messages)
    teids = "gTP_TEID", "dL_GTP_TEID", "dL_gTP_TEID", "uL_GTP_TEID"
    names = [*teids, "procedureCode", "qCI", "priorityLevel",
             "pre_emptionCapability", "pre_emptionVulnerability",
             "e_RAB_MaximumBitrateUL", "e_RAB_GuaranteedBitrateDL",
             "uEaggregateMaximumBitRateUL", "ExtendedBitRate", "BearerType",
             "Ethernet_Type", "ENB_UE_S1AP_ID", "MME_Code"]
    rows = tshark.fields(pcap.write(qosmap.dir / "built.pcap", frames),
                         "_ws.malformed", *(f"s1ap.{n}" for n in names))
    assert not any(row["_ws.malformed"] for row in rows)

    for part in rows[:len(messages)], rows[len(messages):]:
        def column(*names, base=10):
            return [int(cell, base) for row in part for name in names
                    for cell in row[f"s1ap.{name}"]]

        assert len(column("procedureCode")) == len(messages)
        assert column(*teids, base=16) == list(range(1, 22))
        assert column("qCI") == [9, 1, 1, 2, 8, 1, 2, 9, 1]
        assert column("priorityLevel") == [8, 2, 2, 15, 0, 2, 15, 8, 2]
        assert column("pre_emptionCapability")[:4] == [1, 1, 1, 0]
        assert column("pre_emptionVulnerability")[:4] == [0, 0, 0, 1]
        assert column("e_RAB_MaximumBitrateUL")[1:3] == [128000, 10**10]
        assert column("e_RAB_GuaranteedBitrateDL")[1:3] == [96000, 10**10]
        assert column("uEaggregateMaximumBitRateUL") == [10**6, 1]
        assert column("ExtendedBitRate")[:4] == [2 * 10**10, 4 * 10**12,
                                                 2 * 10**10, 3 * 10**10]
        assert column("BearerType", "Ethernet_Type") == [0, 0]
        assert column("ENB_UE_S1AP_ID")[0] == 2**24 - 1
        assert column("MME_Code") == [1]


def test_unknown_ies_and_extensions_change_nothing(qosmap):
    plain, verbose = (
        learn(qosmap, Link(verbose=v).send(*s1ap.every_procedure()),
              "--changes") for v in (False, True))
    assert plain == verbose and len(plain.sessions) > 10
    assert "malformed" not in plain.counts["s1ap"]


# Setting up.

@pytest.mark.parametrize("options", [
    {}, {"ppid": 0}, {"ppid": 18 << 24}, {"ran_port": 1, "amf_port": 2},
    {"ran": GNB6, "amf": "2001:db8::6"}], ids=str)
def test_an_attach_and_a_call_give_their_bearers(check, options):
    link = Link(**options)
    check(establish(link, 1) + add_bearer(link, 1),
          up(1, *BOTH) | down(1, *BOTH, at=link.ran.address))


def test_a_bearer_has_its_rates_and_flags_and_no_qfi(qosmap, link):
    video = Bearer(15, 2, 15, (2 * 10**10, 4 * 10**12), (1, 3 * 10**10),
                   may_preempt=False, preemptable=True)
    data = replace(INTERNET, mbr=(1000, 1000), gbr=(1000, 1000))
    assert learn(qosmap, establish(link, 1, [data, VOICE, video])).flows(
        "direction", "qfi", "5qi", "mbr_kbps", "gbr_kbps", "may_preempt",
        "not_preemptable") == {
        ("uplink", None, 9, None, None, True, True),
        ("downlink", None, 9, None, None, True, True),
        ("uplink", None, 1, 128, 64, True, True),
        ("downlink", None, 1, 256, 96, True, True),
        ("uplink", None, 2, 2 * 10**7, 1, False, False),
        ("downlink", None, 2, 4 * 10**9, 3 * 10**7, False, False)}


def test_the_spare_priority_level_is_no_priority(check, link):
    check(establish(link, 1, [replace(INTERNET, arp=0)]),
          both(1, replace(INTERNET, arp=15)))


def test_a_bearer_may_carry_no_ip(qosmap, link):
    assert learn(qosmap, establish(link, 1, [
        INTERNET, Bearer(6, 8, 8, kind=s1ap.NON_IP),
        Bearer(7, 7, 8, kind=s1ap.ETHERNET)])).flows("5qi", "not_ip") == {
        (9, False), (8, True), (7, True)}


def test_a_tunnel_may_have_an_address_of_each_version(check, link):
    check(establish(link, 1, uplink=(f"{SGW}+{UPF6}", 1), downlink=(GNB6, 1)),
          up(1, INTERNET) | up(1, INTERNET, at=UPF6)
          | down(1, INTERNET, at=GNB6))


def test_a_long_nas_pdu_is_skipped(check, link):
    check(link.send(setup_request(CONTEXT_SETUP, UE, {INTERNET: (SGW, 1)},
                                  nas=s1ap.NAS + bytes(20000)),
                    setup_response(CONTEXT_SETUP, UE, {5: (ENB, 1)})),
          both(1, INTERNET))


@pytest.mark.parametrize("procedure", [SETUP, CONTEXT_SETUP, HANDOVER])
def test_a_bearer_that_fails_is_not_set_up(check, link, procedure):
    check(link.send(
        setup_request(procedure, UE, {b: (SGW, teid(1, b)) for b in BOTH}),
        setup_response(procedure, UE, {5: (ENB, 1)}, failed=[6])),
        both(1, INTERNET))


@pytest.mark.parametrize("procedure", [CONTEXT_SETUP, HANDOVER])
def test_a_failure_sets_nothing_up(check, link, procedure):
    check(link.send(setup_request(procedure, UE, {VOICE: (SGW, 1)}),
                    s1ap.failure(procedure, UE)), set())


def test_the_ue_ambr_is_shared_by_all_bearers_and_follows_changes(qosmap,
                                                                  link):
    ims = Bearer(7, 5, 1)
    frames = (establish(link, 1, ambr=(10**6, 2 * 10**10))
              + add_bearer(link, 1, ims) + establish(link, 2, ambr=(1, 1)))
    for more, rates in [
            ([], (1000, 2 * 10**7)),
            (s1ap.context_modify(UE, (2000, 3000)), (2, 3)),
            (s1ap.modify(UE, ims, ambr=(4000, 5000)), (4, 5))]:
        frames += link.send(*more)
        found = learn(qosmap, frames).flows(
            "teid", "node", "node_uplink_ambr_kbps", "node_downlink_ambr_kbps")
        ours = {rest[1:] for rest in found if rest[0] != 2}
        assert [row[1:] for row in ours] == [rates]
        assert len({row[1] for row in found} - {None}) == 2


# Changing and releasing.

def test_a_modification_changes_only_the_bearers_that_it_lists_as_done(check,
                                                                       link):
    data, video = replace(INTERNET, qci=7, arp=3), replace(VOICE, qci=2)
    check(establish(link, 1, BOTH)
          + link.send(*s1ap.modify(UE, data, video, failed=[6])),
          both(1, data, VOICE))


def test_a_move_to_another_sgw_keeps_the_qos(check, link):
    check(establish(link, 1) + link.send(*s1ap.modify(
        UE, replace(INTERNET, qci=1), uplinks={5: (SGW2, 2)})),
        up(2, INTERNET, at=SGW2) | down(1, INTERNET))


def test_an_indication_moves_the_downlinks_that_are_confirmed(check, link):
    kept, failed, released = (Bearer(n, n, 8) for n in (6, 7, 8))
    messages = s1ap.modify_indication(
        UE, ends(ENB2, 2, INTERNET, failed, released), ends(ENB, 1, kept),
        failed=[7], released=[8])
    check(establish(link, 1, [INTERNET, kept, failed, released])
          + link.send(*messages),
          up(1, INTERNET) | down(2, INTERNET, at=ENB2) | both(1, kept, failed))


@pytest.mark.parametrize("message", [
    *s1ap.release(UE, 6), s1ap.release_indication(UE, 6)],
    ids=["command", "response", "indication"])
def test_one_message_releases_a_bearer(check, link, message):
    check(establish(link, 1, BOTH) + link.send(message), both(1, INTERNET))


@pytest.mark.parametrize("message", [
    *s1ap.context_release(UE), s1ap.context_release(UE, has_pair=False)[0]],
    ids=["command", "complete", "command with one id"])
def test_one_message_releases_a_ue(check, link, message):
    check(establish(link, 1, BOTH) + establish(link, 2) + link.send(message),
          both(2, INTERNET))


@pytest.mark.parametrize("failed, left", [
    ({}, BOTH), ({"failed_at_enb": [6]}, [INTERNET]),
    ({"failed_at_mme": [6]}, [INTERNET])], ids=["all", "enb", "mme"])
def test_a_suspended_ue_resumes_with_its_bearers(check, link, failed, left):
    check(establish(link, 1, BOTH) + link.send(*s1ap.suspend(UE)) + [600]
          + link.send(*s1ap.resume(UE, **failed)), both(1, *left))


# Moving.

def test_a_path_switch_moves_the_downlinks_that_it_lists(check, link):
    check(establish(link, 1, BOTH) + s1ap.x2_handover(Link(ENB2), 1, 2),
          up(1, INTERNET) | down(2, INTERNET, at=ENB2))


def test_a_path_switch_may_move_some_uplinks_and_release_bearers(check, link):
    video = Bearer(7, 2, 4)
    messages = s1ap.path_switch(Ue(1, 2), ends(ENB2, 2, *BOTH, video),
                                ends(SGW2, 3, VOICE), released=[7])
    check(establish(link, 1, [*BOTH, video]) + Link(ENB2).send(*messages),
          up(1, INTERNET) | up(3, VOICE, at=SGW2) | down(2, *BOTH, at=ENB2))


@pytest.mark.parametrize("order", [1, -1])
def test_a_path_switch_takes_nothing_from_its_new_ids_former_ue(qosmap, link,
                                                                order):
    """The former UE's release is lost, and its E-RAB 5 was for voice."""
    frames = (establish(link, 1)
              + establish(link, 2, [replace(VOICE, ident=INTERNET.ident)])
              + s1ap.x2_handover(Link(ENB2), 1, 2)[::order])
    assert {flow for flow in learn(qosmap, frames).flows(*KEYS)
            if flow[1] == ENB2} == down(2, INTERNET, at=ENB2)


def test_an_early_acknowledgement_is_not_spent_on_a_released_ue(qosmap, link):
    """That UE had the same ID at the target, and its own was lost."""
    target = Link(ENB2)
    frames = (establish(link, 1) + establish(link, 3)
              + s1ap.x2_handover(target, 3, 2)[:1]
              + target.send(*s1ap.context_release(Ue(3, 2)))
              + s1ap.x2_handover(target, 1, 2)[::-1])
    assert learn(qosmap, frames).flows(*KEYS) == (
        up(1, INTERNET) | down(2, INTERNET, at=ENB2))


def test_a_refused_path_switch_moves_nothing(check, link):
    request, _ = s1ap.path_switch(Ue(1, 2), ends(ENB2, 2, INTERNET))
    check(establish(link, 1) + Link(ENB2).send(
        request, s1ap.failure(s1ap.PATH_SWITCH, Ue(1, 2))), both(1, INTERNET))


def test_a_handover_leaves_only_the_target(check, link):
    check(establish(link, 1, BOTH)
          + s1ap.s1_handover(link, Link(ENB2), 1, 2, BOTH),
          up(1, *BOTH) | down(2, *BOTH, at=ENB2))


def prepare_handover(source, target):
    """Forwarding is indirect: through the SGW's TEID 7 to the target's 8."""
    required, command = s1ap.handover_preparation(UE, {6: (None, (SGW, 7))})
    return establish(source, 1, BOTH) + source.send(required) + target.send(
        setup_request(HANDOVER, MOVED, {b: (SGW, teid(1, b)) for b in BOTH}),
        setup_response(HANDOVER, MOVED, ends(ENB2, 2, *BOTH), (),
                       {6: ((ENB2, 9), (ENB2, 8))})) + source.send(command)


def test_forwarding_tunnels_have_their_bearers_class(qosmap, link):
    flows = learn(qosmap, prepare_handover(link, Link(ENB2))).flows(
        "address", "teid", "5qi")
    assert flows >= {(SGW, 7, 1), (ENB2, 8, 1), (ENB2, 9, 1)}


def test_a_cancelled_handover_leaves_only_the_source(check, link):
    target = Link(ENB2)
    check(prepare_handover(link, target) + link.send(*s1ap.handover_cancel(UE))
          + end(target, 2, s1ap.CANCELLED), both(1, *BOTH))


# Resets.

@pytest.mark.parametrize("messages, left", [
    (s1ap.reset(True), []), (s1ap.reset(False), []), (s1ap.s1_setup(1), []),
    (s1ap.reset(True, Ue(1, None), Ue(None, 2)), [3]),
    (s1ap.reset(False, Ue(2, 2)), [1, 3]),
    (s1ap.s1_setup(1, offer=True, agree=True), [1, 2, 3])],
    ids=["by enb", "by mme", "setup", "one id", "both ids", "retained"])
def test_a_reset_ends_the_ues_that_it_means(check, link, messages, left):
    frames = link.send(*s1ap.s1_setup(1)) + establish(Link(ENB2), 4)
    for n in 1, 2, 3:
        frames += establish(link, n)
    check(frames + link.send(*messages), set().union(
        up(4, INTERNET), down(4, INTERNET, at=ENB2),
        *(both(n, INTERNET) for n in left)))


@pytest.mark.parametrize("enb_id, left", [(1, set()), (2, both(1, INTERNET))])
def test_a_setup_from_another_port_ends_only_that_enbs_ues(check, link, enb_id,
                                                           left):
    check(link.send(*s1ap.s1_setup(1)) + establish(link, 1)
          + Link(ran_port=1).send(*s1ap.s1_setup(enb_id)), left)


# Bad messages.

def test_a_message_that_is_cut_short_is_skipped_whole(check, link):
    data = per.encode(s1ap.release(UE, 5, 6)[1].value)
    cuts = [ngap.Message(True, per.octets(data[:3] + bytes([n - 4])
                                          + data[4:n]))
            for n in range(4, len(data))]
    check(establish(link, 1, BOTH) + link.send(*cuts), both(1, *BOTH),
          malformed=len(cuts))


@pytest.mark.limit("S1AP bearers")
def test_a_message_with_too_high_an_e_rab_id_is_skipped_whole(check, link,
                                                              stated):
    bearers = [Bearer(n, 9, 8) for n in range(stated[0] + 1)]
    check(establish(link, 1, bearers[:-1]) + establish(link, 2, bearers[-2:]),
          both(1, *bearers[:-1]), malformed=2)


# Beside other protocols.

def test_ngap_and_s1ap_may_share_their_addresses_and_ids(qosmap):
    learned = learn(qosmap, ngap.establish(ngap.Link(), 1) + establish(
        Link(amf=ngap.AMF), 1, uplink=(SGW, 2), downlink=(ENB, 2)))
    assert learned.flows("origin", "teid") == {("ngap", 1), ("s1ap", 2)}
    assert learned.counts["ngap"] == learned.counts["s1ap"] == {"accepted": 1}


def test_a_stranger_is_counted_for_the_protocol_of_its_port(qosmap, link):
    learned = learn(qosmap, establish(link, 1), peers="198.51.100.0/24")
    assert (learned.sessions, learned.counts["ngap"],
            learned.counts["s1ap"]) == ([], {}, {"not-a-peer": 2})


NONE, DATA, CALL, IMS = 8, 10, 46, 34
PROFILE = {
    "version": 1, "learn": {"peers": "any"},
    "profiles": {"p": {"default": {"outer": NONE},
                       "map": [{"5qi": 1, "outer": CALL},
                               {"5qi": 9, "outer": DATA}]},
                 "ims": {"map": [{"5qi": 9, "outer": IMS}]}},
    "default-profile": "p", "dnns": {"ims": {"profile": "ims"}}}


def packets(uplink, downlink):
    return [gpdu(qfi=None, teid=uplink),
            gpdu(qfi=None, teid=downlink, src=SGW, dst=ENB)]


@pytest.fixture
def dscps(qosmap):
    return lambda *steps: outer_dscps(qosmap, PROFILE, steps)


class S11:
    """The SGW's side of UE 1, whose uplink TEID is 1."""

    def __init__(self):
        self.pdn = gtpv2c.subscriber(1, apn="ims")

    def create(self):
        return self.pdn.create_session()

    def connect(self, downlink):
        return self.pdn.modify_bearers(replace(self.pdn.default,
                                               downlink_teid=downlink))

    def disconnect(self):
        return self.pdn.release_access_bearers()


class Sxa:
    """Like S11, with PFCP."""

    def __init__(self):
        self.session = pfcp.Session(pfcp.Link(), 1)

    def create(self):
        return self.session.establish(
            pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(1)), pfcp.pdr(2, pfcp.CORE),
            pfcp.far(1, pfcp.CORE), pfcp.ie(159, b"\3ims"),
            pfcp.ie(3, pfcp.far_id(2), pfcp.action(pfcp.BUFFER)))

    def connect(self, downlink):
        return self.session.modify(pfcp.update_far(
            2, pfcp.number(42, pfcp.ACCESS), pfcp.outer_header(downlink, ENB),
            more=pfcp.action(pfcp.FORWARD)))

    def disconnect(self):
        return self.session.modify(pfcp.ie(10, pfcp.far_id(2),
                                           pfcp.action(pfcp.BUFFER)))


@pytest.mark.parametrize("downlink", [1, 2])
@pytest.mark.parametrize("core", [S11, Sxa])
def test_a_ue_keeps_its_dnn_when_it_wakes(dscps, link, core, downlink):
    core = core()
    assert dscps(
        *core.create(), *establish(link, 1), *core.connect(1), 60,
        *packets(1, 1), *core.disconnect(), *end(link, 1), 60,
        *establish(link, 2, uplink=(SGW, 1), downlink=(ENB, downlink)),
        *core.connect(downlink), 60, *packets(1, downlink)) == [IMS] * 4


@pytest.mark.parametrize("core", [S11, Sxa])
def test_a_bearer_that_the_enb_drops_keeps_its_dnn(dscps, link, core):
    core = core()
    assert dscps(
        *core.create(), *establish(link, 1), *core.connect(1), 60,
        *link.send(s1ap.release_indication(UE, 5)), 60,
        *add_bearer(link, 1, INTERNET, downlink=(ENB, 2)), *core.connect(2),
        *packets(1, 2)) == [IMS] * 2


def test_s11_outranks_s1ap(dscps, link):
    pdn = gtpv2c.subscriber(1)
    assert dscps(*pdn.create_session(),
                 *establish(link, 1, [replace(INTERNET, qci=1)]),
                 *pdn.modify_bearers(pdn.default),
                 *packets(1, 1)) == [DATA] * 2


@pytest.mark.parametrize("pause", [0, 60])
def test_a_downlink_that_passes_to_another_ue_loses_its_class(dscps, pause):
    """Each protocol has missed what the other shows."""
    def on_s1(qci):
        return establish(Link(), 1, [replace(INTERNET, qci=qci)], (SGW, 7))

    assert dscps(*gtpv2c.subscriber(1, qci=1).set_up(), pause, *on_s1(9),
                 packets(7, 1)[1]) == [DATA]
    unknown = gtpv2c.subscriber(1, qci=0)
    assert dscps(*on_s1(1), pause, *unknown.set_up(),
                 packets(1, 1)[1]) == [NONE]


def test_s11_without_a_bearers_uplink_leaves_s1aps_downlink(dscps, link):
    """The start of the connection was missed, but not that of a call."""
    pdn = gtpv2c.subscriber(1)
    assert dscps(*pdn.create_bearers(gtpv2c.VOICE), *establish(link, 1),
                 *pdn.modify_bearers(pdn.default),
                 *packets(1, 1)) == [DATA] * 2


@pytest.mark.parametrize("order", [(0, 1), (1, 0), (1,)],
                         ids=["whole", "swapped", "response"])
def test_end_of_another_connection_leaves_s1aps_downlink(dscps, link, order):
    """The start of both connections was missed."""
    pdn = gtpv2c.subscriber(1)
    deletion = replace(pdn, default=gtpv2c.Bearer(7)).delete_session()
    assert dscps(*establish(link, 1), *pdn.modify_bearers(pdn.default),
                 *(deletion[i] for i in order), *packets(1, 1)) == [DATA] * 2


def test_end_of_a_missed_connection_ends_its_own_downlink(dscps, link):
    pdn = gtpv2c.subscriber(1)
    assert dscps(*establish(link, 1), *pdn.modify_bearers(pdn.default),
                 *pdn.delete_session(), packets(1, 1)[1]) == [NONE]
