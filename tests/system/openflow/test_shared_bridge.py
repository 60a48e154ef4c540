# SPDX-License-Identifier: Apache-2.0

"""The operator's bridge forwards as it would without qosmap."""

import re
import socket
import struct

import pytest

from control.openflow import BARRIER, GET_CONFIG
from frames.packets import Ip, gpdu
from rigs.ovs import TIMEOUT, wait_for
from rigs.proxy import Proxy

OURS = "cookie=0x716f736d61700000/0xffffffffffff0000"
EF = {"version": 1, "profiles": {"p": {"default": {"outer": 46}}}}
LIMITED = {**EF, "boundaries": [{"match": {}, "classes": [
    {"dscp": 46, "rate-limit": "9Gbps"}]}]}


def hook(switch):
    return "".join(switch.flows(f"{OURS},table=0,gtpu_valid=1"))


def meters(switch):
    return re.findall(r"meter=(\d+)", switch.ofctl("dump-meters", "br0"))


def assert_forwards(switch, dscp, out_of=2):
    switch.settle()
    assert switch.forward([gpdu()], 1, out_of) == [bytes(gpdu(dscp=dscp))]


def test_daemon_withdraws_until_the_obstacle_is_gone(switch, daemon):
    daemon.expected_logs.append("has a timeout")
    switch.set_flows("priority=0 actions=2")
    daemon.start(switch, EF, "--target", "openflow13")
    assert_forwards(switch, 46)

    switch.ofctl("add-flow", "br0", "hard_timeout=999,in_port=1,actions=3")
    assert daemon.wait(lambda b: b["state"] == "failed")["flows"] == 0
    assert not switch.flows(OURS)
    assert_forwards(switch, 0, 3)

    switch.ofctl("del-flows", "br0", "in_port=1")
    daemon.wait(lambda b: b["state"] == "applied")
    assert_forwards(switch, 46)


def test_refused_reload_never_takes_the_old_profile_off(switch, daemon):
    daemon.expected_logs += ["has a timeout", "takes all UDP"]
    switch.set_flows("priority=0 actions=2", "hard_timeout=999,tcp actions=3")
    daemon.start(switch, EF, "--target", "openflow13")
    assert_forwards(switch, 46)

    daemon.reload({**EF, "rules": [{"match": {"traffic": "ip"}, "outer": 8}]},
                  status=1)
    assert daemon.status()["bridges"][0]["state"] == "applied"
    switch.settle()
    assert "n_packets=1," in switch.ofctl("dump-flows", "br0", OURS)


def test_daemon_moves_off_a_register_that_is_taken(switch, qosmap, daemon):
    daemon.start(switch, EF)
    for reg in 15, 14:
        assert f"reg{reg}=" in hook(switch)
        switch.ofctl("add-flows", "br0", "-", stdin=(
            f"in_port=1,actions=load:1->reg{reg}[0..15],resubmit(,{reg})\n"
            f"table={reg},reg{reg}=1,actions=2"))
        wait_for("the move", lambda: f"reg{reg}=" not in hook(switch))
        assert_forwards(switch, 46)

    # It stays there, and "diff" agrees.
    switch.ofctl("del-flows", "br0", "table=15")
    assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout


def test_daemon_moves_off_what_a_group_takes(switch, daemon):
    switch.ofctl("add-group", "br0", "group_id=1,type=all,bucket=2")
    switch.set_flows("actions=load:2->reg15[0..15],group:1")
    daemon.start(switch, EF)
    reg = re.search(r"reg\d+", hook(switch))[0]
    switch.ofctl("mod-group", "br0", "group_id=1,type=all,bucket=actions="
                 f"move:{reg}->reg1,resubmit(,221)")
    wait_for("the move", lambda: f"{reg}=" not in hook(switch))
    assert not switch.flows("table=221")


@pytest.mark.parametrize("use", [
    "xreg7=1 actions=2", "xxreg3=1 actions=2", "actions=push:xxreg3[0..31]",
    "actions=move:xreg7[31]->reg0[0]", "actions=output:reg15[16..31]",
    "ip actions=ct(zone=reg15[16..31])", "actions=clone(push:reg15[])",
    "actions=learn(table=9,reg15=0)",
    "actions=learn(table=9,load:reg15[]->reg0[])",
    "actions=load:0->xxreg3[0..63],resubmit(,0)",
    "ip actions=pop:reg15[],ct(table=0)",
    "actions=multipath(eth_src,0,hrw,2,0,reg15[]),output:TABLE"])
def test_every_use_of_the_guard_bit_is_seen(switch, qosmap, use):
    qosmap.apply(switch, EF)
    switch.ofctl("add-flow", "br0", f"table=8,{use}")
    qosmap.apply(switch, EF)
    assert "reg15" not in hook(switch)


def test_a_bit_that_is_only_overwritten_will_do(switch, qosmap):
    """As with OVN, which clears all registers and reads most of them."""
    clear = ",".join(f"set_field:0->xxreg{i}" for i in range(4))
    read = "xxreg0=0,xxreg1=0,reg8=0,reg9=0,reg10=0/0xffff,reg11=0,xxreg3=0"
    switch.set_flows(f"actions={clear},goto_table:1",
                     f"table=1,{read} actions=2")
    qosmap.apply(switch, EF)
    assert_forwards(switch, 46)


@pytest.mark.parametrize("flow", [
    "table=230 actions=drop", "arp actions=goto_table:252",
    "arp actions=resubmit(,221)", "tcp actions=ct(table=240)",
    "arp actions=learn(table=222)"])
def test_daemon_moves_off_tables_that_are_taken(switch, daemon, flow):
    switch.set_flows("priority=0 actions=2")
    daemon.start(switch, LIMITED)
    switch.ofctl("add-flow", "br0", flow)
    daemon.wait(lambda b: b["repairs"] == 1)
    assert not re.search(r"table=2(2[1-9]|[3-5]\d)",
                         "".join(switch.flows(OURS)))
    assert_forwards(switch, 46)


def test_unrelated_flows_do_not_make_the_daemon_read_again(switch, daemon):
    switch.ofctl("add-tlv-map", "br0",
                 "{class=0x102,type=0x80,len=4}->tun_metadata0")
    switch.set_flows("priority=0 actions=2")
    with Proxy(switch.dir / "br0.mgmt") as proxy:
        daemon.start(switch, EF, "--bridge", proxy.target)
        switch.ofctl("add-flow", "br0", "table=3,tun_metadata0=1,actions="
                     "move:tun_metadata0[16..30]->reg14[0..14],resubmit(,8)")
        n_polls = proxy.types.count(BARRIER)
        wait_for("two polls", lambda: proxy.types.count(BARRIER) > n_polls + 1)
        assert proxy.types.count(GET_CONFIG) == 1
        daemon.stop()


def test_meter_of_another_is_left_alone(switch, qosmap):
    switch.set_flows("actions=2")
    taken = re.search(r"meter=(\d+)",
                      qosmap("compile", qosmap.profile(LIMITED)).stdout)[1]
    switch.ofctl("add-meter", "br0",
                 f"meter={taken},pktps,band=type=drop,rate=1")
    before = switch.ofctl("dump-meters", "br0")
    qosmap.apply(switch, LIMITED)
    assert len(meters(switch)) == 2
    assert_forwards(switch, 46)
    qosmap("remove", "--bridge", "br0")
    assert switch.ofctl("dump-meters", "br0") == before


def test_with_no_free_register_the_daemon_withdraws(switch, daemon):
    daemon.expected_logs.append("every register")
    switch.set_flows("actions=goto_table:1")
    daemon.start(switch, LIMITED)
    switch.ofctl("add-flow", "br0",
                 "table=1,xxreg0=0,xxreg1=0,xxreg2=0,xxreg3=0,actions=2")
    daemon.wait(lambda b: b["state"] == "failed")
    assert not switch.flows(OURS) and not meters(switch)
    assert_forwards(switch, 0)


@pytest.mark.parametrize("kind, text", [
    ("flow", "priority=65535,arp,actions=debug_recirc"),
    ("group", "group_id=1,type=all,bucket=actions=debug_recirc")])
def test_what_cannot_be_decoded_takes_our_flows_off(switch, qosmap, daemon,
                                                    kind, text):
    """Only a switch with dummy ports knows that action."""
    def add():
        switch.ofctl(f"add-{kind}", "br0", text)

    daemon.expected_logs += ["cannot decode", r"\|ofp_"]
    switch.set_flows("priority=0 actions=2")
    daemon.start(switch, LIMITED)
    add()
    assert kind in daemon.wait(lambda b: b["state"] == "failed")["error"]
    assert not switch.flows(OURS) and not meters(switch)
    assert_forwards(switch, 0)

    switch.ofctl(f"del-{kind}s", "br0", text.split(",")[kind == "flow"])
    daemon.wait(lambda b: b["state"] == "applied")
    daemon.stop()
    add()
    qosmap("remove", "--bridge", "br0")
    assert not switch.flows(OURS)


def test_refused_apply_takes_off_only_what_does_harm(switch, qosmap):
    switch.set_flows("actions=goto_table:1", "table=1,priority=0 actions=2")
    qosmap.apply(switch, EF)
    qosmap.apply(switch, EF, "--first-table", 1, status=1)
    assert_forwards(switch, 46)

    switch.ofctl("add-flow", "br0", "table=1,reg15=0,actions=3")
    assert "flows are off" in qosmap.apply(
        switch, EF, "--guard-bit", "reg15[31]", status=1).stderr
    assert_forwards(switch, 0, 3)


def test_flow_of_the_highest_priority_wins(switch, daemon):
    daemon.expected_logs.append("below 65535")
    switch.set_flows("priority=0 actions=2")
    daemon.start(switch, EF)
    switch.ofctl("add-flow", "br0",
                 "priority=65535,ip,nw_src=203.0.113.1,actions=drop")
    daemon.reload(LIMITED)
    assert "WARN" not in daemon.read_log()
    switch.ports[1].send(gpdu(src="203.0.113.1"))
    assert_forwards(switch, 46)

    switch.ofctl("add-flow", "br0",
                 "priority=65535,ip,nw_src=203.0.113.2,actions=3")
    daemon.reload(EF)
    assert "203.0.113.2" in daemon.qosmap("status").stdout
    switch.settle()
    assert switch.forward([gpdu(src="203.0.113.2")], 1, 3)


def state(switch):
    return switch.flows(), switch.ofctl("dump-meters", "br0")


def mod_flows(switch, flow):
    """With OpenFlow 1.0, it covers every table and replaces cookies."""
    switch.run("ovs-ofctl", "mod-flows", "br0", flow)


def install_unsigned(switch, qosmap):
    """As a release that did not sign its flows left the bridge."""
    text = qosmap("compile", qosmap.profile(LIMITED)).stdout
    switch.ofctl("add-meter", "br0", re.search("add-meter BR (.*)", text)[1])
    switch.ofctl("add-flows", "br0", "-", stdin=text.replace(
        "importance=29039,", "").replace("output:TABLE", "resubmit(,0)"))
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)


MODS = ["ip,actions=normal", "actions=normal", "cookie=7,actions=drop"]


@pytest.mark.parametrize("mod", MODS)
@pytest.mark.parametrize("how", ["ovs-ext", "openflow13", "unsigned"])
def test_rewritten_flows_are_repaired_and_removed(switch, qosmap, mod, how):
    theirs = ["priority=9,ip actions=2", "table=9,ip actions=3"]
    if how == "ovs-ext":
        theirs.append("priority=65535,pkt_mark=1/1 actions=3")
    options = ["--target", "openflow13"] * (how == "openflow13")
    switch.set_flows(*theirs)
    mod_flows(switch, mod)
    bare = state(switch)
    qosmap.apply(switch, LIMITED, *options)
    whole = state(switch)

    for command, expected in ("remove", bare), ("apply", whole):
        if how == "unsigned":
            qosmap("remove", "--bridge", "br0")
            install_unsigned(switch, qosmap)
        else:
            qosmap.apply(switch, LIMITED, *options)
        mod_flows(switch, mod)
        qosmap(command, *["p.yaml", *options] * (command == "apply"),
               "--bridge", "br0")
        assert state(switch) == expected


@pytest.mark.parametrize("signature", ["importance=29039,", ""])
def test_rewritten_flows_of_ovs_bpf_are_removed(switch, qosmap, signature):
    text = qosmap("compile", qosmap.profile(EF), "--target", "ovs-bpf").stdout
    switch.set_flows("priority=9,pkt_mark=1/1 actions=2",
                     text.replace("importance=29039,", signature))
    mod_flows(switch, "actions=normal")
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == ["priority=9,pkt_mark=0x1/0x1 actions=NORMAL"]


def test_rewritten_flow_of_another_in_our_tables_stays(switch, qosmap):
    qosmap.apply(switch, EF)
    switch.ofctl("add-flow", "br0", "table=230,priority=1,ip,actions=2")
    mod_flows(switch, "ip,actions=normal")
    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == ["table=230, priority=1,ip actions=NORMAL"]


def test_daemon_repairs_rewritten_flows(switch, qosmap, daemon):
    switch.set_flows("ip actions=normal")
    install_unsigned(switch, qosmap)
    daemon.start(switch, LIMITED)
    before = state(switch)
    for n, mod in enumerate(["ip", "table=221", "table=0", ""], 1):
        mod_flows(switch, f"{mod},actions=normal")
        daemon.wait(lambda b: b["repairs"] == n)
        assert state(switch) == before


def test_meters_do_not_outlive_del_flows(switch, qosmap):
    switch.ofctl("add-meter", "br0", "meter=1000001,kbps,burst,stats,"
                 "band=type=drop,rate=9000000,burst_size=1000")
    for command in ["remove"], ["apply", qosmap.profile(EF, "ef.yaml")]:
        qosmap.apply(switch, LIMITED)
        switch.ofctl("del-flows", "br0")
        qosmap(*command, "--bridge", "br0")
        assert meters(switch) == ["1000001"]


def packet_ins(switch, version, frames):
    """The reason, and after OpenFlow 1.0 the table, of each packet-in that a
    controller gets for 'frames'."""
    switch.settle()
    with socket.socket(socket.AF_UNIX) as s:
        s.settimeout(TIMEOUT)
        s.connect(str(switch.dir / "br0.mgmt"))
        file = s.makefile("rb")

        def receive():
            kind, size = struct.unpack("!xBH4x", file.read(8))
            return kind, file.read(size - 8)

        # A hello, a length for misses, and an echo request.
        s.sendall(struct.pack("!BBHI BBHIHH BBHI", version, 0, 8, 0,
                              version, 9, 12, 0, 0, 999, version, 2, 8, 0))
        while receive()[0] != 3:
            pass
        switch.appctl("revalidator/purge")
        for frame in *frames, gpdu(Ip(payload=b"last"), src="203.0.113.9"):
            switch.ports[1].send(frame)
        found = []
        while not (body := receive()[1]).endswith(b"last"):
            found.append(tuple(body[8:9] if version == 1 else body[6:8]))
        return found


@pytest.mark.parametrize("version, miss, flows, expected", [
    (1, None, [], [(0,)]), (1, "drop", [], []), (4, None, [], []),
    (3, None, [], [(0, 0)]),
    (4, "continue", ["table=1,priority=0 actions=controller"], [(0, 1)]),
    (4, None, ["priority=0 actions=controller"], [(0, 0)]),
    (1, None, ["in_port=1 actions=goto_table:4"], [(0,)]),
    (1, None, ["in_port=1 actions=resubmit(,4)"], [])])
def test_controller_gets_the_same_packet_ins(switch, qosmap, version, miss,
                                             flows, expected):
    switch.set_flows("priority=40000,ip,nw_src=203.0.113.9 actions=controller",
                     *flows)
    if miss:
        switch.run("ovs-ofctl", "-OOpenFlow12", "mod-table", "br0", 0, miss)
    assert packet_ins(switch, version, [gpdu()]) == expected
    qosmap.apply(switch, EF)
    assert packet_ins(switch, version, [gpdu()]) == expected
