# SPDX-License-Identifier: Apache-2.0

"""The lab in vagrant/, run in network namespaces.  Delays depend on the
machine, so no test checks them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

import tshark
from rigs.ovs import TOP, wait_for

VAGRANT = TOP / "vagrant"
sys.path.append(str(VAGRANT))

import lab                          # noqa: E402
from call import Call               # noqa: E402
from machines import Namespaces     # noqa: E402

pytestmark = [pytest.mark.full_only, pytest.mark.xdist_group("lab")]

EF = 46
PACKETS = 50            # In a call of one second.
RTP_IN_UDP = "180"      # 8 + 12 + 160 bytes.


@contextmanager
def capturing(machines, path):
    """What crosses the slow link."""
    with subprocess.Popen(
            ["nsenter", f"--target={machines.machines['radio'].pid}", "--net",
             "dumpcap", "-q", "-irouter", "-fudp", "-s128", "-w-"],
            stdout=path.open("wb"), stderr=subprocess.DEVNULL) as dumpcap:
        try:
            wait_for("dumpcap", lambda: path.stat().st_size)
            yield
        finally:
            dumpcap.terminate()


def htb_class(machines, class_id):
    command = f"tc -s class show dev radio classid {class_id}"
    text = machines.run("router", *command.split())
    counts = re.search(r"(\d+) pkt \(dropped (\d+), overlimits (\d+)", text)
    return dict(zip(["sent", "dropped", "held"], map(int, counts.groups())))


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    results = {}
    with closing(Namespaces()) as machines:
        # As "vagrant provision" does.
        for machine in machines.machines:
            machines.provision(machine)

        for state in "off", "on":
            path = tmp_path_factory.mktemp("lab") / "link.pcapng"
            with capturing(machines, path):
                call = lab.measure(machines, f"qosmap {state}", 1)
            results[state] = SimpleNamespace(
                call=call, capture=path, voice=htb_class(machines, "1:10"),
                rest=htb_class(machines, "1:20"))
    return results


@pytest.mark.parametrize("state, voice_dscp", [("off", 0), ("on", EF)])
def test_only_qosmap_marks_and_only_the_outer_header_of_voice(trials, state,
                                                              voice_dscp):
    """The uplink has yet to reach the switch."""
    container = "gtp.ext_hdr.pdu_ses_con"
    rows = tshark.fields(trials[state].capture, "ip.src", "ip.proto",
                         "udp.length", "ip.dsfield.dscp",
                         f"{container}.pdu_type", f"{container}.qos_flow_id")
    assert {(row["ip.src"][0], row["ip.proto"][1],
             int(row[f"{container}.pdu_type"][0]),
             int(row[f"{container}.qos_flow_id"][0]),
             *map(int, row["ip.dsfield.dscp"]))
            for row in rows if row["udp.length"][1:] in ([], [RTP_IN_UDP])
            } == {("192.0.2.10", "17", 0, 2, voice_dscp, 0),
                  ("192.0.2.10", "6", 0, 1, 0, 0),
                  ("198.51.100.20", "17", 1, 2, 0, 0),
                  ("198.51.100.20", "6", 1, 1, 0, 0)}


def test_without_qosmap_voice_shares_the_full_queue(trials):
    assert trials["off"].voice["sent"] == 0
    assert trials["off"].rest["held"] > 0


def test_with_qosmap_voice_has_its_own_queue_and_loses_nothing(trials):
    on = trials["on"]
    assert on.voice["sent"] >= PACKETS and on.voice["dropped"] == 0
    assert len(on.call.delays_ms) == PACKETS and on.call.lost == 0
    assert on.rest["held"] > trials["off"].rest["held"]


def test_figures_count_lost_packets_and_rank_the_others():
    delays = [None] * 50 + [float(n) for n in range(200, 0, -1)]
    assert Call("", 5, 4.5, delays).figures() == {
        "median delay": "100.0 ms", "99th percentile": "198.0 ms",
        "voice lost": "20.0%", "download": "4.50 Mbit/s"}


@pytest.mark.parametrize("mbps, slow, late, reason", [
    (4.4, 10, 10, None),
    (2.6, 0, 0, "the download did not fill the link"),
    (4.4, 11, 0, "voice took longer than a full queue explains"),
    (4.4, 0, 11, "the phone sent 11 packets late")])
def test_figures_count_only_if_the_host_kept_up(mbps, slow, late, reason):
    delays = [300.0] * slow + [120.0] * (1000 - slow)
    assert lab.warning([Call("qosmap on", 20, mbps, delays, late)]) == (
        f"{lab.TOO_SLOW}\n  With qosmap on, {reason}." if reason else "")


def fake_program(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def start_lab(folder, *args):
    """Programs in 'folder' take the place of the system's."""
    return subprocess.Popen(
        [VAGRANT / "lab.py", "--svg", folder / "lab.svg", *args],
        env=dict(os.environ, PATH=f"{folder}:{os.environ['PATH']}"),
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


def processes(folder):
    """The names of all that start_lab() led to.  The lab's namespaces last
    only as long as these."""
    names = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"{folder}:".encode() in (process / "environ").read_bytes():
                names.append((process / "comm").read_text().strip())
    return names


def test_lab_draws_what_it_prints_and_leaves_nothing(tmp_path):
    devices = os.listdir("/sys/class/net")
    process = start_lab(tmp_path, "--seconds=1")
    out, err = process.communicate()
    assert process.returncode == 0, err

    printed = re.findall(r"\d+\.\d+(?: ms|%| Mbit/s)", out)
    chart = ElementTree.parse(tmp_path / "lab.svg")
    drawn = [item.text for item in chart.iter() if item.text in printed]
    assert len(printed) == 8 and drawn == printed[::2] + printed[1::2]
    assert not processes(tmp_path)
    assert os.listdir("/sys/class/net") == devices
    assert not Path("/run/qosmap-lab").exists()


def test_lab_says_when_the_phone_had_no_processor(tmp_path):
    process = start_lab(tmp_path, "--seconds=2")
    wait_for("the phone", lambda: "phone.py" in processes(tmp_path))
    while process.poll() is None:
        for number in signal.SIGSTOP, signal.SIGCONT:
            os.killpg(process.pid, number)
            time.sleep(0.1)
    assert "With qosmap off, the phone sent" in process.communicate()[1]
    assert lab.TOO_SLOW in (tmp_path / "lab.svg").read_text()


@pytest.mark.parametrize("number, status", [(signal.SIGINT, 130),
                                            (signal.SIGKILL, -9)])
def test_interrupted_lab_leaves_nothing(tmp_path, number, status):
    process = start_lab(tmp_path)
    assert any("phone.py" in line for line in process.stdout)
    assert "ovs-vswitchd" in processes(tmp_path)
    os.killpg(process.pid, number)
    process.communicate()
    assert process.returncode == status
    wait_for("the lab to go", lambda: not processes(tmp_path))


def test_failed_lab_says_where_and_leaves_nothing(tmp_path):
    fake_program(tmp_path, "tc", "echo 'Specified qdisc not found' >&2; false")
    process = start_lab(tmp_path)
    assert process.communicate()[1] == (
        "Specified qdisc not found\n"
        "lab: on the router, `provision/router.sh` failed\n")
    assert process.returncode == 1
    assert not processes(tmp_path)
    assert not (tmp_path / "lab.svg").exists()


def test_provisioning_refuses_a_machine_that_is_not_the_labs():
    result = subprocess.run(
        ["unshare", "--map-root-user", "--net",
         VAGRANT / "provision/router.sh"], capture_output=True, text=True)
    assert result.returncode == 1
    assert "this is not the lab's router" in result.stderr


@pytest.fixture
def vagrant(tmp_path):
    """Runs a command for a Vagrant that has no box and no real hypervisor."""
    if not shutil.which("vagrant"):
        pytest.skip("no vagrant")

    # Vagrant asks VirtualBox only for its version.
    fake_program(tmp_path, "VBoxManage", "echo 7.0.0r1")
    env = dict(os.environ, PATH=f"{tmp_path}:{os.environ['PATH']}",
               QOSMAP_BUILD=str(tmp_path), QOSMAP_BOX="",
               VAGRANT_DEFAULT_PROVIDER="libvirt",
               VAGRANT_HOME=str(tmp_path / "home"),
               VAGRANT_DOTFILE_PATH=str(tmp_path / "machines"),
               VAGRANT_CHECKPOINT_DISABLE="1",
               LIBVIRT_DEFAULT_URI="test:///default")
    return lambda *command, **changes: subprocess.run(
        command, cwd=VAGRANT, capture_output=True, text=True,
        env=env | changes)


@pytest.mark.parametrize("provider, box", [("libvirt", ""),
                                           ("virtualbox", "another")])
def test_vagrantfile_is_valid(vagrant, provider, box):
    result = vagrant("vagrant", "validate", VAGRANT_DEFAULT_PROVIDER=provider,
                     QOSMAP_BOX=box)
    assert result.returncode == 0, result.stderr


def test_vagrant_up_without_a_box_says_how_to_build_it(vagrant):
    result = vagrant("vagrant", "up")
    assert result.returncode == 1
    assert "Run ./quickstart box first." in result.stderr
