# SPDX-License-Identifier: Apache-2.0

"""Runs a real ovs-vswitchd in a temporary folder.  Also has the paths of the
source, the build and the captures."""

import os
import re
import shlex
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Callable, Iterable, Sequence, SupportsBytes, TypeVar

TOP = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("QOSMAP_BUILD", TOP / "_build")).resolve()
BIN = BUILD / "bin"
CAPTURES = Path(os.environ.get("QOSMAP_CAPTURES",
                               TOP.parent / "shared/captures"))
SCHEMA = BUILD / "ovs/patched/source/vswitchd/vswitch.ovsschema"
TIMEOUT = 60

T = TypeVar("T")


def wait_for(what: str, condition: Callable[[], T]) -> T:
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)
    return result


def complaints(log: str, expected: Sequence[str]) -> list[str]:
    """The warnings and errors in 'log' that no test expected.  A client that
    gives up may always be gone before the switch's last word.  A packet may
    always come between the deletion of a cached flow and that of its ukey; it
    is forwarded, and leaves the caching to the next.  A busy machine may
    always hold up a database."""
    patterns = [r"\|timeval[|(]", r"\|ovs_rcu[|(]", *expected,
                "ukey installation fails", "stopped, hung or busy",
                r"<->unix#\d+: connection dropped \((Broken|Connection reset)"]
    return [line for line in log.splitlines()
            if re.search(r"\|(WARN|ERR|EMER)\|", line)
            and not any(re.search(p, line) for p in patterns)]


class Switch(ABC):
    """What Open vSwitch's tools do with a switch, wherever it runs."""

    dir: Path
    expected_logs: list[str]

    @abstractmethod
    def log(self) -> str: ...

    @abstractmethod
    def attempt(self, tool: str, *args: object,
                stdin: str = "") -> subprocess.CompletedProcess: ...

    def complaints(self) -> list[str]:
        lines = complaints(self.log(), self.expected_logs)
        if (status := self.vswitchd.poll()) is not None:
            lines.append(f"ovs-vswitchd ended: {status}")
        return lines

    def run(self, tool: str, *args: object, stdin: str = "") -> str:
        result = self.attempt(tool, *args, stdin=stdin)
        if result.returncode:
            raise RuntimeError(f"{tool} {args}: {result.stderr}")
        return result.stdout

    def vsctl(self, command: str) -> str:
        return self.run("ovs-vsctl", f"--timeout={TIMEOUT}",
                        *shlex.split(command))

    def ofctl(self, *args: object, stdin: str = "") -> str:
        return self.run("ovs-ofctl", "-OOpenFlow15", *args, stdin=stdin)

    def appctl(self, *args: object) -> str:
        return self.run("ovs-appctl", *args)

    def settle(self) -> None:
        """Waits until the cached flows and their counts are up to date."""
        for _ in range(2):
            self.appctl("revalidator/wait")

    def set_flows(self, *flows: str, bridge: str = "br0") -> None:
        self.ofctl("del-flows", bridge)
        self.ofctl("add-flows", bridge, "-", stdin="\n".join(flows))
        self.appctl("revalidator/purge")

    def flows(self, *selector: str, bridge: str = "br0") -> list[str]:
        text = self.ofctl("--no-stats", "--no-names", "dump-flows", bridge,
                          *selector)
        return sorted(re.sub("reset_counts |importance=29039, ", "",
                             line.strip())
                      for line in text.splitlines())

    def upcalls(self) -> int:
        return self._pmd_count("miss with success upcall|- Upcalls")

    def simple_match_hits(self) -> int:
        return self._pmd_count("simple match hits")

    def _pmd_count(self, label: str) -> int:
        text = self.appctl("dpif-netdev/pmd-stats-show")
        counts = re.findall(rf"(?i)(?:{label}): *(\d+)", text)
        assert counts, text
        return sum(map(int, counts))

    def cached_flows(self) -> list[str]:
        return [line for line in self.appctl("dpctl/dump-flows").splitlines()
                if "actions:" in line]


class Ovs(Switch):
    """The database and the switch.  'prefix' goes before the switch's
    command, as in "ip netns exec NAME".  With 'user', both run as that user,
    who owns their folder."""

    def __init__(self, options: Sequence[str] = (), config: str = "",
                 vswitchd: Path = BIN / "ovs-vswitchd",
                 prefix: Sequence[str] = (), user: str = "") -> None:
        self.dir = Path(tempfile.mkdtemp(prefix="ovs."))
        self.env = dict(os.environ, XDG_RUNTIME_DIR=str(self.dir), **{
            f"OVS_{name}DIR": str(self.dir)
            for name in ("RUN", "LOG", "DB", "SYSCONF")})
        self.processes: list[subprocess.Popen] = []
        self.expected_logs: list[str] = []
        self.user_options = [f"--user={user}"] if user else []
        self.command = [*prefix, vswitchd, "--disable-system", *options]
        try:
            self.run("ovsdb-tool", "create", self.dir / "conf.db", SCHEMA)
            if user:
                subprocess.run(["chown", "-R", f"{user}:", self.dir],
                               check=True)
            self.start([BIN / "ovsdb-server", "--remote=punix:db.sock",
                        self.dir / "conf.db"], "db.sock")
            self.vsctl("--retry --no-wait init")
            if config:
                self.vsctl(f"--no-wait set Open_vSwitch . {config}")
            self.vswitchd = self.start(self.command, "ovs-vswitchd.pid")
        except BaseException:
            self.stop()
            raise

    def start(self, command: list, creates: str) -> subprocess.Popen:
        process = subprocess.Popen(
            [*command, "-vconsole:off", "-vsyslog:off", "--log-file",
             "--pidfile", *self.user_options], env=self.env, cwd=self.dir)
        self.processes.append(process)
        wait_for(creates, (self.dir / creates).exists)
        return process

    def restart(self) -> None:
        """Kills the switch, and starts it without its flows."""
        self.vswitchd.kill()
        self.vswitchd.wait()
        (self.dir / "ovs-vswitchd.pid").unlink()
        self.vswitchd = self.start(self.command, "ovs-vswitchd.pid")

        # ovs-vsctl waits for the switch only after a change.
        self.vsctl(f"set Open_vSwitch . external_ids:pid={self.vswitchd.pid}")

    def stop(self) -> None:
        for process in reversed(self.processes):
            process.kill()
            process.wait()
        shutil.rmtree(self.dir)

    def log(self) -> str:
        return (self.dir / "ovs-vswitchd.log").read_text()

    def attempt(self, tool: str, *args: object,
                stdin: str = "") -> subprocess.CompletedProcess:
        return subprocess.run([BIN / tool, *map(str, args)], env=self.env,
                              input=stdin, capture_output=True, text=True,
                              timeout=10 * TIMEOUT)


class Port:
    """The far end of a dummy port."""

    def __init__(self, path: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(TIMEOUT)
        self.socket.connect(str(path))
        self.file = self.socket.makefile("rb")

    def send(self, frame: SupportsBytes) -> None:
        data = bytes(frame)
        self.socket.sendall(struct.pack("!H", len(data)) + data)

    def receive(self) -> bytes:
        size, = struct.unpack("!H", self.file.read(2))
        return self.file.read(size)

    def close(self) -> None:
        self.file.close()
        self.socket.close()


class DummySwitch(Ovs):
    """The bridge br0 with ports p1 to p3, which need no privileges."""

    WINDOW = 50

    def __init__(self, user: str = "", vswitchd: Path = BIN / "ovs-vswitchd",
                 prefix: Sequence[str] = ()) -> None:
        super().__init__(["--enable-dummy", "--disable-system-route"],
                         "other_config:vlan-limit=2 "
                         "other_config:max-revalidator=100", vswitchd, prefix,
                         user)
        self.ports: dict[int, Port] = {}
        self.add_bridge("br0", 1, 2, 3)

    def add_bridge(self, name: str, *numbers: int) -> None:
        self.vsctl(
            f"add-br {name} -- set Bridge {name} datapath_type=dummy "
            "fail_mode=secure" + "".join(
                f" -- add-port {name} p{n} -- set Interface p{n} type=dummy "
                f"ofport_request={n} options:pstream=punix:{self.dir}/p{n}"
                for n in numbers))
        self.connect(numbers)

    def add_patch_ports(self) -> None:
        """Joins port 10 of br0 to port 10 of br1."""
        for bridge, name, peer in ("br0", "a", "b"), ("br1", "b", "a"):
            self.vsctl(f"add-port {bridge} {name} -- set Interface {name} "
                       f"type=patch options:peer={peer} ofport_request=10")

    def add_tunnel_port(self, kind: str = "vxlan") -> None:
        """Makes port 10 of br0 a tunnel, whose packets go on through br1."""
        self.vsctl(f"add-port br0 t -- set Interface t type={kind} "
                   "ofport_request=10 options:remote_ip=203.0.113.2")
        self.appctl("netdev-dummy/ip4addr", "br1", "203.0.113.1/24")
        self.appctl("ovs/route/add", "203.0.113.0/24", "br1")
        self.appctl("tnl/neigh/set", "br1", "203.0.113.2", "02:00:00:00:00:09")

    def restart(self) -> None:
        super().restart()
        for port in self.ports.values():
            port.close()
        self.connect(list(self.ports))

    def connect(self, numbers: Iterable[int]) -> None:
        for n in numbers:
            self.ports[n] = Port(self.dir / f"p{n}")

            # By the time it answers, the switch has taken the connection.
            self.appctl("netdev-dummy/conn-state", f"p{n}")

    def stop(self) -> None:
        for port in getattr(self, "ports", {}).values():
            port.close()
        super().stop()

    def forward(self, frames: Iterable[SupportsBytes], into: int = 1,
                out_of: int = 2) -> list[bytes]:
        """Sends 'frames' and returns one frame for each."""
        frames = list(frames)
        received = []
        for start in range(0, len(frames), self.WINDOW):
            window = frames[start:start + self.WINDOW]
            for frame in window:
                self.ports[into].send(frame)
            received += [self.ports[out_of].receive() for _ in window]
        return received
