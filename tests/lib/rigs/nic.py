# SPDX-License-Identifier: Apache-2.0

"""OVS-DPDK with hw-offload, on the NIC of tests/drivers/soft-nic."""

import os
import re
import socket
import struct
from typing import Iterable, NamedTuple, SupportsBytes

from rigs.ovs import BUILD, TIMEOUT, Ovs, wait_for

VSWITCHD = BUILD / "ovs/patched/dpdk-test/vswitchd/ovs-vswitchd"
DPDK = "--no-pci --no-huge --legacy-mem -m 256 --no-shconf --no-telemetry"
HEAD = struct.Struct("=cBxxI")

# How the NIC differs from mlx5.
NO_TRANSFER, NO_INGRESS, NO_JUMP, ANY_GTP_VERSION, STALL = 1, 2, 4, 8, 16

# What handled a frame: the NIC, the switch by the NIC's mark, or it alone.
HARDWARE, MARKED, SOFTWARE = "H", "M", "S"


class Sent(NamedTuple):
    path: str
    data: bytes


class NicSwitch(Ovs):
    """The bridge br0, whose frames arrive on p1 and must leave by p2."""

    WINDOW = 50

    def __init__(self) -> None:
        cpu = 1 << max(os.sched_getaffinity(0))
        super().__init__(
            ["--disable-system-route", "--enable-dummy=override"],
            " ".join(f"other_config:{setting}" for setting in [
                "dpdk-init=true", f"dpdk-extra='\"{DPDK}\"'",
                f"pmd-cpu-mask={cpu:#x}", "hw-offload=true", "vlan-limit=2",
                "max-revalidator=100", "max-idle=600000"]),
            VSWITCHD, ["env", f"LD_PRELOAD={BUILD}/tests/soft-nic.so"])
        self.expected_logs += [
            "Rx checksum offload is not supported",
            # A count dips while Open vSwitch replaces a rule of its own.
            "jump in packet stats(?!.*mark_dscp)",
            # A purge may take flows that a revalidator has just dumped.
            "failed to flow_get", "Failed to acquire udpif_key",
            r"\(revalidator\d+\)\|WARN\|Dropped \d+ log messages"]
        try:
            self.connect()
        except BaseException:
            self.stop()
            raise

    def connect(self) -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
            server.settimeout(TIMEOUT)
            server.bind(str(self.dir / "nic"))
            server.listen()
            self.add_bridge()
            self.wire = server.accept()[0]
        self.wire.settimeout(TIMEOUT)

    def add_bridge(self) -> None:
        self.vsctl(
            "add-br br0 -- set Bridge br0 datapath_type=netdev "
            "fail_mode=secure")
        for n in 1, 2, 3:
            self.vsctl(
                f"add-port br0 p{n} -- set Interface p{n} type=dpdk "
                f"ofport_request={n} "
                f"options:dpdk-devargs='net_null{n},no-rx=1'")

    def stop(self) -> None:
        super().stop()
        if hasattr(self, "wire"):
            self.wire.close()

    def configure(self, quirks: int = 0, room: int = 2**32 - 1) -> None:
        self.wire.send(HEAD.pack(b"C", quirks, room))
        self.wire.recv(HEAD.size)

    def n_rules(self) -> int:
        self.wire.send(HEAD.pack(b"N", 0, 0))
        return HEAD.unpack(self.wire.recv(HEAD.size))[2]

    def is_stalled(self) -> bool:
        self.wire.send(HEAD.pack(b"N", 0, 0))
        return HEAD.unpack(self.wire.recv(HEAD.size))[1] > 0

    def add_second_thread(self) -> tuple[int, int]:
        """Returns the processors of both.  The first polls all the ports."""
        first, second = sorted(os.sched_getaffinity(0))[-2:]
        self.vsctl("set Open_vSwitch . "
                   f"other_config:pmd-cpu-mask={1 << first | 1 << second:#x}")
        self.poll_on(first)
        return first, second

    def poll_on(self, cpu: int) -> None:
        self.vsctl(" -- ".join(
            f"set Interface p{n} other_config:pmd-rxq-affinity=0:{cpu}"
            for n in (1, 2, 3)))

    def make_stale(self, old: str, new: str) -> None:
        """Changes the actions of the one cached flow, as if it had yet to be
        revalidated.  The command fails for the threads that lack it."""
        ufid, = re.findall(r"ufid:[-\w]+",
                           self.appctl("dpctl/dump-flows", "-m"))
        key, actions = re.fullmatch(r"(.*?), packets:.*actions:(.*)",
                                    self.cached_flows()[0]).groups()
        self.attempt("ovs-appctl", "dpctl/mod-flow", f"{ufid} {key}",
                     actions.replace(old, new))
        self.expected_logs.append("failed to put")

    def await_offloads(self) -> None:
        """The last request may still be under way, but a count waits for it.
        """
        wait_for("the offload thread", lambda: re.search(
            r"Enqueued offloads: +0\n",
            self.appctl("dpctl/offload-stats-show")))
        self.appctl("dpctl/offload-stats-show")

    def clear(self) -> None:
        """A purge passes over the flows that a revalidator is busy with."""
        def is_purged() -> bool:
            self.appctl("revalidator/purge")
            return not self.cached_flows()
        wait_for("the cached flows to go", is_purged)
        wait_for("the NIC to have no rules", lambda: not self.n_rules())

    def set_flows(self, *flows: str, bridge: str = "br0") -> None:
        """For a moment there are none, and the NIC may get a rule that drops.
        """
        super().set_flows(*flows, bridge=bridge)
        self.clear()

    def forward(self, frames: Iterable[SupportsBytes]) -> list[Sent]:
        """Sends 'frames' and returns what became of each."""
        frames = list(frames)
        sent = {}
        for start in range(0, len(frames), self.WINDOW):
            window = frames[start:start + self.WINDOW]
            for number, frame in enumerate(window, start):
                self.wire.send(HEAD.pack(b"A", 0, number) + bytes(frame))
            for _ in window:
                message = self.wire.recv(4096)
                path, port, number = HEAD.unpack_from(message)
                assert port == 1, f"{frames[number]} went astray"
                sent[number] = Sent(path.decode(), message[HEAD.size:])
        return [sent[number] for number in range(len(frames))]
