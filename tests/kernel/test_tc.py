# SPDX-License-Identifier: Apache-2.0

"""ovs-bpf with hw-offload=true.  A veth cannot offload a tc filter to
hardware, so the kernel runs the filters in software."""

import json
import re
from dataclasses import replace

import pytest

import tshark
from frames import fragments, packets as p, pcap
from frames.packets import Frame, Ip

pytestmark = [pytest.mark.hw_offload, pytest.mark.each_guest]

AF11, CS1, AF41, EF = 10, 8, 34, 46
ENDS = [(p.GNB, p.UPF), (p.GNB6, p.UPF6)]
PLAIN = [Ip(), Ip(p.UE6, p.SERVER6)]

TUNNELS = f"""
version: 1
gateways: [{p.UPF}, "{p.UPF6}"]
profiles:
  p: {{default: {{uplink: {{outer: EF}}, downlink: {{outer: AF11}}}}}}
"""
TUNNELS_AND_IP = TUNNELS + """
rules:
  - {match: {traffic: ip}, outer: CS1}
"""
BOUNDARY = """
version: 1
profiles: {p: {}}
boundaries:
  - match: {port: p1}
    tunnel-dscp: {EF: AF41, default: 0}
    vlan-priority: {AF41: 4, default: 0}
    classes:
      - {dscp: AF41, rate-limit: 1Gbps}
"""


def apply(qosmap, switch, profile):
    switch.set_flows("priority=0,actions=2")
    qosmap.apply(switch, profile, "--target", "openflow13")


def forward_cached(switch, frames):
    """What becomes of 'frames' once their flows are cached.  The kernel
    module, not tc, handles the packet that brings a flow about."""
    switch.forward(frames)
    return switch.forward(frames)


def actions_in_tc(switch):
    """Also checks that each cached flow is a filter, and has seen packets."""
    dump = switch.appctl("dpctl/dump-flows", "-m")
    flows = re.findall(r"packets:(\d+),.* dp:(\w+), actions:(.*)", dump)
    assert {layer for _, layer, _ in flows} == {"tc"}, dump
    assert all(int(packets) for packets, _, _ in flows), dump
    return {actions for _, _, actions in flows}


def test_marking_becomes_flower_filters_that_keep_ecn(
        kernel_switch, guest_qosmap, tmp_path):
    switch = kernel_switch
    apply(guest_qosmap, switch, TUNNELS_AND_IP)
    cases = [
        (replace(frame, ip=replace(frame.ip, dscp=5, ecn=ecn), vlans=vlans),
         dscp)
        for (gnb, upf), plain in zip(ENDS, PLAIN)
        for frame, dscp in [(p.gpdu(src=gnb, dst=upf), EF),
                            (p.gpdu(src=upf, dst=gnb), AF11),
                            (Frame(plain), CS1)]
        for ecn in range(4) for vlans in [(), (0xa005,)]]

    out = forward_cached(switch, [frame for frame, _ in cases])
    assert out == [bytes(frame.marked(dscp)) for frame, dscp in cases]
    for row in tshark.fields(pcap.write(tmp_path / "out.pcap", out),
                             "ip.checksum.status", "udp.checksum.status"):
        assert {*row["ip.checksum.status"],
                *row["udp.checksum.status"]} == {"1"}

    assert actions_in_tc(switch) == {
        f"set({field}={dscp << 2:#x}/0xfc)),p2"
        for field in ("ipv4(tos", "ipv6(tclass") for dscp in (EF, AF11, CS1)}
    filters = switch.guest.run("tc", "filter", "show", "dev", "p1", "ingress")
    assert "flower" in filters
    assert "at ipv4+0: val 00b80000 mask ff03ffff" in filters
    assert "at ipv6+0: val 0b800000 mask f03fffff" in filters
    assert "  marking: CS1, AF11, EF in tc\n" in guest_qosmap(
        "status", "--bridge", "br0").stdout


def test_remapping_rate_limits_and_vlan_priority_run_in_tc(kernel_switch,
                                                           guest_qosmap):
    apply(guest_qosmap, kernel_switch, BOUNDARY)
    sent, expected = [], []
    for gnb, upf in ENDS:
        for before, after, priority in (EF, AF41, 4), (CS1, 0, 0):
            frame = p.gpdu(src=gnb, dst=upf, dscp=before, ecn=2)
            sent += [frame, replace(frame, vlans=(7 << 13 | 5,))]
            expected += [frame.marked(after), replace(
                frame.marked(after), vlans=(priority << 13 | 5,))]

    assert forward_cached(kernel_switch, sent) == list(map(bytes, expected))
    assert any("meter(" in actions and "push_vlan(vid=5,pcp=4)" in actions
               for actions in actions_in_tc(kernel_switch))


def pieces(ip):
    ethernet = bytes(Frame(ip))[:14]
    return [ethernet + piece for piece in fragments.split(ip, 400)]


def test_fragments_leave_intact(kernel_switch, guest_qosmap):
    """After a rewrite, tc would sum a first fragment as if it were whole.
    To this target, a fragment of GTP-U is plain IP."""
    data = bytes(range(250)) * 4
    tunnels = [p.gpdu(Ip(payload=data), src=gnb, dst=upf, dscp=5, ecn=1).ip
               for gnb, upf in ENDS]
    plain = [replace(ip, proto=proto, payload=data, dscp=5, ecn=1)
             for ip in PLAIN for proto in (p.UDP, p.TCP)]

    for profile, dscp in (TUNNELS, 5), (TUNNELS_AND_IP, CS1):
        apply(guest_qosmap, kernel_switch, profile)

        # Nor may the filter of a whole packet take a fragment.
        kernel_switch.forward(map(Frame, tunnels + plain))
        for ip in tunnels + plain:
            assert forward_cached(kernel_switch, pieces(ip)) == pieces(
                replace(ip, dscp=dscp)), ip


def places(tc=(0, 0), datapath=(0, 0)):
    return {place: {"flows": flows, "packets": packets}
            for place, (flows, packets) in dict(
                hardware=(0, 0), partial=(0, 0), tc=tc,
                datapath=datapath).items()}


def test_status_tells_which_marking_is_offloaded(kernel_switch, guest_qosmap):
    switch = kernel_switch
    switch.add_bridge("br1", 4, 5)
    switch.set_flows("udp,actions=set_field:46->ip_dscp,2",
                     "udp6,actions=set_field:46->ip_dscp,2",
                     "tcp,actions=set_field:10->ip_dscp,set_queue:1,2",
                     "sctp,actions=2")
    switch.set_flows("ip,actions=set_field:7->ip_dscp,5", bridge="br1")

    # A cached flow does not count the packet that brought it about.
    switch.forward([Frame(Ip())] * 3 + [Frame(Ip(p.UE6, p.SERVER6))] * 4
                   + [Frame(Ip(proto=p.TCP))] * 8
                   + [Frame(Ip(proto=p.SCTP))] * 11)
    switch.forward([Frame(Ip())] * 2, 4, 5)

    status = guest_qosmap("status", "--bridge", "br0", "--json").stdout
    assert json.loads(status)["bridges"][0]["offload"] == {
        "enabled": True,
        "all": places(tc=(3, 15), datapath=(1, 7)),
        "marks": [{"dscp": "AF11", **places(datapath=(1, 7))},
                  {"dscp": "EF", **places(tc=(2, 5))}]}
    assert ("  cached flows: 1 in tc (1 packets)\n  marking: 7 in tc\n"
            in guest_qosmap("status", "--bridge", "br1").stdout)
