# SPDX-License-Identifier: Apache-2.0

"""qosmapd with the privileges of its systemd unit, beside a switch that runs
as another user, and what the programs say when they lack a permission."""

import os
import shutil
import subprocess

import pytest

from frames.packets import gpdu
from rigs import systemd
from rigs.ovs import BIN, DummySwitch, wait_for
from signalling import ngap

pytestmark = pytest.mark.skipif(os.geteuid() != 0,
                                reason="changing the user needs root")

CAPABILITIES = systemd.capabilities(systemd.UNIT)
OWNER = "daemon"    # Stands for openvswitch, and is on every system.
STRANGER = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


def profile(voice, **more):
    return {"version": 1, "profiles": {"p": {
        "map": [{"5qi": 1, "outer": voice}], "default": {"outer": 1}}}, **more}


def learning(voice):
    return profile(voice, learn={"peers": "any", "interface": "mirror0"})


def wait_for_voice(switch, dscp):
    wait_for(f"DSCP {dscp}", lambda: switch.forward(
        [gpdu(qfi=2, teid=1)])[0][15] >> 2 == dscp)


def complaint(switch, prefix, program, *args):
    result = subprocess.run([*prefix, BIN / program, *args], env=switch.env,
                            capture_output=True, text=True, timeout=60,
                            input='{"version": 1, "profiles": {"p": {}}}')
    assert result.returncode == 1
    return result.stderr


@pytest.fixture
def switch():
    ovs = DummySwitch(user=OWNER)
    ovs.set_flows("actions=2")
    yield ovs
    unexpected = ovs.complaints()
    ovs.stop()
    assert not unexpected


def test_service_learns_stores_reloads_and_follows_a_restart(switch, daemon,
                                                             mirror):
    daemon.expected_logs += ["cannot connect", r"\|vconn"]
    daemon.prefix = daemon.prefix + systemd.confine(CAPABILITIES)
    daemon.start(switch, learning(44))
    mirror(ngap.establish(ngap.Link(), 1, [ngap.VOICE]))
    wait_for_voice(switch, 44)
    wait_for("the database",
             lambda: "qfi=2,5qi=1" in daemon.qosmap("sessions").stdout)

    # Red Hat's unit does this before it starts the switch.
    subprocess.run(["chown", "-R", OWNER, switch.dir], check=True)
    switch.restart()
    switch.set_flows("actions=2")
    wait_for_voice(switch, 44)
    daemon.reload(learning(46))
    wait_for_voice(switch, 46)
    assert "applied" in switch.appctl("-t", "qosmapd", "status")
    assert (switch.dir / "br0.mgmt").owner() == OWNER

    daemon.stop()
    assert not list(switch.dir.glob("qosmapd.*"))


@pytest.mark.parametrize("name", sorted(CAPABILITIES))
def test_unit_has_no_capability_to_spare(switch, daemon, mirror, name):
    def says_so():
        return daemon.log.exists() and (f"CAP_{name.upper()}"
                                        in daemon.read_log())

    daemon.prefix = daemon.prefix + systemd.confine(CAPABILITIES - {name})
    daemon.qosmap.profile(learning(44))
    daemon.spawn(switch)
    wait_for("the complaint", says_so)
    daemon.kill()


@pytest.mark.parametrize("mode", [0o755, 0o750], ids=oct)
def test_denial_names_the_owner_and_what_is_missing(switch, daemon, mode):
    switch.dir.chmod(mode)
    daemon.start(switch, profile(44))
    apply = ["qosmap", "apply", "-", "--bridge", "br0"]
    closed = switch.dir if mode == 0o750 else switch.dir / "br0.mgmt"

    assert (f"{closed} belongs to {OWNER}, so root needs CAP_DAC_OVERRIDE\n"
            in complaint(switch, systemd.confine(set()), *apply))

    assert (f"{closed} belongs to {OWNER}, so run as that user or as root\n"
            in complaint(switch, STRANGER, *apply))
    for args in (["status"], ["reload", "--unixctl", daemon.socket],
                 ["sessions"]):
        assert complaint(switch, STRANGER, "qosmap", *args).endswith(
            f"belongs to {OWNER}, so run as that user or as root\n"
            if mode == 0o750 else "belongs to root, so run as root\n")


def test_service_saves_and_fails_when_its_run_folder_is_removed(
        switch, qosmap, daemon):
    """As by a unit with RuntimeDirectory.  systemd then restarts qosmapd."""
    folder = qosmap.dir / "run"
    folder.mkdir()
    qosmap.profile(profile(44))
    args = ["--bridge", f"unix:{switch.dir}/br0.mgmt", "--db-file", "s.db"]
    daemon.spawn(switch, *args, OVS_RUNDIR=str(folder), NOTIFY_SOCKET="/")
    qosmap.env["OVS_RUNDIR"] = str(folder)
    wait_for_voice(switch, 1)
    wait_for("the database", (folder / "qosmap-db.sock").exists)
    qosmap("session-add", "address=192.0.2.10,teid=1,5qi=1")
    wait_for_voice(switch, 44)

    shutil.rmtree(folder)
    folder.mkdir()
    assert daemon.process.wait(60) == 1
    assert f"{folder} was removed" in daemon.read_log()
    daemon.log.unlink()
    daemon.start(switch, profile(46), *args)
    wait_for_voice(switch, 46)


@pytest.mark.parametrize("setup, owner", [
    ("", "root"),
    (f"install -d -o {OWNER} -g {OWNER} /var/lib/openvswitch", OWNER),
    (f"install -d -o {OWNER} -g {OWNER} /run/openvswitch; "
     "mkdir /var/lib/openvswitch", OWNER)],
    ids=["no switch", "switch not started", "switch started"])
def test_unit_leaves_a_run_folder_that_the_switch_can_use(setup, owner):
    command, = systemd.settings("ExecStartPre")
    umask, = systemd.settings("UMask")
    result = subprocess.run(["unshare", "--mount", "sh", "-ec", f"""
        mount -t tmpfs none /run
        mount -t tmpfs none /var/lib
        {setup}
        umask {umask}
        {command.lstrip("-+")} || true
        stat -c '%U %G %a' /run/openvswitch
        """], capture_output=True, text=True, check=True)
    assert (result.stdout, result.stderr) == (f"{owner} {owner} 755\n", "")
