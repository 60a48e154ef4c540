# SPDX-License-Identifier: Apache-2.0

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest

import pcap
from ovs import BIN, BUILD, TOP, DummySwitch, complaints, wait_for

CAPTURES = Path(os.environ.get("QOSMAP_CAPTURES",
                               TOP.parent / "shared/captures"))


class Qosmap:
    """Runs qosmap, built with sanitizers, in a test's own folder."""

    def __init__(self, folder):
        self.dir = folder
        self.program = BUILD / "tests/qosmap"
        self.env = dict(os.environ, TMPDIR=str(folder / "tmp"),
                        OVS_RUNDIR=str(folder),
                        PATH=f"{BIN}:{BUILD}/tools:{os.environ['PATH']}",
                        ASAN_OPTIONS="exitcode=99",
                        UBSAN_OPTIONS="exitcode=99")
        (folder / "tmp").mkdir()

    def __call__(self, *args, status=0, **options):
        result = subprocess.run(
            [self.program, *map(str, args)], cwd=self.dir, env=self.env,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE,
               "errors": "replace", "timeout": 600, **options})
        assert result.returncode == status, result.stderr
        assert not list((self.dir / "tmp").iterdir())
        return result

    def profile(self, content, name="p.yaml"):
        if isinstance(content, dict):
            content = json.dumps(content, indent=1)
        if isinstance(content, str):
            content = content.encode()
        (self.dir / name).write_bytes(content)
        return name

    def apply(self, switch, profile, *args, status=0):
        self.env["OVS_RUNDIR"] = str(switch.dir)
        result = self("apply", self.profile(profile), "--bridge", "br0",
                      *args, status=status)
        switch.settle()
        return result

    def replay(self, profile, frames, *args, **options):
        """Returns the frames that come out, and the summary."""
        pcap.write(self.dir / "in.pcap", frames, **options)
        result = self("replay", self.profile(profile), "in.pcap", "-o",
                      "out.pcap", "--json", *args)
        return pcap.read(self.dir / "out.pcap"), json.loads(result.stdout)


class Daemon:
    """qosmapd, built with sanitizers, beside a switch."""

    def __init__(self, qosmap):
        self.qosmap = qosmap
        self.process = None
        self.expected_logs = []
        self.prefix = []
        self.log = qosmap.dir / "qosmapd.log"

    def spawn(self, switch, *args, **env):
        # It may end while a reply is on its way.
        switch.expected_logs += ["connection dropped"]
        self.qosmap.env["OVS_RUNDIR"] = str(switch.dir)
        self.process = subprocess.Popen(
            [*self.prefix, BUILD / "tests/qosmapd", "p.yaml", "-vconsole:off",
             "-vsyslog:off", f"--log-file={self.log}", "--pidfile",
             *(args if "--bridge" in args else ("--bridge", "br0", *args))],
            cwd=self.qosmap.dir, env={**self.qosmap.env, **env})
        self.socket = switch.dir / f"qosmapd.{self.process.pid}.ctl"

    def start(self, switch, profile, *args, **env):
        self.qosmap.profile(profile)
        self.spawn(switch, *args, **env)
        wait_for("qosmapd", self.is_listening)
        self.wait(lambda b: b["state"] not in ("connecting", "applying"))
        switch.settle()

    def is_listening(self):
        with socket.socket(socket.AF_UNIX) as s:
            return not s.connect_ex(str(self.socket))

    def status(self):
        return json.loads(self.qosmap("status", "--json").stdout)

    def wait(self, condition, bridge=0):
        """Returns the bridge's status once 'condition' holds for it."""
        def check():
            status = self.status()["bridges"][bridge]
            return condition(status) and status
        return wait_for("qosmapd's status", check)

    def wait_for_tunnels(self, n, bridge=0):
        """Until the switch has that many, and no others are on their way."""
        def has_them(status):
            table = status["session_table"] or {}
            return (table.get("synced"), table.get("pending"),
                    table.get("tunnels")) == (True, 0, n)
        return self.wait(has_them, bridge)["session_table"]

    def reload(self, profile, status=0):
        self.qosmap.profile(profile)
        return self.qosmap("reload", status=status)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None

    def stop(self):
        if self.process:
            self.process.terminate()
            assert self.process.wait(60) == 0
            self.process = None
            assert not complaints(self.log.read_text(), self.expected_logs)


@pytest.fixture
def qosmap(tmp_path):
    return Qosmap(tmp_path)


@pytest.fixture
def switch():
    ovs = DummySwitch()
    yield ovs
    unexpected = ovs.complaints()
    ovs.stop()
    assert not unexpected


@pytest.fixture
def daemon(qosmap):
    """List it after the switch, so that it stops first."""
    running = Daemon(qosmap)
    yield running
    running.stop()


@pytest.fixture
def captures():
    if not CAPTURES.is_dir():
        pytest.skip(f"no captures in {CAPTURES}; set QOSMAP_CAPTURES")
    return CAPTURES


def pytest_terminal_summary(terminalreporter):
    """Leaves the counts for tests/run."""
    counts = [sum(len(terminalreporter.stats.get(k, [])) for k in kinds)
              for kinds in (["passed"], ["failed", "error"], ["skipped"])]
    (BUILD / "tests/system.counts").write_text("{} {} {}\n".format(*counts))
