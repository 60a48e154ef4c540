# SPDX-License-Identifier: Apache-2.0

"""The verdicts of "qosmap check --offload".  test_nic_verdicts.py compares
them with what a NIC does."""

import re

import pytest

MIXED = """\
version: 1
rules:
  - {match: {teid: 7}, inner: 0}
gateways: [192.0.2.10]
profiles:
  p:
    default: {outer: EF}
    map:
      - {5qi: 1, outer: 0}
dnns:
  a: {ue-pools: [10.0.0.0/8]}
  b: {}
"""
OUTER_ONLY = """\
version: 1
profiles: {p: {default: {outer: EF}}}
rules:
  - {match: {traffic: ip, protocol: [tcp, udp]}, outer: CS1}
  - {match: {traffic: ip, protocol: esp}, outer: CS2}
  - {match: {traffic: ip}, outer: CS3}
boundaries:
  - match: {peer: 192.0.2.1}
    tunnel-dscp: bleach
    classes: [{dscp: EF, rate-limit: 1Mbps}]
"""


def report(qosmap, profile, *args):
    """Each line's number, what it is, its verdict and the reason."""
    text = qosmap("check", qosmap.profile(profile), "--offload", *args).stdout
    return [re.fullmatch(r"p.yaml:(\d+):\d+: (.*?): (.*?)(?:: (.*))?",
                         line).groups("") for line in text.splitlines()]


def test_each_line_has_a_verdict_in_the_order_of_the_file(qosmap):
    rows = report(qosmap, MIXED)
    assert [row[:3] for row in rows] == [
        ("3", "rule", "not offloaded"), ("4", "gateways", "offloaded"),
        ("7", "default", "partly offloaded"),
        ("9", "map entry", "partly offloaded"), ("11", "DNN", "offloaded"),
        ("12", "DNN", "partly offloaded")]
    assert rows[0][3].startswith("it rewrites the inner header")
    assert rows[2][3].startswith("line 3 rewrites the inner header")
    assert "session" in rows[3][3] and "session" in rows[5][3]
    assert rows == report(qosmap, MIXED, "--target", "ovs-ext")


def test_learn_leaves_no_line_of_g_pdus_wholly_in_the_nic(qosmap):
    rule, *rows, learn, enforce = report(
        qosmap, MIXED + "learn: {peers: any}\nenforce: {excess: drop}\n")
    assert (rule[2], learn[:3], enforce[:3]) == (
        "not offloaded", ("13", "learn", "partly offloaded"),
        ("14", "enforce", "not offloaded"))
    assert {row[2] for row in rows} == {"partly offloaded"}
    assert rows[0][3].startswith("line 13 fills the session table")


@pytest.mark.parametrize("learn", ["", "learn: {peers: any}\n"])
def test_lines_for_sessions_have_the_obstacles_of_any_other(qosmap, learn):
    verdicts = {row[0]: row[2] for row in report(qosmap, """\
version: 1
default-profile: p
dnns: {a: {profile: q, reflective: always}, b: {profile: r}}
profiles:
  p:
    map:
      - {5qi: 1, outer: 0}
      - {5qi: 2, inner: 0}
  q: {default: {outer: 0}}
  r: {default: {outer: 0}}
""" + learn)}
    assert [verdicts[line] for line in ("7", "8", "9", "10")] == [
        "partly offloaded", "not offloaded", "not offloaded",
        "partly offloaded"]


def test_verdicts_are_not_cut_short_as_warnings_are(qosmap):
    rules = [{"match": {"teid": n}, "inner": 0} for n in range(300)]
    assert len(report(qosmap, {"version": 1, "profiles": {"p": {}},
                               "rules": rules})) == 300


@pytest.mark.parametrize("key, mine, others, verdict", [
    ("port", "p2", ["p1", "p3"], "offloaded"),
    ("port", "p2", ["p1", "p2"], "partly offloaded"),
    ("port", "p2", [1], "partly offloaded"),
    ("vlan", [2, 6], ["3-5", "none"], "offloaded"),
    ("vlan", [2, 6], ["3-5", "5-7"], "partly offloaded"),
    ("qfi", 2, [1], "offloaded"),
    ("teid", 0, [1, 2], "offloaded"),
    ("teid", 0, range(999, -1, -1), "partly offloaded"),
    ("peer", "192.0.2.1", ["192.0.2.2"], "partly offloaded")])
def test_only_rules_that_may_share_its_packets_spoil_a_boundary(
        qosmap, key, mine, others, verdict):
    rows = report(qosmap, {
        "version": 1, "profiles": {"p": {}},
        "rules": [{"match": {key: other}, "inner": 0} for other in others],
        "boundaries": [{"match": {key: mine}, "tunnel-dscp": "bleach"}]})
    assert [row[2] for row in rows if row[1] == "tunnel-dscp"] == [verdict]


def test_bad_profile_gets_no_verdicts(qosmap):
    assert not qosmap("check", qosmap.profile("version: 1\n"), "--offload",
                      status=1).stdout


def test_bpf_offloads_nothing_and_names_a_target_that_does(qosmap):
    rows = report(qosmap, MIXED, "--target", "ovs-bpf")
    assert all(row[2] == "not offloaded" and "BPF" in row[3] for row in rows)
    assert [row[3].split("; ")[1] for row in rows[:3]] == [
        "no target offloads it", "ovs-ext offloads it",
        "ovs-ext offloads it partly"]
    assert report(qosmap, OUTER_ONLY, "--target", "ovs-bpf")[-1][3].endswith(
        "; openflow13 offloads it")


def test_tc_takes_meters_but_rewrites_only_some_protocols(qosmap):
    assert [(row[0], row[2]) for row in report(
        qosmap, OUTER_ONLY, "--target", "openflow13")] == [
        ("2", "offloaded"), ("4", "offloaded"), ("5", "not offloaded"),
        ("6", "partly offloaded"), ("8", "offloaded"), ("9", "offloaded"),
        ("10", "offloaded")]


def test_queue_takes_its_packets_out_of_tc(qosmap):
    profile = OUTER_ONLY.replace("rate-limit: 1Mbps", "queue: 1")
    rows = report(qosmap, profile, "--target", "openflow13")
    assert rows[-1][2] == "not offloaded"
    assert rows[0][2] == "partly offloaded"
    assert rows[0][3].startswith("line 10 chooses a queue")
    assert rows[1][2] == "offloaded"
