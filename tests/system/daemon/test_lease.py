# SPDX-License-Identifier: Apache-2.0

"""Two daemons compete for the lease on one bridge, and a switch hangs."""

import os
import signal
import socket
import time

import pytest

from frames.packets import gpdu
from rigs.ovs import wait_for
from rigs.programs import Daemon, Qosmap
from rigs.proxy import Proxy

HELD = "another qosmapd holds"


def marking(dscp):
    return {"version": 1, "profiles": {"p": {"default": {"outer": dscp}}}}


def assert_marks(switch, dscp):
    switch.settle()
    assert switch.forward([gpdu()]) == [bytes(gpdu(dscp=dscp))]


def groups(switch):
    return switch.ofctl("dump-groups", "br0").splitlines()[1:]


class Elsewhere:
    """A run folder without the bridge's socket."""

    def __init__(self, switch, folder):
        self.dir = folder
        self.expected_logs = switch.expected_logs
        self.settle = switch.settle


@pytest.fixture
def second(switch, tmp_path_factory):
    """Starts a daemon that reaches the bridge over TCP."""
    folder = tmp_path_factory.mktemp("b")
    daemon = Daemon(Qosmap(folder))
    daemon.expected_logs += [HELD, "takes all UDP"]
    with Proxy(switch.dir / "br0.mgmt") as proxy:
        def start(*args):
            daemon.start(Elsewhere(switch, folder), marking(10), "--bridge",
                         proxy.target, *args)
            return daemon
        yield start
        daemon.stop()


@pytest.mark.parametrize("target", ["ovs-ext", "openflow13"])
def test_second_daemon_is_told_who_holds_the_bridge(switch, qosmap, daemon,
                                                    second, target):
    switch.set_flows("actions=2")
    daemon.start(switch, marking(46), "--target", target)
    other = second("--target", target)
    status = other.status()["bridges"][0]
    assert (status["state"], status["session_table"]) == ("failed", None)
    holder = (f"host {socket.gethostname()}, pid {daemon.process.pid}, "
              f"profile {qosmap.dir}/p.yaml")
    assert holder in status["error"]
    assert holder in other.reload(marking(12), status=1).stderr
    assert_marks(switch, 46)
    assert daemon.status()["bridges"][0]["repairs"] == 0

    daemon.stop()
    other.wait(lambda b: b["state"] == "applied")
    assert_marks(switch, 12)
    other.stop()
    assert not groups(switch)


@pytest.mark.full_only
def test_holder_that_does_not_answer_loses_the_bridge(switch, daemon, second):
    daemon.expected_logs.append(HELD)
    switch.set_flows("actions=2")
    daemon.start(switch, marking(46))
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        other = second()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    assert other.status()["bridges"][0]["state"] == "applied"
    daemon.wait(lambda b: b["state"] == "failed")
    assert_marks(switch, 10)


@pytest.mark.full_only
def test_holder_that_is_busy_keeps_the_bridge(switch, daemon, second):
    daemon.start(switch, marking(46))
    other = second()
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        time.sleep(8)
        assert HELD in other.status()["bridges"][0]["error"]
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def test_commands_warn_of_a_holder_only_while_it_runs(switch, qosmap, daemon):
    daemon.start(switch, marking(46))
    assert f"pid {daemon.process.pid}" in qosmap.apply(switch,
                                                       marking(46)).stderr

    # It has ended even before its parent reaps it.
    daemon.process.kill()
    os.waitid(os.P_PID, daemon.process.pid, os.WEXITED | os.WNOWAIT)
    assert not qosmap("remove", "--bridge", "br0").stderr
    daemon.kill()
    assert not groups(switch) and not switch.flows()


def test_saved_groups_can_be_restored_under_the_daemon(switch, daemon):
    daemon.start(switch, marking(46))
    saved = groups(switch)
    switch.ofctl("del-groups", "br0")
    wait_for("a new lease", lambda: groups(switch))
    switch.ofctl("--bundle", "add-groups", "br0", "-", stdin="\n".join(saved))
    wait_for("a single lease", lambda: len(groups(switch)) == 1)


@pytest.mark.full_only
def test_switch_that_hangs_is_not_applied(switch, daemon):
    daemon.expected_logs.append("does not answer")
    switch.expected_logs.append("unreasonably long")
    switch.set_flows("actions=2")
    daemon.start(switch, marking(46))
    switch.vswitchd.send_signal(signal.SIGSTOP)
    try:
        wait_for("the warning", lambda: "not answer" in daemon.read_log())
        assert "br0: disconnected" in switch.appctl("-t", "qosmapd", "status")
        assert "does not answer" in daemon.reload(marking(10), status=1).stderr
    finally:
        switch.vswitchd.send_signal(signal.SIGCONT)
    daemon.wait(lambda b: b["state"] == "applied")
    assert_marks(switch, 10)
