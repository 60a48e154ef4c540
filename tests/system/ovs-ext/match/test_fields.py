# SPDX-License-Identifier: Apache-2.0

"""The match fields that ovs-ext adds, used through ovs-ofctl."""

import re
from dataclasses import replace

import pytest

from frames import packets as p
from frames.packets import Gtp, Ip, container, gpdu, tunnel

INNER6 = Ip(p.UE6, p.SERVER6)
OUTER6 = dict(src=p.GNB6, dst=p.UPF6)
MATCHES = """gtpu_valid=1 gtpu_error=2 gtpu_msg_type=254 gtpu_teid=0x1234
    gtpu_teid=0x1200/0xffffff00 gtpu_pdu_type=1 gtpu_has_qfi=0 gtpu_qfi=0
    gtpu_qfi=63 gtpu_rqi=1 inner_ip_version=6 inner_ip_dscp=46
    inner_ip_proto=17 inner_ip_src=10.45.0.0/16 inner_ip_dst=198.51.100.7
    inner_ipv6_src=2001:db8::/32 inner_ipv6_dst=::1 inner_tp_src=0
    inner_tp_dst=5060 encap_type=4 encap_key=0x1200/0xffffff00
    reflected_outer=0x40/0xc0 reflected_inner=0/0x80
    session_guarantee=2""".split()
ACTIONS = """outer=0 outer=46 outer=copy_inner inner=63 inner=copy_outer
    outer=copy_inner,inner=copy_outer outer=10,inner=12 outer=keep
    reflect=outer,idle_timeout=60,limit=250000,subscriber_limit=1000
    outer=1,reflect=sa,signalled,idle_timeout=1,limit=2,subscriber_limit=3
    """.split()


def matching(switch, match, frames):
    """Which of 'frames' match, in translation and again in the cache."""
    switch.set_flows(f"priority=2,{match} actions=mod_dl_src:2:0:0:0:0:9,2",
                     "priority=1 actions=2")
    hits = [f[11] == 9 for f in switch.forward(frames * 2)]
    assert hits[:len(frames)] == hits[len(frames):]
    return hits[:len(frames)]


@pytest.mark.parametrize("version", ["10", "13", "14", "15"])
def test_fields_and_action_round_trip_through_openflow(switch, version):
    flows = [f"priority=1,udp,tp_dst=2152,{m} actions=drop" for m in MATCHES]
    flows += [f"priority={2 + i} actions=mark_dscp({a}),NORMAL"
              for i, a in enumerate(ACTIONS)]
    option = f"-OOpenFlow{version}"
    switch.run("ovs-ofctl", option, "add-flows", "br0", "-",
               stdin="\n".join(flows))
    dump = switch.run("ovs-ofctl", option, "--no-stats", "dump-flows", "br0")
    assert sorted(map(str.strip, dump.splitlines())) == sorted(flows)


def test_wire_format_is_the_documented_one(switch):
    header = "040e0058" "00000001" + "00" * 16 + "0000" "0000" "0000" "8000"
    header += "ffffffff" * 3 + "0000" "0000"
    match = "0001" "000d" "ffff0e05" "0002514d" "05" "000000"
    action = "00040018" "00000000" "ffff0010" "0002514d" "0001" "0200" "010a"
    text = switch.run("ovs-ofctl", "ofp-print", header + match + action
                      + "0000")
    assert "gtpu_qfi=5 actions=mark_dscp(outer=copy_inner,inner=10)" in text


def test_wire_format_of_reflection_is_the_documented_one(switch):
    header = "040e0060" "00000001" + "00" * 16 + "0000" "0000" "0000" "8000"
    header += "ffffffff" * 3 + "0000" "0000" "0001" "0004" "00000000"
    action = "00040028" "00000000" "ffff0020" "0002514d" "0002" + "00" * 6
    action += "02" "01" "003c" "00010000" "00000100" "00000000"
    assert ("mark_dscp(reflect=inner,signalled,idle_timeout=60,limit=65536,"
            "subscriber_limit=256)"
            ) in switch.run("ovs-ofctl", "ofp-print", header + action)


@pytest.mark.parametrize("flow, message", [
    ("actions=mark_dscp(limit=5)", "needs reflect="),
    ("actions=mark_dscp(reflect=outer,limit=4000001)", "1 to 4000000"),
    ("gtpu_qfi=64 actions=drop", "at most 63"),
    ("inner_ip_dscp=184 actions=drop", "at most 63"),
    ("actions=mark_dscp(outer=64)", "0 to 63"),
    ("actions=mark_dscp(outer=copy_outer)", "copy_inner"),
    ("actions=mark_dscp(outer=1,outer=2)", "at most once"),
    ("actions=mark_dscp()", "needs outer="),
    ("actions=set_field:1->gtpu_qfi", "read-only")])
def test_ofctl_refuses_bad_values(switch, flow, message):
    result = switch.attempt("ovs-ofctl", "add-flow", "br0", flow)
    assert result.returncode and message in result.stderr
    assert not switch.flows()


def test_no_qfi_differs_from_qfi_0(switch):
    frames = [gpdu(teid=7), gpdu(qfi=0, teid=7), gpdu(qfi=1, teid=8)]
    assert matching(switch, "gtpu_qfi=0", frames) == [False, True, False]
    assert matching(switch, "gtpu_has_qfi=0", frames) == [True, False, False]
    assert matching(switch, "gtpu_teid=7", frames) == [True, True, False]


def test_next_extension_counts_only_with_the_e_flag(switch):
    header = bytes.fromhex("32ff0000" "00000001" "00000085")
    frames = [tunnel(header + bytes(Ip(dscp=9)))]
    assert matching(switch, "gtpu_has_qfi=0,inner_ip_dscp=9", frames) == [True]


def test_container_is_found_anywhere_in_a_chain(switch):
    header = bytes.fromhex("34ff0000" "00000001" "000000c0" "01000185"
                           "01100900")
    frames = [tunnel(header + bytes(Ip(dscp=9)))]
    assert matching(switch, "gtpu_pdu_type=1,gtpu_qfi=9,inner_ip_dscp=9",
                    frames) == [True]


def test_rqi_exists_only_on_the_downlink(switch):
    frames = [tunnel(Gtp(Ip(), extensions=(container(pdu_type, 9, rqi),)))
              for pdu_type in (0, 1) for rqi in (0, 1)]
    assert matching(switch, "gtpu_rqi=1", frames) == [0, 1, 0, 0]
    assert matching(switch, "gtpu_rqi=0", frames) == [1, 0, 0, 0]


def test_inner_fields_are_found_under_every_header(switch):
    inners = [Ip(), Ip(options=b"\1" * 40), INNER6,
              replace(INNER6, fragment="first",
                      extensions=(p.HOP_BY_HOP, p.ROUTING, p.AH))]
    outers = [{}, dict(options=b"\1" * 8), dict(fragment="first"), OUTER6,
              dict(OUTER6, extensions=(p.DEST_OPTIONS,), fragment="first")]
    frames = [tunnel(Gtp(replace(inner, dport=port), flags=flags), vlans,
                     **outer)
              for inner in inners for outer in outers
              for vlans in [(), (5,), (5, 6)] for flags in range(0x30, 0x38)
              for port in (443, 444)]
    assert (matching(switch, "inner_ip_proto=17,inner_tp_dst=443", frames)
            == [True, False] * (len(frames) // 2))


def test_a_field_that_a_packet_lacks_matches_nothing(switch):
    frames = [gpdu(Ip(dport=0)), gpdu(Ip(proto=p.ICMP, dport=0)),
              gpdu(Ip(dport=0, fragment="later")), gpdu(bytes(40)),
              p.Frame(Ip(dport=0))]
    assert matching(switch, "inner_tp_dst=0", frames) == [1, 0, 0, 0, 0]
    assert matching(switch, "inner_ip_dscp=0", frames) == [1, 1, 1, 0, 0]
    assert matching(switch, "gtpu_teid=0/0x80", frames) == [1, 1, 1, 1, 0]


def test_a_tunnel_inside_the_tunnel_is_payload(switch):
    nested = gpdu(gpdu(Ip(dscp=46), qfi=5, teid=9).ip, teid=1)
    assert matching(switch, "gtpu_teid=1,gtpu_has_qfi=0,inner_ip_dscp=0,"
                    "inner_tp_dst=2152", [nested]) == [True]


def test_trace_shows_and_takes_the_fields(switch):
    switch.set_flows("udp,tp_dst=2152,gtpu_qfi=5,"
                     "actions=mark_dscp(outer=copy_inner),2")
    packet = bytes(gpdu(Ip(dscp=46), qfi=5, teid=0x1234)).hex()
    of_packet = switch.appctl("ofproto/trace", "br0", "in_port=1", packet)
    described = switch.appctl("ofproto/trace", "br0", "in_port=1,udp,udp_dst="
                              "2152,gtpu_teid=0x1234,gtpu_qfi=5,"
                              "inner_ip_dscp=46")
    for trace in of_packet, described:
        assert re.search("Flow: .*gtpu_teid=0x1234.*gtpu_qfi=5.*"
                         "inner_ip_dscp=46", trace)
        assert re.search("Final flow: .*nw_tos=184", trace)
        assert "Datapath actions: mark_dscp(outer=copy_inner),2" in trace


def test_cached_flows_show_the_fields_and_can_be_added_by_hand(switch):
    switch.set_flows("gtpu_qfi=5,gtpu_teid=1,actions=mark_dscp(outer=46),2")
    switch.forward([gpdu(qfi=5)])
    flow, = switch.cached_flows()
    assert "gtpu(gtpu_teid=0x1,gtpu_qfi=5)" in flow
    assert flow.endswith("actions:mark_dscp(outer=46),2")

    switch.appctl("revalidator/purge")
    switch.appctl("revalidator/pause")
    switch.appctl("dpctl/add-flow", "in_port(1),eth(),eth_type(0x0800),ipv4(),"
                  "gtpu(gtpu_qfi=6)", "mark_dscp(outer=10),2")
    assert switch.forward([gpdu(qfi=6), gpdu(qfi=5)]) == [
        bytes(gpdu(qfi=6, dscp=10)), bytes(gpdu(qfi=5, dscp=46))]


@pytest.mark.parametrize("command, error", [
    ("add-flow br0 gtpu_qfi=5,actions=drop", "OFPBMC_BAD_FIELD"),
    ("add-flow br0 inner_ip_dscp=0,actions=drop", "OFPBMC_BAD_FIELD"),
    ("add-flow br0 actions=mark_dscp(outer=1)", "OFPBAC_BAD_VENDOR_TYPE"),
    ("add-flow br0 actions=clone(mark_dscp(outer=1))", "OFPBAC_BAD_VENDOR"),
    ("mod-flows br0 actions=mark_dscp(outer=1)", "OFPBAC_BAD_VENDOR_TYPE"),
    ("add-flow br0 actions=move:gtpu_teid->reg0", "OFPBAC_BAD_ARGUMENT"),
    ("add-group br0 group_id=1,type=all,bucket=mark_dscp(outer=1),2",
     "OFPBAC_BAD_VENDOR_TYPE")])
def test_datapath_without_the_extension_refuses(switch, command, error):
    switch.expected_logs.append("Rejecting a use of GTP-U")
    switch.set_flows("priority=0 actions=2")
    switch.appctl("dpif/set-dp-features", "br0", "gtpu", "false")
    result = switch.attempt("ovs-ofctl", "-OOpenFlow15", *command.split())
    assert result.returncode and error in result.stderr
    assert switch.flows() == ["priority=0 actions=output:2"]
