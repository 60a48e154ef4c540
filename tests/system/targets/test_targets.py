# SPDX-License-Identifier: Apache-2.0

"""Choosing a target, and what each target supports."""

import re

import pytest

from frames.packets import gpdu
from rigs.ovs import TOP

PROFILE = {"version": 1, "qfi": {1: 1}, "profiles": {"p": {"preset": "ietf"}}}
TARGETS = ["ovs-ext", "ovs-bpf", "openflow13"]

# For each row of the table in docs/targets.md, lines of a profile.
NOTHING = "profiles: {p: {}}\n"
RULE = NOTHING + "rules: [{outer: 8, match: {%s}}]"
BOUNDARY = NOTHING + "boundaries: [{match: {%s}, %s}]"
POOLS = "dnns: {a: {ue-pools: [10.0.0.0/8]}}\n"
NODES = "nodes: [192.0.2.0/24]\n"
ENDS = ("protocol: [tcp, udp], ue-address: 10.0.0.1, ue-port: 5, "
        "remote-address: 10.0.0.2, remote-port: 6")
SAMPLES = {
    "`default` with": "profiles: {p: {default: {outer: 8}}}",
    "`preset`": "qfi: {1: {5qi: 1, arp: 1}, 2: 9}\nprofiles: "
                "{p: {preset: ietf, map: [{5qi: 1, arp: 1, outer: 8}]}}",
    "`gtpu-ports`": "gtpu-ports: 2153\nprofiles: {p: {default: {outer: 8}}}",
    "`5qi-from-dscp`": "5qi-from-dscp: ietf\n"
                       "profiles: {p: {map: [{5qi: 9, outer: 8}]}}",
    "`direction`": "gateways: [192.0.2.1]\n" + RULE % "direction: uplink",
    "The direction": "profiles: {p: {default: {uplink: {outer: 8}}}}",
    "`dnns`": POOLS + RULE % "dnn: a",
    "`copy-inner`": "profiles: {p: {default: {outer: copy-inner}}}",
    "`inner`": "profiles: {p: {default: {inner: copy-outer}}}",
    "`rules` by `port`": RULE % "port: 1, vlan: 5, peer: 192.0.2.1",
    "`rules` by `teid`": RULE % "teid: 1, qfi: 5",
    "`protocol`": RULE % ENDS,
    "The same": POOLS + RULE % f"traffic: ip, dnn: a, {ENDS}",
    "`signalling`": NODES + RULE % "traffic: signalling",
    "Echo": NODES + RULE % ("traffic: [echo, error-indication, end-marker], "
                            "between: nodes"),
    "[Other tunnels": NOTHING + """rules:
      - {match: {traffic: gre, gre-key: 1}, outer: copy-inner}
      - {match: {traffic: esp, spi: 1}, outer: 8}
      - {match: {traffic: [ip-in-ip, pmip-udp, ike, nat-keepalive]}, outer: 8}
      """,
    "`boundaries`": BOUNDARY % ("", "tunnel-dscp: {EF: 8}"),
    "`user-dscp` of G": BOUNDARY % ("", "user-dscp: bleach"),
    "`user-dscp` of plain": BOUNDARY % ("traffic: ip", "user-dscp: bleach"),
    "`vlan-priority`": BOUNDARY % ("", "vlan-priority: rfc8325"),
    "`rate-limit`": BOUNDARY % ("", "classes: [{dscp: 8, rate-limit: 1Mbps}]"),
    "`queue`": BOUNDARY % ("", "classes: [{dscp: 8, queue: 1}]"),
    "`learn`": NOTHING + "learn: {peers: any}",
    "`radios`": NOTHING + "radios: [192.0.2.1]",
    "`enforce`": NOTHING + "enforce: {excess: drop}",
    "`guarantee`": NOTHING + """guarantee: {queue: 1, demoted: CS1,
        ports: [{name: a, direction: uplink, capacity: 1Mbps}]}""",
    "`reflective`": NOTHING + """reflection: {idle-timeout: 5s}
dnns: {a: {ue-pools: [10.0.0.0/8], reflective: always}}"""}


def read_table(page, heading):
    text = (TOP / "docs" / page).read_text().split(heading)[1]
    rows = re.search(r"^\|---.*\n((?:\|.*\n)+)", text, re.M)[1]
    return [[cell.strip() for cell in row.split("|")[1:-1]]
            for row in rows.splitlines()]


TABLE = read_table("targets.md", "## What each target can do")


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row[0][:20])
def test_table_says_what_each_target_can_do(qosmap, row):
    sample, = (text for start, text in SAMPLES.items()
               if row[0].startswith(start))
    name = qosmap.profile("version: 1\n" + sample)
    for target, cell in zip(TARGETS, row[1:], strict=True):
        result = qosmap("check", name, "--target", target, "--offload",
                        status=int(cell == "no"))
        if cell == "no":
            assert re.search(r"^p.yaml:[2-4]:\d+: .*ovs-bpf", result.stderr,
                             re.M)
        else:
            assert "offloaded" in result.stdout
            assert cell == ("yes" if ": not offloaded" in result.stdout else
                            "part NIC" if ": partly" in result.stdout else
                            "NIC")


@pytest.mark.parametrize("text", [
    "profiles: {p: {preset: ietf}}",
    "profiles: {p: {map: [{5qi: 1, outer: 8}]}}",
    "dnns: {a: {profile: q}}\ndefault-profile: p\n"
    "profiles: {p: {}, q: {default: {outer: 8}}}"])
def test_what_only_a_session_reaches_needs_a_target_with_them(qosmap, text):
    name = qosmap.profile("version: 1\n" + text)
    for target in "ovs-ext", "ovs-bpf":
        qosmap("check", name, "--target", target)
    assert re.search(r"^p.yaml:2:\d+: openflow13 .*ovs-bpf or ovs-ext",
                     qosmap("check", name, "--target", "openflow13",
                            status=1).stderr, re.M)


def test_table_has_every_key():
    headings = ["## Keys", "A table under", "Markings are", "### Matches",
                "### On arrival", "### On leaving"]
    keys = {key for heading in headings
            for row in read_table("profile.md", heading)
            for key in re.findall(r"`(.*?)`", row[0])}
    named = set(re.findall(r"`(.*?)`", " ".join(row[0] for row in TABLE)))
    assert keys - named == {"version", "profiles", "default-profile", "dscp",
                            "burst", "in-port"}
    assert len(TABLE) == len(SAMPLES)


def test_best_target_is_picked_and_named(switch, qosmap):
    assert qosmap.apply(switch, PROFILE).stderr == (
        "br0: the target is ovs-ext\n")
    assert not qosmap.apply(switch, PROFILE, "--target", "OVS-ext").stderr


def test_ovs_bpf_needs_the_kernels_datapath(switch, qosmap):
    assert "kernel's datapath" in qosmap.apply(
        switch, PROFILE, "--target", "ovs-bpf", status=1).stderr
    assert not switch.flows()


@pytest.mark.parametrize("options", [
    "--target ovs-bpf --guard-bit reg1[1]", "--mark-bits 9..8",
    "--target ovs-ext --mark-bits 0..9", "--mark-bits 16..32",
    "--mark-bits 0xff00"])
def test_option_that_the_target_has_no_use_for_is_refused(qosmap, options):
    qosmap("compile", qosmap.profile(PROFILE), *options.split(), status=2)


def test_class_must_fit_in_the_mark(qosmap):
    """One bit, and 6 reasons and 3 directions of 6 slots take 5 more."""
    def check(bits, status):
        return qosmap("check", qosmap.profile(PROFILE), "--target", "ovs-bpf",
                      "--mark-bits", bits, status=status)
    check("26..31", 0)
    assert "take 6 bits" in check("27..31", 1).stderr


def test_class_takes_more_bits_unless_they_are_given(qosmap):
    def hook(**more):
        return qosmap("compile", qosmap.profile({**PROFILE, **more}),
                      "--target", "ovs-bpf").stdout.splitlines()[2]
    assert "pkt_mark[16..31]" in hook()

    # 6 + 1,001 * 6 * 3 counters take 15 bits, and the boundary 7.
    assert "pkt_mark[9..31]" in hook(
        dnns={f"d{n}": {} for n in range(1000)},
        boundaries=[{"match": {}, "vlan-priority": "pmip6"}])


@pytest.mark.parametrize("example", ["boundary", "operator", "learning"])
def test_flows_for_ovs_bpf_keep_to_their_bits(qosmap, example):
    flows = qosmap("compile", TOP / f"flows/examples/{example}.yaml",
                   "--target", "ovs-bpf", "--mark-bits", "4..23").stdout
    masks = [int(mask, 16)
             for mask in re.findall(r"pkt_mark=\w+/(\w+)", flows)]
    assert len(masks) > 20
    assert not any(mask & ~0xfffff0 for mask in masks)
    assert not re.search("gtpu_|inner_|session_|mark_dscp", flows)


def test_replay_for_ovs_bpf_says_what_it_runs(qosmap):
    got, _ = qosmap.replay_both(PROFILE, [gpdu(qfi=1)], "--target", "ovs-bpf")
    assert got == [bytes(gpdu(qfi=1).marked(44))]
    assert "this runs ovs-ext" in qosmap(
        "replay", "p.yaml", "in.pcap", "-o", "out", "--switch", "--target",
        "ovs-bpf").stderr


def test_replay_for_ovs_bpf_is_not_held_to_the_flows_of_ovs_ext(qosmap):
    profile = {**PROFILE, "rules": [{"outer": 8, "match": {
        "teid": "1-4294967294", "ue-port": "1-65534", "remote-port": "1-65534",
        "ue-address": [f"10.45.0.{2 * n}" for n in range(20)]}}]}
    frame = gpdu(qfi=1, teid=1)
    assert "1000000 flows" in qosmap("check", qosmap.profile(profile),
                                     status=1).stderr
    got, _ = qosmap.replay(profile, [frame], "--target", "ovs-bpf")
    assert got == [bytes(frame.marked(8))]
