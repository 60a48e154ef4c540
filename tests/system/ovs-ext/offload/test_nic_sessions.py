# SPDX-License-Identifier: Apache-2.0

"""While there are sessions, the NIC has rules for the busy QoS flows."""

import os
import re
import struct
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from random import Random

import pytest

import generate
from control import session_table
from control.session_table import SET, entry, message, tunnel
from frames import packets as p
from frames.packets import Ip, gpdu
from rigs import nic
from rigs.nic import HARDWARE, SOFTWARE
from rigs.ovs import wait_for
from scenarios import counts
from scenarios.offloading import OUTER6, USER6, check

NO_CLASS = 63
TEID = slice(46, 50)

# Each 5QI is marked with its own number.
PROFILE = {"version": 1, "profiles": {"p": {
    "default": {"outer": NO_CLASS},
    "map": [{"5qi": qi, "outer": qi} for qi in range(1, 10)]}}}


@contextmanager
def sessions(switch):
    """Gives what sets tunnels, and returns once the switch has applied them.
    """
    def set_tunnels(*tunnels):
        assert not send(*(message(SET, b"".join(tunnels[i:i + 500]))
                          for i in range(0, len(tunnels), 500)))

    with session_table.connect(switch, "br0") as send:
        yield set_tunnels
        send(message(session_table.BEGIN_SYNC, b"a cookie"),
             message(session_table.END_SYNC))


@pytest.fixture
def set_tunnels(switch, qosmap):
    qosmap.apply(switch, PROFILE)
    with sessions(switch) as function:
        yield function


@contextmanager
def capacity(switch, n):
    switch.vsctl(f"set Open_vSwitch . other_config:offload-qos-flows={n}")
    try:
        yield
    finally:
        switch.vsctl("remove Open_vSwitch . other_config offload-qos-flows")


def show(switch):
    return {name: int(n) for name, n in re.findall(
        r"(\w+): (\d+)", switch.appctl("tunnel-offload/show"))}


def flood(switch, frames, want, n=50):
    """Sends each frame 'n' times, and returns the path that it took last."""
    frames, want = list(map(bytes, frames)), list(map(bytes, want))
    return check(switch, frames * n, want * n)[-len(frames):]


def make_busy(switch, frames, want):
    """Returns how many times it took to get all of 'frames' into the NIC."""
    def is_offloaded():
        nonlocal n_sent
        n_sent += 50
        return set(flood(switch, frames, want)) == {HARDWARE}

    n_sent = 0
    wait_for("the busy QoS flows' rules", is_offloaded)
    return n_sent


def assert_stays_in_software(switch, frames, want):
    """A QoS flow gets a rule within 150 packets, or next to never."""
    flood(switch, frames, want, 300)
    switch.await_offloads()
    assert set(check(switch, frames, want)) == {SOFTWARE}


def test_nic_takes_90_percent_of_10000_sessions_under_churn(switch,
                                                            set_tunnels):
    """100 sessions carry 95% of the packets.  After each 2,000 packets, 100
    sessions end, change or begin.  Every other time, so does a busy one."""
    def frame(teid, dscp):
        data = bytearray(templates[dscp])
        data[TEID] = teid.to_bytes(4, "big")
        return bytes(data)

    def run_round():
        teids = [*rng.choices(busy, k=1900), *rng.choices(quiet, k=100)]
        rng.shuffle(teids)
        return check(switch, [frame(teid, 0) for teid in teids],
                     [frame(teid, qis[teid]) for teid in teids])

    def change(teid):
        qis[teid] = rng.choice([qi for qi in (*range(1, 10), NO_CLASS)
                                if qi != qis[teid]])
        return (tunnel(teid, removed=True) if qis[teid] == NO_CLASS
                else tunnel(teid, entry(qis[teid])))

    rng = Random(1)
    templates = [bytes(gpdu(qfi=1, dscp=dscp)) for dscp in range(64)]
    qis = {teid: rng.randint(1, 9) for teid in rng.sample(range(2**32), 10000)}
    busy, quiet = list(qis)[:100], list(qis)[100:]
    set_tunnels(*(tunnel(teid, entry(qi)) for teid, qi in qis.items()))
    wait_for("the first rules", lambda: run_round().count(HARDWARE) > 1850)

    paths = Counter()
    for i in range(20):
        set_tunnels(*map(change,
                         rng.sample(quiet, 100) + rng.sample(busy, i % 2)))
        paths.update(run_round())
    assert paths[HARDWARE] >= 0.9 * paths.total(), paths
    assert show(switch)["flows"] <= 100 + 5


@pytest.mark.parametrize("seed", [427, 428])
def test_nic_marks_as_the_same_switch_does_without_it(switch, qosmap, seed):
    """The frames that are not busy meet the rules of those that are."""
    def random_entry():
        return entry(rng.choice([0, 1, 2, 5, 9]),
                     rng.choice([1, 2, session_table.ANY_QFI]),
                     rng.randint(0, 15), outer=rng.choice([0, 0, 10]),
                     protocol=rng.choice([0, 0, 0, p.TCP]))

    def random_frame():
        user = Ip() if rng.random() < 0.7 else USER6
        return gpdu(replace(user, dscp=rng.choice([0, 46]),
                            proto=rng.choice([p.TCP, p.UDP, p.ICMP]),
                            dport=rng.choice([443, 5060])),
                    rng.choice([None, 1, 2]), rng.randint(1, 4),
                    rng.choice([p.UPLINK, p.DOWNLINK]),
                    dscp=rng.choice([0, 46]))

    rng, paths = Random(seed), Counter()
    with sessions(switch) as set_tunnels:
        for _ in range(4):
            set_tunnels(*(tunnel(teid, random_entry(), random_entry())
                          for teid in (1, 2, 3)))
            qosmap.apply(switch, generate.profile(rng))
            switch.clear()
            frames = [random_frame() for _ in range(300)]
            with capacity(switch, 0):
                want = [sent.data for sent in switch.forward(frames)]
            flood(switch, frames[:30], want[:30], 100)
            switch.await_offloads()
            paths.update(check(switch, frames, want)[30:])
    assert paths[HARDWARE] and paths[SOFTWARE]


@pytest.mark.parametrize("quirks", [0, nic.ANY_GTP_VERSION])
def test_rule_takes_only_its_own_tunnel_and_qos_flow(switch, set_tunnels,
                                                     quirks):
    switch.configure(quirks)
    set_tunnels(tunnel(1, entry(1, 0), entry(2, 2), entry(9)),
                tunnel(2, entry(5)))
    for frames, qis in [
            ([gpdu(qfi=2)], [2]),
            ([gpdu(), gpdu(qfi=3), gpdu(qfi=2, teid=2), gpdu(USER6, qfi=2),
              gpdu(qfi=2, dst="192.0.2.11"), gpdu(qfi=2, **OUTER6)],
             [9, 9, 5, 2, NO_CLASS, NO_CLASS]),
            ([gpdu(qfi=0), gpdu(qfi=2, pdu_type=p.DOWNLINK)], [1, 2])]:
        want = [frame.marked(qi) for frame, qi in zip(frames, qis)]
        assert set(check(switch, frames, want)) == {SOFTWARE}
        make_busy(switch, frames, want)


@pytest.mark.parametrize("changes, qi, path", [
    ([tunnel(1, entry(2))], 2, SOFTWARE),
    ([tunnel(1, removed=True)], NO_CLASS, SOFTWARE),
    ([tunnel(1, removed=True), tunnel(1, entry(3))], 3, SOFTWARE),
    ([tunnel(1, entry(4, 1), entry(1))], 4, SOFTWARE),
    ([tunnel(1, entry(5, dst_port=443), entry(1))], 5, SOFTWARE),
    ([tunnel(1, entry(1, not_ip=True))], 1, SOFTWARE),
    ([tunnel(1, entry(6, 2), entry(1))], 1, HARDWARE)],
    ids=["class", "end", "reuse", "flow", "filter", "not-ip", "other-flow"])
def test_rule_goes_before_a_change_is_applied(switch, set_tunnels, changes, qi,
                                              path):
    frame = gpdu(Ip(dport=443), qfi=1)
    set_tunnels(tunnel(1, entry(1)), tunnel(2, entry(1)))
    make_busy(switch, [frame], [frame.marked(1)])
    set_tunnels(*changes)
    assert check(switch, [frame], [frame.marked(qi)]) == [path]


def test_rule_of_an_unknown_tunnel_goes_when_it_gets_a_session(switch,
                                                               set_tunnels):
    """Also if the table has been empty in between."""
    frame = gpdu(qfi=1)
    set_tunnels(tunnel(2, entry(1)))
    make_busy(switch, [frame], [frame.marked(NO_CLASS)])
    set_tunnels(tunnel(2, removed=True), tunnel(1, entry(7)))
    assert check(switch, [frame], [frame.marked(7)]) == [SOFTWARE]


def test_change_waits_only_for_a_rule_of_its_own_tunnel(switch, set_tunnels):
    """The NIC stalls over a rule for the session as it was."""
    first, second = gpdu(qfi=1), gpdu(qfi=1, teid=2)
    set_tunnels(tunnel(1, entry(1)), tunnel(2, entry(1)))
    make_busy(switch, [first], [first.marked(1)])
    switch.configure(nic.STALL)
    try:
        wait_for("the NIC to stall", lambda: flood(
            switch, [second], [second.marked(1)]) and switch.is_stalled())
        set_tunnels(tunnel(3, entry(3)))
        with ThreadPoolExecutor() as pool:
            change = pool.submit(set_tunnels, tunnel(2, entry(2)))
            wait_for("the new class", lambda: switch.forward([second]) == [
                (SOFTWARE, bytes(second.marked(2)))])
            was_early = change.done()
            switch.configure()
            change.result()
    finally:
        switch.configure()
    assert not was_early
    check(switch, [second], [second.marked(2)])


def test_what_a_nic_cannot_do_exactly_stays_in_software(switch, qosmap):
    """One tunnel differs from the others only in having no obstacle."""
    qosmap.apply(switch, {
        **PROFILE, "enforce": {"excess": "drop"},
        "rules": [{"match": {"teid": 4}, "inner": 0}],
        "dnns": {"a": {"ue-pools": ["10.46.0.0/16"], "reflective": "always"}}})
    user = Ip("10.47.0.1")
    free = gpdu(user, qfi=1, teid=9)
    frames = [*(gpdu(user, qfi=1, teid=teid) for teid in (1, 2, 3, 4)),
              gpdu(Ip("10.46.0.1"), qfi=1, teid=9),
              gpdu(user, qfi=1, teid=9, fragment="first")]
    with sessions(switch) as set_tunnels:
        set_tunnels(tunnel(1, entry(1, kbps=10**6)),
                    tunnel(2, entry(2, dst_port=5060), entry(1)),
                    tunnel(3, entry(1, not_ip=True)),
                    tunnel(4, entry(1)), tunnel(9, entry(1)))
        make_busy(switch, [free], [free.marked(1)])
        assert_stays_in_software(switch, frames, [f.marked(1) for f in frames])

        set_tunnels(tunnel(9, entry(1, kbps=10**6)))
        assert check(switch, [free], [free.marked(1)]) == [SOFTWARE]


def test_inner_matches_and_copies_work_with_sessions(switch, qosmap):
    qosmap.apply(switch, {**PROFILE, "rules": [
        {"match": {"protocol": "udp", "remote-port": 443},
         "outer": "copy-inner"}]})
    frames = [gpdu(Ip(dscp=dscp, dport=port), qfi=1)
              for dscp, port in ((46, 443), (34, 443), (46, 80))]
    with sessions(switch) as set_tunnels:
        set_tunnels(tunnel(1, entry(1)))
        for frame, dscp in zip(frames, (46, 34, 1)):
            assert check(switch, [frame], [frame.marked(dscp)]) == [SOFTWARE]
            make_busy(switch, [frame], [frame.marked(dscp)])
        assert show(switch)["flows"] == 3


def test_nic_counters_keep_just_their_qos_flow_in_use(switch, set_tunnels):
    def idle_seconds():
        switch.settle()
        with session_table.connect(switch, "br0") as send:
            (_, body), = send(message(session_table.QUERY_USE, b"".join(
                session_table.flow_id(1, n, n) for n in (1, 2))))
        return [low for low, _ in struct.iter_unpack("!28xII", body[12:])]

    frames = [gpdu(qfi=1), gpdu(qfi=2)]
    want = [frames[0].marked(1), frames[1].marked(2)]
    set_tunnels(tunnel(1, entry(1, 1), entry(2, 2)))
    make_busy(switch, frames, want)
    switch.settle()
    switch.appctl("time/warp", 100000)
    assert min(idle_seconds()) > 90

    assert check(switch, frames[1:], want[1:]) == [HARDWARE]
    silent, used = idle_seconds()
    assert silent > 90 and used < 50


def test_status_counts_each_packet_once_wherever_it_went(own_switch, daemon,
                                                         qosmap):
    """The first 5QI is marked, the second copied and the third kept."""
    switch = own_switch
    daemon.start(switch, {"version": 1, "profiles": {"p": {"map": [
        {"5qi": 1, "outer": 46}, {"5qi": 2, "outer": "copy-inner"}]}}})
    for n in 1, 2, 3:
        qosmap("session-add", f"address={p.UPF},teid={n},5qi={n}", "--name", n)
    daemon.wait_for_tunnels(3)
    switch.settle()
    frames = [gpdu(Ip(dscp=34), qfi=1, teid=n, dscp=10) for n in (1, 2, 3)]
    want = [f.marked(dscp) for f, dscp in zip(frames, (46, 34, 10))]
    n = make_busy(switch, frames, want) + 100
    assert set(flood(switch, frames, want, 100)) == {HARDWARE}

    # This one's rule goes with counts that nobody has read.
    qosmap("session-del", 1)
    daemon.wait_for_tunnels(2)
    switch.settle()
    status = daemon.wait(lambda b: b["g_pdus"]["classified"] >= 3 * n)
    assert sum(c["packets"] for c in status["classes"]) == 3 * n
    assert status["dscps"] == [{"dscp": dscp, "packets": n}
                               for dscp in (10, 34, 46)]
    qos_flows = status["offload"]["qos_flows"]
    assert qos_flows["flows"] == 2
    assert 300 <= qos_flows["packets"] < 3 * n
    assert "busy QoS flows in hardware: 2 of at most 4096;" in qosmap(
        "status").stdout


def test_tunnels_without_a_class_stay_in_software_to_be_counted(
        switch, daemon, qosmap, mirror):
    def check_unknown(n_packets):
        flood(switch, [stranger], [stranger], 300)
        switch.await_offloads()
        assert check(switch, [stranger], [stranger]) != [HARDWARE]
        wait_for("the count", lambda: [
            t["packets"] for t in counts.unknown(daemon)] == [n_packets])

    daemon.start(switch, {**counts.profile("mirror0"), "profiles": {"p": {
        "map": [{"5qi": 1, "outer": 46}]}}})
    daemon.wait_for_tunnels(0)
    switch.settle()
    known, stranger = gpdu(qfi=9), gpdu(qfi=9, teid=2)
    check_unknown(301)

    qosmap("session-add", f"address={p.UPF},teid=1,5qi=1", "--name", "a")
    daemon.wait_for_tunnels(1)
    make_busy(switch, [known], [known.marked(46)])
    check_unknown(602)
    qosmap("session-del", "a")
    daemon.wait_for_tunnels(0)


def test_rules_follow_a_change_of_policy(switch, qosmap, set_tunnels):
    frame = gpdu(qfi=1)
    set_tunnels(tunnel(1, entry(1)))
    make_busy(switch, [frame], [frame.marked(1)])
    qosmap.apply(switch, {"version": 1, "profiles": {"p": {
        "map": [{"5qi": 1, "outer": 46}]}}})
    wait_for("the old rule to go", lambda: not show(switch)["flows"])
    make_busy(switch, [frame], [frame.marked(46)])


@pytest.mark.parametrize("limit", ["capacity", "room"])
def test_busier_qos_flows_displace_the_silent_but_not_the_busy(
        switch, set_tunnels, limit):
    """The jump takes 2 rules."""
    frames = [gpdu(qfi=1, teid=teid) for teid in range(6)]
    want = [frame.marked(1) for frame in frames]
    set_tunnels(*(tunnel(teid, entry(1)) for teid in range(6)))
    switch.configure(room=100 if limit == "capacity" else 2 + 3)
    with capacity(switch, 3 if limit == "capacity" else 100):
        make_busy(switch, frames[:3], want[:3])
        flood(switch, frames[:3], want[:3], 600)
        switch.appctl("time/warp", 1000)  # For the rates to be measured.
        switch.appctl("revalidator/wait")
        assert flood(switch, frames, want, 300) == (
            [HARDWARE] * 3 + [SOFTWARE] * 3)

        make_busy(switch, frames[2:5], want[2:5])
        assert check(switch, frames[:2], want[:2]) == [SOFTWARE] * 2
        assert switch.n_rules() == 2 + 3


@pytest.mark.limit("QoS flows in NICs")
def test_capacity_is_as_stated_and_can_be_taken_away(switch, set_tunnels,
                                                     stated):
    frame = gpdu(qfi=1)
    set_tunnels(tunnel(1, entry(1)))
    assert show(switch)["capacity"] == stated[0]
    with capacity(switch, 10**9):
        assert show(switch)["capacity"] == stated[1]
    make_busy(switch, [frame], [frame.marked(1)])
    with capacity(switch, 0):
        assert not switch.n_rules()
        assert_stays_in_software(switch, [frame], [frame.marked(1)])


@pytest.mark.parametrize("quirks", [nic.NO_TRANSFER, nic.NO_JUMP])
def test_nic_that_refuses_is_asked_ever_more_seldom(switch, set_tunnels,
                                                    quirks):
    """4,000 packets are 250 samples, so 6 or 7 doublings in each 8 s."""
    frame = gpdu(qfi=1)
    switch.configure(quirks)
    set_tunnels(tunnel(1, entry(1)))
    before, start = show(switch)["refused"], time.monotonic()
    assert flood(switch, [frame], [frame.marked(1)], 4000) == [SOFTWARE]
    switch.await_offloads()
    n_windows = 1 + (time.monotonic() - start) // 8
    assert 0 < show(switch)["refused"] - before <= 8 * n_windows
    assert not switch.n_rules()

    switch.configure()
    make_busy(switch, [frame], [frame.marked(1)])


def test_rules_come_back_after_a_restart_and_go_with_their_port(own_switch):
    switch, frame = own_switch, gpdu(qfi=1)
    switch.ofctl("add-flow", "br0",
                 "session_5qi=1 actions=mark_dscp(outer=1),2")
    with sessions(switch) as set_tunnels:
        set_tunnels(tunnel(1, entry(1)))
        n_sent = make_busy(switch, [frame], [frame.marked(1)])
        switch.vsctl("set Interface p1 mtu_request=1400")
        n_sent += make_busy(switch, [frame], [frame.marked(1)])
        switch.settle()
        assert f"n_packets={n_sent}," in switch.ofctl("dump-flows", "br0",
                                                      "session_5qi=1")

        # Any cached flow loses the NIC's counts along with its port.
        switch.expected_logs.append("jump in packet stats")
        switch.vsctl("del-port p1")
        assert not switch.n_rules()
        set_tunnels(tunnel(1, entry(2)))


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_thread_with_stale_actions_does_not_bring_them_to_the_nic(own_switch):
    switch, frame = own_switch, gpdu(qfi=1)
    first, second = switch.add_second_thread()
    switch.ofctl("add-flow", "br0",
                 "session_5qi=1 actions=mark_dscp(outer=5),2")
    with sessions(switch) as set_tunnels:
        set_tunnels(tunnel(1, entry(1)))
        switch.settle()
        check(switch, [frame], [frame.marked(5)])
        switch.make_stale("=5", "=9")
        for cpu, dscp in (second, 5), (first, 9):
            switch.poll_on(cpu)
            check(switch, [frame], [frame.marked(dscp)])
        wait_for("the fresh value", lambda: switch.forward([frame] * 50)[-1]
                 == (HARDWARE, bytes(frame.marked(5))))
