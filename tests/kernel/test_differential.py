# SPDX-License-Identifier: Apache-2.0

"""The same packets through ovs-ext and through ovs-bpf, which has Debian's own
Open vSwitch and the kernel's module, must leave as the same bytes."""

import json
import re
import subprocess
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from random import Random

import pytest

import generate
import model
from frames import edge_cases, encap, packets as p, pcap
from frames.packets import Ip
from model import CLEAR, TUNNEL_KEYS
from rigs import ovsdb
from scenarios import nodes

MARKINGS = [{"outer": "copy-inner"}, {"outer": 21, "inner": "copy-outer"},
            {"outer": "copy-inner", "inner": 33}]
COUNTED_BY = ["traffic", "direction", "dnn", "5qi", "reason"]


def by_qfi(default):
    return {"version": 1, "qfi": {"0-8": 1, 9: 200},
            "profiles": {"p": {"preset": "ietf", "default": default}},
            "rules": [{"match": {"remote-port": 5060}, "outer": 40},
                      {"match": {"traffic": "echo"}, "outer": 48}]}


def by_kind(marking):
    """Everything is a UE's, or is from one of the gateways."""
    return {**by_qfi(marking), "gateways": [p.UPF, p.UPF6, "192.1.2.23"],
            "dnns": {"d": {"reflective": "always",
                           "ue-pools": ["0.0.0.0/0", "::/0"]}},
            "rules": [{"match": {"traffic": CLEAR}, **marking},
                      {"match": {"traffic": "ike"}, "outer": 48},
                      {"match": {"traffic": "nat-keepalive"}, "outer": 49},
                      {"match": {"traffic": "esp", "direction": "downlink"},
                       "outer": 26}]}


def count_changed(before, after):
    return sum(bytes(a) != b for a, b in zip(before, after))


class Pair:
    """Both switches, each with its daemon."""

    def __init__(self, switch, daemon, kernel_switch, guest_daemon):
        self.switches = switch, kernel_switch
        self.daemons = daemon, guest_daemon
        for one, its_daemon in zip(self.switches, self.daemons):
            one.set_flows("actions=2")
            its_daemon.expected_logs += ["warning: ", "nothing is learned"]
            its_daemon.start(one, by_qfi(MARKINGS[0]))
        assert [d.status()["bridges"][0]["target"] for d in self.daemons] == [
            "ovs-ext", "ovs-bpf"]
        self.db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")

    def reload(self, profile):
        for switch, daemon in zip(self.switches, self.daemons):
            daemon.reload(profile)
            switch.settle()

    def reflect(self, profile, **limits):
        """On ovs-ext, a rule is not there for its own burst."""
        self.switches[0].WINDOW = 1
        self.reload({**profile,
                     "reflection": {"idle-timeout": "1h", **limits}})

    def replace_sessions(self, sessions):
        rows = [*map(ovsdb.insert_generated, sessions)]
        n_tunnels = len({tuple(map(flow.get, TUNNEL_KEYS))
                         for session in sessions for flow in session["flows"]})
        for transact, daemon in zip(
                [self.db.transact, self.daemons[1].transact], self.daemons):
            transact(ovsdb.delete())
            daemon.wait_for_tunnels(0)
            for start in range(0, len(rows), 50):
                transact(*rows[start:start + 50])
            daemon.wait_for_tunnels(n_tunnels)

    def compare(self, frames, into=1):
        """Returns the frames that leave."""
        frames = [bytes(frame) for frame in frames]
        ext, bpf = (s.forward(frames, into) for s in self.switches)
        for frame, a, b in zip(frames, ext, bpf, strict=True):
            assert b.hex() == a.hex(), frame.hex()
        return ext

    def counts(self):
        """For each switch, the packets of each class, reason and DSCP."""
        result = []
        for switch, daemon in zip(self.switches, self.daemons):
            switch.settle()
            bridge, = json.loads(daemon.qosmap(
                "status", "--bridge", "br0", "--json").stdout)["bridges"]
            result.append({
                tuple(map(row.get, COUNTED_BY)): row["packets"]
                for row in bridge["classes"] + bridge["skipped"]}
                | {row["dscp"]: row["packets"] for row in bridge["dscps"]}
                | {key: bridge["g_pdus"][key]
                   for key in ("classified", "unclassified")})
        return result

    @contextmanager
    def counting(self):
        """Both switches must count the same meanwhile."""
        before = self.counts()
        yield
        ext, bpf = ({key: n - old.get(key, 0) for key, n in new.items()
                     if n != old.get(key, 0)}
                    for old, new in zip(before, self.counts()))
        assert bpf == ext

    def compare_rules(self):
        """Returns the reflective rules, without their ages."""
        ext, bpf = (sorted(line.rsplit(" ", 1)[0] for line in daemon.qosmap(
            "reflections", "--bridge", "br0").stdout.splitlines())
            for daemon in self.daemons)
        assert bpf == ext
        return ext


@pytest.fixture
def pair(switch, daemon, kernel_switch, guest_daemon):
    switch.vsctl("set Interface p1 mtu_request=65000 "
                 "-- set Interface p2 mtu_request=65000")
    return Pair(switch, daemon, kernel_switch, guest_daemon)


def test_cases_leave_as_the_same_bytes(pair):
    for marking in MARKINGS:
        pair.reload(by_qfi(marking))
        frames = edge_cases.frames()
        assert count_changed(frames, pair.compare(frames)) > 300


def ethernet_frames(capture, scratch):
    """With made-up Ethernet headers for a capture that has others."""
    subprocess.run(["editcap", "-F", "pcap", capture, scratch], check=True)
    link_type = int.from_bytes(scratch.read_bytes()[20:24], "little")
    if link_type == pcap.ETHERNET:
        return pcap.read(scratch)
    size = {0: 4, 101: 0, 113: 16, 228: 0, 229: 0, 276: 20}[link_type]
    return [bytes(12) + {4: b"\x08\0", 6: b"\x86\xdd"}.get(
        packet[size] >> 4, b"\x88\xb5") + packet[size:]
        for packet in pcap.read(scratch)]


def learned_sessions(qosmap, capture):
    """Each as it was when it had the most flows."""
    profile = {"version": 1, "profiles": {"p": {}}, "learn": {"peers": "any"}}
    states = json.loads(qosmap(
        "sessions", qosmap.profile(profile, "learn.yaml"), "--capture",
        capture, "--changes", "--json").stdout)["sessions"]
    return {s["name"]: s
            for s in sorted(states, key=lambda s: len(s["flows"]))}.values()


def test_captures_and_their_sessions_give_the_same_bytes(pair, qosmap,
                                                         captures, tmp_path):
    frames = []
    sessions = []
    for capture in sorted(captures.glob("*.pcap*")):
        frames += ethernet_frames(capture, tmp_path / "scratch")
        sessions += [
            {**s, "name": f"{capture.stem}/{s['name']}", "changed": 0,
             "flows": [{key.replace("_", "-"): value
                        for key, value in flow.items()
                        if value is not None and value is not False}
                       for flow in s["flows"]]}
            for s in learned_sessions(qosmap, capture)]

    pair.reload(by_qfi(MARKINGS[2]))
    without = pair.compare(frames)
    pair.replace_sessions(sessions)
    assert count_changed(frames, without) > 500
    assert count_changed(without, pair.compare(frames)) > 100

    pair.reflect(by_kind(MARKINGS[0]))
    frames = [frame for capture in sorted(captures.glob("*.pcap*"))
              if "esp" in capture.name or "mip" in capture.name
              for frame in ethernet_frames(capture, tmp_path / "scratch")]
    assert count_changed(frames, pair.compare(frames)) > 10
    assert pair.compare_rules()


def test_signalling_leaves_as_the_same_bytes(pair):
    frames, want = nodes.cases()
    pair.reload(nodes.PROFILE)
    with pair.counting():
        assert pair.compare(frames) == want
    frames, want = nodes.fragmented()
    assert pair.compare(frames) == want

    pair.reflect({**nodes.PROFILE, "enforce": {"excess": "drop"}, "dnns": {
        "d": {**nodes.PROFILE["dnns"]["d"], "reflective": "always"}}})
    assert pair.compare(frames) == want

    rng = Random(6)
    for _ in range(4):
        profile = generate.signalling_profile(rng)
        pair.reload(profile)
        frames = [generate.signalling_frame(rng) for _ in range(200)]
        with pair.counting():
            p.assert_same(frames, pair.compare(frames),
                          [model.mark(profile, f, {1, "p1"}) for f in frames])


def test_random_profiles_sessions_and_packets_give_the_same(pair):
    rng = Random(5)
    n_changed = 0
    for i in range(12):
        pair.reload(generate.profile(rng))
        if i >= 4 and i % 2 == 0:
            pair.replace_sessions(generate.sessions(rng))

        with pair.counting():
            for port in 1, 3:
                frames = [generate.frame(rng) for _ in range(250)]
                n_changed += count_changed(frames, pair.compare(frames, port))

        # Damage makes later fragments.  An earlier round's first fragment
        # could expire between the two switches' turns.
        frames = (generate.frame(rng) for _ in range(300))
        pair.compare(edge_cases.damaged(rng, replace(
            frame, ip=replace(frame.ip, ident=0x0303 * (i + 1))))
            for frame in frames)
    assert n_changed > 2000


def test_profiles_without_searches_give_the_same(pair):
    """The BPF program takes a shortcut for most of their G-PDUs."""
    rng = Random(4)
    plain = {key: value for key, value in by_qfi(MARKINGS[0]).items()
             if key != "rules"}
    pair.reload(plain)
    frames = edge_cases.frames()
    assert count_changed(frames, pair.compare(frames)) > 300

    for i in range(4):
        if i % 2:
            pair.replace_sessions(generate.sessions(rng))
        if i >= 2:
            pair.reload({key: value
                         for key, value in generate.profile(rng).items()
                         if key in ("version", "qfi", "profiles",
                                    "default-profile", "guarantee", "learn")})
        frames = [generate.frame(rng) for _ in range(300)]
        with pair.counting():
            assert count_changed(frames, pair.compare(frames))


def count_queued(kernel_switch):
    """The packets that each queue of port 2 has sent."""
    return Counter({int(queue): int(n) for queue, n in re.findall(
        r"queue ([1-9]): .*pkts=(\d+)",
        kernel_switch.ofctl("queue-stats", "br0", 2))})


@pytest.mark.parametrize("seed", [7, 8])
def test_competing_calls_get_the_same_marks_and_their_queues(
        pair, kernel_switch, seed):
    rng = Random(seed)
    kernel_switch.vsctl(
        "set Port p2 qos=@qos -- --id=@qos create QoS type=linux-htb "
        + "".join(f"queues:{n}=@q " for n in generate.QUEUES)
        + "-- --id=@q create Queue other_config:min-rate=100000000")
    profile = {**generate.profile(rng), "guarantee": generate.guarantee(rng)}
    pair.reload(profile)
    steps = generate.calls(rng, profile, 40)
    admission = model.Admission(profile)
    queues = Counter()
    with pair.counting():
        for step, _ in zip(
                ovsdb.play(steps, pair.db.transact, pair.daemons[0]),
                ovsdb.play(steps, pair.daemons[1].transact, pair.daemons[1])):
            sessions = admission.update(step)
            frames = generate.frames_of(rng, sessions)
            p.assert_same(frames, pair.compare(frames), [
                model.mark(profile, f, {1, "p1"}, sessions) for f in frames])
            queues.update(filter(None, (
                model.queue(profile, f, {1, "p1"}, sessions) for f in frames)))
    assert count_queued(kernel_switch) == queues
    assert {flow.get("is-admitted") for session in sessions
            for flow in session["flows"]} >= {True, False}


def odd_tunnels():
    """Each cut short at each length, and with each form of checksum."""
    inner = Ip(p.UE6, p.SERVER6, dscp=10, ecn=1)
    for frame in (encap.ip_in_ip(), encap.gre(inner, 7, True), encap.esp(9),
                  encap.pmip_udp(inner), encap.ike(True), encap.keepalive()):
        data = bytes(frame)
        for end in range(34, min(len(data), 96)):
            for flags in b"\x40", b"\x20":      # Whole, and a first fragment.
                yield (data[:16] + (end - 14).to_bytes(2, "big") + data[18:20]
                       + flags + data[21:])
    for outer in {}, {"src": p.GNB6, "dst": p.UPF6, "extensions": (0, 60)}:
        for frame, at in ((encap.gre(inner, 7, True, **outer), 8),
                          (encap.pmip_udp(inner, **outer), 2)):
            data = bytes(frame)
            at = len(data) - len(bytes(inner)) - at
            for checksum in 0, 0xffff, 0x05c0, 0xfa3f:
                yield data[:at] + checksum.to_bytes(2, "big") + data[at + 2:]
    yield encap.gre(bytes(inner), 7)
    for spi in range(1, 40):
        yield encap.reply(encap.esp_in_udp(spi))
    for n in 16, 17:
        yield encap.plain(Ip(p.UPF6, p.UE6, extensions=(60,) * n, sport=n))


def with_ranges(rng, sessions):
    """Gives some of their flows a filter of ranges instead."""
    filters = [{"protocol": "6-17"}, {"dscp": "8-34"}, {"flow-label": "1-9"},
               {"src": "10.45.0.1-10.45.1.0"}, {"dst": "10.0.0.9-11.0.0.0"},
               {"src": "2001:db8:cafe::2-2001:db8:cafe:1::"}]
    for session in sessions:
        for flow in session["flows"]:
            if rng.random() < 0.3:
                flow.pop("src", None)
                flow.pop("dst", None)
                flow.update(rng.choice(filters))
    return sessions


def esp_conversations(rng, n):
    """A few UEs with a few SAs each, which move between ports."""
    def one():
        version = rng.choice([4, 4, 6])
        frame = rng.choice([encap.esp, encap.esp_in_udp])(
            rng.randint(1, 25), src=rng.choice(generate.USERS[version]),
            dst=rng.choice(generate.NODES[version][:2]),
            sport=rng.choice([4500, 61000]), dscp=rng.randrange(64))
        return encap.reply(frame) if rng.random() < 0.4 else frame
    return [one() for _ in range(n)]


def check_tunnels(pair, rng):
    """Returns how many frames have changed."""
    pair.reload(generate.encap_profile(rng))
    frames = [generate.encap_frame(rng) for _ in range(400)]
    with pair.counting():
        n_changed = count_changed(frames, pair.compare(frames))
    pair.compare(edge_cases.damaged(rng, frame) for frame in frames[:200])
    return n_changed


def check_reflection(pair, rng, **limits):
    """Returns the kinds of rule that were made."""
    pair.reflect(generate.encap_profile(rng, reflective=True), **limits)
    frames = generate.conversations(rng, 400) + esp_conversations(rng, 150)
    with pair.counting():
        pair.compare(frames)
    return {rule.split()[0] for rule in pair.compare_rules()}


def test_other_tunnels_their_sessions_and_reflection_give_the_same(pair):
    rng = Random(6)
    pair.reload(by_kind(MARKINGS[2]))
    frames = [*odd_tunnels()]
    assert count_changed(frames, pair.compare(frames)) > 50
    pair.compare_rules()

    pair.replace_sessions(with_ranges(rng, generate.encap_sessions(rng)))
    assert sum(check_tunnels(pair, rng) for _ in range(2)) > 200
    assert check_reflection(pair, rng) | check_reflection(
        pair, rng, **{"max-rules": 40, "max-rules-per-subscriber": 6}) == {
            "flow", "esp-peer", "downlink-sa", "uplink-sa"}
