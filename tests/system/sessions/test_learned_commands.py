# SPDX-License-Identifier: Apache-2.0

"""The commands on stored sessions, while learned ones are in no database."""

import json
import signal

import pytest

from frames.packets import UPF, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from signalling import learning, ngap, pfcp

PROFILE = learning.profile(interface="mirror0")
INTERNET = 14       # The preset's DSCP for 5QI 9.
FIRST = "ngap:192.0.2.5/1/192.0.2.1/1/1"


@pytest.fixture
def private(switch):
    return ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")


@pytest.fixture
def learn(switch, daemon, mirror, private):
    """Has a daemon learn 'n' UEs, the first by PFCP too, and adds a static
    session."""
    def run(n, *args):
        link = ngap.Link()
        switch.set_flows("actions=2")
        daemon.start(switch, PROFILE, *args)
        private.transact(ovsdb.insert(
            "camera", flows=[f"address={UPF},teid=0x9999,5qi=2"],
            external_ids={"owner": "ops"}))
        mirror(pfcp.Session(pfcp.Link()).set_up())
        mirror(f for i in range(1, n + 1) for f in ngap.establish(link, i))
        daemon.wait_for_tunnels(2 * n + 1)
        if "--publish-sessions" in args:
            wait_for("the rows", lambda: private.count() == n + 2)
    return run


def listed(qosmap, *args):
    return {s["name"]: s for s in json.loads(
        qosmap("sessions", "--json", *args).stdout)["sessions"]}


def dscp(switch, teid):
    return switch.forward([gpdu(qfi=1, teid=teid)])[0][15] >> 2


def test_listings_are_those_of_a_database_that_has_every_session(
        qosmap, learn, private):
    """There are more sessions than one reply takes."""
    learn(1200, "--publish-sessions")
    for args in ([], ["--teid", 1], ["--5qi", 9], ["--name", FIRST],
                 ["--ue-address", "10.45.0.0/16"], ["--origin", "static"],
                 ["--teid", 7, "--address", UPF]):
        assert listed(qosmap, *args) == listed(qosmap, *args, "--db",
                                               private.remote) != {}
    assert len(listed(qosmap)) == 1202


def test_filters_and_options_see_the_protocols_merged(qosmap, learn, private):
    learn(1200)
    assert list(private.rows()) == ["camera"] and len(listed(qosmap)) == 1202
    assert {s["origin"] for s in listed(
        qosmap, "--ue-address", "10.45.0.0/16", "--5qi", 9).values()} == {
            "ngap", "pfcp"}
    assert not listed(qosmap, "--teid", 5000)
    session, = json.loads(qosmap("qos-option", "--origin", "pfcp", "--json",
                                 "--preset", "ietf").stdout)["sessions"]
    assert bytes.fromhex(session["options"][0])[3] >> 2 == INTERNET


@pytest.mark.parametrize("args", [[], ["--publish-sessions"]], ids=str)
def test_deletions_reach_both_kinds_and_count_each_once(switch, daemon, qosmap,
                                                        learn, args):
    learn(5, *args)
    assert qosmap("session-del", FIRST, "none").stdout == (
        f"{FIRST}: deleted\nnone: no such session\n")
    assert qosmap("session-del", "--teid", 2).stdout == "deleted 1 session\n"
    wait_for("the marking", lambda: dscp(switch, 2) == 0)
    assert dscp(switch, 3) == INTERNET
    assert qosmap("session-del", "--all").stdout == "deleted 5 sessions\n"
    daemon.wait_for_tunnels(0)
    daemon.stop()
    daemon.start(switch, PROFILE, *args)
    assert not listed(qosmap)


def test_a_daemon_is_found_whatever_its_socket_is_called(switch, daemon,
                                                         qosmap, learn):
    learn(2)
    daemon.stop()
    daemon.spawn(switch, "--unixctl", qosmap.dir / "other")
    daemon.socket = qosmap.dir / "other"
    wait_for("qosmapd", daemon.is_listening)
    assert FIRST in listed(qosmap)
    daemon.stop()
    assert not list(switch.dir.glob("*.link"))


def test_a_daemon_that_hangs_fails_the_listing(daemon, qosmap, learn):
    learn(1)
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        result = qosmap("sessions", status=1)
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    assert "has not answered" in result.stderr and not result.stdout
    daemon.expected_logs += ["send error", "Broken pipe"]


@pytest.mark.parametrize("args", [[], ["--publish-sessions"]], ids=str)
def test_a_backup_restores_everything_on_a_new_host(switch, daemon, mirror,
                                                    qosmap, learn, private,
                                                    args):
    learn(600, *args)
    before = listed(qosmap)
    assert qosmap("backup", "all").stdout == "saved 602 sessions\n"
    assert (qosmap.dir / "all").stat().st_mode & 0o007 == 0
    daemon.stop()

    daemon.start(switch, PROFILE, "--db-file", qosmap.dir / "new.db", *args)
    mirror(ngap.establish(ngap.Link(), 700))
    daemon.wait_for_tunnels(2)
    wait_for("its row, which would otherwise come after the restore",
             lambda: private.count() == len(args))
    assert qosmap("restore", "all").stdout == "restored 602 sessions\n"
    daemon.wait_for_tunnels(1201)
    wait_for("the rows", lambda: private.count() == (602 if args else 1))
    assert listed(qosmap) == before
    assert private.rows()["camera"]["external_ids"] == {"owner": "ops"}

    mirror(ngap.end(ngap.Link(ran_port=40000), 600))
    wait_for("the release", lambda: dscp(switch, 600) == 0)


@pytest.mark.parametrize("args", [[], ["--publish-sessions"]], ids=str)
def test_a_backup_of_rows_restores_sessions_that_the_daemon_has(
        switch, daemon, mirror, qosmap, learn, private, args):
    learn(3, "--publish-sessions")
    private.transact(ovsdb.update(FIRST, external_ids={"ticket": "7"}))
    before = listed(qosmap)
    qosmap("backup", "rows", "--db", private.remote)
    daemon.stop()

    daemon.start(switch, PROFILE, *args)
    mirror(ngap.establish(ngap.Link(), 4))
    daemon.wait_for_tunnels(9)
    wait_for("the rows", lambda: private.count() == (6 if args else 2))
    qosmap("restore", "rows")
    daemon.wait_for_tunnels(7)
    daemon.stop()
    daemon.start(switch, PROFILE, *args)
    assert listed(qosmap) == before
    assert private.rows()[FIRST]["external_ids"] == {"ticket": "7"}


def test_a_backup_goes_into_and_out_of_a_database_of_ones_own(switch, qosmap,
                                                              learn):
    learn(3)
    qosmap("backup", "first")
    with ovsdb.Server(switch.dir, "own") as db:
        qosmap("restore", "first", "--db", db.remote)
        rows = db.rows()
        qosmap("backup", "second", "--db", db.remote)
        qosmap("restore", "second", "--db", db.remote)
        assert db.rows() == rows
        assert listed(qosmap, "--db", db.remote) == listed(qosmap)


def test_a_bad_backup_changes_nothing(qosmap, learn):
    learn(3)
    qosmap("backup", "all")
    good = (qosmap.dir / "all").read_bytes()
    lines = good.splitlines(keepends=True)
    qosmap("session-del", "--teid", 2)
    before = listed(qosmap)
    for content, message in (
            (b"", "1: this is not"), (good[:-30], "6: the backup is damaged"),
            (b"".join(lines[:-1]), "cut short"), (good + good, "damaged"),
            (b"".join(lines[:2] + lines[3:]), "damaged"),
            (good.replace(b"teid=0x3", b"teid=three"), "teid"),
            (good.replace(b'"seen":1', b'"seen":-1'), "seen: give"),
            (good.replace(b'"external_ids"', b'"ids"'), "refuses")):
        qosmap.write("bad", content)
        assert message in qosmap("restore", "bad", status=1).stderr
    assert listed(qosmap) == before

    qosmap.write("mailed", b"\xef\xbb\xbf" + good.replace(b"\n", b"\r\n\r\n"))
    assert qosmap("restore", "mailed").stdout == "restored 5 sessions\n"
