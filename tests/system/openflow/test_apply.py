# SPDX-License-Identifier: Apache-2.0

""""qosmap apply" and "qosmap remove" on a bridge that has flows of its own."""

import json
import re

import pytest

from frames import packets as p
from frames.packets import Frame, Ip, gpdu, tunnel
from rigs.ovs import TOP

VOICE = "{version: 1, qfi: {1: 9, 2: 1}, profiles: {p: {preset: ietf}}}"
EXAMPLES = sorted((TOP / "flows/examples").glob("*.yaml"))


def with_rules(rules):
    return {"version": 1, "profiles": {"p": {}}, "rules": rules}


def test_bridge_forwards_as_before_and_is_restored(switch, qosmap):
    switch.set_flows(
        "cookie=7,priority=9,in_port=1,reg0=0,reg2=0 "
        "actions=write_actions(output:2),goto_table:5",
        "table=5,ip,ip_dscp=44 actions=write_actions(output:3)",
        "table=5,priority=0 actions=",
        "priority=65535,arp actions=drop", "priority=65535,tcp actions=drop")
    before = switch.flows()
    data, voice, plain = gpdu(qfi=1), gpdu(qfi=2), Frame(Ip(dscp=5))

    qosmap.apply(switch, VOICE)
    assert set(before) < set(switch.flows())
    assert switch.forward([data, plain]) == [bytes(data.marked(14)),
                                             bytes(plain)]
    assert switch.forward([voice], 1, 3) == [bytes(voice.marked(44))]

    assert ", 0 removed" not in qosmap("remove", "--bridge", "br0").stdout
    assert ", 0 removed" in qosmap("remove", "--bridge", "br0").stdout
    switch.settle()
    assert switch.flows() == before
    assert switch.forward([voice]) == [bytes(voice)]


def test_registers_of_a_caller_survive(switch, qosmap):
    switch.set_flows("in_port=1 actions=load:5->reg0,load:6->reg3,resubmit:3",
                     "in_port=3,reg0=5,reg3=6 actions=2")
    qosmap.apply(switch, with_rules([{"match": {"port": 1}, "outer": 1}]))
    assert switch.forward([gpdu()]) == [bytes(gpdu(dscp=1))]


def test_packet_is_marked_once_although_it_recirculates(switch, qosmap):
    switch.set_flows("ip,ct_state=-trk actions=mod_nw_tos:4,ct(table=0)",
                     "ip,ct_state=+trk actions=2")
    qosmap.apply(switch, VOICE)
    assert switch.forward([gpdu(qfi=2)]) == [bytes(gpdu(qfi=2, dscp=1))]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example_compiles_to_the_flows_beside_it(switch, qosmap, example):
    result = qosmap("compile", example)
    assert result.stdout == example.with_suffix(".flows").read_text()
    assert not result.stderr

    for meter in re.findall("add-meter BR (.*)", result.stdout):
        switch.ofctl("add-meter", "br0", meter)
    switch.ofctl("add-flows", "br0", example.with_suffix(".flows"))
    by_hand = switch.flows()
    qosmap.apply(switch, "{version: 1, profiles: {p: {default: {inner: 1}}}}")
    qosmap.apply(switch, example.read_text())
    assert switch.flows() == by_hand


@pytest.mark.parametrize("version", ["13", "14", "15"])
def test_works_with_each_openflow_version(switch, qosmap, version):
    switch.set_flows("actions=2")
    switch.vsctl(f"set Bridge br0 protocols=OpenFlow{version}")
    qosmap.apply(switch, VOICE)
    assert switch.forward([gpdu(qfi=2)]) == [bytes(gpdu(qfi=2, dscp=44))]


def test_bridge_out_of_reach_is_an_error_with_a_mend(switch, qosmap):
    switch.expected_logs += ["version negotiation", "Protocol error"]
    switch.vsctl("set Bridge br0 protocols=OpenFlow10")
    assert "OpenFlow13" in qosmap.apply(switch, VOICE, status=1).stderr
    assert "this bridge" in qosmap("remove", "--bridge", "b", status=1).stderr


@pytest.mark.parametrize("flow, option, taken, free", [
    ("table=252 actions=drop", "--first-table", "221", "100"),
    ("reg15=0x80000001 actions=drop", "--guard-bit", "reg15[31]", "reg0[3]")])
def test_clash_with_an_option_is_refused(switch, qosmap, flow, option, taken,
                                         free):
    switch.set_flows(flow, "priority=0 actions=2")
    before = switch.flows()
    result = qosmap.apply(switch, VOICE, option, taken, status=1)
    assert option in result.stderr and flow.split()[0] in result.stderr
    assert switch.flows() == before
    qosmap.apply(switch, VOICE, option, free)
    assert switch.forward([gpdu(qfi=2)]) == [bytes(gpdu(qfi=2, dscp=44))]


def test_failure_leaves_the_old_profile_in_force(switch, qosmap):
    switch.expected_logs.append("Rejecting a use of GTP-U")
    qosmap.apply(switch, VOICE)
    before = switch.flows()
    many = with_rules([{"match": {"teid": i}, "outer": 0} for i in range(9)])

    result = qosmap.apply(switch, with_rules(
        [{"match": {"port": "eth9"}, "outer": 0}]), status=1)
    assert 'p.yaml:7:3: br0 has no port "eth9"' in result.stderr

    switch.vsctl("-- --id=@t create Flow_Table flow_limit=5 "
                 "-- set Bridge br0 flow_tables:235=@t")
    assert "TABLE_FULL" in qosmap.apply(switch, many, status=1).stderr

    switch.appctl("dpif/set-dp-features", "br0", "gtpu", "false")
    result = qosmap.apply(switch, many, status=1)
    assert "datapath_type=netdev" in result.stderr
    assert switch.flows() == before


def test_invalid_gtpu_passes_unchanged_and_is_counted(switch, qosmap):
    switch.set_flows("actions=2")
    qosmap.apply(switch, with_rules(
        [{"match": {"traffic": ["g-pdu", "ip"]}, "outer": 46}]))
    head = bytes.fromhex("34ff0000" "00000001" "00000085")
    frames = [tunnel(x) for x in (b"hello", head + bytes(4), head + b"\x09")]
    assert switch.forward(frames) == list(map(bytes, frames))
    switch.settle()
    status = json.loads(qosmap("status", "--bridge", "br0", "--json").stdout)
    assert {row["reason"]: row["packets"]
            for row in status["bridges"][0]["skipped"] if row["packets"]} == {
        "bad-gtpu-header": 1, "bad-gtpu-extension": 2}


def test_cached_flows_do_not_grow_with_tunnels_or_users(switch, qosmap):
    switch.set_flows("actions=2")
    qosmap.apply(switch, (TOP / "flows/examples/operator.yaml").read_text())
    switch.forward(gpdu(Ip(f"10.46.{i % 250}.1", sport=i, dport=40000 + i,
                           dscp=i % 64), qfi=1 + i % 2, teid=i, dscp=i % 61)
                   for i in range(1000))

    # One for each QFI, and one for the user whose port is that of a rule.
    assert len(switch.cached_flows()) == 3


def test_first_match_wins_across_the_rule_tables(switch, qosmap):
    rules = [{"match": {"teid": i}, "outer": 10} for i in range(17000)]
    rules += [{"match": {"teid": "16999-17000"}, "outer": 20},
              {"match": {"protocol": p.UDP}, "outer": 30}]
    switch.set_flows("actions=2")
    qosmap.apply(switch, with_rules(rules))
    teids = {0: 10, 16999: 10, 17000: 20, 17001: 30}
    assert switch.forward(gpdu(teid=teid) for teid in teids) == [
        bytes(gpdu(teid=teid, dscp=dscp)) for teid, dscp in teids.items()]


def test_one_line_change_sends_only_that(switch, qosmap):
    rules = [{"match": {"teid": i}, "outer": 10} for i in range(3000)]
    broad = {"match": {"qfi": 1}, "outer": 10}
    qosmap.apply(switch, with_rules(rules))

    for place in 0, 1500, 3000:
        edited = with_rules(rules[:place] + [broad] + rules[place:])
        before = switch.flows()
        line, = qosmap("diff", qosmap.profile(edited), "--bridge",
                       "br0").stdout.splitlines()
        assert line.startswith("+cookie=") and "gtpu_qfi=1" in line
        assert switch.flows() == before

        for profile, summary in [(edited, "1 added, 0 changed, 0 removed"),
                                 (edited, "0 added, 0 changed, 0 removed"),
                                 (with_rules(rules), "0 changed, 1 removed")]:
            assert summary in qosmap.apply(switch, profile).stdout
        assert switch.flows() == before
