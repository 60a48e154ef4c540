# SPDX-License-Identifier: Apache-2.0

"""The operator's bridge forwards as it would without qosmap."""

from packets import gpdu

OURS = "cookie=0x716f736d61700000/0xffffffffffff0000"
EF = {"version": 1, "profiles": {"p": {"default": {"outer": 46}}}}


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
