# SPDX-License-Identifier: Apache-2.0

"""qosmapd installs, reloads and repairs a profile on a real switch, and
reports its status and metrics."""

import json
import os
import re
import signal
import socket
import subprocess
import threading
import time
from random import Random
from urllib.error import HTTPError

import pytest

from frames import packets as p
from frames.packets import Gtp, Ip, gpdu, tunnel
from rigs.ovs import BIN, wait_for
from rigs.proxy import BUNDLE_ADD, BUNDLE_CONTROL, FLOW_MOD, MULTIPART, Proxy

OURS = "cookie=0x716f736d61700000/0xffffffffffff0000"
LOST = ["cannot connect", r"\|vconn"]


def marking(dscp, n_rules=0):
    """Each DSCP has other tables, registers and meters, and a packet with half
    of each profile would get neither's result."""
    return {
        "version": 1, "qfi": {1: dscp},
        "profiles": {"p": {"map": [{"5qi": dscp, "outer": dscp}]}},
        "rules": [{"match": {"teid": 2 + dscp % 4 + 4 * i}, "outer": 0}
                  for i in range(n_rules)]
        + [{"match": {"teid": 1}, "inner": dscp}],
        "boundaries": [{"match": {}, "classes": [
            {"dscp": dscp, "rate-limit": f"{dscp}Gbps"}]}]}


def assert_marks(switch, dscp, into=1, out_of=2):
    switch.settle()
    assert switch.forward([gpdu(qfi=1)], into, out_of) == [
        bytes(gpdu(qfi=1).marked(dscp, dscp))]


def state(switch):
    return switch.flows(), switch.ofctl("dump-meters", "br0")


class Traffic(threading.Thread):
    """Numbered packets, which must all come back, in order, each with one of
    the 'allowed' markings."""

    def __init__(self, switch, allowed):
        super().__init__(daemon=True)
        self.switch, self.allowed = switch, allowed
        self.done = False
        self.fault = None
        self.seen = []
        self.start()

    def run(self):
        try:
            while not self.done and len(self.seen) < 2000000:
                frames = [gpdu(Ip(payload=n.to_bytes(4, "big")), qfi=1)
                          for n in range(len(self.seen), len(self.seen) + 20)]
                for frame, got in zip(frames, self.switch.forward(frames)):
                    dscp = got[15] >> 2
                    assert dscp in self.allowed
                    assert got == bytes(frame.marked(dscp, dscp))
                    self.seen.append(dscp)
                time.sleep(0.001)
        except Exception as fault:
            self.fault = fault

    def finish(self):
        self.done = True
        self.join()
        assert not self.fault
        return self.seen


def test_100_reloads_lose_and_mismark_nothing(switch, daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, marking(10, 50))
    traffic = Traffic(switch, {10, 12})
    for i in range(100):
        dscp = (12, 10)[i % 2]
        assert "br0: applied" in daemon.reload(marking(dscp, 50)).stdout
        wait_for("the new marking", lambda: traffic.fault
                 or traffic.seen[-1:] == [dscp])
    seen = traffic.finish()

    # It never goes back to the old marking.
    assert sum(a != b for a, b in zip([10] + seen, seen)) == 100
    assert daemon.status()["bridges"][0]["repairs"] == 0


@pytest.mark.full_only
def test_kill_at_any_moment_loses_and_mismarks_nothing(switch, qosmap, daemon):
    """The proxy kills the daemon at each kind of message of an update in turn,
    and then at random ones."""
    switch.expected_logs += [r"\|rconn\|", r"\|vconn", "send error"]
    daemon.expected_logs.append("sessions of another bridge")   # The proxy's.
    switch.set_flows("actions=2")
    qosmap.apply(switch, marking(10, 100))
    traffic = Traffic(switch, {10, 12, 14})
    rng = Random(1)
    n_killed = 0

    for i in range(45):
        # The update starts with a claim.  The last 7 of its 228 messages are
        # the commit and the old meter's removal.
        countdown = [1 + i if i < 15 else 200 + i if i < 35
                     else rng.randrange(1, 250)]

        def kill_when_due(_):
            countdown[0] -= FLOW_MOD in proxy.types
            if countdown[0] == 0:
                daemon.process.kill()
            return False

        qosmap.profile(marking((12, 14, 10)[i % 3], 100))
        with Proxy(switch.dir / "br0.mgmt", kill_when_due) as proxy:
            daemon.log.write_text("")
            daemon.spawn(switch, "--bridge", proxy.target)
            wait_for("the update", lambda: daemon.process.poll() is not None
                     or "the target is" in daemon.log.read_text())
            n_killed += countdown[0] <= 0
            daemon.kill()
        assert "someone else" not in daemon.log.read_text()

    daemon.start(switch, marking(10, 100))
    assert set(traffic.finish()) == {10, 12, 14} and n_killed > 20
    assert_marks(switch, 10)
    assert switch.ofctl("dump-meters", "br0").count("meter=") == 1
    assert not qosmap("diff", "p.yaml", "--bridge", "br0").stdout


def test_state_is_restored_after_a_switch_restart(switch, daemon):
    daemon.expected_logs += LOST
    switch.expected_logs.append("removing stale pidfile")
    daemon.start(switch, marking(10))
    before = state(switch)

    switch.restart()
    daemon.wait(lambda b: b["repairs"] == 1 and b["state"] == "applied")
    assert state(switch) == before
    switch.ofctl("add-flow", "br0", "priority=0 actions=2")
    assert_marks(switch, 10)


@pytest.mark.parametrize("damage", [
    "del-flows br0", "del-flows br0 table=0", "del-meters br0",
    f"mod-flows br0 {OURS},table=235,actions=drop",
    "add-flow br0 cookie=0x716f736d61700000,table=222,actions=drop",
    "mod-meter br0 meter=ID,kbps,band=type=drop,rate=1"])
def test_damage_is_repaired(switch, daemon, damage):
    daemon.start(switch, marking(10))
    before = state(switch)
    number = re.search(r"meter=(\d+)", before[1])[1]
    switch.ofctl(*damage.replace("ID", number).split())
    daemon.wait(lambda b: b["repairs"] == 1)
    assert state(switch) == before


def test_what_is_not_ours_is_never_touched(switch, daemon):
    switch.ofctl("add-meter", "br0", "meter=1,kbps,band=type=drop,rate=9999")
    switch.ofctl("add-group", "br0", "group_id=1,type=all,bucket=2")
    switch.set_flows("cookie=5 actions=meter:1,group:1")
    switch.forward([gpdu()])
    before = state(switch), switch.ofctl("dump-groups", "br0")

    daemon.start(switch, marking(10))
    daemon.reload(marking(12))
    daemon.stop()
    assert_marks(switch, 12)
    daemon.qosmap("remove", "--bridge", "br0")
    assert (state(switch), switch.ofctl("dump-groups", "br0")) == before
    switch.settle()
    assert "n_packets=2," in switch.ofctl("dump-flows", "br0")


def test_restart_of_the_daemon_sends_nothing(switch, qosmap, daemon):
    qosmap.apply(switch, marking(10, 20))
    with Proxy(switch.dir / "br0.mgmt") as proxy:
        daemon.start(switch, marking(10, 20), "--bridge", proxy.target)
        assert not {FLOW_MOD, BUNDLE_ADD} & set(proxy.types)
        daemon.reload(marking(10, 21))
        assert proxy.types.count(BUNDLE_ADD) == 1
        daemon.stop()


def test_bad_profile_is_refused_and_says_so(switch, qosmap, daemon):
    daemon.expected_logs.append("old profile stays")
    switch.set_flows("actions=2")
    daemon.start(switch, marking(10), "--metrics", "0")

    result = daemon.reload(
        "{version: 1, profiles: {p: {default: {outer: 184}}}}", status=1)
    assert "p.yaml:1:46: " in result.stderr and not result.stdout
    assert "EF is 46" in qosmap("status").stdout
    assert "qosmap_last_reload_successful 0" in daemon.metrics()
    switch.ofctl("del-flows", "br0", OURS)
    daemon.wait(lambda b: b["repairs"] == 1)
    assert_marks(switch, 10)

    qosmap.profile(marking(12))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for("the reload", lambda: not daemon.status()["profile"]["error"])
    assert_marks(switch, 12)
    assert "qosmap_last_reload_successful 1" in daemon.metrics()


def test_profile_that_one_bridge_refuses_is_undone_on_all(switch, daemon):
    daemon.expected_logs.append("TABLE_FULL")
    switch.add_bridge("br1", 4, 5)
    switch.set_flows("actions=2")
    switch.set_flows("actions=5", bridge="br1")
    switch.vsctl("-- --id=@t create Flow_Table flow_limit=5 "
                 "-- set Bridge br1 flow_tables:235=@t")
    daemon.start(switch, marking(10), "--bridge", "br0", "--bridge", "br1")
    daemon.wait(lambda b: b["state"] == "applied", bridge=1)
    before = state(switch)

    assert "br1: failed" in daemon.reload(marking(12, 9), status=1).stderr
    assert [b["state"] for b in daemon.status()["bridges"]] == ["applied"] * 2
    assert state(switch)[1] == before[1]
    assert_marks(switch, 10)
    assert_marks(switch, 10, 4, 5)


def test_clash_is_reported_until_it_is_gone(switch, daemon):
    daemon.expected_logs.append("qosmap's tables")
    switch.set_flows("table=230 actions=drop")
    daemon.start(switch, marking(10), "--first-table", "221")
    status = daemon.wait(lambda b: b["state"] == "failed")
    assert "--first-table" in status["error"]
    assert switch.flows() == ["table=230, actions=drop"]
    switch.ofctl("del-flows", "br0")
    daemon.wait(lambda b: b["state"] == "applied")


@pytest.mark.parametrize("port", ["p6", "transaction6"])
def test_bridge_and_port_may_come_later(switch, daemon, port):
    daemon.expected_logs += LOST + ["no port"]
    profile = marking(10)
    profile["rules"].insert(0, {"match": {"port": port},
                                "outer": 1, "inner": 1})
    daemon.start(switch, profile, "--bridge", "br1")
    assert "disconnected" in daemon.reload(profile, status=1).stderr

    switch.add_bridge("br1", 4, 5)
    switch.ofctl("add-flow", "br1", "priority=0 actions=5")
    daemon.wait(lambda b: b["missing_port"] == port)
    assert_marks(switch, 10, 4, 5)

    switch.vsctl(f"add-port br1 {port} -- set Interface {port} type=dummy "
                 f"options:pstream=punix:{switch.dir}/p6")
    switch.connect([6])
    daemon.wait(lambda b: not b["missing_port"])
    assert_marks(switch, 1, 6, 5)


@pytest.mark.full_only
def test_switch_without_bundles_or_monitor_is_kept_too(switch, daemon):
    switch.expected_logs += ["unknown OpenFlow message", "ofp_msgs"]
    switch.set_flows("actions=2")

    def refuses(message):
        return message[1] == BUNDLE_CONTROL or (
            message[1] == MULTIPART and message[8:10] == b"\0\x10")

    with Proxy(switch.dir / "br0.mgmt", refuses) as proxy:
        daemon.start(switch, marking(10), "--bridge", proxy.target)
        assert daemon.status()["bridges"][0]["features"] == {
            "protocol": "OpenFlow15", "ovs_ext": True, "meters": True,
            "bundles": False, "flow_monitor": False}
        daemon.reload(marking(12))
        switch.ofctl("del-flows", "br0", OURS)
        daemon.wait(lambda b: b["repairs"] == 1)
        daemon.stop()
    assert_marks(switch, 12)


@pytest.mark.parametrize("version", ["13", "14"])
def test_remote_switch_over_ssl(switch, qosmap, daemon, version):
    key, cert = switch.dir / "key.pem", switch.dir / "cert.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes",
                    "-subj", "/CN=test", "-keyout", key, "-out", cert],
                   check=True, capture_output=True)
    switch.vsctl(f"set-ssl {key} {cert} {cert} -- set-controller br0 "
                 "pssl:0:127.0.0.1 -- set Bridge br0 "
                 f"protocols=OpenFlow{version}")
    port = wait_for("the port", lambda: re.findall(
        r"listening on port (\d+)", switch.log()))[-1]
    daemon.start(switch, marking(10), "--bridge", f"ssl:127.0.0.1:{port}",
                 "-p", key, "-c", cert, "-C", cert)

    switch.run("ovs-ofctl", f"-OOpenFlow{version}", "del-flows", "br0")
    features = daemon.wait(lambda b: b["repairs"] == 1)["features"]
    assert features.pop("protocol") == f"OpenFlow{version}"
    assert all(features.values())
    switch.run("ovs-ofctl", f"-OOpenFlow{version}", "add-flow", "br0",
               "actions=2")
    assert_marks(switch, 10)
    assert "0 added, 0 changed, 0 removed" in qosmap("reload").stdout


@pytest.mark.full_only
def test_status_and_metrics_count_each_class(switch, qosmap, daemon):
    name = 'a "b" \\ caf\xe9,x'
    profile = marking(10)
    profile["dnns"] = {name: {"ue-pools": ["10.46.0.0/16"]}}
    switch.set_flows("actions=2")
    daemon.start(switch, json.dumps(profile, ensure_ascii=False),
                 "--metrics", "127.0.0.1:0")
    switch.forward([gpdu(Ip("10.46.0.1"), qfi=1)] * 3
                   + [gpdu(qfi=9, pdu_type=p.DOWNLINK), gpdu(fragment="later"),
                      gpdu(bytes(30), qfi=9), tunnel(Gtp(b"", msg_type=1))])

    status = daemon.wait(lambda b: sum(
        row["packets"] for row in b["classes"] + b["skipped"]) == 7)
    assert [c for c in status["classes"] if c["packets"]] == [
        {"traffic": "g-pdu", "direction": "downlink", "dnn": None, "5qi": None,
         "packets": 1, "bytes": 98},
        {"traffic": "g-pdu", "direction": "uplink", "dnn": name, "5qi": 10,
         "packets": 3, "bytes": 294}]
    assert [s["reason"] for s in status["skipped"] if s["packets"]] == [
        "later-fragment", "no-inner-ip", "not-g-pdu"]
    assert f"g-pdu uplink {name} 10 3 294" in " ".join(
        qosmap("status").stdout.split())
    assert qosmap("status").stdout == switch.appctl("-t", "qosmapd", "status")

    text = daemon.metrics()
    assert ('qosmap_packets_total{bridge="br0",traffic="g-pdu",direction='
            '"uplink",dnn="a \\"b\\" \\\\ caf\xe9,x",'
            'five_qi="10"} 3\n') in text
    subprocess.run(["promtool", "check", "metrics"], input=text.encode(),
                   env=qosmap.env, check=True)
    with pytest.raises(HTTPError, match="404"):
        daemon.metrics("/")


def test_status_survives_names_that_are_not_utf8(switch, daemon):
    daemon.expected_logs += ["cannot start", "cannot connect", "cannot create"]
    daemon.start(switch, marking(10), "--bridge", "br0", "--bridge", b"r\xe9",
                 "--db-file", b"caf\xe9/qosmap.db")
    status = daemon.status()
    assert status["bridges"][1]["name"] == "r\xe9"
    assert "r\xe9.mgmt" in status["bridges"][1]["error"]
    assert "caf\xe9/qosmap.db" in status["sessions"]["database"]["error"]


def test_watch_prints_a_line_of_json_again_and_again(switch, qosmap, daemon):
    daemon.start(switch, marking(10))
    assert "serving http" not in daemon.log.read_text()
    with subprocess.Popen([qosmap.program, "status", "--watch", "--json"],
                          env=qosmap.env, stdout=subprocess.PIPE) as watch:
        lines = [json.loads(watch.stdout.readline()) for _ in range(2)]
        watch.kill()
    assert [line["bridges"][0]["state"] for line in lines] == ["applied"] * 2


def test_systemd_hears_of_each_state(switch, qosmap, daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(switch.dir / "notify"))
        manager.settimeout(60)
        daemon.start(switch, marking(10), NOTIFY_SOCKET=manager.getsockname())
        daemon.reload(marking(12))
        daemon.stop()
        assert [manager.recv(99).split()[0] for _ in range(4)] == [
            b"READY=1", b"RELOADING=1", b"READY=1", b"STOPPING=1"]


def test_pings_the_watchdog_of_systemd(switch, daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(switch.dir / "notify"))
        manager.settimeout(60)
        daemon.qosmap.profile(marking(10))
        daemon.spawn(switch, NOTIFY_SOCKET=manager.getsockname(),
                     WATCHDOG_USEC="400000")
        assert [manager.recv(99) for _ in range(4)].count(b"WATCHDOG=1") >= 3


def test_detaches_once_applied_and_as_another_user(switch):
    switch.dir.chmod(0o777)
    (switch.dir / "br0.mgmt").chmod(0o777)
    (switch.dir / "p.yaml").write_text(json.dumps(marking(10)))
    switch.set_flows("actions=2")
    subprocess.run(
        [BIN / "qosmapd", "p.yaml", "--bridge", "br0", "--detach", "--pidfile",
         "--log-file", "-vsyslog:off", "--db-file", "relative.db",
         *["--user=nobody"] * (not os.geteuid())],
        cwd=switch.dir, env=switch.env, check=True, timeout=60)
    pid = int((switch.dir / "qosmapd.pid").read_text())
    try:
        assert_marks(switch, 10)
        assert (switch.dir / "qosmapd.pid").stat().st_uid != 0
        assert "applied" in switch.appctl("-t", "qosmapd", "reload")
        (switch.dir / "relative.db.lmdb").unlink()
        wait_for("a new file", (switch.dir / "relative.db.lmdb").exists)
        switch.appctl("-t", "qosmapd", "exit")
        wait_for("its end", lambda: not (switch.dir / "qosmapd.pid").exists())
    except BaseException:
        os.kill(pid, signal.SIGKILL)
        raise


@pytest.mark.parametrize("args, status", [
    ("p.yaml", 2), ("- --bridge b", 2), ("p.yaml --bridge b --metrics x", 2),
    ("p.yaml --bridge b", 1), ("p.yaml --bridge b --detach", 1)])
def test_does_not_start_on_bad_input(qosmap, args, status):
    qosmap.profile("version: 2")
    qosmap.program = BIN / "qosmapd"
    result = qosmap(*args.split(), "-vsyslog:off", status=status)
    assert ("p.yaml:1:10: " if status == 1 else "--help") in result.stderr


def test_without_a_daemon_status_and_reload_fail(qosmap):
    for command in "status", "reload":
        assert "no qosmapd answers" in qosmap(command, status=1).stderr
