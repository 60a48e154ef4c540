# SPDX-License-Identifier: Apache-2.0

"""The lab's machines, as network namespaces or as Vagrant VMs."""

import os
import re
import shlex
import subprocess
from abc import ABC, abstractmethod
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("QOSMAP_BUILD", HERE.parent / "_build")).resolve()

# Vagrant may print messages of its own, so a command's output starts here.
START = "-output-"


class LabError(Exception):
    pass


def output(what: str, command: list[str], stdin: str = "") -> str:
    """Runs 'command' in this folder, and returns its stdout."""
    result = subprocess.run(command, cwd=HERE, input=stdin,
                            stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise LabError(f"{what} failed")
    return result.stdout


class Machines(ABC):
    kind: str

    @abstractmethod
    def command(self, machine: str, *words: str) -> list[str]:
        """Returns the command that runs 'words' as root on 'machine', in the
        machine's copy of this folder."""

    @abstractmethod
    def close(self) -> None: ...

    def run(self, machine: str, line: str, stdin: str = "") -> str:
        """Runs a line of shell on 'machine', and returns its stdout."""
        printed = output(
            f"on the {machine}, `{line}`",
            self.command(machine, "guest/run", f"echo {START}; {line}"), stdin)
        return printed.partition(f"{START}\n")[2]

    @contextmanager
    def capture(self, machine: str, arguments: str) -> Iterator[None]:
        """Runs tcpdump on 'machine' meanwhile."""
        with subprocess.Popen(
                self.command(machine, "guest/run", f"capture {arguments}"),
                cwd=HERE, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                text=True) as tcpdump:
            printed = ""
            while "listening on" not in printed:
                if not (line := tcpdump.stdout.readline()):
                    raise LabError(f"on the {machine}, tcpdump failed\n"
                                   + printed.strip())
                printed += line
            yield
            tcpdump.communicate()


class VirtualMachines(Machines):
    """The VMs that "vagrant up" has made and provisioned."""

    kind = "virtual machines"

    def command(self, machine: str, *words: str) -> list[str]:
        return ["vagrant", "ssh", machine, "--no-tty", "--command",
                f"cd /vagrant && sudo {shlex.join(words)}"]

    def close(self) -> None:
        """Leaves the VMs running, until "vagrant destroy"."""


class Namespaces(Machines):
    """Each machine has its own network, processes and /run, and no name on
    the host.  Its first process exits when a pipe from this process closes,
    so the kernel removes the machine however the lab ends."""

    kind = "network namespaces"

    BOOT = """mount -t sysfs sysfs /sys && mount -t tmpfs tmpfs /run &&
              echo booted && read -r _"""

    def __init__(self) -> None:
        if not (BUILD / "bin/qosmap").exists():
            raise LabError("qosmap is not built; run ./quickstart lab")
        self.machines: dict[str, subprocess.Popen] = {}
        lines = (HERE / "interfaces").read_text().splitlines()
        macs = {(machine, peer): mac for machine, peer, mac, *_ in
                (line.split() for line in lines if line[:1].isalpha())}
        try:
            for machine in dict.fromkeys(machine for machine, _ in macs):
                self.boot(machine)
            for (a, b), mac in macs.items():
                if a < b:
                    self.connect(a, mac, b, macs[b, a])
            for machine in self.machines:
                self.provision(machine)
        except BaseException:
            self.close()
            raise

    def boot(self, machine: str) -> None:
        self.machines[machine] = process = subprocess.Popen(
            ["unshare", "--net", "--pid", "--fork", "--mount-proc",
             "sh", "-c", self.BOOT], start_new_session=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not process.stdout.readline():
            raise LabError("cannot make namespaces here")

    def connect(self, a: str, a_mac: str, b: str, b_mac: str) -> None:
        output(f"connecting the {a} to the {b}", [
            "nsenter", f"--target={self.machines[a].pid}", "--net",
            "ip", "link", "add", "address", a_mac, "type", "veth",
            "peer", "address", b_mac, "netns", str(self.machines[b].pid)])

    def provision(self, machine: str) -> None:
        script = f"provision/{machine.split('-')[-1]}.sh"
        output(f"on the {machine}, `{script}`",
               self.command(machine, script, machine))

    def command(self, machine: str, *words: str) -> list[str]:
        pid = self.machines[machine].pid
        return ["nsenter", f"--target={pid}", "--net", "--mount",
                f"--pid=/proc/{pid}/ns/pid_for_children",
                "env", f"--chdir={HERE}", f"QOSMAP_BUILD={BUILD}", *words]

    def close(self) -> None:
        for process in self.machines.values():
            process.communicate()


def gain_capabilities(command: list[str]) -> None:
    """Unless this process has capabilities, replaces it by 'command', run in a
    user namespace.  That is enough for Namespaces, and gives no power over the
    host.  The user stays the same: as root, tcpdump would change its groups,
    which such a namespace does not allow."""
    if re.search(r"CapEff:\s+0+\n", Path("/proc/self/status").read_text()):
        unshare = ["unshare", "--map-current-user", "--keep-caps"]
        if subprocess.run([*unshare, "--net", "true"]).returncode:
            raise LabError("this system allows no user namespaces; "
                           "run vagrant/lab.py with sudo")
        os.execvp("unshare", [*unshare, *command])
