# SPDX-License-Identifier: Apache-2.0

"""The flows that the target openflow13 compiles, and the profiles that it
refuses."""

import re
from dataclasses import replace
from random import Random

import pytest

from control import openflow
from frames import fragments, packets as p, pcap
from frames.packets import Frame, Gtp, Ip, assert_same, gpdu, tunnel
from rigs.ovs import TOP
from rigs.proxy import Proxy
from scenarios import outer_only

TARGET = "--target", "openflow13"
BASE = "version: 1\nprofiles: {p: {}}\n"
EXAMPLE = TOP / "flows/examples/openflow13/transport.yaml"


@pytest.mark.parametrize("seed", range(4))
def test_switch_marks_as_the_profile_says(switch, qosmap, seed):
    rng = Random(seed)
    switch.set_flows(*[["actions=2"], ["in_port=1 actions=2",
                                       "in_port=3 actions=2"]][seed % 2])
    n_changed = 0
    for _ in range(6):
        profile = outer_only.profile(rng)
        qosmap.apply(switch, profile, *TARGET)
        assert not qosmap("diff", "p.yaml", "--bridge", "br0", *TARGET).stdout
        for port in 1, 3:
            frames = [outer_only.frame(rng) for _ in range(150)]
            want = [outer_only.mark(profile, f, {port, f"p{port}"})
                    for f in frames]
            assert_same(frames * 2, switch.forward(frames * 2, port), want * 2)
            n_changed += sum(a != b for a, b in zip(frames, want))
    assert n_changed > 200


@pytest.mark.parametrize("seed", [101, 102])
def test_replay_and_trace_agree_with_the_profile(qosmap, seed):
    rng = Random(seed)
    profile = outer_only.profile(rng)
    frames = [outer_only.frame(rng) for _ in range(300)]
    want = [outer_only.mark(profile, f, {1}) for f in frames]

    got, summary = qosmap.replay_both(profile, frames, "--in-port", 1, *TARGET)
    assert_same(frames, got, want)
    assert summary["changed"] == sum(a != b for a, b in zip(frames, want)) > 0
    assert {c["traffic"] for c in summary["classes"]} <= {"g-pdu", "ip"}

    for number, (frame, marked) in enumerate(zip(frames[:12], want), 1):
        text = qosmap("trace", "p.yaml", "--capture", "in.pcap", "--frame",
                      number, "--in-port", 1, *TARGET).stdout
        assert (marked == frame if "skipped as" in text
                else re.findall(r"-> (\d+)", text) == [str(marked.ip.dscp)])


def test_trace_shows_neither_the_container_nor_the_message_type(qosmap):
    qosmap.profile("{version: 1, gateways: 192.0.2.10, profiles: {p: {default:"
                   " {uplink: {outer: EF}}}}}")
    pcap.write(qosmap.dir / "in", [gpdu(qfi=1, dst="192.0.2.99"),
                                   tunnel(Gtp(b"", msg_type=p.ECHO_REQUEST))])

    def trace(frame, *args):
        return qosmap("trace", "p.yaml", "--capture", "in", "--frame", frame,
                      *args).stdout

    assert "-> 46" in trace(1) and "-> 46" not in trace(1, *TARGET)
    assert "-> 46" not in trace(2) and "-> 46" in trace(2, *TARGET)
    text = trace(2, *TARGET, "--flows")
    assert "set_field:46->ip_dscp" in text and "Datapath" not in text


def test_only_openflow_1_3_is_sent(switch, qosmap, daemon):
    switch.set_flows("in_port=1 actions=2", "in_port=2 actions=1")
    switch.vsctl("set Bridge br0 protocols=OpenFlow13")
    daemon.expected_logs.extend([": warning: ", "table 0 has no flow"])
    requests = []
    rng = Random(5)

    with Proxy(switch.dir / "br0.mgmt", requests.append) as proxy:
        daemon.start(switch, EXAMPLE.read_text(), "--bridge", proxy.target,
                     *TARGET)
        for _ in range(12):
            daemon.reload(outer_only.profile(rng))
        daemon.stop()

    assert set().union(*map(openflow.read_request, requests)) == {
        *openflow.FIELDS.keys() - {"vlan_pcp"}, "goto", "apply", "meter",
        "output", "queue", "set ip_dscp", "set vlan_pcp"}


def test_compiled_flows_load_by_hand(switch, qosmap):
    text = qosmap("compile", EXAMPLE, *TARGET).stdout
    assert text == EXAMPLE.with_suffix(".flows").read_text()

    switch.set_flows("table=3 actions=2")
    text = qosmap("compile", EXAMPLE, "--next-table", 3).stdout
    for meter in re.findall("add-meter BR (.*)", text):
        switch.run("ovs-ofctl", "-OOpenFlow13", "add-meter", "br0", meter)
    switch.run("ovs-ofctl", "-OOpenFlow13", "add-flows", "br0", "-",
               stdin=text)
    switch.settle()
    assert switch.forward([gpdu(vlans=(100,))]) == [
        bytes(gpdu(dscp=46, vlans=(100,)))]
    assert "0 added, 0 changed, 0 removed" in qosmap.apply(
        switch, EXAMPLE.read_text(), "--next-table", 3).stdout


@pytest.mark.parametrize("src, dst", [(p.GNB, p.UPF), (p.GNB6, p.UPF6)])
def test_fragments_of_a_datagram_leave_alike(switch, qosmap, src, dst):
    def split(ip):
        head = bytes(Frame(ip))[:14]
        return [head + piece for piece in fragments.split(ip, 64)]

    def check(ip, dscp):
        assert switch.forward(split(ip)) == split(replace(ip, dscp=dscp))

    big = Ip(src, dst, dscp=1, payload=bytes(200))
    gtpu = gpdu(big, src=src, dst=dst, dscp=1).ip
    switch.set_flows("actions=2")
    rules = [{"match": {}, "outer": 46}]
    profile = {"version": 1, "profiles": {"p": {}}, "rules": rules}
    qosmap.apply(switch, profile, *TARGET)
    check(gtpu, 1)

    profile["gateways"] = dst
    rules += [{"match": {"traffic": "ip", **match}, "outer": dscp}
              for match, dscp in [({"remote-port": [0, 443]}, 8),
                                  ({"protocol": ["tcp", 58]}, 16), ({}, 24)]]
    qosmap.apply(switch, profile, *TARGET)
    check(gtpu, 24)
    for proto in p.UDP, p.SCTP, 47:
        check(replace(big, proto=proto), 24)
    for proto in p.TCP, 58:
        check(replace(big, proto=proto), 16 if big.version == 4 else 24)

    # Choosing a queue keeps a flow from tc, which would spoil the checksum.
    for ip in gtpu, replace(big, proto=p.TCP):
        assert ["set_queue" in switch.appctl("ofproto/trace", "br0",
                                             "in_port=1", frame.hex())
                for frame in (split(ip)[0], bytes(Frame(ip)))] == [True, False]

    switch.ofctl("set-frags", "br0", "nx-match")
    assert "set-frags" in qosmap.apply(switch, profile, *TARGET,
                                       status=1).stderr


def assert_refused_at_comments(qosmap, text):
    errors = qosmap("check", qosmap.profile(text), *TARGET, status=1).stderr
    got = re.findall(r"^p.yaml:(\d+):\d+: (.*)", errors, re.M)
    want = [(str(n), line.split("# ")[1])
            for n, line in enumerate(text.splitlines(), 1) if "#" in line]
    assert [n for n, _ in got] == [n for n, _ in want], errors
    for (_, message), (_, word) in zip(got, want):
        assert word in message and "ovs-bpf or ovs-ext" in message


def test_all_that_needs_more_is_refused_at_its_line(qosmap):
    assert_refused_at_comments(qosmap, """\
version: 1
qfi: {1: 9}                                     # QFI
5qi-from-dscp: ietf                             # inner DSCP
default-profile: a
profiles:
  a:
    preset: ietf                                # preset
    map:
      - {5qi: 9, outer: EF}                     # map
      - {5qi: 200, outer: EF}                   # map
    default:
      inner: 0                                  # inner header
      uplink: {outer: CS1}                      # gateways
  b: {default: {outer: copy-inner}}             # copy
  c: {preset: ietf}                             # preset
  d: {preset: ietf}
dnns:
  ims: {profile: b, ue-pools: 10.0.0.0/8}       # DNN
  web: {ue-pools: 11.0.0.0/8}
  sos: {profile: c}                             # ue-pools
rules:
  - outer: EF
    match:
      vlan: 5
      teid: 1                                   # teid
      qfi: 1                                    # qfi
      dnn: ims                                  # dnn
      protocol: udp                             # protocol
      ue-address: 10.0.0.1                      # ue-address
      ue-port: 1                                # ue-port
      remote-address: 10.0.0.2                  # remote-address
      remote-port: 2                            # remote-port
      direction: uplink                         # gateways
  - {match: {traffic: echo}, outer: 0}          # echo
  - {match: {traffic: [ip, end-marker]}, outer: 0}  # end-marker
  - {match: {}, downlink: {outer: 0}}           # gateways
  - {match: {}, inner: copy-outer}              # inner header
  - {match: {traffic: ip, dnn: web, ue-port: 5}, outer: 0}
  - {match: {traffic: ip, dnn: [web, sos]}, outer: 0}  # ue-pools
  - {match: {}, inner: keep}
  - {match: {traffic: [g-pdu, echo]}, outer: 0}  # echo
boundaries:
  - {match: {traffic: [g-pdu, echo], vlan: 1}, user-dscp: trust}
  - match: {traffic: [ip, g-pdu]}
    user-dscp: bleach                           # user-dscp
learn: {protocols: pfcp, peers: any}            # learn
enforce: {excess: drop}                         # enforce
""")


def test_other_tunnels_reflection_and_guarantees_are_refused(qosmap):
    assert_refused_at_comments(qosmap, BASE + """\
dnns:
  a: {ue-pools: 10.0.0.0/8, reflective: off}
  b:
    ue-pools: 11.0.0.0/8
    reflective: always                                  # reflective rules
  c: {ue-pools: 12.0.0.0/8, reflective: signalled}      # reflective rules
rules:
  - {match: {traffic: ip-in-ip}, outer: 8}              # ip-in-ip
  - {match: {traffic: [ip, pmip-udp]}, outer: 8}        # pmip-udp
  - {match: {traffic: [g-pdu, ike]}, outer: 8}          # ike
  - {match: {traffic: ip, protocol: [gre, esp]}, outer: 8}
  - outer: 8
    match:
      traffic: gre                                      # gre
      gre-key: 5                                        # gre-key
  - outer: 8
    match:
      traffic: esp                                      # esp
      spi: 5                                            # spi
boundaries:
  - {match: {traffic: nat-keepalive}, tunnel-dscp: bleach}  # nat-keepalive
reflection: {idle-timeout: 5s}                          # reflective rules
guarantee: {queue: 1}                                   # guarantee
""")


@pytest.mark.parametrize("text, error", [
    ("rules:\n- {match: {traffic: ip, ue-port: 1-60000}, outer: 0}",
     r"p.yaml:4:3: .* limit of 20000"),
    ("rules:\n- {match: {traffic: ip, ue-port: 1-150}, outer: 0}\n"
     "- {match: {traffic: ip}, outer: 8}",
     r'p.yaml:4:3: .* without "direction"'),
    (f"gateways: {[f'10.0.{i}.1' for i in range(150)]}\n"
     "rules: [{match: {direction: uplink}, outer: 0}]",
     r"p.yaml:3:11: .* pair of gateways"),
    ("rules:\n- {match: {port: 1}, outer: 0}\n"
     "boundaries: [{match: {port: p1}, classes: [{dscp: 0, queue: 1}]}]",
     r'p.yaml:4:3: .* whether "p1" is port 1')],
    ids=["range", "both ways", "gateways", "ports"])
def test_what_does_not_flatten_is_refused(qosmap, text, error):
    assert re.match(error, qosmap("check", qosmap.profile(BASE + text),
                                  *TARGET, status=1).stderr)


@pytest.mark.parametrize("traffic, n_warnings", [
    ("g-pdu", 1), ("[g-pdu, echo]", 1), ("ip", 0),
    ("[g-pdu, echo, error-indication, end-marker]", 0)])
def test_check_warns_once_if_other_messages_would_differ(qosmap, traffic,
                                                         n_warnings):
    qosmap.profile(BASE + "rules:\n" + "".join(
        f"- {{match: {{traffic: {traffic}, vlan: {n}}}, outer: EF}}\n"
        for n in (1, 2)))
    lines = qosmap("check", "p.yaml", *TARGET).stderr.splitlines()
    assert ["port 2152" in line for line in lines] == [True] * n_warnings


def test_flows_grow_with_the_peers_and_not_with_their_pairs(qosmap):
    rules = [{"match": {"peer": f"10.{i // 256}.{i % 256}.0/24"},
              "outer": 8 * (i % 8)} for i in range(500)]
    qosmap.profile({"version": 1, "profiles": {"p": {}}, "rules": rules})
    assert "OK, 1000 flows" in qosmap("check", "p.yaml", *TARGET).stdout


def test_flows_grow_with_the_ports_if_the_direction_is_given(qosmap):
    def count(n_ports):
        qosmap.profile(BASE + "gateways: 192.0.2.1\nrules:\n" + "".join(
            f"- {{match: {{traffic: ip, direction: {way}, protocol: udp, "
            f"ue-port: 1-{n_ports}}}, outer: {dscp}}}\n"
            for way, dscp in [("uplink", 8), ("downlink", 16)]))
        return int(re.search(r"OK, (\d+) flows",
                             qosmap("check", "p.yaml", *TARGET).stdout)[1])

    assert count(30) - count(20) == count(20) - count(10) > 0


@pytest.mark.parametrize("end", ["ue", "remote"])
def test_plain_ip_must_meet_both_the_peer_and_its_end(switch, qosmap, end):
    """The UE is the source, since the packets go to gateways."""
    ours, other = ("src", "dst") if end == "ue" else ("dst", "src")
    net = {"src": "10.1", "dst": "10.2"}
    switch.set_flows("actions=2")
    qosmap.apply(switch, {
        "version": 1, "profiles": {"p": {}}, "gateways": "10.2.0.0/16",
        "rules": [{"outer": 8, "match": {
            "traffic": "ip", f"{end}-address": f"{net[ours]}.1.0/24",
            "peer": [f"{net[ours]}.1.1", f"{net[ours]}.2.1",
                     f"{net[other]}.9.9"]}}]}, *TARGET)
    for a, b, dscp in [("1.1", "0.1", 8), ("1.2", "9.9", 8), ("1.2", "0.1", 0),
                       ("2.1", "0.1", 0), ("2.2", "9.9", 0)]:
        ip = Ip(**{ours: f"{net[ours]}.{a}", other: f"{net[other]}.{b}"})
        assert switch.forward([Frame(ip)]) == [bytes(Frame(ip).marked(dscp))]
