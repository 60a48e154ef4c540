# SPDX-License-Identifier: Apache-2.0

"""What the programs do when the disk under the database, an output file or
standard output is full."""

import errno
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from frames import pcap
from frames.packets import UPF, gpdu
from rigs import ovsdb
from rigs.ovs import TOP, wait_for
from signalling import learning, ngap

NO_SPACE = os.strerror(errno.ENOSPC)
PAGE = os.sysconf("SC_PAGE_SIZE")
PROFILE = {"version": 1, "profiles": {"p": {"preset": "ietf"}}}
VOICE, INTERNET = 44, 14        # The preset's, for 5QIs 1 and 9.


class Disk:
    """A tmpfs in a mount namespace, which ends with the process in it."""

    def __init__(self, folder):
        (folder / "disk").mkdir()
        self.process = subprocess.Popen(
            ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid()),
             "sh", "-c", "mount -t tmpfs -osize=2m tmpfs disk && echo && cat"],
            cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.is_mounted = bool(self.process.stdout.readline())
        self.dir = Path(f"/proc/{self.process.pid}/cwd/disk")

    def fill(self, pages_left=0):
        with open(self.dir / "filler", "ab", buffering=0) as file:
            with pytest.raises(OSError, match=NO_SPACE):
                while True:
                    file.write(bytes(1 << 20))
            file.truncate(file.tell() - pages_left * PAGE)

    def free(self):
        (self.dir / "filler").unlink()

    def names(self):
        """OVSDB's files, without its empty locks."""
        return sorted(name for name in os.listdir(self.dir)
                      if not re.search(r"filler|~lock~|\.lmdb", name))


@pytest.fixture
def disk(tmp_path):
    mounted = Disk(tmp_path)
    with mounted.process:
        if not mounted.is_mounted:
            pytest.skip("cannot mount a tmpfs in a namespace")
        yield mounted


def flows(first, n=1):
    return [f"address={UPF},teid={teid},5qi=1"
            for teid in range(first, first + n)]


# More than the last page of a file can have room for.
LARGE = ["--name", "large", *flows(1000, min(PAGE // 32, 512))]


def dscp(switch, teid):
    return switch.forward([gpdu(qfi=1, teid=teid)])[0][15] >> 2


def database(daemon):
    return daemon.status()["sessions"]["database"]


def await_error(daemon):
    wait_for("the error", lambda: NO_SPACE in str(database(daemon)["error"]))
    assert NO_SPACE in daemon.qosmap("status").stdout
    assert NO_SPACE in daemon.read_log()


def await_health(daemon):
    def is_healthy(status):
        return status["connected"] and not (status["error"]
                                            or status["unsaved"])
    wait_for("the database", lambda: is_healthy(database(daemon)))


@pytest.fixture
def private(switch, daemon):
    """List it after the disk, so that the daemon stops while that is there."""
    switch.set_flows("actions=2")
    daemon.expected_logs += [NO_SPACE, "warning: "]
    yield ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    daemon.stop()


@pytest.fixture
def server(qosmap, disk):
    """Only its file is on the disk."""
    ovsdb.tool("create", disk.dir / "qosmap.db", ovsdb.SCHEMA)
    (qosmap.dir / f"{ovsdb.PRIVATE}.db").symlink_to(disk.dir / "qosmap.db")
    with ovsdb.Server(qosmap.dir) as running:
        yield running


def test_commands_fail_and_change_nothing_until_there_is_room(qosmap, disk,
                                                              server):
    server.transact(*(ovsdb.insert(str(n)) for n in range(PAGE // 32)))
    rows = server.rows()
    disk.fill()
    for command in ["session-add", *LARGE], ["session-del", "--all"]:
        result = qosmap(*command, status=1)
        assert NO_SPACE in result.stderr and not result.stdout
    assert server.rows() == rows

    disk.free()
    qosmap("session-add", *LARGE)
    server.kill()
    server.start()
    assert server.rows().keys() == {*rows, "large"}


@pytest.mark.parametrize("pages_left", [0, 1])
def test_compaction_without_room_leaves_the_file_in_use(qosmap, disk, server,
                                                        pages_left):
    def compact():
        return subprocess.run(
            ["ovs-appctl", "-t", qosmap.dir / f"{ovsdb.PRIVATE}.ctl",
             "ovsdb-server/compact"], env=qosmap.env, capture_output=True,
            text=True)

    qosmap("session-add", *LARGE)
    before = server.file.read_bytes()
    disk.fill(pages_left)
    assert NO_SPACE in compact().stderr
    assert server.file.read_bytes() == before and disk.names() == ["qosmap.db"]

    disk.free()
    qosmap("session-add", "--name", "later", *flows(1))
    assert compact().returncode == 0
    server.kill()
    server.start()
    assert server.rows().keys() == {"large", "later"}


def test_learned_sessions_reach_their_file_once_there_is_room(
        switch, daemon, mirror, disk, private):
    def start():
        daemon.start(switch, learning.profile(interface="mirror0"),
                     "--db-file", disk.dir / "qosmap.db")

    link = ngap.Link()
    start()
    mirror(ngap.establish(link, 1) + ngap.establish(link, 2))
    daemon.wait_for_tunnels(4)
    await_health(daemon)

    disk.fill()
    mirror(ngap.end(link, 1))
    mirror(f for i in range(3, 502) for f in ngap.establish(link, i))
    daemon.wait_for_tunnels(1000)
    await_error(daemon)
    assert database(daemon)["unsaved"] and dscp(switch, 501) == INTERNET

    disk.free()
    await_health(daemon)
    daemon.kill()
    start()
    assert daemon.status()["sessions"]["counts"]["ngap"] == 500
    assert [dscp(switch, n) for n in (1, 2, 501)] == [0, INTERNET, INTERNET]


@pytest.mark.parametrize("is_private", [True, False], ids=["private", "own"])
def test_what_is_learned_marks_at_once_and_is_saved_later(
        request, switch, daemon, mirror, disk, private, is_private):
    db = private if is_private else request.getfixturevalue("server")
    args = (["--db-file", disk.dir / "qosmap.db", "--publish-sessions"]
            if is_private else ["--db", db.remote])
    profile = learning.profile(interface="mirror0")
    link, n = ngap.Link(), PAGE // 256
    daemon.start(switch, profile, *args)
    mirror(ngap.establish(link, 1))
    wait_for("a row", lambda: db.is_listening() and db.count() == 1)

    disk.fill()
    mirror(f for i in range(2, n + 1) for f in ngap.establish(link, i))
    daemon.wait_for_tunnels(2 * n)
    await_error(daemon)
    assert database(daemon)["unsaved"] and 1 <= db.count() < n
    assert [dscp(switch, 1), dscp(switch, n)] == [INTERNET] * 2

    disk.free()
    await_health(daemon)
    rows = db.rows()
    daemon.stop()
    if not is_private:
        db.kill()
        db.start()
    daemon.start(switch, profile, *args)
    await_health(daemon)
    assert db.rows() == rows and len(rows) == n
    daemon.stop()


def test_stored_sessions_are_read_from_a_full_disk(qosmap, switch, daemon,
                                                   disk, private):
    args = "--db-file", disk.dir / "qosmap.db"
    daemon.start(switch, PROFILE, *args)
    qosmap("session-add", *flows(1))
    daemon.stop()
    qosmap("remove", "--bridge", "br0")
    disk.fill()
    daemon.start(switch, PROFILE, *args)
    daemon.wait_for_tunnels(1)
    assert dscp(switch, 1) == VOICE


@pytest.mark.parametrize("pages_left", [0, 1])
def test_database_is_created_once_there_is_room(switch, daemon, disk, private,
                                                pages_left):
    """One page takes the schema's text, and leaves none for the database."""
    disk.fill(pages_left)
    daemon.start(switch, {**PROFILE, "qfi": {1: 9}}, "--db-file",
                 disk.dir / "qosmap.db")
    await_error(daemon)
    assert dscp(switch, 1) == INTERNET
    wait_for("no leftovers", lambda: not disk.names())

    disk.free()
    await_health(daemon)
    assert private.rows() == {}


@pytest.mark.parametrize("pages_left", [0, 1])
def test_old_database_is_converted_once_there_is_room(
        qosmap, switch, daemon, disk, private, pages_left):
    """Meanwhile the switch keeps the sessions that it has."""
    old = TOP / "tests/fixtures/sessions-1.0.0.db"
    file = shutil.copy(old, disk.dir / "qosmap.db")
    shutil.copy(old, switch.dir / "qosmap.db")
    daemon.start(switch, PROFILE)
    wait_for("the sessions", lambda: dscp(switch, 1) == INTERNET)
    daemon.stop()

    disk.fill(pages_left)
    daemon.start(switch, PROFILE, "--db-file", file)
    await_error(daemon)
    assert dscp(switch, 1) == INTERNET
    assert file.read_bytes() == old.read_bytes()

    disk.free()
    await_health(daemon)
    assert private.rows().keys() == json.loads(
        old.with_suffix(".json").read_text()).keys()
    assert ovsdb.tool("needs-conversion", file, ovsdb.SCHEMA) == "no\n"


@pytest.mark.slow
def test_guarantees_hold_without_their_file(switch, daemon, disk, private):
    log = disk.dir / "qosmap-br0.admitted"
    with ovsdb.Server(switch.dir) as db:
        db.transact(ovsdb.insert("a", flows=[f"{flows(1)[0]},gbr-kbps=64"]))
        disk.fill()
        daemon.start(switch, {**PROFILE, "guarantee": {"queue": 1, "ports": [
            {"name": "n", "to": UPF, "capacity": "64kbps"}]}},
            "--db", db.remote, OVS_DBDIR=str(disk.dir))
        daemon.wait_for_tunnels(1)
        wait_for("the log", lambda: f"{log}: cannot write it ({NO_SPACE})"
                 in daemon.read_log())
        assert dscp(switch, 1) == VOICE

        disk.free()
        wait_for("the file", lambda: log.exists() and log.read_text())
        daemon.stop()


@pytest.mark.parametrize("n_frames, pages_left", [(1, 0), (PAGE // 8, 2)],
                         ids=["at the end", "midway"])
def test_replay_leaves_the_old_output_until_there_is_room(
        qosmap, disk, n_frames, pages_left):
    frames = [gpdu(qfi=1)] * n_frames
    out = disk.dir / "out"
    command = ["replay", qosmap.profile({**PROFILE, "qfi": {1: 1}}),
               pcap.write(qosmap.dir / "in", frames), "-o", out]
    out.write_text("precious")
    disk.fill(pages_left)
    result = qosmap(*command, status=1)
    assert result.stderr == f"qosmap: {out}: cannot write it ({NO_SPACE})\n"
    assert not result.stdout
    assert out.read_text() == "precious" and disk.names() == ["out"]

    disk.free()
    qosmap(*command)
    assert pcap.read(out) == [bytes(f.marked(VOICE)) for f in frames]


@pytest.mark.parametrize("pages_left", [0, 1, 2])
def test_replay_says_when_its_switch_has_no_room(qosmap, disk, pages_left):
    qosmap.env["TMPDIR"] = str(disk.dir)
    pcap.write(qosmap.dir / "in", [gpdu()])
    disk.fill(pages_left)
    assert NO_SPACE in qosmap("replay", qosmap.profile(PROFILE), "in", "-o",
                              "out", "--switch", status=1).stderr
    assert not disk.names() and not (qosmap.dir / "out").exists()


def test_each_command_fails_if_stdout_is_full(qosmap, switch, daemon, private):
    daemon.start(switch, {**PROFILE, "qfi": {1: 9}})
    qosmap("session-add", *LARGE)
    pcap.write(qosmap.dir / "in", [gpdu()])
    qosmap.write("cisco", b"qci-qos-mapping m\n"
                 b"qci 1 uplink encaps-header copy-inner\n")
    with open("/dev/full", "w") as full:
        for command in ("--version", "--help", "check p.yaml",
                        "compile p.yaml", "import cisco cisco", "lookup",
                        "replay p.yaml in -o out", "trace p.yaml qfi=1",
                        "sessions", "sessions --json", "status",
                        "status --watch", "qos-option"):
            assert f"cannot write the result ({NO_SPACE})" in qosmap(
                *command.split(), status=1, stdout=full).stderr
        for option in "--version", "--help":
            process = daemon.popen([option], stdout=full, text=True,
                                   stderr=subprocess.PIPE)
            assert NO_SPACE in process.communicate()[1]
            assert process.returncode == 1
