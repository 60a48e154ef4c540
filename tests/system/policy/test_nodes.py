# SPDX-License-Identifier: Apache-2.0

"""Signalling and GTP-U's messages between the network's nodes."""

import json
import re
from collections import Counter
from ipaddress import ip_address
from random import Random

import pytest

import generate
import model
from frames import packets as p
from frames.packets import Frame, Gtp, Ip, assert_same, gpdu, tunnel
from rigs.ovs import TOP
from scenarios import nodes, outer_only
from scenarios.nodes import CS5

BASE = {"version": 1, "profiles": {"p": {}}}
RULE = {"match": {"traffic": ["signalling", "echo"], "between": "nodes"},
        "outer": CS5}
ECHO = Gtp(b"", 0, p.ECHO_REQUEST, 0x32)


def counts(qosmap, switch):
    switch.settle()
    bridge, = json.loads(qosmap("status", "--bridge", "br0",
                                "--json").stdout)["bridges"]
    return sum((Counter({row["traffic"]: row["packets"]})
                for row in bridge["classes"]), Counter())


@pytest.mark.parametrize("target", ["ovs-ext", "openflow13"])
def test_only_signalling_between_nodes_is_marked(switch, qosmap, target):
    switch.set_flows("actions=2")
    qosmap.apply(switch, nodes.PROFILE, "--target", target)
    frames, want = nodes.cases()
    assert_same(frames * 2, switch.forward(frames * 2), want * 2)

    n_marked = sum(bytes(a) != b for a, b in zip(frames, want))
    found = counts(qosmap, switch)
    assert (found["signalling"], found["ip"]) == (2 * n_marked, 0)


def test_all_fragments_of_signalling_are_marked(switch, qosmap):
    switch.set_flows("actions=2")
    switch.WINDOW = 1
    qosmap.apply(switch, nodes.PROFILE)
    frames, want = nodes.fragmented()
    assert switch.forward(frames * 2) == want * 2


def test_ports_and_peers_of_learn_count_but_not_protocols_or_aliases(qosmap):
    profile = {**BASE, "rules": [RULE], "learn": {
        "peers": [p.GNB, p.UPF], "protocols": ["gtpv2c", "ngap"],
        "ports": {"gtpv2c": 2124, "ngap": 5000}, "aliases": {p.UPF: p.SERVER}}}
    got, _ = qosmap.replay_both(profile, [
        Frame(Ip(p.GNB, dst, dport=port)) for dst, port in [
            (p.UPF, 2124), (p.UPF, 8805), (p.UPF, 5000), (p.SERVER, 8805)]])
    assert [frame[15] >> 2 for frame in got] == [CS5, CS5, 0, 0]


def test_ip_includes_signalling(qosmap):
    ip = {"match": {"traffic": "ip"}, "outer": 8}
    frames = [Frame(Ip(p.GNB, p.UPF, dport=port)) for port in (8805, 53)]
    for rules, want in ([RULE, ip], [CS5, 8]), ([ip, RULE], [8, 8]):
        got, _ = qosmap.replay_both({**nodes.PROFILE, "rules": rules}, frames)
        assert [frame[15] >> 2 for frame in got] == want

    qosmap.profile({**nodes.PROFILE, "rules": [ip, *nodes.PROFILE["rules"]]})
    assert "matches all of its packets" in qosmap("check", "p.yaml").stderr


@pytest.mark.parametrize("file", sorted(TOP.glob("flows/examples/*.yaml")),
                         ids=lambda file: file.stem)
def test_example_marks_signalling_and_echo_but_not_a_subscribers(qosmap, file):
    def frames(src, dst):
        return [Frame(Ip(src, dst, proto=p.SCTP, dport=38412)),
                Frame(Ip(src, dst, dport=8805)),
                tunnel(ECHO, src=src, dst=dst)]

    got, _ = qosmap.replay_both(file.read_text(), [
        *frames(p.GNB, p.UPF), *frames(p.UE, p.SERVER), *frames(p.UE, p.UPF)])
    assert [frame[15] >> 2 for frame in got] == [CS5] * 3 + [0] * 6


@pytest.mark.parametrize("seed", range(3))
def test_switch_marks_and_counts_as_the_profile_says(switch, qosmap, seed):
    rng = Random(seed)
    switch.set_flows("actions=2")
    n_signalling = 0
    for _ in range(4):
        profile = generate.signalling_profile(rng)
        qosmap.apply(switch, profile)
        before = counts(qosmap, switch)["signalling"]
        frames = [generate.signalling_frame(rng) for _ in range(300)]
        want = [model.mark(profile, f, {1, "p1"}) for f in frames]
        assert_same(frames * 2, switch.forward(frames * 2), want * 2)

        n = sum(model.kind(profile, f) == "signalling" for f in frames)
        assert counts(qosmap, switch)["signalling"] - before == 2 * n
        n_signalling += n
    assert n_signalling > 50


@pytest.mark.parametrize("seed", range(2))
def test_openflow13_marks_as_the_profile_says(switch, qosmap, seed):
    rng = Random(seed)
    switch.set_flows("actions=2")
    n_changed = 0
    for _ in range(4):
        profile = outer_only.signalling_profile(rng)
        qosmap.apply(switch, profile, "--target", "openflow13")
        frames = [generate.signalling_frame(rng) for _ in range(300)]
        want = [outer_only.mark(profile, f, {1, "p1"}) for f in frames]
        assert_same(frames * 2, switch.forward(frames * 2), want * 2)
        n_changed += sum(a != b and model.kind(profile, a) == "signalling"
                         for a, b in zip(frames, want))
    assert n_changed > 20


def test_replay_and_trace_agree_with_the_profile(qosmap):
    rng = Random(10)
    profile = generate.signalling_profile(rng)
    frames = [generate.signalling_frame(rng) for _ in range(300)]
    _, summary = qosmap.replay_both(profile, frames, "--in-port", 1)
    changed = [i for i, f in enumerate(frames)
               if model.kind(profile, f) == "signalling"
               and model.mark(profile, f, {1}) != f]
    assert sum(c["packets"] for c in summary["classes"]
               if c["traffic"] == "signalling") >= len(changed) > 10

    for i in changed[:4]:
        text = qosmap("trace", "p.yaml", "--capture", "in.pcap", "--frame",
                      i + 1, "--in-port", 1).stdout
        assert re.findall(r"-> (\d+)", text) == [
            str(model.mark(profile, frames[i], {1}).ip.dscp)]


@pytest.mark.parametrize("packet, reason, is_marked", [
    (f"traffic=signalling,src={p.GNB}", "this is signalling", True),
    (f"traffic=ip,protocol=sctp,src={p.GNB}", "this is signalling", True),
    (f"traffic=echo,src={p.GNB}", "both ends", True),
    (f"traffic=signalling,dst-port=53,src={p.GNB}", "no signalling", False),
    (f"traffic=signalling,src={p.UE}", f"{p.UE}, which is in ue-pools", False),
    (f"traffic=echo,src={p.SERVER}", f"not {p.SERVER}, which nodes", False)])
def test_trace_says_why(qosmap, packet, reason, is_marked):
    text = qosmap("trace", qosmap.profile({**nodes.PROFILE, "rules": [RULE]}),
                  f"{packet},dst={p.UPF}").stdout
    assert re.search(f"^nodes .*{reason}", text, re.M)
    assert ("-> 40" in text) == is_marked


def hosts(first, n):
    return [str(ip_address(first) + 2 * i) for i in range(n)]


def test_subscribers_cannot_multiply_cached_flows(switch, qosmap):
    """The nodes are hosts, which is the worst case."""
    def cached(frames):
        switch.appctl("revalidator/purge")
        switch.forward(frames)
        return sorted(re.sub(r", packets:.*, actions", "", line)
                      for line in switch.cached_flows())

    def anywhere(version):
        return str(ip_address(rng.randbytes(4 if version == 4 else 16)))

    def connection(src, dst):
        port = rng.choice([rng.choice(nodes.UDP_PORTS),
                           rng.randrange(3000, 9999)])
        return Ip(src, dst, proto=rng.choice([p.UDP, p.TCP, p.SCTP]),
                  sport=rng.randrange(10000, 65536), dport=port)

    rng = Random(1)
    switch.set_flows("actions=2")
    switch.vsctl("set Open_vSwitch . other_config:max-idle=600000")
    ues = {4: hosts(p.UE, 100), 6: hosts(p.UE6, 100)}
    up = [connection(ue, rng.choice([anywhere(v), node]))
          for v, node in [(4, p.UPF), (6, p.UPF6)] for ue in ues[v]]
    down = [connection(anywhere(v), ue) for v in ues for ue in ues[v]]
    g_pdus = [gpdu(ip, 1, src=gnb)
              for ip, gnb in zip(up, hosts("192.0.0.0", 200))]
    profile = {**BASE, "qfi": {1: 1}, "profiles": {"p": {"preset": "ietf"}}}

    qosmap.apply(switch, profile)
    before = cached(g_pdus)
    qosmap.apply(switch, {**profile, "rules": [RULE], "nodes": [
        *hosts("192.0.2.0", 100), *hosts("2001:db8:a::", 100)]})
    assert cached(g_pdus) == before != []
    assert len(cached(map(Frame, up))) == 2

    # One for each length of prefix that a source shares with the nodes.
    flows = cached(map(Frame, down))
    assert len(flows) <= 2 * 12
    assert not re.search("dst=|proto=|udp|tcp|sctp", " ".join(flows))


def test_flows_grow_with_the_nodes_and_not_with_their_pairs(qosmap):
    def compile(n, target, status=0):
        return qosmap("compile", qosmap.profile({
            **BASE, "nodes": hosts("10.0.0.0", n),
            "rules": nodes.PROFILE["rules"]}), "--target", target,
            status=status)

    few, many = (compile(n, "ovs-ext").stdout.count("\n") for n in (2, 5002))
    assert many - few == 2 * 5000
    compile(5002, "ovs-bpf")
    compile(30, "openflow13")
    assert re.search(r"^p.yaml:\d+:\d+: .* of nodes .* fewer networks",
                     compile(5002, "openflow13", 1).stderr)


@pytest.mark.parametrize("more", [
    {}, {"learn": {"peers": "any"}}, {"nodes": ["0.0.0.0/0", "::/0"]},
    {"gateways": [p.UPF, p.UPF6], "learn": {"peers": [p.UPF]}},
    {"nodes": "10.45.1.0/24", "dnns": nodes.PROFILE["dnns"]}], ids=str)
def test_rule_without_two_nodes_marks_nothing_and_gets_a_warning(qosmap, more):
    frames = [Frame(Ip("10.45.1.1", "10.45.1.2", dport=8805)), tunnel(ECHO)]
    got, _ = qosmap.replay_both({**BASE, **more, "rules": [RULE]}, frames)
    assert_same(frames, got, frames)
    assert re.search('warning: this rule can never apply .* in "nodes"',
                     qosmap("check", "p.yaml").stderr)


@pytest.mark.parametrize("more", [
    {"gateways": [p.GNB, p.UPF]}, {"learn": {"peers": [p.GNB, p.UPF]}},
    {"gateways": [p.GNB, p.UPF], "learn": {"peers": "any"}}], ids=str)
def test_echo_without_between_is_anyones_with_a_warning(qosmap, more):
    rule = {"match": {"traffic": ["signalling", "echo"]}, "outer": 48}
    got, _ = qosmap.replay_both({**BASE, **more, "rules": [rule]}, [
        frame for src in (p.GNB, p.UE) for frame in (
            Frame(Ip(src, p.UPF, dport=8805)), tunnel(ECHO, src=src))])
    assert [frame[15] >> 2 for frame in got] == [48, 48, 0, 48]
    assert re.fullmatch(r'.*: .* echo matches from any .*"between: nodes"\n',
                        qosmap("check", "p.yaml").stderr)


@pytest.mark.parametrize("peers, more, warns", [
    ("10.0.0.0/8", {}, True), ("2001:db8::/32", {}, True),
    ("10.0.0.0/8", {"dnns": nodes.PROFILE["dnns"]}, False),
    ("10.0.0.0/8", {"rules": [{**RULE, "match": {**RULE["match"],
                                                 "vlan": 5}}]}, False),
    (["10.0.0.0/16", "127.0.0.0/8", "2001:db8::/48"], {}, False)], ids=str)
def test_wide_network_without_pools_gets_a_warning(qosmap, peers, more, warns):
    stderr = qosmap("check", qosmap.profile({
        **BASE, "learn": {"peers": peers}, "rules": [RULE], **more})).stderr
    assert (f"any subscriber in {peers} passes" in stderr if warns
            else not stderr)


@pytest.mark.parametrize("more, status, message", [
    ({"nodes": "192.0.2.0/24"}, 0, '"nodes" can never apply'),
    ({"rules": [{"match": {"between": "nodes"}, "outer": 8}]}, 1,
     'match g-pdu traffic by "peer"'),
    ({"rules": [{**RULE, "inner": 8}]}, 1, "no inner header"),
    ({"boundaries": [{"match": {"traffic": "signalling"},
                      "tunnel-dscp": "bleach"}]}, 1, 'use "user-dscp"')])
def test_mistake_is_named(qosmap, more, status, message):
    assert message in qosmap("check", qosmap.profile({**BASE, **more}),
                             status=status).stderr
