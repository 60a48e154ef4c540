# SPDX-License-Identifier: Apache-2.0

"""Listing and counting reflective rules, and which changes flush them."""

import json
import re
from dataclasses import replace

from control import session_table
from frames import encap as e
from frames.packets import ICMP, SERVER, SERVER6, TCP, UE, UE6, Frame, Ip
from rigs.ovs import Ovs

AF21, AF41, EF = 18, 34, 46
POOLS = ["10.45.0.0/16", "2001:db8:cafe::/48"]
DOWN = Ip(src=SERVER, dst=UE, sport=5060, dport=40000, dscp=EF)
UP = Frame(e.reverse(DOWN, dscp=0))


def profile(mode="always", pools=POOLS, others={}, dscp="keep", **limits):
    return {"version": 1, "profiles": {"p": {"default": {"outer": dscp}}},
            "dnns": {**others, "wifi": {"ue-pools": pools,
                                        "reflective": mode}},
            "reflection": {"idle-timeout": "600s", **{
                key.replace("_", "-"): n for key, n in limits.items()}}}


def begin(switch, qosmap, content):
    switch.set_flows("in_port=1,actions=2")
    qosmap.apply(switch, content)


def lines(qosmap, *args):
    result = qosmap("reflections", "--bridge", "br0", *args)
    return sorted(result.stdout.splitlines())


def rules(qosmap, *args):
    return json.loads(qosmap("reflections", "--bridge", "br0", "--json",
                             *args).stdout)["rules"]


def is_reflected(switch):
    result, = switch.forward([UP])
    assert result in (bytes(UP), bytes(UP.marked(EF)))
    return result != bytes(UP)


def test_rules_are_listed_with_the_ue_at_its_own_end(switch, qosmap):
    begin(switch, qosmap, profile())
    switch.appctl("time/stop")
    assert (lines(qosmap), rules(qosmap)) == ([], [])

    switch.forward([Frame(DOWN)])
    switch.appctl("time/warp", 7000)
    for frame in [
            Frame(replace(DOWN, src=SERVER6, dst=UE6, proto=TCP, dscp=5)),
            Frame(replace(DOWN, dst="10.45.1.9", proto=ICMP, dscp=AF21)),
            e.esp_in_udp(0xd0, src=SERVER, dst=UE, dport=1025, dscp=AF41),
            e.esp_in_udp(0xfedcba98, src=UE, dst=SERVER, sport=1025)]:
        switch.forward([frame])

    remote = f"remote-address={SERVER}"
    v6 = (f"flow protocol=tcp ue-address={UE6} ue-port=40000 "
          f"remote-address={SERVER6} remote-port=5060 dscp=5 idle-seconds=0")
    icmp = (f"flow protocol=icmp ue-address=10.45.1.9 {remote} dscp=AF21 "
            "idle-seconds=0")
    assert lines(qosmap) == [
        f"downlink-sa protocol=udp ue-address={UE} ue-port=1025 {remote} "
        "spi=0x000000d0 dscp=AF41 idle-seconds=0",
        f"esp-peer protocol=udp ue-address={UE} ue-port=1025 {remote} "
        "remote-port=4500 dscp=AF41 idle-seconds=0",
        icmp, v6,
        f"flow protocol=udp ue-address={UE} ue-port=40000 {remote} "
        "remote-port=5060 dscp=EF idle-seconds=7",
        f"uplink-sa {remote} spi=0xfedcba98 dscp=AF41 idle-seconds=0"]
    assert lines(qosmap, "--ue-address", "2001:db8::/32") == [v6]
    assert lines(qosmap, "--ue-address", "10.45.1.0/24") == [icmp]

    listed = rules(qosmap)
    assert len(listed) == 6
    assert {"kind": "flow", "protocol": 17, "ue_address": UE,
            "ue_port": 40000, "remote_address": SERVER, "remote_port": 5060,
            "spi": None, "dscp": EF, "idle_seconds": 7} in listed
    assert {"kind": "uplink-sa", "protocol": None, "ue_address": None,
            "ue_port": None, "remote_address": SERVER, "remote_port": None,
            "spi": 0xfedcba98, "dscp": AF41, "idle_seconds": 0} in listed

    switch.appctl("time/warp", 595000)
    assert len(lines(qosmap)) == 5


def test_long_list_has_each_rule_once_and_flush_ends_all(switch, qosmap):
    """A reply has room for fewer than 1,500."""
    begin(switch, qosmap, profile(max_rules_per_subscriber=5000))
    ports = list(range(38000, 42000))
    switch.forward(Frame(replace(DOWN, dport=port)) for port in ports)
    assert sorted(rule["ue_port"] for rule in rules(qosmap)) == ports
    with open("/dev/full", "w") as full:
        assert "cannot write" in qosmap("reflections", "--bridge", "br0",
                                        stdout=full, status=1).stderr

    assert is_reflected(switch)
    assert lines(qosmap, "--flush") == ["br0: flushed"]
    assert not is_reflected(switch)
    assert not rules(qosmap)


def test_wrong_usage_flushes_nothing(qosmap):
    for args in (["--flush", "--ue-address", UE], ["--flush", "--json"],
                 ["--ue-address", "ims"]):
        qosmap("reflections", "--bridge", "br0", *args, status=2)
    assert "cannot connect" in qosmap("reflections", "--bridge", "br0",
                                      status=1).stderr


def test_message_of_the_wrong_length_is_refused(switch, qosmap):
    error, bad_request_bad_len = 1, bytes([0, 1, 0, 6])
    switch.expected_logs.append("OFPBRC_BAD_LEN")
    begin(switch, qosmap, profile())
    switch.forward([Frame(DOWN)])
    with session_table.connect(switch, "br0") as send:
        answers = send(
            session_table.message(session_table.LIST_RULES),
            session_table.message(session_table.FLUSH_RULES, bytes(4)))
    assert [(kind, body[:4]) for kind, body in answers] == [
        (error, bad_request_bad_len)] * 2
    assert is_reflected(switch)


def test_only_a_dummy_switch_has_the_port_that_sets_its_clock(switch):
    types = "get Open_vSwitch . iface_types"
    assert "replay" in switch.vsctl(types)

    production = Ovs(["--disable-system-route"])
    try:
        production.vsctl("set Open_vSwitch . external_ids:started=true")
        assert "internal" in production.vsctl(types)
        assert "replay" not in production.vsctl(types)
    finally:
        production.stop()


def test_update_that_broke_off_before_the_flush_is_finished(switch, qosmap):
    new = profile(idle_timeout="601s")
    begin(switch, qosmap, profile())
    switch.forward([Frame(DOWN)])
    switch.ofctl("add-flows", "br0", "-",
                 stdin=qosmap("compile", qosmap.profile(new)).stdout)
    assert is_reflected(switch)
    assert "0 added, 0 changed, 1 removed" in qosmap.apply(switch, new).stdout
    assert not is_reflected(switch)


def test_apply_ends_rules_only_if_their_settings_change(switch, qosmap):
    other = {"ims": {"ue-pools": ["10.46.0.0/16"]}}
    same = [profile(), profile(dscp="AF11"), profile(pools=POOLS[::-1]),
            profile(others=other), profile(max_rules=250001),
            profile(max_rules=250001, max_rules_per_subscriber=1001)]
    changed = [profile(max_rules=250001), profile(),
               profile(idle_timeout="601s"), profile(),
               profile(pools=POOLS[:1]),
               profile("signalled", pools=POOLS[:1])]
    begin(switch, qosmap, profile())
    switch.forward([Frame(DOWN)])
    for content in same:
        qosmap.apply(switch, content)
        assert is_reflected(switch), content
    for content in changed:
        switch.forward([Frame(DOWN)])
        assert is_reflected(switch)
        qosmap.apply(switch, content)
        assert not is_reflected(switch), content


def test_rules_end_with_the_reflection_of_their_bridge(switch, qosmap):
    switch.add_bridge("br1", 4)
    begin(switch, qosmap, profile())
    switch.forward([Frame(DOWN)])
    qosmap("apply", qosmap.profile(profile()), "--bridge", "br1")
    qosmap("remove", "--bridge", "br1")
    qosmap("diff", qosmap.profile(profile("off")), "--bridge", "br0")
    assert is_reflected(switch)

    qosmap("remove", "--bridge", "br0")
    assert not rules(qosmap)

    qosmap.apply(switch, profile())
    switch.forward([Frame(DOWN)])
    qosmap.apply(switch, profile("off"))
    assert not rules(qosmap)


def test_daemon_keeps_rules_until_their_settings_change(switch, qosmap,
                                                        daemon):
    switch.set_flows("in_port=1,actions=2")
    daemon.start(switch, profile())
    switch.forward([Frame(DOWN)])
    daemon.reload(profile(dscp="AF11"))
    daemon.kill()
    daemon.start(switch, profile())
    assert is_reflected(switch)

    daemon.reload(profile(idle_timeout="700s"))
    assert not is_reflected(switch)

    switch.forward([Frame(DOWN)])
    assert is_reflected(switch)
    daemon.stop()
    daemon.start(switch, profile())
    assert not is_reflected(switch)


def test_status_and_metrics_count_rules_and_refusals(switch, qosmap, daemon):
    switch.set_flows("in_port=1,actions=2")
    daemon.start(switch, profile(max_rules=3, max_rules_per_subscriber=2),
                 "--metrics", "127.0.0.1:0")

    def send(ue, n):
        switch.forward(Frame(replace(DOWN, dst=ue, dport=port))
                       for port in range(1, n + 1))

    send(UE, 1)
    lines(qosmap, "--flush")
    send(UE, 7)
    send("10.45.0.3", 7)
    counts = {"rules": 3, "made": 4, "over_subscriber_limit_packets": 5,
              "over_limit_packets": 6}
    daemon.wait(lambda b: b["reflection"] == counts)
    assert ("\n  reflective rules: 3 now, 4 made; 6 refused by max-rules; "
            "5 refused by max-rules-per-subscriber\n"
            ) in qosmap("status", "--bridge", "br0").stdout
    assert re.findall(r'qosmap_reflective_(\w+){bridge="br0"} (\d+)',
                      daemon.metrics()) == [
        ("rules", "3"), ("rules_made_total", "4"),
        ("over_limit_packets_total", "6"),
        ("over_subscriber_limit_packets_total", "5")]

    daemon.reload({"version": 1, "profiles": {"p": {}}})
    daemon.wait(lambda b: b["reflection"] is None)
    assert "\nqosmap_reflective" not in daemon.metrics()


def test_status_counts_each_kind_of_tunnel(switch, qosmap):
    begin(switch, qosmap, profile())
    from_ue = {"src": UE, "dst": SERVER}
    switch.forward(
        [UP] + [e.ip_in_ip()] * 2 + [e.gre(DOWN, key=1)] * 3
        + [e.pmip_udp()] * 4 + [e.esp(1, **from_ue)] * 2
        + [e.esp_in_udp(1, **from_ue)] * 3 + [e.ike(**from_ue)] * 6
        + [e.keepalive()] * 7)
    switch.settle()
    status = json.loads(qosmap("status", "--json", "--bridge", "br0").stdout)
    assert {(c["traffic"], c["direction"], c["dnn"]): c["packets"]
            for c in status["bridges"][0]["classes"] if c["packets"]} == {
        ("ip", "uplink", "wifi"): 1, ("ip-in-ip", "uplink", "wifi"): 2,
        ("gre", "downlink", "wifi"): 3, ("pmip-udp", "uplink", "wifi"): 4,
        ("esp", "uplink", "wifi"): 5, ("ike", "uplink", "wifi"): 6,
        ("nat-keepalive", "unknown", None): 7}
