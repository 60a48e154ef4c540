# SPDX-License-Identifier: Apache-2.0

"""The target openflow13 beside a bridge's own flows, and on switches with
fewer features than Open vSwitch."""

import json
import re
from contextlib import contextmanager
from functools import partial

import pytest

from control import openflow
from control.openflow import LesserSwitch, Table
from frames.packets import GNB6, UPF6, Frame, Ip, gpdu
from rigs.ovs import wait_for
from rigs.proxy import FLOW_MOD, METER_MOD, Proxy

TARGET = "--target", "openflow13"
OURS = "cookie=0x716f736d61700000/0xffffffffffff0000"
WIRE = "in_port=1 actions=2", "in_port=2 actions=1"
REFUSED = ["unknown OpenFlow message", "ofp_msgs"]


def marking(dscp, *limits):
    """'limits' are rates, the first for 'dscp'."""
    classes = [{"dscp": dscp + i, "rate-limit": rate}
               for i, rate in enumerate(limits)]
    return {"version": 1, "profiles": {"p": {"default": {"outer": dscp}}},
            "boundaries": [{"name": "n3", "match": {}, "classes": classes}
                           ] * bool(limits)}


def assert_marks(switch, dscp, into=1, out_of=2):
    switch.settle()
    assert switch.forward([gpdu(), Frame(Ip())], into, out_of) == [
        bytes(gpdu(dscp=dscp)), bytes(Frame(Ip()))]


def ofctl(switch, *args):
    return switch.run("ovs-ofctl", "-OOpenFlow13", *args)


def set_1_0_flows(switch, *flows):
    switch.set_flows()
    switch.run("ovs-ofctl", "add-flows", "br0", "-", stdin="\n".join(flows))


def state(switch):
    return (sorted(ofctl(switch, "--no-stats", "dump-flows",
                         "br0").splitlines()),
            ofctl(switch, "dump-meters", "br0"))


def tables(switch):
    return {int(n) for n in re.findall(
        r"table=(\d+)", ofctl(switch, "dump-flows", "br0", OURS))}


def meters(switch):
    return {int(n): int(rate) for n, rate in re.findall(
        r"meter=(\d+)[^=]*=\s*type=drop rate=(\d+)", state(switch)[1])}


@contextmanager
def lesser(switch, qosmap, edits=lambda m: m, refuses=lambda m: False):
    """Yields a function that applies a profile through the proxy."""
    switch.expected_logs += REFUSED
    switch.vsctl("set Bridge br0 protocols=OpenFlow13")

    def apply(profile, *args, status=0):
        before = state(switch)
        result = qosmap("apply", qosmap.profile(profile), "--bridge",
                        proxy.target, *(args or TARGET), status=status)
        assert not status or state(switch) == before
        return result

    with Proxy(switch.dir / "br0.mgmt", refuses, edits) as proxy:
        yield apply


PIPELINE = [
    "cookie=7,priority=9,in_port=1,ip,ip_dscp=44 actions=write_actions("
    "output:3),goto_table:{0}",
    "priority=8,in_port=1 actions=write_actions(output:2),goto_table:{0}",
    "priority=7,in_port=3,udp,tp_src=1 actions=drop",
    "priority=6,in_port=3 actions=2", "table={0} actions=",
    "priority=65535,arp,idle_timeout=600 actions=controller"]


@pytest.mark.parametrize("flows, used", [
    ([f.format(5) for f in PIPELINE], {0, 4}),
    ([f.format(1) for f in PIPELINE], {0}),
    ([*(f.format(5) for f in PIPELINE),
      "priority=65534,in_port=2 actions=1"], {0, 3, 4})],
    ids=["copied", "merged", "hooked"])
def test_bridge_forwards_as_before_and_is_restored(switch, qosmap, flows,
                                                   used):
    profile = {**marking(10), "rules": [{"match": {"vlan": 5}, "outer": 44}]}
    switch.set_flows(*flows)
    before = switch.flows()

    qosmap.apply(switch, profile, *TARGET)
    assert set(before) < set(switch.flows()) and tables(switch) == used
    assert not qosmap("diff", "p.yaml", "--bridge", "br0", *TARGET).stdout
    assert_marks(switch, 10)
    assert switch.forward([gpdu(vlans=(5,))], 1, 3) == [
        bytes(gpdu(vlans=(5,), dscp=44))]
    switch.ports[3].send(gpdu(sport=1))
    assert_marks(switch, 10, into=3)

    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == before


def test_conjunction_is_copied_whole(switch, qosmap):
    switch.set_flows("priority=5,ip actions=conjunction(1,1/2)",
                     "priority=5,in_port=3 actions=conjunction(1,2/2)",
                     "priority=5,conj_id=1 actions=1",
                     "priority=1,ip actions=2", "priority=1,ipv6 actions=2")
    qosmap.apply(switch, marking(10), *TARGET)
    assert_marks(switch, 10)
    assert_marks(switch, 10, 3, 1)


def test_packets_that_need_nothing_stay_with_the_bridge(switch, qosmap):
    switch.set_flows("cookie=1,actions=normal")
    qosmap.apply(switch, {**marking("keep"), "rules": [
        {"match": {"vlan": 5, "traffic": "ip"}, "outer": 8}]}, *TARGET)
    assert tables(switch) == {0}
    switch.forward([gpdu(), Frame(Ip()), Frame(Ip(fragment="first"))])
    assert switch.forward([Frame(Ip(), (5,))]) == [
        bytes(Frame(Ip(dscp=8), (5,)))]
    switch.settle()
    assert "n_packets=3," in switch.ofctl("dump-flows", "br0", "cookie=1/-1")


@pytest.mark.parametrize("flow, reason, can_skip", [
    ("in_port=3,hard_timeout=600 actions=2", "has a timeout", True),
    ("in_port=3 actions=controller", "to a controller", True),
    ("in_port=3 actions=learn(table=0,eth_dst=eth_src)", "adds flows", True),
    ("ip,ct_state=-trk actions=ct(table=0)", "to table 0 again", True),
    ("table=1,in_port=3 actions=resubmit(2,0)", "to table 0 again", False),
    ("priority=65535,in_port=3 actions=2", "a priority below", False)])
def test_flow_that_cannot_be_followed_is_named(switch, qosmap, flow, reason,
                                               can_skip):
    switch.set_flows(flow, "priority=0 actions=goto_table:1",
                     "table=1,priority=0 actions=2")
    before = switch.flows()
    error = qosmap.apply(switch, marking(10), *TARGET, status=1).stderr
    assert reason in error and switch.flows() == before
    qosmap.apply(switch, marking(10), "--next-table", 1, status=1 - can_skip)
    if can_skip:
        assert_marks(switch, 10)


def assert_only_marking_changes(switch, qosmap):
    """The bridge's own flows are the judge.  Returns what "apply" said."""
    def send(dscp):
        switch.settle()
        return switch.forward([gpdu(dscp=dscp, vlans=vlans, **ends)
                               for vlans in [(), (7,)]
                               for ends in [{}, {"src": GNB6, "dst": UPF6}]])

    want = send(10)
    said = qosmap.apply(switch, marking(10), *TARGET).stderr
    assert send(0) == want
    assert not qosmap("diff", "p.yaml", "--bridge", "br0", *TARGET).stdout
    return said


@pytest.mark.parametrize("flows", [
    ["in_port=1 actions=strip_vlan,2"],
    ["in_port=1 actions=mod_nw_src:10.9.9.9,2"],
    ["in_port=1 actions=mod_nw_dst:10.9.9.9,strip_vlan,dec_ttl,2", WIRE[1]],
    ["in_port=1 actions=mod_nw_tos:32,2", WIRE[1]],
    ["in_port=1 actions=strip_vlan,mod_vlan_vid:100,2"],
    ["dl_vlan=0xffff actions=strip_vlan,2", "dl_vlan=7 actions=2"],
    ["vlan_tci=0x1000/0x1000 actions=mod_vlan_vid:100,2",
     "vlan_tci=0/0x1fff actions=mod_vlan_vid:100,2"]])
def test_openflow_1_0_flows_forward_as_before(switch, qosmap, flows):
    """Copied to a table, and then with none to spare, merged."""
    for full in [], [f"table={n} actions=" for n in range(1, 253)]:
        set_1_0_flows(switch, *flows, *full)
        assert "br0: warning" not in assert_only_marking_changes(switch,
                                                                 qosmap)
    assert tables(switch) == {0}


@pytest.mark.parametrize("others", [[], ["priority=0 actions=2"]])
@pytest.mark.parametrize("actions", [
    "mod_vlan_vid:100", "mod_vlan_pcp:3",
    "push_vlan:0x8100,set_field:4196->vlan_vid"])
def test_push_that_may_be_conditional_forwards_as_before(switch, qosmap,
                                                         actions, others):
    def send(dscp):
        switch.settle()
        return switch.forward([gpdu(dscp=dscp), gpdu(vlans=(7,))])

    setter = switch.set_flows if "push" in actions else partial(set_1_0_flows,
                                                                switch)
    setter(f"in_port=1 actions={actions},2", *others)
    want = send(10)
    qosmap.apply(switch, marking(10), *TARGET)
    assert send(0) == want


@pytest.mark.parametrize("action", ["mod_vlan_vid:100", "mod_vlan_pcp:3"])
def test_push_that_may_be_conditional_is_warned_of(switch, qosmap, daemon,
                                                   action):
    words = '"table=0,in_port=1" seems to push a VLAN tag'
    set_1_0_flows(switch, f"in_port=1 actions={action},2")
    for said in (qosmap.apply(switch, marking(10), *TARGET).stderr,
                 qosmap("diff", "p.yaml", "--bridge", "br0", *TARGET).stderr):
        assert words in said and "vlan_tci=0x1000/0x1000" in said

    daemon.expected_logs.append(words)
    daemon.start(switch, marking(10), *TARGET)
    switch.ofctl("add-flow", "br0", WIRE[1])
    daemon.wait(lambda b: b["repairs"])
    assert daemon.read_log().count(words) == 1


@pytest.mark.parametrize("actions", ["mod_tp_dst:5", "strip_vlan,strip_vlan",
                                     "resubmit(,1),strip_vlan"])
def test_action_without_its_header_is_refused_by_name(switch, qosmap, actions):
    set_1_0_flows(switch, f"in_port=1 actions={actions},2")
    for result in (qosmap.apply(switch, marking(10), *TARGET, status=1),
                   qosmap("diff", "p.yaml", "--bridge", "br0", *TARGET,
                          status=1)):
        assert '"table=0,in_port=1" acts on a header' in result.stderr
    assert not tables(switch)


@pytest.mark.parametrize("flows, warns, copies", [
    ([], True, False), (["table=1 actions=2"], True, False),
    (["ip actions=2"], True, True), (WIRE, False, True),
    (["actions=normal"], False, True)])
def test_apply_says_what_it_copies_and_leaves_unmarked(switch, qosmap, flows,
                                                       warns, copies):
    switch.set_flows(*flows)
    said = qosmap.apply(switch, marking(10), *TARGET).stderr
    assert [said.count(words) for words in [
        "br0: warning: table 0 has no flow for", "follow a copy"]] == [
            warns, copies]


@pytest.mark.parametrize("flows", [
    [], WIRE[:1], WIRE,
    [*WIRE, *(f"table={n} actions=" for n in range(1, 253))],
    [f"in_port=1,dl_vlan={n} actions=2" for n in range(1, 1200)]],
    ids=["empty", "merged", "copied", "no spare table", "hooked"])
def test_packet_that_table_0_would_miss_stays_there(switch, qosmap, flows):
    """There a controller can hear of it, or a later flow can forward it."""
    switch.set_flows(*flows)
    qosmap.apply(switch, marking(10), *TARGET)
    switch.ofctl("add-flow", "br0", "priority=0 actions=2")
    assert_marks(switch, 0, into=3)
    if flows:
        assert switch.forward([gpdu(vlans=(7,))]) == [
            bytes(gpdu(vlans=(7,), dscp=10))]


@pytest.mark.parametrize("match", ["ip,nw_src=192.0.2.99",
                                   "udp,tp_dst=2152,nw_src=192.0.2.99",
                                   "udp6,tp_dst=2152"])
@pytest.mark.parametrize("others", [WIRE, ["actions=2"]])
def test_drop_of_the_highest_priority_wins_and_stays(switch, qosmap, match,
                                                     others):
    switch.set_flows(f"priority=65535,{match} actions=drop", *others)
    before = switch.flows()
    for dscp in 10, 12:
        qosmap.apply(switch, marking(dscp), *TARGET)
        switch.settle()
        switch.ports[1].send(gpdu(src=GNB6, dst=UPF6) if "6" in match[:4]
                             else gpdu(src="192.0.2.99"))
        assert_marks(switch, dscp)
    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == before


def test_next_table_warns_of_the_flows_that_it_skips(switch, qosmap):
    def skipped(*flows):
        switch.set_flows("priority=1 actions=goto_table:1", "arp actions=drop",
                         "priority=0 actions=", "table=1 actions=2", *flows)
        said = qosmap.apply(switch, {**marking("keep"), "rules": [
            {"match": {"vlan": 5}, "outer": "keep"},
            {"match": {}, "outer": 8}]}, "--next-table", 1).stderr
        assert "copy" not in said
        return re.findall('"table=0,(.*)" is skipped', said)

    assert not skipped("in_port=1 actions=resubmit(,1)")
    for actions in "drop", "goto_table:2", "write_metadata:1,goto_table:1":
        assert skipped(f"dl_vlan=5 actions={actions}") == ["dl_vlan=5"]
    assert len(skipped(*(f"dl_vlan={n} actions=3" for n in range(9)))) == 5


def test_options_say_which_tables_and_meters(switch, qosmap):
    switch.set_flows(*WIRE)
    qosmap.apply(switch, marking(10, "1Gbps"), *TARGET, "--first-table", 10,
                 "--first-meter", 70000)
    assert tables(switch) == {0, 41} and meters(switch) == {70000: 1000000}
    assert "no flows in table 9" in qosmap.apply(
        switch, marking(10), "--next-table", 9, status=1).stderr
    qosmap("check", "p.yaml", "--next-table", 9, "--target", "ovs-ext",
           status=2)
    qosmap("remove", "--bridge", "br0")
    assert not meters(switch)


@pytest.mark.parametrize("means, used", [
    ([Table()], {0}),
    ([Table()] * 4, {0, 3}),
    ([Table({"goto"})] * 4, {0}),
    ([Table({3}), Table(), Table({"in_port"}), Table()], {0, 1}),
    ([Table(), Table(), Table(max_entries=1)], {0, 1}),
    ([Table({"set ip_dscp", "udp_dst"}), Table()], {0, 1}),
    ([Table({"set ip_dscp"}), Table(), Table({"set"})], {0, 1, 2})])
def test_lesser_switch_gets_tables_that_it_has(switch, qosmap, means, used):
    switch.set_flows(*WIRE)
    with lesser(switch, qosmap, LesserSwitch(means)) as apply:
        apply(marking(10, "1Gbps"))
        assert "0 added, 0 changed, 0 removed" in apply(
            marking(10, "1Gbps")).stdout
    assert tables(switch) == used and set(meters(switch)) == {8}
    assert_marks(switch, 10)
    assert_marks(switch, 10, 2, 1)


def test_what_a_switch_lacks_is_refused_in_plain_words(switch, qosmap):
    profile = marking(10, "1Gbps", "2Gbps")
    profile["boundaries"][0]["match"] = {"peer": "192.0.2.0/24"}
    profile["boundaries"][0]["classes"][0]["queue"] = 1
    means = LesserSwitch([Table()])
    switch.set_flows("actions=2")

    with lesser(switch, qosmap, means) as apply:
        for table, words in [
                (Table({"udp_dst"}), "cannot match on udp_dst,"),
                (Table({"mask ipv4_src"}), "ip_src under a mask"),
                (Table({"wild ip_dscp"}), "cannot leave ip_dscp out"),
                (Table({"set ip_dscp"}), "cannot set ip_dscp"),
                (Table({"queue"}), "lacks the action set_queue"),
                (Table({"meter"}), "lacks the instruction meter"),
                (Table(max_entries=6), "room for 6 flows, and would need 7")]:
            means.tables = [table]
            assert words in apply(profile, status=1).stderr

        means.tables = [Table(max_entries=7)]
        assert "no table 5" in apply(profile, *TARGET, "--first-table", 5,
                                     status=1).stderr
        for means.max_meter, means.meter_flags, words in [
                (0, 0xf, "has no meters"), (1, 0xf, "meter IDs end at 1"),
                (2, 0xb, "lack a burst size")]:
            assert words in apply(profile, status=1).stderr

        means.meter_flags = 0xf
        apply(profile)
        profile["boundaries"][0]["match"] = {"peer": "192.0.2.0/25"}
        assert "qosmap remove" in apply(profile, status=1).stderr
    assert_marks(switch, 10)


def test_switch_that_tells_nothing_is_chosen_and_trusted(switch, qosmap):
    switch.set_flows(*WIRE)

    def refuses(message):
        return (message[1] == openflow.EXPERIMENTER
                or bytes.fromhex("0002514d") in message
                or openflow.is_multipart(message, openflow.TABLE_FEATURES))

    with lesser(switch, qosmap, refuses=refuses) as apply:
        assert "the target is openflow13" in apply(marking(10), "--target",
                                                   "auto").stderr
        assert_marks(switch, 10)
        profile = {**marking(10),
                   "rules": [{"match": {"traffic": "ip"}, "outer": 8}]}
        apply(profile)
        assert not re.search("tp_dst=0|set_queue", str(state(switch)))
    qosmap.apply(switch, profile, *TARGET)
    assert "tp_dst=0 actions=set_field:8->ip_dscp,set_queue:0" in str(
        state(switch))


def test_chosen_on_open_vswitch_it_returns_to_table_0(switch, qosmap):
    """So a flow needs no copy, and a later one counts without an "apply"."""
    switch.set_flows("in_port=1,idle_timeout=600 actions=load:1->reg15[],"
                     "resubmit(,1)", "table=1,reg15=1 actions=2",
                     "priority=0 actions=controller")
    before = switch.flows()
    with lesser(switch, qosmap,
                refuses=lambda m: bytes.fromhex("0002514d") in m) as apply:
        said = apply(marking(10, "1Gbps"), "--target", "auto").stderr
        assert "the target is openflow13" in said and "copy" not in said
        assert "0 added, 0 changed, 0 removed" in apply(
            marking(10, "1Gbps"), "--target", "auto").stdout
    assert_marks(switch, 10)

    switch.vsctl("clear Bridge br0 protocols")
    switch.ofctl("add-flow", "br0", "priority=40000,in_port=1 actions=3")
    assert_marks(switch, 10, out_of=3)
    switch.ofctl("del-flows", "--strict", "br0", "priority=40000,in_port=1")
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == before


@pytest.mark.parametrize("repair", [False, True])
def test_rewritten_flows_that_return_are_known_without_an_importance(
        switch, qosmap, repair):
    switch.set_flows("actions=2")
    with lesser(switch, qosmap,
                refuses=lambda m: bytes.fromhex("0002514d") in m) as apply:
        apply(marking(10), "--target", "auto")
        switch.vsctl("set Bridge br0 protocols=OpenFlow10,OpenFlow13")
        switch.run("ovs-ofctl", "mod-flows", "br0", "ip,actions=3")
        if repair:
            apply(marking(10), "--target", "auto")
            assert_marks(switch, 10)
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    qosmap("remove", "--bridge", "br0")
    assert state(switch)[0] == [" actions=output:2"]


def test_few_meters_are_shared_with_others_and_used_again(switch, qosmap):
    switch.set_flows("actions=2")
    switch.ofctl("add-meter", "br0", "meter=3,kbps,band=type=drop,rate=5")
    with lesser(switch, qosmap, LesserSwitch([Table()], 3)) as apply:
        apply(marking(10, "1Mbps", "2Mbps"))
        assert meters(switch) == {3: 5, 2: 1000, 1: 2000}
        apply(marking(10, "4Mbps", "2Mbps"))
        assert meters(switch) == {3: 5, 2: 4000, 1: 2000}
        ofctl(switch, "del-flows", "br0", OURS)
        apply(marking(10, "4Mbps", "2Mbps"))
        apply(marking(10))
    assert meters(switch) == {3: 5}


@pytest.mark.parametrize("n_tables", [1, 4])
def test_packets_pass_at_each_step_without_bundles(switch, qosmap, n_tables):
    """The proxy traces a packet before it passes on each change."""
    switch.set_flows("priority=9,in_port=1,udp actions=2",
                     "priority=8,in_port=1 actions=3", "priority=0 actions=")
    allowed, seen, faults = set(), [], []

    def probe(message):
        if message[1] in (FLOW_MOD, METER_MOD):
            trace = switch.appctl("ofproto/trace", "br0", "in_port=1",
                                  bytes(gpdu(vlans=(5,))).hex())
            dscp = re.findall(r"set_field:(\d+)->ip_dscp", trace) or [0]
            seen.append(int(dscp[-1]))
            if seen[-1] not in allowed or "output:2" not in trace:
                faults.append(trace)
        return message[1] == openflow.EXPERIMENTER

    def with_rule(dscp, vlan):
        return {**marking(1, f"{dscp}Gbps"),
                "rules": [{"match": {"vlan": vlan}, "outer": dscp}]}

    with lesser(switch, qosmap, LesserSwitch([Table()] * n_tables),
                probe) as apply:
        for profile, allowed in [(with_rule(10, 5), {0, 10}),
                                 (with_rule(12, "4-7"), {10, 12}),
                                 (marking(14), {12, 14}),
                                 (marking("keep"), {14, 0})]:
            apply(profile)
    assert not faults and set(seen) == {0, 10, 12, 14}


def test_copy_that_does_not_go_in_is_not_led_to(switch, qosmap):
    switch.set_flows(*WIRE)
    with lesser(switch, qosmap,
                refuses=lambda m: m[1] == FLOW_MOD and m[24]) as apply:
        assert "refused" in apply(marking(10), status=1).stderr
    assert_marks(switch, 0)


def test_change_of_target_leaves_nothing_behind(switch, qosmap, daemon):
    def without_copy_table(found):
        """The copies go in a table that the former target does not use."""
        table = re.search(r"0x716f736d61701000, table=(\d+)", repr(found))
        return re.sub(rf"(table[=:]){table[1]}\b", r"\1N",
                      repr(found)) if table else found

    switch.set_flows(*WIRE)
    bare = state(switch)
    alone = {}
    for target in "ovs-ext", "openflow13":
        qosmap.apply(switch, marking(10, "1Gbps"), "--target", target)
        alone[target] = state(switch)
        qosmap("remove", "--bridge", "br0")
        assert state(switch) == bare

    daemon.start(switch, marking(10, "1Gbps"))
    qosmap("session-add", "--address", "192.0.2.10", "--teid", 1, "--5qi", 1)
    daemon.wait_for_tunnels(1)
    daemon.stop()

    def has_session():
        qosmap.apply(switch, "{version: 1, profiles: {p: {preset: ietf}}}")
        return switch.forward([gpdu()]) == [bytes(gpdu(dscp=44))]

    assert has_session()
    for target in "openflow13", "ovs-ext", "openflow13":
        qosmap.apply(switch, marking(10, "1Gbps"), "--target", target)
        assert without_copy_table(state(switch)) == without_copy_table(
            alone[target])
        assert_marks(switch, 10)
    assert not has_session()


def test_daemon_keeps_the_copy_and_the_meters_in_step(switch, daemon):
    daemon.expected_logs.append("has a timeout")
    switch.set_flows(*WIRE)
    daemon.start(switch, marking(10, "1Gbps"), *TARGET)
    assert_marks(switch, 10)

    switch.ofctl("add-flow", "br0", "priority=40000,in_port=1 actions=3")
    daemon.wait(lambda b: b["repairs"] == 1)
    assert_marks(switch, 10, out_of=3)

    before = state(switch)
    switch.ofctl("del-flows", "br0", "table=252")
    wait_for("the copy", lambda: state(switch) == before)
    switch.ofctl("mod-meter", "br0", "meter=65535,kbps,band=type=drop,rate=5")
    daemon.wait(lambda b: b["repairs"] == 3)
    assert list(meters(switch).values()) == [1000000]

    switch.ofctl("add-flow", "br0", "in_port=3,idle_timeout=600 actions=1")
    assert "--next-table" in daemon.wait(lambda b: b["error"]
                                         and b["state"] == "failed")["error"]
    switch.ofctl("del-flows", "br0", "in_port=3")
    daemon.wait(lambda b: b["state"] == "applied")


def test_status_counts_what_is_marked_and_limited(switch, qosmap, daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, {
        "version": 1, "gateways": "192.0.2.10",
        "profiles": {"p": {"default": {"uplink": {"outer": "EF"}}}},
        "rules": [{"match": {"traffic": "ip"}, "outer": 0}],
        "boundaries": [{"name": "n3", "match": {}, "classes": [
            {"dscp": ["VA", "EF"], "rate-limit": "1kbps", "burst": "2kB"}]}]},
        *TARGET)
    big = gpdu(Ip(payload=bytes(1500 - len(bytes(gpdu(Ip(payload=b"")))))))
    for _ in range(3):
        switch.ports[1].send(big)
    assert switch.forward([Frame(Ip())] * 2) == [bytes(big.marked(46)),
                                                 bytes(Frame(Ip()))]
    switch.settle()

    def counts(bridge):
        return ({(c["traffic"], c["direction"]): c["packets"]
                 for c in bridge["classes"] if c["packets"]},
                [(m["boundary"], m["dscp"], m["dropped_packets"])
                 for m in bridge["rate_limits"]])

    classes = {("g-pdu", "uplink"): 3, ("ip", "unknown"): 2}
    daemon.wait(lambda b: counts(b) == (classes, [("n3", "VA EF", 2)]))
    status = json.loads(qosmap("status", "--bridge", "br0", "--json").stdout)
    assert counts(status["bridges"][0]) == (classes, [("1", "VA ...", 2)])
