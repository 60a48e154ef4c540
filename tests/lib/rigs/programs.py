# SPDX-License-Identifier: Apache-2.0

"""Runs qosmap and qosmapd, the programs under test."""

import json
import os
import re
import socket
import subprocess
from pathlib import Path
from typing import Callable, Iterable, SupportsBytes
from urllib.request import ProxyHandler, build_opener

from frames import pcap
from limits import Caps
from rigs.ovs import BIN, BUILD, Switch, complaints, wait_for

Profile = dict | str | bytes


def disk_worker(pid: int) -> int:
    """Returns the process that saves the sessions of the qosmapd 'pid'."""
    def find() -> int:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text()
        return next((int(child) for child in children.split() if Path(
            f"/proc/{child}/comm").read_text() == "qosmapd-disk\n"), 0)
    return wait_for("the disk's worker", find)


class Qosmap:
    """Runs qosmap, built with sanitizers, in a test's own folder."""

    def __init__(self, folder: Path, caps: "Caps | None" = None) -> None:
        self.dir = folder
        self.prefix = caps.prefix() if caps else []
        self.bin = BIN if caps and caps.plain else BUILD / "tests"
        self.program = self.bin / "qosmap"
        self.env = dict(os.environ, TMPDIR=str(folder / "tmp"),
                        OVS_RUNDIR=str(folder),
                        PATH=f"{BIN}:{BUILD}/tools:{os.environ['PATH']}",
                        ASAN_OPTIONS="exitcode=99",
                        UBSAN_OPTIONS="exitcode=99")
        (folder / "tmp").mkdir()

    def __call__(self, *args: object, status: int = 0,
                 **options: object) -> subprocess.CompletedProcess:
        result = subprocess.run(
            [*self.prefix, self.program, *map(str, args)], cwd=self.dir,
            env=self.env,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE,
               "errors": "replace", "timeout": 600, **options})
        assert result.returncode == status, result.stderr
        assert not list((self.dir / "tmp").iterdir())
        return result

    def profile(self, content: Profile, name: str = "p.yaml") -> str:
        if isinstance(content, dict):
            content = json.dumps(content, indent=1)
        if isinstance(content, str):
            content = content.encode()
        return self.write(name, content)

    def write(self, name: str, content: bytes) -> str:
        (self.dir / name).write_bytes(content)
        return name

    def apply(self, switch: Switch, profile: Profile, *args: object,
              status: int = 0) -> subprocess.CompletedProcess:
        self.env["OVS_RUNDIR"] = str(switch.dir)
        result = self("apply", self.profile(profile), "--bridge", "br0",
                      *args, status=status)
        switch.settle()
        return result

    def replay(self, profile: Profile, frames: Iterable[SupportsBytes],
               *args: object, **options: object) -> tuple[list[bytes], dict]:
        """Returns the frames that come out, and the summary."""
        pcap.write(self.dir / "in.pcap", frames, **options)
        result = self("replay", self.profile(profile), "in.pcap", "-o",
                      "out.pcap", "--json", *args)
        return pcap.read(self.dir / "out.pcap"), json.loads(result.stdout)

    def replay_both(self, profile: Profile, frames: Iterable[SupportsBytes],
                    *args: object,
                    **options: object) -> tuple[list[bytes], dict]:
        """Like replay(), for a test that judges the flows or the datapath."""
        pcap.write(self.dir / "in.pcap", frames, **options)
        result = self.replay_file_both(self.profile(profile), "in.pcap", "-o",
                                       "out.pcap", "--json", *args)
        return pcap.read(self.dir / "out.pcap"), json.loads(result.stdout)

    def replay_file_both(self, *args: object) -> subprocess.CompletedProcess:
        """Runs replay without and with --switch, which must agree."""
        out = self.dir / args[args.index("-o") + 1]
        alone = self("replay", *args)
        marked = out.read_bytes()
        out.unlink()
        switched = self("replay", *args, "--switch")
        assert marked == out.read_bytes()
        assert alone.stdout == switched.stdout
        return switched


class Daemon:
    """qosmapd, built with sanitizers, beside a switch."""

    def __init__(self, qosmap: Qosmap) -> None:
        self.qosmap = qosmap
        self.process = None
        self.expected_logs: list[str] = []
        self.prefix: list[str] = []
        self.pass_fds: list[int] = []
        self.log = qosmap.dir / "qosmapd.log"

    def spawn(self, switch: Switch, *args: object, **env: str) -> None:
        # It may end while a reply is on its way.
        switch.expected_logs += ["connection dropped"]
        self.qosmap.env["OVS_RUNDIR"] = str(switch.dir)
        self.process = self.popen(
            ["p.yaml", "-vconsole:off", "-vsyslog:off",
             f"--log-file={self.log}", "--pidfile",
             *(args if "--bridge" in args else ("--bridge", "br0", *args))],
            cwd=self.qosmap.dir, env={**self.qosmap.env, **env},
            pass_fds=self.pass_fds)
        self.socket = switch.dir / f"qosmapd.{self.process.pid}.ctl"

    def popen(self, args: list, **options: object) -> subprocess.Popen:
        return subprocess.Popen(
            [*self.prefix, *self.qosmap.prefix, self.qosmap.bin / "qosmapd",
             *args], **options)

    def read_log(self) -> str:
        return self.log.read_text(errors="replace")

    def start(self, switch: Switch, profile: Profile, *args: object,
              **env: str) -> None:
        self.qosmap.profile(profile)
        self.spawn(switch, *args, **env)
        wait_for("qosmapd", self.is_listening)
        self.wait(lambda b: b["state"] not in ("connecting", "applying"))
        switch.settle()

    def is_listening(self) -> bool:
        with socket.socket(socket.AF_UNIX) as s:
            return not s.connect_ex(str(self.socket))

    def status(self) -> dict:
        return json.loads(self.qosmap("status", "--json").stdout)

    def count_sessions(self) -> int:
        return sum(self.status()["sessions"]["counts"].values())

    def disk_worker(self) -> int:
        return disk_worker(self.process.pid)

    def metrics(self, path: str = "/metrics") -> str:
        url = re.search(r"serving (http://127.0.0.1:\d+)", self.read_log())[1]
        with build_opener(ProxyHandler({})).open(url + path,
                                                 timeout=60) as reply:
            return reply.read().decode()

    def wait(self, condition: Callable[[dict], object],
             bridge: int = 0) -> dict:
        """Returns the bridge's status once 'condition' holds for it."""
        def check() -> object:
            status = self.status()["bridges"][bridge]
            return condition(status) and status
        return wait_for("qosmapd's status", check)

    def wait_for_tunnels(self, n: int, bridge: int = 0) -> dict:
        """Until the switch has that many, and no others are on their way."""
        def has_them(status: dict) -> bool:
            table = status["session_table"] or {}
            return (table.get("synced"), table.get("pending"),
                    table.get("tunnels")) == (True, 0, n)
        return self.wait(has_them, bridge)["session_table"]

    def reload(self, profile: Profile,
               status: int = 0) -> subprocess.CompletedProcess:
        self.qosmap.profile(profile)
        return self.qosmap("reload", status=status)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.process = None

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            assert self.process.wait(60) == 0
            self.process = None
            unexpected = complaints(self.read_log(), self.expected_logs)
            assert not unexpected, unexpected
