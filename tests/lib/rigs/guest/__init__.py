# SPDX-License-Identifier: Apache-2.0

"""Debian's kernel in a virtual machine, for what the host's may lack.

The guest's root is a small file system in memory.  Its /usr and /etc lead to
the host's root, which it has read-only at /host.  It has no network card: the
tests run on the host, where they are much faster, and reach agent.py through
a serial port.  Its CPU is emulated, since a nested KVM may open and then fail
to run it.
"""

import os
import pickle
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Sequence

from rigs.ovs import BIN, BUILD, TIMEOUT

QEMU = "qemu-system-x86_64"
BOOT_MODULES = "virtio_pci|virtio_console|9pnet_virtio|9p"
KERNEL_OPTIONS = ("console=ttyS0 quiet panic=-1 oops=panic mitigations=off "
                  "cryptomgr.notests rcupdate.rcu_expedited=1 init_on_alloc=0 "
                  "no_timer_check tsc=reliable")


def has_tcx(files: Path) -> bool:
    """Linux has it from 6.6 on."""
    return any(tuple(map(int, release.name.split(".")[:2])) >= (6, 6)
               for release in files.glob("lib/modules/*"))


# The kernel and the switch of the host's release, and those of a release that
# has tcx.  They differ only on Debian 12.
FILES = BUILD / os.environ.get("QOSMAP_GUEST", "guest")
TCX_FILES = FILES if has_tcx(FILES) else BUILD / "guest-trixie"


def missing(files: Path = FILES) -> list[str]:
    """What the host lacks to run the guest."""
    return [*(name for name in (QEMU, "busybox", "cpio")
              if not shutil.which(name)),
            *([] if files.is_dir() else [str(files)])]


def host_path(path: Path) -> str:
    """Where the guest sees a file of the host's.  It may cache the file."""
    return f"/host{path.resolve()}"


def _copy_boot_modules(files: Path, root: Path) -> None:
    modules, = files.glob("lib/modules/*")
    lines = re.findall(rf"^\S*/(?:{BOOT_MODULES})\.ko:.*\n",
                       (modules / "modules.dep").read_text(), re.M)
    copy = root / modules.relative_to(files)
    for name in {"modules.dep", *"".join(lines).replace(":", "").split()}:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(modules / name, copy / name)


def _make_initramfs(files: Path, root: Path) -> bytes:
    for name in "dev host lib opt proc run sbin sys tmp var".split():
        (root / name).mkdir(parents=True)
    (root / "tmp").chmod(0o1777)
    for name, target in {
            "bin": "usr/bin", "etc": "host/etc", "usr": "host/usr",
            "lib64": "usr/lib64", "var/run": "/run",
            "lib/x86_64-linux-gnu": "/usr/lib/x86_64-linux-gnu",
            "sbin/modprobe": "/busybox",
            "all-modules": host_path(files / "lib/modules"),
            "opt/ovs": host_path(files / "bin")}.items():
        (root / name).symlink_to(target)
    (root / "opt/qosmap").mkdir()
    for name in "qosmap", "qosmapd":
        (root / "opt/qosmap" / name).symlink_to(host_path(BIN / name))
    for file in (shutil.which("busybox"), Path(__file__).with_name("init"),
                 Path(__file__).with_name("agent.py")):
        shutil.copy(file, root)
    _copy_boot_modules(files, root)
    return subprocess.run("find . | cpio --quiet -o -H newc -R 0:0",
                          shell=True, cwd=root, check=True,
                          stdout=subprocess.PIPE).stdout


class Guest:
    """Commands run as root.  Their PATH has this build's qosmap and qosmapd,
    Debian's Open vSwitch, and the host's programs."""

    def __init__(self, files: Path = FILES) -> None:
        self.files = files
        self.has_tcx = has_tcx(files)
        self.dir = Path(tempfile.mkdtemp(prefix="guest."))
        (self.dir / "initramfs").write_bytes(
            _make_initramfs(files, self.dir / "root"))
        self.socket, theirs = socket.socketpair()
        self.socket.settimeout(10 * TIMEOUT)
        self.replies = self.socket.makefile("rb")
        with theirs, open(self.dir / "console", "w") as console:
            self.qemu = subprocess.Popen([
                QEMU, "-nodefaults", "-no-user-config", "-no-reboot",
                "-accel", "tcg", "-smp", "1", "-m", "1024", "-nic", "none",
                "-display", "none", "-serial", "stdio",
                "-kernel", files / "vmlinux", "-initrd", "initramfs",
                "-append", KERNEL_OPTIONS,
                "-virtfs", "local,path=/,mount_tag=host,readonly=on,"
                "security_model=none,multidevs=remap",
                "-chardev", f"socket,id=agent,fd={theirs.fileno()}",
                "-device", "virtio-serial",
                "-device", "virtserialport,chardev=agent"],
                cwd=self.dir, pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL, stdout=console, stderr=console)
        try:
            self.env: dict[str, str] = self.call("environment")
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        self.qemu.kill()
        self.qemu.wait()
        self.replies.close()
        self.socket.close()
        shutil.rmtree(self.dir)

    def console(self) -> str:
        """The kernel's errors, and the output of what spawn() started."""
        return (self.dir / "console").read_text(errors="replace")

    def call(self, function: str, *args: object) -> Any:
        """Calls a function of agent.py."""
        try:
            self.socket.sendall(pickle.dumps((function, args)))
            reply = pickle.load(self.replies)
        except (EOFError, OSError) as error:
            self.qemu.kill()
            raise RuntimeError(f"lost the guest:\n{self.console()}") from error
        if isinstance(reply, Exception):
            raise reply
        return reply

    def attempt(self, command: Sequence[object], stdin: str = "",
                **options: object) -> subprocess.CompletedProcess:
        """'options' are those of subprocess.run(), such as cwd and env."""
        words = list(map(str, command))
        return subprocess.CompletedProcess(words, *self.call(
            "run", words, stdin, {"timeout": 5 * TIMEOUT, **options}))

    def run(self, *command: object, stdin: str = "") -> str:
        """The output of a command that has to succeed."""
        result = self.attempt(command, stdin)
        if result.returncode:
            raise RuntimeError(f"{command}: {result.stderr}")
        return result.stdout

    def spawn(self, command: Sequence[object], **options: object) -> "Process":
        return Process(self, self.call("spawn", list(map(str, command)),
                                       options))

    def read(self, path: object) -> bytes:
        return self.call("read", str(path))

    def write(self, path: object, content: bytes) -> None:
        self.call("write", str(path), content)

    def is_listening(self, unix_socket: object) -> bool:
        return self.call("is_listening", str(unix_socket))


class Process:
    """Like subprocess.Popen, for a process in the guest."""

    def __init__(self, guest: Guest, pid: int) -> None:
        self.guest = guest
        self.pid = pid

    def poll(self) -> "int | None":
        return self.guest.call("child", self.pid, "poll")

    def wait(self, timeout: float = TIMEOUT) -> int:
        return self.guest.call("child", self.pid, "wait", timeout)

    def terminate(self) -> None:
        self.guest.call("child", self.pid, "terminate")

    def kill(self) -> None:
        self.guest.call("child", self.pid, "kill")
