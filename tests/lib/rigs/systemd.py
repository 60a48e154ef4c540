# SPDX-License-Identifier: Apache-2.0

"""Reads qosmapd's systemd unit, and plays two of systemd's parts: it confines
a command to the unit's capabilities, and keeps its descriptor store."""

import fcntl
import os
import re
import socket
from pathlib import Path

from rigs.ovs import TOP, Switch, wait_for
from rigs.programs import Daemon

UNIT = TOP / "packaging/qosmapd.service.in"
BPF_DROP_IN = TOP / "packaging/ovs-bpf.conf"


def settings(key: str, file: Path = UNIT) -> list[str]:
    return re.findall(rf"(?m)^{key}=(.*)",
                      file.read_text().replace("\\\n", " "))


def capabilities(*files: Path) -> set[str]:
    """What these files leave to the service, by setpriv's names."""
    return {name.removeprefix("CAP_").lower() for file in files
            for line in settings("CapabilityBoundingSet", file)
            for name in line.split()}


def confine(names: set[str]) -> list[str]:
    """The prefix for a command that is to have no other capabilities."""
    return ["setpriv", "--no-new-privs", "--inh-caps=-all",
            "--bounding-set=-all" + "".join(f",+{name}" for name in names)]


class Service:
    """Starts and stops 'daemon', and passes each process the descriptors that
    the earlier ones have stored, as sd_notify(3) describes."""

    def __init__(self, daemon: Daemon, switch: Switch) -> None:
        self.daemon = daemon
        self.switch = switch
        self.stored: list[tuple[str, int]] = []
        self.is_stopping = False
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(daemon.qosmap.dir / "notify"))
        self.socket.setblocking(False)

    def close(self) -> None:
        self.stop()
        self.clear()
        self.socket.close()

    def clear(self) -> None:
        """Empties the store, as "systemctl stop" does."""
        self.names()
        while self.stored:
            os.close(self.stored.pop()[1])

    def store(self, name: str, fd: int) -> None:
        """Takes over 'fd', and moves it clear of those that are passed."""
        assert len(self.stored) < int(*settings("FileDescriptorStoreMax"))
        self.stored.append((name, fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, 100)))
        os.close(fd)

    def names(self) -> list[str]:
        """Of the stored descriptors, after the messages so far."""
        while True:
            try:
                text, fds, _, _ = socket.recv_fds(self.socket, 4096, 8)
            except BlockingIOError:
                return [name for name, _ in self.stored]
            keys = dict(line.split("=") for line in text.decode().split())
            self.is_stopping |= "STOPPING" in keys
            for fd in fds:
                assert (keys["FDSTORE"], keys["FDPOLL"]) == ("1", "0")
                self.store(keys["FDNAME"], fd)
            for name, fd in self.stored[:] if "FDSTOREREMOVE" in keys else []:
                if name == keys["FDNAME"]:
                    self.stored.remove((name, fd))
                    os.close(fd)

    def spawn(self) -> None:
        daemon, names, prefix = self.daemon, self.names(), self.daemon.prefix
        daemon.pass_fds = [fd for _, fd in self.stored]
        moves = "".join(f" {to}<&{fd}-"
                        for to, fd in enumerate(daemon.pass_fds, 3))
        daemon.prefix = [*prefix, "bash", "-c",
                         f'LISTEN_PID=$$ exec "$@"{moves}', "-"]
        daemon.spawn(self.switch, NOTIFY_SOCKET=self.socket.getsockname(),
                     **({"LISTEN_FDS": str(len(names)),
                         "LISTEN_FDNAMES": ":".join(names)} if names else {}))
        daemon.prefix, daemon.pass_fds = prefix, []
        self.is_stopping = False

    def start(self) -> None:
        """Returns once the daemon listens, which may be before it is ready."""
        self.spawn()
        wait_for("qosmapd", self.daemon.is_listening)

    def begin_stop(self) -> None:
        def has_said_so() -> bool:
            self.names()
            return self.is_stopping

        self.daemon.process.terminate()
        wait_for("qosmapd to begin to stop", has_said_so)

    def stop(self) -> None:
        def has_ended() -> bool:
            self.names()
            return self.daemon.process.poll() is not None

        if self.daemon.process:
            self.daemon.process.terminate()
            wait_for("qosmapd to end", has_ended)
            self.daemon.stop()

    def restart(self) -> None:
        self.stop()
        self.start()
