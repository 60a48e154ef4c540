# SPDX-License-Identifier: Apache-2.0

"""The switch, qosmapd and its database, in a network namespace.

    into -> p1 [br0] p2 -> out_of          mirror -> mirror0, for qosmapd
"""

import json
import os
import signal
import socket
import struct
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Iterable

from frames.packets import GNB, UPF, Frame, Ip
from rigs import ovsdb, systemd
from rigs.netns import Namespace
from rigs.ovs import BIN, Ovs, complaints, wait_for
from rigs.programs import Daemon, Qosmap
from subscribers import profile

ETH_P_ALL, SOL_PACKET, PACKET_STATISTICS = 3, 263, 6

# A veth queues on the sender's CPU, so one that moves may overtake itself.
CPUS = sorted(os.sched_getaffinity(0))
SWITCH_CPU, SENDER_CPU = {CPUS[0]}, {CPUS[-1]}

# What a kill of the database or of qosmapd makes the others say.
OF_KILLS = [r"qosmap-db\.sock", "the session database's server ended",
            "the process that saves sessions ended",
            r"\|jsonrpc\|WARN\|.*(send|receive) error"]

MALFORMED = Frame(Ip(GNB, UPF, dport=2123, payload=b"\x48"))


class OptimizedDaemon(Daemon):
    def popen(self, args: list, **options: object) -> subprocess.Popen:
        return subprocess.Popen([*self.prefix, BIN / "qosmapd", *args],
                                **options)

    def status(self) -> dict:
        return json.loads(ovsdb.Client(self.socket).call("status", "--json"))


class Testbed:
    """'stack' takes it all down again."""

    __test__ = False

    def __init__(self, stack: ExitStack) -> None:
        self.space = Namespace("soak")
        stack.callback(self.space.delete)
        self.silence_ipv6()
        self.mirror = stack.enter_context(self.space.add_mirror("mirror0"))
        self.into = stack.enter_context(self.add_port("p1", 0))
        self.out_of = stack.enter_context(self.add_port("p2", ETH_P_ALL))
        self.n_socket_drops = 0

        self.switch = Ovs(prefix=self.space.prefix)
        stack.callback(self.switch.stop)
        self.switch.vsctl(
            "add-br br0 -- set Bridge br0 datapath_type=netdev "
            "fail_mode=secure -- add-port br0 p1 -- add-port br0 p2")
        self.switch.set_flows("in_port=p1,actions=p2")
        os.sched_setaffinity(self.switch.vswitchd.pid, SWITCH_CPU)
        self.vswitchd = ovsdb.Client(
            self.switch.dir / f"ovs-vswitchd.{self.switch.vswitchd.pid}.ctl")

        self.qosmap = Qosmap(Path(stack.enter_context(
            tempfile.TemporaryDirectory(prefix="soak."))))
        self.qosmap.program = BIN / "qosmap"
        self.daemon = OptimizedDaemon(self.qosmap)
        self.daemon.prefix = self.space.prefix
        self.daemon.expected_logs += OF_KILLS
        self.service = systemd.Service(self.daemon, self.switch)
        stack.callback(self.service.close)
        stack.callback(lambda: self.daemon.process and self.daemon.kill())
        self.database = ovsdb.Client(self.switch.dir / f"{ovsdb.PRIVATE}.sock")
        self.write_profile(0)
        self.start_daemon()
        self.await_daemon()

    def silence_ipv6(self) -> None:
        """So that a new device sends nothing of its own."""
        setting = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
        with self.space.entered():
            if setting.exists():
                setting.write_text("1")

    def add_port(self, device: str, protocol: int) -> socket.socket:
        """Returns a socket on its far end."""
        self.space.run(f"ip link add {device} type veth peer far-{device}")
        for end in device, f"far-{device}":
            self.space.run(f"ip link set {end} up")
        s = self.space.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        with self.space.entered():
            s.bind((f"far-{device}", protocol))
        return s

    def n_own_drops(self) -> int:
        """The frames that the veths or our socket had no room for."""
        self.n_socket_drops += struct.unpack("II", self.out_of.getsockopt(
            SOL_PACKET, PACKET_STATISTICS, 8))[1]
        links = json.loads(subprocess.check_output(
            ["ip", "-n", self.space.name, "-json", "-stats", "link"]))
        return self.n_socket_drops + sum(
            link["stats64"]["tx"]["dropped"] for link in links
            if link["ifname"] in ("far-p1", "p2"))

    def n_cache_misses(self) -> int:
        text = self.switch.appctl("dpctl/show")
        return int(text.split("missed:")[1].split()[0])

    def write_profile(self, version: int) -> None:
        self.qosmap.profile(profile(version))

    def start_daemon(self) -> None:
        """With nothing from the last process, which is the worst case."""
        self.service.clear()
        self.service.spawn()
        self.n_signalled = 0

    def restart_daemon(self, before: list[Frame], after: list[Frame]) -> None:
        """Signals 'before' while the old process stops, and 'after' while
        there is none.  A malformed message marks their end."""
        def has_read_all() -> object:
            status = self.daemon.status()["sessions"]
            return status["learning"]["gtpv2c"]["malformed"] and status

        self.service.begin_stop()
        self.signal(before)
        self.service.stop()
        self.signal([*after, MALFORMED])
        self.service.start()
        self.n_signalled = wait_for("the frames",
                                    has_read_all)["capture"]["packets"]
        self.await_daemon()

    def await_daemon(self) -> None:
        def is_up() -> bool:
            assert self.daemon.process.poll() is None, self.daemon.read_log()
            return self.daemon.is_listening()

        wait_for("qosmapd", is_up)
        self.await_saved()
        self.await_switch()
        self.switch.settle()

    def signal(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self.mirror.send(bytes(frame))
            self.n_signalled += 1

    def await_switch(self) -> None:
        """Until it has the profile and all that was signalled."""
        def is_sent() -> bool:
            self.service.names()
            status = self.daemon.status()
            bridge, = status["bridges"]
            table = bridge["session_table"] or {}
            capture = status["sessions"]["capture"]
            return (bridge["state"], table.get("synced"), table.get("pending"),
                    capture["error"], capture["packets"]) == (
                        "applied", True, 0, None, self.n_signalled)

        wait_for("the sessions to be sent", is_sent)

        # Each answer takes the switch once round its main loop.
        for _ in range(2):
            self.vswitchd.call("version")

    def await_saved(self) -> None:
        def is_saved() -> bool:
            database = self.daemon.status()["sessions"]["database"]
            return database["connected"] and not database["unsaved"]

        wait_for("the sessions to be saved", is_saved)

    def database_pid(self) -> int:
        """Asks the socket, as a pidfile may outlast its process."""
        with socket.socket(socket.AF_UNIX) as s:
            s.connect(str(self.database.path))
            return struct.unpack("3i", s.getsockopt(
                socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]

    def kill_database(self) -> None:
        """And the process that writes the file of sessions."""
        for pid in self.database_pid(), self.daemon.disk_worker():
            os.kill(pid, signal.SIGKILL)
            wait_for("its end", lambda: not Path(f"/proc/{pid}").exists())

    def file_kb(self) -> int:
        return (self.switch.dir / "qosmap.db.lmdb").stat().st_size // 1024

    def complaints(self) -> list[str]:
        self.switch.expected_logs += OF_KILLS
        return self.switch.complaints() + complaints(self.daemon.read_log(),
                                                     OF_KILLS)
