# SPDX-License-Identifier: Apache-2.0

"""qosmapd takes sessions from the database to a real switch, which marks by
them."""

import fcntl
import os
import signal
import socket
from random import Random

import pytest

import generate
import model
from frames import packets as p
from frames.packets import Gtp, Ip, gpdu, tunnel
from rigs import ovsdb
from rigs.ovs import DummySwitch, wait_for

PROFILE = {
    "version": 1, "qfi": {1: 9}, "default-profile": "p",
    "dnns": {"IMS": {"profile": "q"}},
    "profiles": {"p": {"map": [{"5qi": 1, "arp": "1-3", "outer": 46},
                               {"5qi": 1, "outer": 44},
                               {"5qi": 9, "outer": 10}]},
                 "q": {"default": {"uplink": {"outer": 24},
                                   "downlink": {"outer": 26}}}}}


def flow(teid, text, address=p.UPF):
    return f"address={address},teid={teid},{text}"


def dscps(switch, *frames):
    return [frame[15] >> 2 for frame in switch.forward(frames)]


def await_dscps(switch, frames, wanted):
    wait_for(f"the DSCPs {wanted}", lambda: dscps(switch, *frames) == wanted)


def private_pid(switch):
    return int((switch.dir / f"{ovsdb.PRIVATE}.pid").read_text())


@pytest.fixture
def db(switch, daemon):
    daemon.expected_logs += ["warning: ", "nothing is learned"]
    switch.set_flows("actions=2")
    daemon.start(switch, PROFILE)
    client = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", client.is_listening)
    return client


@pytest.mark.parametrize("seed", range(300, 308))
def test_switch_marks_as_the_sessions_and_the_profile_say(switch, daemon, db,
                                                          seed):
    """Each set of sessions replaces the last over warm caches."""
    rng = Random(seed)
    n_decided = 0
    for _ in range(3):
        profile, sessions = generate.profile(rng), generate.sessions(rng)
        daemon.reload(profile)
        switch.settle()
        db.transact(ovsdb.delete())
        daemon.wait_for_tunnels(0)
        db.transact(*map(ovsdb.insert_generated, sessions))
        daemon.wait_for_tunnels(42)

        sessions = model.Admission(profile).update(*sessions)
        frames = [f for f in (generate.frame(rng) for _ in range(500))
                  if model.is_certain(sessions, f)]
        want = [model.mark(profile, f, {1}, sessions) for f in frames]
        for frame, got, wanted in zip(frames * 2, switch.forward(frames * 2),
                                      want * 2):
            assert got.hex() == bytes(wanted).hex(), frame
        n_decided += sum(model.mark(profile, f, {1}) != w
                         for f, w in zip(frames, want))
    assert n_decided > 100


@pytest.mark.parametrize("seed", range(310, 313))
def test_sessions_mark_the_other_tunnels_too(switch, daemon, db, seed):
    rng = Random(seed)
    profile = generate.encap_profile(rng)
    profile["rules"].append({"match": {"traffic": "ike"}, "outer": 48})
    sessions = generate.encap_sessions(rng)
    daemon.reload(profile)
    switch.settle()
    db.transact(*map(ovsdb.insert_generated, sessions))
    daemon.wait_for_tunnels(len(sessions))

    sessions = model.Admission(profile).update(*sessions)
    frames = [generate.encap_frame(rng) for _ in range(1000)]
    want = [model.mark(profile, f, {1}, sessions) for f in frames]
    for frame, got, wanted in zip(frames * 2, switch.forward(frames * 2),
                                  want * 2):
        assert got.hex() == bytes(wanted).hex(), frame
    assert sum(model.mark(profile, f, {1}) != w
               for f, w in zip(frames, want)) > 10


def test_session_outranks_the_qfi_until_it_ends(switch, qosmap, db):
    frames = [gpdu(qfi=1, teid=teid) for teid in (1, 2, 3)]
    qosmap("session-add", flow(1, "qfi=1,5qi=1,arp=2"), "--name", "urgent")
    qosmap("session-add", flow(2, "qfi=1,5qi=1,arp=9"))
    await_dscps(switch, frames, [46, 44, 10])
    qosmap("session-del", "urgent")
    await_dscps(switch, frames, [10, 44, 10])


def test_tunnel_is_its_address_and_teid(switch, db):
    db.transact(ovsdb.insert("a", flows=[flow(1, "5qi=1"),
                                         flow(2, "5qi=1", p.UPF6)]))
    await_dscps(switch, [gpdu(teid=1), gpdu(teid=1, src=p.UPF, dst=p.GNB),
                         gpdu(teid=2), tunnel(Gtp(b"", 1, p.END_MARKER))],
                [44, 0, 0, 0])
    frames = [gpdu(teid=n, src=p.GNB6, dst=p.UPF6) for n in (1, 2)]
    assert switch.forward(frames) == [bytes(frames[0]),
                                      bytes(frames[1].marked(44))]


def test_no_qfi_is_not_qfi_0_but_a_tunnels_flow_takes_both(switch, db):
    db.transact(ovsdb.insert("a", flows=[flow(1, "qfi=0,5qi=1"),
                                         flow(2, "5qi=1")]))
    await_dscps(switch, [gpdu(qfi=qfi, teid=teid) for teid in (1, 2)
                         for qfi in (0, None)], [44, 0, 44, 44])


def test_most_specific_flow_wins_among_equals(switch, db):
    db.transact(ovsdb.insert("a", flows=[
        flow(1, "outer=1"), flow(1, "qfi=5,outer=2"),
        flow(1, "qfi=5,protocol=50,spi=0x10002,outer=3")]))
    esp = [Ip(proto=50, sport=1, dport=n) for n in (2, 3)]
    await_dscps(switch, [gpdu(qfi=4), gpdu(qfi=5), gpdu(esp[0], 5),
                         gpdu(esp[1], 5)], [1, 2, 3, 2])


def test_narrowest_range_wins_and_two_sessions_ranges_intersect(switch, db):
    db.transact(
        ovsdb.insert("a", flows=[
            flow(1, "dst-port=1-300,outer=1"), flow(1, "dst-port=1,outer=2"),
            flow(2, "dst=10.0.0.0/8,outer=3"),
            flow(2, "dst=10.0.0.3-10.0.0.9,outer=4"),
            flow(2, "dst=10.0.0.4/31,outer=5"),
            flow(3, "dscp=10-20,protocol=6-17,arp=2")]),
        ovsdb.insert("pfcp:b", origin="pfcp",
                     flows=[flow(3, "dscp=20-30,5qi=1")]))
    await_dscps(switch, [
        *(gpdu(Ip(dport=n)) for n in (1, 2)),
        *(gpdu(Ip(dst=f"10.0.0.{n}"), teid=2) for n in (2, 3, 5, 9, 10)),
        *(gpdu(Ip(dscp=n), teid=3) for n in (19, 20, 21, 31))],
        [2, 1, 3, 4, 5, 4, 3, 0, 46, 44, 0])


def test_session_gives_the_dnn_and_the_direction(switch, daemon, db):
    db.transact(ovsdb.insert("a", dnn="ims.mnc001.mcc001.gprs", flows=[
        flow(1, "direction=uplink"), flow(2, "direction=downlink")]))
    await_dscps(switch, [gpdu(teid=1), gpdu(teid=2), gpdu(qfi=1, teid=2)],
                [24, 26, 26])
    daemon.wait(lambda b: any(c["dnn"] == "ims" and c["packets"]
                              for c in b["classes"]))


def test_changes_cause_no_flow_mod_upcall_or_revalidation(switch, daemon, db):
    def counts():
        switch.settle()
        return [switch.upcalls(),
                switch.flows(), daemon.status()["bridges"][0]["repairs"],
                *(switch.appctl("coverage/read-counter", name) for name in (
                    "rev_flow_table", "rev_reconfigure"))]

    def set_all(teids, arp):
        db.transact(ovsdb.delete(), *(ovsdb.insert(
            str(n), flows=[flow(n, f"qfi=1,5qi=1,arp={arp}")]) for n in teids))

    def go_through(teids):
        frames = [gpdu(qfi=1, teid=n) for n in teids]
        for sessions, arp, dscp in (teids, 1, 46), (teids, 9, 44), ([], 1, 10):
            set_all(sessions, arp)
            await_dscps(switch, frames, [dscp] * len(frames))

    switch.vsctl("set Open_vSwitch . other_config:max-idle=600000")
    go_through([1])
    before = counts()
    go_through(range(2, 300))
    assert counts() == before
    assert len(switch.cached_flows()) == 3


def test_sessions_survive_a_kill_of_each_process(switch, daemon, db):
    frames = [gpdu(qfi=1, teid=n) for n in (1, 2)]
    db.transact(ovsdb.insert("a", flows=[flow(1, "5qi=1")]))
    await_dscps(switch, frames, [44, 10])

    daemon.expected_logs += ["ovsdb-server|qosmap-db|database|connect"]
    old = private_pid(switch)
    os.kill(old, signal.SIGKILL)
    wait_for("a new database", lambda: daemon.status()["sessions"]["database"][
        "connected"] and private_pid(switch) != old)
    db.transact(ovsdb.insert("b", flows=[flow(2, "5qi=1,arp=1")]))
    await_dscps(switch, frames, [44, 46])

    daemon.kill()
    assert dscps(switch, *frames) == [44, 46]
    daemon.spawn(switch)
    while not (daemon.is_listening() and (daemon.status()["bridges"][0][
            "session_table"] or {}).get("synced")):
        assert dscps(switch, *frames) == [44, 46]

    switch.restart()
    switch.ofctl("add-flow", "br0", "actions=2")
    switch.settle()
    await_dscps(switch, frames, [44, 46])


def test_what_ended_while_the_daemon_was_down_leaves_the_switch(switch,
                                                                daemon):
    switch.set_flows("actions=2")
    frames = [gpdu(qfi=1, teid=n) for n in (1, 2)]
    with ovsdb.Server(switch.dir, "own") as server:
        server.transact(*(ovsdb.insert(str(n), flows=[flow(n, "5qi=1")])
                          for n in (1, 2)))
        daemon.start(switch, PROFILE, "--db", server.remote)
        await_dscps(switch, frames, [44, 44])
        daemon.stop()
        server.transact(ovsdb.delete("1"))

        # Without its database, a daemon cannot know, and changes nothing.
        server.kill()
        daemon.expected_logs += ["own.sock"]
        daemon.start(switch, PROFILE, "--db", server.remote)
        daemon.wait(lambda b: (b["session_table"] or {}).get("tunnels"))
        assert dscps(switch, *frames) == [44, 44]
        server.start()
        await_dscps(switch, frames, [10, 44])
        daemon.stop()


def test_each_switch_takes_only_its_gateways_tunnels(switch, daemon):
    def session(name, gateway, teid):
        return ovsdb.insert(name, flows=[
            flow(teid, "direction=uplink,5qi=1", gateway),
            flow(teid, "direction=downlink,5qi=1", p.GNB)])

    switch.set_flows("actions=2")
    down = [gpdu(teid=n, src=p.UPF, dst=p.GNB) for n in (1, 2)]
    daemon.expected_logs += ["warning: "]
    with ovsdb.Server(switch.dir, "site") as server:
        server.transact(session("ours", p.UPF, 1),
                        session("theirs", "192.0.2.11", 2))
        daemon.start(switch, {**PROFILE, "gateways": p.UPF}, "--db",
                     server.remote)
        daemon.wait_for_tunnels(2)
        assert dscps(switch, *down) == [44, 0]
        daemon.reload({**PROFILE, "gateways": "192.0.2.11"})
        await_dscps(switch, down, [0, 44])
        daemon.stop()


def test_one_daemon_feeds_two_switches(switch, daemon):
    other = DummySwitch()
    try:
        daemon.start(switch, PROFILE, "--bridge", "br0", "--bridge",
                     f"unix:{other.dir}/br0.mgmt")
        daemon.qosmap("session-add", flow(1, "5qi=1"))
        for each in switch, other:
            each.ofctl("add-flow", "br0", "actions=2")
            each.settle()
            await_dscps(each, [gpdu()], [44])
        daemon.stop()
    finally:
        other.stop()


def test_remove_empties_the_table_but_for_another_bridges_tunnels(
        switch, daemon, qosmap):
    def has_session():
        return "session_5qi=1" in switch.appctl(
            "ofproto/trace", "br0", "in_port=1", bytes(gpdu()).hex())

    switch.add_bridge("br1", 4)
    daemon.start(switch, PROFILE, "--bridge", "br0", "--bridge", "br1")
    qosmap("session-add", flow(1, "5qi=1"))
    for bridge in 0, 1:
        daemon.wait_for_tunnels(1, bridge)
    daemon.stop()

    qosmap("remove", "--bridge", "br0")
    assert has_session()
    switch.vsctl("del-br br1")
    assert not has_session()


def test_daemon_puts_back_what_remove_took(switch, qosmap, db):
    db.transact(ovsdb.insert("a", flows=[flow(1, "5qi=1")]))
    await_dscps(switch, [gpdu()], [44])
    qosmap("remove", "--bridge", "br0")
    switch.settle()
    await_dscps(switch, [gpdu()], [44])


def test_own_flows_can_use_the_session_fields(switch, daemon, qosmap, db):
    db.transact(ovsdb.insert("a", dnn="ims", flows=[
        flow(1, "direction=uplink,5qi=7,arp=3,outer=AF41,inner=copy-outer")]))
    daemon.wait_for_tunnels(1)
    daemon.stop()

    # FNV-1a.
    number = 0x811c9dc5
    for byte in b"ims":
        number = (number ^ byte) * 0x01000193 % 2**32
    text = ("session_direction=1,session_has_5qi=1,session_5qi=7,"
            "session_arp=3,session_outer=0x62,session_inner=0x80,"
            f"session_dnn={number:#x} "
            "actions=mark_dscp(outer=session,inner=session),output:2")
    switch.set_flows(text)
    assert switch.flows() == [text]
    assert switch.forward([gpdu(dscp=9)] * 2) == [
        bytes(gpdu().marked(34, 9))] * 2


def test_restart_never_shows_a_half_loaded_tunnel(switch, daemon, db):
    """Each has its 5QI in one row and its ARP in another, and the rows are
    many times what is loaded in one step."""
    def rows(n):
        return [ovsdb.insert(f"ngap:{n}", origin="ngap",
                             flows=[flow(n, "5qi=1")]),
                ovsdb.insert(f"pfcp:{n}", origin="pfcp",
                             flows=[flow(n, "arp=1")])]

    frames = [gpdu(teid=n) for n in range(0, 4000, 80)]
    db.transact(*(row for n in range(4000) for row in rows(n)))
    await_dscps(switch, frames, [46] * 50)
    daemon.kill()
    daemon.spawn(switch)
    while not (daemon.is_listening() and (daemon.status()["bridges"][0][
            "session_table"] or {}).get("synced")):
        assert dscps(switch, *frames) == [46] * 50


def test_daemon_is_not_ready_before_a_slow_database(switch, daemon, db):
    """The lock stands for another daemon's server that has yet to listen."""
    db.transact(ovsdb.insert("a", flows=[flow(1, "5qi=1")]))
    daemon.stop()
    with open(switch.dir / f"{ovsdb.PRIVATE}.lock") as lock, \
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        fcntl.flock(lock, fcntl.LOCK_EX)
        systemd.bind(str(switch.dir / "notify"))
        systemd.settimeout(4)
        daemon.spawn(switch, NOTIFY_SOCKET=str(switch.dir / "notify"))
        with pytest.raises(TimeoutError):
            systemd.recv(100)
        fcntl.flock(lock, fcntl.LOCK_UN)
        systemd.settimeout(60)
        assert systemd.recv(100) == b"READY=1"
    assert daemon.status()["sessions"]["counts"]["static"] == 1
