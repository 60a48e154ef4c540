# SPDX-License-Identifier: Apache-2.0

""""qosmap trace" explains how a profile marks a packet."""

import pytest

from frames import encap, pcap
from frames.packets import SERVER, UE, Frame, Ip, gpdu
from rigs.ovs import TOP
from signalling import gtpv2c

OPERATOR = TOP / "flows/examples/operator.yaml"
BOUNDARY = TOP / "flows/examples/boundary.yaml"

TUNNELS = """version: 1
gateways: [192.0.2.10, 2001:db8:a::10]
profiles: {p: {}}
dnns:
  wifi: {ue-pools: [10.45.0.0/16], reflective: always}
  home: {ue-pools: [10.46.0.0/16], reflective: signalled}
reflection: {max-rules-per-subscriber: 3}
rules:
  - {match: {traffic: gre, gre-key: 7}, outer: copy-inner}
  - {match: {traffic: [ip-in-ip, pmip-udp], remote-port: 53}, outer: AF21}
  - {match: {traffic: esp, spi: 0xc0ffee}, outer: EF}
  - {match: {traffic: ike}, outer: CS6}
  - {match: {traffic: nat-keepalive}, outer: CS1}
"""


def trace(qosmap, *args):
    return [" ".join(line.split())
            for line in qosmap("trace", *args).stdout.splitlines()]


def test_each_step_has_its_reason(qosmap):
    assert trace(qosmap, OPERATOR, "dst=192.0.2.10,qfi=3",
                 "inner-src=10.46.0.2")[4:] == [
        "direction uplink, by gateways",
        "DNN ims, by its ue-pools (line 27); profile ims",
        "5QI 2, ARP 1, from QFI 3",
        "inner keep",
        "outer 34 (AF41), from map (line 23)",
        "result outer 0 (CS0) -> 34 (AF41), inner 0 (CS0) -> 0 (CS0)"]


def test_unknown_direction_shows_both_readings(qosmap):
    assert ("outer keep, since uplink would give 18 (AF21), from rule "
            "(line 31) but downlink 0 (CS0), from default (line 19)") in trace(
                qosmap, OPERATOR, "dst-port=53,inner-dst=2001:db8::1")


def test_boundary_shows_what_it_does(qosmap):
    assert "user-dscp makes 46 (EF) into 34 (AF41) (line 20)" in trace(
        qosmap, BOUNDARY, "qfi=1,inner-dscp=EF")
    assert trace(qosmap, BOUNDARY, "qfi=1,direction=downlink,vlan=5,"
                 "inner-dst=10.46.0.1,inner-dscp=46")[-3:] == [
        "VLAN priority 6 (line 15)", "rate limit 10000 kbit/s (line 17)",
        "queue 1 (line 17)"]
    assert "result outer 46 (EF) -> 0 (CS0)" in trace(
        qosmap, BOUNDARY, "traffic=ip,dst=10.45.0.1,dscp=EF,protocol=tcp")


def test_flows_are_those_that_a_real_switch_hits(qosmap):
    capture = pcap.write(qosmap.dir / "in", [gpdu(), gpdu(qfi=4)])
    text = "\n".join(trace(qosmap, OPERATOR, "--capture", capture,
                           "--frame", 2, "--flows"))
    assert "gtpu_qfi=4, priority 1999" in text
    assert "mark_dscp(outer=40)" in text
    assert "only 2 frames" in qosmap("trace", OPERATOR, "--capture", capture,
                                     "--frame", 3, status=1).stderr


@pytest.mark.parametrize("gateway", ["192.0.2.10", "2001:db8:a::10"])
def test_each_kind_of_tunnel_can_be_described(qosmap, gateway):
    profile = qosmap.profile(TUNNELS)
    for packet, seen, marking, line in [
            ("gre,gre-key=7", "gre, key 0x7", "copy-inner", 9),
            ("ip-in-ip,inner-src=::1,dst-port=53", "ip-in-ip", "18 (AF21)",
             10),
            ("pmip-udp,dst-port=53", "pmip-udp, UDP ports 5437 > 5437",
             "18 (AF21)", 10),
            ("esp,spi=0xc0ffee", "esp, SPI 0xc0ffee", "46 (EF)", 11),
            ("esp,spi=0xc0ffee,src-port=1025",
             "esp, UDP ports 1025 > 4500, SPI 0xc0ffee", "46 (EF)", 11),
            ("ike", "ike, UDP ports 500 > 500", "48 (CS6)", 12),
            ("ike,src-port=9,dst-port=4500", "ike, UDP ports 9 > 4500",
             "48 (CS6)", 12),
            ("nat-keepalive", "nat-keepalive, UDP ports 4500 > 4500",
             "8 (CS1)", 13)]:
        lines = trace(qosmap, profile, f"dst={gateway},traffic={packet}")
        assert lines[1] == seen
        assert f"outer {marking}, from rule (line {line})" in lines


def test_tunnel_that_counts_as_plain_ip_says_why(qosmap):
    assert "traffic ip, since the tunnel is the UE's own" in trace(
        qosmap, qosmap.profile(TUNNELS), f"traffic=gre,src={UE}")
    assert "traffic ip, since the profile tells no such kinds apart" in trace(
        qosmap, BOUNDARY, f"traffic=gre,src={UE}")


def test_downlink_packet_says_whether_it_makes_a_rule(qosmap):
    profile = qosmap.profile(TUNNELS)
    g_pdu = "qfi=1,direction=downlink,dscp=AF21,inner-dst=10.46.0.1"
    assert trace(qosmap, profile, "traffic=gre,gre-key=7,inner-dscp=EF",
                 f"inner-dst={UE}")[-1] == (
        "reflective always (line 5): it makes a rule that gives the uplink "
        "46 (EF)")
    assert trace(qosmap, profile, g_pdu)[-1] == (
        "reflective signalled (line 6): it makes no new rule, which takes "
        "RQSI or RQI")
    assert trace(qosmap, profile, g_pdu, "rqi=1")[-1].endswith(
        "makes a rule that gives the uplink 18 (AF21)")


def test_esp_outside_the_pools_says_why_it_makes_no_rule(qosmap):
    assert trace(qosmap, qosmap.profile(TUNNELS),
                 "traffic=esp,src=192.0.2.10,dst=203.0.113.9")[-1] == (
        "reflective no, since the UE's outer address is in no ue-pools")


def test_frame_has_the_rules_that_those_before_it_made(qosmap):
    down = Frame(Ip(SERVER, UE, dscp=34, sport=443, dport=40000))
    up = Frame(Ip())
    steps = [
        (0, up, "it has no rule"),
        (0, down, "it makes a rule that gives the uplink 34 (AF41)"),
        (50, down.marked(0), "its rule is there, and it keeps that alive"),
        (100, up, "it has a rule, and keeps it alive"),
        (161, up, "it has no rule"),
        (161, encap.esp(1, src=SERVER, dst=UE, dscp=10),
         "it makes a rule that gives the uplink 10 (AF11)"),
        (161, encap.esp(2, src=UE, dst=SERVER),
         "its SA takes its peer's rule, and keeps it"),
        (161, down,
         "it finds no room for a rule, by max-rules-per-subscriber")]
    times, frames, reasons = zip(*steps)
    args = [qosmap.profile(TUNNELS), "--capture",
            pcap.write(qosmap.dir / "in", frames, times=times), "--frame"]
    for n, reason in enumerate(reasons, 1):
        assert trace(qosmap, *args, n)[-1] == (
            f"reflective always (line 5): {reason}")

    text = "\n".join(trace(qosmap, *args, 4, "--flows"))
    assert ("\nouter 34 (AF41), from reflection: it follows a rule that the "
            "downlink made\n") in text
    assert "mark_dscp(outer=34)" in text
    assert not any("mark_dscp(outer=34)" in line
                   for line in trace(qosmap, *args, 5, "--flows"))


def test_flows_are_shown_after_frames_that_a_meter_drops(qosmap):
    profile = qosmap.profile(TUNNELS + """boundaries:
  - {match: {traffic: ip}, classes: [{dscp: AF41, rate-limit: 64kbps}]}
""")
    up = Frame(Ip())
    down = encap.reply(Frame(Ip(payload=bytes(1400))), dscp=34)
    capture = pcap.write(qosmap.dir / "in", [down] * 100 + [up])
    text = "\n".join(trace(qosmap, profile, "--capture", capture, "--frame",
                           101, "--flows"))
    assert "mark_dscp(outer=34)" in text and "meter:" in text


def test_guaranteed_flow_has_its_queue_and_the_next_is_demoted(qosmap):
    profile = """version: 1
profiles: {p: {default: {outer: EF}}}
learn: {peers: any}
guarantee:
  queue: 3
  demoted: CS1
  ports: [{name: core, direction: uplink, capacity: 64kbps}]
"""
    frames = []
    for n in 1, 2:
        pdn = gtpv2c.subscriber(100 + n)
        frames += pdn.set_up() + pdn.create_bearers(
            gtpv2c.Bearer(6, 1, 9, n, n, gbr=(64, 64)))
    frames += [gpdu(teid=1), gpdu(teid=2)]
    assert qosmap.replay(profile, frames)[1]["demoted"] == 1

    args = ["p.yaml", "--capture", "in.pcap", "--frame"]
    assert trace(qosmap, *args, len(frames) - 1)[-1] == (
        "queue 3, for its guaranteed rate (line 5)")
    assert trace(qosmap, *args, len(frames))[-2:] == [
        "outer 8 (CS1), from demotion (line 5): there is no capacity for its "
        "guaranteed rate",
        "result outer 0 (CS0) -> 8 (CS1), inner 0 (CS0) -> 0 (CS0)"]


@pytest.mark.parametrize("packet, message", [
    ("qif=1", '"qfi"'), ("qfi=64", "0 to 63"), ("dscp=184", "EF is 46"),
    ("traffic=ip,teid=1", "no teid"), ("direction=uplink", "with a qfi"),
    ("traffic=gre,spi=1", "no spi"), ("traffic=esp,inner-dscp=1", "no inner"),
    ("traffic=esp,src-port=1,dst-port=2", "port 4500"),
    ("traffic=esp,spi=0", "SPI"), ("qfi=1,rqi=1", "direction=downlink"),
    ("src=::1,dst=10.0.0.1", "IP version")])
def test_bad_description_is_an_error(qosmap, packet, message):
    assert message in qosmap("trace", OPERATOR, packet, status=1).stderr
