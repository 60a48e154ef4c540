# SPDX-License-Identifier: Apache-2.0

"""The limits and the expiry of reflective QoS rules under ovs-bpf."""

import json
import time
from dataclasses import replace

from frames import encap, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for

EF = 46


def profile(mode="always", dscp="keep", **limits):
    return {"version": 1, "gateways": [p.UPF],
            "profiles": {"p": {"default": {"outer": dscp}}},
            "dnns": {"wifi": {"ue-pools": ["10.45.0.0/16", f"{p.UE6}/128"],
                              "reflective": mode}},
            "reflection": {"idle-timeout": "1h", **{
                key.replace("_", "-"): n for key, n in limits.items()}}}


def flows(ue, ports):
    return [Frame(Ip(src=f"10.45.0.{ue}", sport=port)) for port in ports]


def receive(switch, uplink):
    switch.forward(encap.reply(frame).marked(EF) for frame in uplink)


def reflected(switch, uplink):
    return [out == bytes(frame.marked(EF, frame.inner and EF))
            for frame, out in zip(uplink, switch.forward(uplink))]


def listed(qosmap):
    return json.loads(qosmap("reflections", "--bridge", "br0",
                             "--json").stdout)["rules"]


def counts(qosmap):
    bridge, = json.loads(qosmap("status", "--bridge", "br0",
                                "--json").stdout)["bridges"]
    return bridge["reflection"]


def test_limits_hold_and_idle_rules_make_room_without_a_daemon(kernel_switch,
                                                               guest_qosmap):
    br0 = kernel_switch
    br0.set_flows("actions=2")
    limits = {"max_rules": 8, "max_rules_per_subscriber": 5}
    guest_qosmap.apply(br0, profile(**limits))
    early, flood, late = (flows(1, [7]), flows(2, range(60)),
                          flows(3, range(4)))
    receive(br0, early + flood + late)

    guest_qosmap.apply(br0, profile(dscp=8, **limits))
    assert reflected(br0, early + flood[:6] + late) == [
        True, *[True] * 5, False, True, True, False, False]
    rules = listed(guest_qosmap)
    assert len(rules) == 8
    assert {"kind": "flow", "protocol": p.UDP, "ue_address": "10.45.0.1",
            "ue_port": 7, "remote_address": p.SERVER, "spi": None, "dscp": EF,
            "remote_port": early[0].ip.dport, "idle_seconds": None
            } in [{**rule, "idle_seconds": None} for rule in rules]
    assert counts(guest_qosmap) == {
        "rules": 8, "made": 8, "over_limit_packets": 2,
        "over_subscriber_limit_packets": 55}

    def only_the_busy_rule_stays():
        """A machine that stalls for the idle time needs another try."""
        receive(br0, early + flood[:6] + late)
        end = time.monotonic() + 2.2
        while time.monotonic() < end:
            br0.forward(early)
        new = flood[10:16] + flows(4, range(3))
        receive(br0, new)
        return reflected(br0, early + flood[:1] + new) == [
            True, False, *[True] * 5, False, True, True, False]

    guest_qosmap.apply(br0, profile(idle_timeout="2s", **limits))
    assert not any(reflected(br0, early + flood[:5]))
    wait_for("idle rules to make room", only_the_busy_rule_stays)


def test_flow_that_keeps_coming_back_gets_a_rule_each_time(kernel_switch,
                                                           guest_qosmap):
    """On a quiet bridge, too few packets come to free its old rules, which
    are all in one chain of at most 12.  Here other idle rules take their
    time."""
    br0 = kernel_switch
    br0.set_flows("actions=2")
    guest_qosmap.apply(br0, profile(idle_timeout="1s"))
    receive(br0, flows(2, range(400)))
    for _ in range(13):
        receive(br0, flows(1, [7]))
        time.sleep(1.2)
    found = counts(guest_qosmap)
    assert found["over_limit_packets"] == 0
    assert found["made"] > 400


def test_rules_follow_the_signal_and_end_with_their_session(kernel_switch,
                                                            guest_daemon):
    """The first has more rules than the marker ends in one go.  They are
    in another table than the daemon began with."""
    br0 = kernel_switch
    br0.set_flows("actions=2")
    guest_daemon.expected_logs += ["can signal reflection"]
    guest_daemon.start(br0, profile("signalled", max_rules=9))
    guest_daemon.transact(
        ovsdb.insert("1", reflective=True, ue_addresses=["10.45.0.1"]),
        ovsdb.insert("2", reflective=True, ue_addresses=["10.45.0.2"]),
        ovsdb.insert("3", reflective=False, ue_addresses=["10.45.0.3"]),
        ovsdb.insert("4", reflective=True,
                     ue_addresses=["2001:db8:cafe::/56"]),
        ovsdb.insert("5", flows=[f"address={p.GNB},teid=1"]))
    guest_daemon.wait_for_tunnels(5)
    guest_daemon.reload(profile("signalled"))

    five = gpdu(Ip(src="10.45.0.5"))
    uplink = [*flows(1, [0]), *flows(2, [0]), *flows(3, [0]),
              encap.gre(Ip(p.UE6, p.SERVER6)), five]
    receive(br0, uplink + flows(1, range(300)))
    assert reflected(br0, uplink) == [True, True, False, True, False]
    down = encap.reply(five).marked(EF).ip
    br0.forward([Frame(replace(down, payload=replace(
        down.payload, extensions=(p.container(p.DOWNLINK, 5, True),))))])
    assert all(reflected(br0, [five]))

    guest_daemon.transact(ovsdb.delete("1"), ovsdb.delete("5"),
                          ovsdb.update("2", reflective=False))
    wait_for("the end of the rules", lambda: reflected(br0, uplink) == [
        False, False, False, True, False])
    assert [rule["ue_address"] for rule in listed(guest_daemon.qosmap)] == [
        p.UE6]
    guest_daemon.qosmap("reflections", "--bridge", "br0", "--flush")
    assert not any(reflected(br0, uplink))


def test_session_lives_while_its_subscriber_has_a_rule(kernel_switch,
                                                       guest_daemon):
    """Only the first packet makes one, long before the end.  The rule would
    go with the session."""
    def add(n):
        seen = int(kernel_switch.guest.run("date", "+%s")) + 3
        guest_daemon.transact(ovsdb.insert(
            f"radius:{n}", origin="radius", ue_addresses=[f"10.45.0.{n}"],
            reflective=True, seen=seen * 1000000))

    kernel_switch.set_flows("actions=2")
    guest_daemon.start(kernel_switch, {**profile("signalled"), "learn": {
        "peers": "any", "interface": "w3", "idle-timeout": "6s"}})
    add(1)
    wait_for("a rule", lambda: receive(kernel_switch, flows(1, [7]))
             or reflected(kernel_switch, flows(1, [7])) == [True])
    add(2)
    wait_for("a session to age out",
             lambda: guest_daemon.status()["sessions"]["aged_out"])
    assert reflected(kernel_switch, flows(1, [7])) == [True]
