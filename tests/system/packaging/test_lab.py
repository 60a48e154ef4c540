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
from contextlib import closing, suppress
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

EF, CS5 = 46, 40
PACKETS = 50            # In a call of one second.
ICMP = "1"              # It may quote a G-PDU that comes after the call.
RTP_IN_UDP = "180"      # 8 + 12 + 160 bytes.
AMF, UPF = "192.0.2.5", "192.0.2.10"
GNB_N2, GNB_N3 = "198.51.100.21", "198.51.100.20"
OFF, CORE, BOTH = lab.TRIALS
DOWN, UP = "radio-switch", "core-switch"    # The router's devices.


def htb_class(machines, device, class_id):
    text = machines.run("router",
                        f"tc -s class show dev {device} classid {class_id}")
    counts = re.search(r"(\d+) pkt \(dropped (\d+), overlimits (\d+)", text)
    return dict(zip(["sent", "dropped", "held"], map(int, counts.groups())))


def trial(machines, name, capture):
    """Exporting the queues again clears their counts."""
    lab.set_up_queues(machines)
    with machines.capture("router", f"-i core-switch -s 256 -w {capture}"):
        call = lab.measure(machines, name, 1)
    return SimpleNamespace(
        call=call, capture=capture,
        voice={way: htb_class(machines, way, "1:101") for way in (DOWN, UP)},
        rest={way: htb_class(machines, way, "1:1") for way in (DOWN, UP)})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    folder = tmp_path_factory.mktemp("lab")
    with closing(Namespaces()) as machines:
        # As "vagrant provision" does.
        for machine in machines.machines:
            machines.provision(machine)

        lab.write_profile(machines)
        machines.run("core-switch", f"cp *.pcap profile.yaml {folder}")
        trials = {name: trial(machines, name, folder / f"{n}.pcap")
                  for n, name in enumerate([CORE, BOTH])}

        # As before a second "lab.py --vagrant".
        machines.provision("router")
        lab.stop_marking(machines)
        trials[OFF] = trial(machines, OFF, folder / "off.pcap")
    return SimpleNamespace(folder=folder, trials=trials)


def test_mirror_has_the_whole_setup_and_nothing_else(run):
    rows = tshark.fields(run.folder / "signalling.pcap", "ngap.procedureCode",
                         "pfcp.msg_type", "sctp.checksum.status",
                         "_ws.expert.severity")

    def seen(name):
        return {int(value) for row in rows for value in row[name]}

    # NG Setup, Initial UE Message, Setup, Modify, and the two of a release.
    assert seen("ngap.procedureCode") == {21, 15, 29, 26, 42, 41}
    assert seen("pfcp.msg_type") == {5, 6, *range(50, 56)}
    assert all(row["pfcp.msg_type"] or row["sctp.checksum.status"] == ["1"]
               for row in rows)
    warning = 0x600000
    assert max(seen("_ws.expert.severity"), default=0) < warning


def test_each_call_uses_the_new_teids_that_it_signalled(run):
    teids = []
    for each in run.trials.values():
        rows = tshark.fields(each.capture, "ngap.gTP_TEID", "gtp.teid")
        signalled = {int(teid.replace(":", ""), 16)
                     for row in rows for teid in row["ngap.gTP_TEID"]}
        assert signalled == {int(row["gtp.teid"][0], 0)
                             for row in rows if row["gtp.teid"]}
        teids += signalled
    assert len(set(teids)) == 6


def test_drafted_profile_passes_without_a_warning(run, qosmap):
    assert not qosmap("check", run.folder / "profile.yaml").stderr


@pytest.mark.parametrize("name, down, up", [(OFF, 0, 0), (CORE, EF, 0),
                                            (BOTH, EF, EF)])
def test_router_gets_voice_as_ef_only_from_a_switch_with_qosmap(run, name,
                                                                down, up):
    container = "gtp.ext_hdr.pdu_ses_con"
    rows = tshark.fields(run.trials[name].capture, "ip.src", "ip.proto",
                         "udp.length", "ip.dsfield.dscp",
                         f"{container}.pdu_type", f"{container}.qos_flow_id")
    assert {(row["ip.src"][0], row["ip.proto"][1],
             int(row[f"{container}.pdu_type"][0]),
             int(row[f"{container}.qos_flow_id"][0]),
             *map(int, row["ip.dsfield.dscp"]))
            for row in rows if row[f"{container}.pdu_type"]
            and row["ip.proto"][0] != ICMP
            and row["udp.length"][1:] in ([], [RTP_IN_UDP])
            } == {(UPF, "17", 0, 9, down, 0), (UPF, "6", 0, 1, 0, 0),
                  (GNB_N3, "17", 1, 9, up, 0), (GNB_N3, "6", 1, 1, 0, 0)}


@pytest.mark.parametrize("name, dscp", [(OFF, 0), (BOTH, CS5)])
def test_qosmap_marks_the_signalling_too(run, name, dscp):
    rows = tshark.fields(run.trials[name].capture, "ip.src", "sctp.port",
                         "ip.dsfield.dscp")
    assert {(*row["ip.src"], int(*row["ip.dsfield.dscp"])) for row in rows
            if row["sctp.port"]} == {(AMF, dscp), (GNB_N2, dscp)}


@pytest.mark.parametrize("name, protected", [(OFF, []), (CORE, [DOWN]),
                                             (BOTH, [DOWN, UP])])
def test_each_switch_gets_voice_past_one_full_queue(run, name, protected):
    each = run.trials[name]
    assert [way for way in (DOWN, UP) if each.voice[way]["sent"]] == protected
    for way in DOWN, UP:
        assert each.rest[way]["held"] > 0
        assert each.voice[way]["dropped"] == 0


def test_with_qosmap_at_both_ends_voice_loses_nothing(run):
    call = run.trials[BOTH].call
    assert len(call.delays_ms) == PACKETS and call.lost == 0


def test_figures_count_lost_packets_and_rank_the_others():
    delays = [None] * 50 + [float(n) for n in range(200, 0, -1)]
    assert Call("", 5, 4.5, 4.25, delays).figures() == {
        "median delay": "100.0 ms", "99th percentile": "198.0 ms",
        "voice lost": "20.0%", "download": "4.50 Mbit/s",
        "upload": "4.25 Mbit/s"}


@pytest.mark.parametrize("down, up, slow, late, reason", [
    (4.4, 4.4, 10, 10, None),
    (2.6, 4.4, 0, 0, "the download did not fill the link"),
    (4.4, 2.6, 0, 0, "the upload did not fill the link"),
    (4.4, 4.4, 11, 0, "voice took longer than full queues explain"),
    (4.4, 4.4, 0, 11, "the phone sent 11 packets late")])
def test_figures_count_only_if_the_host_kept_up(down, up, slow, late, reason):
    delays = [300.0] * slow + [75.0] * (1000 - slow)
    assert lab.warning([Call(OFF, 20, down, up, delays, late)]) == (
        f"{lab.TOO_SLOW}\n  With qosmap off, {reason}." if reason else "")


def fake_program(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def start_lab(folder, *args, prefix=()):
    """Programs in 'folder' take the place of the system's."""
    return subprocess.Popen(
        [*prefix, VAGRANT / "lab.py", "--svg", folder / "lab.svg", *args],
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


def test_lab_draws_what_it_prints_and_leaves_nothing_without_root(tmp_path):
    devices = os.listdir("/sys/class/net")
    process = start_lab(tmp_path, "--seconds=1", prefix=[
        "unshare", "--map-user=1000", "--map-group=1000"])
    out, err = process.communicate()
    assert process.returncode == 0, err

    printed = re.findall(r"\d+\.\d+(?: ms|%| Mbit/s)",
                         out[out.index("median delay"):])
    chart = ElementTree.parse(tmp_path / "lab.svg")
    drawn = [item.text for item in chart.iter() if item.text in printed]
    assert len(printed) == 15
    assert drawn == printed[::3] + printed[1::3] + printed[2::3]
    assert not processes(tmp_path)
    assert os.listdir("/sys/class/net") == devices
    assert not Path("/run/qosmap-lab").exists()


def test_lab_says_when_the_phone_had_no_processor(tmp_path):
    process = start_lab(tmp_path, "--seconds=1")
    assert any(OFF in line for line in process.stdout)
    wait_for("the phone", lambda: "phone.py" in processes(tmp_path))
    while "phone.py" in processes(tmp_path):
        for number in signal.SIGSTOP, signal.SIGCONT:
            os.killpg(process.pid, number)
            time.sleep(0.1)

    # nsenter stops itself when it finds its child stopped, even too late.
    while process.poll() is None:
        os.killpg(process.pid, signal.SIGCONT)
        time.sleep(0.1)
    assert "With qosmap off, the phone sent" in process.communicate()[1]
    assert lab.TOO_SLOW in (tmp_path / "lab.svg").read_text()


@pytest.mark.parametrize("number, status", [(signal.SIGINT, 130),
                                            (signal.SIGKILL, -9)])
def test_interrupted_lab_leaves_nothing(tmp_path, number, status):
    process = start_lab(tmp_path)
    assert any("phone.py" in line for line in process.stdout)
    assert {"ovs-vswitchd", "tcpdump"} <= set(processes(tmp_path))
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


def test_lab_says_why_it_cannot_capture(tmp_path):
    fake_program(tmp_path, "tcpdump", "echo 'No such device' >&2; false")
    process = start_lab(tmp_path)
    assert process.communicate()[1] == (
        "lab: on the core-switch, tcpdump failed\nNo such device\n")
    assert not processes(tmp_path)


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
