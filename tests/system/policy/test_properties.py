# SPDX-License-Identifier: Apache-2.0

"""Random profiles in the real switch against a plain evaluation of them."""

import re
from collections import Counter
from random import Random

import pytest

import generate
import model
from frames import pcap
from frames.packets import Frame, Ip, assert_same
from rigs import ovsdb
from rigs.ovs import wait_for
from signalling import gtpv2c


def number_after(pattern, text):
    found = re.search(rf"{pattern}(\w+)", text)
    return found and int(found[1], 0)


def assert_queues(switch, profile, frames, sessions=()):
    """A dummy port has no queues, so this asks what the datapath would do."""
    for frame in frames:
        text = switch.appctl("ofproto/trace", "br0", "in_port=1",
                             bytes(frame).hex())
        assert number_after(r"set\(skb_priority\(", text) == model.queue(
            profile, frame, {1, "p1"}, sessions), frame


def assert_trace(text, profile, frame, sessions=()):
    """Checks the queue and the rate limit in the output of "qosmap trace"."""
    assert number_after(r"  queue ", text) == model.queue(
        profile, frame, {1}, sessions)
    assert ("  rate limit " in text) == ("rate-limit" in model.boundary_class(
        profile, frame, {1}, sessions))


def start(switch, daemon, profile):
    """Returns a client of the daemon's database."""
    daemon.expected_logs += ["warning: ", "nothing is learned"]
    switch.set_flows("actions=2")
    daemon.start(switch, profile)
    db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", db.is_listening)
    return db


@pytest.mark.parametrize("seed", range(12))
def test_switch_marks_as_the_profile_says(switch, qosmap, seed):
    """One profile replaces another over warm caches, and each packet goes
    twice: through translation, then through a cached flow."""
    rng = Random(seed)
    switch.set_flows("priority=0 actions=2")
    n_changed = 0
    for _ in range(6):
        profile = generate.profile(rng)
        qosmap.apply(switch, profile)
        assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout
        for port in 1, 3:
            frames = [generate.frame(rng) for _ in range(200)]
            want = [model.mark(profile, f, {port, f"p{port}"}) for f in frames]
            assert_same(frames * 2, switch.forward(frames * 2, port), want * 2)
            n_changed += sum(a != b for a, b in zip(frames, want))
        assert_queues(switch, profile, frames[:20])
    assert n_changed > 200


@pytest.mark.parametrize("seed", range(20, 24))
def test_switch_marks_other_tunnels_as_the_profile_says(switch, qosmap, seed):
    """The last profile may name none of them, and then sees plain IP."""
    rng = Random(seed)
    switch.set_flows("priority=0 actions=2")
    n_inner = 0
    for make in [generate.encap_profile] * 5 + [generate.profile]:
        profile = make(rng)
        qosmap.apply(switch, profile)
        assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout
        frames = [generate.encap_frame(rng) for _ in range(400)]
        want = [model.mark(profile, f, {1, "p1"}) for f in frames]
        assert_same(frames * 2, switch.forward(frames * 2), want * 2)
        n_inner += sum(a.inner != b.inner and not a.gtp
                       for a, b in zip(frames, want))
    assert n_inner > 10


@pytest.mark.parametrize("seed", range(30, 36))
def test_switch_reflects_as_the_profile_says(switch, qosmap, seed):
    """One packet at a time, since a rule is not there for its own burst."""
    rng = Random(seed)
    switch.set_flows("priority=0 actions=2")
    switch.WINDOW = 1
    profile = generate.encap_profile(rng, reflective=True)
    profile["reflection"] = {"idle-timeout": "1h"}
    qosmap.apply(switch, profile)
    frames = generate.conversations(rng, 1000)
    rules = {}
    want = [model.mark(profile, f, {1, "p1"}, rules=rules) for f in frames]

    assert_same(frames, switch.forward(frames), want)
    assert any(marked != model.mark(profile, f, {1, "p1"}, rules={})
               for f, marked in zip(frames, want))


@pytest.mark.parametrize("seed", range(100, 112))
def test_replay_marks_and_counts_as_the_profile_says(qosmap, seed):
    rng = Random(seed)
    profile = generate.profile(rng)
    frames = [generate.frame(rng) for _ in range(500)]
    port = rng.choice([1, "p3", 7])
    want = [model.mark(profile, f, {port}) for f in frames]

    got, summary = qosmap.replay_both(profile, frames, "--in-port", port)

    assert_same(frames, got, want)
    assert summary["changed"] == sum(a != b for a, b in zip(frames, want))
    assert (sum(c["packets"] for c in summary["classes"])
            + sum(summary["skipped"].values())) == summary["packets"] == 500
    assert {
        (c["direction"], c["5qi"], c["outer"]["before"], c["outer"]["after"],
         c["inner"]["before"], c["inner"]["after"]): c["packets"]
        for c in summary["classes"] if c["inner"]
    } == Counter(
        (model.direction(profile, a),
         model.qos(profile, model.arrive(profile, a, {port}))[0], a.ip.dscp,
         b.ip.dscp, a.inner.dscp, b.inner.dscp)
        for a, b in zip(frames, want) if a.inner and model.traffic(a))


@pytest.mark.parametrize("seed", range(200, 208))
def test_trace_ends_as_the_profile_says(qosmap, seed):
    rng = Random(seed)
    profile = generate.profile(rng)
    frames = [generate.frame(rng) for _ in range(20)]
    capture = pcap.write(qosmap.dir / "in", frames)

    for number, frame in enumerate(frames, 1):
        want = model.mark(profile, frame, {1})
        text = qosmap("trace", qosmap.profile(profile), "--capture", capture,
                      "--frame", number, "--in-port", 1).stdout
        assert_trace(text, profile, frame)
        if "skipped as" in text:
            assert want == frame
        else:
            assert list(map(int, re.findall(r"-> (\d+)", text))) == [
                ip.dscp for ip in (want.ip, want.inner) if ip]
            priority = re.search(r"VLAN priority (\d)", text)
            assert (int(priority[1]) == want.vlans[0] >> 13 if priority
                    else want.vlans == frame.vlans)


@pytest.mark.parametrize("seed", range(500, 504))
def test_switch_admits_and_demotes_as_the_profile_says(switch, daemon, seed):
    rng = Random(seed)
    profile = {**generate.profile(rng), "guarantee": generate.guarantee(rng)}
    db = start(switch, daemon, profile)
    admission = model.Admission(profile)
    for step in ovsdb.play(generate.calls(rng, profile, 60), db.transact,
                           daemon):
        sessions = admission.update(step)
        for port in daemon.status()["sessions"]["guarantees"]:
            assert (port["admitted"], port["admitted_kbps"],
                    port["demoted"]) == admission.counts(port["port"]), step
        frames = generate.frames_of(rng, sessions)
        assert_same(frames, switch.forward(frames), [
            model.mark(profile, f, {1, "p1"}, sessions) for f in frames])
        assert_queues(switch, profile, frames[step["changed"] % 8::8],
                      sessions)
    assert {flow.get("is-admitted") for session in sessions
            for flow in session["flows"]} >= {True, False}


@pytest.mark.parametrize("seed", range(510, 514))
def test_switch_reflects_beside_sessions_as_the_profile_says(switch, daemon,
                                                             seed):
    """A session may enable reflection, and its demotion outranks that."""
    rng = Random(seed)
    profile = {**generate.encap_profile(rng, reflective=True),
               "guarantee": generate.guarantee(rng),
               "reflection": {"idle-timeout": "1h"}}
    profile["dnns"]["d0"].update({
        "ue-pools": generate.UE_POOLS,
        "reflective": ["always", "signalled"][seed % 2]})
    tunnels = generate.encap_sessions(rng)
    subscribers = generate.subscribers(rng)
    sessions = generate.sessions(rng) + tunnels + subscribers
    start(switch, daemon, profile).transact(
        *map(ovsdb.insert_generated, sessions))
    daemon.wait_for_tunnels(42 + len(tunnels) + len(subscribers))
    switch.WINDOW = 1

    sessions = model.Admission(profile).update(*sessions)
    frames = [f for f in generate.conversations(rng, 1000)
              if model.is_certain(sessions, f)]
    rules = {}
    assert_same(frames, switch.forward(frames), [
        model.mark(profile, f, {1, "p1"}, sessions, rules) for f in frames])
    assert len(rules) > 10


def signal(steps):
    """Yields each step of generate.calls() with its GTPv2-C frames."""
    calls = {}
    for step in steps:
        if not step["flows"]:
            yield step, calls.pop(step["name"]).delete_session()
            continue
        up, down = step["flows"][0], step["flows"][-1]
        bearer = gtpv2c.Bearer(
            6, up["5qi"], up["arp"], up["teid"], down["teid"],
            gbr=(up.get("gbr-kbps", 0), down.get("gbr-kbps", 0)),
            may_preempt="may-preempt" in up,
            preemptable="not-preemptable" not in up)
        if step["name"] in calls:
            yield step, calls[step["name"]].update_bearers(bearer)
        else:
            pdn = calls[step["name"]] = gtpv2c.subscriber(
                1000 + up["teid"], apn=step["dnn"], uplink_to=up["address"],
                downlink_to=down["address"])
            yield step, pdn.set_up() + pdn.create_bearers(bearer)


@pytest.mark.parametrize("seed", range(520, 524))
def test_replay_and_trace_admit_as_the_profile_says(qosmap, seed):
    rng = Random(seed)
    profile = {**generate.profile(rng), "guarantee": generate.guarantee(rng),
               "learn": {"peers": "any"}}
    admission = model.Admission(profile)
    frames, known = [], []
    for step, messages in signal(generate.calls(rng, profile, 60)):
        sessions = admission.update(step)
        frames += messages + generate.frames_of(rng, sessions)
        known += [sessions] * (len(frames) - len(known))
    want = [model.mark(profile, f, {1}, s) for f, s in zip(frames, known)]
    other = {**profile, "guarantee": {**profile["guarantee"], "demoted": 62}}
    demoted = [i for i, frame in enumerate(frames)
               if model.mark(other, frame, {1}, known[i]) != want[i]]

    got, summary = qosmap.replay_both(profile, frames, "--in-port", 1)
    assert_same(frames, got, want)
    assert summary["demoted"] == len(demoted) > 20

    gpdus = [i for i, frame in enumerate(frames) if frame.inner]
    for i in rng.sample(demoted, 4) + rng.sample(gpdus, 12):
        text = qosmap("trace", "p.yaml", "--capture", "in.pcap", "--frame",
                      i + 1, "--in-port", 1).stdout
        assert ("from demotion" in text) == (i in demoted)
        assert list(map(int, re.findall(r"-> (\d+)", text))) == [
            ip.dscp for ip in (want[i].ip, want[i].inner) if ip]
        assert_trace(text, profile, frames[i], known[i])


def test_plain_ip_must_meet_both_its_peer_and_its_ends(qosmap):
    """The two conditions may fall on the same address."""
    profile = {"version": 1, "profiles": {"p": {}}, "gateways": ["10.9.9.9"],
               "rules": [{"match": {"traffic": "ip", "peer": "10.0.0.0/24",
                                    "ue-address": ["10.0.0.0/8", "11.0.0.1"]},
                          "outer": 46}]}
    frames = [Frame(Ip(src, "10.9.9.9"))
              for src in ("10.0.0.1", "10.0.1.1", "11.0.0.1")]
    assert qosmap.replay_both(profile, frames)[0] == [
        bytes(f) for f in (frames[0].marked(46), *frames[1:])]


@pytest.mark.full_only
def test_any_series_of_edits_ends_in_the_right_flows(switch, qosmap):
    """Rules that hide each other are moved about, so order is all."""
    rng = Random(7)
    rules = []
    frames = [generate.frame(rng) for _ in range(150)]
    switch.set_flows("actions=2")
    for _ in range(25):
        for _ in range(rng.choice([1, 1, 40])):
            new = {"match": {"qfi": rng.sample(generate.QFIS, 2)},
                   "outer": rng.randrange(64)}
            if rules and rng.random() < 0.3:
                new = rules.pop(rng.randrange(len(rules)))
            rules.insert(rng.choice([0, rng.randint(0, len(rules))]), new)
        profile = {"version": 1, "profiles": {"p": {}}, "rules": rules}
        qosmap.apply(switch, profile)
        assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout
        assert_same(frames, switch.forward(frames),
                    [model.mark(profile, f) for f in frames])
