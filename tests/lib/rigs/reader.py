# SPDX-License-Identifier: Apache-2.0

"""The machine of someone who types the manual's commands."""

import os
import re
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import manual
from frames import packets as p, pcap
from frames.packets import Ip, gpdu
from rigs.netns import Namespace
from rigs.ovs import BIN, BUILD, TOP, Ovs, wait_for
from signalling import ngap

FLOWS = [ngap.INTERNET, ngap.VOICE]


def downlink(qfi, teid):
    return gpdu(Ip(p.SERVER, p.UE), qfi, teid, p.DOWNLINK, src=p.UPF,
                dst=p.GNB)


class Host:
    """A reader's machine: a network namespace with a switch, the devices eth1
    to eth3, and a folder that looks like a clone, with a capture in it."""

    def __init__(self, folder, stack):
        self.dir = folder
        for name in "controller", "flows":
            (folder / name).symlink_to(TOP / name)
        (folder / "_build").symlink_to(BUILD)
        pcap.write(folder / "core.pcap", [
            *ngap.establish(ngap.Link(), 1, FLOWS), gpdu(qfi=1), gpdu(qfi=2)])
        self.n2 = ngap.Link()

        self.space = Namespace("manual")
        stack.callback(self.space.delete)
        self.ovs = Ovs(prefix=self.space.prefix)
        stack.callback(self.ovs.stop)
        stack.callback(self.send_signal, signal.SIGKILL)
        self.ovs.expected_logs += ["connection dropped"]
        self.run("""ip link set lo up
            for n in 1 2 5; do ip address add 192.0.2.$n/32 dev lo; done
            for n in 1 2 3; do
                ip link add eth$n up type veth peer far$n
                ip link set far$n up
            done""")
        self.far = {}
        for n in 1, 2, 3:
            self.far[n] = stack.enter_context(self.space.socket(
                socket.AF_PACKET, socket.SOCK_RAW, 0))
            with self.space.entered():
                self.far[n].bind((f"far{n}", 0x0800))
            self.far[n].settimeout(60)

    def send_signal(self, number, program=None):
        """To the processes of this host that run 'program', or to all."""
        for pid in subprocess.check_output(
                ["ip", "netns", "pids", self.space.name], text=True).split():
            with suppress(ProcessLookupError, FileNotFoundError):
                if program in (None, Path(f"/proc/{pid}/comm").read_text()
                               .strip()):
                    os.kill(int(pid), number)

    def run(self, script):
        """While the script runs tcpdump, the network carries a call."""
        with tempfile.NamedTemporaryFile() as file:
            output = Path(file.name)
            shell = subprocess.Popen(
                [*self.space.prefix, "bash", "-eo", "pipefail", "-c", script],
                cwd=self.dir, stdin=subprocess.DEVNULL, stdout=file,
                stderr=subprocess.STDOUT,
                env=dict(self.ovs.env, PATH=f"{BIN}:{os.environ['PATH']}"))
            if re.search("^tcpdump ", script, re.M):
                wait_for("tcpdump", lambda: shell.poll() is not None
                         or "listening on" in output.read_text())
                assert shell.poll() is None, output.read_text()
                self.call_and_end_capture()
            assert not shell.wait(120), f"{script}\n{output.read_text()}"
            return output.read_text()

    def call_and_end_capture(self):
        """tcpdump loses what it has not yet read when it gets Ctrl-C, and
        writes its file in blocks."""
        def is_written():
            self.far[1].send(filler)
            return filler[14:] in (self.dir / "core.pcap").read_bytes()

        filler = bytes(12) + b"\x88\xb5" + b"filler" * 200
        self.attach(100)
        for qfi in 1, 2:
            self.dscp_across(gpdu(qfi=qfi, teid=100))
            self.dscp_across(downlink(qfi, teid=100), 2, 1)
        wait_for("the capture", is_written)
        self.send_signal(signal.SIGINT, "tcpdump")

    def attach(self, n):
        """Sets up a session whose TEIDs are 'n', with voice as QFI 2.
        Returns the DSCPs that the request and the response arrive with."""
        request, response = ngap.establish(self.n2, n, FLOWS)
        return (self.dscp_across(request, 3, 1),
                self.dscp_across(response, 1, 3))

    def follow(self, command):
        """What only reports may take a moment to catch up."""
        output = self.run(command.text)
        if re.match("qosmap (status|reflections)", command.text):
            with suppress(TimeoutError):
                wait_for("it", lambda: command.prints(self.run(command.text)))
                return
        assert command.prints(output), f"{command.text}\n{output}"

    def dscp_across(self, frame, into=1, out_of=2):
        """Sends a frame, by default from the radio, and waits for it."""
        self.far[into].send(bytes(frame))
        payload = bytes(frame.ip.payload)
        while not (got := self.far[out_of].recv(2000)).endswith(payload):
            pass
        return got[15] >> 2

    def set_up_bridge(self):
        for block in manual.blocks(TOP / "docs/deployment.md"):
            if block.text.startswith("ovs-vsctl"):
                self.run(block.text)
