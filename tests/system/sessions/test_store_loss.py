# SPDX-License-Identifier: Apache-2.0

"""qosmapd with a database that is damaged, gone, stopped or slow."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time

import pytest

from rigs import ovsdb
from rigs.ovs import BIN, TIMEOUT, TOP, wait_for
from rigs.ovsdb import insert
from signalling import learning, ngap, pfcp

FIXTURES = TOP / "tests/fixtures"
FLOW = "address=192.0.2.10,teid=0x1"
PROFILE = {"version": 1, "profiles": {"p": {}}}
LEARNING = learning.profile(interface="mirror0")
SILENT = "has not answered for 5 s"


@pytest.fixture
def private(switch):
    client = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    client.file = switch.dir / "qosmap.db"
    return client


@pytest.fixture
def own(switch):
    with ovsdb.Server(switch.dir, "own") as server:
        yield server


def sessions(daemon):
    return daemon.status()["sessions"]


def await_database(daemon, condition):
    return wait_for("the database", lambda: condition(
        database := sessions(daemon)["database"]) and database)


def await_saved(daemon):
    return await_database(daemon, lambda d: d["connected"] and not (
        d["unsaved"] or d["error"]))


def assert_reported(daemon, text):
    daemon.expected_logs += [text]
    wait_for("the report", lambda: text in daemon.qosmap("status").stdout)
    assert text in daemon.read_log()


def stored(file):
    """The rows that a server finds in 'file'."""
    shutil.copy(file, file.with_name("copy.db"))
    with ovsdb.Server(file.parent, "copy") as server:
        return server.rows()


@contextlib.contextmanager
def systemd(switch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as s:
        s.bind(str(switch.dir / "notify"))
        s.settimeout(TIMEOUT)
        yield s


def big(qi, first=1):
    return {"flows": sorted(f"address=192.0.2.10,teid={teid:#x},5qi={qi}"
                            for teid in range(first, 301))}


@pytest.mark.parametrize("name, rows, notice", [
    ("large-difference", {"big": big(8), "cut1": {}, "cut2": {}, "filler": {
        "keys": [f"{i:04}" * 10 for i in range(600)]}}, "is converted"),
    ("cut-in-the-middle", {"big": big(9, first=2), "reused": {"dnn": "new"},
                           "last": {}}, "had lost records")])
def test_a_file_that_open_vswitch_3_1_0_misread_opens(switch, daemon, private,
                                                      name, rows, notice):
    """Its server got these transactions, and the first file is from then:

    1. Insert "first", "big" with 300 flows of 5QI 9, and "reused".
    2. Give those flows 5QI 8.
    3. Insert "later", then "filler".
    4. Delete "reused", then insert "cut1" and "cut2".

    It was restarted, skipped step 2, and cut the file within "filler" to:

    5. Insert "reused" and delete "cut1", then change "cut2" and insert "last".
    6. Delete the first flow of "big"."""
    old = FIXTURES / f"{name}-1.1.0.db"
    shutil.copy(old, private.file)
    daemon.start(switch, PROFILE)
    await_saved(daemon)
    assert private.rows() == {"first": {"external_ids": {"owner": "smf1"}},
                              "later": {}, **rows}
    kept = switch.dir / "qosmap.db.kept-1"
    assert kept.read_bytes() == old.read_bytes()
    assert_reported(daemon, notice)
    assert str(kept) in await_saved(daemon)["notices"][0]


def test_an_older_schema_is_reported_until_it_is_converted(switch, daemon):
    daemon.expected_logs.append("[Cc]onnection")
    shutil.copy(FIXTURES / "sessions-1.1.0.db", switch.dir / "own.db")
    with ovsdb.Server(switch.dir, "own") as server:
        daemon.start(switch, PROFILE, "--db", server.remote)
        assert_reported(daemon, "has an older schema")
        server.kill()
        ovsdb.tool("convert", server.file, ovsdb.SCHEMA)
        server.start()
        await_database(daemon, lambda d: not d["notices"])
        daemon.stop()


def test_learning_goes_on_until_schema_1_0_0_is_converted(switch, daemon,
                                                          mirror):
    daemon.expected_logs += ["[Cc]onnection", "Broken pipe"]
    old = FIXTURES / "sessions-1.0.0.db"
    shutil.copy(old, switch.dir / "own.db")
    with ovsdb.Server(switch.dir, "own") as server:
        daemon.start(switch, LEARNING, "--db", server.remote)
        assert_reported(daemon, "ovsdb-client convert")
        mirror(ngap.establish(ngap.Link(), 7))
        wait_for("the tunnels", lambda: re.search(
            "the switch has [1-9]", daemon.qosmap("status").stdout))
        assert server.file.read_bytes() == old.read_bytes()

        subprocess.run([BIN / "ovsdb-client", "convert", server.remote,
                        ovsdb.SCHEMA], check=True)
        server.kill()
        server.start()
        wait_for("the session", lambda: "teid=0x7," in str(server.rows()))
        await_saved(daemon)
        assert {"alice", "bare", "ngap:1"} < set(server.rows())
        assert sessions(daemon)["counts"]["static"] == 2
        daemon.stop()


def record(transaction):
    body = json.dumps(transaction).encode() + b"\n"
    return (f"OVSDB JSON {len(body)} {hashlib.sha1(body).hexdigest()}\n"
            .encode() + body)


@pytest.mark.parametrize("edit, message", [
    (lambda backup: backup[:-200], "first transaction is cut short"),
    (lambda backup: b"", "is not a standalone qosmap database"),
    (lambda backup: backup + record({"Nonsense": {}}), "No table named")],
    ids=["incomplete", "empty", "unreadable"])
def test_a_bad_backup_is_refused_and_left_alone(switch, daemon, own, private,
                                                edit, message):
    own.transact(*(insert(f"s{i}", flows=[FLOW]) for i in range(9)))
    content = edit(subprocess.check_output(
        [BIN / "ovsdb-client", "backup", own.remote, "qosmap"]))
    private.file.write_bytes(content)

    # qosmapd ends a server that cannot read all, perhaps after connecting.
    daemon.expected_logs += ["[Cc]onnection"]
    daemon.start(switch, PROFILE)
    assert_reported(daemon, message)
    daemon.stop()
    assert private.file.read_bytes() == content


@pytest.mark.parametrize("lose, stops_at_once", [
    (os.unlink, False), (os.unlink, True),
    (lambda file: file.rename(file.with_name("away")), False)],
    ids=["removed", "removed-at-exit", "moved"])
def test_a_lost_file_is_written_again(switch, daemon, private, lose,
                                      stops_at_once):
    daemon.expected_logs += ["was removed", "written back", "[Cc]onnection"]
    daemon.start(switch, PROFILE)
    await_saved(daemon)
    private.transact(
        insert("camera", origin="static", flows=[FLOW],
               external_ids={"owner": "smf1"}),
        *(insert(f"ngap:{i}", origin="ngap") for i in range(300)))
    rows = private.rows()
    wait_for("the sessions", lambda: sessions(daemon)["counts"]["ngap"] == 300)
    lose(private.file)
    if not stops_at_once:
        assert_reported(daemon, "written back from memory: 301")
    daemon.stop()
    assert stored(private.file) == rows


def test_a_cut_file_is_written_again_once_it_is_moved_away(switch, daemon,
                                                           private):
    daemon.expected_logs += ["was removed", "written back", "[Cc]onnection"]
    daemon.start(switch, PROFILE)
    daemon.qosmap("session-add", "--name", "camera", FLOW)
    time.sleep(0.3)     # For the file's size to be due for a check.
    wait_for("the session", lambda: sessions(daemon)["counts"]["static"])
    private.file.write_bytes(b"")
    assert_reported(daemon, "move it away")
    private.file.rename(switch.dir / "away")
    daemon.stop()
    assert list(stored(private.file)) == ["camera"]


def test_compaction_is_no_loss_but_another_file_takes_over(switch, daemon,
                                                           private):
    daemon.expected_logs += ["was removed", "[Cc]onnection"]
    daemon.start(switch, PROFILE)
    await_saved(daemon)
    private.transact(insert("a"))
    backup = shutil.copy(private.file, switch.dir / "backup")
    private.transact(insert("b"))
    switch.appctl("-t", switch.dir / f"{ovsdb.PRIVATE}.ctl",
                  "ovsdb-server/compact")
    time.sleep(0.3)     # For the file to be due for a check.
    assert not await_saved(daemon)["notices"]

    backup.rename(private.file)
    assert_reported(daemon, "replaced while in use")
    wait_for("the backup", lambda: sessions(daemon)["counts"]["static"] == 1)
    assert list(private.rows()) == ["a"]


@pytest.mark.full_only
def test_a_stopped_server_is_reported_and_misses_nothing(
        switch, daemon, namespace, mirror, own):
    namespace.run("ip link set lo up")
    daemon.start(switch, LEARNING, "--db", own.remote, "--metrics", "0")
    await_saved(daemon)
    own.process.send_signal(signal.SIGSTOP)
    assert_reported(daemon, SILENT)
    with namespace.entered():
        assert "\nqosmap_database_connected 0\n" in daemon.metrics()
    own.process.send_signal(signal.SIGCONT)
    await_saved(daemon)

    own.process.send_signal(signal.SIGSTOP)
    mirror(ngap.establish(ngap.Link(), 1))
    daemon.wait_for_tunnels(2)
    daemon.stop()
    own.kill()
    own.start()
    assert own.count() == 0
    daemon.start(switch, LEARNING, "--db", own.remote)
    wait_for("the row", lambda: own.count() == 1)


@pytest.mark.full_only
def test_signalling_before_a_late_database_adds_to_its_sessions(
        switch, daemon, mirror, own):
    """The stopped server holds up neither readiness, a reload nor learning."""
    def flows():
        return {name: row["flows"] for name, row in own.rows().items()}

    n2, n4 = ngap.Link(), pfcp.Link()
    before = (pfcp.Session(n4, 1).set_up() + ngap.establish(n2, 2)
              + ngap.establish(n2, 3))
    after = (pfcp.Session(n4, 1).mark(46) + ngap.add_flow(n2, 2)
             + ngap.end(n2, 3) + ngap.establish(n2, 4))
    daemon.start(switch, LEARNING, "--db", own.remote)
    mirror(before + after)
    wait_for("the last", lambda: "teid=0x4" in str(flows()))
    await_saved(daemon)
    expected = flows()
    daemon.stop()

    own.transact(ovsdb.delete())
    daemon.start(switch, LEARNING, "--db", own.remote)
    mirror(before)
    wait_for("the last", lambda: "teid=0x3" in str(flows()))
    daemon.stop()

    own.process.send_signal(signal.SIGSTOP)
    with systemd(switch) as manager:
        daemon.spawn(switch, "--db", own.remote,
                     NOTIFY_SOCKET=manager.getsockname())
        assert manager.recv(100).startswith(b"FDSTORE=1")
        assert manager.recv(100) == b"READY=1"
    daemon.qosmap("reload")
    assert_reported(daemon, SILENT)
    mirror(after)
    wait_for("learning", lambda: sessions(daemon)["counts"]["ngap"])

    own.process.send_signal(signal.SIGCONT)
    await_saved(daemon)
    assert flows() == expected and len(expected) == 3


@pytest.mark.full_only
def test_a_server_that_never_listens_does_not_hold_up_the_start(switch,
                                                                daemon):
    wrapper = switch.dir / "ovsdb-server"
    wrapper.write_text(f"#!/bin/sh\necho $$ > $0.pid\nkill -STOP $$\n"
                       f'exec {BIN}/ovsdb-server "$@"\n')
    wrapper.chmod(0o755)
    daemon.qosmap.profile(PROFILE)
    with systemd(switch) as manager:
        daemon.spawn(switch, NOTIFY_SOCKET=manager.getsockname(),
                     PATH=f"{switch.dir}:{BIN}")
        assert manager.recv(100) == b"READY=1"
    daemon.qosmap("reload")
    assert_reported(daemon, "does not listen")
    os.kill(int(wrapper.with_suffix(".pid").read_text()), signal.SIGCONT)
    await_saved(daemon)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_ends_that_a_database_missed_reach_it_after_a_restart(
        switch, daemon, mirror, own, number):
    link = ngap.Link()
    daemon.start(switch, LEARNING, "--db", own.remote)
    mirror(f for n in range(1, 301) for f in ngap.establish(link, n))
    wait_for("the rows", lambda: own.count() == 300)
    own.process.send_signal(signal.SIGSTOP)
    mirror(link.send(*ngap.reset(True)) + ngap.establish(link, 301))
    daemon.process.send_signal(number)
    assert daemon.process.wait(TIMEOUT) == 0
    own.kill()
    own.start()
    own.transact(insert("other", origin="ngap", changed=1,
                        seen=int(time.time() * 1e6)))
    assert own.count() == 301

    daemon.start(switch, LEARNING, "--db", own.remote)
    wait_for("the ends", lambda: own.count() == 2)
    daemon.wait_for_tunnels(2)
    assert "other" in own.rows()
