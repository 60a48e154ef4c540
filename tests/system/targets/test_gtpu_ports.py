# SPDX-License-Identifier: Apache-2.0

"""The key "gtpu-ports".  tests/kernel and the offload tests cover ovs-bpf and
a NIC."""

import pytest

from frames import pcap
from frames.packets import tunnel
from rigs.ovs import wait_for
from scenarios.gtpu_ports import BY_QFI, FRAMES, OTHER, WITH_PORTS, expected


def test_ports_come_and_go_with_the_profile_over_warm_caches(switch, qosmap):
    switch.set_flows("priority=0 actions=2")
    for profile in BY_QFI, WITH_PORTS, BY_QFI, WITH_PORTS:
        qosmap.apply(switch, profile)
        assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout
        want = expected(profile is WITH_PORTS) * 2

        # The switch frees a deleted flow a moment later.
        if profile is BY_QFI:
            wait_for("the ports to go",
                     lambda: switch.forward(FRAMES * 2) == want)
        assert switch.forward(FRAMES * 2) == want


def test_compiled_flows_bring_the_ports_with_them(switch, qosmap):
    flows = qosmap("compile", qosmap.profile(WITH_PORTS)).stdout
    switch.set_flows("priority=0 actions=2", *flows.splitlines())
    assert switch.forward(FRAMES) == expected(True)


def test_port_stays_until_its_last_flow_goes(switch):
    port_flow = "udp,tp_dst=2153,gtpu_error=1"
    switch.set_flows("priority=0 actions=2",
                     "gtpu_qfi=2 actions=mark_dscp(outer=46),2",
                     f"table=1,{port_flow} actions=",
                     f"table=2,{port_flow} actions=")
    frame = OTHER[0]
    switch.ofctl("del-flows", "br0", "table=1")
    switch.appctl("revalidator/wait")
    assert switch.forward([frame]) == [bytes(frame.marked(46))]
    switch.ofctl("del-flows", "br0", "table=2")
    wait_for("the port to go",
             lambda: switch.forward([frame]) == [bytes(frame)])


def test_openflow13_takes_what_goes_to_the_ports_for_g_pdus(switch, qosmap):
    switch.set_flows("priority=0 actions=2")
    qosmap.apply(switch, {
        "version": 1, "gtpu-ports": [2153, 60001],
        "profiles": {"p": {"default": {"outer": 46}}},
        "rules": [{"match": {"traffic": "ip"}, "outer": 8}]},
        "--target", "openflow13")
    assert switch.forward(FRAMES) == [
        bytes(frame.marked(46 if frame.ip.dport in (2152, 2153, 60001) else 8))
        for frame in FRAMES]


@pytest.mark.parametrize("target", ["ovs-ext", "openflow13"])
def test_replay_and_trace_know_the_ports(qosmap, target):
    name = qosmap.profile({"version": 1, "gtpu-ports": 2153,
                           "profiles": {"p": {"default": {"outer": 46}}}})
    capture = pcap.write(qosmap.dir / "in", OTHER[:1])
    summary = qosmap.replay_file_both(name, capture, "-o", "out", "--target",
                                      target)
    assert "g-pdu" in summary.stdout
    assert pcap.read(qosmap.dir / "out") == [bytes(OTHER[0].marked(46))]
    assert "outer 0 (CS0) -> 46 (EF)" in qosmap(
        "trace", name, "--capture", capture, "--frame", 1, "--target",
        target).stdout


def test_bad_header_on_another_port_is_counted_as_such(qosmap):
    capture = pcap.write(qosmap.dir / "in", [tunnel(bytes(12), dport=2153)])
    assert "bad-gtpu-header" in qosmap(
        "replay", qosmap.profile(WITH_PORTS), capture, "-o", "out").stdout
