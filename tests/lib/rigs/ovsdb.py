# SPDX-License-Identifier: Apache-2.0

"""The session database on real servers, and a client for it (RFC 7047)."""

import json
import os
import socket
import subprocess
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

from rigs.ovs import BIN, TIMEOUT, TOP, wait_for

SCHEMA = TOP / "controller/sessions/qosmap.ovsschema"
PRIVATE = "qosmap-db"   # The stem of the files of qosmapd's own server.


def encode(columns: dict) -> dict:
    """A list becomes a set, and a dict a map."""
    return {name: ["set", value] if isinstance(value, list)
            else ["map", list(value.items())] if isinstance(value, dict)
            else value for name, value in columns.items()}


def decode(row: dict) -> dict:
    """The reverse, without the columns that are empty or OVSDB's own."""
    columns = {}
    for name, value in row.items():
        if isinstance(value, list):
            value = dict(value[1]) if value[0] == "map" else value[1]
        elif name in ("ends", "flows", "keys", "ue_addresses"):
            value = [value]
        if value and not name.startswith("_"):
            columns[name] = value
    return columns


def _operation(op: str, name: "str | None", **members: object) -> dict:
    where = [] if name is None else [["name", "==", name]]
    return {"op": op, "table": "Session", "where": where, **members}


def insert(name: str, **columns: object) -> dict:
    return {"op": "insert", "table": "Session",
            "row": encode({"name": name, **columns})}


def insert_generated(session: dict) -> dict:
    """For an item of generate.sessions()."""
    def text(key: str, value: object) -> str:
        return key if value is True else f"{key}={value}"
    return insert(
        session["name"], origin=session["origin"], changed=session["changed"],
        dnn=[session["dnn"]] if session["dnn"] else [],
        **{key: session[key] for key in ("ue_addresses", "reflective")
           if key in session},
        flows=[",".join(text(*item) for item in f.items())
               for f in session["flows"]])


def update(name: str, /, **columns: object) -> dict:
    return _operation("update", name, row=encode(columns))


def mutate(name: str, column: str, mutator: str, *values: str) -> dict:
    return _operation("mutate", name,
                      mutations=[[column, mutator, ["set", values]]])


def delete(name: "str | None" = None) -> dict:
    """Without a name, of every row."""
    return _operation("delete", name)


def play(steps: list[dict], transact: Callable, daemon: Any) -> Iterator[dict]:
    """Stores each step of generate.calls() in an empty database, and yields it
    once the switch has it.  Each step also adds an unused tunnel, so that the
    count of tunnels shows even a change of QoS."""
    n_tunnels = {}
    for n, step in enumerate(steps, 1):
        n_tunnels[step["name"]] = len({f["address"] for f in step["flows"]})
        transact(delete(step["name"]), insert_generated(step),
                 insert(f"step{n}", flows=[f"address=192.0.2.99,teid={n}"]))
        daemon.wait_for_tunnels(n + sum(n_tunnels.values()))
        yield step


class Refused(Exception):
    pass


class Client:
    """Connects to the Unix socket 'path' anew for each request."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.remote = f"unix:{path}"

    def is_listening(self) -> bool:
        with socket.socket(socket.AF_UNIX) as s:
            return not s.connect_ex(str(self.path))

    def call(self, method: str, *params: object) -> Any:
        with socket.socket(socket.AF_UNIX) as s:
            s.settimeout(TIMEOUT)
            s.connect(str(self.path))
            s.sendall(json.dumps({"method": method, "params": params,
                                  "id": 0}).encode())
            data = bytearray()
            while chunk := s.recv(1 << 20):
                data += chunk
                try:
                    reply = data.endswith(b"}") and json.loads(data)
                except ValueError:
                    continue
                if reply and reply.get("error"):
                    raise Refused(reply["error"])
                if reply:
                    return reply["result"]
        raise ConnectionResetError(self.remote)

    def transact(self, *ops: dict, database: str = "qosmap") -> list[dict]:
        results = self.call("transact", database, *ops)
        for result in results:
            if result and "error" in result:
                raise Refused(result)
        return results

    def rows(self) -> dict[str, dict]:
        """Each session's other columns, by name."""
        rows = self.transact(_operation("select", None))[0]["rows"]
        return {row.pop("name"): row for row in map(decode, rows)}

    def count(self) -> int:
        return self.transact(
            _operation("mutate", None, mutations=[]))[0]["count"]

    def status(self) -> dict:
        """The database's row in _Server, with "leader" and "connected"."""
        rows = self.transact(
            {"op": "select", "table": "Database",
             "where": [["name", "==", "qosmap"]],
             "columns": ["leader", "connected"]}, database="_Server")
        return rows[0]["rows"][0] if rows[0]["rows"] else {}


def tool(*args: object) -> str:
    return subprocess.run([BIN / "ovsdb-tool", *map(str, args)], check=True,
                          stdout=subprocess.PIPE, text=True).stdout


class Server(Client):
    """Serves NAME.db in 'folder', made from 'schema' if it is missing, on
    NAME.sock.  'prefix' goes before the command, as in "taskset 1".  With a
    'source', it is a relay of that."""

    def __init__(self, folder: Path, name: str = PRIVATE,
                 schema: Path = SCHEMA, options: Sequence[str] = (),
                 prefix: Sequence[str] = (), source: str = "") -> None:
        super().__init__(folder / f"{name}.sock")
        self.file = folder / f"{name}.db"
        self.log = folder / f"{name}.log"
        self.command = [
            *prefix, BIN / "ovsdb-server",
            f"relay:qosmap:{source}" if source else self.file, "-vconsole:off",
            "-vsyslog:off", f"--remote=p{self.remote}",
            f"--log-file={self.log}", f"--unixctl={folder}/{name}.ctl",
            *options]
        self.env = dict(os.environ, OVS_RUNDIR=str(folder),
                        OVS_DBDIR=str(folder))
        if not source and not self.file.exists():
            tool("create", self.file, schema)
        self.start()

    def start(self) -> None:
        # Python ignores SIGXFSZ, so a limit on file size acts as a full disk.
        self.process = subprocess.Popen(self.command, env=self.env,
                                        restore_signals=False)
        wait_for("ovsdb-server", lambda: self.process.poll() is not None
                 or self.is_listening())
        assert self.process.poll() is None, self.log.read_text()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Cluster:
    """Three servers that speak Raft over Unix sockets in 'folder'.  Each
    gets the 'options', and one of the 'prefixes'."""

    def __init__(self, folder: Path, options: Sequence[str] = (),
                 prefixes: Sequence[Sequence[str]] = ((),) * 3) -> None:
        raft = [f"unix:{folder}/raft{i}" for i in range(3)]
        self.servers: list[Server] = []
        tool("create-cluster", folder / "node0.db", SCHEMA, raft[0])
        for i in 1, 2:
            tool("join-cluster", folder / f"node{i}.db", "qosmap", raft[i],
                 raft[0])
        try:
            for i in range(3):
                self.servers.append(Server(folder, f"node{i}", options=options,
                                           prefix=prefixes[i]))
                wait_for("a server to join",
                         lambda: self.servers[i].status().get("connected"))
        except BaseException:
            self.kill()
            raise
        self.remote = ",".join(server.remote for server in self.servers)

    def leader(self) -> Server:
        """Waits until there is one."""
        return wait_for("a leader", lambda: next(
            (server for server in self.servers if server.process.poll() is None
             and server.status() == {"leader": True, "connected": True}),
            None))

    def kill(self) -> None:
        for server in self.servers:
            server.kill()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
