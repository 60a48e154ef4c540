# SPDX-License-Identifier: Apache-2.0

"""A short soak test, and proof that each of its checks can fail."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from frames.packets import UPF
from gauges import Gauge, memory_kb, n_files
from rigs import ovsdb
from rigs.ovs import TOP, wait_for
from soak import MEMORY_KB, OPEN_FILES, Soak
from subscribers import Core
from testbed import Testbed
from traffic import Judge, numbered

pytestmark = pytest.mark.full_only

needs_root = pytest.mark.skipif(os.geteuid() != 0,
                                reason="network namespaces need root")

# Subscriber 2 has 4G and the DNN "ims".  These are its default bearer's.
UNKNOWN, DATA, DATA_AFTER_RELOAD = 10, 18, 32


@needs_root
def test_no_packet_suffers_from_churn_reloads_and_kills():
    result = subprocess.run(
        [sys.executable, "-B", TOP / "tests/soak/soak.py", "--seconds=12"],
        env={**os.environ, "PYTHONPATH": str(TOP / "tests/lib")},
        capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def soak():
    with ExitStack() as stack:
        yield Soak(Testbed(stack), 1, 1)


def failures(soak):
    """Of one burst, all of it a steady subscriber's."""
    soak.judge.counts.clear()
    soak.traffic.all = soak.traffic.changing = soak.steady[1].streams[:1]
    soak.traffic.send_burst()
    return [row.name for row in soak.packet_rows() if row.is_good is False]


@needs_root
def test_soak_sees_what_a_faulty_switch_or_database_does(soak):
    switch = soak.bed.switch
    for actions, expected in [("drop", ["lost in the switch"]),
                              ("dec_ttl,p2", ["damaged or repeated"]),
                              ("mod_nw_tos:0,p2", ["wrongly marked"]),
                              ("p2", [])]:
        switch.ofctl("add-flow", "br0", "priority=40000,in_port=p1,ip,"
                     f"actions={actions}")
        switch.settle()
        assert failures(soak) == expected

    soak.judge.counts["shuffled"] = soak.bed.n_cache_misses() + 1
    assert [row.name for row in soak.packet_rows()
            if row.is_good is False] == ["shuffled bursts"]

    soak.bed.database.transact(ovsdb.insert(
        "stray", flows=[f"address={UPF},teid=4,5qi=1"]))
    soak.bed.daemon.wait(lambda _: failures(soak) == ["wrongly marked"])
    soak.take_readings()
    switch.attempt("ovs-vsctl", "add-port", "br0", "absent")
    wait_for("the switch's log", soak.bed.complaints)
    failed = {row.name for row in soak.rows() if row.is_good is False}
    assert {"wrong counts of stored sessions", "unexpected warnings"} <= failed


@needs_root
def test_what_the_testbed_drops_is_not_held_against_the_switch(soak):
    soak.bed.out_of.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    streams = soak.steady[1].streams[:1] * 32
    for n, stream in enumerate(streams):
        soak.bed.into.send(numbered(stream.head(0), n))
    soak.bed.daemon.wait(lambda _: soak.bed.n_own_drops())
    soak.bed.await_switch()
    arrived = list(iter(lambda: soak.traffic.receive(0.2), None))
    soak.judge.judge(dict(enumerate(streams)), arrived)
    assert soak.judge.counts["missing"] > 0
    assert all(row.is_good is not False for row in soak.packet_rows())


@pytest.fixture
def subscriber():
    core = Core()
    return [core.subscriber(), core.subscriber()][1]


def faults(stream, dscps, order=None, versions=(0,)):
    judge = Judge()
    judge.versions = set(versions)
    frames = [numbered(stream.head(dscp), n) for n, dscp in enumerate(dscps)]
    judge.judge(dict.fromkeys(range(len(dscps)), stream),
                [frames[n] for n in order or range(len(dscps))])
    del judge.counts["sent"]
    return +judge.counts


def test_old_dscp_passes_only_until_the_change_shows_or_ends(subscriber):
    uplink, downlink = subscriber.streams[:2]
    assert faults(uplink, [UNKNOWN, DATA]) == {"mismarked": 1}
    subscriber.begin_step()
    assert not faults(uplink, [UNKNOWN, UNKNOWN, DATA])
    assert faults(uplink, [UNKNOWN]) == {"mismarked": 1}
    assert not faults(downlink, [UNKNOWN])
    subscriber.end_step()
    assert faults(downlink, [UNKNOWN, DATA]) == {"mismarked": 1}


def test_other_profiles_dscp_passes_only_during_a_reload(subscriber):
    subscriber.begin_step()
    subscriber.end_step()
    stream, both = subscriber.streams[0], [DATA, DATA_AFTER_RELOAD]
    assert faults(stream, both) == {"mismarked": 1}
    assert not faults(stream, both, versions=(0, 1))
    assert faults(stream, [UNKNOWN], versions=(0, 1)) == {"mismarked": 1}


@pytest.mark.parametrize("order, expected", [
    ([0, 2, 1], {"reordered": 1, "shuffled": 1}),
    ([0, 1, 1, 2], {"damaged": 1}), ([0, 1], {"missing": 1})])
def test_each_packet_must_come_once_and_in_turn(subscriber, order, expected):
    assert faults(subscriber.streams[0], [UNKNOWN] * 3, order) == expected


@pytest.mark.parametrize("statement, flat", [
    ("pass", [True, True]), ("kept.append(b'x' * 2**18)", [False, True]),
    ("kept.append(open('/dev/null'))", [True, False])])
def test_leak_of_memory_or_files_is_not_flat(statement, flat):
    gauges = {memory_kb: Gauge(MEMORY_KB), n_files: Gauge(OPEN_FILES)}
    with subprocess.Popen(
            [sys.executable, "-uc", "import sys\nkept = []\n"
             f"for _ in sys.stdin: {statement}; print()"], text=True,
            bufsize=1, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        for _ in range(12):
            child.stdin.write("\n")
            child.stdout.readline()
            for read, gauge in gauges.items():
                gauge.add(child.pid, read(child.pid))
    assert [gauge.is_flat() for gauge in gauges.values()] == flat
