# SPDX-License-Identifier: Apache-2.0

"""The limits in the switch and in qosmapd, each at its value and past it."""

import contextlib
import json
import re
import select
import socket
import struct
import subprocess
import time

import pytest

from control import session_table
from control.session_table import SET, entry, message
from frames import packets as p
from frames.packets import Gtp, Ip, gpdu, tunnel
from rigs import ovsdb
from rigs.ovs import BUILD, TIMEOUT, wait_for
from scenarios import reflection
from signalling import learning

limit, slow = pytest.mark.limit, pytest.mark.slow

PROFILE = {"version": 1, "profiles": {"p": {"default": {"outer": 46}}}}
TABLE_FULL = struct.pack("!HH", 5, 1)   # OFPET_FLOW_MOD_FAILED's.


def dscps(switch, *frames):
    return [frame[15] >> 2 for frame in switch.forward(frames)]


@limit("GTP-U extension headers")
def test_packet_with_too_many_extension_headers_passes(qosmap, stated):
    most, more = (tunnel(Gtp(Ip(), extensions=((0x40, b"\0\1"),) * n))
                  for n in (stated[0], stated[0] + 1))
    got, summary = qosmap.replay_both(PROFILE, [most, more])
    assert got == [bytes(most.marked(46)), bytes(more)]
    assert summary["skipped"]["bad-gtpu-extension"] == 1


@limit("Inner IPv6 extension headers")
def test_ports_behind_too_many_extension_headers_are_absent(qosmap, stated):
    most, more = (gpdu(Ip(p.UE6, p.SERVER6, extensions=(p.DEST_OPTIONS,) * n),
                       qfi=1) for n in (stated[0], stated[0] + 1))
    rules = [{"match": {"remote-port": 443}, "outer": 8}]
    got, _ = qosmap.replay_both({**PROFILE, "rules": rules}, [most, more])
    assert got == [bytes(most.marked(8)), bytes(more.marked(46))]


def reflect(qosmap, n, per_subscriber, **settings):
    """Returns the counts after the downlink of 'n' flows."""
    def packets():
        data = bytes(Ip(p.SERVER, "10.45.0.0", udp_csum=False, payload=b""))
        for i in range(n):
            yield (data[:18] + struct.pack("!HH", *divmod(i, per_subscriber))
                   + data[22:])

    learning.write(qosmap.dir / "in", packets())
    profile = {**reflection.profile(), "reflection": settings}
    counts = json.loads(qosmap("replay", qosmap.profile(profile), "in", "-o",
                               "/dev/null", "--json", "--switch",
                               timeout=None).stdout)["reflection"]
    (qosmap.dir / "in").unlink()
    return (counts["rules"], counts["over_limit_packets"],
            counts["over_subscriber_limit_packets"])


@limit("Reflective rules of a subscriber", plain=True)
def test_subscribers_rules_stop_at_the_default_limit(qosmap, stated):
    assert reflect(qosmap, stated[0] + 1, 65536) == (stated[0], 0, 1)


@slow
@limit("Reflective rules", plain=True, seconds=900)
def test_rules_stop_at_the_default_and_the_highest_limit(qosmap, stated):
    default, highest = stated
    assert reflect(qosmap, default + 1, 1000) == (default, 1, 0)
    assert reflect(qosmap, highest + 1, 1000, **{"max-rules": highest}) == (
        highest, 1, 0)
    assert str(highest) in qosmap("check", qosmap.profile(
        reflection.profile(reflection={"max-rules": highest + 1})),
        status=1).stderr


@pytest.fixture
def db(switch, daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, reflection.profile("signalled"), "--metrics",
                 "127.0.0.1:0")
    client = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", client.is_listening)
    return client


def flows(ports):
    return [f"address={p.UPF},teid=1,outer=46,protocol=17,dst-port={port}"
            for port in ports]


@limit("Flows of a session")
def test_added_session_may_have_only_so_many_flows(qosmap, stated):
    with ovsdb.Server(qosmap.dir) as server:
        qosmap("session-add", *flows(range(stated[0])))
        assert "at most 512" in qosmap("session-add", *flows([stated[0]]),
                                       status=1).stderr
        row, = server.rows().values()
    assert len(row["flows"]) == stated[0]


@limit("Name of a session")
def test_names_may_reach_their_limits_but_not_pass_them(qosmap, stated):
    sizes = dict(zip(["name", "dnn", "node", "ambr_group"],
                     [*stated, stated[-1]]))

    def add(longer=None):
        return qosmap("session-add", *(
            f"--{key.replace('_', '-')}={'x' * (size + (key == longer))}"
            for key, size in sizes.items()), status=2 if longer else 0)

    with ovsdb.Server(qosmap.dir) as server:
        add()
        for key, size in sizes.items():
            assert str(size) in add(key).stderr
        (name, row), = server.rows().items()
    assert {key: len({**row, "name": name}[key]) for key in sizes} == sizes


@limit("UE addresses of a session")
def test_session_may_have_only_so_many_addresses(switch, daemon, db, stated):
    db.transact(ovsdb.insert("a", ue_addresses=[
        f"10.0.{n >> 8}.{n & 255}" for n in range(stated[0])]))
    assert "at most 1024" in daemon.qosmap(
        "session-add", "--name", "a", "--ue-address", "::1", status=1).stderr
    daemon.wait_for_tunnels(stated[0])


@limit("Subscribers of a UE network")
def test_network_of_too_many_subscribers_is_left_out(switch, daemon, db,
                                                     stated):
    length = 33 - stated[0].bit_length()
    db.transact(ovsdb.insert("a", ue_addresses=[f"10.0.0.0/{length}",
                                                f"10.1.0.0/{length - 1}"]))
    daemon.wait_for_tunnels(stated[0])
    wait_for("the log", lambda: f"/{length - 1} cannot" in daemon.read_log())


@limit("Flows of a tunnel")
def test_flows_past_a_tunnels_limit_are_left_out(switch, daemon, db, stated):
    def n_marked():
        return dscps(switch, *(gpdu(Ip(dport=port), qfi=1)
                               for port in range(n + 1))).count(46)

    n, warning = stated[0], f"more than {stated[0]}"
    db.transact(ovsdb.insert("a", flows=flows(range(n - 1))),
                ovsdb.insert("b", flows=flows([n - 1])))
    assert daemon.wait_for_tunnels(1)["flows"] == n_marked() == n
    assert warning not in daemon.read_log()

    daemon.expected_logs += [warning]
    db.transact(ovsdb.insert("c", flows=flows([n])))
    wait_for("the log", lambda: warning in daemon.read_log())
    assert daemon.wait_for_tunnels(1)["flows"] == n_marked() == n


@limit("Static sessions of a tunnel")
def test_oldest_static_session_past_the_limit_is_left_out(switch, daemon, db,
                                                          stated):
    def insert(n, text):
        return ovsdb.insert(str(n), changed=n, flows=[
            f"address={p.UPF},teid=1,{text}"])

    n, warning = stated[0], f"more than {stated[0]} static"
    db.transact(insert(0, "qfi=1,outer=46"),
                *(insert(i, "qfi=2,outer=10") for i in range(1, n)))
    wait_for("both QFIs", lambda: daemon.wait_for_tunnels(1)["flows"] == 2)
    assert warning not in daemon.read_log()

    daemon.expected_logs += [warning]
    db.transact(insert(n, "qfi=2,outer=12"))
    wait_for("the change", lambda: dscps(switch, gpdu(qfi=2)) == [12])
    assert dscps(switch, gpdu(qfi=1)) != [46]
    assert warning in daemon.read_log()


@limit("Flows in a switch")
def test_tunnel_past_the_switchs_limit_is_left_out(switch, stated):
    switch.expected_logs += ["TABLE_FULL"]
    switch.set_flows("session_5qi=1 actions=mark_dscp(outer=46),2",
                     "priority=0 actions=2")
    n = stated[0] // 500
    large = session_table.tunnel(0, *[entry(1)] * 500)
    one_more = message(SET, session_table.tunnel(n, entry(1)))
    with session_table.connect(switch, "br0") as send:
        for first in range(0, n, 1000):
            assert not send(*(
                message(SET, session_table.tunnel_id(teid) + large[20:])
                for teid in range(first, first + 1000)))
        (_, error), = send(one_more)
        assert error.startswith(TABLE_FULL)
        assert dscps(switch, gpdu(teid=n - 1), gpdu(teid=n)) == [46, 0]
        assert not send(message(SET, session_table.tunnel(0, removed=True)),
                        one_more)
        assert dscps(switch, gpdu(teid=n)) == [46]


@limit("Bridges with sessions")
@pytest.mark.parametrize("make_room", [False, pytest.param(True, marks=slow)])
def test_bridge_past_the_limit_gets_no_sessions_until_there_is_room(
        switch, daemon, stated, make_room):
    switch.expected_logs += ["TABLE_FULL"]
    daemon.expected_logs += ["session table is full"]
    others = [f"b{n}" for n in range(stated[0])]
    switch.vsctl(" -- ".join(
        f"add-br {name} -- set Bridge {name} datapath_type=dummy"
        for name in others))
    for n, name in enumerate(others):
        with session_table.connect(switch, name) as send:
            assert not send(
                message(SET, session_table.tunnel(100 + n, entry(1))))

    with ovsdb.Server(switch.dir, "own") as server:
        server.transact(ovsdb.insert("a", flows=flows([443])))
        daemon.start(switch, PROFILE, "--db", server.remote)
        daemon.wait(lambda b: "is full" in (
            (b["session_table"] or {}).get("error") or ""))
        if make_room:
            switch.vsctl("del-br b0")
            daemon.wait(lambda b: not b["session_table"]["error"])
            daemon.wait_for_tunnels(stated[0])
        daemon.stop()


@slow
@pytest.mark.parametrize("n_flows", [
    pytest.param(1, marks=limit("Tunnels on ovs-bpf", plain=True, seconds=60)),
    pytest.param(4, marks=limit("Listed flows on ovs-bpf", plain=True,
                                seconds=60))])
def test_bpf_maps_fill_to_their_limits_and_say_so(qosmap, namespace, stated,
                                                  n_flows):
    def fill(n):
        return subprocess.run(
            [*namespace.prefix, *qosmap.prefix, BUILD / "tests/marker-driver",
             "attach", "lo", qosmap.profile(PROFILE), str(n), str(n_flows)],
            cwd=qosmap.dir, stderr=subprocess.PIPE, text=True)

    assert "session table is full" in fill(stated[0] // n_flows + 1).stderr
    assert fill(stated[0] // n_flows).returncode == 0


@contextlib.contextmanager
def clients(daemon, n):
    port = re.search(r"http://127.0.0.1:(\d+)", daemon.read_log())[1]
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(socket.create_connection(
            ("127.0.0.1", int(port)), TIMEOUT)) for _ in range(n)]


@limit("HTTP connections")
def test_connection_past_the_limit_waits_for_another_to_end(switch, daemon,
                                                            db, stated):
    n, seconds = stated
    start = time.monotonic()
    with clients(daemon, n + 1) as (first, *_, last, extra):
        for s in extra, last:
            s.sendall(b"GET /metrics HTTP/1.1\r\nHost: a\r\nContent-Length: 0"
                      + b"\r\n\r\n" * (s is extra))
        assert daemon.status()["bridges"][0]["state"] == "applied"
        assert (not select.select([extra], [], [], 0.1)[0]
                or time.monotonic() - start > seconds)
        last.sendall(b"\r\n\r\n")
        assert last.recv(12) == b"HTTP/1.1 200"
        first.close()
        assert extra.recv(12) == b"HTTP/1.1 200"


@slow
@limit("HTTP connections")
def test_silent_connections_are_closed(switch, daemon, db, stated):
    n, seconds = stated
    start = time.monotonic()
    with clients(daemon, n) as silent:
        assert "qosmap_bridge_applied" in daemon.metrics()
        assert time.monotonic() - start > seconds - 1
        assert not any(s.recv(1) for s in silent)
