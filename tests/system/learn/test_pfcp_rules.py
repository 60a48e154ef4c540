# SPDX-License-Identifier: Apache-2.0

"""What PFCP's rules mean: tunnels, filters, markings and rates."""

import pytest

from frames.packets import GNB, GNB6, UE, UPF, UPF6
from signalling import pfcp as p
from signalling.learning import learn
from signalling.pfcp import (ACCESS, COPY_INNER, COPY_OUTER, CORE, SMF, Link,
                             Session)

CISCO = {"peers": SMF}
ANCHOR = "192.0.2.11"
FILTER = "protocol src src_port dst dst_port tos spi flow_label".split()
ANY = (None,) * len(FILTER)
SIP = "permit out 17 from 192.0.2.1 5060 to assigned 6000"


@pytest.fixture
def s():
    return Session(Link())


def filters(learned, teid):
    return sorted(",".join(f"{k}={v}" for k, v in zip(FILTER, values)
                           if v is not None)
                  for n, *values in learned.flows("teid", *FILTER)
                  if n == teid)


def test_a_typical_session_gives_both_tunnels_of_each_flow(qosmap, s):
    learned = learn(qosmap, s.set_up() + s.add_flow(dscp=46))
    assert learned.flows("address", "direction", "at_sender", "qfi",
                         "or_no_qfi", "precedence", "outer", "inner") == {
        (UPF, "uplink", False, 1, False, 255, None, None),
        (UPF, "uplink", False, 2, False, 2, None, 46),
        (GNB, "downlink", True, 1, True, 255, None, None),
        (GNB, "downlink", True, 2, True, 2, 46, None)}
    assert {tuple(f) for qfi, *f in learned.flows("qfi", *FILTER)
            if qfi == 1} == {ANY}
    assert learned.sessions[0]["ue_addresses"] == [UE]


def test_a_pdr_that_asks_for_nothing_comes_before_one_that_marks(qosmap, s):
    learned = learn(qosmap, s.set_up(dscp=10) + s.add_flow())
    assert [(f["src_port"], f["outer"]) for f in learned.sessions[0]["flows"]
            if f["at_sender"]] == [("5060", None), (None, 10)]


def test_qfis_come_from_the_pdi_on_arrival_and_the_qer_on_leaving(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), p.qfi(0), p.qfi(0xc3), qers=[1]),
        p.pdr(2, ACCESS, p.f_teid(2), qers=[1]),
        p.pdr(3, ACCESS, p.f_teid(3), p.qfi(4)), p.pdr(4, CORE, p.f_teid(4)),
        p.far(1, CORE, p.outer_header(11)), p.far(3, CORE, p.outer_header(13)),
        p.qer(1, p.qfi(9))))
    assert learned.flows("teid", "qfi", "or_no_qfi") == {
        (1, 0, False), (1, 3, False), (11, 9, True), (2, 9, True),
        (3, 4, False), (13, 4, False), (4, None, False)}


def test_a_tunnel_with_two_addresses_has_flows_for_both(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, p.N6_LAN, p.f_teid(1, UPF, UPF6)),
        p.far(1, ACCESS, p.outer_header(2, GNB, GNB6))))
    assert learned.flows("address", "teid", "direction") == {
        (UPF, 1, "downlink"), (UPF6, 1, "downlink"), (GNB, 2, "downlink"),
        (GNB6, 2, "downlink")}


def test_tunnels_of_the_cp_function_are_left_out(qosmap, s):
    learned = learn(qosmap, s.set_up(
        p.pdr(3, p.CP_FUNCTION, p.f_teid(3), order=1, far=2),
        p.pdr(4, ACCESS, p.f_teid(1), p.sdf(SIP), order=2),
        p.far(4, p.CP_FUNCTION, p.outer_header(4, SMF), p.marking(48))))
    assert learned.flows("address", "teid", "precedence", "inner") == {
        (UPF, 1, 2, None), (UPF, 1, 255, None), (GNB, 1, 255, None)}


def test_a_far_has_its_tunnel_only_while_it_forwards(qosmap, s):
    idle = s.set_up(dscp=10) + s.modify(
        p.update_far(2, more=p.action(p.BUFFER)))
    assert learn(qosmap, idle).flows("address") == {(UPF,)}
    awake = s.modify(p.update_far(2, p.outer_header(7),
                                  more=p.action(p.FORWARD)))
    assert learn(qosmap, idle + awake).flows("teid", "outer") == {
        (1, None), (7, 10)}


def test_pdrs_of_one_request_share_a_choose_id(qosmap, s):
    learned = learn(qosmap, s.establish(
        *(p.pdr(n, ACCESS, p.choose_teid(choose_id), order=n)
          for n, choose_id in enumerate([0, 0, 5, None, None, 6], 1)),
        answer=b"".join(p.created_pdr(n, p.f_teid(10 * n)) for n in (2, 3, 4)))
        + s.modify(p.pdr(7, ACCESS, p.choose_teid(6), order=7),
                   p.update_pdr(3, p.pdi(ACCESS, p.choose_teid())),
                   answer=p.created_pdr(7, p.f_teid(70))
                   + p.ie(256, p.pdr_id(3), p.f_teid(31))))
    assert learned.flows("precedence", "teid") == {
        (1, 20), (2, 20), (3, 31), (4, 40), (7, 70)}


def test_ue_addresses_may_be_chosen_or_delegated(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, CORE, p.ue_address("fd00:1::5", flags=0x10)),
        p.pdr(2, CORE, p.ue_address("fd00:2::", flags=0x08, tail=b"\x08")),
        p.pdr(3, CORE, p.ue_address("fd00:3::5", flags=0x40, tail=b"\x80")),
        answer=p.created_pdr(1, p.ue_address(UE))))
    assert learned.sessions[0]["ue_addresses"] == [
        UE, "fd00:2::/56", "fd00:1::/64", "fd00:3::5"]


def test_a_pdr_follows_its_traffic_endpoints(qosmap, s):
    frames = s.establish(
        p.ie(127, p.endpoint_id(1), p.choose_teid(), p.qfi(5)),
        p.ie(127, p.endpoint_id(2), p.f_teid(2), p.ue_address(UE)),
        p.pdr(1, ACCESS, p.endpoint_id(1), p.endpoint_id(2)),
        p.far(1, CORE, p.outer_header(9)),
        answer=p.ie(128, p.endpoint_id(1), p.f_teid(1)))
    frames += s.modify(p.ie(129, p.endpoint_id(1), p.f_teid(3)))
    frames += s.modify(p.ie(130, p.endpoint_id(1)))
    frames += s.modify(p.ie(130, p.endpoint_id(2)))
    frames += s.modify(p.ie(127, p.endpoint_id(2), p.f_teid(2)))
    changes = learn(qosmap, frames, "--changes").sessions[2:]
    assert changes[0]["ue_addresses"] == [UE]
    assert [{(f["teid"], f["qfi"]) for f in c["flows"]} for c in changes] == [
        {(1, 5), (9, 5), (2, None), (9, None)},
        {(3, 5), (9, 5), (2, None), (9, None)},
        {(2, None), (9, None)}, set(), set()]


def test_an_update_replaces_the_whole_pdi_and_all_qers(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), p.sdf(SIP), p.qfi(3), qers=[1, 2],
              order=7),
        p.qer(1, p.mbr(5, 5), p.gbr(4, 4)), p.qer(2, p.mbr(9, 9), p.gbr(2, 2)))
        + s.modify(p.update_pdr(1, p.pdi(ACCESS, p.f_teid(2)), p.qer_id(2)),
                   p.update_qer(2, p.mbr(8, 8))))
    assert learned.flows("teid", "qfi", "precedence", "mbr_kbps", "gbr_kbps",
                         *FILTER) == {(2, None, 7, 8, 2, *ANY)}


def test_a_pdi_with_only_new_filters_keeps_its_tunnel(qosmap, s):
    """As Open5GS sends it."""
    start = s.establish(p.pdr(1, ACCESS, p.f_teid(1), p.ue_address(UE),
                              p.qfi(3), p.sdf(spi=1)))
    learned = learn(qosmap, start + s.modify(
        p.update_pdr(1, p.pdi(ACCESS, p.sdf(spi=2)))))
    assert learned.flows("teid", "qfi", "spi") == {(1, 3, 2)}
    assert learned.sessions[0]["ue_addresses"] == [UE]
    assert learn(qosmap, start + s.modify(p.update_pdr(
        1, p.pdi(ACCESS, p.qfi(4))))).flows("teid", "qfi", "spi") == {
            (1, 4, None)}
    assert not learn(qosmap, start + s.modify(
        p.update_pdr(1, p.pdi(CORE)))).flows("teid")


def test_a_pdr_without_a_source_has_the_direction_of_its_far(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.ie(1, p.pdr_id(1), p.far_id(1)),
        p.ie(1, p.pdr_id(2), p.ie(2, p.f_teid(8)), p.far_id(2)),
        p.far(1, ACCESS, p.outer_header(7), p.marking(46)),
        p.far(2, CORE, p.marking(10))))
    assert learned.flows("teid", "direction", "outer", "inner") == {
        (7, "downlink", 46, None), (8, "uplink", None, 10)}


def test_a_rule_may_be_removed_and_created_in_one_request(qosmap, s):
    learned = learn(qosmap, s.set_up(dscp=10) + s.modify(
        p.far(2, ACCESS, p.outer_header(7)), p.remove_far(2)))
    assert learned.flows("teid", "outer") == {(1, None), (7, None)}


@pytest.mark.parametrize("ies, name", [
    ([p.pdr(3, CORE, p.network_instance("n6")), p.dnn("IMS")], "ims"),
    ([p.pdr(3, CORE, p.f_teid(3), p.network_instance("n9")),
      p.far(1, CORE, p.ie(22, b"plain.text"))], "plain.text"),
    ([p.pdr(3, CORE, p.network_instance("a.mnc001.mcc001.gprs"))], "a"),
    ([p.far(2, ACCESS, p.network_instance("n3"))], None),
])
def test_the_dnn_is_else_the_core_sides_network_instance(qosmap, s, ies, name):
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), p.network_instance("n3")), *ies)
        + s.modify())
    assert learned.flows("dnn") == {(name,)}


@pytest.mark.parametrize("parameters, under_far, dscp", [
    ("001e0002b8fc", "", 46), ("", "001e0002b8fc", 46),
    ("001e0002bbff", "", 46), ("001e0002b800", "", 46),
    ("001e000200fc", "", 0), ("001e0000", "", None), ("002a000100", "", 10),
])
def test_transport_level_marking_marks_its_tunnel_alone(qosmap, s, parameters,
                                                        under_far, dscp):
    learned = learn(qosmap, s.set_up(dscp=10) + Session(s.link, 2).set_up(
        dscp=10) + s.modify(p.update_far(2, bytes.fromhex(parameters),
                                         more=bytes.fromhex(under_far))))
    assert learned.flows("address", "teid", "outer", "inner") == {
        (GNB, 1, dscp, None), (GNB, 2, 10, None), (UPF, 1, None, None),
        (UPF, 2, None, None)}


def test_outer_header_removal_6_is_learned_as_0(qosmap, s):
    a, b = (learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), more=p.number(95, value)),
        p.far(1, CORE, p.marking(46)))) for value in (0, 6))
    assert a == b and a.flows("teid", "inner") == {(1, 46)}


def test_who_marks_which_header(qosmap, s):
    tlm, inner = p.marking(46), p.inner_marking(10)
    copy_inner, copy_outer = map(p.marking_options, (COPY_INNER, COPY_OUTER))
    by_importance = p.ie(383, tlm, p.number(384, 1, 2))
    plain_udp = p.ie(84, b"\4\0", bytes([192, 0, 2, 99, 0, 53]))
    none = None, None

    # From, what the FAR has, and the outer and inner marks: of the tunnel
    # that it creates, or if it creates none, of the one that packets come by.
    creating = [
        (CORE, tlm + inner, (46, 10)),
        (CORE, tlm + copy_inner, ("copy-inner", None)),
        (CORE, inner + copy_inner, ("copy-inner", 10)),
        (CORE, tlm + p.marking_options(0), (46, None)),
        (CORE, copy_outer, none), (CORE, by_importance, ("keep", None)),
        (CORE, p.number(398, 1), ("keep", None)),
        (CORE, p.number(398, 0), none),
        (ACCESS, tlm + inner, (46, 10)), (ACCESS, copy_outer, ("keep", None)),
        (ACCESS, copy_outer + tlm, (46, None)),
        (ACCESS, copy_inner, ("copy-inner", None))]
    ending = [
        (ACCESS, tlm, (None, 46)), (ACCESS, inner, (None, 10)),
        (ACCESS, inner + tlm, (None, 46)),
        (ACCESS, copy_outer, (None, "copy-outer")),
        (ACCESS, copy_outer + inner, (None, 10)), (ACCESS, copy_inner, none),
        (ACCESS, tlm + plain_udp, none), (CORE, tlm + inner, none)]

    ies, expected = [], set()
    for n, (source, asked, marks) in enumerate(creating + ending, 1):
        creates = n <= len(creating)
        ies += [p.pdr(n, source, p.f_teid(n)),
                p.far(n, CORE + ACCESS - source, asked,
                      p.outer_header(n) if creates else b"")]
        expected |= ({(n, False, *none), (n, True, *marks)} if creates
                     else {(n, False, *marks)})
    assert learn(qosmap, s.establish(*ies), cisco=CISCO).flows(
        "teid", "at_sender", "outer", "inner") == expected


def test_plain_and_extended_marking_replace_each_other(qosmap, s):
    frames = (s.set_up(dscp=10) + s.modify(p.update_far(2, p.ie(
        383, p.marking(46)))) + s.mark(20)
        + s.modify(p.update_far(2, p.ie(30))))
    assert [c["flows"][0]["outer"] for c in learn(
        qosmap, frames, "--changes").sessions[1:]] == [10, "keep", 20, None]


def test_a_filter_is_written_for_downlink_and_swapped_for_uplink(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), p.ue_address(UE), p.sdf(SIP)),
        p.pdr(2, CORE, p.ue_address(UE), p.sdf(SIP)),
        p.far(1, CORE, p.outer_header(3, ANCHOR)),
        p.far(2, ACCESS, p.outer_header(2))))
    assert filters(learned, 1) == filters(learned, 3) == [
        "protocol=17,src_port=6000,dst=192.0.2.1,dst_port=5060"]
    assert filters(learned, 2) == [
        "protocol=17,src=192.0.2.1,src_port=5060,dst_port=6000"]


def test_each_part_of_a_filter_is_learned(qosmap, s):
    cases = {
        p.sdf("permit out ip from any to assigned"): [""],
        p.sdf(" Permit  out UDP from any to any\0"): ["protocol=17"],
        p.sdf("permit out 0 from any to any 0"): ["protocol=0,dst_port=0"],
        p.sdf("permit out ip from 10.1.2.3/8 to 10.45.0.2"):
            ["src=10.0.0.0/8,dst=10.45.0.2"],
        p.sdf("permit out ip from ::/0 to any"): ["src=::/0"],
        p.sdf("permit out tcp from any 1,5-9 to any 80,443"): [
            f"protocol=6,src_port={a},dst_port={b}"
            for a in ("1", "5-9") for b in (443, 80)],
        p.sdf(tos=(0xbb, 0xfc)) + p.sdf(spi=0): ["spi=0", "tos=0xb8/0xfc"],
        p.sdf("permit out 50 from any to any", (4, 4), 7, 0xf00009):
            ["protocol=50,tos=0x04/0x04,spi=7,flow_label=9"],
        p.sdf("nonsense") + p.sdf(flow_label=1): ["flow_label=1"]}
    learned = learn(qosmap, s.establish(*(
        p.pdr(n, CORE, p.f_teid(n), ies) for n, ies in enumerate(cases))))
    assert [filters(learned, n) for n in range(len(cases))] == [
        *cases.values()]


def test_a_filter_that_is_not_understood_matches_nothing(qosmap, s):
    texts = ["", "permit out", "deny out ip from any to any",
             "permit in ip from any to any", "permit out ip from any to",
             "permit out 256 from any to any", "permit out x from any to any",
             *(f"permit out 6 from {rest}" for rest in [
                 "any", "!10.0.0.1 to any", "10.0.0.0/33 to any",
                 "10.0.0.1 to ::1", "any 9-5 to any", "any 65536 to any",
                 "any 1, to any", "any 1-2-3 to any", "any to any frag",
                 "any to any 80 setup", "any to any\0 80", "any to any \xff",
                 "any to any " + "1," * 600 + "1"])]
    ies = [*map(p.sdf, texts), p.sdf(), p.ie(23), p.sdf(filter_id=1),
           p.ie(23, b"\x22\0\4\4"), p.ie(24, b"video"), p.ie(132, p.ie(136))]
    learned = learn(qosmap, s.establish(
        p.pdr(99, CORE, p.f_teid(99)),
        *(p.pdr(n, CORE, p.f_teid(n), ie) for n, ie in enumerate(ies))))
    assert learned.flows("teid") == {(99,)}


def test_a_predefined_rule_matches_all_only_as_the_last_pdr(qosmap, s):
    learned = learn(qosmap, s.establish(*(
        p.pdr(n, ACCESS, p.f_teid(1), order=n, more=p.ie(106, b"rule"))
        for n in (1, 2))))
    assert learned.flows("precedence") == {(2,)}


def test_a_filter_outlives_the_pdr_that_gave_its_text(qosmap, s):
    frames = s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), p.sdf(filter_id=7)),
        p.pdr(2, CORE, p.f_teid(2), p.sdf(SIP, filter_id=7)))
    frames += s.modify(p.remove_pdr(2)) + s.modify()
    assert filters(learn(qosmap, frames), 1) == [
        "protocol=17,src_port=6000,dst=192.0.2.1,dst_port=5060"]
    frames += s.modify(p.pdr(3, CORE, p.sdf(spi=5, filter_id=7)))
    assert filters(learn(qosmap, frames), 1) == ["spi=5"]


def test_the_ue_address_is_a_condition_only_to_tell_pdrs_apart(qosmap, s):
    v4, v6 = p.ue_address(UE), p.ue_address("fd00::1")
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), v4), p.pdr(2, ACCESS, p.f_teid(1), v6),
        p.pdr(3, CORE, v4, order=1), p.pdr(4, CORE, v4, v6),
        p.pdr(5, ACCESS, p.f_teid(5), v4, far=1),
        p.pdr(6, ACCESS, p.f_teid(5), v6, far=1),
        p.far(1, CORE, p.marking(10)), p.far(2, CORE),
        p.far(3, ACCESS, p.outer_header(3), p.marking(20)),
        p.far(4, ACCESS, p.outer_header(3))))
    assert learned.flows("teid", "src", "dst", "outer", "inner") == {
        (1, UE, None, None, 10), (1, "fd00::/64", None, None, None),
        (3, None, UE, 20, None), (3, None, None, None, None),
        (5, None, None, None, 10)}


RATES = "qfi direction mbr_kbps gbr_kbps mbr_group".split()


def test_the_default_flows_only_qer_holds_the_ambr(qosmap, s):
    """Open5GS names it in no other PDR."""
    learned = learn(qosmap, s.set_up(ambr_kbps=(300, 1 << 39))
                    + s.add_flow(kbps=64))
    assert learned.flows("uplink_ambr_kbps", "downlink_ambr_kbps") == {
        (300, (1 << 32) - 1)}
    assert learned.flows(*RATES) == {
        (1, "uplink", None, None, None), (1, "downlink", None, None, None),
        (2, "uplink", 64, 64, 2), (2, "downlink", 64, 64, 2)}


@pytest.mark.parametrize("shared_qfi", [0, 1])
def test_the_most_shared_qer_holds_the_ambr(qosmap, s, shared_qfi):
    """free5GC gives that QER the default QFI, or none."""
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1),
              p.sdf("permit out ip from any to assigned"), qers=[9, 0]),
        p.pdr(2, ACCESS, p.f_teid(1), p.sdf(SIP), order=1, qers=[9, 2]),
        p.qer(9, p.mbr(500, 600), p.qfi(shared_qfi)),
        p.qer(0, p.mbr(900, 900), p.qfi(1)),
        p.qer(2, p.mbr(70, 80), p.qfi(2))))
    assert learned.flows(*RATES, "uplink_ambr_kbps") == {
        (1, "uplink", 900, None, (1 << 32) - 1, 500),
        (2, "uplink", 70, None, 2, 500)}


def test_a_qer_with_a_gbr_is_never_the_ambr(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.pdr(1, CORE, p.f_teid(1), qers=[3]),
        p.qer(3, p.mbr(7, 8), p.gbr(5, 6))))
    assert learned.flows(*RATES, "downlink_ambr_kbps") == {
        (None, "downlink", 8, 6, 3, None)}


@pytest.mark.parametrize("peers, expected", [
    (SMF, (5, 3, "copy-inner", 10)), (UPF, (5, 3, "copy-inner", 10)),
    (ANCHOR, (None, None, 46, None))])
def test_ciscos_ies_count_only_for_its_peers(qosmap, s, peers, expected):
    learned = learn(qosmap, s.establish(
        p.bli(1, 5, 3), p.pdr(1, CORE, more=p.bli_id(1)),
        p.far(1, ACCESS, p.outer_header(1), p.marking(46), p.inner_marking(10),
              more=p.marking_options(COPY_INNER))), cisco={"peers": peers})
    assert learned.flows("5qi", "arp", "outer", "inner") == {expected}


def test_without_the_dialect_its_numbers_are_never_malformed(qosmap, s):
    learned = learn(qosmap, s.set_up(
        p.ie(231, b"\xff"), p.far(3, CORE, p.ie(220, b"\1"))))
    assert learned.counts["pfcp"] == {"accepted": 2}


def test_ciscos_numbers_and_arp_format_can_be_changed(qosmap, s):
    learned = learn(qosmap, s.establish(
        p.ie(300, p.bli_id(1), p.number(233, 7), p.number(234, 8),
             p.number(235, 0x0c)),
        p.pdr(1, CORE, more=p.bli_id(1)),
        p.far(1, ACCESS, p.outer_header(1), p.inner_marking(10),
              p.ie(40000, b"\0\x09\x50\xfc"))),
        cisco=[{"peers": ANCHOR}, {**CISCO, "arp-format": "level", "ies": {
            "create-bli": 300, "5qi": "none", "inner-packet-marking": 40000}}])
    assert learned.flows("5qi", "arp", "inner") == {(7, 12, 20)}


def test_bearer_info_is_taken_from_any_rule_of_the_pdr(qosmap, s):
    def info(qci):
        return p.ie(225, bytes([qci, qci << 2 | 1, 0, 0, 0, 9]))
    learned = learn(qosmap, s.establish(
        p.pdr(1, ACCESS, p.f_teid(1), more=info(1)),
        p.pdr(2, ACCESS, p.endpoint_id(2)),
        p.ie(127, p.endpoint_id(2), p.f_teid(2), info(2)),
        p.pdr(3, ACCESS, p.f_teid(3)), p.far(3, CORE, info(3)),
        p.pdr(4, ACCESS, p.f_teid(4), qers=[4]), p.qer(4, info(4))),
        cisco=CISCO)
    assert learned.flows("teid", "5qi", "arp") == {
        (n, n, n) for n in (1, 2, 3, 4)}


def test_a_bli_lasts_as_long_as_a_pdr_names_it(qosmap, s):
    frames = (s.establish(p.bli(1, 5, 3), p.bli(2, 6, 4),
                          p.pdr(1, ACCESS, p.f_teid(1), more=p.bli_id(1)))
              + s.modify(p.bli(1, 5, 1))
              + s.modify(p.update_pdr(1, p.bli_id(2))))
    assert [(c["flows"][0]["5qi"], c["flows"][0]["arp"]) for c in learn(
        qosmap, frames, "--changes", cisco=CISCO).sessions[2:]] == [
        (5, 3), (5, 1), (None, None)]
