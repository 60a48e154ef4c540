# SPDX-License-Identifier: Apache-2.0

"""Runs Debian's own Open vSwitch on the kernel datapath, and qosmap beside it,
in the virtual machine."""

import json
import struct
import subprocess
import time
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Iterable, SupportsBytes

from frames.packets import UDP, Frame, Ip, checksum
from rigs import ovsdb
from rigs.guest import Guest, Process, host_path
from rigs.ovs import BUILD, Switch, wait_for
from rigs.programs import Daemon, Qosmap

LOCAL = 0xfffe
MTU = 65000
SOURCE_MAC, DESTINATION_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"


@dataclass(frozen=True)
class Unfinished:
    """A frame as a local stack or a virtual machine hands it over, with work
    left for the network card.  The kernel does that work as the frame leaves
    the switch.  Offsets count from the start of the frame."""

    frame: SupportsBytes
    csum_start: int = 0     # The checksum holds only the pseudo-header's sum.
    csum_offset: int = 6    # Its place after 'csum_start'.
    linear: int = 0         # The rest is in pages, if the frame exceeds one.
    mss: int = 0            # To have TCP over IPv4 segmented.

    def __bytes__(self) -> bytes:
        """The frame behind a virtio-net header."""
        return struct.pack("BBHHHH", bool(self.csum_start), bool(self.mss),
                           self.linear, self.mss, self.csum_start,
                           self.csum_offset) + bytes(self.frame)


def with_partial_checksum(frame: Frame, linear: int = 0) -> Unfinished:
    """For a frame with UDP."""
    data = bytearray(bytes(frame))
    length = 8 + len(bytes(frame.ip.payload))
    udp = len(data) - len(frame.padding) - length
    pseudo_header = (ip_address(frame.ip.src).packed
                     + ip_address(frame.ip.dst).packed
                     + struct.pack("!HH", UDP, length))
    struct.pack_into("!H", data, udp + 6, checksum(pseudo_header) ^ 0xffff)
    return Unfinished(bytes(data), csum_start=udp, linear=linear)


def _far_end(port: int) -> str:
    return "br0" if port == LOCAL else f"w{port}"


class KernelSwitch(Switch):
    """The bridge br0 with ports p1 to p3.  Each is a veth whose far end is
    w1 to w3.  'dir' is a folder in the guest."""

    def __init__(self, guest: Guest, hw_offload: bool = False) -> None:
        self.guest = guest
        self.dir = Path(guest.run("mktemp", "-d", "/run/ovs.XXXXXX").strip())
        self.env = dict(guest.env, **{
            f"OVS_{name}DIR": str(self.dir)
            for name in ("RUN", "LOG", "DB", "SYSCONF")})
        self.numbers: set[int] = set()

        # A purge may take flows that a revalidator has just dumped.
        self.expected_logs = [r"failed to flow_(get|del) \(No such file",
                              "Failed to acquire udpif_key"]

        self.run("ovsdb-tool", "create", self.dir / "conf.db",
                 host_path(guest.files / "vswitch.ovsschema"))
        self.server = self._start("ovsdb-server", "--remote=punix:db.sock")
        self.vsctl("--retry --no-wait init -- set Open_vSwitch . "
                   "other_config:vlan-limit=2 "
                   "other_config:max-revalidator=100 "
                   "other_config:max-idle=600000 "
                   f"other_config:hw-offload={str(hw_offload).lower()}")
        self._add_veths([1, 2, 3])

        # Started earlier, it counts no CPUs and has no handler threads.
        time.sleep(max(0, 10.1 - float(guest.read("/proc/uptime").split()[0])))
        self.vswitchd = self._start("ovs-vswitchd")
        self.add_bridge("br0", 1, 2, 3)

    def _start(self, *command: str) -> Process:
        process = self.guest.spawn(
            [*command, "-vconsole:off", "-vsyslog:off", "--log-file",
             "--pidfile"], env=self.env, cwd=self.dir)
        socket = self.dir / f"{command[0]}.{process.pid}.ctl"
        wait_for(command[0], lambda: self.guest.is_listening(socket))
        return process

    def _add_veths(self, numbers: Iterable[int]) -> None:
        new = sorted(set(numbers) - self.numbers)
        if not new:
            return
        self.numbers.update(new)
        self.guest.run("ip", "-batch", "-", stdin="".join(
            f"link add p{n} up mtu {MTU} type veth peer w{n} mtu {MTU}\n"
            f"link set w{n} up\n" for n in new))
        for n in new:
            self.guest.run("ethtool", "-K", f"p{n}", "tx", "off",
                           "tx-udp-segmentation", "off")

    def add_bridge(self, name: str, *numbers: int) -> None:
        self._add_veths(numbers)
        self.vsctl(f"add-br {name} -- set Bridge {name} fail_mode=secure "
                   f"other_config:hwaddr={SOURCE_MAC}"
                   + "".join(f" -- {self._add_port(name, n)}"
                             for n in numbers))
        self.guest.run("ip", "link", "set", name, "up", "mtu", MTU)

    def add_port(self, number: int, bridge: str = "br0") -> None:
        self._add_veths([number])
        self.vsctl(self._add_port(bridge, number))

    @staticmethod
    def _add_port(bridge: str, n: int) -> str:
        return (f"add-port {bridge} p{n} "
                f"-- set Interface p{n} ofport_request={n}")

    def restart(self) -> None:
        """Kills the switch, and starts it without its flows."""
        self.vswitchd.kill()
        self.vswitchd.wait()
        self.vswitchd = self._start("ovs-vswitchd")
        self.vsctl("set Open_vSwitch . external_ids:restarted=true")

    def stop(self) -> None:
        for process in self.vswitchd, self.server:
            process.kill()
            process.wait()
        self.run("ovs-dpctl", "del-dp", "ovs-system")
        self.guest.attempt(["ip", "-force", "-batch", "-"], "".join(
            f"link delete p{n}\n" for n in self.numbers))

    def log(self) -> str:
        return self.guest.read(self.dir / "ovs-vswitchd.log").decode()

    def attempt(self, tool: str, *args: object,
                stdin: str = "") -> subprocess.CompletedProcess:
        return self.guest.attempt([tool, *args], stdin, env=self.env)

    def deliver(self, frames: Iterable[SupportsBytes], into: int = 1,
                out_of: int = 2, patience: float = 0) -> list[list[bytes]]:
        """Sends 'frames' and returns, for each, the frames that it became:
        none if it was dropped.  Either port may be LOCAL, which is br0's.
        Only a frame that a queue holds back needs 'patience', in seconds."""
        data = [bytes(f if isinstance(f, Unfinished) else Unfinished(f))
                for f in frames]
        return self.guest.call("deliver", data, _far_end(into),
                               _far_end(out_of), self.vswitchd.pid, patience)

    def deliver_gso(self, ip: Ip, size: int, into: int = 1,
                    out_of: int = 2) -> list[bytes]:
        """Sends one UDP GSO packet with the addresses, ports, DSCP, ECN and
        payload of 'ip', and returns the datagrams, of 'size' bytes of payload,
        that leave.  Their 'ident' counts from 0; their flow label is 0."""
        device = _far_end(into)
        self.guest.run("ip", "-batch", "-", stdin=f"""
            link set {device} address {SOURCE_MAC}
            route replace {ip.dst} dev {device}
            neighbour replace {ip.dst} dev {device} lladdr {DESTINATION_MAC}
            """)
        return self.guest.call(
            "deliver_gso", bytes(ip.payload), size, (ip.src, ip.sport),
            (ip.dst, ip.dport), ip.dscp << 2 | ip.ecn, _far_end(out_of),
            self.vswitchd.pid)

    def forward(self, frames: Iterable[SupportsBytes], into: int = 1,
                out_of: int = 2) -> list[bytes]:
        """Sends 'frames' and returns one frame for each."""
        results = self.deliver(frames, into, out_of, patience=10)
        for i, out in enumerate(results):
            assert len(out) == 1, f"frame {i} became {len(out)} frames"
        return [frame for frame, in results]


class GuestQosmap(Qosmap):
    """Runs qosmap, without sanitizers, in a folder of the guest's."""

    def __init__(self, switch: KernelSwitch) -> None:
        self.guest = switch.guest
        self.dir = switch.dir
        self.env = dict(self.guest.env, OVS_RUNDIR=str(self.dir))

    def __call__(self, *args: object, status: int = 0,
                 **options: object) -> subprocess.CompletedProcess:
        result = self.guest.attempt(["qosmap", *args], cwd=self.dir,
                                    env=self.env, **options)
        assert result.returncode == status, result.stderr
        return result

    def write(self, name: str, content: bytes) -> str:
        self.guest.write(self.dir / name, content)
        return name


class GuestDaemon(Daemon):
    """qosmapd, without sanitizers, beside a KernelSwitch."""

    qosmap: GuestQosmap

    def popen(self, args: list, **options: object) -> Process:
        return self.qosmap.guest.spawn([*self.prefix, "qosmapd", *args],
                                       **options)

    def transact(self, *operations: dict) -> None:
        """On its private database."""
        path = self.qosmap.dir / f"{ovsdb.PRIVATE}.sock"
        results = json.loads(self.qosmap.guest.run(
            "ovsdb-client", "transact", f"unix:{path}",
            json.dumps(["qosmap", *operations])))
        assert not any("error" in result for result in results), results

    def read_log(self) -> str:
        return self.qosmap.guest.read(self.log).decode()

    def is_listening(self) -> bool:
        return self.qosmap.guest.is_listening(self.socket)


def marking(outer, inner, **more):
    return {"version": 1, "qfi": {1: 1},
            "profiles": {"p": {"map": [{"5qi": 1, "outer": 44, "inner": 45}],
                               "default": {"outer": outer, "inner": inner}}},
            **more}


def dscps(switch, *frames, into=1):
    return [frame[15] >> 2 for frame in switch.forward(frames, into)]


def driver(switch, *args):
    return switch.guest.run(host_path(BUILD / "tests/marker-driver"), *args)


def filters(switch, device, hook=""):
    """Its tcx programs and our filters by name, and the kinds of the other
    filters, in the order they run.  The default 'hook' is on the way into the
    switch."""
    hook = hook or ("egress" if device == "br0" else "ingress")
    programs = (driver(switch, "list", device, hook).split()
                if switch.guest.has_tcx else [])
    rows = json.loads(switch.guest.run("tc", "-j", "filter", "show", "dev",
                                       device, hook))
    return programs + [
        row["options"].get("bpf_name", row["kind"]).split(":")[0]
        for row in rows if "options" in row]
