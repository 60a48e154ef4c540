# SPDX-License-Identifier: Apache-2.0

"""The PMIPv6 QoS option, read from hex and written for stored sessions."""

import json
import struct

import pytest

import tshark
from frames import pcap
from frames.packets import Frame, Ip
from rigs import ovsdb
from rigs.ovsdb import insert
from signalling.qos_option import (arp, draft, draft_arp, option, padded, rate,
                                   selector, tlv, vendor)

UP = "address=192.0.2.10,teid=0x1,direction=uplink"
DOWN = "address=192.0.2.20,teid=0x2,direction=downlink"
S, E = 0x8000, 0x4000
CALL = [f"{UP},qfi=1,5qi=9,arp=8", f"{DOWN},qfi=1,5qi=9,arp=8",
        f"{UP},qfi=2,5qi=1,arp=2,mbr-kbps=90,gbr-kbps=32,protocol=17,"
        "dst=198.51.100.0/23,src-port=4000,dst-port=5060-5069",
        f"{DOWN},qfi=2,5qi=1,arp=2,mbr-kbps=128,gbr-kbps=64,protocol=17,"
        "src=198.51.100.0/23,dst-port=4000,src-port=5060-5069"]
VOICE = {"src": ["198.51.100.0", "198.51.101.255"], "src_port": [5060, 5069],
         "dst_port": 4000, "protocol": 17}


@pytest.fixture
def db(qosmap):
    with ovsdb.Server(qosmap.dir) as server:
        yield server


def decode(qosmap, data, *args):
    return json.loads(qosmap("qos-option", "--json", "--decode", data.hex(),
                             *args).stdout)["options"]


def encode(qosmap, *args):
    """Returns the first session's options and warnings."""
    if not args or not str(args[0]).endswith(".yaml"):
        args += ("--preset", "gsma-ir34")
    result = qosmap("qos-option", "--json", *args)
    session = json.loads(result.stdout)["sessions"][0]
    for warning in session["warnings"]:
        assert f"{session['name']}: warning: {warning}\n" in result.stderr
    return ([bytes.fromhex(text) for text in session["options"]],
            session["warnings"])


def test_each_selector_of_a_full_option_is_decoded(qosmap):
    data = option(0, *[selector(4)] * 30, selector(6))
    decoded, = decode(qosmap, data)
    assert [s["ip_version"] for s in (
        decoded["selector"], *decoded["other_selectors"])] == [4] * 30 + [6]
    assert qosmap("qos-option", "--decode", data.hex()).stdout.count(
        "selector") == 31


def test_rfc_attributes_are_decoded(qosmap):
    data = option(34, rate(9, 9), rate(8, 8), rate(7, 7), rate(6, 6),
                  rate(4, 4, E), rate(3, 3, 0x8000), rate(2, 0),
                  rate(1, 2**32 - 1), arp(15, 0, 1), vendor(10415, 1, b"ab"),
                  tlv(12, b""), vendor(10415, 2, b""), tlv(12, b"\xff"),
                  request_id=255, code=5)
    assert qosmap("qos-option", "--decode", data.hex(" ")).stdout == """\
request-id=255 operation=negotiate dscp=34
    node-ambr direction=uplink bps=0
    node-ambr direction=downlink bps=4294967295
    session-ambr direction=uplink bps=4 excludes-gbr
    session-ambr direction=downlink bps=3 per-service
    mbr direction=uplink bps=7
    mbr direction=downlink bps=6
    gbr direction=uplink bps=9
    gbr direction=downlink bps=8
    arp level=15 may-preempt
    vendor id=10415 subtype=1 data=6162
    unknown type=12 data=
    vendor id=10415 subtype=2 data=
    unknown type=12 data=ff
"""


def test_draft_has_its_own_layout_and_numbers(qosmap):
    data = draft(46, rate(1, 1), rate(2, 2), rate(3, 3, 0xffff), rate(4, 4),
                 draft_arp(9, 1, 0), rate(6, 6), rate(7, 7),
                 selector(4, 8, src_port=[1, 2], dst="10.0.0.1"),
                 tlv(11, b"\1"), kind=200)
    assert qosmap("qos-option", "--draft", 200, "--decode",
                  data.hex(":")).stdout == """\
dscp=46
    node-ambr direction=uplink bps=2
    node-ambr direction=downlink bps=1
    session-ambr direction=uplink bps=4
    session-ambr direction=downlink bps=3
    gbr direction=uplink bps=7
    gbr direction=downlink bps=6
    arp level=9 preemptable
    selector ip-version=4 dst=10.0.0.1 src-port=1-2
    unknown type=11 data=01
"""
    assert "request_id" not in decode(qosmap, data, "--draft", 200)[0]


def test_reserved_bits_are_ignored(qosmap):
    data = bytes.fromhex("3a2b 07bb03ffffff 0306 bfff00000005 0502 ff21"
                         "0a07 ff01 0023ffff bb 0b08 ffff00000009 02aa"
                         "6302 bbcc 6400")
    assert decode(qosmap, data) == [{
        "request_id": 7, "dscp": 46, "operation": "modify",
        "rates": [{"kind": "session-ambr", "direction": "downlink", "bps": 5,
                   "per_service": True, "excludes_gbr": False}],
        "arp": {"level": 2, "may_preempt": True, "preemptable": False},
        "selector": {"ip_version": 4, "dscp": [46, 46]},
        "vendor": [{"id": 9, "subtype": 2, "data": "aa"}],
        "unknown": [{"type": 99, "data": "bbcc"}, {"type": 100, "data": ""}]}]
    assert decode(qosmap, b"\x3a\2\xff\xca", "--draft", 58)[0]["dscp"] == 10


def test_flow_label_has_20_bits(qosmap):
    [got] = decode(qosmap, option(0, selector(6, flow_label=0xfff80001)))
    assert got["selector"]["flow_label"] == [0x80001, 0x80001]


def test_option_with_a_reserved_operation_is_skipped(qosmap):
    data = option(1, code=6) + option(2) + option(3, b"\0", code=255)
    result = qosmap("qos-option", "--decode", data.hex())
    assert result.stdout == "request-id=0 operation=allocate dscp=2\n"
    assert result.stderr == "".join(
        f"qosmap: option {n}: warning: skipped: the operational code {code} "
        "is reserved\n" for n, code in [(1, 6), (3, 255)])


def test_padding_between_options_is_skipped(qosmap):
    data = b"".join(b"\0\1\2\0\0" + option(0, code=n) for n in range(6))
    assert [o["operation"] for o in decode(qosmap, data + b"\1\0\0")] == [
        "response", "allocate", "de-allocate", "modify", "query", "negotiate"]


@pytest.mark.parametrize("version, own", [
    (4, {"src": ["192.0.2.1", "192.0.3.0"], "dst": ["10.0.0.0", "10.0.0.7"]}),
    (6, {"src": ["2001:db8::ff", "2001:db8::100"], "dst": ["::", "ffff::"],
         "flow_label": [1, 0xfffff]})])
def test_each_selector_field_is_a_value_or_a_range(qosmap, version, own):
    ranges = {"spi": [255, 2**32 - 1], "src_port": [0, 65535],
              "dst_port": [255, 256], "protocol": [6, 17], **own}
    data = option(0, selector(version, ds=[0x28, 0xb8], **ranges))
    for name, (start, _) in ranges.items():
        data += option(0, selector(version, **{name: start}))
    assert [o["selector"] for o in decode(qosmap, data)] == [
        {"ip_version": version, "dscp": [10, 46], **ranges},
        *({"ip_version": version, name: [start, start]}
          for name, (start, _) in ranges.items())]


@pytest.mark.parametrize("data, is_draft, message", [
    (b"", False, "there is no option"),
    (tlv(57, bytes(6)), False, "type is 57, not 58"),
    (b"\x3a", False, "option is shorter than its length"),
    (option(0) + option(0)[:-1], False, "option 2: the option is shorter"),
    (option(0) + b"\1\2\0", False, "padding is shorter"),
    (tlv(58, bytes(5)), False, "too short for its fixed fields"),
    (tlv(58, bytes(1)), True, "too short for its fixed fields"),
    (option(0, code=6) + b"\x3a", False, "option 2: the option is short"),
    (option(0, tlv(0, b"")), False, "attribute 0: the type is reserved"),
    (option(0, b"\x63"), False, "attribute 99: it runs past the end"),
    (option(0, rate(8, 1)[:-1]), False, "attribute 8: it runs past the end"),
    (option(0, tlv(1, bytes(7))), False, "length is 7, not 6"),
    (option(0, rate(3, 0), rate(3, 0)), False, "3: an option may have it"),
    (option(0, arp(1), arp(1)), False, "5: an option may have it"),
    (option(0, draft_arp(1)), False, "length is 10, not 2"),
    (draft(0, arp(1)), True, "length is 2, not 10"),
    (option(0, arp(0)), False, "level is 0"),
    (draft(0, draft_arp(257)), True, "level is 257"),
    (option(0, arp(1, 2, 0)), False, "neither enabled"),
    (draft(0, draft_arp(1, 0, 256)), True, "neither enabled"),
    (option(0, tlv(11, bytes(6))), False, "too short for a vendor"),
    (option(0, tlv(10, b"\0")), False, "too short for a selector"),
    (option(0, tlv(10, b"\0\3\0\0\0\0")), False, "format is 3"),
    (option(0, tlv(10, b"\0\1\x80\0\0\0\1")), False, "shorter than its flags"),
    (option(0, tlv(10, b"\0\2\0\0\0\0\1")), False, "longer than its flags"),
    (option(0, tlv(10, b"\0\1\0\4\0\0\6")), False, "an end but no start"),
    (option(0, selector(4, dst_port=[256, 255])), False, "dst-port ends"),
    (option(0, selector(6, src=["1::", "::2"])), False, "src ends before")],
    ids=lambda value: value if type(value) is str else "")
def test_malformed_option_is_refused(qosmap, data, is_draft, message):
    result = qosmap("qos-option", "--decode", data.hex(),
                    *["--draft", 58] * is_draft, status=1)
    assert message in result.stderr and not result.stdout


@pytest.mark.parametrize("args, status", [
    ("--decode 3a0", 1), ("--decode 3g", 1), ("missing.yaml", 1),
    ("--decode 00 --5qi 1", 2), ("--decode 00 p.yaml", 2), ("--draft 1", 2),
    ("--draft 256", 2), ("--draft 2 --request-id 1", 2), ("--preset x", 2),
    ("--request-id 256", 2), ("p.yaml --preset ietf", 2)])
def test_bad_arguments_are_refused(qosmap, args, status):
    result = qosmap("qos-option", *args.split(), status=status)
    assert result.stderr and not result.stdout


def test_both_directions_of_a_flow_share_an_option(qosmap, db):
    db.transact(insert("a", flows=CALL, uplink_ambr_kbps=1000,
                       downlink_ambr_kbps=4294967))
    assert encode(qosmap, "--request-id", 7) == ([
        option(0, rate(3, 4294967000, E), rate(4, 1000000, E), arp(8),
               request_id=7),
        option(46, arp(2), rate(6, 128000), rate(7, 90000), rate(8, 64000),
               rate(9, 32000), selector(4, **VOICE), request_id=8) + b"\0"],
        [])


def test_draft_has_no_mbr_and_no_flags(qosmap, db):
    db.transact(insert("a", flows=CALL, uplink_ambr_kbps=1000))
    options, warnings = encode(qosmap, "--draft", 99)
    assert options == [
        draft(0, rate(4, 1000000), draft_arp(8), kind=99),
        padded(draft(46, draft_arp(2), rate(6, 64000), rate(7, 32000),
                     selector(4, 8, **VOICE), kind=99))]
    assert [w.split(": ", 1)[-1] for w in warnings] == [
        *["its mbr is left out: the draft has none"] * 2,
        "the draft cannot keep GBR flows out of the AMBR"]


def test_filter_without_addresses_serves_the_ues_versions(qosmap, db):
    flows = [f"{DOWN},5qi=5,protocol=6"]
    db.transact(insert("a", flows=flows),
                insert("b", flows=flows, ue_addresses=["2001:db8::/64"]))
    v4, v6 = (padded(option(26, selector(n, protocol=6))) for n in (4, 6))
    assert encode(qosmap, "--name", "a") == ([v4, v6], [])
    assert encode(qosmap, "--ue-address", "2001:db8::1") == ([v6], [])


def test_ipv6_filter_becomes_ranges(qosmap, db):
    db.transact(insert("a", flows=[
        f"{DOWN},5qi=5,dst=2001:db8::/61,spi=7,flow-label=9,tos=0xa0/0xe0"]))
    assert encode(qosmap) == ([padded(option(26, selector(
        6, dst=["2001:db8::", "2001:db8:0:7:ffff:ffff:ffff:ffff"], spi=7,
        flow_label=9, ds=[0xa0, 0xbc])))], [])


def test_ranges_and_the_arps_flags_reach_the_option(qosmap, db):
    db.transact(insert("a", flows=[
        f"{DOWN},5qi=5,arp=3,may-preempt,not-preemptable,protocol=6-17,"
        "src=2001:db8::5-2001:db8::9,spi=7-8,flow-label=9-11,dscp=30-41,"
        "tos=0xa0/0xe0"]))
    assert encode(qosmap) == ([padded(option(26, arp(3, 0, 1), selector(
        6, src=["2001:db8::5", "2001:db8::9"], spi=[7, 8], flow_label=[9, 11],
        ds=[0xa0, 0xa4], protocol=[6, 17])))], [])


def test_ambrs_of_the_node_and_of_a_group_reach_the_option(qosmap, db):
    db.transact(insert(
        "a", node_downlink_ambr_kbps=3, uplink_ambr_kbps=2, ambr_group="g",
        flows=[f"{UP},5qi=1,in-ambr"]))
    assert encode(qosmap) == (
        [option(46, rate(1, 3000), rate(4, 2000, S))], [])
    assert encode(qosmap, "--draft", 99)[1] == [
        "the draft cannot share an AMBR among sessions"]


def test_dscp_is_signalled_or_else_that_of_the_dnns_table(qosmap, db):
    profile = qosmap.profile("""{version: 1, qfi: {3: {5qi: 1, arp: 2}},
        default-profile: x, dnns: {ims: {profile: y, ue-pools: 10.0.0.0/8}},
        profiles: {x: {default: {outer: copy-inner, inner: 1}}, y: {map: [
          {5qi: 1, arp: 2, outer: 2}, {5qi: 1, outer: 3}]}},
        rules: [{match: {teid: 9}, outer: 5}]}""")
    db.transact(*(
        insert(str(n), flows=[f"address=192.0.2.1,teid={n},{flow}"], **columns)
        for n, (flow, columns) in enumerate([
            ("5qi=1", {}), ("qfi=3", {"dnn": "ims"}),
            ("5qi=1", {"ue_addresses": ["10.0.0.1"]}),
            ("5qi=1,outer=4", {"dnn": "ims"})])))
    result = qosmap("qos-option", profile)
    assert result.stdout == "".join(
        f"{n}\n    {data.hex()}\n" for n, data in enumerate([
            option(1), option(2, arp(2)), option(3), option(4)]))
    assert "leave out its rules" in result.stderr


def test_5qi_from_the_profile_decides_the_default_flow(qosmap, db):
    profile = qosmap.profile("""{version: 1, qfi: {1: 1, 5: 9},
        5qi-from-dscp: ietf, default-profile: x,
        profiles: {x: {map: [{5qi: 1, outer: 46}, {5qi: 9, outer: 8}]}}}""")
    db.transact(insert("a", flows=[f"{DOWN},qfi=1", f"{DOWN},qfi=5"],
                       uplink_ambr_kbps=1))
    assert encode(qosmap, profile)[0] == [option(8, rate(4, 1000, E))]
    said = qosmap("qos-option", profile, "--draft", 99).stderr
    assert "GBR flows out of the AMBR" in said and "5qi-from-dscp" in said


def test_flow_borrows_from_the_first_that_covers_it(qosmap, db):
    db.transact(
        insert("a", flows=[f"{DOWN},precedence=1,5qi=5,dst=10.0.0.2",
                           f"{DOWN},precedence=2,5qi=1,dst=10.0.0.1",
                           f"{DOWN},precedence=3,5qi=8"]),
        insert("pfcp:a", origin="pfcp",
               flows=[f"{DOWN},dst=10.0.0.{n}" for n in (1, 3)]))
    options, warnings = encode(qosmap, "--origin", "pfcp")
    assert set(options) == {to("10.0.0.1"), to("10.0.0.3", dscp=10)}
    assert not warnings


def test_superseded_session_borrows_nothing(qosmap, db):
    db.transact(
        insert("pfcp:old", origin="pfcp", flows=[DOWN], changed=1),
        insert("pfcp:new", origin="pfcp", flows=[DOWN], changed=2),
        insert("ngap:new", origin="ngap", flows=[f"{DOWN},5qi=1,arp=2"]))
    assert encode(qosmap, "--name", "pfcp:old")[0] == [option(0)]
    assert encode(qosmap, "--name", "pfcp:new")[0] == [option(46, arp(2))]


def test_pfcp_flow_takes_its_5qi_and_arp_from_ngap(qosmap, db):
    db.transact(
        insert("ngap:a", origin="ngap", flows=[f"{DOWN},qfi=1,5qi=9,arp=8",
                                               f"{DOWN},qfi=2,5qi=1,arp=2,"
                                               "may-preempt"]),
        insert("pfcp:a", origin="pfcp", flows=[f"{DOWN},qfi=2,src=10.0.0.1"]))
    assert encode(qosmap, "--name", "pfcp:a") == (
        [option(46, arp(2, 0), selector(4, src="10.0.0.1"))], [])


def test_ngap_session_takes_its_dnn_from_pfcp(qosmap, db):
    profile = qosmap.profile("""{version: 1, default-profile: x,
        profiles: {x: {}, y: {default: {outer: 7}}},
        dnns: {ims: {profile: y}}}""")
    db.transact(insert("ngap:a", origin="ngap", flows=[f"{DOWN},5qi=9"]),
                insert("pfcp:a", origin="pfcp", flows=[DOWN], dnn="ims"))
    assert encode(qosmap, profile, "--origin", "ngap") == ([option(7)], [])


def to(address, *attributes, dscp=46, **fields):
    return option(dscp, *attributes, selector(4, dst=address, **fields))


@pytest.mark.parametrize("flows, options, warning", [
    ([f"{DOWN},5qi=1,mbr-kbps=4294968"], [option(46, rate(6, 2**32 - 1))],
     "mbr is cut to the limit"),
    ([f"{DOWN},5qi=1,gbr-kbps=1"], [option(46, rate(8, 1000))],
     "covers the whole session"),
    ([f"{DOWN},qfi=1,5qi=1", f"{DOWN},qfi=2,5qi=8"], [option(10)],
     "5qi=1: left out: no filter tells it"),
    ([f"{UP},5qi=1,outer=10", f"{DOWN},5qi=1"], [option(46)],
     "not the uplink outer DSCP 10"),
    ([f"{UP},5qi=1,outer=10,precedence=1", f"{DOWN},5qi=1,precedence=2"],
     [option(46)], "not the uplink outer DSCP 10"),
    ([f"{UP},outer=10", f"{DOWN},5qi=1"], [option(46)], "not the uplink"),
    ([f"{DOWN},qfi=1,5qi=9,mbr-kbps=1",
      f"{DOWN},qfi=2,5qi=1,gbr-kbps=5,dst=10.0.0.1"],
     [option(0, rate(6, 1000)), to("10.0.0.1", rate(8, 5000))],
     "MBR covers the whole session"),
    ([f"{DOWN},qfi=1,5qi=9,mbr-kbps=1", f"{DOWN},5qi=9"], [option(0)],
     "mbr is left out"),
    ([f"{DOWN},5qi=9,precedence=1", f"{DOWN},5qi=9,precedence=2,mbr-kbps=1"],
     [option(0)], "mbr is left out"),
    ([f"{DOWN},5qi=1,dst=10.0.0.1,gbr-kbps=1",
      f"{DOWN},qfi=1,5qi=1,dst=10.0.0.1"], [to("10.0.0.1", rate(8, 1000))],
     "has another flow's gbr"),
    ([f"{DOWN},5qi=1,gbr-kbps=1,precedence={n},dst=10.0.0.{n}"
      for n in (1, 2)], [to(f"10.0.0.{n}", rate(8, 1000)) for n in (1, 2)],
     "cannot share a rate"),
    ([f"{DOWN},5qi=8,precedence=1",
      f"{DOWN},qfi=2,5qi=1,precedence=2,dst=10.0.0.1"],
     [option(10), to("10.0.0.1")], "no precedence"),
    ([f"{DOWN},5qi=8", f"{UP},5qi=8", f"{UP},5qi=1,precedence=1,src=10.0.0.1"],
     [option(10), to("10.0.0.1")], "no precedence"),
    ([f"{DOWN},5qi=1,inner=10"], [option(46)], "downlink inner DSCP 10"),
    ([f"{DOWN},5qi=1,outer=keep"], [option(0)], "nothing sets its DSCP"),
    (["address=192.0.2.1,teid=1,5qi=1,mbr-kbps=1"], [option(46)],
     "mbr is left out: it needs a direction"),
    (["address=192.0.2.1,teid=1,5qi=1,dst-port=1"], [], "needs a direction"),
    ([f"{UP},5qi=1,spi=1"], [], "not the uplink's"),
    ([f"{DOWN},5qi=1,tos=4/4"], [], "not a range of DSCPs"),
    ([f"{DOWN},5qi=1,dst=10.0.0.1,flow-label=1"], [], "has no flow label"),
    ([f"{DOWN},5qi=1,dst=10.0.0.1,tos=0xb9/0xff"], [to("10.0.0.1", ds=0xb8)],
     "ECN"),
    ([f"{DOWN},5qi=1,precedence={n},mbr-kbps={n}" for n in (1, 2)],
     [option(46, rate(6, 1000))], "has another flow's"),
    ([f"{DOWN},5qi=1,mbr-kbps=1,precedence={n},dst=10.0.0.{n}"
      for n in (1, 2)], [to(f"10.0.0.{n}", rate(6, 1000)) for n in (1, 2)],
     "cannot share a rate"),
    ([f"{DOWN},5qi=1,precedence=1,dst=10.0.0.1",
      f"{DOWN},5qi=8,precedence=2,dst=10.0.0.0/31"],
     [to("10.0.0.1"), to(["10.0.0.0", "10.0.0.1"], dscp=10)], "overlaps"),
    ([f"{DOWN},5qi=8,precedence=1", f"{DOWN},5qi=1,precedence=2,dst=10.0.0.1"],
     [option(10), to("10.0.0.1")], "no precedence")],
    ids=lambda value: value if type(value) is str else "")
def test_what_options_cannot_say_is_reported(qosmap, db, flows, options,
                                             warning):
    db.transact(insert("a", flows=flows))
    got, [said] = encode(qosmap)
    assert got == [padded(o) for o in options] and warning in said


def test_different_gbrs_and_absent_mbrs_are_not_shared(qosmap, db):
    db.transact(*(insert(name, flows=[
        f"{DOWN},5qi=1,gbr-kbps={n},dst=10.0.0.{n}{more}" for n in (1, 2)])
        for name, more in [("a", ""), ("b", ",mbr-kbps=9")]))
    assert encode(qosmap, "--name", "a")[1] == []
    assert [w.split(": ", 1)[1]
            for w in encode(qosmap, "--name", "b", "--draft", 99)[1]] == [
        "its mbr is left out: the draft has none"] * 2


def test_options_too_long_for_a_mobility_header_are_reported(qosmap, db):
    """Each takes 20 bytes, and an AMBR 8."""
    flows = [f"{DOWN},5qi=1,dst=10.0.0.{n}" for n in range(102)]
    db.transact(insert("a", flows=flows[1:], uplink_ambr_kbps=1,
                       downlink_ambr_kbps=1), insert("b", flows=flows))
    assert encode(qosmap, "--name", "a")[1] == []
    assert encode(qosmap, "--name", "b")[1] == [
        "the options take 2040 bytes, and a Mobility Header has room for 2036"]


def test_request_ids_do_not_wrap(qosmap, db):
    db.transact(insert("a", flows=CALL))
    options, [warning] = encode(qosmap, "--request-id", 255)
    assert options == [option(0, arp(8), request_id=255)]
    assert "request IDs end at 255" in warning


def test_session_without_flows_has_its_ambr(qosmap, db):
    db.transact(insert("a", uplink_ambr_kbps=1), insert("b", flows=["x"]))
    assert encode(qosmap) == ([option(0, rate(4, 1000, E))],
                              ["nothing sets its DSCP, so the option has 0"])
    assert json.loads(qosmap("qos-option", "--json").stdout)["bad_rows"] == 1


def test_tshark_finds_its_way_through_options_and_padding(qosmap, db):
    """It does not know what is inside the option."""
    db.transact(insert("a", flows=[
        f"{DOWN},5qi=1,dst=10.0.0.{n},{more}" for n, more in enumerate([
            "protocol=6", "dst-port=1", "dst-port=1,protocol=6", "spi=1"])]))
    options, _ = encode(qosmap)
    body = b"".join(o + tlv(24, bytes([0, n])) for n, o in enumerate(options))
    body += tlv(1, bytes(2 + -(12 + len(body) + 4) % 8))
    pbu = struct.pack("!BBB3xHHH", 59, (12 + len(body)) // 8 - 1, 5, 1, 0x8200,
                      1) + body
    pcap.write(qosmap.dir / "pbu.pcap", [Frame(Ip(dport=5436, payload=pbu))])
    assert tshark.fields(qosmap.dir / "pbu.pcap", "mip6.att",
                         "_ws.malformed") == [
        {"mip6.att": ["0", "1", "2", "3"], "_ws.malformed": []}]
