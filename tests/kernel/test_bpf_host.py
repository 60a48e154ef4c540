# SPDX-License-Identifier: Apache-2.0

"""ovs-bpf coexists with the host's other tc programs, packet marks and
settings."""

import json
import re
from dataclasses import replace

import pytest

from frames import encap
from frames.packets import Ip, gpdu
from rigs.kernel import driver, dscps, filters, marking
from rigs.ovs import wait_for

DATA, VOICE = 10, 44
PROFILE = marking(DATA, 34)

# A packet that is remapped twice leaves with 3.
REMAP = {"version": 1, "profiles": {"p": {}}, "boundaries": [
    {"match": {}, "tunnel-dscp": {1: 2, 2: 3}}]}


def run(switch, command):
    return switch.guest.run(*command.split())


def status(qosmap, *args):
    return json.loads(qosmap("status", "--json", *args).stdout)["bridges"][0]


def problems(bridge):
    return sorted((row["port"], row["reason"])
                  for row in bridge["port_problems"])


def surveyed(qosmap):
    return problems(status(qosmap, "--bridge", "br0"))


def batch(*qfis, size=900):
    """Frames with the 'qfis', and the arguments of deliver_gso() for them."""
    frames = [gpdu(Ip(payload=bytes(size)), qfi, teid=n + 1, ident=n)
              for n, qfi in enumerate(qfis)]
    whole = replace(frames[0].ip,
                    payload=b"".join(bytes(f.gtp) for f in frames))
    return frames, (whole, len(bytes(frames[0].gtp)))


@pytest.mark.tcx
def test_tcx_program_that_accepts_packets_does_not_hide_ours(
        br0, guest_qosmap, guest_daemon):
    def diff():
        return re.findall(r"^(.)bpf,port=(\w+)", guest_qosmap(
            "diff", "p.yaml", "--bridge", "br0").stdout, re.M)

    qdiscs = run(br0, "tc qdisc show")
    driver(br0, "accept", "p1")
    guest_qosmap.apply(br0, PROFILE)
    assert dscps(br0, gpdu()) == [DATA]
    assert run(br0, "tc qdisc show") == qdiscs
    assert not diff()

    driver(br0, "accept", "p1")
    assert dscps(br0, gpdu()) == [0]
    assert diff() == [("-", "p1"), ("+", "p1")]
    assert surveyed(guest_qosmap) == [("p1", "detached")]

    guest_daemon.start(br0, PROFILE)
    assert dscps(br0, gpdu()) == [DATA]
    driver(br0, "accept", "p1")
    wait_for("the repair", lambda: dscps(br0, gpdu()) == [DATA])
    guest_daemon.stop()

    # Without root, the programs are out of sight.
    run(br0, f"chmod -R a+rwX {br0.dir}")
    result = br0.guest.attempt(
        ["setpriv", "--reuid=65534", "qosmap", "remove", "--bridge", "br0"],
        cwd=br0.dir, env=guest_qosmap.env)
    assert "ovs-bpf needs root" in result.stderr

    guest_qosmap("remove", "--bridge", "br0")
    assert dscps(br0, gpdu()) == [0]
    assert sorted(diff()) == [("+", d) for d in ("br0", "p1", "p2", "p3")]


@pytest.mark.tcx
def test_tcx_takes_over_from_a_filter_and_outlasts_the_switchs_qdiscs(
        br0, guest_qosmap):
    qdiscs = run(br0, "tc qdisc show")
    driver(br0, "filter", "p1", "br0", br0.dir / guest_qosmap.profile(PROFILE))
    assert dscps(br0, gpdu()) == [DATA]
    guest_qosmap.apply(br0, REMAP)
    assert dscps(br0, gpdu(dscp=1)) == [2]
    assert run(br0, "tc qdisc show") == qdiscs

    br0.vsctl("set Interface p1 ingress_policing_rate=1000000")
    assert filters(br0, "p1") == ["qosmap", "matchall"]
    br0.vsctl("set Open_vSwitch . other_config:hw-offload=true")
    br0.restart()
    br0.set_flows("actions=2")
    assert dscps(br0, gpdu(dscp=1), gpdu(dscp=1)) == [2, 2]
    assert "hw-offload is on" in guest_qosmap.apply(br0, REMAP).stderr


@pytest.mark.tcx
@pytest.mark.hw_offload
def test_policer_and_other_tcx_programs_still_drop_behind_ours(br0,
                                                               guest_qosmap):
    """The policer's burst of 80 kbit has room for one frame."""
    large = gpdu(Ip(payload=bytes(6000)))
    driver(br0, "drop", "p3")
    guest_qosmap.apply(br0, PROFILE)
    assert filters(br0, "p3")[:2] == ["qosmap", "verdict"]
    assert br0.deliver([gpdu()], into=3) == [[]]

    br0.vsctl("set Interface p1 ingress_policing_rate=1 "
              "ingress_policing_burst=80")
    assert br0.deliver([large] * 3) == [[bytes(large.marked(DATA, 34))], [],
                                        []]
    assert not surveyed(guest_qosmap)

    guest_qosmap("remove", "--bridge", "br0")
    assert filters(br0, "p3")[0] == "verdict"


@pytest.mark.tcx
def test_device_that_moves_to_another_namespace_stops_marking(br0,
                                                              guest_qosmap):
    """It keeps its tcx programs, where qosmap cannot take them off."""
    guest_qosmap.apply(br0, PROFILE)
    br0.vsctl("del-port p3")
    assert surveyed(guest_qosmap) == [("p3", "stray")]
    br0.guest.run("ip", "-batch", "-", stdin="""
        netns add away
        link set p3 netns away""")
    try:
        br0.guest.run("ip", "netns", "exec", "away", "sh", "-ec", """
            ip link set p3 addrgenmode none
            ip link set p3 up
            tc qdisc add dev p3 clsact
            tc filter add dev p3 ingress matchall \
                action mirred egress redirect dev p3""")
        assert br0.forward([gpdu()], 3, 3) == [bytes(gpdu().marked(DATA, 34))]
        guest_qosmap.apply(br0, PROFILE)
        assert br0.forward([gpdu()], 3, 3) == [bytes(gpdu())]
    finally:
        run(br0, "ip -n away link set p3 netns 1")
        run(br0, "ip netns delete away")


@pytest.mark.no_tcx
def test_filter_yields_to_a_policer_and_overtakes_other_filters(
        br0, guest_qosmap, guest_daemon):
    br0.expected_logs += ["adding policing qdisc failed"]
    run(br0, "tc qdisc add dev p3 clsact")
    run(br0, "tc filter add dev p3 ingress pref 1 matchall action pass")
    guest_daemon.start(br0, PROFILE)
    assert dscps(br0, gpdu(), into=3) == [0]
    assert problems(status(guest_qosmap)) == [("p3", "tc-filter")]
    assert re.search(r"\n  p3: a tc filter runs before .*; leave priority 1",
                     guest_qosmap("status").stdout)

    run(br0, "tc filter delete dev p3 ingress pref 1")
    guest_daemon.wait(lambda bridge: not problems(bridge))
    assert dscps(br0, gpdu(), into=3) == [DATA]

    # A BPF filter goes before the others of its priority.  This one accepts.
    wait_for("the move", lambda: "pref 2" not in run(
        br0, "tc filter show dev p3 ingress"))
    br0.guest.run(*"tc filter add dev p3 ingress pref 1 protocol all bpf "
                  "bytecode".split(), "1,6 0 0 4294967295", "action", "pass")
    wait_for("the repair", lambda: dscps(br0, gpdu(), into=3) == [DATA])

    br0.vsctl("set Interface p1 ingress_policing_rate=1000000")
    wait_for("the policer",
             lambda: filters(br0, "p1") == ["matchall", "qosmap"])
    assert dscps(br0, gpdu()) == [DATA]
    assert not problems(status(guest_qosmap))


@pytest.mark.no_tcx
def test_filters_that_hw_offload_deletes_are_reported(br0, guest_qosmap):
    guest_qosmap.apply(br0, PROFILE)
    br0.vsctl("set Open_vSwitch . other_config:hw-offload=true")
    lost = wait_for("the filters to go", lambda: surveyed(guest_qosmap))
    assert {reason for _, reason in lost} == {"detached"}

    warnings = guest_qosmap.apply(br0, PROFILE).stderr
    assert re.search("polices or offloads .*p1.*; run qosmapd", warnings)
    assert dscps(br0, gpdu(), gpdu()) == [DATA, DATA]


@pytest.mark.tcx
def test_pkt_mark_leaves_the_switch_as_it_came(br0, guest_qosmap):
    def passes_with(mark):
        """Only a frame that still has 'mark' gets out of p2."""
        br0.guest.run("tc", "-batch", "-", stdin=f"""
            filter delete dev w1 egress
            filter delete dev p2 egress pref 8
            filter add dev w1 egress matchall action skbedit mark {mark}
            filter add dev p2 egress pref 8 u32 match mark {mark} 0xffffffff \
                action pass""")
        return br0.deliver([gpdu()]) == [[bytes(gpdu().marked(DATA, 34))]]

    def n_counted():
        br0.settle()
        return sum(row["packets"] for row in status(
            guest_qosmap, "--bridge", "br0")["classes"])

    br0.guest.run("tc", "-batch", "-", stdin="""
        qdisc add dev w1 clsact
        qdisc add dev p2 clsact
        filter add dev p2 egress pref 8 matchall action pass
        filter add dev p2 egress pref 9 matchall action drop""")
    br0.set_flows("priority=9,pkt_mark=0x3f0,actions=2",
                  "priority=8,pkt_mark=0x3f0/0xfff,actions=drop",
                  "priority=1,actions=2")
    guest_qosmap.apply(br0, PROFILE)
    assert passes_with(0) and passes_with(0x3f0)
    assert n_counted() == 2
    assert not surveyed(guest_qosmap)

    # Calico's "accept", and one of Cilium's identities.
    assert passes_with(0x10000) and passes_with(0x12350f00)
    assert n_counted() == 2
    assert surveyed(guest_qosmap) == [("p1", "pkt-mark")]

    br0.set_flows("actions=2")
    assert passes_with(0) and passes_with(0x3f0)

    # Bits that the bridge's flows use are left to them.
    br0.set_flows("pkt_mark=0x10000/0xffff0000,actions=2")
    guest_qosmap.apply(br0, PROFILE)
    assert passes_with(0x10000)
    assert n_counted() == 1


@pytest.mark.no_tcx
def test_no_class_reaches_the_bridges_flows_while_ours_change(br0,
                                                              guest_qosmap):
    """With more DNNs, the class has another signature.  p3 keeps the old
    program for a second, while qosmap waits for a policer that p1 cannot get.
    """
    br0.expected_logs += ["adding policing qdisc failed"]
    br0.set_flows("pkt_mark=0,actions=2")
    run(br0, "tc qdisc add dev p1 clsact")
    guest_qosmap.apply(br0, {**PROFILE, "dnns": {n: {} for n in "abcdefgh"}})
    br0.vsctl("set Interface p1 ingress_policing_rate=1000000")
    changing = br0.guest.spawn(
        ["qosmap", "apply", guest_qosmap.profile(PROFILE), "--bridge", "br0"],
        cwd=br0.dir, env=guest_qosmap.env)
    while changing.poll() is None:
        br0.forward([gpdu()] * 50, into=3)
    assert changing.wait() == 0


def test_vlan_device_on_a_port_has_its_frames_remapped_once(br0, guest_daemon):
    guest_daemon.start(br0, REMAP)
    run(br0, "ip link add link p1 name v7 up type vlan id 7")
    br0.vsctl("add-port br0 v7")
    guest_daemon.wait(lambda bridge: bridge["repairs"])
    assert br0.forward([gpdu(dscp=1, vlans=(7,)), gpdu(dscp=1, vlans=(8,))]
                       ) == [bytes(gpdu(dscp=2)),
                             bytes(gpdu(dscp=2, vlans=(8,)))]

    run(br0, "ethtool -K p1 gro on rx-gro-list on")
    guest_daemon.wait(
        lambda bridge: problems(bridge) == [("p1", "gro"), ("v7", "gro")])


def test_datagrams_that_gro_joins_are_all_marked(br0, guest_qosmap):
    # The sender cuts the packet apart, and p1 joins the pieces again.
    run(br0, "ethtool -K w1 tx-udp-segmentation off")
    for setting in "rx-gro-list", "rx-udp-gro-forwarding":
        run(br0, f"ethtool -K p1 gro on {setting} on")
        mend = f'; run "ethtool -K p1 {setting} off"\n'
        assert mend in guest_qosmap.apply(br0, marking(DATA, "keep")).stderr
        frames, args = batch(2, 2, 2)
        assert br0.deliver_gso(*args) == [bytes(f.marked(DATA))
                                          for f in frames]

        # Data behind voice does not get the voice class.
        frames, args = batch(1, 2, 1)
        assert br0.deliver_gso(*args) == [
            bytes(f.marked(0, inner))
            for f, inner in zip(frames, [45, None, 45])]
        assert mend in guest_qosmap("status", "--bridge", "br0").stdout
        run(br0, f"ethtool -K p1 {setting} off")


def test_esp_that_gro_joins_does_not_share_the_first_sas_class(br0,
                                                               guest_qosmap):
    def sent(*spis):
        frames = [encap.esp_in_udp(spi, sport=4500) for spi in spis]
        payloads = [bytes(frame.ip.payload) for frame in frames]
        return [frame[15] >> 2 for frame in br0.deliver_gso(
            replace(frames[0].ip, payload=b"".join(payloads)),
            len(payloads[0]))]

    run(br0, "ethtool -K w1 tx-udp-segmentation off")
    run(br0, "ethtool -K p1 gro on rx-udp-gro-forwarding on")
    guest_qosmap.apply(br0, {**PROFILE, "rules": [
        {"match": {"traffic": "esp", "spi": 1}, "outer": VOICE}]})
    assert sent(1, 1) == [VOICE, VOICE]
    assert sent(1, 2) == [0, 0]


def test_gso_packet_under_its_rate_limit_is_not_dropped(br0, guest_qosmap):
    """The first packet takes an upcall, which would cut this one apart."""
    frames, args = batch(*[2] * 45, size=1350)
    limited = {"version": 1, "profiles": {"p": {}}, "boundaries": [
        {"match": {}, "classes": [{"dscp": 0, "rate-limit": "1Mbps"}]}]}
    for target in "ovs-bpf", "openflow13":
        guest_qosmap.apply(br0, limited, "--target", target)
        br0.settle()
        br0.forward(frames[:1])
        assert len(br0.deliver_gso(*args)) == 45


def test_packet_does_not_disturb_the_runs_that_it_preempts(br0, guest_qosmap):
    guest_qosmap.apply(br0, PROFILE)
    driver(br0, "preempt", "p1", 15)
    assert dscps(br0, gpdu(), gpdu(qfi=1)) == [DATA, VOICE]
    assert driver(br0, "preempt", "p1", 16) == "15\n"
    assert br0.forward([gpdu()]) == [bytes(gpdu())]
