# SPDX-License-Identifier: Apache-2.0

"""How a daemon keeps its sessions in step with the database, and runs its
private database server."""

import contextlib
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest

from rigs import ovsdb
from rigs.ovs import BIN, BUILD, TIMEOUT, TOP, wait_for
from rigs.ovsdb import delete, insert, mutate, update

FLOW = "address=192.0.2.10,teid=0x1"


def session(n=1, **columns):
    """A row as the store writes it, but for its name."""
    return {"origin": "pfcp", "flows": [f"{FLOW},5qi={n}"], "changed": n,
            "seen": n, **columns}


class Store:
    """tests/drivers/store-driver.c."""

    def __init__(self, env, *args):
        self.process = subprocess.Popen(
            [BUILD / "tests/store-driver", *args], env=env, text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.changes = []

    def ask(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        state = json.loads(self.process.stdout.readline())
        self.changes += state["changes"]
        return state

    def put(self, **sessions):
        return self.ask("put", *(ovsdb.encode({"name": name, **columns})
                                 for name, columns in sessions.items()))

    def catalog(self):
        rows = map(ovsdb.decode, self.ask("list")["sessions"].values())
        return {row.pop("name"): row for row in rows}

    def wait(self, condition):
        return wait_for("the store", lambda: condition(
            state := self.ask("state")) and state)

    def flush(self):
        return self.wait(lambda s: s["loaded"] and s["flushed"]
                         and s["connected"])

    def expect(self, catalog):
        wait_for("the catalog", lambda: self.catalog() == catalog)

    def take_changes(self):
        self.ask("state")
        changes, self.changes = self.changes, []
        return sorted(changes)

    def send_unanswered(self, db, **sessions):
        """Has a transaction sent to 'db', and leaves both of them stopped."""
        db.process.send_signal(signal.SIGSTOP)
        time.sleep(0.01)   # For the last batch to be old enough.
        self.put(**sessions)
        assert not self.ask("pause")["flushed"]

    def stop(self):
        if self.process.poll() is None:
            self.process.stdin.close()
            assert self.process.wait(60) == 0


class Relay:
    """Stands before a server, and can hold back what a client sends."""

    def __init__(self, db):
        self.remote = f"{db.remote}.relay"
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(f"{db.path}.relay")
        self.listener.listen()
        self.listener.settimeout(TIMEOUT)
        self.db = db
        self.held = None

    def accept(self):
        self.client = self.listener.accept()[0]
        self.server = socket.socket(socket.AF_UNIX)
        self.server.connect(str(self.db.path))
        for pair in (self.client, self.server), (self.server, self.client):
            threading.Thread(target=self.pump, args=pair, daemon=True).start()

    def pump(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if source is self.client and self.held is not None:
                    self.held += data
                else:
                    sink.sendall(data)

    def hold(self, store, **sessions):
        self.held = b""
        store.put(**sessions)
        wait_for("a transaction", lambda: self.held)

    def release(self):
        held, self.held = self.held, None
        return held


@pytest.fixture
def start(qosmap):
    stores = []

    def function(*args, **env):
        stores.append(Store({**qosmap.env, "OVS_DBDIR": str(qosmap.dir),
                             **env}, *args))
        return stores[-1]
    yield function
    for store in stores:
        store.stop()


@pytest.fixture
def db(tmp_path):
    with ovsdb.Server(tmp_path) as server:
        yield server


@pytest.fixture
def store(db, start):
    running = start(db.remote)
    running.put(a=session())
    running.flush()
    return running


@pytest.fixture
def relayed(db, start):
    relay = Relay(db)
    running = start(relay.remote)
    relay.accept()
    running.put(a=session())
    running.flush()
    yield relay, running
    relay.listener.close()


def edited_schema(folder, old, new):
    assert old in ovsdb.SCHEMA.read_text()
    path = folder / "edited.ovsschema"
    path.write_text(ovsdb.SCHEMA.read_text().replace(old, new))
    return path


def proceed(db, condition):
    db.process.send_signal(signal.SIGCONT)
    wait_for("the transaction", lambda: condition(db.rows()))


def test_every_member_reaches_another_store(db, store, start):
    full = session(2, dnn="ims", ue_addresses=["10.0.0.1", "2001:db8::/64"],
                   uplink_ambr_kbps=1, downlink_ambr_kbps=4294967295,
                   keys=["k1", "k2"], state='1 "\\', seen=1 << 60,
                   flows=[FLOW, f"{FLOW},qfi=1"])
    other = start(db.remote)
    db.transact(update("a", external_ids={"k": "v"}))
    for version in full, {"origin": "static"}:
        store.put(a=version)
        other.expect({"a": version})
        assert db.rows() == {"a": {**version, "external_ids": {"k": "v"}}}
    store.ask("remove", "a")
    other.expect({})
    assert store.flush() and not store.take_changes()


def test_others_changes_reach_the_catalog(db, store):
    spelt = "TEID=1 address=192.0.2.10 qci=7"
    b = {"origin": "static", "dnn": "ims", "flows": [f"{FLOW},5qi=7"]}
    for ops, catalog in [
            ([insert("b", dnn="IMS", flows=[spelt])],
             {"a": session(), "b": b}),
            ([update("a", name="c"), update("b", name="a"),
              update("c", name="b")], {"a": b, "b": session()}),
            ([delete("b"), mutate("a", "flows", "insert", FLOW)],
             {"a": {**b, "flows": [FLOW, f"{FLOW},5qi=7"]}}),
            ([mutate("a", "flows", "delete", spelt)],
             {"a": {**b, "flows": [FLOW]}}),
            ([update("a", name="d")], {"d": {**b, "flows": [FLOW]}}),
            ([update("d", seen=5)], {"d": {**b, "flows": [FLOW], "seen": 5}})]:
        db.transact(*ops)
        store.expect(catalog)
    store.take_changes()
    db.transact(delete("d"), insert("d", **session()))
    store.expect({"d": session()})
    assert store.take_changes() == ["put d"]


def test_a_bad_row_leaves_the_catalog_until_it_is_mended(db, store):
    db.transact(mutate("a", "flows", "insert", "nonsense"),
                insert("b", keys=["\n"]), insert("c", flows=["x"]))
    store.wait(lambda s: s["bad_rows"] == 3)
    assert store.catalog() == {}
    db.transact(mutate("a", "flows", "delete", "nonsense"), delete("b"))
    store.put(c=session(3))
    store.expect({"a": session(), "c": session(3)})
    assert store.flush()["bad_rows"] == 0 and db.rows() == store.catalog()


def test_changes_to_one_name_make_one_write(db, store):
    records = db.file.read_text().count("OVSDB JSON")
    store.ask("pause")
    for n in range(2, 20):
        store.put(a=session(n), b=session(n))
    assert store.ask("remove", "b")["unsaved"] == 2
    store.ask("resume")
    store.flush()
    assert db.rows() == {"a": session(19)}
    assert db.file.read_text().count("OVSDB JSON") == records + 1


def test_an_old_echo_never_takes_the_catalog_back(db, store):
    store.send_unanswered(db, a=session(2), b=session(2))
    proceed(db, lambda rows: "b" in rows)
    store.put(a=session(3))
    store.ask("remove", "b")
    store.ask("resume")
    store.flush()
    assert db.rows() == store.catalog() == {"a": session(3)}
    assert not store.take_changes()


def test_a_change_just_after_our_write_is_not_missed(db, store):
    store.send_unanswered(db, a=session(2), b=session(2))
    proceed(db, lambda rows: "b" in rows)
    db.transact(update("a", dnn="ims"), delete("b"))
    store.ask("resume")
    store.expect({"a": session(2, dnn="ims")})


@pytest.mark.parametrize("op, others", [
    (delete("a"), {}), (update("a", name="z"), {"z": session()}),
    (update("a", dnn="ims", changed=9), {}), (insert("b", dnn="ims"), {})])
def test_an_unsaved_change_wins_a_race(db, relayed, op, others):
    relay, store = relayed
    relay.hold(store, a=session(2), b=session(2))
    db.transact(op)
    relay.server.sendall(relay.release())
    store.wait(lambda s: s["error"] or s["flushed"])
    assert store.ask("state")["error"] is None
    expected = {"a": session(2), "b": session(2), **others}
    assert db.rows() == store.catalog() == expected
    assert store.take_changes() == [f"put {name}" for name in others]


def test_a_write_that_arrives_late_undoes_nothing(db, relayed):
    relay, store = relayed
    relay.hold(store, a=session(2))
    relay.client.shutdown(socket.SHUT_RDWR)
    late = json.loads(relay.release())
    relay.accept()
    store.put(a=session(3))
    store.flush()
    db.call(late["method"], *late["params"])
    assert db.rows() == {"a": session(3)}


def test_a_write_whose_reply_is_lost_is_not_made_twice(db, relayed):
    relay, store = relayed
    relay.hold(store, a=session(2), b=session(2), c=session(2))
    request = json.loads(relay.held)
    relay.client.shutdown(socket.SHUT_RDWR)
    db.call(request["method"], *request["params"])
    relay.release()
    store.ask("remove", "c")
    relay.accept()
    assert store.flush()["error"] is None
    assert db.rows() == store.catalog() == {"a": session(2), "b": session(2)}
    assert not store.take_changes()


@pytest.mark.parametrize("op, rows", [
    (delete("a"), {}),
    (update("a", dnn="IMS"), {"a": session(dnn="IMS", seen=7)}),
    (update("a", dnn="IMS", changed=3, seen=3),
     {"a": session(dnn="IMS", changed=3, seen=7)})])
def test_a_sign_of_life_writes_only_seen(db, relayed, op, rows):
    relay, store = relayed
    relay.hold(store, a=session(seen=7))
    db.transact(op)
    relay.server.sendall(relay.release())
    store.flush()
    assert db.rows() == rows
    store.expect({name: {**row, "dnn": "ims"} for name, row in rows.items()})


def come_back_empty(db, schema=ovsdb.SCHEMA):
    db.kill()
    db.file.unlink()
    ovsdb.tool("create", db.file, schema)
    db.start()


def bounded_schema(folder):
    """That of 1.1.0, which has limits on its sets, and no Identity."""
    path = folder / "1.1.0.ovsschema"
    path.write_text(Path(fixture("1.1.0")[0]).read_text().splitlines()[1])
    return path


@pytest.mark.parametrize("is_old", [False, True])
def test_a_database_that_comes_back_empty_gets_its_sessions(tmp_path, start,
                                                            is_old):
    schema = bounded_schema(tmp_path) if is_old else ovsdb.SCHEMA
    with ovsdb.Server(tmp_path, schema=schema) as db:
        stores = start(db.remote), start(db.remote)
        db.transact(insert("a", **session()), insert("redone", **session()),
                    insert("camera", origin="static", flows=[FLOW],
                           external_ids={"x": "1", "y": "2", "z": "3"}))
        for store in stores:
            store.wait(lambda s: len(store.catalog()) == 3)
        db.transact(update("camera", seen=1,
                           external_ids={"x": "1", "y": "4", "w": "5"}))
        for store in stores:
            store.wait(lambda s: "seen" in store.catalog()["camera"])
            store.ask("pause")
        rows = {**db.rows(), "redone": session(2)}

        come_back_empty(db, schema)
        db.transact(insert("redone", **session(2)))
        for store in stores:
            store.take_changes()
            store.ask("resume")
        for store in stores:
            store.wait(lambda s: store.catalog()["redone"] == session(2))
            store.flush()
            assert store.take_changes() == ["put redone"]
        assert db.rows() == rows


def test_a_cluster_that_is_made_anew_gets_its_sessions(tmp_path, start):
    def make():
        (tmp_path / "one.db").unlink(missing_ok=True)
        ovsdb.tool("create-cluster", tmp_path / "one.db", ovsdb.SCHEMA,
                   f"unix:{tmp_path}/raft")
        return ovsdb.Server(tmp_path, "one")

    with make() as db:
        store = start(db.remote)
        for n in range(1, 9):
            store.put(a=session(n))
            store.flush()
    with make() as db:
        wait_for("a leader", lambda: db.status().get("leader"))
        wait_for("the session", lambda: db.rows() == {"a": session(8)})


@pytest.mark.parametrize("how, is_connected", [
    ("backup", True), ("backup", False), ("empty", True), ("delete", True),
    ("delete", False)])
def test_a_restore_or_a_deletion_of_all_stands(qosmap, db, store, how,
                                               is_connected):
    def client(command, **streams):
        subprocess.run([BIN / "ovsdb-client", command, db.remote, "qosmap"],
                       check=True, **streams)

    backup = qosmap.dir / "backup"
    if how == "empty":
        ovsdb.tool("create", backup, ovsdb.SCHEMA)
    else:
        with backup.open("w") as file:
            client("backup", stdout=file)
    store.put(b=session())
    store.flush()
    if not is_connected:
        store.ask("pause")
        db.kill()
        db.start()
    if how == "delete":
        qosmap("session-del", "--all")
    else:
        with backup.open() as file:
            client("restore", stdin=file)
    store.ask("resume")

    expected = {"a": session()} if how == "backup" else {}
    store.expect(expected)
    assert store.flush() and db.rows() == expected


@pytest.mark.parametrize("writer", ["daemon", "command"])
def test_an_older_schema_gets_no_difference_past_its_limit(qosmap, start,
                                                           writer):
    def flows(qi):
        return sorted(f"{FLOW}{n:x},5qi={qi}" for n in range(257))

    with ovsdb.Server(qosmap.dir, schema=bounded_schema(qosmap.dir)) as db:
        db.transact(insert("a", flows=flows(9), external_ids={"k": "v"}))
        if writer == "command":
            qosmap("session-add", "--name", "a", *flows(8))
        else:
            store = start(db.remote)
            store.flush()
            store.put(a=session(flows=flows(8)), b=session())
            assert store.flush()["error"] is None
        row = db.rows()["a"]
    assert (row["flows"], row["external_ids"]) == (flows(8), {"k": "v"})
    assert max(line.count("5qi=") for line in
               db.file.read_text().splitlines()) <= 512


def test_after_an_outage_only_differences_reach_the_catalog(db, store):
    many = {f"s{i}": session() for i in range(1000)}
    store.put(**many, gone=session(), edited=session(), idle=session())
    store.flush()
    store.send_unanswered(db, sent=session())
    db.kill()
    store.ask("resume")
    store.put(a=session(2), new=session(), idle=session(seen=5))
    store.ask("remove", "s0")
    state = store.wait(lambda s: "refused" in (s["error"] or ""))
    assert (state["connected"], state["unsaved"]) == (False, 5)

    store.ask("pause")
    db.start()
    db.transact(delete("gone"), delete("idle"), update("edited", dnn="x"),
                update("a", dnn="x"), insert("born", **session()))
    store.ask("resume")
    assert store.flush()["error"] is None
    del many["s0"]
    assert db.rows() == store.catalog() == {
        **many, "a": session(2), "new": session(), "sent": session(),
        "edited": session(dnn="x"), "born": session()}
    assert store.take_changes() == ["put born", "put edited", "remove gone",
                                    "remove idle"]


def test_loaded_means_that_the_catalog_has_everything(db, start):
    db.transact(*(insert(f"s{i}") for i in range(3000)))
    store = start(db.remote)
    store.wait(lambda s: s["loaded"])
    assert len(store.changes) == 3000


@pytest.mark.parametrize("index", [False, True])
def test_a_refused_session_holds_up_no_other(tmp_path, start, index):
    """The server tells which operation breaks a column's limit, but not which
    breaks an index."""
    schema = edited_schema(tmp_path, '[["name"]]', '[["name"], ["changed"]]')
    good = {f"s{i}": session(changed=i + 1) for i in range(300)}
    bad = session() if index else session(changed=999, state="x" * 65537)
    with ovsdb.Server(tmp_path, schema=schema) as db:
        store = start(db.remote)
        store.put(**{**dict(list(good.items())[:50]), "bad": bad, **good})
        state = store.wait(lambda s: s["unsaved"] == 1)
        assert "session bad (constraint violation" in state["error"]
        assert db.rows() == good and store.catalog()["bad"] == bad
        if index:
            db.transact(delete("s0"))
        else:
            store.put(bad=session(changed=999))
        assert store.flush()["error"] is None and "bad" in db.rows()


def test_a_full_disk_loses_nothing(db, store):
    def limit(size):
        resource.prlimit(db.process.pid, resource.RLIMIT_FSIZE,
                         (size, resource.RLIM_INFINITY))

    many = {f"s{i}": session() for i in range(300)}
    limit(db.file.stat().st_size)
    store.put(**many)
    state = store.wait(lambda s: "save session s" in (s["error"] or ""))
    assert "I/O error" in state["error"] and state["unsaved"] == 300
    limit(resource.RLIM_INFINITY)
    assert store.flush()["error"] is None
    db.kill()
    db.start()
    assert db.rows() == {"a": session(), **many}


def test_another_major_version_is_neither_read_nor_written(db, store):
    def convert(version):
        db.kill()
        ovsdb.tool("convert", db.file,
                   edited_schema(db.file.parent, "1.2.0", version))
        db.start()

    convert("2.0.0")
    store.wait(lambda s: "schema version 2.0.0" in (s["error"] or ""))
    store.put(b=session())
    db.transact(insert("c", **session()))
    assert set(db.rows()) == {"a", "c"} and set(store.catalog()) == {"a", "b"}
    convert("1.3.0")
    store.flush()
    assert set(db.rows()) == {"a", "b", "c"}
    assert store.take_changes() == ["put c"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.full_only
def test_a_cluster_loses_its_leader_and_no_session(qosmap, start, how):
    first = {f"s{i}": session() for i in range(500)}
    second = {f"s{i}": session(2) for i in range(250, 750)}
    with ovsdb.Cluster(qosmap.dir) as cluster:
        writer, reader = start(cluster.remote), start(cluster.remote)
        writer.put(**first)
        writer.flush()
        qosmap("session-add", FLOW, "--name", "x", "--db", cluster.remote)
        leader = cluster.leader()
        writer.put(**second)
        leader.process.send_signal(how)
        qosmap("session-add", FLOW, "--name", "y", "--db", cluster.remote)
        writer.flush()
        leader.kill()

        rows = cluster.leader().rows()
        reader.expect(rows)
        writer.expect(rows)
        assert rows == {**first, **second, "x": rows["x"], "y": rows["y"]}
        assert writer.take_changes() == ["put x", "put y"]
        assert not [c for c in reader.take_changes() if "remove" in c]


def server_pid(folder):
    return int((folder / "qosmap-db.pid").read_text())


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


@pytest.fixture
def file(tmp_path):
    """The private database's, with two transactions."""
    with ovsdb.Server(tmp_path, "qosmap") as server:
        server.transact(insert("first", **session()))
        server.transact(insert("second", **session()))
    return server.file


def test_the_private_server_needs_no_setting_up(qosmap, start):
    folder = qosmap.dir
    (folder / ".qosmap.db.~draft~").write_text("left by a kill")
    store = start("--private", OVS_DBDIR="")
    store.put(a=session())
    assert store.flush()["server_error"] is None
    assert qosmap("sessions").stdout == f"a\n    {FLOW},5qi=1\n"
    assert {path.name for path in folder.iterdir()} == {
        "tmp", "qosmap.db", ".qosmap.db.~lock~", "qosmap-db.sock",
        "qosmap-db.ctl", "qosmap-db.pid", "qosmap-db.lock"}
    pid = server_pid(folder)
    store.stop()
    assert not is_running(pid) and not (folder / "qosmap-db.sock").exists()


def test_the_file_is_where_it_is_asked_for(tmp_path, start):
    folder = tmp_path / "data"
    store = start("--private", OVS_DBDIR=str(folder))
    assert str(folder) in store.wait(lambda s: s["server_error"])[
        "server_error"]
    folder.mkdir()
    store.flush()
    store.stop()
    start("--private", folder / "given").flush()
    assert (folder / "qosmap.db").exists() and (folder / "given").exists()
    assert not (tmp_path / "qosmap.db").exists()


def test_sessions_survive_kills_of_the_server_and_its_parent(tmp_path, start):
    store = start("--private")
    store.put(a=session())
    store.flush()
    os.kill(server_pid(tmp_path), signal.SIGKILL)
    store.put(b=session())
    store.flush()
    assert not store.take_changes()

    pid = server_pid(tmp_path)
    store.process.kill()
    store.process.wait()
    wait_for("the server's end", lambda: not is_running(pid))
    start("--private").expect({"a": session(), "b": session()})


@pytest.mark.parametrize("kill", [False, True])
def test_a_second_daemon_shares_the_server_and_takes_over(tmp_path, start,
                                                          kill):
    first = start("--private")
    first.put(a=session())
    first.flush()
    pid = server_pid(tmp_path)
    second = start("--private")
    assert second.flush()["server_error"] is None
    assert server_pid(tmp_path) == pid
    if kill:
        first.process.kill()
        first.process.wait()
    first.stop()
    second.put(b=session())
    second.flush()
    assert set(ovsdb.Client(tmp_path / "qosmap-db.sock").rows()) == {"a", "b"}
    assert second.take_changes() == ["put a"]


def test_an_unfinished_record_is_dropped_and_each_file_kept(file, start):
    content = file.read_bytes()
    for n in 1, 2:
        file.write_bytes(content[:-10 * n])
        store = start("--private")
        store.expect({"first": session()})
        store.stop()
    assert [file.with_suffix(f".db.kept-{n}").read_bytes()
            for n in (1, 2)] == [content[:-10], content[:-20]]


def test_an_older_schema_is_converted(file, start):
    ovsdb.tool("convert", file, edited_schema(file.parent, "1.2.0", "0.9.0"))
    with file.open("a") as log:
        log.write("OVSDB JSON 12")
    file.chmod(0o600)
    content = file.read_bytes()
    start("--private").expect({"first": session(), "second": session()})
    assert ovsdb.tool("db-version", file) == "1.2.0\n"
    assert file.with_suffix(".db.kept-1").read_bytes() == content
    assert file.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("old, new, message", [
    (b"first", b"fir5t", "is damaged after byte"),
    (b"second", b"sec0nd", "is damaged after byte"),
    (b"OVSDB", b"\0\0\0\0\0", "is damaged, or is not"),
    (None, None, "1.3.0, which is newer")])
def test_a_damaged_or_newer_file_is_left_alone(file, start, old, new, message):
    sound = file.read_bytes()
    if old:
        file.write_bytes(sound.replace(old, new))
    else:
        ovsdb.tool("convert", file,
                   edited_schema(file.parent, "1.2.0", "1.3.0"))
    content = file.read_bytes()
    store = start("--private")
    store.put(a=session())
    assert message in store.wait(lambda s: s["server_error"])["server_error"]
    assert file.read_bytes() == content

    (file.parent / "sound").write_bytes(sound)
    (file.parent / "sound").rename(file)
    store.wait(lambda s: s["flushed"] and not s["server_error"])
    assert set(store.catalog()) == {"a", "first", "second"}


def test_a_file_in_use_or_a_missing_program_is_reported(tmp_path, start):
    with ovsdb.Server(tmp_path, "qosmap"):
        store = start("--private", PATH=str(tmp_path))
        store.wait(lambda s: "another program" in (s["server_error"] or ""))
    store.wait(lambda s: "cannot run ovsdb-server" in s["server_error"])
    (tmp_path / "ovsdb-server").symlink_to(BIN / "ovsdb-server")
    store.flush()


def fixture(version):
    """Returns a release's database file, and its sessions."""
    stem = f"{TOP}/tests/fixtures/sessions-{version}"
    return f"{stem}.db", json.loads(Path(f"{stem}.json").read_text())


@pytest.mark.parametrize("version", sorted(
    path.stem.removeprefix("sessions-")
    for path in TOP.glob("tests/fixtures/sessions-*[0-9].db")))
def test_each_releases_file_opens_and_takes_every_column(tmp_path, start,
                                                         version):
    path, sessions = fixture(version)
    shutil.copy(path, tmp_path / "qosmap.db")
    store = start("--private")
    store.expect(sessions)
    new = {f"{name}0": row for name, row in fixture("1.1.0")[1].items()}
    store.put(**new)
    store.flush()
    store.stop()
    assert ovsdb.tool("db-version", tmp_path / "qosmap.db") == "1.2.0\n"
    start("--private").expect({**sessions, **new})


def test_a_server_with_schema_1_0_0_is_refused_until_it_is_converted(qosmap,
                                                                     start):
    path, old = fixture("1.0.0")
    new = fixture("1.1.0")[1]
    shutil.copy(path, qosmap.dir / "own.db")
    with ovsdb.Server(qosmap.dir, "own") as db:
        mend = f'run "ovsdb-client convert {db.remote} qosmap.ovsschema"'
        store = start(db.remote)
        store.put(**new)
        state = store.wait(lambda s: s["error"])
        assert "schema version 1.0.0" in state["error"]
        assert mend in state["error"]
        assert (state["connected"], state["unsaved"]) == (False, len(new))
        for command in (["session-add", FLOW], ["session-del", "--all"],
                        ["sessions"]):
            assert mend in qosmap(*command, "--db", db.remote, status=1).stderr
        assert db.file.read_bytes() == Path(path).read_bytes()

        subprocess.run([BIN / "ovsdb-client", "convert", db.remote,
                        ovsdb.SCHEMA], check=True)
        db.kill()
        db.start()
        assert store.flush()["error"] is None
        store.expect({**old, **new})
        assert set(db.rows()) == {*old, *new}
        assert {name: db.rows()[name] for name in new} == new


def test_an_origin_that_the_schema_lacks_is_saved_after_the_conversion(
        tmp_path, start):
    schema = edited_schema(tmp_path, '"ngap", ', "")
    with ovsdb.Server(tmp_path, schema=schema) as db:
        store = start(db.remote)
        sessions = {"a": session(), "b": session(origin="ngap"),
                    "c": session(), "d": session(origin="ngap")}
        store.put(**sessions)
        assert store.flush()["error"] is None
        assert set(db.rows()) == {"a", "c"}

        db.kill()
        db.start()
        sessions["b"] = session(2, origin="ngap")
        sessions["c"] = session(2)
        store.put(b=sessions["b"], c=sessions["c"])
        assert store.flush()["error"] is None
        assert store.catalog() == sessions and set(db.rows()) == {"a", "c"}

        subprocess.run([BIN / "ovsdb-client", "convert", db.remote,
                        ovsdb.SCHEMA], check=True)
        db.kill()
        db.start()
        wait_for("the sessions", lambda: db.rows() == sessions)
        assert store.catalog() == sessions
