# SPDX-License-Identifier: Apache-2.0

"""The LMDB file in which qosmapd keeps its sessions."""

import json
import os
import re
import shutil
import signal
import time
import zlib
from pathlib import Path

import pytest

from frames.packets import UPF, gpdu
from rigs import ovsdb
from rigs.ovs import TIMEOUT, TOP, DummySwitch, wait_for
from rigs.programs import Daemon
from signalling import learning, ngap

PROFILE = learning.profile(interface="mirror0")
FIXTURES = TOP / "tests/fixtures"
INTERNET = 14       # The preset's DSCP for 5QI 9.
N = 200             # Enough for several pages.


@pytest.fixture
def file(switch):
    return switch.dir / "qosmap.db.lmdb"


@pytest.fixture
def private(switch):
    return ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")


@pytest.fixture
def link(switch, daemon, mirror):
    """A link on which the daemon has learned and saved N sessions."""
    link = ngap.Link()
    switch.set_flows("actions=2")
    daemon.start(switch, PROFILE)
    mirror(f for n in range(1, N + 1) for f in ngap.establish(link, n))
    daemon.wait_for_tunnels(2 * N)
    await_saved(daemon)
    return link


def database(daemon):
    return daemon.status()["sessions"]["database"]


def await_saved(daemon):
    wait_for("the file", lambda: (d := database(daemon))["connected"]
             and not d["unsaved"] and not d["error"])


def await_notice(daemon, text):
    daemon.expected_logs += [text]
    wait_for("the notice", lambda: text in daemon.qosmap("status").stdout)
    assert text in daemon.read_log()


def restart(switch, daemon, *args):
    """As after a reboot."""
    daemon.kill()
    daemon.expected_logs += ["connect"]
    switch.restart()
    switch.set_flows("actions=2")
    daemon.start(switch, PROFILE, *args)


def dscp(switch, teid):
    return switch.forward([gpdu(qfi=1, teid=teid)])[0][15] >> 2


def overwrite(file, start, size):
    with open(file, "r+b") as f:
        f.seek(start)
        f.write(b"\xa5" * size)


def spoil_one_record(file):
    content = file.read_bytes()
    file.write_bytes(content.replace(b"/77/", b"/7x/"))


def edit_chunks(file, edit):
    """Edits the format and the records of each small chunk, and mends its CRC.
    In LMDB, an item is a size, flags, the size of its key, and the key."""
    content = bytearray(file.read_bytes())
    for item in re.finditer(rb"(?s)(?=(..)\0\0\0\0\x08\0(.{8})(.{4}))",
                            bytes(content)):
        size, start = int.from_bytes(item[1], "little") - 4, item.end(3)
        old = bytes(content[start:start + size])
        if zlib.crc32(item[2] + old).to_bytes(4, "big") == item[3]:
            content[start - 4:start + size] = zlib.crc32(
                item[2] + edit(old)).to_bytes(4, "big") + edit(old)
    assert content != file.read_bytes()
    file.write_bytes(content)


def learn_one_by_one(switch, daemon, mirror, n):
    """Returns the link.  Each session is in a chunk of its own."""
    link = ngap.Link()
    switch.set_flows("actions=2")
    daemon.start(switch, PROFILE)
    for i in range(1, n + 1):
        mirror(ngap.establish(link, i))
        daemon.wait_for_tunnels(2 * i)
        await_saved(daemon)
    return link


def status_of(daemon):
    return json.loads(daemon.qosmap("status", "--json", "--unixctl",
                                    daemon.socket).stdout)


def second_daemon(switch, daemon, *args):
    """Returns another daemon of the same run folder, once it has begun."""
    second = Daemon(daemon.qosmap)
    second.prefix, second.log = daemon.prefix, switch.dir / "second.log"
    second.status = lambda: status_of(second)
    second.spawn(switch, "--pidfile=second.pid", *args)
    wait_for("the daemon", second.is_listening)
    return second


DAMAGE = {
    "headers": lambda file: overwrite(file, 0, 8192),
    "pages": lambda file: overwrite(file, 8192, file.stat().st_size - 8192),
    "cut": lambda file: os.truncate(file, 8192),
    "record": spoil_one_record,
}


def test_learned_sessions_are_in_the_file_and_not_in_the_database(
        switch, daemon, mirror, link, file, private):
    assert database(daemon)["file"] == str(file) and private.count() == 0
    assert file.stat().st_mode & 0o007 == 0
    mirror(ngap.end(link, 1))
    daemon.wait_for_tunnels(2 * N - 2)
    await_saved(daemon)
    os.kill(daemon.disk_worker(), signal.SIGKILL)
    daemon.expected_logs += ["ended: killed"]
    restart(switch, daemon)
    daemon.wait_for_tunnels(2 * N - 2)
    assert [dscp(switch, n) for n in (1, 2, N)] == [0, INTERNET, INTERNET]


def test_what_a_killed_daemon_had_sent_to_a_slow_disk_is_kept(
        switch, daemon, mirror, link):
    slow = daemon.disk_worker()
    os.kill(slow, signal.SIGSTOP)
    mirror(ngap.establish(link, N + 1))
    daemon.wait_for_tunnels(2 * N + 2)
    time.sleep(0.1)
    assert database(daemon)["unsaved"]
    daemon.kill()
    os.kill(slow, signal.SIGCONT)
    daemon.start(switch, PROFILE)
    assert daemon.count_sessions() == N + 1


def test_a_disk_that_hangs_is_reported_and_holds_up_nothing(switch, daemon,
                                                            mirror, link):
    slow = daemon.disk_worker()
    os.kill(slow, signal.SIGSTOP)
    try:
        mirror(ngap.end(link, 1))
        await_notice(daemon, "does not answer")
        mirror(ngap.establish(link, N + 1))
        wait_for("the marking", lambda: dscp(switch, N + 1) == INTERNET)
    finally:
        os.kill(slow, signal.SIGCONT)
    await_saved(daemon)


@pytest.mark.parametrize("damage", [*DAMAGE, "removed", "emptied"])
def test_a_file_that_is_damaged_in_use_is_written_anew(switch, daemon, link,
                                                       file, damage):
    {**DAMAGE, "removed": Path.unlink,
     "emptied": lambda f: f.write_bytes(b"")}[damage](file)
    await_notice(daemon, "written anew from memory")
    await_saved(daemon)
    assert daemon.count_sessions() == N
    restart(switch, daemon)
    assert daemon.count_sessions() == N
    assert not list(switch.dir.glob("*.kept-*"))


def test_a_file_that_is_removed_just_before_the_exit_is_written_anew(
        switch, daemon, link, file):
    daemon.expected_logs += ["written anew"]
    file.unlink()
    daemon.stop()
    daemon.start(switch, PROFILE)
    assert daemon.count_sessions() == N


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_kept_and_gives_what_it_can(switch, daemon, mirror,
                                                      link, file, damage):
    daemon.stop()
    DAMAGE[damage](file)
    content = file.read_bytes()
    daemon.start(switch, PROFILE)
    await_notice(daemon, f"the file as it was is {file}.kept-1")
    assert Path(f"{file}.kept-1").read_bytes() == content
    n = daemon.count_sessions()
    assert N / 2 < n < N if damage == "record" else n == 0

    # A session may be as its request left it, with only the uplink.
    n_tunnels = daemon.status()["sessions"]["flows"]
    assert n_tunnels in (2 * n - 1, 2 * n)
    mirror(ngap.establish(link, N + 1))
    daemon.wait_for_tunnels(n_tunnels + 2)
    await_saved(daemon)
    restart(switch, daemon)
    assert daemon.count_sessions() == n + 1 and not database(daemon)["notices"]


def test_churn_does_not_grow_the_file(switch, daemon, mirror, link, file):
    sizes = []
    for n in range(N + 1, 41 * N, N):
        mirror(f for i in range(n, n + N)
               for f in ngap.end(link, i - N) + ngap.establish(link, i))
        wait_for("the sessions", lambda: daemon.status()["sessions"][
            "learning"]["ngap"]["accepted"] == 2 * n + N - 2)
        await_saved(daemon)
        sizes.append(file.stat().st_size)
    assert sizes[-1] < 1.5 * sizes[9]


def test_sessions_stay_with_any_of_the_daemons_bridges(switch, daemon, link):
    switch.add_bridge("br1", 4)
    for bridges in [f"unix:{switch.dir}/br0.mgmt"], ["br1", "br0"], ["br1"]:
        daemon.stop()
        daemon.start(switch, PROFILE, *(word for bridge in bridges
                                        for word in ("--bridge", bridge)))
        assert daemon.count_sessions() == N


def test_daemon_of_another_bridge_leaves_the_file_of_one_that_is_down(
        switch, daemon, link, file):
    def count_in(bridge):
        daemon.stop()
        daemon.start(switch, PROFILE, "--bridge", bridge)
        return daemon.count_sessions()

    switch.add_bridge("br1", 4)
    own = switch.dir / "qosmap.db.br1.lmdb"
    assert count_in("br1") == 0
    await_notice(daemon, f"rename that file to {own}")
    assert count_in("br0") == N
    daemon.stop()
    file.rename(own)
    assert count_in("br1") == N


def test_file_stays_with_its_daemon_when_the_worker_starts_again(
        switch, daemon, mirror, link):
    daemon.expected_logs += ["ended: killed"]
    daemon.status = lambda: status_of(daemon)
    second = second_daemon(switch, daemon)
    try:
        second.expected_logs += ["another qosmapd", "connection"]
        second.disk_worker()
        os.kill(daemon.disk_worker(), signal.SIGKILL)
        mirror(ngap.end(link, 1))
        daemon.wait_for_tunnels(2 * N - 2)
        await_saved(daemon)
        assert not database(second)["file"]
    finally:
        second.stop()


def test_daemons_of_two_bridges_have_a_file_each(switch, daemon, link, file):
    def file_of_second():
        second = second_daemon(switch, daemon, "--bridge",
                               f"unix:{other.dir}/br0.mgmt")
        try:
            return wait_for("its file", lambda: database(second)["file"])
        finally:
            second.stop()

    other = DummySwitch()
    try:
        own = file_of_second()
        assert own != str(file)
        daemon.stop()
        assert file_of_second() == own
    finally:
        other.stop()
    daemon.start(switch, PROFILE)
    assert daemon.count_sessions() == N


@pytest.mark.full_only
def test_a_second_daemon_of_the_bridge_takes_over_the_file(switch, daemon,
                                                           mirror, link):
    second = second_daemon(switch, daemon)
    try:
        second.expected_logs += ["another qosmapd", "connection"]
        wait_for("the report", lambda: "another qosmapd of br0" in (
            database(second)["error"] or ""))
        mirror(ngap.end(link, 1) + ngap.establish(link, N + 1))
        wait_for("the session", lambda: second.count_sessions() == 1)
        daemon.stop()
        mirror(ngap.establish(link, N + 2))
        wait_for("the file", lambda: second.count_sessions() == N + 1)
        await_saved(second)
        second.wait_for_tunnels(2 * N + 2)
    finally:
        second.stop()
    daemon.start(switch, PROFILE)
    assert daemon.count_sessions() == N + 1
    assert [dscp(switch, n) for n in (1, 2, N + 2)] == [0, INTERNET, INTERNET]


def test_a_newer_file_is_reported_and_left_alone(switch, daemon, mirror, file,
                                                 private):
    """With only static sessions, the daemon has nothing to lose at its end."""
    learn_one_by_one(switch, daemon, mirror, 1)
    daemon.stop()
    edit_chunks(file, lambda chunk: b"\2" + chunk[1:])
    content = file.read_bytes()
    daemon.start(switch, PROFILE)
    daemon.expected_logs += ["a newer release"]
    assert database(daemon)["error"] == (
        f"cannot read {file} (a newer release of qosmap wrote it)")
    private.transact(ovsdb.insert("camera",
                                  flows=[f"address={UPF},teid=7,5qi=9"]))
    wait_for("the marking", lambda: dscp(switch, 7) == INTERNET)
    assert daemon.count_sessions() == 1
    daemon.stop()
    assert file.read_bytes() == content
    assert not list(switch.dir.glob("*.kept-*"))


def test_an_invalid_record_costs_no_later_chunk(switch, daemon, mirror, file):
    learn_one_by_one(switch, daemon, mirror, 3)
    daemon.stop()
    edit_chunks(file, lambda chunk: chunk.replace(b"\5ngap", b"\5what")
                if b"/2/" in chunk else chunk)
    daemon.start(switch, PROFILE)
    await_notice(daemon, "kept-1")
    assert daemon.count_sessions() == 2


@pytest.mark.full_only
def test_a_disk_that_hangs_does_not_hold_up_the_exit(switch, daemon, mirror,
                                                     link):
    slow = daemon.disk_worker()
    os.kill(slow, signal.SIGSTOP)
    try:
        mirror(ngap.end(link, 1))
        daemon.wait_for_tunnels(2 * N - 2)
        daemon.process.terminate()
        assert daemon.process.wait(TIMEOUT) == 1
    finally:
        os.kill(slow, signal.SIGCONT)
    daemon.expected_logs += ["does not answer"]
    daemon.start(switch, PROFILE)
    assert daemon.count_sessions() == N - 1


def test_a_hangup_leaves_the_worker_running(switch, daemon, mirror, link):
    worker = daemon.disk_worker()
    os.kill(worker, signal.SIGHUP)
    mirror(ngap.end(link, 1))
    daemon.wait_for_tunnels(2 * N - 2)
    await_saved(daemon)
    assert daemon.disk_worker() == worker


def test_a_restart_deletes_no_row_that_others_wrote_since(switch, daemon,
                                                          mirror):
    """One row is made anew, and another is made invalid and mended."""
    def flows(teid):
        return [f"address={UPF},teid={teid},5qi=9"]

    link = ngap.Link()
    daemon.expected_logs += ["is left out", "connect"]
    with ovsdb.Server(switch.dir, "own") as db:
        db.transact(ovsdb.insert("camera", flows=flows(7)))
        daemon.start(switch, PROFILE, "--db", db.remote)
        mirror(ngap.establish(link, 1))
        wait_for("the row", lambda: db.count() == 2)
        await_saved(daemon)
        name, row = max(db.rows().items())
        db.transact(ovsdb.update("camera", flows=flows("seven")))
        daemon.wait_for_tunnels(2)
        await_saved(daemon)
        db.kill()
        mirror(ngap.end(link, 1))
        daemon.wait_for_tunnels(0)
        daemon.stop()

        db.start()
        db.transact(ovsdb.update(name, changed=row["changed"] + 1),
                    ovsdb.update("camera", flows=flows(8)))
        daemon.start(switch, PROFILE, "--db", db.remote)
        daemon.wait_for_tunnels(3)
        daemon.stop()
        assert db.count() == 2


def test_a_stale_copy_is_not_written_to_the_database(switch, daemon, mirror):
    """While the database is away, a new session takes one of its tunnels."""
    link = ngap.Link()
    daemon.expected_logs += ["connect"]
    with ovsdb.Server(switch.dir, "own") as db:
        daemon.start(switch, PROFILE, "--db", db.remote)
        mirror(ngap.establish(link, 1))
        daemon.wait_for_tunnels(2)
        await_saved(daemon)
        name, = db.rows()
        db.transact(ovsdb.update(name, dnn="other"))
        wait_for("the copy", lambda: "other" in daemon.qosmap(
            "sessions").stdout)
        daemon.stop()
        db.transact(ovsdb.delete(name))
        db.kill()

        daemon.start(switch, PROFILE, "--db", db.remote)
        mirror(ngap.establish(link, 2, downlink=(link.ran.address, 1)))
        wait_for("the session", lambda: daemon.count_sessions() == 2)
        db.start()
        await_saved(daemon)
        daemon.stop()
        assert db.count() == 1 and name not in db.rows()


def test_a_session_that_ends_before_its_row_is_read_stays_ended(
        switch, daemon, mirror, private):
    """The rows are from before publishing was turned off."""
    link = ngap.Link()
    daemon.start(switch, PROFILE, "--publish-sessions")
    mirror(ngap.establish(link, 1) + ngap.establish(link, 2))
    wait_for("the rows", lambda: private.count() == 2)
    daemon.stop()

    daemon.expected_logs += ["connect", "cannot start"]
    with ovsdb.Server(switch.dir, "qosmap"):     # Locks the file.
        daemon.start(switch, PROFILE)
        mirror(ngap.end(link, 1))
        wait_for("the end", lambda: daemon.count_sessions() == 1)
    wait_for("the move", lambda: private.is_listening()
             and not private.count())
    assert daemon.count_sessions() == 1


def test_publishing_can_be_turned_on_and_off(switch, daemon, link, private):
    def run(*args):
        daemon.stop()
        daemon.start(switch, PROFILE, *args)

    run("--publish-sessions")
    wait_for("the rows", lambda: private.count() == N)
    noted = min(private.rows())
    private.transact(ovsdb.update(noted, external_ids={"ticket": "7"}),
                     ovsdb.insert("camera"))
    run()
    wait_for("fewer rows", lambda: set(private.rows()) == {noted, "camera"})
    run()
    assert daemon.count_sessions() == N + 1


def test_release_1s_database_is_migrated_whole(switch, daemon, mirror,
                                               private):
    """Publishing them again shows the sessions as the file has them."""
    def timeless(rows):
        return {name: {**row, "seen": 0, "ends": 0}
                for name, row in rows.items()}

    shutil.copy(FIXTURES / "sessions-1.1.0-learned.db", switch.dir / "old.db")
    with ovsdb.Server(switch.dir, "old") as old:
        old.transact(ovsdb.update(None, seen=int(time.time() * 1e6)),
                     ovsdb.insert("camera", dnn="ims"))
        rows = old.rows()
    old.file.rename(switch.dir / "qosmap.db")

    daemon.start(switch, PROFILE)
    noted, = (name for name in rows if "external_ids" in rows[name])
    wait_for("the move", lambda: set(private.rows()) == {"camera", noted})
    wait_for("a compact file", lambda: b"radius:" not in (
        switch.dir / "qosmap.db").read_bytes())
    assert daemon.count_sessions() == len(rows) > 3
    restart(switch, daemon, "--publish-sessions")
    wait_for("the rows", lambda: private.count() == len(rows))
    assert timeless(private.rows()) == timeless(rows)


def test_the_first_formats_of_file_and_backup_open_whole(switch, daemon, file):
    """An earlier build, on a 64-bit little-endian host, saved both fixtures
    once it had learned all protocols and deleted one session."""
    def lines(backup):
        return sorted(backup.read_text().splitlines())

    def saved():
        daemon.qosmap("backup", "now")
        return lines(daemon.qosmap.dir / "now")

    old = FIXTURES / "learned-1.backup"
    shutil.copy(FIXTURES / "learned-1.lmdb", file)
    daemon.start(switch, {"version": 1, "profiles": {"p": {}}})
    counts = daemon.status()["sessions"]["counts"]
    assert all(counts[origin] for origin in (
        "ngap", "s1ap", "pfcp", "gtpv1c", "gtpv2c", "radius", "pmipv6"))
    assert saved() == lines(old) and not database(daemon)["notices"]
    daemon.qosmap("session-del", "--all")
    daemon.qosmap("restore", old)
    assert saved() == lines(old)


def test_a_daemon_marks_from_its_file_while_the_database_is_away(switch,
                                                                 daemon):
    def row(teid):
        return ovsdb.insert(f"s{teid}", flows=[
            f"address=192.0.2.10,teid={teid},5qi=9"])

    profile = learning.profile()
    daemon.expected_logs += ["connect"]
    with ovsdb.Server(switch.dir, "own") as db:
        db.transact(row(1), row(2))
        daemon.start(switch, profile, "--db", db.remote)
        daemon.wait_for_tunnels(2)
        daemon.stop()
        db.transact(ovsdb.delete("s1"))
        db.kill()

        switch.restart()
        switch.set_flows("actions=2")
        daemon.start(switch, profile, "--db", db.remote)
        wait_for("the marking", lambda: dscp(switch, 2) == INTERNET)

        db.start()
        daemon.wait_for_tunnels(1)
        assert dscp(switch, 1) == 0 and list(db.rows()) == ["s2"]
